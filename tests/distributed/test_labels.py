"""Forms of time label on Dask, and the remedies for those that are refused."""

import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions.distributed import DaskForecaster
from tests.inputs.test_remedies import PANEL, mended

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

ROWS = PANEL.reset_index().rename(columns={"shop": "id", "day": "time"})


def forecast(data):
    model = DaskForecaster(FLHSIONSForecaster(), n_shards=2).fit(data)
    table = model.predict(1).compute()
    return {key: (time, round(value, 6)) for key, time, value in table.to_numpy()}


def spread(rows):
    return dd.from_pandas(rows.reset_index(drop=True), npartitions=2)


def options(rows):
    return [
        forecast(data) for data in mended(forecast, spread(rows), "data", dask=dask)
    ]


def test_dates_as_objects_or_text():
    for times in (ROWS.time.dt.date, ROWS.time.astype(str)):
        assert forecast(spread(ROWS.assign(time=times))) == forecast(spread(ROWS))


def test_ambiguous_dates_get_both_readings():
    day_first, month_first = options(
        ROWS.assign(time=ROWS.time.dt.strftime("%d/%m/%Y"))
    )
    assert day_first == forecast(spread(ROWS)) != month_first


def test_rows_on_one_date_are_added_or_averaged():
    expected = [forecast(spread(ROWS.assign(y=n * ROWS.y))) for n in (2, 1)]
    assert options(pd.concat([ROWS, ROWS])) == expected


def test_blanks_and_text_lose_no_series():
    expected = forecast(spread(ROWS))
    (filled,) = options(ROWS.assign(id=ROWS.id.where(ROWS.id == "a")))
    assert filled == {"a": expected["a"], "unknown": expected["b"]}
    assert options(pd.concat([ROWS, ROWS[:1].assign(time=pd.NaT)])) == [expected]
    assert options(ROWS.astype({"y": str})) == [expected]
