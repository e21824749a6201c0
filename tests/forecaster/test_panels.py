import numpy as np
import pandas as pd
import pytest
from sktime.split import ExpandingWindowSplitter

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import (
    assert_close,
    assert_same_forecasts,
    panel,
    refused,
    series,
)

SHOPS = ["s0", "s1", "s2"]


def assert_same(first, second):
    assert first.index.equals(second.index)
    assert_close(first, second)


@pytest.mark.parametrize("with_X", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"sp": 7}, {"tuning": "theory", "bounds": (0, 200)}]
)
def test_each_series_equals_its_result_alone(options, with_X):
    y = panel(sp=7)
    X = panel((50, 35, 70)).rename(columns={"y": "x"}) if with_X else None
    together = FLHSIONSForecaster(**options).fit(y, X)
    table = together.backtest(y, [1, 3], X, coverage=0.9)
    assert list(table)[:2] == ["shop", "cutoff"]
    for shop in SHOPS:
        own_X = X.loc[shop] if with_X else None
        alone = FLHSIONSForecaster(**options).fit(y.loc[shop], own_X)
        for method in (
            "predict",
            "predict_interval",
            "predict_quantiles",
            "predict_var",
        ):
            ours = getattr(together, method)([-3, 1, 9], X).loc[shop]
            assert_same(ours, getattr(alone, method)([-3, 1, 9], own_X))
        own = table[table["shop"] == shop].drop(columns="shop").reset_index(drop=True)
        pd.testing.assert_frame_equal(
            own, alone.backtest(y.loc[shop], [1, 3], own_X, 0.9)
        )
        assert_close(together.level_[shop], alone.level_)
        assert_same(together.expert_weights_[shop], alone.expert_weights_)
        assert_same(together.components().loc[shop], alone.components())


def test_update_predict_with_unequal_lengths():
    y, cv = panel(), ExpandingWindowSplitter([1, 2], initial_window=3)
    early = y.groupby("shop").cumcount() < 15
    table = FLHSIONSForecaster().fit(y[early]).update_predict(y[~early], cv)
    for shop in SHOPS:
        alone = FLHSIONSForecaster().fit(y[early].loc[shop])
        expected = alone.update_predict(y[~early].loc[shop], cv)
        assert_same(table.loc[shop].dropna(axis=1, how="all"), expected)


def test_updates_may_cover_some_series_and_bring_new_ones():
    y = panel(sp=7)
    forecaster = FLHSIONSForecaster(sp=7).fit(
        y.loc[["s0", "s1"]].groupby("shop").head(20)
    )
    forecaster.update(y.loc[["s1"]])
    forecaster.update(y.loc[["s2"]].head(1))
    forecaster.update(y.sample(frac=1, random_state=0))
    assert_same_forecasts(forecaster, FLHSIONSForecaster(sp=7).fit(y))


@pytest.mark.parametrize("sp", [1, 7])
def test_lengths_one_two_and_five(sp):
    y = panel((1, 2, 5))
    forecaster = FLHSIONSForecaster(sp).fit(y)
    assert np.isfinite(forecaster.predict_interval(3).to_numpy()).all()
    lone = forecaster.predict(3).loc["s0", "y"]
    assert lone.index.equals(pd.date_range("2024-01-02", periods=3))
    assert (lone == y["y"].iloc[0]).all()


def test_series_keep_their_own_calendars():
    indexes = {
        f: pd.date_range("2024-01-01", periods=33, freq=f)
        for f in ("D", "W", "MS", "B")
    }
    y = pd.concat({f: series(index=index[:30]) for f, index in indexes.items()})
    forecasts = FLHSIONSForecaster().fit(y).predict(3)
    for f, index in indexes.items():
        assert forecasts[f].index.equals(index[30:])
        assert_close(forecasts[f], forecasts["D"])


def test_a_hierarchy_with_columns():
    y = pd.concat({"north": panel(), "south": 2 * panel()}, names=["region"])
    y["z"] = -y["y"]
    forecaster = FLHSIONSForecaster().fit(y)
    forecasts = forecaster.predict(2)
    assert forecasts.index.names == y.index.names
    assert_close(forecasts["z"], -forecasts["y"])
    assert_same(
        forecasts.loc["south", ["y"]], 2 * FLHSIONSForecaster().fit(panel()).predict(2)
    )
    assert list(forecaster.backtest(y, 1))[:4] == [
        "region",
        "shop",
        "variable",
        "cutoff",
    ]


