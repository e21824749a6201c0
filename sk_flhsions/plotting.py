"""Pictures of a forecaster and of its backtest. They need matplotlib."""

from collections.abc import Sequence
from copy import copy
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sk_flhsions._boundary import reads_tables
from sk_flhsions._checks import check_integer
from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting.inspection import observations, weight_history
from sk_flhsions._typing import Floats, Ints
from sk_flhsions.forecaster import FLHSIONSForecaster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_backtest", "plot_components", "plot_expert_weights", "plot_forecast"]

_OBSERVED = {"color": "0.55", "linewidth": 0.9, "label": "observed"}
_TIMES, _AGES = 500, 120  # cells in the picture of the weights: a few pixels each


@reads_tables
def plot_forecast(
    forecaster: FLHSIONSForecaster,
    fh: Any = None,
    X: Any = None,
    *,
    coverage: float | Sequence[float] | None = (0.5, 0.8, 0.95),
    last: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the series, its forecast, and a fan of intervals.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        Fitted on one series. Without ``keep_history``, only the forecast is drawn.
    fh : int, list or ForecastingHorizon, optional
        As in ``predict``. By default, the horizon that the forecaster last had.
    X : DataFrame or ndarray, optional
        Regressors at those times, if ``fit`` had any.
    coverage : float, sequence of float or None, default=(0.5, 0.8, 0.95)
        The probability of each band. None draws no fan.
    last : int, optional
        How many of the latest rows to show. By default, all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sk_flhsions import FLHSIONSForecaster
    >>> from sk_flhsions.plotting import plot_forecast
    >>> forecaster = FLHSIONSForecaster(sp=12).fit(load_airline())
    >>> ax = plot_forecast(forecaster, fh=24, coverage=0.8, last=60)
    >>> ax.get_legend_handles_labels()[1]
    ['observed', 'forecast', '80% interval']
    """
    _check_forecaster(forecaster, needs_history=False)
    coverages = _check_coverage(coverage)
    first = 0 if last is None else -check_integer("last", last, 1)
    forecaster = copy(forecaster)  # predicting remembers fh
    forecast = forecaster._predict(forecaster._check_fh(fh), X).iloc[:, 0]
    bands = [forecaster.predict_interval(fh, X, each) for each in coverages]

    ax = _one_axes(ax)
    if forecaster._panel.setup.keeps_history:
        _draw_line(ax, observations(forecaster._panel).iloc[first:], **_OBSERVED)
    color = _draw_line(ax, forecast, label="forecast").get_color()
    times = _positions(forecast.index)
    for place, (each, band) in enumerate(zip(coverages, bands, strict=True)):
        style: dict[str, Any] = {
            "color": color,
            "alpha": 0.3 - 0.2 * place / len(bands),
            "label": f"{100 * each:g}% interval",
        }
        if len(times) == 1:
            ax.vlines(times, *band.to_numpy().T, linewidth=8, **style)
        else:
            ax.fill_between(times, *band.to_numpy().T, linewidth=0, **style)
    if isinstance(forecast.name, str):
        ax.set_ylabel(forecast.name)
    _label_time(ax, forecast.index)
    ax.legend(loc="best")
    return ax


@reads_tables
def plot_components(
    forecaster: FLHSIONSForecaster, *, axes: "Sequence[Axes] | None" = None
) -> "tuple[Axes, ...]":
    """Draw the level over the series, then the slope, the season and X's part.

    Each point is what the forecaster believed at that time, without hindsight. With
    regressors, the level is the one at their mean.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        Fitted on one series, with ``keep_history``.
    axes : sequence of matplotlib.axes.Axes, optional
        One for the level, then optionally one each for the slope, the season and, if
        there are any, the regressors. By default a new figure, which leaves out the
        season if the series has none.

    Returns
    -------
    tuple of matplotlib.axes.Axes

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sk_flhsions import FLHSIONSForecaster
    >>> from sk_flhsions.plotting import plot_components
    >>> forecaster = FLHSIONSForecaster(sp=12).fit(load_airline())
    >>> [ax.get_ylabel() for ax in plot_components(forecaster)]
    ['level', 'slope per step', 'season']
    """
    _check_forecaster(forecaster)
    table = forecaster.components()
    names = table.columns[2:].tolist()
    if axes is None:
        if not forecaster._panel.records[0].state.layout.room.periods:
            names.remove("season")
        axes = _new_axes(len(names))
    drawn = tuple(_one_axes(ax) for ax in np.ravel(np.array(axes, dtype=object)))
    if not 1 <= len(drawn) <= len(names):
        raise ValueError(
            f"axes must hold one to {'three' if len(names) == 3 else 'four'} axes, "
            f"for {', '.join(names)}, got {len(drawn)}."
        )

    _draw_line(drawn[0], table["y"], **_OBSERVED)
    for ax, name in zip(drawn, names, strict=False):
        _draw_line(ax, table[name], label=name)
        ax.set_ylabel("slope per step" if name == "slope" else name)
        _label_time(ax, table.index, is_named=ax is drawn[-1])
    for ax in drawn[1:]:
        ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    drawn[0].legend(loc="best")
    return drawn


@reads_tables
def plot_expert_weights(
    forecaster: FLHSIONSForecaster, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the weight on experts of each age, over time.

    While a trend holds, the weight stays with experts born near its start, and
    climbs as they age. At a kink it drops to the young.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        Fitted on one series, with ``keep_history``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    Age is on a log scale. Each expert's weight is spread over the ages to which it
    is the nearest, so the colour is weight per doubling of age. A long series is
    sampled at evenly spaced rows.

    Examples
    --------
    >>> import numpy as np
    >>> from sk_flhsions import FLHSIONSForecaster
    >>> from sk_flhsions.plotting import plot_expert_weights
    >>> noise = np.random.default_rng(0).normal(size=600)
    >>> forecaster = FLHSIONSForecaster().fit(0.2 * abs(np.arange(600) - 300) + noise)
    >>> plot_expert_weights(forecaster).get_ylabel()
    'expert age (steps)'
    """
    _check_forecaster(forecaster)
    times, snapshots = weight_history(forecaster._panel, _TIMES)
    if len(times) < 2:
        raise ValueError("Weights over time need at least two observed values.")
    oldest = max(ages.max() for ages, _ in snapshots)
    edges = np.linspace(-0.5, np.log2(oldest) + 0.5, _AGES + 1)
    density = np.column_stack([_spread(*each, edges) for each in snapshots])

    ax = _one_axes(ax)
    # Weights are drawn from their own time on, so that no kink shows before it came.
    positions = _positions(times)
    mesh = ax.pcolormesh(
        np.append(positions, positions[-1] + np.diff(positions).min()),
        2**edges,
        density,
        cmap="Blues",
        vmin=0,
        vmax=np.quantile(density.max(axis=0), 0.75),  # a few peaks would pale the rest
        rasterized=True,
    )
    ax.set(yscale="log", ylabel="expert age (steps)")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.tick_params(axis="y", which="minor", labelleft=False)
    _label_time(ax, times)
    # An inset takes no width from ax, which so stays in line with axes above it.
    bar = ax.inset_axes((1.015, 0, 0.02, 1))
    ax.figure.colorbar(mesh, cax=bar, extend="max", label="weight per doubling")
    return ax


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

    ax = _one_axes(ax)
    ax.plot(errors.index, errors.astype(float), marker="o", markersize=3, label=label)
    # Errors start from zero, and the top still grows with a later line.
    ax.update_datalim([(errors.index[0], 0)])
    ax.lines[-1].sticky_edges.y.append(0)  # type: ignore[union-attr]
    ax.autoscale_view()
    ax.set(xlabel="steps ahead", ylabel="mean absolute error")
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    if label is not None:
        ax.legend(loc="best")
    return ax


def _check_forecaster(forecaster: Any, needs_history: bool = True) -> None:
    if not isinstance(forecaster, FLHSIONSForecaster):
        raise TypeError(
            "forecaster must be a fitted FLHSIONSForecaster, got type "
            f"{type(forecaster).__name__}."
        )
    forecaster.check_is_fitted()
    if (count := len(forecaster._panel.records)) > 1:
        raise ValueError(
            f"A plot shows one series, but the forecaster holds {count:,}. Each is "
            "learnt on its own, so fit a clone on the one to draw, such as "
            "forecaster.clone().fit(y.loc[key]) or .fit(y[column])."
        )
    if needs_history and not forecaster._panel.setup.keeps_history:
        raise ValueError(
            "This plot needs the series' history. Fit with keep_history=True."
        )


def _check_coverage(coverage: Any) -> list[float]:
    """Return the distinct coverages, narrowest first."""
    given = [] if coverage is None else np.ravel(coverage).tolist()
    if not all(isinstance(each, Real) and 0 < float(each) < 1 for each in given):
        raise ValueError(
            f"coverage must be numbers between 0 and 1, such as 0.8, got {coverage!r}."
        )
    return sorted(set(given))


def _new_axes(rows: int) -> "list[Axes]":
    figure = import_extra("matplotlib.pyplot", "plot").figure(
        figsize=(8, 2.2 + 1.3 * rows), layout="constrained"
    )
    return list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])


