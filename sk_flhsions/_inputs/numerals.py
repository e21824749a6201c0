"""Dates written as numbers, such as 202312 or a spreadsheet's 45292."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_flhsions._inputs.times import is_named_as_time

_YEARS = 1800, 2200
_SERIALS = 18_264, 73_051  # a spreadsheet's days from 1950 to 2100
_ORIGIN = "1899-12-30"
_EPOCHS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SECONDS = 4e8, 4.2e9  # Unix times from 1982 to 2103
_FEW = 8  # rows, under which a column must be named as a time to be taken for one


class _Digits(NamedTuple):
    """A year followed by more digits, the first few of which lie in a range."""

    kind: str
    places: int  # after the year
    lead: int  # of those, for the month or the like
    highest: int
    format: str
    code: str = "t"  # gives what the format reads
    prepare: Callable[[Any], Any] = lambda t: t


_FORMS = (
    _Digits(
        "quarters",
        *(1, 1, 4, "%Y%m"),
        "t // 10 * 100 + t % 10 * 3 - 2",
        lambda t: t // 10 * 100 + t % 10 * 3 - 2,
    ),
    _Digits("months", 2, 2, 12, "%Y%m"),
    _Digits("ISO weeks", 2, 2, 53, "%G%V%u", "10 * t + 1", lambda t: 10 * t + 1),
    _Digits("days of the year", 3, 3, 366, "%Y%j"),
    _Digits("days", 4, 2, 12, "%Y%m%d"),
    _Digits("hours", 6, 2, 12, "%Y%m%d%H"),
    _Digits("minutes", 8, 2, 12, "%Y%m%d%H%M"),
    _Digits("seconds", 10, 2, 12, "%Y%m%d%H%M%S"),
)


def find_readings(numbers: pd.Index, as_labels: bool) -> dict[str, str] | None:
    """Return code in ``t`` for each way that numbers are dates, if they seem to be.

    Any amounts may pass for serials or Unix times, so those need a name or even steps.
    """
    if len(numbers) == 0 or numbers.hasnans or not numbers[0] >= 10 * _YEARS[0]:
        return None
    is_named = is_named_as_time(numbers.name)
    if not (as_labels or is_named or numbers[:_FEW].is_monotonic_increasing):
        return None
    distinct = np.unique(numbers.to_numpy(np.int64 if as_labels else None))
    if not (as_labels or is_named or _is_steady(distinct)):
        return None
    low, high = distinct[0], distinct[-1]
    is_whole = high < 2**63 and (distinct == np.round(distinct)).all()
    if is_whole and (forms := list(_find_forms(distinct.astype(np.int64)))):
        whole = "t" if numbers.dtype.kind in "iu" else "t.astype('int64')"
        readings = {
            form.kind: f"pd.to_datetime({form.code.replace('t', whole)}, "
            f"format={form.format!r})"
            for form in forms
            if _reads(form, distinct.astype(np.int64))
        }
        if readings or (forms[0].places == 2 and len(distinct) > 1):
            return readings  # other weeks than ISO's have no format
    if _SERIALS[0] <= low and high <= _SERIALS[1] and (is_named or not as_labels):
        count = "t, unit='D'" if is_whole else "(86400 * t).round(), unit='s'"
        return {"a spreadsheet's days": f"pd.to_datetime({count}, origin={_ORIGIN!r})"}
    for unit, size in () if as_labels else _EPOCHS.items():
        if _SECONDS[0] * size <= low and high <= _SECONDS[1] * size:
            return {"Unix times": f"pd.to_datetime(t, unit={unit!r})"}
    return None


def _is_steady(distinct: np.ndarray) -> bool:
    """Say whether most steps between sorted numbers are about the same."""
    gaps = np.diff(distinct)
    if len(gaps) < _FEW:
        return False
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.04) >= 0.7)


def _find_forms(distinct: np.ndarray) -> Iterator[_Digits]:
    for form in _FORMS:
        years, rest = np.divmod(distinct, 10**form.places)
        leads = rest // 10 ** (form.places - form.lead)
        is_year = _YEARS[0] <= years[0] and years[-1] <= _YEARS[1]
        if is_year and leads.min() >= 1 and leads.max() <= form.highest:
            yield form
            if years[0] < years[-1]:  # so months are not weeks that stop at the 12th
                return


def _reads(form: _Digits, distinct: np.ndarray) -> bool:
    with suppress(ValueError):
        return pd.to_datetime(form.prepare(distinct), format=form.format).is_unique
    return False
