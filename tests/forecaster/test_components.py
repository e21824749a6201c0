"""``components`` is one replay, and agrees with the methods that ask row by row."""

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import assert_close, series

DAYS = pd.bdate_range("2024-01-01", periods=301)
X = pd.DataFrame({"price": np.random.default_rng(5).normal(size=len(DAYS))}, DAYS)
Y = series(sp=5, index=DAYS[:300]) + 6 * X["price"][:300]


@pytest.mark.parametrize("given", [None, X])
def test_the_table_holds_what_was_believed_at_each_row(given):
    y = Y.mask(np.isin(np.arange(300), [0, 1, 50]))
    forecaster = FLHSIONSForecaster(sp=5).fit(y, given)
    table = forecaster.components()
    assert ("regressors" in table) == (given is not None)
    assert_close(table["forecast"], forecaster.predict(y.index))
    for rows in (3, 51, 300):
        then = forecaster.clone().fit(y[:rows], given)
        assert_close(
            table.iloc[rows - 1][["level", "slope"]], [then.level_, then.slope_]
        )


def test_the_regressors_part_is_their_effect():
    table = FLHSIONSForecaster(sp=5).fit(Y, X).components()[100:]
    assert np.abs(table["regressors"] - 6 * X["price"][100:300]).mean() < 1


def test_an_unknown_future_regressor_is_left_out():
    forecaster = FLHSIONSForecaster(sp=5).fit(Y, X, fh=1)
    unknown, usual = (forecaster.predict(X=X * factor) for factor in (np.nan, 0))
    assert abs(unknown - usual).item() < 2


@pytest.mark.filterwarnings("ignore:.*off their series' calendar")
def test_a_stray_row_is_listed_but_not_learnt():
    stray = pd.Series(
        1e3, pd.DatetimeIndex(["2024-12-07"]).as_unit(DAYS.unit), name="y"
    )
    y, forecaster = pd.concat([Y, stray]).sort_index(), FLHSIONSForecaster(sp=5)
    table = forecaster.clone().fit(y).components()
    assert table.loc[stray.index, "y"].item() == 1e3
    assert_close(table.drop(stray.index), forecaster.clone().fit(Y).components())
    scores = [forecaster.backtest(own, 1).set_index("time") for own in (y, Y)]
    assert_close(scores[0]["forecast"].drop(stray.index), scores[1]["forecast"])
    before, after = (
        forecaster.clone().fit(y[:end]) for end in ("2024-12-06", "2024-12-07")
    )
    assert (after.level_, after.slope_) == (before.level_, before.slope_)
    pd.testing.assert_series_equal(after.predict(3), before.predict(3))


def test_the_slope_is_the_trends_and_its_interval_holds_it():
    rows = np.arange(400)
    slope = np.where(rows < 200, 0.3, -0.1)
    noise = np.random.default_rng(0).normal(size=400)
    table = FLHSIONSForecaster().fit(slope.cumsum() + noise).components(0.9)
    table = table.assign(truth=slope)[rows % 200 >= 60]
    assert (table["slope"] - table["truth"]).abs().mean() < 0.005
    assert table.eval("slope_lower < truth < slope_upper").mean() > 0.8
    assert table.eval("slope_upper - slope_lower").median() < 0.03


def test_a_random_walk_seldom_has_a_sure_slope():
    y = np.random.default_rng(0).normal(size=1000).cumsum()
    table = FLHSIONSForecaster().fit(y).components(0.9)
    assert table.eval("slope_lower < 0 < slope_upper").mean() > 0.8


def test_the_slope_follows_fast_growth():
    counts = np.random.default_rng(0).poisson(50 * np.exp(0.08 * np.arange(60)))
    forecaster = FLHSIONSForecaster().fit(counts)
    assert forecaster.slope_ / forecaster.level_ == pytest.approx(0.08, rel=0.3)


@pytest.mark.parametrize(("degree", "slope"), [(0, 0), (2, 199), (3, 199)])
def test_the_slope_at_other_degrees(degree, slope):
    forecaster = FLHSIONSForecaster(degree=degree).fit(np.arange(100.0) ** 2)
    assert forecaster.slope_ == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize("unit", [1e-150, 1e145])
def test_intervals_are_in_the_units_of_y(unit):
    own, scaled = (FLHSIONSForecaster(5).fit(Y * k).components(0.8) for k in (1, unit))
    assert_close(scaled / unit, own, 1e-4)


def test_the_levels_interval_stays_in_bounds():
    y = np.random.default_rng(0).poisson(0.2, 100)
    table = FLHSIONSForecaster(bounds=(0, None)).fit(y).components(0.99)
    assert table["level_lower"].min() == 0
    assert table.eval("level_lower <= level <= level_upper").all()


def test_holidays_and_regressors_have_their_own_parts():
    closed = DAYS[10:300:17]
    y = Y - 40 * Y.index.isin(closed)
    forecaster = FLHSIONSForecaster(5, holidays=dict.fromkeys(closed, "Closed"))
    table = forecaster.fit(y, X).components()[150:]
    is_closed = table.index.isin(closed)
    assert table["holidays"][is_closed].mean() == pytest.approx(-40, abs=10)
    assert (table["holidays"][~is_closed] == 0).mean() > 0.8
    assert abs(table["regressors"][is_closed].mean()) < 10
    forecaster.fit(y[: closed[-1]], X)
    assert_close(
        table.loc[closed[-1], ["level", "slope"]],
        [forecaster.level_, forecaster.slope_],
    )


def test_the_papers_pool_has_a_slope_but_no_interval():
    y = np.linspace(-1, 1, 300)
    forecaster = FLHSIONSForecaster(tuning="theory", bounds=(-2, 2)).fit(y)
    assert forecaster.components()["slope"].iloc[-1] == forecaster.slope_ != 0
    with pytest.raises(ValueError, match="Leave coverage out"):
        forecaster.components(0.9)
