"""Results as long tables, with the caller's names and types."""

import re
from contextlib import suppress
from importlib import import_module
from typing import Any

import pandas as pd

from sk_flhsions._inputs.containers import is_polars, needing_arrow, open_table
from sk_flhsions._inputs.long.form import DATE_OBJECTS, Form

_TIMES = ("cutoff", "time", "detected")  # the results' own columns of time labels
_LEVEL = re.compile(r"0\.\d+|[\d.]+e-\d+")


def as_table(result: Any, form: Form) -> Any:
    """Return a pandas result as a table. Any other result is returned as it is.

    The levels of the index become the first columns. Those of the columns are joined,
    so that ("y", 0.9, "lower") is "y_0.9_lower".
    """
    if not isinstance(result, pd.Series | pd.DataFrame):
        return result
    values = result.to_frame() if isinstance(result, pd.Series) else result
    index, columns = values.index, {}
    for place, name in enumerate(index.names):
        if name is not None or (index.dtype.kind not in "iu" and len(index) > 1):
            columns["variable" if name is None else name] = index.get_level_values(
                place
            )
    labels = pd.DataFrame(columns, pd.RangeIndex(len(values)), copy=False)
    names = [_name(name, form, columns) for name in values.columns]
    values = values.set_axis(names, axis=1).set_axis(labels.index)
    table = pd.concat([labels, values], axis=1) if columns else values
    types = dict.fromkeys(_TIMES, form.types[form.time]) | form.types
    types = {
        name: kind
        for name, kind in types.items()
        if name in table.columns
        and (name in form.keys or table[name].dtype.kind != "f")
    }
    table = (_in_polars if form.is_polars else _in_pandas)(table, types, form.keys)
    if result.attrs:  # on a polars frame, they last only as long as this object
        table.attrs = result.attrs
    return table


def from_table(table: Any) -> Any:
    """Return a polars result in pandas, with the levels of quantiles as numbers."""
    if not is_polars(table):
        return table
    frame = open_table(table, "table").frame
    frame = frame.rename(columns=lambda c: float(c) if _LEVEL.fullmatch(c) else c)
    frame.attrs = getattr(table, "attrs", {})
    return frame


def _name(name: Any, form: Form, taken: Any) -> Any:
    if isinstance(name, tuple):
        name = "_".join(str(part) for part in name if part != "")
    name = str(name) if form.is_polars else name
    while name in taken:
        name = f"{name}_"
    return name


def _in_pandas(table: pd.DataFrame, types: dict[Any, Any], keys: Any) -> pd.DataFrame:
    for name, kind in types.items():
        column = table[name]
        if isinstance(kind, str):
            if kind == DATE_OBJECTS and _is_whole_days(column):
                table[name] = column.dt.date
        elif isinstance(kind, pd.CategoricalDtype):
            if name in keys:
                categories = _with_new(kind.categories, column)
                table[name] = pd.Categorical(column, categories, kind.ordered)
        elif kind != column.dtype and (name in keys or kind.kind not in "OU"):
            with suppress(TypeError, ValueError, OverflowError, NotImplementedError):
                if ((cast := column.astype(kind)).astype(column.dtype) == column).all():
                    table[name] = cast
    return table


def _in_polars(table: pd.DataFrame, types: dict[Any, Any], keys: Any) -> Any:
    pl = import_module("polars")
    with needing_arrow():
        result = pl.from_pandas(table)
    for name, (kind, *arguments) in types.items():
        if kind in ("String", "Categorical", "Enum") and name not in keys:
            continue  # text was read as dates, and stays so
        if kind == "Enum":
            arguments = [_with_new(pd.Index(arguments[0]), table[name]).tolist()]
        column = result[name]
        with suppress(pl.exceptions.PolarsError):
            cast = column.cast(getattr(pl, kind)(*arguments))
            if cast.cast(column.dtype).equals(column):  # a later label may not fit
                result = result.with_columns(cast)
    return result


def _with_new(categories: pd.Index, column: pd.Series) -> pd.Index:
    """Return categories, and after them any that an update has brought."""
    distinct = pd.Index(column.unique())
    new = distinct[~distinct.isin(categories)]
    return categories.append(new) if len(new) else categories


def _is_whole_days(column: pd.Series) -> bool:
    return column.dtype.kind == "M" and (column.dt.normalize() == column).all()
