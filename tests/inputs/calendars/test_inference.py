"""Each calendar is found from its labels, at once or in pieces."""

import numpy as np
import pandas as pd
import pytest
from pandas import offsets

from sk_flhsions._inputs.calendars import Timeline, pack_grids, unpack_grids
from tests.inputs.calendars.helpers import Placed, bare, hours, plus, shaken

pytestmark = pytest.mark.filterwarnings("ignore:.*not learnt")
AHEAD = 25


def dates(freq, periods=90, start="2021-01-04", **options):
    return pd.date_range(start, periods=periods, freq=freq, **options)


OFFICE = hours(("9:00", "15:00"))
NIGHTS = pd.date_range("2024-03-01", "2024-04-01 09:00", freq="30min", tz="Europe/Rome")
SESSIONS = {
    "office": OFFICE,
    "New York": hours(("9:30", "15:30"), tz="America/New_York"),
    "Tokyo lunch": hours(("9:00", "11:25"), ("12:30", "14:55"), freq="5min", weeks=3),
    "uneven break": hours(("9:30", "11:30"), ("13:00", "15:00"), tz="Asia/Shanghai"),
    "Sunday to Thursday": hours(("10:00", "14:30"), freq="30min", days="60123"),
    "every day": hours(("6:00", "22:00"), days="0123456", tz="Australia/Sydney"),
    "one hour closed": hours(("1:00", "23:00"), days="0123456", weeks=2),
    "short Saturday": OFFICE.union(hours(("9:00", "12:00"), days="5")),
    "late Thursday": OFFICE.union(hours(("16:00", "20:00"), days="3")),
    "weekday nights too": hours(("0:00", "23:00"), tz="Europe/London"),
    "overnight": hours(("22:00", "27:00")),
    "currencies": hours(("17:00", "40:00"), days="60123", tz="America/New_York"),
    "three readings": hours(("7:00", "7:00"), ("12:00", "12:00"), ("18:30", "18:30")),
    "local six hours": hours(
        ("0:00", "18:00"), freq="6h", days="0123456", tz="Europe/Rome"
    ),
    "open as the clocks go forward": NIGHTS[NIGHTS.hour != 12][:-50],
    "periods": OFFICE.to_period("h"),
    "periods of days": dates("B").to_period("D"),
}
OFFSETS = {
    str(freq): dates(freq, periods)
    for periods, frequencies in {
        90: [
            *[
                "SMS",
                "SME",
                "SMS-25",
                "SME-10",
                "WOM-1MON",
                "WOM-3FRI",
                offsets.LastWeekOfMonth(weekday=3),
            ],
            *["2B", "3B", "bh", "2bh", "BQE", "BQS-FEB", "6MS", "7min", "36h"],
            offsets.WeekOfMonth(3, week=2, weekday=4),
            offsets.BusinessHour(start=["08:00", "14:00"], end=["12:00", "17:00"]),
            offsets.CustomBusinessDay(weekmask="Mon Wed Fri"),
            offsets.FY5253Quarter(weekday=5, startingMonth=1, qtr_with_extra_week=4),
            pd.DateOffset(weeks=3),
        ],
        50: ["BYE", "BYS-APR", "RE-N-JAN-SAT", "RE-L-DEC-SUN", offsets.Easter()],
    }.items()
    for freq in frequencies
}
REGULAR = {**SESSIONS, **OFFSETS}
MINUTES, WEEKS, DAYS = (
    dates("min", 200),
    dates("W-MON"),
    dates("D", start="2021-01-04 08:00"),
)
LOOSE = {  # the labels given, and the times that they stand for
    "late weeks": (shaken(WEEKS, 2, "D", 0.2), WEEKS),
    "one late week": (plus(WEEKS.delete(30), "2021-08-03"), WEEKS),
    "early or late weeks": (shaken(WEEKS, 1, "D", 0.5, -1), WEEKS),
    "jittered minutes": (shaken(MINUTES, 400, "ms", least=-400), MINUTES),
    "late minutes": (shaken(MINUTES, 3000, "ms"), MINUTES),
    "jittered office": (shaken(OFFICE, 40, "s"), OFFICE),
    "mornings": (shaken(DAYS, 90, "min", least=-90), DAYS),
    "jittered workdays": (shaken(dates("B"), 300, "s"), dates("B")),
    "month ends": (shaken(dates("ME"), 0, "D", 0.3, -3), dates("ME")),
    "late months": (shaken(dates("MS"), 4, "D", 0.4), dates("MS")),
    "paydays": (shaken(dates("SMS"), 0, "D", 0.2, -2), dates("SMS")),
    "durations": (shaken(MINUTES, 90, "ms") - MINUTES[0], MINUTES - MINUTES[0]),
}
AUTUMN = pd.date_range("2024-10-21", "2024-10-29", freq="30min", tz="Europe/Rome")
REPEATS = AUTUMN[AUTUMN.tz_localize(None).duplicated()]
STRAYS = {  # regular labels, and the strays among them
    "Saturday": (dates("B", 325), ["2021-06-05"]),
    "first Saturday": (dates("B", 325), ["2021-01-02"]),
    "last Saturday": (dates("B", 325), ["2022-02-26"]),
    "weekend": (dates("B", 325), ["2021-01-09", "2021-01-10", "2021-09-11"]),
    "Friday": (dates(offsets.CustomBusinessDay(weekmask="1111001")), ["2021-02-05"]),
    "noon": (dates("D"), ["2021-01-12 12:00"]),
    "just before": (dates("h"), ["2021-01-05 08:55"]),
    "just after": (dates("h"), ["2021-01-04 00:00:07", "2021-01-05 09:01"]),
    "repeated hour": (
        AUTUMN[(AUTUMN.hour != 12) & ~AUTUMN.isin(REPEATS)],
        REPEATS,
    ),
    "midweek": (WEEKS, ["2021-03-03"]),
    "midmonth": (dates("MS"), ["2022-03-17"]),
    "night": (OFFICE, ["2024-02-28 03:00", "2024-03-05 16:00", "2024-03-06 10:17"]),
    "open Saturday": (
        OFFICE,
        list(pd.date_range("2024-03-02 09:00", periods=7, freq="h")),
    ),
}


