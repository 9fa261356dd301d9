"""Which column holds which key: by its title, unless its values or its neighbours say otherwise."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from mdt.errors import Fault
from mdt.reading.formats.cell_formats import Percent
from mdt.reading.formats.table import listed
from mdt.reading.log import Log
from mdt.reading.plants.sheets import PlantList
from mdt.reading.plants.titles import SHARES, factor_for, key_of, titled, wrong_unit
from mdt.reading.plants.values import FAILED, dates_in, sizes_in
from mdt.reading.words.cells import is_value, plain, spaced
from mdt.reading.words.plants import BEST_THERMAL_EFFICIENCY, TRUTH, kind_of, label
from mdt_cli.starting.plants.status import OF_A_COMPANY, is_operating

_OF_A_STATION = (
    r"(plant|station|site|power (plant|station)|asset|facility|resource|project) ?name"
    r"|(kraftwerks|anlagen|anzeige)?name|nom|nombre|nome|naam",
    r"(power )?(plant|station)( unit)?|site|asset|facility|resource|kraftwerk|anlage|centrale?",
)
_OF_A_UNIT = (
    r"(gen|generator|generating unit|unit|block) ?(name|uid)|duid",
    r"unit|generator|block",
    r"(gen|generator|unit|block|plant|station)? ?(id|code|no|number)|\w*name|\w*nummer|ptid",
)
_CAPACITY = r"(cap|capacity|power|rating|capacity rating)"
#: Other titles for each key, without their units and years. The likeliest come first.
_TITLES = {
    "name": (_OF_A_UNIT[0], _OF_A_STATION[0], _OF_A_UNIT[1], _OF_A_STATION[1], _OF_A_UNIT[2]),
    "technology": (
        r"tech\w*( type)?( \w+)?|(unit|plant|generator|generation) ?type",
        r"type?|tipo|category|carrier|fili[eè]re|prime mover( code)?",
        r"(primary |main )?fuel ?(type|source|category)?( 1| code| primary| descriptor)?"
        r"|energy source( 1| code)?|(auswertung )?(haupt)?(energietr\w+|brennstoff)|combusti\w+",
    ),
    "zone": (r"(bidding|price|market|load) (zone|area)|region( id)?|area", r"country|land"),
    "capacity": (
        rf"(existing|current)( {_CAPACITY})?",
        rf"net( {_CAPACITY})?|netto ?\w*leistung",
        rf"(agg\w* |total )?(installed|name ?plate|rated|reg|registered)( {_CAPACITY})?"
        rf"|(total )?{_CAPACITY}|p ?(nom|max)",
        r".*(\bcap\b|capacit|capabilit|leistung|puissance|poten[cz]|vermogen|summer|winter).*"
        r"|(max\w* )(power|output)",
        r"|(unit )?size|.*rating",
    ),
    "variable_cost": (
        r"srmc|(short run )?marginal costs?|(var|variable|running) costs?|(grenz|variable )kosten",
        r"(cost|offer|bid)s?( price)? mwh",
        r"fuel (price|costs?)( mwh)?",
    ),
    "fixed_cost": (r"fom( cost)?|fixed (o ?m( costs?)?|costs?|opex)|fixkosten",),
    "emissions": (
        r"co2e?( \w+){0,2}|(co2 |carbon )?emissions? ?(co2|factor|intensity|rate)?"
        r"|carbon intensity",
    ),
    "outage_rate": (r"e?for ?d?|(equivalent )?forced outages?( rate)?|ausfallrate",),
    "repair_hours": (r"mttr( hrs?| hours)?|mean time to repair|(mean )?repair (time|hrs)",),
    "units": (r"(number|no|num|n) (of )?units|unit count",),
    "retire": (r"(may|can) (retire|close)",),
    "availability": (),
    "duration": (r"(storage |discharge )?duration( h| hrs?| hours)?|(max|storage) hours",),
    "efficiency": (r"(round ?trip|cycle|storage) efficiency|rte",),
    "inflow": (r".*\b(inflows?|zufluss)\b.*",),
    "owner": (
        r"(plant |asset )?(owners?|ownership)( name)?|eigent[uü]mer|propri[eé]taire|propietario",
        r"(parent )?(company|utility|participant|firm)( name)?|unternehmen|empresa",
        r"operator( name)?|(anlagen)?betreiber|exploitant",
    ),
    "storage_mwh": (
        r"(?!.*(inflow|annual|generat|net|output|cost|max cap|min))"
        r".*(stor|kapazit|cap|size).* mwh|(energy )?mwh",
    ),
    "opens": (
        r".*(\bcommission|\bdate ?in\b|in ?service|operating (year|date)|on ?line|\bstart"
        r"|\bbuil[dt]|\bcod\b|inbetriebnahme|aufnahme|mise en service|commercial|\bopen|vintage).*",
    ),
    "closes": (
        r".*(retire|\bclos|decommission|\bdate ?out\b|shut ?down|still+egung|ausserbetrieb"
        r"|\bend (date|year|of life)|fermeture|cierre).*",
    ),
}
_NO_DATE = r"cost|[$€£]|time\b|heat|fuel|month|monat|\b[kmg]w|\brate|limit|capacity|\bmax"
#: Words that show a title to be about something else.
_NOT = {
    "name": rf"{OF_A_COMPANY}|sector|country|fuel|file",
    "capacity": r"factor|storage|speicher|energy|cost|credit|price|contribution|\bmin|lower|\bnew\b"
    r"|build|limit|potential\b|planned|rate\b|pump|charg|heat|therm|wärme|reactive|\bdc\b|nom max"
    r"|grenz|year of|source",
    "inflow": r"\b(min|max)|wet|dry",
    "emissions": r"price|cost|tax|captur|cap\b",
    "opens": rf"{_NO_DATE}|repower|modif|retrofit|refurb",
    "closes": rf"{_NO_DATE}|earliest",
}
_OF_EACH_UNIT = re.compile(r"^unit (size|capacity|rating)|(per|each) unit|\beach\b")
_BRACKETS_OR_MONEY = re.compile(r"\(.*?\)|\[.*?\]|\S*[$€£%]\S*|\S*/\S*(w|btu|gj)\S*", re.I)
_FILLER = re.compile(r"(19|20)\d\d|[kmg]w(el?|p|ac)?|per|usd|eur|gbp|aud|pct|percent|real|yr")
#: Wind and sun are never available for more than this share of a year.
_MOST_WEATHER = 0.7


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one title, in every sheet that is read."""

    title: str
    tables: Sequence[PlantList]
    decimal_mark: str | None

    def _places(self) -> Iterator[tuple[PlantList, list[int]]]:
        return ((table, titled(table, self.title)[:1]) for table in self.tables)

    @cached_property
    def full_title(self) -> str:
        return next(table.full_title(own[0]) for table, own in self._places() if own)

    @cached_property
    def texts(self) -> list[str]:
        parts = (table.texts(own[0]) if own else [""] * len(table) for table, own in self._places())
        return [text if label(text) else "" for part in parts for text in part]

    @cached_property
    def numbers(self) -> np.ndarray:
        """With NaN for whatever is no number."""
        parts = (
            sizes_in(table, own[0], self.decimal_mark) if own else [math.nan] * len(table)
            for table, own in self._places()
        )
        return np.array([number for part in parts for number in part])

    def dates(self, key: str) -> Iterator[Any]:
        for table, own in self._places():
            yield from dates_in(table, own[0], key, Log()) if own else [None] * len(table)

    @property
    def shows_percent(self) -> bool:
        cells = (cell for table, own in self._places() for i in own for cell in table.column(i))
        return any(isinstance(cell, Percent) or str(cell).endswith("%") for cell in cells)

    def mostly(self, count: int) -> bool:
        """Whether this is most of the cells that are not blank."""
        return 2 * count > sum(map(bool, self.texts))


