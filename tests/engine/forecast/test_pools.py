"""The compiled pools against a plain NumPy statement of the same rules."""

import numpy as np
import pytest
from scipy.special import comb

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.runtime.events import POOLS, SCREENED
from sk_flhsions._engine.forecast.trend import pools
from sk_flhsions.aggregators import AFLH, FLH, PAE
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from tests.engine.forecast.helpers import RULES, room, run

AGGREGATORS = {"aflh": AFLH(1.0), "flh": FLH(1.0), "pae": PAE(1.0)}


def average(experts):
    """Return the total weight, and the weighted mean coefficients and covariance."""
    weights, means, covariances = map(np.array, zip(*experts, strict=True))
    return [weights.sum(), *(np.average(a, 0, weights) for a in (means, covariances))]


def reference(times, values, recipe, lane, degree, aggregator):
    """Return one pool's forecasts. Lifetimes come from the NumPy layer's aggregator."""
    setting = {
        name: recipe[name][0][..., lane]
        for name in recipe.dtype.names
        if recipe.dtype[name].shape
    }
    start, change = setting["start"][: degree + 1], setting["change"][: degree + 1]
    powers, mixture = np.arange(degree + 1), AGGREGATORS[aggregator].start()
    mean = np.where(powers == 0, values[0], 0.0)
    experts, born, errors, forecasts, scale = {}, {}, [], [], 1.0
    for t, (time, value) in enumerate(zip(times, values, strict=True), 1):
        gap = time - times[t - 2] if t > 1 else 0
        shift = np.triu(
            comb(powers, powers[:, None]) * float(gap) ** abs(powers - powers[:, None])
        )
        reach = gap / (1 + setting["damping"] * max(gap - 1, 0))
        forecasts.append(mean @ reach**powers)
        error = abs(value - (shift @ mean)[0])
        if errors:
            errors.append(min(error, 10 * max(scale, np.mean(errors))))
            scale += max(1 / len(errors), recipe["scale_rate"][0]) * (
                errors[-1] - scale
            )
        else:
            errors, scale = [error] if error else [], error or 1.0
        shock = min(error / scale * setting["alertness"], 1e6)

        born[t], share = time, max(1 / t, setting["hazard"])
        covariance = np.diag(start)
        if experts:
            share = min(share, 1 - 1e-12)
            total, _, covariance = average(experts.values())
            inherited = np.diag(covariance)
            widened = np.minimum(inherited * (setting["widening"] - 1), start)
            covariance += np.diag(widened * (powers > 0) + max(shock**2, gap) * change)
            for expert in experts.values():
                expert[0] = max(expert[0] * (1 - share) / total, 1e-80)
        experts[t] = [share, mean, covariance]
        for birth in sorted(set(experts) - set(mixture.weights()[0]), reverse=True):
            expired = experts.pop(birth)
            heir = min(experts, key=lambda b: (abs(born[b] - born[birth]), b))
            experts[heir] = average([experts[heir], expired])
        mixture.update(*np.zeros((2, len(mixture.weights()[0]))))

        for expert in experts.values():
            mean, covariance = shift @ expert[1], shift @ expert[2] @ shift.T
            residual, spread = value - mean[0], 1 + covariance[0, 0]
            surprise = (residual / scale) ** 2 / spread
            credence = 1 / (1 + surprise / 15)
            curvature = max(
                setting["exp_concavity"] * credence**2 * surprise / spread, credence
            )
            column = covariance[0]
            covariance = covariance - np.outer(column, column) / (
                1 / curvature + column[0]
            )
            likelihood = max(credence, 1.5e-7) ** 8 / np.sqrt(spread)
            likelihood = max(likelihood, recipe["spike_rate"][0] / max(shock, 1))
            step = covariance[0] * credence * residual
            expert[:] = expert[0] * likelihood, mean + step, covariance
        mean = average(experts.values())[1]
    return forecasts


def check_pools(times, values, degree, aggregator):
    space, schedule = room(len(times)), SCHEDULES[aggregator]
    stage = pools.stage(space, RULES["pools"], degree, schedule, False, SCREENED)
    events, state = run(space, {"pools": stage}, values, times)
    members, recipe = events["offers"][:, POOLS, 0], stage.settings
    for lane in range(WIDTH):
        expected = reference(times, values, recipe, lane, degree, aggregator)
        np.testing.assert_allclose(members[1:, lane], expected[1:], 1e-4, 1e-4)
    return state.arrays("pools")["pool"]


@pytest.mark.parametrize(
    ("degree", "aggregator"),
    [(0, "aflh"), (1, "aflh"), (1, "pae"), (1, "flh"), (2, "aflh"), (3, "aflh")],
)
def test_pools_match_the_reference(degree, aggregator):
    rng = np.random.default_rng(degree)
    times = np.cumsum(rng.choice([1, 1, 1, 3], 45))
    values = 0.5 * np.abs(times - 30) + rng.normal(size=45) + 40 * (times == times[35])
    check_pools(times, values, degree, aggregator)


@pytest.mark.parametrize("aggregator", ["aflh", "pae"])
def test_skipping_weightless_experts_changes_nothing(aggregator):
    walk = np.random.default_rng(0).normal(size=500).cumsum()
    assert check_pools(np.arange(500), walk, 1, aggregator)["asleep"][0] > 0
