"""The time by which seasons go, when the wall clock jumps against the steps.

People follow a clock change, and the sun does not. So after each jump the two
readings are tried for a few periods, and the series' errors decide.

Inputs: ``event.clock`` and ``event.year``. Outputs: ``event.beat`` and ``years_on``.
Update: a profile holds the usual change into each phase of the shortest period. During
a trial it is frozen, and the log odds of the sun rise by the absolute error of the
profile read by the clock, less that of the profile read by the steps, in scales.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.memory import first, view
from sk_flhsions._engine.core.scale import SCALE, update_scale
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.periods import PERIOD
from sk_flhsions._engine.forecast.runtime.events import EVENT, SCREENED
from sk_flhsions._engine.forecast.runtime.stage import FLOAT, Room, Stage
from sk_flhsions._engine.forecast.runtime.tuning import Tree, fields
from sk_flhsions._typing import Floats

DIAL = np.dtype(
    [
        ("started", "i8"),
        ("first_year", "f8"),
        ("offset", "i8"),  # clock less steps, at the last value
        ("shift", "i8"),  # beat less steps, but for the jump on trial
        ("jump", "i8"),
        ("trial", "i8"),  # values left in it
        ("sun", "f8"),  # log odds against the clock
        ("last", "f8"),
        ("scale", SCALE),
    ]
)
# ``tuning="theory"`` shares these, so they are not tuned.
CONSTANTS = {
    "profile_rate": 0.1,
    "scale_rate": 0.02,
    "trial_periods": 4,
    "doubt": 6,  # log odds that the sun must reach
    "cap": 4,  # of one value's evidence
    "most_odds": 30,
}
RULE = np.dtype(fields(CONSTANTS))


def stage(room: Room, rule: Tree) -> Stage:
    """Return the stage that sets each event's place in the seasons."""
    arrays = {"dial": (DIAL, (1,)), "profile": (FLOAT, (room.periods[0].phases,))}
    return Stage(_keep_time, record(RULE, **rule), arrays)


@inline
def _learn(
    dial: Record, profile: Floats, beat: int, change: float, rule: Record
) -> None:
    phase = beat % len(profile)
    by_steps = abs(change - profile[phase])
    if dial.trial == 0:
        most = rule.cap * update_scale(dial.scale, by_steps, rule.scale_rate)
        rate = max(rule.profile_rate, len(profile) / (len(profile) + dial.scale.count))
        profile[phase] += rate * min(max(change - profile[phase], -most), most)
    elif dial.scale.count > 2 * len(profile):
        by_clock = abs(change - profile[(beat + dial.jump) % len(profile)])
        evidence = min(
            max((by_clock - by_steps) / dial.scale.recent, -rule.cap), rule.cap
        )
        dial.sun = min(max(dial.sun + evidence, -rule.most_odds), rule.most_odds)


def _keep_time(call: Record) -> None:
    rule, dial = first(call.settings, RULE), first(call.arrays[0], DIAL)
    profile, is_annual = view(call.arrays[1], FLOAT), first(call.periods, PERIOD).annual
    for event in view(call.events, EVENT):
        value, offset = event.channels[SCREENED].value, event.clock - event.time
        if not dial.started and not np.isnan(value):
            dial.started, dial.first_year, dial.last = 1, event.year, value
            dial.offset, dial.shift = offset, offset
        follows = dial.started and dial.sun <= rule.doubt
        shift = dial.shift + follows * dial.jump
        event.beat = event.time + shift + follows * (offset - dial.offset)
        event.years_on = event.year - dial.first_year
        if np.isnan(value) or is_annual:
            continue
        if offset != dial.offset or dial.trial == 1:
            dial.shift, dial.jump, dial.offset = shift, offset - dial.offset, offset
            dial.trial = int(rule.trial_periods) * len(profile) if dial.jump else 0
        elif dial.trial:
            dial.trial -= 1
        if event.horizon == 1:
            _learn(dial, profile, event.time + dial.shift, value - dial.last, rule)
        dial.last = value
