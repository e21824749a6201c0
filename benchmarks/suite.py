"""The forecaster on tasks from public leaderboards, beside their published scores.

Every figure is MASE / CRPS over those of the reference, a large pretrained network.
"""

import argparse
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks import _suite
from benchmarks._report import print_table, progress
from benchmarks._suite import Task

PEERS = {"ets": "AutoETS", "arima": "AutoARIMA", "bolt": "Chronos-Bolt"}
METRICS = list(_suite.Scores._fields)
# Each flag's change to a task, its column, and whether it is the ratio's numerator.
VARIANTS: dict[str, tuple[Callable[[Task], Task | None], str, bool]] = {
    "auto": (Task.with_auto_sp, '`sp="auto"`', True),
    "shorter": (Task.without_longest_period, "Without the longest period", False),
    "no_x": (Task.without_regressors, "Without X", False),
    "noise": (Task.with_noise, "With noise as X", True),
}
OURS = "Ours"


def checked(published: pd.Series) -> Task:
    """Read a task, if our scoring gives the seasonal naive's published MASE."""
    task = Task.read(published)
    mase = _suite.score(task, _suite.seasonal_naive(task)).mase
    if not math.isclose(mase, published["naive_mase"], rel_tol=1e-4):
        raise SystemExit(
            f"The seasonal naive scores {mase:.5g} on {published.name}, but "
            f"{published['naive_mase']} is published. Check the data."
        )
    return task


def measure(tasks: pd.DataFrame, variants: list[str]) -> dict[str, pd.DataFrame]:
    """Return a table of scores by task, for the protocol and for each variant."""
    scores: dict[str, dict] = {name: {} for name in (OURS, *variants)}
    for name in progress(tasks.index, "Suite"):
        task = checked(tasks.loc[name])
        changed = {variant: VARIANTS[variant][0](task) for variant in variants}
        if changed and not any(changed.values()):
            continue
        for variant, version in {OURS: task, **changed}.items():
            if version is not None:
                scores[variant][name] = _suite.over_reference(version)
    return {
        variant: pd.DataFrame(own.values(), list(own), METRICS)
        for variant, own in scores.items()
    }


def published_scores(tasks: pd.DataFrame, peer: str) -> pd.DataFrame:
    ratios = {m: tasks[f"{peer}_{m}"] / tasks[f"reference_{m}"] for m in METRICS}
    return pd.DataFrame(ratios)


def cells(scores: pd.DataFrame) -> list[str]:
    return [
        f"{mase:.3f}" + (f" / {crps:.3f}" if has_crps else "")
        for (mase, crps), has_crps in zip(
            scores.to_numpy(), scores["crps"].notna(), strict=True
        )
    ]


def report(columns: dict[str, pd.DataFrame], groups: pd.Series) -> None:
    """Print each task, then each group's geometric mean and the worst of column 1."""
    first, *_ = columns.values()
    rows = zip(
        first.index, groups[first.index], *map(cells, columns.values()), strict=True
    )
    print_table(["Task", "Group", *columns], rows)
    means = [
        np.exp(np.log(c).groupby(groups).agg(lambda s: s.mean(skipna=False)))
        for c in columns.values()
    ]
    worst = first.groupby(groups).max()
    rows = zip(worst.index, *map(cells, [*means, worst]), strict=True)
    print_table(["Group", *columns, "Worst task"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="groups or tasks; by default, all")
    for name, (_, title, _) in VARIANTS.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, action="store_true", help=f"compare: {title}")
    options, tasks = parser.parse_args(), _suite.read_tasks()
    if unknown := set(options.names) - {*tasks.index, *tasks["group"]}:
        parser.error(
            f"unknown {unknown}: choose from {[*tasks['group'].unique(), *tasks.index]}"
        )
    if options.names:
        tasks = tasks[
            tasks.index.isin(options.names) | tasks["group"].isin(options.names)
        ]
    scores = measure(tasks, [name for name in VARIANTS if getattr(options, name)])
    ours = scores.pop(OURS)
    if ours.empty:
        parser.error("the comparison applies to none of these tasks")
    peers = {
        title: published_scores(tasks.loc[ours.index], peer)
        for peer, title in PEERS.items()
    }
    report({OURS: ours, **peers}, tasks["group"])
    for name, changed in scores.items():
        _, title, is_on_top = VARIANTS[name]
        pair = [(OURS, ours.loc[changed.index]), (title, changed)]
        (top, above), (bottom, below) = pair[::-1] if is_on_top else pair
        if len(changed):
            report(
                {"Ratio": above / below, top: above, f"Over: {bottom}": below},
                tasks["group"],
            )


if __name__ == "__main__":
    main()
