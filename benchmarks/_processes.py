"""Measurements that need a new process: a cold start, memory, another version."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]

FIRST_FORECAST = """
import time, numpy, pandas, sktime.forecasting.base
start = time.perf_counter()
from sk_flhsions import FLHSIONSForecaster
FLHSIONSForecaster(sp={sp}).fit(pandas.Series(numpy.arange(50.0))).predict_interval(3)
print(time.perf_counter() - start)
"""
# The package is imported first, so that only it is the other checkout's.
CALL = """
import sys, sk_flhsions
sys.path.insert(0, {root!r})
from benchmarks import {module}
print(*{module}.{call})
"""
# The peak that getrusage reports starts at the parent's, so Linux's own is read. Freed
# memory is first given back, or a small run would reuse it and seem to need less.
COST = """
import ctypes, pickle, re, time, numpy, pandas
from sk_flhsions import FLHSIONSForecaster
def megabytes(name):
    status = open("/proc/self/status").read()
    return int(re.search(name + r":\\s*(\\d+)", status)[1]) / 1024
def walks(series, rows):
    values = numpy.random.default_rng(0).normal(size=(series, rows)).cumsum(axis=1)
    times = pandas.date_range("2024-01-01", periods=rows, freq="min")
    times = times if {dated} else range(rows)
    index = pandas.MultiIndex.from_product([range(series), times])
    return pandas.DataFrame(values.reshape(-1, 1), index, ["y"], copy=False)
model = FLHSIONSForecaster({arguments})
model.fit(walks(2, 200)).predict(1)
y = walks({series}, {rows})
ctypes.CDLL(None).malloc_trim(0)
open("/proc/self/clear_refs", "w").write("5")
before, start = megabytes("VmRSS"), time.perf_counter()
model.fit(y).predict(10)
print(time.perf_counter() - start, megabytes("VmHWM") - before)
print(len(pickle.dumps(model)) / 2**20 if {series} == 1 else "nan")
"""


def run(code: str, checkout: Path = CHECKOUT, **variables: str) -> list[float]:
    """Return the numbers that ``code`` prints, with the package of ``checkout``."""
    if not (checkout / "sk_flhsions").is_dir():
        raise SystemExit(f"{checkout} is not a checkout of sk_flhsions.")
    command, environment = [sys.executable, "-c", code], {**os.environ, **variables}
    output = subprocess.check_output(command, cwd=checkout, env=environment)
    return list(map(float, output.split()))


def call(module: str, call: str, checkout: Path, **variables: str) -> list[float]:
    """Return the numbers that a benchmark's function gives with that checkout."""
    code = CALL.format(root=str(CHECKOUT.resolve()), module=module, call=call)
    return run(code, checkout, **variables)


def first_forecast(sp: int) -> list[float]:
    """Return the seconds to a first interval, with an empty cache and a warm one."""
    with tempfile.TemporaryDirectory() as cache:
        code = FIRST_FORECAST.format(sp=sp)
        return [run(code, NUMBA_CACHE_DIR=cache)[0] for _ in range(2)]


def cost(
    series: int, rows: int, arguments: str = "", dated: bool = False
) -> list[float]:
    """Return the seconds and peak MB of a forecast, and a lone series' saved MB."""
    return run(COST.format(series=series, rows=rows, arguments=arguments, dated=dated))
