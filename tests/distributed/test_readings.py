"""The readings on Dask are those that a local model gives."""

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster, score_backtest
from sk_flhsions.distributed import DaskForecaster
from tests.forecaster.helpers import assert_close, panel

dd = pytest.importorskip("dask.dataframe")
DATA = panel((60, 57, 54), sp=7).assign(x=np.random.default_rng(0).normal(size=171))
IS_PAST = DATA.index.get_level_values("date") < "2024-02-25"
PAST, FUTURE = DATA[IS_PAST], DATA[~IS_PAST]
NAMES = {"id_col": "shop", "time_col": "date", "regressor_cols": "x"}


def spread(frame):
    return dd.from_pandas(frame.reset_index().sample(frac=1, random_state=0), 2)


@pytest.fixture(scope="module")
def local():
    return FLHSIONSForecaster(sp=7).fit(PAST["y"], PAST[["x"]])


@pytest.fixture(scope="module")
def model(local):
    return DaskForecaster(local, n_shards=5, **NAMES).fit(spread(PAST))


def assert_same(lazy, expected):
    found = lazy.compute()
    pd.testing.assert_series_equal(found.dtypes, lazy.dtypes)
    found = found.set_index(expected.index.names).sort_index()
    assert found.index.tolist() == expected.index.tolist()
    assert found.columns.tolist() == list(map(str, expected.columns))
    assert_close(found.astype(float), expected.astype(float))


def test_paths_and_totals(model, local):
    X, lazy = FUTURE[["x"]], spread(FUTURE)
    assert_same(model.simulate(4, lazy, 5, 3), local.simulate(4, X, 5, 3))
    assert_same(model.predict_total(4, lazy), local.predict_total(4, X))
    assert_close(
        model.predict_total(4, lazy)
        .query("mean > 0")[["shop", "0.95"]]
        .compute()["0.95"]
        .sum(),
        local.predict_total(4, X)[0.95].sum(),
    )
    paths = model.simulate(4, lazy, 2)
    pd.testing.assert_frame_equal(paths.compute(), paths.compute())


def test_anomalies(model, local):
    assert_same(model.detect_anomalies(), local.detect_anomalies())
    new = pd.concat([FUTURE.drop("s1") * [9, 1], PAST.loc[["s0"]].rename({"s0": "t"})])
    expected = local.detect_anomalies(new["y"], new[["x"]], 0.01)
    assert expected["is_anomaly"].any()
    assert_same(model.detect_anomalies(spread(new), 0.01), expected)
    light = DaskForecaster(FLHSIONSForecaster(keep_history=False), **NAMES)
    with pytest.raises(ValueError, match="new rows as data"):
        light.fit(spread(PAST)).detect_anomalies()


def test_components_and_changes(model, local):
    assert_same(model.components(0.8), local.components(0.8))
    assert model.changepoints().compute().empty and local.changepoints().empty
    shifted = DATA.assign(
        y=DATA["y"] + 500 * (DATA.index.get_level_values("date") > "2024-02-10")
    )
    shifted = pd.concat([shifted, shifted.loc[["s0"]].rename({"s0": "t"})])
    expected = FLHSIONSForecaster().fit(shifted["y"]).changepoints()
    other = DaskForecaster(FLHSIONSForecaster(), id_col="shop", time_col="date")
    found = other.fit(spread(shifted)).changepoints().compute()
    assert expected["shop"].nunique() == 4
    pd.testing.assert_frame_equal(
        found.sort_values(["shop", "time"], ignore_index=True),
        expected,
        check_dtype=False,
    )


@pytest.mark.parametrize("by", ["step", ["shop", "step"], None], ids=str)
def test_a_backtest_and_its_scores(model, local, by):
    options = {"coverage": 0.8, "start": "2024-02-01", "stride": 3, "alpha": [0.2, 0.9]}
    table = local.backtest(DATA["y"], 2, DATA[["x"]], **options)
    lazy = model.backtest(spread(DATA), 2, **options)
    renamed = table.rename(columns={"time": "date"})
    assert_same(lazy, renamed.set_index(["shop", "cutoff", "step", "date"]))
    expected = score_backtest(table, DATA["y"], by)
    assert_close(score_backtest(lazy, spread(DATA), by), expected)
    assert_close(score_backtest(lazy.compute(), DATA["y"], by), expected)


def test_bad_arguments_are_refused_at_once(model):
    with pytest.raises(ValueError, match="X is missing"):
        model.predict_total(3)
    with pytest.raises(ValueError, match="past the limit"):
        model.simulate(3, spread(FUTURE), 10**9)
    with pytest.raises(ValueError, match="coverage must be"):
        model.components(90)
    with pytest.raises(ValueError, match="start must be"):
        model.backtest(spread(DATA), 1, start="soon")
