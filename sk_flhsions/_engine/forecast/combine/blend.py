"""The blend: a weighted mean of some offers, with weights for each horizon.

Reads one entry of ``event.offers``. Writes ``event.weights``, and the mean, the median
or a member's offer. The loss is squared error, or absolute error for the median.

    weight = exp(-(prior + score + veto))

The *score* is the regret of exponentiated gradient over the root of its summed squares.
That is a t statistic, so one rate suits short and long series. A matured forecast adds
the slope of the loss times (offer - blend), which keeps offers whose errors cancel,
mixed with a share of the offer's own excess loss. Each horizon borrows from the last.

The *veto* makes the blend strongly adaptive. No forecast is better far ahead than one
step ahead. So an offer whose last few one-step errors are above what the best could
expect at this horizon loses its weight at once, whatever its prior and its score.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    WIDTH,
    absolute,
    exp,
    get,
    lane,
    least,
    maximum,
    minimum,
    otherwise,
    put,
    repeat,
    sqrt,
    total,
)
from sk_flhsions._engine.core.memory import first, lowest_bit, table, view
from sk_flhsions._engine.core.scale import TINY
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.runtime.events import (
    BLOCKS,
    DRASTIC,
    EVENT,
    LINEAR,
    MEANS,
    MEDIANS,
    NOT_PENDING,
    POOLS,
    SCALED,
    SCREENED,
    SURE,
    offer,
    within_range,
)
from sk_flhsions._engine.forecast.runtime.ledger import SLOTS, evidence, locate
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, SINGLE, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields
from sk_flhsions._typing import Floats, Records

# Of the score. rate: factor on the t statistic. own_share: of an offer's own loss.
# prior_squares, least_square: added to the squares, at the start and at each step.
# most_lead, most_lag: its limits, so that an offer can come back.
# borrowing: share of the score at the horizon before. forgetting: of the regret.
# maturity: values after which a slow learner's extra prior has halved.
# Of the veto. recent_rate: of the last few errors. margin: factor on the best's.
# slack, most_failure: the excess, in usual errors, at which it begins and ends.
# veto: its slope. patience: factor on its speed at each doubling of the horizon.
CONSTANTS = {
    "pools": {
        "rate": Tuned(1.1, 0.3, 8),
        "own_share": Tuned(0.493, 0, 1),
        "prior_squares": Tuned(3.83, 0.3, 30),
        "least_square": Tuned(0.00754, 1e-5, 0.2),
        "most_lead": Tuned(2.61, 0.5, 8),
        "most_lag": Tuned(12, 1, 12),
        "borrowing": Tuned(0.481, 0, 1),
        "forgetting": Tuned(0.000215, 1e-5, 0.1),
        "recent_rate": Tuned(0.603, 0.1, 1),
        "margin": Tuned(1, 1, 3),
        "veto": Tuned(2.2, 0.3, 10),
        "slack": Tuned(0.1, 0, 2),
        "maturity": Tuned(300, 30, 3000),
        "patience": Tuned(0.8, 0.3, 1),
        "most_failure": Tuned(15, 2, 100),
    },
    "mean": {
        "rate": Tuned(1, 0.3, 8),
        "own_share": Tuned(0.6, 0, 1),
        "prior_squares": Tuned(3, 0.3, 30),
        "least_square": Tuned(0.0118, 1e-4, 0.2),
        "most_lead": Tuned(3, 0.5, 8),
        "most_lag": Tuned(4, 1, 12),
        "borrowing": Tuned(0.9, 0, 1),
        "forgetting": Tuned(0.001, 1e-5, 0.1),
        "recent_rate": Tuned(0.3, 0.05, 1),
        "margin": Tuned(1.3, 1, 3),
        "veto": Tuned(3, 0.3, 10),
        "slack": Tuned(0.5, 0, 2),
        "maturity": Tuned(100, 10, 500),
        "patience": Tuned(0.6, 0.3, 1),
        "most_failure": Tuned(11.3, 2, 100),
    },
    "median": {
        "rate": Tuned(0.8, 0.3, 8),
        "own_share": Tuned(0.15, 0, 1),
        "prior_squares": Tuned(3, 0.3, 30),
        "least_square": Tuned(0.015, 1e-4, 0.2),
        "most_lead": Tuned(1.49, 0.5, 8),
        "most_lag": Tuned(2.95, 1, 12),
        "borrowing": Tuned(0.685, 0, 1),
        "forgetting": Tuned(0.001, 1e-5, 0.1),
        "recent_rate": Tuned(0.3, 0.05, 1),
        "margin": Tuned(1.3, 1, 3),
        "veto": Tuned(1.5, 0.3, 10),
        "slack": Tuned(0.947, 0, 2),
        "maturity": Tuned(100, 10, 500),
        "patience": Tuned(0.503, 0.3, 1),
        "most_failure": Tuned(10.3, 2, 100),
    },
    "shared": {
        "smoothing": Tuned(0.387, 0.05, 2),  # error where |error|'s slope is a half
        "shock": Tuned(3, 2, 4),  # usual errors, past which one counts less
        "ripening": Tuned(1.25, 0, 4),  # share by which the rate grows with maturity
        "reach": Tuned(6.59, 1, 20),  # most usual errors from the weighted median
        "cap": Tuned(11.2, 3, 50),  # of one error, and of one step of the regret
        "scale_rate": Tuned(0.00928, 0.001, 0.1),
    },
}
_LEAST_WEIGHT = 0.006  # of the leader's, is taken from each so that it can be exact
_SPARSE = 20.0  # usual errors that one may count as, if nearly all values are equal
_ABSENT = 1e100  # the prior of a lane that holds no offer

_LANES = "f8", (BLOCKS, WIDTH)
RULE = np.dtype(
    [
        *fields(CONSTANTS["pools"] | CONSTANTS["shared"]),
        ("prior", *_LANES),
        ("youth", *_LANES),
        ("ties", *_LANES),
        ("news", "f8", (LINEAR + 1, BLOCKS, WIDTH)),  # 1 at each offer's channel
        ("has_news", "i8"),
        ("blocks", "i8"),
        ("source", "i8"),  # the entry of ``event.offers``
        ("channel", "i8"),  # whose value they forecast
        ("lane", "i8"),  # of the member that the pools' blend is
        ("low", "f8"),  # the mean is clipped to these
        ("high", "f8"),
    ]
)
PENDING = np.dtype([("blend", "f8"), ("unit", "f8")])
SIZE = np.dtype([("count", "f8"), ("error", "f8"), ("best", "f8")])


class Entry(NamedTuple):
    """An offer's place in a blend."""

    prior: float  # the negative log of its first weight
    youth: float = 0.0  # more of that, which fades
    ties: float = 0.0  # less of it, times the share of values that repeat
    channel: int = SCREENED  # from which it comes


