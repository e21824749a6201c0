"""Anomalies: the Numenta Anomaly Benchmark (NAB), outages, and false alarms."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks._command import run_parts
from benchmarks._data import data_folder
from benchmarks._report import print_table, progress
from sk_flhsions import FLHSIONSForecaster

QUIET = 50  # rows whose scores an alert must exceed
FALSE_ALERT = 0.11  # its cost, beside 1 for a missed window
DAY, OUTAGE = 288, 36  # rows of five minutes


def worths(windows: np.ndarray) -> np.ndarray:
    """Return what an alert at each row is worth, if it is its window's first."""
    worth = np.full(len(windows), -FALSE_ALERT)
    for window in range(1, windows.max() + 1):
        rows = np.flatnonzero(windows == window)
        size, after = len(rows), np.arange(1, len(windows) - rows[-1])
        worth[rows] = np.tanh(2.5 * np.arange(size, 0, -1) / size) / np.tanh(2.5)
        worth[rows[-1] + after] = -FALSE_ALERT * np.tanh(2.5 * after / (size - 1))
    return worth


def gains(scores: np.ndarray, windows: np.ndarray) -> pd.DataFrame:
    """Return what each alert adds to the sum, once the threshold falls to its score."""
    before = pd.Series(scores).rolling(QUIET, min_periods=1).max().shift()
    alerts = pd.DataFrame({"score": scores, "gain": worths(windows), "window": windows})
    is_scored = alerts.index >= min(int(0.15 * len(scores)), 750)
    alerts = alerts[is_scored & (scores > before)]
    parts = [alerts[alerts["window"] == 0].assign(false=1)]
    for _, own in alerts[alerts["window"] > 0].groupby("window"):
        own = own[own["score"] >= own["score"].cummax()][::-1]
        gain, found = np.diff(own["gain"], prepend=-1), np.arange(len(own)) == 0
        parts.append(own.assign(gain=gain, found=found.astype(int)))
    return pd.concat(parts).reindex(columns=["score", "gain", "found", "false"])


def standard_score(series: Iterable[tuple[np.ndarray, np.ndarray]]) -> list:
    """Return the score, its threshold, and the windows found and false alerts there."""
    series = list(series)
    alerts = pd.concat(gains(*pair) for pair in series)
    sums = alerts.groupby("score").sum()[::-1].cumsum()
    best, windows = sums["gain"].idxmax(), sum(int(own.max()) for _, own in series)
    gain, found, false = sums.loc[best]
    return [100 * gain / (2 * windows), best, f"{found:.0f} of {windows}", int(false)]


def nab() -> None:
    table = pd.read_parquet(data_folder() / "events" / "anomalies.parquet")
    series = []
    for _, rows in progress(table.groupby("unique_id"), "NAB"):
        sp = round(pd.Timedelta(days=1) / rows["ds"].diff().median())
        model = FLHSIONSForecaster(sp=sp).fit(rows["y"].to_numpy())
        scores = model.detect_anomalies()["score"].to_numpy()
        series.append((scores, rows["window"].to_numpy(int)))
    header = ["NAB's standard score", "Threshold", "Windows found", "False alerts"]
    print_table(header, [standard_score(series)])


def outages(seeds: int = 20) -> None:
    """Drop two weeks of traffic by 70% for three hours, at a random time of day."""
    times = pd.date_range("2024-01-01", periods=14 * DAY, freq="5min")
    shape = 1000 * (1 + 0.5 * np.sin(2 * np.pi * np.arange(len(times)) / DAY))
    shares = []
    for rng in map(np.random.default_rng, range(seeds)):
        is_out = np.zeros(len(times), bool)
        is_out[rng.integers(8 * DAY, 12 * DAY) + np.arange(OUTAGE)] = True
        y = shape * np.where(is_out, 0.3, 1) * rng.normal(1, 0.04, len(times))
        model = FLHSIONSForecaster(sp="auto", bounds=(0, None)).fit(pd.Series(y, times))
        flags = model.detect_anomalies()["is_anomaly"]
        shares.append([100 * flags[is_out].mean(), 100 * flags[~is_out].mean()])
    inside, outside = np.array(shares).T
    rows = [["Mean", inside.mean(), outside.mean()]]
    rows.append([f"Worst of {seeds}", inside.min(), outside.max()])
    print_table(["Flagged, %", "Of the outage", "Of other rows"], rows)


def ordinary(rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
    noise, time = rng.normal(size=size), np.arange(size)
    week = np.resize([1, 1, 1, 1.2, 1.5, 2, 0], size)
    return {
        "Normal noise": noise,
        "Student's t, 3": rng.standard_t(3, size),
        "Autoregression": lfilter([1], [1, -0.8], noise),
        "Random walk": noise.cumsum(),
        "Steep line": 5 * time + noise,
        "Growth": np.exp(3 * time / size) * (1 + 0.05 * noise),
        "Counts, closed on Sundays": rng.poisson(50 * week),
        "Sparse counts": rng.poisson(0.2, size),
    }


def false_alarms(seeds: int = 10, sizes: tuple[int, ...] = (100, 2000)) -> None:
    shares: dict[str, list[float]] = {}
    for size in sizes:
        draws = [ordinary(np.random.default_rng(seed), size) for seed in range(seeds)]
        for name in draws[0]:
            y = pd.DataFrame([draw[name] for draw in draws]).T
            flags = FLHSIONSForecaster(sp=7).fit(y).detect_anomalies()["is_anomaly"]
            shares.setdefault(name, []).append(100 * flags.mean())
    header = ["Flagged with no anomaly, %", *(f"{size:,} rows" for size in sizes)]
    print_table(header, ([name, *own] for name, own in shares.items()))


def main() -> None:
    parts = {"nab": nab, "outages": outages, "false-alarms": false_alarms}
    run_parts(__doc__, parts)


if __name__ == "__main__":
    main()
