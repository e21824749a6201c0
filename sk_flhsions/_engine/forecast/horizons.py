"""A blend for each horizon. Mixing flat and sloped members by horizon damps trends.

Inputs: one row of ``event.forecasts``, and the value that its lanes forecast.
Output: their weighted mean, in a lane of a later row.
Update: each scored horizon keeps the scores of ``core/blend.py``. A matured forecast
adds each member's squared error, in units of the blend's own, times
stride / horizon, since about h forecasts made h steps ahead count as one.
"""

import math

import numpy as np
from scipy.special import expit, softmax

from sk_flhsions._engine.core import blend
from sk_flhsions._engine.core.blend import PENDING, SCORE, mix, score_pending, weigh
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import Lanes, get, lane, load, otherwise
from sk_flhsions._engine.core.memory import first, lowest_bit, view
from sk_flhsions._engine.forecast.events import (
    ADJUSTED,
    CHANNELS,
    EVENT,
    NOT_PENDING,
    POOLS,
    REST,
    SLOTS,
    locate,
    stride,
)
from sk_flhsions._engine.forecast.stage import Room, Stage, joined
from sk_flhsions._typing import Floats, Records

WIRING = np.dtype(
    [
        ("source", "i8"),  # the row that is mixed
        ("value", "i8"),  # the entry of ``event.values`` that it forecasts
        ("target", "i8"),  # the row and lane of the result
        ("lane", "i8"),
        ("low", "f8"),  # the result is clipped to these
        ("high", "f8"),
    ]
)
SETTINGS = np.dtype(blend.RULE.descr + WIRING.descr)
ABSENT = -math.log(1e-80)  # the handicap of a lane that holds no member


def stage(
    room: Room,
    rule: Records,
    source: int,
    target: tuple[int, int],
    bounds: tuple[float, float],
) -> Stage:
    """Return a blend of the row ``source``, into the row and lane ``target``."""
    value = {POOLS: ADJUSTED, CHANNELS: REST}[source]
    wires = np.array([(source, value, *target, *bounds)], WIRING)
    arrays = {
        "scores": (SCORE, (room.levels,)),
        "pending": (PENDING, (room.levels * SLOTS,)),
    }
    return Stage(_blend_horizons, joined(rule, wires), arrays)


def weights(scores: Records, rule: Records) -> Floats:
    """Return the members' weights one step ahead."""
    score, handicap = scores[0], rule["handicap"][0]
    recent, lasting = (
        softmax(-score[name] - handicap) for name in ("recent", "lasting")
    )
    return recent + expit(score["trust"] - rule["doubt"][0]) * (lasting - recent)


@inline
def _weigh_horizon(
    scores: Records, horizon: int, rule: Record
) -> tuple[Lanes, Lanes, float]:
    """Interpolate the scores between levels, up to the highest that has any."""
    level, part = locate(horizon, len(scores) - 1)
    while level > 0 and scores[level].scale.count == 0:
        level, part = level - 1, 0.0
    score, nearest = scores[level], scores[0]
    recent, lasting, trust = load(score.recent), load(score.lasting), score.trust
    borrowed = rule.borrowing if level else 0.0
    if part > 0 and scores[level + 1].scale.count > 0:
        score = scores[level + 1]
        recent += part * (load(score.recent) - recent)
        lasting += part * (load(score.lasting) - lasting)
        trust += part * (score.trust - trust)
        borrowed = rule.borrowing
    recent += borrowed * load(nearest.recent)
    lasting += borrowed * load(nearest.lasting)
    return weigh(recent, lasting, trust + borrowed * nearest.trust, rule)


def _blend_horizons(call: Record) -> None:
    rule = first(call.settings, SETTINGS)
    scores, stored = view(call.arrays[0], SCORE), view(call.arrays[1], PENDING)
    for event in view(call.events, EVENT):
        pending = event.at_hand if event.slot == NOT_PENDING else stored[event.slot]
        recent, lasting, share = _weigh_horizon(scores, event.horizon, rule)
        members = get(event.forecasts, rule.source)
        members = otherwise(members, lane(members, 0))
        forecast = mix(pending, members, recent, lasting, share)
        if rule.source == POOLS:  # put the season back
            forecast = event.term + event.factor * forecast
        event.forecasts[rule.target, rule.lane] = (
            forecast if np.isnan(forecast) else min(max(forecast, rule.low), rule.high)
        )
        value = event.values[rule.value]
        if np.isnan(value) or event.count == 0:
            continue
        matured = event.matured | 1  # level 0 stores nothing: bit 0 is this event
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            level = slot // SLOTS
            steps = stride(level)
            weight = steps / (1 + rule.overlap * ((1 << level) - 1))
            pending = stored[slot] if slot else event.at_hand
            if not np.isnan(pending.blended):
                score_pending(scores[level], pending, value, weight, steps, rule)
