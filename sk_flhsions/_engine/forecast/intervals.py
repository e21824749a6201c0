"""Half-widths of intervals, calibrated online on the forecaster's own errors.

A half-width is the product of the running one-step error, its usual share at that
phase of the season, the growth of errors up to the horizon, and a multiple. Multiples
are kept for eight coverages on each rung. Each follows quantile tracking in logs:
up after a miss and down after a hit, in the ratio that holds its coverage.
"""

import numpy as np
from scipy.special import stdtrit

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import (
    ROW,
    WIDTH,
    Lanes,
    exceeds,
    exp,
    load,
    maximum,
    minimum,
    store,
)
from sk_flhsions._engine.core.scale import CAP, SCALE, update_scale
from sk_flhsions._engine.core.storage import Room, Stage, grown
from sk_flhsions._engine.forecast.events import NO_TICKET, SLOTS, locate, stride
from sk_flhsions._typing import Floats, Records

COVERAGES = np.array([0.2, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995])
TAIL = 5  # degrees of freedom of the Student's t that fills in between the coverages
# Coverages and weights that integrate squared half-widths to a variance.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
QUADRATURE = (_NODES + 1) / 2, _WEIGHTS / 2

# ratio: the mean error on the rung, in one-step scales. evidence: the weight behind it.
GROWTH = np.dtype([("ratio", "f8"), ("evidence", "f8"), ("log_multiples", *ROW)])
# Discounted sums of the errors at one phase, in scales, and of their number.
PROFILE = np.dtype([("errors", "f8"), ("count", "f8")])
PROMISE = np.dtype([("forecast", "f8"), ("scale", "f8"), ("widths", *ROW)])
CALIBRATION = np.dtype(
    [
        ("multiples", *ROW),  # before any tracking
        ("miss_rates", *ROW),
        ("steps", *ROW),  # of the tracking
        ("scale_rate", "f8"),
        ("caution", "f8"),  # widths are multiplied by 1 + this / observations
        ("growth", "f8"),  # prior factor on errors when the horizon doubles
        ("prior_evidence", "f8"),
        ("most_evidence", "f8"),
        ("profile_prior", "f8"),  # errors' worth of belief that all phases are alike
        ("profile_discount", "f8"),  # at each visit to a phase
    ]
)
MOST_RATIO = 30.0  # of one error to its expected size
MOST_LOG_MULTIPLE = 5.0


class Intervals(Stage):
    """The stage that gives each forecast its half-widths at ``COVERAGES``."""

    STATE = ("scales", "growths", "promises", "profiles")

    def __init__(self, period: int, calibration: Records) -> None:
        self.calibration = calibration
        self.scales = np.zeros(0, SCALE)
        self.growths = np.zeros((0, 0), GROWTH)
        self.promises = np.zeros((0, 0), PROMISE)
        self.profiles = np.zeros((0, period), PROFILE)

    def reserve(self, room: Room) -> None:
        self.scales = grown(self.scales, room.series)
        self.profiles = grown(self.profiles, room.series)
        self.growths = grown(self.growths, room.series, room.rungs)
        self.promises = grown(self.promises, room.series, room.rungs * SLOTS)

    def run(self, events: Records, values: Floats, forecasts: Floats) -> Floats:
        """Return each event's half-widths, and learn its error."""
        widths, at_hand = np.empty((len(events), WIDTH)), np.empty(1, PROMISE)
        state = self.scales, self.growths, self.promises, self.profiles
        _calibrate(*state, self.calibration, at_hand, events, values, forecasts, widths)
        return widths


def shape(coverages: Floats) -> Floats:
    """Return the half-widths of Student's t at ``coverages``."""
    return -stdtrit(TAIL, np.maximum(1 - coverages, 1e-15) / 2)


