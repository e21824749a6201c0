"""The time of an update that revises ten rows, after a short history and a long one."""

from copy import copy

import numpy as np
import pandas as pd

from benchmarks._report import print_table, seconds
from sk_flhsions import FLHSIONSForecaster

LENGTHS, WINDOW, REVISED, UPDATES = (1_000, 100_000), 14, 10, 56


def feed(length: int, has_X: bool) -> list[tuple[pd.Series, pd.DataFrame | None]]:
    """Return a history, then updates that each change ten rows and add one."""
    random, size = np.random.default_rng(0), length + UPDATES
    hours = pd.date_range("2010-01-01", periods=size, freq="h")
    y = pd.Series(100 + random.normal(size=size).cumsum(), hours)
    X = pd.DataFrame({"x": random.normal(size=size)}, hours)
    parts = [slice(length)]
    parts += [slice(row - REVISED, row + 1) for row in range(length, size)]
    return [
        (y[part] + number, X[part] + number if has_X else None)
        for number, part in enumerate(parts)
    ]


def milliseconds(keep_history: bool, has_X: bool) -> list[float]:
    """Return the time of an update at each length. They are timed in turn."""
    runs = []
    for length in LENGTHS:
        first, *updates = feed(length, has_X)
        model = FLHSIONSForecaster(
            sp="auto", keep_history=keep_history, revision_window=WINDOW
        ).fit(*first)

        def run(fitted: FLHSIONSForecaster = model, updates: list = updates) -> None:
            model = copy(fitted)
            for update in updates:
                model.update(*update)

        runs.append(run)
    times = np.min([[seconds(run, 1) for run in runs] for _ in range(7)], axis=0)
    return (1000 * times / UPDATES).tolist()


def main() -> None:
    rows = []
    for keep_history in (True, False):
        for has_X in (False, True):
            short, long = milliseconds(keep_history, has_X)
            rows.append([keep_history, has_X, short, long, long / short])
    after = [f"After {length:,} rows, ms" for length in LENGTHS]
    print_table(["keep_history", "X", *after, "Ratio"], rows)


if __name__ == "__main__":
    main()
