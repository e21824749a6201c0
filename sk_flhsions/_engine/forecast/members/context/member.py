"""The context member's stage, which offers forecasts and takes effects out of y.

Reads the screened value and ``event.features``. Each of ``regression.py``'s two targets
is offered, with its last residual times the autocorrelation at the horizon. Other
members forecast the channels that it writes, which are all without striking dates:

- ``DATED`` is without nothing else;
- ``ADDED`` and ``SCALED`` are without the whole effect, as an amount and as a factor;
- ``SURE`` is without only an effect that is far above the noise, such as a closure:
  the non-negative garrote, anomaly - limit^2 / anomaly.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import WIDTH, store
from sk_flhsions._engine.core.memory import first, lowest_bit, table, view
from sk_flhsions._engine.forecast.members.context import (
    dates,
    features,
    newton,
    regression,
)
from sk_flhsions._engine.forecast.members.context.design import (
    HEAD,
    LOG,
    PHASE,
    PLAIN,
    RULE,
    design,
)
from sk_flhsions._engine.forecast.members.context.features import (
    COLUMN,
    KEY,
    NUMBER,
    PROFILE,
)
from sk_flhsions._engine.forecast.members.context.newton import (
    TARGETS,
    USUAL,
    VECTORS,
    Learner,
)
from sk_flhsions._engine.forecast.members.context.regression import MOST_LOG, from_log
from sk_flhsions._engine.forecast.periods import PERIOD, phase_of
from sk_flhsions._engine.forecast.runtime.events import (
    ADDED,
    DATED,
    DRASTIC,
    EVENT,
    LINEAR,
    NOT_PENDING,
    SCALED,
    SCREENED,
    SURE,
    offer,
    write,
)
from sk_flhsions._engine.forecast.runtime.ledger import SLOTS
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree
from sk_flhsions._engine.forecast.trend import change
from sk_flhsions._typing import Floats, Records

_PAIR = "f8", (TARGETS,)
# What is known of one event. It lies at the start of the scratch.
FIT = np.dtype(
    [
        ("bases", *_PAIR),  # the level and the calendar
        ("effects", *_PAIR),
        ("usuals", *_PAIR),  # the usual effects at this phase
        ("forecasts", *_PAIR),  # in y
        ("targets", *_PAIR),
        ("residuals", *_PAIR),
        ("fitted", "f8"),  # the two forecasts, mixed
        ("anomaly", "f8"),  # the part of that from an unusual effect
        ("sure", "f8"),
        ("dated", "f8"),
        ("leverage", "f8"),
    ]
)
_SLIGHT = 0.25  # mean errors, within which a date's effect is none
_FIT_ROWS = -(-FIT.itemsize // (WIDTH * FLOAT.itemsize))


def stage(room: Room, rule: Tree, kinds: Sequence[int], lane: int) -> Stage:
    """Return the stage for columns of those kinds, whose offers start at ``lane``."""
    settings, size = design(room.periods, rule, kinds, lane)
    period = int(settings["period"][0])
    has_dates = any(own.annual and 240 < own.length < 367 for own in room.periods)
    arrays = {
        "head": (HEAD, (1,)),
        "vectors": (FLOAT, (VECTORS, size)),
        "inverse": (FLOAT, (size, size)),
        "columns": (COLUMN, (len(kinds),)),
        "keys": (KEY, (size * any(kind != NUMBER for kind in kinds),)),
        "phases": (PHASE, (room.periods[period].phases if period >= 0 else 1,)),
        "dates": (dates.ENTRY, (dates.room_for(room.steps) * has_dates,)),
        "assumed": (FLOAT, ((room.horizons - 1) * SLOTS * bool(kinds), TARGETS)),
    }
    return Stage(_function(bool(kinds)), settings, arrays)


@inline
def _factor(log: float) -> float:
    return math.exp(min(max(log, -MOST_LOG), MOST_LOG))


@inline
def _garrote(effect: float, limit: float) -> float:
    return effect - limit * (limit / effect) if abs(effect) > limit else 0.0


@inline
def _assess(fit: Record, head: Record, new: int, event: Record, rule: Record) -> None:
    """Temper the effect of a row's columns, and say how large and how sure it is."""
    belief = 1 / (1 + (fit.leverage / rule.novelty) ** 2)  # far from all that was seen
    for target in range(TARGETS):
        fit.effects[target] += (1 - belief) * (fit.usuals[target] - fit.effects[target])
    plain, share = fit.effects[PLAIN] - fit.usuals[PLAIN], regression.log_share(head)
    fit.anomaly = plain
    if head.has_log and head.size > 0:
        highest = math.log(head.peak / head.size + rule.floor) + rule.headroom
        base, usual = fit.bases[LOG], fit.usuals[LOG]
        fit.effects[LOG] = min(fit.effects[LOG], max(highest - base, usual))
        without = from_log(base + usual, head, rule)
        scaled = from_log(base + fit.effects[LOG], head, rule) - without
        fit.anomaly += share * (scaled - plain)
        # Errors grow with an effect, as a count's do with its mean.
        without = max(without, 0.0) + rule.floor * head.size
        event.widening = (
            min(max(1 + fit.anomaly / without, 0.2), 10.0) ** rule.proportion
        )
    event.widening *= math.sqrt(
        1 + rule.leverage * (fit.leverage + rule.priors[0] * new)
    )
    # An effect that is often unusual, as a spurious one of a drifting column is, must
    # stand out from that too.
    noise = head.scales[PLAIN].recent * math.sqrt(1 + fit.leverage) + head.anomaly
    fit.sure = _garrote(fit.anomaly, rule.sure * noise)


