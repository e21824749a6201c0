"""The picture of a series, its anomalies and changes, its forecast and its paths."""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sk_flhsions._boundary import reads_tables
from sk_flhsions._checks import check_integer
from sk_flhsions._forecasting.inspection import observations
from sk_flhsions.forecaster import FLHSIONSForecaster
from sk_flhsions.plotting import _canvas as canvas
from sk_flhsions.plotting._selection import select

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SERIES, _PATHS = 12, 1000  # the most that are drawn


@reads_tables
def plot_forecast(
    forecaster: FLHSIONSForecaster,
    fh: Any = None,
    X: Any = None,
    *,
    coverage: float | Sequence[float] | None = (0.5, 0.8, 0.95),
    last: int | None = None,
    ax: "Axes | Sequence[Axes] | None" = None,
    paths: int = 0,
    anomalies: bool | float = False,
    series: Any = None,
    changes: bool = False,
) -> Any:
    """Draw the series, its forecast, and a fan of intervals.

    Parameters
    ----------
    forecaster : FLHSIONSForecaster
        Fitted. A panel is drawn as a grid. Without ``keep_history``, only the
        forecast is drawn.
    fh : int, list or ForecastingHorizon, optional
        As in ``predict``. By default, the horizon that the forecaster last had.
    X : DataFrame or ndarray, optional
        Regressors at those times, if ``fit`` had any.
    coverage : float, sequence of float or None, default=(0.5, 0.8, 0.95)
        The probability of each band. None draws no fan.
    last : int, optional
        How many of the latest rows to show. By default, all.
    ax : matplotlib.axes.Axes, optional
        Where to draw, or for a panel one for each series.
        By default, in a new figure.
    paths : int, default=0
        How many of ``simulate``'s paths to draw, at most 1,000.
    anomalies : bool or float, default=False
        Whether to mark the rows that ``detect_anomalies`` flags, or its ``alpha``.
    series : key or list of keys, optional
        The series of a panel to draw, at most 12. By default, the first 12.
    changes : bool, default=False
        Whether to mark the times at which ``changepoints`` begin.

    Returns
    -------
    matplotlib.axes.Axes
        For a panel, an array with one for each series drawn.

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
    chosen = select(
        forecaster, series, _SERIES, needs_history=bool(anomalies or changes)
    )
    coverages = _check_coverage(coverage)
    first = 0 if last is None else -check_integer("last", last, 1)
    count = check_integer("paths", paths, 0, _PATHS)
    pictures = [
        _Picture.of(one, fh, X, coverages, first, count, anomalies, changes)
        for one in chosen.forecasters
    ]
    axes = canvas.grid(ax, chosen.titles, chosen.caption)
    for own, picture in zip(axes, pictures, strict=True):
        picture.draw(own, is_named=not chosen.is_panel)
    if chosen.is_panel and ax is None:
        canvas.add_figure_legend(axes)
    else:
        canvas.add_legend(axes[0])
    return axes if chosen.is_panel else axes[0]


class _Picture(NamedTuple):
    """All that is drawn of one series, made before any figure is opened."""

    observed: pd.Series | None
    flagged: pd.Series | None
    changes: pd.Series | None
    forecast: pd.Series
    bands: dict[float, pd.DataFrame]
    paths: pd.DataFrame | None

    @classmethod
    def of(
        cls,
        one: FLHSIONSForecaster,
        fh: Any,
        X: Any,
        coverages: list[float],
        first: int,
        paths: int,
        anomalies: bool | float,
        changes: bool,
    ) -> "_Picture":
        observed = flagged = begun = None
        if one._panel.setup.keeps_history:
            observed = observations(one._panel).iloc[first:]
        if anomalies:
            options = (
                {} if isinstance(anomalies, bool | np.bool_) else {"alpha": anomalies}
            )
            table = one.detect_anomalies(**options).iloc[first:]
            flagged = table["y"][table["is_anomaly"]]
        if changes and observed is not None:
            begun = one.changepoints()["time"]
            begun = begun[begun >= observed.index.get_level_values(-1)[0]]
        return cls(
            observed,
            flagged,
            begun,
            one._predict(one._check_fh(fh), X).iloc[:, 0],
            {each: one.predict_interval(fh, X, each) for each in coverages},
            one.simulate(fh, X, paths, random_state=0) if paths else None,
        )

    def draw(self, ax: "Axes", is_named: bool) -> None:
        if self.observed is not None:
            canvas.draw_line(ax, self.observed, **canvas.OBSERVED)
        color = canvas.draw_line(
            ax, self.forecast, label="forecast", zorder=3
        ).get_color()
        times = canvas.positions(self.forecast.index)
        for place, (each, band) in enumerate(self.bands.items()):
            style: dict[str, Any] = {
                "color": color,
                "alpha": 0.3 - 0.2 * place / len(self.bands),
                "label": f"{100 * each:g}% interval",
            }
            if len(times) == 1:
                ax.vlines(times, *band.to_numpy().T, linewidth=8, **style)
            else:
                ax.fill_between(times, *band.to_numpy().T, linewidth=0, **style)
        if self.paths is not None:
            style = {
                "color": "0.15",
                "linewidth": 0.5,
                "marker": "_" * (len(times) == 1),
            }
            style["alpha"] = min(0.6, 1.5 / self.paths.shape[1] ** 0.5)
            ax.plot(times, self.paths.to_numpy(), **style)[0].set_label("paths")
        if self.flagged is not None:
            marks = canvas.positions(self.flagged.index), self.flagged.to_numpy()
            ax.plot(*marks, "o", color="tab:red", markersize=3.5, label="anomaly")
        if self.changes is not None:
            canvas.mark_changes(ax, self.changes)
        if is_named and isinstance(self.forecast.name, str):
            ax.set_ylabel(self.forecast.name)
        canvas.label_time(ax, self.forecast.index)


def _check_coverage(coverage: Any) -> list[float]:
    """Return the distinct coverages, narrowest first."""
    given = [] if coverage is None else np.ravel(coverage).tolist()
    if not all(isinstance(each, Real) and 0 < float(each) < 1 for each in given):
        raise ValueError(
            f"coverage must be numbers between 0 and 1, such as 0.8, got {coverage!r}."
        )
    return sorted(set(given))
