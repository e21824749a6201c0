"""Sparse, skewed and on-and-off series. Each column of a table is another seed."""

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster


def counts(sp=1):
    return FLHSIONSForecaster(sp, bounds=(0, None))


def quantiles(forecaster, fh, alpha):
    """Return an array by step, series and level."""
    frame = forecaster.predict_quantiles(fh, alpha=alpha)
    return frame.to_numpy().reshape(len(frame), -1, len(alpha))


def sales(shape, share, most, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.random(shape) < share) * rng.integers(1, most + 1, shape).astype(float)


@pytest.mark.parametrize("sp", [1, 7])
def test_rare_sales_add_up_and_have_a_median_of_zero(sp):
    y = sales((700, 30), 0.05, 9)
    forecaster = counts(sp).fit(y)
    assert forecaster.predict(28).mean() == pytest.approx(0.25, rel=0.1)
    sums = (
        counts(sp)
        .backtest(pd.DataFrame(y), 1)
        .groupby("variable")[["forecast", "y"]]
        .sum()
    )
    assert (sums["forecast"] / sums["y"]).between(0.75, 1.25).mean() >= 0.85
    found = quantiles(forecaster, [1, 14], [0.5, 0.99])
    assert (found[..., 0] == 0).all()
    assert 6.5 < np.median(found[..., 1]) <= found[..., 1].max() <= 9


@pytest.mark.parametrize("seed", range(3))
def test_lumpy_demand_is_never_forecast_above_its_largest_value(seed):
    y = sales((48, 300), 0.3, 49, seed)
    forecasts = counts(12).fit(y).predict(12)
    assert (forecasts <= y.max(axis=0)).all()
    assert forecasts.mean() == pytest.approx(7.5, rel=0.1)


@pytest.mark.parametrize(("rows", "share"), [(48, 0.3), (48, 0.5), (30, 0.15)])
def test_a_season_by_chance_never_multiplies_a_sale_past_the_range(rows, share):
    y = sales((rows, 3000), share, 49)
    assert (counts(12).fit(y).predict(12) <= y.max(axis=0) + 1e-9).all()


def test_a_series_that_repeats_values_but_grows_may_leave_its_range():
    totals = np.random.default_rng(0).poisson(0.3, (100, 20)).cumsum(axis=0)
    gained = counts(1).fit(totals).predict(60)[-1] - totals[-1]
    assert gained.mean() > 0.5 * 0.3 * 60


def test_a_long_wait_for_a_sale_leaves_the_upper_quantile_alone():
    y = sales((700, 30), 0.05, 9)
    y[-90:] = 0
    assert quantiles(counts(7).fit(y), [1], [0.99]).min() > 4


@pytest.mark.parametrize("sp", [7, (7, 365.25)])
@pytest.mark.parametrize(("strays", "most"), [(0, 1.2), (0.02, 1.7)])
def test_zeros_before_a_launch_cost_little(sp, strays, most):
    truth = np.resize(40 * np.array([0.7, 0.8, 0.9, 1, 1.1, 1.5, 1]), (30, 42)).T
    y = np.random.default_rng(0).poisson(truth[:28]).astype(float)
    with_zeros, without = (
        np.abs(counts(sp).fit(own).predict(14) - truth[28:]).mean()
        for own in (np.r_[sales((300, 30), strays, 1), y], y)
    )
    assert with_zeros < most * without
    medians = quantiles(counts(sp).fit(np.r_[np.zeros((300, 30)), y]), 14, [0.5])
    assert np.abs(medians[..., 0] - truth[28:]).mean() < 1.3 * without


@pytest.mark.parametrize("sp", [1, 7, (7, 365.25), 52.18, (24, 168)])
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_flat_series_is_forecast_exactly(sp, value):
    """Any error, however small, would become the scale of all that follow."""
    table = FLHSIONSForecaster(sp).backtest(np.full(400, value), 1)
    assert (table["forecast"] == value).all()


def test_an_old_jump_does_not_widen_the_interval():
    y = np.random.default_rng(0).normal(size=(400, 20))
    y[300:] += 100
    widths = np.diff(quantiles(FLHSIONSForecaster().fit(y), [14], [0.05, 0.95])) / 3.29
    assert 0.8 < widths.min() <= widths.max() < 2


@pytest.mark.parametrize("n", [300, 2000])
def test_a_skewed_series_has_its_quantiles_and_its_mean(n):
    forecaster = FLHSIONSForecaster().fit(
        np.random.default_rng(0).lognormal(size=(n, 20))
    )
    found = quantiles(forecaster, [1, 10], [0.05, 0.5, 0.95])
    np.testing.assert_allclose(
        np.median(found, axis=(0, 1)), [0.193, 1, 5.18], rtol=0.1
    )
    assert found.min() > 0
    assert forecaster.predict(10).mean() == pytest.approx(np.exp(0.5), rel=0.06)


@pytest.mark.parametrize("sp", [1, 288, (288, 2016)])
@pytest.mark.parametrize("end", ["2024-01-21 23:55", "2024-01-18 13:00"])
def test_a_load_that_stops_each_night_stays_inside_its_range(sp, end):
    times = pd.date_range("2024-01-01", end, freq="5min")
    is_open = (times.hour >= 9) & (times.hour < 17) & (times.dayofweek < 5)
    y = pd.Series(is_open * np.random.default_rng(0).normal(150, 10, len(times)), times)
    assert quantiles(counts(sp).fit(y), 576, [0.9]).max() <= y.max() * (1 + 1e-9)
