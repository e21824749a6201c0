"""What every stage of the forecaster is: a function, its settings and its arrays.

The function takes one ``CALL``. It goes through ``call.events`` in order, writes its
outputs into each, and learns from those that have a value. Its arrays are its part
of one series' state, and are all zeros until that series has learnt something.
An event without a value must change no array, except to store a pending forecast.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._engine.core.memory import SPAN
from sk_flhsions._engine.forecast.periods import Period

MOST_ARRAYS = 8
SCRATCH = 2048
FLOAT, SINGLE = np.dtype("f8"), np.dtype("f4")
CALL = np.dtype(
    [
        ("function", "i8"),
        ("events", SPAN),
        ("settings", SPAN),
        ("periods", SPAN),  # the series' own, as ``periods.PERIOD``
        ("scratch", SPAN),  # ``SCRATCH`` rows of lanes, which keep nothing
        ("carried", SPAN),  # as many floats, which last through a run of asks
        ("arrays", SPAN, (MOST_ARRAYS,)),
    ]
)


class Room(NamedTuple):
    """What sets the size of a series' state."""

    periods: tuple[Period, ...]
    width: int  # columns of X
    rounds: int  # the most observations that it can learn
    steps: int  # the most that they can span, or enough for every period
    horizons: int  # how many are scored


class Stage(NamedTuple):
    """One step of the forecaster. Arrays may grow along their first axis only."""

    function: Callable[..., None] | None  # None runs in Python: see own_pool.py
    settings: NDArray[Any]
    arrays: Mapping[str, tuple[np.dtype[Any], tuple[int, ...]]]  # dtype and shape
