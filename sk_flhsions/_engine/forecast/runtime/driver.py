"""The one kernel of the forecaster: rows become events, and go through the stages."""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.memory import SPAN, first, invoke, view
from sk_flhsions._engine.forecast.runtime import screen as screening
from sk_flhsions._engine.forecast.runtime.events import HORIZONS, MEANS, start_event
from sk_flhsions._engine.forecast.runtime.ledger import SCHEDULE, add_pending
from sk_flhsions._engine.forecast.runtime.screen import FIRST, RANGE, SCREEN
from sk_flhsions._engine.forecast.runtime.stage import CALL, FLOAT, MOST_ARRAYS
from sk_flhsions._typing import Floats, Ints, Records

# The columns of ``times``: where a row is in its series, and whether it is a reading.
TIME, CLOCK, READING = range(3)
# The columns of ``numbers``, which the regressors follow.
OBSERVED, YEAR, FEATURES = range(3)
# The columns of ``answers``: as many as it has are written. A reading has the fields of
# ``events.BELIEF`` from ``KNOTS`` on, and so needs ``BELIEFS`` columns.
FORECAST, TREND_FORECAST, KNOTS = range(3)
ANSWERS = KNOTS + 2 * WIDTH - 1
BELIEFS = KNOTS + 6

# What a series' buffer starts with. The ranges of the regressors follow it.
HEAD = np.dtype([("schedule", SCHEDULE), ("screen", SCREEN)])
# What all series with one layout share.
PLAN = np.dtype(
    [
        ("year_step", "f8"),  # the years in a step
        ("has_seasons", "i8"),
        ("distance", "f8"),  # of the screen, or infinity
        ("screened", "i8", (2,)),  # the floats of the buffer that a glitch could spoil
    ]
)
# One series' share of a call. A job whose rows fit in one block may be run again with
# further stages, which then find its events as they were left.
JOB = np.dtype(
    [
        ("state", SPAN),  # the series' buffer, as floats
        ("calls", SPAN),  # the stages to run, their arrays' addresses being offsets
        ("plan", SPAN),
        ("start", "i8"),  # of the rows
        ("stop", "i8"),
        ("horizons", "i8"),  # the most that are scored
        ("planned", "i8"),  # events already made from these rows
    ]
)
MOST_EVENTS = 2 * HORIZONS + 1  # that one row can make


@inline
def _add(head: Record, job: Record, events: Records, size: int, row: Record) -> int:
    """Add the event of a ``screen.ROW`` and the asks that follow; return the size."""
    event = events[size]
    start_event(event, head.schedule, row.time, row.value)
    event.clock, event.year = row.clock, row.year
    if np.isnan(row.value):
        return size + 1
    year_step = first(job.plan, PLAN).year_step
    return add_pending(head.schedule, events, size + 1, job.horizons, year_step)


@inline
def _answer(event: Record, answers: Floats) -> None:
    row = answers[event.row]
    row[FORECAST], row[TREND_FORECAST] = event.mean, event.offers[MEANS, 0, 0]
    if event.is_reading:
        belief = event.belief
        row[KNOTS], row[KNOTS + 1] = belief.level, belief.slope
        row[KNOTS + 2], row[KNOTS + 3] = belief.level_error, belief.slope_error
        row[KNOTS + 4], row[KNOTS + 5] = belief.age, belief.calm
    elif len(row) == ANSWERS:
        for knot in range(WIDTH):
            row[KNOTS + WIDTH - 1 - knot] = event.quantiles[0, knot]
            row[KNOTS + WIDTH - 1 + knot] = event.quantiles[1, knot]
    if event.count == 0:
        for column in range(len(row)):
            row[column] = np.nan


@kernel
def drive(
    jobs: Records,
    times: Ints,
    numbers: Floats,
    answers: Floats,
    events: Records,
    scratch: Records,
) -> None:
    """Run each job's rows through its stages, a block of events at a time."""
    call, width = scratch[0], numbers.shape[1] - FEATURES
    call.events.address = events.ctypes.data
    for job in jobs:
        head, plan = first(job.state, HEAD), first(job.plan, PLAN)
        screen, distance, row, size = head.screen, plan.distance, job.start, 0
        queue = queued = 0  # the rows of the screen that are next to become events
        while row < job.stop or queue < queued:
            size, is_judged = job.planned, False
            if size:
                row = job.stop
            span, own = call.arrays[0], first(call.scratch, screening.ROW)
            span.address, span.length = job.state.address + HEAD_BYTES, width
            while size + MOST_EVENTS <= len(events) and not is_judged:
                if queue < queued:
                    size = _add(head, job, events, size, screen.rows[queue])
                    queue += 1
                    continue
                if row == job.stop:
                    break
                value, place = numbers[row, OBSERVED], size
                own.time, own.clock = times[row, TIME], times[row, CLOCK]
                own.year, own.value = numbers[row, YEAR] * (plan.year_step > 0), value
                own.clock = own.clock if plan.has_seasons else own.time
                if not np.isnan(value) and distance < np.inf:
                    features, seen = numbers[row, FEATURES:], screen.range
                    is_new = screening.is_explained(
                        view(span, RANGE), features, distance
                    )
                    if screening.confirms(screen, value, distance):
                        # The row's own forecast must not know what its value confirms.
                        screen.rows[FIRST - 2] = screen.rows[FIRST - 1]
                        screen.rows[FIRST - 2].value = screen.witness
                        screen.rows[FIRST - 1], own.value = own, np.nan
                        queue, queued, screen.is_holding = FIRST - 2, FIRST, 0
                        screening.widen(seen, screen.witness)
                        screening.widen(seen, value)
                    elif not is_new and screening.is_suspect(screen, value, distance):
                        screen.rows[FIRST - 1], own.value = own, np.nan
                        screen.witness, screen.has_witness = value, 1
                        screen.is_holding = 1
                    else:
                        screen.rows[min(seen.count, FIRST - 1)] = own
                        screen.is_holding = 0
                        screening.widen(seen, value)
                        is_judged = seen.count == FIRST
                size = _add(head, job, events, size, own)
                event = events[place]
                event.row, event.given = row, value
                event.is_reading, event.features.length = times[row, READING], width
                start = row * numbers.shape[1] + FEATURES
                event.features.address = np.int64(numbers.ctypes.data) + 8 * start
                if (
                    row > job.start
                    and np.isnan(value)
                    and np.isnan(numbers[row - 1, OBSERVED])
                ):
                    event.follows = max(event.time - times[row - 1, TIME], 0)
                row += 1

            call.events.length = size
            for stage in view(job.calls, CALL):
                call.settings, call.periods = stage.settings, stage.periods
                for index in range(MOST_ARRAYS):
                    array = call.arrays[index]
                    array.address = job.state.address + stage.arrays[index].address
                    array.length = stage.arrays[index].length
                invoke(stage.function, call)
            for index in range(size):
                if events[index].row >= 0:
                    _answer(events[index], answers)

            if is_judged and screening.drop_first_glitch(screen, distance):
                floats, queue, queued = view(job.state, FLOAT), 0, FIRST
                for index in range(SCHEDULE_FLOATS):
                    floats[index] = 0.0
                for index in range(plan.screened[0], plan.screened[1]):
                    floats[index] = 0.0
        job.planned = size


HEAD_BYTES, SCHEDULE_FLOATS = HEAD.itemsize, SCHEDULE.itemsize // FLOAT.itemsize
