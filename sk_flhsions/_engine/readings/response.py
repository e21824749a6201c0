"""A model's impulse response: how far one error moves each later forecast.

The next value is set an ordinary error above its forecast, and then as far below. With
f(j) the forecast j steps after it,

    psi(j) = (f_above(j) - f_below(j)) / (above - below),    psi(0) = 1.

A model hedges, and so passes on less of an error than the series does. A response
between 0 and 1 is therefore raised by L psi (1 - psi), which leaves those of plain
noise and of a random walk as they are.
"""

from collections.abc import Sequence

import numpy as np

from sk_flhsions._engine.forecast.distribution import variances
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._typing import Floats

_LIFT = 0.5  # L
_RESOLUTION = 1e-12  # of a nudge beside its value; below it, a response is rounding


def impulse_responses(
    model: Model, states: Sequence[State], rows: Rows, reach: int, threads: int = 1
) -> Floats:
    """Return psi(0) to psi(reach - 1), in a row for each series of ``rows``.

    The rows ask each series for the ``reach`` steps after its last value. A series
    that has no error to nudge by has no response.
    """
    firsts = rows.select(slice(None, None, reach))
    ahead = model.run(states, firsts, keep=False, spread=True, threads=threads)
    error = np.sqrt(variances(ahead.knots, model.bounds))
    sides = []
    for nudge in (-error, error):
        values = rows.values.copy()
        values[::reach] = (ahead.forecasts + nudge).clip(*model.bounds)
        nudged = rows._replace(values=values)
        result = model.run(states, nudged, keep=False, reach=reach, threads=threads)
        sides.append(result.forecasts.reshape(-1, reach).copy())
        sides[-1][:, 0] = values[::reach]
    moves = sides[1] - sides[0]
    is_moved = moves[:, :1] > _RESOLUTION * np.abs(sides[1][:, :1])
    responses = np.divide(moves, moves[:, :1], np.zeros_like(moves), where=is_moved)
    responses[:, 0] = 1.0
    return responses + _LIFT * (responses * (1 - responses)).clip(0)
