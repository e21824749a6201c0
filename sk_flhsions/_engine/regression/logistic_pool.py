"""The pool that runs a user's own learner on the logistic loss, in plain NumPy."""

from copy import copy, deepcopy
from typing import Self

import numpy as np
from scipy.special import expit, log_expit

from sk_flhsions._saving.arrays import Arrays, objects
from sk_flhsions._typing import Floats, Ints
from sk_flhsions.aggregators._flh import LeadingHistory
from sk_flhsions.learners import Expert, Learner
from sk_flhsions.losses import LogisticLoss


class LogisticPool:
    """Experts that predict logits, mixed as probabilities by Bayes's rule.

    It has the interface of ``CustomPool``, for labels of 0 or 1 at times 1, 2, 3...
    """

    def __init__(
        self, n_features: int, degree: int, learner: Learner, aggregator: str
    ) -> None:
        self._n_features = n_features
        self._degree = degree
        self._learner = deepcopy(learner)
        self._mixture = LeadingHistory(aggregator, 1.0)
        self._experts = {1: self._newborn()}  # by the round of their birth

    def copy(self) -> Self:
        """Return a pool that goes on from here, and leaves this one as it is."""
        return self.restored(self.export())

    def export(self) -> Arrays:
        """Return what has been learnt. The mixture and the experts stay objects."""
        experts = objects(self._experts.values())
        return {"mixture": objects([self._mixture]), "experts": experts}

    def restored(self, arrays: Arrays) -> Self:
        """Return a pool with this one's settings, and a copy of what was exported."""
        pool, arrays = copy(self), arrays or self.export()
        pool._learner, (pool._mixture,), experts = deepcopy(
            (self._learner, arrays["mixture"], arrays["experts"])
        )
        births = pool._mixture.weights()[0].tolist()
        pool._experts = dict(zip(births, experts, strict=True))
        return pool

    def run(self, times: Ints, features: Floats, labels: Floats) -> Floats:
        """Return each row's probability of 1, then learn its label unless it is NaN."""
        played = np.empty(len(times))
        for row, (time, label) in enumerate(zip(times.tolist(), labels, strict=True)):
            covariates = self._covariates(time, features[row])
            logits = self._logits(covariates)
            played[row] = self._mixture.weights()[1] @ expit(logits)
            if np.isnan(label):
                continue
            for expert, x in zip(self._experts.values(), covariates, strict=True):
                expert.update(x, LogisticLoss(label))
            losses = -log_expit((2 * label - 1) * logits)
            self._mixture.update(losses, np.zeros(len(losses)))
            self._experts[time + 1] = self._newborn()
            births = self._mixture.weights()[0].tolist()
            self._experts = {birth: self._experts[birth] for birth in births}
        return played

    def coefficients(self) -> Floats:
        """Return the experts' mean logit at the next step, for a 1 in each column."""
        time, weights = max(self._experts), self._mixture.weights()[1]
        rows = np.eye(self._n_features)
        return (
            np.array([self._logits(self._covariates(time, x)) for x in rows]) @ weights
        )

    def _newborn(self) -> Expert:
        return self._learner.start(self._n_features * (self._degree + 1), 1)

    def _covariates(self, time: int, features: Floats) -> Floats:
        ages = time + 1.0 - np.array(list(self._experts))
        return np.kron(features, np.vander(ages, self._degree + 1, increasing=True))

    def _logits(self, covariates: Floats) -> Floats:
        pairs = zip(self._experts.values(), covariates, strict=True)
        logits = np.array(
            [expert.predict(x.copy()) for expert, x in pairs], dtype=float
        )
        if logits.shape != (len(covariates), 1) or not np.isfinite(logits).all():
            raise ValueError(
                "An expert's prediction must be finite and of shape (1,), got "
                f"{logits.tolist()!r} from the pool. Check base_learner."
            )
        return logits[:, 0]
