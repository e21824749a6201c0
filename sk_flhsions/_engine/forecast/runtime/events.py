"""The event: a request for a forecast at one time, on which every stage writes.

If it has a value, the value is then learnt. A *channel* holds that value with some
parts taken out, such as seasons, and the way back: y = term + factor * value.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH, put
from sk_flhsions._engine.core.memory import SPAN

HORIZONS = 11  # index k scores the horizon 2^k; those past 1,024 steps use the last
NOT_PENDING = -1
LARGE, DRASTIC = 1, 2  # changes: see trend/change.py
BLOCKS = 3  # of lanes for the members: raise it to register more than 24
SAMPLES = 4  # members that bring quantiles of their own
# The channels: y itself; y without the effects that members/context/member.py and
# members/effects.py describe; and y without its seasons.
SCREENED, DATED, SURE, ADDED, SCALED, LINEAR, RARE, ADJUSTED, CHANNELS = range(9)
POOLS, MEANS, MEDIANS = range(3)  # the entries of ``event.offers``

CHANNEL = np.dtype([("value", "f8"), ("term", "f8"), ("factor", "f8")])
# A pending forecast cannot know X. Once X is known, a member's forecast f moves by the
# shift of the channel that it came from. One of ``SCALED`` also moves by
# growth * (f + event.floor).
NEWS = np.dtype([("shifts", "f8", (LINEAR + 1,)), ("growth", "f8")])
# What the trend's experts believe. Unless the event ``is_reading``, only the level is
# written, and it is that of the pools' own channel.
BELIEF = np.dtype(
    [
        ("level", "f8"),
        ("slope", "f8"),
        ("level_error", "f8"),  # a standard deviation
        ("slope_error", "f8"),
        ("age", "f8"),  # steps since the leading expert was born
        ("calm", "f8"),  # values since the signal of change: see change.py
    ]
)
EVENT = np.dtype(
    [
        ("time", "i8"),  # in steps
        ("horizon", "i8"),  # steps since the last value that was learnt
        ("count", "i8"),  # values learnt before this event
        ("elapsed", "i8"),  # steps since the first of them
        ("row", "i8"),  # of the call that it answers, or -1
        ("slot", "i8"),  # of the ledger, if it is a pending forecast
        ("matured", "i8"),  # one bit for each slot that this event's value scores
        ("is_reading", "i8"),  # whether it asks for the trend, without seasons
        ("follows", "i8"),  # steps since the row before, if both only ask
        ("has_changed", "i8"),  # 0, or how large a change this value confirms
        ("clock", "i8"),  # the time by the wall clock
        ("beat", "i8"),  # the time by which seasons go: see clock.py
        ("year", "f8"),  # with its fraction
        ("years_on", "f8"),  # since the first observation
        ("features", SPAN),  # empty if X is unknown
        ("given", "f8"),  # the value before the screen
        ("channels", CHANNEL, (CHANNELS,)),
        ("offers", "f8", (MEDIANS + 1, BLOCKS, WIDTH)),  # NaN has no opinion
        ("weights", "f8", (BLOCKS, WIDTH)),  # of the offers that were last blended
        ("mean", "f8"),
        ("median", "f8"),
        ("medians_due", "f8", (HORIZONS,)),  # the pending ones that mature now
        ("dissent", "f8"),  # mean distance of the members from the median
        ("samples", "f8", (SAMPLES, 2, WIDTH)),  # their quantiles, or NaN
        ("phase_spread", "f8"),  # mean distance from the median at this phase
        ("is_lone", "i8"),  # whether this phase's last value was unlike its few others
        ("ties", "f8"),  # the share of values that repeat the one before
        ("widening", "f8"),  # factor on the error's size that X explains
        ("unknown", "f8"),  # mean error that comes of unknown regressors
        ("quantiles", "f8", (2, WIDTH)),
        ("news", NEWS, (HORIZONS,)),
        ("floor", "f8"),
        ("range", "f8", (2,)),  # of the values, if they seldom set a record
        ("range_spread", "f8"),  # their mean distance from the median, or infinity
        ("belief", BELIEF),
    ]
)


@inline
def start_event(event: Record, schedule: Record, time: int, value: float) -> None:
    """Make an event that no stage has seen."""
    event.time, event.count = time, schedule.count
    event.horizon = time - schedule.time if schedule.count else 1
    event.elapsed = time - schedule.start if schedule.count else 0
    event.slot, event.row = NOT_PENDING, -1
    event.matured = event.is_reading = event.features.length = 0
    event.follows = event.has_changed = event.is_lone = 0
    event.given, event.widening, event.range_spread = np.nan, 1.0, np.inf
    event.unknown = event.ties = event.phase_spread = 0.0
    write(event.channels[SCREENED], value, 0.0, 1.0)
    for block in range(BLOCKS):
        put(event.offers[MEANS], block, np.nan)
        put(event.offers[MEDIANS], block, np.nan)


@inline
def write(channel: Record, value: float, term: float, factor: float) -> None:
    """Fill a channel."""
    channel.value, channel.term, channel.factor = value, term, factor


@inline
def within_range(event: Record, forecast: float, error: float) -> float:
    """Keep to the values' range, if ``error`` shows that little more is known."""
    if error > 0.5 * event.range_spread:
        return min(max(forecast, event.range[0]), event.range[1])
    return forecast


@inline
def offer(
    event: Record, lane: int, channel: Record, mean: float, median: float
) -> None:
    """Give a member's forecasts of a channel's value, as forecasts of y."""
    event.offers[MEANS, lane >> 3, lane & 7] = channel.term + channel.factor * mean
    event.offers[MEDIANS, lane >> 3, lane & 7] = channel.term + channel.factor * median
