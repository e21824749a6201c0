"""Periods, clocks and years: what the engine is told of a calendar."""

import numpy as np
import pandas as pd
import pytest
from pandas import offsets

from sk_flhsions._inputs.calendars import check_periods, find_periods
from tests.inputs.calendars.helpers import Placed, bare, hours


def dates(freq, start="2021-01-04", periods=60, **options):
    return pd.date_range(start, periods=periods, freq=freq, **options)


def periods(sp, index):
    """Return the lengths to two places, with an annual one as text."""
    placed = Placed(index)
    found = find_periods(check_periods(sp), placed.timeline, placed.grid)
    return tuple(f"{n:.2f}" if annual else round(n, 2) for n, annual in found)


OFFICE, WORKDAYS = hours(("9:00", "15:00")), bare(dates("B"))


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (dates("s"), (86_400,)),  # a week is past the limit
        (dates("ms"), ()),
        (dates("min"), (1440, 10_080)),
        (dates("7min"), (205.71, 1440)),
        (dates("h", tz="Asia/Kolkata"), (24, 168)),
        (dates("12h"), (2, 14)),
        (OFFICE, (7, 35)),
        (dates("bh"), (8, 40)),
        (dates(offsets.CustomBusinessHour(holidays=["2021-01-06"])), (8, 40)),
        (hours(("22:00", "27:00")), (6, 30)),
        (OFFICE.union(hours(("9:00", "12:00"), days="5")), (39,)),
        (dates("D"), (7, "365.25")),
        (WORKDAYS, (5, "260.89")),
        (dates("W"), ("52.18",)),
        (dates("2W"), ("26.09",)),
        (dates("SMS"), (24,)),
        (dates("WOM-3FRI"), (12,)),
        (dates(offsets.CustomBusinessMonthEnd(holidays=["2021-05-31"])), (12,)),
        (dates("BME"), (12,)),
        (dates("QS"), (4,)),
        (dates("REQ-N-JAN-SAT-4"), (4,)),
        (dates("YS"), ()),
        (dates("RE-N-JAN-SAT"), ()),
        (dates("h").to_period(), (24, 168)),
        (dates("D").to_period(), (7, "365.25")),
        (dates("W").to_period(), ("52.18",)),
        (dates("ME").to_period(), (12,)),
        (dates("QE").to_period(), (4,)),
        (pd.timedelta_range(0, periods=60, freq="h"), (24, 168)),
        (pd.RangeIndex(60), ()),
    ],
)
def test_auto(index, expected):
    assert periods("auto", index) == expected


@pytest.mark.parametrize(
    ("sp", "index", "expected"),
    [
        ((365, 7, 1, 7.0), dates("D"), (7, "365.00")),
        ((364, 365.25), dates("D"), (364, "365.25")),
        ((52, 26), dates("W"), (26, "52.00")),
        ((8736, 8760, 8766), dates("h"), (8736, "8760.00", "8766.00")),
        ((5, 261), WORKDAYS, (5, "261.00")),
        ((7, 365), WORKDAYS, (5, "260.89")),
        (252, WORKDAYS, ("260.89",)),
        (7, dates("B"), (5,)),
        (12, dates("MS"), (12,)),
        (365.25, pd.RangeIndex(60), (365.25,)),
        ((24, 168), OFFICE, (7, 35)),
        ((7, 35, 14), OFFICE, (7, 14, 35)),
        (8766, OFFICE, ("1826.25",)),
        (24, dates("bh"), (8,)),
        (288, hours(("9:00", "11:25"), ("12:30", "14:55"), freq="5min"), (60,)),
        (24, hours(("9:30", "11:30"), ("13:00", "15:00")), (6,)),
        (24, hours(("9:00", "14:00"), days="0123"), (24,)),  # its own week
    ],
)
def test_given_periods(sp, index, expected):
    assert periods(sp, index) == expected


@pytest.mark.parametrize("sp", ["Auto", (7, "auto"), True, 1.5, 0.5, np.nan, np.inf])
def test_bad_periods(sp):
    with pytest.raises((TypeError, ValueError), match="sp "):
        check_periods(sp)


@pytest.mark.parametrize(
    ("freq", "tz", "period", "phase"),
    [
        ("h", "Europe/Paris", 24, lambda t: t.hour),
        ("30min", "Australia/Lord_Howe", 48, lambda t: 2 * t.hour + t.minute // 30),
        ("h", "America/St_Johns", 168, lambda t: 24 * t.dayofweek + t.hour),
        ("D", "America/Chicago", 7, lambda t: t.dayofweek),
        (offsets.CDay(holidays=["2021-03-09"]), None, 5, lambda t: t.dayofweek),
        (
            offsets.CustomBusinessHour(holidays=["2021-03-09"]),
            None,
            40,
            lambda t: 8 * t.dayofweek + t.hour,
        ),
        ("ME", None, 12, lambda t: t.month),
        ("WOM-3FRI", None, 12, lambda t: t.month),
        ("SMS", None, 24, lambda t: 2 * t.month + (t.day > 1)),
    ],
)
def test_a_clock_is_the_same_phase_in_every_series(freq, tz, period, phase):
    rows = 6000 if tz else 200
    index, shifts = dates(freq, "2021-03-01", rows, tz=tz), set()
    for start in (0, 1, 17, 30):
        placed = Placed(index[start:150])
        clocks = placed.moments(np.arange(rows - start)).clocks
        shifts |= set((clocks - phase(index[start:])) % period)
    assert len(shifts) == 1


def test_a_date_has_the_same_fraction_of_every_year():
    days = pd.date_range("1899-12-01", "2001-03-01")
    years = pd.Series(Placed(days).moments().years, days)
    common = pd.to_datetime(days.strftime("2001-%m-%d").str.replace("02-29", "02-28"))
    np.testing.assert_allclose(years, days.year + (common.dayofyear - 0.5) / 365)
    placed = Placed(dates("6h", "2023-01-01", tz="Asia/Tokyo"))
    assert placed.moments().years[0] == pytest.approx(2023 + 0.125 / 365, abs=1e-9)
