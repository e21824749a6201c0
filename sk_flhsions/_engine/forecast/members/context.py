"""The context member: what the calendar, the regressors and holidays do to a series.

Reads the screened value and ``event.features``. Two regressions share one Newton-step
learner, on y and on log(y + floor), so effects may add or scale:

    target = level + calendar + effect + residual

Each offers that forecast, with the last residual times its autocorrelation at the
horizon. Each also writes a channel without its effect, for other members to forecast.
A third channel is without only the *sure* effect, which is far above the noise, such as
a closure or a striking date. Every other member reads that one.
"""

import math
from collections.abc import Sequence

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH, store
from sk_flhsions._engine.core.memory import first, table, view
from sk_flhsions._engine.core.scale import SCALE, TINY, update_scale
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.members import context_features as features
from sk_flhsions._engine.forecast.members import dates, newton
from sk_flhsions._engine.forecast.members.context_features import (
    CATEGORY,
    COLUMN,
    HARMONICS,
    HOLIDAY,
    KEY,
    LEVEL,
    NUMBER,
    PROFILE,
)
from sk_flhsions._engine.forecast.members.lag_features import cycle
from sk_flhsions._engine.forecast.members.newton import TARGETS, USUAL, VECTORS
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.runtime.events import (
    EVENT,
    NOT_PENDING,
    SCREENED,
    offer,
    write,
)
from sk_flhsions._engine.forecast.runtime.ledger import SLOTS
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields
from sk_flhsions._limits import MAX_REGRESSORS
from sk_flhsions._typing import Floats, Records

CONSTANTS = {
    # Prior variances, in squared errors: a column over its range; that times the
    # profile, or lingering; a hinge; a category; and a period's first harmonic.
    "priors": (
        Tuned(2.97, 0.2, 50),
        Tuned(0.488, 0.01, 10),
        Tuned(1.15, 0.02, 30),
        Tuned(0.66, 0.05, 20),
        Tuned(2.06, 0.02, 30),
    ),
    "sharing": Tuned(0.5, 0, 1.5),  # the first three fall as this power of the columns
    "firmness": Tuned(1.19, 0.05, 5),  # of a prior variance, against MacKay's rule
    "scepticism": Tuned(0.196, 0.003, 1),  # factor on it, once a feature is well known
    "span": Tuned(5.7, 1.5, 30),  # of the level, in cycles
    "memory": Tuned(397, 100, 5000),  # of the coefficients, in cycles
    "fading": Tuned(0.319, 0.01, 2),  # early rows fade as this power of the count
    "overlap": Tuned(0.805, 0, 1),  # power of the noise's inflation by autocorrelation
    "huber": Tuned(1.5, 0.7, 5),  # errors past which a row counts less
    "drift_rate": Tuned(0.143, 0.02, 0.4),
    "drift_limit": Tuned(27.1, 5, 60),  # squared t statistic of a coefficient's steps
    "floor": Tuned(0.0542, 0.005, 0.5),  # of the log, in mean sizes
    "scale_rate": Tuned(0.0165, 0.002, 0.1),
    "phase_rate": Tuned(0.133, 0.02, 0.4),  # of the profile, and of the usual effect
    "novelty": Tuned(14.9, 5, 100),  # leverage at which half of an effect is believed
    "headroom": Tuned(0.558, 0.3, 2),  # most log by which an effect exceeds the peak
    "carry": Tuned(0.8, 0, 1),  # of the last residual
    "sure": Tuned(2.2, 1, 8),  # errors past which an effect is sure
    "date_limit": Tuned(5.49, 1, 20),
    "date_doubt": Tuned(1.81, 0.3, 8),  # errors' worth of belief in the usual noise
    "leverage": Tuned(0.111, 0, 1),  # its share in the widening of the intervals
    "proportion": Tuned(0.521, 0, 1),  # errors grow as this power of an effect's factor
}
SURE, ADDED, SCALED = range(1, 4)  # the channels that it writes
_PLAIN, _LOG = range(TARGETS)
_MOST_FEATURES, _NARROW = 160, 24  # columns past which each has one feature
_CATEGORIES, _HOLIDAYS = 24, 16  # for which there is room in a column
_MOST_PERIODS = 4  # that have harmonics
_MOST_LOG = 6.0  # of a factor

