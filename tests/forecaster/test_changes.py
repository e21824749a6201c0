"""``changepoints`` dates jumps and bends, causally, and keeps quiet otherwise."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import nile

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions.learners import SIONS
from tests.forecaster.helpers import assert_close

T = np.arange(240)
DAYS = pd.date_range("2024-01-01", periods=240, name="day")


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=240)


def changes(y, X=None, **arguments):
    return FLHSIONSForecaster(**arguments).fit(y, X).changepoints()


CLEAN = 10.0 * (T >= 70) + np.maximum(T - 160, 0)
Y = CLEAN + 0.5 * noise()


def test_a_clean_jump_and_bend_are_exact():
    table = changes(CLEAN)
    assert list(table) == ["time", "detected", "level_change", "slope_change"]
    assert_close(table.drop(columns="detected"), [[70, 10, 0], [160, 0, 1]], 1e-6)


@pytest.mark.parametrize(
    "arguments",
    [{}, {"aggregator": "pae"}, {"tuning": "theory", "bounds": (-99, 99)}],
    ids=str,
)
def test_a_noisy_jump_and_bend(arguments):
    table = changes(Y, **arguments)
    assert table["time"].tolist() == pytest.approx([70, 160], abs=2)
    assert (table["detected"] - table["time"]).between(3, 12).all()
    assert table["level_change"][0] == pytest.approx(10, abs=1)
    assert table["slope_change"][1] == pytest.approx(1, abs=0.4)


def test_a_learner_object():
    assert changes(Y[:100], base_learner=SIONS())["time"].tolist() == [70]


def test_a_change_is_listed_from_its_detection_and_never_altered():
    whole = changes(Y)
    for stop in (*whole["detected"], *(whole["detected"] + 1)):
        pd.testing.assert_frame_equal(
            changes(Y[:stop]), whole[whole["detected"] < stop]
        )


@pytest.mark.parametrize(("unit", "offset"), [(1e145, 0), (-1e-150, 0), (1, 1e6)])
def test_units_make_no_difference(unit, offset):
    table = changes(unit * Y + offset)
    assert_close(table / [1, 1, unit, unit], changes(Y), 1e-5)


@pytest.mark.parametrize("size", [15, -1e6])
@pytest.mark.parametrize("rows", [1, 2, 3])
def test_a_glitch_is_no_change(rows, size):
    assert changes(0.1 * T + noise() + size * ((T >= 99) & (99 + rows > T))).empty


QUIET = {
    "line": (1, lambda e: 0.3 * T + e),
    "walk": (1, np.cumsum),
    "growth": (1, lambda e: np.exp(0.02 * T + 0.03 * e)),
    "season": (12, lambda e: 50 + 8 * np.sin(np.pi * T / 6) + e),
    "constant": (1, lambda e: np.full(240, 0.1)),
}


@pytest.mark.parametrize("name", QUIET)
def test_few_changes_where_there_are_none(name):
    sp, make = QUIET[name]
    y = pd.DataFrame({seed: make(noise(seed)) for seed in range(10)})
    assert len(changes(y, sp=sp)) <= 3


def test_an_outage_has_a_start_and_an_end():
    table = changes((100 + noise()) * ((T < 100) | (T >= 106)))
    assert table["time"].tolist() == [100, 106]
    assert table["level_change"].tolist() == pytest.approx([-100, 100], abs=4)


def test_a_signalled_change_is_reported_before_the_season_is_known():
    y = 50 + 5 * np.sin(np.pi * T / 26) + noise() + 200 * (T >= 40)
    assert changes(y[:80], sp=52)["time"].tolist() == [40]


def test_a_noisy_series_that_stops():
    y = np.random.default_rng(0).exponential(size=240) * (T < 200)
    assert changes(y[:210])["time"].tolist() == pytest.approx([200], abs=3)


def test_the_effect_of_a_regressor_is_no_change():
    X = pd.DataFrame({"sale": 1.0 * ((T % 9 == 4) & (T < 150) | (T // 10 == 20))})
    y = 100 + noise() + 30 * X["sale"]
    assert 200 in changes(y)["time"].tolist()
    assert changes(y, X).empty


def test_a_gap_in_a_trend_is_no_change():
    y = pd.Series(2.0 * T + noise() + 30 * (T >= 200), DAYS)
    assert changes(y.drop(DAYS[90:120]))["time"].tolist() == [DAYS[200]]


def test_the_nile():
    flow = nile.load_pandas().data.astype(int).set_index("year")["volume"]
    table = changes(flow)
    assert table["time"].tolist() == [1899]
    assert -350 < table["level_change"][0] < -200


def test_a_panel_and_a_long_table():
    shops = {"a": Y, "b": noise(), "c": np.nan * T, "d": Y[::-1]}
    y = pd.concat({k: pd.Series(v, DAYS) for k, v in shops.items()}, names=["shop"])
    table = changes(y)
    assert table["shop"].tolist() == ["a", "a", "d", "d"]
    alone = changes(y["d"])
    pd.testing.assert_frame_equal(table.iloc[2:, 1:].reset_index(drop=True), alone)
    pd.testing.assert_frame_equal(changes(y.reset_index(name="sales")), table)


@pytest.mark.parametrize("rows", [1, 7])
def test_a_short_series_has_an_empty_table_of_the_same_types(rows):
    table = changes(pd.Series(Y, DAYS)[:rows])
    assert table.empty
    assert table.dtypes.equals(changes(pd.Series(Y, DAYS)).dtypes)


def test_the_history_is_needed():
    with pytest.raises(ValueError, match="keep_history=True"):
        changes(Y, keep_history=False)


def test_changes_in_a_long_series_are_each_listed_once():
    rows = np.arange(4300)
    y = np.random.default_rng(0).normal(size=4300) + 20 * (rows >= 4085)
    assert changes(y - 30 * (rows >= 4200))["time"].tolist() == [4085, 4200]
