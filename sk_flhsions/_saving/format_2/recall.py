"""The recent rows of a series that kept no history, read back from its stages.

Beside its last 64 rows, a series held the last turn of its longest period, and the lag
member's ring of up to 1,024 origins. Each origin's features add up to its value. A
value comes back as it was learnt, so one that was far from all others is clipped.
"""

import numpy as np

from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._saving.format_2 import lags
from sk_flhsions._saving.format_2.lags import BASE, ORIGIN, SEASON, SIZE
from sk_flhsions._saving.format_2.seasons import indices, of_period, phases_at
from sk_flhsions._saving.format_2.series import Old
from sk_flhsions._typing import Floats


def recall(old: Old, batch: Batch, series: int) -> Rows:
    """Return the latest values that can be known, ready for the engine."""
    kept = batch.for_engine(batch.kept_rows(np.array([series])).observed()).observed()
    span = max(lags.reach(old.periods) + 1, *(p.phases for p in old.periods), 0)
    first = min(old.time - span + 1, *kept.times[:1].tolist(), old.time)
    times = np.arange(first, old.time + 1)
    values = np.full(len(times), np.nan)
    features = np.full((len(times), batch.setup.width), np.nan)
    steps = (batch.filled[series] + times - old.time).clip(0)
    timed = batch.for_engine(Rows(np.full(len(times), series), steps, values, features))
    clocks = times if timed.clocks is None else times + timed.clocks - timed.times
    rows = timed._replace(times=times, values=values, clocks=clocks)
    if old.periods:
        _read_window(old, rows)
    if old.has("lags.ring"):
        _read_ring(old, rows)
    if old.has("lags_x.ring") and features.shape[1] <= lags.MOST_COLUMNS:
        _read_columns(old, features)
    if len(kept.times):
        values[kept.times[0] - first :] = np.nan
        values[kept.times - first] = kept.values
        features[kept.times - first] = kept.features
    elif np.isnan(values[-1]):
        values[-1] = old.number("additive_pools.pool.last")
    return rows.observed()


def _read_window(old: Old, rows: Rows) -> None:
    """Write the longest period's window, which lacks the shorter periods' seasons."""
    prefix = "plain_" * old.has("plain_additive_seasons.phases.seen")
    stage, last = f"{prefix}additive_seasons", len(old.periods) - 1
    length = old.periods[last].phases
    places = rows.times[-length:] % length
    values = of_period(old, f"{stage}.phases.value", last)[places]
    values += old.get(f"{stage}.cycles.first", last + 1)[last]
    for which in range(last):
        values += indices(old, stage, which)[phases_at(old, which, rows)[-length:]]
    is_seen = of_period(old, f"{stage}.phases.seen", last)[places] > 0
    is_seen &= (
        np.arange(length)[::-1] < old.get(f"{stage}.cycles.filled", last + 1)[last]
    )
    rows.values[-length:][is_seen] = values[is_seen]


def _read_ring(old: Old, rows: Rows) -> None:
    ring = lags.read_ring(old, "lags", 0)
    values = ring[:, BASE] + ring[:, ORIGIN]
    if old.periods:
        values += ring[:, ORIGIN + SEASON]
        values = np.sign(values) * np.abs(values) ** (1 / old.rule("lags.power"))
        last = len(old.periods) - 1
        extra = of_period(old, "additive_seasons.phases.extra", last)
        values += extra[phases_at(old, last, rows)[-len(ring) :]]
    is_seen = ring[:, SIZE] > 0
    rows.values[-len(ring) :][is_seen] = values[is_seen]


def _read_columns(old: Old, features: Floats) -> None:
    """Write X. The ring's last cells are three for each column, its value the first."""
    width = features.shape[1]
    ring, scale = lags.read_ring(old, "lags_x", width), old.number("lags_x.head.unit")
    if scale:
        first, unit = (old.get(f"lags_x.columns.{k}", width) for k in ("first", "unit"))
        features[-len(ring) :] = first + ring[:, -3 * width :: 3] / scale * unit
