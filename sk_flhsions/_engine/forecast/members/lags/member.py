"""The lag member: for each of eight horizons, a regression on the series' own past.

Reads a channel. Offers a median, and that plus its mean error.
The forecast h steps ahead is the base, plus b_h . (features of the origin and of the
target's phase). ``features.py`` defines them.
Each value gives a row for each horizon, from the origin h steps back, in units
of the series' scale and with the weight 1 / |residual|, so the fit is close to a
median's. b_h is the discounted ridge solution, and is interpolated in log h.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    WIDTH,
    Lanes,
    absolute,
    exceeds,
    get,
    lane,
    load,
    maximum,
    minimum,
    put,
    repeat,
    store,
)
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.core.scale import SCALE, TINY, update_scale
from sk_flhsions._engine.forecast.members.lags import features as lag_features
from sk_flhsions._engine.forecast.members.lags import ridge
from sk_flhsions._engine.forecast.members.lags.design import DESIGN, design
from sk_flhsions._engine.forecast.members.lags.features import (
    CENTRE,
    INTERCEPT,
    LATEST,
    MEAN,
    PAST,
    SEASON,
    shape,
)
from sk_flhsions._engine.forecast.periods import PERIOD
from sk_flhsions._engine.forecast.runtime.events import DRASTIC, EVENT, offer
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree
from sk_flhsions._typing import Floats

# A row of the ring, for one time: its scale, or 0 if it had no value, and its base.
# Then the origin's features, the targets' centres, and the targets' means before it.
SIZE, BASE, ORIGIN = range(3)
HEAD = np.dtype(
    [
        ("count", "i8"),
        ("next_solve", "i8"),
        ("past", PAST),
        ("scale", SCALE),  # of values about the base
        ("rows", *ROW),  # learnt by each horizon
        ("residuals", *ROW),  # their mean size
        ("bias", "f8"),
        ("errors", SCALE),
    ]
)
_MOST_GAP = 32  # rows between solves


def stage(room: Room, rule: Tree, channel: int, lane: int) -> Stage:
    """Return the stage that forecasts ``channel``, and offers that in ``lane``."""
    settings = design(room.periods, rule, channel, lane)
    origins, targets = int(settings["origins"][0]), int(settings["targets"][0])
    profiles = settings["plan"]["profiles"][0, : settings["plan"]["size"][0]]
    phases = [period.phases for period in room.periods] or [1]
    arrays = {
        "head": (HEAD, (1,)),
        "ring": (
            FLOAT,
            (
                min(int(settings["horizons"].max()), room.steps) + 1,
                ORIGIN + origins + 2 * targets,
            ),
        ),
        "gram": (FLOAT, (ridge.triangle(origins + targets + 1), WIDTH)),
        "coefficients": (FLOAT, (origins + targets, WIDTH)),
        "phases": (MEAN, (sum(phases[which] for which in profiles["period"]),)),
        "window": (FLOAT, (2 * int(profiles["reach"].max(initial=0)) + 1, 2)),
    }
    return Stage(_regress, settings, arrays)


@inline
def _power(value: float, power: float) -> float:
    if power == 0.75:  # several times as fast as the general power
        root = math.sqrt(abs(value))
        return math.copysign(root * math.sqrt(root), value)
    return value if power == 1 else math.copysign(abs(value) ** power, value)


@inline
def _at(forecasts: Lanes, horizon: int, head: Record, design: Record) -> float:
    """Interpolate between the lanes that have an opinion."""
    for low in range(WIDTH - 1):
        if (
            head.rows[low + 1] <= design.rule.least_rows
            or horizon == design.horizons[low]
        ):
            return lane(forecasts, low)
        if horizon < design.horizons[low + 1]:
            near, far = design.log_horizons[low], design.log_horizons[low + 1]
            part = (math.log(horizon) - near) / (far - near)
            return lane(forecasts, low) + part * (
                lane(forecasts, low + 1) - lane(forecasts, low)
            )
    return lane(forecasts, WIDTH - 1)


@inline
def _gather(
    ring: Floats, now: int, value: float, size: float, row: Floats, design: Record
) -> Lanes:
    """Write each horizon's row, the target last; return 1 where there was an origin."""
    origins, features = design.origins, design.origins + design.targets
    for h in range(WIDTH):
        is_inside = design.horizons[h] < len(ring)  # which grows with the series
        then = now - design.horizons[h] * is_inside
        for j in range(origins):
            row[j, h] = ring[then, ORIGIN + j]
        for j in range(origins, features):
            mean = ring[
                now - design.backs[j - origins, h] * is_inside,
                ORIGIN + design.targets + j,
            ]
            row[j, h] = shape(mean, ring[then, ORIGIN + j])
        row[features, h] = value - ring[then, BASE]
        row[features + 1, h] = ring[then, SIZE] * is_inside
    sizes = get(row, features + 1)
    is_live = exceeds(sizes, TINY)
    unit = is_live / maximum(sizes, 0.1 * size)
    for j in range(features + 1):
        put(row, j, get(row, j) * unit)
    return is_live


@inline
def _add_row(
    head: Record,
    gram: Floats,
    coefficients: Floats,
    row: Floats,
    is_live: Lanes,
    rule: Record,
) -> None:
    residual = get(row, len(coefficients))
    for j in range(len(coefficients)):
        residual -= get(coefficients, j) * get(row, j)
    residual = absolute(residual)
    rows = load(head.rows) + is_live
    usual = load(head.residuals)
    rate = is_live * maximum(1 / maximum(rows, 1), rule.scale_rate)
    usual += rate * (minimum(residual, rule.cap) - usual)
    store(head.rows, rows)
    store(head.residuals, usual)
    usual = maximum(usual, 1e-3)
    weight = is_live / (maximum(residual, rule.floor * usual) * usual)
    ridge.add_row(gram, row, len(coefficients), weight)


