"""The context member's features: what the calendar and the regressors say of a row.

Feature 0 is the level and feature 1 the *profile*, the usual shape at this phase.
Harmonics of each period follow. The rest are given out as the data call for them:

- a column that has moved: its value, that times the profile, and its value just before;
- one with a third value: hinges of it, its moving mean, and hinges of that;
- and, below daily: the value and a hinge, each times a harmonic of the day;
- a category, once seen: a flag, and that times the profile. Holidays share two more.

A column's unit is its range, and the hinges' knots divide that evenly.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.forecast.members import newton
from sk_flhsions._engine.forecast.runtime.screen import RANGE, widen
from sk_flhsions._typing import Floats, Records

LEVEL, PROFILE, HARMONICS = range(3)
NUMBER, CATEGORY, HOLIDAY = range(3)  # the kinds of column
KNOTS = 4
LINEAR, CURVED, DAILY, FLAG = 3, 2 * KNOTS + 1, 4, 2  # features in each group
_WILD = 10.0  # ranges outside its range, past which a value needs a witness
_STALE = 1.2  # growth of the range at which the unit follows it

COLUMN = np.dtype(
    [
        ("range", RANGE),
        ("first", "f8"),
        ("low", "f8"),  # of the range, when the unit was last set
        ("unit", "f8"),
        ("linear", "i4"),  # the first feature of each group, or 0
        ("curved", "i4"),
        ("was_wild", "i8"),
        ("known", "f8"),  # the share of rows on which it is
        ("means", "f8", (2,)),  # the quick and the slow one, which make effects linger
    ]
)
# A category's code and column, kept at its first feature.
KEY = np.dtype([("code", "f8"), ("column", "i8")])


@inline
def fill_calendar(row: Floats, event: Record, periods: Records, counts: Floats) -> None:
    """Write the level's feature, and ``counts`` harmonics of each period."""
    row[LEVEL], place = 1.0, HARMONICS
    for which in range(min(len(periods), len(counts))):
        period = periods[which]
        turns = (
            event.years_on
            if period.annual
            else event.beat % period.length / period.length
        )
        step_cos, step_sin = (
            math.cos(2 * math.pi * turns),
            math.sin(2 * math.pi * turns),
        )
        cos, sin = step_cos, step_sin
        for _ in range(int(counts[which])):
            row[place], row[place + 1] = cos, sin
            cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
            place += 2


@inline
def is_usable(column: Record, value: float) -> bool:
    """Say whether to learn from a number: a wild one may be a glitch."""
    seen = column.range
    most = _WILD * (seen.high - seen.low)
    is_wild = most > 0 and (value < seen.low - most or value > seen.high + most)
    is_trusted = not is_wild or column.was_wild
    column.was_wild = is_wild
    return is_trusted


@inline
def admit_number(
    model: Record,
    vectors: Floats,
    inverse: Floats,
    column: Record,
    value: float,
    rule: Record,
) -> None:
    """Give a column the features that its new value calls for, and rescale them."""
    seen, width = column.range, LINEAR if rule.is_narrow else 1
    if seen.count == 0:
        column.first = column.means[0] = column.means[1] = value
    is_third = seen.low < seen.high and value != seen.low and value != seen.high
    widen(seen, value)
    span, curved = seen.high - seen.low, CURVED + DAILY * rule.has_day
    if span > _STALE * column.unit:
        if column.unit:
            for place in range(column.linear, column.linear + width):
                newton.rescale(model, vectors, inverse, place, span / column.unit)
            for place in range(
                column.curved, column.curved + curved * (column.curved > 0)
            ):
                newton.rescale(model, vectors, inverse, place, span / column.unit)
        else:
            column.linear = newton.enrol(model, vectors, inverse, 1, rule.priors[0])
            newton.enrol(model, vectors, inverse, width - 1, rule.priors[1])
            model.promised += width
        column.low, column.unit = seen.low, span
    if is_third and not column.curved and has_room(model, vectors, curved, rule):
        column.curved = newton.enrol(model, vectors, inverse, curved, rule.priors[2])


@inline
def has_room(model: Record, vectors: Floats, wanted: int, rule: Record) -> bool:
    """Say whether features can be added, beside those kept for columns yet to move."""
    return model.size + wanted + rule.reserved - model.promised <= vectors.shape[1]


@inline
def linger(means: Floats, value: float, steps: int, rule: Record) -> None:
    """Move a column's two means towards a value that has held for ``steps``."""
    for which in range(2):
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
def fill_number(
    row: Floats, column: Record, value: float, means: Floats, rule: Record
) -> None:
    """Write a column's features. ``means`` are as they stood before this value."""
    unit, place = 1 / column.unit, column.linear
    own = row[place] = min(max((value - column.first) * unit, -1e6), 1e6)
    if rule.is_narrow:
        row[place + 1], row[place + 2] = (
            own * row[PROFILE],
            (means[0] - column.first) * unit,
        )
    if column.curved:
        place, share = column.curved, own + (column.first - column.low) * unit
        _hinges(row, place, share)
        _hinges(row, place + KNOTS, (means[1] - column.low) * unit)
        row[place + 2 * KNOTS] = (means[1] - column.first) * unit
        for wave in range(2 * rule.has_day):
            row[place + CURVED + wave] = (share - 0.5) * row[HARMONICS + wave]
            row[place + CURVED + 2 + wave] = abs(share - 0.5) * row[HARMONICS + wave]


@inline
def fill_unknown(row: Floats, usual: Floats, column: Record, rule: Record) -> None:
    """Give a column whose value is unknown its recent mean features."""
    for place in range(
        column.linear, column.linear + (LINEAR if rule.is_narrow else 1)
    ):
        row[place] = usual[place]
    curved = (CURVED + DAILY * rule.has_day) * (column.curved > 0)
    for place in range(column.curved, column.curved + curved):
        row[place] = usual[place]


@inline
def fill_flag(
    row: Floats,
    model: Record,
    vectors: Floats,
    inverse: Floats,
    keys: Records,
    key: tuple[int, float],
    learns: bool,
    rule: Record,
) -> bool:
    """Write a category's features, and say whether it has any. NaN is unknown."""
    (column, code), found = key, 0
    for place in range(rule.calendar, model.size):
        if keys[place].column == column + 1 and np.isnan(code):
            row[place] = vectors[newton.USUAL, place]
            row[place + 1] = vectors[newton.USUAL, place + 1]
        elif keys[place].column == column + 1 and keys[place].code == code:
            found = place
    if (
        learns
        and not found
        and not np.isnan(code)
        and has_room(model, vectors, FLAG, rule)
    ):
        found = newton.enrol(model, vectors, inverse, 1, rule.priors[3])
        newton.enrol(model, vectors, inverse, 1, rule.priors[1])
        keys[found].code, keys[found].column = code, column + 1
    if found:
        row[found], row[found + 1] = 1.0, row[PROFILE]
    return found > 0
