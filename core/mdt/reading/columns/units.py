"""The unit of a column of power or energy, wherever its file states it."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from mdt.reading.formats.table import Table
from mdt.reading.words.dates import HOUR

_PREFIXES = {"k": 0.001, "m": 1.0, "g": 1000.0, "t": 1e6}
_MULTIPLES = {
    **{"千": 1e3, "万": 1e4, "萬": 1e4, "百万": 1e6, "億": 1e8, "亿": 1e8},
    **{"thousand": 1e3, "million": 1e6, "billion": 1e9},
}
_UNIT = re.compile(
    rf"(?:(?P<multiple>{'|'.join(_MULTIPLES)})s? ?(?:of )?)?(?<![a-z/])(?<!per )(?<!/ )"
    r"(?:(?P<prefix>[kmg]|t(?=wh))w(?P<hours>[·.]?h(?:rs?)?)?"
    r"|(?P<word>kilo|mega|giga)watts?(?P<spelt>[- ]?hours?)?)(?P<rate>/h\b)?(?![a-z/])"
)
# DemandMWh and LOADKW, but not the utility BKW.
_JOINED = re.compile(
    r"(?<=[a-z])(?=[kKMGT]W|[KMG]wh?\b)|(?<=[A-Z])(?=kW)|(?<=[kKMG]W)(?=[A-GI-Z][a-z])"
    r"|(?<=[kKMG]Wh)(?=[A-Z])|(?i:(?:(?<=load)|(?<=demand)|(?<=energy)|(?<=power))(?=[kmg]wh?\b))"
)
# "Peak: 3,100 MW" is a figure, and no unit of the rows.
_A_FIGURE = re.compile(r"(?i)(?<![\d.,])(?!(?:19|20)\d\d )[\d.,]*\d ?[kmgt]wh?\b")


class Unit(NamedTuple):
    megawatts: float
    #: Whether it is the energy in an interval.
    energy: bool
    #: Where the file says so.
    place: str

    def factor(self, step: int) -> float:
        """What turns it into MW. `step` is in seconds."""
        return self.megawatts * (HOUR / step if self.energy else 1)


NAME, ROW, TITLE = "its name", "the row of units", "the title above it"


def units_of(table: Table, index: int, title: str) -> list[Unit]:
    """The column's own unit, or else each that the lines above the header name."""
    if own := _units_in(table.unit(index), ROW) or _units_in(title, NAME):
        return own[:1]
    if table.unit(index).strip("-=_ ") or not table.heading:
        return []
    about = re.search(rf"(?i)\b{re.escape(title)} (?:in |[(\[])([^,;\n]+)", table.heading)
    named = _units_in(about[1], TITLE)[:1] if about else []
    return named or _units_in(_A_FIGURE.sub(" ", table.heading), TITLE)


def _units_in(text: str, place: str) -> list[Unit]:
    text = _JOINED.sub(" ", unicodedata.normalize("NFKC", text).replace("_", " ")).casefold()
    units = [
        Unit(
            _PREFIXES[(match["prefix"] or match["word"])[0]] * _MULTIPLES.get(match["multiple"], 1),
            bool(match["hours"] or match["spelt"]) and not match["rate"],
            place,
        )
        for match in _UNIT.finditer(text)
    ]
    return list(dict.fromkeys(units))
