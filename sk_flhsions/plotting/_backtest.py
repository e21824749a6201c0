"""The picture of a backtest's errors."""

from typing import TYPE_CHECKING

import pandas as pd

from sk_flhsions._boundary import reads_tables
from sk_flhsions.plotting import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@reads_tables
def plot_backtest(
    table: pd.DataFrame, *, label: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw a backtest's mean absolute error at each step ahead.

    Parameters
    ----------
    table : pandas.DataFrame
        What ``backtest`` returns, or any table with the columns ``step``, ``y`` and
        ``forecast``. Rows with a missing value are left out. A panel's rows are
        pooled, so its largest series count most.
    label : str, optional
        The line's name in the legend, for comparing forecasts on the same axes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sk_flhsions import FLHSIONSForecaster
    >>> from sk_flhsions.plotting import plot_backtest
    >>> y = load_airline()
    >>> table = FLHSIONSForecaster(sp=12).backtest(y, fh=12)
    >>> ax = plot_backtest(table, label="FLH-SIONS")
    >>> naive = table.assign(forecast=y[table["cutoff"]].to_numpy())
    >>> plot_backtest(naive, label="last value", ax=ax).get_legend_handles_labels()[1]
    ['FLH-SIONS', 'last value']
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "table must be the DataFrame that forecaster.backtest(y, fh) returns, "
            f"got type {type(table).__name__}."
        )
    if missing := [name for name in ("step", "y", "forecast") if name not in table]:
        raise ValueError(
            f"table lacks the columns {missing}. Pass what forecaster.backtest(y, fh) "
            "returns."
        )
    errors = (table["y"] - table["forecast"]).abs().groupby(table["step"]).mean()
    if errors.isna().all():
        raise ValueError("table has no row with both a value and a forecast.")

    ax = canvas.one_axes(ax)
    ax.plot(errors.index, errors.astype(float), marker="o", markersize=3, label=label)
    # Errors start from zero, and the top still grows with a later line.
    ax.update_datalim([(errors.index[0], 0)])
    ax.lines[-1].sticky_edges.y.append(0)  # type: ignore[union-attr]
    ax.autoscale_view()
    ax.set(xlabel="steps ahead", ylabel="mean absolute error")
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    if label is not None:
        canvas.add_legend(ax)
    return ax
