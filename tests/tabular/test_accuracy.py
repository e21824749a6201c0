"""What the defaults achieve on kinds of data where the truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.special import expit, softmax
from sklearn.datasets import load_digits, make_blobs
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import shuffle

from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor
from sk_flhsions.learners import AIOLI, SIONS, VAW

BETA = np.array([2.0, -1.0, 0.5])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def autocorrelated(rng, rows, carry):
    return lfilter([1], [1, -carry], rng.normal(size=rows))


@pytest.mark.parametrize(
    ("rows", "features", "noise"),
    [(100, 3, 1.0), (300, 30, 3.0), (2000, 10, 0.01), (2000, 5, 10.0)],
)
def test_without_drift_a_block_is_predicted_about_as_well_as_by_ridge(
    rng, rows, features, noise
):
    X = rng.normal(size=(2 * rows, features))
    y = 5 + X @ rng.normal(size=features) + rng.normal(0, noise, 2 * rows)
    ours, ridge = (
        rms(model.fit(X[:rows], y[:rows]).predict(X[rows:]) - y[rows:])
        for model in (FLHSIONSRegressor(), Ridge())
    )
    assert ours < 1.05 * ridge


def test_twenty_clean_rows_are_enough(rng):
    X = rng.normal(size=(200, 3))
    model = FLHSIONSRegressor().fit(X[:20], X[:20] @ BETA)
    assert model.score(X, X @ BETA) > 0.995


@pytest.mark.parametrize("horizon", [None, 1, 50])
@pytest.mark.parametrize("learner", ["sions", "vaw"])
@pytest.mark.parametrize("aggregator", ["aflh", "pae", "flh"])
def test_coefficients_follow_a_jump_in_the_users_units(
    rng, horizon, learner, aggregator
):
    X = rng.normal(size=(1000, 3)) * [1, 100, 0.01] + [0, 500, 0]
    beta = BETA / [1, 100, 0.01]
    y = (
        3
        + np.where(np.arange(1000) < 700, -1, 1) * (X @ beta)
        + rng.normal(0, 0.1, 1000)
    )
    model = FLHSIONSRegressor(horizon, base_learner=learner, aggregator=aggregator)
    assert_allclose(model.fit(X, y).coef_, beta, rtol=0.1)
    assert model.intercept_ == pytest.approx(3, abs=0.3)
    assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_, atol=1e-9)


def test_a_slope_in_age_pays_when_coefficients_move_steadily(rng):
    X = rng.normal(size=(4000, 3))
    signal = np.linspace(-2, 2, 4000) * (X @ BETA)
    y = signal + rng.normal(0, 0.2, 4000)
    flat, sloped = (
        rms((FLHSIONSRegressor(1, degree).progressive_predict(X, y) - signal)[1000:])
        for degree in (0, 1)
    )
    assert sloped < 0.5 * flat


def test_the_horizon_decides_how_much_to_forget(rng):
    X = rng.normal(size=(3000, 3))
    y = X @ BETA + autocorrelated(rng, 3000, 0.95)
    stream, block = FLHSIONSRegressor(horizon=1), FLHSIONSRegressor()
    # The noise has a standard deviation of 3.2, and its innovations one of 1.
    assert rms((stream.progressive_predict(X, y) - y)[500:]) < 1.06
    assert rms((block.progressive_predict(X, y) - y)[500:]) > 1.5
    stream_miss, block_miss = (
        rms([m.fit(X[:n], y[:n]).intercept_ for n in range(1000, 3000, 100)])
        for m in (stream, block)
    )
    assert block_miss < 0.5 * stream_miss


def test_a_random_walk_is_predicted_about_as_well_as_by_its_last_value(rng):
    X, y = rng.normal(size=(2000, 3)), rng.normal(size=2000).cumsum()
    errors = FLHSIONSRegressor(horizon=1).progressive_predict(X, y) - y
    assert rms(errors[50:]) < 1.03 * rms(np.diff(y)[49:])


def test_a_high_degree_survives_a_great_age_with_repeated_columns(rng):
    x, time = rng.normal(size=600_000), np.arange(600_000)
    y = x * np.sin(time / 50_000) + rng.normal(0, 0.1, 600_000)
    X = np.c_[x, np.ones(600_000), time, x]
    errors = FLHSIONSRegressor(degree=3).progressive_predict(X, y) - y
    assert rms(errors[1000:]) < 0.12


def test_without_an_intercept_the_origin_is_predicted_as_zero(rng):
    X = rng.normal(3, 1, size=(300, 3))
    model = FLHSIONSRegressor(horizon=1, fit_intercept=False).fit(X, X @ BETA)
    assert_allclose(model.coef_, BETA, atol=0.01)
    assert model.intercept_ == model.predict(np.zeros((1, 3)))[0] == 0


def test_predictions_stay_within_bounds(rng):
    X = rng.normal(size=(200, 3))
    model = FLHSIONSRegressor(bounds=(0, None))
    assert model.progressive_predict(X, X @ BETA).min() == 0
    assert_allclose(model.predict(X), np.maximum(X @ BETA, 0), atol=0.05)


def test_each_target_is_learnt_as_if_alone(rng):
    X = rng.normal(size=(200, 3))
    Y = X @ rng.normal(size=(3, 2)) * [1, 1e6] + rng.normal(size=(200, 2))
    model = FLHSIONSRegressor(horizon=1)
    together = model.progressive_predict(X, Y)
    for column in range(2):
        alone = FLHSIONSRegressor(horizon=1)
        assert_array_equal(
            together[:, column], alone.progressive_predict(X, Y[:, column])
        )
        assert_array_equal(model.coef_[column], alone.coef_)
        assert model.intercept_[column] == alone.intercept_


@pytest.mark.parametrize(
    "arguments",
    [
        {"base_learner": VAW()},
        {"base_learner": VAW(), "fit_intercept": False},
        {"base_learner": "vaw", "tuning": "theory", "bounds": (-10, 15)},
    ],
)
def test_a_single_pool_learns_and_reports_its_coefficients(rng, arguments):
    X = rng.normal(size=(400, 3))
    y = X @ BETA + rng.normal(0, 0.1, 400)
    model = FLHSIONSRegressor(degree=0, **arguments).fit(X, y)
    assert model.score(X, y) > 0.8
    assert rms(X @ model.coef_ + model.intercept_ - model.predict(X)) < 0.2


def test_the_papers_learner_takes_a_sketch(rng):
    X = rng.normal(size=(40, 3))
    theory = {"tuning": "theory", "bounds": (-10, 10)}
    by_size, by_object, unsketched = (
        FLHSIONSRegressor(**theory, **more).progressive_predict(X, X @ BETA)
        for more in ({"sketch_size": 1}, {"base_learner": SIONS(sketch_size=1)}, {})
    )
    assert_array_equal(by_size, by_object)
    assert not np.allclose(by_size, unsketched)


@pytest.mark.parametrize("size", [3, 50])
def test_a_sketch_of_full_rank_equals_no_sketch(rng, size):
    X = rng.normal(size=(100, 3))
    assert_array_equal(
        FLHSIONSRegressor(sketch_size=size).progressive_predict(X, X @ BETA),
        FLHSIONSRegressor().progressive_predict(X, X @ BETA),
    )


@pytest.mark.parametrize(("factors", "most"), [(3, 1.1), (40, 1.3)])
@pytest.mark.parametrize("horizon", [None, 1])
def test_a_sketch_costs_little_error(rng, factors, most, horizon):
    X = (
        rng.normal(size=(2000, factors))
        @ np.linalg.qr(rng.normal(size=(40, factors)))[0].T
    )
    y = np.linspace(1, 2, 2000) * (X @ rng.normal(size=40)) + rng.normal(size=2000)
    sketched, full = (
        rms(
            (
                FLHSIONSRegressor(horizon, sketch_size=size).progressive_predict(X, y)
                - y
            )[500:]
        )
        for size in (5, None)
    )
    assert sketched < most * full


def test_without_drift_the_classifier_matches_logistic_regression(rng):
    X = rng.normal(size=(4000, 3))
    y = rng.random(4000) < expit(1 + X @ BETA)
    ours, batch = FLHSIONSClassifier(), LogisticRegression()
    losses = [
        log_loss(y[2000:], model.fit(X[:2000], y[:2000]).predict_proba(X[2000:]))
        for model in (ours, batch)
    ]
    assert losses[0] < 1.02 * losses[1]
    assert_allclose(ours.coef_, batch.coef_, atol=0.2)
    assert_allclose(ours.intercept_, batch.intercept_, atol=0.2)


@pytest.mark.parametrize(
    "arguments", [{}, {"horizon": 1}, {"base_learner": AIOLI(bound=1.0), "degree": 0}]
)
def test_three_classes_are_relearnt_after_they_swap(rng, arguments):
    X = rng.normal(size=(400, 3))
    y = np.array(["a", "b", "c"])[(X.argmax(axis=1) + (np.arange(400) >= 200)) % 3]
    model = FLHSIONSClassifier(**arguments)
    predicted = model.progressive_predict(X, y)
    assert np.mean(predicted[300:] == y[300:]) > 0.8
    assert model.classes_[model.coef_.argmax(axis=0)].tolist() == ["b", "c", "a"]


def scaled(model):
    return make_pipeline(StandardScaler(), model)


@pytest.mark.parametrize(("rows", "outage"), [(300, 10), (2000, 100), (20_000, 1000)])
@pytest.mark.parametrize("in_slope", [False, True])
def test_a_passing_change_is_not_carried_into_a_block(rng, rows, outage, in_slope):
    X = rng.normal(size=(2 * rows, 3))
    y = 10 + X @ BETA + rng.normal(0, 0.5, 2 * rows)
    last = slice(rows - outage, rows)
    y[last] = y[last] - 6 * X[last, 0] if in_slope else 0
    ours, ridge = (
        rms(model.fit(X[:rows], y[:rows]).predict(X[rows:]) - y[rows:])
        for model in (FLHSIONSRegressor(), scaled(Ridge()))
    )
    assert ours < 1.1 * ridge


def test_a_passing_change_is_not_carried_into_a_block_of_labels(rng):
    X = rng.normal(size=(4000, 3))
    y = rng.random(4000) < expit(X @ BETA)
    y[1950:2000] = True
    ours, batch = (
        log_loss(y[2000:], model.fit(X[:2000], y[:2000]).predict_proba(X[2000:]))
        for model in (FLHSIONSClassifier(), LogisticRegression())
    )
    assert ours < 1.05 * batch


@pytest.mark.parametrize("period", [7, 24, 168])
def test_a_stream_learns_a_cycle_that_its_features_lack(rng, period):
    X = rng.normal(size=(6000, 3))
    y = X @ BETA + np.resize(rng.normal(size=period), 6000) + rng.normal(0, 0.2, 6000)
    y[4000:] = X[4000:] @ BETA + rng.normal(0, 0.2, 2000)
    errors = FLHSIONSRegressor(horizon=1).progressive_predict(X, y) - y
    assert rms(errors[2000:4000]) < 0.4
    assert rms(errors[5000:]) < 0.23  # the cycle has ended


def log_loss_over_batch(X, y, model):
    split = 2 * len(y) // 3
    ours, batch = (
        log_loss(y[split:], m.fit(X[:split], y[:split]).predict_proba(X[split:]))
        for m in (model, scaled(LogisticRegression(max_iter=1000)))
    )
    return ours / batch


@pytest.mark.parametrize(("features", "spread"), [(2, 1.5), (5, 3), (10, 5)])
@pytest.mark.parametrize("horizon", [None, 1])
def test_eight_blobs_are_told_apart_as_by_a_batch_softmax(features, spread, horizon):
    X, y = make_blobs(2400, features, centers=8, cluster_std=spread, random_state=0)
    assert log_loss_over_batch(X, y, FLHSIONSClassifier(horizon)) < 1.15


def test_digits_are_told_apart_nearly_as_by_a_batch_softmax():
    X, y = shuffle(*load_digits(return_X_y=True), random_state=0)
    assert log_loss_over_batch(X, y, FLHSIONSClassifier()) < 1.4


@pytest.mark.parametrize("horizon", [None, 1])
def test_probabilities_of_many_classes_are_calibrated(rng, horizon):
    X = rng.normal(size=(6000, 3))
    logits = X @ rng.normal(0, 1.5, size=(3, 5)) + [0, 0, 1, -1, -3]
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    chances = FLHSIONSClassifier(horizon).progressive_predict_proba(X, y)[1000:]
    truth = softmax(logits, axis=1)[1000:]
    assert_allclose(chances.sum(axis=1), 1)
    for low in (0, 0.2, 0.4, 0.6, 0.8):
        band = (low < chances) & (chances <= low + 0.2)
        assert chances[band].mean() == pytest.approx(truth[band].mean(), abs=0.025)
