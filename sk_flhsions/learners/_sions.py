"""The Scale Invariant Online Newton Step, the paper's base learner."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear

from sk_flhsions._checks import check_integer, check_positive
from sk_flhsions._saving import public
from sk_flhsions._saving.runs import Run
from sk_flhsions._typing import Floats
from sk_flhsions.learners._curvature import Curvature
from sk_flhsions.learners._feedback import gradient_at
from sk_flhsions.learners._protocol import Expert
from sk_flhsions.learners._sketch import SketchedCurvature
from sk_flhsions.losses import Loss


@public("sk_flhsions.learners")
@dataclass(frozen=True)
class SIONS:
    """Newton steps on any exp-concave loss, with bounded predictions.

    The bound is on the predictions, not on the coefficients, so the regret grows
    only with the logarithm of the covariates' size. The defaults are the paper's.

    Parameters
    ----------
    exp_concavity : float, default=1/21
        The paper's eta: each gradient ``g`` adds ``eta g g'`` to the curvature.
    epsilon : float, default=2.0
        The curvature starts at ``epsilon I``.
    bound : float, default=20.0
        The paper's C: every output stays within ``[-bound, bound]``.
    sketch_size : int, optional
        Keep a Frequent Directions sketch of this rank in place of the curvature.
        Time and memory then grow linearly with the number of covariates. A rank of
        ``n_covariates * dim`` or more loses nothing.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_flhsions.learners import SIONS
    >>> from sk_flhsions.losses import SquaredLoss
    >>> expert = SIONS(bound=1.0).start(n_covariates=2, dim=1)
    >>> expert.update(np.array([1.0, 1.0]), SquaredLoss(0.1))
    >>> expert.predict(np.array([1.0, 2.0])).round(2)
    array([0.3])
    >>> expert.predict(np.array([1.0, 100.0]))  # held at the bound
    array([1.])
    """

    exp_concavity: float = 1 / 21
    epsilon: float = 2.0
    bound: float = 20.0
    sketch_size: int | None = None

    def __post_init__(self) -> None:
        check_positive("exp_concavity", self.exp_concavity)
        check_positive("epsilon", self.epsilon)
        check_positive("bound", self.bound)
        if self.sketch_size is not None:
            check_integer("sketch_size", self.sketch_size, 1)

    def start(self, n_covariates: int, dim: int) -> Expert:
        """Return a fresh expert, which predicts zero."""
        return _SIONSExpert(self, n_covariates, dim)


class _SIONSExpert(Run):
    """The paper's ``u`` and ``A``. Projecting ``u`` waits for the next covariates."""

    def __init__(self, learner: SIONS, n_covariates: int, dim: int) -> None:
        size = dim * n_covariates
        self.exp_concavity = float(learner.exp_concavity)
        self.bound = float(learner.bound)
        self.curvature = (
            Curvature(size, learner.epsilon)
            if learner.sketch_size is None
            else SketchedCurvature(size, learner.epsilon, learner.sketch_size)
        )
        self.coefficients = np.zeros((dim, n_covariates))

    def predict(self, x: Floats) -> Floats:
        return self._project(x)[1]

    def update(self, x: Floats, loss: Loss) -> None:
        projected, prediction = self._project(x)
        gradient = np.outer(gradient_at(loss, prediction), x).ravel()
        self.curvature.add(math.sqrt(self.exp_concavity) * gradient)
        step = self.curvature.solve(gradient)
        self.coefficients = projected - step.reshape(projected.shape)

    def _origin(self) -> tuple[SIONS, tuple[int, ...]]:
        rank = getattr(self.curvature, "rank", None)  # the curvature holds epsilon
        learner = SIONS(self.exp_concavity, bound=self.bound, sketch_size=rank)
        return learner, self.coefficients.shape[::-1]

    def _learnt(self) -> dict[str, Any]:
        curvature = {f"curvature.{k}": part for k, part in vars(self.curvature).items()}
        return {"coefficients": self.coefficients, **curvature}

    def _project(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the A-nearest coefficients that respect the bound, and their output.

        With ``X`` the block matrix that maps coefficients to outputs, the cheapest
        way to reach outputs ``z`` is ``v = u + A^-1 X M^-1 (z - X'u)``, where
        ``M = X'A^-1 X``. It costs ``(z - X'u)' M^-1 (z - X'u)``.
        """
        free = self.coefficients @ x
        if np.abs(free).max() <= self.bound:
            return self.coefficients, free
        blocks = block_diag(*[x] * len(free)).T
        directions = self.curvature.solve(blocks)
        leverage = blocks.T @ directions
        nearest = self.bound * _nearest_in_unit_box(free / self.bound, leverage)
        shift = directions @ np.linalg.solve(leverage, nearest - free)
        return self.coefficients + shift.reshape(self.coefficients.shape), nearest


def _nearest_in_unit_box(point: Floats, leverage: Floats) -> Floats:
    """Minimise ``(z - point)' leverage^-1 (z - point)`` over ``|z_k| <= 1``."""
    if len(point) > 1:  # the curvature couples the outputs, so clipping is not enough
        # The solver's tolerance is absolute, hence the scaling.
        root = np.linalg.inv(np.linalg.cholesky(leverage / leverage.max()))
        point = lsq_linear(
            root, root @ point, (-1, 1), "bvls", tol=1e-14, max_iter=100 * len(point)
        ).x
    return np.clip(point, -1.0, 1.0)
