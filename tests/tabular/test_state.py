"""Calls are all or nothing, copies are independent, and pickles are plain."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_array_equal

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor
from tests.saving.helpers import COPIERS, interrupted, private_names

KINDS = ["regressor", "stream gaps", "sketch stream", "flh", "theory", "classes stream"]


def assert_all_or_nothing(model, call, every=1):
    saved = pickle.dumps(model)
    before = joblib.hash(pickle.loads(saved))
    call(model := pickle.loads(saved))
    after = joblib.hash(model)
    stopped = interrupted(lambda: pickle.loads(saved), call, every)
    assert before != after
    assert {before} <= {joblib.hash(model) for model in stopped} <= {before, after}


@pytest.mark.parametrize("case", KINDS, indirect=True)
@pytest.mark.parametrize(("rows", "every"), [(slice(28, 29), 1), (slice(28, 33), 3)])
def test_an_interrupted_partial_fit_is_all_or_nothing(case, rows, every):
    model = case.make().fit(case.X[:28], case.y[:28])
    assert_all_or_nothing(
        model, lambda m: case.run(m, case.X[rows], case.y[rows]), every
    )


@pytest.mark.parametrize("case", ["learner", "classes learner"], indirect=True)
def test_an_interrupted_learner_object_is_all_or_nothing(case):
    model = case.make().fit(case.X[:15], case.y[:15])
    assert_all_or_nothing(
        model, lambda m: case.run(m, case.X[15:17], case.y[15:17]), 53
    )


@pytest.mark.parametrize("kind", [FLHSIONSRegressor, FLHSIONSClassifier])
@pytest.mark.parametrize("is_fitted", [False, True])
def test_an_interrupted_fit_is_all_or_nothing(kind, is_fitted):
    model = kind().fit(np.eye(3), [0, 1, 2]) if is_fitted else kind()
    X = pd.DataFrame({"a": [1.0, 2.0]})
    assert_all_or_nothing(model, lambda m: m.fit(X, [4, 5]), 2)


def test_an_interrupted_call_keeps_several_targets_in_step():
    X = np.random.default_rng(0).normal(size=(21, 2))
    model = FLHSIONSRegressor().fit(X[:20], X[:20])
    assert_all_or_nothing(model, lambda m: m.partial_fit(X[20:], X[20:]))


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_learns_alone(case, copier, tmp_path):
    model = case.make().fit(case.X[:50], case.y[:50])
    twin, before = COPIERS[copier](model, tmp_path), joblib.hash(model)
    files = [path.read_bytes() for path in tmp_path.iterdir()]
    parts = [(case.X[rows], case.y[rows]) for rows in (slice(50, 51), slice(51, 60))]
    made = [case.run(twin, *part) for part in parts]
    assert joblib.hash(model) == before
    assert [path.read_bytes() for path in tmp_path.iterdir()] == files
    for part, expected in zip(parts, made, strict=True):
        assert_array_equal(case.run(model, *part), expected)


def test_a_pickle_names_nothing_private(case):
    model = case.make().fit(case.X, case.y)
    assert private_names(model) == set()
    assert not any(
        array.dtype.names for array in model.__getstate__()["_arrays"].values()
    )


def test_a_copy_keeps_the_arguments_that_learning_started_with(case):
    model = case.make().fit(case.X, case.y)
    expected = case.ask(model, case.X)
    model.set_params(horizon=3, degree=0, base_learner="none", fit_intercept=False)
    assert_array_equal(case.ask(copy.copy(model), case.X), expected)


@pytest.mark.parametrize("case", ["stream gaps", "classes"], indirect=True)
def test_threads_can_ask_at_once(case):
    model = case.make().fit(case.X, case.y)
    parts = [np.tile(case.X[start : start + 10], (200, 1)) for start in range(8)]
    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(lambda X: case.ask(model, X), parts))
    assert_array_equal(together, [case.ask(model, X) for X in parts])


READERS = {
    "ask": lambda case, model: case.ask(model, np.tile(case.X[:1], (300, 1))),
    "coefficients": lambda case, model: model.coef_,
    "pickle": lambda case, model: pickle.loads(pickle.dumps(model)).coef_,
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("case", ["stream", "classes stream"], indirect=True)
def test_a_reader_sees_the_state_before_or_after_a_row(case, reader):
    def read(model):
        return READERS[reader](case, model).tobytes()

    model, alone = (case.make().fit(case.X, case.y) for _ in range(2))
    rows = [(case.X[[row]], case.y[[row]]) for row in np.arange(1000) % len(case.y)]
    whole = {read(alone)} | {read(alone.partial_fit(*row)) for row in rows}
    seen, interval = set(), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(1) as thread:
            learning = thread.submit(lambda: [model.partial_fit(*row) for row in rows])
            while not learning.done():
                seen.add(read(model))
            learning.result()
    finally:
        sys.setswitchinterval(interval)
    assert len(seen) > 1
    assert not seen - whole
    assert read(model) == read(alone)


@pytest.mark.parametrize("kind", [FLHSIONSRegressor, FLHSIONSClassifier])
@pytest.mark.parametrize("rows", [1, 30])
@pytest.mark.parametrize(
    ("x", "y", "message"),
    [(0, np.nan, "y contains NaN"), (0, np.inf, "infinity"), (np.inf, 0, "infinity")],
)
def test_assume_finite_skips_no_check(kind, rows, x, y, message):
    model = kind().fit([[0], [1]], [0, 1])
    before = joblib.hash(model)
    with (
        sklearn.config_context(assume_finite=True),
        pytest.raises(ValueError, match=message),
    ):
        model.partial_fit(np.full((rows, 1), x), np.full(rows, y))
    assert joblib.hash(model) == before
