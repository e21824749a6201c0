"""States and constants as plain named arrays, and back.

Series with the same layout form a numbered group. ``"0/series"``, ``"0/observed"``,
``"0/start"``, ``"0/steps"`` and ``"0/periods"`` describe the first. Its other arrays
have a row for each of its series, and are named ``"0/<stage>.<array>"``, then
``".<field>"`` for each field of a record. An array that is absent is zeros, and so is
the rest of one that is short. One that no stage has, or that is too long, is an error.
``"constants/names"`` and ``"constants/values"`` list the model's constants.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._engine.forecast.constants import defaults
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.runtime.state import Layout, State
from sk_flhsions._engine.forecast.runtime.tuning import Constants
from sk_flhsions._engine.forecast.theory.own_pool import Pool
from sk_flhsions._saving.arrays import refuse_unknown

Arrays = dict[str, NDArray[Any]]
_BYTES_AT_ONCE = 2**25
_FACTS = "series", "observed", "start", "steps"


def leaves(name: str, array: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield views of the plain arrays in an array, which may be of records."""
    if array.dtype.names is None:
        yield name, array
    for field in array.dtype.names or ():
        yield from leaves(f"{name}.{field}", array[field])


def export_constants(constants: Constants) -> Arrays:
    """Return a model's constants."""
    names = np.frombuffer("\n".join(constants).encode(), np.uint8).copy()
    return {
        "constants/names": names,
        "constants/values": np.array([*constants.values()]),
    }


def restore_constants(arrays: Mapping[str, NDArray[Any]]) -> Constants:
    """Return the constants in ``arrays``. One that is absent is today's."""
    names = arrays["constants/names"].tobytes().decode().splitlines()
    constants = defaults()
    refuse_unknown(set(names) - set(constants), "constants")
    return constants | dict(
        zip(names, arrays["constants/values"].tolist(), strict=True)
    )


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
        own = {name: _trimmed(array) for name, array in own.items() if array.any()}
        own["series"] = np.array(members)
        own["observed"] = np.array([states[series].observed for series in members])
        own["start"] = np.array([states[series].start for series in members])
        own["steps"] = np.full(len(members), layout.room.steps)
        own["periods"] = np.array(layout.room.periods, float).reshape(-1, 2)
        arrays |= {f"{group}/{name}": array for name, array in own.items()}
    return arrays


def _trimmed(array: NDArray[Any]) -> NDArray[Any]:
    """Return each series' array without the last rows, if those are zeros in all."""
    is_used = array.any(axis=(0, *range(2, array.ndim)))
    return np.ascontiguousarray(array[:, : np.flatnonzero(is_used)[-1] + 1])


def restore_states(
    model: Model,
    arrays: Mapping[str, NDArray[Any]],
    pools: Sequence[Pool] | None = None,
) -> list[State]:
    """Return the states in ``arrays``, which are copied, each with its pool if any.

    A group's series may differ in their observations and their steps.
    """
    states: dict[int, State] = {}
    groups = [name[: -len("series")] for name in arrays if name.endswith("/series")]
    for group in filter(lambda group: group[:-1].isdigit(), groups):
        series, observed, start, steps = (arrays[group + n].tolist() for n in _FACTS)
        rows = arrays[group + "periods"].tolist()
        periods = tuple(Period(length, bool(annual)) for length, annual in rows)
        by_layout: dict[Layout, list[int]] = {}
        for place, count in enumerate(observed):
            by_layout.setdefault(model.layout(periods, count, steps[place]), []).append(
                place
            )
        for layout, places in by_layout.items():
            for batch in _batches(layout, len(places)):
                stack = _filled(layout, arrays, group, places[batch])
                for place, buffer in zip(places[batch], stack, strict=True):
                    pool = None if pools is None else pools[series[place]]
                    state = State(
                        layout, buffer.copy(), observed[place], pool, start[place]
                    )
                    states[series[place]] = state
    return [states[series] for series in range(len(states))]


def _filled(
    layout: Layout, arrays: Mapping[str, NDArray[Any]], group: str, places: list[int]
) -> NDArray[np.uint8]:
    stack = np.zeros((len(places), layout.size), np.uint8)
    unread = {name for name in arrays if name.startswith(group)}
    unread -= {group + name for name in (*_FACTS, "periods")}
    for name, array in _leaves_of(layout, stack):
        if group + name in arrays:
            saved, room = arrays[group + name][places], array.shape[1]
            if saved.shape[2:] == array.shape[2:] and not saved[:, room:].any():
                array[:, : saved.shape[1]] = saved[:, :room]
                unread.remove(group + name)
    refuse_unknown(unread, "arrays")
    return stack


def _leaves_of(layout: Layout, stack: NDArray[np.uint8]) -> Iterator[tuple[str, Any]]:
    for name in layout.fields:
        yield from leaves(name, layout.array(stack, name))


def _batches(layout: Layout, count: int) -> Iterator[slice]:
    size = max(_BYTES_AT_ONCE // layout.size, 1)
    return (slice(start, start + size) for start in range(0, count, size))
