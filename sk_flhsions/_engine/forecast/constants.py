"""Every tuned constant of the forecaster. docs/defaults.md says how they were set.

A model keeps its own copy, so a saved one is not touched by a change here.
"""

import numpy as np

from sk_flhsions._engine.core import blend
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast import (
    clock,
    effects,
    handover,
    harmonics,
    intervals,
    lag_design,
    means,
    members,
    seasons,
    trend,
)
from sk_flhsions._engine.forecast.distribution import TAILS, student
from sk_flhsions._typing import Records

Constants = dict[str, Records]

# The eight pools, by the fields of trend.RECIPE. "level" and "slope" are the variances
# that a newborn adds, "start" is the first expert's variance of the slope, and "prior"
# is the pool's first weight in the blend. The last two have a hazard of almost 0,
# which is what keeps the paper's rate on long trends.
# fmt: off
POOLS = {
    #                 level  start  slope  widening  alertness  hazard  damping  prior
    "last value":    (1e4,   0,     0,     1,        1,         1,      0,       1),
    "mean drift":    (1e4,   5e4,   0,     1,        0,         1,      0.01,    1),
    "slow level":    (0.3,   0,     0,     1,        0.1,       0.05,   0,       1),
    "damped line":   (1,     0.02,  0,     1,        0.05,      0.3,    0.02,    1),
    "turning line":  (15,    1,     0.005, 1,        0.1,       0.1,    0.01,    0.5),
    "jumping line":  (100,   1,     0.01,  1,        0.1,       0.01,   0,       1),
    "smooth curve":  (0,     0.005, 1e-7,  30,       0.1,       0,      0,       0.2),
    "sharp kink":    (7,     0.3,   1,     1,        0.2,       5e-4,   0,       0.2),
}
# fmt: on
_LEVEL, _START, _SLOPE, _WIDENING, _ALERTNESS, _HAZARD, _DAMPING, _PRIOR = np.array(
    list(POOLS.values())
).T

RECIPE = record(
    trend.RECIPE,
    # The first expert knows nothing of the level. Past the slope, each power of age
    # is expected to be a tenth of the one before.
    start=[np.full(WIDTH, 1e6), _START, *np.outer([1e-2, 1e-4], _START.clip(max=1))],
    change=[_LEVEL, *np.outer([1, 1e-2, 1e-4], _SLOPE)],
    widening=_WIDENING,
    alertness=_ALERTNESS,
    hazard=_HAZARD,
    spike_rate=1e-4,  # low, so a shock moves the forecast; a return undoes that
    damping=_DAMPING,
    exp_concavity=0.7,
    scale_rate=0.1,  # fast, since the errors of counts grow and shrink with each wave
)

# What the blends share: a loss is capped at about four scales, squared.
_LOSS = {"cap": 14, "scale_rate": 0.03, "trust_rate": 0.3, "overlap": 1}

# Among pools, the recent score remembers little more than the last error. Anything
# longer is left to the lasting score.
POOL_RULE = record(
    blend.RULE,
    handicap=-np.log(_PRIOR),
    rate=1,
    forgetting=2,
    lasting_rate=1,
    doubt=0.3,
    bend=0.05,
    borrowing=0.75,
    **{**_LOSS, "overlap": 2},
)

# The channels of a seasonal model, by the forms in seasons.py, and whether a second set
# ignores X. Only models saved in format 1 have the third form, and no second set.
FORMS = ("additive", "multiplicative", "seasonless")
CHANNELS = np.array([(2, True)], [("count", "i8"), ("plain", "?")])

CLOCK = record(
    clock.RULE,
    profile_rate=0.1,
    scale_rate=0.02,
    trial_periods=4,
    doubt=6,
    cap=4,
    most_odds=30,
)

# The indices of a phase: none, three fixed patterns and four that drift.
SEASONS = record(
    seasons.RULE,
    memory_rate=[0, 0.001, 0.001, 0.001, 0.1, 0.25, 0.25, 0.6],
    shrinkage=[np.inf, 1e-9, 1, 4, 0.3, 1e-9, 1, 1e-9],
    handicap=-np.log([1, 3, 1, 1, 1, 1, 1, 1]),
    rate=0.2,
    forgetting=0.2,
    cap=9,
    scale_rate=0.02,
    outlier=3,  # a backlog reported on one day must not become that day's pattern
    least_factor=0.5,
    long=24,
    striking=5,
    most_striking=0.035,
)

