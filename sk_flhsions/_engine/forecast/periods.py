"""A seasonal period, and the phase of it at which an event falls."""

import math
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._typing import Records

# start: how many phases the shorter periods have, for arrays that hold all in a row.
PERIOD = np.dtype(
    [("length", "f8"), ("annual", "i8"), ("phases", "i8"), ("start", "i8")]
)


class Period(NamedTuple):
    """A season's length in steps, and whether it is the calendar's year."""

    length: float
    annual: bool = False

    @property
    def phases(self) -> int:
        """The number of phases into which the season is cut."""
        return round(self.length)

    @property
    def is_revisited(self) -> bool:
        """Whether each phase, unlike a date, comes often enough to be studied."""
        return not self.annual or self.length < 100


def cycle(periods: tuple[Period, ...]) -> int:
    """Return the steps by which memories go: the shortest period, within reason."""
    if periods and periods[0].annual and periods[0].phases > 24:
        return 8
    return max(periods[0].phases if periods else 1, 4)


def as_records(periods: tuple[Period, ...]) -> Records:
    """Return the periods as stages read them."""
    starts = np.cumsum([0, *(period.phases for period in periods)])
    rows = [(*p, p.phases, start) for p, start in zip(periods, starts, strict=False)]
    return np.array(rows, PERIOD)


@inline
def phase_of(period: Record, event: Record) -> int:
    """Return the event's phase, from 0 to ``period.phases - 1``."""
    if period.annual:
        turns = event.years_on
    elif period.length == period.phases:
        return event.beat % period.phases
    else:
        turns = event.beat / period.length
    return math.floor(turns * period.phases + 0.5) % period.phases
