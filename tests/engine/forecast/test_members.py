"""The members, each against a plain statement of what it should give."""

import numba
import numpy as np
import pandas as pd
import pytest

from sk_flhsions._engine.core.lanes import WIDTH, load
from sk_flhsions._engine.forecast import constants, empirical, lags, means, ridge
from sk_flhsions._engine.forecast.distribution import PROBABILITIES
from sk_flhsions._engine.forecast.events import (
    LAG,
    LASTING,
    MEDIANS,
    MEMBERS,
    PHASE,
    RECENT,
)
from tests.engine.forecast.helpers import room, run


@numba.njit
def fit_ridge(rows, weights, penalties, priors, gram, coefficients):
    size = len(coefficients)
    for index in range(len(rows)):
        ridge.add_row(gram, rows[index], size, load(weights[index]))
    for place in range(size):
        ridge.penalise(gram, size, place, load(penalties[place]), priors[place])
    ridge.solve(gram, coefficients)


def test_ridge_matches_numpy_in_each_lane():
    rng, size = np.random.default_rng(0), 5
    rows, weights = rng.normal(size=(30, size + 1, WIDTH)), rng.random((30, WIDTH))
    penalties, priors = rng.random((size, WIDTH)), rng.normal(size=size)
    gram, found = np.zeros((ridge.triangle(size + 1), WIDTH)), np.zeros((size, WIDTH))
    fit_ridge(rows, weights, penalties, priors, gram, found)
    for lane in range(WIDTH):
        X, y = rows[:, :size, lane], rows[:, size, lane]
        weighted, penalty = X.T * weights[:, lane], np.diag(penalties[:, lane])
        expected = np.linalg.solve(
            weighted @ X + penalty, weighted @ y + penalty @ priors
        )
        np.testing.assert_allclose(found[:, lane], expected, atol=1e-7)


def lag_forecasts(values, horizons, *periods):
    """Return forecasts from every 50th origin of the second half, and those origins."""
    origins = np.arange(len(values) // 2, len(values), 50)
    places = np.repeat(origins + 1, len(horizons))
    times = np.insert(
        np.arange(len(values)), places, np.add.outer(origins, horizons).ravel()
    )
    values, space = np.insert(values, places, np.nan), room(len(values), *periods)
    events, _ = run(
        space, {"lags": lags.stage(space, constants.LAGS, LAG)}, values, times
    )
    forecasts = events["forecasts"][np.isnan(values), MEDIANS, LAG]
    return forecasts.reshape(len(origins), -1), origins


def test_lags_fall_back_to_the_mean_as_an_autoregression_does():
    noise, horizons = (
        np.random.default_rng(0).normal(size=3000),
        np.array([1, 3, 6, 25]),
    )
    values = pd.Series(noise).ewm(alpha=0.2).mean().to_numpy() * 5
    forecasts, origins = lag_forecasts(values, horizons)
    best = np.outer(values[origins], 0.8**horizons)
    assert (np.abs(forecasts - best).mean(axis=0) < 0.25 * values.std()).all()


def test_lags_repeat_a_shape_between_the_scored_horizons_and_past_them():
    rng, horizons = np.random.default_rng(0), np.array([1, 5, 24, 50, 300])
    truth = np.resize(100 + 10 * rng.normal(size=24), 2300)
    forecasts, origins = lag_forecasts(
        truth[:2000] + rng.normal(size=2000), horizons, 24
    )
    assert (
        np.abs(forecasts - truth[np.add.outer(origins, horizons)]).mean(0).max() < 0.6
    )


def test_means_are_running_and_then_exponential():
    values, space = np.random.default_rng(0).normal(size=300), room(300, 5)
    events, _ = run(space, {"means": means.stage(space, constants.MEANS)}, values)
    rates = constants.MEANS["rates"][0]
    for lane, own in ((RECENT, values), (LASTING, values), (PHASE, values[4::5])):
        mean = 0.0
        for count, value in enumerate(own[:-1], 1):
            mean += max(rates[lane - RECENT], 1 / count) * (value - mean)
        assert events["forecasts"][-1, MEMBERS, lane] == pytest.approx(mean)


def sample_quantiles(values, kind):
    """Return a sample's knots after all but the last value, and the exact ones."""
    space = room(len(values))
    events, _ = run(space, {"own": empirical.stage(space, constants.EMPIRICAL)}, values)
    down, up = events["empirical"][-1, kind]
    rate, order = constants.EMPIRICAL["rates"][0, kind], np.argsort(values[:-1])
    shares = np.cumsum(((1 - rate) ** np.arange(len(order))[::-1])[order])
    places = np.searchsorted(shares / shares[-1], PROBABILITIES - 1e-9)
    return np.r_[down[::-1], up[1:]], values[order][places]


@pytest.mark.parametrize("kind", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_quantiles_of_counts_are_exact(kind, seed):
    counts = np.random.default_rng(seed).poisson(1.5, 401).astype(float)
    np.testing.assert_array_equal(*sample_quantiles(counts, kind))


@pytest.mark.parametrize("seed", range(3))
def test_quantiles_of_many_values_are_close_and_inside_their_range(seed):
    values = np.random.default_rng(seed).normal(size=2001)
    knots, exact = sample_quantiles(values, 1)
    assert np.abs(knots - exact)[1:-1].max() < 0.07
    assert values.min() <= knots.min() and knots.max() <= values.max()


@pytest.mark.parametrize(("weekly", "share"), [(0, (0, 0.3)), (5, (0.8, 1))])
def test_the_sample_by_phase_follows_a_longer_period_only_if_that_pays(weekly, share):
    rng, space = np.random.default_rng(0), room(2000, 6, 42)
    truth = np.resize(10 * rng.normal(size=6), 2000)
    truth += np.resize(weekly * rng.normal(size=42), 2000)
    stages = {"own": empirical.stage(space, constants.EMPIRICAL)}
    events, state = run(space, stages, truth + rng.normal(size=2000))
    assert share[0] <= state.arrays("own")["longer"]["share"][0] <= share[1]
    assert np.abs(events["forecasts"][:, MEDIANS, PHASE] - truth)[-500:].mean() < 0.25
