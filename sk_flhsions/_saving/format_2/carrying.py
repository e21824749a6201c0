"""A series' state, carried into today's stages.

A pool that runs from Python keeps its seasons and effects as they are. The default
model first learns the rows that ``recall`` finds, so that every stage has a start, even
one that is new. What the old stages learnt from the rows before those is then put in.
"""

import numpy as np

from sk_flhsions._engine.forecast import order
from sk_flhsions._engine.forecast.constants import rules
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.screen import FIRST
from sk_flhsions._engine.forecast.runtime.state import Layout, State
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._saving.format_2.lags import carry_lags, keeps_profiles
from sk_flhsions._saving.format_2.members import carry_members
from sk_flhsions._saving.format_2.recall import recall
from sk_flhsions._saving.format_2.samples import carry_samples
from sk_flhsions._saving.format_2.series import New, Old
from sk_flhsions._saving.format_2.spread import carry_spread
from sk_flhsions._saving.format_2.trend import age_pools, carry_trend

# The stages that have not changed, with their old names.
_SAME = {
    "effects": "effects",
    "additive": "additive_seasons",
    "neighbours": "neighbours",
    "guard": "guard",
}


def carry(old: Old, batch: Batch, series: int) -> State:
    """Return the state of a series of the batch, which holds its pool and its rows."""
    model, rows = batch.setup.model, recall(old, batch, series)
    if model.blueprint.is_tuned:
        state = _replay(old, model, rows)
    else:
        state = batch.states[series]._replace(start=old.time - old.observed + 1)
    new = New(state)
    new["head.schedule.start"], new["head.schedule.time"] = state.start, old.time
    new["head.schedule.count"] = old.observed
    _carry_clock(old, new, rows)
    for stage, source in _SAME.items():
        if any(name.startswith(f"{source}.") for name in old.arrays):
            new.copy(stage, old, source)
    carry_spread(old, new)
    if model.blueprint.is_tuned:
        _carry_members(old, new, model)
    return state._replace(observed=old.observed)


def _replay(old: Old, model: Model, rows: Rows) -> State:
    """Return a state with room for all the series' values, that has learnt these."""
    span = int(rows.times[-1] - rows.times[0]) + 1
    layout = model.layout(old.periods, old.observed, span)
    state = State(layout, np.zeros(layout.size, np.uint8), 0, None)
    new = New(state)
    _carry_clock(old, new, rows)  # so that the phases agree with the old ones
    # The old stages have learnt each of these values, so the screen must pass them.
    low, high = rows.values.min(), rows.values.max()
    if old.has("lags.ring"):
        low = min(low, old.number("means.range.low"))
        high = max(high, old.number("means.range.high"))
    new["head.screen.range.low"], new["head.screen.range.high"] = low, high
    new["head.screen.range.count"] = FIRST + 1
    (state,) = model.run([state], rows._replace(series=0 * rows.series)).states.values()
    return state


def _carry_clock(old: Old, new: New, rows: Rows) -> None:
    if old.has("clock.dial.started"):
        new.copy("clock", old, "clock")
    elif old.periods:  # the first release went by steps, as the sun does
        assert rows.clocks is not None
        new["clock.dial.started"], new["clock.dial.last"] = 1, rows.values[-1]
        new["clock.dial.offset"] = rows.clocks[-1] - rows.times[-1]
        new["clock.dial.shift"] = new["clock.dial.jump"] = new["clock.dial.trial"] = 0
        new["clock.dial.sun"] = new.settings("clock")["most_odds"]


def _carry_members(old: Old, new: New, model: Model) -> None:
    """Carry the default model's members. With X, one trend took out its effect."""
    has_x = bool(model.blueprint.width)
    for stage in new.layout.stages:
        if stage.endswith("pools"):
            age_pools(old, new, stage)
    carry_trend(old, "", new, "linear_" * has_x)
    if old.has("plain_additive_pools.pool.alive"):
        carry_trend(old, "plain_", new, "")
    if old.has("lags.ring"):
        carry_samples(old, new)
        if keeps_profiles(old, new):
            carry_lags(old, new)
    carry_members(old, new, _member_names(model, new.layout))


def _member_names(model: Model, layout: Layout) -> list[str]:
    builder = order.Builder(model.blueprint, layout.room, rules(model.constants))
    order.add_members(builder)
    names = [name for name, _ in builder.members]
    return [*names, "library"] if "neighbours" in layout.stages else names
