"""AIOLI, an improper online learner for the logistic loss."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from sk_flhsions._checks import check_positive
from sk_flhsions._saving import public
from sk_flhsions._saving.runs import Run
from sk_flhsions._typing import Floats
from sk_flhsions.learners._curvature import Curvature
from sk_flhsions.learners._feedback import gradient_at
from sk_flhsions.learners._protocol import Expert
from sk_flhsions.losses import Loss


@public("sk_flhsions.learners")
@dataclass(frozen=True)
class AIOLI:
    """Online logistic regression, the ``"logistic"`` base learner. It predicts logits.

    Its coefficients minimise quadratic lower bounds on the past losses, plus the
    losses of both labels at the coming covariates. The regret grows linearly with
    ``bound``, where that of a Newton step grows exponentially. Each output is a
    binary problem of its own.

    Parameters
    ----------
    epsilon : float, default=2.0
        The penalty on the coefficients is ``epsilon ||theta||^2``.
    bound : float, default=20.0
        The largest logit of the models to compete with. A smaller one makes the
        steps shorter. Predictions are not clipped to it.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.special import expit
    >>> from sk_flhsions.learners import AIOLI
    >>> from sk_flhsions.losses import LogisticLoss
    >>> expert = AIOLI(bound=2.0).start(n_covariates=1, dim=1)
    >>> for label in [1, 1, 0, 1, 1] * 100:
    ...     expert.update(np.ones(1), LogisticLoss(label))
    >>> expit(expert.predict(np.ones(1))).round(2)
    array([0.8])
    """

    epsilon: float = 2.0
    bound: float = 20.0

    def __post_init__(self) -> None:
        check_positive("epsilon", self.epsilon)
        check_positive("bound", self.bound)

    def start(self, n_covariates: int, dim: int) -> Expert:
        """Return a fresh expert, which predicts even odds."""
        return _AIOLIExpert(self, n_covariates, dim)


class _AIOLIExpert(Run):
    """For each output, the past as the quadratic ``theta'A theta - 2 b'theta``."""

    def __init__(self, learner: AIOLI, n_covariates: int, dim: int) -> None:
        self.bound = float(learner.bound)
        self.curvatures = [Curvature(n_covariates, learner.epsilon) for _ in range(dim)]
        self.moments = np.zeros((dim, n_covariates))

    def predict(self, x: Floats) -> Floats:
        directions = [curvature.solve(x) for curvature in self.curvatures]
        pairs = zip(directions, self.moments, strict=True)
        return np.array([_logit(float(row @ b), float(row @ x)) for row, b in pairs])

    def update(self, x: Floats, loss: Loss) -> None:
        label = _label(loss, len(self.moments))
        logit = self.predict(x)
        bend = expit(logit) * expit(-logit) / (1 + self.bound)
        for curvature, amount in zip(self.curvatures, bend, strict=True):
            curvature.add(math.sqrt(amount / 2) * x)
        pull = bend * logit + label * expit(-label * logit)
        self.moments = self.moments + np.outer(pull / 2, x)

    def _origin(self) -> tuple[AIOLI, tuple[int, ...]]:
        return AIOLI(bound=self.bound), self.moments.shape[::-1]  # factors hold epsilon

    def _learnt(self) -> dict[str, Any]:
        factors = {
            f"curvatures.{k}.factor": c.factor for k, c in enumerate(self.curvatures)
        }
        return {"moments": self.moments, **factors}


def _logit(centre: float, leverage: float) -> float:
    """Solve ``z + (leverage / 2) tanh(z / 2) = centre``.

    The left side is odd, and concave above zero. So Newton's method climbs from
    zero without overshooting, and has converged when it stops climbing.
    """
    z = 0.0
    while True:
        tanh = math.tanh(z / 2)
        gap = abs(centre) - z - leverage / 2 * tanh
        higher = z + gap / (1 + leverage / 4 * (1 - tanh**2))
        if not higher > z + 1e-15 * z:
            return math.copysign(higher, centre)
        z = higher


def _label(loss: Loss, dim: int) -> Floats:
    """Return the labels of a logistic loss, as +1 or -1, from its gradient."""
    label = -2 * gradient_at(loss, np.zeros(dim))
    at_label = gradient_at(loss, label)
    misfits = [np.abs(label) - 1, at_label + label * expit(-1.0)]
    if np.abs(misfits).max() > 1e-6:
        raise ValueError(
            f"The logistic learner needs a logistic loss, and the gradient of {loss!r} "
            "is not that of one. Use LogisticLoss, or base_learner='sions'."
        )
    return np.sign(label)