def _one_axes(ax: Any) -> "Axes":
    if ax is None:
        return _new_axes(1)[0]
    if not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise TypeError(f"Expected a matplotlib Axes, got type {type(ax).__name__}.")
    if hasattr(ax, "freq"):  # pandas counts periods there, and would misplace dates
        raise ValueError(
            "pandas has drawn on these axes in its own time units. Draw the series "
            "with ax.plot, or with y.plot(x_compat=True)."
        )
    return ax


def _positions(index: pd.Index) -> np.ndarray:
    """Return time labels as values that matplotlib can place."""
    times = index.get_level_values(-1)
    if isinstance(times, pd.PeriodIndex):
        # to_timestamp is limited to the years 1678 to 2261 before pandas 3.
        return times.asfreq("us", how="start").asi8.view("M8[us]")
    if isinstance(times, pd.TimedeltaIndex):
        return times.total_seconds().to_numpy()
    return times.to_numpy()


def _label_time(ax: "Axes", index: pd.Index, is_named: bool = True) -> None:
    times = index.get_level_values(-1)
    dates = import_extra("matplotlib.dates", "plot")
    if isinstance(ax.xaxis.get_major_formatter(), dates.AutoDateFormatter):
        zone = getattr(times, "tz", None)
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
    if is_named and isinstance(times, pd.TimedeltaIndex):
        ax.set_xlabel("seconds")


def _draw_line(ax: "Axes", values: pd.Series, **style: Any) -> Any:
    """Draw a line, with a dot for each value that has no neighbour to join."""
    known = np.pad(values.notna().to_numpy(), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        style |= {"marker": ".", "markevery": alone}
    return ax.plot(_positions(values.index), values.to_numpy(), **style)[0]


def _spread(ages: Ints, weights: Floats, edges: Floats) -> Floats:
    """Return the weight per unit of log2(age), between each pair of ``edges``."""
    order = np.argsort(ages)
    logs = np.log2(np.maximum(ages[order], 1))  # a log scale has no place for age 0
    borders = np.r_[logs[0] - 0.5, (logs[1:] + logs[:-1]) / 2, logs[-1] + 0.5]
    below = np.interp(edges, borders, np.r_[0, weights[order].cumsum()])
    return np.diff(below) / np.diff(edges)
