"""A linear, drifting effect of the numeric regressors.

Reads a channel. Writes ``LINEAR`` without the effect, and ``RARE``, whose term is the
part of that from regressors far from their usual values. Theory and learner objects
use it too, so its constants are not tuned.

Coefficients are learnt from surprises: how far the target and each regressor stand
from their own recent mean, less the usual distance at that phase. So a trend or a
season is not mistaken for an effect. Eight Kalman filters, which differ in the
memory of that mean and in how fast coefficients drift, are blended on their
one-step errors. Two of them ignore the regressors.
"""

import math
from collections.abc import Sequence

import numpy as np

from sk_flhsions._engine.core.blend import (
    PENDING,
    RULE,
    SCORE,
    member_weights,
    mix,
    score_pending,
    weigh_score,
)
from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    WIDTH,
    absolute,
    load,
    maximum,
    minimum,
    repeat,
    sqrt,
    store,
    total,
)
from sk_flhsions._engine.core.memory import first, lowest_bit, table, view
from sk_flhsions._engine.core.scale import SCALES, TINY, update_scales
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.runtime.events import (
    EVENT,
    LINEAR,
    NOT_PENDING,
    RARE,
    SCREENED,
    write,
)
from sk_flhsions._engine.forecast.runtime.ledger import SLOTS
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, fields
from sk_flhsions._limits import MAX_REGRESSORS
from sk_flhsions._typing import Floats, Records

FILTER = np.dtype([("offset", "f8"), ("scales", SCALES), ("score", SCORE)])
# One for each regressor, and a last one for the target.
COLUMN = np.dtype(
    [
        ("seen", "i8"),
        ("last", "f8"),
        ("move", "f8"),  # from the value before; NaN if the value is missing
        ("largest", "f8"),  # move so far. A wild one only triples it.
        ("lead", *ROW),  # of the last value over each filter's recent mean
        ("centre", "f8"),  # relative to the last value; the effect here is the offset
        ("unit", "f8"),  # root mean square of the moves
        ("typical", "f8"),  # a slower mean, also relative to the last value
        ("spread", "f8"),  # mean distance from that
        ("averaged", "f8"),  # values in those two
        ("missed", "f8"),  # root sum of squares of the errors at rare values
        ("whole", "f8"),  # and of what they would have been without this column
        ("trust", "f8"),  # from 0 to 1, in the effect of a rare value
        ("sure_slope", "f8"),  # of the filters that keep only a significant effect
        ("slope", "f8"),  # the blended coefficient, in the user's units
        ("coefficient", *ROW),  # for one unit
        ("shrunk", *ROW),
        ("surprise", *ROW),
        ("gain", *ROW),
    ]
)
USUAL = np.dtype([("count", "f8"), ("mean", *ROW)])
# The filters work on differences, then on distances from a recent mean. Each four have
# no effect, a fixed and sparse one, a slow drift and a fast drift. Variances are in
# units of the filter's squared error.
PRIOR = {
    "mean_rate": (1,) * 4 + (0.15,) * 4,
    "variance": (0, 100, 100, 100) * 2,  # of a coefficient at the start
    "drift": (0, 0, 1e-3, 0.1) * 2,  # added at each step, shared among the columns
    "threshold": (0, 4, 0, 0) * 2,  # squared t statistic below which a coefficient is 0
    "centre_rate": 0.1,
    "usual_rate": 0.02,
    "typical_rate": 0.005,
    "rare": 6,  # spreads from the typical value, past which a value is rare
    "proven": 0.2,  # most share of the errors left by a rare effect that is trusted
    "sure": (0, 0.5, 0, 0) * 2,  # weights of the filters for a rare value
    "wild": 10,  # times the largest move, past which a move is not remembered
    "outlier": 9,  # squared standard error past which a row counts less
}
CONSTANTS = PRIOR | {  # and the fields of ``core.blend.RULE``
    "handicap": (0, 0.5, 2, 2)
    * 2,  # drifting filters find spurious effects most easily
    "rate": 0.3,
    "forgetting": 0.02,
    "lasting_rate": 0.3,
    "trust_rate": 0.3,
    "doubt": 0,
    "cap": 14,
    "bend": 0.1,
    "scale_rate": 0.03,
}
SETTINGS = np.dtype(
    [
        *fields(PRIOR),
        *RULE.descr,
        ("source", "i8"),
        ("is_split", "i8"),  # whether ``LINEAR``'s term leaves the rare part out
        ("places", "i2", (MAX_REGRESSORS,)),  # of the numeric columns
    ]
)


