"""The verdict on a backtest."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from sk_flhsions._boundary import reads_tables
from sk_flhsions._forecasting import scores
from sk_flhsions._forecasting.intake import admit
from sk_flhsions.distributed._scoring import add_up_on_dask, is_on_dask
from sk_flhsions.forecaster import FLHSIONSForecaster


@reads_tables
def score_backtest(
    table: Any, y: Any, by: Hashable | Sequence[Hashable] | None = "step"
) -> pd.DataFrame:
    """Score a backtest, and the seasonal naive on the same rows.

    The naive repeats the last season. That is the shortest one of the calendar, or for
    integer labels the backtest's ``sp``. Rows that lack a value are left out.

    Parameters
    ----------
    table : pandas.DataFrame or dask.dataframe.DataFrame
        What ``backtest`` returned, or some of its rows.
    y : Series, DataFrame, ndarray or another sktime container
        The data that were backtested. With a table on Dask, the Dask DataFrame.
    by : label, list of labels or None, default="step"
        The columns of ``table`` to group by. None gives one row for all.

    Returns
    -------
    pandas.DataFrame
        A row for each group, with these columns, the same four after ``naive_``, and
        the ``count`` of forecasts. A score that ``table`` has no columns for is NaN.

        ``mase``
            The mean absolute error of ``forecast``, in units of the series' mean change
            over a season up to the cutoff. Rows where that is 0 are left out.
        ``crps``
            Twice the mean pinball loss of the quantiles, over the mean of ``abs(y)``.
        ``bias``
            The mean of ``forecast - y``, over the mean of ``abs(y)``.
        ``coverage``
            The share of values from ``lower`` to ``upper``, or else from the lowest
            quantile to the highest.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sk_flhsions import FLHSIONSForecaster, score_backtest
    >>> y = load_airline()
    >>> table = FLHSIONSForecaster(sp=12).backtest(y, fh=[1, 6], start="1955-01")
    >>> scores = score_backtest(table, y)
    >>> scores[["naive_mase", "count"]].round(2)
          naive_mase  count
    step
    1           1.38     71
    6           1.40     66
    >>> bool((scores["mase"] < scores["naive_mase"]).all())
    True
    """
    if not (isinstance(table, pd.DataFrame) or is_on_dask(table)):
        raise TypeError(
            "table must be the DataFrame that forecaster.backtest(y, fh) returns, "
            f"got type {type(table).__name__}."
        )
    scores.Columns.of(table.columns)
    names = list(by) if isinstance(by, list | tuple) else [] if by is None else [by]
    if any(name not in table.columns.tolist() for name in names):
        raise ValueError(
            f"by must name columns of table, which are {table.columns.tolist()}, got "
            f"{by!r}."
        )
    if is_on_dask(table):
        return scores.finish(add_up_on_dask(table, y, names))
    blank, data, _ = FLHSIONSForecaster()._start(y, None)
    return scores.finish(scores.add_up(table, *admit(blank, data), names, table.attrs))
