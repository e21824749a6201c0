"""The contest between the calibrated quantiles and the samples' own.

    quantiles = weighted mean of the candidates',
    weight = (the sample's weight in the median) exp(-(prior + score))

A score is the regret in pinball loss one step ahead, over the root of its summed
squares, as in the blend. It is bounded, so a sample that fails is out in a few rows.
A sample wins on values that do not depend on the last few, such as rare sales,
whose shape it then gives exactly.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    exp,
    get,
    lane,
    load,
    maximum,
    minimum,
    put,
    sqrt,
    store,
    total,
)
from sk_flhsions._engine.core.scale import TINY
from sk_flhsions._engine.forecast.distribution.knots import TAILS
from sk_flhsions._engine.forecast.runtime.events import SAMPLES
from sk_flhsions._engine.forecast.runtime.tuning import Tuned
from sk_flhsions._typing import Floats, Ints

CONSTANTS = {
    "prior": Tuned(1, -2, 5),  # the negative log of a sample's first weight
    "ties": Tuned(6, 0, 15),  # taken from it, times the share of values that repeat
    "rate": Tuned(3, 0.5, 8),
    "forgetting": Tuned(0.00173, 1e-4, 0.03),
    "most": Tuned(8, 4, 15),  # of a score, either way
}
CONTEST = np.dtype(
    [("scores", *ROW), ("spreads", *ROW), ("count", "f8"), ("loss", "f8")]
)
_CAP = 30.0  # of one loss, in usual ones
_IMPORTANCE = 1 / np.sqrt(TAILS)  # so that the tails have their say
_MATURITY = 100  # values after which ties say half as much
_SCALE_RATE = 0.005


@inline
def _loss(knots: Floats, value: float) -> float:
    below, above = value - get(knots, 0), get(knots, 1) - value
    losses = maximum(load(TAILS) * below, (load(TAILS) - 1) * below)
    losses += maximum(load(TAILS) * above, (load(TAILS) - 1) * above)
    return total(losses * load(_IMPORTANCE))


@inline
def hold(
    contest: Record,
    event: Record,
    value: float,
    lanes: Ints,
    work: Floats,
    rule: Record,
) -> None:
    """Mix the samples, whose lanes are given, into the quantiles. Learn any value."""
    count = len(lanes)  # the first is the recent sample, which may not last
    ties = rule.ties * event.ties * _MATURITY / (_MATURITY + event.count)
    odds = math.exp(ties - rule.prior)
    store(work, 0.0)
    work[SAMPLES] = 1.0
    for sample in range(1, count):
        if not np.isnan(event.samples[sample, 0, 0]):
            work[sample] = odds * event.weights[lanes[sample] >> 3, lanes[sample] & 7]
    weights = load(work) * exp(0 - load(contest.scores))
    weights = maximum(weights - 0.01 * total(weights), 0)
    weights *= 1 / total(weights)
    own = 0.0 if np.isnan(value) else _loss(event.quantiles, value)
    for side in range(2 * (lane(weights, SAMPLES) < 1)):
        knots = mixed = get(event.quantiles, side)
        for sample in range(1, count):
            if lane(weights, sample) > 0:
                away = get(event.samples[sample], side) - knots
                mixed += lane(weights, sample) * away
        put(event.quantiles, side, mixed)
    if np.isnan(value) or event.count == 0:
        return
    if event.has_changed:
        contest.count = 0.0
        store(contest.scores, 0.0)
        store(contest.spreads, 0.0)
    store(work, own)
    for sample in range(1, count):
        if not np.isnan(event.samples[sample, 0, 0]):
            work[sample] = _loss(event.samples[sample], value)
    loss = total(weights * load(work))
    contest.count += 1
    contest.loss += max(_SCALE_RATE, 1 / contest.count) * (loss - contest.loss)
    steps = (load(work) - loss) * (1 / (contest.loss + TINY))
    steps, spreads = minimum(maximum(steps, -_CAP), _CAP), load(contest.spreads)
    regrets = load(contest.scores) * spreads + rule.rate * steps
    spreads = sqrt(
        (1 - rule.forgetting) * maximum(spreads * spreads, 1) + steps * steps
    )
    store(contest.spreads, spreads)
    store(contest.scores, minimum(maximum(regrets / spreads, -rule.most), rule.most))
