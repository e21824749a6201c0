"""Under ``NUMBA_DISABLE_JIT=1`` the kernels' source gives the compiled results.

Every index is checked there, so these cases also find reads and writes out of bounds.
"""

import math
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest

from sk_flhsions import FLHSIONSClassifier, FLHSIONSForecaster, FLHSIONSRegressor
from sk_flhsions._engine.core import lanes, memory
from sk_flhsions._engine.core.jit import kernel

CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def daily(rows):
    rng, days = np.random.default_rng(0), np.arange(rows)
    index = pd.date_range("2021-01-01", periods=rows)
    X = pd.DataFrame({"price": rng.normal(size=rows), "sale": rng.random(rows) < 0.2})
    X = X.astype(float).set_index(index)
    y = 50 + 0.2 * days + 8 * np.sin(2 * np.pi * days / 7) + rng.normal(size=rows)
    y = y - 3 * X["price"] + 10 * X["sale"]
    y.iloc[[9, 20]] = np.nan
    return y, X


def forecasts(model, fh, X=None):
    quantiles = model.predict_quantiles(fh, X, alpha=[0.05, 0.5, 0.9])
    return np.column_stack([model.predict(fh, X), quantiles])


@case
def forecaster_with_seasons_regressors_and_bounds():
    y, X = daily(55)
    model = FLHSIONSForecaster(sp=7, bounds=(0, 200)).fit(y[:40], X[:40])
    return forecasts(model.update(y[40:50], X[40:50]), [1, 2, 5], X[50:])


@case
def forecaster_changes_and_intervals():
    y = np.random.default_rng(0).normal(size=32) + 30 * (np.arange(32) >= 20)
    model = FLHSIONSForecaster().fit(y)
    changes = model.changepoints()
    assert len(changes)
    return np.r_[changes.to_numpy().ravel(), model.components(0.9).iloc[-1]]


@case
def forecaster_on_its_calendar():
    return forecasts(FLHSIONSForecaster(sp="auto").fit(daily(36)[0]), [1, 3, 30])


@case
def forecaster_from_a_flat_start():
    y = np.r_[np.zeros(12), np.random.default_rng(0).gamma(2.0, size=25)]
    return forecasts(FLHSIONSForecaster(bounds=(0, None)).fit(y), [1, 4])


def table():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 3))
    y = X @ [1.0, -2.0, 0.5] + rng.normal(0, 0.3, 40)
    X[[11, 30], [0, 2]] = np.nan
    return X, y


@case
def regressor():
    options = [{}, {"horizon": 1}, {"horizon": 4, "sketch_size": 2}]
    options += [{"tuning": "theory", "bounds": (-9, 9)}]
    return [FLHSIONSRegressor(**own).progressive_predict(*table()) for own in options]


@case
def regressor_with_weights_and_intervals():
    (X, y), weights = table(), np.arange(40) % 3
    options = [{}, {"horizon": 1}, {"horizon": 4, "sketch_size": 2}]
    options += [{"tuning": "theory", "bounds": (-9, 9)}]
    models = [FLHSIONSRegressor(**own).fit(X, y, weights) for own in options]
    return [model.predict_interval(X[:12]) for model in models]


@case
def classifier():
    X, y = table()
    two = FLHSIONSClassifier(horizon=1).progressive_predict_proba(X, y > 0)
    three = FLHSIONSClassifier().progressive_predict_proba(X, np.digitize(y, [-1, 1]))
    return np.hstack([two, three])


@kernel
def _edges(x, out):
    zero, large = x[0], x[1]
    none = len(x) - 2
    out[0], out[1], out[2] = 1 / zero, 1.0 / none, none / none
    out[3], out[4], out[5] = math.exp(large), math.log(zero), math.sqrt(-large)
    out[6], out[7] = float(large) ** 400.0, (large > 0) + (large > 1)
    out[8] = (len(x) << 61) * 4 + 1


@case
def arithmetic_at_its_edges():
    _edges(np.array([0.0, 1e3]), out := np.empty(9))
    return out


@kernel
def _on_lanes(rows, out):
    a, b = lanes.get(rows, 0), lanes.load(rows[1])
    kept = a
    a += 1
    lanes.put(out, 0, kept)
    lanes.put(out, 1, (2 - a) * b / (b + rows[1, 0]))
    lanes.put(out, 2, lanes.minimum(a, b) + 10 * lanes.maximum(a, 0))
    lanes.put(out, 3, lanes.exceeds(a, b) + lanes.otherwise(a, b))
    lanes.put(out, 4, lanes.sqrt(a) + lanes.log(lanes.absolute(b)))
    lanes.put(out, 5, lanes.exp(100 * a))
    lanes.put(out, 6, lanes.total(b) + lanes.least(a) + lanes.lane(b, 2))
    lanes.store(out[7], lanes.get(lanes.scratch(), 15) + memory.lowest_bit(40))


@case
def lanes_with_a_gap():
    rows = np.array([[-9, -2.5, np.nan, 0, 0.3, 1, 40, 7], np.linspace(-3, 4, 8)])
    _on_lanes(rows, out := np.empty((8, 8)))
    return out


FLOAT, PAIR = np.dtype("f8"), np.dtype([("mean", "f8"), ("size", "f8")])


@kernel
def _read(spans, way, index):
    span = spans[0]
    if way == 0:
        return memory.view(span, FLOAT)[index]
    if way == 1:
        return lanes.total(lanes.get(memory.table(span, FLOAT, (8,)), index))
    if way == 2:
        return lanes.total(lanes.load(memory.view(span, FLOAT)[index:]))
    return memory.first(span, PAIR).size


# The way to read, the span's length, the index, and the result if it is in bounds.
READS = [(0, 3, 2, 2), (0, 3, 3, None), (1, 2, 1, 92), (1, 2, 2, None)]
READS += [(1, 2, -1, None), (2, 9, 1, 36), (2, 9, 2, None), (3, 1, 0, 1)]
READS += [(3, 0, 0, None)]


def checked_reads():
    numbers, results = np.arange(64.0), []
    for way, length, index, _ in READS:
        spans = np.array([(memory.address_of(numbers), length)], memory.SPAN)
        try:
            results.append(_read(spans, way, index))
        except IndexError:
            results.append(None)
    return results


@pytest.fixture(scope="module")
def interpreted(tmp_path_factory):
    path = tmp_path_factory.mktemp("interpreted") / "results.pickle"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [
        sys.executable,
        "-Werror::RuntimeWarning",
        "-m",
        "tests.test_interpreted",
    ]
    root = Path(__file__).parents[1]
    subprocess.run([*command, path], env=environment, cwd=root, check=True)
    return pickle.loads(path.read_bytes())


@pytest.mark.parametrize("name", CASES)
def test_the_results_are_those_of_compiled_code(interpreted, name):
    np.testing.assert_allclose(interpreted[name], CASES[name](), rtol=1e-7)


def test_a_read_past_a_span_is_refused(interpreted):
    assert interpreted["reads"] == [expected for *_, expected in READS]


if __name__ == "__main__":
    assert numba.config.DISABLE_JIT
    results = {name: run() for name, run in CASES.items()} | {"reads": checked_reads()}
    Path(sys.argv[1]).write_bytes(pickle.dumps(results))
