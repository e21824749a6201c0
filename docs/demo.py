"""Backtest the forecaster on airline passengers, print its error and draw it."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from sktime.datasets import load_airline

from sk_flhsions import FLHSIONSForecaster, plotting

PERIOD = 12  # months: the season, and also the longest horizon
WARM_UP = 2 * PERIOD  # months seen before the first forecast that is scored


def backtest(y: pd.Series) -> dict[str, pd.DataFrame]:
    """Return our backtest and two naive ones, from the same origins."""
    ours = FLHSIONSForecaster(sp="auto").backtest(y, fh=PERIOD)
    ours = ours[ours["cutoff"] >= y.index[WARM_UP - 1]]
    return {
        "FLH-SIONS": ours,
        "seasonal naive": ours.assign(forecast=y[ours["time"] - PERIOD].to_numpy()),
        "last value": ours.assign(forecast=y[ours["cutoff"]].to_numpy()),
    }


def report(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return each method's mean absolute error, at some steps and over all."""
    rows = {}
    for name, table in tables.items():
        errors = (table["y"] - table["forecast"]).abs()
        rows[name] = {
            f"step {h}": errors[table["step"] == h].mean() for h in (1, 6, 12)
        }
        rows[name]["all steps"] = errors.mean()
    return pd.DataFrame(rows).T


def draw(y: pd.Series, tables: dict[str, pd.DataFrame]) -> Figure:
    """Draw a forecast of the last year, and the backtest's errors."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(5, 3))
    seen, unseen = y.iloc[:-PERIOD], y.iloc[-PERIOD:]
    forecaster = FLHSIONSForecaster(sp="auto").fit(seen)
    plotting.plot_forecast(
        forecaster, len(unseen), coverage=(0.8, 0.95), last=5 * PERIOD, ax=left
    )
    left.plot(unseen.to_timestamp(), "k.", markersize=4, label="held out")
    left.set(title="Airline passengers, a year ahead", ylabel="thousands a month")
    left.legend(loc="upper left")
    for name, table in tables.items():
        plotting.plot_backtest(table, label=name, ax=right)
    right.set(title="Backtest error", xlabel="months ahead")
    right.margins(y=0.3)
    right.legend(loc="upper center", ncols=2)
    return figure


def main() -> None:
    """Run the demo."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "path", nargs="?", type=Path, default="demo.png", help="the picture to write"
    )
    path = parser.parse_args().path
    if path.is_dir() or not path.parent.is_dir():
        parser.error(f"{path} must be a file in a folder that exists")
    print("Backtesting. The first run also compiles the engine.", flush=True)
    y = load_airline()
    tables = backtest(y)
    print(
        f"\nAirline passengers, {y.index[0]} to {y.index[-1]}, in thousands a month.\n"
        f"Mean absolute error, 1 to {PERIOD} months ahead of "
        f"{tables['FLH-SIONS']['cutoff'].nunique()} origins:\n"
    )
    print(report(tables).to_string(float_format="{:.1f}".format))
    draw(y, tables).savefig(path, dpi=100)
    print(f"\nWrote {path}")


if __name__ == "__main__":
    main()
