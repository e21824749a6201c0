"""The paper's game: predict a point, then learn the round's loss."""

from copy import deepcopy

import numpy as np
from scipy.special import log_expit, logsumexp

from sk_flhsions._checks import check_integer, check_positive
from sk_flhsions._limits import MAX_DEGREE
from sk_flhsions._saving import Versioned
from sk_flhsions._typing import Floats
from sk_flhsions.aggregators import AFLH, FLH, PAE, Aggregator, Mixture
from sk_flhsions.aggregators._protocol import check_aggregator
from sk_flhsions.learners import AIOLI, SIONS, VAW, Expert, Learner
from sk_flhsions.learners._feedback import gradient_at, value_at
from sk_flhsions.learners._protocol import check_learner
from sk_flhsions.losses import Loss

__all__ = ["FLHSIONS"]


class FLHSIONS(Versioned):
    """Follow a drifting piecewise-linear optimum under any exp-concave loss.

    Every round starts a new expert, which regresses on powers of its own age, and the
    experts are weighted by their losses. Some expert began just after the last kink,
    so there is no window to choose. ``FLHSIONS(aggregator="flh")`` is the paper's
    algorithm, and the default differs from it only in retiring experts.

    Parameters
    ----------
    dim : int, default=1
        The number of outputs.
    exp_concavity : float, default=1/21
        The paper's sigma: the learning rate of FLH and AFLH, and the curvature factor
        of SIONS. The default suits ``SquaredLoss(y, scale=1 / 42)`` with ``y`` in
        [-1, 1].
    degree : int, default=1
        The highest power of age, from 0 to 3.
    base_learner : {"sions", "vaw", "logistic"} or Learner, default="sions"
        ``"sions"`` learns any loss, ``"vaw"`` squared losses and ``"logistic"``
        logistic ones. See :mod:`sk_flhsions.learners`.
    aggregator : {"aflh", "flh", "pae"} or Aggregator, default="aflh"
        ``"flh"`` keeps every expert and takes quadratic time. The others keep
        O(log t). See :mod:`sk_flhsions.aggregators`.
    epsilon : float, default=2.0
        An expert's curvature starts at ``epsilon I``.
    bound : float, default=20.0
        The paper's C. SIONS keeps every output within ``[-bound, bound]``. It is
        also AIOLI's ``bound``, and half of PAE's ``max_regret``.

    Notes
    -----
    ``exp_concavity``, ``epsilon`` and ``bound`` set up the parts that are given by
    name. A part given as an object keeps its own constants.

    With the logistic learner the prediction is a logit, but the experts are averaged
    as probabilities. The loss is ``1 / dim``-exp-concave in those, so that rate
    replaces ``exp_concavity``.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_flhsions import FLHSIONS
    >>> from sk_flhsions.losses import SquaredLoss
    >>> learner = FLHSIONS(exp_concavity=5.0)
    >>> for y in np.abs(np.linspace(-1, 1, 200)):  # down to a kink, then up to 1
    ...     learner.update(SquaredLoss(y))
    >>> learner.predict().round(1)
    array([1.])

    The setting of the paper's theorem, which is safe and learns slowly:

    >>> learner = FLHSIONS(aggregator="flh")
    >>> learner.update(SquaredLoss(0.7, scale=1 / 42))
    >>> learner.predict().round(3)
    array([0.025])
    """

    _KIND = "game"
    _round: int
    _mixture: Mixture
    _experts: dict[int, Expert]  # by the round of their birth
    _predictions: Floats

    def __init__(
        self,
        dim: int = 1,
        exp_concavity: float = 1 / 21,
        degree: int = 1,
        base_learner: str | Learner = "sions",
        aggregator: str | Aggregator = "aflh",
        epsilon: float = 2.0,
        bound: float = 20.0,
    ) -> None:
        self._dim = check_integer("dim", dim, 1)
        self._degree = check_integer("degree", degree, 0, MAX_DEGREE)
        rate = check_positive("exp_concavity", exp_concavity)
        epsilon = check_positive("epsilon", epsilon)
        bound = check_positive("bound", bound)

        learners: dict[str, Learner] = {
            "sions": SIONS(rate, epsilon, bound),
            "vaw": VAW(epsilon),
            "logistic": AIOLI(epsilon, bound),
        }
        learner = check_learner(base_learner, learners)
        self._learner: Learner = (
            learners[learner] if isinstance(learner, str) else deepcopy(learner)
        )
        if self._plays_logits:
            rate = 1 / self._dim
        aggregators: dict[str, Aggregator] = {
            "aflh": AFLH(rate),
            "flh": FLH(rate),
            "pae": PAE(2 * bound),
        }
        rule = check_aggregator(aggregator, aggregators)
        self._aggregator: Aggregator = (
            aggregators[rule] if isinstance(rule, str) else deepcopy(rule)
        )
        self._begin_round(1, self._aggregator.start(), {})

    def __repr__(self) -> str:
        return (
            f"FLHSIONS(dim={self._dim}, degree={self._degree}, "
            f"base_learner={self._learner!r}, aggregator={self._aggregator!r})"
        )

    def predict(self) -> Floats:
        """Return the point to play in the coming round. Nothing changes.

        Returns
        -------
        ndarray of shape (dim,)
            The weighted mean of the experts' predictions.
        """
        weights = np.asarray(self._mixture.weights()[1])
        if not self._plays_logits:
            return weights @ self._predictions
        # The logit of the mean probability, without forming one that could round to 1.
        both = log_expit([self._predictions, -self._predictions])
        positive, negative = logsumexp(both, axis=1, b=weights[:, np.newaxis])
        return positive - negative

    def update(self, loss: Loss) -> None:
        """Learn the round's loss. After any error, the learner is as it was before.

        Parameters
        ----------
        loss : Loss
            Any object with ``value(w) -> float`` and ``gradient(w)`` of shape (dim,).
            Both must be finite at every expert's prediction.
        """
        losses = np.array([value_at(loss, w) for w in self._predictions])
        regrets = self._linearised_regrets(loss)
        # Copies do the learning, because a loss may fail at any one expert.
        mixture, experts = deepcopy((self._mixture, self._experts))
        mixture.update(losses, regrets)
        for birth, expert in experts.items():
            expert.update(self._covariates(self._round - birth + 1), loss)
        self._begin_round(self._round + 1, mixture, experts)

    @property
    def _plays_logits(self) -> bool:
        return isinstance(self._learner, AIOLI)

    def _covariates(self, age: int) -> Floats:
        return np.power(age, np.arange(self._degree + 1), dtype=np.float64)

    def _linearised_regrets(self, loss: Loss) -> Floats:
        """Return ``g'(p - p_i)`` for each expert, in the space where they are mixed."""
        played, experts = self.predict(), self._predictions
        gradient = gradient_at(loss, played)
        if not self._plays_logits:
            return (played - experts) @ gradient
        # By the chain rule the gap is (P - P_i) / (P (1 - P)), in probabilities P.
        negative = np.exp(log_expit(-experts) - log_expit(-played))
        positive = np.exp(log_expit(experts) - log_expit(played))
        return (negative - positive) @ gradient

    def _begin_round(self, t: int, mixture: Mixture, old: dict[int, Expert]) -> None:
        """Gather round ``t``'s experts and predictions. Adopt them if all are sound."""
        births = _checked_births(mixture, t, old)
        experts = {
            birth: old[birth]
            if birth < t
            else self._learner.start(self._degree + 1, self._dim)
            for birth in births
        }
        predictions = [
            np.asarray(expert.predict(self._covariates(t - birth + 1)), dtype=float)
            for birth, expert in experts.items()
        ]
        for w in predictions:
            if w.shape != (self._dim,) or not np.isfinite(w).all():
                raise ValueError(
                    f"An expert's prediction must be finite and of shape ({self._dim},)"
                    f", got {w!r} for round {t}. Check base_learner, and the size of "
                    "the loss's gradient."
                )
        vars(self).update(  # in one step, which an interrupt cannot split
            _round=t,
            _mixture=mixture,
            _experts=experts,
            _predictions=np.array(predictions),
        )


def _checked_births(mixture: Mixture, t: int, old: dict[int, Expert]) -> list[int]:
    """Return the births that play round ``t``, if the mixture keeps its protocol."""
    births, weights = map(np.asarray, mixture.weights())
    if not (
        births.ndim == 1
        and births.dtype.kind in "iu"
        and len({t, *old}.intersection(births.tolist())) == len(births)
    ):
        raise ValueError(
            f"The aggregator's births for round {t} must be distinct integers, each "
            f"either {t} or alive in the round before, got {births}."
        )
    if not (
        weights.shape == births.shape
        and (weights >= 0).all()
        and abs(weights.sum() - 1) < 1e-6
    ):
        raise ValueError(
            "The aggregator's weights must be one for each birth, not negative, and "
            f"sum to 1, got {weights} for round {t}."
        )
    return births.tolist()
