"""The time that a long table takes, over the same rows under a MultiIndex.

Each row of the result also checks that the two give the same numbers.
"""

import argparse
import copy
import gc
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from benchmarks._report import print_table
from sk_flhsions import FLHSIONSForecaster

LABELS, STEPS = ["unique_id", "ds"], 14


def sales(series: int, length: int) -> pd.DataFrame:
    names = np.array([f"item {i}" for i in range(series)], object)
    days = pd.date_range("2024-01-01", periods=length)
    values = np.random.default_rng(0).normal(size=(series, length)).cumsum(axis=1)
    columns = names.repeat(length), np.tile(days, series), values.ravel()
    return pd.DataFrame(dict(zip([*LABELS, "y"], columns, strict=True)))


def compare(calls: list[Callable[[], Any]], repeats: int) -> list[Any]:
    """Run the calls in turn, and return the median time of the first, and ratios."""
    times = np.empty((repeats, len(calls)))
    for repeat in range(repeats):
        numbers = []
        for place, call in enumerate(calls):
            gc.collect()  # or one call pays for another's garbage
            start = time.process_time()
            result = call()
            times[repeat, place] = time.process_time() - start
            numbers.append(result[result.columns[-1]].to_numpy())
        assert all(np.array_equal(each, numbers[0]) for each in numbers)
    ratios = np.median(times[:, 1:] / times[:, :1], axis=0)
    return [f"{np.median(times[:, 0]):.3g} s", *(f"{each:.2f}" for each in ratios)]


def forms(table: pd.DataFrame) -> list[Any]:
    return [table.set_index(LABELS), table, pl.from_pandas(table)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--length", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    table = sales(options.series, options.length + 1)
    is_new = table["ds"] == table["ds"].max()
    old, new = table[~is_new], forms(table[is_new])
    fitted = [FLHSIONSForecaster().fit(y) for y in forms(old)]

    def fitting(y: Any) -> Callable[[], Any]:
        return lambda: FLHSIONSForecaster().fit(y).predict(STEPS)

    jobs = {
        "`fit`, `predict`": list(map(fitting, forms(old))),
        "The same, rows shuffled": list(
            map(fitting, forms(old.sample(frac=1, random_state=0)))
        ),
        "`update` by a row, `predict`": [
            lambda f=f, y=y: copy.copy(f).update(y).predict(STEPS)
            for f, y in zip(fitted, new, strict=True)
        ],
        "`predict`": [lambda f=f: f.predict(STEPS) for f in fitted],
        "`predict_interval`": [lambda f=f: f.predict_interval(STEPS) for f in fitted],
    }
    rows = [[name, *compare(calls, options.repeats)] for name, calls in jobs.items()]
    print_table(["Call", "MultiIndex", "pandas table", "polars table"], rows)


if __name__ == "__main__":
    main()
