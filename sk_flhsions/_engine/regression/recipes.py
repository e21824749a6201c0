"""The tuned constants of the regressor and the classifier.

They rest on measurement: the streams in ``benchmarks``, and synthetic ones with no
drift, steady drift, jumps, heavy tails, autocorrelated noise, outages and useless
columns. The softmax's were set on blobs and on scikit-learn's small tables.
Variances are those of coefficients on standardised columns, in units of the noise's
variance, or for a classifier in squared logits. Those of features are totals, shared
among the columns, so that a pool behaves alike at any width.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.blend import RULE
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.regression.pools import (
    DRIFT,
    FIRST,
    LOGISTIC,
    NEWBORN,
    RECIPE,
    SOFTMAX,
    SQUARED,
)
from sk_flhsions._engine.regression.settings import BIRTH_POWERS, Settings
from sk_flhsions._typing import Floats, Records
from sk_flhsions.aggregators._lifetimes import SCHEDULES


class Pool(NamedTuple):
    """One pool's belief about how coefficients move, as variances."""

    prior: float  # of the features in the first expert: one over ridge's penalty
    jump: float = 0.0  # of a newborn's features. At 0 the pool starts no experts.
    level_jump: float = 0.0  # of a newborn's intercept
    slope: float = 0.0  # of a newborn's change per row
    drift: float = 0.0  # added to every expert's features at every row
    level_drift: float = 0.0  # added to its intercept
    lags: float = 0.0  # of each lag in the first expert. At 0 the pool has no lags.
    eta: float = 0.0  # SIONS's factor on g g'
    reserved: float = 0.0  # its least weight in a short table. See ``_variances``.


class Book(NamedTuple):
    """Eight pools, and how fast their blend learns. See ``blend.RULE``."""

    pools: tuple[Pool, ...]
    rate: float
    forgetting: float
    lasting_rate: float  # at 0 the blend has no lasting score
    haste: float = 300.0  # rows; a short table must rank the pools before it ends
    scale_rate: float = 0.03
    handicaps: tuple[float, ...] = (0.0,) * WIDTH
    block_share: float = 0.0


NOISE = 0.8  # the mean size of a Gaussian error, over its standard deviation
SCALE_RATE = 0.03  # the noise is measured over about 30 rows
ETA = 0.1  # SIONS's factor: an error past three deviations pulls less than in ridge
LAG_SHARE = 0.1  # of a feature's jump and drift: autocorrelation changes more slowly
LEVEL_PRIOR = 1e4  # leaves a regression's intercept as good as unpenalised
LOGIT_PRIOR = 10.0  # of a classifier's intercept: odds of 20 to 1 are no surprise
BEND = 0.5  # AIOLI's 1 / (1 + bound). The bound of its proof would learn too slowly.
CAUTION = 0.25  # AIOLI's full pull towards even odds is costly when a class is rare
TRUST_RATE = 0.1  # slow, so that the blend does not chase its own two mixtures
LOSS_CAP = 20.0  # so that no single row decides the blend
LOSS_BEND = 0.1  # an error of ten scales doubles the unit in which it is scored
SOFTMAX_CAUTION = 0.01  # the factor on the logits' variance that flattens a softmax
SOFTMAX_PRIOR = (
    1.35  # the power of a pool's prior: one class among many needs more room
)
SHORTEST_DELAY = (
    7  # an unknown horizon is taken to be at least 2^7 rows, in a long table
)

