"""Where each stage keeps its constants. docs/defaults.md says how they were set.

A model keeps its own copy of their values, so a saved one is not touched by a change.
"""

import functools
from collections.abc import Mapping

from sk_flhsions._engine.forecast.combine import blend, priors
from sk_flhsions._engine.forecast.distribution import contest, spread
from sk_flhsions._engine.forecast.members import effects, samples
from sk_flhsions._engine.forecast.members.context import design as context
from sk_flhsions._engine.forecast.members.lags import design as lags
from sk_flhsions._engine.forecast.runtime import screen
from sk_flhsions._engine.forecast.runtime.tuning import Constants, Tree, leaves, resolve
from sk_flhsions._engine.forecast.theory import seasons as additive
from sk_flhsions._engine.forecast.trend import change, clock, pools, seasons

MODULES = {
    "screen": screen,
    "clock": clock,
    "context": context,
    "seasons": seasons,
    "pools": pools,
    "change": change,
    "lags": lags,
    "samples": samples,
    "priors": priors,
    "blend": blend,
    "spread": spread,
    "contest": contest,
    "effects": effects,
    "additive": additive,
}


@functools.cache
def _defaults() -> Constants:
    found = (leaves(module.CONSTANTS, name) for name, module in MODULES.items())
    return {path: float(leaf) for own in found for path, leaf in own}


def defaults() -> Constants:
    """Return a copy of today's values, under the names with which they are saved."""
    return dict(_defaults())


def rules(constants: Mapping[str, float]) -> dict[str, Tree]:
    """Return each module's tree of constants, with a model's values."""
    return {
        name: resolve(own.CONSTANTS, name, constants) for name, own in MODULES.items()
    }
