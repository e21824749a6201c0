"""What the tuner minimises: many small pieces of the tuning data, each with a loss.

A loss is a logarithm, so that pieces in any units add up. The tasks whose ``use`` is
"check", and the scenarios from seed 100,000, are never here.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import _data, _suite
from benchmarks._protocols import COVID_START, COVID_STEPS
from benchmarks._suite import LEVELS, Task
from benchmarks._trials import TaskTrial, Trial

PIECE = 5_000  # rows
SCENARIOS, TOGETHER = 4_000, 8
# The share of the objective that each source has.
SHARES = {
    "suite": 0.74,
    "scenarios": 0.18,
    "covid": 0.03,
    "trends": 0.04,
    "prices": 0.01,
}
TASK_SHARES = {"mase": 0.45, "crps": 0.4, "rmse": 0.15}
SHORTFALL = 0.2  # cost of the 80% interval's lack of coverage
BLUNDER = 1.5  # ratio to the best rule of thumb, past which an error counts far more


class Piece(NamedTuple):
    source: str
    weight: float  # within its source
    loss: Callable[[dict], float]


def pieces() -> list[Piece]:
    return [*_tasks(), *_scenarios(), *_covid(), *_trends(), *_prices()]


def _task_loss(trial: TaskTrial, constants: dict) -> float:
    scores = trial(constants)
    loss = sum(share * np.log(scores[name]) for name, share in TASK_SHARES.items())
    return loss + SHORTFALL * max(0.8 - scores["inside"], 0)


def _tasks() -> Iterator[Piece]:
    for _, row in _suite.read_tasks().query("use != 'check'").iterrows():
        parts = TaskTrial.of(Task.read(row)).split(PIECE)
        parts = [part for part in parts if (part.scale[part.truth != 0] > 0).any()]
        sizes = np.array([len(part.truth) for part in parts])
        # A task of one short series is mostly noise.
        worth = min(sizes.sum() / 2000, 1) ** 0.5
        for part, size in zip(parts, sizes, strict=True):
            yield Piece("suite", worth * size / sizes.sum(), partial(_task_loss, part))


def scenario_trial(case) -> Trial:
    y, steps = case.y, np.arange(1, case.futures.shape[1] + 1)
    index = pd.RangeIndex(len(y) + len(steps))
    if isinstance(y.index, pd.DatetimeIndex):
        index = pd.date_range(y.index[0], periods=len(index), freq=y.index.freq)
    origins = np.array([len(y) - 1])
    return Trial.of(y.reindex(index), None, origins, steps, sp="auto", bounds=(0, None))


def _yardsticks(scenarios, case) -> tuple:
    """Return some futures, the slack, and the best rule's two errors."""
    futures = case.futures[:40]
    rules = scenarios.rules_of_thumb(case.y.to_numpy(), case.period, futures.shape[1])
    slack = 0.02 * max(futures.mean(), 0.5 * case.y.quantile(0.9)) + 1e-12
    errors = futures - rules[:, np.newaxis]
    rmse, mae = np.sqrt((errors**2).mean(axis=(1, 2))), np.abs(errors).mean(axis=(1, 2))
    return futures, slack, rmse.min() + slack, mae.min() + slack


def _scenario_loss(trial: Trial, yardsticks: list, constants: dict) -> float:
    (means, found), start, ratios = trial.forecast(constants), 0, []
    for futures, slack, best_rmse, best_mae in yardsticks:
        own = slice(start, start := start + futures.shape[1])
        errors = futures[..., np.newaxis] - found[own]
        crps = 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
        rmse = np.sqrt(((futures - means[own]) ** 2).mean())
        ratios += [(crps + slack) / best_mae, (rmse + slack) / best_rmse]
    logs = np.log(ratios)
    return float(np.mean(logs + 3 * (logs - np.log(BLUNDER)).clip(0, 1)))


def _scenarios() -> Iterator[Piece]:
    scenarios = _data.scenarios()
    for first in range(0, SCENARIOS, TOGETHER):
        cases = [scenarios.scenario(seed) for seed in range(first, first + TOGETHER)]
        trial = Trial.joined([scenario_trial(case) for case in cases])
        yardsticks = [_yardsticks(scenarios, case) for case in cases]
        yield Piece("scenarios", 1, partial(_scenario_loss, trial, yardsticks))


def _mean_loss(trial: Trial, truth: np.ndarray, power: int, constants: dict) -> float:
    errors = trial.forecast(constants, ())[0] - truth[trial.targets]
    return float(np.log(np.mean(np.abs(errors) ** power)) / power)


def _of_mean(source, y, truth, origins, steps, power=1, **arguments) -> Piece:
    trial = Trial.of(pd.Series(y), None, origins, np.array(steps), **arguments)
    return Piece(source, 1, partial(_mean_loss, trial, truth, power))


def _covid() -> Iterator[Piece]:
    for y in [*_data.covid_states().values(), *_data.covid_countries().values()]:
        y, steps = y.to_numpy(float), range(1, COVID_STEPS + 1)
        origins = np.arange(COVID_START, len(y) - COVID_STEPS, 5)
        yield _of_mean("covid", y, y, origins, steps, sp=7, bounds=(0, None))


def _trends() -> Iterator[Piece]:
    for seed, name in enumerate(["smooth", *_data.KNOTS] * 2, 100):
        trend = _data.signal(name, 30_000)
        origins = np.arange(len(trend) - 1)
        yield _of_mean("trends", _data.noisy(trend, seed), trend, origins, [1], 2)


def _prices() -> Iterator[Piece]:
    y = _data.sp500().to_numpy()
    yield _of_mean("prices", y, y, np.arange(250, len(y) - 20, 2), [1, 5, 20])