def stage(
    room: Room,
    rule: Tree,
    entries: Sequence[Entry],
    source: int,
    **wiring: float,
) -> Stage:
    """Return a blend. An offer that is NaN repeats the first."""
    blocks = -(-len(entries) // WIDTH)
    settings = record(RULE, **rule, **wiring, source=source, blocks=blocks)
    settings["prior"] = _ABSENT
    for place, (prior, youth, ties, channel) in enumerate(entries):
        cell = divmod(place, WIDTH)
        settings["prior"][0][cell], settings["youth"][0][cell] = prior, youth
        settings["ties"][0][cell] = ties
        if channel != SCREENED:
            settings["news"][0, channel][cell] = settings["has_news"] = 1
    slots = (room.horizons - 1) * SLOTS
    arrays = {
        "sizes": (SIZE, (room.horizons,)),
        "scores": (SINGLE, (room.horizons * blocks, WIDTH)),
        "spreads": (SINGLE, (room.horizons * blocks, WIDTH)),  # roots of the squares
        "failures": (SINGLE, (room.horizons * blocks, WIDTH)),
        "offers": (SINGLE, (slots * blocks, WIDTH)),  # less the blend, over their unit
        "blends": (PENDING, (slots,)),
        "recent": (FLOAT, (blocks, WIDTH)),
    }
    return Stage(_blend, settings, arrays)


def next_weights(arrays: Mapping[str, Any], rule: Records) -> Floats:
    """Return the pools' weights one step ahead, from their blend's arrays."""
    veto = rule["veto"] * np.maximum(arrays["failures"][0] - rule["slack"], 0)
    return softmax(-(rule["prior"][0, 0] + arrays["scores"][0] + veto))


@inline
def _weigh(
    weights: Floats,
    sizes: Records,
    scores: Floats,
    failures: Floats,
    horizon: int,
    ties: float,
    rule: Record,
) -> float:
    """Write the weights at a horizon, up to a factor. Return its usual error."""
    index, part = locate(horizon, len(sizes) - 1)
    top, blocks = index + (part > 0), rule.blocks
    while top and sizes[top].count == 0:
        top, part = top - 1, 0.0
    part = part or 1.0
    below = sizes[max(top - 1, 0)].error
    usual = max(below + part * (sizes[top].error - below), sizes[0].error)
    lowest, youth = repeat(np.inf), rule.maturity / (rule.maturity + sizes[0].count)
    ties *= youth if rule.source == MEDIANS else 1.0  # a mean is slow to prove itself
    for block in range(blocks):
        score = before = get(scores, block)
        for step in range(1, top + 1):
            before, score = (
                score,
                get(scores, step * blocks + block) + rule.borrowing * score,
            )
        score = before + part * (score - before)
        before = get(failures, max(top - 1, 0) * blocks + block)
        failure = before + part * (get(failures, top * blocks + block) - before)
        score += get(rule.prior, block) + youth * get(rule.youth, block)
        score += rule.veto * maximum(failure - rule.slack, 0) - ties * get(
            rule.ties, block
        )
        put(weights, block, score)
        lowest = minimum(lowest, score)
    best = least(lowest)
    for block in range(blocks):
        put(weights, block, maximum(exp(best - get(weights, block)) - _LEAST_WEIGHT, 0))
    return usual


@inline
def _mix(weights: Floats, offers: Floats, blocks: int) -> tuple[float, float]:
    """Normalise the weights. Return the mean, and the offers' mean distance from it."""
    summed = products = rest = away = repeat(0.0)
    for block in range(blocks):
        summed += get(weights, block)
        products += get(weights, block) * get(offers, block)
    inverse = 1 / total(summed)
    mean = total(products) * inverse
    for block in range(blocks):  # a second pass keeps an agreed value exact
        own, gaps = get(weights, block) * inverse, get(offers, block) - mean
        put(weights, block, own)
        rest, away = rest + own * gaps, away + own * absolute(gaps)
    return mean + total(rest), total(away)


@inline
def _distance(weights: Floats, offers: Floats, point: float, blocks: int) -> float:
    """Return the offers' weighted mean distance from a point."""
    sums = repeat(0.0)
    for block in range(blocks):
        sums += get(weights, block) * absolute(get(offers, block) - point)
    return total(sums)


@inline
def _rein_in(weights: Floats, offers: Floats, reach: float, blocks: int) -> None:
    """Hold the offers within ``reach`` of their weighted median."""
    median, lowest = 0.0, np.inf
    for place in range(blocks * WIDTH):
        own = offers[place >> 3, place & 7]
        distance = _distance(weights, offers, own, blocks)
        if distance < lowest * (1 - 1e-12):
            median, lowest = own, distance
    for block in range(blocks):
        put(
            offers,
            block,
            minimum(maximum(get(offers, block), median - reach), median + reach),
        )


@inline
def _average(
    usual: float, error: float, count: float, ties: float, rule: Record
) -> float:
    """Add an error to their usual size: a root mean square for the mean."""
    if usual > 0 and count > 3:  # a shock adds little, but a rare sale is no shock
        error = min(error, (rule.shock + _SPARSE * ties * ties) * usual)
    rate = max(rule.scale_rate, 3 / (count + 2))  # the first errors are soon forgotten
    if rule.source == MEANS:
        return math.hypot(usual * math.sqrt(1 - rate), error * math.sqrt(rate))
    return usual + rate * (error - usual)


@inline
def _score(
    scores: Floats,
    spreads: Floats,
    size: Record,
    nearest: float,
    offers: Floats,
    blend: float,
    value: float,
    index: int,
    ties: float,
    rule: Record,
) -> None:
    """Learn the blend's error at one horizon, and each offer's distance from it."""
    error, weight, cap = blend - value, evidence(index), rule.cap
    size.count += 1
    size.error = _average(size.error, abs(error), size.count, ties, rule)
    unit = 1 / max(size.error, nearest, abs(error) / cap, TINY)
    error *= unit
    if rule.source != MEDIANS:  # squared loss would let one shock outweigh many rows
        shock = (rule.shock + _SPARSE * ties * ties) * max(size.error, nearest) * unit
        weight *= min(shock / (abs(error) + 1e-9), 1.0)
    ripeness = size.count / (size.count + rule.maturity * evidence(index))
    rate = rule.rate * (1 + rule.ripening * ripeness)
    kept, lowest = 1 - weight * rule.forgetting, np.inf
    for block in range(rule.blocks):
        gaps = minimum(maximum((get(offers, block) - blend) * unit, -1e100), 1e100)
        if rule.source == MEDIANS:
            step = gaps * (error / (abs(error) + rule.smoothing))
            step += rule.own_share * (absolute(error + gaps) - abs(error) - step)
        else:
            step = gaps * (error + (0.5 * rule.own_share) * gaps)
        step = minimum(maximum(step, -cap), cap)
        square = step * step
        if rule.source == MEANS:  # a run without a rare large value proves little
            square = maximum(square, minimum(gaps * gaps, cap))
        place = index * rule.blocks + block
        spread = get(spreads, place)
        regret = kept * get(scores, place) * spread + (rate * weight) * step
        squares = kept * maximum(spread * spread, rule.prior_squares)
        spread = sqrt(squares + weight * (square + rule.least_square))
        put(spreads, place, spread)
        put(scores, place, regret / spread)
        lowest = min(lowest, least(get(scores, place)))
    # On a long series, a leader at the limit pushes the others back.
    lift = ripeness * max(-rule.most_lead - lowest, 0.0) + 1e-25
    for place in range(index * rule.blocks, (index + 1) * rule.blocks):
        put(
            scores,
            place,
            minimum(maximum(get(scores, place) + lift, -rule.most_lead), rule.most_lag),
        )


@inline
def _watch(
    failures: Floats,
    recent: Floats,
    sizes: Records,
    offers: Floats,
    value: float,
    ties: float,
    rule: Record,
) -> None:
    """Learn how far each offer's one-step error is above the best's, lately."""
    best, luckiest, blocks, nearest = np.inf, np.inf, rule.blocks, sizes[0]
    rate = max(rule.recent_rate, 1 / nearest.count)
    for block in range(blocks):
        errors = absolute(get(offers, block) - value)
        put(
            recent,
            block,
            get(recent, block) + rate * (errors - get(recent, block)) + 1e-300,
        )
        best = min(best, least(get(recent, block)))
        luckiest = min(luckiest, least(errors))
    least_error = luckiest if rule.source == MEANS else best
    nearest.best = _average(nearest.best, least_error, nearest.count, ties, rule)
    # A blend that is failing must not take its own errors for the usual ones.
    rate, usual, share = 1.0, 0.0, min(2 * nearest.best / (nearest.error + TINY), 1.0)
    for index in range(len(sizes)):
        usual = max(usual, sizes[index].error)
        unit = 1 / (share * usual + TINY)
        for block in range(blocks):
            excess = minimum(
                (get(recent, block) - rule.margin * best) * unit, rule.most_failure
            )
            place = index * blocks + block
            before = (
                get(failures, place)
                if sizes[index].count or not index
                else get(failures, place - blocks)
            )
            put(failures, place, before + rate * (maximum(excess, 1e-25) - before))
        rate *= rule.patience


@inline
def _has_news(news: Record) -> bool:
    found = news.growth != 0
    for channel in range(SURE, LINEAR + 1):
        found |= news.shifts[channel] != 0
    return found


@inline
def _add_news(
    offers: Floats, weights: Floats, event: Record, index: int, rule: Record
) -> float:
    """Move matured offers by what X has added; return how far that moves the blend."""
    news, moved, summed = event.news[index], 0.0, 0.0
    for block in range(rule.blocks):
        own = get(offers, block)
        move = get(rule.news[SCALED], block) * (news.growth * (own + event.floor))
        for channel in range(SURE, LINEAR + 1):
            move += get(rule.news[channel], block) * news.shifts[channel]
        put(offers, block, own + move)
        moved += total(get(weights, block) * move)
        summed += total(get(weights, block))
    return moved / summed


def _blend(call: Record) -> None:
    rule, sizes = first(call.settings, RULE), view(call.arrays[0], SIZE)
    scores = table(call.arrays[1], SINGLE, (WIDTH,))
    spreads = table(call.arrays[2], SINGLE, (WIDTH,))
    failures, recent = (
        table(call.arrays[3], SINGLE, (WIDTH,)),
        table(call.arrays[6], FLOAT, (WIDTH,)),
    )
    stored, blends = (
        table(call.arrays[4], SINGLE, (WIDTH,)),
        view(call.arrays[5], PENDING),
    )
    blocks, work = rule.blocks, table(call.scratch, FLOAT, (WIDTH,))
    for event in view(call.events, EVENT):
        channel, offers = event.channels[rule.channel], event.offers[rule.source]
        leader = lane(get(offers, 0), 0)
        for block in range(blocks):
            put(offers, block, otherwise(get(offers, block), leader))
        weights, value = event.weights, channel.value
        reach = rule.reach * _weigh(
            weights, sizes, scores, failures, event.horizon, event.ties, rule
        )
        blend, dissent = _mix(weights, offers, blocks)
        if dissent > 0.2 * reach > TINY and rule.source != POOLS:
            for block in range(blocks):
                put(work, block, get(offers, block))
            _rein_in(weights, work, reach, blocks)
            blend, dissent = _mix(weights, work, blocks)
        if rule.source == POOLS:
            offer(event, rule.lane, channel, blend, blend)
        elif rule.source == MEANS:
            event.mean = within_range(event, blend, reach / rule.reach)
            event.mean = min(max(event.mean, rule.low), rule.high)
        else:
            event.median, event.dissent = blend, dissent
        if event.slot != NOT_PENDING:
            pending, place = blends[event.slot - SLOTS], (event.slot - SLOTS) * blocks
            pending.blend, pending.unit = (
                blend,
                reach + dissent + abs(blend - leader) + TINY,
            )
            for block in range(blocks):
                away = (get(offers, block) - blend) * (1 / pending.unit)
                put(stored, place + block, minimum(maximum(away, -1e30), 1e30))
        if np.isnan(value) or event.count == 0:
            continue

        if event.has_changed:  # what was forecast before it says nothing of the future
            for size in sizes:
                size.count = size.error = size.best = 0.0
            for place in range(len(scores) * (event.has_changed == DRASTIC)):
                put(scores, place, 0.0)
                put(spreads, place, 0.0)
            for pending in blends:
                pending.blend = np.nan
        matured = event.matured | 1  # one step ahead, nothing is stored
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            index = slot // SLOTS
            if slot:
                pending, place = blends[slot - SLOTS], (slot - SLOTS) * blocks
                blend, offers = pending.blend, work[BLOCKS:]
                for block in range(blocks):
                    put(
                        offers, block, blend + pending.unit * get(stored, place + block)
                    )
            if slot and rule.has_news and _has_news(event.news[index]):
                _weigh(work, sizes, scores, failures, 1 << index, event.ties, rule)
                blend += _add_news(offers, work, event, index, rule)
            event.medians_due[index] = blend
            if not np.isnan(blend):
                _score(
                    scores,
                    spreads,
                    sizes[index],
                    sizes[0].error * (index > 0),
                    offers,
                    blend,
                    value,
                    index,
                    event.ties,
                    rule,
                )
        _watch(
            failures, recent, sizes, event.offers[rule.source], value, event.ties, rule
        )
