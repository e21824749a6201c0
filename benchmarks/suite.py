"""The forecaster on tasks from public leaderboards, beside their published scores.

Every figure is a ratio of MASE / CRPS. The reference is a large pretrained network.
A task's use is "first" or "tune" if constants were fitted on it, and otherwise "check".
"""

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import _suite
from benchmarks._report import print_table, progress
from benchmarks._suite import Task

PEERS = {"ets": "AutoETS", "arima": "AutoARIMA", "bolt": "Chronos-Bolt"}
METRICS = list(_suite.Scores._fields)
OURS = "ours"
VERSIONS: dict[str, Callable[[Task], Task | None]] = {
    OURS: lambda task: task,
    "auto": Task.with_auto_sp,
    "shorter": Task.without_longest_period,
    "no_x": Task.without_regressors,
    "noise": Task.with_noise,
    "holidays": Task.with_holidays,
    "wrong_holidays": partial(Task.with_holidays, is_wrong=True),
    "no_holidays": lambda task: (
        task.with_holidays() and (task.without_regressors() or task)
    ),
}


class Comparison(NamedTuple):
    """The scores of one of ``VERSIONS`` over another's."""

    title: str
    above: str
    below: str


FLAGS = {
    "auto": [Comparison('`sp="auto"` over the given periods', "auto", OURS)],
    "shorter": [Comparison("With the longest period over without", OURS, "shorter")],
    "no_x": [Comparison("With X over without", OURS, "no_x")],
    "noise": [Comparison("With noise as X over none", "noise", OURS)],
    "holidays": [
        Comparison("With holidays over none", "holidays", "no_holidays"),
        Comparison(
            "With the wrong holidays over none", "wrong_holidays", "no_holidays"
        ),
    ],
}


def check_scoring(task: Task) -> None:
    """Stop unless the seasonal naive gets the MASE that the list gives it."""
    mase = _suite.score(task, _suite.seasonal_naive(task)).mase
    if not math.isclose(mase, task.published["naive_mase"], rel_tol=1e-4):
        raise SystemExit(
            f"The seasonal naive scores {mase:.5g} on {task.published.name}, but "
            f"{task.published['naive_mase']} is listed. Check the data."
        )


def measure(published: pd.Series, comparisons: list[Comparison], only: bool) -> list:
    """Return a task's scores in each version that is needed, as rows of a table."""
    task = Task.read(published)
    check_scoring(task)
    wanted = {} if only else {OURS: task}
    for _, *names in comparisons:
        pair = {name: VERSIONS[name](task) for name in names}
        wanted |= pair if all(pair.values()) else {}
    return [
        (name, published.name, *_suite.score(own, _suite.forecast(own)))
        for name, own in wanted.items()
    ]


def listed(tasks: pd.DataFrame, source: str) -> pd.DataFrame:
    return tasks[[f"{source}_{m}" for m in METRICS]].set_axis(METRICS, axis=1)


def cell(scores: pd.Series) -> str:
    return " / ".join(f"{score:.3f}" for score in scores.dropna())


def mean_cell(ratios: pd.DataFrame) -> str:
    """Return the geometric means, each with its number of tasks if some have none."""
    means, counts = np.exp(np.log(ratios).mean()), ratios.count()
    return " / ".join(
        f"{mean:.3f}" + (f" ({count})" if count < len(ratios) else "")
        for mean, count in zip(means, counts, strict=True)
        if count
    )


def worst_cell(ratios: pd.DataFrame) -> str:
    columns = ratios.dropna(axis=1, how="all").items()
    return " / ".join(f"{own.max():.3f} {own.idxmax()}" for _, own in columns)


