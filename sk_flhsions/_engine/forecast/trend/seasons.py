"""One period's seasonal indices, learnt from the gap to the centred moving average.

Reads one channel, and writes another without this season.

    index += max(rate, 1 / count) (gap - index)

The gap is a value less the mean of the period about it, and is known half a period
later. Each phase keeps four kinds of index, which differ in memory and in how far the
gap is smoothed over its neighbours, each as an amount and as a share of the mean. These
and their shrunk copies are weighted by how well they foretold the gaps. So a season
that is absent, smooth, fixed, drifting, additive or multiplicative is found online.

A season needs a witness. Gaps and indices are held near the median of the phase's last
three gaps, so an outage is not repeated, and a new pattern is taken up once it has come
twice. A long period's first gaps are held near those of the other phases.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    SINGLE_ROW,
    WIDTH,
    Lanes,
    absolute,
    exceeds,
    exp,
    get,
    least,
    load,
    maximum,
    minimum,
    put,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.core.scale import SCALE, TINY, update_scale
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.runtime.events import DRASTIC, EVENT, write
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields
from sk_flhsions._engine.forecast.trend.change import PATIENCE
from sk_flhsions._typing import Records

# The kinds are: fixed; drifting and a little smoothed; fast; and smooth.
CONSTANTS = {
    "rates": (
        0.001,
        Tuned(0.13, 0.03, 0.4),
        Tuned(0.562, 0.2, 0.9),
        Tuned(0.0711, 0.005, 0.4),
    ),
    "smoothing": (
        0,
        Tuned(0.0196, 0.004, 0.04),
        0,
        Tuned(0.0759, 0.03, 0.15),
    ),  # periods
    "shrinkage": (
        Tuned(2.62, 0.3, 8),
        Tuned(0.643, 0.2, 8),
        Tuned(1.66, 0.2, 8),
        Tuned(0.888, 0.2, 8),
    ),
    "priors": (
        0,
        Tuned(0.541, -2, 4),
        Tuned(0.191, -2, 4),
        Tuned(1.18, -2, 4),
    ),  # negative logs
    "additive_prior": Tuned(1, -2, 4),
    "shrunk_prior": Tuned(2, -2, 4),
    "absent_prior": Tuned(1.5, -2, 4),
    "rate": Tuned(0.2, 0.03, 1),  # of the score, for a period of 12
    "overlap": Tuned(0.612, 0, 1),  # the rate falls as this power of the period
    "forgetting": Tuned(0.274, 0.02, 0.8),  # of the score, in each period
    "cap": Tuned(13, 3, 40),  # of one loss
    "scale_rate": Tuned(0.0152, 0.003, 0.1),
    "outlier": Tuned(3.52, 1.5, 8),  # most scales from the median of three gaps
    "first_outlier": Tuned(
        3.12, 1.5, 6
    ),  # most spreads from the other phases' first gaps
    "detrending": Tuned(0.35, 0, 1),
    "least_factor": Tuned(0.57, 0.1, 0.9),  # by which a value is divided
}
_LONG = 24  # phases from which the first window is used whole
_MOST = 1e30  # of an amount, in single precision
_PHASING = 12  # per period, so that the trend's level can follow
_KINDS = WIDTH // 2
_MOST_REACH = 24  # of the smoothing, in steps
_IS_SHARE = np.repeat([0.0, 1.0], _KINDS)

RULE = np.dtype(
    [
        *fields({k: v for k, v in CONSTANTS.items() if not isinstance(v, tuple)}),
        ("rates", *ROW),
        ("shrinkage", *ROW),  # a shrunk copy is times count / (count + this)
        ("priors", "f8", (2, WIDTH)),
        ("reach", "i8", (_KINDS,)),
        ("period", "i8"),
        ("phases", "i8"),
        ("source", "i8"),  # channels
        ("target", "i8"),
    ]
)
# The moving window is held relative to the first value.
CYCLE = np.dtype(
    [
        ("first", "f8"),
        ("sum", "f8"),
        ("filled", "i8"),
        ("centre", "f8"),  # of the first window's gaps
        ("spread", "f8"),
        ("withheld", "f8"),  # share of a first window's season, which is phased in
        ("unit", "f8"),  # the size of the first gap that is not zero
        ("score", "f8", (2, WIDTH)),  # of the indices, and of their shrunk copies
        ("weights", "f8", (2, WIDTH)),
        ("scale", SCALE),
    ]
)
ENTRY = np.dtype([("value", "f8"), ("phase", "i4"), ("is_seen", "i4")])
# Amounts are in the cycle's unit. ``gaps`` are the last two, as amounts and as shares.
PHASE = np.dtype([("count", "f4"), ("index", *SINGLE_ROW), ("gaps", "f4", (2, 2))])


def stage(room: Room, rule: Tree, period: int, source: int, target: int) -> Stage:
    """Return the stage that takes out the period of that number."""
    rule, phases = dict(rule), room.periods[period].phases
    reach = np.multiply(rule.pop("smoothing"), phases).round().clip(0, _MOST_REACH)
    priors = np.tile(rule["priors"], 2) + rule["additive_prior"] * (1 - _IS_SHARE)
    rule |= {name: np.tile(rule[name], 2) for name in ("rates", "shrinkage")}
    rule["priors"] = np.array([priors, priors + rule["shrunk_prior"]])
    # One copy is shrunk to nothing, and stands for no season.
    rule["shrinkage"][2], rule["priors"][1, 2] = np.inf, rule["absent_prior"]
    rule["rate"] *= min(12 / phases, 1) ** rule["overlap"]
    wiring = {
        "reach": reach,
        "period": period,
        "phases": phases,
        "source": source,
        "target": target,
    }
    arrays = {
        "cycle": (CYCLE, (1,)),
        "window": (ENTRY, (min(phases, room.steps),)),
        "phases": (PHASE, (phases if phases <= room.steps else 1,)),
    }
    return Stage(_remove_season, record(RULE, **rule, **wiring), arrays)


@inline
def _kept(phase: Record, rule: Record) -> Lanes:
    return phase.count / (phase.count + load(rule.shrinkage))


@inline
def _read(cycle: Record, phase: Record, rule: Record) -> tuple[float, float]:
    """Return a phase's term and factor."""
    weights = get(cycle.weights, 0) + get(cycle.weights, 1) * _kept(phase, rule)
    parts = weights * load(phase.index) * (1 - cycle.withheld)
    shares = parts * load(_IS_SHARE)
    return cycle.unit * total(parts - shares), 1 + total(shares)


