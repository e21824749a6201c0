"""The forms in which kernels take their arrays and constants."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def for_kernels(array: NDArray[Any]) -> NDArray[Any]:
    """Return an array in the one layout for which kernels are compiled."""
    return np.require(array, requirements=["C", "A", "W"])


def record(dtype: np.dtype[Any], **fields: Any) -> NDArray[np.void]:
    """Return an array of one record: the form in which kernels take constants."""
    result = np.zeros(1, dtype)
    for name, value in fields.items():
        result[name] = value
    return result
