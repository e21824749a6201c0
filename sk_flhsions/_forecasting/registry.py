"""The names of a forecaster's series. A series is one column of one instance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._inputs.table import Table
from sk_flhsions._typing import Floats, Ints


@dataclass(frozen=True)
class Registry:
    """Series numbered in the order in which they first appeared."""

    keys: pd.Index | None  # of the instances; None for a plain series
    columns: pd.Index
    numbers: Ints  # of each instance and column, or -1
    owners: Ints  # the instance and the column of each series

    @classmethod
    def empty(cls, table: Table) -> "Registry":
        """Return a registry of no series, for data laid out like ``table``."""
        numbers = np.empty((0, len(table.columns)), np.int64)
        keys = None if table.keys is None else table.keys[:0]
        return cls(keys, table.columns, numbers, np.empty((0, 2), np.int64))

    def __len__(self) -> int:
        return len(self.owners)

    def admit(self, table: Table) -> tuple["Registry", Ints]:
        """Return a registry that knows the table's series, and their numbers.

        The numbers have a row for each of the table's instances.
        """
        if _depth(table.keys) != _depth(self.keys):
            raise ValueError(
                f"y has {_depth(table.keys) + 1} index levels, but the forecaster was "
                f"fitted on {_depth(self.keys) + 1}. Give y the same levels, time last."
            )
        keys, instances = self.keys, np.zeros(1, np.int64)
        if keys is not None:
            keys, instances = _extended(keys, table.keys)
        width = len(self.columns)
        if len(table.columns) == width and (width == 1 or not table.is_named):
            columns, places = self.columns, np.arange(width)
        elif width > 1 and table.is_named and table.columns.isin(self.columns).any():
            columns, places = _extended(self.columns, table.columns)
        else:
            raise ValueError(
                f"y has the columns {table.columns.tolist()}, but the forecaster was "
                f"fitted on {self.columns.tolist()}. Use the same names."
            )
        numbers = np.full((1 if keys is None else len(keys), len(columns)), -1)
        numbers[: len(self.numbers), :width] = self.numbers
        rows, cells = np.nonzero(numbers[np.ix_(instances, places)] < 0)
        new = np.c_[instances[rows], places[cells]]
        numbers[new[:, 0], new[:, 1]] = len(self) + np.arange(len(new))
        registry = Registry(keys, columns, numbers, np.r_[self.owners, new])
        return registry, numbers[np.ix_(instances, places)]

    def describe(self, series: int) -> str:
        """Name a series for a message."""
        instance, column = self.owners[series]
        text = "y"
        if self.keys is not None:
            text = f"series {self.keys[[instance]].tolist()[0]!r}"
        if len(self.columns) > 1:
            text = f"column {self.columns.tolist()[column]!r} of {text}"
        return text

    def levels(self, series: Ints) -> list[pd.Index]:
        """Return the keys that tell ``series`` apart, one index for each level."""
        levels = []
        if self.keys is not None:
            keys = self.keys[self.owners[series, 0]]
            levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        if len(self.columns) > 1:
            columns = self.columns.to_flat_index()[self.owners[series, 1]]
            levels.append(columns.rename("variable"))
        return levels

    def spread(
        self, series: Ints, stamps: Ints, values: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Turn values, sorted by series, into a row for each instance and stamp.

        Returns the rows' instances and stamps, and values of shape (rows, columns, k).
        """
        instances, columns = self.owners[series].T
        if len(self.columns) == 1:
            return instances, stamps, values[:, np.newaxis]
        instances, stamps, rows = find_rows(instances, stamps)
        table = np.full((len(stamps), len(self.columns), values.shape[1]), np.nan)
        table[rows, columns] = values
        return instances, stamps, table

    def index(self, instances: Ints, times: pd.Index) -> pd.Index:
        """Return the index that sktime gives rows of ``instances`` at ``times``."""
        if self.keys is None:
            return times
        keys = self.keys
        if not isinstance(keys, pd.MultiIndex):
            keys = pd.MultiIndex.from_arrays([keys])
        moments, distinct = times.factorize(sort=True)
        return pd.MultiIndex(
            [*keys.levels, distinct],
            [*(codes[instances] for codes in keys.codes), moments],
            names=[*keys.names, times.name],
            verify_integrity=False,
        )


def find_rows(instances: Ints, stamps: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the distinct pairs of instance and stamp, sorted, and each entry's."""
    distinct, moments = np.unique(stamps, return_inverse=True)
    cells, rows = np.unique(instances * len(distinct) + moments, return_inverse=True)
    return cells // len(distinct), distinct[cells % len(distinct)], rows


def _depth(keys: pd.Index | None) -> int:
    return 0 if keys is None else keys.nlevels


def _extended(known: pd.Index, given: Any) -> tuple[pd.Index, Ints]:
    """Return ``known`` followed by the new labels, and the places of those given."""
    if len(known) == 0:
        return given, np.arange(len(given))
    places = known.get_indexer(given)
    is_new = places < 0
    if not is_new.any():
        return known, places
    places[is_new] = len(known) + np.arange(is_new.sum())
    return known.append(given[is_new]).set_names(known.names), places
