"""Time labels in any form, read as dates, durations, periods or integers."""

import re
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype
from pandas.tseries.api import guess_datetime_format

from sk_flhsions._extras import import_extra

_ISO = r"\d{4}-\d\d(?:-\d\d(?:[T ]\d\d.*)?)?"
_OFFSET = r"\d\d:?\d\d(?::?\d\d(?:\.\d+)?)?\s?(Z|[+-]\d\d(?::?\d\d)?)$"
_SHORT_YEAR = r"\d\d?([/.-])\d\d?\1\d\d"
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]{0,6}"
_DATE = re.compile(
    r"\d{4}[-/]\d\d?$|\d\d?[/.-]\d{4}$|\d{1,4}([/.-])\w{1,3}\1\d{1,4}(\b|T\d)"
    r"|([A-Za-z]{3,9},? )?(\d\d?\.? [A-Za-z]{3,9}|[A-Za-z]{3,9}\.? \d\d?),? \d{4}\b"
    rf"|{_MONTH}[ -]\d\d(\d\d)?$|\d{{4}}[ -]{_MONTH}$"
)
_PERIODS = {  # the text of a period, and the format of its first day
    r"(?P<year>\d{4})[ -]?[Qq](?P<quarter>[1-4])": "%Y %m",
    r"[Qq](?P<quarter>[1-4])[ /-]?(?P<year>\d{4})": "%Y %m",
    r"(?P<year>\d{4})[ -]?M(?P<month>\d\d?)": "%Y %m",
    r"(?P<year>\d{4})[ -]?W(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?": "%G %V %u",
}
_SPAN = re.compile(r"(.+\d)( - | \u2013 | to |/(?=\d{4}-))(.+)")  # a start and an end
_OTHER_FORMATS = (
    "%b %Y",
    "%B %Y",
    "%m/%Y",
    "%m-%Y",
    "%m.%Y",
    "%Y/%m",
    "%b-%y",
    "%b %y",
    "%Y %b",
    "%Y-%b",
)
_NAME = re.compile(
    r"(?:^|[^a-z])(ds|dt|t|date|datum|fecha|(date)?time(stamp)?|step|period|day|week"
    r"|month|quarter|year|yearmonth|yearweek|yyyy\w*)(?:$|[^a-z])"
)
_ZONES = [  # one for each common rule of summer time
    f"{region}/{city}"
    for region, cities in {
        "Europe": "London Paris Athens",
        "America": "St_Johns Halifax New_York Chicago Denver Los_Angeles Anchorage "
        "Santiago Sao_Paulo Mexico_City",
        "Australia": "Sydney Adelaide",
        "Pacific": "Auckland",
        "Asia": "Jerusalem",
        "Africa": "Cairo",
    }.items()
    for city in cities.split()
]


def as_times(labels: pd.Index) -> pd.Index | None:
    """Return labels in a NumPy or pandas type of time, unless that takes a guess."""
    dtype = labels.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return as_times(labels.astype(dtype.categories.dtype))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "Mm":
        array = import_extra("pyarrow", "dask").array(labels.array)
        times = pd.Index(array.to_pandas(date_as_object=False), name=labels.name)
        return _in_usual_unit(times) if str(dtype).startswith("date") else times
    if isinstance(dtype, pd.PeriodDtype) or dtype.kind in "iuMm":
        return labels
    kind = infer_dtype(labels.astype(object))
    if kind == "string":
        return _from_text(labels)
    if kind in ("date", "datetime", "datetime64"):
        return _from_objects(labels)
    if kind in ("integer", "period", "timedelta"):
        typed = pd.Index(labels.tolist(), name=labels.name)
        return None if typed.dtype == object else typed
    return None


def holds_dates(column: pd.Series) -> bool:
    """Say whether a column is of dates or periods, or of text that seems to be."""
    if column.dtype.kind in "Mfiub":
        return column.dtype.kind == "M"
    sample = _sample(column)
    kind = infer_dtype(sample)
    if kind == "string":
        return 4 * sum(map(is_date, sample)) > 3 * len(sample)
    return kind in ("date", "datetime", "period")


def reads_as_dates(column: pd.Series) -> bool:
    """Say whether the first cells of a column that holds dates are real ones."""
    labels = pd.Index(_sample(column), dtype=object)
    if infer_dtype(labels) != "string" or as_times(labels) is not None:
        return True
    return bool(find_formats(labels.str.strip()))


def is_named_as_time(name: Any) -> bool:
    """Say whether a name is like "ds", "date" or "OrderMonth"."""
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", name) if isinstance(name, str) else ""
    return _NAME.search(words.lower()) is not None


def are_periods(labels: pd.Index) -> bool:
    """Say whether labels are text such as 2015-Q1 or 2019-W02, by the first."""
    return any(isinstance(text, str) and _find_period(text) for text in labels[:1])


