"""Paths, totals and covariances are readings of the forecasts' own distributions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sktime.exceptions import NotFittedError
from sktime.forecasting.base import ForecastingHorizon

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import assert_close, panel, refused, series

NOISE = np.random.default_rng(0).normal(size=1500)
LEVELS = [0.05, 0.5, 0.95]


def share_below(paths, quantiles):
    pairs = paths.to_numpy()[:, np.newaxis] <= quantiles.to_numpy()[:, :, np.newaxis]
    return pairs.mean(axis=2)


@pytest.mark.parametrize("fh", [[1, 2, 9], [-3, 0, 4], 1], ids=str)
@pytest.mark.parametrize("y", [series(sp=7), panel()], ids=["series", "panel"])
def test_the_readings_agree(y, fh):
    model = FLHSIONSForecaster(sp=7).fit(y, fh=fh)
    paths = model.simulate(n_paths=40_000, random_state=0)
    quantiles = model.predict_quantiles(alpha=LEVELS)
    assert paths.index.equals(quantiles.index)
    assert_allclose(share_below(paths, quantiles) - LEVELS, 0, atol=0.01)

    total, count = model.predict_total(), len(model.fh)
    owners = np.arange(len(paths)) // count
    assert_close(total["mean"], np.bincount(owners, np.ravel(model.predict())))
    sums = paths.groupby(owners).sum()
    assert_allclose(share_below(sums, total[LEVELS]) - LEVELS, 0, atol=0.02)

    matrices = model.predict_var(cov=True)
    assert matrices.columns.tolist() == [("y", step) for step in model.fh]
    first = matrices.to_numpy()[:count]
    assert_close(np.diag(first), model.predict_var().iloc[:count, 0])
    assert first.sum() == pytest.approx(sums.iloc[0].var(), rel=0.08)


@pytest.mark.parametrize(
    ("memory", "expected"), [(0.0, [0, 0]), (0.7, [0.57, 0.12]), (1.0, [0.71, 0.41])]
)
def test_steps_are_correlated_as_the_errors_are(memory, expected):
    model = FLHSIONSForecaster().fit(lfilter([1], [1, -memory], NOISE))
    paths = model.simulate(6, n_paths=5000, random_state=0)
    assert_allclose(np.corrcoef(paths)[0, [1, 5]], expected, atol=0.17)


def test_paths_stay_inside_the_bounds():
    model = FLHSIONSForecaster(bounds=(0, 1)).fit((0.5 + NOISE[:200]).clip(0, 1))
    paths = model.simulate(5, random_state=0).to_numpy()
    assert (paths.min(), paths.max()) == (0, 1)


def test_a_seed_repeats_whatever_the_other_series():
    y = panel().loc["s0"]
    both, alone = (
        FLHSIONSForecaster().fit(pd.concat(dict.fromkeys(keys, y)), fh=3)
        for keys in ("ab", "b")
    )
    paths = both.simulate(random_state=1)
    assert_close(paths.loc["b"], alone.simulate(random_state=1).loc["b"])
    assert abs(np.corrcoef(paths.iloc[0], paths.iloc[3])[0, 1]) < 0.15
    for other in 2, None, np.random.default_rng(1), np.random.RandomState(1):
        assert not paths.equals(both.simulate(random_state=other))
    assert_close(both.predict_total().loc["b"], alone.predict_total().loc["b"])


def test_regressors_are_needed_only_at_the_steps_asked_for():
    X = pd.DataFrame({"x": np.resize([0.0, 1.0, 1.0, 0.0, 1.0], 300) * NOISE[300:600]})
    model = FLHSIONSForecaster().fit(20 * X["x"] + NOISE[:300], X, fh=[2, 4])
    future = pd.DataFrame({"x": [1.0, 2.0]}, [301, 303])
    assert_allclose(model.simulate(X=future).median(axis=1), [20, 40], atol=3)
    assert model.predict_total(X=future)[0.5].item() == pytest.approx(60, abs=5)
    with refused(model, "X is missing"):
        model.predict_total()


def test_trailing_gaps_and_absolute_times_count_from_the_last_value():
    y = pd.Series(NOISE[:300].cumsum())
    expected = FLHSIONSForecaster().fit(y).predict_total([21, 22, 23])
    model = FLHSIONSForecaster().fit(y.reindex(range(320)))
    assert_close(model.predict_total(3), expected)
    times = ForecastingHorizon(pd.Index([320, 321, 322]), is_relative=False)
    assert_close(model.predict_total(times), expected)


def test_several_columns_and_a_series_with_no_value():
    y = panel().assign(twice=lambda frame: 2 * frame["y"], none=np.nan)
    model = FLHSIONSForecaster().fit(y, fh=3)
    total, paths = model.predict_total(), model.simulate(n_paths=4)
    assert total.index.names == ["shop", "variable"]
    assert_close(total.xs("twice", level=1), 2 * total.xs("y", level=1), 1e-6)
    assert total.xs("none", level=1).isna().all(axis=None)
    assert paths["none"].isna().all(axis=None) and paths["y"].notna().all(axis=None)
    assert paths["twice"].shape == (9, 4)


@pytest.mark.parametrize("unit", [1e-120, 1e140])
def test_totals_are_unit_free(unit):
    plain, scaled = (FLHSIONSForecaster().fit(series() * u, fh=5) for u in (1, unit))
    assert_close(scaled.predict_total() / unit, plain.predict_total(), 1e-5)


@pytest.mark.parametrize(
    ("method", "arguments", "error", "message"),
    [
        ("simulate", {"n_paths": 0}, ValueError, "n_paths must be at least 1"),
        ("simulate", {"n_paths": 10**10}, ValueError, "past the limit"),
        ("simulate", {"fh": [1, 10**6]}, ValueError, "past the limit"),
        ("simulate", {"random_state": "a"}, TypeError, "random_state must be"),
        ("simulate", {"random_state": -1}, ValueError, "random_state must be"),
        ("predict_total", {"alpha": 95}, ValueError, "between 0 and 1"),
        ("predict_total", {"alpha": []}, ValueError, "between 0 and 1"),
        ("predict_total", {"alpha": [0.5, 0.5]}, ValueError, "repeat"),
        ("predict_total", {"fh": 10**6}, ValueError, "past the limit"),
        ("predict_var", {"fh": 10**5, "cov": True}, ValueError, "past the limit"),
    ],
)
def test_refusals(method, arguments, error, message):
    model = FLHSIONSForecaster().fit(series(), fh=2)
    with refused(model, message, error):
        getattr(model, method)(**{"fh": 3} | arguments)
    with pytest.raises(NotFittedError):
        getattr(FLHSIONSForecaster(), method)(3)