# The channels, the seasonal naives of the shortest and the longest period, and the
# curves. The form of a season seldom changes, so the memory is long. The cap is high
# enough to tell a member that has caught a changed pattern from one that has not.
CHANNEL_RULE = record(
    blend.RULE,
    handicap=-np.log([1, 1, 1e-80, 0.3, 0.3, 0.5, 1e-80, 1e-80]),
    rate=1,
    forgetting=0.035,
    lasting_rate=2,
    doubt=1,
    bend=0.15,
    borrowing=0.2,
    **{**_LOSS, "cap": 40},
)

# The eight curves' penalties on the slope and on each harmonic, of which 1e3 leaves it
# out; their forgetting; and whether they carry their recent residual forward.
# fmt: off
_SLOPES, *_HARMONICS, _FORGETTING, _CARRIED = np.array([
    (1e3,  0.002, 1e3,  1e3, 1e3, 0.3, 0),
    (1e3,  0.002, 0.1,  1e3, 1e3, 0.3, 0),
    (1e3,  0.002, 0.02, 0.1, 0.2, 0.1, 0),
    (1e3,  0.002, 0.1,  1e3, 1e3, 0.3, 1),
    (1e3,  0.002, 0.02, 0.1, 0.2, 0.1, 1),
    (0.02, 0.002, 1e3,  1e3, 1e3, 0.3, 1),
    (0.02, 0.002, 0.1,  1e3, 1e3, 0.3, 0),
    (0.02, 0.002, 0.02, 0.1, 0.2, 0.1, 1),
]).T
# fmt: on
CURVES = record(
    harmonics.RULE,
    penalty=[np.full(WIDTH, 1e-6), _SLOPES, *np.repeat(_HARMONICS, 2, axis=0)],
    forgetting=_FORGETTING,
    carried=_CARRIED,
    residual_rate=12,
    solves=50,
    outlier=2,
    scale_rate=0.01,
    least_turn=0.5,
)
CURVE_RULE = CHANNEL_RULE.copy()
CURVE_RULE["handicap"] = 0

# On differences, then on distances from a recent mean: no effect, a fixed and sparse
# one, a slow drift and a fast drift.
EFFECT_PRIOR = record(
    effects.PRIOR,
    mean_rate=np.repeat([1, 0.15], 4),
    variance=[0, 100, 100, 100] * 2,
    drift=[0, 0, 1e-3, 0.1] * 2,
    threshold=[0, 4, 0, 0] * 2,
    centre_rate=0.1,
    usual_rate=0.02,
    wild=10,
    typical_rate=0.005,
    rare=6,
    proven=0.2,
    sure=[0, 0.5, 0, 0] * 2,
    outlier=9,
)
EFFECT_RULE = record(
    blend.RULE,
    handicap=[0, 0.5, 2, 2] * 2,  # drifting filters find spurious effects most easily
    rate=0.3,
    forgetting=0.02,
    lasting_rate=0.3,
    bend=0.1,
    **_LOSS,
)

LAGS = record(
    lag_design.RULE,
    fast_span=2.5,
    spans=[1, 7, 28],
    rates=[[1, 0.2, 0.01, 0.2], [0, 0, 0.06, 0.1]],
    windows=16,
    power=0.75,
    reach=4,
    least_reach=32,
    guide=0.33,
    origin_penalties=[1.25, 5, 5, 5, 5, 5, 5, 20, 5, 5],
    profile_penalties=[[5, 1.25, 1.25, 5], [5] * 4],
    priors=[[0, 0.5, 0.3, 0], [0] * 4],
    column_penalties=30,
    target_overlap=0.3,
    usual_rate=0.1,
    memory=70,
    least_memory=500,
    fading=1,
    solves=3,
    least_rows=12,
    floor=0.35,
    cap=12,
    scale_rate=0.001,
    bias_rate=0.008,
)

# Of the recent values, the lasting ones, and those at the phase.
MEANS = record(
    means.RULE,
    rates=[1 / 25, 1 / 1000, 1 / 10],
    least_counts=[8, 16, 3],
    wild=3,
    erratic_repeats=0.05,
    erratic_error=0.5,
)
EMPIRICAL = record(
    means.RULE, rates=[1 / 16, 1 / 1000, 1 / 50], least_counts=[16, 24, 3]
)