def find_span(labels: pd.Index) -> str | None:
    """Return what parts the start from the end, if every label has both."""
    span = _SPAN.fullmatch(labels[0].strip())
    is_span = span is not None and all(span[2] in text for text in labels)
    return span[2] if span and is_span and is_date(span[1]) else None


def find_odd_label(labels: pd.Index) -> Any:
    """Return the first label that does not look like a date, or else the first."""
    odd = (text for text in labels if isinstance(text, str) and not is_date(text))
    return next(odd, labels[0] if len(labels) else None)


def find_formats(texts: pd.Index) -> dict[str, str]:
    """Return the formats that read every text as a date, by what they put first."""
    texts = texts.unique()
    guesses = []
    for text in (texts[0], texts[-1], texts[len(texts) // 2]):
        with warnings.catch_warnings(action="ignore"):
            guesses += [guess_datetime_format(text, flag) for flag in (True, False)]
        guesses += [] if any(guesses) else _OTHER_FORMATS
        if short := re.fullmatch(_SHORT_YEAR, text):
            guesses += [
                short[1].join(["%" + c for c in o]) for o in ("dmy", "mdy", "ymd")
            ]
    found: dict[str, str] = {}
    for form in dict.fromkeys(filter(None, guesses)):
        is_backward = form.startswith("%Y") and 0 < form.find("%d") < form.find("%m")
        with suppress(ValueError):
            if not is_backward and not pd.to_datetime(texts, format=form).hasnans:
                first = {"d": "day", "Y": "year", "y": "year"}.get(form[1], "month")
                found.setdefault(first, form)
    return found


def is_date(text: str) -> bool:
    """Say whether text looks like a date, or a period."""
    return _DATE.match(text.strip()) is not None or _find_period(text) is not None


def _sample(column: pd.Series) -> pd.Series:
    head = column.iloc[:100]
    return (column.dropna().iloc[:100] if head.hasnans else head).astype(object)


def _find_period(text: str) -> str | None:
    return next((form for form in _PERIODS if re.fullmatch(form, text.strip())), None)


def _from_periods(texts: pd.Index, pattern: str) -> pd.Index | None:
    """Read quarters, months or ISO weeks as their first days."""
    parts = texts.str.extract(f"^{pattern}$")
    if parts["year"].hasnans:
        return None
    if "week" in parts:
        rest = parts["week"] + " " + parts["day"].where(parts["day"].notna(), "1")
    else:
        firsts = {"1": "1", "2": "4", "3": "7", "4": "10"}
        rest = parts["month"] if "month" in parts else parts["quarter"].map(firsts)
    with suppress(ValueError):
        times = pd.to_datetime(parts["year"] + " " + rest, format=_PERIODS[pattern])
        if times.nunique() == texts.nunique():  # pandas lets a week run past its year
            return _in_usual_unit(pd.DatetimeIndex(times, name=texts.name))
    return None


def _from_objects(labels: pd.Index) -> pd.Index | None:
    zones = {str(getattr(label, "tzinfo", None)) for label in labels}
    if len(zones) == 1:
        return _in_usual_unit(pd.to_datetime(labels))
    if "None" in zones:
        return None
    local = pd.to_datetime([label.replace(tzinfo=None) for label in labels])
    return _in_zone(pd.to_datetime(labels, utc=True), local)


def _from_text(labels: pd.Index) -> pd.Index | None:
    """Read ISO 8601 and named periods, the forms that cannot be misread."""
    texts = labels.astype(object).str.strip()
    if pattern := len(texts) and _find_period(texts[0]):
        return _from_periods(texts, pattern)
    if not texts.str.fullmatch(_ISO).all():
        return None
    offsets = texts.str[10:].str.extract(_OFFSET, expand=False)
    if offsets.hasnans and not offsets.isna().all():
        return None
    is_mixed = offsets.nunique() > 1
    try:
        times = pd.to_datetime(texts, format="ISO8601", utc=is_mixed)
    except ValueError:
        return None
    if not is_mixed:
        return _in_usual_unit(times)
    local = [
        text.removesuffix(end).strip() for text, end in zip(texts, offsets, strict=True)
    ]
    return _in_zone(times, pd.to_datetime(local, format="ISO8601"))


def _in_zone(times: pd.DatetimeIndex, local: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Put instants in a zone whose clock shows ``local``, or else leave them in UTC."""
    zoned = (times.tz_convert(zone) for zone in _ZONES)
    fitting = (own for own in zoned if (own.tz_localize(None) == local).all())
    return _in_usual_unit(next(fitting, times))


def _in_usual_unit(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Give coarse dates the unit that pandas gives to those that it reads."""
    if times.unit in ("s", "ms"):
        with suppress(ValueError):  # nanoseconds span only 1677 to 2262
            return times.as_unit(pd.to_datetime(["2000-01-01"]).unit)
    return times
