"""Seasonal indices, learnt from the gap to the centred moving average.

Input: ``event.values[REST]``. Outputs: ``event.values[ADJUSTED]``, and the ``term`` and
``factor`` that put the season back.
Update: index += max(rate, 1 / count) (gap - index), where the gap is a value less the
mean of the period about it, and is over that mean in the multiplicative form.

The gap at a time is known half a period later, which is before its phase returns.
Each phase keeps eight indices, which differ in memory and shrinkage. One is always
zero. They are weighted by how well they foretold the gaps, so a season that is
absent, fixed or drifting is each found online. With several periods, each works on
what the shorter ones leave.

A few dates of a long period, such as holidays, may stand far from an otherwise faint
pattern. Their effect goes to ``event.rare``, and so to every member.
"""

import math

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    Lanes,
    least,
    load,
    maximum,
    minimum,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._engine.forecast.events import ADJUSTED, EVENT, REST, VALUE
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.stage import Room, Stage, joined
from sk_flhsions._typing import Records

ADDITIVE, MULTIPLICATIVE, NONE = range(3)

# One period of one series. The moving window is held relative to the first value.
CYCLE = np.dtype(
    [
        ("first", "f8"),
        ("sum", "f8"),
        ("filled", "i8"),
        ("striking", "f8"),  # share of the errors that are
        ("outliers", "f8"),  # in a row, or nearly
        ("score", *ROW),
        ("weights", *ROW),
        ("scale", SCALE),
    ]
)
PHASE = np.dtype(
    [
        ("value", "f8"),  # the window's entry at this place, which goes by steps
        ("seen", "i4"),
        ("shift", "i4"),  # from this place to that entry's phase
        ("count", "f8"),  # of the gaps in this phase's indices
        ("index", *ROW),
        ("gap", "f8"),  # the last one
        ("extra", "f8"),  # by which the last two both stood far from the index
    ]
)
RULE = np.dtype(
    [
        ("memory_rate", *ROW),  # least share of a new gap in the index
        ("shrinkage", *ROW),  # the index is multiplied by count / (count + this)
        ("handicap", *ROW),  # minus the log of the prior weight
        ("rate", "f8"),  # of the score
        ("forgetting", "f8"),  # of the score, in each period
        ("cap", "f8"),  # of one loss
        ("scale_rate", "f8"),
        ("outlier", "f8"),  # most scales by which one gap may differ from its index
        ("long", "f8"),  # phases from which the first window is used whole
        ("striking", "f8"),  # scales past which two gaps in a row are believed
        ("most_striking", "f8"),  # share of such gaps, past which they are chance
        ("least_factor", "f8"),  # by which a value is divided
    ]
)
WIRING = np.dtype([("form", "i8"), ("finds_dates", "i8")])
SETTINGS = np.dtype(RULE.descr + WIRING.descr)


def stage(room: Room, form: int, rule: Records, finds_dates: bool) -> Stage:
    """Return the stage that takes one form of season out of the values."""
    arrays = {
        "cycles": (CYCLE, (len(room.periods),)),
        "phases": (PHASE, (sum(period.phases for period in room.periods),)),
    }
    if form == NONE:
        arrays = {}
    settings = joined(rule, np.array([(form, finds_dates)], WIRING))
    return Stage(_remove_seasons, settings, arrays)


@inline
def _candidates(phase: Record, rule: Record) -> Lanes:
    return load(phase.index) * (phase.count / (phase.count + load(rule.shrinkage)))


@inline
def _index(cycle: Record, phase: Record, rule: Record) -> float:
    return total(load(cycle.weights) * _candidates(phase, rule))


@inline
def _learn_date(
    cycle: Record, phase: Record, gap: float, error: float, scale: float, rule: Record
) -> None:
    """Believe a striking error that comes twice running, if such errors are few."""
    limit, before = rule.striking * scale, error + phase.gap - gap
    cycle.striking += ((abs(error) > limit) - cycle.striking) / min(
        cycle.scale.count + 1, 500
    )
    twice = min(abs(error), abs(before)) if (error > 0) == (before > 0) else 0.0
    phase.gap, phase.extra = gap, 0.0
    if phase.count and twice > limit and cycle.striking < rule.most_striking:
        phase.extra = math.copysign(twice - limit * (limit / twice), error)


@inline
def _learn_gap(
    cycle: Record, phase: Record, period: int, gap: float, size: float, rule: Record
) -> None:
    """Score the candidates on one gap, then average it in. An index is in ``size``s."""
    errors = gap - size * _candidates(phase, rule)
    error = total(load(cycle.weights) * errors) if phase.count else gap
    scale = update_scale(cycle.scale, abs(error), rule.scale_rate)
    if rule.finds_dates:
        _learn_date(cycle, phase, gap, error, scale, rule)
    if phase.count:
        errors *= 1 / scale
        losses = minimum(errors * errors, rule.cap)
        score = load(cycle.score) * (1 - rule.forgetting / period)
        store(cycle.score, score + rule.rate * (losses - least(losses)) + 1e-100)
        most = rule.outlier * scale
        gap += min(max(error, -most), most) - error
        cycle.outliers = max(cycle.outliers + (1 if abs(error) > most else -1), 0.0)
    store(cycle.weights, softmin(load(cycle.score) + load(rule.handicap)))
    phase.count += 1
    share = maximum(load(rule.memory_rate), 1 / phase.count)
    store(phase.index, load(phase.index) + share * (gap / size - load(phase.index)))


