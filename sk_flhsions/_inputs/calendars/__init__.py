"""Time labels and the steps that they stand for. All calendar logic is here.

A *stamp* is a label as an integer: the label itself, a period's ordinal, or the
ticks of a date since 1970. A *grid* is the evenly spaced sequence on which one
series' labels lie, and a *step* counts along it from the series' first label. Every
method works on many series at once: ``series`` says which grid each entry uses.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from sk_flhsions._typing import Flags, Ints, Records

Frequency: TypeAlias = Any  # a pandas offset, the step of a RangeIndex, or None

# What a grid counts. Days and months follow the local clock, and ticks do not.
TICKS, DAYS, WEEKDAYS, MONTHS, OFFSETS = range(5)
GRID = np.dtype(
    [
        ("kind", "i8"),
        ("rule", "i8"),  # WEEKDAYS: a bit for each working day. MONTHS: the day
        ("clock", "i8"),  # time of day, in ticks
        ("origin", "i8"),  # the count at step 0
        ("stride", "i8"),  # counts in a step
        ("declared", "?"),  # by the index's own frequency, and not inferred
    ]
)
SETTLED = 14  # rows after which more labels on a grid cannot change its inference
_MONDAY_TO_FRIDAY, _EVERY_DAY = 0b11111, 0b1111111
_LAST_DAY, _FIRST_WORKDAY, _LAST_WORKDAY = 31, -1, -2
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LONG_AGO = np.datetime64("0001-01-01")  # from which working days are counted
_MONTHLY = {
    f"{prefix}{name}{end}": (months, day)
    for name, months in [("Month", 1), ("Quarter", 3), ("Year", 12)]
    for prefix in ("", "Business" if months == 1 else "B")
    for end, day in [
        ("Begin", _FIRST_WORKDAY if prefix else 1),
        ("End", _LAST_WORKDAY if prefix else _LAST_DAY),
    ]
}


def check_labels(index: pd.Index, name: str) -> None:
    """Refuse an index that does not hold times."""
    if index.hasnans:
        raise ValueError(
            f"{name} has a row with no time label. "
            f"Drop it: {name} = {name}[{name}.index.notna()]."
        )
    if isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iuMm":
        return
    remedy = "astype(int)" if index.dtype.kind == "f" else None
    raise TypeError(
        f"The time labels of {name} must be dates, periods or integers, but they have "
        f"dtype {index.dtype}. Convert them: {name}.index = "
        + (f"{name}.index.{remedy}." if remedy else f"pd.to_datetime({name}.index).")
    )


def declared_frequency(index: pd.Index) -> Frequency:
    """Return the spacing that an index states itself, if any."""
    if isinstance(index, pd.RangeIndex):
        return abs(index.step)
    frequency = getattr(index, "freq", None)
    return -frequency if frequency is not None and frequency.n < 0 else frequency


class Timeline:
    """The type of a forecaster's time labels, and the grids that they can lie on."""

    def __init__(self, index: pd.Index) -> None:
        is_integer = index.dtype.kind in "iu"
        self.dtype: Any = np.dtype(np.int64) if is_integer else index.dtype
        self.name = index.name
        self.frequency = declared_frequency(index)

    @property
    def _is_dated(self) -> bool:
        return self.dtype.kind == "M"

    @property
    def _unit(self) -> str:
        return getattr(self.dtype, "unit", None) or np.datetime_data(self.dtype)[0]

    @property
    def _day(self) -> int:
        return 86_400 * _PER_SECOND[self._unit]

    def stamps(self, index: pd.Index, name: str) -> Ints:
        """Return labels as stamps, if they are of this timeline's type."""
        zones = [getattr(dtype, "tz", None) for dtype in (self.dtype, index.dtype)]
        if self.dtype.kind == "i" and index.dtype.kind in "iu":
            return index.to_numpy(np.int64)
        if index.dtype == self.dtype:
            return index.asi8
        if index.dtype.kind == self.dtype.kind in "Mm" and zones.count(None) != 1:
            converted = index.as_unit(self._unit)
            if (converted == index).all():  # not finer than this timeline can hold
                return converted.asi8
        raise TypeError(
            f"The time labels of {name} have dtype {index.dtype}, but the series' have "
            f"dtype {self.dtype}. Give both the same type, unit and time zone."
        )

    def labels(self, stamps: Ints) -> pd.Index:
        """Return stamps as labels."""
        if self.dtype.kind == "i":
            return pd.Index(stamps, name=self.name)
        if isinstance(self.dtype, pd.PeriodDtype):
            periods = pd.arrays.PeriodArray(stamps, dtype=self.dtype)
            return pd.PeriodIndex(periods, name=self.name)
        ticks = stamps.view(f"{self.dtype.kind}8[{self._unit}]")
        index, zone = pd.Index(ticks, name=self.name), getattr(self.dtype, "tz", None)
        return index if zone is None else index.tz_localize("UTC").tz_convert(zone)

    def label(self, stamp: int) -> Any:
        """Return one stamp as a label."""
        return self.labels(np.array([stamp], np.int64))[0]

    def steps(self, grids: Records, series: Ints, stamps: Ints) -> tuple[Ints, Flags]:
        """Return the stamps' steps, and whether each stamp is on its grid."""
        steps = np.empty(len(stamps), np.int64)
        for kind, rule, rows in _groups(grids, series):
            counts = self._count(kind, rule, stamps[rows], grids, series[rows])
            counts = counts - _each(grids, "origin", series[rows])
            steps[rows] = counts // _each(grids, "stride", series[rows])
        return steps, self.stamps_at(grids, series, steps) == stamps

    def stamps_at(self, grids: Records, series: Ints, steps: Ints) -> Ints:
        """Return the stamps at ``steps``."""
        stamps = np.empty(len(steps), np.int64)
        for kind, rule, rows in _groups(grids, series):
            own = series[rows]
            origin, stride = _each(grids, "origin", own), _each(grids, "stride", own)
            span = np.abs(steps[rows])
            span = span if np.ndim(stride) else span.max()
            _check_range(np.abs(origin) + span.astype(float) * stride)
            counts = origin + steps[rows] * stride
            if kind == TICKS:
                stamps[rows] = counts
            elif kind == OFFSETS:
                stamps[rows] = self._walk(grids, own, counts, forward=True)
            else:
                days = self._days(kind, rule, counts)
                stamps[rows] = self._localize(days, _each(grids, "clock", own))
        return stamps

    def infer(self, series: Ints, stamps: Ints) -> Records:
        """Return a grid for each series, numbered from 0, given its sorted stamps.

        It is the declared frequency if that fits, and else the coarsest grid that does.
        """
        grids = np.zeros(series[-1] + 1, GRID)
        unsolved = np.ones(len(grids), bool)
        for propose in (self._declared, self._months, self._days_of_week, self._ticks):
            rows = unsolved[series] if not unsolved.all() else slice(None)
            for trial in propose(_Labels(series[rows], stamps[rows], len(grids))):
                fits = unsolved & (trial["stride"] > 0)
                tried = fits[series] if not fits.all() else slice(None)
                on_grid = self.steps(trial, series[tried], stamps[tried])[1]
                fits[series[tried][~on_grid]] = False
                grids[fits], unsolved[fits] = trial[fits], False
            if not unsolved.any():
                break
        return grids

    def place(self, grids: Records, stamps: Ints) -> Records:
        """Return grids with the spacing of ``grids``, and step 0 at ``stamps``."""
        grids, series = grids.copy(), np.arange(len(grids))
        for kind, rule, rows in _groups(grids, series):
            if kind != TICKS:
                clock = self._local(stamps[rows])[1]
                grids["clock"][rows] = stamps[rows] if kind == OFFSETS else clock
            grids["origin"][rows] = self._count(
                kind, rule, stamps[rows], grids, series[rows]
            )
        return grids

    def borrow(self, lone: Records, others: Records) -> tuple[Records, Flags]:
        """Give series of one date the commonest spacing among ``others``.

        Returns their grids, and flags for the dates that do not fit it.
        """
        series, spacing = np.arange(len(lone)), others.copy()
        stamps = self.stamps_at(lone, series, np.zeros(len(lone), np.int64))
        spacing["origin"] = spacing["clock"] = 0
        distinct, counts = np.unique(spacing, return_counts=True)
        grids = self.place(np.repeat(distinct[counts.argmax()], len(lone)), stamps)
        if grids["kind"][0] == MONTHS:  # a date may keep its own day of the month
            days = self._local(stamps)[0].view("M8[D]")
            own = ~self.steps(grids, series, stamps)[1]
            grids["rule"][own] = (days - days.astype("M8[M]")).view(np.int64)[own] + 1
        misfits = ~self.steps(grids, series, stamps)[1]
        return np.where(misfits, lone, grids), misfits

    def offset(self, grid: Records) -> Frequency:
        """Return one grid's spacing as a pandas offset, if it is a grid of dates."""
        if self.dtype.kind not in "Mm":
            return None
        kind, rule, _, origin, stride, is_declared = grid.item()
        if is_declared:
            return self.frequency
        if kind == WEEKDAYS and rule == _MONDAY_TO_FRIDAY:
            return offsets.BusinessDay()
        if kind == WEEKDAYS:
            return offsets.CustomBusinessDay(weekmask=_weekmask(rule).tolist())
        if kind == MONTHS:
            return _monthly_offset(rule, stride, origin % 12 + 1)
        if kind == DAYS and stride % 7 == 0:
            return offsets.Week(stride // 7, weekday=_weekday(origin))
        if kind == DAYS:
            return offsets.Day(stride)
        return to_offset(pd.Timedelta(stride, self._unit))

    def _declared(self, labels: "_Labels") -> Iterator[Records]:
        frequency, kind, rule = self.frequency, TICKS, 0
        if frequency is None:
            return
        stride: int = getattr(frequency, "n", None) or frequency
        name = type(frequency).__name__
        if self.dtype.kind not in "Mm":
            pass
        elif self._is_dated and name in ("Day", "Week"):
            kind, stride = DAYS, stride * (7 if name == "Week" else 1)
        elif name == "Day":
            stride *= self._day
        elif isinstance(frequency, offsets.Tick):
            stride = pd.Timedelta(frequency) // pd.Timedelta(1, self._unit)
        elif name in ("BusinessDay", "CustomBusinessDay"):
            kind = WEEKDAYS
        elif name in _MONTHLY:
            kind, rule, stride = MONTHS, _MONTHLY[name][1], stride * _MONTHLY[name][0]
        else:
            kind, stride = OFFSETS, 1
        trial = np.zeros(labels.size, GRID)
        trial["kind"], trial["rule"], trial["declared"] = kind, rule, True
        trial["stride"][labels.present] = stride
        yield self._placed(trial, labels)

    def _months(self, labels: "_Labels") -> Iterator[Records]:
        if not self._is_dated:
            return
        apart = labels.reduce(np.minimum, labels.gaps(labels.stamps, 2**62))
        sparse = (apart >= 25 * self._day) & (apart < 2**62)
        labels = labels.select(sparse)
        if not sparse.any():
            return
        days = self._local(labels.stamps)[0].view("M8[D]")
        months = days.astype("M8[M]")
        day_of_month = labels.reduce(np.maximum, (days - months).view(np.int64) + 1)
        stride = labels.reduce(np.gcd, labels.gaps(months.view(np.int64), 0))
        for rule in (_LAST_DAY, day_of_month, _FIRST_WORKDAY, _LAST_WORKDAY):
            yield self._trial(labels, MONTHS, rule, stride)

    def _days_of_week(self, labels: "_Labels") -> Iterator[Records]:
        if not self._is_dated:
            return
        days = self._local(labels.stamps)[0]
        gaps = labels.gaps(days, 0)
        stride, span = labels.reduce(np.gcd, gaps), labels.reduce(np.add, gaps)
        weekdays = _weekday(days)
        seen = labels.reduce(np.bitwise_or, 1 << weekdays)
        # A day is off once two weeks have passed without it, and a weekend after one.
        passed_weekend = labels.first(weekdays) + span >= 7
        office = passed_weekend & (seen <= _MONDAY_TO_FRIDAY)
        week = np.where(office, _MONDAY_TO_FRIDAY, _EVERY_DAY)
        week = np.where(span >= SETTLED - 1, seen, week)
        partial = (stride == 1) & (week != _EVERY_DAY)
        yield self._trial(labels, WEEKDAYS, week, partial)
        yield self._trial(labels, DAYS, 0, np.where(span, stride, 1))

    def _ticks(self, labels: "_Labels") -> Iterator[Records]:
        stride = labels.reduce(np.gcd, labels.gaps(labels.stamps, 0))
        yield self._trial(labels, TICKS, 0, np.maximum(stride, 1))

    def _trial(self, labels: "_Labels", kind: int, rule: Any, stride: Any) -> Records:
        trial = np.zeros(labels.size, GRID)
        trial["kind"], trial["rule"] = kind, rule
        trial["stride"][labels.present] = stride[labels.present]
        return self._placed(trial, labels)

    def _placed(self, trial: Records, labels: "_Labels") -> Records:
        usable = trial["stride"] > 0
        trial[usable] = self.place(trial[usable], labels.first(labels.stamps)[usable])
        return trial

    def _local(self, stamps: Ints) -> tuple[Ints, Ints]:
        """Return the day and the time of day on the local clock."""
        return np.divmod(self.labels(stamps).tz_localize(None).asi8, self._day)

    def _localize(self, days: Ints, clock: Ints | int) -> Ints:
        _check_range((np.abs(days) + 2.0) * self._day)
        stamps, zone = days * self._day + clock, getattr(self.dtype, "tz", None)
        if zone is None:
            return stamps
        local = pd.DatetimeIndex(stamps.view(f"M8[{self._unit}]"))
        summer = np.ones(len(local), bool)
        return local.tz_localize(zone, summer, nonexistent="shift_forward").asi8

    def _calendar(self, rule: int) -> np.busdaycalendar:
        if rule:
            return np.busdaycalendar(_weekmask(rule))
        return getattr(self.frequency, "calendar", None) or np.busdaycalendar()

    def _count(
        self, kind: int, rule: int, stamps: Ints, grids: Records, series: Ints
    ) -> Ints:
        """Return the ticks, days, working days, months or offsets up to each stamp."""
        if kind == TICKS:
            return stamps
        if kind == OFFSETS:
            return self._walk(grids, series, stamps, forward=False)
        days = self._local(stamps)[0]
        if kind == MONTHS:
            return days.view("M8[D]").astype("M8[M]").view(np.int64)
        if kind == WEEKDAYS:
            calendar = self._calendar(rule)
            start = np.busday_offset(_LONG_AGO, 0, "forward", busdaycal=calendar)
            return np.busday_count(start, days.view("M8[D]"), busdaycal=calendar)
        return days

    def _days(self, kind: int, rule: int, counts: Ints) -> Ints:
        """Return the day on which each count of days, working days or months falls."""
        if kind == DAYS:
            return counts
        if kind == WEEKDAYS:
            calendar = self._calendar(rule)
            days = np.busday_offset(_LONG_AGO, counts, "forward", busdaycal=calendar)
            return days.view(np.int64)
        first = counts.view("M8[M]").astype("M8[D]")
        last = (counts + 1).view("M8[M]").astype("M8[D]") - np.timedelta64(1, "D")
        if rule == _FIRST_WORKDAY:
            return np.busday_offset(first, 0, "forward").view(np.int64)
        if rule == _LAST_WORKDAY:
            return np.busday_offset(last, 0, "backward").view(np.int64)
        return np.minimum(first.view(np.int64) + rule - 1, last.view(np.int64))

    def _walk(self, grids: Records, series: Ints, given: Ints, forward: bool) -> Ints:
        """Turn counts into stamps, or back, by listing an offset that has no formula.

        The grid's ``clock`` holds its first stamp, and earlier counts are NaT.
        """
        result, starts = np.empty_like(given), grids["clock"][series]
        for start in np.unique(starts):
            own = starts == start
            most = max(given[own].max(), 0 if forward else start)
            extent = {"periods": most + 1} if forward else {"end": self.label(most)}
            dates = pd.date_range(self.label(start), freq=self.frequency, **extent)
            listed = dates.as_unit(self._unit).asi8
            if forward:
                result[own] = np.r_[pd.NaT.value, listed][(given[own] + 1).clip(0)]
            else:
                result[own] = np.searchsorted(listed, given[own], "right") - 1
        return result


def skips_holidays(grids: Records) -> Flags:
    """Flag the inferred working weeks, on which a missing day is a holiday."""
    return (grids["kind"] == WEEKDAYS) & ~grids["declared"]


def find_irregular(
    timeline: Timeline, grids: Records, series: Ints, stamps: Ints
) -> int | None:
    """Return a row to blame if some inferred grid is too fine to be the real spacing.

    Some grid fits any dates. It is believed if a tenth of the rows are one step
    apart or, in a very short series, if two rows are close.
    """
    if grids["declared"][series].all():
        return None
    labels = _Labels(series, stamps, len(grids))
    gaps = labels.gaps(timeline.steps(grids, series, stamps)[0], 2**62)
    count = np.bincount(series, minlength=len(grids)) - 1
    is_dense = 10 * labels.reduce(np.add, (gaps == 1).astype(np.int64)) >= count
    is_close = (count < 8) & (labels.reduce(np.minimum, gaps) <= 4)
    doubted = np.flatnonzero(~(is_dense | is_close | grids["declared"]))
    if len(doubted) == 0:
        return None
    rows = np.flatnonzero(series == doubted[0])[1:]
    return int(rows[np.argmax(gaps[rows] % np.sort(gaps[rows])[len(rows) // 2] > 0)])


class _Labels:
    """Sorted stamps of some of ``size`` series, with reductions over each series."""

    def __init__(self, series: Ints, stamps: Ints, size: int) -> None:
        self.series, self.stamps, self.size = series, stamps, size
        self.starts = np.flatnonzero(np.diff(series, prepend=-1))
        self.present = series[self.starts]

    def select(self, wanted: Flags) -> "_Labels":
        rows = wanted[self.series]
        return _Labels(self.series[rows], self.stamps[rows], self.size)

    def gaps(self, values: Ints, first: int) -> Ints:
        gaps = np.diff(values, prepend=0)
        gaps[self.starts] = first
        return gaps

    def reduce(self, operation: np.ufunc, values: Ints) -> Ints:
        result = np.zeros(self.size, np.int64)
        result[self.present] = operation.reduceat(values, self.starts)
        return result

    def first(self, values: Ints) -> Ints:
        result = np.zeros(self.size, np.int64)
        result[self.present] = values[self.starts]
        return result


def _groups(grids: Records, series: Ints) -> Iterator[tuple[int, int, Any]]:
    """Yield each kind and rule in use, with the entries of ``series`` that use it."""
    if len(series) == 0:
        return
    codes = grids["kind"] * 1000 + grids["rule"] + 500
    if (codes == codes[0]).all():
        yield int(grids["kind"][0]), int(grids["rule"][0]), slice(None)
        return
    codes = codes[series]
    for code in np.unique(codes).tolist():
        yield code // 1000, code % 1000 - 500, codes == code


def _each(grids: Records, field: str, series: Ints) -> Any:
    """Return a field for each entry, or one number if the grids all agree."""
    values = grids[field]
    return values[0] if (values == values[0]).all() else values[series]


def _monthly_offset(rule: int, stride: int, month: int) -> Frequency:
    """Return the offset of ``stride`` months through ``month``, on day ``rule``."""
    unit = 12 if stride % 12 == 0 else 3 if stride % 3 == 0 else 1
    names = [name for name, key in _MONTHLY.items() if key == (unit, rule)]
    if not names:
        return pd.DateOffset(months=stride)
    quarter = (month - 1) % 3 + (10 if names[0].endswith("End") else 1)
    anchor = {1: {}, 3: {"startingMonth": quarter}, 12: {"month": month}}[unit]
    return getattr(offsets, names[0])(stride // unit, **anchor)


def _weekday(days: Any) -> Any:
    return (days + 3) % 7  # 1970 began on a Thursday, and Monday is 0


def _weekmask(rule: int) -> NDArray[np.int64]:
    return rule >> np.arange(7) & 1


def _check_range(stamps: Any) -> None:
    if (np.abs(stamps) >= 2.0**63).any():
        raise ValueError(
            "A time lies past the last label that this index can hold. Use a shorter "
            "horizon, or a coarser unit: y.index = y.index.as_unit('s')."
        )
