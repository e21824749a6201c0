"""Additive seasonal indices, as ``tuning="theory"`` and learner objects have them.

Reads a channel, and writes ``ADJUSTED`` without the seasons.

    index += max(rate, 1 / count) (gap - index)

The gap is a value less the mean of the period about it. Each phase keeps eight indices,
which differ in memory and shrinkage, and are weighted by how well they foretold the
gaps. With several periods, each works on what the shorter ones leave.
"""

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
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.runtime.events import ADJUSTED, EVENT, write
from sk_flhsions._engine.forecast.runtime.stage import Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, fields
from sk_flhsions._typing import Records

# The indices of a phase: none, three fixed patterns and four that drift.
CONSTANTS = {
    "memory_rate": (0, 0.001, 0.001, 0.001, 0.1, 0.25, 0.25, 0.6),
    "shrinkage": (np.inf, 1e-9, 1, 4, 0.3, 1e-9, 1, 1e-9),  # by count / (count + this)
    "handicap": tuple(-np.log([1, 3, 1, 1, 1, 1, 1, 1])),  # the negative log prior
    "rate": 0.2,  # of the score
    "forgetting": 0.2,  # of the score, in each period
    "cap": 9,  # of one loss
    "scale_rate": 0.02,
    "outlier": 3,  # most scales by which one gap may differ from its index
    "long": 24,  # phases from which the first window is used whole
}
RULE = np.dtype([*fields(CONSTANTS), ("source", "i8")])

# One period of one series. The moving window is held relative to the first value.
CYCLE = np.dtype(
    [
        ("first", "f8"),
        ("sum", "f8"),
        ("filled", "i8"),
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
    ]
)


def stage(room: Room, rule: Tree, source: int) -> Stage:
    """Return the stage that takes the seasons out of the channel ``source``."""
    arrays = {
        "cycles": (CYCLE, (len(room.periods),)),
        "phases": (PHASE, (sum(period.phases for period in room.periods),)),
    }
    return Stage(_remove_seasons, record(RULE, **rule, source=source), arrays)


@inline
def _candidates(phase: Record, rule: Record) -> Lanes:
    return load(phase.index) * (phase.count / (phase.count + load(rule.shrinkage)))


@inline
def _index(cycle: Record, phase: Record, rule: Record) -> float:
    return total(load(cycle.weights) * _candidates(phase, rule))


@inline
def _learn_gap(
    cycle: Record, phase: Record, period: int, gap: float, rule: Record
) -> None:
    """Score the candidates on one gap, then average it in."""
    errors = gap - _candidates(phase, rule)
    error = total(load(cycle.weights) * errors) if phase.count else gap
    scale = update_scale(cycle.scale, abs(error), rule.scale_rate)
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
    store(phase.index, load(phase.index) + share * (gap - load(phase.index)))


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
            own.count = 0.0
    if missing >= period:
        cycle.filled = missing = 0
    for time in range(event.time - missing, event.time + 1):
        place, seen, entry = time % period, time == event.time, value - cycle.first
        if not seen:
            entry = _level(cycle, phases, time - 1)
            own = phases[(phase + time - event.time) % period]
            entry += _index(cycle, own, rule)
        before = cycle.sum
        _slide(cycle, phases, place, entry, seen)
        phases[place].shift = phase + time - event.time - place
        even = 1 - period % 2
        if cycle.filled < period + even:
            continue
        mean = (cycle.sum + before) / (2 * period) if even else cycle.sum / period
        # The first window also serves the values before its middle.
        oldest = (
            period - 1
            if cycle.filled == period + even and period >= rule.long
            else period // 2
        )
        for back in range(oldest, period // 2 - 1, -1):
            centre = phases[place - back]
            gap = centre.value - mean
            if centre.seen:
                own = phases[(place - back + centre.shift) % period]
                _learn_gap(cycle, own, period, gap, rule)


def _remove_seasons(call: Record) -> None:
    rule, periods = first(call.settings, RULE), view(call.periods, PERIOD)
    cycles, phases = view(call.arrays[0], CYCLE), view(call.arrays[1], PHASE)
    for event in view(call.events, EVENT):
        source = event.channels[rule.source]
        value, term = source.value, 0.0
        for which in range(0 if event.is_reading else len(periods)):
            period, cycle = periods[which], cycles[which]
            own = phases[period.start : period.start + period.phases]
            phase = phase_of(period, event)
            index = _index(cycle, own[phase], rule)
            if not np.isnan(value):
                _observe(cycle, own, event, phase, value, rule)
            value, term = value - index, term + index
        write(event.channels[ADJUSTED], value, term, 1.0)
