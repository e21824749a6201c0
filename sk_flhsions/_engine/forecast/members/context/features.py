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
from sk_flhsions._engine.core.memory import view
from sk_flhsions._engine.forecast.members.context import newton
from sk_flhsions._engine.forecast.members.context.newton import USUAL, Learner
from sk_flhsions._engine.forecast.runtime.screen import RANGE, widen
from sk_flhsions._engine.forecast.runtime.stage import FLOAT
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
        ("leads", "f8", (2,)),  # of those over the last value, in units
        ("products", "f8"),  # of the quick mean and the value, about the slow mean
        ("squares", "f8"),
        ("sums", "f8", (2, 2)),  # of each lead times the residual, and times itself
    ]
)
# A category's code and column, kept at its first feature.
KEY = np.dtype([("code", "f8"), ("column", "i8")])


@inline
def fill_calendar(row: Floats, event: Record, periods: Records, counts: Ints) -> None:
    """Write the level's feature, and ``counts`` harmonics of each period."""
    row[LEVEL], place = 1.0, HARMONICS
    for which in range(min(len(periods), len(counts))):
        length = periods[which].length
        turns = event.years_on if periods[which].annual else event.beat / length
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
def _admit(learner: Learner, column: Record, value: float, rule: Record) -> None:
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
def _fill_flag(
    row: Floats,
    learner: Learner,
    keys: Records,
    column: int,
    code: float,
    learns: bool,
    rule: Record,
) -> bool:
    """Write a category's features, and say whether it is new. NaN is unknown."""
    (model, vectors, _), found = learner, 0
    for place in range(rule.calendar, model.size):
        if keys[place].column == column + 1 and keys[place].code == code:
            found = place
    is_new = not found and not np.isnan(code)
    if is_new and learns and _has_room(learner, 2, rule):
        found = model.size
        keys[found].code, keys[found].column = code, column + 1
        for place in range(2):
            newton.enrol(learner, rule.priors[3 - 2 * place])
    if np.isnan(code) or (is_new and rule.kinds[column] == CATEGORY):
        for place in range(rule.calendar, model.size):  # it is like the recent mix
            if keys[place].column == column + 1:
                for own in range(place, place + 2):
                    row[own] = vectors[USUAL, own] * (not found)
    if found:
        row[found], row[found + 1] = 1.0, row[PROFILE]
    return is_new


@inline
def fill_columns(
    row: Floats,
    event: Record,
    learner: Learner,
    columns: Records,
    keys: Records,
    carried: Floats,
    learns: bool,
    rule: Record,
) -> tuple[float, int]:
    """Write the columns' features. Return the share unknown, and how many are new.

    ``carried`` holds the columns' means through a run of asks.
    """
    given, missing, new = view(event.features, FLOAT), 0, 0
    for place in range(len(columns)):
        column, kind = columns[place], rule.kinds[place]
        value = given[place] if len(given) else np.nan
        missing += np.isnan(value)
        if kind != NUMBER:
            for shared in range(1 if kind == CATEGORY else 2 * (value != 0)):
                code = _SHARED if shared and not np.isnan(value) else value
                new += _fill_flag(row, learner, keys, place, code, learns, rule)
            continue
        new += column.unit == 0 and abs(value - column.first) > 0
        if learns and not np.isnan(value):
            if _is_glitch(column, value):
                value = np.nan
            else:
                _admit(learner, column, value, rule)
        means, steps = carried[2 * place :], event.follows
        if learns or not steps:
            means[0], means[1], steps = column.means[0], column.means[1], event.horizon
        if np.isnan(value):  # it gets its recent mean features
            for group in range(len(column.starts)):
                for own in range(
                    column.starts[group], column.starts[group] + column.sizes[group]
                ):
                    row[own] = learner[1][USUAL, own]
        elif column.unit:
            # Steps that were skipped are like this one as far as the column persists.
            kept = min(max(column.products / (column.squares + 1e-300), 0.0), 1.0)
            _linger(means, means[1] + kept * (value - means[1]), steps - 1, rule)
            _fill_number(row, column, value, means, rule)
        for which in range(2 * learns):
            lead = (means[which] - value) / column.unit
            column.leads[which] = lead if np.isfinite(lead) else 0.0
        if learns:
            column.products += (column.leads[1] - column.leads[0]) * column.leads[1]
            column.squares += column.leads[1] ** 2
        if not np.isnan(value):
            _linger(means, value, 1, rule)
        if learns:
            column.means[0], column.means[1] = means[0], means[1]
    return missing / max(len(columns), 1), new


@inline
def test_lingering(columns: Records, surprise: float, noise: float) -> None:
    """Add a residual to each column's score test of its past values."""
    for column in columns:
        for which in range(2):
            column.sums[which, 0] += column.leads[which] * surprise
            column.sums[which, 1] += column.leads[which] ** 2 * noise
