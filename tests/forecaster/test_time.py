import warnings

import numpy as np
import pandas as pd
import pytest
from pandas import offsets
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import (
    assert_close,
    assert_same_forecasts,
    refused,
    series,
)

SIX_DAYS = offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")


def dates(freq, start="2021-01-04", **options):
    return pd.date_range(start, periods=45, freq=freq, **options)


INFERRED = {
    **{f: dates(f) for f in ["s", "15min", "h", "D", "3D", "B", "W", "2W-WED"]},
    **{f: dates(f) for f in ["MS", "ME", "BMS", "BME", "QS", "QE-NOV", "YS", "YE"]},
    "15th": dates(pd.DateOffset(months=1), "2021-01-15"),
    "six days": dates(SIX_DAYS),
    "mornings": dates("D", "2021-01-04 09:30"),
    "seconds unit": dates("D", unit="s"),
    "Berlin autumn": dates("D", "2024-09-17", tz="Europe/Berlin"),
    "Berlin spring": dates("D", "2024-03-01", tz="Europe/Berlin"),
    "Berlin hours": dates("h", "2024-10-25 10:00", tz="Europe/Berlin"),
    "New York months": dates("MS", tz="America/New_York"),
    "UTC days in Berlin": dates("D", "2024-10-10", tz="UTC").tz_convert(
        "Europe/Berlin"
    ),
    "durations": pd.timedelta_range(0, periods=45, freq="2h"),
    "years": pd.Index(np.arange(1970, 2015)),
    "fives": pd.RangeIndex(-20, 205, 5),
}
DECLARED = {
    **INFERRED,
    **{f: dates(f) for f in ["SMS", "bh", "WOM-3FRI", "2B", "BQE"]},
    "holidays": dates(offsets.CustomBusinessDay(holidays=["2021-01-18", "2021-03-02"])),
    **{f"period {f}": pd.period_range("2021", periods=45, freq=f) for f in "DMQY"},
    "period 2M": pd.period_range("2021", periods=45, freq="2M"),
}


def undeclared(index):
    return pd.Index(list(index), dtype=index.dtype)


def check_calendar(name, index, first):
    """Compare with numbered rows, or with one fit if the clock jumps against them."""
    expected, jumps = DECLARED[name], name in ("Berlin hours", "holidays")
    y = series(sp=4, index=index[:40]).rename_axis("when")
    forecaster = FLHSIONSForecaster(sp=4).fit(y[:first] if first else y)
    for row in range(first or 40, 40):
        forecaster.update(y.iloc[row : row + 1])
    forecasts = forecaster.predict(5)
    assert forecasts.index.equals(expected[40:])
    assert (forecasts.index.dtype, forecasts.index.name) == (expected.dtype, "when")
    assert forecaster.cutoff[0] == expected[39]
    plain = FLHSIONSForecaster(sp=4).fit(y if jumps else y.to_numpy())
    assert_close(forecasts, np.ravel(plain.predict(5)))
    if isinstance(index, pd.TimedeltaIndex):  # sktime reads durations as relative
        return
    absolute = ForecastingHorizon(expected[38:], is_relative=False)
    assert_close(
        forecaster.predict(absolute), np.ravel(plain.predict(np.arange(-1, 6)))
    )


@pytest.mark.parametrize("name", DECLARED)
def test_declared_calendar(name):
    check_calendar(name, DECLARED[name], 37)


@pytest.mark.parametrize("first", [None, 1])
@pytest.mark.parametrize("name", INFERRED)
def test_inferred_calendar_at_once_or_row_by_row(name, first):
    check_calendar(name, undeclared(INFERRED[name]), first)


@pytest.mark.parametrize(
    "name", ["15min", "D", "B", "2W-WED", "MS", "BME", "QS", "QE-NOV", "YE", "15th"]
)
def test_inferred_frequency_is_on_the_cutoff_and_the_forecasts(name):
    y = series(index=undeclared(INFERRED[name]))
    forecaster = FLHSIONSForecaster().fit(y[:44]).update(y[44:])
    assert forecaster.cutoff.freq == INFERRED[name].freq
    assert forecaster.predict(3).index.freq == INFERRED[name].freq


def test_berlin_midnights_after_the_clocks_change():
    index = pd.date_range(end="2024-10-26", periods=30, tz="Europe/Berlin")
    times = FLHSIONSForecaster().fit(series(index=index)).predict(3).index
    assert [str(time) for time in times] == [
        "2024-10-27 00:00:00+02:00",
        "2024-10-28 00:00:00+01:00",
        "2024-10-29 00:00:00+01:00",
    ]


def test_trading_days():
    days = pd.bdate_range("2023-11-01", "2024-01-19")
    days = days.drop(pd.to_datetime(["2023-11-23", "2023-12-25", "2024-01-01"]))
    y = series(index=days)
    forecaster = FLHSIONSForecaster().fit(y[:10])
    assert forecaster.update_predict(y[10:]).index.equals(days[11:])
    table = forecaster.backtest(y, [2])
    assert list(table["cutoff"]) == list(days[:-2])
    assert list(table["time"]) == list(days[2:])
    forecaster.update(y[10:])
    assert forecaster.predict(6).index.equals(pd.bdate_range("2024-01-22", periods=6))
    assert forecaster.predict(-np.arange(len(y))).index.equals(days)


def test_overlap_is_skipped_and_a_revision_warns():
    y = series(25)
    expected = FLHSIONSForecaster().fit(y)
    with warnings.catch_warnings(action="error"):
        assert_same_forecasts(FLHSIONSForecaster().fit(y[:20]).update(y[15:]), expected)
    revised = y.mask(y.index == 17, 0.0)
    for keep_history in (True, False):
        forecaster = FLHSIONSForecaster(keep_history=keep_history).fit(y[:20])
        with pytest.warns(UserWarning, match="revised, first at 17.*not relearnt"):
            forecaster.update(revised[15:])
        assert_same_forecasts(forecaster, expected)


