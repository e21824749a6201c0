"""Second-order weights over a geometric cover of time, after PAE."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sk_flhsions._checks import check_positive
from sk_flhsions._saving import public
from sk_flhsions._saving.runs import Run
from sk_flhsions._typing import Floats, Ints
from sk_flhsions.aggregators import _lifetimes
from sk_flhsions.aggregators._protocol import Mixture

TOP_RATE = 1 / 5  # over max_regret; exp(r - r^2) <= 1 + r needs r >= -1/2


@public("sk_flhsions.aggregators")
@dataclass(frozen=True)
class PAE:
    """Weights that need no exp-concavity factor: each expert tries a grid of rates.

    The expert born in round ``odd * 2^k`` plays ``2^k`` rounds. It has one weight
    ``eta exp(sum(eta z - (eta z)^2))`` for each rate ``eta = 2^-j / (5 max_regret)``,
    ``j = 0, ..., ceil(k / 2)``, where ``z = g'(p - p_i)`` is a round's linearised
    regret. While ``|z| <= max_regret``, every such rate gives, up to round ``t``,
    ``sum(z) <= 2 ln(2t) / eta + eta sum(z^2)``.

    Parameters
    ----------
    max_regret : float, default=40.0
        A bound on ``|z|``. The default suits the paper's setting: a 1-Lipschitz loss
        and predictions in [-20, 20]. A round that exceeds the bound raises it.

    Notes
    -----
    This is a variant. In the original, each interval of the cover has an expert for
    every rate, which learns a surrogate loss, and the bound is fixed. Here the rates
    and intervals with the same birth share one expert, which learns the true loss, so
    any base learner fits.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_flhsions.aggregators import PAE
    >>> mixture = PAE().start()
    >>> for _ in range(20):
    ...     births, weights = mixture.weights()
    ...     mixture.update(np.zeros(len(births)), np.zeros(len(births)))
    >>> mixture.weights()[0]
    array([16, 20, 21])
    """

    max_regret: float = 40.0

    def __post_init__(self) -> None:
        check_positive("max_regret", self.max_regret)

    def start(self) -> Mixture:
        """Return a fresh mixture, with all its weight on the first expert."""
        return _PAEMixture(self.max_regret)


def count_rates(lifetime: int) -> int:
    """Return the size of an expert's grid, ``1 + ceil(log2(lifetime) / 2)``."""
    count, covered = 1, 1
    while covered < lifetime:
        count, covered = count + 1, 4 * covered
    return count


class _PAEMixture(Run):
    """For each live birth, a score ``sum(r - r^2)`` per rate, with ``r = eta z``."""

    def __init__(self, max_regret: float) -> None:
        self.max_regret = float(max_regret)
        self.scores = {1: np.zeros(1)}

    def weights(self) -> tuple[Ints, Floats]:
        # The stored scores are never normalised: a newcomer's zero is their reference.
        top = max(score.max() for score in self.scores.values())
        mass = np.array([_grid(s) @ np.exp(s - top) for s in self.scores.values()])
        return np.array(list(self.scores), dtype=np.int64), mass / mass.sum()

    def update(self, losses: Floats, regrets: Floats) -> None:
        t = max(self.scores)
        # A larger bound lowers every rate, so the scores shrink in proportion.
        max_regret = max(self.max_regret, float(np.abs(regrets).max()))
        shrink = self.max_regret / max_regret
        scores = {}
        for (birth, score), regret in zip(self.scores.items(), regrets, strict=True):
            if _lifetimes.last_round(_lifetimes.PAE, birth) > t:
                r = TOP_RATE * _grid(score) * (regret / max_regret)
                scores[birth] = shrink * score + r - r**2
        lifetime = _lifetimes.last_round(_lifetimes.PAE, t + 1) - t
        scores[t + 1] = np.zeros(count_rates(lifetime))
        self.scores, self.max_regret = scores, max_regret

    def _origin(self) -> tuple[PAE, tuple[int, ...]]:
        return PAE(), ()

    def _learnt(self) -> dict[str, Any]:
        return vars(self)


def _grid(score: Floats) -> Floats:
    return np.ldexp(1.0, -np.arange(len(score)))
