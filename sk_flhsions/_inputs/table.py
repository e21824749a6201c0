"""Series, panels and regressors in any container, read into one long form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from sk_flhsions._inputs import advice
from sk_flhsions._inputs.containers import (
    Container,
    Source,
    number_rows,
    open_container,
)
from sk_flhsions._inputs.misreads import check_layout
from sk_flhsions._inputs.times import are_periods, as_times
from sk_flhsions._limits import MAX_MAGNITUDE
from sk_flhsions._typing import Floats, Ints

__all__ = ["Container", "Table", "read_table"]

_NUMBERS = {"integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"}


@dataclass(frozen=True)
class Table:
    """Rows sorted by instance, then by time. A plain series has one instance."""

    keys: pd.Index | None  # of the instances; None for a plain series
    instances: Ints  # each row's place in ``keys``
    times: pd.Index  # the distinct labels, sorted
    moments: Ints  # each row's place in ``times``
    columns: pd.Index
    values: Floats  # of shape (rows, columns)
    container: Container
    is_labelled: bool  # False for arrays, whose rows are only numbered
    resample: str = "y.resample({!r})"  # code that bins it by a frequency

    @property
    def is_named(self) -> bool:
        """Whether the columns have names. Those of an array are only numbered."""
        return self.is_labelled or self.container.mtype == "pl.DataFrame"

    def describe(self, row: int, column: int | None = None) -> str:
        """Name a row, or one of its cells, for a message."""
        text = f"at {self.times[self.moments[row]]}"
        if self.keys is not None:
            text += f" in series {self.keys[[self.instances[row]]].tolist()[0]!r}"
        if column is not None and len(self.columns) > 1:
            text += f" in column {self.columns.tolist()[column]!r}"
        return text


def read_table(data: Any, name: str) -> Table:
    """Check ``data`` and put it in long form. ``name`` is the argument it came in."""
    source = open_container(data, name)
    frame = source.frame
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].tolist()[0]
        raise ValueError(f"{name} has two columns named {twice!r}. Rename one.")
    try:
        keys, instances = _read_keys(source)
        times, moments, source = _read_times(source)
        values = _read_values(source)
    except (TypeError, ValueError):
        check_layout(source)
        raise
    order = instances * len(times) + moments
    rows: Any = slice(None)
    if (order[1:] <= order[:-1]).any():
        rows = np.argsort(order, kind="stable")
    table = Table(
        keys,
        instances[rows],
        times,
        moments[rows],
        frame.columns,
        values[rows],
        source.container,
        source.is_labelled,
        _resampling(source),
    )
    _check_rows(table, order[rows], source)
    return table


def _read_keys(source: Source) -> tuple[pd.Index | None, Ints]:
    """Return the instances' keys, and each row's place among them."""
    index = source.frame.index
    if index.nlevels == 1:
        return None, np.zeros(len(index), np.int64)
    if any((codes < 0).any() for codes in index.codes):
        raise advice.blank_label(source)
    # Rows of one instance are usually together, so each run of them is looked up once.
    changes = np.ones(len(index), bool)
    changes[1:] = np.any([code[1:] != code[:-1] for code in index.codes[:-1]], axis=0)
    starts = np.flatnonzero(changes)
    runs = number_rows([codes[starts] for codes in index.codes[:-1]])
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(runs), prepend=-1))
    keys = index[starts[firsts]].droplevel(-1)
    return keys, np.repeat(runs, np.diff(starts, append=len(index)))


def _read_times(source: Source) -> tuple[pd.Index, Ints, Source]:
    """Return the distinct times and each row's place, and the source as it is read."""
    index = source.frame.index
    if index.nlevels == 1:
        labels, moments = index.get_level_values(0), np.arange(len(index))
        if labels.hasnans:
            raise advice.blank_label(source)
    else:
        labels, moments = index.levels[-1], index.codes[-1].astype(np.int64)
    times = as_times(labels)
    if times is None and index.nlevels > 1:  # a level keeps labels that no row has
        used, moments = np.unique(moments, return_inverse=True)
        times = as_times(labels := labels[used])
    if times is None:
        raise advice.bad_times(source, labels)
    if times is not labels and times.dtype.kind == "M" and not are_periods(labels):
        reader = "pd.Timestamp"
        if times.tz is not None and labels.dtype.kind != "M":
            reader = f"lambda t: pd.Timestamp(t).tz_convert({str(times.tz)!r})"
        source = source._replace(code=f"{source.code}.rename({reader}, level=-1)")
    if not (times.is_monotonic_increasing and times.is_unique):
        distinct = times.unique().sort_values()
        times, moments = distinct, distinct.get_indexer(times)[moments]
    return times, moments, source


def _read_values(source: Source) -> Floats:
    frame = source.frame
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "b" or (is_numeric_dtype(dtype) and dtype.kind != "c"):
            continue
        if (
            dtype != np.dtype(object)
            or infer_dtype(frame.iloc[:, place]) not in _NUMBERS
        ):
            raise advice.bad_values(source, place)
    if np.dtype(object) in list(frame.dtypes):
        frame = frame.mask(frame.isna(), np.nan)
    return frame.to_numpy(np.float64, copy=True, na_value=np.nan)


def _resampling(source: Source) -> str:
    """Return code that bins each series, with a field for the frequency."""
    code = source.code.replace("{", "{{").replace("}", "}}")
    keys = list(range(source.frame.index.nlevels - 1))
    if not keys:
        return code + ".resample({!r})"
    return f"{code}.groupby(level={keys}, observed=True).resample({{!r}}, level=-1)"


def _check_rows(table: Table, order: Ints, source: Source) -> None:
    repeats = np.flatnonzero(order[1:] == order[:-1])
    if len(repeats):
        raise advice.duplicates(source, table.describe(repeats[0]))
    too_large = np.abs(table.values) > MAX_MAGNITUDE
    if too_large.any():
        row, column = np.argwhere(too_large)[0]
        raise ValueError(
            f"{source.name} is {table.values[row, column]} "
            f"{table.describe(row, column)}. Values must be finite and within the "
            f"limit of {MAX_MAGNITUDE:g}. Use NaN for a missing value."
        )
