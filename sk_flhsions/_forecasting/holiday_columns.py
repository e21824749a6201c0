"""The three columns that tell the engine of holidays: on a row, just after and before.

They follow from a row's label, so the history does not hold them. A row of a day or
less has its local date. A longer one covers the days of its period, or else those from
its date on. But a week that is dated by any day other than Monday ends on that day, as
in pandas's ``resample("W")``. A row of a month or more has no holidays.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sk_flhsions._inputs.calendars import Grid, Timeline
from sk_flhsions._inputs.holidays import Holidays
from sk_flhsions._inputs.warning import warn
from sk_flhsions._typing import Floats, Ints

COLUMNS = 3
_MONTH = 28  # days in the shortest
_MONDAY = 4  # days from the start of 1970 to its first
_BLOCK = 128  # single rows are worked out so many at a time


def holiday_columns(
    holidays: Holidays,
    timeline: Timeline,
    grids: Sequence[Grid],
    series: Ints,
    times: Ints,
) -> Floats:
    """Return the codes at the engine's ``times``, which count no stray label."""
    if len(series) == 0:
        return np.empty((0, COLUMNS))
    used, series = np.unique(series, return_inverse=True)
    grids = [grids[one] for one in used.tolist()]
    regular = {g: replace(g, odd=None) if g.odd else g for g in set(grids)}
    stamps = timeline.stamps_at([regular[grid] for grid in grids], series, times)
    days = {grid: _count_days(timeline, grid) for grid in regular}
    lengths = np.array([days[grid] for grid in grids])[series]
    firsts = _first_days(timeline, stamps, lengths)
    starts = firsts + np.outer([0, 1, -1], lengths)
    codes = holidays.first_within(starts, starts + lengths - 1)
    return (codes * (lengths < _MONTH)).T


def holidays_at(
    holidays: Holidays, timeline: Timeline, grid: Grid, time: int
) -> list[float]:
    """Return the same for one row, sooner."""
    block, place = divmod(time, _BLOCK)
    return _block(holidays, timeline, grid, block)[place].tolist()


def check_dated(timeline: Timeline) -> None:
    """Refuse labels that do not say which day it is."""
    if not (timeline.is_dated or timeline.is_period):
        raise ValueError(
            f"holidays needs dates, but the time labels of y have dtype "
            f"{timeline.dtype}. Index y by dates or periods, or leave holidays out."
        )


def warn_of_long_rows(
    timeline: Timeline, grids: Sequence[Grid], describe: Callable[[int], str]
) -> None:
    """Warn if some series' rows are too long to have holidays."""
    long = {
        grid
        for grid in set(grids)
        if not grid.is_vague and _count_days(timeline, grid) >= _MONTH
    }
    if long:
        first = next(place for place, grid in enumerate(grids) if grid in long)
        warn(
            f"holidays is not used for {describe(first)}, whose rows are a month or "
            "more apart. Its season holds the fixed holidays. For one that moves, such "
            "as Easter, give X a column."
        )


@lru_cache(256)
def _block(holidays: Holidays, timeline: Timeline, grid: Grid, block: int) -> Floats:
    times = np.arange(block * _BLOCK, (block + 1) * _BLOCK, dtype=np.int64)
    return holiday_columns(holidays, timeline, [grid], 0 * times, times)


def _count_days(timeline: Timeline, grid: Grid) -> int:
    """Return the whole days that a row covers, at least 1."""
    return max(int(grid.spacing.shortest(timeline)), 1)


def _first_days(timeline: Timeline, stamps: Ints, lengths: Ints) -> Ints:
    """Return the first local day of each row."""
    if timeline.is_period:
        return timeline.labels(stamps).asfreq("D", how="start").asi8
    days = timeline.local(stamps)[0]
    is_end = (lengths % 7 == 0) & (days % 7 != _MONDAY)
    return days - is_end * (lengths - 1)
