"""The picture of the experts' weights, by age and time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sk_flhsions._boundary import reads_tables
from sk_flhsions._forecasting.inspection import observations, weight_history
from sk_flhsions._typing import Floats, Ints
from sk_flhsions.forecaster import FLHSIONSForecaster
from sk_flhsions.plotting import _canvas as canvas
from sk_flhsions.plotting._selection import select

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SERIES = 4  # the most that are drawn
_TIMES, _AGES = 500, 120  # cells in the picture: a few pixels each


@reads_tables
def plot_expert_weights(
    forecaster: FLHSIONSForecaster,
    *,
    ax: "Axes | Sequence[Axes] | None" = None,
    series: Any = None,
) -> Any:
    """Draw the weight on experts of each age, over time.

    While a trend holds, the weight stays with experts born near its start, and
    climbs as they age. At a kink it drops to the young.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        Fitted with ``keep_history``. A panel is drawn as a grid.
    ax : matplotlib.axes.Axes, optional
        Where to draw, or for a panel one for each series.
        By default, in a new figure.
    series : key or list of keys, optional
        The series of a panel to draw, at most 4. By default, the first 4.

    Returns
    -------
    matplotlib.axes.Axes
        For a panel, an array with one for each series drawn.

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
    chosen = select(forecaster, series, _SERIES)
    if any(observations(one._panel).count() < 2 for one in chosen.forecasters):
        raise ValueError("Weights over time need at least two observed values.")
    histories = [weight_history(one._panel, _TIMES) for one in chosen.forecasters]
    axes = canvas.grid(ax, chosen.titles, chosen.caption)
    for own, history in zip(axes, histories, strict=True):
        _draw(own, *history)
    return axes if chosen.is_panel else axes[0]


def _draw(ax: "Axes", times: pd.Index, snapshots: list[tuple[Ints, Floats]]) -> None:
    oldest = max(ages.max() for ages, _ in snapshots)
    edges = np.linspace(-0.5, np.log2(oldest) + 0.5, _AGES + 1)
    density = np.column_stack([_spread(*each, edges) for each in snapshots])

    # Weights are drawn from their own time on, so that no kink shows before it came.
    positions = canvas.positions(times)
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
    canvas.label_time(ax, times)
    # An inset takes no width from ax, which so stays in line with axes above it.
    bar = ax.inset_axes((1.015, 0, 0.02, 1))
    ax.figure.colorbar(mesh, cax=bar, extend="max", label="weight per doubling")


def _spread(ages: Ints, weights: Floats, edges: Floats) -> Floats:
    """Return the weight per unit of log2(age), between each pair of ``edges``."""
    order = np.argsort(ages)
    logs = np.log2(np.maximum(ages[order], 1))  # a log scale has no place for age 0
    borders = np.r_[logs[0] - 0.5, (logs[1:] + logs[:-1]) / 2, logs[-1] + 0.5]
    below = np.interp(edges, borders, np.r_[0, weights[order].cumsum()])
    return np.diff(below) / np.diff(edges)
