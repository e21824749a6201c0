"""The short way gives the general way's results, errors and state."""

import pickle
import warnings
from copy import copy

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from sk_flhsions._forecasting import calls, shortcut
from tests.forecaster.helpers import series

N, START = 150, 30
INDEXES = {
    "array": None,
    "integers": pd.RangeIndex(5, 5 + 3 * N, 3),
    "hours": pd.date_range("2024-03-28", periods=N, freq="h", tz="Europe/Paris"),
    "days": pd.date_range("2024-02-01", periods=N, tz="America/New_York", name="day"),
    "business": pd.DatetimeIndex(pd.bdate_range("2023-11-01", periods=N), freq=None),
    "months": pd.period_range("2010-01", periods=N, freq="M"),
    "stray": pd.bdate_range("2024-01-01", periods=N - 1).union(
        [pd.Timestamp(2024, 3, 16)]
    ),
}
SETTINGS = [
    {"sp": "auto"},
    {"sp": (4, 6.5), "bounds": (0, None), "keep_history": False},
    {"tuning": "theory", "bounds": (0, 100)},
    {},
]


def outcome(call, forecaster):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(forecaster)
        except (TypeError, ValueError) as error:
            result = repr(error)
    return None if result is forecaster else result, [str(w.message) for w in caught]


def assert_identical(first, second):
    assert type(first) is type(second)
    if isinstance(first, pd.Series | pd.DataFrame):
        check = getattr(
            pd.testing, f"assert_{'series' if first.ndim < 2 else 'frame'}_equal"
        )
        check(first, second, check_exact=True, check_index_type=True)
    else:
        np.testing.assert_array_equal(first, second, strict=True)


def spoilt(rng, data):
    """Return the data, now and then with something wrong or unusual about it."""
    if data is None or rng.random() < 0.85:
        return data
    changes = [
        lambda: data * np.nan,
        lambda: data * np.inf,
        lambda: data * 1e160,
        lambda: data.astype(np.float32),
        lambda: data.astype(str),
        lambda: data.astype(complex),
        lambda: data[::-1],
        lambda: data[:0],
        lambda: None,
        lambda: np.asarray(data),
        lambda: np.c_[data, data],
        lambda: pd.DataFrame(data).iloc[:, ::-1],
        lambda: pd.DataFrame(data).astype("category"),
        lambda: pd.DataFrame(data).iloc[[0, 0]],
        lambda: pd.DataFrame(data).add_prefix("other"),
    ]
    return changes[rng.integers(len(changes))]()


def random_call(rng, y, X, row):
    """Return a call at about ``row``, and the number of rows that it moves on."""
    count = int(rng.choice([1, 1, 1, 2, 5]))
    start = row + int(rng.choice([0] * 14 + [-2, 1]))
    fh = [None, None, 1, 3, [2, 5], np.arange(1, 4), [0, 1], True, [1, 1]][
        rng.integers(9)
    ]

    def part(data, first, stop):
        if data is None or isinstance(data, np.ndarray):
            return spoilt(rng, None if data is None else data[first:stop])
        return spoilt(rng, data.iloc[first:stop])

    new, known = part(y, start, start + count), part(X, start, start + count)
    future = part(X, row, row + int(rng.choice([1, 3, 5])))
    both = part(X, start, start + count + 5)
    return [
        (lambda f: f.update(new, known), start + count - row),
        (lambda f: f.update(new, known), start + count - row),
        (lambda f: f.update_predict_single(new, fh, both), start + count - row),
        (lambda f: f.predict(fh, future), 0),
        (lambda f: f.predict_interval(fh, future), 0),
    ][rng.integers(5)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("shape", ["flat", "wide", "regressors"])
@pytest.mark.parametrize("name", INDEXES)
def test_both_ways_agree(name, shape, monkeypatch):
    seed = list(INDEXES).index(name) + len(shape)
    rng, y = np.random.default_rng(seed), series(N, seed, 4, INDEXES[name])
    X = pd.DataFrame(rng.normal(size=(N, 2)), y.index, ["a", "b"])
    y = X + 50 if shape == "wide" else y
    y, X = (data.to_numpy() if name == "array" else data for data in (y, X))
    X = X if shape == "regressors" else None
    short = FLHSIONSForecaster(**SETTINGS[seed % len(SETTINGS)])
    short.fit(y[:START], None if X is None else X[:START], fh=1)
    general, row = copy(short), START
    while row < START + 45:
        call, moved = random_call(rng, y, X, row)
        result, warned = outcome(call, short)
        with monkeypatch.context() as patch:
            for function in ("learn", "answer", "is_same_horizon"):
                patch.setattr(shortcut, function, lambda *_: None)
            expected, expected_warnings = outcome(call, general)
        assert_identical(result, expected)
        assert warned == expected_warnings
        assert short.cutoff.equals(general.cutoff)
        row += 0 if isinstance(result, str) else max(moved, 0)
    first, second = (f.__getstate__()["_panel"]["arrays"] for f in (short, general))
    np.testing.assert_equal(first, second)


@pytest.mark.parametrize("with_X", [False, True])
@pytest.mark.parametrize("name", ["array", "integers", "hours", "business", "months"])
def test_the_common_call_goes_the_short_way(name, with_X, monkeypatch):
    y = series(N, index=INDEXES[name])
    X = y.to_frame("x") ** 2
    y, X = (data.to_numpy() if name == "array" else data for data in (y, X))

    def rows(start, stop):
        return X[start:stop] if with_X else None

    forecaster = FLHSIONSForecaster(sp=4).fit(y[:100], rows(0, 100), fh=[1, 2])
    forecaster = pickle.loads(pickle.dumps(forecaster))
    for function in ("read_update", "ask_ahead"):
        monkeypatch.delattr(calls, function)
    for row in range(100, 110):
        forecaster.update(y[row : row + 1], rows(row, row + 1))
        assert len(forecaster.predict([1, 2], rows(row + 1, row + 3))) == 2


def test_a_result_can_be_changed_without_harm():
    y = series(index=INDEXES["hours"])
    forecaster = FLHSIONSForecaster().fit(y, fh=2)
    expected, result = forecaster.predict().copy(deep=True), forecaster.predict()
    result.index.name, result.index.freq, result.iloc[:] = "changed", None, 0.0
    pd.testing.assert_series_equal(forecaster.predict(), expected)