@inline
def _near(values: Lanes, centre: Lanes, most: Lanes) -> Lanes:
    return minimum(maximum(values, centre - most), centre + most)


@inline
def _by_form(amount: float, share: float) -> Lanes:
    return load(_IS_SHARE) * share + (1 - load(_IS_SHARE)) * amount


@inline
def _weigh(
    cycle: Record, phase: Record, gap: float, mean: float, period: int, rule: Record
) -> None:
    """Score the indices and their shrunk copies on one gap."""
    whole = load(phase.index) * _by_form(cycle.unit, mean)
    shrunk = whole * _kept(phase, rule)
    error = gap - total(get(cycle.weights, 0) * whole + get(cycle.weights, 1) * shrunk)
    if phase.count:
        most = (
            1.5 * rule.outlier * cycle.scale.recent if cycle.scale.count > 3 else np.inf
        )
        unit = 1 / update_scale(cycle.scale, min(abs(error), most), rule.scale_rate)
        for copy in range(2):
            errors = (gap - (shrunk if copy else whole)) * unit
            score = get(cycle.score, copy) * (1 - rule.forgetting / period) + 1e-100
            put(
                cycle.score,
                copy,
                score + rule.rate * minimum(errors * errors, rule.cap),
            )
    _reweigh(cycle, rule)


@inline
def _reweigh(cycle: Record, rule: Record) -> None:
    one = get(cycle.score, 0) + get(rule.priors, 0)
    other = get(cycle.score, 1) + get(rule.priors, 1)
    lowest = least(minimum(one, other))
    one, other = exp(lowest - one), exp(lowest - other)
    inverse = 1 / total(one + other)
    put(cycle.weights, 0, one * inverse)
    put(cycle.weights, 1, other * inverse)


