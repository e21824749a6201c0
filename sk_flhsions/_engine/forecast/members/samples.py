"""Members that repeat past values: the recent ones, all, and those at each phase.

Reads a channel. Each sample offers its mean and median, and writes its quantiles to
``event.samples``. The last value, the last at each phase, and the last plus the mean
change, are offers too. These suit sparse and skewed series, and timetables.

A sample is a few weighted *atoms*, in order. A value joins an equal atom or becomes
one, and older weights are discounted. When there are too many, the neighbours whose
merging moves least weight least far become one, with a width. So counts stay exact,
and keep their mass at zero.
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
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.distribution import TAILS
from sk_flhsions._engine.forecast.periods import PERIOD, Period, phase_of
from sk_flhsions._engine.forecast.runtime.events import (
    DRASTIC,
    EVENT,
    NOT_PENDING,
    SAMPLES,
    offer,
)
from sk_flhsions._engine.forecast.runtime.screen import RANGE, widen
from sk_flhsions._engine.forecast.runtime.stage import Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields
from sk_flhsions._typing import Records

# Of the recent sample, the lasting one, and those by a shorter and a longer period.
CONSTANTS = {
    "rates": (
        Tuned(0.0542, 0.02, 0.2),
        Tuned(0.00147, 0.0003, 0.01),
        Tuned(0.0164, 0.005, 0.3),
        Tuned(0.0326, 0.005, 0.3),
    ),
    "outlier": Tuned(2.5, 2, 4),  # in mean distances of all values from their median
    "least_counts": (2, 16, 3, 3),  # values before a sample has an opinion
}
ATOMS = 16
_LONG, _FEW_TIES = 200, 0.1  # values; and the share of them at an end of the range
_SHAPED = 8  # values before the recent sample has quantiles
_LATELY = 0.2  # the rate of the quicker share of ties
_RECORDS = 3  # over the count; on average it is 2
_LASTING, _PHASED = 1, 2

RULE = np.dtype(
    [
        *fields(CONSTANTS),
        ("count", "i8"),  # of samples that an event has
        ("periods", "i8", (SAMPLES,)),
        ("starts", "i8", (SAMPLES,)),
        ("has_range", "i8"),  # not with regressors, which can take y anywhere
        ("has_drift", "i8"),
        ("channel", "i8"),
        ("lane", "i8"),  # of the first sample; the last values follow them all
    ]
)
ATOM = np.dtype([("value", "f8"), ("weight", "f8"), ("width", "f8")])
SAMPLE = np.dtype(
    [
        ("count", "f8"),
        ("weight", "f8"),  # the count, discounted
        ("size", "i8"),
        ("least", "f8"),  # of all the values
        ("most", "f8"),
        ("mean", "f8"),
        ("last", "f8"),
        ("ties", "f8"),
        ("lately", "f8"),
        ("knots", "f8", (2, WIDTH)),  # as ``event.quantiles``
        ("spread", "f8"),  # mean distance from the median
    ]
)
# Of all values. ``expected`` is how many records values in random order might set.
EXTENT = np.dtype(
    [
        ("range", RANGE),
        ("records", "f8"),
        ("expected", "f8"),
        ("ties", "f8"),
        ("drift", "f8"),
        ("steps", "f8"),
    ]
)


def phased(periods: tuple[Period, ...]) -> list[int]:
    """Return the numbers of the periods, two at most, whose phases are kept apart."""
    kept = [k for k, own in enumerate(periods) if own.is_revisited]
    return kept[:1] + kept[1:][-1:]


def stage(room: Room, rule: Tree, has_drift: bool, channel: int, lane: int) -> Stage:
    """Return the stage whose offers start at ``lane``."""
    which = phased(room.periods)
    starts = np.cumsum([0, 1, 1, *(room.periods[k].phases for k in which)])
    settings = record(
        RULE,
        **rule,
        count=_PHASED + len(which),
        has_drift=has_drift,
        has_range=not room.width,
        channel=channel,
        lane=lane,
    )
    settings["periods"][0, _PHASED : _PHASED + len(which)] = which
    settings["starts"][0, : len(starts) - 1] = starts[:-1]
    longest = room.periods[which[-1]].length if which else 1
    settings["rates"][0, _LASTING] = min(rule["rates"][_LASTING], 1 / (8 * longest))
    count = int(starts[-1])
    arrays = {
        "samples": (SAMPLE, (count,)),
        "atoms": (ATOM, (count, ATOMS + 1)),
        "extent": (EXTENT, (1,)),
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
def _summarise(sample: Record, atoms: Records) -> None:
    down = up = repeat(sample.least)
    below, low = 0.0, sample.least
    for index in range(sample.size):
        atom = atoms[index]
        high = atoms[index + 1].value if index + 1 < sample.size else sample.most
        down = _raise_to(down, load(TAILS) - below, atom, low, high)
        up = _raise_to(up, 1 - load(TAILS) - below, atom, low, high)
        below, low = below + atom.weight, atom.value
    put(sample.knots, 0, down)
    put(sample.knots, 1, up)
    median, spread = lane(down, 0), 0.0
    for index in range(sample.size):
        spread += atoms[index].weight * abs(atoms[index].value - median)
    sample.spread = spread


@inline
def _keep_range(
    extent: Record, samples: Records, event: Record, channel: Record
) -> None:
    """Offer the values' range, if they seldom set a record.

    A short series with a slow trend sets few too. So it must be long, or have had ties.
    """
    seen, value = extent.range, channel.value
    is_known = seen.count >= _LONG or (seen.count >= ATOMS and extent.ties > _FEW_TIES)
    if is_known and extent.records < extent.expected:
        event.range[0] = seen.low + channel.term
        event.range[1] = seen.high + channel.term
        event.range_spread = samples[_LASTING].spread * (1 - 2 * extent.ties)
    if not np.isnan(value):
        extent.records += not seen.low <= value <= seen.high
        is_edge = value == seen.low or value == seen.high
        widen(seen, value)
        extent.ties += (is_edge - extent.ties) / seen.count
        extent.expected += _RECORDS / seen.count


def _sample(call: Record) -> None:
    rule, periods = first(call.settings, RULE), view(call.periods, PERIOD)
    samples, atoms = (
        view(call.arrays[0], SAMPLE),
        table(call.arrays[1], ATOM, (ATOMS + 1,)),
    )
    extent = first(call.arrays[2], EXTENT)
    for event in view(call.events, EVENT):
        channel = event.channels[rule.channel]
        value, repeated = channel.value, rule.lane + rule.count
        if rule.has_drift and extent.steps >= _SHAPED:
            onward = samples[0].last + extent.drift * event.horizon
            offer(event, rule.lane + 2 * rule.count - 1, channel, onward, onward)
        if samples[0].count and not np.isnan(value):
            extent.steps += event.horizon - rule.rates[_LASTING] * extent.steps
            extent.drift += (
                value - samples[0].last - event.horizon * extent.drift
            ) / extent.steps
        if rule.has_range:
            _keep_range(extent, samples, event, channel)
        most = rule.outlier * samples[_LASTING].spread  # before that learns this value
        for kind in range(rule.count):
            place = rule.starts[kind]
            if kind >= _PHASED:
                place += phase_of(periods[rule.periods[kind]], event)
            own = samples[place]
            median, is_ready = own.knots[0, 0], own.count >= rule.least_counts[kind]
            if is_ready:
                offer(event, rule.lane + kind, channel, own.mean, median)
                event.phase_spread = (
                    own.spread if kind == _PHASED else event.phase_spread
                )
            has_shape = is_ready and (kind > 0 or own.count >= _SHAPED)
            for side in range(2 * (event.slot == NOT_PENDING)):
                knots = get(own.knots, side) + (channel.term if has_shape else np.nan)
                put(event.samples[kind], side, knots)
            if kind < _PHASED and is_ready:  # the lasting sample's, once it has them
                event.ties = min(own.ties, 2 * own.lately)
            if kind != _LASTING:
                # A value far from its phase's others, as in an outage, is not repeated.
                is_lone = (
                    kind > 0
                    and is_ready
                    and own.ties < _FEW_TIES
                    and abs(own.last - median) > most
                )
                if is_lone and own.count < _SHAPED:
                    event.is_lone = 1
                    offer(event, rule.lane + kind, channel, median, median)
                if own.count and not is_lone:
                    offer(event, repeated, channel, own.last, own.last)
                repeated += 1
            if np.isnan(value):
                continue
            own.weight = (1 - rule.rates[kind]) * own.weight + 1
            is_tie = own.count > 0 and value == (median if is_ready else own.last)
            own.ties += (is_tie - own.ties) * max(rule.rates[0], 1 / own.weight)
            own.lately += max(_LATELY, 1 / own.weight) * (is_tie - own.lately)
            own.count, own.last = own.count + 1, value
            own.mean += (value - own.mean) / own.weight
            _add(own, atoms[place], value, 1 / own.weight)
            # A large sample moves little with each value.
            early = int(own.count - rule.least_counts[kind])
            skipped = 3 if own.weight > 24 else int(own.weight > 10)
            if early >= 0 and early & skipped == 0:
                _summarise(own, atoms[place])
        if event.has_changed:
            extent.drift = extent.steps = 0.0
            if event.has_changed == DRASTIC and extent.ties > 1 - _FEW_TIES:  # a launch
                extent.range.count = extent.records = extent.expected = 0
            for own in samples[: len(samples) if event.has_changed == DRASTIC else 1]:
                own.count = own.weight = own.size = own.ties = 0
