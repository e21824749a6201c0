"""The series that a plot shows, each as a forecaster of its own."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_flhsions._forecasting.pages import Pages
from sk_flhsions._forecasting.registry import Registry
from sk_flhsions._typing import Ints
from sk_flhsions.forecaster import FLHSIONSForecaster


class Selection(NamedTuple):
    """Some of a forecaster's series."""

    forecasters: list[FLHSIONSForecaster]  # copies, so they may remember a horizon
    titles: list[str]
    caption: str  # says so if some were left out unasked
    is_panel: bool  # whether the plot returns an array of axes


def select(
    forecaster: Any, series: Any, most: int, needs_history: bool = True
) -> Selection:
    """Return the series with the keys ``series``, or else the first ``most``."""
    _check_forecaster(forecaster, needs_history)
    registry = forecaster._panel.registry
    count, caption = len(registry), ""
    if series is None and count == 1:
        return Selection([copy(forecaster)], [""], caption, False)
    is_list = isinstance(series, list | np.ndarray | pd.Index)
    if series is None:
        numbers = np.arange(min(count, most))
        caption = f"The first {most} of {count:,} series" * (count > most)
    else:
        numbers = _find(registry, list(series) if is_list else [series], most)
    keys = zip(*registry.levels(numbers), strict=True)
    titles = [", ".join(map(str, key)) for key in keys]
    alone = [_alone(forecaster, number) for number in numbers.tolist()]
    return Selection(alone, titles, caption, is_list or series is None)


def _check_forecaster(forecaster: Any, needs_history: bool) -> None:
    if not isinstance(forecaster, FLHSIONSForecaster):
        raise TypeError(
            "forecaster must be a fitted FLHSIONSForecaster, got type "
            f"{type(forecaster).__name__}."
        )
    forecaster.check_is_fitted()
    if needs_history and not forecaster._panel.setup.keeps_history:
        raise ValueError(
            "This plot needs the series' history. Fit with keep_history=True."
        )


def _find(registry: Registry, wanted: list[Any], most: int) -> Ints:
    levels = [level.tolist() for level in registry.levels(np.arange(len(registry)))]
    if not levels:
        raise ValueError("The forecaster holds one plain series. Leave series out.")
    if not 1 <= len(wanted) <= most:
        raise ValueError(f"series must name 1 to {most} series, got {len(wanted)}.")
    keys = levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))
    for key in wanted:
        if key not in keys:
            raise ValueError(
                f"The forecaster has no series {key!r}. Its first is {keys[0]!r}."
            )
    return np.array([keys.index(key) for key in wanted])


def _alone(forecaster: FLHSIONSForecaster, number: int) -> FLHSIONSForecaster:
    """Return a copy that holds one series, so that the others cost nothing."""
    twin, panel = copy(forecaster), forecaster._panel
    instance, column = panel.registry.owners(np.array([number]))
    keys = None if panel.registry.keys is None else panel.registry.keys.take(instance)
    registry = Registry.of(keys, panel.registry.columns[column], np.zeros((1, 2), int))
    records = Pages([[panel.records[number]]])
    twin._panel = replace(panel, registry=registry, records=records, latest=0)
    return twin
