import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import (
    assert_close,
    assert_same_forecasts,
    panel,
    refused,
    series,
)

N = 700
T = np.arange(N)


def columns(width, seed=1):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(N, width))).add_prefix(
        "x"
    )


def rmse(y, X=None, start=100, sp=1):
    table = FLHSIONSForecaster(sp).backtest(y, [1, 5], X)
    table = table[table["time"] >= start]
    return np.sqrt(((table["forecast"] - table["y"]) ** 2).mean())


@pytest.mark.parametrize("sp", [1, 7])
@pytest.mark.parametrize("kind", ["noise", "walk", "dummy", "lagged sine"])
def test_an_effect_is_found(kind, sp):
    base, X = series(N, sp=sp), columns(1)
    X["x0"] = {
        "noise": X["x0"],
        "walk": X["x0"].cumsum(),
        "dummy": 3.0 * (X["x0"] > 1.3),
        "lagged sine": 3 * np.sin(T / 5),
    }[kind]
    y = base + 5 * X["x0"]
    assert rmse(y, X, sp=sp) < 1.15 * rmse(base, sp=sp) < 0.5 * rmse(y, sp=sp)


@pytest.mark.parametrize("path", [5 * np.cos(T / 100), np.where(T < 300, 5, -5)])
def test_coefficients_may_drift(path):
    base, X = series(N), columns(2)
    assert rmse(base + path * X["x0"], X, start=350) < 1.35 * rmse(base, start=350)


@pytest.mark.parametrize("sp", [1, 7])
@pytest.mark.parametrize("X", [columns(1), columns(20), columns(5).cumsum()])
def test_useless_columns_cost_almost_nothing(X, sp):
    y = series(N, sp=sp)
    assert rmse(y, X, 20, sp) < 1.03 * rmse(y, None, 20, sp)


def test_one_useful_column_among_many():
    base, X = series(N), columns(15)
    assert rmse(base + 3 * X["x7"], X) < 1.08 * rmse(base)


def test_duplicate_and_constant_columns():
    base, X = series(N), columns(1)
    assert rmse(base + 5 * X["x0"], X.assign(twin=X["x0"], one=1.0)) < 1.1 * rmse(base)


def test_more_columns_than_rows():
    y, X = series(10), columns(40)
    forecasts = FLHSIONSForecaster().fit(y, X).predict(5, X)
    assert (forecasts - y.mean()).abs().max() < 3 * np.ptp(y)


def test_a_column_near_1e9_beside_one_near_1():
    X = columns(2)
    y = series(N) + 2 * X["x0"] - X["x1"]
    tables = [FLHSIONSForecaster().backtest(y, 1, x) for x in (X, X.add([1e9, 1]))]
    assert_close(tables[0]["forecast"], tables[1]["forecast"], 1e-6)


@pytest.mark.parametrize("sp", [1, 7, "auto"])
def test_a_flag_seen_twice_is_no_glitch(sp):
    days = pd.date_range("2022-01-01", "2024-03-31")
    easters = pd.to_datetime(["2022-04-17", "2023-04-09", "2024-03-31"])
    X = pd.DataFrame({"easter": 1.0 * days.isin(easters)}, days)
    y = 200 + 120 * X["easter"] + np.random.default_rng(0).normal(0, 2, len(days))
    forecaster = FLHSIONSForecaster(sp).fit(y[:-11], X)
    for method in (forecaster.predict, forecaster.predict_interval):
        effect = (method([11], X) - method([11], 0 * X)).to_numpy()
        np.testing.assert_allclose(effect, 120, rtol=0.05)


def test_a_column_with_a_season_of_its_own_helps_far_ahead():
    rng, day = np.random.default_rng(0), np.sin(2 * np.pi * np.arange(2400) / 24)
    weather = pd.Series(rng.normal(size=2400)).ewm(alpha=0.05).mean() * 6
    X = pd.DataFrame({"load": 5 * day + weather})
    y = 50 + 2 * X["load"] + 3 * np.roll(day, 6) + rng.normal(0, 0.5, 2400)
    table = FLHSIONSForecaster(24).backtest(y, [24], X)[1200:]
    assert (table["forecast"] - table["y"]).abs().mean() < 0.6


def test_an_effect_in_proportion_to_the_level():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"offer": 1.0 * (rng.random(N) < 0.2)})
    y = 50 * np.exp(T / 300) * (1 + 0.5 * X["offer"]) * rng.normal(1, 0.01, N)
    table = FLHSIONSForecaster(7).backtest(y, [1, 7], X)
    table = table[(table["time"] > 400) & (X["offer"][table["time"]] > 0).to_numpy()]
    assert (table["forecast"] / table["y"] - 1).abs().mean() < 0.03