@inline
def _solve(
    head: Record,
    gram: Floats,
    coefficients: Floats,
    system: Floats,
    design: Record,
) -> None:
    gap = min(1 + int(head.count / design.rule.solves), _MOST_GAP)
    head.next_solve = head.count + gap
    forgetting = design.forgetting + design.rule.fading / head.count
    ridge.discount(gram, repeat(1 / (1 + gap * forgetting)), system)
    for j in range(len(coefficients)):
        penalty = get(design.penalties, j)
        ridge.penalise(system, len(coefficients), j, penalty, design.priors[j])
    ridge.solve(system, coefficients)


@inline
def _forecast(
    coefficients: Floats, origin: Floats, means: Floats, design: Record
) -> Lanes:
    """Return each horizon's forecast from an origin, given the target's means."""
    forecasts = repeat(origin[BASE])
    for j in range(design.origins):
        forecasts += get(coefficients, j) * origin[ORIGIN + j]
    for j in range(design.origins, len(coefficients)):
        forecasts += get(coefficients, j) * shape(
            means[j - design.origins], origin[ORIGIN + j]
        )
    return forecasts


@inline
def _learn_bias(head: Record, error: float, rule: Record) -> None:
    most = 2 * rule.cap * update_scale(head.errors, abs(error), rule.bias_rate)
    rate = max(rule.bias_rate, 1 / (head.errors.count + 20))
    head.bias += rate * (min(max(error, -most), most) - head.bias)


def _regress(call: Record) -> None:
    design, head = first(call.settings, DESIGN), first(call.arrays[0], HEAD)
    rule, plan, periods = design.rule, design.plan, view(call.periods, PERIOD)
    centres, targets = ORIGIN + design.origins, design.targets
    ring = table(call.arrays[1], FLOAT, (centres + 2 * targets,))
    gram = table(call.arrays[2], FLOAT, (WIDTH,))
    coefficients = table(call.arrays[3], FLOAT, (WIDTH,))
    phases, window = view(call.arrays[4], MEAN), table(call.arrays[5], FLOAT, (2,))
    means, work = view(call.scratch, FLOAT), table(call.scratch, FLOAT, (WIDTH,))[1:]
    for event in view(call.events, EVENT):
        origin = ring[(event.elapsed - event.horizon) % len(ring)]
        lag_features.read(plan, phases, periods, event, means)
        channel = event.channels[design.channel]
        value = channel.value
        if head.rows[0] > rule.least_rows:
            forecasts = _forecast(coefficients, origin, means, design)
            median = _power(
                _at(forecasts, event.horizon, head, design), 1 / design.power
            )
            if not event.is_lone:  # or its profiles would repeat that value
                offer(event, design.lane, channel, median + head.bias, median)
            if not np.isnan(value):
                _learn_bias(head, value - median, rule)
        if np.isnan(value):
            continue

        value, base, skipped = (
            _power(value, design.power),
            origin[BASE],
            event.horizon - 1,
        )
        # A flat start, or what came before a drastic change, says little of the rest.
        was_flat = head.count > design.flat_start and head.scale.count == 0
        if (
            head.count == 0
            or event.has_changed == DRASTIC
            or (was_flat and value != base)
        ):
            lag_features.forget(head.past, phases, means[: plan.size])
            head.count, head.next_solve = 0, int(rule.least_rows / 2)
            head.scale.count = head.errors.count = head.bias = 0.0
            base, skipped = value, len(ring) + len(window)
        head.count += 1
        size = update_scale(head.scale, abs(value - base), rule.scale_rate)
        value = min(max(value, base - rule.cap * size), base + rule.cap * size)
        season = latest = shortest = 0.0
        for j in range(plan.size - 1, -1, -1):
            shortest, latest = latest, shape(means[j], origin[centres + j])
            season += coefficients[design.origins + j, design.guide] * latest

        now, place = event.elapsed % len(ring), event.time % len(window)
        for back in range(1, min(skipped, len(ring) - 1) + 1):
            ring[now - back, SIZE] = 0.0
            for j in range(targets):
                ring[now - back, centres + targets + j] = np.nan
        for back in range(1, min(skipped, len(window) - 1) + 1):
            window[place - back, 0] = window[place - back, 1] = np.nan
        row = ring[now]
        for j in range(targets):
            row[centres + targets + j] = means[j]
        is_live = _gather(ring, now, value, size, work, design)
        _add_row(head, gram, coefficients, work, is_live, rule)
        if head.count >= head.next_solve:
            _solve(head, gram, coefficients, work, design)

        features = row[ORIGIN:]
        base = lag_features.learn_levels(
            plan, head.past, value - season, head.count, features
        )
        row[SIZE], row[BASE], features[INTERCEPT] = size, base, (size > TINY) * size
        if plan.size:
            window[place, 0], window[place, 1] = value, value - shortest
            lag_features.learn_profiles(
                plan, head.past, phases, periods, event, window, row[centres:]
            )
            last = plan.size - 1
            is_whole = (
                head.past.phases_seen[last]
                and head.count > periods[plan.profiles[last].period].phases
            )
            features[SEASON], features[LATEST] = season, latest - season
            features[CENTRE] = row[centres + last] - base if is_whole else 0.0
