import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._inputs.table import read_table
from tests.forecaster.helpers import assert_close, assert_same_forecasts, series

DAYS = pd.date_range("2024-03-01", periods=40, name="day")
HOURS = pd.date_range("2024-03-30", periods=40, freq="h", tz="Europe/Paris")
FORMS = {
    "timestamp": (DAYS.as_unit("us"), lambda t: t.astype("timestamp[us][pyarrow]")),
    "date32": (DAYS, lambda t: pd.Index(t.date, dtype="date32[pyarrow]")),
    "date64": (DAYS, lambda t: pd.Index(t.date, dtype="date64[pyarrow]")),
    "dates": (DAYS, lambda t: pd.Index(t.date)),
    "datetimes": (DAYS, lambda t: pd.Index(t.to_pydatetime(), dtype=object)),
    "text": (DAYS, lambda t: t.strftime("%Y-%m-%d")),
    "padded text": (DAYS, lambda t: t.strftime(" %Y-%m-%dT%H:%M ")),
    "Arrow text": (DAYS, lambda t: t.strftime("%Y-%m-%d").astype("string[pyarrow]")),
    "categories": (DAYS, pd.CategoricalIndex),
    "zoned timestamp": (
        HOURS.as_unit("us"),
        lambda t: t.astype("timestamp[us, tz=Europe/Paris][pyarrow]"),
    ),
    "zoned text": (HOURS, lambda t: t.astype(str)),
    "zoned objects": (
        HOURS,
        lambda t: pd.Index([dt.datetime.fromisoformat(str(one)) for one in t]),
    ),
    "Arrow durations": (
        (DAYS - DAYS[0]).as_unit("us"),
        lambda t: t.astype("duration[us][pyarrow]"),
    ),
    "Arrow integers": (
        pd.Index(np.arange(40) * 5),
        lambda t: t.astype("int64[pyarrow]"),
    ),
}


@pytest.mark.parametrize("as_panel", [False, True])
@pytest.mark.parametrize("name", FORMS)
def test_labels_in_any_form_give_the_same_forecasts(name, as_panel):
    times, convert = FORMS[name]
    y, other = series(sp=7, index=times), series(sp=7, index=convert(times))
    if as_panel:
        y, other = (pd.concat({"a": rows}) for rows in (y, other))
    forecaster = FLHSIONSForecaster(sp=7).fit(other[:30][::-1]).update(other[30:])
    assert_same_forecasts(forecaster, FLHSIONSForecaster(sp=7).fit(y))


def test_a_date_column_is_the_index():
    y, X = series(index=DAYS).to_frame(), series(seed=1, index=DAYS).to_frame("x")
    expected = FLHSIONSForecaster().fit(y[:35], X).predict(5, X)
    rows, table = y.reset_index(), X.reset_index().astype({"day": str})
    forecaster = FLHSIONSForecaster().fit(rows[:30], table).update(rows[30:35], table)
    pd.testing.assert_frame_equal(forecaster.predict(5, table), expected)


@pytest.mark.parametrize("column", ["day", "__index__day"])
def test_polars_dates_come_back_under_their_name(column):
    y = series(index=DAYS)
    table = pl.DataFrame({"y": y.to_numpy(), column: list(DAYS.date)})
    forecaster = FLHSIONSForecaster().fit(table[:39].reverse()).update(table[39:])
    forecasts, expected = forecaster.predict(3), FLHSIONSForecaster().fit(y).predict(3)
    assert forecasts[column].to_list() == list(expected.index.date)
    assert_close(forecasts["y"].to_numpy(), expected)


def test_polars_rows_with_no_index_are_appended():
    y = pd.DataFrame({"a": series(40), "b": series(40, seed=1)})
    table = pl.from_pandas(y)
    forecaster = FLHSIONSForecaster().fit(table[:30]).update(table[30:35])
    forecasts = forecaster.update(table[35:].select("b", "a")).predict(2)
    assert_close(forecasts["a", "b"].to_numpy(), FLHSIONSForecaster().fit(y).predict(2))


def test_polars_regressors_with_no_index_may_be_new_rows_or_all_rows():
    y, X = series(40).to_frame(), pd.DataFrame({"u": series(43, 1), "v": series(43, 2)})
    expected = FLHSIONSForecaster().fit(y, X).predict(3, X)
    rows, table = pl.from_pandas(y), pl.from_pandas(X)
    for new, future in ((table[30:40], table[40:].select("v", "u")), (table, table)):
        forecaster = FLHSIONSForecaster().fit(rows[:30], table).update(rows[30:], new)
        assert_close(forecaster.predict(3, future)["y"].to_numpy(), expected["y"])


def test_arrow_flags_are_numbers():
    pytest.importorskip("pyarrow")
    flags = pd.Series([True, None, False], dtype="bool[pyarrow]")
    table = read_table(pd.DataFrame({"open": flags, "price": [1.5, 2, 3]}), "X")
    np.testing.assert_array_equal(table.values, [[1, 1.5], [np.nan, 2], [0, 3]])
