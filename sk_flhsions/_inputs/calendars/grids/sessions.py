"""Grids of opening hours: the same local times in every week."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis, Frequency
from sk_flhsions._inputs.calendars.grids.days import (
    find_stray_days,
    find_weeks,
    weekday,
)
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.spacing import CHANCE, Cycles, Spacing
from sk_flhsions._inputs.calendars.grids.ticks import Ticks
from sk_flhsions._typing import Flags, Ints

_MAX_SLOTS = 86_400  # in a day


@dataclass(frozen=True)
class Sessions(Spacing):
    """The open slots of each week. Its stride is 1.

    A clock numbers every slot, and a count only those that exist in the time zone.
    """

    slots: bytes  # ticks after Monday's midnight, ascending, as int64
    has_closures = True

    @property
    def _slots(self) -> Ints:
        return np.frombuffer(self.slots, np.int64)

    def counts(self, axis: Axis, stamps: Ints, anchors: Any) -> Ints:
        days, times = axis.local(stamps)
        if axis.zone is not None:  # an hour that comes again is after all its slots
            hour, is_repeat = axis.day // 24, axis.localize(days, times) < stamps
            times = np.where(is_repeat, times // hour * hour + hour - 1, times)
        clocks = self._find_clocks(axis, days, times)
        return clocks - np.searchsorted(_skipped(self, axis.dtype), clocks, "right")

    def stamps(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        return axis.localize(*self._find_local(axis, self.clocks(axis, counts, 0)))

    def clocks(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        skipped = _skipped(self, axis.dtype)
        after = skipped - np.arange(len(skipped))
        return counts + np.searchsorted(after, counts, "right")

    def anchors(self, axis: Axis, stamps: Ints) -> Ints:
        return np.zeros(len(stamps), np.int64)

    def days(self, axis: Axis) -> float:
        return 7 / len(self._slots)

    def shortest(self, axis: Axis) -> float:
        gaps = np.diff(self._slots, append=self._slots[0] + 7 * axis.day)
        return int(gaps.min()) / axis.day

    def cycles(self, axis: Axis) -> Cycles:
        """Return the seasons. A day is one only if all days are as long."""
        week, counts = len(self._slots), np.bincount(self._slots // axis.day)
        lengths = set(counts.tolist()) - {0}
        day = lengths.pop() if len(lengths) == 1 else self._overnight(axis)
        return Cycles(day, week, week * YEAR / 7)

    def offset(self, axis: Axis, origin: int) -> Frequency:
        """Return the step while it is open. sktime needs one on the cutoff."""
        step = round(self.shortest(axis) * axis.day)
        return Ticks(step).offset(axis, origin)

    def _find_clocks(self, axis: Axis, days: Ints, times: Any) -> Ints:
        weeks, weekdays = np.divmod(days + 3, 7)
        places = np.searchsorted(self._slots, weekdays * axis.day + times, "right")
        return weeks * len(self._slots) + places - 1

    def _find_local(self, axis: Axis, clocks: Ints) -> tuple[Ints, Ints]:
        weeks, places = np.divmod(clocks, len(self._slots))
        weekdays, times = np.divmod(self._slots[places], axis.day)
        return 7 * weeks + weekdays - 3, times

    def _overnight(self, axis: Axis) -> int:
        """Return the length of sessions that cross midnight, if all are alike."""
        counts = np.unique(self._slots % axis.day, return_counts=True)[1]
        return len(counts) if (counts == counts[0]).all() else 0


@lru_cache(64)
def _skipped(sessions: Sessions, dtype: Any) -> Ints:
    """Return the clocks of the slots that summer time skips, from 1970 to 2100."""
    axis = Axis(dtype)
    hours = sessions._slots % axis.day * 24 // axis.day
    if axis.zone is None or ((hours >= 4) & (hours < 22)).all():
        return np.empty(0, np.int64)
    midnights = np.arange(47_500) * axis.day
    days = np.flatnonzero(np.diff(axis.wall(midnights) - midnights) > 0)
    edges = (sessions._find_clocks(axis, days + shift, 0) for shift in (-1, 2))
    clocks = np.concatenate([days[:0], *map(np.arange, *edges)])
    days, times = sessions._find_local(axis, clocks)
    return clocks[axis.wall(axis.localize(days, times)) != days * axis.day + times]


def propose_sessions(axis: Axis, stamps: Ints) -> Sessions | None:
    """Return the opening hours of one series, if it has kept any for two days."""
    days, times = axis.local(stamps)
    distinct, ranks = np.unique(days, return_inverse=True)
    dates, weekdays = Labels.of_one(distinct), weekday(days)
    # Hours that have lately been added are rare in the whole, but not strays.
    is_routine = _in_runs(times, ranks, 5) | _in_runs(
        7 * times + weekdays, days // 7, 3
    )
    found = _find_slots(axis, times, times[is_routine])
    if found is None:
        return None
    start, width = found
    slots, rest = np.divmod(times - start, width)
    size, cells = axis.day // width, weekdays * (axis.day // width) + slots
    seen, routine = (
        np.bincount(cells[rows], minlength=7 * size).reshape(7, size)
        for rows in (rest == 0, is_routine)
    )
    # A slot has a chance on each day with a row, within the span of the series.
    chances = np.tile(np.bincount(weekday(distinct), minlength=7), (size, 1)).T
    chances[weekdays[0], : max(slots[0], 0)] -= 1
    chances[weekdays[-1], slots[-1] + 1 :] -= 1
    working = _find_working_days(dates)
    is_open = (routine > 0) & working[:, np.newaxis]
    is_open[working] |= _find_open(seen[working], chances[working])
    if not is_open.any():
        return None
    return Sessions(1, (start + width * np.flatnonzero(is_open)).tobytes())


def _in_runs(keys: Ints, places: Ints, length: int) -> Flags:
    """Flag the rows whose key comes at ``length`` of the ascending places running."""
    order, back = np.argsort(keys, kind="stable"), length - 1
    first, last = order[:-back], order[back:]
    starts = np.flatnonzero(
        (keys[first] == keys[last]) & (places[last] - places[first] == back)
    )
    flags = np.zeros(len(keys), bool)
    for step in range(length):
        flags[order[starts + step]] = True
    return flags


def _find_working_days(dates: Labels) -> Flags:
    """Flag the working days. Days off must show as a gap, not only in an outage."""
    week = int(find_weeks(dates)[0] & ~find_stray_days(dates)[0])
    working = (week >> np.arange(7) & 1).astype(bool)
    days = dates.stamps.view("M8[D]")
    apart = np.busday_count(days[:-1], days[1:], np.asarray(working, int))
    has_break = ((apart == 1) & (np.diff(dates.stamps) > 1)).any()
    return working | (not (has_break and np.mean(apart <= 1) >= 0.75))


def _find_slots(axis: Axis, times: Ints, routine: Ints) -> tuple[int, int] | None:
    """Return the first time and the width of even slots that hold the usual times."""
    distinct, counts = np.unique(times, return_counts=True)
    usual = np.union1d(routine, distinct[(counts > 1) & (8 * counts >= counts.max())])
    if len(usual) < 2:
        return None
    width = int(np.gcd.reduce(np.diff(usual, append=usual[0] + axis.day)))
    return None if axis.day > width * _MAX_SLOTS else (int(usual[0]) % width, width)


def _find_open(seen: Ints, chances: Ints) -> Flags:
    """Flag the open slots, given a table of working days by slots."""
    total, tries = seen.sum(axis=0), chances.sum(axis=0)
    # How often an open slot is missed, judged without the row that shows it open.
    pooled = seen.max(initial=0) < 2
    hits, trials = (total, tries) if pooled else (seen, chances)
    missed = 1 - (hits[hits > 0] - 1).sum() / ((trials[hits > 0] - 1).sum() + 1)
    missed = float(np.clip(missed, 1e-3, 1))
    is_usual = 4 * seen > (1 - missed) * chances
    is_common = (is_usual & (seen > 1)).any(axis=0) | (4 * total > (1 - missed) * tries)
    is_open = np.tile(~_find_closed(~is_common, tries, missed), (len(seen), 1))
    for day, hours in enumerate(is_open):  # one with shorter hours than the others
        hours &= ~_find_closed(~is_usual[day], chances[day] * hours, missed)
    return is_open


def _find_closed(is_empty: Flags, chances: Ints, missed: float) -> Flags:
    """Flag the runs of empty slots that have come twice, and not by chance."""
    runs = np.cumsum(np.diff(is_empty, prepend=False))
    if is_empty[0] and is_empty[-1]:  # a night is one run
        runs[runs == runs[-1]] = runs[0]
    tries, lengths = np.bincount(runs, chances), np.bincount(runs, chances > 0)
    is_telling = missed**tries * len(runs) < CHANCE
    return is_empty & (is_telling & (tries >= 2 * lengths))[runs]
