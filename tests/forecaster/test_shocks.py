"""Changes, shocks and intervals: inputs whose right forecast is plain."""

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster

seeds = pytest.mark.parametrize("seed", range(3))


def dated(values, freq="D", start="2020-01-01"):
    return pd.Series(
        values, pd.date_range(start, periods=len(values), freq=freq), float
    )


def auto(**arguments):
    return FLHSIONSForecaster("auto", (0, None), **arguments)


def noise(seed, n):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize("sp", [1, 7, "auto"])
@pytest.mark.parametrize(("before", "after"), [(0, 10), (10, 3), (1e6, 2)])
@pytest.mark.parametrize("rows", [10, 50])
def test_a_clean_step_is_followed(sp, before, after, rows):
    y = dated([before] * 50 + [after] * rows)
    forecaster = FLHSIONSForecaster(sp, (0, None)).fit(y, fh=14)
    np.testing.assert_allclose(forecaster.predict(), after, rtol=0.02)
    np.testing.assert_allclose(
        forecaster.predict_quantiles(alpha=0.5), after, rtol=0.02
    )


@seeds
def test_last_springs_collapse_is_not_repeated(seed):
    truth = 100 + 20 * np.sin(2 * np.pi * np.arange(84) / 12)
    y = truth[:72] * (1 + 0.02 * noise(seed, 72))
    y[62:66] *= [0.6, 0.1, 0.3, 0.7]
    np.testing.assert_allclose(
        auto().fit(dated(y, "MS")).predict(12), truth[72:], rtol=0.1
    )


@seeds
def test_last_years_outage_is_not_repeated(seed):
    y = 100 + 3 * noise(seed, 92)
    y[43:48] = 0
    np.testing.assert_allclose(auto().fit(dated(y, "W")).predict(13), 100, atol=8)


@seeds
def test_a_yearly_swing_does_not_open_a_closed_weekday(seed):
    days = pd.date_range("2020-01-01", periods=730)
    mean = (
        250
        * (1 + 0.2 * np.sin(2 * np.pi * np.arange(730) / 365.25))
        * (days.dayofweek < 6)
    )
    forecasts = (
        auto().fit(dated(np.random.default_rng(seed).poisson(mean))).predict(365)
    )
    assert forecasts[forecasts.index.dayofweek == 6].max() < 8


@seeds
def test_growth_times_two_seasons_adds_up_over_a_year(seed):
    t = np.arange(1465)
    truth = (100 + 0.2 * t) * np.resize([1, 1.1, 1, 1.2, 1.4, 0.7, 0.6], len(t))
    truth *= 1 + 0.3 * np.sin(2 * np.pi * (t / 365.25 + seed / 3))
    forecasts = (
        auto().fit(dated(truth[:1100] * (1 + 0.05 * noise(seed, 1100)))).predict(365)
    )
    assert forecasts.sum() == pytest.approx(truth[1100:].sum(), rel=0.1)


def test_a_running_total_does_not_fall():
    rng = np.random.default_rng(0)
    gains = (rng.random((400, 20)) < 0.1) * rng.integers(5, 50, (400, 20))
    y = pd.DataFrame(
        gains.cumsum(axis=0), pd.date_range("2020", periods=400), dtype=float
    )
    path = np.r_[y.to_numpy()[-1:], auto().fit(y).predict(28)]
    assert np.diff(path, axis=0).min() > -3
    assert (path[-1] - path[0]).mean() / 28 == pytest.approx(gains.mean(), rel=0.3)


@seeds
def test_a_timetable_is_repeated(seed):
    rng = np.random.default_rng(seed)
    weeks = [rng.poisson(2, 168)]
    for _ in range(15):
        weeks.append(np.where(rng.random(168) < 0.03, rng.poisson(2, 168), weeks[-1]))
    y = dated(np.concatenate(weeks), "h")
    table = auto().backtest(y, [1, 24, 100], alpha=[0.5], start=y.index[168 * 10])
    naive = (table["y"] - y.shift(168)[table["time"]].to_numpy()).abs().mean()
    assert (table["y"] - table.iloc[:, -1]).abs().mean() < 1.15 * naive


@seeds
def test_a_period_that_is_not_whole(seed):
    y = 100 + 20 * np.sin(2 * np.pi * np.arange(600) / 9.3) + noise(seed, 600)
    table = FLHSIONSForecaster(9.3).backtest(y, 10)[3000:]
    assert (table["forecast"] - table["y"]).abs().mean() < 1


