"""From the files of `[fleet]` to a table of keys for each plant."""

from __future__ import annotations

import math
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError, suggest
from mdt.reading.columns.numbers import read_numbers
from mdt.reading.formats.files import find_files
from mdt.reading.formats.table import Table, listed
from mdt.reading.log import Log, counted
from mdt.reading.plants.settings import FleetSettings
from mdt.reading.plants.sheets import read_lists
from mdt.reading.plants.titles import SHARES, factor_for, key_of, match_columns
from mdt.reading.words.cells import cell_text, plain, shown

_WORDS = ("name", "technology", "zone")
_NUMBER_OR_COLUMN = ("variable_cost", "availability")
_NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,\s'’]*([eE][-+]?\d+)?\)?\s?(%|MW)?")
_MONEY = re.compile(r"(?:^|(?<=^-))[$€£¥] ?(?=[-\d])|(?<=\d) ?[$€£¥]$")
_BLANK = re.compile(r"|[-–—]+|n/?a|n\.a\.|nan|null|none", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_TRUTH = dict.fromkeys(["true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui"], True)
_TRUTH |= dict.fromkeys(["false", "no", "n", "0", "falsch", "nein", "faux", "non"], False)


@dataclass(frozen=True)
class Row:
    name: str
    #: Its file and sheet, and its number there.
    table: str
    number: int
    keys: dict[str, Any]
    #: The keys whose cells could not be read, and have their faults already.
    unread: set[str] = field(default_factory=set)

    @property
    def place(self) -> str:
        return f"{self.table}, row {self.number}"


def read_plants(
    settings: FleetSettings, folder: Path, keys: Collection[str], log: Log
) -> list[Row]:
    """Every row that has a name. `keys` are those of a plant; faults and notes go to `log`."""
    keys, titles = ["name", *keys], settings.titles
    stated = {plain(title) for title in titles.values() if title}

    def score(cells: Sequence[str]) -> int:
        return sum(plain(cell) in stated or bool(key_of(cell, keys)) for cell in set(cells) if cell)

    missing: list[Fault] = []
    patterns = [settings.files] if isinstance(settings.files, str) else settings.files
    tables: list[Table] = []
    for path, name in find_files(patterns, folder, missing).items():
        with log.collecting():
            tables += read_lists(path, name, settings, score)
    log.faults += [replace(fault, place="fleet.files") for fault in missing]
    seen = [title for table in tables for title in table.header if title]
    for setting, given in (("columns", titles), ("scale", settings.scale)):
        for key in given:
            if key not in keys and not (setting == "columns" and key.startswith("variable_cost.")):
                log.faults.append(
                    Fault(f"fleet.{setting}.{key}", "unknown key", suggest(key, keys))
                )
    for key, title in titles.items():
        if title and tables and plain(title) not in map(plain, seen):
            problem = f"{listed([table.name for table in tables])} has no column '{title}'"
            log.faults.append(Fault(f"fleet.columns.{key}", problem, suggest(title, seen)))
    return [row for table in tables for row in rows_of(table, settings, keys, log)]


def rows_of(table: Table, settings: FleetSettings, keys: Collection[str], log: Log) -> list[Row]:
    columns = match_columns(table, keys, settings.titles, log.faults)
    if not {"name", "technology"} <= set(columns) or not {"capacity", "energy_share"} & {*columns}:
        return []
    columns = {key: index for key, index in columns.items() if key.partition(".")[0] in keys}
    table = without_furniture(table, columns, log)
    rows = [
        Row(_name(name), table.name, int(number), {})
        for name, number in zip(table.column(columns["name"]), table.rows, strict=True)
    ]
    # A plant's own cost comes first, for the costs by scenario to meet.
    for key in sorted(columns.keys() - {"name"}):
        key_proper, _, scenario = key.partition(".")
        values = _values(table, columns[key], key, settings, log)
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
    named = [row for row in rows if row.name and row.name.isprintable()]
    for row in (row for row in rows if not (row.name and row.name.isprintable())):
        problem = f"its name, {row.name!r}, cannot be shown" if row.name else "it has no name"
        log.faults.append(Fault(row.place, problem, "Give it one in plain text."))
    if not rows:
        log.faults.append(Fault(table.name, "it has no plant below its header", "Add a row each."))
    if unused := [t for i, t in enumerate(table.header) if t and i not in columns.values()]:
        log.notes.append(f"Columns of {table.name} that are not read: {listed(unused)}.")
    how = "".join(f"; {finding}" for finding in dict.fromkeys(table.findings))
    log.findings.append(f"{table.name}: {counted(len(rows), 'plant')}{how}.")
    return named


def _name(cell: Any) -> str:
    """On one line, and without the invisible marks that come with pasted text."""
    text = " ".join(cell_text(cell).split())
    return "".join(letter for letter in text if unicodedata.category(letter) != "Cf")


def without_furniture(table: Table, columns: dict[str, int], log: Log) -> Table:
    """Units, comments, totals and footnotes have no technology. Any doubtful row stays."""
    texts = zip(*(map(cell_text, table.column(i)) for i in range(len(table.header))), strict=True)
    keep, units = np.ones(len(table), dtype=bool), table.units
    size = columns.get("capacity", columns.get("energy_share", 0))
    for position, row in enumerate(texts):
        first, *rest = [cell for cell in row if cell] or [""]
        numbers = any(_NUMBER.fullmatch(cell) for cell in row)
        if position == 0 and not numbers and row[size]:
            keep[0], units = False, row
        elif first.startswith(("#", "//", "```")) and not numbers:
            keep[position] = False
        elif first.startswith(("# ", "//")):
            keep[position] = False
            log.notes.append(f"{table.place(position)} is passed over as a comment.")
        elif not row[columns["technology"]] or _TOTAL.fullmatch(row[columns["technology"]]):
            remark = not rest and (":" in first or first.count(" ") > 1)
            keep[position] = not (remark or _TOTAL.match(first))
    findings = []
    if not keep.all():
        numbers_shown = listed([str(number) for number in np.asarray(table.rows)[~keep]])
        findings.append(f"units, comments or totals passed over on row {numbers_shown}")
    return replace(
        table,
        column=lambda index: table.column(index)[keep],
        rows=np.asarray(table.rows)[keep],
        units=units,
        findings=findings,
    )


def _values(table: Table, index: int, key: str, settings: FleetSettings, log: Log) -> list[Any]:
    """Each cell's value: None for a blank, and a `Fault` for one that cannot be read."""
    cells = table.column(index).tolist()
    texts = [cell_text(cell) for cell in cells]
    if key in _WORDS:
        return [text or None for text in texts]
    # A spreadsheet saves a cell that is formatted as money with its sign.
    texts = [unicodedata.normalize("NFKC", text) for text in texts]
    texts = [_MONEY.sub("", text) if "cost" in key else text for text in texts]
    values: list[Any] = [None if _BLANK.fullmatch(text) else text for text in texts]
    if key == "retire":
        return [text and _TRUTH.get(text.lower(), _bad(text, "true or false")) for text in values]
    scale = settings.scale.get(key.partition(".")[0])
    title = f"{table.header[index]} {table.unit(index)}".strip()
    if scale is None and (factor := factor_for(key, title)):
        unit = (
            "in percent, and a share from 0 to 1 is wanted" if key in SHARES else "in other units"
        )
        remedy = (
            f"Set fleet.scale.{key.partition('.')[0]} = {factor:g}, or 1 if the title is wrong."
        )
        log.faults.append(Fault(table.name, f"the column '{title}' is {unit}", remedy))
        scale = factor
    numeric = [bool(_NUMBER.fullmatch(text)) for text in texts]
    written = [
        (text.replace("%", "") if isinstance(cell, str) else cell) if is_number else ""
        for cell, text, is_number in zip(cells, texts, numeric, strict=True)
    ]
    numbers = _numbers(table, index, written, settings.decimal_mark)
    for position, (text, number) in enumerate(zip(texts, numbers, strict=True)):
        if not numeric[position]:
            values[position] = values[position] and _other_form(key, text)
        elif isinstance(number, Fault):
            values[position] = number
        elif text.endswith("%") and scale != 0.01:
            remedy = f"Write {number / 100:g}, or set fleet.scale.{key} = 0.01 if all are percent."
            fault = Fault("", f"{shown(text)} is a percentage, and a share is wanted", remedy)
            values[position] = fault if key in SHARES else _bad(text, "a number")
        else:
            values[position] = number if scale is None else float(f"{number * scale:.15g}")
    return values


def _numbers(table: Table, index: int, cells: list[Any], mark: str | None) -> Iterator[Any]:
    """The column is read whole, for its decimal mark. If that fails, each cell has its own say."""

    def read(own: list[Any], mark: str | None) -> list[float]:
        column = pd.Series(own, dtype=object)
        view = replace(table, column=lambda i: column if i == index else table.column(i))
        return read_numbers(view, index, mark).tolist()

    with suppress(InputError):
        yield from read(cells, mark)
        return
    ways: dict[Any, dict[str, float]] = {cell: {} for cell in cells}
    for cell, readings in ways.items():
        for each in mark or ".,":
            with suppress(InputError):
                readings[each] = read([cell], each)[0]
    told = [
        next(iter(readings)) for readings in map(ways.get, cells) if readings and len(readings) == 1
    ]
    usual = max(".,", key=told.count)
    for cell in cells:
        readings = ways[cell]
        if len(set(readings.values())) > 1 and not math.isnan(readings["."]):
            problem = f"{shown(cell)} could be {readings['.']:g} or {readings[',']:g}"
            yield Fault("", problem, 'Set fleet.decimal_mark = "." or ",".')
        elif usual in readings:
            yield readings[usual]
        else:
            yield _bad(cell, f'a number with "{mark or usual}" as its decimal mark')


def _other_form(key: str, text: str) -> Any:
    if key == "variable_cost" and text.startswith("{"):
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(f"costs = {text}")["costs"]
        return _bad(text, "a table such as { dry = 60, wet = 40 }")
    if text.startswith(("=", "#")):
        remedy = "Correct it in a spreadsheet and save the file, which stores the values."
        return Fault("", f"{shown(text)} is a formula with no value", remedy)
    return text if key in _NUMBER_OR_COLUMN else _bad(text, "a number")


def _bad(cell: Any, wanted: str) -> Fault:
    return Fault("", f"{shown(cell)} is not {wanted}", "Correct it, or blank it for the default.")
