"""What the model believed at each row of a history, from one replay."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.forecast.model import Model, Result
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.events import BELIEF
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._typing import Floats

_CODES = 3  # the last columns of the features, if there are holidays


class Components(NamedTuple):
    """An entry for each row. The last four are NaN if the pool runs from Python."""

    forecast: Floats  # made before the row was learnt
    level: Floats  # once it was, without the seasons and with X at its recent mean
    slope: Floats  # undamped
    season: Floats  # the seasons' part in the trend member's forecast
    regressors: Floats  # the forecast, less that with X unknown
    holidays: Floats  # the forecast, less that on an ordinary day
    level_error: Floats  # a standard deviation
    slope_error: Floats
    age: Floats  # the steps since the leading expert was born
    calm: Floats  # the values since the signal of change was last given


def asks(model: Model) -> list[str]:
    """Return what ``decompose`` runs for each row, in order. "own" is the row."""
    plan = model.blueprint
    needed = {
        "without_x": plan.width > _CODES * plan.holidays,
        "ordinary": plan.holidays,
        "seasonless": True,
        "own": True,
        "now": True,
        "then": not plan.is_tuned,
    }
    return [name for name, is_needed in needed.items() if is_needed]


def decompose(
    model: Model,
    blanks: Sequence[State],
    rows: Rows,
    threads: int = 1,
    advance: Callable[[int], object] | None = None,
) -> Components:
    """Run blank states through the rows, with a few asks about each of them."""
    found = _ask(model, blanks, rows, asks(model), threads, advance)
    own, (level, slope, *others) = found["own"], _read(model, found)
    is_special = rows.features[:, -_CODES:].any(axis=1)
    return Components(
        own.forecasts,
        level,
        slope,
        own.trends - found["seasonless"].trends,
        own.forecasts - found.get("without_x", own).forecasts,
        np.where(is_special, own.forecasts - found.get("ordinary", own).forecasts, 0.0),
        *others,
    )


def level_and_slope(
    model: Model, states: Sequence[State], rows: Rows
) -> tuple[Floats, Floats]:
    """Return the level and the slope at the times of rows that are not learnt."""
    names = asks(model)
    level, slope, *_ = _read(
        model, _ask(model, states, rows, names[names.index("now") :])
    )
    return level, slope


def _ask(
    model: Model,
    states: Sequence[State],
    rows: Rows,
    names: list[str],
    threads: int = 1,
    advance: Callable[[int], object] | None = None,
) -> dict[str, Result]:
    """Run a variant of each row for each of the ``names``, and part the answers."""
    size, count = len(rows.times), len(names)
    repeated = rows.select(np.arange(size).repeat(count))
    codes = model.blueprint.width - _CODES * model.blueprint.holidays
    parts = {name: slice(place, None, count) for place, name in enumerate(names)}
    bare = np.zeros(size * count, bool)
    for name, part in parts.items():
        bare[part] = name in ("seasonless", "now", "then")
        repeated.times[part] += name == "then"
        if name != "own":
            repeated.values[part] = np.nan
        if name in ("without_x", "now", "then"):
            repeated.features[part, :codes] = np.nan
        if name in ("ordinary", "now", "then"):
            repeated.features[part, codes:] = 0.0
    _, forecasts, trends, beliefs = model.run(
        states, repeated, keep=False, bare=bare, threads=threads, advance=advance
    )
    return {
        name: Result({}, forecasts[part], trends[part], beliefs[part])
        for name, part in parts.items()
    }


def _read(model: Model, found: Mapping[str, Result]) -> tuple[Floats, ...]:
    """Return the level, the slope, and the last four of the ``Components``."""
    now = found["now"]
    level = now.trends.clip(*model.bounds)
    if not model.blueprint.is_tuned:  # such a pool damps nothing, and has no variances
        slope = found["then"].trends - now.trends
        return level, slope, *np.full((4, len(level)), np.nan)
    belief = dict(zip(BELIEF.names or (), now.knots.T, strict=True))
    # The level is that of all the pools, which follows a wandering series more closely.
    error = np.hypot(belief["level_error"], level - belief["level"].clip(*model.bounds))
    others = (belief[name] for name in ("slope_error", "age", "calm"))
    return level, belief["slope"], error, *others
