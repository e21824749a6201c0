"""The names and types of a long table's keys and time."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd
from pandas.api.types import infer_dtype

from sk_flhsions._inputs.containers import is_polars

DATE_OBJECTS = "date"  # the type of a pandas column of ``datetime.date``
_OWN_INDEX = re.compile(r"set_index\(|to_numpy\(|Period\(|asfreq\(")


class Form(NamedTuple):
    """How a caller lays a table out. Its fields are plain data, fit to be saved."""

    keys: tuple[Any, ...]
    time: Any
    types: dict[Any, Any]  # a pandas dtype, or a polars one as its name and arguments
    is_polars: bool

    @classmethod
    def of(cls, table: Any, keys: Any, time: Any) -> "Form":
        """Return the form of a pandas or polars table."""
        describe = _polars_type if is_polars(table) else _pandas_type
        types = {name: describe(table[name]) for name in (*keys, time)}
        return cls(tuple(keys), time, types, is_polars(table))

    @property
    def labels(self) -> list[Any]:
        """The keys, then the time."""
        return [*self.keys, self.time]

    @property
    def is_long(self) -> bool:
        """Whether results go back as a table. One pandas series is indexed by time."""
        return self.is_polars or bool(self.keys)

    def indexing(self, name: str) -> str:
        """Return code that gives the argument ``name`` its index."""
        labels = self.labels if self.keys else self.time
        return f"{name}{'.to_pandas()' * self.is_polars}.set_index({labels!r})"

    def reword(self, message: str, name: str) -> str:
        """Make each remedy for an indexed ``name`` start from and end as this table."""

        def reworded(remedy: re.Match[str]) -> str:
            code = f"{name} = {self.indexing(name)}{remedy[1]}"
            if not self.is_long or _OWN_INDEX.search(remedy[1]):
                return code
            return f"{code}.reset_index(){'.pipe(pl.from_pandas)' * self.is_polars}"

        return re.sub(rf"\b{name} = {name}(\..*?)(?=\.(?: [A-Z]|$))", reworded, message)


def _pandas_type(column: pd.Series) -> Any:
    is_dates = column.dtype == object and infer_dtype(column.iloc[:100]) == "date"
    return DATE_OBJECTS if is_dates else column.dtype


def _polars_type(column: Any) -> tuple[Any, ...]:
    dtype = column.dtype
    name = type(dtype).__name__
    if name == "Enum":
        return name, dtype.categories.to_list()
    arguments = []
    with suppress(AttributeError):
        arguments.append(dtype.time_unit)
        arguments.append(dtype.time_zone)
    return name, *arguments
