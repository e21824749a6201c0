"""The members' weights in the mean and in the median, by the members' names."""

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._saving.format_2.lags import MOST_COLUMNS, keeps_profiles
from sk_flhsions._saving.format_2.series import New, Old
from sk_flhsions._saving.format_2.trend import CURVES, NAIVES, channel_weights
from sk_flhsions._saving.format_2.weights import carry_blend, member_weights
from sk_flhsions._typing import Floats

# The heir of each old lane. The first two are trends: with any X, and without.
_HEIRS = "linear trend, trend, lags, lags with X, recent, lasting, phase, library"


def carry_members(old: Old, new: New, names: list[str]) -> None:
    """Carry the two blends of members. ``names`` are those of today's lanes."""
    horizons, heirs = new.layout.room.horizons, _HEIRS.split(", ")
    is_absent = [name not in names for name in heirs]
    is_absent[:2] = False, is_absent[0]
    if not keeps_profiles(old, new):  # only the trends still know the season of dates
        heirs[2:4] = "trend", "trend with X"
    if new.layout.room.width > MOST_COLUMNS:  # the lags knew only the linear effect
        heirs[3] = "linear trend"
    for stage in ("mean", "median"):
        had, source = np.eye(WIDTH)[[0] * horizons], stage
        if old.has(f"{stage}.scores.scale.count"):
            had = member_weights(old, stage, is_absent, horizons)
        else:  # as in the first release, which had only the trend
            source = "channels" if old.periods else "additive_blend"
        weights = np.zeros((horizons, len(names)))
        for lane, heir in enumerate(heirs):
            if lane < 2:
                shares = channel_weights(old, "plain_" * lane, horizons)
                _share_out(had[:, [lane]] * shares, heir, weights, names)
            else:
                weights[:, _lane(heir, names)] += had[:, lane]
        if "lags with X" in names:  # it has seen few rows, so it gets a partner
            lags, trend = (_lane(f"{own} with X", names) for own in ("lags", "trend"))
            weights[:, lags] /= 2
            weights[:, trend] += weights[:, lags]
        carry_blend(old, source, weights, new, stage)


def _share_out(channels: Floats, heir: str, weights: Floats, names: list[str]) -> None:
    """Add a trend's weight. Its seasonal naives and its curves are now members."""
    trend = _lane(heir, names)
    naives = [k for k, name in enumerate(names) if name == "last period"] or [trend]
    lanes = np.full(WIDTH, trend)
    if heir == "trend" or heir not in names:  # the others would lose the effect of X
        lanes[NAIVES], lanes[CURVES] = (naives[0], naives[-1]), _lane("context", names)
    np.add.at(weights.T, lanes, channels.T)


def _lane(name: str, names: list[str]) -> int:
    """Return the lane of the last member of that name, or else the trend's."""
    return max((k for k, own in enumerate(names) if own == name), default=0)
