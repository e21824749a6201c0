"""The pool that runs a user's own learner, in plain NumPy."""

from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Self

import numpy as np

from sk_flhsions._checks import check_flh_length
from sk_flhsions._engine.core.scale import CAP, SCALE, TINY, update_scale
from sk_flhsions._engine.paper.pool_input import check_rows
from sk_flhsions._engine.paper.theory_experts import BOUND, EXP_CONCAVITY, LOSS_SCALE
from sk_flhsions._saving.arrays import Arrays, flatten, objects, records
from sk_flhsions._typing import Floats, Ints
from sk_flhsions.aggregators import PAE, Mixture
from sk_flhsions.aggregators._flh import LeadingHistory
from sk_flhsions.learners import Expert, Learner
from sk_flhsions.losses import SquaredLoss

_SCALE_RATE = 0.03
_FREEDOM = 15  # of the Student's t likelihood, as in the compiled pools
_DISCOUNT = 0.98  # of the candidates' past losses
# Newton steps suit one size of residual only, so experts alternate between two units.
_UNITS = (0.5, 0.05)
_SAVED_NUMBERS = ("rounds", "time", "target", "residual")
_SAVED_ARRAYS = ("features", "always_one", "scales", "scores")
_SAVED_OF_MEMBERS = ("born", "centre", "unit")


@dataclass
class _Member:
    """An expert, which learns ``(target - centre) / unit`` and ages from ``born``."""

    expert: Expert
    born: int
    centre: float
    unit: float


