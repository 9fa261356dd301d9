"""A list of plants as a `Table`.

The reader of traces tells data from furniture by its numbers. A list of plants is mostly words,
and its last plant may be called "Peak", so here the titles find the header and no row is dropped.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.formats.files import unpack
from mdt.reading.formats.table import Table, damaged
from mdt.reading.formats.text import decode, file_size, read_bytes
from mdt.reading.plants.settings import FleetSettings
from mdt.reading.words.cells import cell_text

MOST_ROWS = 100_000
_MOST_BYTES = 50 * limits.MEGABYTE
_ROWS_ABOVE = 100
#: How many of a row's cells are titles of a list of plants.
Score = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class _Grid:
    place: str
    #: The rows that are not blank, by their number in the user's editor.
    rows: dict[int, list[Any]]
    delimiter: str | None = None

    def header(self, score: Score) -> tuple[tuple[int, int], int]:
        """How good its likeliest header is, and on which row. The first of equals wins."""
        ranks = {}
        for number in list(self.rows)[:_ROWS_ABOVE]:
            cells = _titles(self.rows[number])
            ranks[number] = score(cells), sum(map(bool, cells))
        best = max(ranks, key=ranks.__getitem__, default=0)
        return ranks.get(best, (0, 0)), best


def read_lists(path: Path, name: str, settings: FleetSettings, score: Score) -> list[Table]:
    """The file's table, or those of its sheets or members that are lists of plants."""
    limits.check_bytes(name, file_size(path, name))
    grids = [
        grid
        for data, place, _ in unpack(read_bytes(path, name), name, "")
        for grid in _grids(data, place, settings, score)
    ] or [_Grid(name, {})]
    # A plant needs a name, a technology and a size, so a sheet of notes has fewer titles.
    lists = [grid for grid in grids if grid.header(score)[0][0] >= 3]
    lists = lists or [max(grids, key=lambda grid: grid.header(score)[0])]
    return [_table(grid, grid.header(score)[1]) for grid in lists]


def _grids(data: bytes, place: str, settings: FleetSettings, score: Score) -> Iterator[_Grid]:
    if len(data) > _MOST_BYTES:
        raise _too_large(place)
    if data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        from mdt.reading.formats.workbook import read_sheets

        for title, rows in read_sheets(data, place, settings.sheet, "fleet.sheet"):
            yield _Grid(f"{place}, sheet '{title}'", _filled(place, enumerate(rows, 1)))
    else:
        text, _ = decode(data, place, settings.encoding, list(settings.titles.values()))
        splits = (_delimited(text, place, delimiter) for delimiter in ",;\t|")
        yield max(splits, key=lambda grid: grid.header(score)[0])


def _too_large(place: str) -> InputError:
    problem = f"it is past the limits of a list of plants ({MOST_ROWS:,} rows, 50 MB)"
    return InputError(Fault(place, problem, "Check that it is the right file."))


def _titles(row: Sequence[Any]) -> list[str]:
    return [" ".join(cell_text(cell).split()).removeprefix("# ") for cell in row]


def _filled(place: str, rows: Iterator[tuple[int, Sequence[Any]]]) -> dict[int, list[Any]]:
    kept = {}
    for number, row in rows:
        if any(map(cell_text, row)):
            kept[number] = list(row)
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


def _table(grid: _Grid, top: int) -> Table:
    if not grid.rows:
        raise InputError(Fault(grid.place, "it is empty", "Save it again."))
    header = _titles(grid.rows[top])
    width = len(header)
    body = {n: row for n, row in grid.rows.items() if n > top and _titles(row) != header}
    if grid.delimiter and (faults := list(_misshapen(grid, body, header))):
        raise InputError(*faults[:10])
    cells = np.full((len(body), width), None, dtype=object)
    for position, row in enumerate(body.values()):
        cells[position, : len(row)] = row[:width]

    def column(index: int) -> pd.Series:
        return pd.Series(cells[:, index], dtype=object)

    return Table(grid.place, header, column, np.array(list(body), dtype=int), "", grid.delimiter)


def _misshapen(grid: _Grid, body: dict[int, list[str]], header: list[str]) -> Iterator[Fault]:
    mark = str(grid.delimiter)
    for number, row in body.items():
        place = f"{grid.place}, row {number}"
        swallowed = (line for cell in row for line in cell.split("\n")[1:])
        if any(2 * line.count(mark) >= len(header) for line in swallowed):
            problem = "a quotation mark opens here and swallows the rows below"
            yield Fault(place, problem, "Close it or delete it.")
        elif any(map(cell_text, row[len(header) :])) and not row[0].startswith("#"):
            problem = f"it has {len(row)} cells, but the header has {len(header)}"
            yield Fault(place, problem, f"Name every column, and quote any cell with {mark!r}.")
