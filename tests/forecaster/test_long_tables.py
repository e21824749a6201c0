"""A long table gives the numbers of a MultiIndex, and comes back in its own form."""

import copy
import datetime as dt
import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sktime.split import ExpandingWindowSplitter

from sk_flhsions import FLHSIONSForecaster, plotting, score_backtest
from sk_flhsions._boundary import CONTINUING, STARTING
from tests.forecaster.helpers import assert_close, panel, refused, series
from tests.inputs.helpers import cells, fit, heeded, in_polars, mended, run_remedies

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WHOLE = panel((45, 42, 39), sp=7)  # all end on one day
DAYS = WHOLE.index.get_level_values("date")
Y, NEW = WHOLE[DAYS < "2024-02-10"], WHOLE[DAYS >= "2024-02-10"]
X = pd.DataFrame(
    {
        "price": np.random.default_rng(0).normal(size=len(WHOLE)),
        "sky": np.where(WHOLE["y"] > 55, "sun", "rain"),
    },
    WHOLE.index,
)
LONG = Y.reset_index()
LIBRARIES = pytest.mark.parametrize("wrap", [pd.DataFrame.reset_index, in_polars])
CALLS = {
    "predict": lambda f, y, X: f.predict(3, X),
    "predict_interval": lambda f, y, X: f.predict_interval(3, X, [0.5, 0.9]),
    "predict_quantiles": lambda f, y, X: f.predict_quantiles(fh=3, X=X),
    "predict_var": lambda f, y, X: f.predict_var(3, X),
    "predict_residuals": lambda f, y, X: f.predict_residuals(y, X),
    "covariances": lambda f, y, X: f.predict_var(3, X, cov=True),
    "simulate": lambda f, y, X: f.simulate(3, X, 5, random_state=0),
    "predict_total": lambda f, y, X: f.predict_total(3, X),
    "components": lambda f, y, X: f.components(),
    "anomalies so far": lambda f, y, X: f.detect_anomalies(),
    "new anomalies": lambda f, y, X: f.detect_anomalies(y, X),
    "update": lambda f, y, X: f.update(y, X=X).predict([-1, 0]),
    "update_predict_single": lambda f, y, X: f.update_predict_single(y, [0], X),
    "fit_predict": lambda f, y, X: f.fit_predict(y, X, fh=[-1, 0], X_pred=X),
    "backtest": lambda f, y, X: f.backtest(y, 2, X, coverage=0.8),
}


def shuffled(frame):
    """Put the rows in any order that keeps the series' first appearances."""
    order = np.random.default_rng(0).permutation(len(frame))
    firsts = ~frame.index.get_level_values(0).duplicated()
    return frame.iloc[np.r_[np.flatnonzero(firsts), order[~firsts[order]]]]


def in_pandas(table):
    return table.to_pandas() if isinstance(table, pl.DataFrame) else table


@LIBRARIES
@pytest.mark.parametrize("name", CALLS)
def test_every_method_gives_the_indexed_result_as_a_table(name, wrap):
    expected = CALLS[name](FLHSIONSForecaster(7).fit(Y, X), NEW, X)
    y, new, regressors = (wrap(shuffled(frame)) for frame in (Y, NEW, X))
    result = CALLS[name](FLHSIONSForecaster(7).fit(y, regressors), new, regressors)
    assert type(result) is type(y)
    expected = expected.reset_index(drop=expected.index.names == [None])
    assert len(expected) and result.columns[0] == "shop"
    result = in_pandas(result)
    pd.testing.assert_frame_equal(
        result, expected.set_axis(result.columns, axis=1), check_exact=True
    )


@LIBRARIES
@pytest.mark.parametrize("by", ["step", "shop", ["cutoff", "step"], None])
def test_a_backtest_is_scored_as_a_table(by, wrap):
    tables = [
        FLHSIONSForecaster(7).backtest(y, 2, coverage=0.8, alpha=[0.1, 0.5, 0.9])
        for y in (Y, wrap(Y))
    ]
    expected = score_backtest(tables[0], Y, by).reset_index(drop=by is None)
    result = score_backtest(tables[1], wrap(Y), by)
    assert type(result) is type(tables[1]) and expected["crps"].notna().all()
    pd.testing.assert_frame_equal(in_pandas(result), expected)


