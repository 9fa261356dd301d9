"""Excel and OpenDocument workbooks: a table for each sheet that has one."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.formats.header import SAMPLE_ROWS, Header, find_header, strip_furniture
from mdt.reading.formats.table import Table, damaged
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import cell_text, names_time, plain

# How xlsx and ods mark a cell such as #REF!, and how they would mark the same as text.
_ERRORS = (
    (re.compile(rb' t="e"(?=[ >])'), b' t="str"'),
    (re.compile(rb' office:string-value="" calcext:value-type="error"'), b""),
    # A formula that a script wrote, and that no spreadsheet has worked out.
    (
        re.compile(rb'<c (r="\w+"(?: s="\d+")?)><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'),
        rb'<c \1 t="str"><v>#UNCALCULATED</v></c>',
    ),
)


#: A sheet's name and its rows from the first, with None for a blank.
Sheet = tuple[str, list[list[Any]]]


def read_workbook(
    data: bytes, place: str, stem: str, settings: ReadingSettings, wanted: Collection[str]
) -> list[Table]:
    return [
        _table(rows, header, f"{place}, sheet '{title}'", stem)
        for (title, rows), header in _choose(
            read_sheets(data, place, settings.sheet), place, wanted
        )
    ]


def read_sheets(
    data: bytes, place: str, only: str | None, setting: str = "traces.sheet"
) -> list[Sheet]:
    """The sheet called `only`, which the key `setting` gave, or else every visible one."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(data)))
        if only is None:
            titles = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        elif not (titles := [title for title in book.sheet_names if plain(title) == plain(only)]):
            problem = f"{place} has no sheet '{only}'"
            raise InputError(Fault(setting, problem, suggest(only, book.sheet_names)))
        return [(title, _rows(book.get_sheet_by_name(title), place)) for title in titles]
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


def _with_errors_as_text(data: bytes) -> bytes:
    """Calamine gives a blank for a formula that failed, and a blank may be filled or defaulted."""
    if not data.startswith(b"PK"):
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(copy, "w") as mended:
        for name in dict.fromkeys(book.namelist()):
            part = book.read(name)
            if "worksheets/" in name or name == "content.xml":
                for error, text in _ERRORS:
                    part = error.sub(text, part)
            mended.writestr(name, part)
    return copy.getvalue()


def _rows(sheet: CalamineSheet, place: str) -> list[list[Any]]:
    limits.check_rows(place, sheet.total_height, sheet.total_width)
    rows = sheet.to_python(skip_empty_area=False)
    return [[None if cell == "" else cell for cell in row] if "" in row else row for row in rows]


def _choose(sheets: list[Sheet], place: str, wanted: Collection[str]) -> list[tuple[Sheet, Header]]:
    found = []
    for sheet in sheets:
        sample = [list(map(cell_text, row)) for row in sheet[1][:SAMPLE_ROWS]]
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


def _table(rows: list[list[Any]], header: Header, place: str, stem: str) -> Table:
    rows = rows[header.row + 1 :]

    @cache
    def column(index: int) -> pd.Series:
        return pd.Series([row[index] for row in rows], dtype=object)

    numbers = np.arange(len(rows)) + header.row + 2
    findings = [f"workbook, header on row {header.row + 1}"]
    return strip_furniture(
        Table(place, header.titles, column, numbers, stem, None, findings), header
    )