def columns_in(tables: Sequence[PlantList], decimal_mark: str | None) -> dict[str, Column]:
    titles = (title for table in tables for title in table.header if title)
    return {title: Column(title, tables, decimal_mark) for title in titles}


def _stem(title: str) -> str:
    """A title without its brackets, its year and its unit, but for a closing "mwh"."""
    text = plain(spaced(_BRACKETS_OR_MONEY.sub(" ", title.replace("_", " "))))
    text = re.sub(
        r"\bin [kmg]wh?\b|\b[kmg] ?wh\b|(\bfy ?|(19|20)\d\d[-/])\d+|mm ?btu|\bgj\b", " ", text
    )
    return " ".join(word for word in re.findall(r"[^\W_]+", text) if not _FILLER.fullmatch(word))


def rank(title: str, key: str) -> int | None:
    """How well a title fits a key, from 0 for the best. None if it does not."""
    said = plain(spaced(title))
    if key_of(title, [key]) == key:
        return 1  # After what says that it is the existing capacity.
    if key in _NOT and re.search(_NOT[key], re.sub(r"\(.{15,}\)", "", said)):
        return None
    forms = [stem] if (stem := _stem(title)) or re.search(r"\b[kmg]w", said) else []
    if re.search(r"[kmg]wh\b", plain(title)):
        forms.append(f"{stem} mwh".strip())
    for number, pattern in enumerate(_TITLES.get(key, ())):
        if any(re.fullmatch(pattern, form) for form in forms):
            return 0 if (key, number) == ("capacity", 0) else number + 2
    return None


