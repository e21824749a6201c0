"""The regression and classification streams that the protocols run on."""

import numpy as np
import pandas as pd

from benchmarks._data import data_folder

# For each stream: its file, its target, and the columns that are not features.
REGRESSION = {
    "bike": ("reg_bike_sharing_hourly", "cnt", ["time"]),
    "air": (
        "reg_air_quality_hourly",
        "no2_ref",
        ["time", "benzene_ref", "nox_ref", "co_ref"],
    ),
    "load": ("reg_france_load_weekly", "Load", ["date"]),
    "ETT": ("reg_etth1", "OT", ["date"]),
}
CLASSIFICATION = {
    "Elec2": ("clf_elec2", "class", []),
    "weather": ("clf_noaa_weather", "rain", []),
    "occupancy": ("clf_occupancy", "Occupancy", ["time"]),
}


def stream(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the features and the target of a file's complete rows."""
    file, target, others = (REGRESSION | CLASSIFICATION)[name]
    table = pd.read_csv(data_folder() / f"{file}.csv").drop(columns=others).dropna()
    return table.drop(columns=target).to_numpy(float), table[target].to_numpy(float)


def shops(every: int = 25) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return some of Walmart's whole series as tables, with gaps in X as 0."""
    sales = pd.read_parquet(data_folder() / "suite" / "walmart_weekly.parquet")
    groups = sales.groupby("unique_id", sort=False, observed=True)
    tables = [table for _, table in groups][::every]
    return [
        (
            t.drop(columns=["unique_id", "ds", "y"]).fillna(0).to_numpy(float),
            t["y"].to_numpy(),
        )
        for t in tables
        if t["y"].notna().all() and len(t) > 120
    ]


def steady(rows: int, features: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a table with no drift, and Gaussian noise."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, features))
    return X, X @ rng.standard_normal(features) + rng.standard_normal(rows)


def drifting(
    rows: int, features: int, factors: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Return features whose coefficients move along straight lines, and a target.

    The features are independent, or else nearly all explained by a few ``factors``.
    """
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, features))
    if factors:
        loadings = rng.standard_normal((factors, features)) / np.sqrt(factors)
        X = 0.1 * X + rng.standard_normal((rows, factors)) @ loadings
    first, last = rng.standard_normal((2, features)) / np.sqrt(features)
    signal = X @ first + np.linspace(0, 1, rows) * (X @ (last - first))
    return X, signal + 0.1 * rng.standard_normal(rows)
