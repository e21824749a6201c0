"""Grids of any other pandas offset. They have no formula, so they are listed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis, Frequency, check_range
from sk_flhsions._inputs.calendars.grids.days import weekday
from sk_flhsions._inputs.calendars.grids.months import split_months
from sk_flhsions._inputs.calendars.grids.sessions import Sessions
from sk_flhsions._inputs.calendars.grids.spacing import Cycles, Spacing
from sk_flhsions._typing import Ints

_MONDAY = pd.Timestamp("2001-01-01").as_unit("s")


@dataclass(frozen=True)
class Offsets(Spacing):
    """Every ``frequency``. The stride is 1, and the anchor is the stamp of count 0."""

    frequency: Frequency

    def counts(self, axis: Axis, stamps: Ints, anchors: Any) -> Ints:
        counts = np.empty_like(stamps)
        for listing, rows in self._listings(axis, anchors):
            counts[rows] = listing.counts(stamps[rows])
        return counts

    def stamps(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        stamps = np.empty_like(counts)
        for listing, rows in self._listings(axis, anchors):
            stamps[rows] = listing.stamps(counts[rows])
        return stamps

    def anchors(self, axis: Axis, stamps: Ints) -> Ints:
        distinct, places = np.unique(stamps, return_inverse=True)
        local = axis.labels(distinct).tz_localize(None).map(self.frequency.rollforward)
        return _localize(axis, local)[places]

    def clocks(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        hours = _opening_hours(self.frequency, axis.unit)
        if hours is not None:
            stamps = self.stamps(axis, counts, anchors)
            return hours.clocks(axis, hours.counts(axis, stamps, 0), 0)
        first, step, _ = _measure(self.frequency)
        elapsed = axis.wall(np.atleast_1d(anchors)) / axis.day - first
        # A plain DateOffset starts anywhere in its cycle; the others keep their days.
        margin = 0.1 if type(self.frequency) is pd.DateOffset else 0.5
        return counts + np.floor(elapsed / step + margin).astype(np.int64)

    def days(self, axis: Axis) -> float:
        return _measure(self.frequency)[1]

    def shortest(self, axis: Axis) -> float:
        return _measure(self.frequency)[2]

    def cycles(self, axis: Axis) -> Cycles:
        hours = _opening_hours(self.frequency, axis.unit)
        return super().cycles(axis) if hours is None else hours.cycles(axis)

    def offset(self, axis: Axis, origin: int) -> Frequency:
        return self.frequency

    def _listings(self, axis: Axis, anchors: Any) -> Iterator[tuple["_Listing", Any]]:
        for anchor in np.unique(anchors).tolist():
            rows = anchors == anchor if np.ndim(anchors) else slice(None)
            yield _listing(self.frequency, axis.dtype, anchor), rows


def propose_offsets(axis: Axis, stamps: Ints) -> Iterator[Offsets]:
    """Yield the offsets that one series of dates, weeks or more apart, may follow."""
    days = split_months(axis, stamps)[1]
    step = np.median(stamps[2:] - stamps[:-2]) / 2 / axis.day
    inner = days[(days > 1) & (days < 28)]
    weekdays, found = weekday(axis.local(stamps)[0]), []
    if 14 <= step <= 16 and len(inner):
        found = [
            kind(day_of_month=commonest(inner))
            for kind in (offsets.SemiMonthBegin, offsets.SemiMonthEnd)
        ]
    elif step > 27 and 4 * len(np.unique(weekdays)) <= len(stamps) + 4:
        day, count = commonest(weekdays), round(step * 12 / YEAR)
        week = min(commonest((days - 1) // 7), 3)
        found = [offsets.WeekOfMonth(count, week=week, weekday=day)]
        found += [offsets.LastWeekOfMonth(count, weekday=day)]
        ends = split_months(axis, stamps - 7 * axis.day)[0] % 12 + 1
        found += _fiscal(count, day, np.unique(ends).tolist()[:4])
        found += [offsets.Easter()] if count in (11, 12, 13) else []
    return (Offsets(1, frequency) for frequency in found)


def commonest(values: Ints) -> int:
    """Return the commonest value, and the least of those that tie."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _localize(axis: Axis, local: pd.DatetimeIndex) -> Ints:
    return axis.localize(*np.divmod(local.as_unit(axis.unit).asi8, axis.day))


