"""The whole model: the stages, in the order in which each event goes through them."""

import math
from typing import NamedTuple

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.combine import blend, guard
from sk_flhsions._engine.forecast.combine.blend import Entry
from sk_flhsions._engine.forecast.distribution import spread
from sk_flhsions._engine.forecast.members import effects, neighbours, samples
from sk_flhsions._engine.forecast.members.context import member as context
from sk_flhsions._engine.forecast.members.context.features import (
    CATEGORY,
    HOLIDAY,
    NUMBER,
)
from sk_flhsions._engine.forecast.members.lags import member as lags
from sk_flhsions._engine.forecast.runtime.events import (
    ADDED,
    ADJUSTED,
    BLOCKS,
    DATED,
    LINEAR,
    MEANS,
    MEDIANS,
    POOLS,
    RARE,
    SCALED,
    SCREENED,
    SURE,
)
from sk_flhsions._engine.forecast.runtime.stage import Room, Stage
from sk_flhsions._engine.forecast.runtime.state import Layout
from sk_flhsions._engine.forecast.runtime.tuning import Tree
from sk_flhsions._engine.forecast.theory import member, own_pool
from sk_flhsions._engine.forecast.theory import seasons as additive
from sk_flhsions._engine.forecast.trend import change, clock, pools, seasons
from sk_flhsions._typing import Floats
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from sk_flhsions.learners import Learner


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

    @property
    def numbers(self) -> list[int]:
        """The columns that hold numbers."""
        return [place for place, kind in enumerate(self.kinds) if kind == NUMBER]


class Builder:
    """Collects stages and members. A stage's name prefixes its saved arrays."""

    def __init__(self, plan: Blueprint, room: Room, rules: Tree) -> None:
        self.plan, self.room, self.rules = plan, room, rules
        self.context = rules["context"] | {"change": rules["change"]}
        self.stages: dict[str, Stage] = {}
        self.members: list[tuple[str, int]] = []
        self.samples: list[int] = []  # the lanes of the members that have quantiles

    def register(self, name: str, channel: int) -> int:
        """Add a member, named as in ``priors.py``, and return its lane."""
        self.members.append((name, channel))
        return len(self.members) - 1

    def add_context(self) -> None:
        """Add the context member, and so the channels that it writes."""
        lane, rule = self.register("context", ADDED), self.context
        self.register("log context", SCALED)
        self.stages["context"] = context.stage(self.room, rule, self.plan.kinds, lane)

    def add_trend(self, prefix: str, channel: int, periods: range, lane: int) -> int:
        """Add those periods' seasons, pools and a blend. Return the pools' channel."""
        plan, room, rules = self.plan, self.room, self.rules
        for period in periods:
            stage = seasons.stage(room, rules["seasons"], period, channel, ADJUSTED)
            self.stages[f"{prefix}season{period}"], channel = stage, ADJUSTED
        experts = plan.degree, SCHEDULES[plan.aggregator], plan.learner == "vaw"
        self.stages[prefix + "pools"] = pools.stage(
            room, rules["pools"], *experts, channel
        )
        if "change" not in self.stages:  # the first pools signal for all that follow
            self.stages["change"] = change.stage(room, rules["change"], channel)
        entries = [Entry(prior) for prior in pools.by_pool(rules["pools"])["prior"]]
        rule = rules["blend"]["pools"] | rules["blend"]["shared"]
        self.stages[prefix + "trend"] = blend.stage(
            room, rule, entries, POOLS, channel=channel, lane=lane
        )
        return channel

    def add_lags(self, prefix: str, name: str, channel: int) -> None:
        """Add a lag member."""
        lane = self.register(name, channel)
        self.stages[prefix + "lags"] = lags.stage(
            self.room, self.rules["lags"], channel, lane
        )

    def add_samples(self, channel: int) -> None:
        """Add the members that repeat past values."""
        phased = len(samples.phased(self.room.periods))
        for name in ["recent", "lasting"] + ["phase"] * phased:
            self.samples.append(self.register(name, channel))
        for name in ["last value"] + ["last period"] * phased + ["drift"]:
            self.register(name, channel)
        self.stages["samples"] = samples.stage(
            self.room,
            self.rules["samples"],
            self.plan.degree > 0,
            channel,
            self.samples[0],
        )

    def blend_members(self, name: str, source: int, **wiring: float) -> None:
        """Add the blend of all members into the mean or the median."""
        side, priors, entries = int(source == MEDIANS), self.rules["priors"], []
        for lane, (own, channel) in enumerate(self.members):
            ties = priors["ties"][side] * (lane in self.samples)
            ties *= 1 if side or own == "lasting" else priors["ties"][2]
            entries.append(Entry(priors[own][side], priors[own][2], ties, channel))
        rule = self.rules["blend"][name] | self.rules["blend"]["shared"]
        self.stages[name] = blend.stage(self.room, rule, entries, source, **wiring)


