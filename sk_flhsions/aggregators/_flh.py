"""Follow the Leading History, the paper's aggregator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sk_flhsions._checks import check_flh_length, check_positive
from sk_flhsions._saving import public
from sk_flhsions._saving.runs import Run
from sk_flhsions._typing import Floats, Ints
from sk_flhsions.aggregators._lifetimes import SCHEDULES, last_round
from sk_flhsions.aggregators._protocol import Mixture


@public("sk_flhsions.aggregators")
@dataclass(frozen=True)
class FLH:
    """Exponential weights over one expert for every past round.

    Up to round ``t``, the regret against any expert since its birth is at most
    ``ln(t) / exp_concavity``. No expert retires, so time is quadratic, and a run is
    limited to 50,000 rounds.

    Parameters
    ----------
    exp_concavity : float, default=1/21
        The learning rate. The bound holds if ``exp(-exp_concavity * loss)`` is
        concave over the experts' predictions.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_flhsions.aggregators import FLH
    >>> mixture = FLH(exp_concavity=1.0).start()
    >>> mixture.update(losses=np.zeros(1), regrets=np.zeros(1))
    >>> mixture.update(losses=np.log([1.0, 3.0]), regrets=np.zeros(2))
    >>> births, weights = mixture.weights()
    >>> births, weights.round(2)
    (array([1, 2, 3]), array([0.5 , 0.17, 0.33]))
    """

    exp_concavity: float = 1 / 21

    def __post_init__(self) -> None:
        check_positive("exp_concavity", self.exp_concavity)

    def start(self) -> Mixture:
        """Return a fresh mixture, with all its weight on the first expert."""
        return LeadingHistory("flh", self.exp_concavity)


class LeadingHistory(Run):
    """The weights of FLH and of AFLH, which differ only in their lifetimes."""

    def __init__(self, schedule: str, exp_concavity: float) -> None:
        self.schedule = schedule
        self.exp_concavity = float(exp_concavity)
        self.births = np.ones(1, dtype=np.int64)
        self.log_weights = np.zeros(1)

    def weights(self) -> tuple[Ints, Floats]:
        return self.births.copy(), np.exp(self.log_weights)

    def update(self, losses: Floats, regrets: Floats) -> None:
        t = int(self.births[-1])
        check_flh_length(self.schedule, t)
        # A large loss that all share would otherwise round the weights away.
        excess = losses - np.min(losses)
        posterior = _normalise(self.log_weights - self.exp_concavity * excess)
        # The newcomer gets 1 / (t + 1) and the others t / (t + 1): a ratio of 1 / t.
        log_weights = np.append(posterior, -np.log(t))
        births = np.append(self.births, t + 1)
        schedule = SCHEDULES[self.schedule]
        alive = [last_round(schedule, birth) > t for birth in births.tolist()]
        self.births, self.log_weights = births[alive], _normalise(log_weights[alive])

    def _origin(self) -> tuple[FLH, tuple[int, ...]]:
        return FLH(self.exp_concavity), ()

    def _learnt(self) -> dict[str, Any]:
        return vars(self)  # with the schedule, which alone tells AFLH from FLH


def _normalise(log_weights: Floats) -> Floats:
    shifted = log_weights - log_weights.max()
    return shifted - np.log(np.exp(shifted).sum())