@inline
def _slide(cycle: Record, phases: Records, place: int, value: float, seen: int) -> None:
    cycle.sum += value - phases[place].value
    phases[place].value, phases[place].seen = value, seen
    cycle.filled += 1
    if place == 0:  # add up afresh, so that the rounding of a spike does not stay
        cycle.sum = 0.0
        for phase in range(len(phases)):
            cycle.sum += phases[phase].value


@inline
def _level(cycle: Record, phases: Records, latest: int) -> float:
    """Return the window's mean or, until it is full, its latest value."""
    if cycle.filled >= len(phases):
        return cycle.sum / len(phases)
    return phases[latest % len(phases)].value


@inline
def _observe(
    cycle: Record,
    phases: Records,
    event: Record,
    phase: int,
    value: float,
    rule: Record,
) -> None:
    """Slide the window up to the event, and learn each gap that it uncovers."""
    period, missing = len(phases), event.horizon - 1
    was_flat = cycle.scale.count == 0 and cycle.sum == 0 and cycle.filled > 2 * period
    if event.count == 0 or (was_flat and value != cycle.first):
        cycle.first, cycle.filled, missing = value, 0, 0
    # A long flat start says nothing of the season. Nor does the past, once the gaps
    # have been outliers for longer than a jump of the level would make them.
    if cycle.filled == 0 or cycle.outliers > period + 4:
        cycle.outliers = cycle.scale.count = 0.0
        store(cycle.score, 0.0)
        for own in phases:
            own.count = own.extra = 0.0
    if missing >= period:
        cycle.filled = missing = 0
    for time in range(event.time - missing, event.time + 1):
        place, seen, entry = time % period, time == event.time, value - cycle.first
        if not seen:
            entry = _level(cycle, phases, time - 1)
            size = cycle.first + entry if rule.form == MULTIPLICATIVE else 1.0
            own = phases[(phase + time - event.time) % period]
            entry += size * _index(cycle, own, rule)
        before = cycle.sum
        _slide(cycle, phases, place, entry, seen)
        phases[place].shift = phase + time - event.time - place
        even = 1 - period % 2
        if cycle.filled < period + even:
            continue
        mean = (cycle.sum + before) / (2 * period) if even else cycle.sum / period
        size = cycle.first + mean if rule.form == MULTIPLICATIVE else 1.0
        if rule.form == MULTIPLICATIVE and abs(size) <= 1e-9 * abs(cycle.first):
            continue
        # The first window also serves the values before its middle.
        oldest = (
            period - 1
            if cycle.filled == period + even and period >= rule.long
            else period // 2
        )
        for back in range(oldest, period // 2 - 1, -1):
            centre = phases[place - back]
            gap = centre.value - mean
            if rule.form == MULTIPLICATIVE:
                gap = size * min(max(gap / size, -1.0), period - 1.0)
            if centre.seen:
                own = phases[(place - back + centre.shift) % period]
                _learn_gap(cycle, own, period, gap, size, rule)


def _remove_seasons(call: Record) -> None:
    rule, periods = first(call.settings, SETTINGS), view(call.periods, PERIOD)
    cycles, phases = view(call.arrays[0], CYCLE), view(call.arrays[1], PHASE)
    for event in view(call.events, EVENT):
        value, term, factor = event.values[REST], 0.0, 1.0
        for which in range(0 if event.bare or rule.form == NONE else len(periods)):
            period, cycle = periods[which], cycles[which]
            own = phases[period.start : period.start + period.phases]
            phase = phase_of(period, event)
            index = _index(cycle, own[phase], rule)
            if rule.form == ADDITIVE:
                event.shorter_term, term = term, term + index
            else:
                factor *= 1 + index
            extra = own[phase].extra if which == len(periods) - 1 else 0.0
            event.rare += extra
            if np.isnan(value):
                continue
            _observe(cycle, own, event, phase, value, rule)
            event.values[VALUE] -= extra
            event.values[REST] -= extra
            value -= extra
            if rule.form == ADDITIVE:
                value -= index
            elif 1 + index >= rule.least_factor:
                value /= 1 + index
            else:  # a phase near zero says little of the level
                level = cycle.first + _level(cycle, own, event.time)
                value = level + (value - level * (1 + index)) / rule.least_factor
        event.values[ADJUSTED], event.term, event.factor = value, term, factor
