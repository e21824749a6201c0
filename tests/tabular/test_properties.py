"""Causal, chunk-invariant, unit-free, pure and bounded."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor


@pytest.mark.parametrize("row", [2, 7, 41, 63])
def test_a_prediction_depends_on_nothing_later(case, row):
    X, y = case.X.copy(), case.y.copy()
    X[row + 1 :] *= 100
    y[row:] = y[row:] == 0
    changed = case.run(case.make(), X, y)
    original = case.run(case.make(), case.X, case.y)
    assert_array_equal(changed[: row + 1], original[: row + 1])
    assert not np.allclose(changed[row + 1 :], original[row + 1 :])


def test_progressive_predict_equals_the_loop(case):
    whole, model = case.make(), case.make()
    expected = case.run(whole, case.X, case.y)
    case.run(model, case.X[:1], case.y[:1])
    for row in range(1, len(case.y)):
        X, y = case.X[row : row + 1], case.y[row : row + 1]
        assert_allclose(case.ask(model, X)[0], expected[row], atol=1e-10)
        model.partial_fit(X, y)
    assert_array_equal(model.coef_, whole.coef_)


def test_chunks_and_pickles_equal_one_fit(case):
    model = case.make()
    for rows in np.split(np.arange(len(case.y)), [1, 2, 16, 17, 45]):
        case.run(model, case.X[rows], case.y[rows])
        model = pickle.loads(pickle.dumps(model))
    whole = case.make().fit(case.X, case.y)
    assert_array_equal(case.ask(model, case.X), case.ask(whole, case.X))


def test_a_memory_mapped_model_goes_on_learning(case, tmp_path):
    model = case.make().fit(case.X[:50], case.y[:50])
    joblib.dump(model, tmp_path / "model")
    loaded = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_array_equal(
        case.run(loaded, case.X[50:], case.y[50:]),
        case.run(model, case.X[50:], case.y[50:]),
    )


def test_fit_forgets_the_last_fit(case):
    model = case.make().fit(case.X[::-1, :3], case.y).fit(case.X, case.y)
    assert_array_equal(model.coef_, case.make().fit(case.X, case.y).coef_)


@pytest.mark.parametrize(
    ("units", "offsets"),
    [([1e-6, -3, 1e7, 0.1], [0, 1e3, 1e9, -7]), ([1e-200, 1e140, 1, 1], 0)],
)
def test_the_features_units_and_offsets_do_not_matter(case, units, offsets):
    moved = case.run(case.make(), case.X * units + offsets, case.y)
    assert_allclose(moved, case.run(case.make(), case.X, case.y), atol=1e-6)


@pytest.mark.parametrize(("unit", "offset"), [(1e-140, 0), (1e140, 0), (3, 1e6)])
@pytest.mark.parametrize(
    "case", ["regressor", "stream", "ahead", "sketch stream", "learner"], indirect=True
)
def test_predictions_follow_the_targets_units(case, unit, offset):
    moved = case.run(case.make(), case.X, case.y * unit + offset)
    expected = case.run(case.make(), case.X, case.y)
    assert_allclose((moved[1:] - offset) / unit, expected[1:], atol=1e-6)


def test_asking_changes_nothing(case):
    model = case.make().fit(case.X, case.y)
    before = joblib.hash(model)
    case.ask(model, 1e6 * case.X), model.coef_, model.intercept_
    assert joblib.hash(model) == before


def test_the_callers_arrays_are_neither_changed_nor_kept(case):
    X, y = case.X.copy(), case.y.copy()
    model = case.make().fit(X, y)
    assert_array_equal(X, case.X)
    assert_array_equal(y, case.y)
    before = joblib.hash(model)
    X[:], y[:], model.coef_[:] = 9, 9, 9
    assert joblib.hash(model) == before


@pytest.mark.parametrize(
    "model",
    [
        FLHSIONSRegressor(),
        FLHSIONSRegressor(horizon=1, sketch_size=1),
        FLHSIONSClassifier(horizon=1),
    ],
)
def test_the_state_grows_with_the_logarithm_of_the_rows(model):
    X = np.random.default_rng(0).normal(size=(100_000, 2))
    y = np.sign(X[:, 0] + X[::-1, 1])
    small = len(pickle.dumps(model.fit(X[:1000], y[:1000])))
    assert len(pickle.dumps(model.fit(X, y))) < 2 * small
    assert model.score(X, y) > 0.25


def test_a_newer_saved_format_is_refused(case):
    state = case.make().fit(case.X, case.y).__getstate__()
    with pytest.raises(ValueError, match="format version 99"):
        case.make().__setstate__({**state, "_format_version": 99})
