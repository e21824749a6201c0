"""Days that stand out: each day of the month, the month's end, and each date.

An entry keeps the mean and the squares of the relative errors on its days. With n of
them, its effect is the non-negative garrote

    mean * max(1 - limit * variance / ((n - 1) mean^2), 0)

so it needs a witness, and witnesses that disagree leave nothing.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline

ENTRY = np.dtype([("count", "f4"), ("mean", "f4"), ("squares", "f4")])
_LENGTHS = 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31
_DAYS, _END = 365, 31
_DAY_OF_MONTH = np.concatenate([np.r_[0 : length - 1, _END] for length in _LENGTHS])
_FEBRUARY_END = 58
_MOST_COUNT = 24


def room_for(steps: int) -> int:
    """Return how many entries so many days can fill, if they are business days."""
    return _END + 1 + min(3 * steps // 2 + 8, _DAYS)


@inline
def places(event: Record, first: int) -> tuple[int, int]:
    """Return the entries of the event's day in the month, and of its date.

    Dates are counted from ``first``, so a young series needs few.
    """
    year = int(np.floor(event.year))
    date = min(int((event.year - year) * _DAYS), _DAYS - 1)
    day = _DAY_OF_MONTH[date]
    if date == _FEBRUARY_END and year % 4 == 0:  # the 28th and the 29th share a date
        # The clock counts days from 1970, and the 28th of a leap year is an even one.
        day = day if (event.clock - year // 4) % 2 else 27
    return day, _END + 1 + (date - first) % _DAYS


@inline
def effect(entry: Record, noise: float, rule: Record) -> float:
    """Return an entry's effect. ``noise`` is the usual relative error."""
    count, mean = np.float64(entry.count), np.float64(entry.mean)
    if count < 2 or mean == 0:
        return 0.0
    variance = (entry.squares + rule.date_doubt * noise * noise) / (
        count - 1 + rule.date_doubt
    )
    return mean * max(1 - rule.date_limit * variance / ((count - 1) * mean * mean), 0.0)


@inline
def learn(entry: Record, error: float) -> None:
    """Add a relative error, by Welford's method."""
    error = min(max(error, -1e6), 1e6)
    away, count = error - entry.mean, min(entry.count + 1.0, _MOST_COUNT)
    kept = 1 - 1 / count if entry.count == _MOST_COUNT else 1.0
    entry.count, entry.mean = count, entry.mean + away / count
    entry.squares = kept * entry.squares + away * away * (1 - 1 / count)
