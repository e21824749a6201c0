"""The weights of ``FLH``, ``AFLH`` and ``PAE`` with the paper's constants, compiled.

Each live expert has a row of ``scores``. Under FLH and AFLH that is one log weight.
Under PAE it is one score per rate, then minus infinity for the rates it does not try.
"""

import math

from sk_flhsions._engine.core.jit import inline
from sk_flhsions._engine.paper.theory_experts import EXP_CONCAVITY, LOSS_SCALE
from sk_flhsions._typing import Floats
from sk_flhsions.aggregators import _pae
from sk_flhsions.aggregators._lifetimes import NEVER, PAE

MOST_RATES = _pae.count_rates(NEVER)

_count_rates = inline(_pae.count_rates)


@inline
def score_losses(scores: Floats, predictions: Floats, target: float) -> None:
    """Take FLH's multiplicative step, and normalise."""
    for slot in range(len(scores)):
        loss = LOSS_SCALE * (predictions[slot] - target) ** 2
        scores[slot, 0] -= EXP_CONCAVITY * loss
    top, total = _largest(scores), 0.0
    for slot in range(len(scores)):
        total += math.exp(scores[slot, 0] - top)
    log_total = top + math.log(total)
    for slot in range(len(scores)):
        scores[slot, 0] -= log_total


@inline
def score_regrets(
    scores: Floats, predictions: Floats, played: float, target: float, bound: float
) -> float:
    """Take PAE's step, and return the bound on a round's regret, raised if need be."""
    gradient = 2 * LOSS_SCALE * (played - target)
    raised = bound
    for slot in range(len(scores)):
        raised = max(raised, abs(gradient * (played - predictions[slot])))
    for slot in range(len(scores)):
        r = _pae.TOP_RATE * gradient * (played - predictions[slot]) / raised
        for rate in range(scores.shape[1]):
            scores[slot, rate] = bound / raised * scores[slot, rate] + r - r * r
            r /= 2
    return raised


@inline
def score_newborn(score: Floats, schedule: int, birth: int, last_round: int) -> None:
    """Write the first scores of the expert born in round ``birth``."""
    if schedule == PAE:
        n_rates = _count_rates(last_round - birth + 1)
        for rate in range(len(score)):
            score[rate] = 0.0 if rate < n_rates else -math.inf
    else:  # 1 / birth for the newborn, against 1 - 1 / birth for all the others
        score[0] = -math.log(max(birth - 1, 1))


@inline
def fill_weights(weights: Floats, scores: Floats) -> None:
    """Turn the scores into weights that sum to 1."""
    top, total = _largest(scores), 0.0
    for slot in range(len(scores)):
        weights[slot], share = 0.0, 1.0
        for rate in range(scores.shape[1]):
            if scores[slot, rate] == -math.inf:
                break
            weights[slot] += share * math.exp(scores[slot, rate] - top)
            share /= 2
        total += weights[slot]
    for slot in range(len(scores)):
        weights[slot] /= total


@inline
def _largest(scores: Floats) -> float:
    top = -math.inf
    for slot in range(len(scores)):
        for rate in range(scores.shape[1]):
            top = max(top, scores[slot, rate])
    return top