def test_an_unknown_future_value_widens_the_interval_and_spares_other_columns():
    X = columns(2)
    y = series(N) + 5 * X["x0"] + 3 * X["x1"]
    forecaster, future = FLHSIONSForecaster().fit(y[:500], X), X[500:501]
    known, unknown, moved = (
        forecaster.predict_interval([1], future.assign(x0=x0, x1=x1)).to_numpy()[0]
        for x0, x1 in [(0, 0), (np.nan, 0), (np.nan, 2)]
    )
    assert np.ptp(unknown) == pytest.approx(3.29 * 5, rel=0.3)
    assert np.ptp(unknown) > 2.5 * np.ptp(known)
    assert moved.mean() - unknown.mean() == pytest.approx(6, rel=0.1)


def test_a_column_that_wakes_up():
    X = pd.DataFrame({"x": 1.0 * (T >= 545)})
    table = (
        FLHSIONSForecaster().backtest(series(N) + 20 * X["x"], 1, X).set_index("time")
    )
    errors = (table["forecast"] - table["y"]).abs()
    assert errors.max() < 25
    assert errors.loc[549:600].max() < 5


@pytest.mark.parametrize("row", [5, 150, 295])
@pytest.mark.parametrize(("in_y", "in_X"), [(1e6, 0), (0, 1e6), (3e6, 1e6), (100, 0)])
def test_a_glitch_is_forgotten(in_y, in_X, row):
    X = columns(2)
    truth = 50 + 3 * X["x0"]
    y = truth + 0.5 * columns(1, seed=2)["x0"] + in_y * (row == T)
    X.iloc[row, 0] += in_X
    forecasts = FLHSIONSForecaster().fit(y[:300], X).predict(10, X)
    assert (forecasts - truth[300:310]).abs().mean() < 0.4


def test_rows_and_columns_are_aligned_by_label():
    X = columns(2)
    y = (series(N) + 4 * X["x0"])[50:150]
    exact = FLHSIONSForecaster().fit(y, X[50:150])
    shuffled = X[["x1", "x0"]].sample(frac=1, random_state=0).assign(unused=0)
    loose = FLHSIONSForecaster().fit(y[:60], X).update(y[60:], shuffled)
    assert_same_forecasts(exact, loose, shuffled)


def test_arrays_are_aligned_by_position():
    X = columns(2)
    y = (series(N) + 4 * X["x0"])[:100]
    expected = FLHSIONSForecaster().fit(y, X).predict(3, X)
    y, X = y.to_numpy(), X.to_numpy()
    forecaster = FLHSIONSForecaster().fit(y[:80], X[:80]).update(y[80:90], X[80:90])
    forecasts = forecaster.update_predict_single(y[90:], 3, X[90:103])
    assert_close(forecasts.ravel(), expected)
    assert_close(forecaster.predict(3, X[100:103]).ravel(), expected)
    assert_close(forecaster.predict([2, 3], X[101:103]).ravel(), expected[1:])


def test_one_X_serves_a_whole_panel():
    y, X = panel(), columns(1).set_axis(pd.date_range("2024-01-01", periods=N))
    alone = FLHSIONSForecaster().fit(y.loc["s1"], X).predict(2, X)
    assert_close(FLHSIONSForecaster().fit(y, X).predict(2, X).loc["s1"], alone)


def test_missing_cells_in_the_past_have_no_effect():
    base, X = series(N), columns(2)
    y = base + 4 * X["x0"].mask(T % 11 == 0, 0)
    assert rmse(y, X.mask(pd.Series(T % 11 == 0), axis=0)) < 1.25 * rmse(base)


def test_bad_regressors_are_refused():
    y, X = series(60), columns(2)
    forecaster = FLHSIONSForecaster().fit(y[:50], X)
    with refused(forecaster, "X is missing"):
        forecaster.predict(2)
    with refused(forecaster, "X is missing"):
        forecaster.update(y[50:])
    with refused(forecaster, "X has no row for 52"):
        forecaster.predict_interval(3, X[:52])
    with refused(forecaster, "X has no row for 60"):
        forecaster.update_predict_single(y[50:], 1, X[:60])
    with refused(forecaster, "X has no row for 52"):
        forecaster.update_predict_single(y[50:52], 2, X[50:52].to_numpy())
    with refused(forecaster, "fitted with"):
        forecaster.predict(1, X[["x0"]])
    with refused(forecaster, "X is inf at 55 in column 'x0'"):
        forecaster.update(y[50:], X.mask(X.iloc[55] == X, np.inf))
    with refused(forecaster, "'x0' of X must be numeric, as it was", TypeError):
        forecaster.predict(1, X.assign(x0="Monday"))
    with refused(forecaster, "columns of X is 501, past the limit"):
        forecaster.fit(y, columns(501))
    forecaster.fit(y)
    with refused(forecaster, "fitted without X"):
        forecaster.predict(1, X)
