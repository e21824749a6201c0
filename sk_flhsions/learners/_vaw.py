"""The Vovk-Azoury-Warmuth forecaster, for the squared loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sk_flhsions._checks import check_positive
from sk_flhsions._saving import public
from sk_flhsions._saving.runs import Run
from sk_flhsions._typing import Floats
from sk_flhsions.learners._curvature import Curvature
from sk_flhsions.learners._feedback import gradient_at
from sk_flhsions.learners._protocol import Expert
from sk_flhsions.losses import Loss, SquaredLoss


@public("sk_flhsions.learners")
@dataclass(frozen=True)
class VAW:
    """Ridge regression that counts the coming covariates before it predicts.

    It predicts ``x'(A + x x')^-1 b``, which is the ridge prediction shrunk towards
    zero by ``1 + x'A^-1 x``. It needs no bound and no step size, but it learns
    squared losses only. Their scale makes no difference.

    Parameters
    ----------
    epsilon : float, default=2.0
        The ridge penalty: ``A`` starts at ``epsilon I``.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_flhsions.learners import VAW
    >>> from sk_flhsions.losses import SquaredLoss
    >>> expert = VAW(epsilon=1.0).start(n_covariates=1, dim=1)
    >>> for y in (4.0, 8.0):
    ...     expert.update(np.ones(1), SquaredLoss(y))
    >>> expert.predict(np.ones(1))  # (4 + 8) / (epsilon + 3)
    array([3.])
    """

    epsilon: float = 2.0

    def __post_init__(self) -> None:
        check_positive("epsilon", self.epsilon)

    def start(self, n_covariates: int, dim: int) -> Expert:
        """Return a fresh expert, which predicts zero."""
        return _VAWExpert(self, n_covariates, dim)


class _VAWExpert(Run):
    """The ridge solution ``A^-1 b`` for each output. The outputs share ``A``."""

    def __init__(self, learner: VAW, n_covariates: int, dim: int) -> None:
        self.curvature = Curvature(n_covariates, learner.epsilon)
        self.coefficients = np.zeros((dim, n_covariates))

    def predict(self, x: Floats) -> Floats:
        return self.coefficients @ x / (1 + x @ self.curvature.solve(x))

    def update(self, x: Floats, loss: Loss) -> None:
        residual = _target(loss, len(self.coefficients)) - self.coefficients @ x
        self.curvature.add(x)
        step = np.outer(residual, self.curvature.solve(x))
        self.coefficients = self.coefficients + step

    def _origin(self) -> tuple[VAW, tuple[int, ...]]:
        return VAW(), self.coefficients.shape[::-1]  # the factor holds epsilon

    def _learnt(self) -> dict[str, Any]:
        return {
            "coefficients": self.coefficients,
            "curvature.factor": self.curvature.factor,
        }


def _target(loss: Loss, dim: int) -> Floats:
    """Return the target of a squared loss: where its linear gradient crosses zero."""
    if isinstance(loss, SquaredLoss) and len(loss.target) == dim:
        return loss.target
    target = np.zeros(dim)
    at_zero = gradient_at(loss, target)
    for _ in range(2):  # a second secant, as long as the target, restores lost digits
        reach = 1 + 2 * np.abs(target)
        slope = (gradient_at(loss, reach) - at_zero) / reach
        if (slope <= 0).any():
            break
        target = -at_zero / slope
    else:
        misfits = [
            gradient_at(loss, w) / slope - (w - target) for w in (target, -reach)
        ]
        if (np.abs(misfits) <= 1e-6 * reach).all():
            return target
    raise ValueError(
        f"VAW learns squared losses only, and the gradient of {loss!r} is not that "
        "of one. Use base_learner='sions'."
    )