@inline
def _learn(
    cycle: Record,
    phase: Record,
    gaps: Lanes,
    gap: float,
    mean: float,
    period: int,
    rule: Record,
) -> None:
    """Average in a gap, of which ``gaps`` has each kind's smoothed form."""
    _weigh(cycle, phase, gap, mean, period, rule)
    inverse = 1 / mean if abs(mean) > 1e-9 * abs(gap) else 0.0
    share = min(max(gap * inverse, -1.0), period - 1.0)
    cycle.unit = cycle.unit or abs(gap)
    scale = 1 / (cycle.unit or 1.0)
    amount = min(max(gap * scale, -_MOST), _MOST)
    own, units = _by_form(amount, share), _by_form(scale, inverse)
    last = _by_form(phase.gaps[0, 0], phase.gaps[0, 1])
    older = _by_form(phase.gaps[1, 0], phase.gaps[1, 1])
    centre = maximum(minimum(own, last), minimum(maximum(own, last), older))
    most = rule.outlier * cycle.scale.recent
    if phase.count == 0:
        centre, most = own, abs(gap) + abs(mean)
        if period >= _LONG and cycle.spread:
            centre, most = cycle.centre * units, rule.first_outlier * cycle.spread
    limits = most * _by_form(scale, abs(inverse))
    phase.gaps[1, 0], phase.gaps[1, 1] = phase.gaps[0, 0], phase.gaps[0, 1]
    phase.gaps[0, 0], phase.gaps[0, 1] = amount, share
    phase.count += 1
    gaps = maximum(gaps * units, _by_form(-_MOST, -1.0))
    gaps = _near(minimum(gaps, _by_form(_MOST, period - 1.0)), centre, limits)
    index, rates = load(phase.index), maximum(load(rule.rates), 1 / phase.count)
    # A lone gap far from the other two teaches nothing.
    rates *= 1 - exceeds(absolute(own - centre), 2 * limits) * np.float64(
        phase.count > 2
    )
    store(phase.index, _near(index + rates * (gaps - index), centre, limits) + 1e-30)


@inline
def _smoothed(window: Records, place: int, back: int, reach: int) -> float:
    """Return the triangular mean about the entry ``back`` steps before ``place``."""
    reach = min(reach, back, len(window) - 1 - back)
    summed = (reach + 1) * window[place - back].value
    for away in range(1, reach + 1):
        pair = window[place - back - away].value + window[place - back + away].value
        summed += (reach + 1 - away) * pair
    return summed / ((reach + 1) * (reach + 1))


@inline
def _survey(cycle: Record, window: Records, mean: float) -> None:
    """Find the centre and the spread of the window's gaps, by winsorised means."""
    centre, most = mean, np.inf
    for _ in range(8):
        moved = spread = 0.0
        for entry in window:
            away = min(max(entry.value - centre, -most), most)
            moved, spread = moved + away, spread + abs(away)
        centre, cycle.spread = centre + moved / len(window), spread / len(window)
        most = 2.5 * cycle.spread
    cycle.centre = centre - mean


@inline
def _rise(cycle: Record, window: Records, place: int, rule: Record) -> float:
    """Return the window's last level less its first, shrunk unless it is large."""
    reach, rise = max(rule.reach[1], 1), 0.0
    for back in range(reach, 3 * reach + 1, 2 * reach):  # extrapolate to each end
        ends = _smoothed(window, place, back, reach)
        ends -= _smoothed(window, place, len(window) - 1 - back, reach)
        rise += ends * (1.5 if back == reach else -0.5)
    limit = 2 * cycle.spread
    return rise if abs(rise) > limit else rise * abs(rise) / (limit + TINY) / 2


