"""The guard, which gives ``predict`` the guarantee of the paper's algorithm.

Reads and writes ``event.mean``, and sees each value before the screen.
It is Vovk's aggregating algorithm on that forecast and on the paper's, in [-1, 1].
The log odds of the paper's rise by RATE times its gain in squared loss. The forecast is
(g(-1) - g(1)) / 4, where g(y) = -ln(sum of weight * exp(-RATE * loss at y)) / RATE.
docs/algorithm.md has the bound and its proof.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lifetimes import LIFE
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.forecast.runtime.events import EVENT
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.paper.bounds import span
from sk_flhsions._engine.paper.theory import CLOCK, play
from sk_flhsions._engine.paper.theory_experts import SIONS
from sk_flhsions.aggregators._lifetimes import AFLH, most_alive

RATE = 0.5  # the largest at which squared loss on [-1, 1] is mixable
# The paper's first weight. Until it has earned ``_LEAST_ODDS`` it moves no forecast,
# however loose the bounds. That costs under 1e-11 a round, which the factor of 2 here
# pays for in 1e11 rounds.
PRIOR = 2e-20
_LEAST_ODDS = math.log(1e-12)
_LOG_PRIOR = math.log(PRIOR)
_SIZE = 2  # coefficients of an expert: a level and a slope
_INTEGER = np.dtype("i8")


def stage(room: Room, bounds: tuple[float, float]) -> Stage:
    """Return the stage that mixes in ``tuning="theory"``'s default forecast."""
    slots = most_alive(AFLH, room.rounds + 1) + 1
    arrays = {
        "gain": (FLOAT, (1,)),  # RATE times the paper's lead in loss
        "clock": (CLOCK, (1,)),
        "lives": (LIFE, (slots,)),
        "weights": (FLOAT, (slots,)),
        "scores": (FLOAT, (slots, 1)),
        "coefficients": (FLOAT, (slots, _SIZE)),
        "factors": (FLOAT, (slots, _SIZE, _SIZE)),
    }
    return Stage(_guard, np.array([*bounds, *span(bounds)]), arrays)


@inline
def _gain(own: float, paper: float, target: float) -> float:
    return RATE * ((own - target) ** 2 - (paper - target) ** 2)


@inline
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


def _guard(call: Record) -> None:
    settings, arrays = view(call.settings, FLOAT), call.arrays
    low, high, middle, radius = settings[0], settings[1], settings[2], settings[3]
    gain, clocks = view(arrays[0], FLOAT), view(arrays[1], CLOCK)
    lives, weights = view(arrays[2], LIFE), view(arrays[3], FLOAT)
    scores = table(arrays[4], FLOAT, (1,))
    coefficients = table(arrays[5], FLOAT, (_SIZE,))
    factors = table(arrays[6], FLOAT, (_SIZE, _SIZE))
    work = table(call.scratch, FLOAT, (_SIZE,))
    cells, times = table(call.scratch, FLOAT, (1,)), view(call.scratch, _INTEGER)[4:5]
    ones = cells[5:6]
    target = cells[6]
    played = cells[7]
    spare = view(call.scratch, FLOAT)[8:]
    ones[0, 0] = 1.0
    for event in view(call.events, EVENT):
        if event.row < 0:
            continue
        value, has_started = event.given, first(arrays[1], CLOCK).rounds > 0
        times[0], target[0] = event.time, value
        if not np.isnan(value):
            inside = min(max(value, low), high)
            target[0] = min(max((inside - middle) / radius, -1.0), 1.0)
        play(
            SIONS,
            AFLH,
            clocks,
            lives,
            weights,
            scores,
            coefficients,
            factors,
            times,
            ones,
            target,
            played,
            spare,
            work[:2],
        )
        if not has_started:
            continue
        forecast, odds = event.mean, _LOG_PRIOR + gain[0]
        own, paper = (forecast - middle) / radius, min(max(played[0], -1.0), 1.0)
        if odds > _LEAST_ODDS:
            pull = _softplus(odds + _gain(own, paper, 1.0))
            pull -= _softplus(odds + _gain(own, paper, -1.0))
            event.mean = min(max(forecast + radius * pull / (4 * RATE), low), high)
        if not np.isnan(value):
            gain[0] += _gain(own, paper, target[0])
