"""Time labels and the steps that they stand for. All calendar logic is here.

A *stamp* is a label as an integer: the label itself, a period's ordinal, or the
ticks of a date since 1970. A *spacing* is a kind of regular sequence of times, such
as every weekday, and has a file: ticks, days, months, sessions or offsets. A *grid*
is one series' place on a spacing, and a *step* counts along it from the first label.

``grids`` defines those, ``inference`` chooses one for each series, and ``periods``
finds its seasons.

Most functions work on many series at once: ``series`` says whose each entry is.
"""

from sk_flhsions._inputs.calendars.grids.grid import Grid
from sk_flhsions._inputs.calendars.grids.plain import pack_grids, unpack_grids
from sk_flhsions._inputs.calendars.grids.timeline import Moments, Timeline
from sk_flhsions._inputs.calendars.inference.known import Known
from sk_flhsions._inputs.calendars.inference.placing import Placement, place_labels
from sk_flhsions._inputs.calendars.periods import check_periods, find_periods

__all__ = [
    "Grid",
    "Known",
    "Moments",
    "Placement",
    "Timeline",
    "check_periods",
    "find_periods",
    "pack_grids",
    "place_labels",
    "unpack_grids",
]
