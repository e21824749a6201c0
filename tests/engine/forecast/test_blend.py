"""The blend by horizon, fed with members whose merits are known."""

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.storage import Room
from sk_flhsions._engine.forecast import constants
from sk_flhsions._engine.forecast.events import Planner, rungs_for
from sk_flhsions._engine.forecast.horizons import HorizonBlend


def blend(n, bias, asks=()):
    """Return forecasts of unit noise around 0, by members that are ``bias(events)``."""
    planner, stage = Planner(), HorizonBlend(constants.POOL_RULE)
    for each in (planner, stage):
        each.reserve(Room(1, n, rungs_for(n)))
    times = np.r_[np.arange(n), n - 1 + np.array(asks, int)]
    noise = np.r_[np.random.default_rng(0).normal(size=n), np.full(len(asks), np.nan)]
    events, places = planner.run(np.zeros(len(times), np.int64), times, noise, False)
    values = np.full(len(events), np.nan)
    values[places] = noise
    return stage.run(events, values, bias(events))[places]


def all_but(best, size=1.0):
    return size * (np.arange(WIDTH) != best[:, np.newaxis])


def test_regret_stops_growing_when_one_member_stays_best():
    forecasts = blend(20_000, lambda events: all_but(np.full(len(events), 5), 0.3))
    assert (forecasts[10_000:] ** 2).sum() < 0.02 * 10_000 * 0.3**2


def test_a_new_leader_takes_over_after_a_long_reign():
    forecasts = blend(5100, lambda e: all_but(np.where(e["time"] < 5000, 5, 2), 3.0))
    assert np.abs(forecasts[5030:]).mean() < 0.1


def test_each_horizon_has_its_own_leader():
    def bias(events):
        far = events["horizon"][:, np.newaxis] >= 4
        return np.where(far, all_but(np.array([3]), 20.0), all_but(np.array([1]), 0.2))

    near, far, between = blend(3000, bias, [1, 8, 50])[-3:]
    assert near < 0.1
    assert max(far, between) < 1