# Each book spans the range from no forgetting to nearly all. Some pools of a stream
# go without lags, which only cost when the noise is independent. The pools for sudden
# or fast change go without ETA, under which a real change looks like an outlier.
_VALUE_STREAM = Book(
    (
        Pool(1e4, lags=100, eta=ETA),  # least squares
        Pool(3, jump=10, level_jump=1, eta=ETA),  # weak signal, small jumps
        Pool(1e4, jump=1e3, level_jump=100),  # fresh starts
        Pool(100, jump=0.1, level_jump=0.1, slope=1e-3),  # kinks
        Pool(
            100, jump=10, level_jump=10, drift=1e-4, level_drift=1e-4, lags=1, eta=ETA
        ),
        Pool(100, jump=10, level_jump=1, drift=0.01, level_drift=3e-3),
        Pool(100, drift=0.1, level_drift=0.03, lags=10),
        Pool(10, drift=0.01, level_drift=10, lags=1),  # differences
    ),
    rate=0.1,
    forgetting=0.01,
    lasting_rate=0.3,
)
# A moving level also cleans the features' coefficients of autocorrelated noise. Delayed
# errors overlap, so the blend learns from them more slowly.
_VALUE_AHEAD = Book(
    (
        Pool(1e4),  # least squares
        Pool(0.1),  # heavy ridge
        Pool(1e4, jump=1e3, level_jump=1e3),  # fresh starts
        Pool(10, jump=10, level_jump=0.01, slope=1e-4, eta=ETA),  # kinks
        Pool(1, drift=3e-5, level_drift=3e-6, eta=ETA),
        Pool(10, jump=10, level_jump=10, drift=1e-3, level_drift=1e-3, eta=ETA),
        Pool(0.1, drift=1e-5, level_drift=0.01),
        Pool(1, drift=0.01, level_drift=3),  # differences
    ),
    rate=0.03,
    forgetting=1e-3,
    lasting_rate=0.03,
)
# A table holds only a few blocks of the length to be predicted. So a pool's score is a
# small multiple of its mean loss, and the pools that forget start a little behind.
_VALUE_BLOCK = Book(
    (
        *_VALUE_AHEAD.pools[:2],
        Pool(10, reserved=0.5),  # ridge
        *_VALUE_AHEAD.pools[3:5],
        Pool(10, jump=100, level_jump=100, drift=1e-3, level_drift=1e-3),
        *_VALUE_AHEAD.pools[6:],
    ),
    rate=6.6,
    forgetting=3,
    lasting_rate=0,
    haste=30,
    scale_rate=1e-3,
    handicaps=(1, 0.7, 0.5, 1.3, 0.7, 1, 1.3, 1),
    block_share=0.05,
)
# A label says less than a value, so its priors are narrower and its blend is faster.
_LABEL_STREAM = Book(
    (
        Pool(100, lags=1),  # logistic regression
        Pool(1, jump=1, level_jump=1),  # weak signal, small jumps
        Pool(30, jump=30, level_jump=3),  # fresh starts
        Pool(10, jump=0.1, level_jump=0.1, slope=1e-4, lags=1),  # kinks
        Pool(100, jump=3, level_jump=3, drift=1e-4, level_drift=1e-4, lags=1),
        Pool(10, jump=1, level_jump=10, drift=3e-3, level_drift=3e-3),
        Pool(10, drift=0.03, level_drift=0.03, lags=1),
        Pool(100, drift=0.3, level_drift=0.3, lags=1),
    ),
    rate=1,
    forgetting=0.01,
    lasting_rate=1,
)
_LABEL_AHEAD = Book(
    (
        Pool(100),  # logistic regression
        Pool(1),  # the same, heavily penalised
        Pool(30, jump=30, level_jump=30),  # fresh starts
        Pool(10, jump=0.1, level_jump=0.1, slope=1e-4),  # kinks
        Pool(10, jump=3, level_jump=3, drift=1e-4, level_drift=1e-4),
        Pool(10, jump=10, level_jump=10, drift=3e-3, level_drift=3e-3),
        Pool(10, drift=1e-5, level_drift=1e-5),
        Pool(10, drift=1e-4, level_drift=0.03),
    ),
    rate=0.1,
    forgetting=1e-3,
    lasting_rate=0.01,
)
_LABEL_BLOCK = _VALUE_BLOCK._replace(
    pools=_LABEL_AHEAD.pools, rate=50, handicaps=(0, 0.5, 1, 1, 1, 1, 0.5, 1)
)
# For each loss: the books for a horizon of 1, for a longer one, and for None.
BOOKS = {
    SQUARED: (_VALUE_STREAM, _VALUE_AHEAD, _VALUE_BLOCK),
    LOGISTIC: (_LABEL_STREAM, _LABEL_AHEAD, _LABEL_BLOCK),
    SOFTMAX: (_LABEL_STREAM, _LABEL_AHEAD, _LABEL_BLOCK),
}


