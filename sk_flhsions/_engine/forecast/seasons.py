"""Seasonal indices, learnt from the gap to the centred moving average.

The gap at a time is known half a period later, which is before its phase returns.
Each phase keeps eight indices, which differ in memory and shrinkage. One is always
zero. They are weighted by how well they foretold the gaps, so a season that is
absent, fixed or drifting is each found online. With several periods, each works on
what the shorter ones leave.
"""

import numpy as np

from sk_flhsions._engine.core.blend import softmin
from sk_flhsions._engine.core.jit import Record, inline, kernel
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
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._engine.core.storage import Stage
from sk_flhsions._typing import Floats, Ints, Records

ADDITIVE, MULTIPLICATIVE = range(2)

# One period of one series. The moving window is held relative to the first value.
CYCLE = np.dtype(
    [
        ("first", "f8"),
        ("sum", "f8"),
        ("filled", "i8"),
        ("score", *ROW),
        ("weights", *ROW),
        ("scale", SCALE),
    ]
)
PHASE = np.dtype([("value", "f8"), ("seen", "i8"), ("count", "f8"), ("index", *ROW)])
HABIT = np.dtype(
    [
        ("memory_rate", *ROW),  # least share of a new gap in the index
        ("shrinkage", *ROW),  # the index is multiplied by count / (count + this)
        ("handicap", *ROW),  # minus the log of the prior weight
        ("rate", "f8"),  # of the score
        ("forgetting", "f8"),  # of the score, in each period
        ("cap", "f8"),  # of one loss
        ("scale_rate", "f8"),
        ("outlier", "f8"),  # most scales by which one gap may differ from its index
        ("least_factor", "f8"),  # by which a value is divided
    ]
)


class Seasons(Stage):
    """The stage that takes one form of season out of values, and puts it back."""

    STATE = ("cycles", "phases")

    def __init__(self, form: int, periods: tuple[int, ...], habit: Records) -> None:
        self.form, self.habit = form, habit
        self.periods = np.array(periods, np.int64)
        self.cycles = np.zeros((0, len(periods)), CYCLE)
        self.phases = np.zeros((0, sum(periods)), PHASE)

    def remove(self, events: Records, values: Floats) -> tuple[Floats, Floats]:
        """Learn the values; return them adjusted, and each event's seasonal term."""
        adjusted, terms = np.empty((2, len(events)))
        state = self.cycles, self.phases, self.periods, self.habit
        _remove_seasons(*state, self.form, events, values, adjusted, terms)
        return adjusted, terms

    def restore(self, forecasts: Floats, terms: Floats) -> Floats:
        """Turn forecasts of adjusted values into forecasts of values."""
        return forecasts + terms if self.form == ADDITIVE else forecasts * terms


@inline
def _candidates(phase: Record, habit: Record) -> Lanes:
    return load(phase.index) * (phase.count / (phase.count + load(habit.shrinkage)))


@inline
def _index(cycle: Record, phase: Record, habit: Record) -> float:
    return total(load(cycle.weights) * _candidates(phase, habit))


@inline
def _learn_gap(
    cycle: Record, phase: Record, period: int, gap: float, size: float, habit: Record
) -> None:
    """Score the candidates on one gap, then average it in. An index is in ``size``s."""
    errors = gap - size * _candidates(phase, habit)
    error = total(load(cycle.weights) * errors) if phase.count else gap
    scale = update_scale(cycle.scale, abs(error), habit.scale_rate)
    if phase.count:
        errors *= 1 / scale
        losses = minimum(errors * errors, habit.cap)
        score = load(cycle.score) * (1 - habit.forgetting / period)
        store(cycle.score, score + habit.rate * (losses - least(losses)) + 1e-100)
        most = habit.outlier * scale
        gap += min(max(error, -most), most) - error
    store(cycle.weights, softmin(load(cycle.score) + load(habit.handicap)))
    phase.count += 1
    share = maximum(load(habit.memory_rate), 1 / phase.count)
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
    form: int,
    event: Record,
    value: float,
    habit: Record,
) -> None:
    """Slide the window up to the event, and learn each gap that it uncovers."""
    period, missing = len(phases), event.horizon - 1
    if event.count == 0:
        cycle.first = value
    if missing >= period:
        cycle.filled = missing = 0
    for time in range(event.time - missing, event.time + 1):
        place, seen, entry = time % period, time == event.time, value - cycle.first
        if not seen:
            entry = _level(cycle, phases, time - 1)
            size = cycle.first + entry if form == MULTIPLICATIVE else 1.0
            entry += size * _index(cycle, phases[place], habit)
        before = cycle.sum
        _slide(cycle, phases, place, entry, seen)
        centre, even = phases[(time - period // 2) % period], 1 - period % 2
        if cycle.filled < period + even or not centre.seen:
            continue
        mean = (cycle.sum + before) / (2 * period) if even else cycle.sum / period
        gap, size = centre.value - mean, 1.0
        if form == MULTIPLICATIVE:
            size = cycle.first + mean
            if abs(size) <= 1e-9 * abs(cycle.first):
                continue
            gap = size * min(max(gap / size, -1.0), period - 1.0)
        _learn_gap(cycle, centre, period, gap, size, habit)


@kernel
def _remove_seasons(
    cycles: Records,
    phases: Records,
    periods: Ints,
    habits: Records,
    form: int,
    events: Records,
    values: Floats,
    adjusted: Floats,
    terms: Floats,
) -> None:
    habit = habits[0]
    for row in range(len(events)):
        event, value = events[row], values[row]
        series, start, term = event.series, 0, 0.0 if form == ADDITIVE else 1.0
        for which in range(0 if event.bare else len(periods)):
            period, cycle = periods[which], cycles[series, which]
            own = phases[series, start : start + period]
            start += period
            index = _index(cycle, own[event.time % period], habit)
            term = term + index if form == ADDITIVE else term * (1 + index)
            if np.isnan(value):
                continue
            _observe(cycle, own, form, event, value, habit)
            if form == ADDITIVE:
                value -= index
            elif 1 + index >= habit.least_factor:
                value /= 1 + index
            else:  # a phase near zero says little of the level
                level = cycle.first + _level(cycle, own, event.time)
                value = level + (value - level * (1 + index)) / habit.least_factor
        adjusted[row], terms[row] = value, term
