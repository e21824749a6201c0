"""Days that stand out: each day of the month, the month's end, and each date.

An entry keeps the mean and the squares of the relative errors on its days. With n of
them, its effect is the non-negative garrote

    mean * max(1 - limit * variance / ((n - 1) mean^2), 0)

so it needs a witness, and witnesses that disagree leave nothing.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.forecast.members.context.design import PLAIN
from sk_flhsions._typing import Records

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
def date_of(event: Record) -> int:
    """Return the days since 1 January. 29 February counts as the 28th."""
    return min(int((event.year - np.floor(event.year)) * _DAYS), _DAYS - 1)


@inline
def _places(event: Record, head: Record) -> tuple[int, int]:
    """Return the entries of the event's day and date. A young series has few dates."""
    date, year = date_of(event), int(event.year)
    day = _DAY_OF_MONTH[date]
    # The clock counts days from 1970, so its parity tells a leap day from the 28th.
    if date == _FEBRUARY_END and year % 4 == 0 and (event.clock - year // 4) % 2:
        day = 27
    return day, _END + 1 + (date - head.first_date) % _DAYS


@inline
def _effect(entry: Record, head: Record, rule: Record) -> float:
    count, mean = np.float64(entry.count), np.float64(entry.mean)
    if count < 2 or mean == 0:
        return 0.0
    usual = rule.date_doubt * (head.scales[PLAIN].recent / head.size) ** 2
    variance = (entry.squares + usual) / (count - 1 + rule.date_doubt)
    return mean * max(1 - rule.date_limit * variance / ((count - 1) * mean * mean), 0.0)


@inline
def effect(entries: Records, event: Record, head: Record, rule: Record) -> float:
    """Return the relative effect of the event's day and date."""
    summed = 0.0
    for place in _places(event, head):
        summed += _effect(entries[place], head, rule) if place < len(entries) else 0.0
    return summed


@inline
def learn(
    entries: Records, event: Record, head: Record, error: float, rule: Record
) -> None:
    """Add a relative error to the day, and what that leaves to the date (Welford)."""
    for place in _places(event, head):
        if place >= len(entries):
            continue
        entry, own = entries[place], min(max(error, -1e6), 1e6)
        error -= _effect(entry, head, rule)
        if place <= _END and entry.count:  # one striking date must not sway its day
            most = 8 * head.scales[PLAIN].recent / head.size + 2 * abs(
                np.float64(entry.mean)
            )
            own = min(max(own, -most), most)
        away, count = own - entry.mean, min(np.float64(entry.count) + 1, _MOST_COUNT)
        kept = 1 - 1 / count if entry.count == _MOST_COUNT else 1.0
        entry.count, entry.mean = count, entry.mean + away / count
        entry.squares = kept * np.float64(entry.squares) + away * away * (1 - 1 / count)
