"""Every remedy in a message is run on the input that raised it."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._inputs.table import read_table
from tests.forecaster.helpers import assert_same_forecasts, refused, series
from tests.inputs.calendars.helpers import hours
from tests.inputs.helpers import cells, fit, in_polars, mended, run_remedies

DAYS = pd.date_range("2024-01-01", periods=12, name="day")
Y = pd.Series(np.arange(1.0, 13) * 1000 + 0.5, DAYS, name="y")
PANEL = pd.concat({"a": Y, "b": 2 * Y}, names=["shop"])


def relabelled(y, function):
    return y.rename(function, level=-1)


@pytest.mark.parametrize("y", [Y, PANEL], ids=["series", "panel"])
@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d/%m/%y"])
def test_ambiguous_dates_get_both_readings(y, form):
    readings = mended(fit_labels, relabelled(y, lambda t: t.strftime(form)))
    right = [cells(reading) == cells(y) for reading in readings]
    assert right[:2] == [form[1] == "d", form[1] == "m"]


def fit_labels(y):
    return read_table(y, "y")


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d %b %Y", "%Y%m%d"]
)
def test_dates_with_one_reading_get_it(form):
    y = series(index=pd.date_range("2024-01-01", periods=40))
    (reading,) = mended(fit, relabelled(y, lambda t: t.strftime(form)))
    assert cells(reading) == cells(y)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda y: y,
        lambda y: relabelled(y, pd.Timestamp.isoformat),
        lambda y: relabelled(y, pd.Timestamp.date),
    ],
)
@pytest.mark.parametrize("y", [Y, PANEL], ids=["series", "panel"])
def test_rows_on_one_date_are_added_averaged_or_replaced(y, wrap):
    total, mean, last = mended(fit, wrap(pd.concat([y, 3 * y])))
    assert [cells(total), cells(mean), cells(last)] == [cells(n * y) for n in (4, 2, 3)]


@pytest.mark.parametrize("wrap", [pd.Series.reset_index, in_polars])
def test_sales_on_one_date_in_a_table(wrap):
    total = mended(fit, wrap(pd.concat([Y, 3 * Y])))[0]
    assert cells(total) == cells(4 * Y)


@pytest.mark.parametrize("wrap", [pd.Series.reset_index, in_polars])
def test_integers_that_tell_series_apart_are_made_keys(wrap):
    y = PANEL.rename({"a": 7, "b": 9}, level=0)
    keyed = mended(fit, wrap(y))[0]
    assert type(keyed) is type(wrap(y))
    assert {(int(k), t): v for (k, t), v in cells(keyed).items()} == cells(y)


def test_a_panel_indexed_the_wrong_way():
    assert cells(mended(fit, PANEL.swaplevel())[0]) == cells(PANEL)
    for y in (PANEL, PANEL.rename({"a": 7, "b": 9}, level=0)):
        with pytest.raises(TypeError, match=r"y = y.set_index\('day', append=True\)"):
            fit(y.reset_index("day"))


@pytest.mark.parametrize(("kept", "spare"), [("a", "unknown"), (4, -1)])
def test_a_blank_key_keeps_its_series(kept, spare):
    keys = [kept] * 12 + [None] * 12
    y = PANEL.set_axis(
        pd.MultiIndex.from_arrays([keys, DAYS.append(DAYS + 12 * DAYS.freq)])
    )
    own, repeated = mended(fit, y)
    assert sorted(cells(own).values()) == sorted(cells(repeated).values()) == sorted(y)
    assert {key for key, _ in cells(own)} == {kept, spare}
    assert {key for key, _ in cells(repeated)} == {kept}


@pytest.mark.parametrize("y", [Y, PANEL], ids=["series", "panel"])
def test_only_the_rows_with_no_time_are_dropped(y):
    (rest,) = mended(fit, relabelled(y, lambda t: pd.NaT if t.day == 3 else t))
    assert cells(rest) == {k: v for k, v in cells(y).items() if k[1].day != 3}


def test_whole_floats_become_integers_and_fractions_do_not():
    y = series(12)
    assert cells(mended(fit, y.set_axis(y.index * 1.0))[0]) == cells(y)
    with pytest.raises(TypeError, match="one type") as error:
        fit(y.set_axis(y.index / 4))
    assert "int)" not in str(error.value)


WRITTEN = {
    "plain": str,
    "thousands": "{:,}".format,
    "decimal comma": lambda v: f"{v:,}".translate(str.maketrans(",.", ".,")),
    "marks": lambda v: "n/a" if v == 2000.5 else v,
    "spreadsheet errors, as marks": lambda v: "#DIV/0!" if v == 2000.5 else str(v),
    "marks and thousands": lambda v: "-" if v == 2000.5 else f"{v:,}",
}


@pytest.mark.parametrize(
    "wrap", [lambda y: y, pd.Series.to_frame, pd.Series.reset_index]
)
@pytest.mark.parametrize("name", WRITTEN)
def test_numbers_as_text_keep_their_values(name, wrap):
    (numbers,) = mended(fit, wrap(Y.map(WRITTEN[name])))
    assert cells(numbers) == cells(Y.drop(DAYS[1]) if "marks" in name else Y)


def test_a_slip_is_named_and_remarks_are_left_out():
    with pytest.raises(TypeError, match="no number is '12 kg'"):
        fit(Y.astype(object).mask(Y > 9000, "12 kg"))
    table = Y.reset_index().astype({"day": str})
    with pytest.raises(TypeError, match="One is 'Total'"):
        fit(pd.concat([table, pd.DataFrame({"day": ["Total"], "y": Y.sum()})]))
    (rest,) = mended(fit, table.assign(note=["late", *[None] * 11]))
    assert cells(rest) == cells(Y)
    (dated,) = mended(fit, table.assign(day=DAYS.strftime("%b %d, %Y")))
    assert cells(dated) == cells(Y)


def test_a_comma_that_can_mean_two_things():
    thousands, decimal = mended(fit, pd.Series(["1,250", "2,500"]))
    assert (thousands.tolist(), decimal.tolist()) == ([1250, 2500], [1.25, 2.5])


def test_categories_and_durations_as_values():
    assert cells(mended(fit, Y.astype("category"))[0]) == cells(Y)
    assert cells(mended(fit, pd.to_timedelta(Y, "s"))[0]) == cells(Y)


def test_one_of_two_date_columns_is_the_time():
    y = Y.reset_index().assign(loaded=DAYS[-1])[["day", "loaded", "y"]]
    with pytest.raises(TypeError, match=r"If 'day' is the time: y = y.set_index\('day"):
        fit(y)
    assert [cells(each) for each in mended(fit, y)] == [cells(Y)]
    assert cells(mended(fit, y.set_index("day"))[0]) == cells(Y)


def test_numbers_as_text_in_X_are_not_taken_for_categories():
    def call(X):
        return FLHSIONSForecaster().fit(Y, X)

    assert cells(mended(call, Y.astype(str).to_frame(), "X")[0]) == cells(Y)


@pytest.mark.parametrize(
    "later",
    [
        [1.0, 2.0],
        (1.0, 2.0),
        pl.Series("y", [1.0, 2.0]),
        pl.DataFrame({"y": [1.0, 2.0]}).lazy(),
        pl.DataFrame({"y": ["1", "2"]}),
        np.array(["1", "2"]),
        {12: 1.0, 13: 2.0},
    ],
    ids=lambda later: type(later).__name__,
)
def test_a_converted_container_comes_next(later):
    y = series(12)
    (rows,) = mended(lambda rows: fit(y).update(rows), later)
    assert_same_forecasts(fit(y).update(rows), fit(y).update(np.array([1.0, 2.0])))


PARIS = Y.tz_localize("Europe/Paris")


@pytest.mark.parametrize(
    ("y", "later", "choice"),
    [
        (PARIS, Y, 0),
        (PARIS, PARIS.tz_convert(None), 1),
        (Y, PARIS, 0),
        (Y, Y.tz_localize("UTC").tz_convert("Asia/Tokyo"), 1),
        (Y, Y.to_period(), 0),
        (Y.to_period(), Y, 0),
        (Y, Y.reset_index(drop=True), 0),
        (Y.set_axis(DAYS.as_unit("s")), Y.shift(freq=dt.timedelta(milliseconds=3)), 0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(not learnt|revised|drop timezone)")
def test_later_labels_of_another_type(y, later, choice):
    rows = mended(lambda rows: fit(y[:8]).update(rows), later[8:])[choice]
    assert_same_forecasts(fit(y[:8]).update(rows), fit(y))


def uneven(unit, high, rows=60):
    gaps = np.random.default_rng(1).integers(high // 8, high, rows)
    return series(index=DAYS[0] + pd.to_timedelta(gaps.cumsum(), unit))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda y: y,
        lambda y: pd.concat({"a": y}),
        lambda y: relabelled(y, pd.Timestamp.isoformat),
        pd.Series.reset_index,
        in_polars,
    ],
)
@pytest.mark.parametrize(
    ("y", "step"),
    [
        (uneven("ms", 120_000), "1min"),
        (uneven("s", 8000), "1h"),
        (uneven("D", 40), "1D"),
    ],
)
def test_uneven_times_are_binned_at_their_own_pace(y, step, wrap):
    means, sums = mended(fit, wrap(y))
    assert sum(cells(sums).values()) == pytest.approx(y.sum())
    assert set(read_table(means, "y").times.diff()[1:]) == {pd.Timedelta(step)}


def test_a_new_pace_has_a_remedy_for_all_the_rows():
    y = series(index=pd.date_range("2024", periods=400, freq="h"))
    faster = series(index=pd.date_range(y.index[-1], periods=13, freq="15min")[1:])
    forecaster = FLHSIONSForecaster(keep_history=False).fit(y)
    with refused(forecaster, "old and new.*15min"):
        forecaster.update(faster)
    whole = pd.concat([y, faster])
    assert cells(mended(fit, whole)[0]) == cells(whole)
    with pytest.warns(UserWarning, match="new pace.*old and new.*15min") as caught:
        fit(y).update(faster)
    assert cells(run_remedies(caught[0].message, whole)[0]) == cells(whole)


def test_uneven_rows_are_no_new_pace():
    forecaster = fit(series(index=pd.date_range(end=DAYS[0], periods=400)))
    with refused(forecaster, "not evenly spaced"):
        forecaster.update(uneven("s", 8000))


@pytest.mark.parametrize("y", [Y, PANEL])
def test_one_date_is_given_a_frequency(y):
    y = relabelled(y[:1], pd.Timestamp)
    (stated,) = mended(lambda y: fit(y).predict(1), y)
    assert (
        str(fit(stated).predict(1).index.get_level_values(-1)[0])[:10] == "2024-01-02"
    )


def test_a_coarser_unit_reaches_further():
    y = Y.set_axis(DAYS.as_unit("ns"))
    (coarse,) = mended(lambda y: fit(y).predict([100_000]), y)
    assert cells(coarse) == cells(y)


X = series(14, seed=1).set_axis(pd.date_range(DAYS[0], periods=14)).to_frame("x")
FAR = pd.concat([series(12), series(12).set_axis(10**9 + np.arange(12))])
BREAKS = series(index=hours(("9:30", "11:30"), ("13:00", "15:00"), weeks=2))
IN_WORDS = {  # the remedy, the call that is refused, and the call that follows it
    "Rename one": (
        lambda: fit(pd.concat([Y, Y], axis=1)),
        lambda: fit(pd.concat([Y, Y.rename("z")], axis=1)),
    ),
    "Use NaN for a missing value": (
        lambda: fit(Y.mask(Y > 9000, np.inf)),
        lambda: fit(Y.mask(Y > 9000, np.nan)),
    ),
    "fit afresh on the rows from there on": (lambda: fit(FAR), lambda: fit(FAR[12:])),
    "Call fit with all the rows": (
        lambda: fit(series(index=pd.RangeIndex(0, 40, 2))).update(pd.Series({41: 1.0})),
        lambda: fit(series(index=pd.Index([*range(0, 40, 2), 41]))),
    ),
    "Give fh in steps": (
        lambda: fit(Y).predict(pd.to_datetime(["2024-01-13 12:00"])),
        lambda: fit(Y).predict([1]),
    ),
    "Pass X as a DataFrame": (
        lambda: FLHSIONSForecaster().fit(Y, X.to_numpy()),
        lambda: FLHSIONSForecaster().fit(Y, X),
    ),
    "Pass X with a row for every time": (
        lambda: FLHSIONSForecaster().fit(Y, X).predict(2, X[:13]),
        lambda: FLHSIONSForecaster().fit(Y, X).predict(2, X),
    ),
    "Pass X to fit as well": (
        lambda: fit(Y).predict(2, X),
        lambda: FLHSIONSForecaster().fit(Y, X).predict(2, X),
    ),
    "Give y the same levels": (
        lambda: fit(PANEL[:20]).update(Y),
        lambda: fit(PANEL[:20]).update(pd.concat({"a": Y})),
    ),
    "Add more rows": (
        lambda: fit(BREAKS[:2]).update(BREAKS[:10]).predict(1),
        lambda: fit(BREAKS[:2]).update(BREAKS[:10]).update(BREAKS).predict(1),
    ),
}


@pytest.mark.parametrize("remedy", IN_WORDS)
def test_remedies_in_words(remedy):
    wrong, right = IN_WORDS[remedy]
    with pytest.raises(ValueError, match=remedy):
        wrong()
    result = right()
    forecasts = result if isinstance(result, pd.Series) else result.predict([0])
    assert np.isfinite(forecasts.to_numpy()).all()
