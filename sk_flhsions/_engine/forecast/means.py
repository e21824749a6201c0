"""Members that forecast a mean of past values: recent, lasting, and at the phase.

Input: ``event.values[VALUE]``. Outputs: three lanes of ``event.forecasts[MEMBERS]``,
and in ``event.ties`` how often a value repeats the one before.
Update: mean += max(rate, 1 / count) (value - mean). They suit sparse and skewed
series, whose rare large values the robust members take for outliers.

A series is *erratic* if its values often repeat, and the trend member does little
better than the lasting mean. A season learnt there is chance, which can multiply one
sale into a forecast far above any. So the members before are then held to its range.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import get, maximum, minimum, put, store
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.forecast.events import (
    EVENT,
    MEMBERS,
    RECENT,
    SAMPLES,
    TREND,
    VALUE,
)
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.stage import Room, Stage, joined
from sk_flhsions._typing import Records

MEAN = np.dtype([("count", "f8"), ("mean", "f8")])
RANGE = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("last", "f8"),
        ("repeats", "f8"),  # the share of values that equal the one before
        ("lately", "f8"),  # the same, with a short memory
        ("trend_error", "f8"),  # mean squares one step ahead, in ranges
        ("mean_error", "f8"),
    ]
)
RULE = np.dtype(
    [
        ("rates", "f8", (SAMPLES,)),
        ("least_counts", "f8", (SAMPLES,)),  # values before a member has an opinion
        ("wild", "f8"),  # most ranges by which a value may lie outside those so far
        ("erratic_repeats", "f8"),  # the least share of them in an erratic series
        ("erratic_error", "f8"),  # and its least ``trend_error`` over ``mean_error``
    ]
)
SETTINGS = np.dtype([*RULE.descr, ("which", "i8")])


def phased(room: Room, rule: Records) -> tuple[Records, int]:
    """Return ``rule`` with the period whose phases are kept apart, and their number."""
    usual = [place for place, own in enumerate(room.periods) if not own.annual]
    which = usual[-1] if usual else 0
    phases = room.periods[which].phases if room.periods else 0
    rule, longest = rule.copy(), room.periods[which].length if room.periods else 1
    rule["rates"][:, 1] = min(rule["rates"][0, 1], 1 / (8 * longest))
    return joined(rule, np.array([which], [("which", "i8")])), phases


def stage(room: Room, rule: Records) -> Stage:
    """Return the stage that gives the three means."""
    settings, phases = phased(room, rule)
    arrays = {"means": (MEAN, (SAMPLES - 1 + phases,)), "range": (RANGE, (1,))}
    return Stage(_average, settings, arrays)


@inline
def _hold_if_erratic(
    event: Record, seen: Record, lasting: Record, rule: Record
) -> None:
    value, trend = event.values[VALUE], event.forecasts[MEMBERS, TREND]
    if (
        lasting.count >= rule.least_counts[1]
        and seen.repeats > rule.erratic_repeats
        and seen.trend_error > rule.erratic_error * seen.mean_error > 0
    ):
        low, high = min(seen.low, seen.last), max(seen.high, seen.last)
        members = get(event.forecasts, MEMBERS)
        put(event.forecasts, MEMBERS, minimum(high, maximum(low, members)))
    size = max(seen.high, value) - min(seen.low, value)
    if lasting.count and size > 0 and not np.isnan(value - trend):
        rate = max(rule.rates[0], 1 / lasting.count)
        own, plain = min(abs(value - trend) / size, 1), (value - lasting.mean) / size
        seen.trend_error += rate * (own * own - seen.trend_error)
        seen.mean_error += rate * (plain * plain - seen.mean_error)


def _average(call: Record) -> None:
    rule, periods = first(call.settings, SETTINGS), view(call.periods, PERIOD)
    means, seen = view(call.arrays[0], MEAN), first(call.arrays[1], RANGE)
    for event in view(call.events, EVENT):
        value = event.values[VALUE]
        _hold_if_erratic(event, seen, means[1], rule)
        store(event.ties, min(seen.repeats, 2 * seen.lately))
        if not np.isnan(value):
            is_repeat = means[0].count > 0 and value == seen.last
            seen.repeats += (is_repeat - seen.repeats) / min(means[0].count + 1, 100)
            seen.lately += (is_repeat - seen.lately) / min(means[0].count + 1, 10)
            seen.last = value
            if means[0].count == 0:
                seen.low = seen.high = value
            if seen.high > seen.low:
                most = rule.wild * (seen.high - seen.low)
                value = min(max(value, seen.low - most), seen.high + most)
            seen.low, seen.high = min(seen.low, value), max(seen.high, value)
        for kind in range(min(len(means), SAMPLES)):
            phase = phase_of(periods[rule.which], event) if kind == SAMPLES - 1 else 0
            own = means[kind + phase]
            if own.count >= rule.least_counts[kind]:
                event.forecasts[MEMBERS, RECENT + kind] = own.mean
            if not np.isnan(value):
                own.count += 1
                own.mean += max(rule.rates[kind], 1 / own.count) * (value - own.mean)
