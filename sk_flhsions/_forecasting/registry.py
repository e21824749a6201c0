"""The names of a forecaster's series. A series is one column of one instance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._forecasting.catalog import Catalog
from sk_flhsions._forecasting.runs import starts
from sk_flhsions._inputs.table import Table
from sk_flhsions._limits import check_result
from sk_flhsions._typing import Floats, Ints

_COLUMNS = 2**32  # a cell is instance * _COLUMNS + column


@dataclass(frozen=True, eq=False, repr=False)
class Registry:
    """Series numbered in the order in which they first appeared."""

    keys: Catalog | None  # of the instances; None for a plain series
    columns: pd.Index
    cells: Catalog  # of the series

    @classmethod
    def of(cls, keys: pd.Index | None, columns: pd.Index, owners: Ints) -> "Registry":
        """Return a registry. ``owners`` has each series' instance and column."""
        cells = Catalog.of(pd.Index(owners.astype(np.int64) @ [_COLUMNS, 1]))
        return cls(None if keys is None else Catalog.of(keys), columns, cells)

    @classmethod
    def empty(cls, table: Table) -> "Registry":
        """Return a registry of no series, for data laid out like ``table``."""
        keys = None if table.keys is None else table.keys[:0]
        return cls.of(keys, table.columns, np.empty((0, 2), np.int64))

    def __len__(self) -> int:
        return len(self.cells)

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
            keys, instances = keys.extended(table.keys)
        columns, places = self._admit_columns(table)
        given = instances[:, np.newaxis] * _COLUMNS + places
        cells, numbers = self.cells.extended(pd.Index(given.ravel()))
        return Registry(keys, columns, cells), numbers.reshape(given.shape)

    def owners(self, series: Ints) -> tuple[Ints, Ints]:
        """Return the instance and the column of each series."""
        if len(self.columns) == 1:
            return series, np.zeros(len(series), np.int64)
        return np.divmod(self.cells.take(series).to_numpy(), _COLUMNS)

    def describe(self, series: int) -> str:
        """Name a series for a message."""
        instance, column = self.owners(np.array([series]))
        text = "y"
        if self.keys is not None:
            text = f"series {self.keys.take(instance).tolist()[0]!r}"
        if len(self.columns) > 1:
            text = f"column {self.columns[column].tolist()[0]!r} of {text}"
        return text

    def levels(self, series: Ints) -> list[pd.Index]:
        """Return the keys that tell ``series`` apart, one index for each level."""
        if self.keys is None and len(self.columns) == 1:
            return []
        levels, (instances, columns) = [], self.owners(series)
        if self.keys is not None:
            keys = self.keys.take(instances)
            levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        if len(self.columns) > 1:
            levels.append(self.columns.to_flat_index()[columns].rename("variable"))
        return levels

    def key_bytes(self) -> int:
        """Return the bytes that a row of ``levels`` takes, on average."""
        levels = self.levels(np.arange(len(self)))
        return sum(8 + level.nbytes // max(len(level), 1) for level in levels)

    def spread(
        self, series: Ints, stamps: Ints, values: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Turn values, sorted by series, into a row for each instance and stamp.

        Returns the rows' instances and stamps, and values of shape (rows, columns, k).
        """
        if len(self.columns) == 1:
            return series, stamps, values[:, np.newaxis]
        instances, columns = self.owners(series)
        instances, stamps, rows = find_rows(instances, stamps)
        shape = len(stamps), len(self.columns), values.shape[1]
        check_result("The table of times by columns", 8 * math.prod(shape))
        table = np.full(shape, np.nan)
        table[rows, columns] = values
        return instances, stamps, table

    def index(self, instances: Ints, times: pd.Index) -> pd.Index:
        """Return the index that sktime gives rows of ``instances`` at ``times``."""
        if self.keys is None:
            return times
        firsts = starts(instances)
        keys = self.keys.take(instances[firsts])
        if not isinstance(keys, pd.MultiIndex):
            keys = pd.MultiIndex.from_arrays([keys])
        lengths = np.diff(firsts, append=len(instances))
        moments, distinct = times.factorize(sort=True)
        return pd.MultiIndex(
            [*keys.levels, distinct],
            [*(codes.repeat(lengths) for codes in keys.codes), moments],
            names=[*keys.names, times.name],
            verify_integrity=False,
        )

    def _admit_columns(self, table: Table) -> tuple[pd.Index, Ints]:
        """Return the columns, with any new ones, and the places of the table's."""
        width = len(self.columns)
        if len(table.columns) == width and (width == 1 or not table.is_named):
            return self.columns, np.arange(width)
        if width > 1 and table.is_named:
            columns, places = Catalog.of(self.columns).extended(table.columns)
            if (places < width).any():
                return columns.whole(), places
        raise ValueError(
            f"y has the columns {table.columns.tolist()}, but the forecaster was "
            f"fitted on {self.columns.tolist()}. Use the same names."
        )


def find_rows(instances: Ints, stamps: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the distinct pairs of instance and stamp, sorted, and each entry's."""
    moments, distinct = pd.factorize(stamps, sort=True)
    cells, rows = np.unique(instances * len(distinct) + moments, return_inverse=True)
    return cells // len(distinct), distinct[cells % len(distinct)], rows


def _depth(keys: Any) -> int:
    return 0 if keys is None else keys.nlevels
