"""Reading long frames, and sending each series' rows to its own shard."""

from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting.categories import encode, find_misread
from sk_flhsions._inputs.advice import advise_dates, spare_key
from sk_flhsions._inputs.calendars import Timeline
from sk_flhsions._inputs.times import as_times
from sk_flhsions._typing import Ints

_SHARD = "__shard__"
_TEXT = "string[pyarrow]"


@dataclass(frozen=True)
class Layout:
    """A panel's columns and number of shards, which stay as the first data set them."""

    keys: dict[str, str]  # each id column's dtype: int64, uint64 or text
    time: str
    target: str
    regressors: list[str]
    timeline: Timeline
    n_shards: int
    categorical: tuple[int, ...] = ()  # the regressors that are routed as codes

    def is_coded(self, column: str) -> bool:
        """Say whether a column holds categories."""
        return any(self.regressors[place] == column for place in self.categorical)

    def empty(self, values: list[str]) -> pd.DataFrame:
        """Return the columns of a routed frame, with no rows. Times are stamps."""
        dtypes = {**self.keys, self.time: "int64", **dict.fromkeys(values, "float64")}
        return pd.DataFrame({c: pd.Series(dtype=d) for c, d in dtypes.items()})


def select(data: Any, columns: list[str], name: str) -> Any:
    """Return ``columns`` of a Dask DataFrame. One of them may be its index."""
    if not isinstance(data, import_extra("dask.dataframe", "dask").DataFrame):
        kind = f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}"
        raise TypeError(
            f"{name} must be a Dask DataFrame, got {kind}. A pandas DataFrame becomes "
            f"one with dask.dataframe.from_pandas({name}, npartitions=1)."
        )
    if data.index.name in columns and data.index.name not in data.columns:
        data = data.reset_index()
    present = data.columns.tolist()
    for column in columns:
        if present.count(column) != 1:
            raise ValueError(
                f"{name} needs one column named {column!r}, but has the columns "
                f"{present}."
            )
    return data[columns]


