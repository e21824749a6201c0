"""Saved arrays without their repeats. Unused slots and lanes are alike in every series.

An array with a row for each series keeps only its distinct cells, as columns. Beside
it, ``"<name>:cells"`` has the shape of one row, and gives each cell's column.
"""

import numpy as np

from sk_flhsions._saving.arrays import Arrays
from sk_flhsions._typing import Ints

_SUFFIX = ":cells"
_LEAST_BYTES = 1024  # that are worth a second array


def drop_repeats(arrays: Arrays) -> None:
    """Shrink those of ``arrays`` that repeat, in place. No bit is lost."""
    for name in list(arrays):
        array = arrays[name]
        is_table = array.ndim > 1 and array.dtype.kind in "fi" and array.itemsize >= 4
        if not is_table or len(array) < 4 or array.nbytes < _LEAST_BYTES:
            continue
        table = np.ascontiguousarray(array).reshape(len(array), -1)
        kept, cells = np.unique(
            _first_alike(table.view(f"u{array.itemsize}")), return_inverse=True
        )
        if (len(cells) - len(kept)) * array.itemsize * len(
            array
        ) > _LEAST_BYTES + 4 * len(cells):
            arrays[name] = table.take(kept, axis=1)
            arrays[name + _SUFFIX] = cells.astype(np.int32).reshape(array.shape[1:])


def with_repeats(arrays: Arrays) -> Arrays:
    """Return the arrays as they were before ``drop_repeats``."""
    return {
        name: array.take(arrays[name + _SUFFIX], axis=1)
        if name + _SUFFIX in arrays
        else array
        for name, array in arrays.items()
        if not name.endswith(_SUFFIX)
    }


def _first_alike(bits: np.ndarray) -> Ints:
    """Return, for each column, an earlier one that equals it, or else itself."""
    _, firsts, kinds = np.unique(bits.sum(axis=0), True, True)
    alike, own = firsts[kinds], np.arange(bits.shape[1])
    twins = np.flatnonzero(alike != own)
    differ = (bits.take(twins, axis=1) != bits.take(alike[twins], axis=1)).any(axis=0)
    alike[twins[differ]] = twins[differ]
    return alike
