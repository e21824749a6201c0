"""The kinds of spacing: which one a pandas frequency is, and their saved names."""

from dataclasses import fields
from typing import Any

import pandas as pd

from sk_flhsions._inputs.calendars.grids.axis import Axis, Frequency
from sk_flhsions._inputs.calendars.grids.days import Days, Weekdays, declared_weekdays
from sk_flhsions._inputs.calendars.grids.months import MONTHLY, Months
from sk_flhsions._inputs.calendars.grids.offsets import Offsets
from sk_flhsions._inputs.calendars.grids.sessions import Sessions
from sk_flhsions._inputs.calendars.grids.spacing import Spacing
from sk_flhsions._inputs.calendars.grids.ticks import Ticks

_NAMES: dict[type, str] = {
    Ticks: "ticks",
    Days: "days",
    Weekdays: "weekdays",
    Months: "months",
    Sessions: "sessions",
    Offsets: "offsets",
}
_KINDS = {name: kind for kind, name in _NAMES.items()}


def declared_spacing(axis: Axis, frequency: Frequency) -> Spacing | None:
    """Return the spacing that an index's frequency stands for."""
    if frequency is None:
        return None
    count: int = getattr(frequency, "n", 0) or frequency
    name = type(frequency).__name__
    if not axis.is_timed:
        return Ticks(count)
    if name in ("Day", "Week"):
        days = count * (7 if name == "Week" else 1)
        return Days(days) if axis.is_dated else Ticks(days * axis.day)
    if isinstance(frequency, pd.offsets.Tick):
        stride = pd.Timedelta(frequency) // pd.Timedelta(1, axis.unit)
        return Ticks(stride) if stride else None
    if name in ("BusinessDay", "CustomBusinessDay"):
        return declared_weekdays(frequency)
    if name in MONTHLY:
        return Months(count * MONTHLY[name][0], MONTHLY[name][1])
    return Offsets(1, frequency)


def pack_spacing(spacing: Spacing) -> tuple[Any, ...]:
    """Return a spacing as its kind's name and its fields."""
    return _NAMES[type(spacing)], *(getattr(spacing, f.name) for f in fields(spacing))


def unpack_spacing(plain: tuple[Any, ...]) -> Spacing:
    """Undo ``pack_spacing``."""
    return _KINDS[plain[0]](*plain[1:])
