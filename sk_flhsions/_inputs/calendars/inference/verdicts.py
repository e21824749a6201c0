"""The labels that are refused or warned of, and the remedy for each."""

from typing import NoReturn

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sk_flhsions._inputs.calendars.grids.axis import Axis
from sk_flhsions._inputs.calendars.grids.grid import SETTLED, Basis, Grid
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.timeline import Timeline
from sk_flhsions._inputs.calendars.inference.choice import Choice, infer
from sk_flhsions._inputs.calendars.inference.exact import is_believable
from sk_flhsions._inputs.calendars.inference.known import Known
from sk_flhsions._inputs.calendars.inference.loose import FEW, round_duration
from sk_flhsions._inputs.warning import warn
from sk_flhsions._limits import MAX_GAP
from sk_flhsions._typing import Flags, Ints

_LATELY, _TOO_MANY = 16, 5  # this many strays in so few steps are a new spacing


def find_doubtful(choice: Choice, labels: Labels, times: Ints) -> Flags:
    """Flag the series of uneven times, which have no spacing to speak of."""
    is_own = np.isin(choice.bases, (Basis.INFERRED, Basis.GUESSED))
    if not (choice.lattices.axis.is_timed and is_own.any()):
        return np.zeros(labels.size, bool)
    return is_own & ~is_believable(labels, times)


def may_wait(timeline: Timeline, known: Known, series: int, stamps: Ints) -> bool:
    """Say whether a call's ``stamps`` may be held as strays until they show a new pace.

    The history must be kept, so that they are learnt then. They must be too few to
    judge, or have a pace of their own.
    """
    if known.rows[series] == 0 or known.recall(series) is None:
        return False
    if len(stamps) < _TOO_MANY:
        return True
    labels = Labels.of_one(stamps[-_LATELY:])
    choice = infer(Timeline(timeline.dtype), labels)
    times = choice.lattices.match(labels.series, labels.stamps).times
    return not find_doubtful(choice, labels, times)[0]


