"""Aligator: running means on a geometric cover, mixed as sleeping experts."""

import math

import numpy as np

from sk_flhsions._checks import check_positive
from sk_flhsions._engine.core.jit import inline, kernel
from sk_flhsions._saving import public
from sk_flhsions._typing import Floats, Records
from sk_flhsions.baselines._base import Baseline, record_progress

# Slot k holds the expert of the current interval [i 2^k, (i + 1) 2^k - 1], i >= 1.
_EXPERT = np.dtype([("mean", "f8"), ("log_weight", "f8")])
_SLOTS = 63
_LOWEST = -1e300  # keeps a log weight finite when a loss overflows


@public("sk_flhsions.baselines")
class Aligator(Baseline):
    """A variant of Aligator, which adapts to a trend's changes of level.

    One expert for each dyadic interval predicts the mean of its interval so far.
    Each round, the experts that are awake share out their total weight in proportion
    to ``weight * exp(-rate * error^2)``. The original has an error of order
    ``n^(1/3) TV0^(2/3)``, up to logarithms [1]_.

    Parameters
    ----------
    rate : float, default=0.125
        The learning rate, in units of ``1 / y^2``. The default is the exp-concavity
        of the squared loss on [-1, 1]. Rates nearer ``1 / (2 * noise^2)`` adapt
        much faster.

    Notes
    -----
    The weights, and each expert's start at the previous observation, follow code
    by one of the authors; the text of the paper was not checked. That code derives
    the rate from the length, the noise and a bound, and drops short intervals and
    those that overrun the length. This variant takes a rate and keeps every interval.

    References
    ----------
    .. [1] Baby, Zhao and Wang, "An Optimal Reduction of TV-Denoising to Adaptive
       Online Learning", AISTATS 2021.

    Examples
    --------
    >>> from sk_flhsions.baselines import Aligator
    >>> learner = Aligator(rate=50)
    >>> forecasts = learner.progressive_predict([0] * 20 + [1] * 20)
    >>> forecasts[[20, 25]].round(2)
    array([0., 1.])
    """

    _BLANK = {"experts": np.zeros(_SLOTS, _EXPERT)}

    def __init__(self, rate: float = 0.125) -> None:
        self._rate = check_positive("rate", rate)
        super().__init__()

    def _learn(self, y: Floats, forecasts: Floats) -> None:
        _run(
            self._arrays["experts"], self._arrays["progress"], self._rate, y, forecasts
        )


@inline
def _count_awake(round_: int) -> int:
    count = 0
    while round_ >> count:
        count += 1
    return count


@inline
def _mix(experts: Records) -> tuple[float, float]:
    """Return the weighted mean of the predictions, and the log of the total weight."""
    top = _LOWEST
    for expert in experts:
        top = max(top, expert["log_weight"])
    total = weighted = 0.0
    for expert in experts:
        weight = math.exp(expert["log_weight"] - top)
        total += weight
        weighted += weight * expert["mean"]
    return weighted / total, top + math.log(total)


@inline
def _reweight(experts: Records, rate: float, value: float) -> None:
    """Charge each expert its loss, and keep their total weight as it was."""
    _, before = _mix(experts)
    for expert in experts:
        loss = rate * (value - expert["mean"]) ** 2
        expert["log_weight"] = max(expert["log_weight"] - loss, _LOWEST)
    _, after = _mix(experts)
    for expert in experts:
        expert["log_weight"] = (expert["log_weight"] - after) + before


@kernel
def _run(
    experts: Records, progress: Records, rate: float, y: Floats, forecasts: Floats
) -> None:
    for t in range(len(y)):
        now = progress[0]["rounds"] + t + 1
        _reweight(experts[: _count_awake(now)], rate, y[t])
        following = experts[: _count_awake(now + 1)]
        for k in range(len(following)):
            expert = following[k]
            seen = (now + 1) % (1 << k)
            if seen:
                expert["mean"] += (y[t] - expert["mean"]) / seen
            else:
                # All experts start with the same weight, so its value is immaterial.
                expert["mean"] = y[t]
                expert["log_weight"] = 0.0
        forecasts[t + 1] = _mix(following)[0]
    record_progress(progress, forecasts)
