"""The rows that the engine is given."""

from typing import Any, NamedTuple

import numpy as np

from sk_flhsions._typing import Floats, Ints


class Rows(NamedTuple):
    """Work for the engine, sorted by series. A row whose value is NaN only asks."""

    series: Ints
    times: Ints  # in steps; those of a series' values must increase
    values: Floats
    features: Floats  # one column for each regressor; NaN is unknown
    clocks: Ints | None = None  # the steps by the wall clock; by default the times
    years: Floats | None = None  # with their fractions; only annual periods need them

    def select(self, which: slice | np.ndarray) -> "Rows":
        fields: list[Any] = [None if own is None else own[which] for own in self]
        return Rows(*fields)

    def observed(self) -> "Rows":
        """Return the rows that have a value, without a copy if all do."""
        missing = np.isnan(self.values)
        return self.select(~missing) if missing.any() else self
