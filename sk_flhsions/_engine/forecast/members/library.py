"""The seasonal profiles of other series, which ``pretrain`` keeps for new ones.

A series' profile is, for each period, the median by phase of its values over their
centred mean size, in the last ten periods. Phases go by the calendar, and longer
periods work on what the shorter ones leave. Each set of periods has its own *shelf*.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._typing import Floats, Ints

Periods = tuple[Period, ...]

MOST_PROFILES = 512  # on a shelf
MOST_CELLS = 2**18  # on a shelf: 2 MB
MOST_SHELVES = 4
_CYCLES = 10  # of a period, that a profile is taken from
_LEAST_SHARE = 0.5  # of the phases, that a series must have shown


class Shelf(NamedTuple):
    """An even sample of the series that had one set of periods."""

    profiles: Floats  # a row for each phase of each period, a column for each series
    offered: int  # how many series it stands for


class Library:
    """Shelves by their periods. It never changes: ``plus`` makes a new one."""

    def __init__(self, shelves: Mapping[Periods, Shelf]) -> None:
        self.shelves = dict(shelves)
        self._padded: dict[Periods, Floats] = {}

    @classmethod
    def empty(cls) -> "Library":
        return cls({})

    def plus(self, periods: Sequence[Periods], rows: Rows) -> "Library":
        """Return this library with a panel added, given the periods of each series."""
        rows, shelves = rows.observed(), dict(self.shelves)
        edges = np.searchsorted(rows.series, np.arange(len(periods) + 1))
        kinds: dict[Periods, list[int]] = {}
        for series, own in enumerate(periods):
            kinds.setdefault(own, []).append(series)
        for own, members in kinds.items():
            if own and (shelf := _new_shelf(own, np.array(members), rows, edges)):
                shelves[own] = _merged(shelves[own], shelf) if own in shelves else shelf
        fullest = sorted(shelves, key=lambda own: -shelves[own].offered)
        return Library({own: shelves[own] for own in fullest[:MOST_SHELVES]})

    def profiles(self, periods: Periods) -> Floats | None:
        """Return a shelf's profiles, with some repeated to fill whole lanes."""
        if periods in self.shelves and periods not in self._padded:
            profiles = self.shelves[periods].profiles
            count = profiles.shape[1]
            padded = profiles[:, np.arange(count + -count % WIDTH) % count]
            self._padded.setdefault(periods, np.ascontiguousarray(padded))
        return self._padded.get(periods)

    def export(self) -> dict[str, NDArray[Any]]:
        """Return the shelves as plain named arrays."""
        arrays: dict[str, NDArray[Any]] = {}
        for place, (periods, shelf) in enumerate(self.shelves.items()):
            arrays[f"{place}.periods"] = np.array(periods, float)
            arrays[f"{place}.profiles"] = shelf.profiles
            arrays[f"{place}.offered"] = np.array([shelf.offered])
        return arrays

    @classmethod
    def restore(cls, arrays: Mapping[str, NDArray[Any]]) -> "Library":
        """Return the library that ``export`` described. The arrays are copied."""
        shelves = {}
        for place in range(sum(name.endswith(".periods") for name in arrays)):
            rows = arrays[f"{place}.periods"].tolist()
            periods = tuple(Period(length, bool(annual)) for length, annual in rows)
            profiles = np.array(arrays[f"{place}.profiles"], float)
            shelves[periods] = Shelf(profiles, int(arrays[f"{place}.offered"][0]))
        return cls(shelves)


def _room(phases: int) -> int:
    return min(MOST_CELLS // phases // WIDTH * WIDTH, MOST_PROFILES)


def _evenly(count: int, wanted: int) -> Ints:
    wanted = min(wanted, count)
    return (2 * np.arange(wanted) + 1) * count // max(2 * wanted, 1)


def _new_shelf(
    periods: Periods, members: Ints, rows: Rows, edges: Ints
) -> Shelf | None:
    counts = np.diff(edges)[members]
    # Series that have shown every period are preferred to those with only the first.
    for period in periods[::-1]:
        spans = np.zeros(len(members), np.int64)
        enough = counts >= _LEAST_SHARE * period.phases
        spans[enough] = (
            rows.times[edges[members[enough] + 1] - 1]
            - rows.times[edges[members[enough]]]
        )
        if (is_long := spans + 1 >= period.phases).any():
            break
    members = members[is_long]
    chosen = members[_evenly(len(members), _room(sum(p.phases for p in periods)))]
    found = (
        _profile(periods, rows.select(slice(edges[s], edges[s + 1]))) for s in chosen
    )
    profiles = [profile for profile in found if profile is not None]
    return Shelf(np.stack(profiles, axis=1), len(members)) if profiles else None


def _merged(old: Shelf, new: Shelf) -> Shelf:
    """Share the room between two shelves, by the series that each stands for."""
    room, offered = _room(len(old.profiles)), old.offered + new.offered
    share = min(max(round(room * new.offered / offered), WIDTH // 2), room - WIDTH // 2)
    share = min(max(share, room - old.profiles.shape[1]), new.profiles.shape[1])
    parts = [
        shelf.profiles[:, _evenly(shelf.profiles.shape[1], wanted)]
        for shelf, wanted in ((old, room - share), (new, share))
    ]
    return Shelf(np.concatenate(parts, axis=1), offered)


def _profile(periods: Periods, rows: Rows) -> Floats | None:
    """Return one series' factors, which are 1 at a phase that it has not shown."""
    rows = rows.select(rows.times > rows.times[-1] - _CYCLES * periods[-1].phases)
    values, parts = rows.values, []
    for period in periods:
        phases, factors = _phases(period, rows), np.ones(period.phases)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = values / _centred_size(rows.times, values, period.phases)
            usable = np.isfinite(ratios) & (
                rows.times > rows.times[-1] - _CYCLES * period.phases
            )
            shown, medians = _medians(phases[usable], ratios[usable])
            if (
                len(shown) >= _LEAST_SHARE * period.phases
                and np.ptp(rows.times) + 1 >= period.phases
            ):
                factors[shown] = medians
            # A phase near zero says little of the longer periods.
            values = np.where(
                abs(factors[phases]) > 0.2, values / factors[phases], np.nan
            )
        parts.append(factors)
    profile = np.concatenate(parts)
    return profile if np.ptp(profile) > 0 and parts[0].any() else None


def _phases(period: Period, rows: Rows) -> Ints:
    """Return the rows' phases, as ``neighbours.py`` finds them."""
    clocks = rows.times if rows.clocks is None else rows.clocks
    if period.annual and rows.years is not None:
        return np.floor(rows.years % 1 * period.phases).astype(np.int64)
    return np.floor(
        (clocks + 0.5) % period.length / period.length * period.phases
    ).astype(np.int64)


def _centred_size(times: Ints, values: Floats, width: int) -> Floats:
    """Return the mean size in a window about each row, or the nearest whole window."""
    known = ~np.isnan(values)
    sums, counts = (
        np.r_[0, np.cumsum(own)] for own in (np.where(known, abs(values), 0), known)
    )
    starts = np.maximum(np.minimum(times - width // 2, times[-1] + 1 - width), times[0])
    low, high = np.searchsorted(times, [starts, starts + width])
    return (sums[high] - sums[low]) / (counts[high] - counts[low])


def _medians(groups: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Return the groups that occur, and the median of each."""
    values = values[np.lexsort((values, groups))]
    shown, counts = np.unique(groups, return_counts=True)
    starts = np.cumsum(counts) - counts
    return shown, (
        values[starts + (counts - 1) // 2] + values[starts + counts // 2]
    ) / 2
