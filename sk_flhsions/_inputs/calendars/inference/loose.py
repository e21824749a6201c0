"""A better spacing for a series that leaves much of its exact one empty.

It may keep opening hours, follow a rarer offset, have a few stray rows, or have
labels that wander. Each spacing that it may have is tried, one series at a time, and
the one that leaves least unexplained is kept.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sk_flhsions._inputs.calendars.grids import months
from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis
from sk_flhsions._inputs.calendars.grids.days import Days
from sk_flhsions._inputs.calendars.grids.grid import SETTLED
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.lattices import Lattices
from sk_flhsions._inputs.calendars.grids.offsets import commonest, propose_offsets
from sk_flhsions._inputs.calendars.grids.sessions import propose_sessions
from sk_flhsions._inputs.calendars.grids.spacing import Spacing
from sk_flhsions._inputs.calendars.grids.ticks import Ticks
from sk_flhsions._inputs.calendars.inference.exact import (
    drop_stray_days,
    find_exact,
    is_believable,
)
from sk_flhsions._typing import Flags, Ints

FEW = 8  # a series with fewer rows must follow a loose spacing closely
_STRAY, _SHIFTED = 3, 0.1  # what such a label costs, beside 1 for a step with no row
_ROUND = (86_400, 3600, 1800, 900, 300, 60, 30, 10, 5, *10.0 ** -np.arange(10))  # s


def count_allowed(rows: Any) -> Any:
    """Return how many strays are few, among ``rows`` labels."""
    return (rows >= 6) + rows // 20


def round_duration(axis: Axis, ticks: float, tolerance: float) -> int:
    """Return the roundest duration within ``tolerance`` ticks of ``ticks``."""
    for seconds in _ROUND:
        unit = max(round(seconds * axis.day / 86_400), 1)
        if abs(round(ticks / unit) * unit - ticks) <= tolerance:
            break
    return round(ticks / unit) * unit


def loosen(lattices: Lattices, labels: Labels) -> None:
    """Replace the exact lattices on which a looser one improves."""
    found: dict[bytes, Lattices | None] = {}  # a panel's series often share labels
    for series in np.flatnonzero(_may_improve(lattices, labels)).tolist():
        stamps = labels.stamps[labels.own(series)]
        if (key := stamps.tobytes()) not in found:
            found[key] = _search(lattices.select([series]), stamps)
        if (better := found[key]) is not None:
            lattices.put([series], better)


def _may_improve(lattices: Lattices, labels: Labels) -> Flags:
    """Flag the gappy series within a day, and the regular ones on a half-empty grid."""
    axis, rows = lattices.axis, labels.lengths
    last = lattices.floor(np.arange(labels.size), labels.stamps[labels.ends])[0]
    is_fast = lattices.each(lambda spacing: spacing.days(axis) < 1)
    wanted = (rows > 3 - is_fast) & (rows < np.where(is_fast, 0.98, 0.65) * (last + 1))
    if (is_slow := wanted & ~is_fast).any():
        some = labels.select(is_slow)
        times = lattices.select(is_slow).floor(some.series, some.stamps)[0]
        wanted[is_slow] = 2 * some.reduce(np.add, some.gaps(times) == 1) < some.lengths
    if (is_slow := wanted & ~is_fast).any():
        some = labels.select(is_slow)
        gaps = some.gaps(some.stamps)
        pairs = (gaps + np.roll(gaps, 1)) * (some.places() > 1)
        is_paired = _is_regular(some, pairs, 2) & (some.lengths >= FEW)
        wanted[is_slow] = (_is_regular(some, gaps, 1) | is_paired) & axis.is_dated
    return wanted


def _is_regular(labels: Labels, gaps: Ints, skip: int) -> Flags:
    usual = labels.median(gaps, skip)[labels.series]
    alike = labels.reduce(np.add, np.abs(gaps - usual) <= 0.35 / skip * usual)
    return alike >= np.where(labels.lengths < FEW, 1, 0.6) * (labels.lengths - skip)


def _search(exact: Lattices, stamps: Ints) -> Lattices | None:
    best, least = None, _cost(exact, stamps, False)
    has_rival = least < np.inf
    for trial in _propose(exact.axis, stamps):
        if isinstance(trial.spacing(0), Ticks) and trial.spacings == [exact.spacing(0)]:
            continue
        if (cost := _cost(trial, stamps, has_rival)) < least:
            best, least = trial, cost
        if least == 0:
            break
    return best


def _cost(lattice: Lattices, stamps: Ints, has_rival: bool) -> float:
    """Return how much of one series a lattice leaves unexplained.

    It is held to more if it ``has_rival``: an exact lattice that can be believed.
    """
    labels, spacing = Labels.of_one(stamps), lattice.spacing(0)
    times, errors, strays = lattice.match(labels.series, stamps)
    rows, lost, errors = len(stamps), int(strays.sum()), errors[~strays]
    allowed = count_allowed(rows) + rows // 10 * spacing.has_closures
    empty = max(int(times[-1] - times[0]) + 1 - len(errors), 0)
    if (
        lost > allowed * (rows >= SETTLED or not has_rival)
        or not is_believable(labels, times)[0]
        or not _is_near(lattice.axis, spacing, errors, empty, has_rival)
    ):
        return np.inf
    return empty + _STRAY * lost + _SHIFTED * np.count_nonzero(errors)


def _is_near(
    axis: Axis, spacing: Spacing, errors: Ints, empty: int, has_rival: bool
) -> bool:
    """Say whether labels are nearer to a lattice than they would be by chance.

    Any lattice may have slight errors. Larger ones need few empty steps, and a spacing
    that people keep: weeks, months, or one that fits a day.
    """
    if not errors.any():
        return True
    step, days, rows = spacing.shortest(axis), errors / axis.day, len(errors)
    if errors.max() <= spacing.jitter(axis):
        return rows >= FEW or empty == 0
    if step < 1:
        is_kept = not has_rival and axis.day % round(step * axis.day) == 0
        is_kept |= spacing.has_closures and 20 * len(errors[errors > 0]) <= rows
    else:
        is_weekly = not isinstance(spacing, Days) or step % 7 == 0
        is_kept = is_weekly or (days.max() < 0.5 and not has_rival)
    is_close = np.median(days) <= min(0.2 * step, 3)
    if rows < SETTLED:
        share = 0.3 if step >= 1 or rows >= FEW else 0.05
        is_close &= days.max() <= min(share * step, 4)
    return bool(is_kept and is_close and 3 * empty <= rows * (rows >= FEW))


def _propose(axis: Axis, stamps: Ints) -> Iterator[Lattices]:
    """Yield the lattices that one series may have, the plainest first."""
    gaps = np.diff(stamps)
    if not axis.is_timed:
        yield from _propose_sessions(axis, stamps)
    elif np.median(gaps) < 0.8 * axis.day or not axis.is_dated:
        yield from _propose_within_days(axis, stamps, gaps)
    else:
        yield from _propose_days(axis, stamps, float(np.median(gaps)) / axis.day)


def _propose_sessions(axis: Axis, stamps: Ints) -> Iterator[Lattices]:
    sessions = propose_sessions(axis, stamps) if axis.has_weekdays else None
    if sessions is not None:
        yield _through(axis, sessions, int(stamps[0]))


def _propose_within_days(axis: Axis, stamps: Ints, gaps: Ints) -> Iterator[Lattices]:
    step = commonest(gaps)
    if 2 * np.count_nonzero(gaps == step) <= len(gaps):
        middle = np.sort(gaps)[len(gaps) // 2]
        alike = gaps[np.abs(gaps - middle) <= middle / 2]
        step = round_duration(axis, alike.mean(), 0.05 * middle)
    phase = _find_phase(axis, stamps, step)
    yield _through(axis, Ticks(step), _snap(stamps[:1], step, phase).item())
    yield from _propose_sessions(axis, stamps)
    wall = axis.wall(stamps)
    errors = wall - _snap(wall, step, _find_phase(axis, wall, step))
    if 10 * np.count_nonzero(errors) > len(stamps):
        yield from _propose_sessions(axis, np.unique(stamps - errors))


def _propose_days(axis: Axis, stamps: Ints, gap: float) -> Iterator[Lattices]:
    wall = axis.wall(stamps)
    time = _find_phase(axis, wall, axis.day)
    days = np.unique((_snap(wall, axis.day, time) - time) // axis.day)
    if len(days) < 3:
        return
    dates = Labels.of_one(axis.localize(days, time))
    lattice = find_exact(axis, dates)
    drop_stray_days(lattice, dates)
    yield lattice
    for stride in sorted({7 * round(gap / 7), round(gap)} - {0, 1}):
        for phase in (commonest(days % stride), round(_centre(days, stride))):
            first = axis.localize(_snap(days[:1], stride, phase), time)
            yield _through(axis, Days(stride), first.item())
    if gap > 25:
        yield from _propose_months(axis, dates.stamps, round(gap * 12 / YEAR))
    pace = np.diff(days).mean()
    for spacing in propose_offsets(axis, dates.stamps):
        if 0.7 < spacing.days(axis) / pace < 1.15:  # listing one is slow
            yield _through(axis, spacing, int(dates.stamps[0]))


def _propose_months(axis: Axis, stamps: Ints, stride: int) -> Iterator[Lattices]:
    counts, days = months.split_months(axis, stamps)
    first = stamps[counts % stride == commonest(counts % stride)][0]
    for day in (commonest(days), months.LAST_DAY, 1):
        yield _through(axis, months.Months(stride, day), first)
    for day in (months.FIRST_WORKDAY, months.LAST_WORKDAY):
        yield _through(axis, months.Months(stride, day), first)


def _find_phase(axis: Axis, stamps: Ints, step: int) -> int:
    """Return where in a step most labels fall, or a round place near most."""
    phases = stamps % step
    usual = commonest(phases)
    if 2 * np.count_nonzero(phases == usual) > len(phases):
        return usual
    mean = _centre(phases, step)
    spread = np.median(np.abs((phases - mean + step / 2) % step - step / 2))
    tolerance = min(max(3 * spread, 0.02 * step), 0.15 * step)
    return round_duration(axis, mean, tolerance) % step


def _centre(values: Ints, step: int) -> float:
    """Return the circular mean of the values' places in a step."""
    turns = np.exp(2j * np.pi * (values % step / step))
    return float(np.angle(turns.sum())) / (2 * np.pi) * step


def _snap(stamps: Ints, step: int, phase: int) -> Ints:
    return (stamps - phase + step // 2) // step * step + phase


def _through(axis: Axis, spacing: Spacing, stamp: int) -> Lattices:
    return Lattices.through(axis, np.array([stamp], np.int64), lambda: spacing)