@pytest.mark.filterwarnings("ignore:y is empty")
@pytest.mark.parametrize("rows", [slice(5, 10), slice(0), slice(None)])
def test_old_rows_or_none_change_nothing(rows):
    y = series(index=dates("D"))
    forecaster = FLHSIONSForecaster().fit(y).update(y[rows])
    assert forecaster.cutoff[0] == y.index[-1]
    assert_same_forecasts(forecaster, FLHSIONSForecaster().fit(y))


def test_a_gap_is_elapsed_time():
    y = pd.Series(2.0 * np.arange(110))
    forecasts = FLHSIONSForecaster().fit(y[:100]).update_predict(y[101:])
    assert list(forecasts.index) == list(range(102, 110))
    assert_close(forecasts, y[102:], 1e-4)


@pytest.mark.parametrize("index", [dates("D"), dates("MS"), dates("h"), None])
def test_absent_rows_equal_nan(index):
    y = series(45, sp=4, index=index)
    y.iloc[[3, 4, 20, 31]] = np.nan
    fits = [FLHSIONSForecaster(sp=4).fit(data) for data in (y, y.dropna())]
    assert_same_forecasts(*fits)


@pytest.mark.parametrize("index", [None, dates("D")])
def test_arrays_are_appended(index):
    y = series(45, index=index)
    forecaster = FLHSIONSForecaster().fit(
        y[:30] if index is not None else y[:30].values
    )
    expected = FLHSIONSForecaster().fit(y[:30]).update_predict(y[30:])
    forecasts = forecaster.update_predict(y[30:].to_numpy())
    assert forecasts.index.equals(expected.index)
    assert_close(forecasts, expected)
    forecaster.update(y[30:44].to_numpy()).update(y[44:].to_numpy())
    assert forecaster.cutoff[0] == y.index[-1]
    assert_close(
        np.ravel(forecaster.predict(2)), FLHSIONSForecaster().fit(y).predict(2)
    )


@pytest.mark.parametrize("index", [None, dates("D"), dates("MS")])
def test_rows_in_any_order(index):
    y = series(45, index=index)
    for rows in (y[::-1], y.sample(frac=1, random_state=0)):
        assert_same_forecasts(
            FLHSIONSForecaster().fit(rows), FLHSIONSForecaster().fit(y)
        )


def test_frozen_update_moves_only_the_cutoff():
    y = series(40)
    forecaster = FLHSIONSForecaster().fit(y[:30])
    expected = forecaster.predict([11, 12])
    forecaster.update(y[30:], update_params=False)
    pd.testing.assert_series_equal(forecaster.predict([1, 2]), expected)
    assert_same_forecasts(forecaster.update(y[30:]), FLHSIONSForecaster().fit(y))


def test_update_in_another_zone_or_unit():
    y = series(index=dates("h", tz="UTC"))
    later = y[30:].tz_convert("Asia/Tokyo")
    later.index = later.index.as_unit("s")
    forecaster = FLHSIONSForecaster().fit(y[:30]).update(later)
    assert_same_forecasts(forecaster, FLHSIONSForecaster().fit(y))


UNEVEN = pd.to_timedelta(np.random.default_rng(0).integers(1, 9000, 45).cumsum(), "s")
BAD_LABELS = {
    "duplicates": (
        dates("D")[[0, 1, 1, 2]],
        ValueError,
        "duplicate.*2021-01-05.*keep=",
    ),
    "strings": (dates("D").strftime("%d/%m/%Y"), TypeError, r"pd\.to_datetime"),
    "floats": (pd.Index([0.0, 1.0]), TypeError, r"rename\(int"),
    "NaT": (dates("D").insert(3, pd.NaT), ValueError, "no time label"),
    "uneven": (dates("D")[0] + UNEVEN, ValueError, "not evenly"),
    "mistyped year": (
        dates("min").append(pd.to_datetime(["2201-01-04"])),
        ValueError,
        "gap before 2201-01-04.*limit",
    ),
}


@pytest.mark.parametrize("name", BAD_LABELS)
def test_bad_labels_name_the_cause_and_remedy(name):
    index, error, match = BAD_LABELS[name]
    forecaster = FLHSIONSForecaster().fit(series())
    with refused(forecaster, match, error):
        forecaster.fit(series(index=index))


@pytest.mark.parametrize("index", [dates("D"), undeclared(dates("D"))])
@pytest.mark.parametrize(
    ("label", "error", "match"),
    [
        (pd.Timestamp("2021-03-01", tz="UTC"), TypeError, "time zone"),
        (pd.Period("2021-03-01"), TypeError, "same type"),
        (99, TypeError, "same type"),
    ],
)
def test_update_on_another_calendar_is_refused(index, label, error, match):
    forecaster = FLHSIONSForecaster().fit(series(index=index))
    with refused(forecaster, match, error):
        forecaster.update(pd.Series([1.0], [label]))


def test_one_date_has_no_frequency():
    forecaster = FLHSIONSForecaster().fit(
        pd.Series([1.0], pd.to_datetime(["2024-05-01"]))
    )
    with refused(forecaster, "cannot be inferred from one date.*asfreq"):
        forecaster.predict(1)


def test_times_off_the_calendar_or_past_its_end_are_refused():
    forecaster = FLHSIONSForecaster().fit(series(index=dates("B", unit="ns")))
    with refused(forecaster, "2021-03-13.*does not fit"):
        forecaster.predict(pd.to_datetime(["2021-03-13"]))
    with refused(forecaster, "past the last label"):
        forecaster.predict([900_000])
