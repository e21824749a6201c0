"""The regressor's intervals cover what they say, at the delay in use."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError

from sk_flhsions import FLHSIONSRegressor
from tests.saved.cases import CASES, Regressor, Y
from tests.saved.make import case_of, load, saved_files

BETA = np.array([2.0, -1.0, 0.5])
each_regressor = pytest.mark.parametrize(
    "case",
    ["regressor", "stream gaps", "ahead", "sketch", "theory", "learner"],
    indirect=True,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def covers(ends, y):
    return (ends[:, 0] <= y) & (y <= ends[:, 1])


def width(ends):
    return ends[..., 1] - ends[..., 0]


@pytest.mark.parametrize(
    "arguments",
    [{}, {"horizon": 1}, {"horizon": 30}, {"sketch_size": 1}, {"fit_intercept": False}],
    ids=str,
)
@pytest.mark.parametrize("freedom", [3, 1000])
def test_a_table_with_no_drift_is_covered(rng, arguments, freedom):
    X = rng.normal(3, 1, size=(25_000, 3))
    y = X @ BETA + rng.standard_t(freedom, 25_000)
    model, shares = FLHSIONSRegressor(**arguments), []
    model.fit(X[:5000], y[:5000])
    for rows in np.split(np.arange(5000, 25_000), 40):
        ends = [model.predict_interval(X[rows], c) for c in (0.5, 0.9, 0.99)]
        shares.append([covers(own, y[rows]).mean() for own in ends])
        model.partial_fit(X[rows], y[rows])
    assert (abs(np.mean(shares, axis=0) - [0.5, 0.9, 0.99]) < [0.03, 0.02, 0.005]).all()


@pytest.mark.parametrize("horizon", [1, 3, 40])
def test_a_wandering_level_is_covered_at_the_horizon(rng, horizon):
    X = rng.normal(size=(12_000, 3))
    y = X @ BETA + rng.normal(size=12_000).cumsum()
    model, hits = FLHSIONSRegressor(horizon).fit(X[:1000], y[:1000]), []
    for rows in np.split(np.arange(1000, 11_900), 1090):
        asked = [rows[0] + horizon - 1]
        hits.append(covers(model.predict_interval(X[asked]), y[asked]))
        model.partial_fit(X[rows], y[rows])
    assert np.mean(hits) == pytest.approx(0.9, abs=0.03)


def test_a_block_widens_as_far_as_coefficients_wander(rng):
    X = rng.normal(size=(40_000, 3))
    y = (X * rng.normal(0, 0.05, X.shape).cumsum(axis=0)).sum(axis=1)
    y += rng.normal(0, 0.3, len(y))
    model, hits, widths = FLHSIONSRegressor().fit(X[:4000], y[:4000]), [], []
    for rows in np.split(np.arange(4000, 40_000), 90):
        ends = model.predict_interval(X[rows])
        hits.append(covers(ends, y[rows]))
        widths.append(width(ends))
        model.partial_fit(X[rows], y[rows])
    for part in (slice(20), slice(-100, None)):
        assert np.array(hits)[:, part].mean() == pytest.approx(0.9, abs=0.03)
    near, far = np.median(widths, axis=0)[[0, -1]]
    assert far > 1.2 * near


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_stream_follows_a_change_in_its_noise(rng, factor):
    X = rng.normal(size=(2400, 3))
    y = X @ BETA + rng.normal(size=2400) * np.where(np.arange(2400) < 2000, 1, factor)
    ends = FLHSIONSRegressor(horizon=1).fit(X, y).predict_interval([[0, 0, 0]])
    assert 0.6 < width(ends)[0] / (2 * 1.645 * factor) < 2


def test_missing_and_unusual_features_widen_an_interval(rng):
    X = rng.normal(size=(4000, 3))
    y = X @ BETA + rng.normal(0, 0.1, 4000)
    model, asked = FLHSIONSRegressor().fit(X[:2000], y[:2000]), X[2000:].copy()
    asked[:, 0] = np.nan
    share = covers(model.predict_interval(asked), y[2000:]).mean()
    assert share == pytest.approx(0.9, abs=0.04)
    model.fit(X[:50], y[:50])
    usual, far = (width(model.predict_interval([[x, 0, 0]])) for x in (0, 15))
    assert far > 1.5 * usual


def test_bounds_hold_and_a_target_that_sits_on_one_is_not_over_covered(rng):
    X = rng.normal(size=(8000, 3))
    y = np.maximum(X @ BETA + rng.normal(0, 0.3, 8000), 0)
    model = FLHSIONSRegressor(bounds=(0, None)).fit(X[:4000], y[:4000])
    ends = model.predict_interval(X[4000:], 0.7)
    assert ends.min() == 0
    assert covers(ends, y[4000:]).mean() == pytest.approx(0.7, abs=0.04)


def test_the_papers_pool_is_covered(rng):
    X = rng.normal(size=(4000, 3))
    y = X @ BETA + rng.normal(size=4000)
    model = FLHSIONSRegressor(tuning="theory", bounds=(-20, 20), base_learner="vaw")
    model, hits = model.fit(X[:2000], y[:2000]), []
    for rows in np.split(np.arange(2000, 4000), 200):
        hits.append(covers(model.predict_interval(X[rows]), y[rows]))
        model.partial_fit(X[rows], y[rows])
    assert np.mean(hits) == pytest.approx(0.9, abs=0.03)


def test_rows_of_little_weight_hardly_widen_an_interval(rng):
    X, is_off = rng.normal(size=(3000, 3)), rng.random(3000) < 0.3
    y = X @ BETA + rng.normal(size=3000) * np.where(is_off, 30, 1)
    model = FLHSIONSRegressor().fit(X, y, np.where(is_off, 1e-4, 1))
    assert np.mean(width(model.predict_interval(X))) == pytest.approx(3.29, rel=0.15)


def test_early_rows_of_no_account_leave_the_scale_right(rng):
    X, weights = rng.normal(size=(300, 3)), np.ones(300)
    weights[1:5] = 1e-200
    model = FLHSIONSRegressor().fit(X, X @ BETA + rng.normal(size=300), weights)
    assert np.mean(width(model.predict_interval(X))) == pytest.approx(3.29, rel=0.25)


@each_regressor
def test_intervals_nest_about_the_prediction_and_change_nothing(case):
    model = case.make().fit(case.X, case.y)
    before = joblib.hash(model)
    inner, outer = (model.predict_interval(case.X, c) for c in (0.5, 0.99))
    order = outer[:, 0], inner[:, 0], model.predict(case.X), inner[:, 1], outer[:, 1]
    assert (np.diff(order, axis=0) >= 0).all()  # they may meet at a bound
    assert width(outer).mean() > width(inner).mean() > 0
    assert_array_equal(model.predict_interval(case.X[:5], 0.5), inner[:5])
    assert_array_equal(model.predict_interval(sparse.csr_array(case.X), 0.5), inner)
    assert joblib.hash(model) == before


@each_regressor
def test_chunks_and_pickles_give_the_intervals_of_one_fit(case):
    model = case.make()
    for rows in np.split(np.arange(len(case.y)), [1, 2, *range(16, 25), 45]):
        model = pickle.loads(
            pickle.dumps(model.partial_fit(case.X[rows], case.y[rows]))
        )
    expected = case.make().fit(case.X, case.y).predict_interval(case.X)
    assert_array_equal(model.predict_interval(case.X), expected)


@pytest.mark.parametrize("case", ["gaps", "stream gaps", "sketch"], indirect=True)
@pytest.mark.parametrize("unit", [1e-140, 1e140])
def test_intervals_follow_the_targets_units(case, unit):
    moved, expected = (
        case.make().fit(X, y).predict_interval(X)
        for X, y in [(7 * case.X + 100, unit * case.y), (case.X, case.y)]
    )
    assert_allclose(moved / unit, expected, atol=1e-6)


def test_each_target_has_the_intervals_it_would_have_alone(rng):
    X, Y = rng.normal(size=(100, 3)), rng.normal(size=(100, 2)) * [1, 100]
    alone = [FLHSIONSRegressor().fit(X, y).predict_interval(X) for y in Y.T]
    together = FLHSIONSRegressor().fit(X, Y).predict_interval(X)
    assert_array_equal(together, np.stack(alone, axis=1))


def test_one_row_says_nothing_and_a_constant_is_certain(rng):
    model = FLHSIONSRegressor(bounds=(0, None)).fit([[1.0]], [7.0])
    assert_array_equal(model.predict_interval([[1.0]]), [[0, np.inf]])
    model.fit(rng.normal(size=(50, 1)), np.full(50, 7.0))
    assert_array_equal(model.predict_interval([[1.0]]), [[7, 7]])


@pytest.mark.parametrize("coverage", [0, 1, 90, np.nan, None, [0.8, 0.9], "0.9"])
def test_a_bad_coverage_is_refused(coverage):
    with pytest.raises(ValueError, match="coverage must be one number between 0 and 1"):
        FLHSIONSRegressor().fit([[0]], [0]).predict_interval([[0]], coverage)


def test_an_unfitted_regressor_has_no_interval():
    with pytest.raises(NotFittedError):
        FLHSIONSRegressor().predict_interval([[0]])


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=f"{version}-{path.name}")
        for version in (1, 2)
        for path in saved_files(version)
        if type(CASES[case_of(path)]) is Regressor
    ],
)
def test_a_model_saved_without_errors_has_intervals_and_takes_weights(path):
    case, model = CASES[case_of(path)], load(path)
    X, y, fresh = case.features[case.rest], Y[case.rest], case.trained()
    ratio = np.mean(width(model.predict_interval(X)) / width(fresh.predict_interval(X)))
    assert ratio > 0.4 if model.tuning == "theory" else 0.4 < ratio < 4
    unweighted = load(path).partial_fit(X, y).predict(X)
    assert_array_equal(model.partial_fit(X, y, np.ones(len(y))).predict(X), unweighted)
    assert covers(model.predict_interval(X[-5:], 0.99), y[-5:]).all()
    first, second = (load(path).partial_fit(X, y, w).predict(X) for w in (1, 0.01))
    assert not np.allclose(first, second)
