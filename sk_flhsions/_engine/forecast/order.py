"""The forecaster's stages, in the order in which each event goes through them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sk_flhsions._engine.forecast import (
    clock,
    effects,
    empirical,
    guard,
    handover,
    harmonics,
    horizons,
    intervals,
    lags,
    means,
    members,
    naive,
    neighbours,
    own_pool,
    seasons,
    trend,
)
from sk_flhsions._engine.forecast.constants import FORMS, Constants
from sk_flhsions._engine.forecast.events import (
    CHANNELS,
    LAG,
    LAG_X,
    LIBRARY,
    MEAN,
    MEDIAN,
    MEMBERS,
    PHASE,
    PLAIN,
    POOLS,
    TREND,
)
from sk_flhsions._engine.forecast.stage import Room, Stage
from sk_flhsions._typing import Floats, Records
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from sk_flhsions.learners import Learner

Stages = Iterator[tuple[str, Stage]]  # a name is the prefix of the stage's saved arrays
_CURVES = len(FORMS) + 2  # the lane after the channels and the two seasonal naives


class Blueprint(NamedTuple):
    """A forecaster's arguments, checked."""

    bounds: tuple[float, float]
    degree: int
    learner: str | Learner
    aggregator: str
    theory: bool
    width: int  # columns of X, with those of the holidays
    categorical: tuple[int, ...] = ()  # the columns that hold a category's code
    holidays: bool = False  # whether the last three columns are codes of holidays

    @property
    def is_tuned(self) -> bool:
        """Whether the pools are the compiled, self-tuning ones."""
        return isinstance(self.learner, str) and not self.theory


def point_stages(
    plan: Blueprint, room: Room, constants: Constants, profiles: Floats | None
) -> Stages:
    """Yield the stages that lead to ``predict``. ``profiles`` are the library's."""
    if room.periods:
        yield "clock", clock.stage(room, constants["clock"])
    yield from _trend_members(plan, room, constants)
    if plan.is_tuned:
        yield "lags", lags.stage(room, constants["lags"], LAG)
        yield "means", means.stage(room, constants["means"])
    if plan.is_tuned and room.width:
        yield "lags_x", lags.stage(room, constants["lags"], LAG_X)
    if profiles is not None and not plan.theory:
        yield "neighbours", neighbours.stage(profiles)
    rule = _without_absent(constants["mean_blend"], plan, room, profiles)
    yield "mean", members.stage(room, rule, MEAN, plan.bounds)
    if not plan.theory and all(map(math.isfinite, plan.bounds)):
        yield "guard", guard.stage(room, plan.bounds)


def spread_stages(
    plan: Blueprint, room: Room, constants: Constants, profiles: Floats | None
) -> Stages:
    """Yield the stages that then give the quantiles. None moves the point forecast."""
    if plan.is_tuned:
        yield "empirical", empirical.stage(room, constants["empirical"])
    rule = _without_absent(constants["median_blend"], plan, room, profiles)
    yield "median", members.stage(room, rule, MEDIAN, (-math.inf, math.inf))
    yield "intervals", intervals.stage(room, constants["intervals"])
    if plan.is_tuned:
        yield "handover", handover.stage(constants["handover"])


def _without_absent(
    rule: Records, plan: Blueprint, room: Room, profiles: Floats | None
) -> Records:
    """Return a blend's rule, with no prior weight on lanes that no stage fills."""
    rule = rule.copy()
    absent = [] if room.width else [PLAIN, LAG_X]
    absent += [LIBRARY] * (profiles is None) + [PHASE] * (not room.periods)
    rule["handicap"][:, absent] = horizons.ABSENT
    if room.width:  # the trend that ignores X takes the first place
        for prior in (rule["handicap"], rule["doubt"]):
            prior[:, [TREND, PLAIN]] = prior[:, [PLAIN, TREND]]
    return rule


def _trend_members(plan: Blueprint, room: Room, constants: Constants) -> Stages:
    if not room.width:
        yield from _trend_stages(plan, room, constants, "", TREND, plan.bounds)
        return
    rules = constants["effects"], constants["effect_blend"]
    yield "effects", effects.stage(room, *rules)
    # What the regressors leave is not bound by the limits of the series itself.
    yield from _trend_stages(plan, room, constants, "", TREND, (-math.inf, math.inf))
    yield "effects_back", effects.restoring(plan.bounds)
    if plan.is_tuned and constants["channels"]["plain"][0]:
        yield from _trend_stages(plan, room, constants, "plain_", PLAIN, plan.bounds)


def _trend_stages(
    plan: Blueprint,
    room: Room,
    constants: Constants,
    prefix: str,
    member: int,
    bounds: tuple[float, float],
) -> Stages:
    """Yield a *channel* for each form of season, and the blend of those channels."""
    is_blended = plan.is_tuned and bool(room.periods)
    forms = FORMS[: int(constants["channels"]["count"][0]) if is_blended else 1]
    is_long = is_blended and harmonics.is_wanted(room.periods)
    for place, form in enumerate(forms):
        name = f"{prefix}{form}_"
        if room.periods:
            finds_dates = is_long and (place, member) == (0, TREND)
            stage = seasons.stage(room, place, constants["seasons"], finds_dates)
            yield name + "seasons", stage
        yield name + "pools", _pools(plan, room, constants)
        target = (CHANNELS, place) if is_blended else (MEMBERS, member)
        rule = constants["pool_blend"]
        yield name + "blend", horizons.stage(room, rule, POOLS, target, bounds)
    if not is_blended:
        return
    ends = sorted({0, len(room.periods) - 1})
    for place, period in enumerate(ends):
        yield f"{prefix}naive{place}", naive.stage(room, period, len(FORMS) + place)
    rule = constants["channel_blend"].copy()
    rule["handicap"][:, len(FORMS) + len(ends) : _CURVES] = horizons.ABSENT
    if is_long:
        yield prefix + "curves", harmonics.stage(constants["curves"])
        blend = horizons.stage(
            room, constants["curve_blend"], POOLS, (CHANNELS, _CURVES), bounds
        )
        yield prefix + "curve_blend", blend
    else:
        rule["handicap"][:, _CURVES] = horizons.ABSENT
    blend = horizons.stage(room, rule, CHANNELS, (MEMBERS, member), bounds)
    yield prefix + "channels", blend


def _pools(plan: Blueprint, room: Room, constants: Constants) -> Stage:
    if not plan.is_tuned:
        return own_pool.STAGE
    recipe = constants["pools"].copy()
    recipe["schedule"] = SCHEDULES[plan.aggregator]
    if plan.learner == "vaw":
        recipe["exp_concavity"] = 0
    return trend.stage(room, plan.degree, recipe)