def keys_like(title: str) -> list[str]:
    return [key for key in _TITLES if rank(title, key) is not None]


def candidates(key: str, columns: Collection[Column]) -> dict[Column, int]:
    """The columns whose titles fit a key, each with its rank, and the best first."""
    ranks = {}
    for column in columns:
        titles = (column.title, column.full_title)
        if own := [found for title in titles if (found := rank(title, key)) is not None]:
            ranks[column] = own[0]
    return dict(sorted(ranks.items(), key=lambda pair: pair[1]))


def choose(key: str, columns: Collection[Column], log: Log) -> Column | None:
    """The column of a key that takes one. If two are as likely, that is a fault."""
    ranks = candidates(key, columns)
    doubts = {column: doubt for column in ranks if (doubt := _doubt(key, column, ranks))}
    sound = [column for column in ranks if column not in doubts]
    if not sound and key in ("capacity", "variable_cost", "fixed_cost"):
        # Made-up costs would look like any other, so the column is read, and then refused.
        sound = [c for c in ranks if "fuel" not in plain(c.title).split()[:1] and any(c.texts)]
    for column, doubt in doubts.items():
        if not sound and any(column.texts):
            log.notes.append(
                f"'{column.title}' is not taken for `{key}`, since {doubt}. To take it, set "
                f"fleet.columns.{key}, with any fleet.scale.{key} that it needs."
            )
    best = [column for column in sound if ranks[column] == ranks[sound[0]]]
    if best[1:] and key != "owner":  # A label changes no figure.
        problem = f"`{key}` could be any of {listed([repr(column.title) for column in best])}"
        remedy = f"Say which, as with --set 'fleet.columns.{key}={best[0].title}'."
        log.faults.append(Fault(best[0].tables[0].name, problem, remedy))
    elif key == "capacity" and (others := [repr(column.title) for column in sound[1:]]):
        log.notes.append(f"Passed over as capacity: {listed(others)}. See fleet.columns.capacity.")
    return best[0] if best else None


def _doubt(key: str, column: Column, rivals: Collection[Column]) -> str | None:
    """Why a column is not what its title suggests."""
    if what := wrong_unit(key, column.full_title):
        return f"it is {what}"
    texts, numbers = list(filter(None, column.texts)), column.numbers[~np.isnan(column.numbers)]
    if key == "retire":
        return "it holds numbers" if column.mostly(np.sum(numbers > 1)) else None
    if key == "owner":
        return "it holds no names" if column.mostly(len(numbers)) else None
    if key in ("inflow", "outage_rate") and column.title == key:
        return None  # It may name series.
    if key == "variable_cost":
        return "it leaves out other costs" if plain(column.title).startswith("fuel") else None
    if key == "availability":
        said = sum(t.lower() in TRUTH or is_operating(t) is not None or is_value(t) for t in texts)
        return "it holds no shares" if column.mostly(said - len(numbers)) else None
    if texts and not column.mostly(len(numbers) + len([*filter(FAILED.match, texts)])):
        return "it holds no numbers"
    typical = float(np.median(numbers[numbers > 0])) if (numbers > 0).any() else 0.0
    if key == "efficiency" and (_as_shares(numbers) <= BEST_THERMAL_EFFICIENCY).all():
        return "it looks thermal"
    if key == "emissions" and typical * (factor_for(key, column.full_title) or 1) > 3:
        return f"{typical:,.10g} is too much for tonnes per MWh"
    if key == "capacity" and len(rivals) > 1 and not factor_for(key, column.full_title):
        is_share = not (numbers > 1).any() and not re.search(r"mw\b", plain(column.full_title))
        return "it holds no MW" if is_share or not typical else None
    return None


def of_all_units(
    capacity: Column, units: Column | None, columns: Collection[Column]
) -> list[Column]:
    """The columns whose product is the MW of a whole row, where `capacity` may be one unit's."""
    if units is None or not (units.numbers > 1).any():
        return [capacity]
    product = capacity.numbers * units.numbers
    known = ~np.isnan(product)
    for other in candidates("capacity", columns):
        if known.any() and np.allclose(other.numbers[known], product[known], rtol=0.01):
            return [other]
    return [capacity, units] if _OF_EACH_UNIT.search(plain(capacity.full_title)) else [capacity]


