"""What is flagged and what is not, and that judging is causal, pure and unit-free."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import assert_close, panel, refused

DAY = 288
OUTAGE = slice(5 * DAY + 60, 5 * DAY + 96)


def traffic(seed=0, days=8):
    times = pd.date_range("2024-01-01", periods=days * DAY, freq="5min")
    shape = 1000 + 500 * np.sin(2 * np.pi * np.arange(len(times)) / DAY)
    return pd.Series(
        shape * np.random.default_rng(seed).normal(1, 0.04, len(times)), times
    )


def noise(size, seed=0):
    return pd.Series(np.random.default_rng(seed).normal(100, 1, size))


def troubled():
    """Return a series with a spike, a gap, an outage and a lasting change."""
    y = noise(700)
    y[200], y[250:255] = 130, np.nan
    y[400:420] -= 30
    y[560:] += 20
    return y


def judged(y, X=None, alpha=0.001, **arguments):
    return FLHSIONSForecaster(**arguments).fit(y, X).detect_anomalies(alpha=alpha)


@pytest.mark.parametrize("seed", range(3))
def test_an_outage_is_flagged_throughout_and_leaves_no_echo(seed):
    y = traffic(seed)
    usual = y.iloc[OUTAGE].copy()
    y.iloc[OUTAGE] *= 0.3
    table = judged(y, sp="auto")
    flags = table["is_anomaly"]
    assert flags.iloc[OUTAGE].all() and not flags.iloc[OUTAGE.stop]
    assert flags.drop(usual.index).mean() < 0.003
    assert (table["forecast"].iloc[OUTAGE] / usual).between(0.75, 1.25).all()


def test_a_second_outage_is_flagged_too():
    y = noise(1200)
    is_out = (y.index >= 600) & (y.index % 200 < 20)
    assert judged(y - 30 * is_out)["is_anomaly"][is_out].all()


def test_a_lasting_change_becomes_the_new_normal():
    table = judged(troubled())
    assert table["is_anomaly"][560:600].all()
    assert table["is_anomaly"][615:].sum() <= 1
    assert table["forecast"][620:].between(117, 123).all()


def test_what_recurs_is_learnt_although_it_was_flagged():
    y = noise(3000) + 30 * (np.arange(3000) % 100 == 99)
    flags = judged(y, sp=100)["is_anomaly"][99::100]
    assert flags.iloc[0] and flags.iloc[15:].mean() < 0.2


def test_what_the_regressors_explain_is_no_anomaly():
    X = pd.DataFrame({"x": noise(600, 1) - 100})
    X.loc[500] = 8.0
    y = noise(600) + 5 * X["x"]
    assert judged(y)["is_anomaly"][500] and not judged(y, X)["is_anomaly"][500]


@pytest.mark.parametrize("alpha", [0.05, 0.01, 0.001])
def test_alpha_is_about_the_share_of_ordinary_rows_flagged(alpha):
    y = pd.DataFrame({seed: noise(3000, seed) for seed in range(5)})
    assert alpha / 3 < judged(y, alpha=alpha)["is_anomaly"].mean() < 2 * alpha


def test_a_value_unlike_any_so_far_outranks_an_error_of_the_same_size():
    y = noise(1500) + 20 * np.sin(2 * np.pi * np.arange(1500) / 20)
    y[[1015, 1205]] += 12  # at a trough, and at a peak
    table = judged(y, sp=20)
    assert 3 < table["score"][1015] < table["score"][1205] - 3


@pytest.mark.parametrize("split", [1, 252, 405, 570])
def test_new_rows_are_judged_as_the_history_is_and_never_by_later_ones(split):
    y = troubled()
    whole, model = judged(y), FLHSIONSForecaster().fit(y[:split])
    before = pickle.dumps(model)
    for found in model.detect_anomalies(), model.detect_anomalies(y[split - 1 : 650]):
        pd.testing.assert_frame_equal(found, whole.loc[found.index], rtol=1e-9)
    assert pickle.dumps(model) == before
    assert whole[250:255].drop(columns="is_anomaly").isna().all(axis=None)


@pytest.mark.parametrize("unit", [1e-120, 1e140])
def test_scores_are_unit_free(unit):
    y = troubled().dropna()
    assert_close(judged(y * unit)["score"], judged(y)["score"], 1e-4)


def test_a_constant_is_ordinary_until_it_moves():
    flags = judged(np.r_[np.full(99, 0.1), 0.2, np.full(20, 0.1)])["is_anomaly"]
    assert flags[flags].index.tolist() == [99]


def test_without_history_new_rows_are_judged_from_the_state():
    y = troubled()
    model = FLHSIONSForecaster(keep_history=False).fit(y[:395])
    table = model.detect_anomalies(y[395:425])
    assert table.index[table["is_anomaly"]].tolist() == list(range(400, 420))
    assert table["forecast"].iloc[0] == pytest.approx(model.predict(1).item())
    with refused(model, "keep_history=True"):
        model.detect_anomalies()
    with refused(model, "keeps no history. Pass only rows after 394"):
        model.detect_anomalies(y[390:400])


def test_each_series_of_a_panel_is_judged_alone():
    y = panel((140, 125, 160))["y"]
    y.loc["s1", "2024-04-20"] += 50
    is_new = y.index.get_level_values("date") > "2024-04-15"
    model = FLHSIONSForecaster().fit(y[~is_new].drop("s2"))
    table = model.detect_anomalies(pd.concat([y[is_new].drop("s2"), y.loc[["s2"]]]))
    assert table.loc[("s1", "2024-04-20"), "is_anomaly"]
    for key, own in table.groupby("shop"):
        assert_close(own["score"], judged(y.loc[key])["score"][-len(own) :])


@pytest.mark.parametrize("tuning", ["auto", "theory"])
def test_outside_a_run_the_forecast_is_the_forecasters_own(tuning):
    model = FLHSIONSForecaster(bounds=(50, 150), tuning=tuning).fit(troubled())
    table = model.detect_anomalies().dropna()
    rows = table.index[~table["is_anomaly"].shift(fill_value=True)]
    assert_close(table["forecast"][rows], model.components()["forecast"][rows])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": 0}, "between 0 and 1"),
        ({"alpha": [0.1]}, "one number"),
        ({"X": np.ones((3, 1))}, "X was given without y"),
        ({"y": np.ones(3), "X": np.ones((3, 1))}, "fitted without X"),
        ({"y": np.array([np.inf])}, "must be finite"),
        ({"y": noise(60, 1)}, "at 0 is not the one that was learnt"),
    ],
)
def test_refusals(arguments, message):
    model = FLHSIONSForecaster().fit(noise(50))
    with refused(model, message):
        model.detect_anomalies(**arguments)
