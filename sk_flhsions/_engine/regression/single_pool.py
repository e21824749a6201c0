"""A model that is one pool: the paper's, or that of a user's learner."""

import numpy as np

from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions._engine.regression.columns import Columns, blocks
from sk_flhsions._engine.regression.logistic_pool import LogisticPool
from sk_flhsions._typing import Floats, Ints


class SinglePoolModel:
    """Scale features for a pool, with the interface of ``Model``.

    Its experts are opaque, so they are not restated when the frame moves. They see
    the move as a small drift.

    Parameters
    ----------
    pool : TheoryPool, CustomPool or LogisticPool
        A fresh pool, of width ``n_features + intercept``.
    n_features : int
        The width of the user's rows.
    intercept : bool
        Whether to centre the features, and put a column of ones first.
    bounds : (low, high), optional
        If given, targets are clipped to them and mapped to [-1, 1].
    """

    def __init__(
        self,
        pool: TheoryPool | CustomPool | LogisticPool,
        n_features: int,
        intercept: bool,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        self.pool = pool
        self.columns = Columns(n_features, intercept)
        self.bounds = bounds
        self.count = 0

    def run(self, features: Floats, targets: Floats) -> Floats:
        """Return each row's prediction, made before its target is learnt."""
        middle, radius = self._span
        if self.bounds is not None:
            targets = (targets.clip(*self.bounds) - middle) / radius
        predictions = np.empty(len(targets))
        for run, moves in self.columns.observe(features):
            if not moves:
                predictions[run] = self._learn(features[run], targets[run])
                continue
            predictions[run] = self.predict(features[run])
            self.columns.reframe()
            self._learn(features[run], targets[run])
        return predictions

    def predict(self, features: Floats) -> Floats:
        """Predict each row as if it were the next one."""
        predictions = np.empty(len(features))
        for block in blocks(features):
            rows = features[block]
            times = np.full(len(rows), self.count + 1)
            predictions[block] = self._play(times, rows, np.full(len(rows), np.nan))
        return predictions

    def coefficients(self) -> tuple[float, Floats]:
        """Return the next row's intercept and coefficients, in the user's units."""
        middle, radius = self._span
        scaled = radius * self.pool.coefficients()
        if self.columns.centred:
            return self.columns.restore(middle + scaled[0], scaled[1:])
        # A pool may still have a level of its own, such as the middle of the bounds.
        logistic = isinstance(self.pool, LogisticPool)
        level = 0.0 if logistic else self.predict(np.zeros((1, len(scaled))))[0]
        return self.columns.restore(level, scaled)

    @property
    def _span(self) -> tuple[float, float]:
        low, high = self.bounds or (-1.0, 1.0)
        return (low + high) / 2, (high - low) / 2

    def _learn(self, features: Floats, targets: Floats) -> Floats:
        times = self.count + 1 + np.arange(len(targets))
        self.count += len(targets)
        return self._play(times, features, targets)

    def _play(self, times: Ints, features: Floats, targets: Floats) -> Floats:
        scaled = self.columns.standardise(features)
        if self.columns.centred:
            scaled = np.column_stack([np.ones(len(scaled)), scaled])
        middle, radius = self._span
        return middle + radius * self.pool.run(times, scaled, targets)
