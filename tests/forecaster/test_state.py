"""A call changes all of the state or none, and a copy shares none of it."""

import _thread
import pickle
import sys
import threading
import time
from copy import copy

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._engine.forecast import model
from sk_flhsions._engine.forecast.theory import own_pool
from sk_flhsions._forecasting.repeats import drop_repeats, with_repeats
from tests.algorithm.helpers import Descent
from tests.forecaster.helpers import assert_same_forecasts, panel, refused, series
from tests.saving.helpers import COPIERS, interrupted, private_names

Y = series(60, sp=4, index=pd.date_range("2024-01-01", periods=60))
PANEL = panel((20, 25, 30))
MORE = panel((22, 25, 31, 5)).drop(PANEL.index)
KINDS = {
    "default": {"sp": "auto"},
    "forgetful": {"sp": 4, "keep_history": False},
    "theory": {"tuning": "theory", "bounds": (0, 100)},
    "custom": {"base_learner": Descent()},
}
CALLS = {
    "one value": (Y[:40], lambda f: f.update(Y[40:41])),
    "old and new rows": (Y[:40], lambda f: f.update(Y[38:43])),
    "new series": (PANEL, lambda f: f.update(MORE)),
    "new calendar": (Y[:6:2], lambda f: f.update(Y[5:7])),
    "late value": (
        Y[:40].mask(Y[:40].index > "2024-02-07"),
        lambda f: f.update(Y[38:39]),
    ),
    "cutoff only": (Y[:40], lambda f: f.update(Y[40:42], update_params=False)),
    "single": (Y[:40], lambda f: f.update_predict_single(Y[40:41], 2)),
    "single, panel": (PANEL, lambda f: f.update_predict_single(MORE, 2)),
    "windows": (Y[:40], lambda f: f.update_predict(Y[40:44], reset_forecaster=False)),
    "fit": (Y[:40], lambda f: f.fit(PANEL, fh=3)),
    "fit_predict": (Y[:40], lambda f: f.fit_predict(Y, fh=3)),
}


def contents(forecaster):
    """Return all that a forecaster holds. The pickle of equal ones may differ."""
    state = forecaster.__getstate__()
    arrays = state.get("_panel", {}).pop("arrays", {})
    return repr(state), {name: pickle.dumps(a.copy()) for name, a in arrays.items()}


def assert_all_or_nothing(start, call, every):
    before, finished = contents(start), copy(start)
    call(finished)
    after, checked = contents(finished), set()
    assert before != after
    for stopped in interrupted(lambda: copy(start), call, every):
        # Comparing is slow, so an outcome that has the start's own objects is skipped.
        names = "_panel", "_fh", "_state", "_library"
        mark = tuple(vars(stopped).get(n) is vars(start).get(n) for n in names)
        assert vars(stopped).keys() in (vars(start).keys(), vars(finished).keys())
        if mark not in checked or not all(mark):
            assert contents(stopped) in (before, after)
        checked.add(mark)
    assert contents(start) == before  # which shares its panel with every copy


@pytest.mark.parametrize("name", CALLS)
def test_an_interrupted_call_does_all_or_nothing(name):
    first, call = CALLS[name]
    start = FLHSIONSForecaster(sp=4).fit(first, fh=1)
    assert_all_or_nothing(start, call, 1 if name in ("one value", "single") else 43)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_changes_the_forecaster_in_one_step(name):
    """Watch every boundary, since to raise at each takes quadratic time."""
    first, call = CALLS[name]
    forecaster, seen = FLHSIONSForecaster(sp=4).fit(first, fh=1), {}

    def watch(*_):
        attributes = dict(vars(forecaster))
        seen[tuple(map(id, attributes.values()))] = attributes

    sys.setprofile(watch)
    try:
        call(forecaster)
    finally:
        sys.setprofile(None)
    assert len(seen) == 2


@pytest.mark.parametrize("kind", ["forgetful", "theory", "custom", "remembering"])
def test_so_does_every_kind_of_model(kind):
    start = FLHSIONSForecaster(**KINDS.get(kind, {}))
    start.set_config(remember_data=kind == "remembering").fit(Y[:20])
    assert_all_or_nothing(start, lambda f: f.update(Y[20:21]), 11)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_ctrl_c_stops_a_long_run_between_blocks(n_jobs, monkeypatch):
    forecaster = FLHSIONSForecaster(n_jobs=n_jobs).fit(np.zeros((3, 4)))
    before, blocks, threads = contents(forecaster), [], threading.active_count()

    def slow_block(*_):
        blocks.append(None)
        if len(blocks) == 3:
            _thread.interrupt_main()
        time.sleep(0.02)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(model, "run_pieces", slow_block)
        forecaster.update(np.zeros((400_000, 4)))  # which takes 392 blocks
    assert len(blocks) < 60
    assert threading.active_count() == threads
    assert contents(forecaster) == before


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_is_independent(kind, copier, tmp_path):
    original = FLHSIONSForecaster(**KINDS[kind]).fit(Y[:40])
    twin, before = COPIERS[copier](original, tmp_path), contents(original)
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    twin.update(Y[40:41]).update(Y[41:]).set_config(progress=True)
    assert contents(original) == before
    assert all(path.read_bytes() == saved for path, saved in files.items())
    assert_same_forecasts(twin, original.clone().fit(Y))


