"""Carry what has been learnt from one frame of the columns to the next.

Inputs: a move, under which an old coordinate is ``stretch * (new + shift)``.
Outputs: the same state in the new coordinates.
Update: coefficients are multiplied by the stretch, and the intercept takes up the
shift. The inverse curvature follows the same linear map, so no prediction changes.
"""

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline, kernel
from sk_flhsions._engine.core.lanes import WIDTH, get, maximum, minimum, put, sqrt
from sk_flhsions._engine.regression import pools, sketching
from sk_flhsions._engine.regression.experts import (
    COEFFICIENTS,
    TAIL_VARIANCE,
    add_to,
    copy,
    entry,
    inner,
    multiply,
)
from sk_flhsions._engine.regression.frame import Move, move_frame
from sk_flhsions._engine.regression.imputation import reframe_moments
from sk_flhsions._engine.regression.settings import LAGS, Settings
from sk_flhsions._engine.regression.state import State
from sk_flhsions._typing import Floats, Records

_VAST = 20.0  # a stretch that no gradual change of a column gives
_CAUTIOUS_STRETCH = 2.0  # the most for a coefficient whose variance is not known


def reframe(state: State, settings: Settings, ceiling: Floats) -> None:
    """Move the frame, and restate ``state``. ``ceiling`` bounds the variances."""
    move = move_frame(state.columns)
    state.recent[:] = state.recent / move.stretch - move.shift
    features = Move(*(part[settings.outputs :] for part in move))
    cautious = Move(np.minimum(features.stretch, _CAUTIOUS_STRETCH), features.shift)
    explained = cautious.stretch * cautious.shift @ sketching.slopes(state, settings)
    state.copies[..., 1:] *= cautious.stretch
    state.copies[..., 0] += state.copies[..., 1:] @ cautious.shift
    if settings.tail:
        _turn(state, settings, features, ceiling[-1])
    else:
        reframe_moments(state.moments, state.precision, features)
        for copies in (state.snapshots, state.average):
            slopes = copies[:, :, 1 : 1 + settings.rank]
            slopes *= cautious.stretch[:, np.newaxis]
            copies[:, :, 0] += cautious.shift @ slopes
    work = np.empty((2, settings.size, WIDTH))
    for k, pool in enumerate(state.pool[:, np.newaxis]):
        target = Move(move.stretch[k], move.shift[k])
        unit = None if settings.learner == "logistic" else state.columns["unit"][k]
        own = _move_of_covariates(settings, target, features, explained[k], unit)
        carry_experts(pool, state.experts[k], state.mixture[k], *own, ceiling, work)


def _move_of_covariates(
    settings: Settings,
    target: Move,
    features: Move,
    explained: Floats,
    unit: float | None,
) -> Move:
    """Return the move of the lags and the head. A logit has no ``unit``."""
    lags, width = settings.lags, 1 + settings.rank
    stretch, shift = np.ones(lags + width), np.zeros((lags + width, WIDTH))
    if lags:
        stretch[: LAGS if unit is None else lags] = target.stretch
        shift[:LAGS] = target.shift
        shift[LAGS:lags] = explained if unit is None else explained * unit
    if not settings.tail:
        stretch[lags + 1 :] = features.stretch
        shift[lags + 1 :] = features.shift[:, np.newaxis]
    return Move(stretch, shift)


def _turn(state: State, settings: Settings, move: Move, ceiling: Floats) -> None:
    """Carry the one output of a sketched model to a new basis."""
    old = sketching.turn_basis(state.sketch, state.basis, move)
    lags, size = settings.lags, settings.size
    stretch = move.stretch * np.minimum(1, _VAST / move.stretch) ** 3
    turn = sketching.Turn(old, state.basis, Move(stretch, move.shift), lags, size)
    # The tail has one variance, which is the mean of its columns' once stretched.
    squares = move.stretch[:, np.newaxis] ** 2
    for expert in state.experts[0, : state.pool["alive"][0]]:
        variance = expert[TAIL_VARIANCE]
        variance[:] = np.minimum(
            variance * squares, np.maximum(variance, ceiling)
        ).mean(0)
        turn.carry_expert(expert)
    for mixture in (*state.snapshots[0], *state.average[0]):
        turn.carry_mixture(mixture)


@inline
def _stretch(
    expert: Floats, pool: Record, stretch: Floats, ceiling: Floats, factors: Floats
) -> None:
    """Multiply each coefficient by its column's stretch, which changes no output.

    But a line fitted over a narrow range says little about a far wider one. So no
    variance is stretched past ``ceiling``, and a vast stretch shrinks the coefficient.
    """
    size = len(factors)
    for i in range(size):
        if i < len(stretch):
            column = i
            room = sqrt(get(ceiling, i) / get(expert, entry(size, i, i)))
            put(factors, i, minimum(stretch[i], maximum(room, 1)))
        else:
            column = pool.lags + (i - pool.lags) % pool.width
            put(factors, i, get(factors, i - pool.width))
        factor = get(factors, i)
        kept = min(1.0, _VAST / stretch[column]) ** 2
        put(expert, COEFFICIENTS + i, get(expert, COEFFICIENTS + i) * factor * kept)
        for j in range(i + 1):
            field = entry(size, i, j)
            put(expert, field, get(expert, field) * factor * get(factors, j))


@inline
def _shear(expert: Floats, target: int, shift: Floats, product: Floats) -> None:
    """Add ``shift`` times the other coefficients to the one at ``target``."""
    size = len(shift)
    add_to(expert, COEFFICIENTS + target, inner(expert[COEFFICIENTS:], shift))
    multiply(expert, shift, product)
    add_to(product, target, get(product, target) + inner(product, shift))
    for i in range(size):
        add_to(expert, entry(size, max(i, target), min(i, target)), get(product, i))


@kernel
def carry_experts(
    pool_records: Records,
    experts: Floats,
    mixture: Floats,
    stretch: Floats,
    shift: Floats,
    ceiling: Floats,
    work: Floats,
) -> None:
    """Apply a move of the lags and the head to every expert, and mix them again."""
    pool, vector = pool_records[0], work[0]
    for slot in range(pool.alive):
        _stretch(experts[slot], pool, stretch, ceiling, vector)
        for intercept in range(pool.lags, len(vector), pool.width):
            for index in range(len(vector)):
                put(vector, index, 0.0)
            first = 0 if intercept == pool.lags else pool.lags
            copy(vector[intercept - pool.lags + first :], shift[first:])
            _shear(experts[slot], intercept, vector, work[1])
    pools.mix(pool, experts, mixture, len(vector))