def thinned(index, share, seed=0):
    keep = np.random.default_rng(seed).random(len(index)) >= share
    return index[keep | (np.arange(len(index)) >= len(index) - AHEAD - 1)]


@pytest.mark.parametrize("name", REGULAR)
def test_a_regular_calendar_goes_on(name):
    index = REGULAR[name]
    for given in (index[:-AHEAD], bare(index[:-AHEAD])):
        placed = Placed(given)
        assert placed.ahead(AHEAD).equals(index[-AHEAD:])
        assert placed.steps.tolist() == list(range(len(given)))


@pytest.mark.parametrize("name", SESSIONS)
def test_missing_rows_and_holidays_do_not_change_a_session(name):
    index = SESSIONS[name]
    given = thinned(index, 0.05)[:-AHEAD]
    given = given[given.strftime("%m-%d") != "02-27"]
    assert Placed(given).ahead(AHEAD).equals(index[-AHEAD:])


@pytest.mark.parametrize("freq", ["h", "15min", "7min"])
@pytest.mark.parametrize("rows", [70, 200, 1000])
@pytest.mark.parametrize("share", [0.1, 0.5])
def test_rows_lost_at_random_or_in_one_outage_are_not_closures(freq, rows, share):
    index = dates(freq, rows + AHEAD)
    for seed in range(5):
        given = thinned(index, share, seed)[:-AHEAD]
        assert Placed(given).timeline.offset(Placed(given).grid) == index.freq
    given = index[:-AHEAD].delete(slice(rows // 3, rows // 3 + int(share * rows)))
    assert Placed(given).ahead(500).equals(dates(freq, rows + 500)[rows:])


@pytest.mark.parametrize("rows", [30, 60])
def test_days_lost_at_random_make_no_strays(rows):
    for seed in range(40):
        given = thinned(dates("D", rows + AHEAD), 0.3, seed)[:rows]
        assert Placed(given[given < dates("D")[rows]]).grid.odd is None


@pytest.mark.parametrize("name", LOOSE)
def test_labels_that_wander_stand_for_regular_times(name):
    given, regular = LOOSE[name][0][:-AHEAD], LOOSE[name][1]
    placed = Placed(given)
    assert placed.ahead(AHEAD).equals(regular[-AHEAD:])
    assert placed.moments().times.tolist() == list(range(len(given)))
    assert not placed.moments().strays.any()
    assert placed.labels(placed.steps).equals(given)


@pytest.mark.parametrize("name", STRAYS)
def test_strays_take_no_time(name):
    regular, strays = STRAYS[name]
    given = plus(regular[:-AHEAD], *strays)
    placed, plain = Placed(given), Placed(regular[:-AHEAD])
    ours, theirs = placed.moments(), plain.moments()
    assert given[ours.strays].equals(pd.DatetimeIndex(strays))
    for column, expected in zip(ours, theirs, strict=True):
        assert column[~ours.strays].tolist() == expected.tolist()
    assert placed.ahead(AHEAD).equals(regular[-AHEAD:])
    assert placed.labels(placed.steps).equals(given)


def test_a_day_that_comes_three_weeks_running_is_open():
    days = plus(dates("B", 300), "2022-02-05", "2022-02-12")
    assert Placed(days).ahead(1)[0].day_name() == "Monday"
    placed = Placed(days[:-5], plus(days[-5:], "2022-02-19"))
    assert placed.ahead(1)[0].day_name() == "Saturday"
    assert not placed.moments().strays.any()


@pytest.mark.parametrize(("days", "weeks"), [("01234", 1), ("3", 3)])
def test_hours_that_are_added_late_are_open(days, weeks):
    start = pd.Timestamp("2024-02-19") + pd.Timedelta(weeks=50 - weeks)
    evenings = hours(("16:00", "17:00"), days=days, weeks=weeks + 1, start=start)
    index = hours(("9:00", "15:00"), weeks=51).union(evenings)
    future = index[index >= "2025-02-03"]
    placed = Placed(index[: -len(future)])
    assert placed.ahead(len(future)).equals(future)
    assert placed.grid.odd is None


MESSY = {
    **{name: thinned(index, 0.05) for name, index in SESSIONS.items()},
    **{name: OFFSETS[name] for name in ("SMS", "WOM-3FRI", "2B", "bh")},
    **{name: given for name, (given, _) in LOOSE.items()},
    **{name: plus(index, *strays) for name, (index, strays) in STRAYS.items()},
    "opens on Saturdays": dates("B", 100).union(dates("W-SAT", 9, "2021-03-20")),
    "longer hours": OFFICE.union(
        hours(("16:00", "17:00"), weeks=4, start="2024-03-18")
    ),
    "UTC sessions": SESSIONS["New York"].tz_convert("UTC"),
    "finer integers": pd.Index([0, 20, 40, *range(60, 400, 10), *range(400, 450, 5)]),
}


def outcome(placed):
    moments = placed.moments(np.r_[placed.steps, placed.steps[-1] + np.arange(1, 60)])
    return (
        [list(column) for column in moments],
        list(placed.ahead(60)),
        placed.grid.basis,
    )


@pytest.mark.parametrize("name", MESSY)
def test_pieces_end_on_the_grid_of_the_whole(name):
    index, rng = bare(MESSY[name][:400]), np.random.default_rng(len(name))
    placed, done = Placed(index[:1]), 1
    while done < len(index):
        piece = index[done : done + rng.choice([1, 1, 2, 9, 40])]
        placed.add(piece)
        done += len(piece)
        if done > 12 and (rng.random() < 0.15 or done == len(index)):
            assert outcome(placed) == outcome(Placed(index[:done]))


@pytest.mark.parametrize("name", ["office", "SMS", "late weeks", "weekend"])
def test_plain_values_and_single_moments(name):
    placed = Placed(MESSY[name])
    expected, steps = outcome(placed), placed.steps[-1] + np.arange(1, 700)
    placed.timeline = Timeline.from_plain(placed.timeline.to_plain())
    placed.grid = unpack_grids(*pack_grids([placed.grid] * 2))[1]
    assert outcome(placed) == expected
    rows = zip(placed.labels(steps).asi8, *placed.moments(steps)[:3], strict=True)
    assert [placed.timeline.moment(placed.grid, s) for s in steps.tolist()] == list(
        rows
    )
