"""The forecaster's interface on Dask, which builds the graphs."""

import os
import pickle
import warnings
from collections import Counter
from collections.abc import Sequence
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
from sk_flhsions.distributed import _routing as routing
from sk_flhsions.distributed._shards import Census, Spacing, Tasks, freeze
from sk_flhsions.distributed._store import Save
from sk_flhsions.forecaster import FLHSIONSForecaster

_MAX_SHARDS = 1_000_000
_ARGUMENTS = (
    "forecaster",
    "id_col",
    "time_col",
    "target_col",
    "regressor_cols",
    "n_shards",
)


class _Fitted(NamedTuple):
    tasks: Tasks
    spacing: Spacing | None  # the commonest among all series
    shards: list[Any]  # a Delayed for each


class DaskForecaster:
    """Forecast the series of a long Dask DataFrame, and keep their state on Dask.

    Each series belongs to one shard, by a hash of its id, and gets the results that
    ``forecaster`` gives it locally. Rows may come in any order and partitioning. Work
    runs on the current ``distributed.Client``, or else on Dask's default scheduler.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        The settings for every series. It is not changed, and what it has learnt is
        not used.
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
        fitted, census = _learn(tasks, [None] * tasks.layout.n_shards, data)
        if census.observed == 0:
            cause = f"Column {self.target_col!r} is all NaN" if census.rows else None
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
            Rows already seen are skipped. Series may be left out, and new ones may
            appear.

        Returns
        -------
        self
        """
        tasks, _, shards = self._check_fitted()
        fitted, census = _learn(tasks, shards, data)
        if census.rows:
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
        task = partial(tasks.predict, fh=horizon, coverage=coverage, spacing=spacing)
        forecasts = _each(task, "predict", shards, parts)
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
        return _route(tasks, data).map_partitions(
            partial(tasks.backtest, fh=horizon, coverage=coverage),
            meta=tasks.no_backtest(coverage),
            clear_divisions=True,
        )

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
        arguments = {name: getattr(self, name) for name in _ARGUMENTS}
        arguments["forecaster"] = self.forecaster.clone()
        settings = freeze((arguments, fitted.tasks, fitted.spacing))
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
        _, settings, checksums = save.open()
        arguments, tasks, spacing = pickle.loads(settings)
        model = cls(**arguments)
        shards = _each(save.read, "load", range(len(checksums)), checksums)
        model._fitted = _Fitted(tasks, spacing, shards)
        return model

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
        return Tasks(self.forecaster, layout)


def _route(tasks: Tasks, data: Any) -> Any:
    layout = tasks.layout
    return routing.route(data, layout, [layout.target, *layout.regressors], "data")


def _learn(tasks: Tasks, shards: list[Any], data: Any) -> tuple[_Fitted, Census]:
    """Return the state after ``data``, held by Dask, and all shards' census."""
    dask = import_extra("dask", "dask")
    pairs = _each(tasks.learn, "learn", shards, _route(tasks, data).to_delayed())
    held = dask.persist(*(pair[side] for pair in pairs for side in (0, 1)))
    rows, observed, counts = zip(*dask.compute(*held[1::2]), strict=True)
    spacings: Counter[Spacing] = Counter()
    for count in counts:
        spacings.update(count)
    commonest = tasks.layout.timeline.commonest(spacings)
    census = Census(sum(rows), sum(observed), spacings)
    return _Fitted(tasks, commonest, list(held[::2])), census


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
