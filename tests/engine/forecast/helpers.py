"""Run a few stages alone, and look at the events that they leave."""

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.memory import address_of
from sk_flhsions._engine.forecast import constants
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.runtime.driver import (
    FEATURES,
    JOB,
    MOST_EVENTS,
    drive,
)
from sk_flhsions._engine.forecast.runtime.events import EVENT, HORIZONS, NOT_PENDING
from sk_flhsions._engine.forecast.runtime.ledger import horizons_for
from sk_flhsions._engine.forecast.runtime.stage import CALL, SCRATCH, Room
from sk_flhsions._engine.forecast.runtime.state import Layout, State

RULES = constants.rules(constants.defaults())


def room(rows, *periods, width=0):
    return Room(tuple(map(Period, periods)), width, rows, rows, horizons_for(rows))


def _start(layout, values, times, features=None):
    """Return the driver's arguments, and the state that they point to."""
    size = len(values)
    times = np.arange(size) if times is None else times
    numbers = np.zeros((size, FEATURES + layout.room.width))
    numbers[:, 0], numbers[:, FEATURES:] = values, features
    state = State(layout, np.zeros(layout.size, np.uint8), size, None)
    span = address_of(state.buffer), layout.size // 8
    calls, horizons = layout.calls(0, layout.point), min(layout.room.horizons, HORIZONS)
    jobs = np.array([(span, calls, layout.plan, 0, size, horizons, 0)], JOB)
    rows = np.c_[times, times, 0 * times].copy(), numbers, np.empty((size, 2))
    events = np.zeros(size * HORIZONS + 2 * MOST_EVENTS, EVENT)
    return [jobs, *rows, events], state


def _drive(arguments):
    call, scratch = np.zeros(1, CALL), np.zeros((2, SCRATCH, WIDTH))
    call["scratch"], call["carried"] = ((address_of(own), SCRATCH) for own in scratch)
    drive(*arguments, call)


def run(room, stages, values, times=None, prepare=None, pending=False):
    """Return each row's event, and the state. ``prepare`` writes into the events."""
    layout = Layout(room, stages, len(stages), np.inf)
    arguments, state = _start(layout, values, times)
    jobs, *_, events = arguments
    jobs["calls"][0] = layout.calls(0, 0)
    _drive(arguments)
    made = events[: jobs["planned"][0]]
    made["beat"] = made["time"]
    if prepare is not None:
        prepare(made)
    jobs["calls"][0] = layout.calls(0, len(stages))
    _drive(arguments)
    return made if pending else made[made["slot"] == NOT_PENDING], state


def run_screened(room, stages, values, features, distance):
    """Return the state after the values that the screen lets through."""
    layout = Layout(room, stages, len(stages), distance)
    arguments, state = _start(layout, values, None, features)
    _drive(arguments)
    return state
