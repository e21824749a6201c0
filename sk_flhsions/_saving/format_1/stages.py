"""The forecaster's stages and constants, from format 1.

Each old stage kept arrays with a row for each series. They are given the names of
format 2's stages, as one group of series. The stages that are new start blank.
"""

from typing import Any

import numpy as np

from sk_flhsions._saving.arrays import Arrays, flatten

_FORMS = ("additive", "multiplicative", "seasonless")
# The first two guides to an error's size are past errors, as the old intervals used.
# The others' means are unknown, so they start with a score that leaves them no weight.
_GUIDE_SCORES = np.repeat([0.0, 10.0], [2, 6])


def state_arrays(model: Any) -> Arrays:
    """Return what every series has learnt, but for pools that ran from Python."""
    clocks, seasons = model.planner.clocks, model.channels[0].seasons
    periods = [] if seasons is None else seasons.periods
    parts = {
        "series": np.arange(len(clocks)),
        "observed": clocks["count"],
        # None is annual, so that the phases go on by steps, as they were learnt.
        "periods": np.column_stack([periods, np.zeros(len(periods))]),
        "schedule": clocks[:, np.newaxis],
        "intervals": _intervals(model.intervals),
    }
    for form, channel in zip(_FORMS, model.channels, strict=False):
        parts |= {f"{form}_{name}": part for name, part in _channel(channel).items()}
    for place, naive in enumerate(model.naives):
        scale = naive.scales[:, np.newaxis]
        parts[f"naive{place}"] = {"phases": naive.phases, "scale": scale}
    if model.blend is not None:
        parts["channels"] = _blend(model.blend)
    if (effects := model.effects) is not None:
        parts["effects"] = {
            "filter": effects.filters[:, np.newaxis],
            "columns": effects.columns,
            "usual": effects.usual,
            "covariance": effects.covariances,
        }
    return flatten({f"0/{name}": part for name, part in parts.items()})


def constant_arrays(model: Any) -> Arrays:
    """Return the constants with which the model's point forecasts were made."""
    first = model.channels[0]
    parts = {"pool_blend": first.blend.rule}
    if hasattr(first.pools, "recipe"):
        parts["pools"] = first.pools.recipe
    if first.seasons is not None:
        parts["seasons"] = first.seasons.habit
    # A second set of channels that ignores X could not start partway through a series.
    parts["channels"] = {"plain": [False]}
    if model.blend is not None:
        parts["channels"]["count"] = [len(model.channels)]
        parts["channel_blend"] = model.blend.rule
    if model.effects is not None:
        parts |= {"effects": model.effects.prior, "effect_blend": model.effects.rule}
    return flatten({f"constants/{name}": part for name, part in parts.items()})


def _channel(channel: Any) -> dict[str, Any]:
    parts, pools, seasons = (
        {"blend": _blend(channel.blend)},
        channel.pools,
        channel.seasons,
    )
    if seasons is not None:
        parts["seasons"] = {"cycles": seasons.cycles, "phases": seasons.phases}
    if hasattr(pools, "recipe"):
        parts["pools"] = {
            "pool": pools.pools[:, np.newaxis],
            "lives": pools.lives,
            "experts": pools.experts,
            "mixture": pools.mixtures,
        }
    return parts


def _blend(blend: Any) -> dict[str, Any]:
    return {"scores": blend.scores, "pending": blend.offers}


def _intervals(old: Any) -> dict[str, Any]:
    """Keep the size of errors by horizon and phase. The tails are learnt afresh."""
    scale, evidence = old.scales[:, np.newaxis], old.growths["evidence"]
    guides = np.multiply.outer(evidence > 0, np.ones_like(_GUIDE_SCORES))
    return {
        "errors": {"scale": scale, "slow": scale["recent"]},
        "horizons": {
            "evidence": evidence,
            "error": old.growths["ratio"],
            "guides": guides,
            "score": guides * _GUIDE_SCORES,
        },
        "profile": old.profiles,
    }
