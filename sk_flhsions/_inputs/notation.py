"""Numbers written as text, and code that makes numbers of them."""

import re
from contextlib import suppress
from typing import Any

import pandas as pd

_WAYS = {  # how each way of writing a number becomes Python's
    "a comma groups thousands": (
        r"\d{1,3}(,\d{2,3})*(?<!,\d\d)(\.\d*)?|\d+(\.\d*)?",
        ".replace(',', '', regex=True)",
    ),
    "a comma is the decimal mark": (
        r"(\d+|\d{1,3}([.\s]\d{3})+)(,\d*)?",
        r".replace(r'[.\s]', '', regex=True).replace(',', '.', regex=True)",
    ),
    "a space or an apostrophe groups thousands": (
        r"\d{1,3}([\s'\u2019]\d{3})*(\.\d*)?",
        r".replace(r'[\s\x27\u2019]', '', regex=True)",
    ),
}
_AROUND = r"^[^-\d(\u2212]*?(?=[-+]?\.?\d)|(?<=\d)[^-\d)]*$"  # never a minus sign
_MARKS = 5  # at most, of different words for a missing value


def is_number(values: pd.Series) -> bool:
    """Say whether Python reads every value as a number."""
    with suppress(ValueError, TypeError):
        values.astype(object).astype(float)
        return True
    return False


def find_slip(values: pd.Series) -> Any:
    """Return the first value that is no number, or None."""
    for value in values.dropna().unique():
        try:
            float(value)
        except (ValueError, TypeError):
            return value
    return None


def find_conversions(values: pd.Series) -> dict[str, str]:
    """Return expressions in ``t`` that read all the values, by what each assumes."""
    distinct = pd.Series(values.dropna().unique()).astype(object)
    if is_number(distinct):
        return {"": "t.astype(float)"}
    texts = distinct.map(str).astype(object).str.strip()
    has_digit = texts.str.contains(r"\d") & ~texts.str.startswith("#")  # as #DIV/0!
    marks, numbers = distinct[~has_digit].tolist(), texts[has_digit]
    if len(numbers) == 0 or len(marks) > _MARKS:
        return {}
    code, conditions = "t.astype(object)", []
    if marks:
        code += f".mask(t.isin({marks}))"
        conditions.append(f"{' or '.join(map(repr, marks))} means missing")
    if not (ways := _find_ways(numbers)):
        bare = numbers.map(lambda text: re.sub(_AROUND, "", text)).astype(object)
        ways = _find_ways(bare)
        code += f".replace(r'{_AROUND}', '', regex=True)"
        conditions.append("only the number in a cell counts")
    return {
        " and ".join(filter(None, [*conditions, way])): f"{code}{more}.astype(float)"
        for way, more in ways.items()
    }


def _find_ways(numbers: pd.Series) -> dict[str, str]:
    if is_number(numbers):
        return {"": ""}
    digits = numbers.str.lstrip("+-")
    return {
        way: code
        for way, (pattern, code) in _WAYS.items()
        if digits.str.fullmatch(pattern).all()
    }
