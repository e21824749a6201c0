"""The contest between the calibrated quantiles and the samples' own.

    quantiles = weighted mean of the candidates',
    weight = (the sample's weight in the median) exp(-(prior + score))

A score is the discounted pinball loss one step ahead, less that of the calibrated
quantiles, in units of the recent loss. It is bounded, so a sample that fails is out in a
few rows. A sample wins on values that do not depend on the last few, such as rare sales,
whose shape it then gives exactly.
"""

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
    "rate": Tuned(0.6, 0.1, 3),
    "forgetting": Tuned(0.001, 1e-4, 0.03),
    "cap": Tuned(6, 2, 20),  # of one loss
    "most_lead": Tuned(8, 4, 15),
    "most_lag": Tuned(15, 4, 40),
}
CONTEST = np.dtype([("scores", *ROW), ("count", "f8"), ("loss", "f8")])
_IMPORTANCE = 1 / np.sqrt(TAILS)  # so that the tails have their say
_MATURITY = 100  # values after which ties say half as much
_SCALE_RATE = 0.04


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
    count = len(lanes)
    store(work, 0.0)
    for sample in range(count):
        if not np.isnan(event.samples[sample, 0, 0]):
            work[sample] = event.weights[lanes[sample] >> 3, lanes[sample] & 7]
    ties = rule.ties * event.ties * _MATURITY / (_MATURITY + event.count)
    odds = load(work) * exp(ties - rule.prior - load(contest.scores))
    store(work, odds)
    work[SAMPLES] = 1.0
    weights = maximum(load(work) - 0.01 * total(load(work)), 0)
    weights *= 1 / total(weights)
    if not np.isnan(value):
        own = _loss(event.quantiles, value)
        contest.count += 1
        contest.loss += max(_SCALE_RATE, 1 / contest.count) * (own - contest.loss)
        store(work, 0.0)
        for sample in range(count):
            if not np.isnan(event.samples[sample, 0, 0]):
                work[sample] = _loss(event.samples[sample], value) - own
        steps = minimum(
            maximum(load(work) * (1 / (contest.loss + TINY)), -rule.cap), rule.cap
        )
        scores = (1 - rule.forgetting) * load(contest.scores) + rule.rate * steps
        store(contest.scores, minimum(maximum(scores, -rule.most_lead), rule.most_lag))
    for side in range(2 * (lane(weights, SAMPLES) < 1)):
        knots = mixed = get(event.quantiles, side)
        for sample in range(count):
            if lane(weights, sample) > 0:
                mixed += lane(weights, sample) * (
                    get(event.samples[sample], side) - knots
                )
        put(event.quantiles, side, mixed)