@LIBRARIES
def test_plots_are_those_of_the_indexed_series(wrap):
    from matplotlib.figure import Figure

    def lines(y, X):
        forecaster = FLHSIONSForecaster(7).fit(y, X)
        axes = Figure().subplots(6)
        plotting.plot_forecast(forecaster, 3, X, ax=axes[0])
        plotting.plot_backtest(forecaster.backtest(y, 2), ax=axes[1])
        plotting.plot_components(forecaster, axes=axes[2:])
        return [line.get_xydata() for ax in axes for line in ax.lines]

    y, given = Y.loc[["s0"]], X.loc[["s0"]]
    np.testing.assert_equal(lines(wrap(y), wrap(given)), lines(y, given))


def test_no_method_that_takes_data_is_left_out():
    for name in dir(FLHSIONSForecaster):
        code = getattr(getattr(FLHSIONSForecaster, name), "__code__", None)
        if code and not name.startswith("_") and {"y", "X"} & set(code.co_varnames):
            assert name in (*STARTING, *CONTINUING)


@LIBRARIES
def test_the_names_of_the_results(wrap):
    forecaster = fit(wrap(Y))
    assert list(forecaster.predict(1).columns) == ["shop", "date", "y"]
    intervals = forecaster.predict_interval(1, coverage=0.8)
    assert list(intervals.columns)[2:] == ["y_0.8_lower", "y_0.8_upper"]
    assert list(forecaster.predict_quantiles(1).columns)[2:] == ["y_0.05", "y_0.95"]
    parts = fit(wrap(Y.rename_axis(["level", "date"]))).components()
    assert list(parts.columns)[:5] == ["level", "date", "y", "forecast", "level_"]


@LIBRARIES
def test_update_predict_has_a_row_for_each_forecast(wrap):
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=1)
    wide = fit(Y).update_predict(NEW, cv)
    table = in_pandas(fit(wrap(Y)).update_predict(wrap(NEW), cv))
    assert list(table) == ["shop", "date", "cutoff", "y"]
    assert len(table) == wide.count().sum()
    for shop, date, cutoff, value in table.itertuples(index=False):
        assert wide.loc[(shop, date), (cutoff, "y")] == value


@LIBRARIES
def test_score_distribution_and_pretraining(wrap):
    forecaster, indexed = fit(wrap(Y)), fit(Y)
    assert forecaster.score(wrap(NEW), fh=5) == indexed.score(NEW, fh=5)
    means = (each.predict_proba(2).mean() for each in (forecaster, indexed))
    pd.testing.assert_frame_equal(*means)
    young = Y.loc["s0"][:5]
    long, other = (FLHSIONSForecaster(7).pretrain(y).fit(young) for y in (wrap(Y), Y))
    pd.testing.assert_frame_equal(long.predict(7), other.predict(7))
    assert not long.predict(7).equals(FLHSIONSForecaster(7).fit(young).predict(7))


@pytest.mark.parametrize(
    "types",
    [
        {"shop": pd.CategoricalDtype(["s2", "s1", "s0", "s9"], ordered=True)},
        {"shop": "string", "date": "datetime64[s]"},
        {"shop": "string[pyarrow]", "date": "date32[pyarrow]"},
        {"date": "timestamp[us][pyarrow]"},
    ],
)
def test_pandas_types_are_kept(types):
    y = LONG.astype(types)
    assert fit(y).predict_interval(2).dtypes[:2].equals(y.dtypes[:2])
    assert_close(fit(y).predict(2)["y"], fit(Y).predict(2)["y"])