@pytest.mark.parametrize("kind", KINDS)
def test_a_pickle_names_nothing_private(kind):
    X = PANEL.rename(columns={"y": "x"}) ** 2
    assert not private_names(FLHSIONSForecaster(**KINDS[kind]).fit(PANEL, X, fh=1))


@pytest.mark.parametrize("y", [Y, Y.to_frame(), PANEL, PANEL["y"]])
def test_remembered_data_follows_the_calls_that_succeed(y):
    forecaster = FLHSIONSForecaster().set_config(remember_data=True)
    given = y.iloc[:50].copy()
    forecaster.fit(given)
    given.iloc[:] = 0.0
    with refused(forecaster, "fitted without X"):
        forecaster.update(y.iloc[50:], pd.DataFrame(y))
    with refused(forecaster, "fitted without X"):
        forecaster.fit(y.iloc[:50]).update_predict_single(y.iloc[50:], 1, y)
    forecaster.update(y.iloc[50:51]).update(y.iloc[51:])
    assert forecaster._y.equals(y)
    assert forecaster.cutoff[0] == y.index.get_level_values(-1).max()


@pytest.mark.parametrize("fh", [1_000_000, pd.DatetimeIndex(["2030-01-01"])])
def test_limits_are_checked_before_anything_is_learnt(fh, monkeypatch):
    y = pd.DataFrame(np.ones((20, 200)), pd.date_range("2024", periods=20, freq="min"))
    forecaster = FLHSIONSForecaster().fit(y[:10])
    monkeypatch.delattr(model.Model, "run")
    with refused(forecaster, "limit"):
        forecaster.update_predict_single(y[10:], fh)


def test_an_update_shares_the_series_that_it_does_not_touch():
    index = pd.MultiIndex.from_product([range(1000), range(3)])
    forecaster = FLHSIONSForecaster().fit(pd.Series(1.0, index))
    before = list(forecaster._panel.records)
    forecaster.update(pd.Series(2.0, pd.MultiIndex.from_product([[7, 700, -1], [3]])))
    pairs = enumerate(zip(before, forecaster._panel.records, strict=False))
    assert [place for place, (old, new) in pairs if old is not new] == [7, 700]


def test_dropping_repeats_loses_no_bit():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(300, 5))
    columns[:, 1], columns[:, 2] = columns[::-1, 0], 0.0  # the first two have one sum
    columns[:, 3], columns[7, 4] = -0.0, np.nan
    original = columns[:, rng.integers(5, size=(6, 8))]
    arrays = {"table": original, "flat": np.zeros(500), "small": np.zeros((4, 4))}
    drop_repeats(arrays)
    assert arrays["table"].nbytes < original.nbytes / 2
    restored = with_repeats(arrays)
    assert restored.keys() == {"table", "flat", "small"}
    assert restored["table"].shape == original.shape
    assert restored["table"].tobytes() == original.tobytes()


def test_a_saved_panel_resumes_exactly():
    y = panel([40] * 10, sp=7)
    forecaster = FLHSIONSForecaster(sp=7).fit(y.groupby("shop").head(33))
    resumed = pickle.loads(pickle.dumps(forecaster))
    assert contents(resumed.update(y)) == contents(forecaster.update(y))


def test_ctrl_c_stops_threads_that_run_a_learner_object(monkeypatch):
    forecaster, rows = FLHSIONSForecaster(base_learner=Descent(), n_jobs=2), []

    def slow_pool(pool, events, bounds):
        if not rows:
            _thread.interrupt_main()
        rows.append(np.isfinite(events["channels"]["value"][:, 0]).sum())
        time.sleep(0.002 * rows[-1])

    monkeypatch.setattr(own_pool, "run", slow_pool)
    with pytest.raises(KeyboardInterrupt):
        forecaster.fit(np.ones((5000, 2)))
    assert 0 < sum(rows) < 2000
