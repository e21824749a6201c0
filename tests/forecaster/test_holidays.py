"""Every row that the engine gets ends with the codes of the holidays about it."""

import datetime as dt
import pickle
import sys
from zlib import crc32

import holidays
import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._forecasting import calls
from tests.forecaster.engine_rows import watch_features
from tests.forecaster.helpers import assert_same_forecasts, refused, series
from tests.saving.helpers import private_names

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2023-11-01", "2024-01-10")
Y = series(index=DAYS)
FEASTS = {"2023-12-25": "Christmas", "2024-01-01": "New Year"}


def code(name):
    return crc32(name.encode()) + 1


@pytest.fixture
def seen(monkeypatch):
    return watch_features(monkeypatch)


@pytest.fixture
def columns(seen):
    """Return a function that gives the three codes of each row in a fit."""

    def fit(given, index=DAYS):
        seen.clear()
        FLHSIONSForecaster(holidays=given).fit(series(index=index))
        return pd.DataFrame(np.concatenate(seen), index, ["on", "next", "last"])

    return fit


def by_day(days):
    codes = {pd.Timestamp(day): code(name) for day, name in FEASTS.items()}
    shifts = pd.to_timedelta([0, 1, -1], "D")
    return [[codes.get(day + shift, 0) for shift in shifts] for day in days]


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.to_period(),
        DAYS.delete([3, 54, 56]),
        pd.bdate_range("2023-11-01", "2024-01-10"),
        (DAYS + pd.Timedelta(hours=23)).tz_localize("America/Los_Angeles"),
        pd.date_range("2023-12-22", periods=300, freq="h", tz="Australia/Melbourne"),
        pd.period_range("2023-12-22", periods=300, freq="h"),
    ],
)
def test_rows_of_a_day_or_less_have_their_local_date(index, columns):
    days = pd.to_datetime(index.strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(columns(FEASTS, index), by_day(days))


@pytest.mark.parametrize(
    ("index", "label"),
    [
        (pd.date_range("2023-09-01", periods=30, freq="W-MON"), "2023-12-25"),
        (pd.date_range("2023-09-01", periods=30, freq="W-SUN"), "2023-12-31"),
        (pd.date_range("2023-09-01", periods=30, freq="W-FRI"), "2023-12-29"),
        (
            pd.period_range("2023-09-01", periods=30, freq="W-MON"),
            "2023-12-26/2024-01-01",
        ),
        (pd.date_range("2023-11-01", periods=30, freq="3D"), "2023-12-25"),
    ],
)
def test_a_longer_row_has_the_first_holiday_within_it(index, label, columns):
    found = columns({"2023-12-26": "Boxing Day", "2023-12-27": "Other"}, index)
    expected, row = np.zeros((30, 3)), index.astype(str).get_loc(label)
    expected[[row, row - 1, row + 1], [0, 1, 2]] = code("Boxing Day")
    np.testing.assert_array_equal(found, expected)


def test_a_label_that_is_slightly_early_keeps_its_day(columns):
    index = DAYS - pd.to_timedelta((DAYS == "2023-12-25") * 2, "min")
    np.testing.assert_array_equal(columns(FEASTS, index), by_day(DAYS))


def test_each_series_of_a_panel_has_its_own_rows(columns, seen):
    weeks = pd.date_range("2023-09-04", periods=30, freq="7D")
    expected = np.r_[columns(FEASTS), columns(FEASTS, weeks)]
    seen.clear()
    y = pd.concat({"daily": Y, "weekly": series(index=weeks)}).to_frame()
    FLHSIONSForecaster(holidays=FEASTS).fit(y)
    np.testing.assert_array_equal(np.concatenate(seen), expected)


@pytest.mark.parametrize("with_X", [False, True])
def test_every_method_gives_the_codes(with_X, seen):
    X = pd.DataFrame({"x": 1.0}, DAYS) if with_X else None
    forecaster = FLHSIONSForecaster(sp=7, holidays=FEASTS).fit(Y[:54], X)
    christmas = [1.0] * with_X + by_day(DAYS[[54]])[0]
    for call in [
        lambda: forecaster.predict(1, X),
        lambda: forecaster.predict_quantiles(DAYS[[54]], X),
        lambda: forecaster.backtest(Y, 2, X),
        lambda: forecaster.update_predict(Y[54:], X=X),
        lambda: forecaster.update(Y[54:], X),
        lambda: forecaster.predict_residuals(),
        lambda: forecaster.components(),
    ]:
        seen.clear()
        call()
        assert christmas in np.concatenate(seen).tolist()
    assert np.isfinite(forecaster.level_)
    assert ("regressors" in forecaster.components()) == with_X
    kept = forecaster.__getstate__()["_panel"]["arrays"]
    assert kept["history.features"].shape == (len(Y), with_X)


@pytest.mark.parametrize("with_X", [False, True])
def test_the_short_way_gives_the_same(with_X, seen, monkeypatch):
    X = pd.DataFrame({"x": np.arange(len(DAYS))}, DAYS) if with_X else None
    forecaster = FLHSIONSForecaster(holidays=FEASTS).fit(Y[:50], X)
    with monkeypatch.context() as patch:
        patch.delattr(calls, "read_update")
        for row in range(50, 62):
            rows = slice(row, row + 1)
            forecaster.update(Y[rows], X[rows] if with_X else None)
    np.testing.assert_array_equal(np.concatenate(seen)[:, -3:], by_day(DAYS[:62]))
    whole = forecaster.clone().fit(Y[:62], X)
    pd.testing.assert_frame_equal(forecaster.components(), whole.components())


@pytest.mark.parametrize(
    "key",
    [
        pd.Timestamp,
        np.datetime64,
        dt.date.fromisoformat,
        pd.Period,
        lambda day: pd.Timestamp(day, tz="Asia/Tokyo"),
    ],
)
@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_mapping_may_have_any_type_of_date(key, kind, columns):
    given = kind({key(day): name for day, name in FEASTS.items()})
    np.testing.assert_array_equal(columns(given), by_day(DAYS))


@pytest.mark.parametrize(
    ("given", "day", "name"),
    [
        ("US", "2022-12-25", "Christmas Day"),
        ("US", "2022-12-26", "Christmas Day"),
        ("AU-VIC", "2022-11-01", "Melbourne Cup Day"),
        ("NYSE", "2022-11-24", "Thanksgiving Day"),
        ("KR", "2022-09-12", "Chuseok"),
        ("CN", "2022-10-07", "Day off"),
        (holidays.US() + holidays.CA(), "2022-07-01", "Canada Day"),
        (holidays.UA(language="uk"), "2022-01-03", "Новий рік"),
        ({"2022-12-26": "Christmas Day (observed)"}, "2022-12-26", "Christmas Day"),
    ],
)
def test_a_day_in_lieu_has_the_code_of_its_holiday(given, day, name, columns):
    assert columns(given, pd.date_range("2022", "2023"))["on"][day] == code(name)


@pytest.mark.parametrize("make", [lambda: "DE", holidays.DE])
@pytest.mark.parametrize("language", ["de", "uk", "C"])
def test_names_do_not_follow_the_locale(make, language, columns, monkeypatch):
    monkeypatch.setenv("LANGUAGE", language)
    assert columns(make())["on"]["2023-12-25"] == code("Christmas Day")


@pytest.mark.parametrize(
    "make", [lambda: "DE", holidays.DE, lambda: holidays.DE(years=2023)]
)
def test_a_saved_model_knows_later_years_in_any_locale(make, seen, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "uk")
    given = make()
    before = repr(given)
    forecaster = FLHSIONSForecaster(holidays=given).fit(Y[:55], fh=[1000])
    christmas, saved = seen[-1][-1, 0], pickle.dumps(forecaster)
    monkeypatch.setenv("LANGUAGE", "th")
    pickle.loads(saved).predict(pd.to_datetime(["2026-12-25"]))
    assert seen[-1][0, 0] == christmas != 0
    forecaster.predict()
    assert pickle.dumps(forecaster) == saved and repr(given) == before
    assert not private_names(forecaster)


@pytest.mark.parametrize("given", ["US", FEASTS])
def test_clones_and_saved_models_keep_them(given):
    forecaster = FLHSIONSForecaster(holidays=given)
    resumed = pickle.loads(pickle.dumps(forecaster.clone().fit(Y[:40]))).update(Y[40:])
    assert_same_forecasts(resumed, forecaster.fit(Y))


def test_dask_gives_the_same_rows(seen):
    dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    from sk_flhsions.distributed import DaskForecaster

    data = dd.from_pandas(pd.DataFrame({"id": 1, "time": DAYS, "y": Y.values})[:60], 1)
    with dask.config.set(scheduler="sync"):
        model = DaskForecaster(FLHSIONSForecaster(holidays=FEASTS)).fit(data)
        pickle.loads(pickle.dumps(model)).predict(11).compute()
    np.testing.assert_array_equal(np.concatenate(seen), by_day(DAYS))


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ("AU-VCI", ValueError, "nearest are.*'AU-VIC'"),
        ("us", ValueError, "nearest are 'US'"),
        ("US-", ValueError, "nearest are.*'US"),
        ("Germany", ValueError, "nearest are 'DE'"),
        ("MON", ValueError, "not a known code"),
        ("", ValueError, "not a known code"),
        (["2023-12-25"], TypeError, "dict.fromkeys"),
        ({"Christmas": "2023-12-25"}, TypeError, "the key 'Christmas'"),
        ({"01/02/2024": "Fair"}, TypeError, "the key '01/02/2024'"),
        ({pd.NaT: "Fair"}, TypeError, "the key NaT"),
        ({"2023-12-25": True}, TypeError, "the value True"),
    ],
)
def test_bad_holidays_are_refused(given, error, message):
    forecaster = FLHSIONSForecaster(holidays=given)
    with refused(forecaster, message, error):
        forecaster.fit(Y)


def test_only_a_code_needs_the_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    FLHSIONSForecaster(holidays=FEASTS).fit(Y)
    with pytest.raises(ImportError, match="pip install holidays"):
        FLHSIONSForecaster(holidays="US").fit(Y)


def test_undated_rows_are_refused():
    with pytest.raises(ValueError, match="holidays needs dates"):
        FLHSIONSForecaster(holidays="US").fit(Y.to_numpy())


@pytest.mark.parametrize("make", [pd.date_range, pd.period_range])
def test_months_warn_and_have_no_holidays(make, columns):
    months = make("2020-01", periods=30, freq="MS" if make is pd.date_range else "M")
    with pytest.warns(UserWarning, match="not used for y, whose rows are a month"):
        assert not columns("US", months).any(axis=None)


def test_an_empty_mapping_warns(columns):
    with pytest.warns(UserWarning, match="holidays is empty"):
        assert not columns({}).any(axis=None)


def test_a_clone_of_a_calendar_still_covers_every_year(seen):
    calendar = holidays.US(years=2020) + holidays.CA()
    FLHSIONSForecaster(holidays=calendar).clone().fit(Y)
    assert seen[0][54, 0] == code("Christmas Day")