def stage(
    room: Room, rule: Tree, places: Sequence[int], source: int, is_split: bool
) -> Stage:
    """Return the stage that learns a linear, drifting effect of the regressors."""
    period, width = room.periods[0].phases if room.periods else 1, len(places)
    arrays = {
        "filter": (FILTER, (1,)),
        "columns": (COLUMN, (width + 1,)),
        "usual": (USUAL, (period, width + 1)),
        "covariance": (FLOAT, (width, width, WIDTH)),
        "pending": (FLOAT, (room.horizons * SLOTS,)),  # the effect that each assumed
    }
    settings = record(SETTINGS, **rule, source=source, is_split=is_split)
    settings["places"][0, :width] = places
    return Stage(_take_out_effects, settings, arrays)


@inline
def _rarity(column: Record, away: float, prior: Record) -> float:
    """Return 0 for an ordinary distance from the typical value, and up to 1 past it."""
    limit = prior.rare * column.spread
    return 1 - (limit / away) ** 2 if abs(away) > limit > 0 else 0.0


@inline
def _effects(
    state: Record, columns: Records, x: Floats, prior: Record
) -> tuple[float, float, float]:
    """Return the usual and the rare effect, and the mean error that unknowns add."""
    effect, rare, doubt = state.offset, 0.0, 0.0
    for j in range(len(x)):
        column = columns[j]
        if np.isnan(x[j]):
            known = column.seen / max(columns[len(x)].seen, 1)  # else errors show it
            doubt = math.hypot(doubt, known * column.slope * column.spread)
        elif column.seen:
            away = x[j] - column.last - column.typical
            rarity = _rarity(column, away, prior) * column.trust
            rare += column.sure_slope * rarity * away
            effect += column.slope * (
                x[j] - column.last - column.centre - rarity * away
            )
    return effect, rare, doubt


@inline
def _move(column: Record, value: float, prior: Record) -> bool:
    """Take in a column's value; say whether it moved wildly, as at a glitch."""
    column.move = value - column.last if column.seen or np.isnan(value) else 0.0
    if np.isnan(value):
        return False
    column.last, column.seen = value, column.seen + 1
    column.centre -= column.move
    column.typical -= column.move
    is_wild = abs(column.move) > prior.wild * column.largest > 0
    column.largest = (
        3 * column.largest if is_wild else max(column.largest, abs(column.move))
    )
    return is_wild


@inline
def _observe(column: Record, usual: Record, remember: bool, prior: Record) -> None:
    """Set the column's surprise and, with ``remember``, add its move to the means."""
    if np.isnan(column.move) or column.seen == 1:
        store(column.surprise, 0.0)
        return
    distance = column.move + load(column.lead)
    surprise = distance - load(usual.mean)
    share = max(1 / (usual.count + 1), prior.usual_rate)
    # The factor evens out the variance, and is 0 on the first visit to a phase.
    store(column.surprise, surprise * math.sqrt(1 - share))
    if remember:
        usual.count += 1
        store(usual.mean, load(usual.mean) + share * surprise)
        store(column.lead, (1 - load(prior.mean_rate)) * distance)


@inline
def _rescale(
    column: Record, j: int, covariance: Floats, count: int, prior: Record
) -> None:
    """Update a column's unit. Its coefficient keeps its meaning, and may drift."""
    most, move = load(prior.variance), 0.0 if np.isnan(column.move) else column.move
    unit = math.hypot(column.unit * math.sqrt(1 - 1 / count), move / math.sqrt(count))
    if column.unit > 0:
        change = unit / column.unit
        factor = minimum(sqrt(most / maximum(load(covariance[j, j]), TINY)), change)
        store(column.coefficient, load(column.coefficient) * factor)
        for i in range(len(covariance)):
            store(covariance[i, j], load(covariance[i, j]) * factor)
            store(covariance[j, i], load(covariance[j, i]) * factor)
        store(column.shrunk, load(column.shrunk) * factor)
        variance = load(covariance[j, j]) + load(prior.drift) / len(covariance)
        store(covariance[j, j], variance)
    else:
        store(covariance[j, j], most)
    column.unit = unit
    store(column.surprise, load(column.surprise) / unit if unit else repeat(0.0))


@inline
def _kalman_step(
    state: Record, columns: Records, covariance: Floats, prior: Record, rule: Record
) -> None:
    width = len(covariance)
    residual, leverage = load(columns[width].surprise), repeat(0.0)
    for i in range(width):
        gain = repeat(0.0)
        for j in range(width):
            gain += load(covariance[i, j]) * load(columns[j].surprise)
        store(columns[i].gain, gain)
        leverage += gain * load(columns[i].surprise)
        residual -= load(columns[i].coefficient) * load(columns[i].surprise)
    leverage = maximum(leverage, 0)
    error = absolute(residual) / sqrt(1 + leverage)
    scale = update_scales(state.scales, error, rule.scale_rate)
    standard = minimum(error / scale, 1e8)
    step = 1 / (maximum(standard * standard / prior.outlier, 1) + leverage)
    for i in range(width):
        column = columns[i]
        gain = load(column.gain)
        coefficient = load(column.coefficient) + gain * step * residual
        store(column.coefficient, coefficient)
        for j in range(width):
            downdate = gain * load(columns[j].gain) * step
            store(covariance[i, j], load(covariance[i, j]) - downdate)
        # The non-negative garrote: an effect within its own error counts as none.
        size = minimum(absolute(coefficient) / scale, 1e100)
        noise = load(prior.threshold) * load(covariance[i, i])
        kept = maximum(1 - noise / maximum(size * size, 1e-100), 0)
        store(column.shrunk, coefficient * minimum(kept, 1))


