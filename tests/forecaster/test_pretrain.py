"""The library helps new series, and travels with the forecaster."""

import pickle
from copy import copy

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sktime.base import load
from sktime.datatypes import convert_to
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import assert_close, assert_same_forecasts, refused
from tests.saving.helpers import COPIERS, interrupted, private_names

MONTHS = pd.period_range("2015-01", periods=72, freq="M")
SHAPES = {"summer": 7, "winter": 1}


def sales(kind, seed, months=MONTHS):
    rng = np.random.default_rng(seed)
    shape = 1 + 0.6 * np.cos(np.pi * (months.month - SHAPES[kind]) / 6).to_numpy()
    noise = rng.normal(1, 0.03, len(months))
    return pd.Series(10 ** rng.uniform(0, 4) * shape * noise, months, name="y")


def shops(kind):
    """Return series that start in different months."""
    return pd.concat({i: sales(kind, i, MONTHS[i:48]) for i in range(8)})


OLD = pd.concat({kind: shops(kind) for kind in SHAPES})
NEW = sales("summer", 99, MONTHS[51:])


@pytest.fixture
def pretrained():
    return FLHSIONSForecaster(sp=12).pretrain(OLD)


def error(forecaster, y=NEW):
    return (forecaster.fit(y[:6]).predict(12) / y[6:18] - 1).abs().mean()


def test_a_new_series_gets_the_season_of_those_like_it(pretrained):
    for kind in SHAPES:
        y = sales(kind, 99, MONTHS[51:])
        assert error(pretrained, y) < 0.5 * error(FLHSIONSForecaster(sp=12), y)


def test_a_second_call_adds_to_the_first():
    forecaster = FLHSIONSForecaster(sp="auto").pretrain(shops("winter"))
    before = error(forecaster.clone())
    assert forecaster.pretrain(shops("summer")).state == "pretrained"
    assert error(forecaster) < 0.6 * before
    winter = sales("winter", 99, MONTHS[51:])
    assert error(forecaster, winter) < 0.5 * error(FLHSIONSForecaster(12), winter)


def test_update_and_backtest_use_the_library(pretrained):
    alone = pretrained.clone().fit(NEW[:8])
    table = pretrained.backtest(NEW, 3)
    assert_close(table["forecast"][table["cutoff"] == NEW.index[7]], alone.predict(3))
    pretrained.fit(OLD.loc["winter"])
    pretrained = pickle.loads(pickle.dumps(pretrained))
    for rows in (NEW[:1], NEW[1:8]):
        pretrained.update(pd.concat({100: rows}))
    assert_close(pretrained.predict(12)[100], alone.predict(12))


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("way", [*COPIERS, "clone", "sklearn", "save", "set_params"])
def test_the_library_travels(pretrained, way, fitted, tmp_path):
    expected = pretrained.clone().fit(NEW[:6])
    if fitted:
        pretrained.fit(OLD)
    assert not private_names(pretrained)
    ways = COPIERS | {
        "clone": lambda f, _: f.clone(),
        "sklearn": lambda f, _: clone(f),
        "save": lambda f, _: load(f.save()),
        "set_params": lambda f, _: f.set_params(n_jobs=2),
    }
    assert_same_forecasts(ways[way](pretrained, tmp_path).fit(NEW[:6]), expected)


def test_reset_drops_the_library(pretrained):
    assert error(pretrained.reset()) == error(FLHSIONSForecaster(sp=12))


def test_inside_evaluate_and_a_grid_search(pretrained):
    cv = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=6, step_length=6)
    folds = evaluate(pretrained, cv, NEW, return_data=True, error_score="raise")
    assert_close(folds["y_pred"][0], pretrained.clone().fit(NEW[:6]).predict(3))
    grid = {"degree": [0, 1]}
    search = (
        ForecastingGridSearchCV(pretrained, cv, grid, backend=None).clone().fit(NEW)
    )
    best = FLHSIONSForecaster(sp=12, **search.best_params_).pretrain(OLD)
    assert_close(search.predict(6), best.fit(NEW).predict(6))
    assert search.best_score_ <= folds.iloc[:, 0].mean() + 1e-12


@pytest.mark.parametrize("mtype", ["pd-multiindex", "numpy3D", "df-list"])
def test_any_panel_container_and_any_units(mtype):
    cube = np.stack([sales("summer", seed) for seed in range(5)])[:, np.newaxis]
    given = convert_to(1e-6 * cube, mtype, as_scitype="Panel")
    first, second = (
        FLHSIONSForecaster(sp=12).pretrain(y).fit(cube[0, 0, :7]) for y in (cube, given)
    )
    assert_close(first.predict(12), second.predict(12), 1e-5)


@pytest.mark.parametrize("is_array", [False, True])
def test_columns_are_refused_with_a_remedy_that_works(is_array):
    wide = pd.DataFrame({seed: sales("summer", seed) for seed in range(5)})
    y, forecaster = wide.to_numpy() if is_array else wide, FLHSIONSForecaster(sp=12)
    remedy = "y.T[:, None]" if is_array else "y.unstack()"
    with pytest.raises(TypeError, match="requires Panel") as caught:
        forecaster.pretrain(y)
    assert remedy in str(caught.value)
    assert error(forecaster.pretrain(eval(remedy))) < 0.5 * error(
        FLHSIONSForecaster(12)
    )


def test_a_refused_or_interrupted_call_changes_nothing(pretrained):
    pretrained.fit(NEW)
    for y, match in [
        (OLD * np.inf, "finite"),
        (OLD * np.nan, "NaN"),
        (OLD[:0], "empty"),
    ]:
        with refused(pretrained, match):
            pretrained.pretrain(y)
    more = shops("summer")
    outcomes = (
        pickle.dumps(copy(pretrained)),
        pickle.dumps(copy(pretrained).pretrain(more)),
    )
    for stopped in interrupted(
        lambda: copy(pretrained), lambda f: f.pretrain(more), 53
    ):
        assert pickle.dumps(stopped) in outcomes