RULE = np.dtype(
    [
        *fields(CONSTANTS),
        ("harmonics", "f8", (_MOST_PERIODS,)),
        ("lingering", "f8", (2,)),  # the rates of a column's means
        ("kinds", "i1", (MAX_REGRESSORS + WIDTH + -MAX_REGRESSORS % WIDTH,)),
        ("calendar", "i8"),  # features before those of the columns
        ("reserved", "i8"),  # for the columns' first groups
        ("is_narrow", "i8"),
        ("has_day", "i8"),
        ("period", "i8"),  # of the profile, or -1
        ("lane", "i8"),  # of the first of its two offers
    ]
)
HEAD = np.dtype(
    [
        ("model", newton.MODEL),
        ("count", "f8"),
        ("size", "f8"),  # the mean of |y|
        ("peak", "f8"),  # the largest
        ("first_date", "i8"),
        ("is_signed", "i8"),  # whether a value has been too low for the log
        ("anchors", "f8", (TARGETS,)),  # keep an effect in place as coefficients move
        ("scales", SCALE, (TARGETS,)),
        ("residuals", "f8", (TARGETS,)),  # the last ones
        ("losses", "f8", (TARGETS,)),  # mean absolute errors in y
        ("surprise", "f8"),  # the last residual, in errors
        ("products", "f8"),  # means of that times the one before, and times itself
        ("squares", "f8"),
        ("swing", "f8"),  # mean size of the profile
        ("anomaly", "f8"),  # mean size of the effect, less the usual one
    ]
)
PHASE = np.dtype([("count", "f8"), ("shape", "f8"), ("usual", "f8", (TARGETS,))])


