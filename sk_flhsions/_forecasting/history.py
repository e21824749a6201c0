"""The rows that a forecaster has taken in, for replays and to notice revisions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._engine.forecast.model import Rows
from sk_flhsions._typing import Flags, Floats, Ints

RECENT = 64  # rows of each series that are kept without keep_history

Chunk = tuple[NDArray[np.complex128], Floats]  # keys; values beside features


def sort_keys(series: Ints, steps: Ints) -> NDArray[np.complex128]:
    """Return keys that sort by series, then step, as NumPy sorts complex numbers."""
    keys = np.empty(len(series), np.complex128)
    keys.real, keys.imag = series, steps
    return keys


class History:
    """An immutable list of sorted chunks, each less than half the one before.

    So adding a row takes constant time on average, and finding one takes log n.
    """

    def __init__(self, keeps_all: bool, chunks: tuple[Chunk, ...] = ()) -> None:
        self.keeps_all, self.chunks = keeps_all, chunks

    def plus(self, rows: Rows) -> "History":
        """Return this history with ``rows`` added."""
        chunk = sort_keys(rows.series, rows.times), np.c_[rows.values, rows.features]
        chunks = [*self.chunks, self._trimmed(chunk)]
        while len(chunks) > 1 and 2 * len(chunks[-1][0]) >= len(chunks[-2][0]):
            chunks[-2:] = [self._trimmed(_merged(chunks[-2:]))]
        return History(self.keeps_all, tuple(chunks))

    def without(self, dropped: Flags) -> "History":
        """Return this history without the series that are flagged."""
        chunks = [_select(c, ~dropped[c[0].real.astype(int)]) for c in self.chunks]
        return History(self.keeps_all, tuple(c for c in chunks if len(c[0])))

    def rows(self, wanted: Flags | None = None) -> Rows:
        """Return the rows of every series, or of those flagged."""
        chunks = list(self.chunks)
        if wanted is not None:
            chunks = [_select(c, wanted[c[0].real.astype(int)]) for c in chunks]
        keys, table = _merged(chunks)
        series, steps = keys.real.astype(np.int64), keys.imag.astype(np.int64)
        return Rows(series, steps, table[:, 0].copy(), table[:, 1:].copy())

    def find(self, series: Ints, steps: Ints) -> tuple[Flags, Floats]:
        """Return which rows are kept, and their values beside their features."""
        wanted = sort_keys(series, steps)
        found = np.zeros(len(wanted), bool)
        result = np.full((len(wanted), self.chunks[0][1].shape[1]), np.nan)
        for keys, table in self.chunks:
            places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            here = keys[places] == wanted
            found[here], result[here] = True, table[places[here]]
        return found, result

    def _trimmed(self, chunk: Chunk) -> Chunk:
        if self.keeps_all:
            return chunk
        series = chunk[0].real
        recent = np.ones(len(series), bool)
        recent[:-RECENT] = series[:-RECENT] != series[RECENT:]
        return _select(chunk, recent)


def _select(chunk: Chunk, rows: Any) -> Chunk:
    return chunk[0][rows], chunk[1][rows]


def _merged(chunks: list[Chunk]) -> Chunk:
    if len(chunks) == 1:
        return chunks[0]
    keys, table = map(np.concatenate, zip(*chunks, strict=True))
    return _select((keys, table), np.argsort(keys.real, kind="stable"))
