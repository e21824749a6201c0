"""Turn a caller's sequences into checked arrays, and put their labels back."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._limits import MAX_MAGNITUDE
from sk_flhsions._typing import Floats


def check_sequence(
    name: str, data: Any, min_length: int = 1, *, several_outputs: bool = False
) -> Floats:
    """Return a float64 copy of ``data``, with one row for each time step."""
    values = _to_floats(name, data)
    if values.ndim != 1 and not (several_outputs and values.ndim == 2):
        shapes = "(n,) or (n, dim)" if several_outputs else "(n,)"
        raise ValueError(f"{name} must have shape {shapes}, got {values.shape}.")
    if len(values) < min_length:
        points = "point" if min_length == 1 else "points"
        raise ValueError(
            f"{name} needs at least {min_length} {points}, got {len(values)}."
        )
    if 0 in values.shape[1:]:
        raise ValueError(f"{name} has no columns.")
    usable = np.abs(values) <= MAX_MAGNITUDE
    if not usable.all():
        first = tuple(np.argwhere(~usable)[0])
        row = first[0]
        place = f"label {data.index[row]}" if has_labels(data) else f"position {row}"
        raise ValueError(
            f"{name} must be finite and within {MAX_MAGNITUDE:g} of zero, "
            f"got {values[first]} at {place}."
        )
    return values


def has_labels(data: Any) -> bool:
    """Tell whether ``data`` is a pandas object with an index."""
    return isinstance(data, pd.Series | pd.DataFrame)


def label_like(data: Any, values: Floats) -> Any:
    """Give ``values`` the labels of ``data``, if it has any."""
    if isinstance(data, pd.Series):
        return pd.Series(values, index=data.index, name=data.name)
    if isinstance(data, pd.DataFrame):
        return pd.DataFrame(values, index=data.index, columns=data.columns)
    return values


def _to_floats(name: str, data: Any) -> Floats:
    """Convert real numbers, with NaN for every kind of missing value."""
    try:
        raw = np.asarray(data)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths.") from None
    if raw.dtype == object:
        raw = np.where(pd.isna(raw), np.nan, raw)
        for item in raw.flat:
            if not isinstance(item, Real):
                raise TypeError(f"{name} must hold real numbers, got {item!r}.")
    elif raw.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got dtype {raw.dtype}.")
    values = raw.astype(np.float64, order="C")
    if np.ma.is_masked(data):
        values[data.mask] = np.nan
    return values
