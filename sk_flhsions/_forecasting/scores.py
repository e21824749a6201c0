"""A backtest's errors beside the seasonal naive's, as sums that shards can add up.

With m a series' period, the seasonal naive repeats the last m values before the cutoff.
Its changes, y(t) - y(t - m), give MASE its scale and the naive its normal quantiles.
Only changes up to the cutoff count. Until there is one, m is 1.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.runs import sort_keys
from sk_flhsions._inputs.calendars import find_periods
from sk_flhsions._typing import Floats, Ints

_SCORES = "mase", "crps", "bias", "coverage"
_WHOSE = "", "naive_"


class Columns(NamedTuple):
    """What the columns of a backtest's table hold."""

    keys: list[Any]
    time: Any
    target: Any
    alpha: list[Any]  # ascending

    @classmethod
    def of(cls, columns: pd.Index) -> "Columns":
        """Find them by name, or else by the places that ``backtest`` gives them."""
        names = columns.tolist()
        missing = [name for name in ("cutoff", "step", "forecast") if name not in names]
        own = (
            [] if missing else names[names.index("step") + 1 : names.index("forecast")]
        )
        if {"time", "y"} <= {*names} and len(own) != 2:
            own = ["time", "y"]
        if missing or len(own) != 2:
            raise ValueError(
                f"table lacks the columns {missing or ['time', 'y']}. Pass what "
                "forecaster.backtest(y, fh) returns."
            )
        alpha = sorted((name for name in names if 0 < _level(name) < 1), key=_level)
        keys = [n for n in names[: names.index("cutoff")] if n not in (*own, "step")]
        return cls(keys, own[0], own[1], alpha)


class _Naive(NamedTuple):
    forecast: Floats
    scale: Floats  # the mean absolute change
    deviation: Floats  # of its error, were the changes independent


def add_up(
    table: pd.DataFrame, batch: Batch, rows: Rows, by: list[Any], attrs: dict[Any, Any]
) -> pd.DataFrame:
    """Return the sums that ``finish`` needs, in a row for each group.

    ``batch`` and ``rows`` hold the series that were backtested. ``attrs`` may name the
    interval's ``coverage``, and the ``sp`` of series that have no calendar.
    """
    columns = Columns.of(table.columns)
    table = table[table[columns.target].notna() & table["forecast"].notna()]
    series = _find_series(table, columns.keys, batch)
    cutoffs, targets = (
        _find_steps(batch, rows, series, table[name])
        for name in ("cutoff", columns.time)
    )
    periods = _periods(batch, attrs.get("sp", 1))
    naive = _seasonal_naive(rows.observed(), periods, series, cutoffs, targets)
    y, levels = _floats(table[columns.target]), np.array([*map(_level, columns.alpha)])

    def normal(levels: Any) -> Floats:
        widths = naive.deviation[:, np.newaxis] * ndtri(levels)
        return naive.forecast[:, np.newaxis] + widths

    ours = [_floats(table["forecast"]), *[_floats(table[columns.alpha])] * 2]
    theirs = [naive.forecast, *[normal(levels)] * 2]
    if {"lower", "upper"} <= {*table.columns}:
        ours[2] = _floats(table[["lower", "upper"]])
        theirs[2] = normal(0.5 + np.array([-0.5, 0.5]) * attrs.get("coverage", np.nan))
    sums = {"count": np.ones(len(y)), "size": np.abs(y), "scaled": naive.scale > 0}
    for prefix, (point, quantiles, ends) in zip(_WHOSE, (ours, theirs), strict=True):
        errors, none = y[:, np.newaxis] - quantiles, np.full(len(y), np.nan)
        pinball = np.maximum(levels * errors, (levels - 1) * errors)
        scaled = np.abs(y - point) / np.where(naive.scale > 0, naive.scale, np.nan)
        sums[f"{prefix}mase"], sums[f"{prefix}bias"] = scaled, point - y
        sums[f"{prefix}crps"] = 2 * pinball.mean(axis=1) if len(levels) else none
        sums[f"{prefix}coverage"] = none
        if ends.shape[1] > 1 and not np.isnan(ends).all():
            sums[f"{prefix}coverage"] = (ends[:, 0] <= y) & (y <= ends[:, -1])
    groups = [table[name].reset_index(drop=True) for name in by] or [["all"] * len(y)]
    return combine(pd.DataFrame(sums, dtype=float), groups)


def combine(sums: pd.DataFrame, groups: list[Any] | None = None) -> pd.DataFrame:
    """Add up the rows of each group. By default, those that have the same label."""
    if groups is None:
        groups = list(map(sums.index.get_level_values, range(sums.index.nlevels)))
    keys = [pd.Index(group) for group in groups]
    return sums.groupby(keys, observed=True, dropna=False).sum(min_count=1)


