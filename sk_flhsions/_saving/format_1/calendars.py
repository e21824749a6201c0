"""A panel's timeline and grids, from format 1."""

from typing import Any

from sk_flhsions._inputs.calendars.grids.days import Days, Weekdays
from sk_flhsions._inputs.calendars.grids.grid import Basis, Grid
from sk_flhsions._inputs.calendars.grids.months import Months
from sk_flhsions._inputs.calendars.grids.ticks import Ticks
from sk_flhsions._inputs.calendars.grids.timeline import Timeline
from sk_flhsions._inputs.calendars.inference.review import recount
from sk_flhsions._typing import Flags, Records


def upgrade_timeline(old: Any) -> Timeline:
    """Return the timeline of the same labels, with no series."""
    return Timeline(old.dtype, old.name, old.frequency)


def upgrade_grids(
    timeline: Timeline, records: Records, vague: Flags
) -> tuple[Timeline, list[Grid]]:
    """Return the grids that format 1 held as records, and a timeline that counts them.

    A record is a kind, a rule, an anchor, an origin, a stride and whether it is the
    declared frequency.
    """
    grids = []
    for record, is_vague in zip(records.tolist(), vague.tolist(), strict=True):
        kind, rule, anchor, origin, stride, is_declared = record
        spacing = timeline.declared
        if spacing is None or not is_declared:
            kinds = Ticks(stride), Days(stride), Weekdays(stride, rule)
            spacing = (*kinds, Months(stride, rule))[kind]
        basis = Basis.DECLARED if is_declared else Basis.INFERRED
        grids.append(Grid(spacing, origin, anchor, Basis.VAGUE if is_vague else basis))
    return recount(timeline, [], grids), grids
