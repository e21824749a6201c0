"""The context member's features: what the calendar and the regressors say of a row.

Feature 0 is the level and feature 1 the *profile*, the usual shape at this phase.
Harmonics of each period follow. The rest are given out as the data call for them:

- a column that has moved: its value, and that times the profile;
- one with a third value: hinges of it and, below daily, two times the day's harmonics;
- one whose past values foretell the errors: two moving means, and hinges of the slower;
- a category, once seen: a flag, and that times the profile. Holidays share two more.

A column's unit is its range, and the hinges' knots divide that evenly.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.forecast.members.context import newton
from sk_flhsions._engine.forecast.members.context.newton import USUAL, Learner
from sk_flhsions._engine.forecast.runtime.screen import RANGE, widen
from sk_flhsions._typing import Floats, Ints, Records

LEVEL, PROFILE, HARMONICS = range(3)
NUMBER, CATEGORY, HOLIDAY = range(3)  # the kinds of column
_LINEAR, _CURVED, _LINGERING = range(3)  # the groups of a number's features
KNOTS, DAILY = 4, 4
_WILD = 10.0  # ranges outside its range, past which a value needs a witness
_STALE = 1.2  # growth of the range at which the unit follows it
_SHARED = -1.0  # the code of the flag that all holidays share

COLUMN = np.dtype(
    [
        ("range", RANGE),
        ("first", "f8"),
        ("unit", "f8"),  # with the sign of the first move, so that signs do not matter
        ("offset", "f8"),  # the share of the range that lies before the first value
        ("starts", "i4", (3,)),  # the first feature of each group, or 0
        ("sizes", "i4", (3,)),
        ("was_wild", "i8"),
        ("means", "f8", (2,)),  # the quick and the slow one, which make effects linger
        ("products", "f8"),  # of the quick mean and the value, about the slow mean
        ("squares", "f8"),
        ("sums", "f8", (2, 2)),  # of each mean's lead times the residual, and itself
    ]
)
# A category's code and column, kept at its first feature.
KEY = np.dtype([("code", "f8"), ("column", "i8")])


@inline
def fill_calendar(
    row: Floats, event: Record, beat: int, periods: Records, counts: Ints
) -> None:
    """Write the level's feature, and ``counts`` harmonics of each period.

    ``beat`` counts from the first value, so that labels do not matter.
    """
    row[LEVEL], place = 1.0, HARMONICS
    for which in range(min(len(periods), len(counts))):
        length = periods[which].length
        turns = event.years_on if periods[which].annual else beat / length
        angle = 2 * math.pi * (turns - np.floor(turns))
        cos = step_cos = math.cos(angle)
        sin = step_sin = math.sin(angle)
        for _ in range(counts[which]):
            row[place], row[place + 1] = cos, sin
            cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
            place += 2


@inline
def _has_room(learner: Learner, wanted: int, rule: Record) -> bool:
    """Say whether features can be added, beside those kept for columns yet to move."""
    model, _, inverse = learner
    return model.size + wanted + rule.reserved - model.promised <= len(inverse)


@inline
def _is_glitch(column: Record, value: float) -> bool:
    """Say whether a value is wild, and the one before was not."""
    seen, was_wild = column.range, column.was_wild
    most = _WILD * (seen.high - seen.low)
    column.was_wild = most > 0 and not seen.low - most <= value <= seen.high + most
    return column.was_wild and not was_wild


@inline
def _admit_number(learner: Learner, column: Record, value: float, rule: Record) -> None:
    """Give a column the features that its new value calls for, and rescale them."""
    seen, starts, sizes = column.range, column.starts, column.sizes
    if seen.count == 0:
        column.first = column.means[0] = column.means[1] = value
    is_third = seen.low < seen.high and value != seen.low and value != seen.high
    widen(seen, value)
    span, unit = seen.high - seen.low, abs(column.unit)
    if span > _STALE * unit:
        for group in range(len(starts)):
            for place in range(starts[group], starts[group] + sizes[group]):
                newton.rescale(learner, place, span / unit)
        column.unit = math.copysign(span, column.unit or value - column.first)
        edge = seen.low if column.unit > 0 else seen.high
        column.offset = (column.first - edge) / column.unit
    lingers = False
    for sums in column.sums:
        lingers |= sums[0] * sums[0] > rule.linger_limit * sums[1]
    for group in range(len(starts)):
        size, is_wanted = 1 + rule.is_narrow, span > 0
        if group == _CURVED:
            size, is_wanted = KNOTS + DAILY * rule.has_day, is_third
        elif group == _LINGERING:
            size, is_wanted = 2 + KNOTS * (starts[_CURVED] > 0), lingers
        if group and is_wanted:
            is_wanted = rule.is_narrow and _has_room(learner, size, rule)
        if is_wanted and not starts[group]:
            starts[group], sizes[group] = learner[0].size, size
            learner[0].promised += size * (group == _LINEAR)
            for place in range(size):
                newton.enrol(learner, rule.priors[2 if group else place])


@inline
def _linger(means: Floats, value: float, steps: int, rule: Record) -> None:
    """Move a column's two means towards a value that has held for ``steps``."""
    for which in range(2 * (steps > 0)):
        kept = 1 - rule.lingering[which]
        kept = kept if steps == 1 else math.pow(kept, float(steps))
        means[which] = value + kept * (means[which] - value)


