"""The forecaster's speed, as ratios to its peers in the same run.

Name the parts to run, or none for all. Run it on a machine that is otherwise idle.
"""

import argparse
import copy
import pickle
import time
from pathlib import Path

import numpy as np
import pandas as pd
from river.time_series import SNARIMAX, HoltWinters
from sktime.forecasting.naive import NaiveForecaster

from benchmarks import _data, _processes
from benchmarks._peers import peer_forecast
from benchmarks._protocols import as_panel
from benchmarks._report import print_table, seconds
from sk_flhsions import FLHSIONSForecaster, FLHSIONSRegressor

LEARNT, TIMED = 4000, 2000  # rows, in the loop of one value at a time
COMPARED = "Array", "Series", "Row", "Step", "Panel"  # with another checkout


def walk(n: int) -> pd.Series:
    return pd.Series(np.random.default_rng(0).normal(size=n).cumsum())


def walks(series: int, length: int = 200) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(size=(series, length))
    np.cumsum(values, axis=1, out=values)
    index = pd.MultiIndex.from_product([range(series), range(length)])
    return pd.DataFrame(values.reshape(-1, 1), index, ["y"], copy=False)


def compare(name: str, ours: float, peer: str, theirs: float) -> list:
    return [name, f"{ours:.3g} s", peer, f"{theirs:.3g} s", ours / theirs]


def backtest() -> list:
    y = walk(510)
    ours, naive = FLHSIONSForecaster().fit(y[:10]), NaiveForecaster().fit(y[:10])
    own = seconds(lambda: ours.update_predict(y[10:]), 5)
    theirs = seconds(lambda: naive.update_predict(y[10:]), 1)
    return [compare("Backtest", own, "`NaiveForecaster`", theirs)]


def step() -> list:
    y, forecaster = walk(1_000_000), FLHSIONSForecaster()
    values = y.tolist()

    def river_loop() -> None:
        model = HoltWinters(0.3, 0.1)
        for value in values[:2]:
            model.learn_one(value)
        for value in values[2:]:
            model.forecast(1)
            model.learn_one(value)

    own, long = seconds(lambda: forecaster.backtest(y, 1)), walk(10_000_000)
    if not np.isfinite(forecaster.backtest(long, 1)["forecast"]).all():
        raise SystemExit("A forecast of the long walk is not finite.")
    longer = seconds(lambda: forecaster.backtest(long, 1))
    noise, river = y.diff().fillna(0), seconds(river_loop)
    slowest = seconds(lambda: forecaster.backtest(noise, 1))
    return [
        compare("Step", own, "river's `HoltWinters`", river),
        compare("Step, on white noise", slowest, "river's `HoltWinters`", river),
        compare("10,000,000 steps", longer, "1,000,000 steps", own),
    ]


def panel() -> list:
    splits = _data.m3()["monthly"]
    y = as_panel(splits)
    own = seconds(lambda: FLHSIONSForecaster(sp=12).fit(y).predict(18))
    rows = []
    for name in ("AutoETS", "Theta"):
        peer_forecast(name, splits[0])
        theirs = seconds(lambda name=name: [peer_forecast(name, s) for s in splits], 1)
        rows.append(compare("Panel", own, f"`{name}`", theirs))
    return rows


def threads() -> list:
    y = walks(20_000)
    one, two = (
        seconds(lambda n=n: FLHSIONSForecaster(n_jobs=n).fit(y).predict(10))
        for n in (1, 2)
    )
    return [compare("One thread", one, "Two threads", two)]


def our_loop(y: np.ndarray | pd.Series) -> float:
    model = FLHSIONSForecaster(sp=12).fit(y[:LEARNT], fh=1)
    inputs = [y[row : row + 1] for row in range(LEARNT, len(y))]
    start = time.perf_counter()
    for row in inputs:
        model.update(row).predict()
    return (time.perf_counter() - start) / TIMED


def one_value() -> list:
    values = walk(LEARNT + TIMED).to_numpy()
    hours = pd.date_range("2024-01-01", periods=len(values), freq="h")
    peer = SNARIMAX(p=2, d=1, q=1, m=12, sp=1)
    for value in values[:LEARNT].tolist():
        peer.learn_one(value)

    def river_loop() -> float:
        model, inputs = copy.deepcopy(peer), values[LEARNT:].tolist()
        start = time.perf_counter()
        for value in inputs:
            model.learn_one(value)
            model.forecast(1)
        return (time.perf_counter() - start) / TIMED

    series = pd.Series(values, hours)
    rounds = [(our_loop(values), our_loop(series), river_loop()) for _ in range(3)]
    array, labelled, river = map(min, zip(*rounds, strict=True))
    return [
        compare("Array", array, "river's `SNARIMAX`", river),
        compare("Series", labelled, "river's `SNARIMAX`", river),
    ]


