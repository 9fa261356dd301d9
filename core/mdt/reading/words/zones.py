"""Time zones as files name them: `UTC+10`, `CET`, `PDT`, `Europe/Oslo`."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

from mdt.reading.words.dates import HOUR

# Hours ahead of UTC in winter, the name then, and the names of a clock that changes.
_NAMED = (
    (-10, "hst"),
    (-9, "akst akdt"),
    (-8, "pst pdt ppt"),
    (-7, "mst mdt mpt"),
    (-6, "cst cdt cpt"),
    (-5, "est edt ept"),
    (-4, "ast adt"),
    (-3, "brt brst"),
    (0, "wet west"),
    (0, "gmt bst"),
    (1, "cet cest"),
    (1, "mez mesz"),
    (2, "eet eest"),
    (2, "sast"),
    (3, "msk"),
    (5.5, "ist"),
    (8, "awst"),
    (8, "sgt"),
    (8, "hkt"),
    (9, "jst"),
    (9, "kst"),
    (9.5, "acst acdt"),
    (10, "aest aedt"),
    (12, "nzst nzdt"),
)
WINTER = {name: round(hours * HOUR) for hours, names in _NAMED for name in names.split()}
SUMMER = {name for _, names in _NAMED for name in names.split()[1:2]}
# CST is also China's and South Australia's, and so on.
_SEVERAL_PLACES = {"pst", "mst", "cst", "est", "ast", "ist"}
WORDS_TOO = {"wet", "west", "ist"}
_UTC = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+−–]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?(?!\d))?", re.I
)
PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(?:/\w+)+")


class Zone(NamedTuple):
    name: str
    #: Seconds ahead of UTC in winter.
    winter: int
    #: Whether it is a place's own clock, which unmarked files beside it are likely to share.
    local: bool = False
    #: Whether the name can mean no other offset.
    sure: bool = True
    #: Its name in the time zone database, which knows when its clocks change.
    place: str = ""


def utc_name(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // 60, 60)
    ahead = f"{'-' if offset < 0 else '+'}{hours}" + (f":{minutes:02}" if minutes else "")
    return "UTC" + (ahead if offset else "")


def parse_utc(text: str) -> int | None:
    """The offset of `UTC`, `UTC-5` or `UTC+9:30`."""
    match = _UTC.fullmatch(text.strip())
    return _offset(match) if match and abs(_offset(match)) <= 14 * HOUR else None


def _offset(match: re.Match[str]) -> int:
    seconds = round((int(match[2] or 0) + float(match[4] or 0)) * HOUR) + int(match[3] or 0) * 60
    return seconds if match[1] == "+" else -seconds


def parse_zone(text: str, year: int = 2020) -> Zone | None:
    """The zone that a setting gives: an offset, a place, or an abbreviation with one meaning."""
    if (offset := parse_utc(text)) is not None:
        return Zone(utc_name(offset), offset)
    names = set(text.strip().lower().split("/"))
    if not names <= WINTER.keys():
        return _place(text.strip(), year) if "/" in text else None
    first, *others = abbreviated(names)
    return first if first.sure and not others and not names <= SUMMER else None


def _place(name: str, year: int) -> Zone | None:
    try:
        noon = datetime.datetime(year, 1, 15, tzinfo=ZoneInfo(name))
    except (KeyError, ValueError, OSError):
        return None
    offsets = (noon.replace(month=month).utcoffset() for month in (1, 7))
    winter = min(int(offset.total_seconds()) for offset in offsets if offset is not None)
    return Zone(name, winter, local=True, place=name)


def abbreviated(names: set[str]) -> list[Zone]:
    """The zones that these lower-case abbreviations name. `EST` and `EDT` are one."""
    zones = []
    for winter in sorted({WINTER[name] for name in names}):
        own = sorted(name for name in names if WINTER[name] == winter)
        zones.append(Zone("/".join(own).upper(), winter, True, not set(own) <= _SEVERAL_PLACES))
    return zones


def zones_in(text: str, year: int, any_case: bool = False) -> list[Zone]:
    """Each zone that `text` names, once. In prose, only capitals make `EST` a zone."""
    said = re.findall(r"[^\W\d_]+", _UTC.sub(" ", text))
    names = {word.lower() for word in said if any_case or word.isupper()}
    names = names & WINTER.keys() - (set() if {"wet", "west"} <= names else WORDS_TOO)
    # "AEDT" over a whole year may be a clock that changes, or one that does not.
    zones = [zone._replace(sure=zone.sure and not names <= SUMMER) for zone in abbreviated(names)]
    zones += filter(None, (_place(name, year) for name in PLACE.findall(text)))
    stated = {_offset(match) for match in _UTC.finditer(text)}
    # "EST (UTC-5)" and "CET/CEST (UTC+1/UTC+2)" each name one clock.
    merged = {zone.winter: zone._replace(sure=zone.sure or zone.winter in stated) for zone in zones}
    for offset in sorted(stated):
        if offset not in merged and (not offset or offset - HOUR not in merged):
            merged[offset] = Zone(utc_name(offset), offset)
    return list(merged.values())
