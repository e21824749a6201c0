"""From the argument ``sp`` and a series' grid to its seasonal periods."""

import math
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis
from sk_flhsions._inputs.calendars.grids.grid import Grid
from sk_flhsions._inputs.calendars.grids.spacing import Cycles, Spacing
from sk_flhsions._limits import MAX_PERIOD

Request: TypeAlias = Literal["auto"] | tuple[float, ...]

_TRADING_DAYS = range(248, 256)  # in a year of business days, less the holidays


def check_periods(sp: Any) -> Request:
    """Return ``sp`` as "auto", or as its distinct lengths above 1, ascending."""
    if isinstance(sp, str) and sp == "auto":
        return "auto"
    given = sp if isinstance(sp, tuple | list) else [1 if sp is None else sp]
    return tuple(sorted({_check_length(length) for length in given} - {1}))


def find_periods(request: Request, axis: Axis, grid: Grid) -> tuple[Period, ...]:
    """Return the periods of a series, ascending. ``request`` is a checked ``sp``."""
    return _find(request, axis, grid.spacing)


def _check_length(length: Any) -> float:
    if isinstance(length, bool) or not isinstance(length, Real):
        raise TypeError(
            f'sp must be a number, a tuple of numbers or "auto", got {length!r}.'
        )
    number = int(length) if isinstance(length, Integral) else float(length)
    if not number >= 1:
        raise ValueError(f"sp must be at least 1, got {number}.")
    if number > MAX_PERIOD:
        raise ValueError(f"sp is {number:,}, past the limit of {MAX_PERIOD:,}.")
    if 1 < number < 2:
        raise ValueError(f"sp is {number}, but a season takes at least 2 steps.")
    return _tidy(number)


@lru_cache(1024)
def _find(request: Request, axis: Axis, spacing: Spacing) -> tuple[Period, ...]:
    cycles = spacing.cycles(axis)
    if request == "auto":
        is_fast = 0 < spacing.shortest(axis) < 1
        lengths = list(cycles[:2] if is_fast else cycles[1:])
    elif spacing.has_closures or (cycles.week and spacing.shortest(axis) < 1):
        lengths = [_translate(n, cycles, spacing.shortest(axis)) for n in request]
    else:
        lengths = list(request)
    kept = sorted({_tidy(n) for n in lengths if 2 <= _tidy(n) <= MAX_PERIOD})
    return tuple(Period(n, _is_annual(n, cycles.year, axis)) for n in kept)


def _translate(length: float, cycles: Cycles, step: float) -> float:
    """Turn a day, week or year of the wall clock into the grid's own count of it.

    ``step`` is the time in days between rows while the grid is open.
    """
    days = length * step
    if not cycles.week or length in cycles or math.isclose(cycles.week * step, 7):
        return length
    if math.isclose(days, 1):
        return cycles.day or cycles.week
    if math.isclose(days, 7) and step <= 1:
        return cycles.week
    is_trading = (step, cycles.week) == (1, 5) and length in _TRADING_DAYS
    return cycles.year if abs(days - YEAR) < 1 or is_trading else length


def _is_annual(length: float, year: float, axis: Axis) -> bool:
    """Say whether a period is within a step or a day of a year that is not whole.

    A whole one, as of months, is kept in phase by the clock.
    """
    is_whole = year <= YEAR and isinstance(_tidy(year), int)
    if not (axis.is_dated or axis.is_period) or year < 10 or is_whole:
        return False
    return abs(length - year) < max(1, year / YEAR)


def _tidy(length: float) -> float:
    """Return a length as an int if it is whole."""
    return round(length) if math.isclose(length, round(length)) else length