def read_key_dtype(column: Any) -> str:
    """Return the dtype in which a Dask column of ids is held and given back."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        if not column.cat.known:  # the metadata does not say what they are made of
            dtype = column.partitions[0].head(0).dtype
        dtype = dtype.categories.dtype
    if dtype.kind in "iu":
        return "uint64" if (dtype.kind, dtype.itemsize) == ("u", 8) else "int64"
    if pd.api.types.is_string_dtype(dtype):
        return _TEXT
    raise TypeError(
        f"The ids in column {column.name!r} must be integers or strings, but have "
        f"dtype {dtype}. Convert them with astype."
    )


def read_timeline(column: Any) -> Timeline:
    """Return the timeline of a Dask column of times."""
    sample = pd.Series(dtype=column.dtype, name=column.name)
    if column.dtype.kind in "OU" and not isinstance(column.dtype, pd.PeriodDtype):
        sample = _sample(column)
    times = _as_times(sample, "data")
    return Timeline(times.dtype, times.name)


def read_categorical(data: Any, regressors: list[str]) -> tuple[int, ...]:
    """Return the places of those regressors of a Dask DataFrame that are categories."""
    places = []
    for place, column in enumerate(regressors):
        dtype = data[column].dtype
        if isinstance(dtype, pd.CategoricalDtype):
            places.append(place)
        elif pd.api.types.is_string_dtype(dtype):
            if cause := find_misread(_sample(data[column])):
                raise TypeError(
                    f"Column {column!r} of data {cause} Convert it to numbers. If they "
                    f"are categories: data = data.astype({ {column: 'category'} })."
                )
            places.append(place)
    return tuple(places)


def route(data: Any, layout: Layout, values: list[str], name: str) -> Any:
    """Return a Dask DataFrame whose partition i has the rows of shard i."""
    data = select(data, [*layout.keys, layout.time, *values], name)
    for column, dtype in data.dtypes[values].items():
        if not layout.is_coded(column) and (
            not is_numeric_dtype(dtype) or dtype.kind == "c"
        ):
            raise TypeError(
                f"Column {column!r} of {name} must be numeric, but has dtype {dtype}. "
                "If it is numbers as text: "
                f"{name} = {name}.astype({{{column!r}: float}})."
            )
    meta = layout.empty(values).assign(**{_SHARD: np.empty(0, np.int64)})
    addressed = data.map_partitions(_Addresser(layout, meta, name), meta=meta)
    # The disk shuffle appends to files, so a task that ran twice would repeat rows.
    method = import_extra("dask.utils", "dask").get_default_shuffle_method()
    return addressed.set_index(
        _SHARD,
        divisions=list(range(layout.n_shards + 1)),
        shuffle_method="tasks" if method == "disk" else method,
    )


def find_shards(keys: pd.DataFrame, n_shards: int) -> Ints:
    """Return each row's shard, from the text of its ids.

    Saved states depend on this rule, so a change to it is a new format version.
    """
    hashes = np.zeros(len(keys), np.uint64)
    for level, (_, column) in enumerate(keys.items()):
        codes, distinct = column.factorize()
        digests = b"".join(
            blake2b(f"{level}:{key}".encode(), digest_size=8).digest()
            for key in distinct.tolist()
        )
        hashes ^= np.frombuffer(digests, "<u8")[codes]
    return (hashes % np.uint64(n_shards)).astype(np.int64)


class _Addresser:
    """Check a partition, give it the layout's dtypes, and add each row's shard."""

    def __init__(self, layout: Layout, meta: pd.DataFrame, name: str) -> None:
        self.layout, self.meta, self.name = layout, meta, name

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        if len(rows) == 0:  # its dtypes may be anything
            return self.meta
        layout, rows = self.layout, rows.reset_index(drop=True)
        self._check_labels(rows)
        result = pd.DataFrame({c: _as_keys(rows[c], d) for c, d in layout.keys.items()})
        shards = find_shards(result, layout.n_shards)
        times = _as_times(rows[layout.time], self.name)
        result[layout.time] = layout.timeline.stamps(
            times, f"{layout.time!r} in {self.name}"
        )
        for column in rows.columns[len(layout.keys) + 1 :]:
            if layout.is_coded(column):
                result[column] = encode(rows[column])
            else:
                result[column] = rows[column].to_numpy(np.float64, na_value=np.nan)
        result[_SHARD] = shards
        return result

    def _check_labels(self, rows: pd.DataFrame) -> None:
        keys, time = list(self.layout.keys), self.layout.time
        unlabelled = rows[rows[[*keys, time]].isna().any(axis=1)].head(1)
        if len(unlabelled) == 0:
            return
        key = tuple(unlabelled[column].tolist()[0] for column in keys)
        blank, name = [c for c in keys if unlabelled[c].hasnans], self.name
        if not blank:
            raise ValueError(
                f"{name} has a row with no time, in series "
                f"{key[0] if len(key) == 1 else key!r}. Fill it in, or drop the row: "
                f"{name} = {name}.dropna(subset={[time]})."
            )
        column, dtype = blank[0], self.layout.keys[blank[0]]
        spare = spare_key(pd.Index(rows[column].dropna())) if dtype == _TEXT else -1
        kind = "string" if dtype == _TEXT else "Int64"
        raise ValueError(
            f"{name} has a row with no id, at {unlabelled[time].iloc[0]}. If such rows "
            f"are a series of their own: {name} = {name}.astype({ {column: kind} })"
            f".fillna({ {column: spare} })."
        )


def _sample(column: Any) -> pd.Series:
    """Return some distinct values of a Dask column. Only they say what text holds."""
    firsts = column.dropna().map_partitions(lambda rows: rows.drop_duplicates()[:400])
    return firsts.compute()


def _as_keys(column: pd.Series, dtype: str) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.dtype.categories.dtype)
    found, wanted = infer_dtype(column), "string" if dtype == _TEXT else "integer"
    if found != wanted:
        raise TypeError(
            f"The ids in column {column.name!r} must all be {wanted}s, as in the "
            f"first data, but some are {found}. Convert them with astype."
        )
    if wanted == "integer":
        for key in (int(column.min()), int(column.max())):
            if not np.iinfo(dtype).min <= key <= np.iinfo(dtype).max:
                raise ValueError(
                    f"The id {key} in column {column.name!r} does not fit {dtype}, in "
                    "which the first data's ids are held. Fit with string ids."
                )
    return column.astype(dtype)


def _as_times(column: pd.Series, name: str) -> pd.Index:
    labels = pd.Index(column)
    if (times := as_times(labels)) is not None:
        return times
    code = (
        f"{name} = {name}.assign(**{{{column.name!r}: "
        f"dask.dataframe.to_datetime({name}[{column.name!r}], format=FORM)}})"
    )
    raise TypeError(
        f"The times in column {column.name!r} must be dates, periods or integers, but "
        f"have dtype {column.dtype}. "
        + advise_dates(labels, lambda form: code.replace("=FORM", f"={form!r}"))
    )
