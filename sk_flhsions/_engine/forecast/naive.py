"""The seasonal naive forecast, which is blended with the channels.

Input: ``event.values[REST]``. Output: a lane of ``event.forecasts[CHANNELS]``.
Update: a phase keeps its latest value, within ``CAP`` usual changes of the one before.
Of several periods, the longest does not repeat a value that changed far more than is
usual, such as last week's outage, until it has come twice.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.core.scale import CAP, SCALE, update_scale
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.events import CHANNELS, EVENT, REST
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.stage import FLOAT, Room, Stage

MEMORY = np.dtype([("value", "f8"), ("seen", "i4"), ("doubted", "i4")])
SETTINGS = np.dtype([("period", "i8"), ("lane", "i8")])
_DOUBT = 8  # usual changes, past which a value is not repeated
_RATE = 0.05  # of the scale of changes from one period to the next


def stage(room: Room, period: int, lane: int) -> Stage:
    """Return the stage that repeats the period of that number, into ``lane``."""
    phases = room.periods[period].phases
    arrays = {
        "phases": (MEMORY, (phases,)),
        "scale": (SCALE, (1,)),
        "usual": (FLOAT, (1,)),
    }
    return Stage(_repeat_season, record(SETTINGS, period=period, lane=lane), arrays)


def _repeat_season(call: Record) -> None:
    settings = first(call.settings, SETTINGS)
    period = view(call.periods, PERIOD)[settings.period]
    phases, scale = view(call.arrays[0], MEMORY), first(call.arrays[1], SCALE)
    usual = view(call.arrays[2], FLOAT)
    for event in view(call.events, EVENT):
        phase, value = phases[phase_of(period, event)], event.values[REST]
        is_known = phase.seen and not phase.doubted and not event.bare
        event.forecasts[CHANNELS, settings.lane] = phase.value if is_known else np.nan
        if np.isnan(value):
            continue
        if phase.seen:  # even a tiny weight on a huge spike would ruin the blend
            change = abs(value - phase.value)
            most = CAP * update_scale(scale, change, _RATE)
            if settings.period and scale.count:
                is_known = scale.count > period.phases
                phase.doubted = is_known and change > _DOUBT * usual[0]
                change = min(change, 3 * usual[0]) if phase.doubted else change
                usual[0] += (change - usual[0]) / min(scale.count, 4 * period.phases)
            value = min(max(value, phase.value - most), phase.value + most)
        phase.value, phase.seen = value, 1
