"""The caller's containers, to and from pandas frames indexed by keys and time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

from sk_flhsions._inputs.times import holds_dates
from sk_flhsions._typing import Ints

_PANDAS = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_POLARS = ["pl.DataFrame", "polars_panel", "polars_hierarchical"]
INDEX = "__index__"  # sktime's prefix for the columns of a polars frame's index


@dataclass(frozen=True)
class Container:
    """What the caller's data came in, so that results can go back in the same."""

    mtype: str  # as sktime names it
    is_flat: bool = False  # whether it had one dimension
    name: Any = None  # of a Series, or of the date column of a polars frame

    def restore(self, frame: pd.DataFrame) -> Any:
        """Return a frame of forecasts in this container."""
        if self.mtype == "np.ndarray":
            return frame.to_numpy()
        if self.mtype == "pd.Series" or self.mtype in _PANDAS:
            return self.labelled(frame)
        result = convert_to(frame, self.mtype)
        if self.mtype == _POLARS[0] and self.name is not None:
            return result.rename({result.columns[0]: self.name})
        return result

    def labelled(self, frame: pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Return a frame as a Series if the data had one dimension."""
        return frame.iloc[:, 0].rename(self.name) if self.is_flat else frame


class Source(NamedTuple):
    """The caller's data as a frame, and what a remedy needs to know of it."""

    frame: pd.DataFrame
    container: Container
    name: str  # of the argument
    code: str  # that gives the data as pandas holds it here
    is_labelled: bool = True  # False if its rows are only numbered

    @property
    def is_polars(self) -> bool:
        """Whether the caller holds a polars frame."""
        return self.container.mtype in _POLARS


def open_container(data: Any, name: str) -> Source:
    """Return ``data`` as a frame. ``name`` is the argument that it came in."""
    if isinstance(data, pd.Series):
        return Source(
            data.to_frame(), Container("pd.Series", True, data.name), name, name
        )
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        container, kind = Container("np.ndarray", data.ndim == 1), "DataFrame"
        code = f"pd.{'Series' if container.is_flat else kind}({name})"
        return Source(pd.DataFrame(data), container, name, code, False)
    if isinstance(data, pd.DataFrame) and not is_nested(data):
        container = Container(_PANDAS[min(data.index.nlevels, 3) - 1])
        return _index_by_date(Source(data, container, name, name))
    if is_polars(data):
        return _open_polars(data, name)
    scitypes = ["Series", "Panel", "Hierarchical"]
    is_valid, _, facts = check_is_scitype(data, scitypes, return_metadata=[])
    if not is_valid:
        raise TypeError(
            f"{name} must be a pandas Series or DataFrame, a NumPy array or another "
            f"sktime container, got type {type(data).__name__}.{_advise(data, name)}"
        )
    frame = convert_to(data, _PANDAS, as_scitype=facts["scitype"])
    mtype = _PANDAS[min(frame.index.nlevels, 3) - 1]
    code = f"sktime.datatypes.convert_to({name}, {mtype!r})"
    is_labelled = not isinstance(data, np.ndarray)
    return Source(frame, Container(facts["mtype"]), name, code, is_labelled)


def open_table(data: Any, name: str) -> Source:
    """Return a pandas or polars frame in pandas, with its columns as they are."""
    if not is_polars(data):
        return Source(data, Container(_PANDAS[0]), name, name)
    with needing_arrow():
        frame = data.to_pandas()
    return Source(frame, Container(_POLARS[0]), name, f"{name}.to_pandas()", False)


def is_polars(data: Any) -> bool:
    """Say whether ``data`` is a polars frame, without importing polars."""
    return type(data).__module__.startswith("polars.dataframe")


@contextmanager
def needing_arrow() -> Iterator[None]:
    """Name the remedy, if polars lacks what it needs to convert a frame."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            "A polars frame is read through pyarrow. Install it with "
            "`pip install pyarrow`."
        ) from error


def number_rows(codes: Sequence[Ints]) -> Ints:
    """Return a number for each row of some columns of codes, by first appearance."""
    numbers = np.zeros(len(codes[0]), np.int64)
    for own in codes:
        numbers = pd.factorize(numbers * (int(own.max(initial=0)) + 2) + own)[0]
    return numbers


def has_keys(frame: pd.DataFrame) -> bool:
    """Say whether the index of a frame with a date column seems to name series."""
    index = frame.index
    return index.nlevels > 1 or (index.name is not None and not index.is_unique)


def is_nested(frame: pd.DataFrame) -> bool:
    """Say whether a frame holds a series in each cell, as sktime allows."""
    return frame.size > 0 and isinstance(frame.iat[0, 0], pd.Series)


def _index_by_date(source: Source) -> Source:
    """Make a table's one date column its index, if its rows are only numbered."""
    frame = source.frame
    if frame.index.dtype.kind not in "iu" or frame.shape[1] < 2 or has_keys(frame):
        return source
    dated = [
        frame.columns[place]
        for place, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "fiub" and holds_dates(frame.iloc[:, place])
    ]
    if len(dated) != 1 or not frame.columns.is_unique:
        return source
    code = f"{source.code}.set_index({dated[0]!r})"
    return source._replace(frame=frame.set_index(dated), code=code, is_labelled=True)


def _open_polars(data: Any, name: str) -> Source:
    """Read a polars frame. sktime's reader refuses short and unsorted ones."""
    source = open_table(data, name)
    frame, code = source.frame, source.code
    levels = [column for column in data.columns if column.startswith(INDEX)]
    if not levels:
        source = _index_by_date(source)
        container = Container(_POLARS[0], name=source.frame.index.name)
        return source._replace(container=container)
    frame, names = frame.set_index(levels), [c.removeprefix(INDEX) for c in levels]
    frame.index.names = [None if n == str(i) else n for i, n in enumerate(names)]
    container = Container(_POLARS[min(len(levels), 3) - 1])
    return Source(frame, container, name, f"{code}.set_index({levels})")


def _advise(data: Any, name: str) -> str:
    """Return a way to convert ``data``. A list as a Series would start at 0 again."""
    if isinstance(data, dict):
        is_table = any(np.ndim(value) for value in data.values())
        code = f"pd.{'DataFrame' if is_table else 'Series'}({name})"
    elif isinstance(data, list | tuple | range | pd.Index) or np.isscalar(data):
        code = f"np.array({name}, ndmin=1)"
    else:
        methods = [m for m in ("collect", "to_frame", "to_pandas") if hasattr(data, m)]
        code = f"{name}.{methods[0]}()" if methods else ""
    return (
        f" Convert it: {name} = {code}." if code and not isinstance(data, str) else ""
    )
