"""States and constants as plain named arrays, and back.

Series with the same layout form a numbered group. ``"0/series"``, ``"0/observed"`` and
``"0/periods"`` describe the first. Its other arrays have a row for each of its series,
and are named ``"0/<stage>.<array>"``, then ``".<field>"`` for each field of a record.
Constants are ``"constants/<name>.<field>"``. An absent array is zeros, and an
absent constant is today's.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._engine.forecast.constants import Constants, defaults
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.own_pool import Pool
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.state import Layout, State

Arrays = dict[str, NDArray[Any]]
_BYTES_AT_ONCE = 2**25


def leaves(name: str, array: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield views of the plain arrays in an array, which may be of records."""
    if array.dtype.names is None:
        yield name, array
    for field in array.dtype.names or ():
        yield from leaves(f"{name}.{field}", array[field])


def export_constants(constants: Constants) -> Arrays:
    """Return a model's constants."""
    found = (leaves(f"constants/{name}", own) for name, own in constants.items())
    return {name: array.copy() for own in found for name, array in own}


def restore_constants(arrays: Mapping[str, NDArray[Any]]) -> Constants:
    """Return the constants in ``arrays``."""
    constants = defaults()
    for name, own in constants.items():
        for key, array in leaves(f"constants/{name}", own):
            array[...] = arrays.get(key, array)
    return constants


def export_states(states: Sequence[State]) -> Arrays:
    """Return all that the states hold, but for pools that run from Python."""
    groups: dict[Layout, list[int]] = {}
    for series, state in enumerate(states):
        groups.setdefault(state.layout, []).append(series)
    arrays: Arrays = {}
    for group, (layout, members) in enumerate(groups.items()):
        own: Arrays = {}
        for batch in _batches(layout, len(members)):
            stack = np.stack([states[series].buffer for series in members[batch]])
            for name, array in _leaves_of(layout, stack):
                if name not in own:
                    own[name] = np.zeros((len(members), *array.shape[1:]), array.dtype)
                own[name][batch] = array
        own = {name: array for name, array in own.items() if array.any()}
        own["series"] = np.array(members)
        own["observed"] = np.array([states[series].observed for series in members])
        own["periods"] = np.array(layout.room.periods, float).reshape(-1, 2)
        arrays |= {f"{group}/{name}": array for name, array in own.items()}
    return arrays


def restore_states(
    model: Model,
    arrays: Mapping[str, NDArray[Any]],
    pools: Sequence[Pool] | None = None,
) -> list[State]:
    """Return the states in ``arrays``, which are copied, each with its pool if any.

    A group's series may differ in their number of observations, and its arrays may
    have more or fewer rows than a series needs.
    """
    states: dict[int, State] = {}
    groups = [name[: -len("series")] for name in arrays if name.endswith("/series")]
    for group in filter(lambda group: group[:-1].isdigit(), groups):
        series, observed = (arrays[group + n].tolist() for n in ("series", "observed"))
        rows = arrays[group + "periods"].tolist()
        periods = tuple(Period(length, bool(annual)) for length, annual in rows)
        by_layout: dict[Layout, list[int]] = {}
        for place, count in enumerate(observed):
            by_layout.setdefault(model.layout(periods, count), []).append(place)
        for layout, places in by_layout.items():
            for batch in _batches(layout, len(places)):
                stack = _filled(layout, arrays, group, places[batch])
                for place, buffer in zip(places[batch], stack, strict=True):
                    pool = None if pools is None else pools[series[place]]
                    state = State(layout, buffer.copy(), observed[place], pool)
                    states[series[place]] = state
    return [states[series] for series in range(len(states))]


def _filled(
    layout: Layout, arrays: Mapping[str, NDArray[Any]], group: str, places: list[int]
) -> NDArray[np.uint8]:
    stack = np.zeros((len(places), layout.size), np.uint8)
    for name, array in _leaves_of(layout, stack):
        if group + name in arrays:
            saved = arrays[group + name][places, : array.shape[1]]
            array[:, : saved.shape[1]] = saved
    return stack


def _leaves_of(layout: Layout, stack: NDArray[np.uint8]) -> Iterator[tuple[str, Any]]:
    for name in layout.fields:
        yield from leaves(name, layout.array(stack, name))


def _batches(layout: Layout, count: int) -> Iterator[slice]:
    size = max(_BYTES_AT_ONCE // layout.size, 1)
    return (slice(start, start + size) for start in range(0, count, size))
