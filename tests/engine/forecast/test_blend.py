import numpy as np
import pytest
from scipy.special import softmax

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.combine import blend
from sk_flhsions._engine.forecast.runtime.events import MEANS, MEDIANS
from tests.engine.forecast.helpers import RULES, room, run

NAMES = {MEANS: "mean", MEDIANS: "median"}
# What is left is the score itself, in units of the errors so far.
BARE = dict.fromkeys(
    ["veto", "forgetting", "least_square", "scale_rate", "ripening"], 0
)
BARE |= dict.fromkeys(["most_lead", "most_lag", "cap", "shock", "reach"], 1e9)


def rule_of(source, **changes):
    return RULES["blend"][NAMES[source]] | RULES["blend"]["shared"] | changes


def blended(values, offers, priors, source, rule, times=None):
    """Return the events. ``offers`` gives a row of forecasts for each event."""

    def write(events):
        for place, own in enumerate(offers(events).T):
            events["offers"][:, source, place // WIDTH, place % WIDTH] = own

    space, entries = room(len(values)), [blend.Entry(prior) for prior in priors]
    stage = blend.stage(space, rule, entries, source, low=-np.inf, high=np.inf)
    return run(space, {"blend": stage}, values, times, write)[0]


def reference(values, offers, priors, source, rule):
    regrets, squares, errors = 0.0, rule["prior_squares"], []
    for time, (value, own) in enumerate(zip(values, offers, strict=True)):
        weights = softmax(-(priors + rule["rate"] * regrets / np.sqrt(squares)))
        weights = (weights - blend._LEAST_WEIGHT * weights.max()).clip(0)
        forecast = np.average(own, weights=weights)
        yield forecast
        if time == 0:
            continue
        errors.append(forecast - value)
        power = 2 if source == MEANS else 1
        ranks = np.arange(1, time + 1)  # early errors count less
        unit = np.average(np.abs(errors) ** power, weights=ranks * (ranks + 1))
        unit **= 1 / power
        error, gaps = errors[-1] / unit, (own - forecast) / unit
        slope = error if source == MEANS else error / (abs(error) + rule["smoothing"])
        excess = (np.abs(error + gaps) ** power - abs(error) ** power) / power
        step = (1 - rule["own_share"]) * slope * gaps + rule["own_share"] * excess
        square = np.maximum(step**2, gaps**2) if source == MEANS else step**2
        regrets, squares = regrets + step, squares + square


@pytest.mark.parametrize("count", [3, WIDTH + 3])
@pytest.mark.parametrize("source", NAMES)
def test_weights_follow_the_regret_over_the_root_of_its_squares(source, count):
    rng, rule = np.random.default_rng(0), rule_of(source, **BARE)
    values, priors = rng.normal(size=80), rng.random(count)
    offers = values[:, None] + rng.normal(size=(80, count)) * np.linspace(3, 1, count)
    events = blended(values, lambda e: offers[e["time"] % 80], priors, source, rule)
    expected = list(reference(values, offers, priors, source, rule))
    np.testing.assert_allclose(events[NAMES[source]], expected, atol=1e-4)


@pytest.mark.parametrize("source", NAMES)
def test_the_veto_drops_a_failing_leader_whatever_its_prior(source):
    values = np.random.default_rng(0).normal(size=310)

    def offers(events):
        return np.c_[20.0 * (events["time"] >= 300), np.ones(len(events))]

    def weights(**changes):
        events = blended(values, offers, [0, 12], source, rule_of(source, **changes))
        return events["weights"][:, 0, 0]

    assert weights()[299] > 0.95
    assert weights()[305] < 0.05 < 0.5 < weights(veto=0)[305]


@pytest.mark.parametrize("source", NAMES)
def test_each_horizon_has_its_own_leader(source):
    times = np.r_[np.arange(1001), 1015]
    values = np.random.default_rng(0).normal(size=len(times))
    values[-2:] = np.nan

    def offers(events):
        is_far = events["horizon"] > 2
        return np.c_[np.where(is_far, 3, 0), np.where(is_far, 0, 0.7)]

    events = blended(values, offers, [0, 0], source, rule_of(source), times)
    near, far = events["weights"][-2:, 0, 0]
    assert far < 0.2 < 0.8 < near
