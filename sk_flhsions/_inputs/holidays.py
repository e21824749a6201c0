"""The argument ``holidays``: which days are holidays, and the code of each."""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from datetime import date, datetime
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sk_flhsions._extras import import_extra
from sk_flhsions._inputs.codes import code_of
from sk_flhsions._inputs.warning import warn
from sk_flhsions._typing import Floats, Ints

Listing: TypeAlias = tuple[Ints, Floats]  # days since 1970, ascending, and their codes

_LANGUAGE = "en_US"  # which every translated calendar has
_EPOCH = date(1970, 1, 1).toordinal()
_REMARK = re.compile(
    r"\s*\((observed|estimated|in lieu|substitute)[^()]*\)$", re.IGNORECASE
)


class Holidays:
    """The holidays of any year. Its ``source`` never changes, and is its saved form.

    That is a code, an object of the ``holidays`` package, or a whole ``Listing``.
    """

    def __init__(self, source: Any) -> None:
        self.source = source
        self._years: dict[int, Listing] = {}

    def first_within(self, firsts: Ints, lasts: Ints) -> Floats:
        """Return the code of the first holiday in each range of days, or else 0."""
        days, codes = self._covering(int(firsts.min()), int(lasts.max()))
        places = np.searchsorted(days, firsts)
        is_within = np.append(days, np.iinfo(np.int64).max)[places] <= lasts
        return np.append(codes, 0.0)[places] * is_within

    def _covering(self, first: int, last: int) -> Listing:
        if type(self.source) is tuple:
            return self.source
        ordinals = np.clip([first + _EPOCH, last + _EPOCH], 1, date.max.toordinal())
        low, high = (date.fromordinal(ordinal).year for ordinal in ordinals.tolist())
        days, codes = zip(*map(self._year, range(low, high + 1)), strict=True)
        return np.concatenate(days), np.concatenate(codes)

    def _year(self, year: int) -> Listing:
        if year not in self._years:
            is_code = isinstance(self.source, str)
            calendar = _open(self.source) if is_code else deepcopy(self.source)
            calendar.get(date(year, 1, 1))  # which makes it list that year
            names = {day: name for day, name in calendar.items() if day.year == year}
            self._years[year] = _listed(names, _labels(calendar))
        return self._years[year]


def check_holidays(holidays: Any) -> Holidays | None:
    """Return the holidays that the argument names. They share nothing with it."""
    if holidays is None:
        return None
    if isinstance(holidays, str):
        _open(holidays)
        return Holidays(holidays)
    if is_calendar(holidays):
        return Holidays(_in_fixed_language(holidays))
    if not isinstance(holidays, Mapping | pd.Series):
        raise TypeError(
            'holidays must be a code such as "US" or a mapping from dates to names, '
            f"got type {type(holidays).__name__}. To give some dates one name: "
            'holidays = dict.fromkeys(holidays, "holiday").'
        )
    if len(holidays) == 0:
        warn("holidays is empty, so no day is a holiday.")
    names = {_read_date(key): _read_name(key, name) for key, name in holidays.items()}
    return Holidays(_listed(names, []))


def is_calendar(value: Any) -> bool:
    """Say whether a value is an object of the ``holidays`` package."""
    return isinstance(value, getattr(sys.modules.get("holidays"), "HolidayBase", ()))


def _open(code: str) -> Any:
    """Return the package's calendar for a country, a part of one or a market."""
    package = import_extra("holidays", "holidays")
    entity, dash, part = code.partition("-")
    if entity.isupper() and bool(dash) == bool(part):
        with suppress(NotImplementedError, TypeError):
            return package.country_holidays(entity, part or None, language=_LANGUAGE)
    raise ValueError(
        f"holidays={code!r} is not a known code. The nearest are "
        f"{', '.join(map(repr, _nearest(package, code)))}. A code is a country's, as "
        "in ISO 3166, and perhaps a part of it after a hyphen."
    )


def _nearest(package: Any, code: str) -> list[str]:
    """Return the codes that are spelt most like ``code``, or whose names are."""
    parts = package.list_supported_countries() | package.list_supported_financial()
    spellings = {entity: entity for entity in parts}
    for entity, own in parts.items():
        spellings |= {f"{entity}-{part}".upper(): f"{entity}-{part}" for part in own}
    for name, (_, entity, *_) in package.registry.COUNTRIES.items():
        spellings.setdefault(name.replace("_", " ").upper(), entity)
    found = get_close_matches(code.strip().upper(), spellings, 5, cutoff=0)
    return list(dict.fromkeys(spellings[spelling] for spelling in found))


def _in_fixed_language(calendar: Any) -> Any:
    """Return a copy whose names will not follow the locale of the process.

    One that already lists some names goes on in their language.
    """
    twin = deepcopy(calendar)
    for part in getattr(twin, "holidays", [twin]):  # a sum of calendars has parts
        if part.language not in part.supported_languages:
            catalog = getattr(part.tr, "__self__", None)
            in_use = catalog and catalog.info().get("language")
            part.language = (in_use or part.default_language) if part else _LANGUAGE
    return deepcopy(twin)  # a copy reads its language anew


def _labels(calendar: Any) -> list[tuple[str, str]]:
    """Return patterns and replacements that undo a calendar's remarks on a name."""
    labels = []
    for part in getattr(calendar, "holidays", [calendar]):
        for kind in ("observed_estimated", "observed", "estimated", "substituted"):
            if label := getattr(part, f"{kind}_label", None):
                pattern = re.escape(part.tr(label)).replace("%s", "(.+)")
                if (
                    pattern.count("(.+)") == 1
                ):  # a substitute's holds a date, not a name
                    plain = "Day off" if kind == "substituted" else r"\1"
                    labels.append((f"^{pattern}$", plain))
    return labels


def _listed(names: Mapping[date, str], labels: list[tuple[str, str]]) -> Listing:
    """Return the days and codes. A day with several names has the first."""
    days, codes = sorted(names), []
    for day in days:
        name = names[day].split("; ")[0]
        for pattern, plain in labels:
            name = re.sub(pattern, plain, name)
        codes.append(code_of(_REMARK.sub("", name)))
    ordinals = np.array([day.toordinal() for day in days], np.int64)
    return ordinals - _EPOCH, np.array(codes, float)


def _read_date(key: Any) -> date:
    day = key
    with suppress(ValueError):
        if isinstance(key, str):
            day = datetime.fromisoformat(key)
        elif isinstance(key, np.datetime64):
            day = pd.Timestamp(key)
        elif isinstance(key, pd.Period) and key.freqstr == "D":
            day = key.start_time
    if not isinstance(day, date) or day is pd.NaT:
        raise TypeError(
            f"holidays must map dates to names, but has the key {key!r}. Write a date "
            "as '2024-12-25', a datetime.date or a pandas.Timestamp."
        )
    return date(day.year, day.month, day.day)


def _read_name(key: Any, name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError(
            f"holidays must map dates to names, but gives {key!r} the value {name!r}. "
            "A name is text."
        )
    return name