def finish(sums: pd.DataFrame) -> pd.DataFrame:
    """Return the scores that some sums make."""
    if sums.empty:
        raise ValueError("table has no row with both a value and a forecast.")
    sums = sums.assign(size=sums["size"].where(sums["size"] > 0))
    divisors = dict(zip(_SCORES, ("scaled", "size", "size", "count"), strict=True))
    scores = {
        whose + name: sums[whose + name] / sums[divisor]
        for whose in _WHOSE
        for name, divisor in divisors.items()
    }
    return pd.DataFrame({**scores, "count": sums["count"].astype(np.int64)})


def _level(name: Any) -> float:
    """Return the number that a column is named by, perhaps as text, or else NaN."""
    try:
        return float(name)
    except (TypeError, ValueError):
        return np.nan


def _floats(data: pd.Series | pd.DataFrame) -> Floats:
    return data.to_numpy(np.float64, na_value=np.nan)


def _find_series(table: pd.DataFrame, keys: list[Any], batch: Batch) -> Ints:
    levels = batch.panel.registry.levels(batch.numbers)
    if len(keys) < len(levels):
        raise ValueError(
            f"The series of y have {len(levels)} keys, but table has only {keys} "
            "before its cutoff. Pass the y that was backtested."
        )
    if not levels:
        return np.zeros(len(table), np.int64)
    wanted = pd.MultiIndex.from_frame(table[keys[-len(levels) :]])
    series = pd.MultiIndex.from_arrays(levels).get_indexer(wanted)
    if (series < 0).any():
        key = wanted[[series.argmin()]].tolist()[0]
        raise ValueError(
            f"table has the series {key[0] if len(key) == 1 else key!r}, but y does "
            "not. Pass the y that was backtested."
        )
    return series.astype(np.int64)


def _find_steps(batch: Batch, rows: Rows, series: Ints, labels: pd.Series) -> Ints:
    timeline = batch.panel.timeline
    stamps = timeline.stamps(pd.Index(labels), "table")
    given = pd.MultiIndex.from_arrays([rows.series, batch.stamps(*rows[:2])])
    places = given.get_indexer(pd.MultiIndex.from_arrays([series, stamps]))
    if (places < 0).any():
        first = places.argmin()
        raise ValueError(
            f"table has the time {labels.iloc[first]}, but "
            f"{batch.describe(series[first])} does not. Pass the y that was backtested."
        )
    return rows.times[places]


def _periods(batch: Batch, undated: float) -> Ints:
    """Return each series' shortest season by its calendar, in whole steps."""
    timeline = batch.panel.timeline
    otherwise = 1 if timeline.is_timed or timeline.is_period else undated
    found = (find_periods("auto", timeline, grid) for grid in batch.grids)
    return np.array([round(own[0].length if own else otherwise) for own in found])


def _seasonal_naive(
    seen: Rows, periods: Ints, series: Ints, cutoffs: Ints, targets: Ints
) -> _Naive:
    keys = sort_keys(seen.series, seen.times)
    owners, values = np.append(seen.series, -1), np.append(seen.values, np.nan)

    def latest(series: Ints, steps: Ints) -> Ints:
        """Return the last value's row at or before each step, or -1."""
        rows = np.searchsorted(keys, sort_keys(series, steps), "right") - 1
        return np.where(owners[rows] == series, rows, -1)

    def sizes(before: Ints, is_pair: np.ndarray) -> Floats:
        """Return the mean change and mean squared change, up to each cutoff."""
        change = np.where(is_pair, np.abs(seen.values - values[before]), 0.0)
        terms = pd.DataFrame(np.c_[is_pair, change, change**2])
        sums = np.r_[terms.groupby(seen.series).cumsum().to_numpy(), [[0, 0, 0]]][last]
        return sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.nan)

    last, earlier = latest(series, cutoffs), seen.times - periods[seen.series]
    before, previous = latest(seen.series, earlier), latest(seen.series, seen.times - 1)
    seasonal = sizes(before, (before >= 0) & (seen.times[before] == earlier))
    has_season = ~np.isnan(seasonal[:, 0])
    scale, square = np.where(has_season, seasonal.T, sizes(previous, previous >= 0).T)
    period = np.where(has_season, periods[series], 1)
    cycles = -((cutoffs - targets) // period)
    forecast = values[latest(series, targets - cycles * period)]
    return _Naive(forecast, scale, np.sqrt(np.nan_to_num(square) * cycles))
