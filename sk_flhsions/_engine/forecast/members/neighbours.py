"""The member that tries the library's profiles on a young series.

Reads a channel and the trend member's offer, and makes an offer of its own.
Each profile p is an expert that forecasts level * p(phase). One more stands for none
of them, and repeats the trend member.
Its level = sum(y p) / sum(p p), both discounted. After k values, an expert's weight
is its sum of squared one-step errors to the power -SHARPNESS k. After a few periods
the series knows its own season, and the member retires.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    WIDTH,
    Lanes,
    exp,
    get,
    least,
    minimum,
    put,
    repeat,
    sqrt,
    total,
)
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.forecast.periods import PERIOD
from sk_flhsions._engine.forecast.runtime.events import EVENT, MEANS, offer
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Stage
from sk_flhsions._typing import Floats, Records

SHARPNESS = 0.35  # a Gaussian likelihood would have 0.5
DISCOUNT = 0.85  # of the level's sums
DOUBT = 0.45  # prior weight of the expert that stands for no profile
PERIODS_SERVED = 4

# For each profile: the level's two sums, the errors, and the weight times the level.
PRODUCTS, SQUARES, ERRORS, SHARES = range(4)
FLAT = np.dtype(
    [
        ("unit", "f8"),  # the size of the first value that is not zero
        ("count", "f8"),
        ("level", "f8"),
        ("errors", "f8"),  # of a level alone
        ("own_errors", "f8"),  # of the trend member
        ("weight", "f8"),
    ]
)


def stage(profiles: Floats, channel: int, lane: int) -> Stage:
    """Return the stage that tries those profiles: a column each, in whole lanes."""
    arrays = {
        "flat": (FLAT, (1,)),
        "experts": (FLOAT, (profiles.shape[1] // WIDTH, SHARES + 1, WIDTH)),
    }
    return Stage(_try_profiles, np.r_[channel, lane, profiles.ravel()], arrays)


@inline
def _fill_factors(
    factors: Floats, profiles: Floats, periods: Records, event: Record
) -> None:
    for block in range(profiles.shape[1]):
        put(factors, block, 1.0)
    for period in periods:
        turns = (
            event.year % 1
            if period.annual
            else (event.clock + 0.5) % period.length / period.length
        )
        row = profiles[
            period.start + min(math.floor(turns * period.phases), period.phases - 1)
        ]
        for block in range(len(row)):
            put(factors, block, get(factors, block) * get(row, block))


@inline
def _weight(errors: Lanes, best: float, count: float) -> Lanes:
    """Return (errors / best) to a negative power. ln x is near 16 (x^(1/16) - 1)."""
    root = sqrt(sqrt(sqrt(sqrt(errors * (1 / best)))))
    return exp(16 * SHARPNESS * count * (1 - root))


@inline
def _learn(
    flat: Record, experts: Floats, factors: Floats, value: float, own: float
) -> None:
    novelty = flat.count / (flat.count + 1)  # an early error is mostly the level's
    flat.count += 1
    flat.errors += novelty * (value - flat.level) ** 2 + 1e-12
    flat.own_errors += novelty * (value - own) ** 2 + 1e-12
    flat.level += (value - flat.level) * (1 - DISCOUNT) / (1 - DISCOUNT**flat.count)
    flat_errors = min(flat.errors, flat.own_errors)
    lowest = repeat(flat_errors)
    for block in range(len(experts)):
        expert, factor = experts[block], get(factors, block)
        products, squares = get(expert, PRODUCTS), get(expert, SQUARES)
        error = value - factor * products / (squares + 1e-9)
        # A profile that has been near zero knows no level, but is not excused.
        share = minimum(
            (squares + 0.1 * novelty) / (squares + factor * factor + 1e-9), 1
        )
        errors = get(expert, ERRORS) + share * error * error + 1e-12
        put(expert, ERRORS, errors)
        put(expert, PRODUCTS, DISCOUNT * products + value * factor)
        put(expert, SQUARES, DISCOUNT * squares + factor * factor)
        lowest = minimum(lowest, errors)
    best, prior = least(lowest), len(experts) * WIDTH * DOUBT / (1 - DOUBT)
    flat.weight = weights = prior * least(
        _weight(repeat(flat_errors), best, flat.count)
    )
    for block in range(len(experts)):
        expert = experts[block]
        squares = get(expert, SQUARES)
        weight = _weight(get(expert, ERRORS), best, flat.count) * minimum(
            100 * squares, 1
        )
        put(expert, SHARES, weight * get(expert, PRODUCTS) / (squares + 1e-9))
        weights += total(weight)
    flat.weight /= weights
    for block in range(len(experts)):
        expert = experts[block]
        put(expert, SHARES, get(expert, SHARES) * (1 / weights))


def _try_profiles(call: Record) -> None:
    periods, flat = view(call.periods, PERIOD), first(call.arrays[0], FLAT)
    experts = table(call.arrays[1], FLOAT, (SHARES + 1, WIDTH))
    wiring, span = view(call.settings, FLOAT), call.arrays[2]
    span.address, span.length = (
        call.settings.address + 16,
        (len(wiring) - 2) // (len(experts) * WIDTH),
    )
    profiles = table(span, FLOAT, (len(experts), WIDTH))
    factors = table(call.scratch, FLOAT, (WIDTH,))
    for event in view(call.events, EVENT):
        if flat.count >= PERIODS_SERVED * periods[-1].phases:
            continue
        _fill_factors(factors, profiles, periods, event)
        channel = event.channels[int(wiring[0])]
        value, own = channel.value, event.offers[MEANS, 0, 0] - channel.term
        if flat.count:
            shares = repeat(0.0)
            for block in range(len(experts)):
                shares += get(experts[block], SHARES) * get(factors, block)
            forecast = flat.weight * own + flat.unit * total(shares)
            offer(event, int(wiring[1]), channel, forecast, forecast)
        if flat.unit == 0 and not np.isnan(value):
            flat.unit = abs(value)
        if flat.unit > 0 and not np.isnan(value):
            value = min(max(value / flat.unit, -1e50), 1e50)
            own = min(max(own / flat.unit, -1e50), 1e50) if flat.count else value
            _learn(flat, experts, factors, value, own)
