"""Figures, legends and time axes, which every plot shares."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sk_flhsions._extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OBSERVED = {"color": "0.55", "linewidth": 0.9, "label": "observed"}
_CHANGE = "change"
_LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": "small",
    "columnspacing": 1.0,
    "handlelength": 1.4,
}


def new_axes(
    rows: int, columns: int, caption: str = "", is_stack: bool = False
) -> np.ndarray:
    """Return the axes of a new figure. In a stack, each column shares its time."""
    height = 2.2 + 1.3 * rows if is_stack or rows == 1 else 0.6 + 2.1 * rows
    figure = import_extra("matplotlib.pyplot", "plot").figure(
        figsize=(max(8, 3.6 * columns), height), layout="constrained"
    )
    if caption:
        figure.suptitle(caption, fontsize="medium")
    return figure.subplots(rows, columns, sharex=is_stack and "col", squeeze=False)


def one_axes(ax: Any) -> "Axes":
    """Return ``ax`` if it can be drawn on, or for None the axes of a new figure."""
    if ax is None:
        return new_axes(1, 1)[0, 0]
    if not isinstance(ax, import_extra("matplotlib.axes", "plot").Axes):
        raise TypeError(f"Expected a matplotlib Axes, got type {type(ax).__name__}.")
    if hasattr(ax, "freq"):  # pandas counts periods there, and would misplace dates
        raise ValueError(
            "pandas has drawn on these axes in its own time units. Draw the series "
            "with ax.plot, or with y.plot(x_compat=True)."
        )
    return ax


def check_axes(axes: Any) -> np.ndarray:
    """Return one or more axes as a flat array, if they can be drawn on."""
    return np.array([*map(one_axes, np.ravel(np.array(axes, dtype=object)))], object)


def grid(axes: Any, titles: list[str], caption: str) -> np.ndarray:
    """Return titled axes for each series: those given, or else a new grid."""
    count = len(titles)
    if axes is None:
        columns = 2 if count == 4 else min(count, 3)
        cells = new_axes(-(-count // columns), columns, caption).ravel()
        for spare in cells[count:]:
            spare.remove()
        axes = cells[:count]
    elif len(axes := check_axes(axes)) != count:
        raise ValueError(
            f"ax must hold one axes for each of the {count} series drawn, got "
            f"{len(axes)}. Choose among a panel's series with series=."
        )
    for ax, title in zip(axes, titles, strict=True):
        add_title(ax, title)
    return axes


def add_title(ax: "Axes", title: str) -> None:
    """Name the series of some axes, if it has a name."""
    if title:
        ax.set_title(title, fontsize="medium", parse_math=False)


def add_legend(ax: "Axes") -> None:
    """Put the legend along the top, and raise the axis until the data pass under it.

    Inside the axes, it cannot meet a title or be cut off by the figure's edge.
    """
    ax.autoscale_view()
    for columns in range(len(ax.get_legend_handles_labels()[1]), 0, -1):
        legend = ax.legend(
            loc="upper left", ncols=columns, borderaxespad=0.2, **_LEGEND
        )
        box = legend.get_window_extent().transformed(ax.transAxes.inverted())
        if box.x1 <= 1:
            break
    for line in ax.lines:
        if line.get_label() in (_CHANGE, f"_{_CHANGE}"):
            line.set_ydata([0, box.y0])
    lines = (line for line in ax.lines if line.get_transform() is ax.transData)
    heights = [line.get_xydata() for line in lines]
    heights += [path.vertices for own in ax.collections for path in own.get_paths()]
    points = np.concatenate([np.empty((0, 2)), *heights])  # type: ignore[arg-type]
    points = points[np.isfinite(points).all(axis=1)]
    if len(points):
        points[:, 1] = points[:, 1].clip(max=ax.dataLim.y1)  # a band may run off
        to_axes = ax.transData + ax.transAxes.inverted()
        x, top = to_axes.transform(points[points[:, 1].argmax()])
        needed = to_axes.inverted().transform((x, top / max(box.y0 - 0.02, 0.3)))
        ax.update_datalim([needed], updatex=False)
        ax.autoscale_view()


def add_figure_legend(axes: np.ndarray) -> None:
    """Put the fullest legend of those axes under the whole of a new figure."""
    ax = max(axes, key=lambda own: len(own.get_legend_handles_labels()[1]))
    handles, labels = ax.get_legend_handles_labels()
    place: Any = "outside lower center"
    ax.figure.legend(handles, labels, loc=place, ncols=len(labels), **_LEGEND)


def positions(index: pd.Index) -> np.ndarray:
    """Return time labels as values that matplotlib can place."""
    times = index.get_level_values(-1)
    if isinstance(times, pd.PeriodIndex):
        # to_timestamp is limited to the years 1678 to 2261 before pandas 3.
        return times.asfreq("us", how="start").asi8.view("M8[us]")
    if isinstance(times, pd.TimedeltaIndex):
        return times.total_seconds().to_numpy()
    return times.to_numpy()


def label_time(ax: "Axes", index: pd.Index, is_named: bool = True) -> None:
    """Give the time axis short labels, as many as it has room for."""
    times = index.get_level_values(-1)
    dates = import_extra("matplotlib.dates", "plot")
    if isinstance(ax.xaxis.get_major_formatter(), dates.AutoDateFormatter):
        zone = getattr(times, "tz", None)
        most = 8 if ax.bbox.width > 4 * ax.figure.dpi else 6
        locator = dates.AutoDateLocator(zone, minticks=most // 2 - 1, maxticks=most)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
    if is_named and isinstance(times, pd.TimedeltaIndex):
        ax.set_xlabel("seconds")


def draw_line(ax: "Axes", values: pd.Series, **style: Any) -> Any:
    """Draw a line, with a dot for each value that has no neighbour to join."""
    known = np.pad(values.notna().to_numpy(), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        style |= {"marker": ".", "markevery": alone}
    return ax.plot(positions(values.index), values.to_numpy(), **style)[0]


def mark_changes(ax: "Axes", times: pd.Series) -> None:
    """Draw a line across the axes at each time, under one name in the legend."""
    for number, place in enumerate(positions(pd.Index(times))):
        label = "_" * bool(number) + _CHANGE
        ax.axvline(
            place, color="tab:purple", linestyle="--", linewidth=0.9, label=label
        )
