"""The suite's tasks, and the protocol that scores a forecaster on one of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from benchmarks._data import data_folder
from benchmarks._protocols import Make
from sk_flhsions import FLHSIONSForecaster

LEVELS = np.arange(1, 10) / 10
MEDIAN = 4
NOISE_COLUMNS = 10
# A task's own holidays, and those of a country that has few in common with them.
HOLIDAYS = {
    "births_daily": ("US", "JP"),
    "diners_daily": ("JP", "US"),
    "victoria_daily": ("AU-VIC", "JP"),
}


class Scores(NamedTuple):
    mase: float
    crps: float


@dataclass(frozen=True)
class Task:
    """A row of a list of tasks with its data, sorted by series and time."""

    published: pd.Series
    y: pd.Series
    X: pd.DataFrame | None
    sp: tuple[int, ...] | str
    holidays: str | None = None

    @classmethod
    def read(cls, published: pd.Series) -> Self:
        table = read_file(published["file"])
        X = table.drop(columns="y") if published["group"] == "regressors" else None
        return cls(published, table["y"], X, tuple(map(int, published["sp"].split())))

    def with_auto_sp(self) -> Self | None:
        has_dates = isinstance(self.y.index.levels[-1], pd.DatetimeIndex)
        return replace(self, sp="auto") if has_dates else None

    def without_longest_period(self) -> Self | None:
        return None if self.sp == (1,) else replace(self, sp=self.sp[:-1] or (1,))

    def without_regressors(self) -> Self | None:
        return None if self.X is None else replace(self, X=None)

    def with_noise(self) -> Self | None:
        if self.published["group"] != "daily":
            return None
        noise = np.random.default_rng(0).normal(size=(len(self.y), NOISE_COLUMNS))
        return replace(self, X=pd.DataFrame(noise, self.y.index).add_prefix("noise"))

    def with_holidays(self, is_wrong: bool = False) -> Self | None:
        codes = HOLIDAYS.get(self.published.name)
        return codes and replace(self, X=None, holidays=codes[is_wrong])

    def windows(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield two masks of rows for each window: those before it, and its own."""
        left = self.y.groupby(level=0).cumcount(ascending=False).to_numpy()
        to_come = left // self.published["horizon"]
        for window in reversed(range(self.published["windows"])):
            yield to_come > window, to_come == window


def read_tasks() -> pd.DataFrame:
    """Return both lists. ``use`` is "tune", "check", or "first" in ``tasks.csv``."""
    first, wider = (
        pd.read_csv(data_folder() / "suite" / name, index_col="task", dtype={"sp": str})
        for name in ("tasks.csv", "wider.csv")
    )
    return pd.concat([first.assign(use="first"), wider])


def read_file(name: str) -> pd.DataFrame:
    table = pd.read_parquet(data_folder() / "suite" / f"{name}.parquet")
    return table.set_index(["unique_id", "ds"]).sort_index()


def forecast(task: Task, make: Make = FLHSIONSForecaster) -> list[np.ndarray]:
    """Return each window's quantiles, with a row for each of its rows."""
    y, model, quantiles = task.y.to_frame(), None, []
    seen = np.zeros(len(y), bool)
    for past, window in task.windows():
        new, seen = past & ~seen, past
        X, future = (None, None) if task.X is None else (task.X[new], task.X[window])
        if model is None:
            bounds = None if (task.y[past] < 0).any() else (0, None)
            is_one = isinstance(task.sp, tuple) and len(task.sp) == 1
            named = {"holidays": task.holidays} if task.holidays else {}
            model = make(sp=task.sp[0] if is_one else task.sp, bounds=bounds, **named)
            model.fit(y[new], X)
        else:
            model.update(y[new], X)
        steps = int(task.published["horizon"])
        frame = model.predict_quantiles(steps, future, alpha=LEVELS.tolist())
        quantiles.append(frame.loc[y.index[window]].to_numpy())
    return quantiles


def seasonal_naive(task: Task) -> list[np.ndarray]:
    """Repeat the last ``scale_period`` values, with gaps filled forward."""
    horizon, period = task.published[["horizon", "scale_period"]]
    filled = task.y.groupby(level=0).ffill().to_numpy()
    forecasts = []
    for _, window in task.windows():
        starts = np.flatnonzero(window)[::horizon, np.newaxis]
        sources = starts - period + np.arange(horizon) % period
        forecasts.append(np.outer(filled[sources], np.ones(len(LEVELS))))
    return forecasts


def score(task: Task, quantiles: list[np.ndarray]) -> Scores:
    """Return the median's MASE, and the CRPS over the sum of ``|y|``."""
    changes = task.y.groupby(level=0).diff(task.published["scale_period"]).abs()
    scales = [
        changes[past].groupby(level=0).mean().repeat(task.published["horizon"])
        for past, _ in task.windows()
    ]
    truth = np.concatenate([task.y[window] for _, window in task.windows()])
    known = ~np.isnan(truth)
    scale, truth = np.concatenate(scales)[known], truth[known]
    errors = truth[:, np.newaxis] - np.concatenate(quantiles)[known]
    pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors)
    return Scores(
        float(np.mean(np.abs(errors[scale > 0, MEDIAN]) / scale[scale > 0])),
        float(2 * pinball.mean(axis=1).sum() / np.abs(truth).sum()),
    )
