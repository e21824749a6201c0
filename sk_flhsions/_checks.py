"""Checks of the arguments that several public classes share."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from sk_flhsions._limits import MAX_FLH_LENGTH


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return ``value`` as an int, if it is a whole number from low to high."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    number = int(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}, got {number}.")
    if high is not None and number > high:
        raise ValueError(f"{name} is {number:,}, past the limit of {high:,}.")
    return number


def check_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return ``value`` as a float, if it is finite and above zero, or may be zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not (0 < number < math.inf or (or_zero and number == 0)):
        wanted = "zero or more," if or_zero else "positive"
        raise ValueError(f"{name} must be {wanted} and finite, got {value!r}.")
    return number


def check_flag(name: str, value: Any) -> bool:
    """Return ``value`` as a bool, if it is one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_coverage(coverage: Any) -> float | None:
    """Return ``coverage``, if it is None or one number between 0 and 1."""
    if coverage is None:
        return None
    if not (isinstance(coverage, Real) and 0 < float(coverage) < 1):
        raise ValueError(
            f"coverage must be one number between 0 and 1, got {coverage!r}."
        )
    return float(coverage)


def check_option(name: str, value: Any, options: Collection[str]) -> str:
    """Return ``value``, if it is one of the named options."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value


def check_part(
    name: str,
    value: Any,
    options: Collection[str],
    start: dict[str, int],
    methods: Collection[str],
) -> Any:
    """Return ``value``, if it is a named option or an object that starts runs.

    ``start`` holds trial arguments for its method of that name. The run that this
    returns must have ``methods``, which are given as signatures.
    """
    expected = (
        f"{name} must be one of {', '.join(map(repr, options))}, or an object with a "
        f"method start({', '.join(start)}), got {value!r}."
    )
    if isinstance(value, str):
        if value not in options:
            raise ValueError(expected)
        return value
    if isinstance(value, type):
        raise TypeError(f"{expected} Pass an instance, not the class.")
    if not callable(getattr(value, "start", None)):
        raise TypeError(expected)
    run = value.start(*start.values())
    for method in (signature.partition("(")[0] for signature in methods):
        if not callable(getattr(run, method, None)):
            raise TypeError(
                f"{name}.start must return an object with {' and '.join(methods)}, "
                f"but {run!r} has no method {method}."
            )
    return value


def check_bounds(bounds: Any, tuning: str) -> tuple[float, float]:
    """Return ``bounds`` as two floats, with infinity for an open side."""
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a (low, high) pair, got {bounds!r}."
        ) from None
    for side in (low, high):
        if side is not None and (not isinstance(side, Real) or math.isnan(side)):
            raise ValueError(f"bounds must hold numbers or None, got {bounds!r}.")
    low = -math.inf if low is None else float(low)
    high = math.inf if high is None else float(high)
    if low >= high:
        raise ValueError(f"bounds are crossed: low must be below high, got {bounds!r}.")
    if tuning == "theory" and math.isinf(high - low):
        raise ValueError(
            "tuning='theory' needs both bounds, to map the data to [-1, 1]. "
            f"Pass bounds=(low, high); got {bounds!r}."
        )
    return low, high


def check_flh_length(aggregator: str, length: int) -> None:
    """Refuse to keep every expert for more observations than the limit."""
    if aggregator == "flh" and length > MAX_FLH_LENGTH:
        raise ValueError(
            f"aggregator='flh' takes quadratic time and has a limit of "
            f"{MAX_FLH_LENGTH:,} observations, got {length:,}. Use aggregator='aflh'."
        )
