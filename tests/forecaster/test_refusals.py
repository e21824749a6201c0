"""Bad input, and input past a limit: a clear error, and no change of state."""

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.algorithm.helpers import Descent
from tests.forecaster.helpers import refused, series

Y = series(index=pd.date_range("2024-01-01", periods=60))


@pytest.fixture
def fitted():
    return FLHSIONSForecaster().fit(Y[:40], fh=[1, 2])


CALLS = {
    "fit": lambda f, y: f.fit(y),
    "fit_predict": lambda f, y: f.fit_predict(y, fh=1),
    "update": lambda f, y: f.update(y),
    "update_predict": lambda f, y: f.update_predict(y, reset_forecaster=False),
    "update_predict_single": lambda f, y: f.update_predict_single(y, 1),
    "backtest": lambda f, y: f.backtest(y, 1),
}
LATE = Y.index == "2024-02-20"


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("y", "error", "match"),
    [
        (Y.mask(LATE, np.inf), ValueError, "inf at 2024-02-20"),
        (Y.mask(LATE, -1e200), ValueError, "2024-02-20.*limit"),
        (Y.astype(str), TypeError, "must be numeric"),
        (Y.astype(object).mask(LATE, "n/a"), TypeError, "must be numeric"),
        (Y.astype("category"), TypeError, "categorical"),
        (Y.astype(complex), TypeError, "complex"),
        (Y.tolist(), TypeError, "type list"),
    ],
)
def test_bad_values(fitted, call, y, error, match):
    with refused(fitted, match, error):
        CALLS[call](fitted, y)


@pytest.mark.parametrize("call", ["fit", "backtest"])
@pytest.mark.parametrize(
    ("y", "match"),
    [
        (Y[:0], "empty"),
        (np.empty(0), "empty"),
        (pd.Series([]), "empty"),
        (Y * np.nan, "all NaN"),
    ],
)
def test_nothing_to_learn(fitted, call, y, match):
    with refused(fitted, match):
        CALLS[call](fitted, y)


@pytest.mark.parametrize(
    ("arguments", "error", "match"),
    [
        ({"bounds": (1, 0)}, ValueError, "bounds are crossed"),
        ({"bounds": 3}, ValueError, "pair"),
        ({"bounds": (np.nan, 1)}, ValueError, "numbers or None"),
        ({"tuning": "theory"}, ValueError, "needs both bounds"),
        ({"tuning": "theory", "bounds": (0, None)}, ValueError, "needs both bounds"),
        ({"tuning": "fast"}, ValueError, "tuning must be one of"),
        ({"aggregator": "ewa"}, ValueError, "aggregator must be one of"),
        ({"base_learner": "logistic"}, ValueError, "base_learner must be one of"),
        ({"base_learner": Descent}, TypeError, "instance"),
        ({"sp": 0}, ValueError, "sp must be at least 1"),
        ({"sp": "12"}, TypeError, "sp must be a number"),
        ({"sp": (7, 10**9)}, ValueError, "sp is .* past the limit"),
        ({"degree": 4}, ValueError, "degree is 4, past the limit"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"keep_history": "no"}, TypeError, "keep_history"),
    ],
)
def test_bad_arguments(arguments, error, match):
    forecaster = FLHSIONSForecaster(**arguments)
    with refused(forecaster, match, error):
        forecaster.fit(Y)
    with refused(forecaster, match, error):
        forecaster.backtest(Y, 1)


@pytest.mark.parametrize("fh", [10**12, [1, 10**12], range(1, 10**12)])
def test_horizon_limit(fitted, fh):
    for call in (
        fitted.predict,
        fitted.predict_interval,
        lambda h: fitted.backtest(Y, h),
    ):
        with refused(fitted, "limit"):
            call(fh)
    with refused(fitted, "limit"):
        fitted.update_predict_single(Y[40:], fh)


def test_table_limits():
    y = pd.Series(np.zeros(100_000))
    forecaster = FLHSIONSForecaster().fit(np.zeros((2, 1000)))
    with refused(forecaster, "backtest would hold.*limit"):
        forecaster.backtest(y, 50_000)
    with refused(forecaster, "forecast would hold.*limit"):
        forecaster.predict(500_000)


def test_state_limit():
    forecaster = FLHSIONSForecaster(sp=100_000)
    with refused(forecaster, "state of 30,000 series.*limit of 32 GiB"):
        forecaster.fit(np.zeros((1, 30_000)))


def test_a_series_cannot_become_two(fitted):
    with refused(fitted, "fitted on"):
        fitted.update(Y.to_frame().assign(other=1.0))


def test_gap_limit():
    forecaster = FLHSIONSForecaster().fit(series())
    with refused(forecaster, "gap before 1000000000000 is past the limit"):
        forecaster.update(pd.Series([1.0], [10**12]))


def test_flh_length_limit():
    forecaster = FLHSIONSForecaster(aggregator="flh").fit(np.zeros(10))
    for call in (
        forecaster.fit,
        forecaster.update,
        lambda y: forecaster.backtest(y, 1),
    ):
        with refused(forecaster, "quadratic time.*limit"):
            call(np.zeros(50_001))


@pytest.mark.parametrize("coverage", [0, 1, 80, [0.8], "0.8"])
def test_bad_coverage(fitted, coverage):
    with refused(fitted, "coverage"):
        fitted.backtest(Y, 1, coverage=coverage)


def test_backtest_needs_steps_ahead(fitted):
    for fh in ([0, 1], Y.index[-2:]):
        with refused(fitted, "steps ahead"):
            fitted.backtest(Y, fh)


def test_the_past_needs_history():
    forecaster = FLHSIONSForecaster(keep_history=False).fit(Y)
    for call in (lambda: forecaster.predict([0]), forecaster.components):
        with refused(forecaster, "keep_history=True"):
            call()
    with refused(forecaster, "keep_history=True"):
        forecaster.update_predict(Y[30:])


class Fragile(Descent):
    def start(self, n_covariates, dim):
        expert = super().start(n_covariates, dim)
        expert.update = FailWhenOld()
        return expert


class FailWhenOld:
    def __call__(self, x, loss):
        if x[-1] > 25:
            raise RuntimeError("too old")


def test_a_failing_learner_changes_nothing():
    forecaster = FLHSIONSForecaster(sp=7, base_learner=Fragile()).fit(Y[:20])
    with refused(forecaster, "too old", RuntimeError):
        forecaster.update(Y[20:])