def choose_technology(columns: Collection[Column]) -> list[Column]:
    """The fewest columns that tell as much about the kind of each plant as all of them do.

    A steam turbine needs its fuel, and hydro needs to say whether it pumps.
    """
    ranks = candidates("technology", columns)
    found = [column for column in ranks if any(map(kind_of, set(column.texts)))]
    if not found:
        telling = [c for c in columns if c.mostly(sum(bool(kind_of(t)) for t in c.texts))]
        return ([c for c in telling if not keys_like(c.title)] or list(ranks))[:1]
    # The user's own names for technologies are kept, even where they mean nothing to us.
    own = [column for column in ranks if column.title == "technology" and any(column.texts)]
    found = list(dict.fromkeys([*own, *found]))

    def kinds(chosen: Sequence[Column]) -> list[str | None]:
        rows = (" ".join(texts).strip() for texts in zip(*(c.texts for c in chosen), strict=True))
        return [text and kind_of(text) for text in rows]

    whole = kinds(found)
    groups = (group for size in (1, 2, len(found)) for group in combinations(found, size))
    best = next(group for group in groups if {*own} <= {*group} and kinds(group) == whole)
    return list(reversed(best))  # The fuel reads best in front.


def choose_name(columns: Collection[Column]) -> list[Column]:
    """A column that tells the plants apart, or else a station's name with that of its unit."""
    ranks = candidates("name", columns)

    def worded(column: Column) -> bool:
        return all(re.search(r"[^\W\d]", text) for text in column.texts)

    def distinct(*chosen: Column) -> int:
        return len(set(zip(*(column.texts for column in chosen), strict=True)))

    stations = [c for c in ranks if re.fullmatch("|".join(_OF_A_STATION), _stem(c.title))]
    for column, place in ranks.items():
        is_code = stations and place > len(_TITLES["name"])
        if worded(column) and distinct(column) == len(column.texts) and not is_code:
            return [column]
    first = [*stations, *ranks][:1]
    units = [c for c in ranks if c not in first and re.match("unit|gen|block|duid", _stem(c.title))]
    both = max(([*first, unit] for unit in units), key=lambda own: distinct(*own), default=first)
    return both if distinct(*both) > distinct(*first) else first


def choose_dates(key: str, columns: Collection[Column]) -> list[Column]:
    """Every column that gives the date. A row takes the first that it fills, so days go first."""

    def holds_dates(column: Column) -> bool:
        cells = zip(column.texts, column.dates(key), strict=True)
        figures = {text: day for text, day in cells if re.search(r"[1-9]", text)}
        return 2 * sum(not isinstance(day, Fault) for day in figures.values()) > len(figures)

    found = [c for c in candidates(key, columns) if holds_dates(c)]
    found = [c for c in found if key == "closes" or rank(c.title, "closes") is None]
    return sorted(found, key=lambda column: bool(np.any(column.numbers < 3000)))


def choose_zone(columns: Collection[Column], zones: Collection[str]) -> Column | None:
    """Where the demand has zones, the column that names most of them, whatever its title."""
    named = {c: len(set(map(plain, zones)) & set(map(plain, set(c.texts)))) for c in columns}
    most = max(named.values(), default=0)
    likely = [column for column in columns if named[column] == most]
    likely = [*candidates("zone", likely), *(likely if most else ())]
    return likely[0] if likely else None


def scale_for(key: str, column: Column) -> float | None:
    if wrong_unit(key, column.full_title):
        return None
    # Under "%", 0.08 could be 8% that has lost its format. The case then asks.
    if key in SHARES and not column.shows_percent and not (column.numbers >= 1).any():
        return None
    return factor_for(key, column.full_title)


def hides_the_weather(availability: Column, technology: Sequence[Column]) -> bool:
    """Whether wind or sun has a share that can only be the time that its machines work."""
    kinds = (kind_of(" ".join(row)) for row in zip(*(c.texts for c in technology), strict=True))
    shares = availability.numbers[[kind in ("wind", "solar") for kind in kinds]]
    return bool((_as_shares(shares) > _MOST_WEATHER).any())


def _as_shares(numbers: np.ndarray) -> np.ndarray:
    return np.where(numbers > 1, numbers / 100, numbers)