# The members' priors. A short series belongs to the trend member, unless its values
# repeat, as on a sparse one. With X, "trend" is the one without it, and "other" has it.
# fmt: off
MEMBERS = {
    #            in the mean:                in the median:             in the handover:
    #            handicap doubt bonus credit handicap doubt bonus hedge handicap bonus
    "trend":     (0,      0,    0,    0,     0,       0,    0,    0,    0,       0),
    "other":     (1,      0,    0,    0,     1,       4,    0,    0,    200,     0),
    "lags":      (1,      11,   1,    0,     1.5,     2,    0,    1,    200,     0),
    "lags of X": (1,      8,    1,    0,     1.5,     4,    0,    1,    200,     0),
    "recent":    (1,      8,    2,    18,    1,       1.5,  10,   0,    2,       6),
    "lasting":   (1,      12,   6,    26,    1,       4,    5,    0,    1.5,     6),
    "phase":     (1,      12,   2,    14,    1,       1.5,  5,    0,    3,       3),
    "library":   (2,      0,    6,    0,     2,       0,    6,    0,    200,     0),
}
# fmt: on
_MEAN, _MEDIAN, _HANDOVER = np.split(np.array(list(MEMBERS.values())).T, [4, 8])
_SCORING = {
    "least_weight": 0.005,
    "prior_squares": 3,
    "least_square": 0.015,
    "borrowing": 0.8,
    "forgetting": 0.0005,
    "scale_rate": 0.005,
}
MEAN_RULE = record(
    members.RULE,
    handicap=_MEAN[0],
    doubt=_MEAN[1],
    tie_bonus=_MEAN[2],
    tie_credit=_MEAN[3],
    fading=120,
    margin=1.7,
    suppression=1.5,
    rate=3,
    own_share=0.4,
    most_lead=3,
    most_lag=3,
    turnover=2,
    loss_forgetting=0.003,
    cap=12,
    **_SCORING,
)
# On long series, a fixed share for the lag member beats following the recent leader.
# The mean has no such hedge, since that would lose the paper's rate on long trends.
MEDIAN_RULE = record(
    members.RULE,
    handicap=_MEDIAN[0],
    doubt=_MEDIAN[1],
    tie_bonus=_MEDIAN[2],
    hedged=_MEDIAN[3],
    fading=100,
    hedge=1.5,
    maturity=500,
    margin=1.3,
    suppression=3,
    rate=2.5,
    own_share=0.15,
    smoothing=0.5,
    most_lead=1.6,
    most_lag=2.5,
    turnover=np.inf,
    loss_forgetting=0.1,
    cap=40,
    **_SCORING,
)

INTERVALS = record(
    intervals.RULE,
    handicap=-np.log([1.4, 0.15, 0.2, 0.15, 0.1, 1e-80, 1e-80, 1e-80]),
    scale_rate=0.06,
    multiples=student(1 - TAILS),  # its mean error is about 1
    tails=TAILS,
    steps=0.008 / np.sqrt(TAILS * (1 - TAILS)),  # equally noisy in each lane
    borrowing=0.3,
    slow_rate=0.005,
    caution=1,
    persistence=60,
    allowance=[0, 0, 0, 0, 0, 0.05, 0.15, 0.5],
    growth=1.45,  # a little above a random walk's square root of 2
    inertia=0.3,
    prior_evidence=7,
    most_evidence=50,
    cap=2.5,
    rate=0.15,
    forgetting=0.001,
    profile_prior=20,
    profile_discount=0.97,
)
HANDOVER = record(
    handover.RULE,
    handicap=_HANDOVER[0],
    tie_bonus=_HANDOVER[1],
    ageing=[0, 0, 0, 0, 0.1, 0, 0, 0],
    tails=TAILS,
    importance=[0.5, 1, 1, 1, 1.5, 1.5, 2, 3],
    far=TAILS < 0.04,
    rate=0.35,
    forgetting=0.001,
    cap=4,
    fall=8,
    most_lag=25,
    scale_rate=0.04,
    least_weight=0.02,
)


def defaults() -> Constants:
    """Return a copy of the constants, under the names with which they are saved."""
    constants = {
        "clock": CLOCK,
        "effects": EFFECT_PRIOR,
        "effect_blend": EFFECT_RULE,
        "channels": CHANNELS,
        "seasons": SEASONS,
        "pools": RECIPE,
        "pool_blend": POOL_RULE,
        "channel_blend": CHANNEL_RULE,
        "lags": LAGS,
        "curves": CURVES,
        "curve_blend": CURVE_RULE,
        "means": MEANS,
        "empirical": EMPIRICAL,
        "mean_blend": MEAN_RULE,
        "median_blend": MEDIAN_RULE,
        "intervals": INTERVALS,
        "handover": HANDOVER,
    }
    return {name: own.copy() for name, own in constants.items()}
