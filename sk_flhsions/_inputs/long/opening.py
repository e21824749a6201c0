"""Moving the keys and time of a long table into an index."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from sk_flhsions._inputs.containers import (
    INDEX,
    Source,
    has_keys,
    is_nested,
    is_polars,
    open_table,
)
from sk_flhsions._inputs.long.columns import Columns
from sk_flhsions._inputs.long.form import Form
from sk_flhsions._inputs.long.roles import find_dated, find_roles
from sk_flhsions._inputs.misreads import check_layout


def is_table(data: Any) -> bool:
    """Say whether ``data`` is a frame whose rows are only numbered."""
    if isinstance(data, pd.DataFrame):
        is_numbered = data.index.dtype.kind in "iu" and not has_keys(data)
        is_plain = data.columns.nlevels == 1 and data.columns.is_unique
        return is_numbered and is_plain and data.shape[1] > 1
    return is_polars(data)


def open_series(
    y: Any, keys: list[Any] | None = None, time: Any = None
) -> tuple[Any, Form | None]:
    """Return ``y`` with an index and the form that it had, if it is a long table.

    A later table is told the ``keys`` and ``time`` of the first.
    """
    if not is_table(y) or len(y) == 0:
        return y, None
    source = open_table(y, "y")
    frame, columns = source.frame, Columns(source.frame)
    if is_nested(frame):
        return y, None
    if marked := _find_marked(source):
        roles: Any = marked[:-1], marked[-1]
    elif keys is None or None in keys:
        check_layout(source)
        roles = find_roles(columns, source)
    else:
        roles = _find_known(source, keys, time)
        if roles is not None and len(roles[0]) < len(keys):
            raise ValueError(
                f"y has the columns {frame.columns.tolist()}, but the forecaster was "
                f"fitted with the keys {keys}. Give y a column for each."
            )
    if roles is None:
        return y, None
    form = Form.of(y, *roles)
    return columns.indexed(form.labels), form


def open_regressors(
    X: Any, keys: list[Any], time: Any, list_series: Callable[[], pd.DataFrame]
) -> tuple[Any, Form | None]:
    """Return ``X`` with an index and the form that it had, if it is a long table.

    Only the ``keys`` of y are keys here. With some of them, a row serves each series
    that has those, of all that ``list_series`` gives.
    """
    if not is_table(X):
        return X, None
    source = open_table(X, "X")
    if marked := _find_marked(source):
        roles: Any = marked[:-1], marked[-1]
    elif is_nested(source.frame) or not (roles := _find_known(source, keys, time)):
        return X, None
    form, frame = Form.of(X, *roles), source.frame
    if marked or len(form.keys) in (0, len(keys)):
        return Columns(frame).indexed(form.labels), form
    frame = list_series().merge(frame, on=list(form.keys))
    return Columns(frame).indexed([*keys, form.time]), form


def _find_marked(source: Source) -> list[Any]:
    """Return the columns that sktime's prefix marks as a polars frame's index."""
    return [c for c in source.frame if source.is_polars and c.startswith(INDEX)]


def _find_known(
    source: Source, keys: list[Any], time: Any
) -> tuple[list[Any], Any] | None:
    """Return those of ``keys`` that a table has, and its time, if it has one."""
    frame = source.frame
    present = [key for key in keys if key in frame.columns]
    if time is not None and time in frame.columns:
        return present, time
    dated = [name for name in find_dated(frame) if name not in present]
    if len(dated) == 1 and frame.shape[1] > 1:
        return present, dated[0]
    if present and time is not None:
        raise ValueError(
            f"{source.name} has the columns {frame.columns.tolist()}, but the time of "
            f"the series is {time!r}. Give {source.name} a column of that name."
        )
    return None
