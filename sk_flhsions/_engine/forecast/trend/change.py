"""The signal of change, which the other stages obey.

Reads what the trend's experts believe. Writes ``event.has_changed``.
A change is signalled once the experts' level has lain outside the range of all its
earlier values, by more than ``size`` spreads of the recent values, for ``patience``
rows. So a flood like earlier floods is no change. A series that stops has changed too,
however noisy it was: that shows as a run of equal values far longer than any before.

After any change, stages forget the size of their errors and what is recent. After a
*drastic* one, of many more spreads, they also forget which members were good.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.runtime.events import DRASTIC, EVENT, LARGE, SCREENED
from sk_flhsions._engine.forecast.runtime.screen import RANGE, widen
from sk_flhsions._engine.forecast.runtime.stage import Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields

PATIENCE = 4  # values that confirm a change
CONSTANTS = {
    "patience": PATIENCE,
    "drastic": Tuned(15, 6, 60),
    "size": Tuned(2.5, 0.5, 10),
    "rate": Tuned(0.04, 0.005, 0.2),
    "stillness": 4,
}
_WARINESS = 1.2  # long runs are few, and so their usual length is less sure
_LEAST_COUNT = 8  # of values, before their spread means anything

RULE = np.dtype([*fields(CONSTANTS), ("channel", "i8")])
WATCH = np.dtype(
    [
        ("count", "f8"),
        ("mean", "f8"),
        ("spread", "f8"),
        ("waited", "i8"),  # values for which the level has been outside
        ("levels", RANGE),
        ("last", "f8"),
        ("run", "i8"),  # of values that equal the one before
        ("longest", "i8"),  # of the earlier runs
        ("runs", "i8"),  # their sum, and of their squares
        ("squares", "f8"),
    ]
)


def stage(room: Room, rule: Tree, channel: int) -> Stage:
    """Return the stage that watches the pools that have just read ``channel``."""
    return Stage(
        _watch, record(RULE, **rule, channel=channel), {"watch": (WATCH, (1,))}
    )


@inline
def has_changed(
    watch: Record, value: float, level: float, given: float, rule: Record
) -> int:
    """Take in a value, the level after it, and y as ``given``. Return the signal."""
    if given != watch.last:
        watch.runs, watch.squares = watch.runs + watch.run, watch.squares + watch.run**2
        watch.longest = max(watch.longest, watch.run)
    watch.run, watch.last = (watch.run + 1) * (given == watch.last), given
    usual = watch.squares / (watch.runs + 1)  # the run in which a typical repeat lies
    limit = max(rule.stillness * usual**_WARINESS, 2 * watch.longest) + rule.patience
    has_stopped = watch.run == int(limit) and watch.count >= watch.run + _LEAST_COUNT
    levels = watch.levels
    move = max(min(level, value) - levels.high, levels.low - max(level, value))
    is_outside = watch.count >= _LEAST_COUNT and move > rule.size * watch.spread
    watch.waited = (watch.waited + 1) * is_outside
    is_drastic = move > rule.drastic * watch.spread
    is_confirmed = has_stopped or watch.waited >= rule.patience
    if is_confirmed:
        watch.count = levels.count = watch.waited = 0
    if watch.waited == 0:
        watch.count += 1
        rate = max(rule.rate, 1 / watch.count)
        watch.mean += rate * (value - watch.mean)
        away = (value - watch.mean) * math.sqrt(rate)
        watch.spread = math.hypot(watch.spread * math.sqrt(1 - rate), away)
        widen(levels, level)
    return is_confirmed * (DRASTIC if is_drastic else LARGE)


def _watch(call: Record) -> None:
    rule, watch = first(call.settings, RULE), first(call.arrays[0], WATCH)
    for event in view(call.events, EVENT):
        value, given = (
            event.channels[rule.channel].value,
            event.channels[SCREENED].value,
        )
        if np.isnan(value):
            event.belief.calm = watch.count
        else:
            event.has_changed = has_changed(
                watch, value, event.belief.level, given, rule
            )
