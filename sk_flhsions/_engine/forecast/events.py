"""The events that every stage runs through, and the schedule of scored horizons.

An event asks for a forecast at one time. If it has a value, the value is then learnt.
After each value the planner adds events that ask 2, 4, 8 ... steps ahead. A stage
stores such a *pending forecast*, and scores it when its time comes. Other horizons
are interpolated, so any horizon is served from a state of size log n.
"""

import numpy as np

from sk_flhsions._engine.core.blend import PENDING
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import ROW, WIDTH, store
from sk_flhsions._engine.core.memory import SPAN
from sk_flhsions._typing import Records

LEVELS = 11  # level k scores the horizon 2^k; those past 1,024 steps use the last
SLOTS = 4  # pending forecasts on a level; far horizons are sampled
NOT_PENDING = -1

# The rows of ``event.forecasts``. Each blend mixes one row into a lane of a later one.
POOLS, CHANNELS, MEMBERS, MEDIANS, RESULTS = range(5)
# The lanes of MEMBERS and MEDIANS. One that is NaN has no opinion.
TREND, PLAIN, LAG, LAG_X, RECENT, LASTING, PHASE, LIBRARY = range(WIDTH)
MEAN, MEDIAN = range(2)  # the lanes of RESULTS
# The entries of ``event.values``: as given, and then without, in turn, the rare
# effects, the regressors' other effects, and the seasons.
GIVEN, VALUE, REST, ADJUSTED = range(4)
SAMPLES = 3  # empirical members, from RECENT on

EVENT = np.dtype(
    [
        ("time", "i8"),  # in steps
        ("horizon", "i8"),  # steps since the series' last observation
        ("count", "i8"),  # observations learnt before this event
        ("slot", "i8"),  # level * SLOTS + place, where a pending forecast is stored
        ("matured", "i8"),  # one bit for each slot that this event's value scores
        ("bare", "i8"),  # whether to leave out the seasons
        ("clock", "i8"),  # the time by the wall clock
        ("beat", "i8"),  # the time by which seasons go: see clock.py
        ("year", "f8"),  # with its fraction
        ("years_on", "f8"),  # since the first observation
        ("features", SPAN),  # empty in a pending forecast
        ("values", "f8", (4,)),
        ("rare", "f8"),  # the effect of a holiday, or of regressors far from usual
        ("effect", "f8"),  # of the other regressors
        ("term", "f8"),  # a channel's season: value = term + factor * adjusted
        ("factor", "f8"),
        ("shorter_term", "f8"),  # the part of an additive term not of the last period
        ("forecasts", "f8", (RESULTS + 1, WIDTH)),
        ("at_hand", PENDING),  # for a blend's forecast that is not stored
        ("sampled", "i8"),  # a bit, by lane, for each empirical member that is ready
        ("empirical", "f8", (SAMPLES, 2, WIDTH)),  # from the median down, and up
        ("ties", *ROW),  # how far each member's sample is made of equal values
        ("phase_spread", "f8"),  # mean distance from the median at this phase
        ("weights", *ROW),  # of the members in the median
        ("excess", *ROW),  # minus the log of the factor by which they were suppressed
        ("doubt", "f8"),  # mean error that comes of unknown regressors
        ("quantiles", "f8", (2, WIDTH)),
        # A pending forecast cannot know X. This is what X adds to those that mature.
        ("late", "f8", (LEVELS, WIDTH)),
        ("late_median", "f8", (LEVELS,)),
    ]
)
SCHEDULE = np.dtype(
    [
        ("time", "i8"),
        ("count", "i8"),
        ("issued", "i8", (LEVELS,)),
        ("next_issue", "i8", (LEVELS,)),
        ("due", "i8", (LEVELS * SLOTS,)),
    ]
)


def levels_for(steps: int) -> int:
    """Return how many levels have a horizon of at most ``steps``."""
    return min(max(int(steps).bit_length(), 1), LEVELS)


@inline
def stride(level: int) -> int:
    """Return the mean steps between pending forecasts, which lock on to no season."""
    horizon = 1 << level
    return 4 if level == 1 else horizon // SLOTS + 1


@inline
def _is_due(schedule: Record, level: int) -> bool:
    if 1 << level > SLOTS:
        return schedule.time >= schedule.next_issue[level]
    # The two nearest levels take turns by the golden ratio, which follows no period.
    # The first needs fewer, since the one-step scores say much the same.
    quarter = (schedule.count * 40503 >> 14) & 3
    return quarter == 2 if level == 1 else quarter < 2


_EVIDENCE = np.array([(stride(k) / 2**k) ** 0.8 for k in range(LEVELS)])


@inline
def evidence(level: int) -> float:
    """Return the worth of one matured forecast: far ones overlap."""
    return _EVIDENCE[level]


@inline
def locate(horizon: int, top: int) -> tuple[int, float]:
    """Return the level at or below ``horizon``, and how far it is to the next one."""
    level = 0
    while level < top and 2 << level <= horizon:
        level += 1
    return level, 0.0 if level == top else max(horizon / (1 << level) - 1, 0.0)


@inline
def start_event(event: Record, schedule: Record, time: int, value: float) -> None:
    """Make an event that no stage has seen."""
    event.time, event.count = time, schedule.count
    event.horizon = time - schedule.time if schedule.count else 1
    event.slot = NOT_PENDING
    event.matured = event.sampled = event.bare = event.features.length = 0
    event.values[:] = value
    event.shorter_term = event.rare = event.effect = event.doubt = event.term = 0.0
    event.factor = 1.0
    store(event.ties, 0.0)
    for row in range(CHANNELS, RESULTS):
        store(event.forecasts[row], np.nan)


@inline
def add_pending(
    schedule: Record, events: Records, size: int, levels: int, year_step: float
) -> int:
    """Follow the last event, which has a value, with those due; return the new size."""
    event = events[size - 1]
    time = schedule.time = event.time
    schedule.count += 1
    for level in range(1, levels):
        horizon = 1 << level
        if horizon > schedule.count:
            break
        for slot in range(level * SLOTS, (level + 1) * SLOTS):
            event.matured |= (schedule.due[slot] == time) << slot
        if _is_due(schedule, level):
            ask = events[size]
            size += 1
            start_event(ask, schedule, time + horizon, np.nan)
            ask.slot = level * SLOTS + schedule.issued[level] % SLOTS
            ask.clock = event.clock + horizon
            ask.year = event.year + horizon * year_step
            schedule.issued[level] += 1
            schedule.next_issue[level] = time + stride(level)
            schedule.due[ask.slot] = ask.time
    return size
