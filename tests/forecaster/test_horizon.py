import tracemalloc

import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSForecaster
from tests.forecaster.helpers import refused, series


@pytest.mark.parametrize(
    "make", [range, pd.RangeIndex, lambda a, b: range(b, a, -1), np.arange]
)
def test_a_long_horizon_is_refused_before_it_takes_memory(make):
    forecaster, fh = FLHSIONSForecaster().fit(series()), make(1, 5_000_000)
    with refused(forecaster, "past the limit of 1,000,000"):
        tracemalloc.start()
        try:
            forecaster.predict(fh)
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    assert peak < 100_000


def test_an_unknown_regressor_leaves_the_others_in_use():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(302, 2)), columns=["a", "b"])
    forecaster = FLHSIONSForecaster().fit(series(300) + 20 * X["a"][:300], X)
    future = pd.DataFrame({"a": [1.0, -1.0], "b": np.nan}, [300, 301])
    first, second = forecaster.predict(2, future)
    assert first - second == pytest.approx(40, abs=4)
