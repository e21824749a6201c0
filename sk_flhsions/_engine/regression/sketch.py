"""Split wide rows into a short head and a tail, by a Frequent Directions sketch.

One sketch of the rows serves every expert. An expert keeps its full curvature along
the sketch's leading directions, and one number for all the others.
"""

from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.regression.columns import Move
from sk_flhsions._engine.regression.experts import (
    AGE,
    COEFFICIENTS,
    TAIL_VARIANCE,
    entry,
    tail_start,
)
from sk_flhsions._typing import Floats

_NEGLIGIBLE = 1e-6  # of the longest direction: anything shorter is rounding


class Sketch:
    """A summary of all rows in ``2 * rank`` rows, and the ``basis`` taken from it."""

    def __init__(self, width: int, rank: int) -> None:
        self.rows = np.zeros((2 * rank, width))
        self.filled = 0
        self.basis = np.zeros((rank, width))  # orthonormal rows, then rows of zeros

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the rows' coordinates in the basis, and what those leave out."""
        # Unlike a BLAS product, einsum rounds a row the same in a block of any size.
        heads = np.einsum("nd,kd->nk", rows, self.basis)
        return heads, rows - np.einsum("nk,kd->nd", heads, self.basis)

    def add(self, rows: Floats) -> None:
        """Append rows. When full, shrink all directions until half of them vanish."""
        rank = len(self.basis)
        while len(rows):
            taken, rows = np.split(rows, [len(self.rows) - self.filled])
            self.rows[self.filled : self.filled + len(taken)] = taken
            self.filled += len(taken)
            if self.filled == len(self.rows):
                squares, turns = np.linalg.eigh(self.rows @ self.rows.T)
                cut = max(squares[rank - 1], np.finfo(float).tiny)
                kept = np.sqrt(1 - cut / np.maximum(squares[rank:], cut))
                self.rows[:rank] = (turns[:, rank:] * kept).T @ self.rows
                self.rows[rank:], self.filled = 0.0, rank

    def turn(self, move: Move) -> Floats:
        """Follow a move of the frame, take a new basis, and return the old one."""
        old, rank = self.basis, len(self.basis)
        self.rows /= move.stretch
        _, lengths, directions = np.linalg.svd(self.rows, full_matrices=False)
        real = lengths[:rank] > _NEGLIGIBLE * lengths[0]
        self.basis = directions[:rank] * real[:, np.newaxis]
        return old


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