def interpolate(widths: Floats, coverages: Floats) -> Floats:
    """Return half-widths at any coverages, which never fall as the coverage rises."""
    knots, wanted = np.r_[0.0, shape(COVERAGES)], shape(coverages)
    widths = np.maximum.accumulate(np.c_[np.zeros(len(widths)), widths], axis=1)
    inner = np.minimum(wanted, knots[-1])
    above = np.searchsorted(knots, inner).clip(1)
    part = (inner - knots[above - 1]) / (knots[above] - knots[above - 1])
    low, high = widths[:, above - 1], widths[:, above]
    between = np.minimum(low + part * (high - low), high)
    return between * np.maximum(wanted / knots[-1], 1)


@inline
def _expect(growths: Records, horizon: int, rule: Record) -> tuple[float, Lanes]:
    """Return the growth of errors up to ``horizon``, and the log multiples there.

    A rung's mean is shrunk towards that of the rung below, grown by the prior.
    That serves short series, and horizons that have never been scored.
    """
    rung, part = locate(horizon, 62)
    ratio = below = 1.0
    logs = logs_below = load(growths[0].log_multiples)
    for step in range(1, rung + 1 + (part > 0)):
        below, logs_below = ratio, logs
        ratio *= rule.growth
        if step < len(growths) and growths[step].evidence > 0:
            seen = growths[step]
            share = seen.evidence / (seen.evidence + rule.prior_evidence)
            ratio = max(ratio + share * (seen.ratio - ratio), below)
            logs = load(seen.log_multiples)
    if part == 0:
        return ratio, logs
    return below + part * (ratio - below), logs_below + part * (logs - logs_below)


@inline
def _score(
    seen: Record, promise: Record, value: float, rung: int, rule: Record
) -> None:
    if promise.scale == 0:
        return
    error = abs(value - promise.forecast)
    weight = stride(rung) / (1 << rung)  # forecasts overlap, as in the blend
    ratio = min(error / promise.scale, MOST_RATIO * max(seen.ratio, 1 + rung))
    seen.evidence = min(seen.evidence + weight, rule.most_evidence)
    seen.ratio += weight / seen.evidence * (ratio - seen.ratio)
    misses = exceeds(error, load(promise.widths))
    logs = load(seen.log_multiples) + load(rule.steps) * (
        misses - load(rule.miss_rates)
    )
    logs = maximum(minimum(logs, MOST_LOG_MULTIPLE), -MOST_LOG_MULTIPLE)
    store(seen.log_multiples, logs)


@kernel
def _calibrate(
    scales: Records,
    growths: Records,
    promises: Records,
    profiles: Records,
    rules: Records,
    at_hand: Records,
    events: Records,
    values: Floats,
    forecasts: Floats,
    widths: Floats,
) -> None:
    rule = rules[0]
    for row in range(len(events)):
        event, value = events[row], values[row]
        scale, own_growths = scales[event.series], growths[event.series]
        own = promises[event.series]
        promise = at_hand[0] if event.ticket == NO_TICKET else own[event.ticket]
        profile = profiles[event.series, event.time % profiles.shape[1]]
        share = (profile.errors + rule.profile_prior) / (
            profile.count + rule.profile_prior
        )
        promise.forecast, promise.scale = forecasts[row], scale.recent * share
        count = max(event.count, 1)
        # Until a first error is seen, the level is the only guide to their size.
        unit = promise.scale if scale.count else 0.1 * abs(forecasts[row]) / count**2
        ratio, logs = _expect(own_growths, event.horizon, rule)
        unit *= ratio * (1 + rule.caution / count)
        store(promise.widths, unit * load(rule.multiples) * exp(logs))
        store(widths[row], load(promise.widths))
        if np.isnan(value) or event.count == 0:
            continue
        matured, ticket = event.matured | 1, 0
        while matured:
            if matured & 1:
                rung = ticket // SLOTS
                promise = own[ticket] if ticket else at_hand[0]
                _score(own_growths[rung], promise, value, rung, rule)
            matured, ticket = matured >> 1, ticket + 1
        error = abs(value - forecasts[row])
        size = update_scale(scale, error, rule.scale_rate)
        if profiles.shape[1] > 1 and scale.count:
            profile.errors = rule.profile_discount * profile.errors + min(
                error / size, CAP
            )
            profile.count = rule.profile_discount * profile.count + 1
