"""A list of plants as a `Table`.

The reader of traces tells data from furniture by its numbers. A list of plants is mostly words,
and its last plant may be called "Peak", so here the titles find the header and no row is dropped.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from statistics import multimode
from typing import Any

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.formats.cell_formats import Sheet, fill_merges
from mdt.reading.formats.files import unpack
from mdt.reading.formats.table import Table, damaged, listed
from mdt.reading.formats.text import decode, file_size, read_bytes
from mdt.reading.plants.settings import FleetSettings
from mdt.reading.words.cells import cell_text, is_value
from mdt.reading.words.plants import kind_of

MOST_ROWS = 100_000
_MOST_BYTES = 50 * limits.MEGABYTE
_ROWS_ABOVE = 100
_PART = re.compile(r"(summer|winter|sum|win|net|gross|type \d|[kmg]w)\W*$", re.IGNORECASE)
_THOUSANDS = re.compile(r",\d{1,3},\d{3}(\.\d+)?(,|$)")
#: How many of a row's cells are titles of a list of plants.
Score = Callable[[Sequence[str]], int]


@dataclass
class PlantList(Table):
    """Its `units` are whatever the header's other rows say of each column."""

    sheet: str = ""
    #: The cells that take their value from a merged one above, by row number and column.
    merged: set[tuple[int, int]] = field(default_factory=set)
    #: As in `Log`.
    doubts: dict[Fault, str] = field(default_factory=dict)

    def texts(self, index: int) -> list[str]:
        return list(map(_on_one_line, self.column(index).tolist()))

    def full_title(self, index: int) -> str:
        title, more = self.header[index], self.unit(index)
        return title if more in title else f"{title} {more}"


@dataclass(frozen=True)
class _Grid:
    place: str
    #: The rows that are not blank, by their number in the user's editor.
    rows: dict[int, list[Any]]
    delimiter: str | None = None
    sheet: Sheet | None = None

    def header(self, score: Score) -> tuple[tuple[int, int], int]:
        """How good its likeliest header is, and on which row. The first of equals wins."""
        ranks = {}
        for number in list(self.rows)[:_ROWS_ABOVE]:
            filled = sum(map(bool, _titles(self.rows[number])))
            ranks[number] = score(self.titles(number)[0]), filled
        best = max(ranks, key=ranks.__getitem__, default=0)
        return ranks.get(best, (0, 0)), best

    def titles(self, number: int) -> tuple[list[str], list[str], int]:
        """The titles if this row is the header, what its other rows add, and its last row.

        A title that is blank or repeated takes in those above and below it.
        """
        own = _titles(self.rows[number])
        lines = {number: own}
        for other in (number + 1, number - 1, number - 2) if _could_be_titles(own) else ():
            line = (_titles(self.rows.get(other, [])) + [""] * len(own))[: len(own)]
            if other > number:
                # A plant with no number in its row leaves no gap under a title.
                gaps = {bool(a) for a, b in zip(own, line, strict=True) if bool(a) != bool(b)}
                belongs = len(gaps) == 2 and not any(kind_of(cell, False) for cell in line)
            else:
                belongs = other + 1 in lines and any(line[1:])
            if belongs and _could_be_titles(line):
                lines[other] = line
        for upper, lower in pairwise(sorted(lines)):
            # A heading stands once above the group of columns that it spans.
            line = lines[upper] = list(lines[upper])
            for i in range(1, len(own)):
                below = lines[lower][i]
                if not line[i] and below and (upper == number or _PART.match(below)):
                    line[i] = line[i - 1]
        titles, others = [], []
        for title, *parts in zip(own, *(lines[n] for n in sorted(lines)), strict=True):
            clear = title and own.count(title) == 1
            titles.append(title if clear else " ".join(dict.fromkeys(filter(None, parts))))
            others.append(" ".join(part for part in parts if part and part != title))
        return titles, others, max(lines)


def _could_be_titles(cells: list[str]) -> bool:
    return not any(is_value(cell) or cell.endswith(":") for cell in cells)


def read_lists(path: Path, name: str, settings: FleetSettings, score: Score) -> list[PlantList]:
    """The file's table, or those of its sheets or members that are lists of plants."""
    limits.check_bytes(name, file_size(path, name))
    grids = [
        grid
        for data, place, _ in unpack(read_bytes(path, name), name, "")
        for grid in _grids(data, place, settings, score)
    ] or [_Grid(name, {})]
    # A plant needs a name, a technology and a size, so a sheet of notes has fewer titles.
    lists = [
        grid for grid in grids if (grid.sheet and settings.sheet) or grid.header(score)[0][0] >= 3
    ]
    lists = lists or [max(grids, key=lambda grid: grid.header(score)[0])]
    tables = [_table(grid, score) for grid in lists]
    if others := [f"'{grid.sheet.title}'" for grid in grids if grid.sheet and grid not in lists]:
        tables[0].findings.append(f"no list of plants found in sheet {listed(others)}")
    return tables


