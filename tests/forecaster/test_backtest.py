"""A backtest's origins and quantiles, and its scores."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from sk_flhsions import FLHSIONSForecaster, score_backtest
from tests.forecaster.helpers import assert_close, panel, series

MODEL = FLHSIONSForecaster(sp=7)
DAYS = pd.date_range("2024-01-01", periods=60)
ALPHA = [0.1, 0.5, 0.9]


@pytest.mark.parametrize("fh", [1, [1, 4]], ids=str)
@pytest.mark.parametrize(
    ("index", "start"),
    [
        (DAYS, DAYS[20]),
        (DAYS, "2024-01-20 12:00"),
        (DAYS, 20),
        (DAYS, -40),
        (DAYS.tz_localize("Asia/Tokyo"), "2024-01-21"),
        (pd.period_range("2020-01", periods=60, freq="M"), "2021-09"),
        (pd.timedelta_range(0, periods=60, freq="h"), "20h"),
        (pd.RangeIndex(1950, 2010), 1970),
        (pd.RangeIndex(-30, 30), -10),
        (pd.RangeIndex(60), -40),
    ],
)
def test_start_and_stride_choose_rows_of_the_whole_table(index, start, fh):
    y = series(index=index)
    whole = MODEL.backtest(y, fh, coverage=0.8)
    expected = whole[whole["cutoff"].isin(index[20::7])].reset_index(drop=True)
    found = MODEL.backtest(y, fh, None, 0.8, start, 7)
    pd.testing.assert_frame_equal(found, expected, check_freq=False)


def test_each_series_of_a_panel_starts_at_its_own_row():
    table = MODEL.backtest(panel((40, 4, 60)), 1, start="2024-01-05", stride=10)
    firsts = table.groupby("shop")["cutoff"].first().dt.day
    assert firsts.to_dict() == {"s0": 5, "s1": 5, "s2": 7}
    assert MODEL.backtest(panel(), 2, start=-3)["shop"].value_counts().eq(3).all()


def test_quantiles_are_those_of_a_fit_up_to_the_origin():
    y = series(sp=7)
    table = MODEL.backtest(y, [1, 5], coverage=0.5, start=80, stride=99, alpha=ALPHA)
    assert table.columns.tolist()[4:] == ["forecast", "lower", "upper", *ALPHA]
    fitted = MODEL.clone().fit(y[:81])
    assert_close(table[ALPHA], fitted.predict_quantiles([1, 5], alpha=ALPHA))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "soon"}, "start must be an integer, or a time"),
        ({"start": 0.5}, "start must be an integer, or a time"),
        ({"start": pd.Timestamp("2024-01-05", tz="UTC")}, "like the labels"),
        ({"start": "2030"}, "leaves nothing to forecast"),
        ({"stride": 0}, "stride must be at least 1"),
        ({"alpha": [0.5, 1]}, "between 0 and 1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        MODEL.backtest(series(index=DAYS), 2, **arguments)


def test_the_size_limit_counts_only_the_origins_asked_for():
    y = np.zeros(30_000)
    with pytest.raises(ValueError, match="past the limit"):
        FLHSIONSForecaster().backtest(y, 10_000)
    assert len(FLHSIONSForecaster().backtest(y, 10_000, stride=10_000)) == 29_999


@pytest.mark.parametrize("index", [DAYS, pd.RangeIndex(60)], ids=["dates", "integers"])
def test_scores_follow_their_definitions(index):
    y = series(sp=7, index=index)
    y.iloc[[25, 50]] = np.nan
    table = MODEL.backtest(y, [9], coverage=0.5, start=20, alpha=ALPHA)
    found, table = score_backtest(table, y).loc[9], table.dropna()
    changes, truth = y.diff(7), table["y"].to_numpy()
    scale = changes.abs().expanding().mean()[table["cutoff"]].to_numpy()
    sigma = (2 * changes**2).expanding().mean()[table["cutoff"]].to_numpy() ** 0.5
    naive = y.ffill().shift(14)[table["time"]].to_numpy()
    theirs = norm.ppf([0.25, 0.75, *ALPHA], naive[:, None], sigma[:, None])
    ours = table[["lower", "upper", *ALPHA]].to_numpy()
    for whose, mean, levels in ("", table["forecast"], ours), ("naive_", naive, theirs):
        errors = truth[:, np.newaxis] - levels[:, 2:]
        expected = {
            "mase": np.mean(np.abs(truth - mean) / scale),
            "crps": 2
            * np.mean(errors * (np.array(ALPHA) - (errors < 0)))
            / truth.mean(),
            "bias": mean.sum() / truth.sum() - 1,
            "coverage": np.mean((levels[:, 0] <= truth) & (truth <= levels[:, 1])),
        }
        assert_close([found[whose + name] for name in expected], [*expected.values()])
    assert found["count"] == len(table)


def test_a_panel_is_scored_by_any_columns():
    y = panel(sp=7).assign(flat=1.0)
    table = MODEL.backtest(y, 2, start=10).sample(frac=1, random_state=0)
    found = score_backtest(table, y, ["shop", "variable"])
    own = y.loc["s1", "y"]
    alone = score_backtest(MODEL.backtest(own, 2, start=10), own, None)
    assert_close(found.loc["s1", "y"], alone.loc["all"])
    assert found["mase"].isna().tolist() == [True, False] * 3
    assert found[["crps", "coverage"]].isna().all(axis=None)


def test_before_a_whole_season_the_naive_is_the_last_value():
    y = pd.Series([1.0, 3.0, 7.0, 8.0], DAYS[:4])
    found = score_backtest(MODEL.backtest(y, 1), y, "cutoff")["naive_mase"]
    assert_close(found, [np.nan, 4 / 2, 1 / 3])


def test_scoring_refuses_what_does_not_match():
    y = panel()
    table = MODEL.backtest(y, 1)
    for arguments, message in [
        ((table, y.drop("s1")), "the series 's1'"),
        ((table, y[:-1]), "the time 2024-03-06"),
        ((table.drop(columns="shop"), y), "1 keys"),
        ((table.drop(columns="cutoff"), y), "lacks the columns"),
        ((table, y, "week"), "by must name columns"),
        ((table[:0], y), "no row with both"),
    ]:
        with pytest.raises(ValueError, match=message):
            score_backtest(*arguments)
    with pytest.raises(TypeError, match="table must be"):
        score_backtest(y["y"], table)
