"""A panel's time labels, and the way between them and its series' steps."""

import heapq
import struct
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_flhsions._inputs.calendars.grids.axis import Axis, Frequency, declared_frequency
from sk_flhsions._inputs.calendars.grids.grid import Basis, Grid, Grids
from sk_flhsions._inputs.calendars.grids.kinds import (
    declared_spacing,
    pack_spacing,
    unpack_spacing,
)
from sk_flhsions._inputs.calendars.grids.spacing import Spacing
from sk_flhsions._typing import Flags, Floats, Ints

Census = Mapping[tuple[Spacing, Basis], int]  # the number of series with each
Plain = tuple[Any, ...]
_LENDERS = 3  # spacings of a panel that a sparse series may take
_BLOCK = 7  # single steps are worked out 2 ** _BLOCK at a time
_MOMENT = struct.Struct("=3qd")  # packed, it takes a sixth of the room


class Moments(NamedTuple):
    """What the engine is told of some steps."""

    times: Ints  # steps elapsed since the first, not counting strays
    clocks: Ints  # places by the local clock, alike in every series of a spacing
    years: Floats  # the year and the fraction of it gone
    strays: Flags  # rows off the calendar, which are not learnt


class Timeline(Axis):
    """The type of a panel's labels, the frequency stated, and its series' spacings.

    It is immutable. ``grids`` is any sequence of grids, and only those that
    ``series`` names are read.
    """

    def __init__(
        self,
        dtype: Any,
        name: Any = None,
        frequency: Frequency = None,
        census: Census | None = None,
    ) -> None:
        super().__init__(dtype, name)
        self.frequency = frequency
        self.declared = declared_spacing(self, frequency)
        self.census = {key: count for key, count in (census or {}).items() if count}
        self.lenders = heapq.nlargest(_LENDERS, self.census, key=self._rank)
        self.usual = self.lenders[0] if self.lenders else None

    @classmethod
    def of(cls, index: pd.Index) -> "Timeline":
        """Return the timeline of labels like ``index``."""
        return cls(index.dtype, index.name, declared_frequency(index))

    def declaring(self, index: pd.Index) -> "Timeline":
        """Take on the frequency of ``index``, if nothing is known of any spacing."""
        frequency = declared_frequency(index)
        if frequency is None or self.frequency is not None or self.census:
            return self
        return Timeline(self.dtype, self.name, frequency)

    def counting(self, census: Census) -> "Timeline":
        """Return this timeline with another census of spacings."""
        return Timeline(self.dtype, self.name, self.frequency, census)

    def steps(self, grids: Any, series: Ints, stamps: Ints) -> tuple[Ints, Flags]:
        """Return the step at or before each stamp, and whether it has that label."""
        return Grids(self, grids, series).steps(stamps)

    def stamps_at(self, grids: Any, series: Ints, steps: Ints) -> Ints:
        """Return the stamps at ``steps``."""
        return Grids(self, grids, series).stamps(steps)

    def moments(
        self, grids: Any, series: Ints, steps: Ints, with_years: bool = True
    ) -> Moments:
        """Return what the engine is told of ``steps``, past or future."""
        used = Grids(self, grids, series)
        times, strays = used.times(steps)
        years = np.zeros(len(steps))
        if with_years:
            years = used.lattices.years(used.series, times)
        return Moments(times, used.lattices.clocks(used.series, times), years, strays)

    def moment(self, grid: Grid, step: int) -> tuple[int, int, int, float]:
        """Return the stamp, time, clock and year of one step, as Python numbers."""
        block = _list_block(self, grid, step >> _BLOCK)
        if not block:
            return _MOMENT.unpack(_list(self, grid, step, 1))
        return _MOMENT.unpack_from(block, _MOMENT.size * (step & (2**_BLOCK - 1)))

    def rough_offset(self, grid: Grid) -> Frequency:
        """Return whole days near a grid's step. Any label conforms to those."""
        days = round(grid.spacing.shortest(self)) if self.is_dated else 0
        return pd.offsets.Day(days) if days else None

    def offset(self, grid: Grid) -> Frequency:
        """Return a grid's spacing as a pandas offset, if it is one."""
        if not self.is_timed:
            return None
        if grid.spacing == self.declared:
            return self.frequency
        return grid.spacing.offset(self, grid.origin)

    def spacings(self) -> Counter[Plain]:
        """Return the census with plain keys, so that those of shards can be added."""
        return Counter({_pack(key): count for key, count in self.census.items()})

    def commonest(self, spacings: Mapping[Plain, int]) -> Plain | None:
        """Return the usual spacing of a panel whose census is ``spacings``."""
        usual = self.counting({_unpack(k): n for k, n in spacings.items()}).usual
        return None if usual is None else _pack(usual)

    def following(self, spacing: Plain) -> "Timeline":
        """Return this timeline as part of a panel whose usual spacing is given."""
        return self.counting({_unpack(spacing): 2**62})

    def to_plain(self) -> Plain:
        """Return the timeline as values of Python's, NumPy's and pandas's types."""
        return self.dtype, self.name, self.frequency, tuple(self.spacings().items())

    @classmethod
    def from_plain(cls, plain: Plain) -> "Timeline":
        """Undo ``to_plain``."""
        dtype, name, frequency, counts = plain
        return cls(dtype, name, frequency, {_unpack(k): n for k, n in counts})

    def _rank(self, key: tuple[Spacing, Basis]) -> tuple[Any, ...]:
        """Rank spacings: the sure, then the common, then the fine."""
        spacing, basis = key
        return -basis, self.census[key], -spacing.days(self), repr(spacing)


def _pack(key: tuple[Spacing, Basis]) -> Plain:
    return pack_spacing(key[0]), int(key[1])


def _unpack(plain: Plain) -> tuple[Spacing, Basis]:
    return unpack_spacing(plain[0]), Basis(plain[1])


@lru_cache(512)
def _list_block(timeline: Timeline, grid: Grid, block: int) -> bytes:
    """Return the moments of a block of steps, or none if some have no label."""
    try:
        return _list(timeline, grid, block << _BLOCK, 2**_BLOCK)
    except (ValueError, OverflowError):
        return b""


def _list(timeline: Timeline, grid: Grid, first: int, count: int) -> bytes:
    series, steps = np.zeros(count, np.int64), first + np.arange(count)
    stamps = timeline.stamps_at([grid], series, steps)
    columns = stamps, *timeline.moments([grid], series, steps)[:3]
    return b"".join(map(_MOMENT.pack, *(column.tolist() for column in columns)))
