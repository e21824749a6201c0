"""The one kernel of the forecaster: rows become events, and go through the stages."""

import numpy as np

from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.memory import SPAN, first, invoke, view
from sk_flhsions._engine.forecast.events import (
    LEVELS,
    MEAN,
    MEMBERS,
    NOT_PENDING,
    RESULTS,
    SCHEDULE,
    TREND,
    add_pending,
    start_event,
)
from sk_flhsions._engine.forecast.stage import CALL, MOST_ARRAYS
from sk_flhsions._typing import Floats, Ints, Records

# The columns of ``times``. The first three say where a row is in its series.
TIME, CLOCK, BARE = range(3)
# The columns of ``numbers``, which the regressors follow.
OBSERVED, YEAR, FEATURES = range(3)
# The columns of ``answers``: as many as it has are written.
FORECAST, TREND_FORECAST, KNOTS = range(3)
ANSWERS = KNOTS + 2 * WIDTH - 1

# One series' share of a call. A job whose rows fit in one block may be run again with
# further stages, which then find its events as they were left.
JOB = np.dtype(
    [
        ("state", SPAN),  # the series' buffer, which starts with its SCHEDULE
        ("calls", SPAN),  # the stages to run, their arrays' addresses being offsets
        ("start", "i8"),  # of the rows
        ("stop", "i8"),
        ("levels", "i8"),  # the most that are scored
        ("year_step", "f8"),  # the years in a step
        ("planned", "i8"),  # events already made from these rows
    ]
)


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
        schedule, row, size = first(job.state, SCHEDULE), job.start, 0
        while row < job.stop:
            answered, size = row, job.planned
            if size:
                row = job.stop
            while row < job.stop and size + LEVELS <= len(events):
                event, value = events[size], numbers[row, OBSERVED]
                size += 1
                start_event(event, schedule, times[row, TIME], value)
                event.clock, event.bare = times[row, CLOCK], times[row, BARE]
                event.year, event.features.length = numbers[row, YEAR], width
                place = row * numbers.shape[1] + FEATURES
                event.features.address = np.int64(numbers.ctypes.data) + 8 * place
                if not np.isnan(value):
                    size = add_pending(
                        schedule, events, size, job.levels, job.year_step
                    )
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
                event = events[index]
                if event.slot != NOT_PENDING:
                    continue
                for column in range(answers.shape[1]):
                    knot = column - KNOTS - (WIDTH - 1)
                    if event.count == 0:
                        answer = np.nan
                    elif column == FORECAST:
                        answer = event.forecasts[RESULTS, MEAN]
                    elif column == TREND_FORECAST:
                        answer = event.rare + event.forecasts[MEMBERS, TREND]
                    else:
                        answer = event.rare + event.quantiles[int(knot > 0), abs(knot)]
                    answers[answered, column] = answer
                answered += 1
        job.planned = size
