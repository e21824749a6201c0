"""Putting a forecaster's stages together from its arguments and the constants."""

from typing import NamedTuple

from sk_flhsions._engine.forecast import constants
from sk_flhsions._engine.forecast.effects import Effects
from sk_flhsions._engine.forecast.horizons import HorizonBlend
from sk_flhsions._engine.forecast.intervals import Intervals
from sk_flhsions._engine.forecast.model import Channel, Model
from sk_flhsions._engine.forecast.naive import SeasonalNaive
from sk_flhsions._engine.forecast.seasons import ADDITIVE, Seasons
from sk_flhsions._engine.forecast.separate import SeparatePools
from sk_flhsions._engine.forecast.trend import TrendPools
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from sk_flhsions.learners import Learner


class Blueprint(NamedTuple):
    """A forecaster's arguments, checked."""

    periods: tuple[int, ...]  # ascending, each above 1
    bounds: tuple[float, float]
    degree: int
    learner: str | Learner
    aggregator: str
    theory: bool


def assemble(blueprint: Blueprint, regressors: int) -> Model:
    """Return a model of no series yet."""
    periods = blueprint.periods
    period = min(periods, default=1)
    is_tuned = isinstance(blueprint.learner, str) and not blueprint.theory
    forms: list[int | None] = [ADDITIVE if periods else None]
    naives, blend, effects = [], None, None
    if periods and is_tuned:
        forms = list(constants.CHANNELS)
        naives = [SeasonalNaive(period) for period in sorted({periods[0], periods[-1]})]
        blend = HorizonBlend(constants.last_rule(len(naives)))
    if regressors:
        effects = Effects(
            regressors, period, constants.EFFECT_PRIOR, constants.EFFECT_RULE
        )
    channels = [
        Channel(
            None if form is None else Seasons(form, periods, constants.HABIT),
            _tuned_pools(blueprint) if is_tuned else _separate_pools(blueprint),
            constants.POOL_RULE,
        )
        for form in forms
    ]
    intervals = Intervals(period, constants.CALIBRATION)
    return Model(effects, channels, naives, blend, intervals, blueprint.bounds)


def _tuned_pools(blueprint: Blueprint) -> TrendPools:
    recipe = constants.RECIPE.copy()
    recipe["schedule"] = SCHEDULES[blueprint.aggregator]
    if blueprint.learner == "vaw":
        recipe["exp_concavity"] = 0
    return TrendPools(blueprint.degree, recipe)


def _separate_pools(blueprint: Blueprint) -> SeparatePools:
    _, bounds, degree, learner, aggregator, theory = blueprint
    if isinstance(learner, str):
        return SeparatePools(TheoryPool(1, degree, learner, aggregator), bounds)
    pool = CustomPool(1, degree, learner, aggregator, theory)
    return SeparatePools(pool, bounds if theory else None)
