"""The list of events that every stage of the forecaster runs through.

An event asks for a forecast of one series at one time. If it has a value, the value
is then learnt. The planner adds *tickets* to the caller's events: forecasts 2, 4,
8 ... steps ahead, which a stage stores and scores when their time comes. Each power
of two is a *rung*. Tickets let any horizon be served from a state of size log n.
"""

import numpy as np

from sk_flhsions._engine.core.jit import inline, kernel
from sk_flhsions._engine.core.storage import Room, Stage
from sk_flhsions._typing import Floats, Ints, Records

RUNGS = 11  # horizons past 1,024 steps use the last rung
SLOTS = 4  # open tickets on a rung; long horizons are sampled, not scored at each step
NO_TICKET = -1

EVENT = np.dtype(
    [
        ("series", "i8"),
        ("time", "i8"),
        ("horizon", "i8"),  # steps since the series' last observation
        ("count", "i8"),  # observations learnt before this event
        ("ticket", "i8"),  # rung * SLOTS + slot, where the forecast is to be stored
        ("matured", "i8"),  # one bit for each ticket that this event's value scores
        ("bare", "i8"),  # whether to leave out the seasons
    ]
)
CLOCK = np.dtype(
    [
        ("time", "i8"),
        ("count", "i8"),
        ("issued", "i8", (RUNGS,)),
        ("next_issue", "i8", (RUNGS,)),
        ("due", "i8", (RUNGS * SLOTS,)),
    ]
)


class Planner(Stage):
    """The stage that turns rows into events, and adds the tickets."""

    STATE = ("clocks",)

    def __init__(self) -> None:
        self.clocks = np.zeros(0, CLOCK)
        self.rungs = 1

    def reserve(self, room: Room) -> None:
        super().reserve(room)
        self.rungs = max(self.rungs, room.rungs)

    def run(
        self, series: Ints, times: Ints, values: Floats, bare: bool
    ) -> tuple[Records, Ints]:
        """Return the events, and each row's place among them.

        With ``bare``, the rows without a value are marked so.
        """
        learnt = len(values) - np.count_nonzero(np.isnan(values))
        events = np.empty(len(values) + learnt * (self.rungs - 1), EVENT)
        places = np.empty(len(values), np.int64)
        size = _plan(
            self.clocks, self.rungs, series, times, values, bare, events, places
        )
        return events[:size], places


def rungs_for(steps: int) -> int:
    """Return how many rungs have a horizon of at most ``steps``."""
    return min(max(int(steps).bit_length(), 1), RUNGS)


@inline
def stride(rung: int) -> int:
    """Return the steps between tickets: odd, so as not to lock on to a season."""
    horizon = 1 << rung
    return 1 if horizon <= SLOTS else horizon // SLOTS + 1


@inline
def locate(horizon: int, top: int) -> tuple[int, float]:
    """Return the rung at or below ``horizon``, and how far it is to the next one."""
    rung = 0
    while rung < top and 2 << rung <= horizon:
        rung += 1
    return rung, 0.0 if rung == top else max(horizon / (1 << rung) - 1, 0.0)


@kernel
def _plan(
    clocks: Records,
    rungs: int,
    series: Ints,
    times: Ints,
    values: Floats,
    bare: bool,
    events: Records,
    places: Ints,
) -> int:
    size = 0
    for row in range(len(series)):
        clock, time = clocks[series[row]], times[row]
        places[row] = size
        event = events[size]
        size += 1
        event.series, event.time, event.count = series[row], time, clock.count
        event.horizon = time - clock.time if clock.count else 1
        event.ticket, event.matured, event.bare = NO_TICKET, 0, 0
        if np.isnan(values[row]):
            event.bare = bare
            continue
        clock.time = time
        clock.count += 1
        for rung in range(1, rungs):
            horizon = 1 << rung
            if horizon > clock.count:
                break
            for ticket in range(rung * SLOTS, (rung + 1) * SLOTS):
                if clock.due[ticket] == time:
                    event.matured |= 1 << ticket
            if time >= clock.next_issue[rung]:
                ticket = rung * SLOTS + clock.issued[rung] % SLOTS
                clock.issued[rung] += 1
                clock.next_issue[rung] = time + stride(rung)
                clock.due[ticket] = time + horizon
                ask = events[size]
                size += 1
                ask.series, ask.time = series[row], time + horizon
                ask.horizon, ask.count = horizon, clock.count
                ask.ticket, ask.matured, ask.bare = ticket, 0, 0
    return size
