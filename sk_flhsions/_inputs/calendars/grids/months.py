"""Grids of one day in every month, quarter or year."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis, Frequency
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.lattices import Lattices
from sk_flhsions._inputs.calendars.grids.spacing import Spacing
from sk_flhsions._typing import Ints

LAST_DAY, FIRST_WORKDAY, LAST_WORKDAY = 31, -1, -2
MONTHLY = {  # the months and the day of pandas's offsets, by name
    f"{prefix}{name}{end}": (months, day)
    for name, months in [("Month", 1), ("Quarter", 3), ("Year", 12)]
    for prefix in ("", "Business" if months == 1 else "B")
    for end, day in [
        ("Begin", FIRST_WORKDAY if prefix else 1),
        ("End", LAST_WORKDAY if prefix else LAST_DAY),
    ]
}


@dataclass(frozen=True)
class Months(Spacing):
    """Every ``stride`` months."""

    day: int  # of the month, or its last if that is earlier; or one of the workdays

    def counts(self, axis: Axis, stamps: Ints, anchors: Any) -> Ints:
        return split_months(axis, stamps)[0]

    def stamps(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        first = counts.view("M8[M]").astype("M8[D]")
        last = (counts + 1).view("M8[M]").astype("M8[D]") - np.timedelta64(1, "D")
        if self.day == FIRST_WORKDAY:
            dates = np.busday_offset(first, 0, "forward")
        elif self.day == LAST_WORKDAY:
            dates = np.busday_offset(last, 0, "backward")
        else:
            dates = np.minimum(first + np.timedelta64(self.day - 1, "D"), last)
        return axis.localize(dates.view(np.int64), anchors)

    def days(self, axis: Axis) -> float:
        return self.stride * YEAR / 12

    def offset(self, axis: Axis, origin: int) -> Frequency:
        stride, month = self.stride, origin % 12 + 1
        unit = 12 if stride % 12 == 0 else 3 if stride % 3 == 0 else 1
        names = [name for name, key in MONTHLY.items() if key == (unit, self.day)]
        if not names:
            return pd.DateOffset(months=stride)
        quarter = (month - 1) % 3 + (10 if names[0].endswith("End") else 1)
        anchor = {1: {}, 3: {"startingMonth": quarter}, 12: {"month": month}}[unit]
        return getattr(offsets, names[0])(stride // unit, **anchor)


def split_months(axis: Axis, stamps: Ints) -> tuple[Ints, Ints]:
    """Return the months since 1970, and the day of the month from 1."""
    dates = axis.local(stamps)[0].view("M8[D]")
    months = dates.astype("M8[M]")
    return months.view(np.int64), (dates - months).view(np.int64) + 1


def propose_months(axis: Axis, labels: Labels) -> Iterator[Lattices]:
    """Yield the monthly spacings that each series may have, the likeliest first."""
    months, days = split_months(axis, labels.stamps)
    first, strides = labels.stamps[labels.starts], np.maximum(labels.divisor(months), 1)
    for day in (LAST_DAY, labels.reduce(np.maximum, days), FIRST_WORKDAY, LAST_WORKDAY):
        yield Lattices.through(axis, first, Months, strides, day)
