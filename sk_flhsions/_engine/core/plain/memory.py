"""The operations of ``core/memory.py``, in NumPy. They are described there."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_functions: dict[int, Callable[..., Any]] = {}


def register(function: Callable[..., Any]) -> int:
    """Return a number that ``invoke`` takes as the function's address."""
    _functions[id(function)] = function
    return id(function)


def invoke(address: int, record: np.void) -> None:
    _functions[int(address)](record)


def table(span: np.void, dtype: np.dtype[Any], inner: tuple[int, ...]) -> NDArray[Any]:
    shape = int(span["length"]), *map(int, inner)
    size = math.prod(shape) * dtype.itemsize
    if size == 0:
        return np.empty(shape, dtype)
    if span["address"] == 0:
        raise IndexError(f"An array of shape {shape} has no address.")
    content = (ctypes.c_char * size).from_address(int(span["address"]))
    return np.ndarray(shape, dtype, memoryview(content))


def view(span: np.void, dtype: np.dtype[Any]) -> NDArray[Any]:
    return table(span, dtype, ())


def first(span: np.void, dtype: np.dtype[Any]) -> np.void:
    return view(span, dtype)[0]


def lowest_bit(bits: int) -> int:
    if bits == 0:
        raise ValueError("No bit is set.")
    return (int(bits) & -int(bits)).bit_length() - 1
