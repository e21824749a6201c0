"""The seasonal naive forecast, a member of the last blend."""

import numpy as np

from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._engine.core.scale import CAP, SCALE, update_scale
from sk_flhsions._engine.core.storage import Stage
from sk_flhsions._typing import Floats, Records

MEMORY = np.dtype([("value", "f8"), ("seen", "i8")])
_RATE = 0.05  # of the scale of changes from one period to the next


class SeasonalNaive(Stage):
    """The stage that repeats the latest value of the same phase."""

    STATE = ("phases", "scales")

    def __init__(self, period: int) -> None:
        self.phases = np.zeros((0, period), MEMORY)
        self.scales = np.zeros(0, SCALE)

    def run(self, events: Records, values: Floats, fallback: Floats) -> Floats:
        """Return each event's forecast, which is ``fallback`` at an unseen phase."""
        forecasts = fallback.copy()
        _repeat_season(self.phases, self.scales, events, values, forecasts)
        return forecasts


@kernel
def _repeat_season(
    phases: Records, scales: Records, events: Records, values: Floats, forecasts: Floats
) -> None:
    for row in range(len(events)):
        event, value = events[row], values[row]
        phase = phases[event.series, event.time % phases.shape[1]]
        if phase.seen and not event.bare:
            forecasts[row] = phase.value
        if np.isnan(value):
            continue
        if phase.seen:  # even a tiny weight on a huge spike would ruin the blend
            scale = update_scale(scales[event.series], abs(value - phase.value), _RATE)
            most = CAP * scale
            value = min(max(value, phase.value - most), phase.value + most)
        phase.value, phase.seen = value, 1
