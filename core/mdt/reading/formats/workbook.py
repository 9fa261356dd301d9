"""Excel and OpenDocument workbooks: a table for each sheet that has one."""

from __future__ import annotations

import io
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.formats.cell_formats import (
    PERCENT_MARK,
    Percent,
    Sheet,
    fill_merges,
    with_marks,
    xls_marks,
)
from mdt.reading.formats.header import SAMPLE_ROWS, Header, find_header, strip_furniture
from mdt.reading.formats.table import Table, damaged
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import cell_text, names_time, plain


def read_workbook(
    data: bytes, place: str, stem: str, settings: ReadingSettings, wanted: Collection[str]
) -> list[Table]:
    return [
        _table(sheet, header, f"{place}, sheet '{sheet.title}'", stem)
        for sheet, header in _choose(read_sheets(data, place, settings.sheet), place, wanted)
    ]


def read_sheets(
    data: bytes, place: str, only: str | list[str] | None, setting: str = "traces.sheet"
) -> list[Sheet]:
    """The sheets called `only`, which the key `setting` gave, or else every visible one."""
    try:
        marked, merges = with_marks(data) if data.startswith(b"PK") else (data, [])
        book = CalamineWorkbook.from_filelike(io.BytesIO(marked))
        titles = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if only is not None:
            wanted = [only] if isinstance(only, str) else only
            titles = [title for title in book.sheet_names if plain(title) in map(plain, wanted)]
            for absent in (title for title in wanted if plain(title) not in map(plain, titles)):
                problem = f"{place} has no sheet '{absent}'"
                raise InputError(Fault(setting, problem, suggest(absent, book.sheet_names)))
        in_ods = dict(zip(book.sheet_names, merges, strict=False))
        return [
            Sheet(
                own.name,
                _rows(own, place, data),
                in_ods.get(own.name, own.merged_cell_ranges) or [],
            )
            for own in map(book.get_sheet_by_name, titles)
        ]
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError(Fault(place, "it has a password", "Save it with none.")) from None
    except BaseException as error:  # A panic in calamine is no Exception.
        if "limit exceeded" in str(error):
            remedy = "Delete any stray cell far below or beside the table, or save it as CSV."
            raise InputError(Fault(place, "a sheet spans too many cells", remedy)) from None
        kind = "" if data.startswith(b"PK") else "as an old Excel file: "
        raise damaged(place, f"{kind}{error}") from None


def _rows(sheet: CalamineSheet, place: str, data: bytes) -> list[list[Any]]:
    limits.check_rows(place, sheet.total_height, sheet.total_width)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for row, column, text in () if data.startswith(b"PK") else xls_marks(data, sheet.name):
        rows[row][column] = text
    return [[_unmarked(cell) if type(cell) is str else cell for cell in row] for row in rows]


def _unmarked(text: str) -> Any:
    return Percent(text[1:]) if text.startswith(PERCENT_MARK) else text or None


def _choose(sheets: list[Sheet], place: str, wanted: Collection[str]) -> list[tuple[Sheet, Header]]:
    found = []
    for sheet in sheets:
        sample = [list(map(cell_text, row)) for row in sheet.rows[:SAMPLE_ROWS]]
        if header := find_header(sample, wanted):
            found.append((sheet, header))
    if not found:
        problem = "no sheet has a row of column names with numbers below it"
        raise InputError(Fault(place, problem, "Add the names, or unhide the sheet."))
    # Notes and summaries sit beside the data, and may repeat its names.
    timed = [(sheet, header) for sheet, header in found if _has_time(header)] or found
    names = {plain(name) for name in wanted}
    return [pair for pair in timed if names & set(map(plain, pair[1].titles))] or timed


def _has_time(header: Header) -> bool:
    return header.has_dates or any(
        names_time(title) or plain(title) == "hours" for title in header.titles
    )


def _table(sheet: Sheet, header: Header, place: str, stem: str) -> Table:
    fill_merges(sheet, header.row + 1)
    rows = sheet.rows[header.row + 1 :]

    @cache
    def column(index: int) -> pd.Series:
        return pd.Series([row[index] for row in rows], dtype=object)

    numbers = np.arange(len(rows)) + header.row + 2
    findings = [f"workbook, header on row {header.row + 1}"]
    return strip_furniture(
        Table(place, header.titles, column, numbers, stem, None, findings), header
    )
