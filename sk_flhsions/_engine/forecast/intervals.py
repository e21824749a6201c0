"""The quantiles about the median, calibrated on its own errors.

Input: the median in ``event.forecasts[RESULTS]``. Output: ``event.quantiles``, each the
median plus a *unit*, the expected absolute error, times a multiple.
Update: the unit is a weighted mean of *guides*, such as the recent one-step error. Each
scored horizon turns a guide into an error by a gain, the ratio of their means, and
weights the guides by exponentiated gradient on Laplace's likelihood. Each multiple
follows quantile tracking: log multiple += step (missed - probability beyond it).
"""

import math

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
from sk_flhsions._engine.forecast import swings
from sk_flhsions._engine.forecast.events import (
    EVENT,
    LASTING,
    MEDIAN,
    MEDIANS,
    NOT_PENDING,
    PHASE,
    RESULTS,
    SLOTS,
    VALUE,
    evidence,
    locate,
)
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.stage import Room, Stage
from sk_flhsions._typing import Records

PENDING = np.dtype([("median", "f8"), ("unit", "f8"), ("guides", *ROW)])
ERRORS = np.dtype([("scale", SCALE), ("slow", "f8"), ("range", swings.RANGE)])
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
        ("allowance", *ROW),  # past the edge of a range that is often crossed
        ("borrowing", "f8"),  # share of the one-step log multiples that others add
        ("handicap", *ROW),  # minus the log of each guide's prior weight
        ("rate", "f8"),  # of the guides' scores
        ("forgetting", "f8"),
        ("scale_rate", "f8"),
        ("slow_rate", "f8"),
        ("persistence", "f8"),  # horizon at which the recent error has half its say
        ("caution", "f8"),  # the unit is multiplied by 1 + this / observations
        ("growth", "f8"),  # prior factor on errors when the horizon doubles
        ("inertia", "f8"),  # share of the growth seen that the next doubling expects
        ("prior_evidence", "f8"),
        ("most_evidence", "f8"),
        ("cap", "f8"),  # of one error, in units
        ("profile_prior", "f8"),  # errors' worth of belief that all phases are alike
        ("profile_discount", "f8"),  # at each visit to a phase
    ]
)
MOST_LOG_MULTIPLE = 3.0
MOST_DISSENT = 30.0  # of any guide's unit over the first's


def stage(room: Room, rule: Records) -> Stage:
    """Return the stage that spreads quantiles about each median."""
    rule, longest = rule.copy(), room.periods[-1].length if room.periods else 1
    rule["slow_rate"] = min(rule["slow_rate"][0], 1 / longest)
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
    share = horizons[0].evidence / (horizons[0].evidence + rule.prior_evidence)
    error = lane(guides, 0) + share * (horizons[0].error - lane(guides, 0))
    gains = below = otherwise(error / guides, 1.0)
    for step in range(1, level + 1 + (part > 0)):
        below, gains = gains, gains * growth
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
    borrowed = (level > 0) * rule.borrowing * get(horizons[0].logs, side)
    return load(rule.multiples) * exp(get(horizons[level].logs, side) + borrowed)


@inline
def _score(
    horizons: Records, level: int, error: float, guides: Lanes, cap: float, rule: Record
) -> None:
    """Learn a matured forecast, whose error and guides are given in its unit."""
    seen, weight, size = horizons[level], evidence(level), min(abs(error), cap)
    seen.evidence = min(seen.evidence + weight, rule.most_evidence)
    share = weight / seen.evidence
    seen.error = max(seen.error + share * (size - seen.error), 1e-9)
    means = load(seen.guides) + share * (guides - load(seen.guides))
    store(seen.guides, means)
    slope = (1 - size / max(seen.error, 0.1)) * (minimum(guides / means, cap) - 1)
    kept = 1 - rule.forgetting * weight
    store(seen.score, kept * load(seen.score) + rule.rate * weight * slope)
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


