"""Grids of a fixed duration, of periods or of integers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis, Frequency
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.lattices import Lattices
from sk_flhsions._inputs.calendars.grids.spacing import Cycles, Spacing
from sk_flhsions._typing import Ints

_PERIOD_DAYS = {
    "YearEnd": YEAR,
    "QuarterEnd": YEAR / 4,
    "MonthEnd": YEAR / 12,
    "Week": 7,
    "BusinessDay": 7 / 5,
}


@dataclass(frozen=True)
class Ticks(Spacing):
    """Every ``stride`` stamps, whatever the local clock does."""

    def counts(self, axis: Axis, stamps: Ints, anchors: Any) -> Ints:
        return stamps

    def stamps(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        return counts

    def anchors(self, axis: Axis, stamps: Ints) -> Ints:
        return np.zeros(len(stamps), np.int64)

    def clocks(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        return (axis.wall(counts) if self.stride < axis.day else counts) // self.stride

    def days(self, axis: Axis) -> float:
        if axis.day:
            return self.stride / axis.day
        return self.stride * _PERIOD_DAYS.get(_period_name(axis), 0)

    def cycles(self, axis: Axis) -> Cycles:
        cycles = super().cycles(axis)
        is_workday = _period_name(axis) == "BusinessDay" and self.stride == 1
        return cycles._replace(week=5) if is_workday else cycles

    def offset(self, axis: Axis, origin: int) -> Frequency:
        return to_offset(pd.Timedelta(self.stride, axis.unit))


def propose_ticks(axis: Axis, labels: Labels) -> Lattices:
    """Return the coarsest fixed spacing of each series. It always fits."""
    strides = np.maximum(labels.divisor(labels.stamps), 1)
    return Lattices.through(axis, labels.stamps[labels.starts], Ticks, strides)


def _period_name(axis: Axis) -> str:
    return type(axis.dtype.freq).__name__ if axis.is_period else ""