def subsets(tasks: pd.DataFrame) -> dict[tuple[str, str], pd.Index]:
    """Return the tasks of each mean, by their use and their group."""
    found = {}
    uses = {use: tasks[tasks["use"] == use] for use in tasks["use"].unique()}
    if {"tune", "check"} <= uses.keys():
        uses["tune and check"] = tasks[tasks["use"] != "first"]
    for use, own in uses.items():
        found |= {
            (use, name): rows for name, rows in own.groupby("group").groups.items()
        }
        found[use, "all but regressors"] = own.index[own["group"] != "regressors"]
        found[use, "all"] = own.index
    return {key: rows for key, rows in found.items() if len(rows)}


def report(columns: dict[str, pd.DataFrame], tasks: pd.DataFrame) -> None:
    """Print each task, then the geometric means and the worst task of column 1."""
    columns = {name: own for name, own in columns.items() if own.notna().any(axis=None)}
    if not columns:
        return
    first, *_ = columns.values()
    rows = [
        [
            name,
            task["use"],
            task["group"],
            *(cell(c.loc[name]) for c in columns.values()),
        ]
        for name, task in tasks.iterrows()
    ]
    print_table(["Task", "Use", "Group", *columns], rows)
    rows = [
        [
            *key,
            len(own),
            *(mean_cell(c.loc[own]) for c in columns.values()),
            worst_cell(first.loc[own]),
        ]
        for key, own in subsets(tasks).items()
    ]
    print_table(["Use", "Group", "Tasks", *columns, "Worst task"], rows)


def report_published(ours: pd.DataFrame, tasks: pd.DataFrame) -> None:
    """Report each list of tasks beside the scores that it records."""
    for _, own in tasks.groupby(tasks["use"] != "first"):
        scores, reference = ours.loc[own.index], listed(own, "reference")
        columns = {
            "Over 0.2.0": scores / listed(own, "release"),
            "Over the reference": scores / reference,
            **{
                f"{title} over it": listed(own, peer) / reference
                for peer, title in PEERS.items()
            },
        }
        report(columns, own)


def chosen_tasks(parser: argparse.ArgumentParser, names: list[str]) -> pd.DataFrame:
    tasks = _suite.read_tasks()
    known = [*tasks["use"].unique(), *tasks["group"].unique(), *tasks.index]
    if unknown := set(names) - set(known):
        parser.error(f"unknown {unknown}: choose from {known}")
    if uses := set(names) & set(tasks["use"]):
        tasks = tasks[tasks["use"].isin(uses)]
    if others := set(names) - uses:
        tasks = tasks[tasks.index.isin(others) | tasks["group"].isin(others)]
    return tasks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help="groups or tasks, and uses to keep to; by default, all"
    )
    for name, (comparison, *_) in FLAGS.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, action="store_true", help=comparison.title)
    parser.add_argument(
        "--only", action="store_true", help="run only what those comparisons need"
    )
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    parser.add_argument("--csv", type=Path, help="a file for the raw scores")
    options = parser.parse_args()
    tasks = chosen_tasks(parser, options.names)
    comparisons = [
        own for name in FLAGS if getattr(options, name) for own in FLAGS[name]
    ]
    with ProcessPoolExecutor(options.jobs) as executor:
        futures = [
            executor.submit(measure, published, comparisons, options.only)
            for _, published in tasks.iterrows()
        ]
        try:
            rows = [row for own in progress(futures, "Suite") for row in own.result()]
        finally:
            executor.shutdown(cancel_futures=True)
    if not rows:
        parser.error("these arguments leave no task to run")
    table = pd.DataFrame(rows, columns=["version", "task", *METRICS]).set_index("task")
    if options.csv:
        table.join(tasks[["use", "group"]]).to_csv(options.csv)
    scores = {name: own[METRICS] for name, own in table.groupby("version")}
    if not options.only:
        report_published(scores[OURS], tasks)
    for title, above, below in comparisons:
        if {above, below} <= scores.keys():
            ratios = (scores[above] / scores[below]).dropna(how="all")
            report({title: ratios}, tasks[tasks.index.isin(ratios.index)])


if __name__ == "__main__":
    main()
