"""The context member's two regressions: on y, and on log(y / mean size + floor).

    target = level + calendar + effect + residual

The level is a random walk. Rows are weighted by Huber's rule, and count for less the
more their residuals are autocorrelated. The *effect* is the part from the columns.
"""

import math

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.scale import TINY, update_scale
from sk_flhsions._engine.forecast.members.context import newton
from sk_flhsions._engine.forecast.members.context.design import LOG, PLAIN
from sk_flhsions._engine.forecast.members.context.features import (
    HARMONICS,
    LEVEL,
    PROFILE,
)
from sk_flhsions._engine.forecast.members.context.newton import TARGETS, USUAL, Learner
from sk_flhsions._typing import Floats

_VAGUE = 1e4  # the variance of a level that is not known
MOST_LOG = 6.0  # of a factor
_DEVIATION = 1.25  # a normal error's standard deviation, over its mean size


@inline
def start(learner: Learner, rule: Record) -> None:
    """Enrol the level and the calendar's features."""
    newton.enrol(learner, _VAGUE)
    newton.enrol(learner, rule.priors[4])
    for count in rule.harmonics:
        for place in range(2 * count):
            newton.enrol(learner, rule.priors[4] / (place // 2 + 1))


@inline
def restart(head: Record, learner: Learner) -> None:
    """Forget the level and the size of the errors, but not the effects."""
    learner[2][LEVEL, LEVEL] += _VAGUE
    head.settled = head.products = 0.0
    for target in range(TARGETS):
        head.scales[target].count = 0.0


@inline
def from_log(log: float, head: Record, rule: Record) -> float:
    """Return y from the second target."""
    return head.size * (math.exp(min(log, 2 * MOST_LOG)) - rule.floor)


@inline
def log_share(head: Record) -> float:
    """Return the log regression's weight, by the two regressions' recent errors."""
    if not head.has_log or head.size == 0:
        return 0.0
    ratio = min(head.losses[LOG] / (head.losses[PLAIN] + TINY), 1e3)
    return 1 / (1 + (ratio * ratio) ** 4)


@inline
def persistence(head: Record) -> float:
    """Return the residuals' autocorrelation one step apart."""
    return min(max(head.products / (head.squares + 0.01), 0.0), 0.98)


@inline
def targets_of(
    head: Record, vectors: Floats, value: float, targets: Floats, rule: Record
) -> None:
    """Count a value, and write the two targets."""
    head.count, head.settled = head.count + 1, head.settled + 1
    before = head.size
    head.size += max(1 / head.settled, 1 / rule.memory) * (abs(value) - head.size)
    head.peak = max(head.peak, abs(value))
    targets[PLAIN], targets[LOG] = value, 0.0
    if head.has_log and head.size > 0:
        targets[LOG] = math.log(max(value / head.size, 0.0) + rule.floor)
        # The log is of y over its mean size, so the level moves when that does.
        vectors[LOG, LEVEL] += math.log(before / head.size) if before else targets[LOG]
    if head.count == 1:
        vectors[PLAIN, LEVEL] = value


@inline
def _weigh(
    head: Record, residuals: Floats, share: float, leverage: float, rule: Record
) -> tuple[float, float]:
    """Return the noise of an ordinary row and of this one, in squared errors."""
    root, surprise = math.sqrt(1 + leverage), 0.0
    for target in range(TARGETS):
        error = residuals[target] / root
        scale = update_scale(head.scales[target], abs(error), rule.scale_rate)
        surprise += (share if target else 1 - share) * error / (_DEVIATION * scale)
    clipped = min(max(surprise, -rule.huber), rule.huber)
    rate = max(rule.scale_rate, 1 / (head.count + 10))
    head.products += rate * (clipped * head.surprise - head.products)
    head.squares += rate * (clipped * clipped - head.squares)
    head.surprise, kept = clipped, persistence(head)
    usual = ((1 + kept) / (1 - kept)) ** rule.overlap
    # Huber's rule, but a large error on a row of little-known features is theirs.
    excess = max(abs(surprise) / rule.huber - 1, 0.0) / (1 + leverage / usual) ** 2
    return usual, usual * (1 + excess)


@inline
def learn(
    head: Record,
    learner: Learner,
    gain: Floats,
    residuals: Floats,
    leverage: float,
    steps: int,
    rule: Record,
) -> float:
    """Take a robust Newton step, and refit one penalty. Return the usual noise."""
    (model, vectors, inverse), share = learner, log_share(head)
    usual, noise = _weigh(head, residuals, share, leverage, rule)
    size, rate = model.size, 1 / (noise + leverage)
    newton.watch_drift(
        learner, gain, rate, head.surprise * math.sqrt(1 + leverage), rule
    )
    growth = 1 + 1 / rule.memory + rule.fading / (head.count + rule.span)
    newton.combine(vectors[newton.PENALTY], 1 / growth, gain, 0.0, size)
    for target in range(TARGETS):
        head.anchors[target] -= newton.dot(vectors[target], vectors[USUAL], size)
    for is_penalty in range(1 + (head.count < 8 * size or head.count % 4 == 0)):
        if is_penalty:
            model.turn, square, growth = model.turn % (size - 1) + 1, 0.0, 1.0
            for target in range(TARGETS):
                residuals[target] = -vectors[target, model.turn]
                error = _DEVIATION * head.scales[target].recent + TINY
                ratio = min(abs(residuals[target]) / error, 1e6)
                square += (share if target else 1 - share) * ratio * ratio
            rate = newton.refit_penalty(learner, gain, square, rule)
        newton.step(learner, gain, residuals, rate, growth)
    inverse[LEVEL, LEVEL] += usual * steps / (rule.span * rule.span)
    for target in range(TARGETS):
        head.anchors[target] += newton.dot(vectors[target], vectors[USUAL], size)
    return usual


@inline
def learn_profile(
    head: Record,
    phase: Record,
    phases: int,
    coefficients: Floats,
    row: Floats,
    rule: Record,
) -> None:
    """Average in what the level, the effect and the longer periods leave of y."""
    shape = head.residuals[PLAIN] + coefficients[PROFILE] * row[PROFILE]
    for place in range(HARMONICS, rule.profiled):
        shape += coefficients[place] * row[place]
    move = shape - phase.shape
    if phase.count > 2:
        most = 2 * rule.huber * head.scales[PLAIN].recent
        move = min(max(move, -most), most)
    phase.shape += max(rule.phase_rate, 1 / phase.count) * move
    rate = max(rule.phase_rate / phases, 1 / head.count)
    head.swing += rate * (abs(phase.shape) - head.swing)
