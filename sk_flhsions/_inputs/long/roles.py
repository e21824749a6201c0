"""Which columns of a first table are its keys, and which is its time.

A column given neither role is a value. If it holds text it is refused later, with the
advice that any other container gets.
"""

import re
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sk_flhsions._inputs import advice
from sk_flhsions._inputs.containers import Source
from sk_flhsions._inputs.long.columns import Columns
from sk_flhsions._inputs.times import holds_dates, is_named_as_time, reads_as_dates
from sk_flhsions._inputs.warning import warn

ID = "unique_id"  # a key whatever its type, as in statsforecast
_TEXT = ("string", "mixed", "mixed-integer", "bytes", "time")
_CLOCK = re.compile(r"\s*\d\d?:\d\d(:[\d.]+)?( ?[AaPp][Mm])?\s*")
_SEARCHED = 8  # columns of integers, among which keys are suggested


def find_roles(columns: Columns, source: Source) -> tuple[list[Any], Any] | None:
    """Return the keys and the time, or None if no column is the time."""
    frame = columns.frame
    dated = find_dated(frame)
    keys = [c for c in frame if c not in dated and (c == ID or _is_text(frame[c]))]
    keys = [c for c in keys if c == ID or not _is_only_a_mark(columns.distinct(c))]
    if len(dated) > 1:
        choices = [c for c in dated if columns.is_unique([*keys, c])] or dated
        raise _several_dates(source, dated, choices, bool(keys))
    times = dated or _find_counters(columns, keys)
    if len(times) > 1:
        raise _several_counters(source, keys, times)
    if len(times) != 1:
        return None
    (time,) = times
    for key in keys if dated else ():
        if key != ID and _is_time_of_day(frame[key], columns.distinct(key)):
            raise _split_time(source, time, key)
    if len(keys) + 1 == frame.shape[1]:  # the values came as text
        keys = keys[:-1]
    keys = _drop_false_keys(columns, keys, time)
    if not columns.is_unique([*keys, time]):
        _refuse_integer_keys(columns, source, keys, time)
    return (keys, time) if keys or dated else None


def find_dated(frame: pd.DataFrame) -> list[Any]:
    """Return the columns that may be the time, for their dates."""
    dated = [
        name
        for name, dtype in frame.dtypes.items()
        if dtype.kind not in "fiub" and name != ID and holds_dates(frame[name])
    ]
    if len(dated) > 1:  # codes such as 12-AB-34 only look like dates
        dated = [name for name in dated if reads_as_dates(frame[name])] or dated
    if len(dated) > 1:
        is_key = [isinstance(frame[c].dtype, pd.CategoricalDtype) for c in dated]
        dated = [c for c, key in zip(dated, is_key, strict=True) if not key] or dated
    return dated


def _is_text(column: pd.Series) -> bool:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or str(dtype).startswith("dictionary"):
        return True
    return dtype.kind in "OUS" and infer_dtype(column) in _TEXT


def _is_only_a_mark(distinct: pd.Index) -> bool:
    """Say whether a column's one text is a mark for missing values, such as ":"."""
    return len(distinct) == 1 and not any(map(str.isalnum, str(distinct[0])))


def _is_time_of_day(column: pd.Series, distinct: pd.Index) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype) or len(distinct) < 2:
        return False
    return all(_CLOCK.fullmatch(str(text)) for text in distinct)


def _find_counters(columns: Columns, keys: list[Any]) -> list[Any]:
    """Return the integers or durations that may be the time of a table with keys."""
    frame = columns.frame
    if not keys or frame.index.name is not None:
        return []
    whole = [c for c, d in frame.dtypes.items() if d.kind in "ium" and c not in keys]
    named = [name for name in whole if is_named_as_time(name)]
    if len(whole) + len(keys) == frame.shape[1] and len(whole) < 2:
        whole = named  # the one column of numbers is the value
    fitting = [c for c in named or whole if columns.is_unique([*keys, c])]
    if named:
        return fitting or named
    return [name for name in fitting if _is_even(columns.distinct(name))]


def _is_even(labels: pd.Index) -> bool:
    gaps = np.diff(labels.sort_values().to_numpy())
    return len(gaps) > 0 and bool(np.mean(gaps == gaps.min()) >= 0.9)


