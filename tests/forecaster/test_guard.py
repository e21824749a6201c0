"""With both bounds, ``predict`` is never much worse than the paper's algorithm."""

import math

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.forecast import order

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


@pytest.fixture
def switch_off(monkeypatch):
    stages = order.point_stages

    def unguarded(*arguments):
        return (pair for pair in stages(*arguments) if pair[0] != "guard")

    return lambda: monkeypatch.setattr(order, "point_stages", unguarded)


def total_loss(y, X=None, **arguments):
    table = FLHSIONSForecaster(bounds=BOUNDS, **arguments).backtest(y, 1, X)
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
def test_the_bound_holds_on_rough_series_with_any_setting(seed):
    rng = np.random.default_rng(seed)
    y = np.repeat(rng.choice(BOUNDS, 400), rng.integers(1, 2 + seed, 400))[:400]
    y[rng.integers(1, 400, 20)] = np.nan
    X = pd.DataFrame(rng.standard_cauchy((400, 2))) if seed % 2 else None
    assert excess(y, X, sp=[1, 7, (2, 12), 3][seed]) <= ALLOWANCE


@pytest.mark.parametrize(
    ("n", "arguments"),
    [(3000, {}), (3000, {"sp": 4}), (400, {"base_learner": Runaway()})],
)
def test_the_bound_holds_against_an_adversary(n, arguments):
    assert excess(against(n, **arguments), **arguments) <= ALLOWANCE


def test_the_bound_holds_for_an_awful_learner_only_with_the_guard(switch_off):
    y = np.resize(BOUNDS, 1000)
    assert excess(y, base_learner=Runaway()) <= ALLOWANCE
    switch_off()
    assert excess(y, base_learner=Runaway()) > 2 * ALLOWANCE


@pytest.mark.parametrize("bounds", [(0, 100), (-1e9, 1e12)])
def test_an_ordinary_series_is_forecast_as_without_it(bounds, switch_off):
    y = 50 + np.random.default_rng(0).normal(size=500).cumsum()
    guarded = FLHSIONSForecaster(7, bounds).backtest(y, [1, 5])["forecast"]
    switch_off()
    unguarded = FLHSIONSForecaster(7, bounds).backtest(y, [1, 5])["forecast"]
    np.testing.assert_allclose(guarded, unguarded, rtol=0, atol=1e-7)
