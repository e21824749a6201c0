"""The map between a user's bounds and the paper's interval, [-1, 1]."""

from typing import TypeAlias

from sk_flhsions._typing import Floats

Bounds: TypeAlias = tuple[float, float] | None  # None maps each value to itself


def span(bounds: Bounds) -> tuple[float, float]:
    """Return the middle and half the width, neither of which can overflow."""
    low, high = bounds or (-1.0, 1.0)
    return low / 2 + high / 2, high / 2 - low / 2


def to_unit(values: Floats, bounds: Bounds) -> Floats:
    """Clip values to the bounds, and map them to [-1, 1]."""
    if bounds is None:
        return values
    middle, radius = span(bounds)
    return ((values.clip(*bounds) - middle) / radius).clip(-1, 1)


def from_unit(values: Floats, bounds: Bounds) -> Floats:
    """Map values from [-1, 1] back to the bounds."""
    middle, radius = span(bounds)
    return middle + radius * values
