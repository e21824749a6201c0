"""The work done on one shard, which is a panel of some of the series.

Between tasks a shard is held as pickled bytes. No task can change those, so any task
may run twice, and Dask knows their size when it places or spills them.
"""

import pickle
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting.backtest import backtest
from sk_flhsions._forecasting.horizon import ask_ahead
from sk_flhsions._forecasting.intake import admit, is_new, lend_spacing
from sk_flhsions._forecasting.panel import Execution, Panel
from sk_flhsions._forecasting.regressors import with_features
from sk_flhsions._forecasting.settings import blank_panel, count_threads
from sk_flhsions._inputs.table import Table, read_table
from sk_flhsions._limits import check_cells
from sk_flhsions.distributed._routing import Layout
from sk_flhsions.forecaster import FLHSIONSForecaster

Spacing = tuple[Any, ...]  # as ``Timeline.spacings`` gives it


class Census(NamedTuple):
    """What the caller's process learns of a shard after an update."""

    rows: int  # given in this update
    observed: int  # values learnt in all
    spacings: Counter[Spacing]  # the number of series on each


def freeze(value: Any) -> bytes:
    """Pickle a value, even if it holds a learner that was defined in a script."""
    return import_extra("cloudpickle", "dask").dumps(value, protocol=5)


class Tasks:
    """The pure functions of a shard and its rows, for one forecaster and layout."""

    def __init__(self, forecaster: FLHSIONSForecaster, layout: Layout) -> None:
        self.layout, self.n_jobs = layout, forecaster.n_jobs
        count_threads(self.n_jobs)
        # Every shard starts from the same panel, whichever rows reach it first.
        columns = layout.empty([layout.target, *layout.regressors]).dtypes
        sample = pd.DataFrame(0, [0], columns.index).astype(columns)
        self.blank = freeze(blank_panel(forecaster, *self._read(sample)))

    def learn(self, shard: bytes | None, rows: pd.DataFrame) -> tuple[bytes, Census]:
        """Return the shard after ``rows``. None is a shard that has learnt nothing."""
        shard = shard or self.blank
        panel = pickle.loads(shard)
        if len(rows):
            y, X = self._read(rows)
            panel, given = admit(panel, y)
            new = with_features(panel, X, given.select(is_new(panel, given)))
            panel = panel.learn(new, self._execution).moved(given.series, given.times)
            shard = freeze(panel)
        observed = int(panel.tallies["observed"].sum())
        return shard, Census(len(rows), observed, panel.timeline.spacings())

    def predict(
        self,
        shard: bytes,
        rows: pd.DataFrame | None,
        fh: ForecastingHorizon,
        coverage: float | None,
        spacing: Spacing | None,
    ) -> pd.DataFrame:
        """Forecast a shard's series, with the regressors in ``rows``."""
        panel = pickle.loads(shard)
        if len(panel.grids) == 0:
            return self.no_forecasts(coverage)
        check_cells("One shard's forecast", len(panel.grids) * len(fh))
        panel = _lend_spacing(panel, spacing)
        X = None if rows is None else self._table(rows, self.layout.regressors, "X")
        asks = ask_ahead(panel, fh, X)
        forecasts, knots = panel.answer(asks, self._execution, spread=bool(coverage))
        times = panel.timeline.labels(panel.stamps(asks.series, asks.targets))
        columns = [*panel.registry.levels(asks.series), times, forecasts]
        if coverage is not None:
            levels = [0.5 - coverage / 2, 0.5 + coverage / 2]
            columns += list(panel.quantiles(knots, levels).T)
        return _like(self.no_forecasts(coverage), columns)

    def backtest(
        self, rows: pd.DataFrame, fh: ForecastingHorizon, coverage: float | None
    ) -> pd.DataFrame:
        """Backtest the series in ``rows``."""
        if len(rows) == 0:
            return self.no_backtest(coverage)
        y, X = self._read(rows)
        table = backtest(pickle.loads(self.blank), y, fh, X, coverage, self._execution)
        return _like(self.no_backtest(coverage), [table[c].array for c in table])

    def no_forecasts(self, coverage: float | None) -> pd.DataFrame:
        """Return the table of forecasts, with no rows."""
        return self._empty([(self.layout.time, self.layout.timeline.dtype)], coverage)

    def no_backtest(self, coverage: float | None) -> pd.DataFrame:
        """Return the table of a backtest, with no rows."""
        layout, dtype = self.layout, self.layout.timeline.dtype
        columns = [("cutoff", dtype), ("step", "int64"), (layout.time, dtype)]
        return self._empty([*columns, (layout.target, "float64")], coverage)

    @property
    def _execution(self) -> Execution:
        return Execution(count_threads(self.n_jobs))

    def _empty(
        self, middle: list[tuple[str, Any]], coverage: float | None
    ) -> pd.DataFrame:
        results = ["forecast"] if coverage is None else ["forecast", "lower", "upper"]
        columns = [*self.layout.keys.items(), *middle, *((c, float) for c in results)]
        name, count = Counter(name for name, _ in columns).most_common(1)[0]
        if count > 1:
            raise ValueError(
                f"The result has a column {name!r} of its own. Rename that column of "
                "the data."
            )
        return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in columns})

    def _read(self, rows: pd.DataFrame) -> tuple[Table, Table | None]:
        y, names = self._table(rows, [self.layout.target], "y"), self.layout.regressors
        return y, self._table(rows, names, "X") if names else None

    def _table(self, rows: pd.DataFrame, columns: list[str], name: str) -> Table:
        layout = self.layout
        keys = [rows[column].to_numpy() for column in layout.keys]
        times = layout.timeline.labels(rows[layout.time].to_numpy())
        index = pd.MultiIndex.from_arrays([*keys, times])
        # Sorted, so that the order of results does not depend on that of the shuffle.
        return read_table(rows[columns].set_axis(index).sort_index(), name)


def _like(empty: pd.DataFrame, columns: list[Any]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(zip(empty.columns, columns, strict=True)), copy=False)
    return frame.astype(empty.dtypes)


def _lend_spacing(panel: Panel, spacing: Spacing | None) -> Panel:
    """Give sparse series the commonest spacing of all shards, as one panel would."""
    if spacing is None:
        return panel
    return lend_spacing(panel, panel.timeline.following(spacing))