def _fiscal(months: int, day: int, ends: list[int]) -> list[Frequency]:
    """Return the years or quarters of 52 or 53 weeks that may end in these months."""
    options = [
        {"weekday": day, "startingMonth": end, "variation": variation}
        for end in ends
        for variation in ("nearest", "last")
    ]
    if months == 3:
        return [
            offsets.FY5253Quarter(qtr_with_extra_week=quarter, **option)
            for option in options
            for quarter in (4, 1)
        ]
    return [offsets.FY5253(**option) for option in options] if months == 12 else []


class _Listing:
    """The stamps of an offset around an anchor, listed as far as they were needed."""

    def __init__(self, frequency: Frequency, dtype: Any, anchor: int) -> None:
        self.frequency, self.axis = frequency, Axis(dtype)
        self.known = np.array([anchor], np.int64), 0  # stamps, and the anchor's place

    def stamps(self, counts: Ints) -> Ints:
        listed, zero = self._reach(int(counts.min()), int(counts.max()))
        return listed[counts + zero]

    def counts(self, stamps: Ints) -> Ints:
        (listed, zero), step = self.known, _measure(self.frequency)[1] * self.axis.day
        while listed[0] > stamps.min() or listed[-1] < stamps.max():
            before = np.ceil(max(listed[0] - stamps.min(), 0) / step)
            after = np.ceil(max(stamps.max() - listed[-1], 0) / step)
            last = len(listed) - 1 - zero
            listed, zero = self._reach(-zero - int(before), last + int(after))
        return np.searchsorted(listed, stamps, "right") - 1 - zero

    def _reach(self, low: int, high: int) -> tuple[Ints, int]:
        listed, zero = self.known
        if (more := -low - zero) > 0:
            earlier = self._list(int(listed[0]), -more)[:-1]
            listed, zero = np.r_[earlier, listed], zero + len(earlier)
        if (more := high + zero + 1 - len(listed)) > 0:
            later = None
            with suppress(ValueError, OverflowError):  # spare ones may be out of range
                later = self._list(int(listed[-1]), more + len(listed) // 16)
            later = self._list(int(listed[-1]), more) if later is None else later
            listed = np.r_[listed, later[1:]]
        self.known = listed, zero
        return listed, zero

    def _list(self, stamp: int, steps: int) -> Ints:
        axis = self.axis
        check_range(stamp + steps * _measure(self.frequency)[1] * axis.day)
        extent = {"start" if steps > 0 else "end": axis.label(stamp).tz_localize(None)}
        dates = pd.date_range(periods=abs(steps) + 1, freq=self.frequency, **extent)
        return _localize(axis, dates)


_listing = lru_cache(1024)(_Listing)


@lru_cache(256)
def _measure(frequency: Frequency) -> tuple[float, float, float]:
    """Return a day on which an offset falls, and its mean and shortest step in days."""
    first = frequency.rollforward(_MONDAY)
    count = 13 if first + frequency - first > pd.Timedelta(days=45) else 241
    dates = pd.date_range(first, periods=count, freq=frequency, unit="us")
    days = dates.asi8 / 86_400e6
    step, gaps = float(days[-1] - days[0]) / (count - 1), np.diff(days)
    is_plain = type(frequency) is pd.DateOffset and np.ptp(gaps) == 0
    if step > 14.5 and not is_plain:  # it follows the months, or their halves
        step = round(24 * step / YEAR) * YEAR / 24
    return float(days[0]), step, float(gaps.min())


@lru_cache(256)
def _opening_hours(frequency: Frequency, unit: str) -> Sessions | None:
    """Return business hours without their holidays, if they repeat every week."""
    if not isinstance(frequency, offsets.BusinessHour):
        return None
    week = {"weekmask": frequency.weekmask} if frequency.calendar else {}
    plain = type(frequency)(
        frequency.n, start=frequency.start, end=frequency.end, **week
    )
    start, length = _MONDAY.as_unit(unit), pd.Timedelta(days=7)
    dates = pd.date_range(start - length, start + 2 * length, freq=plain)
    first, second = (
        (dates[(dates >= day) & (dates < day + length)] - day).as_unit(unit).asi8
        for day in (start, start + length)
    )
    return Sessions(1, first.tobytes()) if np.array_equal(first, second) else None