class CustomPool:
    """Experts from a user's learner, with the interface of ``TheoryPool``.

    Parameters
    ----------
    n_features : int
        The width of a row. A plain series has one feature, always 1.
    degree : int
        The highest power of age.
    learner : Learner
        The recipe for experts. It is copied.
    aggregator : {"aflh", "flh", "pae"}
        The rule for lifetimes, and with ``theory`` for weights too.
    theory : bool
        If true, targets lie in [-1, 1], and the loss and the weights have the paper's
        constants. If false, targets have any units. An expert then learns the distance
        from the last target before its birth, in units of the typical change between
        targets, and is weighted by its likelihood at the pool's typical error.

    Notes
    -----
    Nothing tunes a user's learner, which may lag or swing. So without ``theory`` the
    prediction blends three candidates by their recent likelihood: the experts' mean,
    that mean plus its last residual, and the last target.
    """

    def __init__(
        self,
        n_features: int,
        degree: int,
        learner: Learner,
        aggregator: str,
        theory: bool,
    ) -> None:
        self._n_features = n_features
        self._degree = degree
        self._learner = deepcopy(learner)
        self._aggregator = aggregator
        self._theory = theory
        self._mixture: Mixture = (
            PAE(2 * BOUND).start()
            if theory and aggregator == "pae"
            else LeadingHistory(aggregator, EXP_CONCAVITY if theory else 1.0)
        )
        self._rounds = 0
        self._time = 0  # with the target and the features, of the last row learnt
        self._target = 0.0
        self._features = np.zeros(n_features)
        self._always_one = np.ones(n_features, dtype=bool)
        self._scales = np.zeros(2, dtype=SCALE)  # of the pool's error, and of changes
        self._residual = 0.0  # of the experts' mean
        self._scores = np.zeros(3)  # the candidates' log weights
        self._members = {1: self._newborn()}  # by the round of their birth

    def run(self, times: Ints, features: Floats, targets: Floats) -> Floats:
        """Return each row's prediction, made before its target is learnt.

        The times of rows with a target must increase. A row whose target is NaN only
        asks: it may have any time, and changes nothing. Nor does a call that fails.
        """
        after = self._time if self._rounds else None
        times, features, targets = check_rows(
            times, features, targets, self._n_features, after
        )
        n_learnt = int(np.count_nonzero(~np.isnan(targets)))
        check_flh_length(self._aggregator, self._rounds + n_learnt)
        # A copy does the learning, because the user's code may fail at any row.
        pool = deepcopy(self) if n_learnt else self
        rows = zip(times.tolist(), features, targets.tolist(), strict=True)
        played = np.array([pool._step(*row) for row in rows])
        vars(self).update(vars(pool))
        return played

    def copy(self) -> Self:
        """Return a pool that goes on from here, and leaves this one as it is."""
        return copy(self)  # ``run`` replaces the parts, and changes none in place

    def export(self) -> Arrays:
        """Return what has been learnt. The mixture and the experts stay objects."""
        members = self._members.values()
        parts = {k: getattr(self, f"_{k}") for k in _SAVED_NUMBERS + _SAVED_ARRAYS}
        for name in _SAVED_OF_MEMBERS:
            parts[name] = [getattr(member, name) for member in members]
        parts["mixture"] = objects([self._mixture])
        parts["experts"] = objects(member.expert for member in members)
        return flatten(parts)

    def restored(self, arrays: Arrays) -> Self:
        """Return a pool with this one's settings, and a copy of what was exported."""
        pool = self.copy()
        if not arrays:
            return pool
        for name in _SAVED_NUMBERS:
            setattr(pool, f"_{name}", arrays[name].item())
        for name in _SAVED_ARRAYS:
            setattr(pool, f"_{name}", records(arrays, name, getattr(self, f"_{name}")))
        (pool._mixture,), experts = deepcopy((arrays["mixture"], arrays["experts"]))
        members = map(
            _Member, experts, *(arrays[k].tolist() for k in _SAVED_OF_MEMBERS)
        )
        births = pool._mixture.weights()[0].tolist()
        pool._members = dict(zip(births, members, strict=True))
        return pool

    def weights(self) -> tuple[Ints, Floats]:
        """Return the live experts' ages and weights at the next step, oldest first."""
        ages = [self._time + 1 - member.born for member in self._members.values()]
        return np.array(ages, dtype=np.int64), self._mixture.weights()[1]

    def coefficients(self) -> Floats:
        """Return the mixture's coefficient on each feature at the next step.

        Each is the change in the prediction when that feature is 1 higher than in the
        last row learnt. A feature that has always been 1 is the intercept, and takes
        whatever the others leave of the prediction, such as the experts' centres.
        """
        rows = self._features + np.eye(self._n_features + 1, self._n_features, k=-1)
        base, *moved = (self._step(self._time + 1, row, np.nan) for row in rows)
        slopes = np.array(moved) - base
        for intercept in np.flatnonzero(self._always_one)[:1]:
            slopes[intercept] += base - slopes @ self._features
        return slopes

    def _step(self, time: int, features: Floats, target: float) -> float:
        """Return one row's prediction, and learn its target unless that is NaN."""
        members = list(self._members.values())
        ages = [time - member.born if self._rounds else 1 for member in members]
        powers = np.vander(np.array(ages, dtype=float), self._degree + 1, True)
        covariates = features[:, np.newaxis] * powers[:, np.newaxis]
        covariates = covariates.reshape(len(members), -1)
        predictions = np.array(list(map(_predict, members, covariates)))
        played = mean = _mix(predictions, self._mixture.weights()[1])
        if not self._theory:
            played = _mix(self._candidates(mean), np.exp(self._scores))
        if not np.isnan(target):
            if self._rounds == 0:
                members[0].born = time - 1
            learn = self._learn_in_theory if self._theory else self._learn_in_any_units
            learn(covariates, predictions, mean, target)
            self._begin_round(time, features, target)
        return played

    def _candidates(self, mean: float) -> Floats:
        return np.array([mean, mean + self._residual, self._target])

    def _learn_in_theory(
        self, covariates: Floats, predictions: Floats, mean: float, target: float
    ) -> None:
        gradient = 2 * LOSS_SCALE * (mean - target)
        self._mixture.update(
            LOSS_SCALE * (predictions - target) ** 2, gradient * (mean - predictions)
        )
        loss = SquaredLoss(target, LOSS_SCALE)
        for member, x in zip(self._members.values(), covariates, strict=True):
            member.expert.update(x, loss)

    def _learn_in_any_units(
        self, covariates: Floats, predictions: Floats, mean: float, target: float
    ) -> None:
        if self._rounds == 0:  # the first target only fixes the origin
            mean = predictions[0] = self._target = self._members[1].centre = target
        errors, changes = self._scales.view(np.recarray)
        error = update_scale(errors, abs(target - mean), _SCALE_RATE)
        change = update_scale(changes, abs(target - self._target), _SCALE_RATE)

        losses = _log_losses(target - predictions, error)
        self._mixture.update(losses, np.zeros(len(losses)))
        losses = _log_losses(target - self._candidates(mean), error)
        scores = _DISCOUNT * self._scores - losses
        self._scores, self._residual = scores - scores.max(), target - mean

        # A spike moves an expert only so far. A lasting jump is for the newborns.
        seen = np.clip(target, predictions - CAP * change, predictions + CAP * change)
        lessons = zip(self._members.items(), covariates, seen, strict=True)
        for (birth, member), x, value in lessons:
            if member.unit == 0 and change > TINY:
                odd = birth // (birth & -birth)  # alternates within each lifetime
                member.unit = float(change) * _UNITS[odd // 2 % 2]
            scaled = (value - member.centre) / member.unit if member.unit else 0.0
            member.expert.update(x, SquaredLoss(scaled, 0.5))

    def _begin_round(self, time: int, features: Floats, target: float) -> None:
        self._rounds += 1
        self._time, self._features, self._target = time, features.copy(), target
        self._always_one &= features == 1
        self._members[self._rounds + 1] = self._newborn()
        births = self._mixture.weights()[0].tolist()
        self._members = {birth: self._members[birth] for birth in births}

    def _newborn(self) -> _Member:
        expert = self._learner.start(self._n_features * (self._degree + 1), 1)
        if self._theory:
            return _Member(expert, self._time, centre=0.0, unit=1.0)
        # Until it has learnt a row from targets that move, it repeats the last one.
        return _Member(expert, self._time, centre=self._target, unit=0.0)


def _mix(values: Floats, weights: Floats) -> float:
    """Return the weighted mean, free of rounding where the values agree."""
    favourite = values[weights.argmax()]
    return float(favourite + weights @ (values - favourite) / weights.sum())


def _log_losses(residuals: Floats, scale: float) -> Floats:
    """Return Student's t log losses less the least, with no square to overflow."""
    distances = np.hypot(np.sqrt(_FREEDOM) * scale, residuals)
    return (_FREEDOM + 1) * np.log(distances / distances.min())


def _predict(member: _Member, x: Floats) -> float:
    """Return an expert's prediction in the target's units, if it is sound."""
    own = np.asarray(member.expert.predict(x.copy()), dtype=float)
    if own.shape != (1,) or not np.isfinite(own[0]):
        raise ValueError(
            f"An expert's prediction must be finite and of shape (1,), got {own!r}. "
            "Check base_learner."
        )
    return member.centre + member.unit * own.item()