@pytest.mark.parametrize(
    ("convert", "last"),
    [
        (lambda t: t.dt.date, dt.date(2024, 2, 10)),
        (lambda t: t.dt.to_period("D"), pd.Period("2024-02-10")),
        (lambda t: t.dt.tz_localize("CET"), pd.Timestamp("2024-02-10", tz="CET")),
        (lambda t: t.dt.dayofyear.astype("int16"), 41),
        (lambda t: t.astype(str), pd.Timestamp("2024-02-10")),
    ],
)
def test_times_of_each_kind(convert, last):
    y = LONG.assign(date=convert(LONG["date"]))
    times = fit(y).predict(1)["date"]
    assert times.tolist() == [last] * 3 and type(times.tolist()[0]) is type(last)
    assert times.dtype == y["date"].dtype or isinstance(y["date"][0], str)


@pytest.mark.parametrize("prefix", ["", "__index__"])
@pytest.mark.parametrize(
    "key", [pl.Enum(["s2", "s1", "s0"]), pl.Categorical, pl.String]
)
@pytest.mark.parametrize("time", [pl.Date, pl.Datetime("ms", "UTC")])
def test_polars_types_are_kept(prefix, key, time):
    y = in_polars(Y).cast({"shop": key, "date": time})
    y = y.rename({"shop": f"{prefix}shop", "date": f"{prefix}date"})
    forecaster = fit(y)
    assert forecaster.predict(2).schema == y.schema
    assert forecaster.predict_interval(2).dtypes[:2] == y.dtypes[:2]
    table = forecaster.backtest(y, 1)
    assert [table[c].dtype for c in (y.columns[0], "cutoff", "time")] == [
        key,
        *[time] * 2,
    ]


def test_one_series_in_polars_stays_in_polars():
    y = in_polars(Y.loc["s0"]).cast({"date": pl.Date})
    forecaster = fit(y)
    for table in (forecaster.predict_interval(2), forecaster.components()):
        assert table.schema["date"] == pl.Date


def test_labels_that_outgrow_their_type_are_not_cut():
    new = pd.DataFrame({"shop": ["new"], "date": [DAYS[0]], "y": [1.0]})
    y = LONG.astype({"shop": "category"})
    assert fit(y).update(new).predict(1)["shop"].tolist()[-1] == "new"
    y = in_polars(Y).cast({"shop": pl.Enum(["s0", "s1", "s2"])})
    shops = fit(y).update(pl.from_pandas(new)).predict(1)["shop"]
    assert shops.dtype == pl.Enum(["s0", "s1", "s2", "new"]) and shops[-1] == "new"
    y = pd.DataFrame(
        {"unique_id": 1, "ds": np.arange(120, 128, dtype="int8"), "y": 1.0}
    )
    for table in (y, pl.from_pandas(y)):
        assert list(fit(table).predict(1)["ds"]) == [128]


@pytest.mark.parametrize("ids", [[3, 1, 2], [1.0, 2.0, 3.0], ["1-AB-2", "3-AB-4", "5"]])
def test_unique_id_is_a_key_whatever_it_holds(ids):
    y = Y.rename(dict(zip(["s0", "s1", "s2"], ids, strict=True)), level=0)
    table = fit(y.rename_axis(["unique_id", "ds"]).reset_index()).predict(1)
    assert table["unique_id"].tolist() == ids
    assert_close(table["y"], fit(Y).predict(1)["y"])


def test_several_keys_values_and_any_order_of_columns_and_rows():
    y = pd.concat({"north": Y, "south": 2 * Y}, names=["area"])
    y = y.rename(columns={"y": "units"}).assign(money=lambda t: 3 * t["units"])
    table = y.reset_index()[["units", "date", "area", "money", "shop"]]
    result = fit(table.sample(frac=1, random_state=0)).predict(2)
    result = result.set_index(["area", "shop", "date"]).sort_index()
    pd.testing.assert_frame_equal(result, fit(y).predict(2))


@LIBRARIES
def test_X_may_have_all_some_or_none_of_the_keys(wrap):
    y = pd.concat({"north": Y, "south": 2 * Y}, names=["area"])
    whole = pd.concat({"north": X, "south": X}, names=["area"])
    for indexed, given in ((whole, whole), (whole, X), (X.loc["s0"], X.loc["s0"])):
        expected = FLHSIONSForecaster().fit(y, indexed).predict(2, indexed)
        result = FLHSIONSForecaster().fit(wrap(y), wrap(given)).predict(2, wrap(given))
        assert_close(result["y"].to_numpy(), expected["y"])


