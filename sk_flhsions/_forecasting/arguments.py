"""Checks of the arguments that the readings share, locally and on Dask."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from sk_flhsions._checks import check_integer


def check_levels(alpha: Any) -> list[float]:
    """Return ``alpha`` as a list, if it is distinct numbers between 0 and 1."""
    given = np.atleast_1d(np.array(alpha, dtype=object)).tolist()
    if not given or not all(isinstance(a, Real) and 0 < float(a) < 1 for a in given):
        raise ValueError(
            "alpha must be numbers between 0 and 1, such as [0.05, 0.95], got "
            f"{alpha!r}."
        )
    if len(set(given)) < len(given):
        raise ValueError(f"alpha must not repeat a level, got {alpha!r}.")
    return [float(level) for level in given]


def check_rate(alpha: Any) -> float:
    """Return ``alpha``, if it is one number between 0 and 1."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(
            f"alpha must be one number between 0 and 1, such as 0.001, got {alpha!r}."
        )
    return float(alpha)


def read_seed(random_state: Any) -> int:
    """Return a seed: the one given, one drawn from a generator, or a fresh one."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(16))
    if not isinstance(random_state, Integral):
        raise TypeError(
            "random_state must be None, an integer, or a NumPy Generator or "
            f"RandomState, got {random_state!r}."
        )
    return check_integer("random_state", random_state, 0)
