"""The whole model: the stages, in the order in which each event goes through them."""

import math
from typing import NamedTuple

from sk_flhsions._engine.forecast.combine import blend, guard
from sk_flhsions._engine.forecast.combine.blend import GROWTH, SHIFT, SURE, Entry
from sk_flhsions._engine.forecast.distribution import spread
from sk_flhsions._engine.forecast.members import context, lags, neighbours, samples
from sk_flhsions._engine.forecast.members.context_features import (
    CATEGORY,
    HOLIDAY,
    NUMBER,
)
from sk_flhsions._engine.forecast.runtime.events import MEANS, MEDIANS, POOLS, SCREENED
from sk_flhsions._engine.forecast.runtime.stage import Room, Stage
from sk_flhsions._engine.forecast.runtime.state import Layout
from sk_flhsions._engine.forecast.runtime.tuning import Tree
from sk_flhsions._engine.forecast.theory import effects, member, own_pool
from sk_flhsions._engine.forecast.theory import seasons as additive
from sk_flhsions._engine.forecast.trend import change, clock, pools, seasons
from sk_flhsions._typing import Floats
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from sk_flhsions.learners import Learner

_ADJUSTED = own_pool.ADJUSTED  # the channel without seasons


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

    @property
    def kinds(self) -> list[int]:
        """What each column holds."""
        own = range(self.width - 3 * self.holidays)
        kinds = [CATEGORY if place in self.categorical else NUMBER for place in own]
        return kinds + [HOLIDAY] * (3 * self.holidays)


class _Builder:
    """Collects the stages and the members. A name prefixes its stage's saved arrays."""

    def __init__(self, plan: Blueprint, room: Room, rules: Tree) -> None:
        self.plan, self.room, self.rules = plan, room, rules
        self.stages: dict[str, Stage] = {}
        self.members: list[tuple[str, int | None]] = [("trend", None)]
        self.channel, self.news = SCREENED, None
        self.samples: list[int] = []

    def register(self, name: str, news: int | None) -> int:
        """Add a member, and return its lane. ``news`` says how X moves its offers."""
        self.members.append((name, news))
        return len(self.members) - 1

    def add_context(self) -> None:
        lane = self.register("context", SHIFT)
        self.register("log context", GROWTH)
        rule = self.rules["context"]
        self.stages["context"] = context.stage(self.room, rule, self.plan.kinds, lane)
        self.channel, self.news = context.SURE, SURE

    def add_seasons(self, prefix: str, which: range, source: int) -> int:
        for period in which:
            stage = seasons.stage(
                self.room, self.rules["seasons"], period, source, _ADJUSTED
            )
            self.stages[f"{prefix}season{period}"], source = stage, _ADJUSTED
        return source

    def add_trend(self, prefix: str, channel: int, lane: int) -> None:
        plan, room, rule = self.plan, self.room, self.rules["pools"]
        self.stages[prefix + "pools"] = pools.stage(
            room,
            rule,
            plan.degree,
            SCHEDULES[plan.aggregator],
            plan.learner == "vaw",
            channel,
        )
        entries = [Entry(prior) for prior in pools.by_pool(rule)["prior"]]
        self.add_blend(
            prefix + "trend", "pools", entries, POOLS, channel=channel, lane=lane
        )

    def add_blend(
        self, name: str, kind: str, entries: list[Entry], source: int, **wiring: float
    ) -> None:
        rule = self.rules["blend"][kind] | self.rules["blend"]["shared"]
        self.stages[name] = blend.stage(self.room, rule, entries, source, **wiring)

    def blend_members(self, name: str, source: int, **wiring: float) -> None:
        priors = ((self.rules["priors"][own], news) for own, news in self.members)
        side, ties = int(source == MEDIANS), self.rules["priors"]["ties"]
        entries = [
            Entry(prior[side], prior[2], ties[side] * (lane in self.samples), news)
            for lane, (prior, news) in enumerate(priors)
        ]
        self.add_blend(name, name, entries, source, **wiring)

    def add_tuned_members(self) -> None:
        room, count = self.room, len(self.room.periods)
        if room.width or (count and self.rules["context"]["span"]):
            self.add_context()
        channel, news = self.channel, self.news
        self.members[0] = "trend", news
        # A trend that ignores the longest period signals changes, and is a fallback.
        source = self.add_seasons("", range(count - 1), channel)
        lane = self.register("shorter trend", news) if count else 0
        self.add_trend("shorter_" if count else "", source, lane)
        self.stages["change"] = change.stage(room, self.rules["change"], source)
        if room.width:
            source_x = source
        if count:
            self.add_trend("", self.add_seasons("", range(count - 1, count), source), 0)
        self.stages["lags"] = lags.stage(
            room, self.rules["lags"], channel, self.register("lags", news)
        )
        if room.width:
            source = self.add_seasons("x_", range(count), context.SCALED)
            self.add_trend("x_", source, self.register("trend with X", GROWTH))
            lane = self.register("lags with X", SHIFT)
            self.stages["x_lags"] = lags.stage(
                room, self.rules["lags"], context.ADDED, lane
            )
        phased = len(samples.phased(room.periods))
        self.samples = [
            self.register(name, news)
            for name in ["recent", "lasting"] + ["phase"] * phased
        ]
        for name in ["last value"] + ["last period"] * phased:
            self.register(name, news)
        self.stages["samples"] = samples.stage(
            room, self.rules["samples"], channel, self.samples[0]
        )

    def add_own_pool(self) -> None:
        plan, room, source, rare = self.plan, self.room, SCREENED, SCREENED
        if plan.categorical or plan.holidays:  # which a linear effect cannot read
            self.stages["context"] = context.stage(
                room, self.rules["context"], plan.kinds, 8
            )
            source = context.ADDED
        elif room.width:
            self.stages["effects"] = effects.stage(room, self.rules["effects"])
            source, rare = effects.REST, effects.RARE
        self.members[0] = "trend", SHIFT if room.width else None
        self.stages["additive"] = additive.stage(room, self.rules["additive"], source)
        self.stages["own_pool"] = own_pool.STAGE
        self.stages["member"] = member.stage(plan.bounds, source, rare)


def lay_out(
    plan: Blueprint, room: Room, rules: Tree, profiles: Floats | None
) -> Layout:
    """Return the layout of a series' stages. ``profiles`` are the library's."""
    model, (low, high) = _Builder(plan, room, rules), plan.bounds
    stages, rule = model.stages, model.rules
    if room.periods:
        stages["clock"] = clock.stage(room, rule["clock"])
    if plan.is_tuned:
        model.add_tuned_members()
    else:
        model.add_own_pool()
    if profiles is not None and not plan.theory:
        lane = model.register("library", model.news)
        stages["neighbours"] = neighbours.stage(profiles, model.channel, lane)
    model.blend_members("mean", MEANS, low=low, high=high)
    if not plan.theory and math.isfinite(high - low):
        stages["guard"] = guard.stage(room, plan.bounds)
    point = len(stages)  # the stages that follow give the quantiles
    model.blend_members("median", MEDIANS)
    stages["spread"] = spread.stage(room, rule["spread"], model.samples)
    distance = rule["screen"]["distance"] if plan.is_tuned else math.inf
    return Layout(room, stages, point, distance)