def _grids(data: bytes, place: str, settings: FleetSettings, score: Score) -> Iterator[_Grid]:
    if len(data) > _MOST_BYTES:
        raise _too_large(place)
    if data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        from mdt.reading.formats.workbook import read_sheets

        for sheet in read_sheets(data, place, settings.sheet, "fleet.sheet"):
            rows = _filled(place, enumerate(sheet.rows, 1))
            yield _Grid(f"{place}, sheet '{sheet.title}'", rows, sheet=sheet)
    else:
        expected = [title for titles in settings.titles.values() for title in titles]
        text, _ = decode(data, place, settings.encoding, expected)
        splits = (_delimited(text, place, delimiter) for delimiter in ",;\t|")
        yield max(splits, key=lambda grid: grid.header(score)[0])


def _too_large(place: str) -> InputError:
    problem = f"it is past the limits of a list of plants ({MOST_ROWS:,} rows, 50 MB)"
    return InputError(Fault(place, problem, "Check that it is the right file."))


@lru_cache(maxsize=2**14, typed=True)
def _on_one_line(cell: Any) -> str:
    return " ".join(cell_text(cell).split())


def _titles(row: Sequence[Any]) -> list[str]:
    return [text.removeprefix("# ") for text in map(_on_one_line, row)]


def _filled(place: str, rows: Iterator[tuple[int, list[Any]]]) -> dict[int, list[Any]]:
    kept = {}
    for number, row in rows:
        if any(map(cell_text, row)):
            kept[number] = row
        if len(kept) > MOST_ROWS:
            raise _too_large(place)
    return kept


def _delimited(text: str, place: str, delimiter: str) -> _Grid:
    def records() -> Iterator[tuple[int, list[str]]]:
        reader, number = (
            csv.reader(io.StringIO(text), skipinitialspace=True, delimiter=delimiter),
            1,
        )
        try:
            for row in reader:
                yield number, row
                number = reader.line_num + 1
        except csv.Error as error:
            raise damaged(f"{place}, row {number}", error) from None

    return _Grid(place, _filled(place, records()), delimiter)


def _table(grid: _Grid, score: Score) -> PlantList:
    if not grid.rows:
        raise InputError(Fault(grid.place, "it is empty", "Save it again."))
    (known, _), top = grid.header(score)
    header, units, last = grid.titles(top)
    if known < 2 and any(map(is_value, header)):
        problem = "it holds numbers, so the header seems to be missing"
        remedy = "Put a row of titles above the first plant, such as name, technology, capacity."
        raise InputError(Fault(f"{grid.place}, row {top}", problem, remedy))
    merged = fill_merges(grid.sheet, last) if grid.sheet else set()
    # A list that was printed in pages repeats its header.
    width, repeats = len(header), [_titles(grid.rows[n]) for n in (top, last)]
    body = {n: row for n, row in grid.rows.items() if n > last and _titles(row) not in repeats}
    misshapen = dict(_misshapen(grid, body, header)) if grid.delimiter else {}
    if any(misshapen.values()):
        raise InputError(*list(misshapen)[:10])
    cells = np.full((len(body), width), None, dtype=object)
    for position, row in enumerate(body.values()):
        cells[position, : len(row)] = row[:width]

    def column(index: int) -> pd.Series:
        return pd.Series(cells[:, index], dtype=object)

    table = PlantList(grid.place, header, column, np.array(list(body), int), "", grid.delimiter)
    table.doubts = dict.fromkeys(list(misshapen)[:10], "Its blank last cells are passed over.")
    return replace(table, units=units, sheet=grid.sheet.title if grid.sheet else "", merged=merged)


def _misshapen(
    grid: _Grid, body: dict[int, list[str]], header: list[str]
) -> Iterator[tuple[Fault, bool]]:
    """Each fault, and whether it is certain."""
    mark = str(grid.delimiter)
    titled = max((i + 1 for i, title in enumerate(header) if title), default=0)
    # A blank past the last title is harmless if the rows all end so, and else the comma in
    # 1,200 or 12,5 may have pushed it there.
    lengths = [len(row) for row in body.values() if not _THOUSANDS.search(",".join(row))]
    usual = max(len(header), min(multimode(lengths), default=0))
    for number, row in body.items():
        place = f"{grid.place}, row {number}"
        swallowed = (line for cell in row for line in cell.split("\n")[1:])
        pushed = len(row) > usual and any(a.isdigit() and b[:1].isdigit() for a, b in pairwise(row))
        untitled = _THOUSANDS.search(",".join(["", *row[titled - 1 : titled + 1]]))
        split = mark == "," and (pushed or untitled)
        overflows = any(map(cell_text, row[len(header) :]))
        if any(2 * line.count(mark) >= len(header) for line in swallowed):
            problem = "a quotation mark opens here and swallows the rows below"
            yield Fault(place, problem, "Close it or delete it."), True
        elif (split or overflows) and row[0][:1] != "#":
            problem = f"it has {len(row)} cells, but the header has {titled}"
            fault = Fault(place, problem, f"Name every column, and quote any cell with {mark!r}.")
            yield fault, overflows or bool(_THOUSANDS.search(",".join(row)))
