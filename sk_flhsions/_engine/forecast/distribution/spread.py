"""The quantiles about the median, calibrated on its own errors.

Reads the median and the samples. Writes ``event.quantiles``.

    quantile = median + unit * multiple

The *unit* is the expected absolute error: a weighted mean of *guides*, such as the
recent one-step error or the size of the median. Each scored horizon turns a guide into
an error by a gain, the ratio of their means, and weights the guides by exponentiated
gradient on Laplace's likelihood. As in the blend, a guide that has lately been far too
large or too small is vetoed. Each multiple follows quantile tracking:

    log multiple += step (missed - probability beyond it)

``contest.py`` may then put a sample's own quantiles in their place.
If all values so far lie on a lattice, as counts do, then so do the quantiles.
"""

import math
from collections.abc import Sequence

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    SINGLE_ROW,
    WIDTH,
    Lanes,
    exceeds,
    exp,
    get,
    lane,
    load,
    log,
    maximum,
    minimum,
    otherwise,
    put,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, lowest_bit, view
from sk_flhsions._engine.core.scale import TINY
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.distribution import contest, lattice
from sk_flhsions._engine.forecast.distribution.knots import TAILS, student
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.runtime.events import (
    EVENT,
    NOT_PENDING,
    SAMPLES,
    SCREENED,
    within_range,
)
from sk_flhsions._engine.forecast.runtime.ledger import SLOTS, evidence, locate
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields
from sk_flhsions._typing import Records

# The guides: three means of the one-step error; the size of the median; the members'
# dissent; and the spread of the values at this phase.
RECENT, SLOW, QUICK, SIZE, DISSENT, PHASE = range(6)
CONSTANTS = {
    "rates": (
        Tuned(0.072, 0.02, 0.15),
        Tuned(0.00462, 0.001, 0.02),
        Tuned(0.346, 0.15, 0.6),
    ),
    "priors": (  # negative logs
        0,
        Tuned(3.12, -1, 5),
        Tuned(2.96, -1, 6),
        Tuned(2.36, -1, 5),
        Tuned(2.32, -1, 5),
        Tuned(2.38, -1, 5),
    ),
    "rate": Tuned(0.0742, 0.02, 0.6),  # of the guides' scores
    "forgetting": Tuned(0.00167, 1e-4, 0.05),
    "veto": Tuned(1.22, 0.3, 6),
    "margin": Tuned(10, 1.5, 40),  # ratio to the quick error, at which the veto begins
    "persistence": Tuned(
        74.6, 5, 500
    ),  # horizon at which recent errors have half their say
    "caution": Tuned(0.854, 0, 6),  # the unit is multiplied by 1 + this / values
    "growth": Tuned(1.35, 1.1, 1.9),  # prior factor on errors when the horizon doubles
    "inertia": Tuned(0.136, 0, 1),  # share of the growth seen that the next one expects
    "prior_evidence": Tuned(4.72, 1, 30),
    "most_evidence": Tuned(47.6, 15, 300),
    "cap": Tuned(2.8, 1.5, 10),  # of one error, in units
    "step": Tuned(0.00772, 0.002, 0.04),  # of the tracking
    "borrowing": Tuned(
        0.19, 0, 1
    ),  # share of the one-step log multiples that others add
    "profile_prior": Tuned(
        20.5, 2, 80
    ),  # errors' worth of belief that phases are alike
    "profile_discount": 0.97,  # at each visit to a phase
}
_MULTIPLES = student(1 - TAILS)  # before any tracking; the mean error is about 1
_STEPS = 1 / np.sqrt(TAILS * (1 - TAILS))  # so that each multiple is equally noisy
_MOST_LOG_MULTIPLE = 3.0
_MOST_ERROR = 10.0  # in means of the error, so that a spike is soon forgotten

RULE = np.dtype(
    [
        *fields({k: v for k, v in CONSTANTS.items() if not isinstance(v, tuple)}),
        ("rates", *ROW),
        ("priors", *ROW),
        ("contest", fields(contest.CONSTANTS)),
        ("count", "i8"),  # of samples
        ("samples", "i8", (SAMPLES,)),  # their lanes among the members, or 0
    ]
)
ERRORS = np.dtype(
    [
        ("count", "f8"),
        ("is_still", "i8"),
        ("means", *ROW),
        ("lattice", lattice.LATTICE),
        ("contest", contest.CONTEST),
    ]
)
PENDING = np.dtype([("unit", "f8"), ("guides", *SINGLE_ROW)])  # in that unit
# One scored horizon. Errors and guides are averaged in the units then forecast.
HORIZON = np.dtype(
    [
        ("evidence", "f8"),
        ("error", "f8"),
        ("guides", *ROW),
        ("score", *SINGLE_ROW),
        ("logs", "f4", (2, WIDTH)),  # of the multiples, over Student's t's
    ]
)
# Discounted sums of the one-step errors at one phase, in means, and of their number.
PROFILE = np.dtype([("errors", "f8"), ("count", "f8")])


