"""Excel workbooks: a table for each sheet that has one."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import openpyxl
import pandas as pd

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.formats.header import SAMPLE_ROWS, Header, find_header, strip_furniture
from mdt.reading.formats.table import Table, damaged
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import cell_text, names_time, plain

_EXCEL_ROWS = 1_048_576


def read_workbook(
    data: bytes, place: str, stem: str, settings: ReadingSettings, wanted: Collection[str]
) -> list[Table]:
    try:
        # openpyxl warns of styles and extensions, none of which changes a value.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = _choose(book.worksheets, place, settings, wanted)
            return [
                _read_sheet(sheet, header, f"{place}, sheet '{sheet.title}'", stem)
                for sheet, header in chosen
            ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in openpyxl, in any way.
        raise damaged(place, error) from None


def _choose(
    sheets: list[Any], place: str, settings: ReadingSettings, wanted: Collection[str]
) -> list[tuple[Any, Header]]:
    if settings.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        titles = [sheet.title for sheet in sheets]
        sheets = [sheet for sheet in sheets if plain(sheet.title) == plain(settings.sheet)]
        if not sheets:
            problem = f"{place} has no sheet '{settings.sheet}'"
            raise InputError(Fault("traces.sheet", problem, suggest(settings.sheet, titles)))
    found = []
    for sheet in sheets:
        # Some programs state a wrong extent, and rows beyond it would be lost.
        sheet.reset_dimensions()
        sample = [[cell_text(cell) for cell in row] for row in islice(sheet.values, SAMPLE_ROWS)]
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


def _read_sheet(sheet: Any, header: Header, place: str, stem: str) -> Table:
    width = len(header.titles)
    rows = []
    for row in sheet.iter_rows(min_row=header.row + 2, max_col=width, values_only=True):
        rows.append(row)
        limits.check_rows(place, len(rows), width)
        if len(rows) > _EXCEL_ROWS:
            raise ValueError("it has more rows than a sheet can hold")
    grid = np.array(rows, dtype=object).reshape(len(rows), width)

    @cache
    def column(index: int) -> pd.Series:
        return pd.Series(grid[:, index], dtype=object)

    numbers = np.arange(len(rows)) + header.row + 2
    findings = [f"Excel workbook, header on row {header.row + 1}"]
    return strip_furniture(
        Table(place, header.titles, column, numbers, stem, None, findings), header
    )