@inline
def _guides(
    event: Record, errors: Record, usual: float, is_seasonal: bool, rule: Record
) -> Lanes:
    """Return what the size of the error may be in proportion to."""
    median, row = event.forecasts[RESULTS, MEDIAN], event.at_hand.members
    fresh = rule.persistence / (rule.persistence + event.horizon - 1)
    recent = (errors.slow + fresh * (errors.scale.recent - errors.slow)) * usual
    store(row, recent)
    row[1] = errors.slow * usual
    if is_seasonal:  # without seasons, adding a constant to y changes nothing
        row[2] = abs(median)
    dissent = absolute(get(event.forecasts, MEDIANS) - median)
    row[3] = total(load(event.weights) * dissent)
    if event.sampled >> PHASE:
        row[4] = event.phase_spread
    return load(row) + 0.05 * recent


@inline
def _learn_error(
    errors: Record, profile: Record, error: float, is_seasonal: bool, rule: Record
) -> None:
    size = update_scale(errors.scale, error, rule.scale_rate)
    if errors.scale.count:
        error = min(error, CAP * size)
        rate = max(1 / errors.scale.count, rule.slow_rate)
        errors.slow += rate * (error - errors.slow)
        if is_seasonal:
            profile.errors = rule.profile_discount * profile.errors + error / size
            profile.count = rule.profile_discount * profile.count + 1


def _calibrate(call: Record) -> None:
    rule, periods = first(call.settings, RULE), view(call.periods, PERIOD)
    errors, horizons = first(call.arrays[0], ERRORS), view(call.arrays[1], HORIZON)
    stored, profiles = view(call.arrays[2], PENDING), view(call.arrays[3], PROFILE)
    is_seasonal, prior = len(periods) > 0, rule.profile_prior
    for event in view(call.events, EVENT):
        median, value = event.forecasts[RESULTS, MEDIAN], event.values[VALUE]
        profile = profiles[phase_of(periods[0], event) if is_seasonal else 0]
        usual = (profile.errors + prior) / (profile.count + prior)
        guides = _guides(event, errors, usual, is_seasonal, rule)
        gains, level = _gains(horizons, event.horizon, rule)
        units = guides * gains
        unit = lane(units, 0)
        if horizons[0].evidence >= 3:
            units = minimum(units, MOST_DISSENT * max(unit, lane(units, 1)))
            unit = total(
                units * softmin(load(horizons[level].score) + load(rule.handicap))
            )
        if event.slot != NOT_PENDING:  # it needs no quantiles
            stored[event.slot].median, stored[event.slot].unit = median, unit
            store(stored[event.slot].guides, guides)
            continue

        count, wide = max(event.count, 1), unit
        if errors.scale.count == 0:  # the level is the only guide to the errors' size
            wide = 0.1 * abs(median) / count / count * lane(gains, 0)
        wide = math.hypot(wide * (1 + rule.caution / count), event.doubt)
        for side in range(2):
            widths = wide * _multiples(horizons, level, side, rule)
            widths = swings.held_in(
                errors.range, median, widths, side, load(rule.allowance)
            )
            put(event.quantiles, side, median + (2 * side - 1) * widths)
        if np.isnan(value):
            continue

        swings.learn(errors.range, value)
        if event.count == 0:
            continue
        # On a sparse series, most errors are zero and the rest are no outliers.
        cap = rule.cap / (1.02 - event.ties[LASTING]) ** 2.0
        matured, error = event.matured | 1, value - median
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            level, pending = slot // SLOTS, stored[slot]
            if slot:
                unit, guides = pending.unit, load(pending.guides)
                late = event.late_median[level] if event.features.length else 0.0
                error = value - pending.median - late
            if unit > TINY:
                guides = minimum(guides * (1 / unit), 1e150)
                _score(horizons, level, error / unit, guides, cap, rule)
        _learn_error(errors, profile, abs(value - median), is_seasonal, rule)
