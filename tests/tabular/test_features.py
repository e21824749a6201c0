"""Features with gaps, and sparse ones."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor

BETA = np.array([2.0, -1.0, 0.5, 1.0])
each_horizon = pytest.mark.parametrize("horizon", [None, 1])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def with_gaps(X, rng, share=0.05):
    return np.where(rng.random(X.shape) < share, np.nan, X)


@each_horizon
@pytest.mark.parametrize("share", [0.05, 0.3])
@pytest.mark.parametrize("shared", [0, 2])
def test_gaps_leave_the_coefficients_right(rng, horizon, share, shared):
    X = 50 + rng.normal(size=(2000, 4)) + shared * rng.normal(size=(2000, 1))
    y = X @ BETA + rng.normal(0, 0.1, 2000)
    model = FLHSIONSRegressor(horizon).fit(with_gaps(X, rng, share), y)
    assert_allclose(model.coef_, BETA, atol=0.05)
    assert np.std(model.predict(X) - y) < 0.12


def test_a_gap_takes_its_conditional_mean(rng):
    X = rng.normal(size=(4096, 4)) @ rng.normal(size=(4, 4)) + [0, 10, -5, 100]
    model = FLHSIONSRegressor().fit(X, X @ BETA)
    known, asked = np.c_[np.ones(4096), X[:, :2]], X[:50].copy()
    filled = known[:50] @ np.linalg.lstsq(known, X, rcond=None)[0]
    asked[:, 2:] = np.nan
    assert_allclose(model.predict(asked), filled @ BETA, atol=0.03)


def test_a_stream_fills_a_gap_from_the_previous_row(rng):
    X = rng.normal(size=(2000, 4)).cumsum(axis=0)
    y = X @ BETA + rng.normal(0, 0.1, 2000)
    errors = FLHSIONSRegressor(horizon=1).progressive_predict(with_gaps(X, rng), y) - y
    # One step of each walk, in a twentieth of the rows, gives 0.57.
    assert np.std(errors[200:]) < 0.8


@each_horizon
def test_columns_that_start_late_stop_early_or_never_come(rng, horizon):
    X = rng.normal(1000, 1, size=(1500, 4))
    y = X @ BETA + rng.normal(0, 0.1, 1500)
    seen = np.c_[X, np.full(1500, np.nan)]
    seen[:700, 0] = seen[1400:, 2] = seen[900] = np.nan
    model = FLHSIONSRegressor(horizon)
    errors = np.abs(model.progressive_predict(seen, y) - y)
    assert errors[20:].max() < 12
    assert errors[1000:1400].mean() < 0.3
    assert model.coef_[-1] == 0


@pytest.mark.parametrize("classes", [2, 4])
def test_the_classifier_learns_through_gaps(rng, classes):
    X = rng.normal(size=(1500, 4))
    y = X[:, :classes].argmax(axis=1)
    assert FLHSIONSClassifier().fit(with_gaps(X, rng), y).score(X, y) > 0.95


def test_the_missing_values_of_pandas_are_gaps(rng):
    X, y = with_gaps(rng.normal(size=(60, 4)), rng), rng.normal(size=60)
    assert_array_equal(
        FLHSIONSRegressor().progressive_predict(pd.DataFrame(X).convert_dtypes(), y),
        FLHSIONSRegressor().progressive_predict(X, y),
    )


@pytest.mark.parametrize(
    "convert", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array]
)
def test_sparse_features_give_the_dense_result(case, convert):
    X = np.where(case.X < 0, 0, case.X)
    dense, other = case.make(), case.make()
    assert_array_equal(case.run(other, convert(X), case.y), case.run(dense, X, case.y))
    assert_array_equal(case.ask(other, convert(X)), case.ask(dense, X))


@pytest.mark.parametrize(
    ("value", "message"), [(np.inf, "infinity"), (1e200, "too large")]
)
@pytest.mark.parametrize("convert", [sparse.csr_array, sparse.dok_array])
def test_bad_sparse_values_are_refused(value, message, convert):
    with pytest.raises(ValueError, match=message):
        FLHSIONSRegressor().fit(convert(np.diag([1, value])), [0, 1])


def test_one_hot_columns_are_learnt_without_making_all_rows_dense(rng):
    codes, effects = rng.integers(0, 200, (20_000, 1)), rng.normal(size=200)
    y = effects[codes[:, 0]] + rng.normal(0, 0.1, 20_000)
    model = make_pipeline(OneHotEncoder(), FLHSIONSRegressor(degree=0, sketch_size=1))
    model.fit(codes[:50], y[:50])  # compiles
    tracemalloc.start()
    score = model.fit(codes, y).score(codes, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert score > 0.95
    assert peak < 20_000 * 200 * 8 / 2


def sparse_frame(X, fills):
    """Store each column with its own fill value. None leaves it dense."""
    columns = [
        x if fill is None else pd.arrays.SparseArray(x, fill_value=fill)
        for x, fill in zip(X.T, fills, strict=True)
    ]
    return pd.DataFrame(dict(zip("abcd", columns, strict=True)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", ["stream gaps", "classes gaps"], indirect=True)
@pytest.mark.parametrize("rows", [5, 17, 150])
@pytest.mark.parametrize(
    "fills", [[np.nan] * 4, [0.0] * 4, [1.0] * 4, [0.0, np.nan, None, 2.0]], ids=str
)
def test_a_sparse_frame_gives_the_dense_result(case, rows, fills):
    X, y = case.X[-rows:].round(), case.y[-rows:]
    dense, given = sparse_frame(X, [None] * 4), sparse_frame(X, fills)
    expected, model = case.make(), case.make()
    for _ in range(2):
        made = case.run(model, given, pd.Series(pd.arrays.SparseArray(y)))
        assert_array_equal(made, case.run(expected, dense, y))
    assert_array_equal(case.ask(model, given), case.ask(expected, dense))
    pd.testing.assert_frame_equal(given, sparse_frame(X, fills))


def test_sparse_dummies_beside_sparse_numbers_and_targets(rng):
    X = pd.get_dummies(rng.choice(list("abc"), 60), sparse=True)
    X["x"] = pd.arrays.SparseArray(rng.integers(0, 3, 60))
    Y = pd.DataFrame(rng.integers(0, 3, (60, 2))).astype(pd.SparseDtype(float, 1.0))
    assert_array_equal(
        FLHSIONSRegressor().progressive_predict(X, Y),
        FLHSIONSRegressor().progressive_predict(X.to_numpy(float), Y.to_numpy()),
    )
