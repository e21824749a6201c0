"""The quantiles of totals: their coverage, their loss and their cost.

The first 60 series of each task have the sum of their last eight blocks forecast. The
loss is pinball at 0.1 to 0.9, over that of adding up independent draws of each step.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks._command import run_parts
from benchmarks._data import data_folder
from benchmarks._report import geometric_mean, print_table, progress, seconds
from sk_flhsions import FLHSIONSForecaster

STEPS = {
    "pasta_weekly": 4,
    "hospital_monthly": 6,
    "ercot_daily": 7,
    "m4_weekly": 8,
    "m3_monthly": 12,
    "m4_hourly": 24,
    "pasta_daily": 14,
    "diners_daily": 14,
    "m5_sample_daily": 14,
}
SERIES, BLOCKS, LEAST_ROWS, DRAWS = 60, 8, 24, 2000
LEVELS = np.arange(1, 10) / 10


def read_task(name: str) -> tuple[pd.Series, tuple[int, ...]]:
    folder = data_folder() / "suite"
    lists = (folder / "tasks.csv", folder / "wider.csv")
    tasks = pd.concat(pd.read_csv(p, index_col="task", dtype=str) for p in lists)
    rows = pd.read_parquet(folder / f"{tasks.at[name, 'file']}.parquet")
    rows = rows.astype({"unique_id": str})
    rows = rows[rows["unique_id"].isin(sorted(set(rows["unique_id"]))[:SERIES])]
    y = rows.set_index(["unique_id", "ds"])["y"].sort_index()
    return y, tuple(map(int, tasks.at[name, "sp"].split()))


def independent(model: FLHSIONSForecaster, steps: int) -> pd.DataFrame:
    """Return the quantiles of sums of independent draws from each step."""
    levels = (np.arange(DRAWS) + 0.5) / DRAWS
    draws = model.predict_quantiles(steps, alpha=levels.tolist())
    shuffled = np.random.default_rng(0).permuted(draws.to_numpy(), axis=1)
    sums = pd.DataFrame(shuffled, draws.index).groupby(level=0).sum()
    return sums.quantile(LEVELS, axis=1).T


def pinball(quantiles: pd.DataFrame, truth: pd.Series) -> pd.Series:
    errors = quantiles[LEVELS].rsub(truth, axis=0)
    return np.maximum(errors * LEVELS, errors * (LEVELS - 1)).mean(axis=1)


def outcomes(name: str) -> Iterator[pd.DataFrame]:
    """Yield a table for each block, with a row for each series that is scored."""
    (y, sp), steps = read_task(name), STEPS[name]
    to_come = y.groupby(level=0).cumcount(ascending=False).to_numpy() // steps
    bounds = None if (y[to_come >= BLOCKS] < 0).any() else (0, None)
    model = FLHSIONSForecaster(sp=sp, bounds=bounds).fit(y[to_come >= BLOCKS])
    for block in reversed(range(BLOCKS)):
        past, own = y[to_come > block].groupby(level=0), y[to_come == block]
        truth = own.groupby(level=0).sum(min_count=steps)
        total = model.predict_total(steps, alpha=[*LEVELS, 0.95]).reindex(truth.index)
        scale = y[to_come > block].abs().groupby(level=0).mean()
        table = pd.DataFrame(
            {
                "covered": truth.between(total[0.1], total[0.9]),
                "under": truth <= total[0.95],
                "loss": pinball(total, truth) / scale,
                "baseline": pinball(independent(model, steps), truth) / scale,
            }
        )
        is_fit = (past.size() >= LEAST_ROWS) & (past.nunique() > 1)
        is_fit &= past.tail(1).droplevel(1).notna() & truth.notna()
        yield table.loc[is_fit.index[is_fit]]
        model.update(own)


def accuracy() -> None:
    rows = []
    for name in progress(STEPS, "Totals"):
        means = pd.concat(outcomes(name)).astype(float).mean()
        loss = means["loss"] / means["baseline"]
        rows.append([name, STEPS[name], means["covered"], means["under"], loss])
    _, _, covered, under, losses = zip(*rows, strict=True)
    distance = f"{np.abs(np.array(covered) - 0.8).mean():.3f} from 0.8"
    rows.append(["All", "", distance, np.mean(under), geometric_mean(losses)])
    print_table(["Task", "Steps", "80% covers", "Under 0.95", "Loss"], rows)


def cost(count: int = 10_000, steps: int = 14) -> None:
    days = pd.date_range("2024-01-01", periods=100)
    index = pd.MultiIndex.from_product([range(count), days])
    y = pd.Series(np.random.default_rng(0).poisson(20, len(index)), index)
    model = FLHSIONSForecaster(sp=7, bounds=(0, None)).fit(y, fh=steps)
    total = seconds(model.predict_total)
    quantiles = seconds(lambda: model.predict_quantiles(alpha=[0.05, 0.5, 0.95]))
    header = ["Series", "`predict_total`, s", "`predict_quantiles`, s", "Ratio"]
    print_table(header, [[count, total, quantiles, total / quantiles]])


def main() -> None:
    parts = {"accuracy": accuracy, "cost": cost}
    run_parts(__doc__, parts)


if __name__ == "__main__":
    main()
