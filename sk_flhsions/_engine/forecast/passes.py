"""One pass of a model over rows: in blocks that fit the cache, on threads by series."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from sk_flhsions._engine.forecast.intervals import interpolate
from sk_flhsions._engine.forecast.model import Model, Rows
from sk_flhsions._typing import Floats

BLOCK = 4096  # rows
_SHARES = 8  # for each thread, so that none idles while another finishes


def run_rows(
    model: Model,
    rows: Rows,
    coverages: Floats | None = None,
    bare: bool = False,
    threads: int = 1,
    advance: Callable[[int], object] | None = None,
) -> tuple[Floats, Floats]:
    """Return each row's forecast, and a half-width for each of ``coverages``.

    The model must have room for the rows. ``advance`` is told of rows as they end.
    """
    size = len(rows.values)
    forecasts = np.empty(size)
    widths = np.empty((size, 0 if coverages is None else len(coverages)))

    def run_share(share: tuple[int, int]) -> None:
        for start in range(*share, BLOCK):
            block = slice(start, min(start + BLOCK, share[1]))
            result = model.run(rows.select(block), bare, coverages is not None)
            forecasts[block] = result[0]
            if coverages is not None and result[1] is not None:
                widths[block] = interpolate(result[1], coverages)
            if advance is not None:
                advance(block.stop - start)

    if threads == 1 or size <= BLOCK:
        run_share((0, size))
        return forecasts, widths
    count = min(threads * _SHARES, -(-size // BLOCK))
    firsts = rows.series[np.arange(count) * size // count]
    edges = np.unique(np.r_[np.searchsorted(rows.series, firsts), size])
    with ThreadPoolExecutor(threads) as executor:
        list(executor.map(run_share, pairwise(edges.tolist())))
    return forecasts, widths