@inline
def _hinges(row: Floats, place: int, share: float) -> None:
    """Write hinges of a share of the range, which open away from its middle."""
    for knot in range(KNOTS):
        away = share - (knot + 1) / (KNOTS + 1)
        row[place + knot] = max(away if 2 * knot >= KNOTS else -away, 0.0)


@inline
def _fill_number(
    row: Floats, column: Record, value: float, means: Floats, rule: Record
) -> None:
    """Write a column's features. ``means`` are as they stood before this value."""
    inverse, place = 1 / column.unit, column.starts[_LINEAR]
    own = row[place] = min(max((value - column.first) * inverse, -1e6), 1e6)
    if rule.is_narrow:
        row[place + 1] = own * row[PROFILE]
    place, share = column.starts[_CURVED], own + column.offset
    if place:
        _hinges(row, place, share)
        for wave in range(2 * rule.has_day):
            row[place + KNOTS + wave] = (share - 0.5) * row[HARMONICS + wave]
            row[place + KNOTS + 2 + wave] = abs(share - 0.5) * row[HARMONICS + wave]
    place = column.starts[_LINGERING]
    for which in range(2 * (place > 0)):
        row[place + which] = (means[which] - column.first) * inverse
    if column.sizes[_LINGERING] > 2:
        _hinges(row, place + 2, row[place + 1] + column.offset)


@inline
def _find(learner: Learner, keys: Records, column: int, code: float) -> int:
    """Return a category's first feature, or 0."""
    for place in range(learner[0].size):
        if keys[place].column == column + 1 and keys[place].code == code:
            return place
    return 0


@inline
def _codes(kind: int, value: float) -> int:
    """Return how many flags a value raises: a holiday also has the shared one."""
    return 1 if kind == CATEGORY or np.isnan(value) else 2 * (value != 0)


@inline
def _fill_flags(
    row: Floats, learner: Learner, keys: Records, column: int, value: float, kind: int
) -> int:
    """Write a category's features, and return how many of its flags are new."""
    new = 0
    for shared in range(_codes(kind, value)):
        found = _find(learner, keys, column, _SHARED if shared else value)
        new += not found and not np.isnan(value)
        if found:
            row[found], row[found + 1] = 1.0, row[PROFILE]
        elif kind == CATEGORY or np.isnan(value):  # it is like the recent mix
            for place in range(1, learner[0].size):
                if column + 1 in (keys[place].column, keys[place - 1].column):
                    row[place] = learner[1][USUAL, place]
    return new


@inline
def fill_columns(
    row: Floats,
    given: Floats,
    event: Record,
    learner: Learner,
    columns: Records,
    keys: Records,
    carried: Floats,
    rule: Record,
) -> tuple[float, int]:
    """Write the columns' features. Return the share unknown, and how many are new.

    ``carried`` gets each column's means after this row. An ask that follows
    another goes on from them.
    """
    missing = new = 0
    for place in range(len(columns)):
        column, kind, value = columns[place], rule.kinds[place], given[place]
        missing += np.isnan(value)
        if kind != NUMBER:
            new += _fill_flags(row, learner, keys, place, value, kind)
            continue
        new += column.unit == 0 and abs(value - column.first) > 0
        means, steps = carried[2 * place :], event.follows
        if not steps:
            means[0], means[1], steps = column.means[0], column.means[1], event.horizon
        if np.isnan(value):  # it gets its recent mean features
            for group in range(len(column.starts)):
                start = column.starts[group]
                for own in range(start, start + column.sizes[group]):
                    row[own] = learner[1][USUAL, own]
        elif column.unit:
            # Steps that were skipped are like this one as far as the column persists.
            kept = min(max(column.products / (column.squares + 1e-300), 0.0), 1.0)
            _linger(means, means[1] + kept * (value - means[1]), steps - 1, rule)
            _fill_number(row, column, value, means, rule)
            _linger(means, value, 1, rule)
    return missing / len(columns), new


@inline
def admit(
    given: Floats, learner: Learner, columns: Records, keys: Records, rule: Record
) -> bool:
    """Add the features that a row calls for, and blank its glitches. Say if any did."""
    size, has_moved = learner[0].size, False
    for place in range(len(columns)):
        column, kind, value = columns[place], rule.kinds[place], given[place]
        if np.isnan(value):
            continue
        if kind == NUMBER:
            unit = column.unit
            if _is_glitch(column, value):
                given[place], has_moved = np.nan, True
            else:
                _admit_number(learner, column, value, rule)
            has_moved |= column.unit != unit
            continue
        for shared in range(_codes(kind, value)):
            code = _SHARED if shared else value
            if not _find(learner, keys, place, code) and _has_room(learner, 2, rule):
                key = keys[learner[0].size]
                key.code, key.column = code, place + 1
                for own in range(2):
                    newton.enrol(learner, rule.priors[3 - 2 * own])
    return has_moved or learner[0].size != size


@inline
def advance(
    given: Floats, columns: Records, carried: Floats, surprise: float, noise: float
) -> None:
    """Keep each column's means, and add a residual to the score test of its past."""
    for place in range(len(columns)):
        column, value = columns[place], given[place]
        if np.isnan(value) or not column.unit:
            continue
        quick, slow = (
            (column.means[0] - value) / column.unit,
            (column.means[1] - value) / column.unit,
        )
        column.products += (slow - quick) * slow
        column.squares += slow * slow
        for which in range(2):
            lead = slow if which else quick
            column.sums[which, 0] += lead * surprise
            column.sums[which, 1] += lead * lead * noise
            column.means[which] = carried[2 * place + which]
