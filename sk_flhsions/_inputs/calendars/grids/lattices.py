"""The regular times of many series at once, worked out one spacing at a time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sk_flhsions._inputs.calendars.grids.axis import Axis, check_range
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.spacing import Spacing
from sk_flhsions._typing import Flags, Floats, Ints


class Match(NamedTuple):
    """Where labels fall on their lattices."""

    times: Ints  # the one that a label stands for, or the next after a stray
    errors: Ints  # ticks from the nearest time
    strays: Flags  # labels that stand for no time


class Lattices:
    """A spacing, an origin and an anchor for each series.

    Time ``t`` of a series is the count ``origin + t * stride``.
    """

    def __init__(
        self,
        axis: Axis,
        spacings: list[Spacing],
        codes: Ints,
        origins: Ints,
        anchors: Ints,
    ) -> None:
        self.axis, self.spacings, self.codes = axis, spacings, codes
        self.origins, self.anchors = origins, anchors

    @classmethod
    def through(
        cls, axis: Axis, stamps: Ints, make: Callable[..., Spacing], *fields: Any
    ) -> "Lattices":
        """Return lattices of the spacings ``make(*fields)``, from ``stamps`` on."""
        table = np.zeros((len(stamps), len(fields)), np.int64)
        for column, field in enumerate(fields):
            table[:, column] = field
        distinct, codes = table[:1], np.zeros(len(stamps), np.int64)
        if (table != table[:1]).any():
            distinct, codes = np.unique(table, axis=0, return_inverse=True)
        spacings = [make(*row) for row in distinct.tolist()]
        origins, anchors = np.zeros((2, len(stamps)), np.int64)
        result = cls(axis, spacings, codes.ravel(), origins, anchors)
        for spacing, rows in result._groups(np.arange(len(stamps))):
            anchors[rows] = spacing.anchors(axis, stamps[rows])
            origins[rows] = spacing.counts(axis, stamps[rows], anchors[rows])
        return result

    def spacing(self, series: int) -> Spacing:
        """Return the spacing of one series."""
        return self.spacings[self.codes[series]]

    def each(self, function: Callable[[Spacing], Any]) -> np.ndarray:
        """Return a function of each series' spacing."""
        return np.array([function(spacing) for spacing in self.spacings])[self.codes]

    def select(self, wanted: Any) -> "Lattices":
        """Return the lattices of some series."""
        fields = self.codes[wanted], self.origins[wanted], self.anchors[wanted]
        return Lattices(self.axis, self.spacings, *fields)

    def put(self, series: Any, others: "Lattices") -> None:
        """Replace the lattices of some series."""
        known = {spacing: code for code, spacing in enumerate(self.spacings)}
        codes = [known.setdefault(spacing, len(known)) for spacing in others.spacings]
        self.spacings = list(known)
        self.codes[series] = np.array(codes)[others.codes]
        self.origins[series], self.anchors[series] = others.origins, others.anchors

    def stamps(self, series: Ints, times: Ints) -> Ints:
        """Return the stamps at ``times``."""
        stamps = np.empty(len(times), np.int64)
        for spacing, rows, counts, anchors in self._counts(series, times):
            stamps[rows] = spacing.stamps(self.axis, counts, anchors)
        return stamps

    def clocks(self, series: Ints, times: Ints) -> Ints:
        """Return the places of ``times`` by the local clock."""
        clocks = np.empty(len(times), np.int64)
        for spacing, rows, counts, anchors in self._counts(series, times):
            clocks[rows] = spacing.clocks(self.axis, counts, anchors)
        return clocks

    def years(self, series: Ints, times: Ints) -> Floats:
        """Return the places of ``times`` in their years."""
        years, axis = np.empty(len(times)), self.axis
        for spacing, rows, counts, anchors in self._counts(series, times):
            stamps = spacing.stamps(axis, counts, anchors)
            years[rows] = axis.years(stamps, spacing.shortest(axis))
        return years

    def floor(self, series: Ints, stamps: Ints) -> tuple[Ints, Flags]:
        """Return the time at or before each stamp, and whether it is that time."""
        times = np.empty(len(stamps), np.int64)
        for spacing, rows in self._groups(series):
            own = series[rows]
            counts = spacing.counts(self.axis, stamps[rows], _each(self.anchors, own))
            times[rows] = (counts - _each(self.origins, own)) // spacing.stride
        found = self.stamps(series, times)
        return times - (found > stamps), found == stamps

    def fits(self, labels: Labels) -> Flags:
        """Flag the series whose labels all lie on their lattice."""
        is_exact = self.floor(labels.series, labels.stamps)[1]
        return np.logical_and.reduceat(is_exact, labels.starts)

    def match(self, series: Ints, stamps: Ints) -> Match:
        """Give each time to the nearest of the sorted labels, if one is near enough."""
        times, is_exact = self.floor(series, stamps)
        errors, strays = np.zeros(len(times), np.int64), np.zeros(len(times), bool)
        off = np.flatnonzero(~is_exact)
        if len(off) == 0:
            return Match(times, errors, strays)
        own, after = series[off], times[off] + 1
        late = stamps[off] - self.stamps(own, after - 1)
        early = np.abs(self.stamps(own, after) - stamps[off])
        times[off], errors[off] = after - (late <= early), np.minimum(late, early)
        strays[off] = errors[off] > self.each(lambda s: s.slack(self.axis))[own]
        is_rival = (times[1:] == times[:-1]) & (series[1:] == series[:-1])
        if is_rival.any():
            order = np.lexsort((errors, np.r_[0, np.cumsum(~is_rival)]))
            strays[order[1:][is_rival]] = True
        times[off] = np.where(strays[off], after, times[off])
        return Match(times, errors, strays)

    def _counts(
        self, series: Ints, times: Ints
    ) -> Iterator[tuple[Spacing, Any, Ints, Any]]:
        for spacing, rows in self._groups(series):
            own, stride = series[rows], spacing.stride
            origins, steps = _each(self.origins, own), times[rows]
            reach = np.abs(steps) if np.ndim(origins) else np.abs(steps).max()
            check_range(np.abs(origins) + reach.astype(float) * stride)
            yield spacing, rows, origins + steps * stride, _each(self.anchors, own)

    def _groups(self, series: Ints) -> Iterator[tuple[Spacing, Any]]:
        """Yield each spacing in use, with the entries of ``series`` that use it."""
        if len(series) == 0:
            return
        codes = _each(self.codes, series)
        if np.ndim(codes) == 0:
            yield self.spacings[codes], slice(None)
            return
        order = np.argsort(codes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield self.spacings[codes[rows[0]]], rows


def _each(values: Ints, series: Ints) -> Any:
    """Return a value for each entry, or one number if the series all agree."""
    is_shared = len(values) == 1 or (values == values[0]).all()
    return values[0] if is_shared else values[series]
