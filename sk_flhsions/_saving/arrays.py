"""Flat mappings from dotted names to plain arrays, and the ways to and from them."""

from collections.abc import Collection, Iterable, Mapping
from copy import deepcopy
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Arrays: TypeAlias = dict[str, NDArray[Any]]


def flatten(parts: Mapping[str, Any]) -> Arrays:
    """Give each number, array, record field and nested entry a name of its own.

    The result may be views of ``parts``.

    >>> clock = np.zeros(1, [("rounds", "i8")])
    >>> flatten({"pool": {"clock": clock, "rate": 0.5}})
    {'pool.clock.rounds': array([0]), 'pool.rate': array(0.5)}
    """
    arrays: Arrays = {}
    for name, part in parts.items():
        if fields := getattr(getattr(part, "dtype", None), "names", None):
            part = {field: part[field] for field in fields}
        if isinstance(part, Mapping):
            arrays |= {f"{name}.{inner}": a for inner, a in flatten(part).items()}
        else:
            arrays[name] = np.asarray(part)
    return arrays


def section(arrays: Mapping[str, NDArray[Any]], name: str) -> Arrays:
    """Return the arrays under ``name``, without that prefix."""
    prefix = f"{name}."
    return {
        k.removeprefix(prefix): a for k, a in arrays.items() if k.startswith(prefix)
    }


def refuse_unknown(names: Collection[str], what: str = "arrays") -> None:
    """Refuse a saved model that has any such parts, so that none is lost in silence."""
    if names:
        raise ValueError(
            f"The saved model has {what} that this sk_flhsions cannot place: "
            f"{', '.join(sorted(names)[:5])}. It is damaged, or from a later release."
        )


def records(
    arrays: Mapping[str, NDArray[Any]], name: str, blank: NDArray[Any]
) -> NDArray[Any]:
    """Return a new array like ``blank``, holding what ``flatten`` put under ``name``.

    It has the saved shape. A field that was not saved is zero, and if nothing was, the
    result is a copy of ``blank``.
    """
    if blank.dtype.names is None:
        return np.array(arrays.get(name, blank), blank.dtype, order="C")
    saved, result = section(arrays, name), None
    for field in flatten({name: blank}).keys() & {f"{name}.{key}" for key in saved}:
        if result is None:
            result = np.zeros(arrays[field].shape[: blank.ndim], blank.dtype)
        view = result
        for key in field.removeprefix(f"{name}.").split("."):
            view = view[key]
        view[...] = arrays[field]
    return blank.copy() if result is None else result


def objects(items: Iterable[Any]) -> NDArray[np.object_]:
    """Hold objects that are pickled as they are, such as a user's experts."""
    return np.fromiter(items, object)


def owned(value: Any) -> Any:
    """Copy the containers, arrays and pandas objects in ``value``, at any depth."""
    if type(value) is dict:
        return {key: owned(item) for key, item in value.items()}
    if type(value) in (list, tuple, set):
        return type(value)(map(owned, value))
    if type(value) in (np.ndarray, np.memmap):
        return np.array(value, order="C")
    return deepcopy(value) if type(value).__module__.startswith("pandas") else value
