"""The blends by horizon, fed with members whose merits are known."""

import numpy as np
import pytest

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast import constants, horizons, members
from sk_flhsions._engine.forecast.events import MEAN, MEDIAN, MEMBERS, POOLS, RESULTS
from tests.engine.forecast.helpers import room, run

OPEN = (-np.inf, np.inf)


def even(rule):
    rule = rule.copy()
    rule["handicap"] = rule["doubt"] = rule["hedge"] = 0
    return rule


def blend(n, bias, asks=(), kind="pools", noise=None):
    """Return forecasts of unit noise around 0, by members that are ``bias(events)``."""
    space, lane = room(n), MEDIAN if kind == "median" else MEAN
    stage = {
        "pools": horizons.stage(
            space, constants.POOL_RULE, POOLS, (RESULTS, lane), OPEN
        ),
        "mean": members.stage(space, even(constants.MEAN_RULE), lane, OPEN),
        "median": members.stage(space, even(constants.MEDIAN_RULE), lane, OPEN),
    }[kind]

    def prepare(events):
        events["forecasts"][:, POOLS] = events["forecasts"][:, MEMBERS] = bias(events)

    times = np.r_[np.arange(n), n - 1 + np.array(asks, int)]
    noise = np.random.default_rng(0).normal(size=n) if noise is None else noise
    values = np.r_[noise, np.full(len(asks), np.nan)]
    events, _ = run(space, {"blend": stage}, values, times, prepare)
    return events["forecasts"][:, RESULTS, lane]


def all_but(best, size=1.0):
    return size * (np.arange(WIDTH) != best[:, np.newaxis])


def test_regret_stops_growing_when_one_member_stays_best():
    forecasts = blend(20_000, lambda events: all_but(np.full(len(events), 5), 0.3))
    assert (forecasts[10_000:] ** 2).sum() < 0.02 * 10_000 * 0.3**2


@pytest.mark.parametrize(
    ("kind", "steps"), [("pools", 30), ("mean", 150), ("median", 250)]
)
def test_a_new_leader_takes_over_after_a_long_reign(kind, steps):
    def bias(events):
        return all_but(np.where(events["time"] < 5000, 5, 2), 3.0)

    assert np.abs(blend(5400, bias, kind=kind)[5000 + steps :]).mean() < 0.25


@pytest.mark.parametrize("kind", ["pools", "mean", "median"])
def test_each_horizon_has_its_own_leader(kind):
    def bias(events):
        far = events["horizon"][:, np.newaxis] >= 4
        return np.where(far, all_but(np.array([3]), 20.0), all_but(np.array([1]), 1.0))

    near, far, between = blend(3000, bias, [1, 8, 50], kind)[-3:]
    assert near < 0.25
    assert max(far, between) < 0.1 * 20


@pytest.mark.parametrize("kind", ["mean", "median"])
def test_members_whose_errors_cancel_are_kept_together(kind):
    forecasts = blend(2000, lambda _: np.resize([2.0, -2.0], WIDTH), kind=kind)
    assert np.abs(forecasts[200:]).mean() < 0.5


def test_the_mean_and_the_median_of_a_skewed_series_are_told_apart():
    skewed = np.random.default_rng(0).exponential(size=6000)
    mean, median = (
        blend(6000, lambda _: np.resize([0.6, 1.1], WIDTH), kind=kind, noise=skewed)[
            1000:
        ]
        for kind in ("mean", "median")
    )
    assert mean.mean() == pytest.approx(1, abs=0.08)
    assert median.mean() == pytest.approx(np.log(2), abs=0.08)


def test_the_mean_stops_paying_for_members_that_are_slightly_worse():
    noise = 0.1 * np.random.default_rng(1).normal(size=WIDTH * 60_000)

    def bias(events):
        return all_but(np.full(len(events), 5)) * np.resize(noise, (len(events), WIDTH))

    assert (blend(60_000, bias, kind="mean")[30_000:] ** 2).sum() < 10
