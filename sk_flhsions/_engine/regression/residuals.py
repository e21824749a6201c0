"""A sparse autoregression of a stream's residuals, which finds cycles in its rows.

Inputs: the blend's error at each row, as ``z`` in units of its running size.
Outputs: a forecast of the next error, ``gain * u . h``. Here h holds the last ``DEPTH``
values of z, and u is the coefficients w after the non-negative garrote,
``u = w max(0, 1 - 2 var(w) / w^2)``. So a lag counts once it stands out from noise.
Update: ``w += rate * ((z - u . h) h / var(z) + u - w)``, with a rate of 1 / rows. That
makes each w a running estimate of its own lag's coefficient, given the others' u. The
gain is the discounted regression of z on the forecast, so a cycle that ends is dropped.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH, load, maximum, repeat, store, total
from sk_flhsions._engine.core.scale import SCALE, update_scale

DEPTH = 22 * WIDTH  # a week of hours and a little more
RESIDUALS = np.dtype(
    [
        ("history", "f8", (1 + DEPTH,)),  # a place for the next z, then h, newest first
        ("coefficients", "f8", (DEPTH,)),  # w
        ("shrunk", "f8", (DEPTH,)),  # u
        ("energy", "f8"),  # h . h
        ("expected", "f8"),  # u . h
        ("agreement", "f8"),  # the discounted sum of z times its forecast
        ("power", "f8"),  # and of that forecast squared
        ("scale", SCALE),
        ("forecast", "f8"),  # in the target's units
    ]
)
_SCALE_RATE = 0.01
_MOST = 4.0  # of z, so that an outlier has a small echo
_VARIANCE = 1.6  # of z: pi / 2 for Gaussian errors
_PRIOR_ROWS = 30.0
_LEAST_RATE = 3e-4
_GAIN_DISCOUNT = 0.998
_GAIN_PRIOR = 3.0  # holds the gain at 0 until the forecasts have been tried
_MOST_GAIN = 1.5


@inline
def learn_residual(state: Record, error: float) -> None:
    """Learn an error, and write the forecast of the next."""
    scale = update_scale(state.scale, abs(error), _SCALE_RATE)
    z = min(max(error / scale, -_MOST), _MOST)
    state.agreement = _GAIN_DISCOUNT * state.agreement + state.expected * z + 1e-100
    state.power = _GAIN_DISCOUNT * state.power + state.expected**2 + 1e-100
    rate = max(1 / (state.scale.count + _PRIOR_ROWS), _LEAST_RATE)
    # No step overshoots, as in normalised LMS.
    step = rate * (z - state.expected) / max(_VARIANCE, rate * state.energy)
    history, expected, energy = state.history, repeat(0.0), repeat(0.0)
    history[0] = z
    for at in range(DEPTH - WIDTH, -1, -WIDTH):  # backwards, as h moves along by one
        old, new = load(history[at + 1 :]), load(history[at:])
        w = load(state.coefficients[at:])
        w += step * old + rate * (load(state.shrunk[at:]) - w) + 1e-100
        u = w * maximum(1 - 2 * rate / (w * w + 1e-30), 0)
        store(state.coefficients[at:], w)
        store(state.shrunk[at:], u)
        store(history[at + 1 :], new)
        expected += new * u
        energy += new * new
    state.expected, state.energy = total(expected), total(energy)
    gain = min(max(state.agreement / (state.power + _GAIN_PRIOR), 0), _MOST_GAIN)
    state.forecast = gain * state.expected * scale
