"""What each part of the default is worth: the accuracy without it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch

import numpy as np

from benchmarks import _data
from benchmarks import _protocols as protocols
from benchmarks._report import print_table, progress, seconds
from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.forecast import constants

FORMS = ["additive season", "multiplicative season", "no season"]


def changed(
    name: str, field: str, value: float, lane: int | slice = slice(None)
) -> AbstractContextManager:
    record = getattr(constants, name).copy()
    record[field][..., lane] = value
    return patch.object(constants, name, record)


def removals() -> Iterator[tuple[str, AbstractContextManager]]:
    yield "Nothing", nullcontext()
    for lane, pool in enumerate(constants.POOLS):
        yield f"Pool: {pool}", changed("POOL_RULE", "handicap", 1e3, lane)
    yield "Alertness to shocks", changed("RECIPE", "alertness", 0)
    yield "Recent mixture", changed("POOL_RULE", "doubt", -100)
    yield "Lasting mixture", changed("POOL_RULE", "doubt", 100)
    yield "Scores by horizon", changed("POOL_RULE", "overlap", 1e12)
    for form, name in zip(constants.CHANNELS, FORMS, strict=True):
        rest = {key: prior for key, prior in constants.CHANNELS.items() if key != form}
        yield f"Channel: {name}", patch.object(constants, "CHANNELS", rest)
    yield "Seasonal naive", patch.object(constants, "NAIVE_PRIOR", 1e-80)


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


def main() -> None:
    m3, places = _data.m3(), _data.covid_states()
    m4 = [_data.m4("weekly"), _data.m4("hourly")]
    rows = []
    for name, removal in progress(list(removals()), "Ablation"):
        with removal:
            row = [np.concatenate([protocols.our_mase(s) for s in m3.values()]).mean()]
            row += [protocols.covid_ratio(places)]
            row += [protocols.our_mase(splits).mean() for splits in m4]
            row += [protocols.trend_ratio(k) for k in ("kinks", "jumps", "smooth")]
            row += [flip_error(), zero_mean_error()]
            cost = seconds(lambda: protocols.fitted(m3["monthly"]))
        rows.append([name, *(f"{value:.3f}" for value in row), f"{cost:.2f} s"])
    header = ["M3", "COVID", "Weekly", "Hourly", "Kinks", "Jumps", "Smooth", "Flip"]
    print_table(["Removed", *header, "Zero mean", "Panel"], rows)


if __name__ == "__main__":
    main()
