"""The shape of a lag member: its horizons, its features' order, and their penalties.

Features come in this order: the series' own at the origin, the columns' at the origin,
the series' profiles at the target, and the columns' at the target.
"""

import numpy as np

from sk_flhsions._engine.core.lanes import ROW, WIDTH
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast import lag_features
from sk_flhsions._engine.forecast.events import LEVELS
from sk_flhsions._engine.forecast.lag_columns import (
    MOST_COLUMNS,
    ORIGIN_FEATURES,
    TARGET_FEATURES,
)
from sk_flhsions._engine.forecast.lag_features import CENTRE, INTERCEPT, PLAN
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._typing import Records

_PER_COLUMN = ORIGIN_FEATURES + TARGET_FEATURES
MOST_TARGETS = WIDTH + TARGET_FEATURES * MOST_COLUMNS
MOST_FEATURES = CENTRE + 1 + WIDTH + _PER_COLUMN * MOST_COLUMNS

# Penalties are in rows' worth. Errors h steps ahead overlap, so those on the origin's
# features grow as h, and those on the target's as a lower power of it.
RULE = np.dtype(
    [
        *lag_features.RULE.descr,
        ("power", "f8"),  # of a seasonal series' values, which steadies their spread
        ("reach", "f8"),  # the farthest horizon, in longest periods
        ("least_reach", "f8"),
        ("guide", "f8"),  # the horizon, in cycles, whose season the levels leave out
        ("origin_penalties", "f8", (CENTRE + 1,)),
        ("profile_penalties", "f8", (2, 4)),
        ("priors", "f8", (2, 4)),  # towards which the profiles' coefficients shrink
        ("column_penalties", "f8", (_PER_COLUMN,)),  # for a column of variance 1
        ("target_overlap", "f8"),
        ("usual_rate", "f8"),  # of a column's mean at a phase
        ("memory", "f8"),  # in cycles
        ("least_memory", "f8"),  # in steps
        ("fading", "f8"),  # early rows fade as this power of the count
        ("solves", "f8"),  # while the count grows by a factor e
        ("least_rows", "f8"),  # before a horizon has an opinion
        ("floor", "f8"),  # of a residual in a row's weight, in mean residuals
        ("cap", "f8"),  # most scales by which a value may be from the base
        ("scale_rate", "f8"),
        ("bias_rate", "f8"),
    ]
)
DESIGN = np.dtype(
    [
        ("rule", RULE),
        ("plan", PLAN),
        ("lane", "i8"),  # of the members
        ("power", "f8"),
        ("own_origins", "i8"),  # how many features of each kind
        ("origins", "i8"),
        ("targets", "i8"),
        ("horizons", "i8", (WIDTH,)),
        ("log_horizons", *ROW),
        ("guide", "i8"),  # a lane
        ("forgetting", "f8"),
        ("flat_start", "i8"),  # steps without a move, after which it starts afresh
        # The steps back to when a target's feature was as it is at the origin.
        ("backs", "i8", (MOST_TARGETS, WIDTH)),
        ("penalties", "f8", (MOST_FEATURES, WIDTH)),
        ("priors", "f8", (MOST_FEATURES,)),
        ("owners", "i8", (MOST_FEATURES,)),  # a feature's column, or -1
    ]
)


def design(
    periods: tuple[Period, ...], columns: int, rules: Records, lane: int
) -> Records:
    """Return the settings of a member on so many columns of X, for that lane."""
    rule, cycle = rules[0], lag_features.cycle(periods)
    plan = lag_features.plan(periods, rule)
    phases = [period.phases for period in periods] or [1]
    # A series with 24 steps a day or more is asked about weeks ahead, whatever its sp.
    least = rule["least_reach"] if cycle < 24 else rule["spans"][-1] * cycle
    reach = min(max(rule["reach"] * phases[-1], least), 2 ** (LEVELS - 1))
    horizons = np.geomspace(1, reach, WIDTH).round().clip(np.arange(1, WIDTH + 1))
    own = rule["origin_penalties"][: CENTRE + 1 if periods else INTERCEPT + 1]
    at_origin, at_target = np.split(rule["column_penalties"], [ORIGIN_FEATURES])
    # Each feature's penalty, prior and column, and for a target's, the period it needs.
    origins = [(penalty, 0, -1) for penalty in own]
    origins += [(penalty, 0, c) for c in range(columns) for penalty in at_origin]
    targets, lags = [], []
    for which, kind in plan["profiles"][0, : plan["size"][0]][["period", "kind"]]:
        cell = min(which, 1), kind
        targets.append((rule["profile_penalties"][cell], rule["priors"][cell], -1))
        lags.append(phases[which])
    targets += [(penalty, 0, c) for c in range(columns) for penalty in at_target]
    lags += [reach, phases[0], phases[0]] * columns
    result = record(
        DESIGN,
        rule=rules,
        plan=plan,
        lane=lane,
        power=rule["power"] if periods else 1,
        own_origins=len(own),
        origins=len(origins),
        targets=len(targets),
        horizons=horizons,
        log_horizons=np.log(horizons),
        guide=np.abs(np.log(horizons / (rule["guide"] * cycle))).argmin(),
        forgetting=1 / max(rule["memory"] * cycle, rule["least_memory"]),
        flat_start=2 * max(phases[0], cycle),
    )
    for place, lag in enumerate(lags):
        result["backs"][0, place] = (horizons - 1) // lag * lag
    for place, (penalty, prior, owner) in enumerate(origins + targets):
        overlap = 1 if place < len(origins) else rule["target_overlap"]
        result["penalties"][0, place] = penalty * horizons**overlap
        result["priors"][0, place], result["owners"][0, place] = prior, owner
    return result
