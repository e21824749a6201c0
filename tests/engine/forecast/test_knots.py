import numpy as np
import pytest
from scipy import stats

from sk_flhsions._engine.forecast.distribution import (
    PROBABILITIES,
    quantiles,
    variances,
)

OPEN = (-np.inf, np.inf)


def test_students_t_is_reproduced_between_the_knots_and_past_them():
    law, levels = stats.t(5, loc=3, scale=2), np.array([1e-5, 0.01, 0.37, 0.5, 0.9999])
    knots = law.ppf(PROBABILITIES)[np.newaxis]
    np.testing.assert_allclose(quantiles(knots, levels, OPEN)[0], law.ppf(levels))
    assert variances(knots, OPEN)[0] == pytest.approx(law.var(), rel=0.01)


def test_a_skewed_law_is_close():
    law, levels = stats.gamma(2), np.linspace(0.01, 0.99, 50)
    knots = law.ppf(PROBABILITIES)[np.newaxis]
    np.testing.assert_allclose(
        quantiles(knots, levels, OPEN)[0], law.ppf(levels), atol=0.06
    )
    assert variances(knots, (0, np.inf))[0] == pytest.approx(law.var(), rel=0.05)


def test_crossed_knots_give_quantiles_in_order_about_the_same_median():
    knots = np.random.default_rng(0).normal(size=(200, len(PROBABILITIES)))
    found = quantiles(knots, np.linspace(0, 1, 101), OPEN)
    assert (np.diff(found) >= 0).all()
    np.testing.assert_array_equal(found[:, 50], knots[:, len(PROBABILITIES) // 2])
