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
from mdt.reading.plants.selecting import SHEET, selected
from mdt.reading.plants.settings import FleetSettings, as_list
from mdt.reading.plants.sheets import PlantList, read_lists
from mdt.reading.plants.titles import EXACT_KEYS, SIZES, STORAGE_MWH, key_of, match_columns, nearly
from mdt.reading.plants.values import life, values_of
from mdt.reading.words.cells import plain


@dataclass(frozen=True)
class Row:
    name: str
    #: Its file and sheet, and its number there.
    table: str
    number: int
    keys: dict[str, Any] = field(default_factory=dict)
    #: By key, why a cell could not be read. For `EXACT_KEYS`, the case judges if that matters.
    faults: dict[str, Fault] = field(default_factory=dict)

    @property
    def place(self) -> str:
        return f"{self.table}, row {self.number}"

    @property
    def life(self) -> tuple[str, str]:
        return life(self.keys.get("opens"), self.keys.get("closes"))

    def placed(self, key: str) -> Fault:
        return replace(self.faults[key], place=f"{self.place}: plants.{self.name}.{key}")


def read_plants(
    settings: FleetSettings, folder: Path, keys: Collection[str], log: Log
) -> list[Row]:
    """Every row that has a name. `keys` are those of a plant; faults and notes go to `log`."""
    keys = ["name", *keys, STORAGE_MWH]
    loose = [key for key in keys if key not in (*EXACT_KEYS, STORAGE_MWH)]
    stated = {plain(title) for titles in settings.titles.values() for title in titles}

    def score(cells: Sequence[str]) -> int:
        return sum(plain(cell) in stated or bool(key_of(cell, loose)) for cell in set(cells))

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
    named += [(key, title) for key, title in settings.row_choices if title != SHEET]
    for place, title in named:
        if tables and plain(title) not in (SECTION, *map(plain, seen)):
            problem = f"{listed([table.name for table in tables])} has no column '{title}'"
            yield Fault(f"fleet.{place}", problem, suggest(title, seen))


def _rows_of(table: PlantList, settings: FleetSettings, keys: list[str], log: Log) -> list[Row]:
    columns = match_columns(table, keys, settings.titles, log.faults)
    if not {"name", "technology"} <= set(columns) or not columns.keys() & SIZES:
        return []
    columns = {key: own for key, own in columns.items() if key.partition(".")[0] in keys}
    width = len(table.header)
    log.doubts |= table.doubts
    table = without_furniture(table, columns, settings.decimal_mark, log)
    if not len(table):
        log.faults.append(Fault(table.name, "it has no plant below its header", "Add a row each."))
    table = selected(table, columns, settings, log)
    names = values_of(table, columns["name"], "name", settings, log)
    if settings.duplicates == "number":
        technologies = values_of(table, columns["technology"], "technology", settings, log)
        names = [name or other for name, other in zip(names, technologies, strict=True)]
    rows = [
        Row(_name(name) if isinstance(name, str) else "", table.name, int(number))
        for name, number in zip(names, table.rows, strict=True)
    ]
    # A plant's own cost comes first, for the costs by scenario to meet.
    for key in sorted(columns.keys() - {"name"}):
        _fill(rows, key, _column(table, columns[key], key, settings, log))
    for row, name in zip(rows, names, strict=True):
        _derive(row)
        log.faults += [row.placed(key) for key in row.faults if key not in EXACT_KEYS]
        if isinstance(name, Fault):
            log.faults.append(replace(name, place=f"{row.place}: name"))
        elif not (row.name and row.name.isprintable()):
            problem = f"its name, {row.name!r}, cannot be shown" if row.name else "it has no name"
            log.faults.append(Fault(row.place, problem, "Give it one in plain text."))
    read = {index for own in columns.values() for index in own}
    chosen_by = {"", *(plain(title) for _, title in settings.row_choices)}
    unread = [i for i, t in enumerate(table.header) if i not in read and plain(t) not in chosen_by]
    if others := [table.header[index] for index in unread if index < width]:
        log.notes.append(f"Columns of {table.name} that are not read: {listed(others)}.")
    log.notes += _of_exact_keys(table.name, others, columns, settings)
    log.notes += _all_count(table, unread, settings)
    how = "".join(f"; {finding}" for finding in dict.fromkeys(table.findings))
    log.findings.append(f"{table.name}: {counted(len(rows), 'plant')}{how}.")
    return [row for row in rows if row.name and row.name.isprintable()]


def _column(
    table: PlantList, indices: list[int], key: str, settings: FleetSettings, log: Log
) -> list[Any]:
    """Where a run may not use the column, a fault of its unit becomes that of each cell."""
    own = replace(log, faults=[]) if key in (*EXACT_KEYS, STORAGE_MWH) else log
    values = values_of(table, indices, key, settings, own)
    if own is not log and own.faults:
        return [None if value is None else own.faults[0] for value in values]
    return values


def _fill(rows: list[Row], column: str, values: list[Any]) -> None:
    key, _, scenario = column.partition(".")
    for row, value in zip(rows, values, strict=True):
        if isinstance(value, Fault):
            row.faults[key] = value
        elif value is not None and not scenario:
            row.keys[key] = value
        elif value is not None and isinstance(row.keys.setdefault(key, {}), dict):
            row.keys[key][scenario] = value
        elif value is not None:
            problem = "the plant has one cost for all scenarios too"
            row.faults[key] = Fault("", problem, "Blank either.")


def _derive(row: Row) -> None:
    mwh, fault = row.keys.pop(STORAGE_MWH, None), row.faults.pop(STORAGE_MWH, None)
    if fault and "duration" not in row.keys:
        row.faults["duration"] = fault
    elif mwh and row.keys.get("capacity"):
        row.keys.setdefault("duration", float(f"{mwh / row.keys['capacity']:.12g}"))
    if row.keys.get("outage_rate") == row.keys.get("repair_hours") == 0:
        del row.keys["repair_hours"]  # What never fails is never repaired.


def _of_exact_keys(
    table: str, unread: list[str], columns: Collection[str], settings: FleetSettings
) -> Iterator[str]:
    unnamed = [key for key in EXACT_KEYS if key not in settings.columns]
    for title in unread:
        for key in nearly(title, [key for key in unnamed if key not in columns]):
            yield (
                f"'{title}' in {table} is not read as `{key}`. To read it, set "
                f'fleet.columns.{key} = "{title}".'
            )
    if "investment_cost" in columns and "investment_cost" in unnamed:
        yield (
            f"The plants of {table} are charged the annuity of their own `investment_cost`. To "
            'leave it unread, set fleet.columns.investment_cost = "".'
        )


def _name(text: str) -> str:
    """On one line, and without the invisible marks that come with pasted text."""
    text = " ".join(text.split())
    return "".join(letter for letter in text if unicodedata.category(letter) != "Cf")


def _all_count(table: PlantList, unread: list[int], settings: FleetSettings) -> Iterator[str]:
    """Only the case leaves rows out, since a study of a later year may mean to count them."""
    is_chosen = settings.sheet or SHEET in settings.only_if_dated
    if not is_chosen and re.search(r"retire|closed|planned|propos", plain(table.sheet)):
        yield f"Warning: the plants of {table.name} count as operating. fleet.sheet chooses sheets."
    for index in unread:
        title, values = table.header[index], [*dict.fromkeys(filter(None, table.texts(index)))]
        if values[1:] and re.fullmatch(
            rf"(unit |plant |kraftwerks)?status|{SECTION}", plain(title)
        ):
            yield (
                f"Every row of {table.name} counts as operating, whatever its '{title}' "
                f"({listed(values)}). fleet.only chooses rows."
            )
