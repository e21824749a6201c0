"""Tables that were read from a file in the wrong way, or lie the wrong way round."""

import re
from typing import Any

import pandas as pd

from sk_flhsions._inputs.containers import Source
from sk_flhsions._inputs.times import as_times, find_formats, holds_dates, is_date

_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars"}
_YEAR = r"(1[89]|2[01])\d\d"
_HEAD = 30  # rows among which a header is looked for


def check_layout(source: Source) -> None:
    """Refuse a table whose text shows that its cells are not where they belong."""
    frame, name = source.frame, source.name
    is_text = [dtype.kind in "OU" for dtype in (frame.index.dtype, *frame.dtypes)]
    if len(frame) == 0 or not any(is_text):
        return
    for check in (_find_separator, _find_dates_across, _find_header):
        if found := check(source):
            raise TypeError(f"{name} {found}")


def find_date_names(names: pd.Index) -> list[Any]:
    """Return the names of columns that are dates or years, if most are."""
    dates = [
        name
        for name in names
        if (
            is_date(name) or re.fullmatch(_YEAR, name)
            if isinstance(name, str)
            else hasattr(name, "year")
        )
    ]
    return dates if 2 * len(dates) > len(names) else []


def advise_transposing(source: Source, dates: list[Any]) -> str:
    """Return how to turn a table whose columns ``dates`` are times."""
    others = [name for name in source.frame.columns if name not in set(dates)]
    is_kept = source.frame.index.dtype.kind not in "iu"
    index = f".set_index({others}{', append=True' * is_kept})" * bool(others)
    code, labels = f"{source.name} = {source.code}{index}.T", pd.Index(dates)
    if all(re.fullmatch(_YEAR, str(date)) for date in dates):
        code += ".rename(int)"
    elif as_times(labels) is None and len(formats := find_formats(labels)) == 1:
        (form,) = formats.values()
        code += f".rename(lambda t: pd.to_datetime(t, format={form!r}))"
    return f"Time must run down the rows, so transpose it: {code}."


def _find_separator(source: Source) -> str | None:
    frame = source.frame
    header = ",".join(map(str, frame.columns))
    for mark, marks in _SEPARATORS.items():
        if mark not in header:
            continue
        # A decimal comma splits a line in two, and pandas takes one part as the index.
        rows = frame.head(_HEAD).reset_index(allow_duplicates=True).astype(object)
        rows = rows.iloc[:, int(frame.index.dtype.kind in "iu") :]
        lines = [",".join(map(str, row.dropna())) for _, row in rows.iterrows()]
        if 2 * sum(line.count(mark) == header.count(mark) for line in lines) > len(
            lines
        ):
            has_commas = any(re.search(r"\d,\d", line) for line in lines)
            call = f"pl.read_csv(path, separator={mark!r}{{}})"
            option = ", decimal_comma=True"
            if not source.is_polars:
                call, option = f"pd.read_csv(path, sep={mark!r}{{}})", ", decimal=','"
                if any(re.search(r"\d\.\d{3},\d", line) for line in lines):
                    option += ", thousands='.'"
            remedy = "Read it again"
            remedy = "If a comma is the decimal mark" if has_commas else remedy
            return (
                f"has whole lines in its cells, such as {lines[0]!r}. The separator of "
                f"its file is {mark!r}, {marks}. {remedy}: "
                f"{source.name} = {call.format(option * has_commas)}."
            )
    return None


def _find_dates_across(source: Source) -> str | None:
    frame = source.frame
    dates = find_date_names(frame.columns)
    if len(dates) < 2 or _has_times(frame):
        return None
    texts = [frame.index, *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    cell = next(iter(next(text for text in texts if text.dtype.kind in "OU")))
    return (
        f"has dates across its columns, such as {dates[0]!r}, and cells such as "
        f"{cell!r} down its rows. {advise_transposing(source, dates)}"
    )


def _find_header(source: Source) -> str | None:
    """Find a title above the header, which leaves the other columns with no names."""
    frame = source.frame
    names = [str(name) for name in frame.columns]
    is_nameless = all(name.startswith("Unnamed: ") for name in names[1:])
    is_spilt = frame.index.dtype.kind in "OU" and frame.index.names[-1] is None
    if not (is_nameless and (len(names) > 1 or is_spilt)):
        return None
    rows = frame.head(_HEAD)
    rows = rows.reset_index(allow_duplicates=True) if is_spilt else rows
    for place in range(len(rows) - 1):
        cells = rows.iloc[place].tolist()
        if len(cells) > 1 and all(isinstance(cell, str) for cell in cells):
            is_words = not any(re.match(r"\s*[-+]?\d", cell) for cell in cells)
            if is_words and re.match(r"\s*[-+]?\d", str(rows.iloc[place + 1, -1])):
                return (
                    f"has the title {names[0]!r} for a header, and its column names "
                    f"{cells} in a row. Read it again: "
                    f"{source.name} = pd.read_csv(path, header={place + 1})."
                )
            return None
    return None


def _has_times(frame: pd.DataFrame) -> bool:
    labels = frame.index.get_level_values(-1).to_series()
    return holds_dates(labels) or any(holds_dates(own) for _, own in frame.items())
