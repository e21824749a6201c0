"""Text and categories in X reach the engine as codes that depend only on their text."""

import pickle
from zlib import crc32

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._forecasting import calls
from tests.forecaster.engine_rows import watch_features
from tests.forecaster.helpers import assert_same_forecasts, refused, series
from tests.inputs.test_remedies import mended

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2024-01-01", periods=90, name="day")
Y = series(index=DAYS[:60])
SKY = ["sun", "rain", None] * 30
X = pd.DataFrame({"price": np.arange(90.0), "sky": SKY, "open": True}, DAYS)


def codes(texts):
    return [np.nan if t is None else crc32(t.encode()) + 1 for t in texts]


def fit(X):
    return FLHSIONSForecaster().fit(Y, X)


@pytest.fixture
def seen(monkeypatch):
    return watch_features(monkeypatch)


FORMS = {
    "object": lambda X: X,
    "string": lambda X: X.astype({"sky": "string"}),
    "arrow": lambda X: X.astype({"sky": pd.ArrowDtype(pa.string())}),
    "category": lambda X: X.astype({"sky": "category"}),
    "shuffled": lambda X: X.sample(frac=1, random_state=0),
    "date column": lambda X: X.reset_index().astype({"day": str}),
    "array": lambda X: X.to_numpy(),
    "polars": lambda X: pl.from_pandas(X.reset_index()),
    "polars enum": lambda X: pl.from_pandas(X).cast({"sky": pl.Enum(["sun", "rain"])}),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_codes(name, seen):
    given = FORMS[name](X[:60].copy())
    before = repr(given)
    forecaster = pickle.loads(pickle.dumps(fit(given)))
    forecaster.predict(3, FORMS[name](X[60:63]))
    expected = np.c_[X["price"], codes(SKY), np.ones(90)]
    np.testing.assert_array_equal(np.concatenate(seen), expected[:63])
    assert forecaster._panel.setup.model.blueprint.categorical == (1,)
    assert repr(given) == before


@pytest.mark.parametrize("rows", [1, 70], ids=["short way", "general way"])
@pytest.mark.parametrize(
    ("later", "text"),
    [
        (pd.Categorical([2]), "2"),
        (pd.Categorical([2.0]), "2"),
        ([2], "2"),
        ([2.0], "2"),
        (["2"], "2"),
        ([2.5], "2.5"),
        ([2**60 + 1], str(2**60 + 1)),
        (["new"], "new"),
        ([np.nan], None),
        ([None], None),
    ],
)
def test_a_fitted_category_may_come_in_any_dtype(later, text, rows, seen):
    forecaster = fit(pd.DataFrame({"kind": pd.Categorical([1, 2] * 30)}, Y.index))
    np.testing.assert_array_equal(seen[0][:, 0], codes("12" * 30))
    days = pd.date_range(DAYS[60], periods=rows)
    future = pd.Series(later).repeat(rows).set_axis(days).to_frame("kind")
    seen.clear()
    forecaster.predict(1, future)
    forecaster.update(pd.Series(50.0, days), future)
    np.testing.assert_array_equal(
        np.concatenate(seen)[:, 0], codes([text]) * (rows + 1)
    )


def test_new_categories_in_live_updates_equal_one_fit(monkeypatch):
    given = X.assign(sky=[*SKY[:55], *["snow", "fog", "sun", "fog", None] * 7])
    forecaster = FLHSIONSForecaster().fit(Y[:50], given)
    with monkeypatch.context() as patch:
        patch.delattr(calls, "read_update")
        for row in range(50, 60):
            forecaster.update(Y[row : row + 1], given[row : row + 1])
    assert_same_forecasts(forecaster, fit(given), given)


def test_columns_go_by_name_and_unused_text_is_ignored():
    forecaster, other = fit(X), X.assign(note="12")[["sky", "note", "open", "price"]]
    assert forecaster.predict(3, other).equals(forecaster.predict(3, X))
    assert forecaster.predict_residuals(Y, other).equals(forecaster.predict_residuals())


@pytest.mark.parametrize("cell", ["high", "3.5"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_number_that_turns_to_text_is_refused(cell, dtype):
    forecaster, later = fit(X), X[60:61].assign(price=cell).astype({"price": dtype})
    with refused(forecaster, f"'price' of X must be numeric.*{cell!r}", TypeError):
        forecaster.update(pd.Series(50.0, later.index), later)
    unknown = later.assign(price=np.nan)
    assert forecaster.predict(1, unknown.astype({"price": "string"})).equals(
        forecaster.predict(1, unknown)
    )


@pytest.mark.parametrize("wrap", [lambda X: X, pd.DataFrame.reset_index])
@pytest.mark.parametrize("write", [float, str, "{:,}".format])
def test_numbers_with_a_bad_cell_are_refused_with_both_remedies(write, wrap):
    prices = 1000.5 + X["price"]
    given = wrap(
        X.assign(price=prices.map(write).astype(object).mask(prices == 1005.5, "?"))
    )
    with pytest.raises(TypeError, match=r"numbers as text, and cells such as '\?'"):
        fit(given)
    numbers, categories = mended(fit, given, "X")
    pd.testing.assert_series_equal(
        numbers["price"].dropna(), prices.drop(DAYS[5]), check_freq=False
    )
    assert categories["price"].dtype == "category"


@pytest.mark.parametrize("form", ["${:.2f}", "{:.0f}%", "{:.1e}"])
def test_numbers_in_other_notations_are_refused(form):
    with pytest.raises(TypeError, match="numbers as text"):
        fit(X.assign(price=X["price"].map(form.format)))


def test_a_few_numbers_among_words_are_categories(seen):
    kinds = ["0"] * 57 + ["a", "b", "18-24"]
    fit(pd.Series(kinds, Y.index))
    np.testing.assert_array_equal(seen[0][:, 0], codes(kinds))


@pytest.mark.parametrize("dates", [DAYS, DAYS.strftime("%d/%m/%Y"), DAYS.date])
def test_dates_are_not_categories(dates):
    assert list(mended(fit, X.assign(loaded=dates), "X")[0]) == list(X)


def test_text_that_never_repeats_warns():
    with pytest.warns(UserWarning, match="90 different texts.*'0.0 kg'"):
        fit(X.assign(price=X["price"].map("{} kg".format)))


def test_text_that_tells_series_apart_is_offered_as_a_key():
    y = pd.concat({"a": Y, "b": 2 * Y}, names=["shop"]).to_frame()
    given = y.rename(columns={"y": "price"}).reset_index()
    given = given.rename(columns={"shop": "store"})  # under y's name it is a key
    with pytest.raises(
        ValueError, match=r"X = X.set_index\('day'\).set_index\(\['store"
    ):
        FLHSIONSForecaster().fit(y, given)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_dask_gives_the_same_codes(dtype, seen):
    dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    from sk_flhsions.distributed import DaskForecaster

    rows = X.astype({"sky": dtype}).assign(id=1, y=Y).reset_index()
    model = DaskForecaster(
        FLHSIONSForecaster(), time_col="day", regressor_cols=["price", "sky"]
    )
    with dask.config.set(scheduler="sync"):
        with pytest.raises(TypeError, match="numbers as text"):
            model.fit(dd.from_pandas(rows.astype({"price": str}), 2))
        model = pickle.loads(pickle.dumps(model.fit(dd.from_pandas(rows[:60], 2))))
        model.predict(3, dd.from_pandas(rows[60:], 2)).compute()
        assert model._fitted.tasks._thaw(None, None).setup.model.blueprint.categorical
    np.testing.assert_array_equal(np.concatenate(seen)[:, 1], codes(SKY[:63]))
