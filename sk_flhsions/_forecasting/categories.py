"""Text and categorical columns of ``X``, as the codes that the engine is given.

A category's code depends only on its text. So there is no vocabulary to keep, and a
category that first appears in an update, or in the future, needs no special care.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sk_flhsions._inputs import advice
from sk_flhsions._inputs.codes import code_of
from sk_flhsions._inputs.containers import Source, open_container
from sk_flhsions._inputs.table import Table, read_table
from sk_flhsions._inputs.times import holds_dates
from sk_flhsions._inputs.warning import warn
from sk_flhsions._typing import Floats

_NUMBER = re.compile(r"[\s(+\-$€£¥]*[.,]?\d[\d.,'\s]*([eE][+-]?\d+)?[\s)%$€£¥]*")
_MANY = 20  # distinct texts, past which most of a column's cells should be repeats


@dataclass(frozen=True, kw_only=True)
class Coded(Table):
    """A table in which some columns may hold codes. Those of a plain one are final."""

    source: Source
    categorical: tuple[int, ...]  # the places of those columns


def read_coded(X: Any) -> Coded:
    """Read ``X``, with codes in place of any text and categories."""
    source = open_container(X, "X")
    frame = source.frame
    places = tuple(
        place
        for place, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "fiubcMm" and is_categorical(frame.iloc[:, place])
    )
    table = _read_as_codes(source, places) if places else read_table(X, "X")
    own = {field.name: getattr(table, field.name) for field in fields(Table)}
    own |= {"container": source.container, "is_labelled": source.is_labelled}
    return Coded(**own, source=source, categorical=places)


def check_categories(X: Table | None) -> tuple[int, ...]:
    """Return the categorical columns of a first ``X``, unless one seems a misread."""
    if not isinstance(X, Coded):
        return ()
    for place in X.categorical:
        if not _is_declared(X.source.frame.iloc[:, place]):
            _check_text(X.source, place)
    return X.categorical


def as_fitted(X: Table, used: Collection[int], categorical: Collection[int]) -> Floats:
    """Return the values of ``X``, whose ``used`` columns must be of the fitted kinds.

    Those in ``categorical`` were fitted as categories, and the rest as numbers.
    """
    if not isinstance(X, Coded):
        return X.values
    for place in X.categorical:
        is_number = place in used and place not in categorical
        if is_number and not np.isnan(X.values[:, place]).all():
            raise _turned_to_text(X.source, place)
    if set(categorical) <= set(X.categorical):
        return X.values
    return _read_as_codes(X.source, {*categorical, *X.categorical}).values


def is_categorical(column: pd.Series) -> bool:
    """Say whether a column is of categories, or of text and perhaps numbers."""
    kind = infer_dtype(column)
    if kind in ("mixed", "mixed-integer"):
        return all(isinstance(cell, str | Real) for cell in column.dropna())
    return kind == "string" or _is_declared(column)


def find_misread(column: pd.Series) -> str | None:
    """Say why a column of text should not be taken for categories, if it should not."""
    if holds_dates(column):
        return "holds dates."
    texts = [_text(cell) for cell in column.dropna().unique()]
    words = [text for text in texts if not _NUMBER.fullmatch(text)]
    if not texts or 2 * len(words) > len(texts):
        return None
    slip = f", and cells such as {words[0]!r}" if words else ""
    return f"must be numeric or hold categories, but has numbers as text{slip}."


def encode(column: pd.Series) -> Floats:
    """Return the code of each cell's category, or NaN where it is missing."""
    places, distinct = pd.factorize(column.values)
    return np.array([*map(code_of, map(_text, distinct)), np.nan])[places]


def _text(category: Any) -> str:
    """Spell a category. One NaN turns integers to floats, so 3.0 is spelt as 3."""
    is_whole = isinstance(category, float | np.floating) and category.is_integer()
    return str(int(category) if is_whole else category)


def _is_declared(column: pd.Series) -> bool:
    dtype = column.dtype
    return isinstance(dtype, pd.CategoricalDtype) or str(dtype).startswith("dictionary")


def _read_as_codes(source: Source, places: Collection[int]) -> Table:
    frame = source.frame.copy(deep=False)
    for place in places:
        # As integers, they may still be offered as the keys of rows with one label.
        frame.isetitem(place, pd.array(encode(frame.iloc[:, place]), "Int64"))
    try:
        return read_table(frame, "X")
    except (TypeError, ValueError) as error:  # a remedy starts from the caller's X
        raise type(error)(str(error).replace("X = X", f"X = {source.code}")) from None


def _check_text(source: Source, place: int) -> None:
    """Refuse text that is dates or mostly numbers, and warn if it seldom repeats."""
    column = source.frame.iloc[:, place]
    where, remedy = f"Column {column.name!r} of X", _advise_declaring(source, place)
    if cause := find_misread(column):
        raise TypeError(f"{where} {cause} {_advise(source, place)}{remedy}")
    texts = column.dropna().unique().tolist()
    if len(texts) > max(_MANY, column.count() / 2):
        warn(
            f"{where} is read as categories, but it has {len(texts):,} different texts "
            f"in {column.count():,} cells, such as {texts[0]!r}. Little can be learnt "
            f"of a category that does not repeat. If they are amounts, convert them to "
            f"numbers. {remedy}"
        )


def _turned_to_text(source: Source, place: int) -> TypeError:
    column = source.frame.iloc[:, place]
    cells = column.dropna().unique().tolist()
    odd = next((c for c in cells if not _NUMBER.fullmatch(_text(c))), cells[0])
    return TypeError(
        f"Column {column.name!r} of X must be numeric, as it was in fit, but has dtype "
        f"{column.dtype} and holds {odd!r}. {_advise(source, place)}If it holds "
        "categories, give it the dtype 'category' and fit again."
    )


def _advise(source: Source, place: int) -> str:
    """Return the ways to read a column as numbers or as the time, if there are any."""
    remedies = re.search(
        r"(If|Convert) .*X = .*", str(advice.bad_values(source, place))
    )
    return f"{remedies[0]} " if remedies else ""


def _advise_declaring(source: Source, place: int) -> str:
    name = source.frame.columns.tolist()[place]
    kind = "'category'" if source.container.is_flat else {name: "category"}
    return f"If they are categories: X = {source.code}.astype({kind})."
