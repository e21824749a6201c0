"""The ledger of pending forecasts, by which every horizon is scored.

After each value, events are added that ask 2, 4, 8 ... steps ahead. Each has a *slot*,
in which a stage keeps what it forecast until the value comes. Horizon 2^k has the
*index* k. Others are interpolated in log h, so any is served from a state of log n.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.forecast.runtime.events import HORIZONS, start_event
from sk_flhsions._typing import Records

SLOTS = 4  # pending forecasts at one horizon; far ones are sampled
_PLENTY = 128  # values, after which near horizons need only half as many forecasts
SCHEDULE = np.dtype(
    [
        ("start", "i8"),
        ("time", "i8"),
        ("count", "i8"),
        ("issued", "i8", (HORIZONS,)),
        ("next_issue", "i8", (HORIZONS,)),
        ("due", "i8", (HORIZONS * SLOTS,)),
    ]
)


def horizons_for(steps: int) -> int:
    """Return how many scored horizons are at most ``steps``."""
    return min(max(int(steps).bit_length(), 1), HORIZONS)


@inline
def stride(index: int) -> int:
    """Return the mean steps between pending forecasts, which lock on to no season."""
    return 4 if index == 1 else (1 << index) // SLOTS + 1


@inline
def _is_due(schedule: Record, index: int) -> bool:
    if 1 << index > SLOTS:
        return schedule.time >= schedule.next_issue[index]
    # The two nearest horizons take turns by the golden ratio, which follows no period.
    # The first needs fewer, since the one-step scores say much the same.
    quarter = (schedule.count * 40503 >> 14) & 3
    return quarter == 2 if index == 1 else quarter < 1 + (schedule.count < _PLENTY)


_EVIDENCE = np.array([(stride(k) / 2**k) ** 0.8 for k in range(HORIZONS)])


@inline
def evidence(index: int) -> float:
    """Return the worth of one matured forecast: far ones overlap."""
    return _EVIDENCE[index]


@inline
def locate(horizon: int, top: int) -> tuple[int, float]:
    """Return the index at or below ``horizon``, and how far it is to the next one."""
    index = 0
    while index < top and 2 << index <= horizon:
        index += 1
    if index == top or horizon <= 1 << index:
        return index, 0.0
    return index, math.log(horizon / (1 << index)) / math.log(2.0)


@inline
def add_pending(
    schedule: Record, events: Records, size: int, horizons: int, year_step: float
) -> int:
    """Follow the last event, which has a value, with those due; return the new size."""
    event = events[size - 1]
    time = schedule.time = event.time
    schedule.start = time - event.elapsed
    schedule.count += 1
    for index in range(1, horizons):
        horizon = 1 << index
        if horizon > schedule.count:
            break
        for slot in range(index * SLOTS, (index + 1) * SLOTS):
            event.matured |= (schedule.due[slot] == time) << slot
        if _is_due(schedule, index):
            ask = events[size]
            size += 1
            start_event(ask, schedule, time + horizon, np.nan)
            ask.slot = index * SLOTS + schedule.issued[index] % SLOTS
            ask.clock = event.clock + horizon
            ask.year = event.year + horizon * year_step
            schedule.issued[index] += 1
            schedule.next_issue[index] = time + stride(index)
            if schedule.count >= _PLENTY and index < 5:
                schedule.next_issue[index] += (
                    stride(index) - 1 + (schedule.count * 40503 >> 13) % 4
                )
            schedule.due[ask.slot] = ask.time
    return size
