"""Series, panels and regressors in any container, read into one long form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype
from sktime.datatypes import check_is_scitype, convert_to

from sk_flhsions._limits import MAX_MAGNITUDE
from sk_flhsions._typing import Floats, Ints

_PANDAS = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_NUMBERS = {"integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty"}


@dataclass(frozen=True)
class Container:
    """What the caller's data came in, so that results can go back in the same."""

    mtype: str  # as sktime names it
    is_flat: bool = False  # whether it had one dimension
    name: Any = None  # of a Series

    def restore(self, frame: pd.DataFrame) -> Any:
        """Return a frame of forecasts in this container."""
        if self.mtype == "np.ndarray":
            return frame.to_numpy()
        if self.mtype == "pd.Series" or self.mtype in _PANDAS:
            return self.labelled(frame)
        return convert_to(frame, self.mtype)

    def labelled(self, frame: pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Return a frame as a Series if the data had one dimension."""
        return frame.iloc[:, 0].rename(self.name) if self.is_flat else frame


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
    frame, container = _as_frame(data, name)
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].tolist()[0]
        raise ValueError(f"{name} has two columns named {twice!r}. Rename one.")
    keys, instances, times, moments = _read_index(frame.index, name)
    values = _read_values(frame, name)
    order = instances * len(times) + moments
    rows: Any = slice(None)
    if (order[1:] <= order[:-1]).any():
        rows = np.argsort(order, kind="stable")
    is_labelled = not isinstance(data, np.ndarray)
    table = Table(
        keys,
        instances[rows],
        times,
        moments[rows],
        frame.columns,
        values[rows],
        container,
        is_labelled,
    )
    _check_rows(table, order[rows], name)
    return table


def check_labels(index: pd.Index, name: str) -> None:
    """Refuse an index that does not hold times."""
    if index.hasnans:
        raise ValueError(
            f"{name} has a row with no time label. "
            f"Drop it: {name} = {name}[{name}.index.notna()]."
        )
    if isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iuMm":
        return
    remedy = "astype(int)" if index.dtype.kind == "f" else None
    raise TypeError(
        f"The time labels of {name} must be dates, periods or integers, but they have "
        f"dtype {index.dtype}. Convert them: {name}.index = "
        + (f"{name}.index.{remedy}." if remedy else f"pd.to_datetime({name}.index).")
    )


def _as_frame(data: Any, name: str) -> tuple[pd.DataFrame, Container]:
    if isinstance(data, pd.Series):
        return data.to_frame(), Container("pd.Series", True, data.name)
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        return pd.DataFrame(data), Container("np.ndarray", data.ndim == 1)
    if isinstance(data, pd.DataFrame) and not _is_nested(data):
        return data, Container(_PANDAS[min(data.index.nlevels, 3) - 1])
    scitypes = ["Series", "Panel", "Hierarchical"]
    is_valid, _, facts = check_is_scitype(data, scitypes, return_metadata=[])
    if not is_valid:
        raise TypeError(
            f"{name} must be a pandas Series or DataFrame, a NumPy array or another "
            f"sktime container, got type {type(data).__name__}. A list becomes "
            f"one with pd.Series({name})."
        )
    frame = convert_to(data, _PANDAS, as_scitype=facts["scitype"])
    return frame, Container(facts["mtype"])


def _is_nested(frame: pd.DataFrame) -> bool:
    return frame.size > 0 and isinstance(frame.iat[0, 0], pd.Series)


def _read_index(
    index: pd.Index, name: str
) -> tuple[pd.Index | None, Ints, pd.Index, Ints]:
    """Return the instances' keys and the times, each followed by the rows' codes."""
    if not isinstance(index, pd.MultiIndex) or index.nlevels == 1:
        index = index.get_level_values(0)
        check_labels(index, name)
        instances = np.zeros(len(index), np.int64)
        if index.is_monotonic_increasing and index.is_unique:
            return None, instances, index, np.arange(len(index))
        times = index.unique().sort_values()
        return None, instances, times, times.get_indexer(index)
    if any((codes < 0).any() for codes in index.codes):
        raise ValueError(
            f"{name} has a row with a missing key or time label. Drop it: "
            f"{name} = {name}[{name}.index.to_frame().notna().all(axis=1)]."
        )
    times, moments = index.levels[-1], index.codes[-1].astype(np.int64)
    check_labels(times, name)
    if not times.is_monotonic_increasing:
        times, order = times.sort_values(return_indexer=True)
        moments = np.argsort(order)[moments]
    # Rows of one instance are usually together, so each run of them is looked up once.
    changes = np.ones(len(index), bool)
    changes[1:] = np.any([code[1:] != code[:-1] for code in index.codes[:-1]], axis=0)
    starts = np.flatnonzero(changes)
    runs = index[starts].droplevel(-1)
    keys = runs.unique()
    instances = np.repeat(keys.get_indexer(runs), np.diff(starts, append=len(index)))
    return keys, instances, times, moments


def _read_values(frame: pd.DataFrame, name: str) -> Floats:
    for place, (column, dtype) in enumerate(frame.dtypes.items()):
        if is_numeric_dtype(dtype) and dtype.kind != "c":
            continue
        if (
            dtype != np.dtype(object)
            or infer_dtype(frame.iloc[:, place]) not in _NUMBERS
        ):
            where = f"Column {column!r} of {name}" if frame.shape[1] > 1 else name
            remedy = "pd.get_dummies" if name == "X" else "pd.to_numeric"
            if frame.shape[1] > 1 and frame.index.nlevels == 1:
                remedy += (
                    ". A panel's key and time go in the index: set_index([key, time])"
                )
            raise TypeError(
                f"{where} must be numeric, but has dtype {dtype}. Text and categorical "
                f"values are not supported: convert them with {remedy}."
            )
    if np.dtype(object) in list(frame.dtypes):
        frame = frame.mask(frame.isna(), np.nan)
    return frame.to_numpy(np.float64, copy=True, na_value=np.nan)


def _check_rows(table: Table, order: Ints, name: str) -> None:
    repeats = np.flatnonzero(order[1:] == order[:-1])
    if len(repeats):
        raise ValueError(
            f"{name} has duplicate labels, first {table.describe(repeats[0])}. Keep "
            f"one of each: {name} = {name}[~{name}.index.duplicated(keep='last')]."
        )
    too_large = np.abs(table.values) > MAX_MAGNITUDE
    if too_large.any():
        row, column = np.argwhere(too_large)[0]
        raise ValueError(
            f"{name} is {table.values[row, column]} {table.describe(row, column)}. "
            f"Values must be finite and within the limit of {MAX_MAGNITUDE:g}. "
            "Use NaN for a missing value."
        )
