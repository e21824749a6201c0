"""The pool behind ``tuning="theory"``: ``FLHSIONS`` on the squared loss, compiled."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from sk_flhsions._checks import check_flh_length
from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lifetimes import LIFE, enrol
from sk_flhsions._engine.paper import theory_experts, theory_weights
from sk_flhsions._engine.paper.pool_input import check_rows
from sk_flhsions._limits import MAX_STATE_BYTES
from sk_flhsions._saving.arrays import Arrays, flatten, records
from sk_flhsions._typing import Floats, Ints, Records
from sk_flhsions.aggregators._lifetimes import PAE, SCHEDULES, most_alive

CLOCK = np.dtype(
    [("rounds", "i8"), ("time", "i8"), ("alive", "i8"), ("max_regret", "f8")]
)


class _Experts(NamedTuple):
    """One slot for each expert. The live ones come first, oldest first."""

    lives: Records
    weights: Floats
    scores: Floats
    coefficients: Floats
    factors: Floats


class TheoryPool:
    """Experts with the paper's constants, for targets in [-1, 1].

    An expert regresses on ``kron(features, powers of age)``. Rounds count the rows
    learnt, while ages count time: from the last row learnt before the expert's
    birth, or for the first expert from just before its first row.

    Parameters
    ----------
    n_features : int
        The width of a row. A plain series has one feature, always 1.
    degree : int
        The highest power of age.
    learner : {"sions", "vaw"}
        The base learner.
    aggregator : {"aflh", "flh", "pae"}
        The rule for weights and lifetimes.
    """

    def __init__(
        self, n_features: int, degree: int, learner: str, aggregator: str
    ) -> None:
        self._learner = theory_experts.LEARNERS[learner]
        self._aggregator = aggregator
        self._size = n_features * (degree + 1)
        self._features = np.zeros(n_features)  # of the last row learnt
        self._clock = np.array([(0, 0, 1, 2 * theory_experts.BOUND)], dtype=CLOCK)
        # A width that is too large is refused now, and not some rows into a stream.
        self._check_memory(most_alive(SCHEDULES["aflh"], 2**15))
        self._experts = self._allocate(1)
        self._experts.weights[0] = 1.0

    def run(self, times: Ints, features: Floats, targets: Floats) -> Floats:
        """Return each row's prediction, made before its target is learnt.

        The times of rows with a target must increase. A row whose target is NaN only
        asks: it may have any time, and changes nothing.
        """
        rounds, time, _, _ = self._clock.item()
        times, features, targets = check_rows(
            times, features, targets, len(self._features), time if rounds else None
        )
        learnt = np.flatnonzero(~np.isnan(targets))
        if len(learnt):
            self._reserve(rounds + len(learnt))
            self._features[:] = features[learnt[-1]]
        played = np.empty(len(times))
        play(
            self._learner,
            SCHEDULES[self._aggregator],
            self._clock,
            *self._experts,
            times,
            features,
            targets,
            played,
            np.empty(len(self._experts.lives)),
            np.empty((2, self._size)),
        )
        return played

    def copy(self) -> Self:
        """Return a pool that goes on from here, and leaves this one as it is."""
        pool = copy(self)
        pool._features, pool._clock = self._features.copy(), self._clock.copy()
        pool._experts = _Experts._make(array.copy() for array in self._experts)
        return pool

    def export(self) -> Arrays:
        """Return what has been learnt, as views of the live experts' slots."""
        alive = self._clock["alive"][0]
        experts = {k: array[:alive] for k, array in self._experts._asdict().items()}
        return flatten({"clock": self._clock, "features": self._features, **experts})

    def restored(self, arrays: Arrays) -> Self:
        """Return a pool with this one's settings, and a copy of what was exported."""
        pool = copy(self)
        pool._features = records(arrays, "features", self._features)
        pool._clock = records(arrays, "clock", self._clock)
        blanks = self._experts._asdict().items()
        pool._experts = _Experts._make(records(arrays, *blank) for blank in blanks)
        return pool

    def weights(self) -> tuple[Ints, Floats]:
        """Return the live experts' ages and weights at the next step, oldest first."""
        _, time, alive, _ = self._clock.item()
        ages = time + 1 - self._experts.lives["born"][:alive]
        return ages, self._experts.weights[:alive].copy()

    def coefficients(self) -> Floats:
        """Return the mixture's coefficient on each feature at the next step.

        SIONS clips an expert's linear prediction and VAW shrinks it, by a factor that
        depends on the features. Those of the last row learnt stand in for them.
        """
        total = np.zeros(len(self._features))
        x, work = np.empty((2, self._size))
        for slot, (age, weight) in enumerate(zip(*self.weights(), strict=True)):
            own, factor = self._experts.coefficients[slot], self._experts.factors[slot]
            theory_experts.fill_covariates(x, self._features, age)
            if free := own @ x:
                played = _predict(self._learner, own, factor, x, work)
                weight = weight * played / free
            by_power = own.reshape(len(total), -1)
            total += weight * np.polynomial.polynomial.polyval(age, by_power.T)
        return total

    def _reserve(self, rounds: int) -> None:
        """Make room for every expert alive until ``rounds`` rows have been learnt."""
        check_flh_length(self._aggregator, rounds)
        # Rounding up keeps FLH from copying all its experts at every call.
        horizon = 2 ** (rounds + 1).bit_length() - 1
        slots = most_alive(SCHEDULES[self._aggregator], horizon)
        if slots > len(self._experts.lives):
            self._check_memory(slots)
            larger = self._allocate(slots)
            for new, old in zip(larger, self._experts, strict=True):
                np.asarray(new)[: len(old)] = old
            self._experts = larger

    def _check_memory(self, slots: int) -> None:
        if 8 * slots * self._size**2 > MAX_STATE_BYTES:
            raise ValueError(
                f"{slots:,} experts with {self._size:,} coefficients each would pass "
                f"the limit of {MAX_STATE_BYTES:,} bytes. Use fewer features, or "
                "aggregator='aflh' with a sketch_size."
            )

    def _allocate(self, slots: int) -> _Experts:
        n_scores = theory_weights.MOST_RATES if self._aggregator == "pae" else 1
        return _Experts(
            lives=np.zeros(slots, dtype=LIFE),
            weights=np.zeros(slots),
            scores=np.zeros((slots, n_scores)),
            coefficients=np.zeros((slots, self._size)),
            factors=np.zeros((slots, self._size, self._size)),
        )


