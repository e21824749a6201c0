"""Grids as plain values and arrays, for saved models."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sk_flhsions._inputs.calendars.days import Days, Weekdays
from sk_flhsions._inputs.calendars.grid import Basis, Grid, Odd
from sk_flhsions._inputs.calendars.kinds import pack_spacing, unpack_spacing
from sk_flhsions._inputs.calendars.months import Months
from sk_flhsions._inputs.calendars.placing import recount
from sk_flhsions._inputs.calendars.spacing import Spacing
from sk_flhsions._inputs.calendars.ticks import Ticks
from sk_flhsions._inputs.calendars.timeline import Timeline
from sk_flhsions._typing import Flags, Records


def pack_grids(grids: Any) -> tuple[tuple[Any, ...], dict[str, np.ndarray]]:
    """Return the distinct spacings of ``grids``, and arrays that hold the rest.

    A row of "grids" is a spacing's place, the origin, the anchor, the basis, the
    number of odd labels or -1, and the strays skipped. A row of "grids.odd" is a
    stamp, its step, and whether it is a stray.
    """
    spacings: dict[Spacing, int] = {}
    table, odd = [], []
    for grid in grids:
        code = spacings.setdefault(grid.spacing, len(spacings))
        counts = (-1, 0)
        if grid.odd is not None:
            counts = len(grid.odd.steps), grid.odd.skipped
            odd.append(np.column_stack(grid.odd[:3]))
        table.append((code, grid.origin, grid.anchor, grid.basis, *counts))
    arrays = {"grids": np.array(table, np.int64).reshape(-1, 6)}
    if odd:
        arrays["grids.odd"] = np.concatenate(odd)
    return tuple(map(pack_spacing, spacings)), arrays


def unpack_grids(plain: tuple[Any, ...], arrays: Mapping[str, Any]) -> list[Grid]:
    """Undo ``pack_grids``. The result shares no memory with ``arrays``."""
    spacings = [unpack_spacing(spacing) for spacing in plain]
    shared: dict[tuple[int, ...], Grid] = {}
    grids, start = [], 0
    for row in map(tuple, arrays["grids"].tolist()):
        code, origin, anchor, basis, count, skipped = row
        odd = None
        if count >= 0:
            stamps, steps, strays = np.array(
                arrays["grids.odd"][start : start + count].T, order="C"
            )
            odd, start = Odd(stamps, steps, strays > 0, skipped), start + count
        if odd is not None or row not in shared:
            shared[row] = Grid(spacings[code], origin, anchor, Basis(basis), odd)
        grids.append(shared[row])
    return grids


def from_records(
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
