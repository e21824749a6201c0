"""The quantiles about a given median: calibration, the contest and the lattice."""

import numpy as np
import pytest
from scipy import stats

from sk_flhsions._engine.forecast.distribution import TAILS, lattice, spread
from sk_flhsions._engine.forecast.runtime.events import HORIZONS
from tests.engine.forecast.helpers import RULES, room, run

LEVELS = np.array([TAILS, 1 - TAILS])
DECILE = TAILS.tolist().index(0.1)
SKEWED = stats.expon(-np.log(2))  # whose median is 0


def knots(values, prepare=None, times=None, samples=(), **changes):
    """Return each row's quantiles. The median is 0, unless ``prepare`` writes it."""
    space = room(len(values))
    stage = spread.stage(space, RULES["spread"] | changes, RULES["contest"], samples)
    return run(space, {"spread": stage}, values, times, prepare)[0]["quantiles"]


def test_tracking_finds_each_quantile_of_a_skewed_law():
    values = SKEWED.rvs(4000, random_state=0)

    def worst(**changes):
        levels = SKEWED.cdf(knots(values, **changes)[2000:]).mean(axis=0)
        return np.abs(levels - LEVELS).max()

    assert worst() < 0.025 < 0.05 < worst(step=0)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_the_unit_follows_the_size_of_the_errors(factor):
    sizes = np.repeat([1, factor], [500, 150])
    found = knots(sizes * np.random.default_rng(0).normal(size=650))[:, 1, DECILE]
    ratios = found / sizes / stats.norm.ppf(0.9)
    assert [ratios[400:500].mean(), ratios[550:].mean()] == pytest.approx(
        [1, 1], abs=0.25
    )


@pytest.mark.parametrize(("is_walk", "growth"), [(False, 1), (True, 4)])
def test_each_horizon_has_the_size_of_its_own_errors(is_walk, growth):
    noise = np.random.default_rng(0).normal(size=2000)
    values = noise.cumsum() if is_walk else noise

    def last_value(events):
        origins = (events["time"] - events["horizon"]).clip(0)
        events["mean"] = events["median"] = values[origins]
        earlier = events["time"][:, None] - 2 ** np.arange(HORIZONS)
        events["medians_due"] = values[earlier.clip(0, len(values) - 1)]

    times = np.r_[np.arange(2001), 2015]
    found = knots(np.r_[values, np.nan, np.nan], last_value, times)[-2:, :, DECILE]
    near, far = found[:, 1] - found[:, 0]
    assert far / near == pytest.approx(growth, rel=0.3)


def contested(values, weight=1.0):
    """Return the share that a sample of ``SKEWED`` has in each row's quantiles."""
    own = SKEWED.ppf(LEVELS)

    def with_sample(events):
        events["samples"][:, 1], events["weights"][:, 0, 1] = own, weight

    alone, mixed = knots(values), knots(values, with_sample, samples=[0, 1])
    shares = ((mixed - alone) / (own - alone + 1e-300))[:, :, 1:].reshape(
        len(values), -1
    )
    np.testing.assert_allclose(shares[10:].std(axis=1), 0, atol=1e-6)  # it is a mixture
    return shares[:, 0]


def test_a_true_sample_wins_the_contest_and_is_out_soon_after_it_fails():
    values = SKEWED.rvs(540, random_state=0) * np.repeat([1, 30], [500, 40])
    shares = contested(values)
    assert shares[400:500].min() > 0.9
    assert shares[520:].max() < 0.1


def test_a_sample_without_weight_in_the_median_has_none_in_the_contest():
    assert not contested(SKEWED.rvs(100, random_state=0), weight=0).any()


def lattice_of(values):
    state = np.zeros(1, lattice.LATTICE).view(np.recarray)[0]
    for value in values:
        lattice.learn(state, value)
    return state


@pytest.mark.parametrize("unit", [1, 0.1, 1e-100, 7e100])
@pytest.mark.parametrize("seed", range(3))
def test_the_lattice_is_the_greatest_common_divisor_of_the_moves(seed, unit):
    counts = (seed + 2) * np.random.default_rng(seed).integers(40, size=12) + 1
    expected = unit * np.gcd.reduce(np.diff(counts))
    assert lattice_of(unit * counts).step == pytest.approx(expected, rel=1e-9, abs=0)


def test_quantiles_are_rounded_only_if_the_values_are():
    values = np.random.default_rng(0).normal(0, 3, 100)
    assert np.isnan(lattice_of(values).step)
    found = knots(0.5 * np.round(values) + 0.1)[-1, :, :-1]
    steps = (found - 0.1) / 0.5
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)
    assert np.ptp(steps) > 5