def add_members(model: Builder) -> int:
    """Add the default members, the trend first. Return the channel that most read."""
    room, rules, count = model.room, model.rules, len(model.room.periods)
    # Without X, a regression on the calendar adds nothing to a few whole phases.
    is_rich = any(own.length >= 24 or own.length % 1 for own in room.periods)
    channel = SURE if room.width or is_rich else SCREENED
    trend = model.register("trend", channel)
    if channel == SURE:
        model.add_context()
    # The trend without the longest period signals changes, and is a fallback.
    lane = model.register("shorter trend", channel) if count else trend
    shorter = model.add_trend("shorter_" * bool(count), channel, range(count - 1), lane)
    if count:
        model.add_trend("", shorter, range(count - 1, count), trend)
    model.add_lags("", "lags", channel)
    if room.width:
        model.add_trend(
            "x_", SCALED, range(count), model.register("trend with X", SCALED)
        )
        model.add_lags("x_", "lags with X", ADDED)
    if model.plan.numbers:
        model.stages["effects"] = effects.stage(
            room, rules["effects"], model.plan.numbers, DATED, False
        )
        model.add_trend(
            "linear_", LINEAR, range(count), model.register("linear trend", LINEAR)
        )
    model.add_samples(channel)
    # The lags obey the samples' signal of a lone value, so they run after them.
    for name in [name for name in model.stages if name.endswith("lags")]:
        model.stages[name] = model.stages.pop(name)
    return channel


def _add_own_pool(model: Builder) -> int:
    """Add the one member of ``tuning="theory"``, or of a learner object."""
    plan, room, rules = model.plan, model.room, model.rules
    source = rare = SCREENED
    if len(plan.numbers) < room.width:  # a linear effect cannot read categories
        spare = BLOCKS * WIDTH - 2  # lanes that no blend reads
        model.stages["context"] = context.stage(room, model.context, plan.kinds, spare)
        source = ADDED
    elif room.width:
        model.stages["effects"] = effects.stage(
            room, rules["effects"], plan.numbers, SCREENED, True
        )
        source, rare = LINEAR, RARE
    model.register("trend", source)
    model.stages["additive"] = additive.stage(room, rules["additive"], source)
    model.stages["own_pool"] = own_pool.STAGE
    model.stages["member"] = member.stage(plan.bounds, source, rare)
    return SCREENED


def lay_out(
    plan: Blueprint, room: Room, rules: Tree, profiles: Floats | None
) -> Layout:
    """Return the layout of a series' stages. ``profiles`` are the library's."""
    model, (low, high) = Builder(plan, room, rules), plan.bounds
    stages = model.stages
    if room.periods:
        stages["clock"] = clock.stage(room, rules["clock"])
    channel = add_members(model) if plan.is_tuned else _add_own_pool(model)
    if profiles is not None and not plan.theory:
        lane = model.register("library", channel)
        stages["neighbours"] = neighbours.stage(profiles, channel, lane)
    model.blend_members("mean", MEANS, low=low, high=high)
    if not plan.theory and math.isfinite(low) and math.isfinite(high):
        stages["guard"] = guard.stage(room, plan.bounds)
    point = len(stages)  # the stages that follow give the quantiles
    model.blend_members("median", MEDIANS)
    stages["spread"] = spread.stage(
        room, rules["spread"], rules["contest"], model.samples
    )
    distance = rules["screen"]["distance"] if plan.is_tuned else math.inf
    return Layout(room, stages, point, distance)