@inline
def _publish(fit: Record, head: Record, event: Record, rule: Record) -> None:
    """Write the channels and the offers."""
    screened, dated = event.channels[SCREENED], fit.dated
    value, added = screened.value, dated + fit.effects[PLAIN]
    write(event.channels[DATED], value - dated, dated, 1.0)
    write(event.channels[SURE], value - dated - fit.sure, dated + fit.sure, 1.0)
    write(event.channels[ADDED], value - added, added, 1.0)
    term, factor = added, 1.0
    if head.has_log:
        factor = _factor(fit.effects[LOG]) if fit.effects[LOG] else 1.0
        term = dated + (factor - 1) * rule.floor * head.size
    write(event.channels[SCALED], (value - term) / factor, term, factor)
    if head.count > 2 * rule.calendar:
        kept = regression.persistence(head)
        kept = kept if event.horizon == 1 else math.pow(kept, float(event.horizon))
        kept *= rule.carry
        forecast = fit.forecasts[PLAIN] + dated + kept * head.residuals[PLAIN]
        offer(event, rule.lane, screened, forecast, forecast)
        if head.has_log:
            log = fit.bases[LOG] + fit.effects[LOG] + kept * head.residuals[LOG]
            forecast = dated + from_log(log, head, rule)
            offer(event, rule.lane + 1, screened, forecast, forecast)


