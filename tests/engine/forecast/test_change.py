import numpy as np
import pytest

from sk_flhsions._engine.forecast.runtime.events import SCREENED
from sk_flhsions._engine.forecast.trend import change
from tests.engine.forecast.helpers import RULES, room, run

RULE = RULES["change"]
PATIENCE = int(RULE["patience"])
NOISE = np.resize([-1.0, 1.0], 400)  # whose spread is 1


def signals(levels, noise=NOISE):
    def believe(events):
        events["belief"]["level"] = levels[events["time"].clip(max=len(levels) - 1)]

    space = room(len(levels))
    stages = {"change": change.stage(space, RULE, SCREENED)}
    events, _ = run(space, stages, levels + noise, prepare=believe)
    return np.flatnonzero(events["has_changed"]).tolist()


def raised(size, *spans):
    levels = np.zeros(len(NOISE))
    for start, stop in spans:
        levels[start:stop] = size
    return levels


@pytest.mark.parametrize("side", [-1, 1])
def test_a_step_is_signalled_once_if_it_is_large_enough(side):
    large = raised(side * (RULE["size"] + 1.1), (300, None))
    assert signals(large) == [300 + PATIENCE - 1]
    assert signals(raised(side * 0.9 * RULE["size"], (300, None))) == []


def test_a_shock_that_passes_in_time_is_no_change():
    assert signals(raised(50, (300, 300 + PATIENCE - 1))) == []


def test_a_flood_like_an_earlier_one_is_no_change():
    assert signals(raised(50, (300, 320))) != []
    assert signals(raised(50, (0, 5), (300, 320))) == []


def test_a_series_that_stops_has_changed_unless_it_often_pauses():
    levels, t = np.zeros(len(NOISE)), np.arange(len(NOISE))
    assert signals(levels, NOISE * (t < 370)) == [370 + PATIENCE]
    assert signals(levels, NOISE * (t < 370) * (t % 50 >= 30)) == []
