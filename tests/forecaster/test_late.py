"""A trailing NaN means "not yet": a later update fills it, as if it had been there."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import assert_same_forecasts, refused, series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2024-01-01", periods=330)
WIDE = pd.DataFrame(
    {n: series(seed=i, sp=7, index=DAYS[:300]) for i, n in enumerate("ab")}
)
X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(DAYS))}, DAYS)


def as_of(row, lags):
    """Return what a feed has at a row, when each column lags by so many rows."""
    known = WIDE[:row].copy()
    for column, lag in zip(WIDE, lags, strict=True):
        known.loc[DAYS[max(row - lag, 0)] :, column] = np.nan
    return known


def long(wide):
    return pd.concat(dict(wide.items()), names=["shop", "day"]).to_frame("y")


@pytest.mark.parametrize("keep_history", [True, False])
@pytest.mark.parametrize("with_X", [False, True])
@pytest.mark.parametrize("form", [pd.DataFrame, long])
def test_a_lagging_feed_equals_one_fit(form, with_X, keep_history):
    rng, given = np.random.default_rng(1), X if with_X else None
    forecaster = FLHSIONSForecaster(sp=7, keep_history=keep_history)
    forecaster.fit(form(as_of(10, [0, 10])), given)
    for row in [*np.sort(rng.integers(11, 300, 12)), 300]:
        lags = [0, 0] if row == 300 else rng.choice([0, 1, 5, 90], 2)
        forecaster.update(form(as_of(row, lags)), given)
        forecaster = pickle.loads(pickle.dumps(forecaster))
    whole = forecaster.clone().fit(form(WIDE), given)
    assert_same_forecasts(forecaster, whole, given)
    if keep_history:
        pd.testing.assert_frame_equal(forecaster.components(), whole.components())


@pytest.mark.parametrize("keep_history", [True, False])
def test_late_values_come_alone_and_use_the_regressors_given_before(keep_history):
    forecaster = FLHSIONSForecaster(keep_history=keep_history).fit(
        as_of(300, [0, 100]), X
    )
    forecaster.update(WIDE[["b"]][200:250])
    assert forecaster.cutoff[0] == DAYS[299]
    forecaster.update(WIDE[["b"]][250:])
    assert_same_forecasts(forecaster, forecaster.clone().fit(WIDE, X), X)


def test_a_late_value_needs_regressors_if_none_came_before():
    forecaster = FLHSIONSForecaster().fit(as_of(300, [5, 5]), X[:295])
    with refused(forecaster, "X is missing"):
        forecaster.update(WIDE[295:])


def test_a_value_is_too_late_once_a_later_one_is_learnt():
    y = WIDE["a"]
    forecaster = FLHSIONSForecaster().fit(as_of(300, [5, 0])["a"]).update(y[297:])
    with pytest.warns(UserWarning, match="2 past values were revised"):
        forecaster.update(y[295:297])
    assert_same_forecasts(forecaster, forecaster.clone().fit(y.drop(DAYS[295:297])))


def test_late_rows_may_change_the_calendar():
    y = WIDE["a"][:12]
    first = y[::2].mask(y[::2].index > DAYS[4]).set_axis(list(DAYS[:12:2]))
    forecaster = (
        FLHSIONSForecaster().fit(first).update(y[5:].set_axis(list(DAYS[5:12])))
    )
    whole = forecaster.clone().fit(y.drop(DAYS[[1, 3]]))
    assert_same_forecasts(forecaster, whole)
    pd.testing.assert_frame_equal(forecaster.components(), whole.components())


def test_a_column_that_never_returns_takes_bounded_room():
    values = np.c_[series(9000), np.r_[1.0, np.full(8999, np.nan)]]
    forecaster = FLHSIONSForecaster(keep_history=False).fit(values[:4200])
    size = len(pickle.dumps(forecaster))
    assert len(pickle.dumps(forecaster.update(values[4200:8000]))) < size + 3000
