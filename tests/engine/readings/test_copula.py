"""The copula and its readings, against their formulas and against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri

from sk_flhsions._engine.forecast.distribution import PROBABILITIES, quantiles
from sk_flhsions._engine.readings import paths
from sk_flhsions._engine.readings.copula import Copula

BOUNDS = 0.0, np.inf
LEADS = np.array([0, 0, 1, 2, 5, 6])
COPULA = Copula(LEADS, np.array([[1, 0.8, 0.6, -0.3, 0.2, 0.4]]))
# Skewed, wider at each step, and with a mass at 0.
KNOTS = (np.exp(ndtri(PROBABILITIES) / 2) - 0.8).clip(0) * np.arange(1, 7)[
    None, :, None
]


def loadings(leads, response):
    past = np.count_nonzero(leads == 0)
    matrix = np.eye(len(leads), past + len(response))
    for row in range(past, len(leads)):
        own = response[: leads[row]][::-1]
        matrix[row] = 0
        matrix[row, past : past + len(own)] = own / np.linalg.norm(own)
    return matrix


@pytest.fixture(scope="module")
def sample():
    shocks = np.random.default_rng(0).normal(size=(COPULA.shocks, 400_000))
    return paths.draw(COPULA, KNOTS, BOUNDS, shocks)[0]


@pytest.mark.parametrize("leads", [LEADS, np.r_[0, 0, 3:400]], ids=["matrix", "fft"])
def test_scores_follow_the_formula(leads):
    rng = np.random.default_rng(0)
    responses = np.c_[np.ones(2), rng.normal(size=(2, leads[-1] - 1))]
    copula, expected = Copula(leads, responses), [loadings(leads, r) for r in responses]
    shocks = rng.normal(size=(2, copula.shocks, 3))
    assert_allclose(copula.scores(shocks), expected @ shocks, atol=1e-10)
    assert_allclose(copula.scores(shocks[0]), expected @ shocks[0], atol=1e-10)
    weights = rng.random((2, len(leads)))
    gradient = np.einsum("sf,sfk->sk", weights, expected)
    assert_allclose(copula.gradient(weights), gradient, atol=1e-10)


def test_a_value_is_the_quantile_at_its_score():
    shocks = np.random.default_rng(0).normal(size=(COPULA.shocks, 500)).clip(-2, 2)
    expected = quantiles(KNOTS[0], ndtr(COPULA.scores(shocks)[0]), BOUNDS)
    drawn = paths.draw(COPULA, KNOTS, BOUNDS, shocks)[0]
    assert_allclose(drawn, expected, rtol=0.005, atol=0.005)
    assert ((drawn == 0) == (expected == 0)).mean() > 0.998


def test_totals_are_those_of_many_paths(sample):
    levels = np.array([0.05, 0.5, 0.9, 0.99, 0.999])
    (found,) = paths.total_quantiles(COPULA, KNOTS, BOUNDS, levels)
    reached = (sample.sum(axis=0) <= found[:, np.newaxis]).mean(axis=1)
    assert_allclose(ndtri(reached), ndtri(levels), atol=0.12)


def test_covariances_are_those_of_many_paths(sample):
    (found,) = paths.covariances(COPULA, KNOTS, BOUNDS)
    sizes = np.outer(*[sample.std(axis=1)] * 2)
    assert_allclose(found / sizes, np.corrcoef(sample), atol=0.04)
    assert np.linalg.eigvalsh(found).min() > 0


def test_certain_steps_have_a_certain_total():
    knots = np.full_like(KNOTS, 2.0)
    assert (paths.total_quantiles(COPULA, knots, BOUNDS, PROBABILITIES) == 12).all()
    assert (paths.covariances(COPULA, knots, BOUNDS) == 0).all()
