"""Within ``revision_window``, an update equals one fit on the latest data."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._forecasting import calls
from tests.forecaster.engine_rows import watch_features
from tests.forecaster.helpers import panel, refused, series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2024-01-01", periods=330)
Y = series(sp=7, index=DAYS[:200])
X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(DAYS))}, DAYS)
INDEXES = {
    "days": DAYS,
    "integers": pd.RangeIndex(330),
    "business": pd.DatetimeIndex(pd.bdate_range("2024", periods=330), freq=None),
    "stray": pd.bdate_range("2024", periods=329).union([pd.Timestamp(2024, 3, 16)]),
    "jittered": DAYS + pd.to_timedelta(5 * (np.arange(330) % 11 == 7), "min"),
}


def assert_is_one_fit(forecaster, y, X=None, future=None):
    """Compare with a forecaster that has no window, to the last bit."""
    whole = forecaster.clone().set_params(revision_window=0).fit(y, X)
    future = X if future is None else future
    for method in ("predict", "predict_interval"):
        a, b = (getattr(f, method)([1, 2, 7], future) for f in (forecaster, whole))
        pd.testing.assert_frame_equal(*map(pd.DataFrame, (a, b)), check_exact=True)
    if whole.keep_history:
        pd.testing.assert_frame_equal(forecaster.components(), whole.components())


def test_a_nightly_feed_whose_last_days_are_incomplete():
    def report(night):
        y = pd.Series(1000.0, DAYS[:night])
        y.iloc[-3:] *= [0.9, 0.7, 0.4]
        return y

    forecaster = FLHSIONSForecaster(revision_window=14).fit(report(10))
    for night in range(11, 60):
        forecaster.update(report(night)[-10:])
    assert_is_one_fit(forecaster, report(59))
    assert (forecaster.components()["y"][:-3] == 1000).all()


@pytest.mark.parametrize("keep_history", [True, False])
@pytest.mark.parametrize("window", [1, 9, 80])
@pytest.mark.parametrize("name", INDEXES)
def test_any_feed_equals_one_fit(name, window, keep_history):
    """Values and X change, rows come late or as NaN, and the model is saved."""
    rng, index = np.random.default_rng(window), INDEXES[name]
    y, x = series(sp=7, index=index), X.set_axis(index).copy()
    is_sent, stop = np.arange(len(y)) < 40, 40
    forecaster = FLHSIONSForecaster(
        sp="auto", keep_history=keep_history, revision_window=window
    ).fit(y[:stop], x)
    while stop < 200:
        last = np.flatnonzero(is_sent & y.notna())[-1]
        recent = np.arange(max(last + 1 - window, 0), stop)
        changed = recent[rng.random(len(recent)) < rng.choice([0, 0.3])]
        y.iloc[changed] = rng.normal(50, 5, len(changed))
        x.iloc[recent[rng.random(len(recent)) < rng.choice([0, 0.3])]] += 1.0
        new = stop + np.arange(rng.choice([1, 1, 3, 40]))
        y.iloc[new[rng.random(len(new)) < 0.1]] = np.nan
        resent = recent[is_sent[recent]] if rng.random() < 0.5 else new[:0]
        new = new[(rng.random(len(new)) > 0.1) | (new == new[-1])]
        rows, stop = np.union1d(np.r_[changed, resent], new), new[-1] + 1
        is_sent[rows] = True
        forecaster.update(y.iloc[rows], x)
        if rng.random() < 0.2:
            forecaster = pickle.loads(pickle.dumps(forecaster))
    assert_is_one_fit(forecaster, y[is_sent], x)


@pytest.mark.parametrize(
    "arguments",
    [
        {"sp": 7, "keep_history": False},
        {"tuning": "theory", "bounds": (0, 100)},
        {"holidays": {"2024-02-08": "Fair"}},
    ],
)
def test_a_saved_panel_revises_some_series_and_gains_one(arguments):
    y = panel()
    first = y.drop("s1").groupby(level=0).head(-2)
    first.loc["s0"] = first.loc["s0"].to_numpy() + (np.arange(38) > 30)[:, None]
    forecaster = FLHSIONSForecaster(revision_window=7, **arguments).fit(first, X)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    assert_is_one_fit(forecaster.update(y, X), y.loc[["s0", "s2", "s1"]], X)


@pytest.mark.parametrize("keep_history", [True, False])
@pytest.mark.parametrize("rows", range(100, 105))
def test_the_window_ends_where_it_says(rows, keep_history):
    y, x = Y[:rows].copy(), X.copy()
    forecaster = FLHSIONSForecaster(revision_window=5, keep_history=keep_history)
    forecaster.fit(y, x)
    y.iloc[-5:] += 1
    x.iloc[rows - 5 :] += 1
    with pytest.warns(UserWarning, match="^3 past.*revision_window steps, which is 5"):
        forecaster.update(y[-8:] + (np.arange(8) < 3), X + 1)
    assert_is_one_fit(forecaster, y, x)


@pytest.mark.parametrize(("window", "learns"), [(0, True), (5, False)])
def test_nothing_is_relearnt_with_no_window_or_no_learning(window, learns):
    forecaster = FLHSIONSForecaster(revision_window=window).fit(Y, X)
    with pytest.warns(UserWarning, match="2 past values were revised.*revision_window"):
        forecaster.update(Y[-2:] + 1, X + 1, update_params=learns)
    assert_is_one_fit(forecaster, Y, X)


def test_nan_leaves_a_known_value_and_unknown_regressors_need_not_be_resent():
    x = X.mask(X["x"] > 0.5)
    forecaster = FLHSIONSForecaster(revision_window=20).fit(Y, x)
    resent = (Y + 1)[-20:].mask(np.arange(20) % 2 == 0)
    assert_is_one_fit(forecaster.update(resent), resent.combine_first(Y), x)


@pytest.mark.parametrize("missing", [slice(0, 2), slice(1, None, 2), slice(5, 7)])
def test_rows_that_come_late_may_change_the_calendar(missing):
    y = Y[:13].set_axis(list(DAYS[:13]))
    forecaster = FLHSIONSForecaster(sp="auto", revision_window=20)
    forecaster.fit(y.drop(y.index[missing])).update(y[missing])
    assert_is_one_fit(forecaster, y)


def test_a_value_is_revised_after_a_long_wait():
    y = series(3000).mask(np.arange(3000) >= 100)
    forecaster = FLHSIONSForecaster(revision_window=9, keep_history=False)
    forecaster.fit(y[:1500]).update(y[1500:2990])
    y[95] = 0.0
    assert_is_one_fit(forecaster.update(y[95:96]), y[:2990])
    y[2990] = 50.0
    forecaster.update(y[2990:2991])
    y[2990] = 60.0
    assert_is_one_fit(forecaster.update(y[2990:2991]), y[:2991])


def test_a_live_loop_goes_the_short_way_unless_X_reaches_back(monkeypatch):
    forecaster = FLHSIONSForecaster(revision_window=4, keep_history=False)
    forecaster.fit(Y[:100], X)
    with monkeypatch.context() as patch:
        patch.delattr(calls, "read_update")
        for row in range(100, 190):
            forecaster.update(Y[row : row + 1], X[row : row + 2])
    x = X.mask(X.index.to_series() == DAYS[187], 5.0)
    assert_is_one_fit(forecaster.update(Y[190:191], x[187:191]), Y[:191], x)


@pytest.mark.parametrize("keep_history", [True, False])
def test_the_work_and_the_room_follow_the_window(keep_history, monkeypatch):
    y = series(3000)
    forecaster = FLHSIONSForecaster(revision_window=10, keep_history=keep_history)
    seen = watch_features(monkeypatch)
    forecaster.fit(y).update(y[-10:])
    assert sum(map(len, seen)) == 3000
    forecaster.update(y[-10:] + 1)
    assert sum(map(len, seen)) < 3020
    kept = forecaster.__getstate__()["_panel"]["arrays"]["history.values"]
    assert len(kept) == (3000 if keep_history else 84)


def test_a_refused_update_revises_nothing():
    forecaster = FLHSIONSForecaster(revision_window=10).fit(Y[:100], X)
    with refused(forecaster, "X has no row for 2024-04-11"):
        forecaster.update(Y[95:102] + 1, X[:101] + 1)


@pytest.mark.parametrize("window", [-1, 2.5, "7", True, None, 10**30])
def test_a_bad_window_is_refused(window):
    with pytest.raises((TypeError, ValueError), match="revision_window"):
        FLHSIONSForecaster(revision_window=window).fit(Y)


def test_on_dask_it_is_all_or_nothing(tmp_path):
    dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    from sk_flhsions.distributed import DaskForecaster

    def spread(y):
        return dd.from_pandas(y.reset_index(), 2)

    def forecasts(model):
        return model.predict(2).compute().sort_values(["shop", "date"])["forecast"]

    y, local = panel(), FLHSIONSForecaster(revision_window=5, keep_history=False)
    revised = y.groupby(level=0).tail(5) + 3
    with dask.config.set(scheduler="sync"):
        model = DaskForecaster(local, id_col="shop", time_col="date", n_shards=4)
        model.fit(spread(y)).save(tmp_path)
        model = DaskForecaster.load(tmp_path)
        with pytest.raises(ValueError, match="inf"):
            model.update(spread(revised.replace(revised["y"].iloc[-1], np.inf)))
        assert forecasts(model).tolist() == local.fit(y).predict(2)["y"].tolist()
        expected = local.fit(revised.combine_first(y)).predict(2)["y"]
        assert forecasts(model.update(spread(revised))).tolist() == expected.tolist()