@inline
def _observe(
    cycle: Record,
    window: Records,
    phases: Records,
    event: Record,
    phase: int,
    value: float,
    work: Records,
    rule: Record,
) -> None:
    """Slide the window up to the event, and learn each gap that it uncovers."""
    period, missing = rule.phases, event.horizon - 1
    is_long = period >= _LONG
    cycle.withheld = max(cycle.withheld - _PHASING / period, 0.0)
    was_flat = cycle.spread == 0 and cycle.sum == 0 and cycle.filled > 2 * period
    if event.count == 0 or missing >= period or (was_flat and value != cycle.first):
        cycle.first, cycle.filled, missing = value, 0, 0
    # After a change, a window that began before it would belong to neither side.
    if event.has_changed and cycle.filled > PATIENCE:
        if 4 * abs(value) < abs(
            _level(cycle, window, event.elapsed - event.horizon, period)
        ):
            for copy in range(
                2
            ):  # amounts learnt at the old level are now far too large
                put(cycle.score, copy, (1 - load(_IS_SHARE)) * rule.cap)
            _reweigh(cycle, rule)
        elif event.has_changed == DRASTIC:  # what it knew was of far smaller values
            for other in phases:
                other.count = min(other.count, 1)
        cycle.scale.count = 0.0
        cycle.first, cycle.filled, missing = value, 0, 0
    for time in range(event.elapsed - missing, event.elapsed + 1):
        place, own = time % period, (phase + time - event.elapsed) % period
        entry, before, new = window[place], cycle.sum, value - cycle.first
        if time < event.elapsed:
            term, factor = _read(cycle, phases[own * (len(phases) > 1)], rule)
            new = term + factor * _level(cycle, window, time - 1, period) - cycle.first
        cycle.sum += new - entry.value
        entry.value, entry.phase, entry.is_seen = new, own, time == event.elapsed
        cycle.filled += 1
        if place == 0:  # add up afresh, so that the rounding of a spike does not stay
            cycle.sum = 0.0
            for other in window:
                cycle.sum += other.value
        even = 1 - period % 2
        if cycle.filled < period + even:
            continue
        mean = (cycle.sum + before) / (2 * period) if even else cycle.sum / period
        if cycle.spread == 0 and mean == 0 and new == 0:
            continue  # a flat start says nothing of the season
        oldest, slope = period // 2, 0.0
        if cycle.filled == period + even or cycle.spread == 0:
            _survey(cycle, window, mean)
            if is_long and cycle.filled == period + even:
                # The first window also serves the values before its middle. A season
                # ends where it began, so the window's rise is trend.
                cycle.withheld = cycle.withheld if cycle.unit else 1.0
                oldest, slope = (
                    period - 1,
                    rule.detrending * _rise(cycle, window, place, rule) / period,
                )
        for back in range(oldest, period // 2 - 1, -1):
            centre, level = window[place - back], mean - slope * (back - period // 2)
            if centre.is_seen:
                for kind in range(_KINDS):
                    gap = _smoothed(window, place, back, rule.reach[kind]) - level
                    work[kind] = work[_KINDS + kind] = gap
                gap, size = centre.value - level, cycle.first + level
                _learn(cycle, phases[centre.phase], load(work), gap, size, period, rule)


@inline
def _level(cycle: Record, window: Records, latest: int, period: int) -> float:
    """Return the window's mean or, until it is full, its latest value."""
    if cycle.filled >= period:
        return cycle.first + cycle.sum / period
    return cycle.first + window[latest % period].value


def _remove_season(call: Record) -> None:
    rule, cycle = first(call.settings, RULE), first(call.arrays[0], CYCLE)
    window, phases = view(call.arrays[1], ENTRY), view(call.arrays[2], PHASE)
    period, work = view(call.periods, PERIOD)[rule.period], view(call.scratch, FLOAT)
    for event in view(call.events, EVENT):
        source, phase = event.channels[rule.source], phase_of(period, event)
        value, term, factor = source.value, 0.0, 1.0
        if not event.is_reading:
            term, factor = _read(cycle, phases[phase * (len(phases) > 1)], rule)
        if not np.isnan(value):
            _observe(cycle, window, phases, event, phase, value, work, rule)
            if factor >= rule.least_factor:
                value = (value - term) / factor
            else:  # a phase near zero says little of the level
                level = _level(cycle, window, event.elapsed, rule.phases)
                value = level + (value - term - level * factor) / rule.least_factor
        term, factor = source.term + source.factor * term, source.factor * factor
        write(event.channels[rule.target], value, term, factor)
