"""The forecaster's stages, in the order in which each event goes through them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sk_flhsions._engine.forecast import (
    clock,
    effects,
    events,
    horizons,
    intervals,
    medians,
    naive,
    own_pool,
    seasons,
    trend,
)
from sk_flhsions._engine.forecast.constants import FORMS, Constants
from sk_flhsions._engine.forecast.stage import Room, Stage
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from sk_flhsions.learners import Learner

Stages = Iterator[tuple[str, Stage]]  # a name is the prefix of the stage's saved arrays
_OPEN = (-math.inf, math.inf)


class Blueprint(NamedTuple):
    """A forecaster's arguments, checked."""

    bounds: tuple[float, float]
    degree: int
    learner: str | Learner
    aggregator: str
    theory: bool
    width: int  # columns of X

    @property
    def is_tuned(self) -> bool:
        """Whether the pools are the compiled, self-tuning ones."""
        return isinstance(self.learner, str) and not self.theory


def point_stages(plan: Blueprint, room: Room, constants: Constants) -> Stages:
    """Yield the stages that lead to ``predict``."""
    low, high = plan.bounds
    if room.periods:
        yield "clock", clock.stage(room, constants["clock"])
    if room.width:
        yield (
            "effects",
            effects.stage(room, constants["effects"], constants["effect_blend"]),
        )
        # What the regressors leave is not bound by the limits of the series itself.
        yield from _trend_stages(plan, room, constants, "", events.TREND, _OPEN)
        yield "effects_back", effects.restoring(plan.bounds)
    else:
        yield from _trend_stages(plan, room, constants, "", events.TREND, plan.bounds)
    yield (
        "mean",
        horizons.stage(
            room,
            constants["mean_blend"],
            source=events.MEMBERS,
            value=events.VALUE,
            target=events.RESULTS,
            lane=events.MEAN,
            low=low,
            high=high,
        ),
    )


def spread_stages(plan: Blueprint, room: Room, constants: Constants) -> Stages:
    """Yield the stages that then give the quantiles. None moves the point forecast."""
    yield "median", medians.stage(room, constants["median_blend"])
    yield "intervals", intervals.stage(room, constants["intervals"])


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
    clip = {"low": bounds[0], "high": bounds[1]}
    for place, form in enumerate(forms):
        name = f"{prefix}{form}_"
        if room.periods:
            yield name + "seasons", seasons.stage(room, place, constants["seasons"])
        yield name + "pools", _pools(plan, room, constants)
        row, lane = (events.CHANNELS, place) if is_blended else (events.MEMBERS, member)
        yield (
            name + "blend",
            horizons.stage(
                room,
                constants["pool_blend"],
                source=events.POOLS,
                value=events.ADJUSTED,
                target=row,
                lane=lane,
                restores=True,
                **clip,
            ),
        )
    if not is_blended:
        return
    ends = sorted({0, len(room.periods) - 1})
    for place, period in enumerate(ends):
        yield f"{prefix}naive{place}", naive.stage(room, period, len(FORMS) + place)
    rule = constants["channel_blend"].copy()
    rule["handicap"][:, len(FORMS) + len(ends) :] = horizons.ABSENT
    yield (
        prefix + "channels",
        horizons.stage(
            room,
            rule,
            source=events.CHANNELS,
            value=events.REST,
            target=events.MEMBERS,
            lane=member,
            **clip,
        ),
    )


def _pools(plan: Blueprint, room: Room, constants: Constants) -> Stage:
    if not plan.is_tuned:
        return own_pool.STAGE
    recipe = constants["pools"].copy()
    recipe["schedule"] = SCHEDULES[plan.aggregator]
    if plan.learner == "vaw":
        recipe["exp_concavity"] = 0
    return trend.stage(room, plan.degree, recipe)
