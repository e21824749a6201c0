"""The weights that the old blends gave at each scored horizon, and their new scores."""

import numpy as np
from scipy.special import expit, softmax

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.runtime.events import MEANS
from sk_flhsions._saving.format_2.series import New, Old
from sk_flhsions._typing import Floats

_LEAST_WEIGHT = 1e-4  # of a member that is new; its first score lifts it to the limit
_DEVIATION = 1.25  # a normal error's standard deviation, over its mean size


def _scored(old: Old, stage: str, horizons: int) -> np.ndarray:
    """Return, for each horizon, the last one up to it that has a score."""
    counts = old.get(f"{stage}.scores.scale.count", horizons)
    return np.maximum.accumulate(np.arange(horizons) * (counts > 0))


def mixture_weights(old: Old, stage: str, rule: str, horizons: int) -> Floats:
    """Return the weights of a blend of pools or channels, a row for each horizon."""
    scored = _scored(old, stage, horizons)
    borrowed = old.rule(f"{rule}.borrowing") * (scored > 0)[:, np.newaxis]
    recent, lasting = (
        old.get(f"{stage}.scores.{name}", horizons, WIDTH)
        for name in ("recent", "lasting")
    )
    trust = old.get(f"{stage}.scores.trust", horizons)[:, np.newaxis]
    recent, lasting, trust = (
        own[scored] + borrowed * own[0] for own in (recent, lasting, trust)
    )
    handicap = old.rule(f"{rule}.handicap")
    recent, lasting = (softmax(-own - handicap, axis=1) for own in (recent, lasting))
    return recent + expit(trust - old.rule(f"{rule}.doubt")) * (lasting - recent)


def member_weights(
    old: Old, stage: str, is_absent: list[bool], horizons: int
) -> Floats:
    """Return the members' weights in the mean or the median, by horizon."""

    def rule(name: str) -> Floats:
        own = old.rule(f"{stage}_blend.{name}")
        swaps = name in ("handicap", "doubt") and not is_absent[1]
        return own[[1, 0, *range(2, WIDTH)]] if swaps else own  # as with X

    counts = old.get(f"{stage}.scores.scale.count", horizons)
    scores = old.get(f"{stage}.scores.score", horizons, WIDTH)
    for index in range(1, horizons):
        scores[index] += (rule("borrowing") if counts[index] else 1) * scores[index - 1]
    ties = min(old.number("means.range.repeats"), 2 * old.number("means.range.lately"))
    youth = rule("fading") / (rule("fading") + counts[0])
    scores += rule("handicap") + youth * (rule("doubt") - ties * rule("tie_credit"))
    weights = softmax(-scores - 1e3 * np.array(is_absent), axis=1)
    losses = old.get(f"{stage}.scores.losses", horizons, WIDTH) + 1
    ratios = losses / losses.min(axis=1, keepdims=True)
    excess = rule("suppression") * (ratios - rule("margin")).clip(0)
    excess = excess[_scored(old, stage, horizons)]
    if rule("hedge"):
        hedged = weights * rule("hedged")
        added = rule("hedge") * counts[0] / (counts[0] + rule("maturity"))
        weights += added * hedged / (hedged.sum(axis=1, keepdims=True) + 1e-60)
        excess = np.maximum(excess, excess[0] * rule("hedged"))
    return softmax(np.log(weights + 1e-300) - excess + ties * rule("tie_bonus"), axis=1)


def carry_blend(old: Old, source: str, weights: Floats, new: New, stage: str) -> None:
    """Give a blend the old one's sizes of error, and scores that give ``weights``."""
    rule, (horizons, count) = new.settings(stage), weights.shape
    scores = new[f"{stage}.scores"].reshape(horizons, -1)[:, :count]
    counts = old.get(f"{source}.scores.scale.count", horizons)
    errors = old.get(f"{source}.scores.scale.recent", horizons)
    # A score is as slow to move as if it had come of all the rows.
    evidence = counts.clip(max=1 / rule["forgetting"])
    ratios = (evidence / new[f"{stage}.sizes.count"].clip(1)).clip(1)
    new[f"{stage}.spreads"].reshape(horizons, -1)[:] *= np.sqrt(ratios)[:, np.newaxis]
    is_better = counts > new[f"{stage}.sizes.count"]
    errors *= _DEVIATION if rule["source"] == MEANS else 1
    new[f"{stage}.sizes.count"][is_better] = counts[is_better]
    new[f"{stage}.sizes.error"][is_better] = errors[is_better]

    youth = rule["maturity"] / (rule["maturity"] + new[f"{stage}.sizes.count"][0])
    priors = (rule["prior"] + youth * rule["youth"]).ravel()[:count]
    totals = -np.log(weights + _LEAST_WEIGHT) - priors
    totals -= np.sum(totals * weights, axis=1, keepdims=True)
    scores[:] = totals
    scores[1:] -= rule["borrowing"] * totals[:-1]
    new[f"{stage}.failures"] = 0  # the old weights already allow for the latest errors
