"""The forecaster's interface on Dask, which builds the graphs."""

import os
import pickle
import warnings
from collections.abc import Sequence
from copy import copy, deepcopy
from functools import partial
from typing import Any, Self

from sktime.exceptions import NotFittedError

from sk_flhsions._checks import check_coverage, check_integer
from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting.arguments import check_levels, check_rate, read_seed
from sk_flhsions._forecasting.backtest import Plan
from sk_flhsions._forecasting.horizon import (
    read_horizon,
)
from sk_flhsions._forecasting.start import read_start
from sk_flhsions._inputs.calendars import Timeline
from sk_flhsions._limits import check_result
from sk_flhsions._saving import Versioned, public
from sk_flhsions._saving.format_1 import distributed as format_1
from sk_flhsions.distributed import _graphs as graphs
from sk_flhsions.distributed import _routing as routing
from sk_flhsions.distributed._shards import Tasks, freeze
from sk_flhsions.distributed._store import Save
from sk_flhsions.forecaster import FLHSIONSForecaster

_Fitted = graphs.Fitted  # pickles of format 1 name it here
_MAX_SHARDS = 1_000_000
_PATH_BYTES = 4096  # that Dask takes to describe a column


@public("sk_flhsions.distributed")
class DaskForecaster(Versioned):
    """Forecast the series of a long Dask DataFrame, and keep their state on Dask.

    Each series belongs to one shard, by a hash of its id, and gets the results that
    ``forecaster`` gives it locally. Rows may come in any order and partitioning. Work
    runs on the current ``distributed.Client``, or else on Dask's default scheduler.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        The settings for every series. It is not changed. What ``pretrain`` has
        taught it is used, and what ``fit`` has is not.
    id_col : str or list of str, default="id"
        The column or columns that name a series: integers, strings or categories.
    time_col : str, default="time"
        The column of dates, periods or integers.
    target_col : str, default="y"
        The column to forecast.
    regressor_cols : str or list of str, optional
        The columns of regressors. Columns that are not named are ignored.
    n_shards : int, optional
        The number of pieces of the state, each of which is one task. It is fixed by
        :meth:`fit`. By default, the data's number of partitions.

    See Also
    --------
    sk_flhsions.FLHSIONSForecaster : The same forecasts, for panels that fit in memory.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> import pandas as pd
    >>> from sk_flhsions import FLHSIONSForecaster
    >>> from sk_flhsions.distributed import DaskForecaster
    >>> rows = [(name, t, slope * t) for name, slope in [("a", 1), ("b", 3)]
    ...         for t in range(50)]
    >>> data = dd.from_pandas(pd.DataFrame(rows, columns=["id", "time", "y"]), 3)
    >>> model = DaskForecaster(FLHSIONSForecaster()).fit(data[data.time < 40])
    >>> forecasts = model.update(data[data.time >= 40]).predict(fh=1).compute()
    >>> forecasts.sort_values("id", ignore_index=True).round()
      id  time  forecast
    0  a    50      50.0
    1  b    50     150.0
    """

    _KIND = "distributed"

    def __init__(
        self,
        forecaster: FLHSIONSForecaster,
        *,
        id_col: str | Sequence[str] = "id",
        time_col: str = "time",
        target_col: str = "y",
        regressor_cols: str | Sequence[str] | None = None,
        n_shards: int | None = None,
    ) -> None:
        import_extra("dask.dataframe", "dask")
        if not isinstance(forecaster, FLHSIONSForecaster):
            raise TypeError(
                f"forecaster must be an FLHSIONSForecaster object, got {forecaster!r}."
            )
        self.forecaster = forecaster
        self.id_col = id_col
        self.time_col = time_col
        self.target_col = target_col
        self.regressor_cols = regressor_cols
        self.n_shards = n_shards
        self._fitted: graphs.Fitted | None = None

    def fit(self, data: Any) -> Self:
        """Learn ``data`` from a blank state, and wait until that is done.

        Parameters
        ----------
        data : dask.dataframe.DataFrame
            A row for each series and time.

        Returns
        -------
        self
        """
        tasks = self._plan(data)
        blank = graphs.Fitted(tasks, None, [None] * tasks.layout.n_shards)
        fitted, censuses = graphs.learn(blank, data)
        if not any(census.observed for census in censuses):
            has_rows = any(census.rows for census in censuses)
            cause = f"Column {self.target_col!r} is all NaN" if has_rows else None
            raise ValueError(
                f"{cause or 'data is empty'}. It needs at least one observation."
            )
        self._fitted = fitted
        return self

    def update(self, data: Any) -> Self:
        """Learn the rows of ``data`` that are new, and wait until that is done.

        After an error, every series is as it was before the call.

        Parameters
        ----------
        data : dask.dataframe.DataFrame
            Rows already seen are skipped, but a value fills a trailing NaN. Series
            may be left out, and new ones may appear.

        Returns
        -------
        self
        """
        fitted, censuses = graphs.learn(self._check_fitted(), data)
        if any(census.rows for census in censuses):
            self._fitted = fitted
        else:
            warnings.warn("data is empty, so nothing was updated.", stacklevel=2)
        return self

    def predict(self, fh: Any, X: Any = None, coverage: float | None = None) -> Any:
        """Forecast each series from its own cutoff.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon
            The steps or times to forecast. An integer n means 1 to n.
        X : dask.dataframe.DataFrame, optional
            The id, time and regressor columns at those times, if there are regressors.
        coverage : float, optional
            The probability of an interval around each forecast, such as 0.8.

        Returns
        -------
        dask.dataframe.DataFrame
            The id and time columns and ``forecast``, then ``lower`` and ``upper``. It
            is lazy, has a partition for each shard, and ignores later updates.
        """
        fitted = self._check_fitted()
        horizon, coverage = read_horizon(fh), check_coverage(coverage)
        meta = fitted.tasks.no_forecasts(coverage)
        return graphs.ahead(fitted, Tasks.predict, meta, horizon, X, coverage=coverage)

    def simulate(
        self, fh: Any, X: Any = None, n_paths: int = 1000, random_state: Any = None
    ) -> Any:
        """Draw possible futures of each series.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon
            The steps or times to forecast. An integer n means 1 to n.
        X : dask.dataframe.DataFrame, optional
            The id, time and regressor columns at those times, if there are regressors.
        n_paths : int, default=1000
            The number of paths.
        random_state : int, numpy.random.Generator or RandomState, optional
            An integer gives the paths that it gives locally, whatever the shards.

        Returns
        -------
        dask.dataframe.DataFrame
            A lazy table of the id and time columns, and a column for each path,
            named "0", "1" and so on. It has the same paths each time it is computed.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> rows = pd.DataFrame({"id": "a", "time": range(30), "y": 5.0})
        >>> model = DaskForecaster(FLHSIONSForecaster()).fit(dd.from_pandas(rows, 1))
        >>> model.simulate(fh=1, n_paths=2).compute().round()
          id  time    0    1
        0  a    30  5.0  5.0
        """
        fitted, horizon = self._check_fitted(), read_horizon(fh)
        count, seed = check_integer("n_paths", n_paths, 1), read_seed(random_state)
        check_result(
            "The paths of one series", count * (_PATH_BYTES + 8 * len(horizon))
        )
        meta = fitted.tasks.no_paths(count)
        return graphs.ahead(
            fitted, Tasks.simulate, meta, horizon, X, n_paths=count, seed=seed
        )

    def predict_total(
        self,
        fh: Any,
        X: Any = None,
        alpha: float | Sequence[float] = (0.05, 0.5, 0.95),
    ) -> Any:
        """Forecast each series' sum over ``fh``.

        Parameters
        ----------
        fh : int, list or ForecastingHorizon
            The steps or times to add up. An integer n means 1 to n.
        X : dask.dataframe.DataFrame, optional
            The id, time and regressor columns at those times, if there are regressors.
        alpha : float or sequence of float, default=(0.05, 0.5, 0.95)
            The levels of the quantiles.

        Returns
        -------
        dask.dataframe.DataFrame
            A lazy table with a row for each series: the id columns, ``mean`` and each
            alpha as text, such as "0.95".

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> rows = pd.DataFrame({"id": "a", "time": range(30), "y": 5.0})
        >>> model = DaskForecaster(FLHSIONSForecaster()).fit(dd.from_pandas(rows, 1))
        >>> model.predict_total(fh=7, alpha=0.5).compute().round()
          id  mean   0.5
        0  a  35.0  35.0
        """
        fitted = self._check_fitted()
        horizon, levels = read_horizon(fh), check_levels(alpha)
        meta = fitted.tasks.no_totals(levels)
        return graphs.ahead(fitted, Tasks.predict_total, meta, horizon, X, alpha=levels)

    def detect_anomalies(self, data: Any = None, alpha: float = 0.001) -> Any:
        """Flag the rows that are unlike what their series had led one to expect.

        Nothing is learnt. See :meth:`sk_flhsions.FLHSIONSForecaster.detect_anomalies`.

        Parameters
        ----------
        data : dask.dataframe.DataFrame, optional
            New rows, as for :meth:`update`. By default the history, which needs
            ``keep_history``.
        alpha : float, default=0.001
            About the share of ordinary rows that is flagged.

        Returns
        -------
        dask.dataframe.DataFrame
            A lazy table of the id, time and target columns, ``forecast``, ``score``
            and ``is_anomaly``.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> rows = pd.DataFrame({"id": "a", "time": range(99), "y": [5.0] * 98 + [0]})
        >>> data = dd.from_pandas(rows, 1)
        >>> model = DaskForecaster(FLHSIONSForecaster()).fit(data[data.time < 97])
        >>> model.detect_anomalies(data[data.time >= 97]).is_anomaly.compute().tolist()
        [False, True]
        """
        (tasks, spacing, shards), rate = self._check_fitted(), check_rate(alpha)
        meta, parts = tasks.no_anomalies(data is None), [None] * len(shards)
        if data is not None:
            parts = graphs.route(tasks, data).to_delayed()
        task = partial(Tasks.detect_anomalies, alpha=rate, spacing=spacing)
        tables = graphs.each(task, "anomalies", graphs.share(tasks), shards, parts)
        return import_extra("dask.dataframe", "dask").from_delayed(tables, meta)

    def components(self, coverage: float | None = None) -> Any:
        """Return the level, slope and season at each row. It needs ``keep_history``.

        See :meth:`sk_flhsions.FLHSIONSForecaster.components`.

        Parameters
        ----------
        coverage : float, optional
            The probability of an interval for the level and for the slope.

        Returns
        -------
        dask.dataframe.DataFrame
            A lazy table of the id, time and target columns, and the components.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> rows = pd.DataFrame({"id": "a", "time": range(50), "y": range(0, 150, 3)})
        >>> model = DaskForecaster(FLHSIONSForecaster()).fit(dd.from_pandas(rows, 1))
        >>> round(model.components()["slope"].compute().iloc[-1])
        3
        """
        (tasks, spacing, shards), rate = self._check_fitted(), check_coverage(coverage)
        meta = tasks.no_components(rate)
        task = partial(Tasks.components, coverage=rate, spacing=spacing)
        tables = graphs.each(task, "components", graphs.share(tasks), shards)
        return import_extra("dask.dataframe", "dask").from_delayed(tables, meta)

    def changepoints(self) -> Any:
        """List the times at which each trend jumped or bent. It needs ``keep_history``.

        See :meth:`sk_flhsions.FLHSIONSForecaster.changepoints`.

        Returns
        -------
        dask.dataframe.DataFrame
            A lazy table of the id columns, ``time``, ``detected``, ``level_change``
            and ``slope_change``.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> rows = pd.DataFrame({"id": "a", "time": range(70), "y": [5] * 61 + [9] * 9})
        >>> model = DaskForecaster(FLHSIONSForecaster()).fit(dd.from_pandas(rows, 1))
        >>> model.changepoints()["time"].compute().tolist()
        [61]
        """
        tasks, spacing, shards = self._check_fitted()
        meta, task = tasks.no_changes(), partial(Tasks.changepoints, spacing=spacing)
        tables = graphs.each(task, "changepoints", graphs.share(tasks), shards)
        return import_extra("dask.dataframe", "dask").from_delayed(tables, meta)

    def backtest(
        self,
        data: Any,
        fh: Any,
        coverage: float | None = None,
        start: Any = None,
        stride: int = 1,
        alpha: float | Sequence[float] | None = None,
    ) -> Any:
        """Forecast from the rows of ``data`` in turn, starting from a blank state.

        The forecaster need not be fitted, and is left as it was.

        Parameters
        ----------
        data : dask.dataframe.DataFrame
            A row for each series and time.
        fh : int, list or ForecastingHorizon
            The steps ahead, counted in a series' rows. An integer n means 1 to n.
        coverage : float, optional
            The probability of an interval around each forecast, such as 0.8.
        start, stride, alpha : optional
            The first origin, the rows between origins, and the levels of quantiles, as
            in :meth:`sk_flhsions.FLHSIONSForecaster.backtest`.

        Returns
        -------
        dask.dataframe.DataFrame
            A lazy table with a row for each origin and step whose target lies in
            ``data``. It has the id columns, ``cutoff``, ``step``, the time and target
            columns and ``forecast``, then ``lower`` and ``upper``, then each alpha
            as text.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> rows = pd.DataFrame({"id": "a", "time": range(3), "y": 5.0})
        >>> model = DaskForecaster(FLHSIONSForecaster())
        >>> model.backtest(dd.from_pandas(rows, 2), fh=2).compute().round()
          id  cutoff  step  time    y  forecast
        0  a       0     1     1  5.0       5.0
        1  a       0     2     2  5.0       5.0
        2  a       1     1     2  5.0       5.0
        """
        plan, tasks = Plan.of(fh, coverage, start, stride, alpha), self._plan(data)
        if start is not None:
            read_start(start, tasks.layout.timeline)
        meta, parts = tasks.no_backtest(plan), graphs.route(tasks, data).to_delayed()
        shared, spacings = graphs.survey(tasks, parts)
        task = partial(Tasks.backtest, plan=plan)
        tables = graphs.each(task, "backtest", shared, parts, spacings)
        return import_extra("dask.dataframe", "dask").from_delayed(tables, meta)

    def save(
        self,
        folder: str | os.PathLike[str],
        storage_options: dict[str, Any] | None = None,
    ) -> None:
        """Have the workers write the state to ``folder``, and wait for them.

        A save counts only once it is whole, and the one before it is kept. From then
        on this forecaster reads its state from ``folder``, as if it had been loaded,
        so Dask can forget the data and the tasks that led to it.

        Parameters
        ----------
        folder : str or path
            A path or fsspec URL that this process and every worker can reach.
        storage_options : dict, optional
            Arguments for the fsspec file system. They are not saved.

        Examples
        --------
        >>> import tempfile
        >>> import dask.dataframe as dd
        >>> import pandas as pd
        >>> from sk_flhsions import FLHSIONSForecaster
        >>> rows = pd.DataFrame({"id": "a", "time": range(3), "y": 5.0})
        >>> model = DaskForecaster(FLHSIONSForecaster()).fit(dd.from_pandas(rows, 1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(folder)
        ...     DaskForecaster.load(folder).predict(fh=1).compute().round()
          id  time  forecast
        0  a     3       5.0
        """
        fitted = self._check_fitted()
        bare = copy(self)
        bare._fitted = fitted._replace(shards=[])
        settings = freeze(bare.__getstate__())
        save, numbers = Save.begin(folder, storage_options), range(len(fitted.shards))
        writes = graphs.each(save.write, "save", numbers, fitted.shards)
        written = import_extra("dask", "dask").compute(*writes)
        sizes, checksums = map(list, zip(*written, strict=True))
        save.finish(settings, sizes, checksums)
        shards = graphs.each(save.read, "load", numbers, checksums)
        self._fitted = fitted._replace(shards=shards)

    @classmethod
    def load(
        cls,
        folder: str | os.PathLike[str],
        storage_options: dict[str, Any] | None = None,
    ) -> Self:
        """Open the last finished save in ``folder``. Workers read shards on demand.

        The files are pickles, which can run any code: load only a folder you trust.

        Parameters
        ----------
        folder : str or path
            A path or fsspec URL that was given to :meth:`save`.
        storage_options : dict, optional
            Arguments for the fsspec file system.

        Returns
        -------
        DaskForecaster
        """
        save = Save.latest(folder, storage_options)
        version, settings, checksums = save.open()
        shards = graphs.each(save.read, "load", range(len(checksums)), checksums)
        if version == 1:
            state = format_1.read_settings(settings, shards)
        else:
            state = pickle.loads(settings)
            state["_fitted"]["shards"] = shards
        model = cls.__new__(cls)
        model.__setstate__(state)
        return model

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))  # shards never change, so they stay on Dask
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy(self)
        vars(twin).update(deepcopy({**vars(self), "_fitted": None}, memo))
        twin._fitted = self._fitted
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_format_version": 1, **state})  # which had no stamp

    def _to_saved(self, attributes: dict[str, Any]) -> dict[str, Any]:
        if self._fitted is None:
            return attributes
        tasks, spacing, shards = self._fitted
        layout = {**vars(tasks.layout), "timeline": tasks.layout.timeline.to_plain()}
        gathered = list(import_extra("dask", "dask").compute(*shards))
        fitted = {
            **vars(tasks),
            "layout": layout,
            "spacing": spacing,
            "shards": gathered,
        }
        return {**attributes, "forecaster": self.forecaster.clone(), "_fitted": fitted}

    def _from_saved(self, saved: dict[str, Any]) -> dict[str, Any]:
        if own := saved["_fitted"]:
            timeline = Timeline.from_plain(own["layout"]["timeline"])
            layout = routing.Layout(**{**own["layout"], "timeline": timeline})
            tasks = Tasks(layout, own["n_jobs"], own["blank"])
            saved["_fitted"] = graphs.Fitted(tasks, own["spacing"], own["shards"])
        return saved

    def _check_fitted(self) -> graphs.Fitted:
        if self._fitted is None:
            raise NotFittedError(
                "This DaskForecaster has not been fitted. Call fit or load first."
            )
        return self._fitted

    def _plan(self, data: Any) -> Tasks:
        """Check the arguments, and fix the layout from the metadata of ``data``."""
        ids, regressors = _as_list(self.id_col), _as_list(self.regressor_cols)
        if not ids:
            raise ValueError("id_col must name at least one column.")
        columns = [*ids, self.time_col, self.target_col, *regressors]
        if len(set(columns)) < len(columns):
            raise ValueError(
                "The id, time, target and regressor columns must all differ, got "
                f"{columns}."
            )
        data = routing.select(data, columns, "data")
        n_shards = data.npartitions if self.n_shards is None else self.n_shards
        layout = routing.Layout(
            {column: routing.read_key_dtype(data[column]) for column in ids},
            self.time_col,
            self.target_col,
            regressors,
            routing.read_timeline(data[self.time_col]),
            check_integer("n_shards", n_shards, 1, _MAX_SHARDS),
            routing.read_categorical(data, regressors),
        )
        return Tasks.of(self.forecaster, layout)


def _as_list(columns: str | Sequence[str] | None) -> list[Any]:
    if columns is None:
        return []
    is_one = isinstance(columns, str) or not hasattr(columns, "__iter__")
    return [columns] if is_one else list(columns)
