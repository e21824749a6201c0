"""The lag member: for each of eight horizons, a regression on the series' own past.

Input: ``event.values[VALUE]``, and X if asked. Output: a lane of ``MEMBERS``.
The forecast h steps ahead is a slow mean, plus b_h . (features of the origin, and
seasonal profiles at the target's phase). ``lag_features.py`` defines them.
Update: each value gives a row for each horizon, from the origin h steps back, in units
of the series' scale and with the weight 1 / |residual|, so the fit is close to a
median's. b_h is the discounted ridge solution, and is interpolated in log h.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import inline
from sk_flhsions._engine.core.lanes import (
    ROW,
    WIDTH,
    absolute,
    get,
    lane,
    load,
    maximum,
    put,
    repeat,
    store,
)
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.core.scale import SCALE, TINY, update_scale
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast import ridge
from sk_flhsions._engine.forecast.events import EVENT, LAG_X, LEVELS, MEDIANS, MEMBERS, VALUE
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.ridge import triangle
from sk_flhsions._engine.forecast.stage import FLOAT, Room, Stage, joined
from sk_flhsions._typing import Records

MOST_COLUMNS = 16
MOST_PROFILES = 8
PLAIN_FEATURES, SEASONAL_FEATURES, COLUMN_FEATURES = 7, 11, 2
MOST_FEATURES = SEASONAL_FEATURES + MOST_PROFILES + 5 * MOST_COLUMNS
RULE = np.dtype(
    [
        ("spans", *ROW),
        ("short_rates", "f8", (4,)),
        ("long_rates", "f8", (4,)),
        ("origin_ridge", "f8", (11,)), ("renewal", "f8"), ("bias_rate", "f8"), ("bias_cap", "f8"), ("centre_prior", "f8"), ("long_prior", "f8", (4,)), ("const_overlap", "f8"),
        ("short_ridge", "f8", (4,)),
        ("long_ridge", "f8", (4,)),
        ("column_ridge", "f8", (5,)),
        ("column_powers", "f8", (5,)),
        ("column_rates", "f8", (2,)),
        ("prior", "f8", (4,)),
        ("overlap", "f8"),
        ("long_overlap", "f8"),
        ("profile_overlap", "f8"),
        ("floor", "f8"),
        ("memory", "f8"),
        ("least_memory", "f8"),
        ("scale_rate", "f8"),
        ("cap", "f8"),
        ("fading", "f8"),
        ("window", "f8"),
        ("start", "f8"),
        ("solves", "f8"),
        ("reach", "f8"),
        ("least_reach", "f8"),
        ("error_rate", "f8"),
        ("power", "f8"),
        ("guide", "f8"),
        ("least_span", "f8"),
    ]
)
PROFILE = np.dtype(
    [
        ("period", "i8"),
        ("start", "i8"),
        ("rate", "f8"),
        ("half", "i8"),
        ("adjusted", "i8"),
    ]
)
SHAPE = np.dtype(
    [
        ("horizons", "i8", (WIDTH,)),
        ("log_horizons", *ROW),
        ("level_rates", *ROW),
        ("penalty", "f8", (MOST_FEATURES, WIDTH)),
        ("priors", "f8", (MOST_FEATURES,)),
        ("profiles", PROFILE, (MOST_PROFILES,)),
        ("backs", "i8", (MOST_PROFILES + 1, WIDTH)),
        ("exponent", "f8"),
        ("lane", "i8"),
        ("origins", "i8"),
        ("count", "i8"),
        ("columns", "i8"),
        ("guide_lane", "i8"),
        ("forgetting", "f8"),
    ]
)
SETTINGS = np.dtype(RULE.descr + SHAPE.descr)
HEAD = np.dtype(
    [
        ("count", "i8"),
        ("next_solve", "i8"),
        ("levels", *ROW),
        ("errors", *ROW),
        ("rows", *ROW),
        ("weights", *ROW),
        ("scale", SCALE),
        ("unit", "f8"), ("bias", "f8"), ("misses", SCALE),
        ("sums", "f8", (MOST_PROFILES,)),
        ("seen", "f8", (MOST_PROFILES,)),
    ]
)
MEAN = np.dtype([("count", "f8"), ("mean", "f8")])
COLUMN = np.dtype(
    [
        ("count", "f8"),
        ("first", "f8"),
        ("unit", "f8"),
        ("largest", "f8"),
        ("mean", "f8"),
        ("fast", "f8"),
        ("level", "f8"),
    ]
)
SIZE, BASE, VAL, REST, ORIGIN = range(5)


def stage(room: Room, rule: Records, lane: int) -> Stage:
    columns = 0 if lane != LAG_X else room.width if room.width <= MOST_COLUMNS else 1
    exponent = float(rule["power"][0]) if room.periods else 1.0
    r, ps = rule[0], room.periods
    short, longest = (ps[0].phases, ps[-1].phases) if ps else (1, 1)
    reach = int(np.clip(r["reach"] * longest, r["least_reach"], 1024))
    hs = np.maximum(
        np.round(np.geomspace(1, reach, WIDTH)).astype(int), np.arange(1, 9)
    )
    p = max(short, r["least_span"]) if not (ps and short > 24 and ps[0].annual) else 8
    spans = r["spans"] * p
    spans[:3] = 1, r["spans"][1], max(math.sqrt(r["spans"][1] * p), r["spans"][1] * 1.5)
    origins = SEASONAL_FEATURES if ps else PLAIN_FEATURES
    profiles, start, pens, priors = (
        [],
        0,
        [x * hs ** r["overlap"] for x in r["origin_ridge"][:origins]],
        [0.0] * origins,
    )
    pens[6] = r['origin_ridge'][6] * hs ** r['const_overlap']
    if ps: priors[10] = r['centre_prior']
    backs = np.zeros((MOST_PROFILES + 1, WIDTH), int)
    for which in sorted({0, len(ps) // 2, len(ps) - 1}) if ps else []:
        nested = which == 0 or ps[which].length % ps[0].length == 0
        half = int((short if nested else ps[which].phases) / r["window"] / 2 + 0.5)
        for j, (rate, pen) in enumerate(
            zip(
                *(
                    (r["long_rates"], r["long_ridge"])
                    if which
                    else (r["short_rates"], r["short_ridge"])
                )
            )
        ):
            if rate and (j < 3 or half):
                backs[len(profiles)] = (hs - 1) // ps[which].phases * ps[which].phases
                profiles.append((which, start, rate, half * (j == 3), not nested))
                start += ps[which].phases
                pens.append(
                    pen * hs ** (r["long_overlap"] if which else r["profile_overlap"])
                )
                priors.append(r["long_prior"][j] if which else r["prior"][j])
    backs[-1] = (hs - 1) // short * short
    for _ in range(columns):
        pens += [x * hs**q for x, q in zip(r["column_ridge"], r["column_powers"])]
    d = len(pens)
    shape = record(
        SHAPE,
        horizons=hs,
        log_horizons=np.log(hs),
        level_rates=1 / spans,
        backs=backs,
        exponent=exponent,
        lane=lane,
        origins=origins,
        count=len(profiles),
        columns=columns,
        guide_lane=np.abs(np.log(hs / (r["guide"] * p))).argmin(),
        forgetting=1 / max(r["memory"] * p, r["least_memory"]),
    )
    (
        shape["penalty"][0, :d],
        shape["priors"][0, : len(priors)],
        shape["profiles"][0, : len(profiles)],
    ) = pens, priors, profiles or 0
    widest = max([q[3] for q in profiles], default=0)
    arrays = {
        "head": (HEAD, (1,)),
        "ring": (
            FLOAT,
            (
                max(reach, 2 * widest + 1) + 1,
                ORIGIN + origins + 2 * len(profiles) + 5 * columns,
            ),
        ),
        "phases": (MEAN, (start + 2 * short * columns,)),
        "gram": (FLOAT, (triangle(d + 1), WIDTH)),
        "coefficients": (FLOAT, (d, WIDTH)),
        "columns": (COLUMN, (columns,)),
    }
    return Stage(_regress, joined(rule, shape), arrays)


@inline
def _known(own):
    return own.mean if own.count > 0 else np.nan


@inline
def _shape(mean, centre):
    return 0.0 if np.isnan(mean) else mean - centre


@inline
def _at(total, s, head, h):
    low = 0
    while low < WIDTH - 1 and s.horizons[low + 1] <= h and head.rows[low + 1] > s.start:
        low += 1
    result = lane(total, low)
    if low < WIDTH - 1 and head.rows[low + 1] > s.start and h > s.horizons[low]:
        part = (math.log(h) - s.log_horizons[low]) / (
            s.log_horizons[low + 1] - s.log_horizons[low]
        )
        result += part * (lane(total, low + 1) - result)
    return result


@inline
def _power(value, exponent):
    return value if exponent == 1 else math.copysign(abs(value) ** exponent, value)


def _regress(call):
    s, periods, head = (
        first(call.settings, SETTINGS),
        view(call.periods, PERIOD),
        first(call.arrays[0], HEAD),
    )
    no, nt, nx = s.origins, s.count, s.columns
    own_size = no + nt
    d = own_size + 5 * nx
    CENTRE, TABLE, XS = ORIGIN + no, ORIGIN + no + nt, ORIGIN + no + 2 * nt
    ring, phases = (
        table(call.arrays[1], FLOAT, (XS + 5 * nx,)),
        view(call.arrays[2], MEAN),
    )
    gram, coefficients = (
        table(call.arrays[3], FLOAT, (WIDTH,)),
        table(call.arrays[4], FLOAT, (WIDTH,)),
    )
    columns = view(call.arrays[5], COLUMN)
    work = table(call.scratch, FLOAT, (WIDTH,))
    x, tmp, at, xs = work[8:], work[0], work[1], view(call.scratch, FLOAT)[16:64]
    n = len(ring)
    short = periods[0].phases if nt else 1
    xstart = len(phases) - 2 * short * nx
    for event in view(call.events, EVENT):
        value, h = event.values[VALUE], event.horizon
        origin = ring[(event.time - h) % n]
        base, phase, p0 = origin[BASE], 0, 0
        for j in range(nt):
            q = s.profiles[j]
            if j == 0 or q.period != s.profiles[j - 1].period:
                phase = phase_of(periods[q.period], event)
            if j == 0:
                p0 = phase
            at[j], tmp[j] = phase, _known(phases[q.start + phase])
        features = view(event.features, FLOAT)
        late = repeat(0.0)
        total = repeat(0.0)
        for c in range(nx):
            col, j = columns[c], own_size + 5 * c
            given = (
                np.nan
                if len(features) == 0
                else features[c]
                if len(features) == nx
                else event.effect
            )
            if not np.isnan(value) and not np.isnan(given):
                if col.count == 0:
                    col.first = given
                if col.unit == 0:
                    col.unit = col.largest = abs(given - col.first)
            last, usual = (
                phases[xstart + 2 * (p0 * nx + c)],
                phases[xstart + 2 * (p0 * nx + c) + 1],
            )
            xs[3 * c + 1] = _known(usual)
            xs[3 * c + 2] = _known(last)
            expected = usual.mean if usual.count else col.mean
            if np.isnan(given) or col.unit == 0:
                xs[3 * c] = expected if np.isnan(given) else 0.0
            else:
                move = given - col.first
                if not np.isnan(value):
                    move = min(max(move, -10 * col.largest), 10 * col.largest)
                    col.largest = max(col.largest, min(abs(move), 3 * col.largest))
                xs[3 * c] = move / col.unit
            late += get(coefficients, j) * ((xs[3 * c] - expected) * head.unit)
            total += get(coefficients, j) * (
                _shape(xs[3 * c], col.mean) - _shape(xs[3 * c + 1], col.mean)
            )
            total += get(coefficients, j + 1) * _shape(xs[3 * c + 1], col.mean)
            total += get(coefficients, j + 2) * _shape(xs[3 * c + 2], expected)
            total += (
                get(coefficients, j + 3) * col.fast
                + get(coefficients, j + 4) * col.level
            )
        if head.rows[0] > s.start and not event.bare:
            total *= head.unit
            for j in range(no):
                total += get(coefficients, j) * origin[ORIGIN + j]
            for j in range(nt):
                total += get(coefficients, no + j) * _shape(tmp[j], origin[CENTRE + j])
            event.forecasts[MEDIANS, s.lane] = _power(
                base + _at(total, s, head, h), 1 / s.exponent
            )
            event.forecasts[MEMBERS, s.lane] = event.forecasts[MEDIANS, s.lane] + head.bias
            if not np.isnan(value):
                miss = value - event.forecasts[MEDIANS, s.lane]
                most = s.bias_cap * update_scale(head.misses, abs(miss), s.bias_rate)
                head.bias += max(s.bias_rate, 1 / (head.misses.count + 20)) * (min(max(miss, -most), most) - head.bias)
            if nx and event.matured:
                blind = base + _at(total - late, s, head, h)
                for level in range(1, LEVELS):
                    event.late[level, s.lane] = _power(
                        blind + _at(late, s, head, 1 << level), 1 / s.exponent
                    ) - _power(blind, 1 / s.exponent)
        if np.isnan(value):
            continue
        value = _power(value, s.exponent)
        if head.count > 2 * max(short, 4) and head.scale.count == 0 and value != base:
            head.count = head.next_solve = 0
            head.sums[:] = head.seen[:] = 0.0
            for own in phases:
                own.count = own.mean = 0.0
            tmp[:] = np.nan
        if head.count == 0:
            base, h = value, 1
            for t in range(n):
                ring[t, VAL] = ring[t, REST] = value
        size = update_scale(head.scale, abs(value - base), s.scale_rate)
        if head.unit == 0 and size > TINY:
            head.unit = size
        value = min(max(value, base - s.cap * size), base + s.cap * size)
        now = event.time % n
        season = 0.0
        for j in range(nt):
            season += coefficients[no + j, s.guide_lane] * _shape(
                tmp[j], origin[CENTRE + j]
            )
        latest, weekly = (
            (_shape(tmp[0], origin[CENTRE]), _shape(tmp[1], origin[CENTRE + 1]))
            if nt
            else (0.0, 0.0)
        )
        longest = _shape(tmp[nt - 1], origin[CENTRE + nt - 1]) if nt else 0.0
        for back in range(min(h - 1, n - 1), 0, -1):
            row = ring[now - back]
            row[SIZE], row[REST], row[VAL] = 0.0, base, base
            for j in range(nt):
                q = s.profiles[j]
                row[TABLE + j] = _known(
                    phases[q.start + (int(at[j]) - back) % periods[q.period].phases]
                )
            for c in range(nx):
                place = xstart + 2 * ((p0 - back) % short * nx + c)
                row[XS + 5 * c + 3], row[XS + 5 * c + 4] = (
                    _known(phases[place + 1]),
                    _known(phases[place]),
                )
        row = ring[now]
        for j in range(nt):
            row[TABLE + j] = tmp[j]
        for c in range(nx):
            row[XS + 5 * c + 3], row[XS + 5 * c + 4] = xs[3 * c + 1], xs[3 * c + 2]
        head.count += 1
        for l in range(WIDTH):
            past = ring[now - s.horizons[l]]
            unit = 1 / max(past[SIZE], size * 0.1) if past[SIZE] > TINY else 0.0
            x[d + 1, l] = unit > 0
            for j in range(no):
                x[j, l] = past[ORIGIN + j] * unit
            for j in range(nt):
                x[no + j, l] = (
                    _shape(ring[now - s.backs[j, l], TABLE + j], past[CENTRE + j])
                    * unit
                )
            x[d, l] = (value - past[BASE]) * unit
            unit *= head.unit
            seen = ring[now - s.backs[MOST_PROFILES, l]]
            for c in range(nx):
                j, k = own_size + 5 * c, XS + 5 * c
                usual = _shape(seen[k + 3], past[k])
                x[j, l] = (xs[3 * c] - past[k] - usual) * unit
                x[j + 1, l], x[j + 2, l] = (
                    usual * unit,
                    _shape(seen[k + 4], past[k] + usual) * unit,
                )
                x[j + 3, l], x[j + 4, l] = past[k + 1] * unit, past[k + 2] * unit
        residual = get(x, d)
        for j in range(d):
            residual -= get(coefficients, j) * get(x, j)
        residual, live = absolute(residual), get(x, d + 1)
        rows = load(head.rows) + live
        store(head.rows, rows)
        errors = load(head.errors)
        errors += (
            live * maximum(1 / maximum(rows, 1), s.error_rate) * (residual - errors)
        )
        store(head.errors, errors)
        errors = maximum(errors, 1e-3)
        weight = live / (maximum(residual, s.floor * errors) * errors)
        ridge.add_row(gram, x, d, weight)
        store(head.weights, load(head.weights) + live)
        if head.count >= head.next_solve:
            gap = min(1 + int(head.count / s.solves), 32)
            head.next_solve = head.count + gap
            kept = 1 / (1 + gap * (s.forgetting + s.fading / head.count))
            if nt and head.count - gap < periods[-1].phases <= head.count:
                kept *= s.renewal
            for i in range(len(gram)):
                put(gram, i, get(gram, i) * kept + 1e-200)
                put(x, i, get(gram, i))
            store(head.weights, load(head.weights) * kept)
            for j in range(d):
                diagonal, right = triangle(j) + j, triangle(d) + j
                penalty = get(s.penalty, j)
                if j >= own_size:
                    penalty = (
                        penalty * get(x, diagonal) / maximum(load(head.weights), 1)
                        + 1e-90
                    )
                put(x, diagonal, get(x, diagonal) * (1 + 1e-9) + penalty)
                put(x, right, get(x, right) + penalty * s.priors[j])
            ridge.solve(x, coefficients)
        previous = head.levels[0]
        levels = load(head.levels)
        levels += maximum(load(s.level_rates), 1 / head.count) * (
            value - season - levels
        )
        store(head.levels, levels)
        base = head.levels[5]
        row[SIZE], row[BASE], row[VAL], row[REST] = size, base, value, value - weekly
        for j in range(5):
            row[ORIGIN + j] = head.levels[j] - base
        row[ORIGIN + 5], row[ORIGIN + 6] = (
            previous - base if head.count > 1 else 0.0,
            size if size > TINY else 0.0,
        )
        if nt:
            row[ORIGIN + 7], row[ORIGIN + 8] = season, latest - season
            row[ORIGIN + 9] = longest
            row[ORIGIN + 10] = head.sums[nt - 1] / head.seen[nt - 1] - base if head.count > periods[-1].phases + s.profiles[nt - 1].half and head.seen[nt - 1] else 0.0
        for j in range(nt):
            q = s.profiles[j]
            mean, phase = 0.0, int(at[j])
            if ring[now - q.half, SIZE] > 0:
                for back in range(2 * q.half + 1):
                    mean += ring[now - back, VAL + q.adjusted] * (
                        q.half + 1 - abs(back - q.half)
                    )
                phase -= q.half
                own = phases[
                    q.start
                    + (phase if phase >= 0 else phase + periods[q.period].phases)
                ]
                head.seen[j] += own.count == 0
                own.count += 1
                change = max(q.rate, 1 / own.count) * (
                    mean / (q.half + 1) ** 2 - own.mean
                )
                own.mean += change
                head.sums[j] += change
            row[CENTRE + j] = head.sums[j] / max(head.seen[j], 1)
        for c in range(nx):
            col, given = columns[c], xs[3 * c]
            last, usual = (
                phases[xstart + 2 * (p0 * nx + c)],
                phases[xstart + 2 * (p0 * nx + c) + 1],
            )
            anomaly = given - (usual.mean if usual.count else col.mean)
            if col.count or not np.isnan(
                features[c] if len(features) == nx else event.effect
            ):
                col.count += 1
                col.mean += max(s.level_rates[5], 1 / col.count) * (given - col.mean)
                col.fast += s.column_rates[0] * (anomaly - col.fast)
                col.level += s.level_rates[3] * (anomaly - col.level)
                last.count, last.mean = 1, given
                usual.count += 1
                usual.mean += max(s.column_rates[1], 1 / usual.count) * (
                    given - usual.mean
                )
            row[XS + 5 * c], row[XS + 5 * c + 1], row[XS + 5 * c + 2] = (
                col.mean,
                col.fast,
                col.level,
            )
