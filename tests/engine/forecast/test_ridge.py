import numpy as np

from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._engine.core.lanes import WIDTH, get, repeat
from sk_flhsions._engine.forecast.members.lags import ridge


@kernel
def fit(rows, weights, kept, penalties, priors, gram, system, coefficients):
    size = len(coefficients)
    for time in range(len(rows)):
        ridge.add_row(gram, rows[time], size, get(weights, time))
        ridge.discount(gram, repeat(kept), system)
    for place in range(size):
        ridge.penalise(system, size, place, get(penalties, place), priors[place])
    ridge.solve(system, coefficients)


def test_each_lane_solves_its_own_weighted_ridge():
    rng, count, size, kept = np.random.default_rng(0), 30, 5, 0.95
    rows, weights = (
        rng.normal(size=(count, size + 1, WIDTH)),
        rng.random((count, WIDTH)),
    )
    rows[:, 1] = rows[:, 0]  # only the penalty tells these apart
    penalties, priors = rng.uniform(0.1, 3, (size, WIDTH)), rng.normal(size=size)
    gram, system = np.zeros((2, ridge.triangle(size + 1), WIDTH))
    found = np.zeros((size, WIDTH))
    fit(rows, weights, kept, penalties, priors, gram, system, found)
    for lane in range(WIDTH):
        X, y, penalty = rows[:, :-1, lane], rows[:, -1, lane], penalties[:, lane]
        weighted = X.T * weights[:, lane] * kept ** np.arange(count, 0, -1)
        expected = np.linalg.solve(
            weighted @ X + np.diag(penalty), weighted @ y + penalty * priors
        )
        np.testing.assert_allclose(found[:, lane], expected, atol=1e-6)
