"""Smooth curves for a long period, which are usable after one turn of it.

Input: ``event.values[REST]``, less the shorter periods' additive seasons.
Output: ``event.forecasts[POOLS]``, eight curves for a blend by horizon.
Each is a discounted ridge regression on a level, a slope and the period's first
harmonics, plus a share of its recent residual. They differ in penalties and memory.
Update: a value is one row, of less weight the further it lies from the curve.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record
from sk_flhsions._engine.core.lanes import (
    ROW,
    WIDTH,
    absolute,
    get,
    load,
    maximum,
    minimum,
    put,
    repeat,
    store,
)
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.core.scale import CAP, SCALES, update_scales
from sk_flhsions._engine.forecast import ridge
from sk_flhsions._engine.forecast.events import ADJUSTED, EVENT, POOLS, REST
from sk_flhsions._engine.forecast.periods import PERIOD, Period
from sk_flhsions._engine.forecast.ridge import triangle
from sk_flhsions._engine.forecast.stage import FLOAT, Stage
from sk_flhsions._typing import Records

HARMONICS = 4
SIZE = 2 + 2 * HARMONICS
_LEAST_PHASES = 48  # an index for each phase of a shorter period is soon learnt
CURVE = np.dtype(
    [
        ("count", "i8"),
        ("first_time", "i8"),
        ("first", "f8"),  # value, from which the others are measured
        ("next_solve", "i8"),
        ("residual", *ROW),  # its recent mean
        ("scales", SCALES),
    ]
)
RULE = np.dtype(
    [
        ("penalty", "f8", (SIZE, WIDTH)),  # in periods' worth of rows
        ("forgetting", *ROW),  # in each period
        ("carried", *ROW),  # share of the recent residual in the forecast
        ("residual_rate", "f8"),  # in each period
        ("solves", "f8"),  # in each period
        ("outlier", "f8"),  # scales past which a row counts less
        ("scale_rate", "f8"),
        ("least_turn", "f8"),  # of the period, before which there is no forecast
    ]
)


def is_wanted(periods: tuple[Period, ...]) -> bool:
    """Say whether the last period is long, and no mere repeat of a shorter one."""
    *shorter, last = periods
    is_repeat = any(last.length % period.length == 0 for period in shorter)
    return last.phases >= _LEAST_PHASES and (last.annual or not is_repeat)


def stage(rule: Records) -> Stage:
    """Return the stage that fits the curves. It follows the additive seasons."""
    arrays = {
        "curve": (CURVE, (1,)),
        "gram": (FLOAT, (triangle(SIZE + 1), WIDTH)),
        "coefficients": (FLOAT, (SIZE, WIDTH)),
    }
    return Stage(_fit_curves, rule, arrays)


def _fit_curves(call: Record) -> None:
    rule, period = first(call.settings, RULE), view(call.periods, PERIOD)[-1]
    curve, gram = first(call.arrays[0], CURVE), table(call.arrays[1], FLOAT, (WIDTH,))
    coefficients = table(call.arrays[2], FLOAT, (WIDTH,))
    row = table(call.scratch, FLOAT, (WIDTH,))
    for event in view(call.events, EVENT):
        value = event.values[REST] - event.shorter_term
        if curve.count == 0 and not np.isnan(value):
            curve.first_time, curve.first = event.time, value
        age = (event.time - curve.first_time) / period.length
        angle = 2 * math.pi * (event.year % 1 if period.annual else age % 1)
        cosine, sine = turn = math.cos(angle), math.sin(angle)
        put(row, 0, 1.0)
        put(row, 1, age)
        for place in range(2, SIZE, 2):
            put(row, place, cosine)
            put(row, place + 1, sine)
            cosine, sine = (
                cosine * turn[0] - sine * turn[1],
                sine * turn[0] + cosine * turn[1],
            )
        fitted = repeat(0.0)
        for place in range(SIZE):
            fitted += get(coefficients, place) * get(row, place)
        is_ready = curve.count >= rule.least_turn * period.length and not event.bare
        forecast = curve.first + fitted + load(rule.carried) * load(curve.residual)
        put(event.forecasts, POOLS, forecast if is_ready else repeat(np.nan))
        event.values[ADJUSTED] = value if is_ready else np.nan
        event.term = event.shorter_term
        event.factor = 1.0
        if np.isnan(value):
            continue
        residual = value - curve.first - fitted
        scale = update_scales(curve.scales, absolute(residual), rule.scale_rate)
        residual = minimum(maximum(residual, -CAP * scale), CAP * scale)
        rate = min(rule.residual_rate / period.length, 1)
        store(
            curve.residual,
            load(curve.residual) + rate * (residual - load(curve.residual)),
        )
        put(row, SIZE, minimum(maximum(fitted + residual, -1e150), 1e150))
        ridge.add_row(
            gram, row, SIZE, 1 / maximum(absolute(residual) / (rule.outlier * scale), 1)
        )
        curve.count += 1
        if curve.count < curve.next_solve:
            continue
        gap = 1 + int(min(period.length / rule.solves, curve.count / 8))
        curve.next_solve = curve.count + gap
        ridge.discount(gram, 1 / (1 + gap / period.length * load(rule.forgetting)), row)
        for place in range(SIZE):
            ridge.penalise(
                row, SIZE, place, period.length * get(rule.penalty, place), 0.0
            )
        ridge.solve(row, coefficients)