_predict = kernel(theory_experts.predict)


@kernel
def play(
    learner: int,
    schedule: int,
    clocks: Records,
    lives: Records,
    weights: Floats,
    scores: Floats,
    coefficients: Floats,
    factors: Floats,
    times: Ints,
    features: Floats,
    targets: Floats,
    played: Floats,
    predictions: Floats,
    scratch: Floats,
) -> None:
    experts = _Experts(lives, weights, scores, coefficients, factors)
    clock, x, work = clocks[0], scratch[0], scratch[1]
    for row in range(len(times)):
        time, target = times[row], targets[row]
        learns = not np.isnan(target)
        played[row] = 0.0
        if clock.rounds == 0:
            if not learns:
                continue
            _begin_round(experts, clock, schedule, time - 1)

        for slot in range(clock.alive):
            own, factor = coefficients[slot], factors[slot]
            theory_experts.fill_covariates(x, features[row], time - lives[slot].born)
            predictions[slot] = theory_experts.predict(learner, own, factor, x, work)
            played[row] += weights[slot] * predictions[slot]
            if learns:
                theory_experts.learn(learner, own, factor, x, target, work)
        if not learns:
            continue

        if schedule == PAE:
            clock.max_regret = theory_weights.score_regrets(
                scores[: clock.alive],
                predictions,
                played[row],
                target,
                clock.max_regret,
            )
        else:
            theory_weights.score_losses(scores[: clock.alive], predictions, target)
        clock.rounds += 1
        _begin_round(experts, clock, schedule, time)


@inline
def _begin_round(experts: _Experts, clock: Record, schedule: int, time: int) -> None:
    """Drop the expired experts, and add one whose age counts from ``time``."""
    current, kept = clock.rounds + 1, 0
    for slot in range(clock.alive):
        if experts.lives[slot].last_round >= current:
            if kept < slot:
                _move(experts, slot, kept)
            kept += 1
    life = experts.lives[kept]
    enrol(life, schedule, current, time)
    theory_experts.reset(experts.coefficients[kept], experts.factors[kept])
    theory_weights.score_newborn(
        experts.scores[kept], schedule, current, life.last_round
    )
    clock.alive, clock.time = kept + 1, time
    theory_weights.fill_weights(experts.weights, experts.scores[: clock.alive])


@inline
def _move(experts: _Experts, source: int, slot: int) -> None:
    experts.lives[slot] = experts.lives[source]
    for rate in range(experts.scores.shape[1]):
        experts.scores[slot, rate] = experts.scores[source, rate]
    size = experts.coefficients.shape[1]
    for i in range(size):
        experts.coefficients[slot, i] = experts.coefficients[source, i]
        for j in range(i, size):
            experts.factors[slot, i, j] = experts.factors[source, i, j]
