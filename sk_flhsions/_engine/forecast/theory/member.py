"""The trend member whose pool runs from Python: its forecast, put back into y."""

import numpy as np

from sk_flhsions._engine.core.jit import Record
from sk_flhsions._engine.core.memory import view
from sk_flhsions._engine.forecast.runtime.events import (
    ADJUSTED,
    EVENT,
    MEANS,
    MEDIANS,
    POOLS,
)
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Stage


def stage(bounds: tuple[float, float], effect: int, rare: int) -> Stage:
    """Return the stage that adds the seasons, and the terms of those two channels."""
    return Stage(_put_back, np.array([*bounds, effect, rare], float), {})


def _put_back(call: Record) -> None:
    settings = view(call.settings, FLOAT)
    low, high, effect, rare = (
        settings[0],
        settings[1],
        int(settings[2]),
        int(settings[3]),
    )
    for event in view(call.events, EVENT):
        forecast = event.channels[ADJUSTED].term + event.offers[POOLS, 0, 0]
        forecast = min(max(forecast + event.channels[effect].term, low), high)
        forecast += event.channels[rare].term
        event.offers[MEANS, 0, 0] = event.offers[MEDIANS, 0, 0] = forecast