def refuse_uneven(axis: Axis, known: Known, series: int, stamps: Ints) -> NoReturn:
    """Refuse a series, and blame the first label out of step with the others."""
    gaps = np.diff(stamps)
    blamed = np.argmax(gaps % np.sort(gaps)[len(gaps) // 2] > 0) + 1
    refuse_label(axis, known, series, stamps[blamed], stamps)


def refuse_label(
    axis: Axis, known: Known, series: int, stamp: int, stamps: Ints
) -> NoReturn:
    """Refuse the label ``stamp`` of a series whose latest labels are ``stamps``."""
    remedy = "Call fit with all the rows, old and new."
    if axis.is_timed:
        rows = "all the rows, old and new," if known.rows[series] else "them"
        remedy = f"Put {rows} on one frequency and call fit. "
        remedy += _advise_bins(known.resample, *_find_frequency(axis, stamps))
    raise ValueError(
        f"The times of {known.describe(series)} are not evenly spaced: "
        f"{axis.label(stamp)} does not fit the frequency of the other rows. {remedy}"
    )


def check_whole_steps(axis: Axis, known: Known, series: int, grid: Grid) -> None:
    """Refuse an integer or a period between two steps that cannot be made finer."""
    if axis.is_timed or grid.spacing.has_closures or grid.odd is None:
        return
    is_stated = grid.basis == Basis.DECLARED and known.rows[series] >= SETTLED
    if is_stated or known.recall(series) is None:
        refuse_label(axis, known, series, grid.odd.stamps[0], grid.odd.stamps)


def check_gaps(
    timeline: Timeline,
    known: Known,
    grids: list[Grid],
    changed: Ints,
    series: Ints,
    stamps: Ints,
    steps: Ints,
) -> None:
    """Refuse a label so far after the one before that it must be mistyped."""
    last = np.where(known.rows > 0, known.last, -1)
    moved = changed[known.rows[changed] > 0]
    if len(moved):
        each, old = np.arange(len(moved)), [known.grids[i] for i in moved]
        latest = timeline.stamps_at(old, each, last[moved])
        last[moved] = timeline.steps([grids[i] for i in moved], each, latest)[0]
    gaps, firsts = (
        np.diff(steps, prepend=0),
        np.flatnonzero(np.diff(series, prepend=-1)),
    )
    gaps[firsts] = np.maximum(steps[firsts] - last[series[firsts]], 0)
    too_long = np.flatnonzero((gaps > MAX_GAP) | (gaps < 0))  # or so long as to wrap
    if len(too_long):
        row = too_long[0]
        raise ValueError(
            f"In {known.describe(series[row])}, the gap before "
            f"{timeline.label(stamps[row])} is past the limit of {MAX_GAP:,} "
            "steps. Check that label, or fit afresh on the rows from there on."
        )


def check_strays(
    timeline: Timeline,
    known: Known,
    grids: list[Grid],
    changed: Ints,
    series: Ints,
    stamps: Ints,
) -> None:
    """Warn of new strays, unless they only fall in closed hours. Refuse a run.

    A run that may be a new pace waits, with a warning.
    """
    found, advice = [], ""
    for i in changed.tolist():
        odd, old = grids[i].odd, known.grids[i]
        if odd is None or not odd.strays.any():
            continue
        strays, steps = odd.stamps[odd.strays], odd.steps[odd.strays]
        own = stamps[slice(*np.searchsorted(series, [i, i + 1]))]
        new = np.intersect1d(strays, own)
        if old is not None and old.odd is not None:
            new = np.setdiff1d(new, old.odd.stamps)
        if len(new) == 0:
            continue
        if not grids[i].spacing.has_closures:
            last = timeline.steps([grids[i]], np.zeros(1, np.int64), own[-1:])[0]
            if (recent := steps > last - _LATELY).sum() >= _TOO_MANY:
                latest = np.union1d(strays[recent], own[-_LATELY:])
                if not may_wait(timeline, known, i, own):
                    refuse_label(timeline, known, i, strays[recent][0], latest)
                advice = advice or (
                    " Rows at a new pace are learnt once they are a tenth of their "
                    "series. To learn them now, put all the rows, old and new, on one "
                    "frequency and call fit. "
                    + _advise_bins(known.resample, *_find_frequency(timeline, latest))
                )
        elif known.rows[i] == 0 or known.recall(i) is not None:
            continue  # should they become regular, the series is relearnt with them
        found.append((i, new))
    if found:
        i, new = found[0]
        warn(
            "Rows off their series' calendar are not learnt: "
            f"{sum(len(new) for _, new in found):,} in this call, first at "
            f"{timeline.label(new[0])} in {known.describe(i)}.{advice}"
        )


def _advise_bins(resample: str, frequency: str, merges: bool) -> str:
    if not resample:
        return (
            f"Add up or average the rows in bins of {frequency!r}, with a row for each."
        )
    code = f"y = {resample.format(frequency)}"
    if merges:
        return f"For readings: {code}.mean(). For amounts that add up: {code}.sum()."
    return (
        f"If a time with no row is unknown: {code}.mean(). If it is zero: {code}.sum()."
    )


def _find_frequency(axis: Axis, stamps: Ints) -> tuple[str, bool]:
    """Return a frequency that suits uneven times, and whether rows would merge."""
    gaps, times = np.diff(stamps), axis.wall(stamps) % axis.day
    gap = float(np.median(gaps))
    for frequency, days in (("W", 7), ("MS", 30), ("QS", 91), ("YS", 365)):
        is_near = np.abs(gaps / (days * axis.day) - 1) < 0.5
        if axis.is_dated and is_near.mean() >= 0.75 and len(gaps) >= FEW:
            return frequency, True
    if (times == times[0]).all():
        return "D", False
    step = min(round_duration(axis, gap, gap / 3), axis.day)
    if step == axis.day:
        return "D", True
    return to_offset(pd.Timedelta(step, axis.unit)).freqstr, True
