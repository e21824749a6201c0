"""What makes a member easy to add."""

import numpy as np
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.forecast import order, saved
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.events import EVENT, SCREENED, offer
from sk_flhsions._engine.forecast.runtime.stage import Stage

LAST = np.dtype([("value", "f8")])
LANE = np.dtype([("lane", "i8")])
PLAN = order.Blueprint((-np.inf, np.inf), 1, "sions", "aflh", False, 0)


def logistic_map(call):
    last, lane = first(call.arrays[0], LAST), first(call.settings, LANE).lane
    for event in view(call.events, EVENT):
        channel, forecast = (
            event.channels[SCREENED],
            3.9 * last.value * (1 - last.value),
        )
        offer(event, lane, channel, forecast, forecast)
        if not np.isnan(channel.value):
            last.value = channel.value


def with_new_member(monkeypatch):
    """Register one more member, and return a list that gains its lane."""
    add_members, lanes = order.add_members, []

    def add_more(model):
        channel = add_members(model)
        model.rules["priors"]["map"] = 2, 2, 2
        lanes.append(model.register("map", SCREENED))
        settings = np.array(lanes[-1:], LANE)
        model.stages["map"] = Stage(logistic_map, settings, {"last": (LAST, (1,))})
        return channel

    monkeypatch.setattr(order, "add_members", add_more)
    return lanes


def chaos(n):
    values = [0.3]
    while len(values) < n:
        values.append(3.9 * values[-1] * (1 - values[-1]))
    return np.array(values)


@pytest.mark.parametrize(
    ("sp", "width", "block"), [(1, 0, 0), (7, 0, 1), ((3, 7), 1, 2)]
)
def test_a_new_member_earns_its_weight_in_any_lane(sp, width, block, monkeypatch):
    X = np.random.default_rng(0).normal(size=(600, width)) if width else None

    def error():
        table = FLHSIONSForecaster(sp).backtest(chaos(600), 1, X)[500:]
        return (table["forecast"] - table["y"]).abs().mean()

    before, lanes = error(), with_new_member(monkeypatch)
    assert error() < 0.01 < 0.1 < before
    assert lanes[-1] >= block * WIDTH


def test_a_state_saved_without_a_stage_opens_with_it_blank(monkeypatch):
    model, times = Model(PLAN), np.arange(50)
    rows = Rows(0 * times, times, chaos(50), np.empty((50, 0)))
    state = model.run([model.blank(())], rows).states[0]
    with_new_member(monkeypatch)
    (opened,) = saved.restore_states(Model(PLAN), saved.export_states([state]))
    assert opened.arrays("map")["last"]["value"] == 0
    for name, array in state.arrays("lags").items():
        assert opened.arrays("lags")[name].tobytes() == array.tobytes()
