"""What ``pretrain`` is worth to series that have only a few rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks._report import geometric_mean, print_table
from benchmarks._suite import read_file
from sk_flhsions import FLHSIONSForecaster


class Case(NamedTuple):
    sp: int
    seen: int
    horizon: int
    first_release: float  # the error of version 0.1.0
    rows: int | None = None


CASES = {
    "retail_monthly": Case(12, 9, 12, 0.3695),
    "hospital_monthly": Case(12, 9, 12, 0.2193),
    "walmart_weekly": Case(52, 26, 39, 0.3402),
    "restaurant_daily": Case(7, 10, 28, 0.6884),
    "m4_hourly": Case(24, 30, 48, 0.4043, rows=748),
}


def split(name: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return wide tables: the old series, the new ones' few rows, and their test."""
    case = CASES[name]
    wide = read_file(name)["y"].unstack(0).iloc[: case.rows]
    wide = wide[sorted(wide.columns, key=str)]
    new = wide.iloc[-case.seen - case.horizon :, ::4]
    seen, test = new.iloc[: case.seen], new.iloc[case.seen :]
    kept = (seen.isna().mean() < 0.5) & test.notna().any() & (new.abs().sum() > 0)
    old = wide.drop(columns=new.columns).iloc[: -case.horizon]
    return old.dropna(axis=1, how="all"), seen.loc[:, kept], test.loc[:, kept]


def unrelated(old: pd.DataFrame, sp: int) -> pd.DataFrame:
    """Return series on the same labels, each with a random season of its own."""
    random = np.random.default_rng(0)
    profiles = random.normal(0, 0.3, (sp, old.shape[1]))
    logs = profiles[np.arange(len(old)) % sp] + random.normal(0, 0.1, old.shape)
    return pd.DataFrame(100 * np.exp(logs), old.index, old.columns)


def as_panel(wide: pd.DataFrame) -> pd.DataFrame:
    return wide.unstack().to_frame("y")


def error(
    sp: int, old: pd.DataFrame | None, seen: pd.DataFrame, test: pd.DataFrame
) -> float:
    """Return the mean over series of MAE over the mean size of their rows."""
    model = FLHSIONSForecaster(sp=sp)
    if old is not None:
        model.pretrain(as_panel(old))
    forecasts = model.fit(as_panel(seen)).predict(len(test))["y"].unstack(0)
    errors = (test - forecasts.loc[test.index, test.columns]).abs().mean()
    return float((errors / pd.concat([seen, test]).abs().mean()).mean(skipna=False))


def main() -> None:
    rows = []
    for name, case in CASES.items():
        old, seen, test = split(name)
        alone, pretrained, misled = (
            error(case.sp, library, seen, test)
            for library in (None, old, unrelated(old, case.sp))
        )
        ratios = pretrained / case.first_release, pretrained / alone, misled / alone
        rows.append([name, alone, pretrained, *ratios])
    means = [geometric_mean(column) for column in list(zip(*rows, strict=True))[3:]]
    header = ["New series", "Alone", "Pretrained", "Over 0.1.0", "Over alone"]
    rows.append(["geometric mean", "", "", *means])
    print_table([*header, "Unrelated library, over alone"], rows)


if __name__ == "__main__":
    main()
