import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster

T = np.arange(524.0)
NOISE = np.random.default_rng(0).normal(size=len(T))


def wave(period):
    return np.random.default_rng(period).normal(size=period)[T.astype(int) % period]


def error(truth, sp, noise=NOISE, missing=False):
    """Return the RMS distance from the truth of the last 24 steps' forecasts."""
    y = np.where(missing, np.nan, truth + noise)
    forecasts = FLHSIONSForecaster(sp).fit(y[:-24]).predict(24).ravel()
    return np.sqrt(np.mean((forecasts - truth[-24:]) ** 2))


@pytest.mark.parametrize("period", [2, 7, 12])
@pytest.mark.parametrize("offset", [200, -25, -200])
def test_additive_season_at_any_level(period, offset):
    assert error(offset + 0.05 * T + 10 * wave(period), period) < 0.6


def test_multiplicative_season():
    truth = (50 + T) * (1 + 0.3 * wave(12))
    assert error(truth, 12) < 1.5


def test_no_season_costs_little():
    assert error(100 + 0.05 * T, 12) < 0.35


def test_drifting_season():
    truth = 100 + 10 * np.sin(2 * np.pi * T / 12 + T / 200)
    assert error(truth, 12) < 2


def test_two_periods():
    truth = 100 + 10 * wave(6) + 5 * wave(42)
    assert error(truth, (42, 6)) < 1 < 3 < error(truth, 6)


def test_missing_values_keep_the_phase():
    missing = (np.random.default_rng(1).random(len(T)) < 0.2) | (abs(T - 300) < 20)
    assert error(100 + 10 * wave(7), 7, missing=missing) < 0.8


def test_counts_with_empty_weekends():
    is_open = T % 7 < 5
    assert error((100 + T) * is_open, 7, NOISE * is_open) < 3


@pytest.mark.parametrize("n", [1, 2, 11, 13, 19, 23])
def test_shorter_than_two_periods(n):
    y = (100 + 10 * wave(12))[:n]
    forecasts = FLHSIONSForecaster(12).fit(y).predict(12)
    assert np.abs(forecasts - y.mean()).max() <= 3 * np.ptp(y)


def distance(sp, truth, ahead, noise=1.0, index=None):
    """Return the worst of a few seeds' mean distances from the truth's last steps."""
    noise = noise * np.random.default_rng(0).normal(size=(len(truth), 4))
    y = pd.DataFrame(truth[:, np.newaxis] + noise, index)
    forecasts = FLHSIONSForecaster(sp).fit(y[:-ahead]).predict(ahead)
    return forecasts.sub(truth[-ahead:], axis=0).abs().mean().max()


@pytest.mark.parametrize(
    ("zone", "follows", "end"),
    [
        ("Europe/Paris", "clock", "2024-04-02 12:00"),
        ("Europe/Paris", "clock", "2024-10-29 12:00"),
        ("America/New_York", "clock", "2024-03-11 12:00"),
        ("Australia/Sydney", "clock", "2024-04-10 00:00"),
        ("Europe/Paris", "sun", "2024-04-03 12:00"),
        ("Europe/Paris", "sun", "2024-10-28 12:00"),
    ],
)
@pytest.mark.parametrize("sp", [24, "auto"])
def test_a_day_keeps_its_shape_across_a_clock_change(zone, follows, end, sp):
    times = pd.date_range("2024-02-01", end, freq="h", tz=zone)
    hours = (times if follows == "clock" else times.tz_convert("UTC")).hour
    assert (
        distance(sp, 100 + 50.0 * ((hours >= 8) & (hours < 17)), 48, index=times) < 0.7
    )


@pytest.mark.parametrize("sp", [7, "auto"])
def test_a_peak_that_moves_is_relearnt_in_four_weeks(sp):
    days = np.arange(155 * 7)
    truth = 100 + 40.0 * (days % 7 == np.where(days < 1050, 5, 2))
    assert distance(sp, truth, 7, index=pd.date_range("2020-01-06", periods=1085)) < 1.5


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("angle", [0, 2])
def test_a_yearly_shape_is_used_after_a_year_and_a_half(angle, dated):
    truth = 100 + 50 * np.sin(2 * np.pi * np.arange(728) / 365 + angle)
    index = pd.date_range("2022-01-01", periods=728) if dated else None
    assert distance((7, 365), truth, 180, 3, index) < 2


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("n", [156, 520])
def test_a_period_need_not_be_whole(n, dated):
    truth = 100 + 30 * np.sin(2 * np.pi * np.arange(n + 52) / 52.18)
    index = pd.date_range("2010-01-03", periods=n + 52, freq="W") if dated else None
    assert distance(52.18, truth, 52, index=index) < 0.8


def test_a_date_keeps_its_effect_across_leap_years():
    days = pd.date_range("2015-01-01", "2024-12-31")
    truth = 100 - 40.0 * ((days.month == 12) & (days.day == 25))
    assert distance("auto", truth, 10, index=days) < 1.2


def test_last_weeks_outage_is_not_repeated():
    truth = np.resize(100 + 10 * wave(24)[:24], 1548)
    y = truth[:1500] + np.random.default_rng(0).normal(size=1500)
    y[-144:-72] = 0
    forecasts = FLHSIONSForecaster((24, 168)).fit(y).predict(48).ravel()
    assert np.abs(forecasts - truth[1500:]).mean() < 1.5
