import numpy as np
import pytest

from sk_flhsions._engine.forecast.runtime.events import HORIZONS, NOT_PENDING, SCREENED
from sk_flhsions._engine.forecast.runtime.ledger import SLOTS, locate
from sk_flhsions._engine.forecast.trend import change
from tests.engine.forecast.helpers import RULES, room, run


def events_at(times):
    space = room(len(times))
    any_stage = {"change": change.stage(space, RULES["change"], SCREENED)}
    return run(space, any_stage, np.ones(len(times)), times, pending=True)[0]


@pytest.mark.parametrize("gaps", [[1], [1, 1, 1, 2, 5]])
def test_a_value_scores_exactly_the_forecasts_that_wait_for_it(gaps):
    waiting = {}
    for event in events_at(np.random.default_rng(0).choice(gaps, 300).cumsum()):
        if event["slot"] == NOT_PENDING:
            due = [slot for slot, time in waiting.items() if time == event["time"]]
            assert event["matured"] == sum(1 << slot for slot in due)
            now = event["time"]
        else:
            assert (
                event["time"] - now == event["horizon"] == 2 ** (event["slot"] // SLOTS)
            )
            assert waiting.get(event["slot"], 0) <= now  # none is overwritten early
            waiting[int(event["slot"])] = event["time"]
    assert {slot // SLOTS for slot in waiting} == set(range(1, 9))


@pytest.mark.parametrize("period", [2, 4, 7, 12])
def test_near_horizons_are_scored_at_every_phase(period):
    events = events_at(np.arange(500))
    for horizon in (2, 4):
        phases = events["time"][events["horizon"] == horizon] % period
        assert set(phases) == set(range(period))


def test_a_horizon_is_placed_by_its_logarithm():
    horizons = np.arange(1, 3000)
    places = [sum(locate(horizon, HORIZONS - 1)) for horizon in horizons]
    np.testing.assert_allclose(places, np.log2(horizons).clip(max=HORIZONS - 1))
