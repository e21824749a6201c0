"""The trend members: their seasons, their pools and the blend of those."""

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.lifetimes import LEAST_WEIGHT, WEIGHT
from sk_flhsions._saving.format_2.seasons import FORMS, carry_season
from sk_flhsions._saving.format_2.series import New, Old
from sk_flhsions._saving.format_2.weights import carry_blend, mixture_weights
from sk_flhsions._typing import Floats

_FORMS = (*FORMS, "seasonless")  # the first lanes of the blend of channels
NAIVES, CURVES = slice(3, 5), 5  # and the others


def channel_weights(old: Old, source: str, horizons: int) -> Floats:
    """Return the weights of a trend's channels, a row for each horizon."""
    if not old.periods:
        return np.eye(WIDTH)[[0] * horizons]
    weights = mixture_weights(old, f"{source}channels", "channel_blend", horizons)
    weights[:, NAIVES.stop - 1] *= len(old.periods) > 1
    weights[:, CURVES] *= f"{source}curves.curve.count" in old.arrays
    weights[:, 0] += 1e-9
    return weights / weights.sum(axis=1, keepdims=True)


def carry_trend(old: Old, source: str, new: New, prefix: str) -> None:
    """Carry the trend whose stages begin with ``source`` to those with ``prefix``."""
    horizons = new.layout.room.horizons
    shares = channel_weights(old, source, horizons)[:6, : len(_FORMS)].mean(axis=0)
    shares /= shares.sum()
    for which in range(len(old.periods)):
        stage = f"{prefix}season{which}"
        stage = stage if stage in new.layout.stages else f"shorter_{stage}"
        carry_season(old, source, which, shares, new, stage)
    form = source + _FORMS[shares.argmax()]
    new.copy(f"{prefix}pools", old, f"{form}_pools")
    weights = mixture_weights(old, f"{form}_blend", "pool_blend", horizons)
    carry_blend(old, f"{form}_blend", weights, new, f"{prefix}trend")


def age_pools(old: Old, new: New, stage: str) -> None:
    """Give pools that have only seen the replay the experts of the series' true age.

    Which experts are alive depends on the count alone. Each replayed one is merged into
    the nearest of those, and the rest start at the mixture, with no weight.
    """
    lives, experts = new[f"{stage}.lives.born"], new[f"{stage}.experts"]
    had = experts[: new[f"{stage}.pool.alive"][0]].copy()
    alive = old.number("additive_pools.pool.alive")
    born = old.get("additive_pools.lives.born", len(lives))
    heirs = np.abs(born[:alive] - lives[: len(had), np.newaxis]).argmin(axis=1)
    sums = np.zeros_like(experts[:alive])
    np.add.at(sums, heirs, had * had[:, WEIGHT, np.newaxis])
    weights = np.zeros((alive, 1, WIDTH))
    np.add.at(weights[:, 0], heirs, had[:, WEIGHT])
    experts[:] = 0.0
    experts[:alive] = new[f"{stage}.mixture"]
    np.divide(sums, weights, out=experts[:alive], where=weights > LEAST_WEIGHT)
    experts[:alive, WEIGHT] = weights[:, 0].clip(LEAST_WEIGHT)
    new[f"{stage}.lives.last_round"] = old.get(
        "additive_pools.lives.last_round", len(lives)
    )
    lives[:], new[f"{stage}.pool.alive"], new[f"{stage}.pool.asleep"] = born, alive, 0
