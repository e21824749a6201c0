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
    index, labels = values.index, {}
    if isinstance(index, pd.MultiIndex):  # each distinct label is converted only once
        for name, level, codes in zip(
            index.names, index.levels, index.codes, strict=True
        ):
            labels[name] = _label(level.to_series(name=name), form, codes)
    elif index.name is not None or (index.dtype.kind not in "iu" and len(index) > 1):
        name = "variable" if index.name is None else index.name
        labels[name] = _label(index.to_series(name=name), form)
    names = [_name(name, form, labels) for name in values.columns]
    table = values.set_axis(names, axis=1).reset_index(drop=True)
    typed = {
        name: _label(table[name], form)
        for name in names
        if name in form.keys or (name in _TIMES and table[name].dtype.kind != "f")
    }
    table = table.drop(columns=list(typed)) if typed else table
    if form.is_polars:
        with needing_arrow():
            table = import_module("polars").from_pandas(table)
        table = table.with_columns(*labels.values(), *typed.values())
        table = table.select(table[name] for name in (*labels, *names))
    else:
        order = [*labels, *names]
        for name, column in (labels | typed).items():
            table.insert(order.index(name), name, column)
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


def _label(column: pd.Series, form: Form, rows: Any = None) -> Any:
    """Return some rows of a column of keys or times, in the type that it came in."""
    is_key = column.name in form.keys
    kind = form.types.get(
        form.time if column.name in _TIMES and not is_key else column.name
    )
    if form.is_polars:
        typed = _in_polars(column, kind, is_key)
        return typed if rows is None else typed.gather(rows)
    typed = _in_pandas(column, kind, is_key).reset_index(drop=True)
    return typed if rows is None else typed.take(rows).reset_index(drop=True)


def _in_pandas(column: pd.Series, kind: Any, is_key: bool) -> pd.Series:
    if isinstance(kind, str):
        return (
            column.dt.date
            if kind == DATE_OBJECTS and _is_whole_days(column)
            else column
        )
    if isinstance(kind, pd.CategoricalDtype):
        if is_key:
            kind = pd.CategoricalDtype(_with_new(kind.categories, column), kind.ordered)
        return column.astype(kind) if is_key else column
    if kind is not None and kind != column.dtype and (is_key or kind.kind not in "OU"):
        with suppress(TypeError, ValueError, OverflowError, NotImplementedError):
            if ((cast := column.astype(kind)).astype(column.dtype) == column).all():
                return cast
    return column  # text was read as dates, or a later label does not fit the type


def _in_polars(column: pd.Series, kind: Any, is_key: bool) -> Any:
    pl = import_module("polars")
    with needing_arrow():
        own = pl.from_pandas(column).alias(str(column.name))
    if kind is None or (kind[0] in ("String", "Categorical", "Enum") and not is_key):
        return own
    name, *arguments = kind
    if name == "Enum":
        arguments = [_with_new(pd.Index(arguments[0]), column).tolist()]
    with suppress(pl.exceptions.PolarsError):
        cast = own.cast(getattr(pl, name)(*arguments))
        if cast.cast(own.dtype).equals(own):
            return cast
    return own


def _with_new(categories: pd.Index, column: pd.Series) -> pd.Index:
    """Return categories, and after them any that an update has brought."""
    distinct = pd.Index(column.unique())
    new = distinct[~distinct.isin(categories)]
    return categories.append(new) if len(new) else categories


def _is_whole_days(column: pd.Series) -> bool:
    return column.dtype.kind == "M" and (column.dt.normalize() == column).all()