def _drop_false_keys(columns: Columns, keys: list[Any], time: Any) -> list[Any]:
    """Return the text that names series, without any that would cut one into pieces.

    Such text is a regressor, a remark, or numbers with a slip among them.
    """
    rows, times = len(columns.frame), len(columns.distinct(time))
    sizes = {key: len(columns.distinct(key)) for key in keys}
    is_row_number = ID in keys and 1 < rows == times == sizes[ID]
    needed = [key for key in keys if key != ID or not is_row_number]
    for key in sorted(set(needed) - {ID}, key=lambda k: (-sizes[k], -keys.index(k))):
        others = [other for other in needed if other != key]
        is_rare = times > 3 and 2 * sizes[key] > rows
        if is_rare or not _tells_apart(columns, key, others, time):
            needed = others
    return [
        key
        for key in keys
        if key in needed or columns.count([*needed, key]) == columns.count(needed)
    ]


def _tells_apart(columns: Columns, key: Any, others: list[Any], time: Any) -> bool:
    """Say whether the rows that share the ``others`` are several series, by ``key``."""
    if not columns.is_unique([*others, time]):
        return True
    if columns.count([*others, key]) == columns.count(others):
        return False
    split, whole = (columns.regularity(keys, time) for keys in ([*others, key], others))
    if split >= 0.8 and whole < 0.6:  # as sensors that report at their own moments
        return True
    if not others and split >= 0.6 and columns.takes_turns(key, time):
        warn(
            f"Column {key!r} of y is read as the key of series that follow one another "
            "in time. If they are one series, leave it out or pass it in X. If not, "
            f"name it {ID!r}."
        )
        return True
    return False


def _refuse_integer_keys(
    columns: Columns, source: Source, keys: list[Any], time: Any
) -> None:
    """Refuse repeated labels that some integers tell apart. They may be amounts."""
    frame = columns.frame
    whole = [
        name
        for name, dtype in frame.dtypes.items()
        if dtype.kind in "iub"
        and name not in (*keys, time)
        and 2 * len(columns.distinct(name)) <= len(frame)
    ][:_SEARCHED]
    for size in range(1, min(3, frame.shape[1] - len(keys) - 2) + 1):
        for more in combinations(whole, size):
            if columns.is_unique([*keys, *more, time]):
                labels = [*keys, time]
                code = f"{source.code}.set_index({labels if keys else time!r})"
                indexed = source._replace(frame=frame.set_index(labels), code=code)
                where = f"at {frame[time][frame.duplicated(labels)].iloc[0]}"
                raise advice.duplicates(indexed, where, _advise_keys(source, more))


def _advise_keys(source: Source, keys: tuple[Any, ...]) -> str:
    name = source.name
    code = f"astype({dict.fromkeys(keys, 'category')})"
    if source.is_polars:
        code = f"with_columns(pl.col({list(keys)}).cast(pl.String))"
    return (
        f"If {' and '.join(map(repr, keys))} tells series apart, make it a key: "
        f"{name} = {name}.{code}."
    )


def _split_time(source: Source, date: Any, clock: Any) -> TypeError:
    joined = f"lambda t: t[{date!r}].astype(str) + ' ' + t[{clock!r}].astype(str)"
    code = f"{source.code}.assign(**{{{date!r}: {joined}}}).drop(columns={[clock]})"
    return TypeError(
        f"The time of {source.name} is in two columns, {date!r} and {clock!r}. Join "
        f"them: {source.name} = {code}{'.pipe(pl.from_pandas)' * source.is_polars}. "
        "A time of day that names a series must be categorical."
    )


def _several_dates(
    source: Source, dated: list[Any], choices: list[Any], has_keys: bool
) -> TypeError:
    name, remedies = source.name, []
    for time in choices:
        others = [other for other in dated if other != time]
        index = "" if has_keys else f".set_index({time!r})"
        code = f".drop({others})"
        code = code if source.is_polars else f"{index}.drop(columns={others})"
        remedies.append(f"If {time!r} is the time: {name} = {name}{code}.")
    return TypeError(
        f"It is unclear which column of {name} is the time, since {dated} all hold "
        f"dates. {' '.join(remedies)} A date that names a series must be categorical."
    )


def _several_counters(source: Source, keys: list[Any], times: list[Any]) -> TypeError:
    name, code = source.name, source.code
    remedies = [
        f"If {time!r} is the time: {name} = {code}.set_index({[*keys, time]}). "
        for time in times
        if not source.frame.duplicated([*keys, time]).any()
    ]
    return TypeError(
        f"It is unclear which column of {name} is the time, since none holds dates and "
        f"{times} may all count it. {''.join(remedies)}If each is a part of the date, "
        "join them with pd.to_datetime."
    )
