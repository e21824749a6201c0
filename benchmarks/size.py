"""The size and speed of a panel of daily counts, with ``sp="auto"``.

Each measure has a process of its own. Run it on a machine that is otherwise idle.
"""

import argparse
import gc
import pickle
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import _processes
from benchmarks._report import print_table, progress, seconds
from sk_flhsions import FLHSIONSForecaster

SERIES, ROWS, YOUNG, HORIZON = 200, 730, 30, 28


def counts(series: int = SERIES, rows: int = ROWS) -> pd.DataFrame:
    days = pd.date_range("2000-01-01", periods=rows)
    index = pd.MultiIndex.from_product([range(series), days])
    values = np.random.default_rng(0).poisson(20, len(index))
    return pd.DataFrame({"y": values.astype(float)}, index)


def fit(y: pd.DataFrame | pd.Series, X: pd.DataFrame | None = None, **arguments):
    return FLHSIONSForecaster(sp="auto", **arguments).fit(y, X)


def traced(y: pd.DataFrame) -> tuple[int, int]:
    """Return the bytes that a fitted model holds, and the peak of its forecast too."""
    fit(y.loc[:1]).predict(HORIZON)
    tracemalloc.start()
    model = fit(y)
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    model.predict(HORIZON)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held, peak


def daily_seconds(y: pd.DataFrame, repeats: int = 3) -> float:
    fit(y.loc[:1]).predict(HORIZON)
    return seconds(lambda: fit(y).predict(HORIZON), repeats)


def sizes() -> list[float]:
    saved = len(pickle.dumps(fit(counts(), keep_history=False)))
    held = [traced(counts(rows=rows))[0] for rows in (ROWS, YOUNG)]
    return [size / SERIES / 1e3 for size in (saved, *held)]


def daily() -> list[float]:
    y, rng = counts(), np.random.default_rng(1)
    columns = {"number": rng.normal(size=len(y)), "flag": rng.random(len(y)) < 0.1}
    X = pd.DataFrame(columns, y.index, dtype=float)
    fit(y.loc[:1], X.loc[:1])
    return [daily_seconds(y), seconds(lambda: fit(y, X))]


def cold() -> list[float]:
    y = counts(1)["y"].loc[0]
    return [seconds(lambda: fit(y).predict_interval(HORIZON), 1)]


def scale() -> list[float]:
    panels = counts(), counts(rows=10 * ROWS), counts(10 * SERIES)
    usual, *larger = ([daily_seconds(y, 2), traced(y)[1]] for y in panels)
    return np.divide(larger, usual).ravel().tolist()


PARTS = {
    "sizes": [
        "Saved, kB a series",
        *(f"Memory after {rows} rows, kB a series" for rows in (ROWS, YOUNG)),
    ],
    "daily": ["Daily, s", "Daily with X, s"],
    "cold": ["Cold start, s"],
    "scale": [
        f"Ten times the {what}: factor on the {cost}"
        for what in ("rows", "series")
        for cost in ("time", "peak memory")
    ],
}


def measure(part: str, checkout: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as empty:
        cache = {"NUMBA_CACHE_DIR": empty} if part == "cold" else {}
        return _processes.call("size", f"{part}()", checkout, **cache)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all"
    )
    parser.add_argument("--release", type=Path, help="a checkout to compare with")
    parser.add_argument(
        "--rounds", type=int, default=1, help="of which the least counts"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown parts {unknown}: choose from {list(PARTS)}")
    checkouts = [_processes.CHECKOUT, *filter(None, [options.release])]
    rows = []
    for part in progress(options.parts or PARTS, "Size"):
        rounds = [
            [measure(part, own) for own in checkouts] for _ in range(options.rounds)
        ]
        columns = list(np.min(rounds, axis=0))
        ratios = [columns[0] / old for old in columns[1:]]
        rows += zip(PARTS[part], *columns, *ratios, strict=True)
    print_table(["Measure", "Now", "The release", "Ratio"][: len(rows[0])], rows)


if __name__ == "__main__":
    main()
