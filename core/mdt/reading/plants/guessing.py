"""A first look at a table of plants, for writing a case around it. Only this guesses a column."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from mdt.errors import Fault
from mdt.reading.formats.table import Table, listed
from mdt.reading.log import Log
from mdt.reading.plants.rows import Row, read_plants, without_furniture
from mdt.reading.plants.settings import FleetSettings
from mdt.reading.plants.sheets import read_lists
from mdt.reading.plants.titles import bare, factor_for, key_of
from mdt.reading.words.cells import plain

#: Other titles for each key, the likeliest first.
_TITLES = {
    "name": (
        r"(gen|generator|generating unit|unit|block) ?(name|u?id)|duid",
        r"(plant|station|power (plant|station)|asset|facility|resource) ?name|\w*name|nom|nombre",
        r"unit|generator|block",
        r"(power )?(plant|station)|asset|resource|kraftwerk|anlage|centrale?",
        r"(plant |station )?(id|code)",
    ),
    "technology": (
        r"tech\w*( type)?|(unit|plant|generator) type",
        r"type?|category|carrier|fili[eè]re",
        r"(primary |main )?fuel ?(type|source)?|energy source|energietr\w+|brennstoff",
    ),
    "zone": (r"(bidding|price|market) (zone|area)|region( id)?|area",),
    "capacity": (
        r"net (capacity|mw)|netto\w*leistung",
        r"(installed |nameplate |rated |max\w* |registered )?(cap|capacity|power)|p ?(nom|max)",
        r"(?!.*(factor|storage|energy|cost|credit|min)).*(capacity|leistung|puissance|potencia).*",
        r"|size|rating|nameplate|installed",
    ),
    "variable_cost": (
        r"srmc|(short run )?marginal costs?|(var|running) costs?|(grenz|variable )kosten",
        r"(cost|offer|bid)s?\W+(\w+\W+){0,2}mwh\W*",
    ),
    "fixed_cost": (r"fom( cost)?|fixed (o ?m( costs?)?|costs|opex)|fixkosten",),
    "emissions": (r"co2e?( \w+)?|(co2 )?emissions? ?(factor|intensity|rate)?|carbon intensity",),
    "outage_rate": (r"e?for ?d?|(equivalent )?forced outages?( rate)?|ausfallrate",),
    "repair_hours": (r"mttr( hrs?| hours)?|mean time to repair|(mean )?repair (time|hrs)",),
    "units": (r"(number|no|num|n) (of )?units|unit count",),
    "retire": (r"(may|can) (retire|close)",),
}
#: A figure for each unit of fuel is not one for each MWh.
_OF_FUEL = re.compile(r"btu|gj\b|therm|mwh ?th")


def survey_plants(
    settings: FleetSettings, keys: Collection[str]
) -> tuple[FleetSettings, list[Row], list[str]]:
    """The settings that the file needs, its rows, and which column was taken for what."""
    file, log, known = str(settings.files), Log(), ["name", *keys]
    stated = {plain(title) for title in settings.titles.values() if title}

    def score(cells: Sequence[str]) -> int:
        return sum(
            plain(cell) in stated or bool(key_of(cell, known)) or any(_fits(cell, p) for p in every)
            for cell in set(cells)
        )

    every = [pattern for patterns in _TITLES.values() for pattern in patterns]
    table = read_lists(Path(file), file, settings, score)[0]
    titles = _guess(table, settings.titles, known, log)
    log.stop_if_faulty()
    scale = dict(settings.scale)
    columns = {key: table.header.index(t) for key, t in titles.items() if t in table.header and t}
    if {"technology", "capacity"} <= columns.keys():
        table = without_furniture(table, columns, Log())
    for key, index in columns.items():
        if factor := factor_for(key, f"{table.header[index]} {table.unit(index)}"):
            scale.setdefault(key.partition(".")[0], factor)
    named = {key: title for key, title in titles.items() if key_of(title, known) != key}
    settings = settings.model_copy(update={"columns": named | settings.titles, "scale": scale})
    # The rows' faults come with all the others, when the new case is read.
    if not (rows := read_plants(settings, Path(), keys, log)):
        log.stop_if_faulty()
    taken = [
        f"{key} from '{titles[key]}'" + (f", times {scale[key]:g}" if key in scale else "")
        for key in sorted(columns, key=columns.__getitem__)
    ]
    if {"units", "capacity"} <= columns.keys():
        log.notes.append(f"'{titles['capacity']}' is read as the MW of all a row's units together.")
    return settings, rows, [*log.findings, f"Took {'; '.join(taken)}.", *log.notes]


def _fits(title: str, pattern: str) -> bool:
    is_bare_unit = bool(re.fullmatch(r"\W*[kmg]w\W*", plain(title)))
    forms = (bare(title), plain(title))[: 1 + ("mwh" in pattern)]
    return bool(forms[0] or is_bare_unit) and any(re.fullmatch(pattern, form) for form in forms)


def _guess(table: Table, stated: dict[str, str], keys: list[str], log: Log) -> dict[str, str]:
    spelt = {plain(title): title for title in table.header}
    titles = {key: spelt.get(plain(title), title) for key, title in stated.items()}
    for title in table.header:
        if title not in titles.values() and (key := key_of(title, keys)):
            titles.setdefault(key, title)
    for key, patterns in _TITLES.items():
        free = [
            t for t in table.header if t not in titles.values() and not _OF_FUEL.search(plain(t))
        ]
        fitting = ([title for title in free if _fits(title, pattern)] for pattern in patterns)
        if key in titles or not (found := next(filter(None, fitting), None)):
            continue
        if len(found) > 1:
            problem = f"`{key}` could be any of {listed([repr(title) for title in found])}"
            remedy = f"Say which, as with --set 'fleet.columns.{key}={found[0]}'."
            log.faults.append(Fault(table.name, problem, remedy))
        titles[key] = found[0]
    return titles