def stage(room: Room, rule: Tree, contested: Tree, samples: Sequence[int]) -> Stage:
    """Return the stage that spreads quantiles. ``samples`` are those members' lanes."""
    longest = room.periods[-1].length if room.periods else 1
    rates, priors = np.zeros(WIDTH), np.full(WIDTH, 1e9)
    rates[: QUICK + 1], priors[: PHASE + 1] = rule["rates"], rule["priors"]
    rates[SLOW] = min(rates[SLOW], 1 / longest)
    if not room.periods:  # without seasons, adding a constant to y changes nothing
        priors[[SIZE, PHASE]] = 1e9
    lanes = [*samples, *[0] * (SAMPLES - len(samples))]
    own = {
        "rates": rates,
        "priors": priors,
        "samples": lanes,
        "count": len(samples),
        "contest": tuple(contested.values()),
    }
    arrays = {
        "errors": (ERRORS, (1,)),
        "horizons": (HORIZON, (room.horizons,)),
        "pending": (PENDING, ((room.horizons - 1) * SLOTS,)),
        "profile": (PROFILE, (room.periods[0].phases if room.periods else 1,)),
    }
    return Stage(_calibrate, record(RULE, **rule | own), arrays)


@inline
def _gains(horizons: Records, horizon: int, rule: Record) -> tuple[Lanes, int, float]:
    """Return the guides' gains at ``horizon``, and its place among those scored.

    A horizon's gains are shrunk towards those of the one before, grown by the prior.
    That serves short series, and horizons that have never been scored.
    """
    index, part = locate(horizon, 62)
    guides, growth, top = load(horizons[0].guides), rule.growth, 0
    share = horizons[0].evidence / (horizons[0].evidence + rule.prior_evidence)
    error = lane(guides, 0) + share * (horizons[0].error - lane(guides, 0))
    gains = below = otherwise(error / guides, 1.0)
    for step in range(1, index + 1 + (part > 0)):
        below, gains = gains, gains * growth
        if step < len(horizons) and horizons[step].evidence > 0:
            seen, top = horizons[step], step
            share = seen.evidence / (seen.evidence + rule.prior_evidence)
            gains += share * (seen.error / load(seen.guides) - gains)
            found = min(max(lane(gains, 0) / lane(below, 0), 1.0), rule.growth)
            growth += rule.inertia * (found - growth)
    gains = below * exp(part * log(gains / below)) if part else gains
    return gains, top, 1 - part if top > index else 0.0


@inline
def _between(upper: Lanes, lower: Lanes, share: float) -> Lanes:
    return upper + share * (lower - upper)


@inline
def _multiples(horizons: Records, index: int, side: int, rule: Record) -> Lanes:
    borrowed = (index > 0) * rule.borrowing * get(horizons[0].logs, side)
    return load(_MULTIPLES) * exp(get(horizons[index].logs, side) + borrowed)


@inline
def _score(
    horizons: Records, index: int, error: float, guides: Lanes, rule: Record
) -> None:
    """Learn a matured forecast, whose error and guides are given in its unit."""
    seen, weight, size = horizons[index], evidence(index), min(abs(error), rule.cap)
    seen.evidence = min(seen.evidence + weight, rule.most_evidence)
    share = weight / seen.evidence
    seen.error = max(seen.error + share * (size - seen.error), 1e-9)
    means = load(seen.guides) + share * (guides - load(seen.guides))
    store(seen.guides, means)
    slope = (1 - size / max(seen.error, 0.1)) * (minimum(guides / means, rule.cap) - 1)
    kept = 1 - rule.forgetting * weight
    store(seen.score, kept * load(seen.score) + rule.rate * weight * slope + 1e-25)
    for side in range(2):
        misses = exceeds(
            error * (2 * side - 1), _multiples(horizons, index, side, rule)
        )
        logs = get(seen.logs, side) + rule.step * load(_STEPS) * (misses - load(TAILS))
        put(
            seen.logs,
            side,
            maximum(minimum(logs, _MOST_LOG_MULTIPLE), -_MOST_LOG_MULTIPLE),
        )


@inline
def _guides(
    event: Record, means: Lanes, usual: float, row: Records, rule: Record
) -> Lanes:
    """Return what the size of the error may be in proportion to."""
    fresh = rule.persistence / (rule.persistence + event.horizon - 1)
    slow = lane(means, SLOW)
    store(row, (slow + fresh * (means - slow)) * usual)
    row[SIZE], row[DISSENT], row[PHASE] = (
        abs(event.median),
        event.dissent,
        event.phase_spread,
    )
    return load(row) + 0.05 * row[RECENT]


