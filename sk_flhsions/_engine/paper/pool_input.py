"""The check of the rows that ``TheoryPool`` and ``CustomPool`` are given."""

import numpy as np

from sk_flhsions._typing import Floats, Ints


def check_rows(
    times: Ints, features: Floats, targets: Floats, n_features: int, after: int | None
) -> tuple[Ints, Floats, Floats]:
    """Return the rows in the one memory layout that kernels are compiled for.

    Kernels do not check their indices, so the shapes are checked here. ``after`` is
    the time of the last row learnt, if there is one.
    """
    times = np.require(times, np.int64, ["C", "W"])
    features = np.require(features, np.float64, ["C", "W"])
    targets = np.require(targets, np.float64, ["C", "W"])
    n = times.size
    if not (times.shape == targets.shape == (n,) and features.shape == (n, n_features)):
        raise ValueError(
            f"times, features and targets must have shapes (n,), (n, {n_features}) and "
            f"(n,), got {times.shape}, {features.shape} and {targets.shape}."
        )
    learnt = times[~np.isnan(targets)]
    if len(learnt) and (
        (after is not None and learnt[0] <= after) or (learnt[1:] <= learnt[:-1]).any()
    ):
        raise ValueError("Each row with a target must be later than the last learnt.")
    return times, features, targets
