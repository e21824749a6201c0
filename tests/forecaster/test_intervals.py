import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import assert_close, series

RNG, N = np.random.default_rng(0), 4000
KINDS = {
    "noise": RNG.normal(size=N),
    "walk": RNG.normal(size=N).cumsum(),
    "heavy tails": RNG.standard_t(2, N).cumsum(),
    "changing spread": RNG.normal(size=N) * np.exp(2 * np.sin(np.arange(N) / 150)),
}


@pytest.mark.parametrize("coverage", [0.5, 0.85, 0.95])
@pytest.mark.parametrize("kind", KINDS)
def test_coverage_is_close_to_nominal(kind, coverage):
    table = FLHSIONSForecaster().backtest(KINDS[kind], [1, 6], coverage=coverage)[200:]
    inside = table["y"].between(table["lower"], table["upper"])
    assert inside.groupby(table["step"]).mean().tolist() == pytest.approx(
        [coverage] * 2, abs=0.03
    )


def test_variance_grows_for_a_walk_and_not_for_noise():
    noise = np.random.default_rng(0).normal(size=(1000, 40))
    for y, expected in [(noise.cumsum(axis=0), [1, 16]), (noise, [1, 1])]:
        variances = FLHSIONSForecaster().fit(y).predict_var([1, 16]).median(axis=1)
        assert variances.tolist() == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize("n", [1, 2, 5, 300])
def test_quantiles_never_cross_and_keep_to_the_bounds(n):
    alpha = [1e-20, 1e-4, *np.linspace(0.01, 0.99, 99).round(2).tolist(), 1 - 1e-12]
    forecaster = FLHSIONSForecaster(bounds=(45, 85)).fit(series(n))
    quantiles = forecaster.predict_quantiles([1, 3, 50, 5000], alpha=alpha)["y"]
    assert (np.diff(quantiles, axis=1) >= 0).all()
    assert (quantiles.min(axis=None), quantiles.max(axis=None)) == (45, 85)
    interval = forecaster.predict_interval([1, 3, 50, 5000], coverage=0.8)
    assert_close(interval, quantiles[[0.1, 0.9]])


@pytest.mark.parametrize("n", [3, 8, 20])
def test_short_series_are_covered_roughly(n):
    y = pd.DataFrame(100 + np.random.default_rng(n).normal(size=(n + 4, 500)).cumsum(0))
    intervals = FLHSIONSForecaster().fit(y[:n]).predict_interval(4).to_numpy()
    inside = (intervals[:, ::2] <= y[n:]) & (y[n:] <= intervals[:, 1::2])
    assert 0.78 < inside.mean(axis=None) < 0.98


@pytest.mark.parametrize("sp", [1, 7, 24])
def test_the_median_follows_a_new_level_at_horizons_that_are_not_yet_scored(sp):
    truth = np.resize(100 + 10 * np.random.default_rng(1).normal(size=sp), 1224)
    truth[1190:] -= 60
    y = truth[:1200, np.newaxis] + np.random.default_rng(0).normal(size=(1200, 40))
    medians = FLHSIONSForecaster(sp).fit(y).predict_quantiles(24, alpha=[0.5])
    assert np.abs(medians.to_numpy() - truth[1200:, np.newaxis]).mean() < 5
