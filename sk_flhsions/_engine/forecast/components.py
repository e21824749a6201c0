"""What the model believed at each row of a history, from one replay."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._typing import Floats


class Components(NamedTuple):
    """An entry for each row."""

    forecast: Floats  # made before the row was learnt
    level: Floats  # once it was, without the seasons and with X at its recent mean
    slope: Floats
    season: Floats  # the seasons' part in the trend member's forecast
    regressors: Floats  # the forecast, less that with X unknown


def decompose(
    model: Model,
    blanks: Sequence[State],
    rows: Rows,
    threads: int = 1,
    advance: Callable[[int], object] | None = None,
) -> Components:
    """Run blank states through the rows, with four asks about each of them."""
    without_x, seasonless, own, now, then = range(5)
    repeated = rows.select(np.arange(len(rows.times)).repeat(then + 1))
    kinds = np.tile(np.arange(then + 1), len(rows.times))
    repeated.values[kinds != own] = np.nan
    repeated.features[(kinds == without_x) | (kinds >= now)] = np.nan
    repeated.times[kinds == then] += 1
    bare = (kinds == seasonless) | (kinds >= now)
    _, forecasts, trends, _ = model.run(
        blanks, repeated, keep=False, bare=bare, threads=threads, advance=advance
    )
    forecasts, trends = (part.reshape(-1, then + 1).T for part in (forecasts, trends))
    return Components(
        forecasts[own],
        trends[now],
        trends[then] - trends[now],
        trends[own] - trends[seasonless],
        forecasts[own] - forecasts[without_x],
    )
