"""The work done on one shard, which is a panel of some of the series.

Between tasks a shard is held as the bytes of its saved form. No task can change those,
so any task may run twice, and Dask knows their size when it places or spills them.

A sparse series takes the calendar that is usual in its panel. That is all that passes
between shards, as a *spacing*.
"""

import pickle
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting import answers, calls
from sk_flhsions._forecasting.backtest import backtest
from sk_flhsions._forecasting.batch import Execution
from sk_flhsions._forecasting.intake import admit, lend_spacing
from sk_flhsions._forecasting.panel import Panel
from sk_flhsions._forecasting.saved import export_panel, restore_panel
from sk_flhsions._forecasting.settings import blank_panel, count_threads
from sk_flhsions._inputs.calendars.inference.review import recount
from sk_flhsions._inputs.table import Table, read_table
from sk_flhsions._saving.arrays import flatten, section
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


@dataclass(eq=False, repr=False)
class Tasks:
    """The pure functions of a shard and its rows, for one forecaster and layout."""

    layout: Layout
    n_jobs: int | None
    blank: bytes  # every shard starts from this, which alone holds the library

    @classmethod
    def of(cls, forecaster: FLHSIONSForecaster, layout: Layout) -> Self:
        """Check a forecaster's arguments, and return its tasks."""
        count_threads(forecaster.n_jobs)
        columns = layout.empty([layout.target, *layout.regressors]).dtypes
        sample = pd.DataFrame(0, [0], columns.index).astype(columns)
        blank = blank_panel(forecaster, *_read(layout, sample))
        return cls(layout, forecaster.n_jobs, freeze(export_panel(blank)))

    def learn(
        self, shard: bytes | None, rows: pd.DataFrame, spacing: Spacing | None
    ) -> tuple[bytes, Census]:
        """Return the shard after ``rows``. None is a shard that has learnt nothing."""
        panel = self._thaw(shard, spacing)
        if len(rows):
            panel = calls.update(panel, *_read(self.layout, rows), self._execution)
        grids = [record.grid for record in panel.records]
        timeline = recount(panel.timeline.counting({}), [], grids)  # its own alone
        if len(rows) or shard is None:
            shard = _freeze_shard(replace(panel, timeline=timeline))
        observed = sum(record.state.observed for record in panel.records)
        return shard, Census(len(rows), observed, timeline.spacings())

    def try_to_learn(
        self, shard: bytes | None, rows: pd.DataFrame, spacing: Spacing | None
    ) -> tuple[bytes | None, Census | None]:
        """Do the same, but give no census for rows that are refused."""
        try:
            return self.learn(shard, rows, spacing)
        except ValueError:
            return shard, None

    def survey(self, rows: pd.DataFrame) -> Counter[Spacing]:
        """Count the spacings of the series in ``rows``, if they have any alone."""
        if len(rows):
            # The backtest raises any error again, unless other shards' spacing helps.
            with suppress(ValueError):
                y = _table(self.layout, rows, [self.layout.target], "y")
                return admit(self._thaw(None, None), y)[0].panel.timeline.spacings()
        return Counter()

    def commonest(self, *counts: Counter[Spacing]) -> Spacing | None:
        """Return the usual spacing of the shards that have these ``counts``."""
        return self.layout.timeline.commonest(sum(counts, Counter()))

    def predict(
        self,
        shard: bytes,
        rows: pd.DataFrame | None,
        fh: ForecastingHorizon,
        coverage: float | None,
        spacing: Spacing | None,
    ) -> pd.DataFrame:
        """Forecast a shard's series, with the regressors in ``rows``."""
        panel, layout = self._thaw(shard, spacing), self.layout
        empty = self.no_forecasts(coverage)
        if len(panel.records) == 0:
            return empty
        X = None if rows is None else _table(layout, rows, layout.regressors, "X")
        readout = answers.mean_and_interval(coverage, panel.setup.model.bounds)
        names = empty.columns[-readout.width :]
        frame = calls.forecast(panel, fh, X, self._execution, readout, names)
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        return _like(empty, [*levels, *frame.to_numpy().T])

    def backtest(
        self,
        rows: pd.DataFrame,
        spacing: Spacing | None,
        fh: ForecastingHorizon,
        coverage: float | None,
    ) -> pd.DataFrame:
        """Backtest the series in ``rows``."""
        if len(rows) == 0:
            return self.no_backtest(coverage)
        blank, (y, X) = self._thaw(None, spacing), _read(self.layout, rows)
        table = backtest(blank, y, fh, X, coverage, self._execution)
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

    def _thaw(self, shard: bytes | None, spacing: Spacing | None) -> Panel:
        """Return a shard as part of a panel whose usual spacing is given."""
        saved = pickle.loads(self.blank)
        if shard is not None:
            library = flatten({"library": section(saved["arrays"], "library")})
            saved = pickle.loads(shard)
            saved["arrays"] |= library
        panel = restore_panel(saved)
        if spacing is None:
            return panel
        return lend_spacing(panel, panel.timeline.following(spacing))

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


def _freeze_shard(panel: Panel) -> bytes:
    saved = export_panel(panel)
    for name in section(saved["arrays"], "library"):
        del saved["arrays"][f"library.{name}"]
    return freeze(saved)


def _read(layout: Layout, rows: pd.DataFrame) -> tuple[Table, Table | None]:
    y, names = _table(layout, rows, [layout.target], "y"), layout.regressors
    return y, _table(layout, rows, names, "X") if names else None


def _table(layout: Layout, rows: pd.DataFrame, columns: list[str], name: str) -> Table:
    keys = [rows[column].to_numpy() for column in layout.keys]
    times = layout.timeline.labels(rows[layout.time].to_numpy())
    index = pd.MultiIndex.from_arrays([*keys, times])
    if index.has_duplicates:
        raise _duplicates(layout, index[index.duplicated()].min(), name)
    # Sorted, so that the order of results does not depend on that of the shuffle.
    table = read_table(rows[columns].set_axis(index).sort_index(), name)
    return replace(table, resample="")  # pandas's code would not run on the caller's


def _duplicates(layout: Layout, label: tuple[Any, ...], name: str) -> ValueError:
    *key, time = (part.item() if hasattr(part, "item") else part for part in label)
    data, labels = "data" if name == "y" else name, [*layout.keys, layout.time]
    values = [layout.target] * (name == "y") + layout.regressors
    groups = f"{data} = {data}.groupby({labels}, observed=True)[{values}]"
    return ValueError(
        f"{data} has duplicate labels, first at {time} in series "
        f"{key[0] if len(key) == 1 else tuple(key)!r}. If the rows add up, "
        f"as sales do: {groups}.sum(min_count=1).reset_index(). If they are "
        f"readings of one thing: {groups}.mean().reset_index()."
    )


def _like(empty: pd.DataFrame, columns: list[Any]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(zip(empty.columns, columns, strict=True)), copy=False)
    return frame.astype(empty.dtypes)
