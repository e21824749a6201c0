"""The work done on one shard, which is a panel of some of the series.

Between tasks a shard is held as the bytes of its saved form. No task can change those,
so any task may run twice, and Dask knows their size when it places or spills them.

A sparse series takes the calendar that is usual in its panel. That is all that passes
between shards, as a *spacing*.
"""

import pickle
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting import (
    anomalies,
    answers,
    calls,
    changes,
    inspection,
    joint,
    scores,
)
from sk_flhsions._forecasting.backtest import Plan, backtest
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
        blank = blank_panel(forecaster, *_read(layout, sample), layout.categorical)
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
        panel, empty = self._thaw(shard, spacing), self.no_forecasts(coverage)
        if len(panel.records) == 0:
            return empty
        X = self._future(rows)
        readout = answers.mean_and_interval(coverage, panel.setup.model.bounds)
        names = empty.columns[-readout.width :]
        return _long(
            empty, calls.forecast(panel, fh, X, self._execution, readout, names)
        )

    def simulate(
        self,
        shard: bytes,
        rows: pd.DataFrame | None,
        fh: ForecastingHorizon,
        n_paths: int,
        seed: int,
        spacing: Spacing | None,
    ) -> pd.DataFrame:
        """Draw paths of a shard's series, with the regressors in ``rows``."""
        panel, empty = self._thaw(shard, spacing), self.no_paths(n_paths)
        if len(panel.records) == 0:
            return empty
        X = self._future(rows)
        return _long(
            empty, joint.simulate(panel, fh, X, self._execution, n_paths, seed)
        )

    def predict_total(
        self,
        shard: bytes,
        rows: pd.DataFrame | None,
        fh: ForecastingHorizon,
        alpha: list[float],
        spacing: Spacing | None,
    ) -> pd.DataFrame:
        """Forecast the sums of a shard's series, with the regressors in ``rows``."""
        panel, empty = self._thaw(shard, spacing), self.no_totals(alpha)
        if len(panel.records) == 0:
            return empty
        X = self._future(rows)
        return _long(empty, joint.totals(panel, fh, X, self._execution, alpha))

    def detect_anomalies(
        self,
        shard: bytes,
        rows: pd.DataFrame | None,
        alpha: float,
        spacing: Spacing | None,
    ) -> pd.DataFrame:
        """Judge new ``rows`` of a shard's series, or else their history."""
        panel, empty = self._thaw(shard, spacing), self.no_anomalies(rows is None)
        if len(panel.records if rows is None else rows) == 0:
            return empty
        if rows is None:
            return _long(empty, anomalies.in_history(panel, alpha, self._execution))
        y, X = _read(self.layout, rows)
        return _long(empty, anomalies.in_new_rows(panel, y, X, alpha, self._execution))

    def components(
        self, shard: bytes, coverage: float | None, spacing: Spacing | None
    ) -> pd.DataFrame:
        """Decompose the history of a shard's series."""
        panel, empty = self._thaw(shard, spacing), self.no_components(coverage)
        if len(panel.records) == 0:
            return empty
        return _long(empty, inspection.components(panel, self._execution, coverage))

    def changepoints(self, shard: bytes, spacing: Spacing | None) -> pd.DataFrame:
        """Find the changes in the history of a shard's series."""
        panel, empty = self._thaw(shard, spacing), self.no_changes()
        if len(panel.records) == 0:
            return empty
        table = changes.changepoints(panel, self._execution)
        return _like(empty, [table[name].array for name in table])

    def backtest(
        self, rows: pd.DataFrame, spacing: Spacing | None, plan: Plan
    ) -> pd.DataFrame:
        """Backtest the series in ``rows``."""
        if len(rows) == 0:
            return self.no_backtest(plan)
        blank, (y, X) = self._thaw(None, spacing), _read(self.layout, rows)
        table = backtest(blank, y, X, plan, self._execution)
        return _like(self.no_backtest(plan), [table[c].array for c in table])

    def score(
        self,
        rows: pd.DataFrame,
        spacing: Spacing | None,
        table: pd.DataFrame,
        by: list[Any],
        attrs: dict[Any, Any],
    ) -> pd.DataFrame:
        """Return the sums behind the scores of ``table``, a backtest of ``rows``."""
        if len(table) == 0:
            return pd.DataFrame()
        if len(rows) == 0:
            raise ValueError(
                "table has a series that y does not. Pass the y that was backtested."
            )
        y = _table(self.layout, rows, [self.layout.target], "y")
        return scores.add_up(table, *admit(self._thaw(None, spacing), y), by, attrs)

    def no_rows(self, results: Iterable[Any]) -> pd.DataFrame:
        """Return a table of ``results`` by series and time, with no rows."""
        return self._empty([(self.layout.time, self.layout.timeline.dtype)], results)

    def no_forecasts(self, coverage: float | None) -> pd.DataFrame:
        """Return the table of forecasts, with no rows."""
        return self.no_rows(["forecast", *["lower", "upper"] * (coverage is not None)])

    # Paths and quantiles are named by text: Dask cannot sort or write mixed names.

    def no_paths(self, count: int) -> pd.DataFrame:
        """Return the table of paths, with no rows."""
        return self.no_rows(list(map(str, range(count))))

    def no_totals(self, alpha: list[float]) -> pd.DataFrame:
        """Return the table of totals, with no rows."""
        return self._empty([], ["mean", *map(str, alpha)])

    def no_anomalies(self, is_past: bool) -> pd.DataFrame:
        """Return the table of anomalies, with no rows. The past must have been kept."""
        if is_past:
            anomalies.check_history(self._thaw(None, None), "data")
        empty = self.no_rows([self.layout.target, *anomalies.COLUMNS[1:]])
        return empty.astype({anomalies.COLUMNS[-1]: bool})

    def no_components(self, coverage: float | None) -> pd.DataFrame:
        """Return the table of components, with no rows, if they can be given."""
        blank = self._thaw(None, None)
        inspection.check_history(blank, "components")
        names = inspection.component_names(blank, coverage)
        return self.no_rows([self.layout.target, *names])

    def no_changes(self) -> pd.DataFrame:
        """Return the table of changes, with no rows. The past must have been kept."""
        inspection.check_history(self._thaw(None, None), "changepoints")
        times = [(name, self.layout.timeline.dtype) for name in changes.COLUMNS[:2]]
        return self._empty(times, changes.COLUMNS[2:])

    def no_backtest(self, plan: Plan) -> pd.DataFrame:
        """Return the table of a backtest, with no rows."""
        layout, dtype = self.layout, self.layout.timeline.dtype
        columns = [("cutoff", dtype), ("step", "int64"), (layout.time, dtype)]
        empty = self._empty(columns, [layout.target, *map(str, plan.results)])
        empty.attrs = plan.notes(self._thaw(None, None).setup.sp)
        return empty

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

    def _future(self, rows: pd.DataFrame | None) -> Table | None:
        layout = self.layout
        return None if rows is None else _table(layout, rows, layout.regressors, "X")

    def _empty(
        self, middle: list[tuple[str, Any]], results: Iterable[Any]
    ) -> pd.DataFrame:
        columns = [*self.layout.keys.items(), *middle]
        numbers = pd.DataFrame(columns=pd.Index(results, dtype=object), dtype=float)
        name, count = Counter([*(c for c, _ in columns), *numbers]).most_common(1)[0]
        if count > 1:
            raise ValueError(
                f"The result has a column {name!r} of its own. Rename that column of "
                "the data."
            )
        labels = pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in columns})
        return pd.concat([labels, numbers], axis=1).set_axis(
            [*labels, *numbers], axis=1
        )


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


def _long(empty: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Return ``frame`` with its index as columns, named and typed as in ``empty``."""
    depth = frame.index.nlevels
    levels = list(map(frame.index.get_level_values, range(depth)))
    parts = _like(empty.iloc[:, :depth], levels), frame.reset_index(drop=True)
    return pd.concat(parts, axis=1, ignore_index=True).set_axis(empty.columns, axis=1)


def _like(empty: pd.DataFrame, columns: list[Any]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(zip(empty.columns, columns, strict=True)), copy=False)
    frame.attrs = empty.attrs
    return frame.astype(empty.dtypes)
