"""The changes of trend in one series, each found from the rows up to its detection.

The experts propose, and a test decides. When the leading expert was born after the last
change, the rows about its birth are put to the test of ``breaks.py``. That is needed
because experts also come and go on a random walk, and are pruned, so that a birthday is
inexact. A move that ``trend/change.py`` signals needs far less evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.readings.breaks import FINDING, WORK, examine
from sk_flhsions._engine.readings.glitches import LONGEST, ROOM, is_over, without_glitch
from sk_flhsions._typing import Floats, Ints, Records

_EVIDENCE = 7.5  # that is needed, with twice the log of the rows that were tested
_SIGNALLED_EVIDENCE = 6.0
_BEFORE, _AFTER = 7, 4  # the fewest rows on each side of a change
_SLACK = 12  # rows by which a birth or a signal may follow the start of a change
_OLDEST = 256  # rows, after which a change that has not been noticed never is
_CONTEXT, _LEAST_ROWS = 4, 60  # a test sees so many rows for each candidate, and in all
_EAGER = 32  # the age from which tests thin out, since each costs its square
_UNKNOWN_AGE = 15  # is assumed of a pool that cannot be read
_BLOCK = 4096  # rows in one call, between which Ctrl-C is heard
_PRECISION = 1e-9  # of the values' size, below which a difference is rounding

_ROW = np.dtype([("age", "i8"), ("is_signalled", "i8"), ("still", "i8")])


class Changes(NamedTuple):
    """An entry for each change."""

    begun: Ints  # rows
    detected: Ints
    level: Floats
    slope: Floats


def find_changes(
    times: Ints, y: Floats, values: Floats, ages: Floats, calm: Floats, settled: int
) -> Changes:
    """Return the changes in ``values``, which are ``y`` without seasons and not NaN.

    ``ages`` and ``calm`` are as in ``Components``. The seasons are not yet out of the
    rows before ``settled``, so only a signalled change is sought there.
    """
    steps, places = (times - times[0]).astype(float), np.arange(len(y))
    rows, found = np.zeros(len(y), _ROW), np.zeros(len(y), FINDING)
    births = np.searchsorted(steps, steps - ages)
    rows["age"] = np.where(np.isnan(ages), _UNKNOWN_AGE, places - births)
    rows["is_signalled"][1:] = calm[1:] < calm[:-1]
    rows["still"] = places - np.maximum.accumulate(places * np.r_[0, y[1:] != y[:-1]])
    longest = _CONTEXT * (2 * _OLDEST + _SLACK) + LONGEST
    work = np.empty((WORK + 1, max(min(len(y), longest), ROOM)))
    clean, sums = np.empty(len(y)), np.empty((3, WORK))
    latest = 0
    for start in range(0, len(y), _BLOCK):
        span = start, min(start + _BLOCK, len(y))
        latest = _scan(
            steps, values, rows, span, settled, latest, clean, work, sums, found
        )
    (detected,) = np.nonzero(found["place"])
    found = found[detected]
    return Changes(found["place"], detected, found["step"], found["bend"])


@inline
def _rows_between_tests(age: int) -> int:
    return 1 + min(age * age // _EAGER**2, age // 3)


@inline
def _roughness(values: Floats, start: int, place: int) -> float:
    """Return the mean squared second difference from a row on, but for a change's."""
    summed, count = 0.0, 0
    for row in range(max(start, 2), len(values)):
        if not place <= row <= place + 1:
            summed += (values[row] - 2 * values[row - 1] + values[row - 2]) ** 2
            count += 1
    return summed / max(count, 1)


@inline
def _test(
    times: Floats,
    values: Floats,
    first: int,
    last: int,
    work: Floats,
    sums: Floats,
    finding: Record,
) -> float:
    """Do what ``examine`` does, in any units.

    Returns the evidence, less as far as the noise has lately grown.
    """
    window, unit, finding.evidence = work[WORK, : len(values)], 0.0, -np.inf
    for value in values:
        unit = max(unit, abs(value - values[0]))
    if first > last or unit <= _PRECISION * abs(values[0]):
        return -np.inf
    for row in range(len(values)):
        window[row] = (values[row] - values[0]) / unit
    examine(times, window, first, last, work, sums, finding)
    finding.step, finding.bend = finding.step * unit, finding.bend * unit
    lately = _roughness(window, min(finding.place, len(window) - _SLACK), finding.place)
    usual = _roughness(window, 0, finding.place) + _PRECISION
    return finding.evidence / max(lately / usual, 1.0)


@kernel
def _scan(
    times: Floats,
    values: Floats,
    rows: Records,
    span: tuple[int, int],
    settled: int,
    latest: int,
    clean: Floats,
    work: Floats,
    sums: Floats,
    found: Records,
) -> int:
    """Write each change into ``found``, at the row of the ``span`` that shows it.

    ``latest`` is the row at which the last change began, and is returned as it ends.
    """
    for row in range(span[0], span[1]):
        clean[row], judged = values[row], row - LONGEST
        if judged < LONGEST:
            continue
        for own in range(0 if judged == LONGEST else judged, judged + 1):
            clean[own] = without_glitch(times, values, own, work[WORK])
        age, still, finding = rows[row].age, rows[row].still, found[row]
        first = row - min(still, _OLDEST) - _SLACK
        is_signalled = rows[row].is_signalled and not is_over(values, row)
        is_signalled = is_signalled and latest < max(first, 1)
        start = max(latest, settled)
        if is_signalled:
            start = min(start, max(first - _BEFORE, latest))
        elif age > _OLDEST or row % _rows_between_tests(age) or row - age <= start:
            continue
        else:
            first = row - 2 * age - _SLACK
        start = max(start, row - max(_CONTEXT * (row - first), _LEAST_ROWS))
        least = 2 if is_signalled else _AFTER if start == latest > 0 else _BEFORE
        first = max(first - start, least)
        needed = _EVIDENCE + 2 * math.log(row - start)

        # A change must show in the rows that have been judged, and last in the others.
        is_found, last, step, bend = True, judged - start, 0.0, 0.0
        for stop in range(row if is_signalled else judged, row + 1, LONGEST):
            part = slice(start, stop + 1)
            evidence = _test(times[part], clean[part], first, last, work, sums, finding)
            if is_signalled and row >= settled:
                evidence, needed = finding.evidence, _SIGNALLED_EVIDENCE
                needed = -np.inf if still >= LONGEST else needed
            if not (evidence > needed and start + finding.place + _AFTER <= stop + 1):
                is_found = False
                break
            if is_signalled or stop == judged:
                first = last = finding.place
                step, bend = finding.step, finding.bend
        latest = start + first if is_found else latest
        finding.place, finding.step, finding.bend = latest * is_found, step, bend
    return latest
