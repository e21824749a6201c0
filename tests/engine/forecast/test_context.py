"""The context member's Newton step, and its table of dates."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.forecast.members.context import dates, design, newton
from sk_flhsions._engine.forecast.members.context.newton import PENALTY, TARGETS
from tests.engine.forecast.helpers import RULES

RULE = SimpleNamespace(**RULES["context"])


@kernel
def filtered(models, vectors, inverse, variances, X, Y, noises, work):
    learner, gain, residuals = (models[0], vectors, inverse), work[0], work[1]
    for variance in variances:
        newton.enrol(learner, variance)
    for time in range(len(X)):
        leverage = newton.gain_of(learner, X[time], gain)
        for target in range(TARGETS):
            fitted = newton.dot(vectors[target], X[time], len(variances))
            residuals[target] = Y[time, target] - fitted
        newton.step(learner, gain, residuals, 1 / (noises[time] + leverage), 1.0)


@pytest.mark.parametrize("size", [3, WIDTH, WIDTH + 3])
def test_newton_steps_add_up_to_the_posterior(size):
    rng, count, room = np.random.default_rng(0), 40, 2 * WIDTH
    X = rng.normal(size=(count, room)) * (np.arange(room) < size)
    Y, noises = rng.normal(size=(count, TARGETS)), rng.uniform(0.5, 2, count)
    vectors, inverse = np.zeros((newton.VECTORS, room)), np.zeros((room, room))
    models, variances = np.zeros(1, newton.MODEL), rng.uniform(0.1, 5, size)
    filtered(models, vectors, inverse, variances, X, Y, noises, np.zeros((2, room)))

    weighted = X[:, :size].T / noises
    covariance = np.linalg.inv(weighted @ X[:, :size] + np.diag(1 / variances))
    np.testing.assert_allclose(inverse[:size, :size], covariance, atol=1e-10)
    np.testing.assert_allclose(vectors[:TARGETS, :size].T, covariance @ weighted @ Y)
    np.testing.assert_allclose(vectors[PENALTY, :size], 1 / variances)


def on(day):
    """Return an event at that date, whose year has 365 days."""
    day = pd.Timestamp(day)
    date = day.dayofyear - 1 - (day.is_leap_year and day.dayofyear > 59)
    clock = (day - pd.Timestamp("1970")).days
    return SimpleNamespace(year=day.year + (date + 0.5) / 365, clock=clock)


def effects(errors, days, noise=0.02):
    """Return the days' effects, after the relative errors on some others."""
    entries = [
        SimpleNamespace(count=0, mean=0, squares=0) for _ in range(dates.room_for(1000))
    ]
    scales = {design.PLAIN: SimpleNamespace(recent=noise)}
    head = SimpleNamespace(first_date=0, size=1.0, scales=scales)
    for day, error in errors.items():
        dates.learn(entries, on(day), head, error, RULE)
    return [dates.effect(entries, on(day), head, RULE) for day in days]


def test_a_day_of_the_month_has_the_garrote_of_its_errors():
    errors, noise = np.array([0.3, 0.1, 0.35, 0.2, 0.25]), 0.1
    days = [f"2021-{month}-15" for month in range(1, 6)]
    squares = 5 * errors.var() + RULE.date_doubt * noise**2
    variance, mean = squares / (4 + RULE.date_doubt), errors.mean()
    expected = mean * (1 - RULE.date_limit * variance / (4 * mean**2))
    found = effects(
        dict(zip(days, errors, strict=True)), ["2021-09-15", "2021-09-16"], noise
    )
    assert found == pytest.approx([expected, 0], rel=1e-5)


def test_a_date_needs_a_witness_that_agrees():
    def christmas(*errors):
        days = pd.date_range("2018", periods=12 * len(errors), freq="MS").shift(24, "D")
        table = pd.Series(0.0, days)
        table[days.month == 12] = errors
        return effects(table, ["2024-12-25"])[0]

    assert christmas(-0.5) == 0
    assert christmas(-0.5, 0.4) == 0
    assert christmas(-0.5, -0.5) == pytest.approx(-0.5, abs=0.02)


def test_months_of_any_length_share_their_end():
    errors = dict.fromkeys(["2021-01-31", "2021-04-30", "2021-05-31"], 0.5)
    ends = effects(errors, ["2021-06-30", "2023-02-28", "2024-02-29", "2028-02-29"])
    assert ends == pytest.approx([0.5] * 4, abs=0.01)
    assert effects(errors, ["2021-07-30", "2024-02-28", "2028-02-28"]) == [0] * 3
