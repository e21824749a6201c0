"""Split wide rows into a short head and a tail, by a Frequent Directions sketch.

Inputs: the rows' coordinates.
Outputs: a *basis* of the sketch's leading directions, renewed when the frame moves. One
basis serves every expert. An expert keeps its full curvature along it, and one number
for all other directions.
Update: rows fill a sketch of ``2 * rank`` rows. When it is full, every squared singular
value loses the median one, which empties half of it.
"""

from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.regression.experts import (
    AGE,
    COEFFICIENTS,
    TAIL_VARIANCE,
    entry,
    tail_start,
)
from sk_flhsions._engine.regression.frame import Move
from sk_flhsions._engine.regression.settings import Settings
from sk_flhsions._engine.regression.state import State
from sk_flhsions._typing import Floats

_NEGLIGIBLE = 1e-6  # of the longest direction: anything shorter is rounding


def add_rows(sketch: Floats, count: int, rows: Floats) -> None:
    """Append rows to a sketch that has taken ``count`` already."""
    rank = len(sketch) // 2
    filled = min(count, rank + count % rank)
    while len(rows):
        taken, rows = rows[: len(sketch) - filled], rows[len(sketch) - filled :]
        sketch[filled : filled + len(taken)] = taken
        filled += len(taken)
        if filled == len(sketch):
            squares, turns = np.linalg.eigh(sketch @ sketch.T)
            cut = max(squares[rank - 1], np.finfo(float).tiny)
            kept = np.sqrt(1 - cut / np.maximum(squares[rank:], cut))
            sketch[:rank] = (turns[:, rank:] * kept).T @ sketch
            sketch[rank:], filled = 0.0, rank


def turn_basis(sketch: Floats, basis: Floats, move: Move) -> Floats:
    """Follow a move of the frame, write a new basis, and return the old one."""
    old, rank = basis.copy(), len(basis)
    sketch /= move.stretch
    _, lengths, directions = np.linalg.svd(sketch, full_matrices=False)
    real = lengths[:rank] > _NEGLIGIBLE * lengths[0]
    basis[:] = directions[:rank] * real[:, np.newaxis]
    return old


def slopes(state: State, settings: Settings) -> Floats:
    """Return the coefficients on the coordinates, by output, feature and pool."""
    heads = state.mixture[:, settings.lags + 1 :][:, : settings.rank]
    if not settings.tail:
        return heads
    return state.basis.T @ heads + state.mixture[:, settings.size :]


class Turn(NamedTuple):
    """A change of basis and frame, for experts with ``size`` covariates."""

    old: Floats
    new: Floats
    move: Move
    lags: int
    size: int

    def carry_mixture(self, mixture: Floats) -> None:
        """Restate a mixture's coefficients."""
        self._carry(mixture[self.lags : self.size], mixture[self.size :], np.zeros(1))

    def carry_expert(self, expert: Floats) -> None:
        """Restate an expert. A new direction starts at the tail's variance."""
        lags, size, rank = self.lags, self.size, len(self.new)
        heads = expert[COEFFICIENTS + lags : COEFFICIENTS + size]
        self._carry(heads, expert[tail_start(size) :], expert[AGE])
        overlap, turn = self.new @ self.old.T, np.eye(size)
        for first in range(lags + 1, size, 1 + rank):
            turn[first : first + rank, first : first + rank] = overlap
        triangle = expert[entry(size, 0, 0) : tail_start(size)]
        rows, columns = np.tril_indices(size)
        matrices = np.empty((WIDTH, size, size))
        matrices[:, rows, columns] = matrices[:, columns, rows] = triangle.T
        matrices = turn @ matrices @ turn.T
        levels = slice(lags + 1, lags + 1 + rank)
        unseen = np.eye(rank) - overlap @ overlap.T
        matrices[:, levels, levels] += np.multiply.outer(expert[TAIL_VARIANCE], unseen)
        triangle[:] = matrices[:, rows, columns].T

    def _carry(self, heads: Floats, tail: Floats, age: Floats) -> None:
        """Restate coefficients, keeping their output at ``age``."""
        old, new = self.old, self.new
        by_power = heads.reshape(-1, 1 + len(old), WIDTH)
        powers = age ** np.arange(len(by_power)).reshape(-1, 1, 1)
        present = old.T @ (powers * by_power[:, 1:]).sum(axis=0) + tail
        present *= self.move.stretch[:, np.newaxis]
        by_power[0, 0] += self.move.shift @ present
        by_power[1:, 1:] = new @ old.T @ by_power[1:, 1:]
        by_power[0, 1:] = new @ present - (powers[1:] * by_power[1:, 1:]).sum(axis=0)
        tail[:] = present - new.T @ (new @ present)