@LIBRARIES
def test_results_follow_the_first_y_whatever_comes_later(wrap):
    expected = FLHSIONSForecaster().fit(WHOLE, X).predict([0])
    indexed = FLHSIONSForecaster().fit(Y, wrap(X)).update(wrap(NEW), wrap(X))
    pd.testing.assert_frame_equal(indexed.predict([0]), expected)
    long = FLHSIONSForecaster().fit(wrap(Y), X).update(NEW, X)
    pd.testing.assert_frame_equal(in_pandas(long.predict([0])), expected.reset_index())
    assert long.fit(Y).predict(1).index.nlevels == 2


def test_one_row_of_a_later_table_is_enough():
    row = NEW[:1].reset_index()[["y", "date", "shop"]]
    expected = fit(Y).update(NEW[:1]).predict(1).reset_index()
    pd.testing.assert_frame_equal(fit(LONG).update(row).predict(1), expected)


def test_frames_that_were_read_before_keep_their_meaning():
    y = Y.loc["s0"].assign(store=4, unique_id=np.arange(40))
    pd.testing.assert_frame_equal(fit(y.reset_index()).predict(2), fit(y).predict(2))
    numbers = pd.DataFrame({"store": [1, 2] * 10, "t": np.arange(20) // 2, "y": 1.0})
    assert fit(numbers).predict(1).index.tolist() == [20]
    y = pd.concat({"a": series(20)}, names=["shop", "t"])
    regressors = pd.DataFrame({"t": np.arange(22.0) ** 2, "u": 1.0})
    forecaster = FLHSIONSForecaster().fit(y, regressors)
    with refused(forecaster, r"fitted with \['t', 'u'\]"):
        forecaster.predict(2, regressors[["u"]])


@LIBRARIES
def test_the_form_is_saved_and_copied_but_not_cloned(wrap):
    forecaster = fit(wrap(Y))
    data = pickle.dumps(forecaster)
    assert b"sk_flhsions._" not in data and b"polars." not in data
    for other in (pickle.loads(data), copy.copy(forecaster), copy.deepcopy(forecaster)):
        assert other.predict(2).equals(forecaster.predict(2))
    assert "_form" not in vars(forecaster.clone()) | vars(forecaster.reset())


@LIBRARIES
def test_an_attribute_of_a_series_is_one_more_key(wrap):
    y = wrap(Y.assign(area=np.where(LONG["shop"] == "s0", "north", "south")))
    assert list(fit(y).predict(1)["area"]) == ["north", "south", "south"]


@LIBRARIES
@pytest.mark.parametrize(
    "y",
    [
        Y,
        Y.loc["s0"],
        series(index=pd.bdate_range("2024", periods=60, name="date")).to_frame(),
    ],
    ids=["panel", "series", "business days"],
)
def test_text_that_changes_within_a_series_is_no_key(y, wrap):
    days = y.index.get_level_values("date")
    table = wrap(y.assign(day=days.day_name(), short=days.strftime("%a")))
    *_, rest = mended(fit, table, match="regressor, which goes in X")
    assert cells(rest) == cells(y)


@LIBRARIES
def test_columns_beside_y_are_not_silently_forecast(wrap):
    table = wrap(Y.join(X["price"]))
    (rest,) = heeded(fit, table, r"\['price'\] of y are forecast too")
    assert cells(rest) == cells(Y)
    with pytest.warns(UserWarning) as caught:
        fit(table)
    (regressors,) = run_remedies(caught[0].message, None, "X", y=table)
    forecasts = FLHSIONSForecaster().fit(rest, regressors).predict([0])["y"]
    expected = FLHSIONSForecaster().fit(Y, X[["price"]]).predict([0])["y"]
    assert_close(forecasts.to_numpy(), expected)


@pytest.mark.parametrize("other", ["S0 ", "s0.", "<b>s0</b>", "\uff530"])
def test_keys_spelt_in_two_ways(other):
    y = LONG.assign(shop=LONG["shop"].mask(LONG.index == 5, other))
    with pytest.warns(UserWarning, match=f"'s0' and '{other}'"):
        fit(y)
    fit(LONG.replace({"s1": other}))  # with times in common, they are two


@LIBRARIES
def test_an_unclear_time_is_refused_with_the_choices(wrap):
    days = Y.index.get_level_values("date")
    table = wrap(Y.assign(paid=days + pd.Timedelta(days=30)))
    by_date, by_paid = mended(fit, table, match=r"unclear.*\['date', 'paid'\]")
    assert cells(by_date) == cells(Y) != cells(by_paid)
    counted = Y.assign(a=days.dayofyear, b=2 * days.dayofyear).droplevel("date")
    by_a, _ = mended(fit, wrap(counted), match=r"unclear.*\['a', 'b'\]")
    assert cells(by_a, 0) == cells(Y.rename(lambda t: t.dayofyear, level=1))
    parts = Y.assign(month=days.month, day=days.day).droplevel("date")
    with pytest.raises(TypeError, match=r"\['month', 'day'\].*pd.to_datetime"):
        fit(wrap(parts))


def test_series_with_no_time_in_common():
    late = pd.to_timedelta(LONG["shop"].str[1].astype(int), "s")
    assert len(fit(LONG.assign(date=LONG["date"] + late)).predict(1)) == 3
    y = LONG.assign(date=pd.date_range("2024", periods=len(LONG)))[::-1]
    with pytest.warns(UserWarning, match="follow one another.*'unique_id'"):
        forecasts = fit(y).predict(1)
    named = fit(y.rename(columns={"shop": "unique_id"})).predict(1)
    assert len(named) == 3 and named["y"].equals(forecasts["y"])
    with pytest.raises(TypeError, match="No column holds dates"):
        fit(LONG.drop(columns="date"))


def test_a_date_that_names_a_series():
    cohorts = dict(zip(["s0", "s1", "s2"], DAYS[:3], strict=True))
    y = LONG.assign(shop=LONG["shop"].map(cohorts).astype("category"))
    assert fit(y).predict(1)["shop"].tolist() == list(DAYS[:3])


@LIBRARIES
def test_a_refused_call_changes_nothing(wrap):
    forecaster = fit(wrap(Y))
    with refused(forecaster, r"keys \['shop'\]"):
        forecaster.update(wrap(NEW.loc["s0"]))
    with refused(forecaster, "time of the series is 'date'"):
        forecaster.update(wrap(NEW.droplevel("date")))
    with refused(forecaster, "inf at 2024-02-10.* in series 's0'"):
        forecaster.fit(wrap(NEW.rename_axis(["a", "b"]) * np.inf))
    with refused(forecaster, "keys such as 0, but.*such as 's0'", TypeError):
        forecaster.update(wrap(NEW.rename(lambda key: int(key[1]), level=0)))
    with refused(forecaster, "multiple values", TypeError):
        forecaster.predict(1, fh=2)


@LIBRARIES
def test_a_remedy_starts_from_the_table_and_ends_as_one(wrap):
    total, *_ = mended(fit, wrap(pd.concat([Y, Y])))
    assert type(total) is type(wrap(Y)) and cells(total) == cells(2 * Y)
    written = Y.rename(lambda t: t.strftime("%d/%m/%Y"), level=1)
    assert cells(mended(fit, wrap(written))[0]) == cells(Y)
    for y, new in ((Y, NEW), (Y.loc["s0"], NEW.loc["s0"])):
        zoned = wrap(new.tz_localize("UTC", level="date"))
        local, _ = mended(lambda rows, y=y: fit(wrap(y)).update(rows), zoned)
        assert cells(local) == cells(new)
    (stated,) = mended(lambda y: fit(y).predict(1), wrap(Y[:1]))
    assert list(cells(stated).values()) == [Y["y"].iloc[0]]


def test_polars_without_pyarrow_names_the_remedy(monkeypatch):
    y = in_polars(Y)

    def to_pandas(self):
        import pyarrow  # noqa: F401

    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.setattr(pl.DataFrame, "to_pandas", to_pandas)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        fit(y)
