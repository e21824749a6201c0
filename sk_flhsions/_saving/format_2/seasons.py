"""The seasons. The additive and multiplicative channels become lanes of one stage."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._saving.format_2.series import New, Old
from sk_flhsions._typing import Floats, Ints

FORMS = "additive", "multiplicative"
# The old index that each kind starts from: fixed, drifting, fast and smooth.
_SOURCES = [1, 4, 7, 4]
# Where each old index's weight goes: to the four kinds, then to their shrunk copies.
# The shrunk copy of the fast amount stands for no season.
_ABSENT = 1, 2
_HEIRS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0, 0],  # none
        [1, 0, 0, 0, 0, 0, 0, 0],  # fixed
        [0.5, 0, 0, 0, 0.5, 0, 0, 0],  # and shrunk a little
        [0, 0, 0, 0, 1, 0, 0, 0],  # and shrunk much
        [0, 0.5, 0, 0, 0, 0.5, 0, 0],  # drifting slowly
        [0, 0.7, 0.3, 0, 0, 0, 0, 0],  # drifting
        [0, 0, 0.25, 0, 0, 0.75, 0, 0],  # and shrunk
        [0, 0, 1, 0, 0, 0, 0, 0],  # fast
    ]
)
_LEAST_WEIGHT = 0.005


def of_period(old: Old, name: str, which: int, *shape: int) -> NDArray[Any]:
    """Return one period's part of an array that has the phases of all."""
    ends = np.cumsum([period.phases for period in old.periods])
    return np.split(old.get(name, ends[-1], *shape), ends)[which]


def phases_at(old: Old, which: int, rows: Rows) -> Ints:
    """Return the phases of a period at which the rows fall."""
    period = old.periods[which]
    turns = (rows.times + old.number("clock.dial.shift")) / period.length
    if period.annual:
        turns = rows.years - old.number("clock.dial.first_year")
    return np.floor(turns * period.phases + 0.5).astype(np.int64) % period.phases


def indices(old: Old, stage: str, which: int) -> Floats:
    """Return the index that a stage gave each phase of one period."""
    counts = of_period(old, f"{stage}.phases.count", which)[:, np.newaxis]
    kept = counts / (counts + old.rule("seasons.shrinkage"))
    weights = old.get(f"{stage}.cycles.weights", len(old.periods), WIDTH)[which]
    return of_period(old, f"{stage}.phases.index", which, WIDTH) * kept @ weights


def carry_season(
    old: Old, source: str, which: int, shares: Floats, new: New, stage: str
) -> None:
    """Carry one period's indices and their weights. ``shares`` are the channels'.

    The moving window stays as the replay left it.
    """
    names, count = [f"{source}{form}_seasons" for form in FORMS], len(old.periods)
    counts = of_period(old, f"{names[0]}.phases.count", which)
    if len(new[f"{stage}.phases.count"]) < len(counts) or not counts.any():
        return
    rule, known = new.settings(stage), counts > 0
    amounts, factors = (
        of_period(old, f"{name}.phases.index", which, WIDTH)[:, _SOURCES]
        for name in names
    )
    has_dates = which == count - 1 and "context" in new.layout.stages
    if has_dates and counts.max() > 1:  # or a date's effect would count twice
        for field in ("count", "mean", "squares"):
            new[f"context.dates.{field}"] = 0
    unit = new[f"{stage}.cycle.unit"][0] or np.abs(amounts).max() or 1.0
    lanes = np.hstack((amounts / unit, factors))
    for lane, reach in enumerate(np.tile(rule["reach"], 2).tolist()):
        lanes[:, lane] = _smoothed(lanes[:, lane], known, reach)
    # A gap is held near its last two. Those that the replay did not see were usual.
    gaps, replayed = new[f"{stage}.phases.gaps"], new[f"{stage}.phases.count"]
    for back in range(2):
        gaps[replayed <= back, back] = lanes[replayed <= back][:, [2, 6]]
    new[f"{stage}.phases.index"] = lanes.clip(-1e30, 1e30)
    new[f"{stage}.phases.count"], new[f"{stage}.cycle.unit"] = counts, unit

    had = [old.get(f"{name}.cycles.weights", count, WIDTH)[which] for name in names]
    parts = shares[:2, np.newaxis] * had
    weights = np.hstack([own.reshape(2, -1) for own in parts @ _HEIRS])
    weights[_ABSENT] = parts[:, 0].sum() + shares[2]
    weights = weights / weights.sum() + 1e-12
    new[f"{stage}.cycle.weights"] = weights
    new[f"{stage}.cycle.score"] = -np.log(weights + _LEAST_WEIGHT) - rule["priors"]
    for field in ("recent", "overall", "count"):
        scale = old.get(f"{names[0]}.cycles.scale.{field}", count)[which]
        new[f"{stage}.cycle.scale.{field}"] = scale


def _smoothed(values: Floats, known: NDArray[np.bool_], reach: int) -> Floats:
    """Return the triangular mean of the known values about each phase."""
    if reach == 0:
        return values
    kernel = reach + 1.0 - np.abs(np.arange(-reach, reach + 1))
    sums, weights = (
        np.convolve(np.r_[own[-reach:], own, own[:reach]], kernel, "valid")
        for own in (values * known, known)
    )
    return sums / weights.clip(1)