@inline
def _report(
    fit: Record, head: Record, event: Record, assumed: Floats, rule: Record
) -> None:
    """Say what this row's X and date add to the pending forecasts that it scores."""
    matured, event.floor = event.matured, rule.floor * head.size
    while matured:
        slot = lowest_bit(matured)
        matured &= matured - 1
        news, shift, growth = event.news[slot // SLOTS], 0.0, 0.0
        if len(assumed):
            shift = fit.effects[PLAIN] - assumed[slot - SLOTS, PLAIN]
            growth = _factor(fit.effects[LOG] - assumed[slot - SLOTS, LOG]) - 1
        news.shifts[SURE], news.shifts[ADDED] = fit.dated + fit.sure, fit.dated + shift
        news.shifts[SCALED] = fit.dated + shift * (1 - head.has_log)
        news.shifts[LINEAR], news.growth = fit.dated, growth * head.has_log


@inline
def _settle(
    fit: Record,
    head: Record,
    phase: Record,
    event: Record,
    vectors: Floats,
    own: Floats,
    rule: Record,
) -> None:
    """Follow the usual effect. Take what a new feature has just taught out of y too."""
    rate, size = max(rule.phase_rate, 1 / phase.count), head.model.size
    most = rule.huber * (head.scales[PLAIN].recent + head.anomaly)
    head.anomaly += max(rule.scale_rate, 1 / head.count) * (
        min(abs(fit.anomaly), most) - head.anomaly
    )
    if fit.sure and phase.count > 1:
        rate *= 1 - fit.sure / fit.anomaly
    for target in range(TARGETS):
        usual = fit.usuals[target]
        phase.usual[target] = usual + rate * (fit.effects[target] - usual)
    if fit.leverage > 1:
        learnt = (
            newton.dot(vectors[PLAIN], own, size)
            - head.anchors[PLAIN]
            - fit.effects[PLAIN]
        )
        event.channels[SURE].value -= _garrote(
            learnt, rule.sure * head.scales[PLAIN].recent
        )
        event.channels[ADDED].value -= learnt
        event.channels[SCALED].value -= learnt / event.channels[SCALED].factor
    rate = max(1 / rule.span, 1 / head.count)
    newton.combine(vectors[USUAL], 1 - rate, own, rate, size)


@inline
def _date_unit(fit: Record, head: Record, rule: Record) -> float:
    """Return the size to which a date's effect is in proportion."""
    return max(fit.fitted, 0.0) + rule.floor * head.size if head.has_log else head.size


@inline
def _learn_errors(
    fit: Record, head: Record, event: Record, entries: Records, rule: Record
) -> None:
    """Score the two forecasts, and give their error to the row's day and date."""
    value, rate = event.channels[SCREENED].value, max(1 / head.settled, rule.scale_rate)
    most = 10 * abs(value - fit.dated - fit.forecasts[PLAIN]) + head.size
    for target in range(TARGETS):
        loss = min(abs(value - fit.dated - fit.forecasts[target]), most)
        head.losses[target] += rate * (loss - head.losses[target])
    if len(entries) and head.size > 0 and head.settled > rule.span:
        carried = (
            regression.persistence(head) * head.residuals[PLAIN] * (event.horizon == 1)
        )
        error = (value - fit.fitted - carried) / _date_unit(fit, head, rule)
        dates.learn(entries, event, head, error, rule)


@inline
def _fill(
    row: Floats,
    own: Floats,
    given: Floats,
    event: Record,
    learner: Learner,
    columns: Records,
    keys: Records,
    carried: Floats,
    rule: Record,
) -> tuple[float, int]:
    """Call ``features.fill_columns``, and copy its part of the row to ``own``."""
    for place in range(rule.calendar, learner[0].size):
        row[place] = 0.0
    found = features.fill_columns(
        row, given, event, learner, columns, keys, carried, rule
    )
    for place in range(rule.calendar, learner[0].size):
        own[place] = row[place]
    return found


@functools.cache
def _function(has_columns: bool) -> Callable[[Record], None]:
    """Return the stage's function. Without columns, their code is not compiled."""

    def use_context(call: Record) -> None:
        rule, head = first(call.settings, RULE), first(call.arrays[0], HEAD)
        room, periods = call.arrays[2].length, view(call.periods, PERIOD)
        vectors = table(call.arrays[1], FLOAT, (room,))
        learner = head.model, vectors, table(call.arrays[2], FLOAT, (room,))
        columns, keys = view(call.arrays[3], COLUMN), view(call.arrays[4], KEY)
        phases, entries = view(call.arrays[5], PHASE), view(call.arrays[6], dates.ENTRY)
        assumed, carried = (
            table(call.arrays[7], FLOAT, (TARGETS,)),
            view(call.carried, FLOAT),
        )
        fit, work = (
            first(call.scratch, FIT),
            table(call.scratch, FLOAT, (room,))[_FIT_ROWS:],
        )
        row, own, gain = (
            work[0],
            work[1],
            work[2],
        )  # ``own`` is the columns' part of ``row``
        given = carried[2 * len(columns) :]
        for event in view(call.events, EVENT):
            value, is_pending = (
                event.channels[SCREENED].value,
                event.slot != NOT_PENDING,
            )
            learns = not np.isnan(value)
            if learns and head.count == 0:
                regression.start(learner, rule)
                head.first_beat = event.beat
                head.first_date, head.has_log = (
                    dates.date_of(event) - 1,
                    len(periods) > 0,
                )
            for place in range(0, room, WIDTH):
                store(row[place:], 0.0)
                store(own[place:], 0.0)
            phase = phases[
                phase_of(periods[rule.period], event) if rule.period >= 0 else 0
            ]
            features.fill_calendar(
                row, event, event.beat - head.first_beat, periods, rule.harmonics
            )
            if head.swing > 0:
                row[PROFILE] = min(max(phase.shape / head.swing, -4.0), 4.0)
            for target in range(TARGETS):
                fit.bases[target] = head.anchors[target] + newton.dot(
                    vectors[target], row, rule.calendar
                )
                fit.effects[target] = fit.usuals[target] = 0.0
            fit.anomaly = fit.sure = fit.dated = fit.leverage = missing = 0.0
            is_given, new = not is_pending, 0
            if has_columns and is_given:
                known = view(event.features, FLOAT)
                for place in range(len(columns)):
                    given[place] = known[place] if len(known) else np.nan
                missing, new = _fill(
                    row, own, given, event, learner, columns, keys, carried, rule
                )
            size = head.model.size
            for target in range(TARGETS * (len(columns) > 0)):
                anchor, coefficients = head.anchors[target], vectors[target]
                effect = recent = (
                    newton.dot(coefficients, vectors[USUAL], size) - anchor
                )
                fit.usuals[target] = phase.usual[target] if phase.count else recent
                if is_pending:
                    assumed[event.slot - SLOTS, target] = recent
                else:  # unknown columns have their usual effect at this phase
                    effect = newton.dot(coefficients, own, size) - anchor
                    effect += missing * (fit.usuals[target] - recent)
                fit.effects[target] = effect
            if learns or (has_columns and is_given):
                fit.leverage = newton.gain_of(learner, row, gain)
            if has_columns and is_given and head.count:
                _assess(fit, head, new, event, rule)
            plain = fit.fitted = fit.forecasts[PLAIN] = (
                fit.bases[PLAIN] + fit.effects[PLAIN]
            )
            if not is_pending:
                fit.forecasts[LOG] = from_log(
                    fit.bases[LOG] + fit.effects[LOG], head, rule
                )
                fit.fitted += regression.log_share(head) * (fit.forecasts[LOG] - plain)
                if len(entries) and head.size > 0 and not event.is_reading:
                    fit.dated = _date_unit(fit, head, rule) * dates.effect(
                        entries, event, head, rule
                    )
                    fit.dated = _garrote(fit.dated, _SLIGHT * head.scales[PLAIN].recent)
            _publish(fit, head, event, rule)
            if not learns:
                continue

            _report(fit, head, event, assumed, rule)
            # The trend's signal comes later, so this applies its rule to the values.
            rest = event.channels[SURE].value
            is_stale = False
            if has_columns and features.admit(given, learner, columns, keys, rule):
                is_stale = True
                _fill(row, own, given, event, learner, columns, keys, carried, rule)
                size = head.model.size
            changed = change.has_changed(head.watch, rest, rest, rest, rule.change)
            if changed:
                regression.restart(head, learner)
                for entry in entries[: len(entries) * (changed == DRASTIC)]:
                    entry.count = entry.mean = entry.squares = 0.0
                is_stale = True
            if is_stale:
                fit.leverage = newton.gain_of(learner, row, gain)
            if head.settled:
                _learn_errors(fit, head, event, entries, rule)
            head.has_log &= value >= -rule.floor * head.size
            regression.targets_of(head, vectors, value - fit.dated, fit.targets, rule)
            for is_learnt in range(2):
                for target in range(TARGETS):
                    residual = fit.targets[target] - newton.dot(
                        vectors[target], row, size
                    )
                    fit.residuals[target] = head.residuals[target] = residual
                if not is_learnt:
                    noise = regression.learn(
                        head,
                        learner,
                        gain,
                        fit.residuals,
                        fit.leverage,
                        event.horizon,
                        rule,
                    )
                    if has_columns:
                        features.advance(
                            given, columns, carried, head.surprise, noise * head.squares
                        )
            phase.count += 1
            if rule.period >= 0:
                regression.learn_profile(
                    head, phase, len(phases), vectors[PLAIN], row, rule
                )
            if has_columns:
                _settle(fit, head, phase, event, vectors, own, rule)

    return use_context
