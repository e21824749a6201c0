"""Random series with one mishap each, against the best of a few rules of thumb."""

import functools

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster

MISHAPS = "nothing", "jump", "fall", "opening", "closing", "typo", "outage", "gap"
SEEDS, STEPS, FUTURES = 25, 14, 100
LEVELS = np.linspace(0.05, 0.95, 10)


def draw(mishap, seed):
    """Return a series, some of its futures, and its period."""
    rng = np.random.default_rng([MISHAPS.index(mishap), seed])
    period, n = int(rng.choice([1, 4, 7, 12])), rng.integers(100, 500)
    t, start = np.arange(n + STEPS), n - rng.integers(max(3 * period, 15), n // 2)
    trend = np.interp(t, [0, n // 2, t[-1]], rng.uniform(20, 60, 3))
    mean = trend * rng.uniform(0.6, 1.4, period)[t % period]
    mean[start:] *= {"jump": 5, "fall": 0.2, "closing": 0}.get(mishap, 1)
    mean[:start] *= mishap != "opening"
    if rng.random() < 0.3:
        paths = rng.poisson(mean, (FUTURES, len(t))).astype(float)
    else:
        paths = mean * rng.lognormal(0, rng.uniform(0.01, 0.2), (FUTURES, len(t)))
    y = paths[0, :n]
    if mishap == "typo":
        y[rng.choice([0, start, n - 2])] *= 1000
    elif mishap in ("outage", "gap"):
        y[start - rng.integers(2, 20) : start] = 0 if mishap == "outage" else np.nan
    return y, paths[:, n:], period


def ratios(y, futures, period):
    """Return the mean's RMSE and the CRPS, each over the best rule's error."""
    model = FLHSIONSForecaster(period, (0, None)).fit(pd.Series(y), fh=STEPS)
    misses = futures[..., None] - model.predict_quantiles(alpha=LEVELS).to_numpy()
    crps = 2 * np.mean(misses * (LEVELS - (misses < 0)))
    rmse = np.sqrt(np.mean((futures - model.predict().to_numpy()) ** 2))

    cycles = y[-3 * period :].reshape(3, period)
    rules = y[-1], y[-10:].mean(), cycles[-1], np.median(cycles, 0), cycles.mean(0)
    errors = np.array([(futures - np.resize(rule, STEPS)).ravel() for rule in rules])
    best = np.sqrt((errors**2).mean(axis=1)).min(), np.abs(errors).mean(axis=1).min()
    slack = 0.01 * np.nanquantile(y, 0.95)  # a closed shop's rules are exact
    return np.add([rmse, crps], slack) / np.add(best, slack)


@functools.cache
def table(mishap):
    return np.array([ratios(*draw(mishap, seed)) for seed in range(SEEDS)])


@pytest.mark.parametrize("mishap", MISHAPS)
def test_no_mishap_leaves_the_forecast_far_behind_a_rule_of_thumb(mishap):
    assert np.median(table(mishap), axis=0).max() < 1.1
    assert table(mishap).max() < 3


def test_blunders_are_rare_and_the_rules_are_beaten_on_the_whole():
    both = np.concatenate([table(mishap) for mishap in MISHAPS])
    assert (both > 2).any(axis=1).mean() <= 0.02
    rmse, crps = np.exp(np.log(both).mean(axis=0))
    assert rmse < 1
    assert crps < 0.8