def test_a_clean_sine_with_no_period_has_intervals():
    y = 1000 + 100 * np.sin(2 * np.pi * np.arange(1500) / 24)
    table = FLHSIONSForecaster(1, (0, None)).backtest(y, [1, 6], coverage=0.9)[400:]
    assert (
        table["y"]
        .between(table["lower"], table["upper"])
        .groupby(table["step"])
        .mean()
        .min()
        >= 0.85
    )


@seeds
def test_an_interval_outside_the_regressors_range_is_even(seed):
    X = pd.DataFrame({"x": np.r_[np.random.default_rng(seed + 9).random(400), 2]})
    y = 100 + 50 * X["x"][:400] + 5 * noise(seed, 400)
    low, middle, high = (
        FLHSIONSForecaster().fit(y, X).predict_quantiles(1, X, [0.1, 0.5, 0.9]).iloc[0]
    )
    assert middle == pytest.approx(200, abs=8)
    np.testing.assert_allclose([middle - low, high - middle], 8, atol=3.5)


@seeds
@pytest.mark.parametrize(
    ("row", "glitch"), [(0, 1e9), (3, -1e4), (-1, -9999), (-2, 1e9)]
)
def test_a_glitch_is_screened_out(seed, row, glitch):
    y = 100 + 3 * noise(seed, 200)
    y[row] = glitch
    forecaster = FLHSIONSForecaster("auto").fit(dated(y), fh=14)
    np.testing.assert_allclose(forecaster.predict(), 100, atol=6)
    np.testing.assert_allclose(forecaster.predict_interval(coverage=0.8), 100, atol=10)


def test_intervals_recover_after_a_long_stop():
    y = 100 + 10 * noise(0, (1300, 10))
    y[300:1000] = 0
    table = auto().backtest(
        pd.DataFrame(y, pd.date_range("2020", periods=1300)), [14], coverage=0.8
    )
    rows = (table["cutoff"] - pd.Timestamp("2020")).dt.days
    inside = table["y"].between(table["lower"], table["upper"])
    for first, last in (1030, 1100), (1100, 1300):
        assert 0.7 < inside[rows.between(first, last)].mean() < 0.92


@seeds
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_intervals_follow_a_thousandfold_change(seed, factor):
    y = 1000 + 100 * noise(seed, 500)
    y[400:] *= factor
    old, new = (
        np.diff(auto().fit(own).predict_interval([1, 14]))
        for own in (dated(y), dated(y)[400:])
    )
    assert (old / new > 1 / 3).all() and (old / new < 3).all()


@seeds
def test_the_fan_after_a_crash_is_smooth(seed):
    moves = 0.01 * np.random.default_rng(seed).standard_t(4, 3000)
    moves[-20:] = 5 * moves[-20:] - 0.015
    widths = np.diff(
        FLHSIONSForecaster().fit(moves.cumsum()).predict_interval(250)
    ).ravel()
    assert (np.abs(np.diff(widths)) / widths[1:])[15:].max() < 0.05


@pytest.mark.parametrize("bounds", [(-3.4e38, 3.4e38), (0, 3.4e38), (-1e150, 11e3)])
def test_huge_bounds_change_nothing(bounds):
    y = 10 + noise(0, 200)
    np.testing.assert_allclose(
        FLHSIONSForecaster(bounds=bounds).fit(y).predict(5),
        FLHSIONSForecaster().fit(y).predict(5),
    )


def test_the_quantiles_of_counts_are_whole():
    y = np.random.default_rng(0).poisson(0.5, (400, 20)).astype(float)
    found = (
        FLHSIONSForecaster(7, (0, None))
        .fit(y)
        .predict_quantiles(7, alpha=[0.1, 0.5, 0.9, 0.95, 0.975])
    )
    assert (found == found.round()).all(axis=None)
    assert (found.xs(0.975, axis=1, level=1) == 2).mean(axis=None) > 0.7


def test_the_mean_stays_inside_its_distribution_when_reports_come_in_batches():
    rng = np.random.default_rng(0)
    y = rng.poisson(300 * np.exp(np.sin(np.arange(700) / 40))) * np.resize(
        [3, 1, 1, 1, 1, 0, 0], 700
    )
    y = np.where(rng.random(700) < 0.01, 20 * y, y).astype(float)
    table = FLHSIONSForecaster(7, (0, None)).backtest(y, 1, coverage=0.99)
    assert (table["forecast"] > table["upper"] + 1e-9).mean() < 0.003
