"""Warnings about data that can be read, but seems to mean something else."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._inputs.containers import is_polars, open_table
from sk_flhsions._inputs.long.form import Form
from sk_flhsions._inputs.misreads import advise_transposing, find_date_names
from sk_flhsions._inputs.numerals import find_readings
from sk_flhsions._inputs.table import Table
from sk_flhsions._inputs.times import as_times, is_date, is_named_as_time
from sk_flhsions._inputs.warning import warn

_LATEST = 5  # values in a row that, if outside the bounds, show a series has left them
_WIDEST = 64  # columns, past which only those named as a time are searched for dates
_PAIRS = 16  # of similar keys, at most, whose rows are compared
_DECORATION = re.compile(r"<[^>]*>|\x1b\[[\d;]*m|[\W_]")  # tags, colours and marks


def review_first(y: Any, indexed: Any, form: Form | None) -> None:
    """Warn of what looks amiss in a first ``y``, which was opened as ``indexed``."""
    if is_polars(indexed):
        indexed = open_table(indexed, "y").frame
    if not isinstance(indexed, pd.Series | pd.DataFrame) or len(indexed) == 0:
        return
    index = indexed.index
    if index.nlevels > 1:
        labels = index.levels[-1][np.bincount(index.codes[-1] + 1)[1:].nonzero()[0]]
    else:
        labels = index
    if labels.dtype.kind in "iu" and not _review_labels(y, labels, form):
        _review_columns(y, indexed)
    if isinstance(indexed, pd.DataFrame):
        _review_header(indexed, form)
    if form is not None and form.keys:
        _review_keys(index)
        _review_values(indexed, form)


def review_bounds(y: Table, bounds: tuple[float, float]) -> None:
    """Warn of a series that lies outside the bounds, mostly or of late."""
    outside = (y.values < bounds[0]) | (y.values > bounds[1])
    for column in np.flatnonzero(outside.any(axis=0)).tolist():
        rows = np.flatnonzero(~np.isnan(y.values[:, column]))
        series, is_out = y.instances[rows], outside[rows, column]
        counts = np.bincount(series)
        is_late = counts.cumsum()[series] - np.arange(len(rows)) <= _LATEST
        has_left = np.bincount(series, is_out & is_late) == _LATEST
        has_left |= 2 * np.bincount(series, is_out) > counts
        if has_left.any():
            row = rows[is_out & has_left[series]][-1]
            warn(
                f"y lies outside bounds=({bounds[0]:g}, {bounds[1]:g}), as with "
                f"{y.values[row, column]:g} {y.describe(row, column)}, but forecasts "
                "stay inside. Give bounds in the units of y, or leave them out."
            )
            return


def _review_labels(y: Any, labels: pd.Index, form: Form | None) -> bool:
    """Warn of integer labels that are dates, and say whether they are."""
    readings = find_readings(labels, as_labels=True)
    if readings is None:
        return False
    if form is None:
        codes = {k: f"y.rename(lambda t: {v}, level=-1)" for k, v in readings.items()}
    else:
        codes = {k: _convert(y, form.time, code) for k, code in readings.items()}
    warn(
        f"The time labels of y, such as {labels[-1]}, look like dates, but are counted "
        f"as plain integers. {_offer(codes)}"
    )
    return True


def _review_columns(y: Any, indexed: pd.Series | pd.DataFrame) -> None:
    """Warn of dates among the values or the column names, where labels are integers."""
    if not isinstance(indexed, pd.DataFrame) or indexed.shape[1] < 2:
        return
    if len(dates := find_date_names(indexed.columns)) > 1:
        advice = advise_transposing(open_table(y, "y"), dates)
        warn(f"Each column of y is forecast as a series, but they are dates. {advice}")
        return
    for place, (name, dtype) in enumerate(indexed.dtypes.items()):
        if dtype.kind in "iuf" and (place < _WIDEST or is_named_as_time(name)):
            numbers = pd.Index(indexed.iloc[:, place], name=name)
            if (readings := find_readings(numbers, as_labels=False)) is not None:
                codes = {k: _convert(y, name, code) for k, code in readings.items()}
                warn(
                    f"Column {name!r} of y is forecast as a value, but it looks like "
                    f"dates, such as {numbers[-1]}. {_offer(codes)}"
                )
                return


def _review_header(indexed: pd.DataFrame, form: Form | None) -> None:
    """Warn of a header that does not match the rows of its file."""
    index, names = indexed.index, indexed.columns[:1]
    if form is not None and isinstance(form.time, str) and is_date(form.time):
        read = "pd.read_csv(path, header=None)"
        read = "pl.read_csv(path, has_header=False)" if form.is_polars else read
        warn(
            f"A column of y is named {form.time!r}, so its first row seems to have "
            f"been taken for a header. Read it again: y = {read}."
        )
    is_spilt = index.names[-1] is None and any(map(is_named_as_time, names))
    if (
        is_spilt
        and isinstance(label := index[0], str)
        and as_times(index[:1]) is not None
    ):
        warn(
            f"The dates of y, such as {label!r}, are in its index, and column "
            f"{names[0]!r} holds numbers. The rows of its file seem to have more cells "
            "than the header: look for commas in numbers, or at the ends of lines."
        )


def _review_keys(index: pd.MultiIndex) -> None:
    """Warn of keys that are spelt almost alike, and have no time in common."""
    for level, keys in enumerate(index.levels[:-1]):
        seen: dict[str, int] = {}
        pairs = [
            (first, place)
            for place, key in enumerate(
                keys.tolist() if keys.dtype.kind in "OU" else ()
            )
            if (first := seen.setdefault(_simplify(str(key)), place)) != place
        ]
        for pair in pairs[:_PAIRS]:
            rows = np.isin(index.codes[level], pair)
            if index[rows].droplevel(level).is_unique:
                one, other = keys[list(pair)]
                warn(
                    f"The keys {one!r} and {other!r} in column {keys.name!r} of y are "
                    "two series. If they are one, spell them alike."
                )
                return


def _simplify(key: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", key).casefold())


def _review_values(indexed: pd.DataFrame, form: Form) -> None:
    """Warn of the columns beside "y", which statsforecast would take as regressors."""
    others = [name for name in indexed.columns if name != "y"]
    is_numeric = all(dtype.kind in "fiub" for dtype in indexed.dtypes)
    if others and "y" in indexed.columns and is_numeric:
        drop = "y.drop({})" if form.is_polars else "y.drop(columns={})"
        warn(
            f"The columns {others} of y are forecast too, and are not regressors of "
            f"'y'. If they are regressors, pass them in X: X = {drop.format(['y'])}. "
            f"To forecast only 'y': y = {drop.format(others)}. To forecast them all "
            "with no warning, give 'y' another name."
        )


def _convert(y: Any, column: Any, expression: str) -> str:
    """Return code that applies an expression in ``t`` to a column of ``y``."""
    code = f"apply(lambda t: {expression} if t.name == {column!r} else t)"
    if isinstance(column, str):  # this way keeps the other columns' types
        converted = f"lambda y: y[{column!r}].pipe(lambda t: {expression})"
        code = f"assign(**{{{column!r}: {converted}}})"
    return f"y.to_pandas().{code}.pipe(pl.from_pandas)" if is_polars(y) else f"y.{code}"


def _offer(codes: dict[str, str]) -> str:
    remedies = (f"If they are {kind}: y = {code}." for kind, code in codes.items())
    return " ".join(remedies) or "Convert them with pd.to_datetime."
