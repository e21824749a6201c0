"""Pools that run one series at a time: the paper's constants, or a user's learner."""

from copy import deepcopy
from typing import TypeAlias

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.storage import Room, Stage
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions._typing import Floats, Ints, Records

Pool: TypeAlias = TheoryPool | CustomPool


class SeparatePools(Stage):
    """A stand-in for ``TrendPools``, whose eight members are all the same pool.

    With ``bounds``, the pool sees values mapped from them to [-1, 1], and clipped.
    """

    def __init__(self, blank: Pool, bounds: tuple[float, float] | None) -> None:
        self.blank, self.bounds = blank, bounds
        self.pools: list[Pool] = []

    def reserve(self, room: Room) -> None:
        self.pools += [
            deepcopy(self.blank) for _ in range(len(self.pools), room.series)
        ]

    def forget(self, series: Ints) -> None:
        for number in series:
            self.pools[number] = deepcopy(self.blank)

    def run(self, events: Records, values: Floats) -> Floats:
        """Return the pool's forecast for each event, and learn its value."""
        low, high = self.bounds or (-1.0, 1.0)
        middle, radius = low / 2 + high / 2, high / 2 - low / 2
        if self.bounds:
            values = np.clip((values - middle) / radius, -1, 1)
        forecasts = np.empty(len(events))
        starts = np.flatnonzero(np.diff(events["series"], prepend=-1))
        for start, stop in zip(starts, [*starts[1:], len(events)], strict=True):
            pool, own = self.pools[events["series"][start]], slice(start, stop)
            times, ones = events["time"][own].copy(), np.ones((stop - start, 1))
            forecasts[own] = pool.run(times, ones, values[own])
        return np.repeat(middle + radius * forecasts[:, np.newaxis], WIDTH, axis=1)

    def weights(self, series: int, time: int) -> tuple[Ints, Floats]:
        """Return the live experts' ages, and their weights once for each member."""
        ages, weights = self.pools[series].weights()
        return ages - 1, np.repeat(weights[:, np.newaxis], WIDTH, axis=1)
