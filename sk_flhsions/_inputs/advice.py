"""The errors for tables that cannot be read, each with code that mends the table.

A remedy loses no value. Where it takes a choice, the message gives each option.
"""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sk_flhsions._inputs.containers import Source, has_keys
from sk_flhsions._inputs.notation import find_conversions, find_slip
from sk_flhsions._inputs.times import (
    find_formats,
    find_odd_label,
    find_span,
    holds_dates,
)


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
        text, labels = _trim(labels)
        reader = f"lambda t: pd.to_datetime({text}, format={{!r}})"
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
        f"values can be keys or regressors, but not forecast. {_name_slip(values)}"
        f"{_advise_values(source, column, values)}".strip()
    )


def duplicates(source: Source, where: str, panel: str = "") -> ValueError:
    """Return the error for rows with the same label, the first of them ``where``.

    ``panel`` is the remedy if they belong to different series.
    """
    name, code, depth = source.name, source.code, source.frame.index.nlevels
    levels = f"{list(range(depth))}, observed=True" if depth > 1 else "0"
    groups = f"{name} = {code}.groupby(level={levels})"
    keys = [c for c, values in source.frame.items() if _is_key(source, values)]
    panel = panel or (_advise_keys(source, keys[:1]) if keys else "")
    panel += " " * bool(panel)
    return ValueError(
        f"{name} has duplicate labels, first {where}. {panel}If the rows add up, as "
        f"sales do: {groups}.sum(min_count=1). If they are readings of one thing: "
        f"{groups}.mean(). If the last corrects the others: {name} = {code}"
        ".loc[lambda t: ~t.index.duplicated(keep='last')]."
    )


def _trim(labels: pd.Index) -> tuple[str, pd.Index]:
    """Return code in ``t`` for the date in a label's text, and those dates."""
    if len(labels) == 0 or infer_dtype(labels.astype(object)) != "string":
        return "t", labels
    labels = labels.astype(object)
    if mark := find_span(labels):
        starts = labels.str.split(mark, regex=False).str[0].str.strip()
        return f"t.split({mark!r})[0].strip()", starts
    bare = labels.str.strip()
    return "t" if bare.equals(labels) else "t.strip()", bare


def _name_slip(values: pd.Series) -> str:
    if not _is_text(values) or (slip := find_slip(values)) is None:
        return ""
    label = values.index[values.isin([slip]).argmax()]
    if isinstance(label, tuple):
        keys = pd.Index([label[:-1] if len(label) > 2 else label[0]]).tolist()
        label = f"{label[-1]} in series {keys[0]!r}"
    return f"The first that is no number is {slip!r}, at {label}. "


def _advise_values(source: Source, column: Any, values: pd.Series) -> str:
    frame = source.frame
    if values.dtype.kind == "m":
        return f"For seconds: {_convert(source, [column], 't.dt.total_seconds()')}"
    if values.dtype.kind == "c" or holds_dates(values):
        return _advise_date_column(source, column) if holds_dates(values) else ""
    texts = [c for c, other in frame.items() if _is_text(other)] or [column]
    numbers = [c for c in texts if _is_mostly_numbers(frame[c])]
    words = [c for c in texts if c not in numbers] or [column]
    if not frame.index.is_unique and _is_key(source, values, words):
        return _advise_keys(source, words)
    if numbers:  # a column may hold nothing but the others' marks for missing
        cells = pd.concat([frame[c].astype(object) for c in numbers])
        numbers = [c for c in texts if frame[c].dropna().isin(cells).all()]
    if column in numbers:
        advice = _advise_numbers(source, numbers) or _advise_numbers(source, [column])
        return advice or "Correct such cells, or leave them blank if they are unknown."
    return "" if source.name == "X" else _advise_words(source, values, words)


def _is_mostly_numbers(values: pd.Series) -> bool:
    """Say whether text is amounts, rather than names with a digit in them."""
    distinct = (
        pd.Series(values.dropna().unique()).astype(object).map(str).astype(object)
    )
    is_amount = distinct.str.fullmatch(r"\W*\d[\d\W]*(?:[eE][-+]?\d+| \w+)?")
    is_mark = ~distinct.str.contains(r"\d")
    return 2 * is_amount.sum() >= max((~is_mark).sum(), is_mark.sum() - 4, 1)


def _advise_words(source: Source, values: pd.Series, words: list[Any]) -> str:
    """Return advice on text in the series, which may be keys, regressors or remarks."""
    if source.frame.shape[1] == len(words):
        return ""
    advice = [
        "If it is a regressor, which goes in X, or is not to be forecast: "
        f"{source.name} = {source.code}.drop(columns={words})."
    ]
    if 2 * values.nunique() <= values.count() == len(values):
        advice.insert(0, _advise_keys(source, words))
        if isinstance(source.frame.index, pd.RangeIndex):
            advice.insert(
                0, "No column holds dates, so the rows' numbers are the time."
            )
    return " ".join(advice)


def _convert(source: Source, columns: list[Any], expression: str) -> str:
    """Return code that applies an expression in ``t`` to some columns."""
    call = f"apply(lambda t: {expression} if t.name in {columns} else t)"
    if len(columns) == source.frame.shape[1]:
        call = f"apply(lambda t: {expression})"
    call = f"pipe(lambda t: {expression})" if source.container.is_flat else call
    code = f"{source.code}.{call}"
    if not source.is_labelled:  # as pandas, its rows would count from 0 again
        is_array = source.container.mtype == "np.ndarray"
        code += ".to_numpy()" if is_array else ".pipe(pl.from_pandas)"
    return f"{source.name} = {code}."


def _advise_date_column(source: Source, column: Any) -> str:
    frame, start = source.frame, f"{source.name} = {source.code}"
    if frame.shape[1] == 1:
        return "It holds only dates, and needs a column of values beside them."
    advice = f"If it is not the time, leave it out: {start}.drop(columns={[column]})."
    if holds_dates(frame.index.get_level_values(-1).to_series()):
        return advice
    append = ", append=True" * has_keys(frame)
    return f"If it is the time: {start}.set_index({column!r}{append}). {advice}"


def _advise_numbers(source: Source, columns: list[Any]) -> str:
    """Return each way to read some columns of numbers as text, all at once."""
    cells = pd.concat([source.frame[column].astype(object) for column in columns])
    return " ".join(
        f"{f'If {way}' if way else 'Convert it'}: {_convert(source, columns, code)}"
        for way, code in find_conversions(cells).items()
    )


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
    kinds = "string", "categorical", "mixed", "mixed-integer"
    return infer_dtype(values) in kinds and not holds_dates(values)
