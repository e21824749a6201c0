import pickle
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sk_flhsions import FLHSIONS
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions.learners import SIONS, VAW
from tests.algorithm.helpers import kinked, play

every_learner = pytest.mark.parametrize("learner", ["sions", "vaw"])
every_aggregator = pytest.mark.parametrize("aggregator", ["aflh", "flh", "pae"])


def series(targets):
    return np.arange(len(targets)), np.ones((len(targets), 1)), np.ravel(targets)


def stream(n):
    """Return rows with gaps in time, two features, and some targets missing."""
    rng = np.random.default_rng(0)
    times = rng.integers(1, 4, n).cumsum() - 30
    features = rng.normal(size=(n, 2))
    targets = np.tanh(features @ [0.5, -0.3])
    targets[::7] = np.nan
    return times, features, targets


@every_learner
@every_aggregator
@pytest.mark.parametrize("degree", range(4))
def test_equals_the_game(learner, aggregator, degree):
    # Old cubic SIONS experts magnify rounding, and FLH keeps them all.
    targets = kinked(35 if aggregator == "flh" else 70)
    game = FLHSIONS(degree=degree, base_learner=learner, aggregator=aggregator)
    pool = TheoryPool(1, degree, learner, aggregator)
    played = pool.run(*series(targets))
    assert_allclose(played, play(game, targets)[:, 0], rtol=0, atol=1e-8)
    assert_allclose(pool.coefficients(), game.predict(), rtol=0, atol=1e-8)


def test_pae_raises_its_bound_as_the_game_does():
    targets = 500 * kinked(40)
    played = TheoryPool(1, 1, "vaw", "pae").run(*series(targets))
    expected = play(FLHSIONS(base_learner="vaw", aggregator="pae"), targets)
    assert_allclose(played, expected[:, 0], atol=1e-8)


@every_learner
@every_aggregator
def test_equals_the_numpy_pool_with_features_and_gaps(learner, aggregator):
    pool = TheoryPool(2, 1, learner, aggregator)
    plain = CustomPool(
        2, 1, {"sions": SIONS(), "vaw": VAW()}[learner], aggregator, True
    )
    assert_allclose(pool.run(*stream(45)), plain.run(*stream(45)), rtol=0, atol=1e-8)
    assert_allclose(pool.weights(), plain.weights(), rtol=0, atol=1e-8)


def test_ages_count_time_from_the_last_row_before_birth():
    pool = TheoryPool(1, 1, "sions", "flh")
    assert_array_equal(pool.weights(), [[1], [1.0]])
    pool.run(np.array([5, 10, 11, 15]), np.ones((4, 1)), np.array([np.nan, 0, 0, 0]))
    assert_array_equal(pool.weights()[0], [7, 6, 5, 1])


@every_learner
def test_coefficients_give_the_next_prediction_at_the_last_features(learner):
    times, features, targets = stream(40)
    pool = TheoryPool(2, 2, learner, "aflh")
    pool.run(times, features, targets)
    asked = pool.run(times[-1:] + 1, features[-1:], np.array([np.nan]))
    assert_allclose(features[-1:] @ pool.coefficients(), asked)


@every_aggregator
def test_is_chunk_invariant_across_copies(aggregator):
    rows = stream(140)
    whole, pool = (TheoryPool(2, 1, "sions", aggregator) for _ in range(2))
    played = []
    for chunk in np.split(np.arange(140), [0, 1, 2, 3, 9, 10, 75]):
        pool = deepcopy(pickle.loads(pickle.dumps(pool)))
        played.extend(pool.run(*(column[chunk] for column in rows)))
    assert_array_equal(played, whole.run(*rows))


@pytest.mark.parametrize("n", [0, 30])
def test_asks_change_nothing(n):
    pool = TheoryPool(2, 1, "sions", "aflh")
    pool.run(*stream(n))
    before = pickle.dumps(pool)
    asked = pool.run(np.array([10**6, -99, 3]), np.ones((3, 2)), np.full(3, np.nan))
    pool.coefficients()
    pool.weights()[1][:] = 0
    assert np.abs(asked).max() <= 20
    assert pickle.dumps(pool) == before


@pytest.mark.parametrize("aggregator", ["aflh", "pae"])
def test_state_grows_with_the_logarithm(aggregator):
    short, long = (TheoryPool(1, 1, "sions", aggregator) for _ in range(2))
    short.run(*series(kinked(2**8)))
    assert np.isfinite(long.run(*series(kinked(2**16)))).all()
    assert len(pickle.dumps(long)) < 2 * len(pickle.dumps(short))


@pytest.mark.parametrize(
    ("times", "width", "message"),
    [
        ([5, 6], 2, "shapes"),
        ([6, 6], 1, "later than"),
        ([4, 5], 1, "later than"),
        (range(5, 60_000), 1, "aggregator='aflh'"),
    ],
)
def test_refused_rows_change_nothing(times, width, message):
    pool = TheoryPool(1, 1, "sions", "flh")
    pool.run(*series(kinked(5)))
    before = pickle.dumps(pool)
    with pytest.raises(ValueError, match=message):
        pool.run(np.array(times), np.ones((len(times), width)), np.zeros(len(times)))
    assert pickle.dumps(pool) == before


def test_too_wide_a_state_is_refused_at_once():
    with pytest.raises(ValueError, match="sketch_size"):
        TheoryPool(5000, 1, "sions", "aflh")
