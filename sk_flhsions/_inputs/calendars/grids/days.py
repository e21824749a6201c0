"""Grids of days at one local time: every so many, or some days of the week."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pandas import offsets
from scipy.special import bdtr

from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis, Frequency
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.lattices import Lattices
from sk_flhsions._inputs.calendars.grids.spacing import CHANCE, Cycles, Spacing
from sk_flhsions._typing import Ints

MONDAY_TO_FRIDAY, EVERY_DAY = 0b11111, 0b1111111
_LONG_AGO = np.datetime64("0001-01-01")  # a Monday, from which working days count
_BITS = 1 << np.arange(7)


@dataclass(frozen=True)
class Days(Spacing):
    """Every ``stride`` days."""

    def counts(self, axis: Axis, stamps: Ints, anchors: Any) -> Ints:
        return axis.local(stamps)[0]

    def stamps(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        return axis.localize(counts, anchors)

    def days(self, axis: Axis) -> float:
        return self.stride

    def offset(self, axis: Axis, origin: int) -> Frequency:
        if self.stride % 7 == 0:
            return offsets.Week(self.stride // 7, weekday=weekday(origin))
        return offsets.Day(self.stride)


@dataclass(frozen=True)
class Weekdays(Spacing):
    """Every ``stride`` working days."""

    week: int  # a bit for each working day, from Monday up
    holidays: bytes = b""  # days since 1970, as int64
    has_closures = True

    def counts(self, axis: Axis, stamps: Ints, anchors: Any) -> Ints:
        return _count(axis.local(stamps)[0], self.week, self.holidays)

    def stamps(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        return axis.localize(self._dates(counts), anchors)

    def clocks(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        if self.holidays:
            counts = _count(self._dates(counts), self.week)
        return counts // self.stride

    def days(self, axis: Axis) -> float:
        return 7 * self.stride / self.week.bit_count()

    def shortest(self, axis: Axis) -> float:
        working = np.flatnonzero(self.week & _BITS)
        return self.stride * int(np.diff(working, append=working[0] + 7).min())

    def cycles(self, axis: Axis) -> Cycles:
        week = self.week.bit_count() if self.stride == 1 else 0
        return Cycles(0, week, YEAR / self.days(axis))

    def offset(self, axis: Axis, origin: int) -> Frequency:
        if self.week == MONDAY_TO_FRIDAY:
            return offsets.BusinessDay(self.stride)
        weekmask = np.sign(self.week & _BITS).tolist()
        return offsets.CustomBusinessDay(self.stride, weekmask=weekmask)

    def _dates(self, counts: Ints) -> Ints:
        calendar = _calendar(self.week, self.holidays)
        dates = np.busday_offset(_LONG_AGO, counts, "forward", busdaycal=calendar)
        return dates.view(np.int64)


def declared_weekdays(frequency: Frequency) -> Weekdays:
    """Return the spacing of a BusinessDay or a CustomBusinessDay."""
    calendar = frequency.calendar or np.busdaycalendar()
    week = int(calendar.weekmask @ _BITS)
    return Weekdays(frequency.n, week, calendar.holidays.tobytes())


def weekday(days: Any) -> Any:
    """Return the day of the week, from 0 for Monday."""
    return (days + 3) % 7  # 1970 began on a Thursday


def propose_days(axis: Axis, labels: Labels) -> Lattices:
    """Return the coarsest spacing of each series' days."""
    days = Labels(axis.local(labels.stamps)[0], labels.lengths)
    strides, weeks = days.divisor(days.stamps), find_weeks(days)
    weeks[strides != 1] = EVERY_DAY
    may_skip = (_seen(days) == MONDAY_TO_FRIDAY) & (days.lengths >= 8)
    if may_skip.any():  # such as every second business day
        some = days.select(may_skip)
        strides[may_skip] = some.divisor(_count(some.stamps, MONDAY_TO_FRIDAY))
        weeks[may_skip] = MONDAY_TO_FRIDAY
    first = labels.stamps[labels.starts]
    return Lattices.through(axis, first, of_week, np.maximum(strides, 1), weeks)


def of_week(stride: int, week: int) -> Spacing:
    """Return the spacing of the days in ``week``."""
    return Days(stride) if week == EVERY_DAY else Weekdays(stride, week)


def find_weeks(days: Labels) -> Ints:
    """Return the working week of each series of days.

    A day is off once two weeks have passed without it, and a weekend after one.
    """
    first, last, seen = days.stamps[days.starts], days.stamps[days.ends], _seen(days)
    is_office = (weekday(first) + last - first >= 7) & (seen <= MONDAY_TO_FRIDAY)
    weeks = np.where(is_office, MONDAY_TO_FRIDAY, EVERY_DAY)
    return np.where(last - first >= 13, seen, weeks)


def find_stray_days(days: Labels) -> Ints:
    """Return, as bits, the days of the week on which a series has only stray rows.

    They are rarer than chance would make them, and never come three weeks running.
    """
    cells = 7 * days.series + weekday(days.stamps)
    counts = np.bincount(cells, minlength=7 * days.size).reshape(-1, 7)
    most = counts.max(axis=1, keepdims=True)
    is_rare = (counts > 0) & ((6 * counts <= most) | ((counts == 1) & (most >= 4)))
    rows = np.flatnonzero(is_rare.ravel()[cells])
    rows = rows[np.argsort(cells[rows], kind="stable")]
    first, third = rows[:-2], rows[2:]
    runs = (cells[first] == cells[third]) & (
        days.stamps[third] - days.stamps[first] == 14
    )
    is_rare.ravel()[cells[first[runs]]] = False
    working = ((counts > 0) & ~is_rare).sum(axis=1, keepdims=True)
    weeks = (days.stamps[days.ends] - days.stamps[days.starts] + 1)[:, np.newaxis] / 7
    attended = (counts * ~is_rare).sum(axis=1, keepdims=True) / (working * weeks + 1)
    chance = bdtr(counts, np.maximum(weeks.astype(int), counts), attended.clip(max=1))
    return (is_rare & (7 * chance < CHANCE) & (working > 1)) @ _BITS


def _seen(days: Labels) -> Ints:
    return days.reduce(np.bitwise_or, 1 << weekday(days.stamps))


@lru_cache(256)
def _calendar(week: int, holidays: bytes) -> np.busdaycalendar:
    return np.busdaycalendar(np.sign(week & _BITS), np.frombuffer(holidays, "M8[D]"))


def _count(days: Ints, week: int, holidays: bytes = b"") -> Ints:
    calendar = _calendar(week, holidays)
    return np.busday_count(_LONG_AGO, days.view("M8[D]"), busdaycal=calendar)
