import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sk_flhsions import FLHSIONS
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions.learners import SIONS, VAW
from tests.algorithm.helpers import Descent, DescentExpert, kinked, play

every_learner = pytest.mark.parametrize(
    "learner", [Descent(), SIONS(), VAW()], ids=["descent", "sions", "vaw"]
)
every_aggregator = pytest.mark.parametrize("aggregator", ["aflh", "flh", "pae"])
both_tunings = pytest.mark.parametrize("theory", [True, False])


def series(targets):
    return np.arange(len(targets)), np.ones((len(targets), 1)), np.ravel(targets)


def forecast(learner, targets, aggregator="aflh"):
    return CustomPool(1, 1, learner, aggregator, theory=False).run(*series(targets))


@every_aggregator
@pytest.mark.parametrize(("learner", "degree"), [(Descent(), 2), (SIONS(bound=0.1), 1)])
def test_theory_equals_the_game(learner, degree, aggregator):
    targets = kinked(30)
    game = FLHSIONS(degree=degree, base_learner=learner, aggregator=aggregator)
    pool = CustomPool(1, degree, learner, aggregator, theory=True)
    assert_allclose(pool.run(*series(targets)), play(game, targets)[:, 0], atol=1e-10)
    assert_allclose(pool.coefficients(), game.predict(), atol=1e-10)


@every_learner
@pytest.mark.parametrize(("factor", "shift"), [(1e-140, 0), (1e140, 0), (3, -1000)])
def test_is_free_of_units_and_origin(learner, factor, shift):
    targets = kinked(60)
    moved = forecast(learner, factor * targets + shift)
    expected = forecast(learner, targets)
    assert_allclose((moved[1:] - shift) / factor, expected[1:], atol=1e-7)


@every_learner
@every_aggregator
def test_a_constant_is_forecast_exactly(learner, aggregator):
    assert_array_equal(forecast(learner, np.full(20, 7.1), aggregator)[1:], 7.1)


@every_learner
def test_beats_the_last_value_on_a_noisy_trend(learner):
    targets = 300 * kinked(200)[:, 0] + 5000
    errors = (forecast(learner, targets) - targets)[20:]
    assert np.mean(errors**2) < 0.85 * np.mean(np.diff(targets)[19:] ** 2)


@every_learner
def test_follows_a_jump_from_zero_and_forgets_a_spike(learner):
    noise = np.random.default_rng(0).normal(size=50)
    targets = np.concatenate([np.zeros(30), [1.0], 158 + noise])
    targets[-6] = 1e6
    played = forecast(learner, targets)
    assert np.abs(played[36:-6] - 158).max() < 10
    assert np.abs(played[-3:] - 158).max() < 10


def test_coefficients_are_in_the_targets_units():
    rng = np.random.default_rng(0)
    features = np.column_stack([rng.normal(size=(200, 2)), np.ones(200)])
    targets = features @ [30, -20, 500] + rng.normal(size=200)
    pool = CustomPool(3, 0, Descent(), "aflh", theory=False)
    pool.run(np.arange(200), features, targets)
    assert_allclose(pool.coefficients(), [30, -20, 500], atol=2)
    asked = pool.run(np.full(5, 200), features[:5], np.full(5, np.nan))
    assert_allclose(features[:5] @ pool.coefficients(), asked)


@both_tunings
@every_aggregator
def test_is_chunk_invariant_across_pickles(theory, aggregator):
    times, features, targets = series(kinked(30))
    targets[[0, 8]] = np.nan
    rows = (times**2 // 9 + times, features, targets)
    whole, pool = (CustomPool(1, 1, Descent(), aggregator, theory) for _ in range(2))
    played = []
    for chunk in np.split(times, [0, 1, 2, 3, 17]):
        pool = pickle.loads(pickle.dumps(pool))
        played.extend(pool.run(*(column[chunk] for column in rows)))
    assert_array_equal(played, whole.run(*rows))


@both_tunings
@pytest.mark.parametrize("n", [0, 12])
def test_asks_change_nothing(theory, n):
    pool = CustomPool(1, 1, Descent(), "aflh", theory)
    pool.run(*series(kinked(n)))
    before = pickle.dumps(pool)
    pool.run(np.array([10**6, -5]), np.ones((2, 1)), np.full(2, np.nan))
    pool.coefficients()
    pool.weights()[1][:] = 0
    assert pickle.dumps(pool) == before


@pytest.mark.parametrize("aggregator", ["aflh", "pae"])
def test_state_grows_with_the_logarithm(aggregator):
    short, long = (CustomPool(1, 1, Descent(), aggregator, False) for _ in range(2))
    short.run(*series(kinked(30)))
    long.run(*series(kinked(510)))
    assert len(pickle.dumps(long)) < 2 * len(pickle.dumps(short))


@both_tunings
@pytest.mark.parametrize(
    ("method", "fault", "error", "message"),
    [
        ("update", lambda: 1 / 0, ZeroDivisionError, "zero"),
        ("predict", lambda: [np.nan], ValueError, "Check base_learner"),
        ("predict", lambda: 0.0, ValueError, r"of shape \(1,\)"),
    ],
)
def test_a_failing_learner_changes_nothing(
    monkeypatch, theory, method, fault, error, message
):
    sound = getattr(DescentExpert, method)

    def fail_at_age_nine(self, x, *loss):
        return fault() if x[1] == 9 else sound(self, x, *loss)

    monkeypatch.setattr(DescentExpert, method, fail_at_age_nine)
    rows = series(kinked(20))
    pool = CustomPool(1, 1, Descent(), "aflh", theory)
    pool.run(*(column[:5] for column in rows))
    before = pickle.dumps(pool)
    with pytest.raises(error, match=message):
        pool.run(*(column[5:] for column in rows))
    assert pickle.dumps(pool) == before