def test_columns_are_matched_by_name():
    y = pd.DataFrame(
        {"a": series(40), "b": series(40, seed=1), "c": series(40, seed=2)}
    )
    forecaster = FLHSIONSForecaster().fit(y[["a", "b"]][:20])
    forecaster.update(y[["b", "a"]][20:30]).update(y["b"][30:])
    assert forecaster.predict(1).isna().to_numpy().tolist() == [
        [False, True],
        [True, False],
    ]
    assert_same_forecasts(forecaster.update(y), FLHSIONSForecaster().fit(y))
    with refused(forecaster, "fitted on"):
        forecaster.update(y.add_prefix("other"))


def test_a_series_with_no_value_yet_has_no_forecast():
    y = panel()
    y.loc["s1"] = np.nan
    missing = FLHSIONSForecaster().fit(y).predict(1)["y"].isna()
    assert missing.tolist() == [False, True, False]


def test_threads_change_nothing():
    rng = np.random.default_rng(0)
    y = pd.concat({i: series(rng.integers(1, 900), i, sp=7) for i in range(40)})
    one, two = (FLHSIONSForecaster(sp=7, n_jobs=jobs).fit(y) for jobs in (1, 2))
    assert one.predict_interval(150).equals(two.predict_interval(150))
    assert one.backtest(y, 2, coverage=0.8).equals(two.backtest(y, 2, coverage=0.8))


def test_an_error_names_its_series():
    y = panel()
    forecaster = FLHSIONSForecaster().fit(y.groupby("shop").head(20))
    with refused(forecaster, "inf at 2024-03-06.* in series 's2'"):
        forecaster.update(y.mask(y == y.iloc[-1], np.inf))
    with refused(forecaster, "duplicate.* in series 's2'"):
        forecaster.update(pd.concat([y, y.tail(1)]))
    with refused(forecaster, "does not fit the frequency of series 's0'"):
        forecaster.predict(pd.DatetimeIndex(["2024-05-01 12:00"]))
    with refused(forecaster, "cannot split series 's1'"):
        forecaster.update_predict(y, ExpandingWindowSplitter(initial_window=30))
    with refused(forecaster, "index levels"):
        forecaster.update(y.loc["s0"])


def test_update_predict_single_keeps_the_state_on_a_process_backend():
    y = panel()
    forecaster = FLHSIONSForecaster().set_config(**{"backend:parallel": "loky"})
    forecaster.fit(y.groupby("shop").head(20)).update_predict_single(y, 1)
    assert_same_forecasts(forecaster, FLHSIONSForecaster().fit(y))


@pytest.mark.parametrize("shown", [True, False])
def test_progress(capsys, shown):
    FLHSIONSForecaster().set_config(progress=shown).fit(panel((3000, 3000)))
    assert ("100%" in capsys.readouterr().err) == shown


def test_each_series_has_the_periods_of_its_own_calendar():
    spacings = {"hourly": "h", "daily": "D", "business": "B", "monthly": "MS"}
    parts = {
        name: series(seed=i, sp=7, index=pd.date_range("2024", periods=80, freq=freq))
        for i, (name, freq) in enumerate(spacings.items())
    }
    forecaster = FLHSIONSForecaster(sp="auto").fit(pd.concat(parts))
    assert forecaster.sp_["hourly"] == (24, 168)
    assert forecaster.sp_["daily"] == (7, 365.25)
    assert forecaster.sp_["business"] == (5, pytest.approx(261, abs=0.5))
    assert forecaster.sp_["monthly"] == (12,)
    for name, y in parts.items():
        alone = FLHSIONSForecaster(sp="auto").fit(y)
        assert alone.sp_ == forecaster.sp_[name]
        assert_close(forecaster.predict(9)[name], alone.predict(9))
    assert FLHSIONSForecaster(sp="auto").fit(series()).sp_ == ()
    assert FLHSIONSForecaster(sp=[52.18, 4.0]).fit(series()).sp_ == (4, 52.18)


@pytest.mark.parametrize("depth", [1, 2])
def test_series_that_arrive_one_by_one_keep_their_names(depth):
    rng = np.random.default_rng(0)
    keys = [(f"k{n}", n % 3)[:depth] for n in rng.permutation(40)]

    def rows(places, time):
        index = pd.MultiIndex.from_tuples([(*keys[place], time) for place in places])
        return pd.DataFrame({"a": places, "b": -places}, index, dtype=float)

    forecaster = FLHSIONSForecaster().fit(rows(np.arange(25), 0))
    for new in range(25, 40):
        forecaster.update(rows(np.array([new, new - 1, 3]), new))
    forecasts = forecaster.predict(1).droplevel(-1)
    assert forecasts.index.equals(rows(np.arange(40), 0).index.droplevel(-1))
    assert_close(forecasts, np.c_[0:40, 0:-40:-1])
    errors = forecaster.predict_residuals(rows(np.array([39, 2]), 50) + 1)
    assert errors.index.equals(rows(np.array([2, 39]), 50).index)
    assert_close(errors, np.ones((2, 2)))
