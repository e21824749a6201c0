import numpy as np
import pytest

from sk_flhsions._engine.forecast.distribution import TAILS
from sk_flhsions._engine.forecast.members import samples
from sk_flhsions._engine.forecast.runtime.events import MEANS, SCREENED
from tests.engine.forecast.helpers import RULES, room, run

LEVELS = np.array([TAILS, 1 - TAILS])
PERIOD = 7
RECENT, LASTING, PHASE, LAST_VALUE, LAST_PERIOD, DRIFT = range(6)


def next_event(values):
    """Return the event one step after the values, and the samples' rates."""
    space = room(len(values), PERIOD)
    stage = samples.stage(space, RULES["samples"], True, SCREENED, 0)
    events, _ = run(space, {"samples": stage}, np.r_[values, np.nan])
    return events[-1], stage.settings["rates"][0]


def discounted(values, rate):
    return (1 - rate) ** np.arange(len(values))[::-1]


def weighted_quantiles(values, rate):
    order = np.argsort(values)
    weights = discounted(values, rate)[order]
    return values[order][np.searchsorted(weights.cumsum() / weights.sum(), LEVELS)]


@pytest.mark.parametrize("kind", [RECENT, LASTING, PHASE])
def test_counts_have_their_exact_discounted_mean_and_quantiles(kind):
    values = np.random.default_rng(0).poisson(np.linspace(5, 1, 50 * PERIOD)) * 1.0
    event, rates = next_event(values)
    own = values[::PERIOD] if kind == PHASE else values
    mean = np.average(own, weights=discounted(own, rates[kind]))
    assert event["offers"][MEANS, 0, kind] == pytest.approx(mean)
    # The quantiles of a large sample are refreshed at every fourth value.
    lately = [weighted_quantiles(own[: len(own) - k], rates[kind]) for k in range(4)]
    assert any((event["samples"][kind] == knots).all() for knots in lately)


def test_merged_atoms_keep_the_shape_and_the_mass_at_zero():
    rng = np.random.default_rng(0)
    values = (1 + rng.exponential(size=2000)) * (rng.random(2000) < 0.65)
    event, rates = next_event(values)
    knots = event["samples"][LASTING]
    assert (knots[0, TAILS <= 0.3] == 0).all()
    levels = (values <= knots[1, :, None]) @ discounted(values, rates[LASTING])
    levels /= discounted(values, rates[LASTING]).sum()
    np.testing.assert_allclose(levels, LEVELS[1], atol=0.03)


def test_the_last_values_and_their_drift():
    offers = next_event(3.0 * np.arange(30))[0]["offers"][MEANS, 0]
    np.testing.assert_allclose(offers[[LAST_VALUE, LAST_PERIOD, DRIFT]], [87, 69, 90])
