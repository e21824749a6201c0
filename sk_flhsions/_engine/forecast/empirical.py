"""Members that forecast the quantiles of past values: recent, lasting, and by phase.

Input: ``event.values[VALUE]``. Outputs: ``event.empirical`` and ``event.ties``, and
three lanes of ``event.forecasts[MEDIANS]``. They never leave the range of the data.
Update: a sample is a few weighted *atoms*, in order. A value joins an equal atom or
becomes one, and older weights are discounted. When there are too many, the neighbours
whose merging moves least weight least far become one, with a width. So counts stay
exact, and keep their mass at zero. With a day and a week, the member by phase starts as
the day's sample, and moves towards the week's as that lowers its absolute error.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    WIDTH,
    Lanes,
    get,
    lane,
    load,
    maximum,
    minimum,
    put,
    repeat,
)
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._engine.forecast.distribution import TAILS
from sk_flhsions._engine.forecast.events import (
    EVENT,
    LIBRARY,
    MEDIANS,
    NOT_PENDING,
    PHASE,
    RECENT,
    SAMPLES,
    VALUE,
)
from sk_flhsions._engine.forecast.means import SETTINGS, phased
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.stage import Room, Stage
from sk_flhsions._typing import Records

ATOMS = 16
ATOM = np.dtype([("value", "f8"), ("weight", "f8"), ("width", "f8")])
SAMPLE = np.dtype(
    [
        ("count", "f8"),
        ("weight", "f8"),  # the count, discounted
        ("size", "i8"),
        ("least", "f8"),  # of all the values
        ("most", "f8"),
        ("knots", "f8", (2, WIDTH)),  # as ``event.quantiles``
        ("ties", "f8"),  # the weight of values that repeat the median
        ("misses", "f8"),  # the share of the last few values that do not
        ("spread", "f8"),  # mean distance from the median
    ]
)
LONGER = np.dtype([("share", "f8"), ("scale", SCALE)])
MISS_RATE = 0.35
LEAST_STEP = 0.005  # of the longer period's share


def stage(room: Room, rule: Records) -> Stage:
    """Return the stage that gives the three sets of quantiles."""
    settings, phases = phased(room, rule)
    shorter = room.periods[0].phases if settings["which"][0] else 0
    count = SAMPLES - 1 + shorter + phases
    arrays = {
        "samples": (SAMPLE, (count,)),
        "atoms": (ATOM, (count, ATOMS + 1)),
        "longer": (LONGER, (1,)),
    }
    return Stage(_sample, settings, arrays)


@inline
def _width_about(atom: Record, shift: float) -> float:
    """Return twice an atom's mean distance from a point that is ``shift`` off it."""
    return 2 * shift if shift >= atom.width else atom.width + shift / atom.width * shift


@inline
def _add(sample: Record, atoms: Records, value: float, share: float) -> None:
    """Give ``value`` that share of the weight, which always adds up to 1."""
    if sample.size == 0:
        sample.least = sample.most = value
    sample.least, sample.most = min(sample.least, value), max(sample.most, value)
    place = 0
    for index in range(sample.size):
        atoms[index].weight = atoms[index].weight * (1 - share) + 1e-30
        place += atoms[index].value < value
    if place < sample.size and atoms[place].value == value:
        atoms[place].weight += share
        return
    for index in range(sample.size, place, -1):
        atoms[index] = atoms[index - 1]
    atoms[place].value, atoms[place].weight, atoms[place].width = value, share, 0.0
    if sample.size < ATOMS:
        sample.size += 1
        return
    least, below = np.inf, 0.0
    for index in range(ATOMS):
        low, high = atoms[index], atoms[index + 1]
        below += low.weight
        cost = min(low.weight, high.weight) * (high.value - low.value)
        cost /= below * (1 - below) + 0.03  # the tails need finer atoms
        place, least = (index, cost) if cost < least else (place, least)
    low, high = atoms[place], atoms[place + 1]
    part, gap = high.weight / (low.weight + high.weight), high.value - low.value
    low.value += part * gap
    low.weight += high.weight
    low.width = (1 - part) * _width_about(low, part * gap)
    low.width += part * _width_about(high, (1 - part) * gap)
    for index in range(place + 1, ATOMS):
        atoms[index] = atoms[index + 1]


