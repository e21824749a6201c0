"""The picture of the level, the slope and the other parts of a forecast."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sk_flhsions._boundary import reads_tables
from sk_flhsions.forecaster import FLHSIONSForecaster
from sk_flhsions.plotting import _canvas as canvas
from sk_flhsions.plotting._selection import select

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SERIES = 4  # the most that are drawn
_PARTS = "level", "slope", "season", "regressors", "holidays"
_NUMBERS = {3: "three", 4: "four", 5: "five"}


@reads_tables
def plot_components(
    forecaster: FLHSIONSForecaster,
    *,
    axes: "Sequence[Axes] | None" = None,
    series: Any = None,
    coverage: float | None = None,
    changes: bool = False,
) -> Any:
    """Draw the level over the series, then the slope and each other part.

    Each point is what the forecaster believed at that time, without hindsight. With
    regressors, the level is the one at their mean.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        Fitted with ``keep_history``. A panel gets a column for each series.
    axes : sequence of matplotlib.axes.Axes, optional
        One for the level, then optionally one each for the slope, the season, and any
        regressors and holidays. For a panel, a row of axes for each of those.
        By default a new figure, which leaves out the season if there is none.
    series : key or list of keys, optional
        The series of a panel to draw, at most 4. By default, the first 4.
    coverage : float, optional
        The probability of a band about the level and the slope, such as 0.9.
    changes : bool, default=False
        Whether to mark on those two the times at which ``changepoints`` begin.

    Returns
    -------
    tuple of matplotlib.axes.Axes
        For a panel, an array with a row for each part and a column for each series.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sk_flhsions import FLHSIONSForecaster
    >>> from sk_flhsions.plotting import plot_components
    >>> forecaster = FLHSIONSForecaster(sp=12).fit(load_airline())
    >>> [ax.get_ylabel() for ax in plot_components(forecaster)]
    ['level', 'slope per step', 'season']
    """
    chosen = select(forecaster, series, _SERIES)
    tables = [one.components(coverage) for one in chosen.forecasters]
    marks = [one.changepoints()["time"] for one in chosen.forecasters if changes]
    names = [name for name in _PARTS if name in tables[0]]
    if axes is None:
        if not any(_has_season(one) for one in chosen.forecasters):
            names.remove("season")
        drawn = canvas.new_axes(len(names), len(tables), chosen.caption, is_stack=True)
    else:
        drawn = _check_axes(axes, names, len(tables))

    for column, table, title in zip(drawn.T, tables, chosen.titles, strict=True):
        canvas.draw_line(column[0], table["y"], **canvas.OBSERVED)
        for ax, name in zip(column, names, strict=False):
            canvas.draw_line(ax, table[name], label=name)
            canvas.label_time(ax, table.index, is_named=ax is column[-1])
        for ax in column[1:]:
            ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        canvas.add_title(column[0], title)
    if coverage is not None:
        for column, table in zip(drawn.T, tables, strict=True):
            for ax, name in zip(column, _PARTS[:2], strict=False):
                _draw_band(ax, table, name, coverage)
    for column, times in zip(drawn.T, marks, strict=False):
        for ax in column[:2]:
            canvas.mark_changes(ax, times)
    for ax, name in zip(drawn[:, 0], names, strict=False):
        ax.set_ylabel("slope per step" if name == "slope" else name)
    if chosen.is_panel and axes is None:
        canvas.add_figure_legend(drawn[0])
    else:
        canvas.add_legend(drawn[0, 0])
    return drawn if chosen.is_panel else tuple(drawn[:, 0])


def _draw_band(ax: "Axes", table: pd.DataFrame, name: str, coverage: float) -> None:
    """Draw an interval. Its widest stretches, as after a shock, do not set the axis."""
    ends = table[[f"{name}_lower", f"{name}_upper"]].replace([-np.inf, np.inf], np.nan)
    line = next(line for line in ax.lines[::-1] if line.get_label() == name)
    widths = ends.iloc[:, 1] - ends.iloc[:, 0]
    reach = np.nan_to_num(widths.quantile(0.9) / 2)
    before = ax.dataLim.frozen()
    ax.fill_between(
        canvas.positions(table.index),
        *ends.to_numpy().T,
        color=line.get_color(),
        alpha=0.25,
        linewidth=0,
        zorder=line.get_zorder(),
        label=f"{100 * coverage:g}% interval",
    )
    ax.dataLim.intervaly = (
        min(before.y0, max(ax.dataLim.y0, table[name].min() - reach)),
        max(before.y1, min(ax.dataLim.y1, table[name].max() + reach)),
    )


def _has_season(one: FLHSIONSForecaster) -> bool:
    periods = one.sp_
    return bool(periods.iloc[0] if isinstance(periods, pd.Series) else periods)


def _check_axes(axes: Any, names: list[str], columns: int) -> np.ndarray:
    given = canvas.check_axes(axes)
    rows, odd = divmod(len(given), columns)
    if odd or not 1 <= rows <= len(names):
        each = f" for each of {columns} series" * (columns > 1)
        raise ValueError(
            f"axes must hold one to {_NUMBERS[len(names)]} axes{each}, for "
            f"{', '.join(names)}, got {len(given)}."
        )
    return given.reshape(rows, columns)
