"""From the files of `[fleet]` to a table of keys for each plant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mdt.errors import Fault, suggest
from mdt.reading.formats.files import find_files
from mdt.reading.formats.table import listed
from mdt.reading.log import Log, counted
from mdt.reading.plants.furniture import SECTION, without_furniture
from mdt.reading.plants.selecting import selected
from mdt.reading.plants.settings import FleetSettings, as_list
from mdt.reading.plants.sheets import PlantList, read_lists
from mdt.reading.plants.titles import DATES, key_of, match_columns
from mdt.reading.plants.values import values_of
from mdt.reading.words.cells import plain


@dataclass(frozen=True)
class Row:
    name: str
    #: Its file and sheet, and its number there.
    table: str
    number: int
    keys: dict[str, Any]
    #: The title of each key's column.
    titles: dict[str, str]
    #: The keys whose cells could not be read, and have their faults already.
    unread: set[str] = field(default_factory=set)

    @property
    def place(self) -> str:
        return f"{self.table}, row {self.number}"


def read_plants(
    settings: FleetSettings, folder: Path, keys: Collection[str], log: Log
) -> list[Row]:
    """Every row that has a name. `keys` are those of a plant; faults and notes go to `log`."""
    keys = ["name", *keys, *(key for key in DATES if settings.year or key in settings.columns)]
    stated = {plain(title) for titles in settings.titles.values() for title in titles}

    def score(cells: Sequence[str]) -> int:
        return sum(plain(cell) in stated or bool(key_of(cell, keys)) for cell in set(cells) if cell)

    missing: list[Fault] = []
    tables: list[PlantList] = []
    for path, name in find_files(as_list(settings.files), folder, missing).items():
        with log.collecting():
            tables += read_lists(path, name, settings, score)
    log.faults += [replace(fault, place="fleet.files") for fault in missing]
    log.faults += _unknown(settings, keys, tables)
    return [row for table in tables for row in _rows_of(table, settings, keys, log)]


def _unknown(settings: FleetSettings, keys: list[str], tables: list[PlantList]) -> Iterator[Fault]:
    for setting, given in (("columns", settings.titles), ("scale", settings.scale)):
        for key in given:
            if key not in keys and not (setting == "columns" and key.startswith("variable_cost.")):
                yield Fault(f"fleet.{setting}.{key}", "unknown key", suggest(key, keys))
    seen = [title for table in tables for title in table.header if title]
    named = [(f"columns.{key}", title) for key, own in settings.titles.items() for title in own]
    named += [(key, title) for key in ("only", "leave_out") for title in getattr(settings, key)]
    for place, title in named:
        if tables and plain(title) not in (SECTION, *map(plain, seen)):
            problem = f"{listed([table.name for table in tables])} has no column '{title}'"
            yield Fault(f"fleet.{place}", problem, suggest(title, seen))
    dated = any(key_of(title, DATES) for title in seen) or settings.columns.keys() & DATES
    if settings.year and tables and not dated:
        remedy = "Name a column as fleet.columns.opens or fleet.columns.closes."
        yield Fault("fleet.year", "the plants have no dates", remedy)


def _rows_of(table: PlantList, settings: FleetSettings, keys: list[str], log: Log) -> list[Row]:
    columns = match_columns(table, keys, settings.titles, log.faults)
    if not {"name", "technology"} <= set(columns) or not {"capacity", "energy_share"} & {*columns}:
        return []
    columns = {key: own for key, own in columns.items() if key.partition(".")[0] in keys}
    width = len(table.header)
    table = without_furniture(table, columns, settings.decimal_mark, log)
    if not len(table):
        log.faults.append(Fault(table.name, "it has no plant below its header", "Add a row each."))
    table = selected(table, columns, settings, log)
    names = values_of(table, columns["name"], "name", settings, log)
    if settings.duplicates == "number":
        technologies = values_of(table, columns["technology"], "technology", settings, log)
        names = [name or other for name, other in zip(names, technologies, strict=True)]
    titles = {key: table.header[own[0]] for key, own in columns.items()}
    rows = [
        Row(_name(name) if isinstance(name, str) else "", table.name, int(number), {}, titles)
        for name, number in zip(names, table.rows, strict=True)
    ]
    # A plant's own cost comes first, for the costs by scenario to meet.
    for key in sorted(columns.keys() - {"name", *DATES}):
        key_proper, _, scenario = key.partition(".")
        values = values_of(table, columns[key], key, settings, log)
        for row, value in zip(rows, values, strict=True):
            if scenario and value is not None and not isinstance(value, Fault):
                costs = row.keys.get(key_proper, {})
                both = Fault("", "the plant has one cost for all scenarios too", "Blank either.")
                value = costs | {scenario: value} if isinstance(costs, dict) else both
            if isinstance(value, Fault):
                log.faults.append(replace(value, place=f"{row.place}: plants.{row.name}.{key}"))
                row.unread.add(key_proper)
            elif value is not None:
                row.keys[key_proper] = value
    for row, name in zip(rows, names, strict=True):
        if row.keys.get("outage_rate") == row.keys.get("repair_hours") == 0:
            del row.keys["repair_hours"]  # What never fails is never repaired.
        if isinstance(name, Fault):
            log.faults.append(replace(name, place=f"{row.place}: name"))
        elif not (row.name and row.name.isprintable()):
            problem = f"its name, {row.name!r}, cannot be shown" if row.name else "it has no name"
            log.faults.append(Fault(row.place, problem, "Give it one in plain text."))
    read = {index for own in columns.values() for index in own}
    chosen_by = set(map(plain, [*settings.only, *settings.leave_out, ""]))
    unread = [i for i, t in enumerate(table.header) if i not in read and plain(t) not in chosen_by]
    if others := [table.header[index] for index in unread if index < width]:
        log.notes.append(f"Columns of {table.name} that are not read: {listed(others)}.")
    log.notes += _all_count(table, unread, settings)
    how = "".join(f"; {finding}" for finding in dict.fromkeys(table.findings))
    log.findings.append(f"{table.name}: {counted(len(rows), 'plant')}{how}.")
    return [row for row in rows if row.name and row.name.isprintable()]


def _name(text: str) -> str:
    """On one line, and without the invisible marks that come with pasted text."""
    text = " ".join(text.split())
    return "".join(letter for letter in text if unicodedata.category(letter) != "Cf")


def _all_count(table: PlantList, unread: list[int], settings: FleetSettings) -> Iterator[str]:
    """Only the case leaves rows out, since a study of a later year may mean to count them."""
    if settings.sheet is None and re.search(r"retire|closed|planned|propos", plain(table.sheet)):
        yield f"Warning: the plants of {table.name} count as operating. fleet.sheet chooses sheets."
    for index in unread:
        title, values = table.header[index], [*dict.fromkeys(filter(None, table.texts(index)))]
        if (
            re.fullmatch(rf"(unit |plant |kraftwerks)?status|{SECTION}", plain(title))
            and values[1:]
        ):
            yield (
                f"Every row of {table.name} counts as operating, whatever its '{title}' "
                f"({listed(values)}). fleet.only chooses rows."
            )
