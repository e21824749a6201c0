"""The shape of the lag member: its horizons, its features' order, and their penalties.

The features of the origin come first, and then the profiles at the target.
"""

import numpy as np

from sk_flhsions._engine.core.lanes import ROW, WIDTH
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.members.lags import features as lag_features
from sk_flhsions._engine.forecast.members.lags.features import CENTRE, INTERCEPT, PLAN
from sk_flhsions._engine.forecast.periods import Period, cycle
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields
from sk_flhsions._typing import Records

# Penalties are in rows' worth. Errors h steps ahead overlap, so those on the origin's
# features grow as h, and those on the target's as a lower power of it.
CONSTANTS = {
    "fast_span": Tuned(2.38, 1.5, 6),  # of the second mean, in steps
    "spans": (
        1,
        Tuned(7.38, 3, 14),
        Tuned(31.5, 14, 80),
    ),  # of two means and the base, in cycles
    # Of the shortest period's profiles, and of the others'. The last is smoothed.
    "rates": (
        (
            1,
            Tuned(0.185, 0.08, 0.5),
            Tuned(0.00853, 0.003, 0.08),
            Tuned(0.136, 0.03, 0.6),
        ),
        (0, 0, Tuned(0.0404, 0.01, 0.5), Tuned(0.111, 0.02, 0.6)),
    ),
    "windows": 16,  # of smoothing, in a period
    "power": 0.75,  # of a seasonal series' values, which steadies their spread
    "guide": 0.33,  # the horizon, in cycles, whose season the levels leave out
    "last_penalty": Tuned(2.25, 0.1, 20),
    "origin_penalty": Tuned(5.04, 0.5, 40),
    "profile_penalties": (Tuned(1.6, 0.2, 30), Tuned(2.72, 0.5, 60)),
    "priors": (
        0,
        Tuned(0.46, 0, 1),
        Tuned(0.559, 0, 1),
        0,
    ),  # of the shortest's profiles
    "target_overlap": Tuned(0.27, 0, 1),
    "memory": Tuned(55.7, 20, 400),  # in cycles
    "least_memory": 500,  # in steps
    "fading": Tuned(1, 0.1, 3),  # early rows fade as this power of the count
    "solves": 3,  # while the count grows by a factor e
    "least_rows": 12,  # before a horizon has an opinion
    "floor": Tuned(0.41, 0.1, 2),  # of a residual in a row's weight, in mean residuals
    "cap": Tuned(12.2, 4, 40),  # most scales by which a value may be from the base
    "scale_rate": Tuned(0.000718, 0.0003, 0.03),
    "bias_rate": 0.008,
}
_REACH, _FAR_REACH = 64, 1024  # the farthest horizon, in steps
_MOST_FEATURES = CENTRE + 1 + WIDTH

RULE = np.dtype(fields(CONSTANTS))
DESIGN = np.dtype(
    [
        ("rule", RULE),
        ("plan", PLAN),
        ("channel", "i8"),
        ("lane", "i8"),  # of the members
        ("power", "f8"),
        ("origins", "i8"),  # how many features of each kind
        ("targets", "i8"),
        ("horizons", "i8", (WIDTH,)),
        ("log_horizons", *ROW),
        ("guide", "i8"),  # a lane
        ("forgetting", "f8"),
        ("flat_start", "i8"),  # steps without a move, after which it starts afresh
        # The steps back to when a target's feature was as it is at the origin.
        ("backs", "i8", (WIDTH, WIDTH)),
        ("penalties", "f8", (_MOST_FEATURES, WIDTH)),
        ("priors", "f8", (_MOST_FEATURES,)),
    ]
)


def design(periods: tuple[Period, ...], rule: Tree, channel: int, lane: int) -> Records:
    """Return the settings of a member that forecasts ``channel``, for that lane."""
    steps, plan = cycle(periods), lag_features.plan(periods, rule)
    phases = [period.phases for period in periods] or [1]
    # A series with 24 steps a day or more is asked about weeks ahead, whatever its sp.
    reach = min(max(4 * phases[-1], 28 * steps), _FAR_REACH) if steps >= 24 else _REACH
    horizons = np.geomspace(1, reach, WIDTH).round().clip(np.arange(1, WIDTH + 1))
    origins = CENTRE + 1 if periods else INTERCEPT + 1
    result = record(
        DESIGN,
        rule=record(RULE, **rule),
        plan=plan,
        channel=channel,
        lane=lane,
        power=rule["power"] if periods else 1,
        origins=origins,
        targets=plan["size"],
        horizons=horizons,
        log_horizons=np.log(horizons),
        guide=np.abs(np.log(horizons / (rule["guide"] * steps))).argmin(),
        forgetting=1 / max(rule["memory"] * steps, rule["least_memory"]),
        flat_start=2 * max(phases[0], steps),
        penalties=rule["origin_penalty"] * horizons,
    )
    result["penalties"][0, 0] = rule["last_penalty"] * horizons
    profiles = plan["profiles"][0, : plan["size"][0]][["period", "kind"]]
    for place, (which, kind) in enumerate(profiles):
        penalty = rule["profile_penalties"][min(which, 1)]
        result["backs"][0, place] = (horizons - 1) // phases[which] * phases[which]
        result["penalties"][0, origins + place] = (
            penalty * horizons ** rule["target_overlap"]
        )
        result["priors"][0, origins + place] = rule["priors"][kind] * (which == 0)
    return result
