"""Files as people have them: read rightly, or met with a remedy that runs."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import refused, series
from tests.inputs.helpers import cells, fit, heeded, in_polars, mended

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def dated(frequency, start="2019-01-07", periods=60):
    times = pd.date_range(start, periods=periods, freq=frequency, name="date")
    return series(index=times).round(2)


def twice(y):
    return pd.concat({"a": y, "b": 2 * y}, names=["shop"])


def written(y, form):
    write = form if callable(form) else lambda t: t.strftime(form)
    return y.set_axis(pd.Index([write(t) for t in y.index], name="date"))


Y = dated("D")
LAYOUTS = pytest.mark.parametrize(
    ("shape", "wrap"),
    [
        (lambda y: y, lambda y: y),
        (lambda y: y, pd.Series.reset_index),
        (lambda y: y, in_polars),
        (twice, lambda y: y),
        (twice, pd.Series.reset_index),
        (twice, in_polars),
    ],
    ids=["series", "table", "polars", "panel", "long", "long polars"],
)
ORIGIN, DAY = pd.Timestamp("1899-12-30"), pd.Timedelta(days=1)


@LAYOUTS
@pytest.mark.parametrize(
    ("frequency", "form", "shown"),
    [
        ("MS", "%Y%m", "%Y%m"),
        ("D", "%Y%m%d", "%Y%m%d"),
        ("D", "%Y%j", "%Y%j"),
        ("h", "%Y%m%d%H", "%Y%m%d%H"),
        ("W-MON", "%G%V", "%G%V%u"),
        ("QS", lambda t: f"{t.year}{t.quarter}", "quarters"),
        ("D", lambda t: (t - ORIGIN).days, "1899-12-30"),
    ],
)
def test_dates_as_integers_run_with_a_warning(frequency, form, shown, shape, wrap):
    y = dated(frequency)
    (reading,) = heeded(fit, wrap(shape(written(y, form).rename(int))), shown)
    assert cells(reading) == cells(shape(y))


def test_one_year_may_be_months_or_weeks():
    y = dated("MS", "2023", 12)
    months, weeks = heeded(fit, written(y, "%Y%m").rename(int), "months.*weeks")
    assert cells(months) == cells(y) and weeks.index[1] == pd.Timestamp("2023-01-09")


def test_weeks_that_are_not_those_of_iso():
    with pytest.warns(UserWarning, match="201502, look like dates"):
        fit(pd.Series(1.0, [201451, 201452, 201453, 201501, 201502]))


@pytest.mark.parametrize("name", ["date", "when"])
@pytest.mark.parametrize(
    "form", [lambda t: round((t - ORIGIN) / DAY, 6), pd.Timestamp.timestamp]
)
def test_a_column_of_serials_or_unix_times(form, name):
    y = dated("h")
    table = written(y, form).rename_axis(name).reset_index()
    assert cells(heeded(fit, table, "forecast as a value")[0]) == cells(y)


def test_ordinary_integers_bring_no_warning():
    for first in (0, 1990, 20_000, 45_292, 202_290, 10**9):
        fit(series(index=pd.RangeIndex(first, first + 60)))
    counts = np.random.default_rng(0).integers(1, 900, (60, 2))
    fit(pd.DataFrame({"total": 40_000 + counts[:, 0].cumsum(), "new": counts[:, 1]}))


@LAYOUTS
@pytest.mark.parametrize(
    ("frequency", "form"),
    [
        ("QS", lambda t: f"{t.year}-Q{t.quarter}"),
        ("QS", lambda t: f"Q{t.quarter} {t.year}"),
        ("W-MON", "%G-W%V"),
        ("D", "%G-W%V-%u"),
        ("MS", "%YM%m"),
        ("h", " %Y-%m-%dT%H:%M"),
    ],
)
def test_named_periods_are_read(frequency, form, shape, wrap):
    y = dated(frequency)
    assert cells(wrap(shape(written(y, form)))) == cells(shape(y))


@LAYOUTS
@pytest.mark.parametrize(
    ("frequency", "form"),
    [
        ("15min", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + DAY / 96:%d.%m.%Y %H:%M}"),
        ("W-SUN", lambda t: f"{t:%Y-%m-%d}/{t + 6 * DAY:%Y-%m-%d}"),
        ("D", " %d/%m/%Y "),
        ("MS", "%b-%y"),
        ("MS", "%B %Y"),
        ("MS", "%m/%Y"),
    ],
)
def test_other_text_gets_a_remedy(frequency, form, shape, wrap):
    y = dated(frequency, "2019-01-13")
    (reading,) = mended(fit, wrap(shape(written(y, form))))
    assert cells(reading) == cells(shape(y))


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_a_meter_with_a_start_and_an_end(read):
    y = dated("30min").tz_localize("UTC")
    lines = [
        f"{v}, {t.isoformat()}, {(t + DAY / 48).isoformat()}" for t, v in y.items()
    ]
    table = read(io.StringIO("\n".join(["kWh, Start, End", *lines])))
    by_start, by_end = mended(fit, table, match="unclear")
    assert cells(by_start) == cells(y) and cells(by_end) == cells(y.shift(1, "30min"))


@pytest.mark.parametrize("y", [Y, twice(Y)], ids=["series", "long"])
@pytest.mark.parametrize(
    ("read", "mark", "decimal"),
    [
        *[(pd.read_csv, mark, ".") for mark in ";\t|"],
        (pd.read_csv, ";", ","),
        (pl.read_csv, ";", "."),
    ],
)
def test_another_separator_is_named(y, read, mark, decimal, tmp_path):
    y.to_csv(path := tmp_path / "y.csv", sep=mark, decimal=decimal)
    (table,) = mended(fit, read(path), match="2019-01-07.*separator", path=path)
    assert cells(table) == cells(y)


@pytest.mark.parametrize("y", [Y, twice(Y)], ids=["series", "long"])
@pytest.mark.parametrize("title", ["Sales\n", "Sales\n\n", "Sales{0}\n{0}\n"])
def test_a_title_above_the_header(y, title, tmp_path):
    path = tmp_path / "y.csv"
    path.write_text(title.format("," * y.index.nlevels) + y.to_csv())
    (table,) = mended(fit, pd.read_csv(path), match="title", path=path)
    assert cells(table) == cells(y)


@pytest.mark.parametrize("index_col", [None, 0])
@pytest.mark.parametrize(
    ("y", "form"), [(Y, "%Y-%m-%d"), (Y, "%m/%d/%y"), (dated("YS", "1960"), "%Y")]
)
def test_dates_across_the_columns(y, form, index_col):
    wide = pd.DataFrame({"a": written(y, form), "b": 2 * written(y, form)}).T
    table = pd.read_csv(
        io.StringIO(wide.to_csv(index_label="shop")), index_col=index_col
    )
    (turned,) = mended(fit, table, match="'a'.*transpose")
    expected = y.rename(lambda t: t.year) if form == "%Y" else y
    assert cells(turned, 0) == cells(expected) and cells(turned) == cells(2 * expected)


def test_dates_across_numbered_rows_run_with_a_warning():
    (turned,) = heeded(fit, pd.DataFrame([Y.to_numpy()], columns=Y.index), "transpose")
    assert cells(turned) == cells(Y)


@pytest.mark.parametrize("wrap", [lambda y: y, pd.Series.reset_index, in_polars])
@pytest.mark.parametrize("slip", ["about 200", "$200", "200 (est.", "200*"])
def test_one_slip_in_a_panel_is_named(slip, wrap):
    y = twice(Y)
    y.iloc[65] = 200
    table = wrap(y.astype(str).mask(y == 200, slip))
    with pytest.raises(TypeError, match=r"at 2019-01-12.* in series 'b'") as error:
        fit(table)
    assert repr(slip) in str(error.value) and "series apart" not in str(error.value)
    assert [cells(each) for each in mended(fit, table)] == [cells(y)]


@pytest.mark.parametrize("slip", ["-$200", "(200)", "\u2212200", "200-", "100 to 200"])
def test_no_remedy_drops_a_sign(slip):
    with pytest.raises(TypeError, match="Correct such cells") as error:
        fit(Y.astype(str).mask(Y.index == Y.index[3], slip))
    assert "y = " not in str(error.value)


@pytest.mark.parametrize(
    "write", ["${:,.2f}".format, "{} kg".format, lambda v: f"{v:_}".replace("_", " ")]
)
def test_units_and_spaces_in_every_cell(write):
    y = twice((100 * Y).round())
    assert cells(mended(fit, y.map(write).reset_index())[0]) == cells(y)


@pytest.mark.parametrize("shape", [lambda y: y, twice], ids=["series", "long"])
def test_one_remedy_mends_every_column(shape):
    y = pd.DataFrame({"u": Y.mask(Y > 54), "v": Y.mask(Y < 52), "w": np.nan, "z": Y})
    text = shape(y).to_csv(na_rep=": ")
    (table,) = mended(fit, pd.read_csv(io.StringIO(text)))
    for column in range(4):
        assert cells(table, column) == cells(shape(y), column)


@pytest.mark.parametrize(
    "call",
    [
        lambda f, y: f.fit(y),
        lambda f, y: f.backtest(y, 1),
        lambda f, y: f.update(y[40:]),
        lambda f, y: f.update(y[40:41].to_numpy()),
        lambda f, y: f.update_predict(y[40:]),
        lambda f, y: f.update_predict_single(y[40:43], 1),
    ],
)
def test_values_outside_the_bounds(call):
    forecaster = FLHSIONSForecaster(bounds=(0, 100)).fit(Y[:40])
    with refused(forecaster, r"outside bounds=\(0, 100\)", UserWarning):
        call(forecaster, Y + 1000)
    call(forecaster, Y)


def test_bounds_warn_of_a_series_and_not_of_a_stray_value():
    forecaster = FLHSIONSForecaster(bounds=(0, 100))
    forecaster.fit(Y.mask(Y.index.day == 1, -3))
    outgrown = Y.mask(Y.index > Y.index[-6], 120)
    with warnings.catch_warnings(record=True, action="always") as caught:
        forecaster.fit(pd.concat({"a": Y, "b": outgrown}))
    assert "120 at 2019-03-07 00:00:00 in series 'b'" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("shape", [lambda y: y, twice], ids=["series", "long"])
@pytest.mark.parametrize("wrap", [lambda y: y, pl.from_pandas])
@pytest.mark.parametrize("clock", [pd.Timestamp.time, "{:%H:%M}".format])
def test_a_date_and_a_time_of_day_in_two_columns(clock, wrap, shape):
    y = shape(dated("h"))
    table = y.reset_index()
    table = table.assign(at=table["date"].map(clock), date=table["date"].dt.normalize())
    (joined,) = mended(fit, wrap(table), match="two columns, 'date' and 'at'")
    assert cells(joined) == cells(y)
    slots = fit(table.astype({"at": "category"})).predict(1)
    assert slots["at"].nunique() == 24


@pytest.mark.parametrize("y", [Y, twice(Y)], ids=["series", "long"])
@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_a_file_with_no_header(read, y, tmp_path):
    y.to_csv(path := tmp_path / "y.csv", header=False)
    (table,) = heeded(fit, read(path), "taken for a header", path=path)
    assert cells(table) == cells(y)


def test_rows_with_more_cells_than_the_header():
    with pytest.warns(UserWarning, match="commas in numbers"):
        fit(pd.read_csv(io.StringIO(Y.to_csv().replace(".", ","))))


def test_points_between_thousands_in_a_semicolon_file(tmp_path):
    y, marks = 100 * Y.round() + 0.5, str.maketrans(",.", ".,")
    y.map(lambda v: f"{v:,}".translate(marks)).to_csv(
        path := tmp_path / "y.csv", sep=";"
    )
    assert cells(mended(fit, pd.read_csv(path), path=path)[0]) == cells(y)
