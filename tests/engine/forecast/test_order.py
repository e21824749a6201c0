"""What makes a stage easy to add."""

import numpy as np

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.forecast import order, saved
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.events import EVENT, LAG, MEMBERS, VALUE
from sk_flhsions._engine.forecast.runtime.stage import Stage

LAST = np.dtype([("value", "f8")])
PLAN = order.Blueprint((-np.inf, np.inf), 1, "sions", "aflh", False, 0)


def logistic_map(call):
    last = first(call.arrays[0], LAST)
    for event in view(call.events, EVENT):
        event.forecasts[MEMBERS, LAG] = 3.9 * last.value * (1 - last.value)
        if not np.isnan(event.values[VALUE]):
            last.value = event.values[VALUE]


def with_new_member(monkeypatch):
    stages = order.point_stages

    def more_stages(*arguments):
        for name, stage in stages(*arguments):
            if name == "mean":
                yield "map", Stage(logistic_map, np.zeros(0), {"last": (LAST, (1,))})
            yield name, stage

    monkeypatch.setattr(order, "point_stages", more_stages)


def chaos(n):
    values = [0.3]
    while len(values) < n:
        values.append(3.9 * values[-1] * (1 - values[-1]))
    return np.array(values)


def test_a_new_member_earns_its_weight(monkeypatch):
    def error():
        table = FLHSIONSForecaster().backtest(chaos(600), 1)[500:]
        return (table["forecast"] - table["y"]).abs().mean()

    before = error()
    with_new_member(monkeypatch)
    assert error() < 0.01 < 0.1 < before


def test_a_state_saved_without_a_stage_opens_with_it_blank(monkeypatch):
    model, times = Model(PLAN), np.arange(50)
    rows = Rows(0 * times, times, chaos(50), np.empty((50, 0)))
    state = model.run([model.blank(())], rows).states[0]
    with_new_member(monkeypatch)
    (opened,) = saved.restore_states(Model(PLAN), saved.export_states([state]))
    assert opened.arrays("map")["last"]["value"] == 0
    for name, array in state.arrays("lags").items():
        assert opened.arrays("lags")[name].tobytes() == array.tobytes()
