"""Models that 0.2.0 saved without history, as this release opens them.

Each is saved before its task's last window. Figures are over 0.2.0's own: the MASE and
CRPS of that window straight after loading, and the MASE of a model saved some windows
earlier that has been updated since. "Moved" is how far ``predict`` moves on loading,
over its error. "Refitted" is the MASE of a new model that is given all the rows.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import _suite
from benchmarks._report import geometric_mean, print_table, progress
from benchmarks._suite import Task
from sk_flhsions import FLHSIONSForecaster

COLUMNS = ["MASE", "CRPS", "Moved", "MASE after updates", "Refitted"]
EARLIER = 2  # windows
# What 0.2.0 runs. It is given rows, and returns its saved models and their forecasts.
OLD = """
import pickle, sys
from sk_flhsions import FLHSIONSForecaster, __version__
assert __version__ == "0.2.0", __version__
results = {}
for name, job in pickle.load(sys.stdin.buffer).items():
    options, parts, steps, future, alpha = job
    model = FLHSIONSForecaster(**options).fit(*parts[0])
    early = pickle.dumps(model)
    model.update(*parts[1])
    quantiles = model.predict_quantiles(steps, future, alpha=alpha)
    results[name] = early, pickle.dumps(model), quantiles, model.predict(steps, future)
with open(sys.argv[1], "wb") as file:
    pickle.dump(results, file)
"""


def sampled(published: pd.Series, count: int | None, back: int = 0) -> Task:
    """Return a window ``back`` before a task's last, on evenly spaced series."""
    task = Task.read(pd.Series({**published, "windows": 1}, name=published.name))
    keys = task.y.index.get_level_values(0)
    names = keys.unique()
    kept = keys.isin(names[:: -(-len(names) // (count or len(names)))])
    left = task.y.groupby(level=0).cumcount(ascending=False).to_numpy()
    kept &= left >= back * published["horizon"]
    return replace(task, y=task.y[kept], X=None if task.X is None else task.X[kept])


def prepare(task: Task) -> tuple[Any, ...]:
    """Return the arguments, the rows before and after the early save, and the ask."""
    ((past, window),) = task.windows()
    by_series, steps = task.y.groupby(level=0), int(task.published["horizon"])
    place, size = by_series.cumcount(), by_series.transform("size") - steps
    early = (place < np.maximum(size - EARLIER * steps, size * 3 // 4)).to_numpy()
    rows = [
        (task.y[own].to_frame(), None if task.X is None else task.X[own])
        for own in (early, past & ~early, window)
    ]
    options = {
        "sp": task.sp[0] if len(task.sp) == 1 else task.sp,
        "bounds": None if (task.y[past] < 0).any() else (0, None),
        "keep_history": False,
    }
    return options, rows[:2], steps, rows[2][1], _suite.LEVELS.tolist()


def run_old(folder: Path, jobs: dict[Any, tuple[Any, ...]]) -> dict[Any, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        path, env = Path(scratch, "results"), os.environ | {"PYTHONPATH": str(folder)}
        command = [sys.executable, "-c", OLD, str(path)]
        subprocess.run(
            command, input=pickle.dumps(jobs), cwd=folder, env=env, check=True
        )
        return pickle.loads(path.read_bytes())


def measure(task: Task, job: tuple[Any, ...], old: tuple[Any, ...]) -> list[float]:
    """Return a row of ``COLUMNS``."""
    (options, parts, steps, future, alpha), (early, late, quantiles, means) = job, old
    truth = task.y[next(task.windows())[1]]

    def score(frame: pd.DataFrame) -> _suite.Scores:
        return _suite.score(task, [frame.loc[truth.index].to_numpy()])

    models = (
        pickle.loads(late),
        pickle.loads(early).update(*parts[1]),
        FLHSIONSForecaster(**options).fit(*parts[0]).update(*parts[1]),
    )
    loaded, updated, refitted = (
        np.divide(score(own.predict_quantiles(steps, future, alpha)), score(quantiles))
        for own in models
    )
    moves, errors = (
        models[0].predict(steps, future)["y"] - means["y"],
        truth - means["y"],
    )
    moved = moves.abs().mean() / errors.abs().mean()
    return [*loaded, moved, updated[0], refitted[0]]


def report(table: pd.DataFrame, groups: pd.Series) -> None:
    """Print each task, then each group's geometric mean."""
    means = table.groupby(groups).agg(geometric_mean)
    for title, own in ("Task", table), ("Group", means):
        print_table([title, *COLUMNS], own.round(3).itertuples())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a checkout of release 0.2.0")
    parser.add_argument("names", nargs="*", help="groups or tasks; by default, all")
    parser.add_argument("--series", type=int, help="the most to take from each task")
    parser.add_argument(
        "--windows", type=int, default=1, help="average over so many last windows"
    )
    options, listed = parser.parse_args(), _suite.read_tasks()
    if names := options.names:
        listed = listed[listed.index.isin(names) | listed["group"].isin(names)]
    tasks = {
        (name, back): sampled(own, options.series, back)
        for name, own in listed.iterrows()
        for back in range(min(options.windows, own["windows"]))
    }
    jobs = {key: prepare(task) for key, task in tasks.items()}
    old = run_old(options.folder.resolve(), jobs)
    rows = [measure(tasks[k], jobs[k], old[k]) for k in progress(tasks, "Migration")]
    table = pd.DataFrame(rows, [name for name, _ in tasks], COLUMNS)
    table = table.groupby(level=0, sort=False).agg(geometric_mean)
    lists = np.where(listed["use"] == "first", "tasks.csv: ", "wider.csv: ")
    report(table, lists + listed["group"])


if __name__ == "__main__":
    main()
