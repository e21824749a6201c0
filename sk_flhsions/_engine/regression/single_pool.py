"""A model that is one pool: the paper's, or that of a user's learner."""

from copy import copy
from typing import Self

import numpy as np

from sk_flhsions._engine.paper.bounds import Bounds, from_unit, span, to_unit
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions._engine.regression import frame
from sk_flhsions._engine.regression.calibration import blank_errors, learn_next_errors
from sk_flhsions._engine.regression.gate import Gate
from sk_flhsions._engine.regression.importance import (
    UNWEIGHTED,
    after_unweighted,
    count_repeats,
)
from sk_flhsions._engine.regression.intervals import half_widths
from sk_flhsions._engine.regression.logistic_pool import LogisticPool
from sk_flhsions._engine.regression.settings import Settings
from sk_flhsions._saving.arrays import Arrays, flatten, records, section
from sk_flhsions._typing import Floats, Ints


class SinglePoolModel:
    """Scale features for a pool, with the interface of ``Model``.

    Its experts are opaque, so they are not restated when the frame moves. They see
    the move as a small drift. A missing feature takes its column's centre. They take
    no weights, so a row is learnt as many times as its importance calls for. Intervals
    are those for one row ahead.

    Parameters
    ----------
    pool : TheoryPool, CustomPool or LogisticPool
        A fresh pool, with a column for each feature and any intercept.
    settings : Settings
        With an intercept, the features are centred and a column of ones comes first.
    bounds : (low, high), optional
        If given, targets are clipped to them and mapped to [-1, 1].
    """

    def __init__(
        self,
        pool: TheoryPool | CustomPool | LogisticPool,
        settings: Settings,
        bounds: Bounds = None,
    ) -> None:
        self.pool = pool
        self.columns = np.zeros(settings.n_features, frame.COLUMN)
        self.centred = settings.intercept
        self.bounds = bounds
        self.count = 0
        self.limits = settings.low, settings.high
        self.usual = after_unweighted(0)
        self.errors = blank_errors(1)[: 0 if settings.learner == "logistic" else None]
        self.gate = Gate()

    def copy(self, rows: int) -> Self:
        """Return an independent model. A pool makes its own room for more rows."""
        model = copy(self)
        model.pool, model.columns = self.pool.copy(), self.columns.copy()
        model.usual, model.errors = self.usual.copy(), self.errors.copy()
        return model

    def export(self) -> Arrays:
        """Return what has been learnt."""
        parts = {
            "pool": self.pool.export(),
            "columns": self.columns,
            "count": self.count,
        }
        return flatten(parts | {"usual": self.usual, "errors": self.errors})

    def restored(self, arrays: Arrays) -> Self:
        """Return a model with this one's settings, and a copy of what was exported."""
        model = copy(self)
        model.pool = self.pool.restored(section(arrays, "pool"))
        model.columns = records(arrays, "columns", self.columns)
        model.count = int(arrays.get("count", 0))
        model.usual = records(arrays, "usual", after_unweighted(model.count))
        scale = arrays.get("pool.scales.recent", np.zeros(1))[0]  # a CustomPool's
        guess = blank_errors(1, scale)[: len(self.errors)]
        model.errors = records(arrays, "errors", guess)
        return model

    def run(
        self, features: Floats, targets: Floats, weights: Floats = UNWEIGHTED
    ) -> Floats:
        """Return each row's prediction, made before its target is learnt.

        It is NaN for a row that has too little weight to be learnt.
        """
        repeats = np.empty(len(targets), np.int64)
        count_repeats(self.usual, weights, repeats)
        is_first, is_learnt = self.count == 0, repeats > 0
        made = self._run(features.repeat(repeats, axis=0), targets.repeat(repeats))
        predictions = np.full((len(targets), 1), np.nan)
        predictions[is_learnt] = made[(repeats.cumsum() - repeats)[is_learnt]]
        if len(self.errors):
            is_learnt[0] &= not is_first  # whose prediction rests on nothing
            sizes = np.abs(targets - predictions[:, 0].clip(*self.limits))[is_learnt]
            learn_next_errors(self.errors, sizes, repeats[is_learnt].astype(float))
        return predictions

    def interval(self, features: Floats, ahead: Ints, coverage: float) -> Floats:
        """Return each row's value and half-width."""
        widths = half_widths(self.errors, coverage, ahead, np.zeros((len(ahead), 2)))
        return np.column_stack([self.predict(features), widths])

    def predict(self, features: Floats) -> Floats:
        """Predict each row as if it were the next one."""
        times = np.full(len(features), self.count + 1)
        return self._play(times, features, np.full(len(features), np.nan))

    def coefficients(self) -> list[tuple[float, Floats]]:
        """Return the next row's intercept and coefficients, in the user's units."""
        middle, radius = span(self.bounds)
        scaled = radius * self.pool.coefficients()
        if self.centred:
            return [frame.restore(self.columns, middle + scaled[0], scaled[1:])]
        # A pool may still have a level of its own, such as the middle of the bounds.
        logistic = isinstance(self.pool, LogisticPool)
        level = 0.0 if logistic else self.predict(np.zeros((1, len(scaled)))).item()
        return [frame.restore(self.columns, level, scaled)]

    def _run(self, features: Floats, targets: Floats) -> Floats:
        targets = to_unit(targets, self.bounds)
        predictions, start = np.empty((len(targets), 1)), 0
        while start < len(targets):
            rest = features[start:]
            stop = start + frame.observe_rows(
                self.columns, self.count, self.centred, rest
            )
            rows, moving = slice(start, stop), slice(stop, stop + 1)
            predictions[rows] = self._learn(features[rows], targets[rows])
            if stop < len(targets):
                # The next frame has seen this row, so the prediction comes first.
                predictions[moving] = self.predict(features[moving])
                frame.move_frame(self.columns)
                self._learn(features[moving], targets[moving])
            start = stop + 1
        return predictions

    def _learn(self, features: Floats, targets: Floats) -> Floats:
        times = self.count + 1 + np.arange(len(targets))
        self.count += len(targets)
        return self._play(times, features, targets)

    def _play(self, times: Ints, features: Floats, targets: Floats) -> Floats:
        scaled = frame.standardise(self.columns, features)
        if self.centred:
            scaled = np.column_stack([np.ones(len(scaled)), scaled])
        played = self.pool.run(times, scaled, targets)
        return from_unit(played, self.bounds)[:, np.newaxis]
