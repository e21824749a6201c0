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
