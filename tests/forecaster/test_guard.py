"""With both bounds, ``predict`` is never much worse than the paper's algorithm."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax, logsumexp

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.core.memory import view
from sk_flhsions._engine.forecast import order
from sk_flhsions._engine.forecast.combine.guard import PRIOR
from sk_flhsions._engine.forecast.runtime.events import EVENT
from sk_flhsions._engine.forecast.runtime.stage import Stage
from sk_flhsions._engine.forecast.runtime.state import Layout

LOW, HIGH = BOUNDS = (-3.0, 7.0)
# What docs/algorithm.md proves, which is within 2 R^2 ln(1e6).
ALLOWANCE = (HIGH - LOW) ** 2 / 2 * math.log(1e20)


class Runaway:
    """A learner object whose experts leap away, whichever way the series last went."""

    def __init__(self):
        self.side = 1.0

    def start(self, n_features, n_outputs):
        return Runaway()

    def predict(self, x):
        return np.array([1e3 * self.side])

    def update(self, x, loss):
        self.side = -np.sign(loss.gradient(np.zeros(1))[0]) or 1.0


def stick(call):
    for event in view(call.events, EVENT):
        event.mean = LOW


@pytest.fixture
def rewire(monkeypatch):
    """Return a function that takes the guard out, or spoils the forecast before it.

    The default is too good to break the bound, even against an adversary.
    """

    def apply(is_guarded=True, is_stuck=False):
        def layout(room, stages, point, distance):
            changed = {}
            for name, stage in stages.items():
                if name == "guard" and is_stuck:
                    changed["stuck"] = Stage(stick, np.zeros(0), {})
                if name != "guard" or is_guarded:
                    changed[name] = stage
            return Layout(room, changed, point + len(changed) - len(stages), distance)

        monkeypatch.setattr(order, "Layout", layout)

    return apply


def forecasts(y, X=None, **arguments):
    return FLHSIONSForecaster(bounds=BOUNDS, **arguments).backtest(y, 1, X)


def total_loss(y, X=None, **arguments):
    table = forecasts(y, X, **arguments)
    return ((table["forecast"] - table["y"]) ** 2).sum()


def excess(y, X=None, **arguments):
    return total_loss(y, X, **arguments) - total_loss(y, tuning="theory")


def against(n, **arguments):
    """Return the series that always goes to the bound further from the forecast."""
    y = [HIGH]
    forecaster = FLHSIONSForecaster(bounds=BOUNDS, **arguments).fit(np.array(y), fh=1)
    while len(y) < n:
        y.append(LOW if forecaster.predict().item() > (LOW + HIGH) / 2 else HIGH)
        forecaster.update(np.array(y[-1:]))
    return np.array(y)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_on_rough_series_with_any_setting(seed, rewire):
    rng = np.random.default_rng(seed)
    y = np.repeat(rng.choice(BOUNDS, 400), rng.integers(1, 2 + seed, 400))[:400]
    y[rng.integers(1, 400, 20)] = np.nan
    X = pd.DataFrame(rng.standard_cauchy((400, 2))) if seed % 2 else None
    for is_guarded in (True, False):
        rewire(is_guarded, is_stuck=True)
        assert (excess(y, X, sp=[1, 7, (2, 12), 3][seed]) <= ALLOWANCE) == is_guarded


@pytest.mark.parametrize("arguments", [{}, {"sp": 4}, {"base_learner": Runaway()}])
def test_the_bound_holds_against_an_adversary(arguments, rewire):
    for is_guarded in (True, False):
        rewire(is_guarded, is_stuck=True)
        assert (
            excess(against(400, **arguments), **arguments) <= ALLOWANCE
        ) == is_guarded


def test_the_forecast_is_the_aggregating_algorithms_even_past_a_glitch(rewire):
    y = np.random.default_rng(0).normal(4, 0.01, 200)
    y[20] = HIGH  # which the screen keeps from the other stages
    rewire(is_stuck=True)
    guarded, paper = forecasts(y), forecasts(y, tuning="theory")["forecast"]
    found, y, *pair = (
        np.interp(own, BOUNDS, [-1, 1])
        for own in (guarded["forecast"], guarded["y"], 0 * paper + LOW, paper)
    )
    pair = np.column_stack(pair)
    losses = (pair - y[:, np.newaxis]) ** 2
    logs = log_softmax(np.log([1, PRIOR]) - (losses.cumsum(0) - losses) / 2, axis=1)
    low, high = (
        -2 * logsumexp(logs - (pair - end) ** 2 / 2, axis=1) for end in (-1, 1)
    )
    np.testing.assert_allclose(found, (low - high) / 4, atol=1e-9)
    assert found[0] == -1 < found[-1] == pytest.approx(pair[-1, 1])


def test_the_bound_holds_for_an_awful_learner_only_with_the_guard(rewire):
    y = np.resize(BOUNDS, 1000)
    assert excess(y, base_learner=Runaway()) <= ALLOWANCE
    rewire(is_guarded=False)
    assert excess(y, base_learner=Runaway()) > 2 * ALLOWANCE


@pytest.mark.parametrize("bounds", [(0, 100), (-1e9, 1e12)])
def test_an_ordinary_series_is_forecast_as_without_it(bounds, rewire):
    y = 50 + np.random.default_rng(0).normal(size=500).cumsum()
    guarded = FLHSIONSForecaster(7, bounds).backtest(y, [1, 5])["forecast"]
    rewire(is_guarded=False)
    unguarded = FLHSIONSForecaster(7, bounds).backtest(y, [1, 5])["forecast"]
    np.testing.assert_allclose(guarded, unguarded, rtol=0, atol=1e-7)
