"""The forecaster's interface on Dask, which builds the graphs."""

import os
import pickle
import warnings
from collections.abc import Sequence
from copy import copy, deepcopy
from functools import partial
from typing import Any, NamedTuple, Self

from sktime.exceptions import NotFittedError

from sk_flhsions._checks import check_coverage, check_integer
from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting.horizon import (
    check_steps_ahead,
    is_in_steps,
    read_horizon,
)
from sk_flhsions._inputs.calendars import Timeline
from sk_flhsions._saving import Versioned, public
from sk_flhsions._saving.format_1 import distributed as format_1
from sk_flhsions.distributed import _routing as routing
from sk_flhsions.distributed._shards import Census, Spacing, Tasks, freeze
from sk_flhsions.distributed._store import Save
from sk_flhsions.forecaster import FLHSIONSForecaster

_MAX_SHARDS = 1_000_000
_SURVEYED = 64  # shards whose calendars a backtest waits for


class _Fitted(NamedTuple):
    tasks: Tasks
    spacing: Spacing | None  # the commonest among all series
    shards: list[Any]  # a Delayed for each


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
        self._fitted: _Fitted | None = None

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
        blank = _Fitted(tasks, None, [None] * tasks.layout.n_shards)
        fitted, censuses = _learn(blank, data)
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
        fitted, censuses = _learn(self._check_fitted(), data)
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
        tasks, spacing, shards = self._check_fitted()
        horizon, coverage = read_horizon(fh), check_coverage(coverage)
        layout, meta = tasks.layout, tasks.no_forecasts(coverage)
        parts = [None] * len(shards)
        if X is not None:
            if not layout.regressors:
                raise ValueError(
                    "X was given, but the forecaster was fitted without regressors. "
                    "Name them in regressor_cols, or leave X out."
                )
            parts = routing.route(X, layout, layout.regressors, "X").to_delayed()
        elif layout.regressors and is_in_steps(horizon) and max(horizon) > 0:
            raise ValueError(
                f"X is missing. Pass the regressors {layout.regressors} for every "
                "series and time to forecast."
            )
        task = partial(Tasks.predict, fh=horizon, coverage=coverage, spacing=spacing)
        forecasts = _each(task, "predict", _shared(tasks), shards, parts)
        return import_extra("dask.dataframe", "dask").from_delayed(forecasts, meta)

    def backtest(self, data: Any, fh: Any, coverage: float | None = None) -> Any:
        """Forecast from every row of ``data``, starting from a blank state.

        The forecaster need not be fitted, and is left as it was.

        Parameters
        ----------
        data : dask.dataframe.DataFrame
            A row for each series and time.
        fh : int, list or ForecastingHorizon
            The steps ahead, counted in a series' rows. An integer n means 1 to n.
        coverage : float, optional
            The probability of an interval around each forecast, such as 0.8.

        Returns
        -------
        dask.dataframe.DataFrame
            A lazy table with a row for each origin and step whose target lies in
            ``data``. It has the id columns, ``cutoff``, ``step``, the time and target
            columns and ``forecast``, then ``lower`` and ``upper``.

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
        horizon, coverage = read_horizon(fh), check_coverage(coverage)
        check_steps_ahead(horizon)
        tasks = self._plan(data)
        meta, parts = tasks.no_backtest(coverage), _route(tasks, data).to_delayed()
        spacing, shared = None, _shared(tasks)
        if tasks.layout.timeline.is_timed:
            counts = _each(
                Tasks.survey, "survey", shared[:_SURVEYED], parts[:_SURVEYED]
            )
            columns = ([one] for one in (shared[0], *counts))
            (spacing,) = _each(Tasks.commonest, "spacing", *columns)
        task = partial(Tasks.backtest, fh=horizon, coverage=coverage)
        tables = _each(task, "backtest", shared, parts, [spacing] * len(parts))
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
        writes = _each(save.write, "save", numbers, fitted.shards)
        written = import_extra("dask", "dask").compute(*writes)
        sizes, checksums = map(list, zip(*written, strict=True))
        save.finish(settings, sizes, checksums)
        shards = _each(save.read, "load", numbers, checksums)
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
        shards = _each(save.read, "load", range(len(checksums)), checksums)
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
            saved["_fitted"] = _Fitted(tasks, own["spacing"], own["shards"])
        return saved

    def _check_fitted(self) -> _Fitted:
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
        )
        return Tasks.of(self.forecaster, layout)


def _route(tasks: Tasks, data: Any) -> Any:
    layout = tasks.layout
    return routing.route(data, layout, [layout.target, *layout.regressors], "data")


def _learn(fitted: _Fitted, data: Any) -> tuple[_Fitted, list[Census]]:
    """Return the state after ``data``, held by Dask, and each shard's census."""
    dask, (tasks, spacing, before) = import_extra("dask", "dask"), fitted
    parts, shards = _route(tasks, data).to_delayed(), list(before)
    censuses: dict[int, Census] = {}
    # A shard of sparse dates may be refused until the others have shown the calendar.
    for learn in [Tasks.try_to_learn] * tasks.layout.timeline.is_timed + [Tasks.learn]:
        left = [number for number in range(len(shards)) if number not in censuses]
        task = partial(learn, spacing=spacing)
        columns = ([own[n] for n in left] for own in (_shared(tasks), before, parts))
        pairs = _each(task, "learn", *columns)
        held = dask.persist(*(pair[side] for pair in pairs for side in (0, 1)))
        results = zip(left, held[::2], dask.compute(*held[1::2]), strict=True)
        for number, shard, census in results:
            if census is not None:
                shards[number], censuses[number] = shard, census
        spacing = tasks.commonest(*(c.spacings for c in censuses.values())) or spacing
    return _Fitted(tasks, spacing, shards), list(censuses.values())


def _shared(tasks: Tasks) -> list[Any]:
    """Return ``tasks`` for each shard, as one node, so that a library is sent once."""
    node = import_extra("dask", "dask").delayed(tasks, pure=False, traverse=False)
    return [node] * tasks.layout.n_shards


def _each(function: Any, name: str, *arguments: Sequence[Any]) -> list[Any]:
    """Return a delayed call of ``function`` for each shard."""
    delayed = import_extra("dask", "dask").delayed
    task = delayed(function, name=f"flhsions-{name}", pure=False)
    return [task(*own) for own in zip(*arguments, strict=True)]


def _as_list(columns: str | Sequence[str] | None) -> list[Any]:
    if columns is None:
        return []
    is_one = isinstance(columns, str) or not hasattr(columns, "__iter__")
    return [columns] if is_one else list(columns)
