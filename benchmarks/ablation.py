"""What each part of the default is worth: the errors without it, over those with it.

A part is switched off through its constants. The data are samples of the check tasks
at many origins, and scenarios that no constant was fitted on.
"""

import argparse
import multiprocessing
from fnmatch import fnmatch

import numpy as np

from benchmarks import _data, _suite
from benchmarks._objective import scenario_trial
from benchmarks._report import print_table, progress
from benchmarks._trials import TaskTrial, Trial
from benchmarks.blunders import FIRST_CHECK
from sk_flhsions._engine.forecast.constants import defaults, rules

ABSENT = 200  # a prior from which no score or veto brings an offer back
NEVER = 1e18
LEVELS = np.r_[0.005, _suite.LEVELS, 0.995]
MEMBERS = [
    name
    for name in rules(defaults())["priors"]
    if name not in ("trend", "ties", "library")
]
# Each part's values, by patterns of the constants' paths.
REMOVALS = {
    "screen": {"screen.distance": np.inf},
    "change": {
        "change.size": NEVER,
        "change.stillness": NEVER,
        "change.patience": NEVER,
    },
    "veto": {"blend.*.veto": 0},
    "ties": {"priors.ties.*": 0, "contest.ties": 0},
    "witness": {"seasons.outlier": NEVER, "seasons.first_outlier": NEVER},
    "dates": {"context.date_limit": NEVER},
    "contest": {"contest.prior": ABSENT},
    "tracking": {"spread.step": 0},
    "guides": {"spread.priors.[1-9]": ABSENT},
    **{name: {f"priors.{name}.[01]": ABSENT} for name in MEMBERS},
}

_tasks: dict[bool, list[TaskTrial]] = {False: [], True: []}  # by whether they have X
_scenarios: list[tuple[list, Trial]] = []


def without(part: str) -> dict[str, float]:
    constants = defaults()
    for pattern, value in REMOVALS[part].items():
        paths = [path for path in constants if fnmatch(path, pattern)]
        if not paths:
            raise KeyError(f"No constant matches {pattern}.")
        constants |= dict.fromkeys(paths, float(value))
    return constants


def scores(constants: dict[str, float]) -> np.ndarray:
    """Return MASE and CRPS without X and with it; the scenarios' CRPS and blunders."""
    found, judge, verdicts = [], _data.scenarios().judge, []
    for trials in _tasks.values():
        logs = [
            np.log([own["mase"], own["crps"]]) for own in (t(constants) for t in trials)
        ]
        found += [*np.exp(np.mean(logs, axis=0))] if logs else [np.nan] * 2
    for cases, trial in _scenarios:
        ends = np.cumsum([case.futures.shape[1] for case in cases])[:-1]
        means, quantiles = (
            np.split(own, ends) for own in trial.forecast(constants, LEVELS)
        )
        verdicts += map(judge, cases, means, quantiles)
    found.append(np.exp(np.mean([own.pop("log ratio") for own in verdicts])))
    return np.array([*found, 100 * np.mean([any(own.values()) for own in verdicts])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(REMOVALS)}; by default, all"
    )
    parser.add_argument("--tasks", nargs="+", help="by default, the check tasks")
    parser.add_argument("--count", type=int, default=1000, help="of scenarios")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    options, tasks = parser.parse_args(), _suite.read_tasks()
    if unknown := set(options.parts) - set(REMOVALS):
        parser.error(f"unknown parts {unknown}: choose from {list(REMOVALS)}")
    tasks = tasks.loc[options.tasks] if options.tasks else tasks.query("use == 'check'")
    for _, published in tasks.iterrows():
        task = _suite.Task.read(published)
        _tasks[task.X is not None].append(TaskTrial.of(task))
    cases = [_data.scenarios().scenario(FIRST_CHECK + k) for k in range(options.count)]
    _scenarios.append((cases, Trial.joined([scenario_trial(case) for case in cases])))

    parts, whole = options.parts or list(REMOVALS), scores(defaults())
    with multiprocessing.get_context("fork").Pool(options.jobs) as pool:
        jobs = [pool.apply_async(scores, [without(part)]) for part in parts]
        found = [whole, *(job.get() for job in progress(jobs, "Ablation"))]
    rows = [
        [part, *(f"{ratio:.3f}" for ratio in own[:-1] / whole[:-1]), own[-1]]
        for part, own in zip(["nothing", *parts], found, strict=True)
    ]
    header = ["MASE", "CRPS", "MASE with X", "CRPS with X", "Scenarios' CRPS"]
    print_table(["Removed", *header, "Any blunder, %"], rows)


if __name__ == "__main__":
    main()
