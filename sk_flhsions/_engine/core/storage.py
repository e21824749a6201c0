"""State arrays that grow with the number of series, and with log n."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._limits import MAX_ARRAY_BYTES


class Room(NamedTuple):
    """What a stage must be able to hold before it runs."""

    series: int
    rounds: int  # the most observations of any one series
    rungs: int


class Stage:
    """A step of the forecaster. Its state is arrays with a row for each series.

    A row of zeros is a series that has learnt nothing.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

    def reserve(self, room: Room) -> None:
        """Grow the state to hold ``room``."""
        for name in self.STATE:
            setattr(self, name, grown(getattr(self, name), room.series))

    def forget(self, series: NDArray[np.int64]) -> None:
        """Put some series back to the start."""
        for name in self.STATE:
            getattr(self, name)[series] = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib and Dask may hand back read-only arrays, which kernels cannot take.
        for name, value in state.items():
            is_array = isinstance(value, np.ndarray)
            setattr(self, name, for_kernels(value) if is_array else value)


def for_kernels(array: NDArray[Any]) -> NDArray[Any]:
    """Return an array in the one layout for which kernels are compiled."""
    return np.require(array, requirements=["C", "A", "W"])


def grown(array: NDArray[Any], *sizes: int) -> NDArray[Any]:
    """Return ``array``, padded with zeros until its first axes have ``sizes``."""
    shape = (*map(max, sizes, array.shape), *array.shape[len(sizes) :])
    if shape == array.shape:
        return array
    size = math.prod(shape) * array.itemsize
    if size > MAX_ARRAY_BYTES:
        raise ValueError(
            f"The state of {shape[0]:,} series would need an array of {size >> 30:,} "
            f"GiB, past the limit of {MAX_ARRAY_BYTES >> 30} GiB. Fit fewer series at "
            "once, as DaskForecaster does, or use fewer regressors or a shorter sp."
        )
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def record(dtype: np.dtype[Any], **fields: Any) -> NDArray[np.void]:
    """Return an array of one record: the form in which kernels take constants."""
    result = np.zeros(1, dtype)
    for name, value in fields.items():
        result[name] = value
    return result