@inline
def _judge(state: Record, columns: Records, pending: Record, rule: Record) -> None:
    """Score the filters on the errors that their coefficients were about to make."""
    score, errors = state.score, load(columns[len(columns) - 1].surprise)
    for j in range(len(columns) - 1):
        errors -= load(columns[j].shrunk) * load(columns[j].surprise)
    recent, lasting, share = weigh_score(score, rule)
    mix(pending, errors, recent, lasting, share)
    score_pending(score, pending, 0.0, 1.0, 1, rule)
    sure = load(rule.sure)
    error, noise = total(sure * errors), total(sure * load(state.scales.recent))
    for column in columns[:-1]:
        foretold = total(sure * load(column.shrunk) * load(column.surprise))
        if foretold and _rarity(column, column.typical, rule):
            column.missed = math.hypot(column.missed or 2 * noise, error)
            column.whole = math.hypot(column.whole, error + foretold)
            column.trust = min(
                max(2 - column.missed / (rule.proven * column.whole), 0.0), 1.0
            )


def _take_out_effects(call: Record) -> None:
    prior = rule = first(call.settings, SETTINGS)
    state, columns = first(call.arrays[0], FILTER), view(call.arrays[1], COLUMN)
    width, periods = len(columns) - 1, view(call.periods, PERIOD)
    all_usual = table(call.arrays[2], USUAL, (width + 1,))
    covariance = table(call.arrays[3], FLOAT, (width, WIDTH))
    assumed, numbers = (
        view(call.arrays[4], FLOAT),
        view(call.scratch, FLOAT)[2 * WIDTH :],
    )
    for event in view(call.events, EVENT):
        source, given = event.channels[rule.source], view(event.features, FLOAT)
        for place in range(width):
            numbers[place] = given[rule.places[place]] if len(given) else np.nan
        value, x = source.value, numbers[: width * (event.slot == NOT_PENDING)]
        effect, rare, event.unknown = _effects(state, columns, x, prior)
        write(
            event.channels[LINEAR],
            value,
            source.term + effect + rare * (1 - rule.is_split),
            1.0,
        )
        write(event.channels[RARE], value, rare, 1.0)
        if event.slot != NOT_PENDING:
            assumed[event.slot] = effect
        if np.isnan(value):
            continue
        matured = event.matured
        while matured:
            slot = lowest_bit(matured)
            matured &= matured - 1
            news = event.news[slot // SLOTS]
            if rule.source == SCREENED:  # no stage before has written it
                news.shifts[:], news.growth, event.floor = 0.0, 0.0, 0.0
            news.shifts[LINEAR] = source.term + effect + rare - assumed[slot]
        usual = all_usual[phase_of(periods[0], event) if len(periods) else 0]
        wild_features, wild_target = False, _move(columns[width], value, prior)
        for j in range(width):
            wild_features |= _move(columns[j], x[j], prior)
        if not wild_features:
            for j in range(width + 1):
                _observe(columns[j], usual[j], not wild_target, prior)
            for j in range(width):
                _rescale(columns[j], j, covariance, max(event.count, 1), prior)
            _judge(state, columns, first(call.scratch, PENDING), rule)
            _kalman_step(state, columns, covariance, prior, rule)
            _blend_slopes(state, columns, event.count, prior, rule)
        # With the new coefficients, a column's first move leaves no spike in the trend.
        effect, rare = effect + rare, 0.0
        if not wild_features:
            effect, rare, _ = _effects(state, columns, x, prior)
        event.channels[LINEAR].value = value - rare - effect


@inline
def _blend_slopes(
    state: Record, columns: Records, count: int, prior: Record, rule: Record
) -> None:
    weights = member_weights(state.score, rule)
    for j in range(len(columns) - 1):
        # The effect stays the same at the centre when a coefficient changes.
        column = columns[j]
        shift = -column.centre * max(prior.centre_rate, 1 / (count + 1))
        state.offset += column.slope * shift
        column.averaged += 1
        rate = max(prior.typical_rate, 1 / column.averaged)
        column.typical -= rate * column.typical
        column.spread += rate * (abs(column.typical) - column.spread)
        column.centre += shift
        if column.unit > 0:
            column.slope = total(weights * load(column.shrunk)) / column.unit
            column.sure_slope = (
                total(load(prior.sure) * load(column.shrunk)) / column.unit
            )
