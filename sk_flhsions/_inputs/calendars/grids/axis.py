"""The type of the time labels: to and from stamps, and the local clock."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sk_flhsions._typing import Floats, Ints

Frequency: TypeAlias = Any  # a pandas offset, the step of a RangeIndex, or None

YEAR = 365.25  # days
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_PERIODS_PER_DAY = {"Day": 1, "Hour": 24, "Minute": 1440, "Second": 86_400}


def declared_frequency(index: pd.Index) -> Frequency:
    """Return the spacing that an index states itself, if any."""
    if isinstance(index, pd.RangeIndex):
        return abs(index.step)
    frequency = getattr(index, "freq", None)
    return -frequency if frequency is not None and frequency.n < 0 else frequency


class Axis:
    """Labels of one dtype: dates, durations, periods or integers."""

    def __init__(self, dtype: Any, name: Any = None) -> None:
        self.dtype: Any = np.dtype(np.int64) if dtype.kind in "iu" else dtype
        self.name = name
        self.zone = getattr(dtype, "tz", None)
        self.is_dated = dtype.kind == "M"
        self.is_timed = dtype.kind in "Mm"  # dates or durations
        self.is_period = isinstance(dtype, pd.PeriodDtype)
        self.unit, self.day = "", 0  # the ticks in a day, if that is a whole number
        if self.is_timed:
            self.unit = getattr(dtype, "unit", None) or np.datetime_data(dtype)[0]
            self.day = 86_400 * _PER_SECOND[self.unit]
        elif self.is_period:
            self.day = _PERIODS_PER_DAY.get(type(dtype.freq).__name__, 0)

    @property
    def has_weekdays(self) -> bool:
        """Whether each label lies within one day of the calendar."""
        return self.is_dated or (self.is_period and self.day > 0)

    def stamps(self, index: pd.Index, name: str) -> Ints:
        """Return labels as stamps, if they are of this type."""
        if self.dtype.kind == "i" and index.dtype.kind in "iu":
            return index.to_numpy(np.int64)
        if index.dtype == self.dtype:
            return index.asi8
        zones = [self.zone, getattr(index.dtype, "tz", None)]
        if index.dtype.kind == self.dtype.kind in "Mm" and zones.count(None) != 1:
            converted = index.as_unit(self.unit)
            if (converted == index).all():  # not finer than this axis can hold
                return converted.asi8
        raise TypeError(
            f"The time labels of {name} have dtype {index.dtype}, but the series' have "
            f"dtype {self.dtype}. Give both the same type, unit and time zone."
            + (self._advise(index, name) if name in ("y", "X") else "")
        )

    def labels(self, stamps: Ints) -> pd.Index:
        """Return stamps as labels."""
        if self.dtype.kind == "i":
            return pd.Index(stamps, name=self.name)
        if self.is_period:
            periods = pd.arrays.PeriodArray(stamps, dtype=self.dtype)
            return pd.PeriodIndex(periods, name=self.name)
        ticks = stamps.view(f"{self.dtype.kind}8[{self.unit}]")
        index = pd.Index(ticks, name=self.name)
        if self.zone is None:
            return index
        return index.tz_localize("UTC").tz_convert(self.zone)

    def label(self, stamp: int) -> Any:
        """Return one stamp as a label."""
        return self.labels(np.array([stamp], np.int64))[0]

    def wall(self, stamps: Ints) -> Ints:
        """Return what the local clock shows at each stamp, in ticks since 1970."""
        if self.zone is None:
            return stamps
        return self.labels(stamps).tz_localize(None).asi8

    def local(self, stamps: Ints) -> tuple[Ints, Ints]:
        """Return the day and the time of day on the local clock."""
        return np.divmod(self.wall(stamps), self.day)

    def localize(self, days: Ints, times: Any) -> Ints:
        """Return the stamps of local days and times of day.

        A time that the clock shows twice is the first, and one that it skips is the
        next that it shows.
        """
        check_range((np.abs(days).max(initial=0) + 2.0) * self.day)
        stamps = days * self.day + times
        if self.zone is None:
            return stamps
        local = pd.DatetimeIndex(stamps.view(f"M8[{self.unit}]"))
        summer = np.ones(len(local), bool)
        times = local.tz_localize(self.zone, summer, nonexistent="NaT")
        if not times.hasnans:
            return times.asi8
        result = times.asi8.copy()
        result[times.isna()] = self._find_jumps(stamps[times.isna()])
        return result

    def years(self, stamps: Ints, step: float) -> Floats:
        """Return the year and the fraction of it gone, for steps of ``step`` days.

        It is taken at the middle of the step, or of its first day. Every year has 365
        days, since 29 February shares the place of the 28th.
        """
        if self.has_weekdays:
            days, times = self.local(stamps)
            within = times / self.day + step / 2 if step < 1 else 0.5
        elif self.is_period:
            first = self.labels(stamps).asfreq("D", how="start")
            days, within = first.asi8, 0.5
        else:
            return np.zeros(len(stamps))
        dates = days.view("M8[D]")
        years = dates.astype("M8[Y]")
        gone, number = (dates - years).view(np.int64), years.view(np.int64) + 1970
        is_leap = (number % 4 == 0) & ((number % 100 != 0) | (number % 400 == 0))
        return number + (gone - (is_leap & (gone >= 59)) + within) / 365

    def _find_jumps(self, skipped: Ints) -> Ints:
        """Return when the clock jumps past some times that it never shows.

        pandas's own "shift_forward" assumes a jump of an hour, on the hour.
        """
        wanted, places = np.unique(skipped, return_inverse=True)
        second = self.day // 86_400
        low, high = wanted // second - 86_400, wanted // second + 86_400
        while (high - low > 1).any():
            middle = (low + high) // 2
            is_past = self.wall(middle * second) > wanted
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return high[places] * second

    def _advise(self, index: pd.Index, name: str) -> str:
        """Return how to give labels this type, with each choice that it takes."""
        relabel = f"{name} = {name}.rename(lambda t: {{}}, level=-1).".format
        if index.dtype.kind in "iu":
            return f" If its rows come next, in order: {name} = {name}.to_numpy()."
        if self.is_period and index.dtype.kind == "M":
            return (
                f" Convert them: {relabel(f'pd.Period(t, {self.dtype.name[7:-1]!r})')}"
            )
        if self.is_dated and isinstance(index, pd.PeriodIndex) and self.zone is None:
            return (
                f" If dates are the starts of periods: {relabel('t.start_time')} "
                f"If they are the last days: {relabel('t.end_time.normalize()')}"
            )
        if not (self.is_dated and index.dtype.kind == "M"):
            return ""
        if (self.zone is None) == (index.tz is None):
            return f" Round them: {relabel(f'pd.Timestamp(t).round({self.unit!r})')}"
        zone = None if self.zone is None else str(self.zone)
        local = f"pd.Timestamp(t).tz_localize({zone!r})"
        utc = "pd.Timestamp(t)." + (
            "tz_localize('UTC')" if zone else "tz_convert(None)"
        )
        naive = "" if zone else ".isoformat()"  # or a MultiIndex takes its zone back
        return (
            f" If the times with no zone are local: {relabel(local + naive)} If they "
            f"are UTC: {relabel(utc + naive)}"
        )


def check_range(stamps: Any) -> None:
    """Refuse stamps, given as floats, that 64 bits cannot hold."""
    if np.any(np.abs(stamps) >= 2.0**63):
        raise ValueError(
            "A time lies past the last label that this index can hold. Use a shorter "
            "horizon. Dates in nanoseconds reach further in microseconds: "
            "y = y.set_axis(y.index.as_unit('us')). In a panel, convert the last level."
        )
