"""The shape of the context member: its constants, its features' room, and its state."""

from collections.abc import Sequence

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.scale import SCALE
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.members.context import features, newton
from sk_flhsions._engine.forecast.members.context.features import (
    CATEGORY,
    HOLIDAY,
    NUMBER,
)
from sk_flhsions._engine.forecast.members.context.newton import TARGETS
from sk_flhsions._engine.forecast.periods import Period, cycle
from sk_flhsions._engine.forecast.runtime.tuning import Tree, Tuned, fields
from sk_flhsions._engine.forecast.trend import change
from sk_flhsions._limits import MAX_REGRESSORS
from sk_flhsions._typing import Records

CONSTANTS = {
    # Prior variances, in squared errors: a column over its range; that times the
    # profile, or lingering; a hinge; a category; and a period's first harmonic.
    "priors": (
        Tuned(2.97, 0.2, 50),
        Tuned(0.488, 0.01, 10),
        Tuned(1.15, 0.02, 30),
        Tuned(0.355, 0.05, 20),
        Tuned(2.06, 0.02, 30),
    ),
    "sharing": Tuned(0.5, 0, 1.5),  # the first three fall as this power of the columns
    "firmness": Tuned(1.19, 0.05, 5),  # of a prior variance, against MacKay's rule
    "scepticism": Tuned(0.196, 0.003, 1),  # factor on it, once a feature is well known
    "span": Tuned(5, 1.5, 30),  # of the level, in cycles
    "memory": Tuned(354, 100, 5000),  # of the coefficients, in cycles
    "fading": Tuned(0.319, 0.01, 2),  # early rows fade as this power of the count
    "overlap": Tuned(0.15, 0, 1),  # power of the noise's inflation by autocorrelation
    "huber": Tuned(1.53, 0.7, 5),  # errors past which a row counts less
    "drift_rate": Tuned(0.143, 0.02, 0.4),
    "drift_limit": Tuned(27.1, 5, 60),  # squared t statistic of a coefficient's steps
    "floor": Tuned(0.089, 0.005, 0.5),  # of the log, in mean sizes
    "scale_rate": Tuned(0.016, 0.002, 0.1),
    "phase_rate": Tuned(0.133, 0.02, 0.4),  # of the profile, and of the usual effect
    "novelty": Tuned(14.9, 5, 100),  # leverage at which half of an effect is believed
    "headroom": Tuned(0.558, 0.3, 2),  # most log by which an effect exceeds the peak
    "linger_limit": Tuned(12, 9, 40),  # squared t statistic at which an effect lingers
    "carry": Tuned(0.775, 0, 1),  # of the last residual
    "sure": Tuned(1.8, 1, 8),  # errors past which an effect is sure
    "date_limit": Tuned(5.49, 1, 20),
    "date_doubt": Tuned(1.81, 0.3, 8),  # errors' worth of belief in the usual noise
    "leverage": Tuned(0.111, 0, 1),  # its share in the widening of the intervals
    "proportion": Tuned(0.521, 0, 1),  # errors grow as this power of an effect's factor
}
PLAIN, LOG = range(TARGETS)
_MOST_FEATURES = 160  # unless the columns are so many that each has one
_NARROW = 24  # columns, past which that is so
_ROOM = {CATEGORY: 24, HOLIDAY: 16}  # for the categories of a column
_MOST_PERIODS = 4  # that have harmonics

RULE = np.dtype(
    [
        *fields(CONSTANTS),
        ("change", fields(change.CONSTANTS)),
        ("harmonics", "i8", (_MOST_PERIODS,)),
        ("lingering", "f8", (2,)),  # the rates of a column's means
        ("calendar", "i8"),  # features before those of the columns
        ("profiled", "i8"),  # features before those of the periods past the profile's
        ("reserved", "i8"),  # for the columns' first groups
        ("is_narrow", "i8"),
        ("has_day", "i8"),
        ("period", "i8"),  # of the profile, or -1
        ("lane", "i8"),  # of the first of its two offers
        ("kinds", "i1", (-(MAX_REGRESSORS + 3) // WIDTH * -WIDTH,)),
    ]
)
HEAD = np.dtype(
    [
        ("model", newton.MODEL),
        ("watch", change.WATCH),
        ("count", "f8"),
        ("settled", "f8"),  # values since the last change
        ("size", "f8"),  # the mean of |y|
        ("peak", "f8"),  # the largest
        ("first_beat", "i8"),
        ("first_date", "i8"),
        ("has_log", "i8"),  # it needs seasons, and values that are not negative
        ("anchors", "f8", (TARGETS,)),  # keep an effect in place as coefficients move
        ("scales", SCALE, (TARGETS,)),
        ("residuals", "f8", (TARGETS,)),  # the last ones
        ("losses", "f8", (TARGETS,)),  # mean absolute errors in y
        ("surprise", "f8"),  # the last residual, in errors
        ("products", "f8"),  # means of that times the one before, and times itself
        ("squares", "f8"),
        ("anomaly", "f8"),  # mean size of the effect, less the usual one
        ("swing", "f8"),  # mean size of the profile
    ]
)
PHASE = np.dtype([("count", "f8"), ("shape", "f8"), ("usual", "f8", (TARGETS,))])


def design(
    periods: tuple[Period, ...], rule: Tree, kinds: Sequence[int], lane: int
) -> tuple[Records, int]:
    """Return the settings for columns of those kinds, and the room for features."""
    steps, numbers = cycle(periods), list(kinds).count(NUMBER)
    short = [which for which, period in enumerate(periods) if not period.annual]
    harmonics = np.zeros(_MOST_PERIODS, int)
    for which, period in enumerate(periods[:_MOST_PERIODS]):
        harmonics[which] = min(period.length // 2, 4 if which or period.annual else 6)
    has_day, is_narrow = 0 in short and periods[0].length >= 20, len(kinds) <= _NARROW
    calendar, reserved = (
        features.HARMONICS + 2 * harmonics.sum(),
        numbers * (1 + is_narrow),
    )
    wanted = is_narrow * numbers * (2 * features.KNOTS + 2 + features.DAILY * has_day)
    wanted += 2 * sum(_ROOM.get(kind, 0) for kind in kinds)
    size = calendar + reserved
    size += min(wanted, max(_MOST_FEATURES - size, _MOST_FEATURES // 2))
    shared = np.multiply(rule["priors"][:3], max(numbers, 1) ** -rule["sharing"])
    own = {
        "span": rule["span"] * steps,
        "change": tuple(rule["change"].values()),
        "memory": rule["memory"] * steps,
        "priors": [*shared, *rule["priors"][3:]],
    }
    settings = record(
        RULE,
        **rule | own,
        harmonics=harmonics,
        lingering=(min(8 / steps, 1), 1 / steps) if has_day else (1, 0.25),
        calendar=calendar,
        profiled=features.HARMONICS + 2 * harmonics[: max(short, default=0) + 1].sum(),
        reserved=reserved,
        is_narrow=is_narrow,
        has_day=has_day,
        period=max(short, default=-1),
        lane=lane,
    )
    settings["kinds"][0, : len(kinds)] = kinds
    return settings, int(size + -size % WIDTH)
