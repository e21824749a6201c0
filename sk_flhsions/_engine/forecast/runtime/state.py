"""One series' state: a single buffer, and the layout of the stages' arrays in it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, void
from numpy.typing import NDArray

from sk_flhsions._engine.core.jit import compiled_address
from sk_flhsions._engine.core.memory import address_of
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.periods import as_records
from sk_flhsions._engine.forecast.runtime.driver import HEAD, PLAN
from sk_flhsions._engine.forecast.runtime.screen import RANGE
from sk_flhsions._engine.forecast.runtime.stage import CALL, Room, Stage
from sk_flhsions._engine.forecast.theory.own_pool import Pool
from sk_flhsions._typing import Records

_SIGNATURE = void(from_dtype(CALL))
Span = tuple[int, int]  # as memory.SPAN


class Layout:
    """Where each array lies in a buffer. All series with the same room share one."""

    def __init__(
        self, room: Room, stages: Mapping[str, Stage], point: int, distance: float
    ) -> None:
        """Lay out ``stages``, of which the first ``point`` make the point forecast.

        ``distance`` is the screen's.
        """
        self.room, self.stages, self.point = room, stages, point
        fields: list[tuple[str, Any, tuple[int, ...]]] = [
            ("head", HEAD, (1,)),
            ("ranges", RANGE, (room.width,)),
        ]
        # The guard comes first, since it sees even a glitch and so never starts afresh.
        for name in sorted(stages, key=lambda name: name != "guard"):
            stage = stages[name]
            fields += [(f"{name}.{own}", *kind) for own, kind in stage.arrays.items()]
        self.fields = {name: (dtype, shape) for name, dtype, shape in fields}
        sizes = [
            -(dtype.itemsize * math.prod(shape) // -8) * 8 for _, dtype, shape in fields
        ]
        starts = np.cumsum([0, *sizes]).tolist()
        self.starts = dict(zip(self.fields, starts, strict=False))
        self.size = starts[-1]
        years = [period.length for period in room.periods if period.annual]
        screened = [
            start
            for name, start in self.starts.items()
            if "." in name and not name.startswith("guard.")
        ]
        self._plan = record(
            PLAN,
            year_step=1 / years[0] if years else 0.0,
            has_seasons=bool(room.periods),
            distance=distance,
            screened=(screened[0] // 8, self.size // 8),
        )
        self.plan = _span(self._plan)
        self._periods = as_records(room.periods)
        self._calls: dict[tuple[int, int], tuple[Span, Records]] = {}

    def calls(self, start: int, stop: int) -> Span:
        """Return the table that runs those stages, compiling them if need be."""
        if (start, stop) not in self._calls:
            names = list(self.stages)[start:stop]
            table = np.zeros(len(names), CALL)
            for call, name in zip(table, names, strict=True):
                stage = self.stages[name]
                assert stage.function is not None
                call["function"] = compiled_address(stage.function, _SIGNATURE)
                call["settings"], call["periods"] = map(
                    _span, (stage.settings, self._periods)
                )
                for index, (own, (_, shape)) in enumerate(stage.arrays.items()):
                    call["arrays"][index] = self.starts[f"{name}.{own}"], shape[0]
            self._calls.setdefault((start, stop), (_span(table), table))
        return self._calls[start, stop][0]

    def array(self, buffers: NDArray[np.uint8], name: str) -> NDArray[Any]:
        """Return a view of one array in a buffer, or in each row of a stack of them."""
        (dtype, shape), start = self.fields[name], self.starts[name]
        own = buffers[..., start : start + dtype.itemsize * math.prod(shape)]
        return own.view(dtype).reshape(*buffers.shape[:-1], *shape)


class State(NamedTuple):
    """What one series has learnt. It never changes: learning makes a new one."""

    layout: Layout
    buffer: NDArray[np.uint8]
    observed: int
    pool: Pool | None  # if the pool runs from Python
    start: int = 0  # the time of the first value

    def arrays(self, stage: str) -> dict[str, NDArray[Any]]:
        """Return views of one stage's arrays."""
        names = self.layout.stages[stage].arrays
        return {own: self.layout.array(self.buffer, f"{stage}.{own}") for own in names}

    def copied_into(self, layout: Layout) -> NDArray[np.uint8]:
        """Return a new buffer with the same contents, in a layout at least as large."""
        if layout is self.layout:
            return self.buffer.copy()
        buffer, old = np.zeros(layout.size, np.uint8), self.layout
        if self.observed:
            stops = [*old.starts.values(), old.size][1:]
            for (name, start), stop in zip(old.starts.items(), stops, strict=True):
                place = layout.starts[name]
                buffer[place : place + stop - start] = self.buffer[start:stop]
        return buffer


def _span(array: NDArray[Any]) -> Span:
    return address_of(array), len(array)
