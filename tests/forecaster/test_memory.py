"""The limit on a result is in bytes, and the bytes counted are not fewer than taken."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sktime.split import ExpandingWindowSplitter

from sk_flhsions import FLHSIONSForecaster, _limits
from sk_flhsions._forecasting import answers
from tests.forecaster.helpers import assert_close, panel, refused

HOURS = pd.date_range("2024", periods=20_000, freq="h", tz="Europe/Paris")
ONE = pd.Series(np.random.default_rng(0).random(len(HOURS)), HOURS)
LONG = pd.concat({f"shop {i}": ONE[:200] for i in range(100)})
WIDE = pd.DataFrame(dict.fromkeys(range(100), ONE[:50]))
X = pd.DataFrame(dict.fromkeys("abcde", ONE[:2300]))
TWO_STEPS = ExpandingWindowSplitter(fh=[1, 2], initial_window=1)
CALLS = {
    "panel": ((LONG,), lambda f: f.predict(2000)),
    "intervals": ((LONG,), lambda f: f.predict_interval(2000, coverage=[0.5, 0.9])),
    "columns": ((WIDE,), lambda f: f.predict(2000)),
    "regressors": ((LONG, X), lambda f: f.predict(2000, X)),
    "one series": ((ONE[:50],), lambda f: f.predict_interval(200_000)),
    "one mean": ((ONE[:50],), lambda f: f.predict(200_000)),
    "backtest": ((ONE[:50],), lambda f: f.backtest(ONE, 10, coverage=0.8)),
    "panel backtest": ((ONE[:50],), lambda f: f.backtest(LONG, 10)),
    "windows": ((ONE[:50],), lambda f: f.update_predict(ONE[50:1500], TWO_STEPS)),
}


def peak(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", CALLS)
def test_a_call_is_refused_under_a_limit_that_it_would_pass(name, monkeypatch):
    data, call = CALLS[name]
    forecaster = FLHSIONSForecaster(sp=(24, 8766)).fit(*data, fh=1)
    monkeypatch.setattr(answers, "PART", 2**14)
    taken = peak(lambda: call(forecaster))
    monkeypatch.setattr(_limits, "MAX_RESULT_BYTES", taken)
    with refused(forecaster, "bytes, past the limit"):
        call(forecaster)
    monkeypatch.setattr(_limits, "MAX_RESULT_BYTES", 3 * taken)
    call(forecaster)


@pytest.mark.parametrize("fh", [range(1, 20_000_000), range(-(10**8), 0), 900_000])
def test_a_refusal_takes_no_memory(fh):
    forecaster = FLHSIONSForecaster().fit(WIDE)

    def call():
        with pytest.raises(ValueError, match="limit"):
            forecaster.predict(fh)

    assert peak(call) < 30e6


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_working_in_parts_changes_nothing(n_jobs, monkeypatch):
    y = panel((40, 25, 60, 3, 31), sp=7)
    forecaster = FLHSIONSForecaster(sp=7, n_jobs=n_jobs).fit(y)

    def results():
        yield forecaster.predict_interval([-1, 0, 1, 9])
        yield forecaster.components()
        for fh in (1, 3):
            yield forecaster.backtest(y, fh, coverage=0.8).select_dtypes(float)

    whole = list(results())
    monkeypatch.setattr(answers, "PART", 7)
    for parted, expected in zip(results(), whole, strict=True):
        assert_close(parted, expected, 0)