class Constants(NamedTuple):
    """The constants as the kernels take them. They are shared: do not write to them."""

    recipes: Records
    rules: Records
    variances: Floats


@lru_cache(maxsize=16)
def constants(settings: Settings) -> Constants:
    """Return the constants for a model of the given shape."""
    book = BOOKS[_loss(settings)][
        2 if settings.horizon is None else settings.horizon > 1
    ]
    fields = [(name, "f8") for name in Pool._fields]
    pools = np.rec.array([tuple(pool) for pool in book.pools], fields)
    recipe = _recipe(pools, book, settings)
    return Constants(recipe, _rule(book), _variances(pools, settings))


def _loss(settings: Settings) -> int:
    if settings.learner != "logistic":
        return SQUARED
    return LOGISTIC if settings.outputs == 1 else SOFTMAX


def _recipe(pools: np.recarray, book: Book, settings: Settings) -> Records:
    horizon = settings.horizon
    return record(
        RECIPE,
        births=pools.jump > 0,
        birth_powers=sum(1 << power for power in BIRTH_POWERS),
        static=pools.jump + pools.drift + pools.level_drift == 0,
        loss=_loss(settings),
        intercept=settings.intercept,
        size=settings.size,
        first_snapshot=(horizon - 1).bit_length() if horizon else SHORTEST_DELAY,
        block_share=book.block_share,
        haste=book.haste,
        reserved=pools.reserved,
        exp_concavity=pools.eta * (settings.learner == "sions"),
        bend=BEND,
        caution=CAUTION if settings.outputs == 1 else SOFTMAX_CAUTION,
        scale_rate=SCALE_RATE,
        noise=NOISE,
        schedule=SCHEDULES[settings.aggregator],
        low=settings.low,
        high=settings.high,
    )


def _rule(book: Book) -> Records:
    return record(
        RULE,
        handicap=book.handicaps,
        doubt=0 if book.lasting_rate else 100,
        rate=book.rate,
        forgetting=book.forgetting,
        lasting_rate=book.lasting_rate,
        trust_rate=TRUST_RATE,
        cap=LOSS_CAP,
        bend=LOSS_BEND,
        scale_rate=book.scale_rate,
    )


def _variances(pools: np.recarray, settings: Settings) -> Floats:
    lags, width, size = settings.lags, 1 + settings.rank, settings.size
    level_prior = LOGIT_PRIOR if settings.learner == "logistic" else LEVEL_PRIOR
    prior = pools.prior ** (SOFTMAX_PRIOR if settings.outputs > 1 else 1)
    variances = np.zeros((3, size + 1, WIDTH))
    for kind, level, features in [
        (FIRST, level_prior, prior),
        (NEWBORN, pools.level_jump, pools.jump),
        (DRIFT, pools.level_drift, pools.drift),
    ]:
        each = features / settings.n_features
        variances[kind, :lags] = each * LAG_SHARE * (pools.lags > 0)
        variances[kind, lags] = level
        variances[kind, lags + 1 : lags + width] = variances[kind, size] = each
    variances[FIRST, :lags] = pools.lags
    # However wide the table, a pool that stands for ridge has a penalty of at most 1.
    first = variances[FIRST]
    first[:] = np.maximum(first, (first > 0) * (pools.reserved > 0))
    for power in range(1, settings.degree + 1):
        each = pools.slope**power / (1 + settings.n_features)
        variances[NEWBORN, lags + power * width :][:width] = each
    return variances
