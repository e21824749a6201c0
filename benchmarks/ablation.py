"""What each part of the default is worth: the accuracy without it."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from sk_flhsions._engine.forecast.horizons import ABSENT

from benchmarks import _data, _suite
from benchmarks import _protocols as protocols
from benchmarks._report import print_table, progress
from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.forecast import constants
from sk_flhsions._engine.forecast.runtime.events import (
    LAG,
    LAG_X,
    LASTING,
    PHASE,
    RECENT,
)

GROUPS = ["fast", "daily", "counts", "slow", "regressors"]
TRENDS = ["kinks", "jumps", "smooth"]
Change = tuple[str, str, float, list[int] | slice]  # a record, field, value and lanes
ALL = slice(None)


def no_members(*lanes: int) -> list[Change]:
    rules = "MEAN_RULE", "MEDIAN_RULE", "HANDOVER"
    return [(rule, "handicap", 2 * ABSENT, list(lanes)) for rule in rules]


def no_channels(*lanes: int) -> list[Change]:
    return [("CHANNEL_RULE", "handicap", ABSENT, list(lanes))]


REMOVALS: dict[str, list[Change]] = {
    "Nothing": [],
    "Lag member": no_members(LAG, LAG_X),
    "Lag member with `X`": no_members(LAG_X),
    "Recent sample": no_members(RECENT),
    "Lasting sample": no_members(LASTING),
    "Sample by phase": no_members(PHASE),
    "Handover": [("HANDOVER", "handicap", ABSENT, slice(1, None))],
    "Tracking of the tails": [("INTERVALS", "steps", 0, ALL)],
    "Guides but the recent error": [("INTERVALS", "handicap", ABSENT, slice(1, None))],
    "Range that holds quantiles in": [("INTERVALS", "allowance", 1e9, ALL)],
    "Striking dates": [("SEASONS", "most_striking", 0, ALL)],
    "Additive channel": no_channels(0),
    "Multiplicative channel": no_channels(1),
    "Seasonal naive": no_channels(3, 4),
    "Curves": no_channels(5),
    **{
        f"Pool: {pool}": [("POOL_RULE", "handicap", 1e3, [lane])]
        for lane, pool in enumerate(constants.POOLS)
    },
    "Alertness to shocks": [("RECIPE", "alertness", 0, ALL)],
    "Pools' recent mixture": [("POOL_RULE", "doubt", -100, ALL)],
    "Pools' lasting mixture": [("POOL_RULE", "doubt", 100, ALL)],
    "Pools' scores by horizon": [("POOL_RULE", "overlap", 1e12, ALL)],
}


def flip_error() -> float:
    """Return the mean error over 10 steps, 10 after the slope flips from 1 to -1."""
    trend = 190 - np.abs(np.arange(210.0) - 190)
    return made_up_error(trend, np.geomspace(1e-4, 0.5, 50), sp=1)


def zero_mean_error() -> float:
    """Return the mean error over 10 steps on a season about a level that crosses 0."""
    t = np.arange(210.0)
    return made_up_error(
        5 * np.sin(2 * np.pi * t / 12) + t / 50 - 4, np.ones(50), sp=12
    )


def made_up_error(truth: np.ndarray, noises: np.ndarray, sp: int) -> float:
    noise = noises * np.random.default_rng(0).normal(size=(200, len(noises)))
    forecasts = FLHSIONSForecaster(sp).fit(truth[:200, None] + noise).predict(10)
    return np.abs(forecasts - truth[200:, None]).mean()


def suite_scores() -> list[str]:
    """Return each group's MASE / CRPS over the reference's."""
    tasks, cells = _suite.read_tasks(), []
    for group in GROUPS:
        own = tasks[tasks["group"] == group].iterrows()
        scores = [_suite.over_reference(_suite.Task.read(task)) for _, task in own]
        means = np.exp(np.log(scores).mean(axis=0))
        cells.append(" / ".join(f"{mean:.3f}" for mean in means[~np.isnan(means)]))
    return cells


def other_scores() -> list[str]:
    m3 = np.concatenate([protocols.our_mase(own) for own in _data.m3().values()])
    scores = [m3.mean(), protocols.covid_ratio(_data.covid_states())]
    scores += [*map(protocols.trend_ratio, TRENDS), flip_error(), zero_mean_error()]
    return [f"{score:.3f}" for score in scores]


def without(part: str) -> tuple[list[str], list[str]]:
    with ExitStack() as patches:
        for name, field, value, lanes in REMOVALS[part]:
            record = getattr(constants, name).copy()
            record[field][..., lanes] = value
            patches.enter_context(patch.object(constants, name, record))
        return [part, *suite_scores()], [part, *other_scores()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    with ProcessPoolExecutor(parser.parse_args().jobs) as executor:
        futures = [executor.submit(without, part) for part in REMOVALS]
        rows = [future.result() for future in progress(futures, "Ablation")]
    suite, others = zip(*rows, strict=True)
    print_table(["Removed", *GROUPS], suite)
    header = ["M3", "COVID", *map(str.title, TRENDS), "Flip", "Zero mean"]
    print_table(["Removed", *header], others)


if __name__ == "__main__":
    main()
