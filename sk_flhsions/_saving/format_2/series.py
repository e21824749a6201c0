"""One series' arrays by name: those that were saved, and those that they fill."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._engine.forecast.saved import leaves
from sk_flhsions._saving.arrays import Arrays, refuse_unknown
from sk_flhsions._saving.format_2.names import CARRIED, FACTS, RETIRED


@dataclass
class Old:
    """A series as it was saved: one row of its group's arrays."""

    arrays: Arrays
    row: int
    constants: Arrays
    periods: tuple[Period, ...]
    observed: int

    def has(self, name: str) -> bool:
        """Say whether an array was saved, and is not all zeros in this series."""
        return name in self.arrays and bool(self.arrays[name][self.row].any())

    def get(self, name: str, *shape: int) -> NDArray[Any]:
        """Return a copy of an array in that shape. What was not saved is zeros."""
        assert name in CARRIED, name
        if name not in self.arrays:
            return np.zeros(shape)
        saved, room = self.arrays[name][self.row], shape[0]
        if saved.shape[1:] != shape[1:] or saved[room:].any():
            refuse_unknown([name], "arrays")
        result = np.zeros(shape, saved.dtype)
        result[: len(saved)] = saved[:room]
        return result

    def number(self, name: str) -> Any:
        """Return an array of one number, as that number."""
        return self.get(name, 1).item()

    def rule(self, name: str) -> Any:
        """Return a constant. One that the first release lacked is zero."""
        return self.constants[name][0] if name in self.constants else 0.0

    @property
    def time(self) -> int:
        """The time of the last value."""
        return int(self.number("schedule.time"))


class New:
    """A state that is being filled, in place."""

    def __init__(self, state: State) -> None:
        self.layout, self.start = state.layout, state.start
        self._views: Arrays = {}
        for name in self.layout.fields:
            self._views.update(leaves(name, self.layout.array(state.buffer, name)))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._views[name]

    def __setitem__(self, name: str, values: Any) -> None:
        self._views[name][...] = values

    def settings(self, stage: str) -> Any:
        """Return the record of a stage's settings."""
        return self.layout.stages[stage].settings[0]

    def copy(self, stage: str, old: Old, source: str) -> None:
        """Fill those arrays of a stage that ``source`` had by the same names."""
        for name, view in self._views.items():
            if name.startswith(f"{stage}."):
                own = source + name.removeprefix(stage)
                if own in CARRIED:
                    view[...] = old.get(own, *view.shape)


def read_series(
    groups: dict[str, Arrays], constants: Arrays
) -> Iterator[tuple[int, Old]]:
    """Yield each series of the saved groups with its number, in no order."""
    for arrays in groups.values():
        refuse_unknown(arrays.keys() - CARRIED - RETIRED - FACTS, "arrays")
        rows, counts = arrays["periods"].tolist(), arrays["observed"].tolist()
        periods = tuple(Period(length, bool(annual)) for length, annual in rows)
        for row, series in enumerate(arrays["series"].tolist()):
            yield series, Old(arrays, row, constants, periods, counts[row])
