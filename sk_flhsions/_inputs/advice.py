"""The errors for tables that cannot be read, each with code that mends the table.

A remedy loses no value. Where it takes a choice, the message gives each option.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sk_flhsions._inputs.containers import Source, has_keys
from sk_flhsions._inputs.times import find_formats, find_odd_label, holds_dates

_NOTATIONS = {  # how each way of writing a number becomes Python's
    "a comma groups thousands": (
        r"\d{1,3}(,\d{3})*(\.\d*)?",
        ".replace(',', '', regex=True)",
    ),
    "a comma is the decimal mark": (
        r"(\d+|\d{1,3}(\.\d{3})+)(,\d*)?",
        ".replace(r'\\.', '', regex=True).replace(',', '.', regex=True)",
    ),
}


def blank_label(source: Source) -> ValueError:
    """Return the error for a row with no key or no time."""
    index, name, code = source.frame.index, source.name, source.code
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if levels[-1].hasnans:
        return ValueError(
            f"{name} has a row with no time label. Fill it in, or drop the row: "
            f"{name} = {code}.loc[lambda t: t.index.get_level_values(-1).notna()]."
        )
    level = next(i for i, keys in enumerate(levels) if keys.hasnans)
    keys = levels[level]
    spare = spare_key(keys.dropna().unique())
    return ValueError(
        f"{name} has a row with a missing key, first at "
        f"{levels[-1][keys.isna().argmax()]}. If such rows are a series of their own: "
        f"{name} = {code}.rename(lambda k: {spare!r} if pd.isna(k) else k, "
        f"level={level}). If a blank repeats the key above it: {name} = {code}.pipe("
        "lambda t: t.set_axis(pd.MultiIndex.from_frame(t.index.to_frame().ffill())))."
    )


def spare_key(keys: pd.Index) -> Any:
    """Return a key of the same sort as ``keys`` that is not among them."""
    if len(keys) and infer_dtype(keys.astype(object)) in ("integer", "floating"):
        return min(int(min(keys)), 0) - 1
    spare = "unknown"
    while spare in keys:
        spare += "_"
    return spare


def bad_times(source: Source, labels: pd.Index) -> TypeError:
    """Return the error for labels that are not times, or not plainly so."""
    name, code, frame = source.name, source.code, source.frame
    cause = (
        f"The time labels of {name} must be dates, periods or integers, but they have "
        f"dtype {labels.dtype}."
    )
    relabel = f"{name} = {code}.rename({{}}, level=-1)".format
    dated = [column for column, values in frame.items() if holds_dates(values)]
    levels = range(frame.index.nlevels - 1)
    early = [i for i in levels if holds_dates(frame.index.levels[i].to_series())]
    if len(dated) == 1:
        indexed = f"{name} = {code}.set_index({dated[0]!r}"
        remedy = f"If they name series: {indexed}, append=True). If not: {indexed})."
    elif early:
        remedy = f"Put the time last: {name} = {code}.swaplevel({early[0]}, -1)."
    elif (
        labels.dtype.kind == "f" and (labels == np.round(labels.to_numpy(float))).all()
    ):
        remedy = f"Convert them: {relabel('int')}."
    else:
        reader = "lambda t: pd.to_datetime(t, format={!r})"
        remedy = advise_dates(labels, lambda form: relabel(reader.format(form)))
    return TypeError(f"{cause} {remedy}")


def advise_dates(labels: pd.Index, convert: Any) -> str:
    """Return how to read text as dates. ``convert`` gives the code for a format."""
    is_text = infer_dtype(labels.astype(object)) == "string"
    formats = find_formats(labels.astype(object)) if is_text else {}
    if len(formats) == 1:
        return f"Convert them: {convert(*formats.values())}."
    options = (f" If the {k} comes first: {convert(v)}." for k, v in formats.items())
    if formats:
        return f"{labels[0]!r} can be read in more than one way." + "".join(options)
    return f"Give them all one type and one format. One is {find_odd_label(labels)!r}."


def bad_values(source: Source, place: int) -> TypeError:
    """Return the error for a column that does not hold numbers."""
    frame, name = source.frame, source.name
    column, values = frame.columns.tolist()[place], frame.iloc[:, place]
    where = f"Column {column!r} of {name}" if frame.shape[1] > 1 else name
    return TypeError(
        f"{where} must be numeric, but has dtype {values.dtype}. Text and categorical "
        f"values are not supported. {_advise_values(source, column, values)}".strip()
    )


def duplicates(source: Source, where: str) -> ValueError:
    """Return the error for rows with the same label, the first of them ``where``."""
    name, code, depth = source.name, source.code, source.frame.index.nlevels
    levels = f"{list(range(depth))}, observed=True" if depth > 1 else "0"
    groups = f"{name} = {code}.groupby(level={levels})"
    keys = [c for c, values in source.frame.items() if _is_key(source, values)]
    panel = f"{_advise_keys(source, keys[:1])} " if keys else ""
    return ValueError(
        f"{name} has duplicate labels, first {where}. {panel}If the rows add up, as "
        f"sales do: {groups}.sum(min_count=1). If they are readings of one thing: "
        f"{groups}.mean(). If the last corrects the others: {name} = {code}"
        ".loc[lambda t: ~t.index.duplicated(keep='last')]."
    )


def _advise_values(source: Source, column: Any, values: pd.Series) -> str:
    frame, convert = source.frame, partial(_convert, source, column)
    if values.dtype.kind == "m":
        return f"For seconds: {convert('t.dt.total_seconds()')}"
    if values.dtype.kind == "c" or holds_dates(values):
        return _advise_date_column(source, column) if holds_dates(values) else ""
    texts = [c for c, other in frame.items() if _is_text(other)]
    words = [c for c in texts if not _advise_numbers(frame[c], convert)] or [column]
    if not frame.index.is_unique and _is_key(source, values, words):
        return _advise_keys(source, words)
    if advice := _advise_numbers(values, convert):
        return advice
    if source.name != "X":
        return _advise_words(source, values, words)
    columns = "" if source.container.is_flat else f", columns={words}"
    return (
        "Give each category a column, and every later X the same columns: "
        f"X = pd.get_dummies({source.code}{columns})."
    )


def _advise_words(source: Source, values: pd.Series, words: list[Any]) -> str:
    """Return advice on text in the series, which may be keys, remarks or slips."""
    texts = values.dropna().unique()
    first = next((text for text in texts if not _is_number(pd.Series([text]))), None)
    advice = [f"The first that is no number is {first!r}."]
    if source.frame.shape[1] > len(words):
        if 2 * len(texts) <= values.count() == len(values):
            advice.append(_advise_keys(source, words))
        dropped = f"{source.name} = {source.code}.drop(columns={words})"
        advice.append(f"If it is not to be forecast: {dropped}.")
    return " ".join(advice)


def _convert(source: Source, column: Any, expression: str) -> str:
    """Return code that applies an expression in ``t`` to one column."""
    call = f"apply(lambda t: {expression} if t.name == {column!r} else t)"
    call = f"pipe(lambda t: {expression})" if source.container.is_flat else call
    code = f"{source.code}.{call}"
    if not source.is_labelled:  # as pandas, its rows would count from 0 again
        is_array = source.container.mtype == "np.ndarray"
        code += ".to_numpy()" if is_array else ".pipe(pl.from_pandas)"
    return f"{source.name} = {code}."


def _advise_date_column(source: Source, column: Any) -> str:
    frame, start = source.frame, f"{source.name} = {source.code}"
    if frame.shape[1] == 1:
        return ""
    advice = f"If it is not the time, leave it out: {start}.drop(columns={[column]})."
    if holds_dates(frame.index.get_level_values(-1).to_series()):
        return advice
    append = ", append=True" * has_keys(frame)
    return f"If it is the time: {start}.set_index({column!r}{append}). {advice}"


def _advise_numbers(values: pd.Series, convert: Any) -> str | None:
    """Return how to read a column of numbers as text, or None if it is not one."""
    distinct = pd.Series(values.dropna().unique()).astype(object)
    if _is_number(distinct):
        return f"Convert it: {convert('t.astype(float)')}"
    texts = distinct.map(str).astype(object).str.strip()
    has_digit = texts.str.contains(r"\d") & ~texts.str.startswith("#")  # as #DIV/0!
    marks, numbers = distinct[~has_digit].tolist(), texts[has_digit].str.lstrip("+-")
    if len(numbers) == 0 or len(marks) > 5:
        return None
    known = f"t.astype(object).mask(t.isin({marks}))" if marks else "t.astype(object)"
    conditions = [f"{' or '.join(map(repr, marks))} means missing"] * bool(marks)
    ways = (
        {"": ""}
        if _is_number(numbers)
        else {
            way: code
            for way, (pattern, code) in _NOTATIONS.items()
            if numbers.str.fullmatch(pattern).all()
        }
    )
    options = (
        f"If {' and '.join(filter(None, [*conditions, way]))}: "
        + convert(f"{known}{code}.astype(float)")
        for way, code in ways.items()
    )
    return " ".join(options) or None


def _advise_keys(source: Source, keys: list[Any]) -> str:
    name, depth = source.name, source.frame.index.nlevels
    order = [*range(depth - 1), *range(depth, depth + len(keys)), depth - 1]
    return (
        f"If {' and '.join(map(repr, keys))} tells series apart, it goes in the index: "
        f"{name} = {source.code}.set_index({keys}, append=True)"
        f".reorder_levels({order})."
    )


def _is_key(source: Source, values: pd.Series, columns: Any = None) -> bool:
    """Say whether a column, or some columns, tell apart rows with the same label."""
    frame = source.frame
    if (
        frame.shape[1] < 2
        or values.dtype.kind == "f"
        or 2 * values.nunique() > len(values)
    ):
        return False
    return frame.set_index(columns or [values.name], append=True).index.is_unique


def _is_text(values: pd.Series) -> bool:
    return infer_dtype(values) in ("string", "categorical") and not holds_dates(values)


def _is_number(values: pd.Series) -> bool:
    with suppress(ValueError, TypeError):
        values.astype(object).astype(float)
        return True
    return False