def stage(room: Room, rule: Tree, kinds: Sequence[int], lane: int) -> Stage:
    """Return the stage for columns of those kinds, whose offers start at ``lane``."""
    periods, steps = room.periods, cycle(room.periods)
    short = [which for which, period in enumerate(periods) if not period.annual]
    counts = [
        min(period.length // 2, 4 if which or period.annual else 6)
        for which, period in enumerate(periods[:_MOST_PERIODS])
    ]
    has_day = 0 in short and periods[0].length >= 20
    is_narrow, numbers = len(kinds) <= _NARROW, list(kinds).count(NUMBER)
    calendar = HARMONICS + 2 * int(sum(counts))
    reserved = numbers * (features.LINEAR if is_narrow else 1)
    wanted = is_narrow * numbers * (features.CURVED + features.DAILY * has_day)
    for kind, count in (CATEGORY, _CATEGORIES), (HOLIDAY, _HOLIDAYS):
        wanted += features.FLAG * count * list(kinds).count(kind)
    size = calendar + reserved
    size += min(wanted, max(_MOST_FEATURES - size, wanted and _MOST_FEATURES // 2))
    size += -size % WIDTH
    own = {
        "span": rule["span"] * steps,
        "memory": rule["memory"] * steps,
        "priors": [
            *np.multiply(rule["priors"][:3], max(numbers, 1) ** -rule["sharing"]),
            *rule["priors"][3:],
        ],
        "lingering": (min(8 / steps, 1), 1 / steps) if has_day else (1, 0.25),
    }
    settings = record(
        RULE,
        **rule | own,
        calendar=calendar,
        reserved=reserved,
        is_narrow=is_narrow,
        has_day=has_day,
        period=short[-1] if short else -1,
        lane=lane,
    )
    settings["harmonics"][0, : len(counts)] = counts
    settings["kinds"][0, : len(kinds)] = kinds
    arrays = {
        "head": (HEAD, (1,)),
        "vectors": (FLOAT, (VECTORS, size)),
        "inverse": (FLOAT, (size, size)),
        "columns": (COLUMN, (len(kinds),)),
        "keys": (KEY, (size * (numbers < len(kinds)),)),
        "phases": (PHASE, (periods[short[-1]].phases if short else 1,)),
        "dates": (dates.ENTRY, (dates.room_for(room.steps) * has_dates(room),)),
        "assumed": (FLOAT, ((room.horizons - 1) * SLOTS, TARGETS)),
    }
    return Stage(_use_context, settings, arrays)


def has_dates(room: Room) -> bool:
    """Say whether rows are days of a calendar whose year is a period."""
    return any(period.annual and 240 < period.length < 367 for period in room.periods)


@inline
def _start(
    head: Record, vectors: Floats, inverse: Floats, periods: Records, rule: Record
) -> None:
    newton.enrol(head.model, vectors, inverse, 1, 1e4)
    newton.enrol(head.model, vectors, inverse, 1, rule.priors[4])
    for which in range(_MOST_PERIODS):
        for order in range(int(rule.harmonics[which])):
            newton.enrol(head.model, vectors, inverse, 2, rule.priors[4] / (order + 1))


@inline
def _fill_columns(
    row: Floats,
    event: Record,
    carried: Floats,
    head: Record,
    vectors: Floats,
    inverse: Floats,
    columns: Records,
    keys: Records,
    rule: Record,
) -> tuple[float, float]:
    """Write the columns' features. Return the share unknown, and the flags unseen."""
    given, model = view(event.features, FLOAT), head.model
    learns = not np.isnan(event.channels[SCREENED].value)
    known = missing = unseen = 0.0
    for place in range(len(columns)):
        column, kind = columns[place], rule.kinds[place]
        value = given[place] if len(given) else np.nan
        if learns and kind == NUMBER and not np.isnan(value):
            if features.is_usable(column, value):
                features.admit_number(model, vectors, inverse, column, value, rule)
            else:
                value = np.nan
        known, missing = known + column.known, missing + column.known * np.isnan(value)
        if learns:
            column.known += max(rule.phase_rate, 1 / (head.count + 1)) * (
                (value == value) - column.known
            )
        if kind != NUMBER:
            # A holiday has its own flag, and one that all holidays share.
            for shared in range(
                (kind == CATEGORY) + 2 * (kind == HOLIDAY and value != 0)
            ):
                key = place, -1.0 if shared and value == value else value
                is_found = features.fill_flag(
                    row, model, vectors, inverse, keys, key, learns, rule
                )
                unseen += not is_found and value == value
            continue
        means, steps = carried[2 * place :], event.horizon
        if event.follows and not learns:
            steps = event.follows
        else:
            means[0], means[1] = column.means[0], column.means[1]
        if np.isnan(value):
            if column.linear:
                features.fill_unknown(row, vectors[USUAL], column, rule)
            continue
        if steps > 1:
            features.linger(means, value, steps - 1, rule)
        if column.linear:
            features.fill_number(row, column, value, means, rule)
        unseen += not column.linear and value != column.first
        features.linger(means, value, 1, rule)
        if learns:
            column.means[0], column.means[1] = means[0], means[1]
    return missing / known if known else 0.0, unseen


@inline
def _effect(
    vectors: Floats, target: int, row: Floats, head: Record, rule: Record
) -> float:
    """Return the columns' part of a target, given a row that has no other features."""
    return newton.dot(vectors[target], row, head.model.size) - head.anchors[target]


@inline
def _from_log(log: float, head: Record, rule: Record) -> float:
    """Return y from log((y + floor) / size)."""
    return head.size * (math.exp(min(log, 200.0)) - rule.floor)


@inline
def _log_share(head: Record) -> float:
    """Return the log regression's weight, by the two regressions' recent errors."""
    if head.is_signed or head.size == 0:
        return 0.0
    ratio = min(head.losses[_LOG] / (head.losses[_PLAIN] + TINY), 1e3)
    return 1 / (1 + (ratio * ratio) ** 4)


@inline
def _learn(
    head: Record,
    vectors: Floats,
    inverse: Floats,
    row: Floats,
    gain: Floats,
    residuals: Floats,
    leverage: float,
    steps: int,
    rule: Record,
) -> None:
    """Take a robust Newton step, and then refit one penalty."""
    model, share, surprise = head.model, _log_share(head), 0.0
    size, root = model.size, math.sqrt(1 + leverage)
    for target in range(TARGETS):
        scale = update_scale(
            head.scales[target], abs(residuals[target]) / root, rule.scale_rate
        )
        surprise += (
            (share if target else 1 - share) * residuals[target] / (1.25 * scale)
        )
        head.anchors[target] -= newton.dot(vectors[target], vectors[USUAL], size)
    clipped = min(max(surprise / root, -rule.huber), rule.huber)
    rate = max(rule.scale_rate, 1 / (head.count + 10))
    head.products += rate * (clipped * head.surprise - head.products)
    head.squares += rate * (clipped * clipped - head.squares)
    head.surprise, persistence = clipped, _persistence(head)
    usual = ((1 + persistence) / (1 - persistence)) ** rule.overlap
    # Huber's rule, but a large error on a row of little-known features is theirs.
    noise = usual * (
        1
        + max(abs(surprise) / (rule.huber * root) - 1, 0.0)
        / (1 + leverage / usual) ** 2
    )
    rate = 1 / (noise + leverage)
    newton.watch_drift(vectors, inverse, gain, rate, clipped * root, size, rule)
    forgetting = 1 / rule.memory + rule.fading / (head.count + rule.span)
    newton.combine(vectors[newton.PENALTY], 1 / (1 + forgetting), gain, 0.0, size)
    for turn in range(2 if head.count < 8 * size or head.count % 4 == 0 else 1):
        if turn:
            model.turn = model.turn % (size - 1) + 1
            square, forgetting = 0.0, 0.0
            for target in range(TARGETS):
                residuals[target] = -vectors[target, model.turn]
                ratio = min(
                    abs(residuals[target]) / (1.25 * head.scales[target].recent + TINY),
                    1e6,
                )
                square += (share if target else 1 - share) * ratio * ratio
            rate = newton.penalty_row(model, vectors, inverse, gain, square, rule)
        newton.step(vectors, inverse, gain, residuals, rate, 1 + forgetting, size)
    inverse[LEVEL, LEVEL] += usual * steps / (rule.span * rule.span)
    for target in range(TARGETS):
        head.anchors[target] += newton.dot(vectors[target], vectors[USUAL], size)


@inline
def _persistence(head: Record) -> float:
    """Return the residuals' autocorrelation one step apart."""
    return min(max(head.products / (head.squares + 0.01), 0.0), 0.98)


def _use_context(call: Record) -> None:
    rule, head = first(call.settings, RULE), first(call.arrays[0], HEAD)
    room, periods = call.arrays[2].length, view(call.periods, PERIOD)
    vectors = table(call.arrays[1], FLOAT, (room,))
    inverse = table(call.arrays[2], FLOAT, (room,))
    columns, keys = view(call.arrays[3], COLUMN), view(call.arrays[4], KEY)
    phases, entries = view(call.arrays[5], PHASE), view(call.arrays[6], dates.ENTRY)
    assumed, carried = (
        table(call.arrays[7], FLOAT, (TARGETS,)),
        view(call.carried, FLOAT),
    )
    work = table(call.scratch, FLOAT, (room,))
    row, own, gain, pairs = (
        work[0],
        work[1],
        work[2],
        table(call.scratch, FLOAT, (TARGETS,))[2 * room :],
    )
    bases, effects, usuals, residuals = pairs[0], pairs[1], pairs[2], pairs[3]
    for event in view(call.events, EVENT):
        value, is_pending = event.channels[SCREENED].value, event.slot != NOT_PENDING
        learns = not np.isnan(value)
        if learns and head.count == 0:
            _start(head, vectors, inverse, periods, rule)
            head.first_date = int(event.year % 1 * 365) - 1
        for place in range(0, room, WIDTH):
            store(row[place:], 0.0)
            store(own[place:], 0.0)
        phase = phases[phase_of(periods[rule.period], event) if rule.period >= 0 else 0]
        features.fill_calendar(row, event, periods, rule.harmonics)
        if rule.period >= 0 and head.swing > 0:
            row[PROFILE] = min(max(phase.shape / head.swing, -4.0), 4.0)
        for target in range(TARGETS):
            bases[target] = (
                newton.dot(vectors[target], row, rule.calendar) + head.anchors[target]
            )
        missing = unseen = 0.0
        if not is_pending:
            missing, unseen = _fill_columns(
                row, event, carried, head, vectors, inverse, columns, keys, rule
            )
        size, share = head.model.size, _log_share(head)
        for place in range(rule.calendar, size):
            own[place] = row[place]
        for target in range(TARGETS):
            effects[target] = recent = _effect(
                vectors, target, vectors[USUAL], head, rule
            )
            usuals[target] = phase.usual[target] if phase.count else recent
            if is_pending:
                assumed[event.slot - SLOTS, target] = recent
            else:
                effects[target] = _effect(vectors, target, own, head, rule)
                effects[target] += missing * (usuals[target] - recent) * (not learns)

        leverage = 0.0
        if (
            not is_pending
        ):  # an effect that is far from all that was seen is not believed
            leverage = newton.gain_of(inverse, row, gain, size)
            belief = 1 / (1 + (leverage / rule.novelty) ** 2)
            for target in range(TARGETS):
                effects[target] = usuals[target] + belief * (
                    effects[target] - usuals[target]
                )
            highest = (
                math.log(head.peak / head.size + rule.floor) + rule.headroom
                if head.size
                else 0.0
            )
            effects[_LOG] = min(effects[_LOG], max(highest - bases[_LOG], usuals[_LOG]))
        # The forecasts in y, with the usual effect and with this row's.
        plain, scaled = (
            bases[_PLAIN] + effects[_PLAIN],
            _from_log(bases[_LOG] + effects[_LOG], head, rule),
        )
        fitted, noise = plain + share * (scaled - plain), head.scales[_PLAIN].recent
        anomaly = dated = sure = 0.0
        floor, unit, day, date = rule.floor * head.size, noise, 0, 0
        if not is_pending:
            anomaly = (1 - share) * (effects[_PLAIN] - usuals[_PLAIN])
            anomaly += share * (
                scaled - _from_log(bases[_LOG] + usuals[_LOG], head, rule)
            )
            limit = rule.sure * noise * math.sqrt(1 + leverage)
            sure = anomaly - limit * (limit / anomaly) if abs(anomaly) > limit else 0.0
            if len(entries) and head.size > 0 and not event.is_reading:
                unit = head.size if head.is_signed else max(fitted, 0.0) + floor
                day, date = dates.places(event, head.first_date)
                dated = dates.effect(entries[day], noise / head.size, rule)
                if date < len(entries):
                    dated += dates.effect(entries[date], noise / head.size, rule)
                dated *= unit
            if len(columns) and head.count:
                event.widening = math.sqrt(
                    1 + rule.leverage * (leverage + rule.priors[0] * unseen)
                )
                event.unknown = math.sqrt(missing) * head.anomaly
                if not head.is_signed and head.size > 0 and len(periods):
                    ratio = (max(fitted, 0.0) + floor) / (
                        max(fitted - anomaly, 0.0) + floor
                    )
                    event.widening *= min(max(ratio, 0.2), 10.0) ** rule.proportion
        factor = math.exp(min(max(effects[_LOG], -_MOST_LOG), _MOST_LOG))
        write(event.channels[SURE], value - sure - dated, sure + dated, 1.0)
        write(
            event.channels[ADDED],
            value - dated - effects[_PLAIN],
            dated + effects[_PLAIN],
            1.0,
        )
        if head.is_signed:
            factor = 1.0
        term = dated + (factor - 1) * floor
        write(event.channels[SCALED], (value - term) / factor, term, factor)
        if head.count > 2 * rule.calendar:
            kept = rule.carry * math.pow(_persistence(head), float(event.horizon))
            forecast = plain + dated + kept * head.residuals[_PLAIN]
            offer(event, rule.lane, event.channels[SCREENED], forecast, forecast)
            if not head.is_signed:
                log = bases[_LOG] + effects[_LOG] + kept * head.residuals[_LOG]
                forecast = dated + _from_log(min(log, _MOST_LOG), head, rule)
                offer(
                    event, rule.lane + 1, event.channels[SCREENED], forecast, forecast
                )
        if not learns:
            continue

        event.news.sure, event.news.floor = sure + dated, floor
        for slot in range(SLOTS, SLOTS + len(assumed)):
            if event.matured >> slot & 1:
                then, index = assumed[slot - SLOTS], slot // SLOTS
                event.news.shift[index] = dated + effects[_PLAIN] - then[_PLAIN]
                growth = math.exp(
                    min(max(effects[_LOG] - then[_LOG], -_MOST_LOG), _MOST_LOG)
                )
                growth += dated / unit if dated else 0.0
                event.news.growth[index] = 0.0 if head.is_signed else growth - 1
        if day < date < len(entries) and head.count > rule.span:
            carry = _persistence(head) * head.residuals[_PLAIN] * (event.horizon == 1)
            error = (value - fitted - carry) / unit
            dates.learn(
                entries[date],
                error - dates.effect(entries[day], noise / head.size, rule),
            )
            most = (
                4 * rule.huber * noise / unit
                + 2 * abs(entries[day].mean)
                + 1e6 * (entries[day].count == 0)
            )
            dates.learn(entries[day], min(max(error, -most), most))
        value -= dated
        head.count += 1
        # The log is of y over its mean size, so the level moves when that does.
        before, rate = head.size, max(1 / head.count, 1 / rule.memory)
        head.size += rate * (abs(value) - head.size)
        head.peak = max(head.peak, abs(value))
        head.is_signed |= value + dated < -rule.floor * head.size
        log = math.log(max(value / head.size, 0.0) + rule.floor) if head.size else 0.0
        moved = math.log(before / head.size) if before and head.size else 0.0
        vectors[_LOG, LEVEL] += moved
        if head.count == 1:
            vectors[_PLAIN, LEVEL], vectors[_LOG, LEVEL] = value, log
        else:
            rate = max(1 / (head.count - 1), rule.scale_rate)
            head.losses[_PLAIN] += rate * (abs(value - plain) - head.losses[_PLAIN])
            head.losses[_LOG] += rate * (
                min(abs(value - scaled), 10 * abs(value - plain) + head.size)
                - head.losses[_LOG]
            )
            head.anomaly += rate * (abs(anomaly) - head.anomaly)
        for target in range(TARGETS):
            residuals[target] = (log if target else value) - newton.dot(
                vectors[target], row, size
            )
        _learn(
            head, vectors, inverse, row, gain, residuals, leverage, event.horizon, rule
        )

        # The other members learn without the effect as it now stands.
        phase.count += 1
        rate = max(rule.phase_rate, 1 / phase.count)
        for target in range(TARGETS):
            head.residuals[target] = (log if target else value) - newton.dot(
                vectors[target], row, size
            )
            ordinary = 1 - sure / anomaly if sure and phase.count > 1 else 1.0
            phase.usual[target] = usuals[target] + rate * ordinary * (
                effects[target] - usuals[target]
            )
        if rule.period >= 0:
            shape = head.residuals[_PLAIN] + vectors[_PLAIN, PROFILE] * row[PROFILE]
            for place in range(
                HARMONICS,
                HARMONICS
                + 2 * int(rule.harmonics[0])
                + 2 * int(rule.harmonics[1]) * (rule.period > 0),
            ):
                shape += vectors[_PLAIN, place] * row[place]
            most = 2 * rule.huber * noise if phase.count > 2 else np.inf
            phase.shape += rate * min(max(shape - phase.shape, -most), most)
            head.swing += max(rule.phase_rate / len(phases), 1 / head.count) * (
                abs(phase.shape) - head.swing
            )
        rate = max(1 / rule.span, 1 / head.count)
        newton.combine(vectors[USUAL], 1 - rate, own, rate, size)
