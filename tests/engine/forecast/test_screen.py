"""Which values reach the stages."""

import numpy as np
import pytest

from sk_flhsions._engine.core.memory import view
from sk_flhsions._engine.forecast.runtime.events import EVENT, SCREENED
from sk_flhsions._engine.forecast.runtime.screen import FIRST
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Stage
from tests.engine.forecast.helpers import RULES, room, run_screened

DISTANCE = RULES["screen"]["distance"]
CALM = np.resize([1.0, 2.0, 1.5], 40)  # whose range is 1


def note(call):
    notes = view(call.arrays[0], FLOAT)
    for event in view(call.events, EVENT):
        if not np.isnan(event.channels[SCREENED].value):
            notes[event.time] += event.channels[SCREENED].value


def dropped(changes, flag=0):
    """Return the rows that are not learnt exactly once."""
    values = CALM.copy()
    values[list(changes)] = list(changes.values())
    stage = Stage(note, np.zeros(0), {"notes": (FLOAT, values.shape)})
    features = np.zeros((len(values), 1))
    features[list(changes)] = flag
    space = room(len(values), width=1)
    state = run_screened(space, {"notes": stage}, values, features, DISTANCE)
    return np.flatnonzero(state.arrays("notes")["notes"] != values).tolist()


@pytest.mark.parametrize(("edge", "side"), [(2, 1), (1, -1)])
@pytest.mark.parametrize("row", [0, 3, FIRST - 1, FIRST, 20])
def test_a_lone_value_is_dropped_only_past_the_distance(row, edge, side):
    assert dropped({row: edge + side * 1.01 * DISTANCE}) == [row]
    assert dropped({row: edge + side * 0.99 * DISTANCE}) == []


def test_a_second_far_value_on_the_same_side_confirms_the_first():
    assert dropped({20: 100, 21: 90}) == []
    assert dropped({20: 100, 21: -90}) == [20, 21]


def test_a_dropped_value_is_a_witness_for_one_like_it():
    assert dropped({20: 100, 30: 120}) == [20]
    assert dropped({20: 100, 30: 1e6}) == [20, 30]


def test_a_new_flag_explains_a_far_value():
    assert dropped({20: 100}, flag=1) == []
