"""The operations of ``core/lanes.py``, in NumPy. They are described there."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from sk_flhsions._typing import Floats

WIDTH = 8
SCRATCH_ROWS = 16
MOST_EXPONENT = 200.0
_Operand: TypeAlias = "Lanes | float"


def _operators(operation: np.ufunc) -> tuple[Callable[..., "Lanes"], ...]:
    return (
        lambda own, other: Lanes(operation(own.values, _values(other))),
        lambda own, other: Lanes(operation(_values(other), own.values)),
    )


class Lanes:
    """Eight doubles as a value: ``+=`` makes a new one, and changes no other name."""

    __slots__ = ("values",)
    __array_ufunc__ = None  # a NumPy scalar on the left defers to these operators

    def __init__(self, values: Any) -> None:
        self.values: Floats = np.empty(WIDTH)
        self.values[:] = values

    def __repr__(self) -> str:
        return f"Lanes({self.values.tolist()})"

    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.true_divide)


def _values(operand: _Operand) -> Any:
    return operand.values if isinstance(operand, Lanes) else float(operand)


def _start(row: Floats) -> Floats:
    if row.dtype.kind != "f" or row.ndim != 1 or not row.flags.c_contiguous:
        raise TypeError(f"Lanes need a contiguous row of floats, got {row!r}.")
    if len(row) < WIDTH:
        raise IndexError(f"Lanes need a row of {WIDTH} doubles, got {len(row)}.")
    return row[:WIDTH]


def _row(rows: Floats, index: int) -> Floats:
    if index < 0 or rows.shape[1:] != (WIDTH,):
        raise IndexError(f"An array of shape {rows.shape} has no lanes at {index}.")
    return _start(rows[index])


def _fold(value: _Operand, combine: Callable[[Any, Any], Lanes]) -> float:
    folded, distance = repeat(value), WIDTH // 2
    while distance:
        folded = combine(folded, Lanes(folded.values[np.arange(WIDTH) ^ distance]))
        distance //= 2
    return folded.values[0]


def load(row: Floats) -> Lanes:
    return Lanes(_start(row))


def store(row: Floats, value: _Operand) -> None:
    _start(row)[:] = _values(value)


def get(rows: Floats, index: int) -> Lanes:
    return Lanes(_row(rows, index))


def put(rows: Floats, index: int, value: _Operand) -> None:
    _row(rows, index)[:] = _values(value)


def repeat(value: _Operand) -> Lanes:
    return Lanes(_values(value))


def minimum(left: _Operand, right: _Operand) -> Lanes:
    a, b = _values(left), _values(right)
    return Lanes(np.where(a < b, a, b))


def maximum(left: _Operand, right: _Operand) -> Lanes:
    a, b = _values(left), _values(right)
    return Lanes(np.where(a > b, a, b))


def exceeds(left: _Operand, right: _Operand) -> Lanes:
    return Lanes(_values(left) > _values(right))


def otherwise(value: _Operand, fallback: _Operand) -> Lanes:
    own = _values(value)
    return Lanes(np.where(np.isnan(own), _values(fallback), own))


def absolute(value: _Operand) -> Lanes:
    return Lanes(np.abs(_values(value)))


def sqrt(value: _Operand) -> Lanes:
    return Lanes(np.sqrt(_values(value)))


def log(value: _Operand) -> Lanes:
    return Lanes(np.log(_values(value)))


def exp(value: _Operand) -> Lanes:
    return Lanes(np.exp(minimum(maximum(value, -MOST_EXPONENT), MOST_EXPONENT).values))


def total(value: _Operand) -> float:
    return _fold(value, Lanes.__add__)


def least(value: _Operand) -> float:
    return _fold(value, minimum)


def lane(value: Lanes, index: int) -> float:
    if not 0 <= index < WIDTH:
        raise IndexError(f"There is no lane {index}.")
    return value.values[index]


def scratch() -> Floats:
    return np.zeros((SCRATCH_ROWS, WIDTH))
