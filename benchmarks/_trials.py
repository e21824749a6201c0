"""Benchmarks made ready for the engine, so that any constants are scored in seconds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks._suite import LEVELS, MEDIAN, Task
from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.forecast.distribution import quantiles
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.regressors import with_features

ROWS = 40_000  # learnt in the sample of a task
LONGEST = 9_000  # rows of one series in it
STEPS = 12  # asked from an origin, spread over the horizon


@dataclass
class Trial:
    """Rows to learn, with asks among them."""

    blueprint: tuple
    periods: list[tuple]  # of each series
    rows: tuple
    places: np.ndarray  # of the asks
    targets: np.ndarray  # the row of y that each asks for
    origins: np.ndarray  # the last row of y before it

    @classmethod
    def of(cls, y, X, origins, steps, **arguments):
        """Ask for the rows ``steps`` after the rows ``origins`` of a sorted ``y``."""
        blank, table, regressors = FLHSIONSForecaster(**arguments)._start(y, X)
        batch, rows = admit(blank, table)
        rows = batch.for_engine(with_features(batch, regressors, rows))
        origins, targets = np.repeat(origins, len(steps)), np.add.outer(origins, steps)
        size, targets = len(rows.times), targets.ravel()
        order = np.argsort(np.r_[np.arange(size), origins], kind="stable")
        rows = rows.select(np.r_[np.arange(size), targets][order])
        rows.values[order >= size] = np.nan
        kept = (order >= size) | ~np.isnan(rows.values)
        periods = [state.layout.room.periods for state in batch.states]
        places = np.flatnonzero(order[kept] >= size)
        blueprint = blank.setup.model.blueprint
        return cls(blueprint, periods, rows.select(kept), places, targets, origins)

    @classmethod
    def joined(cls, trials):
        """Return one trial of several that have one series each, and one blueprint."""
        sizes = np.array([len(trial.rows.times) for trial in trials])
        columns = [
            [
                np.zeros(len(t.rows.times)) if own is None else own
                for own in t.rows._replace(
                    clocks=t.rows.times if t.rows.clocks is None else t.rows.clocks
                )
            ]
            for t in trials
        ]
        rows = type(trials[0].rows)(*map(np.concatenate, zip(*columns, strict=True)))
        rows = rows._replace(series=np.arange(len(trials)).repeat(sizes))
        places = [
            t.places + start
            for t, start in zip(trials, sizes.cumsum() - sizes, strict=True)
        ]
        targets, origins = (
            np.concatenate([getattr(t, name) for t in trials])
            for name in ("targets", "origins")
        )
        periods = [trial.periods[0] for trial in trials]
        return cls(
            trials[0].blueprint, periods, rows, np.concatenate(places), targets, origins
        )

    def part(self, kept: np.ndarray):
        """Return the trial of the rows in a mask, and a mask of its asks."""
        asks = kept[self.places]
        places = (kept.cumsum() - 1)[self.places[asks]]
        own = self.rows.select(kept), places, self.targets[asks], self.origins[asks]
        return type(self)(self.blueprint, self.periods, *own), asks

    def forecast(self, constants, levels=LEVELS) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the quantiles of each ask."""
        model = Model(self.blueprint, constants)
        states = {
            k: model.blank(self.periods[k])
            for k in np.unique(self.rows.series).tolist()
        }
        result = model.run(states, self.rows, keep=False, spread=len(levels) > 0)
        means = result.forecasts[self.places]
        if len(levels) == 0:
            return means, means
        return means, quantiles(result.knots[self.places], levels, model.bounds)


@dataclass
class TaskTrial:
    """A task of the suite, or a sample of its series at many origins."""

    trial: Trial
    truth: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, task: Task, is_sample: bool = True, **arguments):
        horizon, windows = task.published[["horizon", "windows"]].astype(int)
        y, X, steps = task.y, task.X, np.arange(1, horizon + 1)
        if is_sample:
            kept = _sample(y, max(LONGEST, 4 * int(np.max(task.sp))))
            y, X = y[kept], None if X is None else X[kept]
        groups = y.groupby(level=0, observed=True)
        left = groups.cumcount(ascending=False).to_numpy()
        seen = y.notna().groupby(level=0, observed=True).cumsum().to_numpy()
        is_origin = (left % horizon == 0) & (left <= horizon * windows)
        if is_sample:
            if X is None and horizon > STEPS:
                steps = ((np.arange(STEPS) + 0.5) * horizon / STEPS).astype(int) + 1
            stride = max(horizon // 4, len(steps) // 2) | 1
            stride += 2 * (stride % 7 == 0 or (stride > 3 and stride % 3 == 0))
            is_origin = ((left - horizon) % stride == 0) & (left - horizon <= seen / 3)
        origins = np.flatnonzero(is_origin & (left >= horizon) & (seen > 0))
        bounds = None if (y < 0).any() else (0, None)
        sp = task.sp[0] if len(task.sp) == 1 else task.sp
        trial = Trial.of(
            y.to_frame(), X, origins, steps, sp=sp, bounds=bounds, **arguments
        )
        changes = groups.diff(int(task.published["scale_period"])).abs()
        sums, counts = (
            part.groupby(level=0, observed=True).cumsum().to_numpy()[trial.origins]
            for part in (changes.fillna(0), changes.notna())
        )
        return cls(trial, y.to_numpy(float)[trial.targets], sums / counts.clip(1))

    def split(self, rows: int) -> list:
        """Return parts that have whole series, and about so many rows."""
        series = self.trial.rows.series
        starts = np.searchsorted(series, series) // rows
        parts = (self.trial.part(starts == start) for start in np.unique(starts))
        return [
            TaskTrial(own, self.truth[asks], self.scale[asks]) for own, asks in parts
        ]

    def __call__(self, constants) -> dict[str, float]:
        """Return MASE and CRPS, and the mean's error in the manner of each."""
        means, found = self.trial.forecast(constants)
        known = ~np.isnan(self.truth)
        truth, scale = self.truth[known], self.scale[known]
        errors, scaled = truth[:, np.newaxis] - found[known], scale > 0
        pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)
        series = self.trial.rows.series[self.trial.places][known][scaled]
        squares = pd.Series(((truth - means[known])[scaled] / scale[scaled]) ** 2)
        return {
            "mase": np.mean(np.abs(errors[scaled, MEDIAN]) / scale[scaled]),
            "crps": 2 * pinball.sum() / np.abs(truth).sum(),
            "rmse": np.sqrt(squares.groupby(series).mean()).mean(),
            "inside": np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0)),
        }


def _sample(y: pd.Series, longest: int) -> np.ndarray:
    """Return a mask of the last rows of series that are spread over the panel."""
    groups = y.groupby(level=0, observed=True)
    number, lengths = groups.ngroup().to_numpy(), groups.size().clip(upper=longest)
    wanted = min(max(round(ROWS / lengths.mean()), 3), len(lengths))
    chosen = ((np.arange(wanted) + 0.5) * len(lengths) / wanted).astype(int)
    is_late = groups.cumcount(ascending=False).to_numpy() < longest
    return np.isin(number, chosen) & is_late