@inline
def _learn_error(errors: Record, profile: Record, error: float, rule: Record) -> None:
    if errors.count or error:
        errors.count += 1
        means, rates = load(errors.means), maximum(load(rule.rates), 1 / errors.count)
        if errors.count > 1:
            error = min(error, _MOST_ERROR * max(lane(means, QUICK), lane(means, SLOW)))
        store(errors.means, means + rates * (error - means) + 1e-300)
        own = min(error / errors.means[RECENT], _MOST_ERROR)
        profile.errors = rule.profile_discount * profile.errors + own
        profile.count = rule.profile_discount * profile.count + 1


@inline
def _spread(
    event: Record, horizons: Records, top: int, share: float, unit: float, rule: Record
) -> None:
    for side in range(2):
        multiples = _multiples(horizons, top, side, rule)
        if share:
            multiples = _between(
                multiples, _multiples(horizons, top - 1, side, rule), share
            )
        put(event.quantiles, side, event.median + (2 * side - 1) * unit * multiples)


def _calibrate(call: Record) -> None:
    rule, periods = first(call.settings, RULE), view(call.periods, PERIOD)
    errors, horizons = first(call.arrays[0], ERRORS), view(call.arrays[1], HORIZON)
    stored, profiles = view(call.arrays[2], PENDING), view(call.arrays[3], PROFILE)
    prior, row = rule.profile_prior, view(call.scratch, FLOAT)
    for event in view(call.events, EVENT):
        median, value = event.median, event.channels[SCREENED].value
        profile = profiles[phase_of(periods[0], event) if len(periods) else 0]
        usual = (
            (profile.errors + prior) / (profile.count + prior) if len(periods) else 1.0
        )
        guides = _guides(event, load(errors.means), usual, row, rule)
        gains, top, share = _gains(horizons, event.horizon, rule)
        units = guides * gains
        unit = lane(units, RECENT)
        if horizons[0].evidence >= 3:
            score = _between(
                load(horizons[top].score), load(horizons[max(top - 1, 0)].score), share
            )
            ratios = minimum(units * (1 / (lane(units, QUICK) + TINY)), 1e6)
            score += load(rule.priors) + rule.veto * maximum(ratios - rule.margin, 0)
            weights = softmin(score)
            unit = total(minimum(units, 1e6 * lane(units, QUICK)) * weights)
        guides = minimum(guides * (1 / (unit + TINY)), 1e30)
        if event.slot != NOT_PENDING:  # it needs no quantiles
            stored[event.slot - SLOTS].unit = unit
            store(stored[event.slot - SLOTS].guides, guides)
            continue

        count, wide = max(event.count, 1), unit
        if errors.count == 0:  # the level is the only guide to the errors' size
            wide = 0.1 * abs(median) / count / count * lane(gains, RECENT)
        wide = math.hypot(
            wide * event.widening * (1 + rule.caution / count), event.unknown
        )
        _spread(event, horizons, top, share, wide, rule)
        contest.hold(
            errors.contest, event, value, rule.samples[: rule.count], row, rule.contest
        )
        for knot in range(WIDTH * (event.range_spread < np.inf)):
            for side in range(
                2 * (TAILS[knot] * count > 1)
            ):  # a rarer value is a record
                event.quantiles[side, knot] = within_range(
                    event, event.quantiles[side, knot], unit
                )
        lattice.snap(errors.lattice, event.quantiles)
        # The mean comes of another loss, and is held inside the distribution.
        event.quantiles[0, WIDTH - 1] = min(event.quantiles[0, WIDTH - 1], event.mean)
        event.quantiles[1, WIDTH - 1] = max(event.quantiles[1, WIDTH - 1], event.mean)
        if np.isnan(value):
            continue

        # A series that has stopped says nothing of the errors that it will have.
        is_same = value == errors.lattice.last
        errors.is_still = is_same and (errors.is_still or event.has_changed)
        lattice.learn(errors.lattice, value)
        if errors.is_still:
            store(errors.means, 0.0)
            errors.count = 0.0
            continue
        matured = (event.matured | 1) * (event.count > 0)
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            if slot:
                unit, guides = (
                    stored[slot - SLOTS].unit,
                    load(stored[slot - SLOTS].guides),
                )
            error = (value - event.medians_due[slot // SLOTS]) / event.widening
            if unit > TINY and not np.isnan(error):
                _score(horizons, slot // SLOTS, error / unit, guides, rule)
        if event.has_changed:
            errors.count = 0.0
        if event.count:
            _learn_error(errors, profile, abs(value - median) / event.widening, rule)
