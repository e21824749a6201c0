"""The self-tuning model of one target: the driver of the kernel."""

from typing import Self

import numpy as np

from sk_flhsions._engine.regression import frame, pools, recipes, sketching
from sk_flhsions._engine.regression.calibration import blank_errors
from sk_flhsions._engine.regression.gate import Gate
from sk_flhsions._engine.regression.importance import UNWEIGHTED, after_unweighted
from sk_flhsions._engine.regression.intervals import half_widths
from sk_flhsions._engine.regression.kernel import ASK, DOUBT, LEARN, RESUME, play
from sk_flhsions._engine.regression.reframing import reframe
from sk_flhsions._engine.regression.settings import Settings
from sk_flhsions._engine.regression.state import (
    State,
    Work,
    blank_state,
    copy_state,
    new_work,
    trimmed,
)
from sk_flhsions._saving.arrays import Arrays, flatten, records
from sk_flhsions._typing import Floats, Ints

# Numbers that a call of the kernel may pass over, so that Ctrl-C is soon heard.
_STINT = 2**28
_NO_TARGETS, _NO_ROWS = np.empty(0), np.empty((0, 0))


class Model:
    """Eight pools and their blend, on features that it scales itself.

    A binary model's targets are 0 or 1, and it predicts the probability of 1. A softmax
    model's are the numbers of classes, and it predicts the probability of each. Arrays
    of rows must be writable, C-ordered and of doubles.
    """

    def __init__(self, settings: Settings, state: State | None = None) -> None:
        self.settings = settings
        self.state = blank_state(settings) if state is None else state
        self._constants = recipes.constants(settings)
        self._spare: list[Work] = []  # a list, so that threads can ask at once
        self.gate = Gate()  # which whoever reads the state must enter

    @property
    def count(self) -> int:
        """Return the number of rows learnt."""
        return self.state.pool["count"].item(0)

    def copy(self, rows: int) -> Self:
        """Return an independent model, with room for ``rows`` more rows."""
        state = copy_state(self.state, self.settings, self.count + rows)
        return type(self)(self.settings, state)

    def export(self) -> Arrays:
        """Return views of what has been learnt."""
        return flatten(trimmed(self.state)._asdict())

    def restored(self, arrays: Arrays) -> Self:
        """Return a model with this one's settings, and a copy of what was exported."""
        state = State._make(records(arrays, *b) for b in self.state._asdict().items())
        if "usual.rows" not in arrays:
            state.usual[:] = after_unweighted(state.pool["count"][0])
        if "errors.count" not in arrays and len(state.errors):
            # The blend's typical error stands in, less what leverage adds to it.
            precision = state.weights[0] @ state.pool["precision"][0]
            scale = state.score["scale"]["recent"][0] * np.sqrt(precision)
            state.errors[:] = blank_errors(self.settings.horizon, scale)
        return type(self)(self.settings, state).copy(0)

    def step(self, features: Floats, target: Floats, weight: Floats) -> Floats | None:
        """Do what ``run`` does on one row, in a single call that cannot be interrupted.

        Returns None, having changed nothing, where one call is not enough, or while
        another thread reads the model.
        """
        if self.settings.aggregator == "flh" or len(self.state.sketch):
            return None
        predictions = np.empty((1, self.settings.outputs))
        with self.gate.lock:
            if self.gate.readers:
                return None
            done = self._play(LEARN, features, target, predictions, _NO_ROWS, weight)
        return predictions if done else None

    def run(
        self, features: Floats, targets: Floats, weights: Floats = UNWEIGHTED
    ) -> Floats:
        """Return each row's predictions, made before its target is learnt.

        The model must have room for the rows, and is changed in place. ``weights`` are
        positive, or empty.
        """
        predictions, start = np.empty((len(targets), self.settings.outputs)), 0
        stint = self._stint
        while start < len(targets):
            rows = slice(start, start + stint)
            start += self._learn(
                LEARN, features[rows], targets[rows], predictions[rows], weights[rows]
            )
            if start < min(rows.stop, len(targets)):
                # The next frame has seen this row, so the prediction comes first.
                row = slice(start, start + 1)
                made = self.predict(features[row])
                self._move_frame(features[start], targets[start])
                start += self._learn(
                    RESUME, features[row], targets[row], made.copy(), weights[row]
                )
                predictions[row] = made
        return predictions

    def predict(self, features: Floats) -> Floats:
        """Predict each row as if it were the next one."""
        predictions = np.empty((len(features), self.settings.outputs))
        if self.count == 0:
            is_logistic = self.settings.learner == "logistic"
            predictions[:] = is_logistic / max(self.settings.outputs, 2)
        elif len(features) == 1:
            self._play(ASK, features, _NO_TARGETS, predictions, _NO_ROWS, UNWEIGHTED)
        else:
            self._ask(ASK, features, predictions)
        return predictions

    def interval(self, features: Floats, ahead: Ints, coverage: float) -> Floats:
        """Return each row's value and half-width, if it is so many rows ``ahead``.

        A model that has a horizon takes that as every row's delay.
        """
        answers = np.zeros((len(features), 3))
        if self.count:
            self._ask(DOUBT, features, answers)
        answers[:, 1] = half_widths(self.state.errors, coverage, ahead, answers[:, 1:])
        return answers[:, :2]

    def coefficients(self) -> list[tuple[float, Floats]]:
        """Return each output's next intercept and coefficients, in the user's units."""
        state, lags = self.state, self.settings.lags
        weights, columns = state.weights[0], state.columns[self.settings.outputs :]
        offset = state.offset[0] + state.residuals["forecast"].sum()
        levels = state.mixture[:, lags] + (state.mixture[:, :lags] * state.lags).sum(1)
        slopes = sketching.slopes(state, self.settings)
        return [
            frame.restore(columns, offset + level @ weights, own @ weights)
            for level, own in zip(levels, slopes, strict=True)
        ]

    @property
    def _stint(self) -> int:
        return 1 + _STINT // self.state.experts.size

    def _ask(self, mode: int, features: Floats, answers: Floats) -> None:
        for start in range(0, len(features), self._stint):
            rows = slice(start, start + self._stint)
            made = answers[rows]
            self._play(mode, features[rows], _NO_TARGETS, made, _NO_ROWS, UNWEIGHTED)

    def _play(self, mode: int, *arrays: Floats) -> int:
        try:
            work = self._spare.pop()
        except IndexError:
            work = new_work(self.settings)
        done = play(self.state, self._constants, work, mode, *arrays)
        self._spare.append(work)
        return done

    def _learn(
        self,
        mode: int,
        features: Floats,
        targets: Floats,
        made: Floats,
        weights: Floats,
    ) -> int:
        """Learn rows until one moves the frame, and return how many were learnt."""
        if not self.settings.tail:
            return self._play(mode, features, targets, made, _NO_ROWS, weights)
        count, coordinates = self.count, np.empty_like(features)
        done = self._play(mode, features, targets, made, coordinates, weights)
        sketching.add_rows(self.state.sketch, count, coordinates[:done])
        return done

    def _move_frame(self, features: Floats, target: float) -> None:
        """Show the frame a row that moves it, and restate what has been learnt."""
        state, settings, count = self.state, self.settings, self.count
        targets = (
            np.arange(settings.outputs) == target if settings.outputs > 1 else target
        )
        row = np.hstack([targets, features])[np.newaxis]
        frame.observe_rows(state.columns, count, settings.intercept, row)
        if count:
            reframe(state, settings, self._constants.variances[pools.FIRST])
            return
        frame.move_frame(state.columns)
        state.recent[:] = frame.standardise(state.columns, row)
        if settings.intercept and settings.learner != "logistic":
            state.offset[0] = target
        recipe, _, variances = self._constants
        for output, pool in enumerate(state.pool[:, np.newaxis]):
            lives, experts = state.lives[output], state.experts[output]
            pools.begin(pool, lives, experts, recipe, variances)