def few_rows() -> None:
    """Time updates that touch only a part of a large panel."""
    size, length = 100_000, 20
    model = FLHSIONSForecaster().fit(walks(size, length))
    random, steps = np.random.default_rng(0), iter(range(length, 10 * length))

    def timed(keys: np.ndarray) -> float:
        index = pd.MultiIndex.from_product([keys, [next(steps)]])
        y = pd.DataFrame({"y": random.normal(size=len(keys))}, index)
        return seconds(lambda: model.update(y), 1)

    rows = []
    for count in (1, 100, 4096, 4097, 5000, size):
        least = min(timed(np.arange(count) * (size // count)) for _ in range(3))
        rows.append([f"{count:,}", 1e3 * least, 1e6 * least / count])
    least = min(timed(np.array([size + new])) for new in range(3))
    rows.append(["1 that is new", 1e3 * least, 1e6 * least])
    print_table([f"One row each for some of {size:,} series", "ms", "µs a row"], rows)


def pretrain() -> list:
    y = walks(100_000, 48).abs() + 1
    FLHSIONSForecaster(sp=12).pretrain(y.loc[:9])
    model = FLHSIONSForecaster(sp=12)
    own = seconds(lambda: model.pretrain(y), 1)
    fit = seconds(lambda: FLHSIONSForecaster(sp=12).fit(y), 1)
    megabytes = len(pickle.dumps(model)) / 1e6
    return [
        compare(f"`pretrain`, to a library of {megabytes:.2g} MB", own, "`fit`", fit)
    ]


def start_up() -> None:
    rows = [
        [f"`sp={sp}`", *(f"{t:.2g} s" for t in _processes.first_forecast(sp))]
        for sp in (1, 12)
    ]
    print_table(["First forecast", "Empty cache", "Warm cache"], rows)


def own_times() -> list[float]:
    """Return the seconds of each of ``COMPARED``, without the peers."""
    values = walk(LEARNT + TIMED).to_numpy()
    hours = pd.date_range("2024-01-01", periods=len(values), freq="h")
    long, monthly = walk(1_000_000), as_panel(_data.m3()["monthly"])
    X = np.random.default_rng(0).normal(size=(50_000, 10))
    y = X.sum(axis=1) + walk(len(X)).to_numpy() / 100
    return [
        *(
            min(our_loop(own) for _ in range(3))
            for own in (values, pd.Series(values, hours))
        ),
        seconds(lambda: FLHSIONSRegressor().progressive_predict(X, y)) / len(X),
        seconds(lambda: FLHSIONSForecaster().backtest(long, 1)) / len(long),
        seconds(lambda: FLHSIONSForecaster(sp=12).fit(monthly).predict(18)),
    ]


def against(release: Path) -> None:
    checkouts = _processes.CHECKOUT, release
    rounds = [
        [_processes.call("speed", "own_times()", own) for own in checkouts]
        for _ in range(2)
    ]
    new, old = np.min(rounds, axis=0)
    rows = zip(COMPARED, new, old, new / old, strict=True)
    print_table(["Seconds", "Now", "The release", "Ratio"], rows)


def scale() -> None:
    rows = []
    for series, length in [(10_000, 200), (1, 1_000_000)]:
        larger = (10 * series, length) if series > 1 else (1, 10 * length)
        small, large = (
            _processes.cost(*shape)[:2] for shape in [(series, length), larger]
        )
        rows.append([f"{series:,} of {length:,}", *small, "", ""])
        rows.append(["{:,} of {:,}".format(*larger), *large, *np.divide(large, small)])
    header = ["Series, of rows", "s", "Added peak MB", "Time ratio", "Memory ratio"]
    print_table(header, rows)


def minutes() -> None:
    arguments = 'sp="auto", keep_history=False'
    rows = [
        [days, *_processes.cost(1, 1440 * days, arguments, dated=True)]
        for days in (36, 365)
    ]
    print_table(["Days of minutes", "s", "Added peak MB", "Saved MB"], rows)


def main() -> None:
    ratios = {
        f.__name__: f for f in (backtest, step, panel, threads, one_value, pretrain)
    }
    tables = {f.__name__: f for f in (start_up, few_rows, scale, minutes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join([*ratios, *tables]))
    parser.add_argument("--release", type=Path, help="a checkout to compare with")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*ratios, *tables}:
        parser.error(f"unknown parts {unknown}: choose from {[*ratios, *tables]}")
    chosen = options.parts or ([] if options.release else [*ratios, *tables])
    if options.release:
        against(options.release)
    FLHSIONSForecaster(sp=12).fit(walk(50)).predict(1)
    for name in filter(tables.get, chosen):
        tables[name]()
    if rows := [row for name in filter(ratios.get, chosen) for row in ratios[name]()]:
        print_table(["Measure", "Time", "Beside", "Its time", "Ratio"], rows)


if __name__ == "__main__":
    main()
