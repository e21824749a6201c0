"""Quantiles about the median forecast, calibrated on its own errors.

Input: the median in ``event.forecasts[RESULTS]``. Output: ``event.quantiles``.
A quantile is the median plus a *unit*, the expected absolute error, times a multiple.

The unit is a weighted mean of eight *guides*, such as the recent one-step error. Each
scored horizon turns a guide into an error by a gain, the ratio of their means, and
weights the guides by exponentiated gradient on Laplace's likelihood. Each multiple
follows quantile tracking: log multiple += step (missed - probability beyond it).
"""

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    WIDTH,
    Lanes,
    absolute,
    exceeds,
    exp,
    get,
    lane,
    load,
    maximum,
    minimum,
    otherwise,
    put,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, lowest_bit, view
from sk_flhsions._engine.core.scale import CAP, SCALE, TINY, update_scale
from sk_flhsions._engine.forecast.events import (
    EVENT,
    MEDIAN,
    MEDIANS,
    NOT_PENDING,
    RESULTS,
    SLOTS,
    VALUE,
    locate,
    stride,
)
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.stage import Room, Stage
from sk_flhsions._typing import Records

PENDING = np.dtype([("median", "f8"), ("unit", "f8"), ("guides", *ROW)])
ERRORS = np.dtype([("scale", SCALE), ("fast", "f8"), ("slow", "f8"), ("last", "f8")])
# One scored horizon. Errors and guides are averaged in the units then forecast.
HORIZON = np.dtype(
    [
        ("evidence", "f8"),
        ("error", "f8"),
        ("guides", *ROW),
        ("score", *ROW),
        ("logs", "f8", (2, WIDTH)),  # of the multiples, over Student's t's
    ]
)
# Discounted sums of the one-step errors at one phase, in scales, and of their number.
PROFILE = np.dtype([("errors", "f8"), ("count", "f8")])
RULE = np.dtype(
    [
        ("multiples", *ROW),  # before any tracking
        ("tails", *ROW),
        ("steps", *ROW),  # of the tracking
        ("handicap", *ROW),  # minus the log of each guide's prior weight
        ("scale_rate", "f8"),
        ("fast_rate", "f8"),
        ("slow_rate", "f8"),
        ("caution", "f8"),  # the unit is multiplied by 1 + this / observations
        ("growth", "f8"),  # prior factor on errors when the horizon doubles
        ("inertia", "f8"),  # share of the growth seen that the next doubling expects
        ("prior_evidence", "f8"),
        ("most_evidence", "f8"),
        ("cap", "f8"),  # of one error, in units
        ("rate", "f8"),  # of the guides' scores
        ("forgetting", "f8"),
        ("borrowing", "f8"),  # share of the one-step multiples that others add
        ("profile_prior", "f8"),  # errors' worth of belief that all phases are alike
        ("profile_discount", "f8"),  # at each visit to a phase
    ]
)
MOST_LOG_MULTIPLE = 5.0


def stage(room: Room, rule: Records) -> Stage:
    """Return the stage that spreads quantiles about each median."""
    arrays = {
        "errors": (ERRORS, (1,)),
        "horizons": (HORIZON, (room.levels,)),
        "pending": (PENDING, (room.levels * SLOTS,)),
        "profile": (PROFILE, (room.periods[0].phases if room.periods else 1,)),
    }
    return Stage(_calibrate, rule, arrays)


@inline
def _gains(horizons: Records, horizon: int, rule: Record) -> tuple[Lanes, int]:
    """Return the guides' gains at ``horizon``, and the nearest level that is scored.

    A level's gains are shrunk towards those of the level below, grown by the prior.
    That serves short series, and horizons that have never been scored.
    """
    level, part = locate(horizon, 62)
    guides, growth, nearest = load(horizons[0].guides), rule.growth, 0
    error = horizons[0].error
    share = horizons[0].evidence / (horizons[0].evidence + rule.prior_evidence)
    error = lane(guides, 0) + share * (error - lane(guides, 0))
    gains = below = otherwise(error / maximum(guides, 0), 1.0)
    for step in range(1, level + 1 + (part > 0)):
        below = gains
        gains = below * growth
        if step < len(horizons) and horizons[step].evidence > 0:
            seen = horizons[step]
            share = seen.evidence / (seen.evidence + rule.prior_evidence)
            gains += share * (seen.error / load(seen.guides) - gains)
            found = min(max(lane(gains, 0) / lane(below, 0), 1.0), rule.growth)
            growth += rule.inertia * (found - growth)
            nearest = step if step <= level or part > 0.5 else nearest
    return (below + part * (gains - below) if part else gains), nearest


