"""The sizes of errors, and the calibration of the quantiles."""

from sk_flhsions._engine.forecast.distribution.spread import DISSENT, PHASE, SIZE, SLOW
from sk_flhsions._saving.format_2.series import New, Old

# The old guide that each new one starts as: the recent error, the slow one, the size of
# the median, the dissent and the spread at the phase were 0 to 4.
_GUIDES = [0, 1, 0, 2, 3, 4, 1, 1]


def carry_spread(old: Old, new: New) -> None:
    """Carry the stage that was ``intervals``."""
    new.copy("spread", old, "intervals")
    for name in ("spread.horizons.guides", "spread.horizons.score"):
        new[name] = new[name][:, _GUIDES]
    if "intervals.handicap" in old.constants:  # so that the guides keep their weights
        handicap, priors = (
            old.rule("intervals.handicap"),
            new.settings("spread")["priors"],
        )
        lanes = [lane for lane in (SLOW, SIZE, DISSENT, PHASE) if priors[lane] < 1e6]
        moves = handicap[_GUIDES] - handicap[0] - priors + priors[0]
        new["spread.horizons.score"][:, lanes] += moves[lanes]
    recent, slow, count = (
        old.number(f"intervals.errors.{name}")
        for name in ("scale.recent", "slow", "scale.count")
    )
    new["spread.errors.count"] = count
    new["spread.errors.means"] = [slow if guide else recent for guide in _GUIDES]
