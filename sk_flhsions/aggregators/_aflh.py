"""Advanced Follow the Leading History: FLH with O(log t) experts alive."""

from dataclasses import dataclass

from sk_flhsions._checks import check_positive
from sk_flhsions._saving import public
from sk_flhsions.aggregators._flh import LeadingHistory
from sk_flhsions.aggregators._protocol import Mixture


@public("sk_flhsions.aggregators")
@dataclass(frozen=True)
class AFLH:
    """FLH in which the expert born in round ``odd * 2^k`` plays ``2^(k+2) + 2`` rounds.

    Up to round ``t``, the regret against a live expert since its birth is at most
    ``ln(t) / exp_concavity``. For any ``r <= t``, some live expert was born between
    ``r`` and ``(r + t) / 2``. So O(log t) lifetimes cover any interval, and that
    factor is the price of keeping only about ``2 log2(t)`` experts.

    Parameters
    ----------
    exp_concavity : float, default=1/21
        The learning rate, as in :class:`FLH`.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_flhsions.aggregators import AFLH
    >>> mixture = AFLH().start()
    >>> for _ in range(19):
    ...     births, weights = mixture.weights()
    ...     mixture.update(np.zeros(len(births)), np.zeros(len(births)))
    >>> mixture.weights()[0]
    array([ 4,  8, 12, 14, 15, 16, 17, 18, 19, 20])
    """

    exp_concavity: float = 1 / 21

    def __post_init__(self) -> None:
        check_positive("exp_concavity", self.exp_concavity)

    def start(self) -> Mixture:
        """Return a fresh mixture, with all its weight on the first expert."""
        return LeadingHistory("aflh", self.exp_concavity)