@inline
def _multiples(horizons: Records, level: int, side: int, rule: Record) -> Lanes:
    logs = get(horizons[level].logs, side)
    if level:
        logs += rule.borrowing * get(horizons[0].logs, side)
    return load(rule.multiples) * exp(logs)


@inline
def _score(
    horizons: Records,
    level: int,
    median: float,
    unit: float,
    guides: Lanes,
    value: float,
    rule: Record,
) -> None:
    seen, error = horizons[level], (value - median) / unit
    weight = stride(level) / (1 << level)  # forecasts overlap, as in the blend
    ratio, guides = min(abs(error), rule.cap), minimum(guides * (1 / unit), 1e150)
    seen.evidence = min(seen.evidence + weight, rule.most_evidence)
    share = weight / seen.evidence
    seen.error += share * (ratio - seen.error)
    means = load(seen.guides) + share * (guides - load(seen.guides))
    store(seen.guides, means)
    gradient = (1 - ratio / max(seen.error, 0.1)) * (
        minimum(guides / means, rule.cap) - 1
    )
    kept = 1 - rule.forgetting * weight
    store(seen.score, kept * load(seen.score) + rule.rate * weight * gradient)
    for side in range(2):
        misses = exceeds(
            error * (2 * side - 1), _multiples(horizons, level, side, rule)
        )
        logs = get(seen.logs, side) + load(rule.steps) * (misses - load(rule.tails))
        put(
            seen.logs,
            side,
            maximum(minimum(logs, MOST_LOG_MULTIPLE), -MOST_LOG_MULTIPLE),
        )


def _calibrate(call: Record) -> None:
    rule, periods = first(call.settings, RULE), view(call.periods, PERIOD)
    errors, horizons = first(call.arrays[0], ERRORS), view(call.arrays[1], HORIZON)
    stored, profiles = view(call.arrays[2], PENDING), view(call.arrays[3], PROFILE)
    for event in view(call.events, EVENT):
        median, value = event.forecasts[RESULTS, MEDIAN], event.values[VALUE]
        profile = profiles[phase_of(periods[0], event) if len(periods) else 0]
        share = (profile.errors + rule.profile_prior) / (
            profile.count + rule.profile_prior
        )
        recent, count, row = (
            errors.scale.recent,
            max(event.count, 1),
            event.at_hand.members,
        )
        row[0], row[1], row[2] = (
            recent * share,
            errors.fast * share,
            errors.slow * share,
        )
        row[3] = abs(median) if len(periods) else errors.slow
        row[4] = abs(median - errors.last)
        members = get(event.forecasts, MEDIANS)
        row[5] = total(absolute(otherwise(members, median) - median))
        row[6] = event.spreads[0]
        row[7] = event.spreads[2]
        guides = otherwise(load(row), row[0]) + 0.05 * row[0]
        gains, level = _gains(horizons, event.horizon, rule)
        score = load(horizons[level].score) + load(rule.handicap)
        candidates = guides * gains
        if horizons[0].evidence < 3:
            unit = lane(candidates, 0)
        else:
            unit = total(softmin(score) * minimum(candidates, 30 * lane(candidates, 0)))
        if event.slot != NOT_PENDING:
            pending = stored[event.slot]
            pending.median, pending.unit = median, unit
            store(pending.guides, guides)
        # Until a first error is seen, the level is the only guide to their size.
        wide = (
            unit
            if errors.scale.count
            else 0.1 * abs(median) / count**2 * lane(gains, 0)
        )
        wide *= 1 + rule.caution / count
        for side in range(2):
            widths = wide * _multiples(horizons, level, side, rule)
            put(event.quantiles, side, median + (2 * side - 1) * widths)
        if np.isnan(value):
            continue
        errors.last = value
        if event.count == 0:
            continue
        matured = event.matured | 1
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            centre = median
            if slot:
                pending = stored[slot]
                centre, unit, guides = (
                    pending.median,
                    pending.unit,
                    load(pending.guides),
                )
            if unit > TINY:
                _score(horizons, slot // SLOTS, centre, unit, guides, value, rule)
        error = abs(value - median)
        size = update_scale(errors.scale, error, rule.scale_rate)
        if errors.scale.count:
            error, newest = min(error, CAP * size), 1 / errors.scale.count
            errors.fast += max(newest, rule.fast_rate) * (error - errors.fast)
            errors.slow += max(newest, rule.slow_rate) * (error - errors.slow)
            if len(profiles) > 1:
                profile.errors = rule.profile_discount * profile.errors + error / size
                profile.count = rule.profile_discount * profile.count + 1
