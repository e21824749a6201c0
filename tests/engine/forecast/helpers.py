"""Run a few stages alone, and look at the events that they leave."""

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.memory import address_of
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.runtime.driver import FEATURES, JOB, drive
from sk_flhsions._engine.forecast.runtime.events import (
    EVENT,
    LEVELS,
    NOT_PENDING,
    levels_for,
)
from sk_flhsions._engine.forecast.runtime.stage import CALL, SCRATCH, Room
from sk_flhsions._engine.forecast.runtime.state import Layout, State


def room(rows, *periods):
    return Room(tuple(map(Period, periods)), 0, rows, levels_for(rows))


def run(room, stages, values, times=None, prepare=None):
    """Return each row's event, and the state. ``prepare`` writes into the events."""
    layout, size = Layout(room, stages, len(stages)), len(values)
    times = np.arange(size) if times is None else times
    buffer, events = np.zeros(layout.size, np.uint8), np.zeros(size * LEVELS, EVENT)
    call, scratch = np.zeros(1, CALL), np.empty((SCRATCH, WIDTH))
    call["scratch"] = address_of(scratch), SCRATCH
    numbers = np.zeros((size, FEATURES))
    numbers[:, 0] = values
    rows = np.c_[times, times, 0 * times].copy(), numbers, np.empty((size, 0))
    span = address_of(buffer), layout.size
    jobs = np.array([(span, layout.calls(0, 0), 0, size, LEVELS, 0.0, 0)], JOB)
    drive(jobs, *rows, events, call)
    made = events[: jobs["planned"][0]]
    made["beat"] = made["time"]
    if prepare is not None:
        prepare(made)
    jobs["calls"][0] = layout.calls(0, len(stages))
    drive(jobs, *rows, events, call)
    return made[made["slot"] == NOT_PENDING], State(layout, buffer, size, None)