@inline
def _raise_to(
    knots: Lanes, depths: Lanes, atom: Record, low: float, high: float
) -> Lanes:
    """Raise the knots whose probabilities lie ``depths`` into an atom, or past it."""
    own = atom.value - atom.width + depths * (2 * atom.width / atom.weight)
    own = minimum(maximum(own, low), min(high, atom.value + atom.width))
    return maximum(minimum((depths - 1e-9) * np.inf, own), knots)


@inline
def _summarise(sample: Record, atoms: Records, share: float) -> None:
    down = up = repeat(sample.least)
    below, low, middle = 0.0, sample.least, 0
    for index in range(sample.size):
        atom = atoms[index]
        high = atoms[index + 1].value if index + 1 < sample.size else sample.most
        down = _raise_to(down, load(TAILS) - below, atom, low, high)
        up = _raise_to(up, 1 - load(TAILS) - below, atom, low, high)
        below, low = below + atom.weight, atom.value
        middle += below < 0.5 - 1e-9
    put(sample.knots, 0, down)
    put(sample.knots, 1, up)
    median, atom = lane(down, 0), atoms[middle]
    sample.ties = max(atom.weight - share, 0.0) if atom.width == 0 else 0.0
    spread = 0.0
    for index in range(sample.size):
        spread += atoms[index].weight * abs(atoms[index].value - median)
    sample.spread = spread


@inline
def _offer(event: Record, sample: Record, kind: int, share: float) -> None:
    """Move a member's outputs by ``share`` towards those of ``sample``."""
    member, kept = RECENT + kind, 1 - share
    median, spread = sample.knots[0, 0], sample.spread
    ties = min(sample.ties, 2 * (1 - sample.misses))  # which ends a run of zeros soon
    if kept:
        median += kept * (event.forecasts[MEDIANS, member] - median)
        spread += kept * (event.phase_spread - spread)
        ties += kept * (event.ties[member] - ties)
    event.forecasts[MEDIANS, member], event.ties[member] = median, ties
    event.phase_spread = spread  # the last kind's stays
    event.sampled |= 1 << member
    for side in range(2 if event.slot == NOT_PENDING else 0):
        knots = get(sample.knots, side)
        if kept:
            knots += kept * (get(event.empirical[kind], side) - knots)
        put(event.empirical[kind], side, knots)


@inline
def _earn(longer: Record, gap: float, error: float) -> None:
    """Step the longer period's share down the slope of the absolute error."""
    slope = gap / update_scale(longer.scale, abs(gap), LEAST_STEP)
    step = max(LEAST_STEP, (longer.scale.count + 1) ** -0.8)
    step *= min(max(slope, -4.0), 4.0) * (int(error > 0) - int(error < 0))
    longer.share = min(max(longer.share + step, 0.0), 1.0)


def _sample(call: Record) -> None:
    rule, periods = first(call.settings, SETTINGS), view(call.periods, PERIOD)
    samples, longer = view(call.arrays[0], SAMPLE), first(call.arrays[2], LONGER)
    atoms = table(call.arrays[1], ATOM, (ATOMS + 1,))
    for event in view(call.events, EVENT):
        value = event.values[VALUE]
        for member in range(LIBRARY):
            event.ties[member] = 0.0
        for turn in range(min(len(samples), SAMPLES) + (rule.which > 0)):
            kind = place = min(turn, SAMPLES - 1)
            if turn >= SAMPLES - 1:
                is_longer = turn == SAMPLES
                place += phase_of(periods[is_longer * rule.which], event)
                place += is_longer * periods[0].phases
            own = samples[place]
            if own.count >= rule.least_counts[kind]:
                is_mixed = turn == SAMPLES and event.sampled >> PHASE & 1
                gap = own.knots[0, 0] - event.forecasts[MEDIANS, PHASE]
                _offer(event, own, kind, longer.share if is_mixed else 1.0)
                if is_mixed and not np.isnan(value):
                    _earn(longer, gap, value - event.forecasts[MEDIANS, PHASE])
            if not np.isnan(value):
                own.count += 1
                own.misses += MISS_RATE * ((value != own.knots[0, 0]) - own.misses)
                own.weight = (1 - rule.rates[kind]) * own.weight + 1
                share = 1 / own.weight
                _add(own, atoms[place], value, share)
                # A large sample moves little with each value.
                early = int(own.count - rule.least_counts[kind])
                skipped = 3 if own.weight > 24 else int(own.weight > 10)
                if early >= 0 and early & skipped == 0:
                    _summarise(own, atoms[place], share)
