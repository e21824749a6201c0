"""Arrays of rows that are sorted by series, and then by step."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._typing import Ints


def starts(series: Ints) -> Ints:
    """Return the first row of each run of ``series``."""
    is_first = np.ones(len(series), bool)
    np.not_equal(series[1:], series[:-1], out=is_first[1:])
    return np.flatnonzero(is_first)


def ends(series: Ints) -> Ints:
    """Return the last row of each run of ``series``."""
    is_last = np.ones(len(series), bool)
    np.not_equal(series[1:], series[:-1], out=is_last[:-1])
    return np.flatnonzero(is_last)


def spans(series: Ints) -> Iterator[tuple[int, int, int]]:
    """Yield each run's series, its first row, and the row after its last."""
    firsts = starts(series)
    edges = [*firsts.tolist(), len(series)]
    return zip(series[firsts].tolist(), edges[:-1], edges[1:], strict=True)


def sort_keys(series: Ints, steps: Ints) -> NDArray[np.complex128]:
    """Return keys that sort by series, then step, as NumPy sorts complex numbers."""
    keys = np.empty(len(series), np.complex128)
    keys.real, keys.imag = series, steps
    return keys
