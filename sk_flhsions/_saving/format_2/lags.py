"""The lag member. Its horizons have moved, and a year of days has no profiles now."""

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._saving.format_2.series import New, Old
from sk_flhsions._typing import Floats

SIZE, BASE, ORIGIN = range(3)  # the columns of the ring
SEASON = 7  # among the features of an origin
MOST_COLUMNS = 16  # of X, that had features of their own
_SAME = """head.count head.scale.recent head.scale.overall head.scale.count head.bias
    head.past.levels head.past.sums head.past.phases_seen head.errors.recent
    head.errors.overall head.errors.count phases.count phases.mean"""


def reach(periods: tuple[Period, ...]) -> int:
    """Return the farthest horizon that the member had."""
    first, last = (periods[0].phases, periods[-1].phases) if periods else (1, 1)
    least = 28 * first if first >= 24 and not periods[0].annual else 32
    return min(max(4 * last, least), 1024)


def _profiles(periods: tuple[Period, ...]) -> list[tuple[int, int]]:
    """Return the period and the kind of each seasonal profile that it had."""
    found = []
    for which in sorted({0, len(periods) // 2, len(periods) - 1}) if periods else ():
        is_multiple = periods[which].length % periods[0].length == 0
        is_smoothed = periods[0 if is_multiple else which].phases >= 16
        found += [(which, kind) for kind in range(2 * bool(which), 3 + is_smoothed)]
    return found


def _origins(old: Old) -> int:
    return 10 if old.periods else 7


def read_ring(old: Old, stage: str, columns: int) -> Floats:
    """Return a ring's rows in the order of time. ``columns`` are those of X in it."""
    width = ORIGIN + _origins(old) + 2 * len(_profiles(old.periods)) + 8 * columns
    ring = old.get(f"{stage}.ring", reach(old.periods) + 1, width)
    return np.roll(ring, -old.time - 1, axis=0)


def keeps_profiles(old: Old, new: New) -> bool:
    """Say whether the member has the features that it had."""
    plan = new.settings("lags")["plan"]
    profiles = plan["profiles"][: plan["size"]]
    return profiles[["period", "kind"]].tolist() == _profiles(old.periods)


def carry_lags(old: Old, new: New) -> None:
    """Carry the member that ignores X, if it ``keeps_profiles``."""
    for name in _SAME.split():
        new[f"lags.{name}"] = old.get(f"lags.{name}", *new[f"lags.{name}"].shape)
    # The two rings end at the same time, and either may be the longer.
    ring, rows = new["lags.ring"], read_ring(old, "lags", 0)
    count = min(len(ring), len(rows))
    places = old.time - new.start - np.arange(count)[::-1]
    ring[places % len(ring)] = rows[-count:]

    # Each horizon is a mix of its two nearest old ones, as a forecast was.
    design, horizons = new.settings("lags"), np.geomspace(1, reach(old.periods), WIDTH)
    logs = np.log(horizons.round().clip(np.arange(1, WIDTH + 1)))
    mix = np.array([np.interp(design["log_horizons"], logs, k) for k in np.eye(WIDTH)])
    for name in ("head.rows", "head.residuals", "gram", "coefficients"):
        new[f"lags.{name}"] = old.get(f"lags.{name}", *new[f"lags.{name}"].shape) @ mix
