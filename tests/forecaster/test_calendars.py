"""Sessions, strays, loose labels and sparse series, through the forecaster."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import (
    assert_close,
    assert_same_forecasts,
    refused,
    series,
)
from tests.inputs.calendars.helpers import bare, hours, plus, shaken

OFFICE = hours(("9:00", "15:00"), weeks=9, tz="Europe/Paris")
WORKDAYS, WEEKS = (
    pd.bdate_range("2023-01-02", periods=300),
    pd.date_range("2020", periods=90, freq="W"),
)
MINUTES = pd.date_range("2024", periods=150, freq="min")


def at(labels):
    return ForecastingHorizon(labels, is_relative=False)


@pytest.mark.parametrize("sp", [7, 24, (24, 168), "auto"])
def test_opening_hours_keep_the_shape_of_the_day(sp):
    truth = pd.Series(np.array([5, 20, 40, 60, 30, 15, 10.0])[OFFICE.hour - 9], OFFICE)
    y = truth + np.random.default_rng(0).normal(size=len(truth))
    forecasts = FLHSIONSForecaster(sp).fit(y[:-35]).predict(35)
    assert forecasts.index.equals(OFFICE[-35:])
    assert (forecasts - truth[-35:]).abs().mean() < 1


def test_a_closed_hour_can_be_asked_for():
    forecaster = FLHSIONSForecaster(7).fit(series(sp=7, index=OFFICE[:-35]))
    labels = pd.date_range(OFFICE[-36], OFFICE[-1], freq="h")[1:]
    forecasts = forecaster.predict(at(labels))
    assert forecasts.index.equals(labels)
    assert_close(forecasts[OFFICE[-35:]], forecaster.predict(35))
    assert forecasts.iloc[0] == forecasts[OFFICE[-35]]
    assert forecaster.predict_interval(at(labels)).notna().all(axis=None)


def test_a_month_start_is_not_taken_for_the_month_end_before_it():
    y = series(index=bare(pd.date_range("2020", periods=24, freq="ME")))
    forecaster = FLHSIONSForecaster().fit(y)
    with refused(forecaster, "2022-02-01.*does not fit"):
        forecaster.predict(at(pd.to_datetime(["2022-02-01"])))


@pytest.mark.parametrize(
    "day", ["2022-12-31", "2023-01-07", "2023-07-01", "2024-02-24"]
)
def test_one_saturday_changes_no_forecast_and_keeps_its_row(day):
    y = series(sp=5, index=WORKDAYS)
    given = y.reindex(plus(WORKDAYS, day), fill_value=500.0)
    forecaster = FLHSIONSForecaster(5).fit(given)
    assert_same_forecasts(forecaster, FLHSIONSForecaster(5).fit(y))
    assert forecaster.cutoff[0] == given.index[-1]
    assert forecaster.components()["y"].equals(given)
    assert forecaster.predict(at(given.index)).index.equals(given.index)
    assert forecaster.backtest(given, 1)["time"].tolist() == list(given.index[1:])
    assert forecaster.update_predict(given).index.equals(given.index[1:])


def test_a_row_between_two_steps_is_set_aside_with_a_warning():
    y = series(index=MINUTES)
    forecaster = FLHSIONSForecaster().fit(y[:100])
    with pytest.warns(UserWarning, match="not learnt.*01:39:30"):
        forecaster.update(pd.Series([0.0], [MINUTES[99] + pd.Timedelta("30s")]))
    assert_same_forecasts(forecaster.update(y[100:]), FLHSIONSForecaster().fit(y))


@pytest.mark.parametrize(
    ("regular", "given"),
    [(WEEKS, shaken(WEEKS, 2, "D", 0.2)), (MINUTES, shaken(MINUTES, 40, "ms"))],
)
@pytest.mark.parametrize("keep_history", [True, False])
def test_labels_that_wander_are_learnt_as_regular_ones(regular, given, keep_history):
    y, forecaster = (
        series(sp=4, index=given),
        FLHSIONSForecaster(4, keep_history=keep_history),
    )
    expected = FLHSIONSForecaster(4).fit(y.set_axis(regular)[:80])
    forecaster.fit(y[:70]).update(y[60:80])
    assert_same_forecasts(forecaster, expected)
    assert_close(forecaster.predict(at(given[80:])), expected.predict(len(y) - 80))
    assert forecaster.backtest(y, 1)["time"].tolist() == list(given[1:])


def test_regressors_wander_with_their_series():
    given = shaken(WEEKS, 2, "D", 0.3)
    X = series(seed=1, index=given).to_frame("x")
    y = series(index=given) + 3 * X["x"]
    forecaster = FLHSIONSForecaster().fit(y[:79], X)
    regular = X.set_axis(WEEKS)
    expected = FLHSIONSForecaster().fit(y.set_axis(WEEKS)[:79], regular)
    assert_close(forecaster.predict(9, X), expected.predict(9, regular))
    with refused(forecaster, "X has no row for"):
        forecaster.predict(9, X.drop(given[83]))
    for rows in range(70, 79):
        cutoff = FLHSIONSForecaster().fit(y[:rows]).cutoff
        assert cutoff[0] + cutoff.freq - given[rows - 1] == pd.Timedelta("7D")


def test_jitter_does_not_grow_a_state_with_no_history():
    index = pd.date_range("2024", periods=5000, freq="min")
    jittered, regular = (
        len(
            pickle.dumps(
                FLHSIONSForecaster(keep_history=False).fit(series(index=times))
            )
        )
        for times in (shaken(index, 40, "ms"), index)
    )
    assert jittered < regular + 10_000


@pytest.mark.filterwarnings("ignore:.*not learnt")
@pytest.mark.parametrize(
    "index",
    [
        OFFICE[:120],
        plus(WORKDAYS[:60], "2023-01-07"),
        WORKDAYS[:70].union(pd.date_range("2023-02-18", periods=7, freq="W-SAT")),
        shaken(WEEKS, 2, "D", 0.2),
        pd.date_range("2020", periods=40, freq="SMS"),
    ],
)
def test_row_by_row_equals_one_fit(index):
    y = series(sp=5, index=bare(index))
    y.iloc[[20, 21, 33]] = np.nan
    forecaster = FLHSIONSForecaster("auto").fit(y[:1])
    for row in range(1, len(y)):
        forecaster.update(y[row : row + 1])
        if row % 25 == 24:
            forecaster = pickle.loads(pickle.dumps(forecaster))
    assert_same_forecasts(forecaster, FLHSIONSForecaster("auto").fit(y))


DAYS = pd.date_range("2024-01-01", periods=120)


@pytest.mark.parametrize(
    "rows",
    [
        [3, 19, 40, 47, 88, 101],
        [3, 4, 30, 61, 62, 100],
        [10, 23],
        [0, 14, 36],
        [7, 14, 22, 28],
    ],
)
def test_a_sparse_series_takes_the_calendar_of_its_panel(rows):
    full, sparse = series(sp=7, index=bare(DAYS)), series(seed=1, index=DAYS)[rows[0] :]
    y = pd.concat({"full": full, "sparse": sparse[DAYS[rows]]})
    forecaster = FLHSIONSForecaster("auto").fit(y)
    filled = sparse[DAYS[rows]].asfreq("D")
    expected = FLHSIONSForecaster("auto").fit(filled).predict(9)
    pd.testing.assert_series_equal(
        forecaster.predict(9)["sparse"], expected, check_freq=False
    )
    dates = y.index.get_level_values(1)
    pieces = FLHSIONSForecaster("auto").fit(y[dates == DAYS[0]])
    for start in range(1, 120, 6):
        pieces.update(y[dates.isin(DAYS[start : start + 6])])
    assert_same_forecasts(pieces, forecaster)


def test_a_panel_of_sparse_series_takes_the_calendar_of_all_its_dates():
    rng = np.random.default_rng(0)
    picks = [np.sort(rng.choice(120, 6, replace=False)) for _ in range(60)]
    picks.append(np.array([0, 9, 18]))  # evenly spaced by chance
    y = pd.concat({i: series(index=DAYS[rows]) for i, rows in enumerate(picks)})
    forecaster = FLHSIONSForecaster().fit(y)
    expected = [DAYS[rows[-1]] + pd.Timedelta("1D") for rows in picks]
    assert (
        forecaster.predict(1).index.get_level_values(1).tolist()[:-1] == expected[:-1]
    )
    sale = pd.Series(1.0, pd.MultiIndex.from_tuples([(0, pd.Timestamp("2024-05-20"))]))
    assert forecaster.update(sale).predict(1)[0].index[0] == pd.Timestamp("2024-05-21")


def test_a_weekly_series_with_gaps_stays_weekly_in_a_daily_panel():
    weeks = DAYS[[0, 7, 14, 28, 35, 56, 63]]
    y = pd.concat({"days": series(index=DAYS), "weeks": series(index=weeks)})
    assert FLHSIONSForecaster().fit(y).predict(2)["weeks"].index.equals(DAYS[[70, 77]])


@pytest.mark.filterwarnings("ignore:.*not learnt")
@pytest.mark.parametrize(
    ("old", "count", "new", "size", "as_panel"),
    [
        ("D", 300, "h", 1, False),
        ("D", 300, "h", 24, False),
        ("D", 60, "h", 1, True),
        ("h", 400, "5min", 6, True),
        ("B", 200, "h", 1, False),
        ("W", 150, "D", 1, False),
        ("MS", 100, "D", 7, False),
    ],
)
def test_a_feed_that_speeds_up_equals_one_fit(old, count, new, size, as_panel):
    before = pd.date_range("2020-01-01", periods=count, freq=old)
    y = series(index=before.append(pd.date_range(before[-1], periods=97, freq=new)[1:]))
    first = y[:count].set_axis(before)
    if as_panel:
        y, first = pd.concat({"a": y}), pd.concat({"a": first})
    forecaster = FLHSIONSForecaster("auto").fit(first)
    for row in range(count, len(y), size):
        forecaster.update(y[row : row + size])
    assert_same_forecasts(forecaster, FLHSIONSForecaster("auto").fit(y))
    assert forecaster.components()["y"].tolist() == y.tolist()


@pytest.mark.parametrize("sp", [7, (7, 365), 252])
def test_business_days_have_the_same_periods_alone_and_in_a_panel(sp):
    y = series(sp=5, index=WORKDAYS)
    panel = FLHSIONSForecaster(sp).fit(pd.concat({"a": y, "b": y[9:]}))
    alone = FLHSIONSForecaster(sp).fit(y)
    assert alone.sp_ == panel.sp_["a"]
    assert_close(alone.predict(10), panel.predict(10)["a"])


@pytest.mark.parametrize(
    ("zone", "skipped", "shown"),
    [
        ("America/Anchorage", "2024-03-10 02:00", "03:00"),
        ("America/New_York", "2024-03-10 02:30", "03:00"),
        ("Australia/Lord_Howe", "2024-10-06 02:00", "02:30"),
        ("Pacific/Chatham", "2024-09-29 03:00", "03:45"),
        ("Antarctica/Troll", "2024-03-31 01:30", "03:00"),
    ],
)
def test_a_time_that_the_clock_skips_is_the_next_it_shows(zone, skipped, shown):
    days = pd.date_range(end=skipped, periods=21)
    forecaster = FLHSIONSForecaster().fit(series(index=days[:-1].tz_localize(zone)))
    times = forecaster.predict(2).index.strftime("%Y-%m-%d %H:%M")
    assert times[0] == f"{skipped[:10]} {shown}" and times[1][11:] == skipped[11:]
