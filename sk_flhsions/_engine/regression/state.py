"""The arrays of a self-tuning model, and the scratch that its kernel needs.

An *output* is a regression's target, a binary logit, or one class of a softmax. Each
has its own pools, along the first axis of the arrays that hold them.
"""

import math
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.blend import PENDING, SCORE
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.lifetimes import LIFE
from sk_flhsions._engine.core.scale import SCALE
from sk_flhsions._engine.regression import softmax
from sk_flhsions._engine.regression.calibration import COPIES, blank_errors
from sk_flhsions._engine.regression.experts import tail_start
from sk_flhsions._engine.regression.frame import COLUMN
from sk_flhsions._engine.regression.importance import USUAL
from sk_flhsions._engine.regression.persistence import STAGES
from sk_flhsions._engine.regression.pools import POOL
from sk_flhsions._engine.regression.residuals import RESIDUALS
from sk_flhsions._engine.regression.settings import LAGS, Settings
from sk_flhsions._typing import Floats, Ints, Records


class State(NamedTuple):
    """All that a model has learnt. A part that its settings do not use is empty."""

    columns: Records  # a target's for each output, then the features'
    recent: Floats  # the coordinates of the last ``LAGS`` rows, newest first
    offset: Floats  # taken from every target, so that no precision is lost
    moments: Floats  # see ``imputation``
    precision: Floats
    sketch: Floats  # see ``sketching``
    basis: Floats
    pool: Records
    lives: Records
    experts: Floats
    mixture: Floats
    lags: Floats  # the next row's
    snapshots: Floats  # of the mixture; number k is taken every 2^k rows
    average: Floats  # of the pools' departures; see ``persistence``
    score: Records
    late_errors: Records  # the recent size of the snapshots' errors
    weights: Floats  # the pools', for the next row
    residuals: Records
    usual: Records  # see ``importance``
    errors: Records  # see ``calibration``
    copies: Floats  # for each delay and slot, an intercept and the coordinates' slopes


class Work(NamedTuple):
    """Scratch for one call. Calls that only ask write to nothing else."""

    values: Floats  # a row's targets and features
    z: Floats  # 1, the features' coordinates, and the previous row's
    parts: Floats  # the head and the tail of this row, then of the last ``LAGS``
    missing: Ints
    covariance: Floats
    vectors: Floats  # for each output, the covariates and a direction
    classes: Floats  # the softmax's scratch, then the pools' predictions
    pending: Records


def blank_state(settings: Settings) -> State:
    """Return the state of a model that has learnt nothing, with room for no rows."""
    outputs, features, tail = settings.outputs, settings.n_features, settings.tail
    fields = settings.size + tail
    moments = 0 if tail else 1 + features * (2 if settings.lags else 1)
    rank = settings.rank if tail else 0
    pool = np.zeros(outputs, POOL)
    pool["lags"], pool["width"] = settings.lags, 1 + settings.rank
    has_residuals = settings.lags > 0 and settings.learner != "logistic"
    errors = blank_errors(settings.horizon)[
        : 0 if settings.learner == "logistic" else None
    ]
    return State(
        columns=np.zeros(outputs + features, COLUMN),
        recent=np.zeros((LAGS, outputs + features)),
        offset=np.zeros(1),
        moments=np.zeros((moments, moments)),
        precision=np.eye(moments),
        sketch=np.zeros((2 * rank, features)),
        basis=np.zeros((rank, features)),
        pool=pool,
        lives=np.zeros((outputs, 0), LIFE),
        experts=np.zeros((outputs, 0, tail_start(settings.size) + tail, WIDTH)),
        mixture=np.zeros((outputs, fields, WIDTH)),
        lags=np.zeros((outputs, settings.lags, WIDTH)),
        snapshots=np.zeros((outputs, 0, fields, WIDTH)),
        average=np.zeros((outputs, STAGES * (settings.horizon is None), fields, WIDTH)),
        score=np.zeros(1, SCORE),
        late_errors=np.zeros(1, SCALE),
        weights=np.zeros((1, WIDTH)),
        residuals=np.zeros(int(has_residuals), RESIDUALS),
        usual=np.zeros(1, USUAL),
        errors=errors,
        copies=np.zeros((len(errors), COPIES, 1 + features)),
    )


def trimmed(state: State) -> State:
    """Return views of ``state`` without the slots that hold no expert."""
    alive = state.pool["alive"][0]
    return state._replace(
        lives=state.lives[:, :alive], experts=state.experts[:, :alive]
    )


def copy_state(state: State, settings: Settings, rows: int) -> State:
    """Return a copy with room for the first ``rows`` rows.

    Unless all experts are kept, the room lasts until the next power of two.
    """
    slots = settings.slots(rows if settings.aggregator == "flh" else 2 * rows)
    state = trimmed(state)
    lives = np.zeros((settings.outputs, slots), LIFE)
    lives[:, : state.lives.shape[1]] = state.lives
    roomy = {
        "lives": lives,
        "experts": _padded(state.experts, slots),
        "mixture": _padded(state.mixture, state.mixture.shape[1]),
        "snapshots": _padded(state.snapshots, settings.snapshots(rows)),
    }
    return State._make(
        roomy[name] if name in roomy else array.copy()
        for name, array in state._asdict().items()
    )


def new_work(settings: Settings) -> Work:
    """Return scratch for a model of the given shape."""
    outputs, features, tail = settings.outputs, settings.n_features, settings.tail
    gaps = 0 if tail else features
    return Work(
        values=np.empty(outputs + features),
        z=np.empty(1 + 2 * features),
        parts=np.empty((1 + LAGS, 1 + settings.rank + tail)),
        missing=np.empty(features, np.int64),
        covariance=np.empty((gaps + 1, gaps)),
        vectors=_aligned((outputs, 2, settings.size, WIDTH)),
        classes=_aligned((softmax.SCRATCH + 1, outputs, WIDTH)),
        pending=np.zeros(1, PENDING),
    )


def _aligned(shape: tuple[int, ...]) -> Floats:
    """Return zeros that start on a cache line.

    A row of lanes fills a line exactly, and is much slower when it straddles two.
    """
    size = math.prod(shape)
    buffer = np.zeros(size + WIDTH)
    return buffer[-buffer.ctypes.data % 64 // 8 :][:size].reshape(shape)


def _padded(array: Floats, length: int) -> Floats:
    """Return an aligned copy, whose second axis is lengthened with zeros."""
    result = _aligned((len(array), length, *array.shape[2:]))
    result[:, : array.shape[1]] = array
    return result
