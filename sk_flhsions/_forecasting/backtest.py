"""The long table of every forecast that a series' own rows can score."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sk_flhsions._checks import check_coverage, check_integer
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting import answers
from sk_flhsions._forecasting.answers import Asks, Readout
from sk_flhsions._forecasting.arguments import check_levels
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.horizon import check_steps_ahead, read_horizon
from sk_flhsions._forecasting.intake import admit
from sk_flhsions._forecasting.output import label_keys
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.regressors import with_features
from sk_flhsions._forecasting.runs import ends, starts
from sk_flhsions._forecasting.start import rows_from_start
from sk_flhsions._inputs.calendars.periods import Request
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import check_result
from sk_flhsions._typing import Ints


class Plan(NamedTuple):
    """The forecasts that a backtest is to make."""

    steps: Ints  # ahead, counted in rows
    coverage: float | None
    start: Any
    stride: int
    alpha: Sequence[float]

    @classmethod
    def of(cls, fh: Any, coverage: Any, start: Any, stride: Any, alpha: Any) -> Self:
        """Check the arguments of ``backtest``. Only the data can check ``start``."""
        coverage, horizon = check_coverage(coverage), read_horizon(fh)
        check_steps_ahead(horizon)
        levels = [] if alpha is None else check_levels(alpha)
        stride = check_integer("stride", stride, 1, np.iinfo(np.int64).max)
        return cls(horizon.to_numpy(dtype=np.int64), coverage, start, stride, levels)

    @property
    def results(self) -> list[str | float]:
        """The names of the columns that hold forecasts."""
        ends = [] if self.coverage is None else ["lower", "upper"]
        return ["forecast", *ends, *self.alpha]

    def notes(self, sp: Request) -> dict[str, float]:
        """Return the table's ``attrs``, which ``score_backtest`` reads."""
        notes = {} if self.coverage is None else {"coverage": self.coverage}
        return notes if sp == "auto" or not sp else notes | {"sp": float(sp[0])}


def backtest(
    blank: Panel, y: Table, X: Table | None, plan: Plan, execution: Execution
) -> pd.DataFrame:
    """Run a blank panel through ``y``, and forecast the rows ahead of each origin."""
    batch, rows = admit(blank, y)
    ahead, bounds = plan.steps, blank.setup.model.bounds
    readout = answers.mean_and_interval(plan.coverage, bounds, plan.alpha)
    is_sweep = ahead[-1] == plan.stride == 1 and plan.start is None
    counts = None if is_sweep else _count_asks(batch, rows, plan)
    _check_size(batch, rows.series, counts, readout, execution.threads)
    rows = with_features(batch, X, rows)
    reach = _reach(batch, rows, int(ahead[-1]))
    if counts is None:
        origins, steps, targets = _pair_neighbours(rows.series)
        values = answers.sweep(batch, rows, execution, readout, reach)[targets]
    else:
        origins = np.repeat(np.arange(len(counts)), counts)
        steps = ahead[np.arange(len(origins)) - (counts.cumsum() - counts)[origins]]
        series, times, targets = rows.series[origins], rows.times, origins + steps
        asks = Asks(series, times[origins], times[targets], rows.features[targets])
        values = answers.answer(batch, asks, execution, readout, rows, reach)
        del asks, series
    labels = batch.panel.timeline.labels(batch.stamps(rows.series, rows.times))
    columns: dict[object, object] = {
        "cutoff": labels[origins].copy(deep=True),
        "step": steps,
        "time": labels[targets],
        "y": rows.values[targets],
        **dict(zip(plan.results, values.T, strict=True)),
    }
    keys = label_keys(batch, rows.series[origins], columns)
    table = pd.DataFrame({**keys, **columns}, copy=False)
    table.attrs = plan.notes(blank.setup.sp)
    return table


def _count_asks(batch: Batch, rows: Rows, plan: Plan) -> Ints:
    """Return how many of the steps ahead are forecast from each row."""
    last = ends(rows.series)
    remaining = last[rows.series] - np.arange(len(rows.series))
    counts = np.searchsorted(plan.steps, remaining, "right")
    if plan.start is not None or plan.stride > 1:
        after = rows_from_start(batch, rows, plan.start)
        counts[(after < 0) | (after % plan.stride > 0)] = 0
    return counts


def _check_size(
    batch: Batch, series: Ints, counts: Ints | None, readout: Readout, threads: int
) -> None:
    lengths = np.diff(ends(series), prepend=-1)
    if counts is None:  # each row is its own ask
        asks, learnt = lengths - 1, 0 * lengths
    else:
        asks, learnt = np.add.reduceat(counts, starts(series)), lengths
    total, longest = int(asks.sum()), threads * int((asks + learnt).max(initial=0))
    size = answers.peak_bytes(batch.setup, readout, total, longest, int(learnt.sum()))
    check_result("The backtest", size + total * batch.panel.registry.key_bytes())


def _pair_neighbours(series: Ints) -> tuple[Any, Ints, Any]:
    """Return the origin, step and target of every row and the next in its series.

    Origins and targets are slices or masks, which are cheap.
    """
    last = ends(series)
    ones = np.ones(len(series) - len(last), np.int64)
    if len(last) == 1:
        return slice(-1), ones, slice(1, None)
    has_next = np.ones(len(series), bool)
    has_next[last] = False
    return has_next, ones, np.roll(has_next, 1)


def _reach(batch: Batch, rows: Rows, steps: int) -> int | None:
    """Return a bound on the horizons that the pass meets, if every row is learnt."""
    if np.isnan(rows.values).any() or any(grid.odd for grid in batch.grids):
        return None
    return steps * int(np.diff(rows.times).max(initial=1))
