"""The self-tuning model of one target: its state, and the driver of the kernels."""

import math

import numpy as np

from sk_flhsions._engine.core.blend import PENDING, SCORE
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.lifetimes import LIFE
from sk_flhsions._engine.regression import kernels, pools, recipes
from sk_flhsions._engine.regression.columns import Columns, Move, blocks
from sk_flhsions._engine.regression.experts import tail_start
from sk_flhsions._engine.regression.reframing import reframe
from sk_flhsions._engine.regression.settings import LAGS, Settings
from sk_flhsions._engine.regression.sketch import Sketch, Turn
from sk_flhsions._typing import Floats

_CAUTIOUS_STRETCH = 2.0  # the most for a coefficient whose variance is not known


class Model:
    """Eight pools and their blend, on features that it scales itself.

    Column 0 of ``columns`` and of ``recent`` is the target, and the features follow.
    A logistic model's targets are 0 or 1, and it predicts the probability of 1.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        size, tail = settings.size, settings.tail
        self.columns = Columns(1 + settings.n_features, settings.intercept)
        self.sketch = Sketch(tail, settings.rank) if tail else None
        self.recent = np.zeros((LAGS, 1 + settings.n_features))
        self.offset = 0.0  # taken from every target, so that no precision is lost
        self.pool = np.zeros(1, dtype=pools.POOL)
        self.pool["lags"], self.pool["width"] = settings.lags, 1 + settings.rank
        self.lives = np.zeros(0, dtype=LIFE)
        self.experts = np.zeros((0, tail_start(size) + tail, WIDTH))
        self.mixture = np.zeros((size + tail, WIDTH))
        self.rungs = np.zeros((0, size + tail, WIDTH))
        self.score = np.zeros(1, dtype=SCORE)
        self.outlook = np.zeros((1 + settings.lags, WIDTH))

    def run(self, features: Floats, targets: Floats) -> Floats:
        """Return each row's prediction, made before its target is learnt."""
        self._reserve(self.columns.count + len(targets))
        predictions = np.empty(len(targets))
        for block in blocks(features):
            rows = np.column_stack([targets[block], features[block]])
            made = predictions[block]
            for run, moves in self.columns.observe(rows):
                if not moves:
                    made[run] = self._learn(rows[run])
                    continue
                # The next frame has seen this row, so the prediction comes first.
                made[run] = self.predict(rows[run, 1:])
                if self.pool["count"][0]:
                    self._reframe()
                else:
                    self._begin(rows[0])
                self._learn(rows[run])
        return predictions

    def predict(self, features: Floats) -> Floats:
        """Predict each row as if it were the next one."""
        predictions = np.full(len(features), 0.5 if self._logistic else 0.0)
        if not self.pool["count"][0]:
            return predictions
        level, slopes = self._blended()
        for block in blocks(features):
            scaled = self.columns.standardise(features[block], first=1)
            if self._logistic:
                kernels.probabilities(
                    self._state,
                    recipes.constants(self.settings).recipes,
                    *self._split(scaled),
                    predictions[block],
                    self._work(),
                )
            else:
                predictions[block] = level + scaled @ slopes
        return predictions

    def coefficients(self) -> tuple[float, Floats]:
        """Return the next row's intercept and coefficients, in the user's units."""
        return self.columns.restore(*self._blended(), first=1)

    @property
    def _logistic(self) -> bool:
        return self.settings.learner == "logistic"

    @property
    def _state(self) -> kernels.State:
        return kernels.State(*(getattr(self, name) for name in kernels.State._fields))

    @property
    def _unit(self) -> float:
        """Return the factor that standardises an output. A logit needs none."""
        return 1.0 if self._logistic else self.columns.table["unit"][0]

    def _work(self) -> Floats:
        return _aligned(np.empty((0, self.settings.size, WIDTH)), 2)

    def _slopes(self) -> Floats:
        """Return each pool's coefficients on the scaled features."""
        slopes = self.mixture[self.settings.lags + 1 :][: self.settings.rank]
        if self.sketch is None:
            return slopes
        return self.sketch.basis.T @ slopes + self.mixture[self.settings.size :]

    def _blended(self) -> tuple[float, Floats]:
        """Return the blend's intercept and coefficients on the scaled features."""
        weights, lags = self.outlook[0], self.outlook[1:]
        carried = (self.mixture[: len(lags)] * lags).sum(axis=0)
        level = (self.mixture[len(lags)] + carried) @ weights
        return self.offset + level, self._slopes() @ weights

    def _split(self, scaled: Floats) -> tuple[Floats, Floats]:
        """Return the rows' heads and tails."""
        heads = np.empty((len(scaled), 1 + self.settings.rank))
        tails = np.empty((len(scaled), self.settings.tail))
        heads[:, 0] = self.settings.intercept
        if self.sketch is None:
            heads[:, 1:] = scaled
        else:
            heads[:, 1:], tails[:] = self.sketch.split(scaled)
        return heads, tails

    def _reserve(self, rows: int) -> None:
        """Make room for the experts and the rungs of the first ``rows`` rows."""
        self.experts = _aligned(self.experts, self.settings.slots(rows))
        self.rungs = _aligned(self.rungs, self.settings.rungs(rows))
        self.mixture = _aligned(self.mixture, len(self.mixture))
        if missing := len(self.experts) - len(self.lives):
            self.lives = np.append(self.lives, np.zeros(missing, dtype=LIFE))

    def _begin(self, row: Floats) -> None:
        self.columns.reframe()
        self.recent[:] = row
        if self.settings.intercept and not self._logistic:
            self.offset = float(row[0])
        recipe, _, variances = recipes.constants(self.settings)
        pools.begin(self.pool, self.lives, self.experts, recipe, variances)

    def _learn(self, rows: Floats) -> Floats:
        """Predict and learn rows that share the present frame."""
        values, predictions = rows[:, 0], np.empty(len(rows))
        if not self._logistic:  # only a lone wild target is past the limits
            centre, limit = self.columns.table[["centre", "limit"]].item(0)
            values = values.clip(centre - limit, centre + limit)
        rows = np.vstack([self.recent, rows])
        scaled = self.columns.standardise(rows)
        (kernels.classify if self._logistic else kernels.regress)(
            self._state,
            *recipes.constants(self.settings),
            kernels.Rows(*self._split(scaled[:, 1:]), scaled[:, 0].copy(), self._unit),
            values - self.offset,
            predictions,
            np.zeros(1, dtype=PENDING),
            self._work(),
        )
        self.recent[:] = rows[-LAGS:]
        if self.sketch is not None:
            self.sketch.add(scaled[LAGS:, 1:])
        return predictions + self.offset

    def _reframe(self) -> None:
        """Move the columns' frame, and restate all that was learnt in the old one."""
        lags, rank = self.settings.lags, self.settings.rank
        move = self.columns.reframe()
        features = Move(move.stretch[1:], move.shift[1:])
        cautious = Move(np.minimum(features.stretch, _CAUTIOUS_STRETCH), features.shift)
        stretch, shift = np.ones(lags + 1 + rank), np.zeros((lags + 1 + rank, WIDTH))
        if lags:
            stretch[: LAGS if self._logistic else lags] = move.stretch[0]
            explained = (cautious.stretch * cautious.shift) @ self._slopes()
            shift[:LAGS], shift[LAGS:lags] = move.shift[0], explained * self._unit
        if self.sketch is None:
            stretch[lags + 1 :] = features.stretch
            shift[lags + 1 :] = features.shift[:, np.newaxis]
            slopes = self.rungs[:, 1 : 1 + rank]
            slopes *= cautious.stretch[:, np.newaxis]
            self.rungs[:, 0] += cautious.shift @ slopes
        else:
            old = self.sketch.turn(features)
            turn = Turn(old, self.sketch.basis, cautious, lags, self.settings.size)
            for expert in self.experts[: self.pool["alive"][0]]:
                turn.carry_expert(expert)
            for rung in self.rungs:
                turn.carry_mixture(rung)
        ceiling = recipes.constants(self.settings).variances[pools.FIRST]
        reframe(
            self.pool, self.experts, self.mixture, stretch, shift, ceiling, self._work()
        )


def _aligned(array: Floats, length: int) -> Floats:
    """Return ``array`` with at least ``length`` items, starting on a cache line.

    A row of lanes fills a line exactly, and is much slower when it straddles two.
    """
    if len(array) >= length and array.ctypes.data % 64 == 0:
        return array
    shape = (max(length, len(array)), *array.shape[1:])
    buffer = np.zeros(math.prod(shape) + WIDTH)
    result = buffer[-buffer.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)
    result[: len(array)] = array
    return result
