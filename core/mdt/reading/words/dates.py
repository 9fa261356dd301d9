"""One date or one time of day as people write them, and the calendar."""

from __future__ import annotations

import re
from typing import Any, Literal, NamedTuple

import numpy as np

HOUR = 3600
DAY = 24 * HOUR
YEAR = 365 * DAY

_MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_CLOCK_AFTER = r"(?:[T\s,:_]+(?:- )?(?P<clock>\d.*))?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR_LAST = re.compile(
    rf"(?P<day>\d{{1,2}})(?P<mark>[-/.]) ?(?P<month>\d{{1,2}})(?P=mark) ?{_YEAR}\.?{_CLOCK_AFTER}"
)
_UNMISTAKABLE = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/.年] ?(?P<month>\d{{1,2}})[-/.月] ?{_DAY}[.日]?{_CLOCK_AFTER}",
        r"(?P<year>(?:19|2[01])\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:[T :_]?(?P<clock>\d.+))?",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}{_CLOCK_AFTER}",
        rf"{_DAY}\.?[-/ ]?{_NAME}[-/, ]*{_YEAR}{_CLOCK_AFTER}",
        rf"{_NAME}[-/ ]{_DAY}[-/, ]+{_YEAR}{_CLOCK_AFTER}",
    )
]
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:h.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>\(?[a-z*]{1,5}\)?)?"
    r"\s*(?:(?P<sign>[-+−–])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?(?:\s*\[.*\]|\s+[a-z]{3,4})?",
    re.IGNORECASE,
)
# Other abbreviations need the rest of their column to be understood.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": HOUR}


class Date(NamedTuple):
    year: int
    month: int
    day: int
    #: "either" means that the month and day are given as if the day came first, but may not.
    order: Literal["known", "dotted", "either"]
    #: Whatever followed the date.
    clock: str


class Clock(NamedTuple):
    seconds: int
    #: Seconds ahead of UTC, if it says.
    offset: int | None
    #: The letters after it, such as PST.
    zone: str


def parse_date(text: str) -> Date | None:
    """The fields of a date. Whether that day exists is for the caller to find out."""
    if len(text) > 100:
        return None
    text = _WEEKDAY.sub("", " ".join(text.split()))
    order: Literal["known", "dotted", "either"] = "known"
    if match := _YEAR_LAST.fullmatch(text):
        order = "dotted" if match["mark"] == "." else "either"
    else:
        match = next(filter(None, (form.fullmatch(text) for form in _UNMISTAKABLE)), None)
    if match is None or (month := month_number(match["month"])) is None:
        return None
    year = int(match["year"])
    if len(match["year"]) == 2:
        year += 2000 if year < 69 else 1900
    return Date(year, month, int(match["day"]), order, match["clock"] or "")


def month_number(text: str) -> int | None:
    if text.isdecimal():
        return int(text[:9])
    for number, names in enumerate(_MONTHS, 1):
        if len(text) > 2 and any(name.startswith(text.casefold()) for name in names.split()):
            return number
    return None


def parse_clock(text: str) -> Clock | None:
    """A time of day, from 00:00 to 24:00."""
    if len(text) > 100 or not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    # Excel's times drift, so that 01:00 can be 00:59:59.995.
    seconds = hour * HOUR + minute * 60 + round(second)
    if minute > 59 or second >= 60 or seconds > DAY:
        return None
    zone = (match["zone"] or "").strip("()").lower()
    offset = _ZONES.get(zone)
    if match["sign"]:
        offset = int(match["hours"]) * HOUR + int(match["minutes"] or 0) * 60
        offset *= 1 if match["sign"] == "+" else -1
    return Clock(seconds, offset, zone)


def year_of(seconds: np.ndarray, first_month: int) -> np.ndarray:
    """The calendar year in which each time's year starts."""
    months = seconds.astype("M8[s]").astype("M8[M]").astype(np.int64)
    return (months - first_month + 1) // 12 + 1970


def year_start(year: Any, first_month: int) -> Any:
    """When a year starts, or each of an array of years."""
    month = ((np.asarray(year, dtype=np.int64) - 1970) * 12 + first_month - 1).astype("M8[M]")
    return month.astype("M8[s]").astype(np.int64)[()]


def month_of(seconds: int) -> int:
    return int(np.datetime64(int(seconds), "s").astype("M8[M]").astype(np.int64)) % 12 + 1


def is_leap_day(seconds: np.ndarray) -> np.ndarray:
    days = (seconds // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    return (months.astype(np.int64) % 12 == 1) & ((days - months).astype(np.int64) == 28)
