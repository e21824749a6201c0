"""Online gradient descent."""

import math

from sk_flhsions._checks import check_positive
from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._saving import public
from sk_flhsions._typing import Floats, Records
from sk_flhsions.baselines._base import Baseline, record_progress


@public("sk_flhsions.baselines")
class OGD(Baseline):
    """Online gradient descent on the loss ``(forecast - y)^2 / 2``.

    Each step moves the forecast a share of the way to the observation, so it never
    leaves an interval that holds zero and the data, and needs no projection. With a
    fixed rate this is simple exponential smoothing.

    Parameters
    ----------
    rate : float, optional
        The step size, above 0 and at most 1. The default is ``1 / sqrt(t)`` in
        round t.

    Examples
    --------
    >>> from sk_flhsions.baselines import OGD
    >>> learner = OGD(rate=0.5)
    >>> learner.progressive_predict([1, 1, 1])
    array([0.  , 0.5 , 0.75])
    >>> learner.predict()
    0.875
    """

    def __init__(self, rate: float | None = None) -> None:
        if rate is not None:
            rate = check_positive("rate", rate)
            if rate > 1:
                raise ValueError(f"rate must be at most 1, got {rate}.")
        self._rate = rate
        super().__init__()

    def _learn(self, y: Floats, forecasts: Floats) -> None:
        _run(self._arrays["progress"], self._rate or 0.0, y, forecasts)


@kernel
def _run(progress: Records, fixed_rate: float, y: Floats, forecasts: Floats) -> None:
    rounds = progress[0]["rounds"]
    for t in range(len(y)):
        rate = fixed_rate if fixed_rate else 1 / math.sqrt(rounds + t + 1)
        forecasts[t + 1] = forecasts[t] + rate * (y[t] - forecasts[t])
    record_progress(progress, forecasts)
