"""Grids as plain values and arrays, for saved models."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sk_flhsions._inputs.calendars.grids.grid import Basis, Grid, Odd
from sk_flhsions._inputs.calendars.grids.kinds import pack_spacing, unpack_spacing
from sk_flhsions._inputs.calendars.grids.spacing import Spacing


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
