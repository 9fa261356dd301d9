"""Writes sheets of plain values as a workbook. Text stays text, and numbers are numbers."""

from __future__ import annotations

import io
import json
import math
import zipfile
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from textwrap import wrap
from typing import Any

from mdt.results.files.single import Kind
from mdt.results.tables.text import TextTable, printable
from mdt.results.words import decimals_for

# The zip's comment. A spreadsheet program drops it on saving, so an edited copy is the user's.
_MARK = b"mdt workbook"
WORKBOOK = Kind("workbook", "results.xlsx", lambda ends: ends.endswith(_MARK))
_LONGEST_TEXT, _WIDEST, _MOST_FROZEN = 32_767, 90, 3


def is_workbook(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".xlsx" and not Path(path).expanduser().is_dir()


def write_workbook(path: str | PathLike[str], sheets: Iterable[TextTable]) -> None:
    from openpyxl import Workbook

    WORKBOOK.check(path)
    book = Workbook(write_only=True)
    book.properties.creator = "mdt"
    for sheet in sheets:
        if sheet.rows:
            _add(book.create_sheet(sheet.title), sheet)
    content = io.BytesIO()
    book.save(content)
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = _MARK
    WORKBOOK.write(path, content.getvalue())


def _add(page: Any, sheet: TextTable) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    bold, tint = Font(name="Calibri", bold=True), PatternFill("solid", fgColor="E8ECF0")
    rows = [[*map(_plain, row)] for row in (sheet.header, *sheet.rows)]
    full = [row for row in rows[1:] if len(row) == len(sheet.header)]
    widths, words = [], []
    for letter, (title, *values) in enumerate(zip(rows[0], *full, strict=True), 1):
        sizes = (len(v) if isinstance(v, str) else len(f"{v or 0:,.0f}") + 4 for v in values)
        widths.append(min(max(min(len(str(title)), 18), *sizes) + 4, _WIDEST))
        page.column_dimensions[get_column_letter(letter)].width = widths[-1]
        side = "right" if any(isinstance(value, int | float) for value in values) else "left"
        words.append(
            Alignment(side, "top", wrap_text=True, indent=int(side == "left" and letter > 1))
        )
    page.freeze_panes = (
        f"{get_column_letter(min(sheet.labels, len(widths) - 1, _MOST_FROZEN) + 1)}2"
    )

    def cell(value: Any, column: int, heading: bool) -> Any:
        made = WriteOnlyCell(page, value)
        if isinstance(value, str):
            made.data_type, made.alignment = "s", words[column]
            if value.lstrip().startswith(("=", "+", "-", "@")):
                made.quotePrefix = True  # So that editing the cell does not make it a formula.
        elif isinstance(value, float):
            decimals = 2 if abs(value) >= 1 else max(decimals_for(value), 4)
            whole = abs(value) >= 1e4 or value.is_integer()
            made.number_format = "#,##0" if whole else f"#,##0.{'0' * decimals}"
        if heading:
            made.font, made.fill = bold, tint
        return made

    for number, row in enumerate(rows, 1):
        texts = ((v, width) for v, width in zip(row, widths, strict=False) if isinstance(v, str))
        if (lines := max((len(wrap(v, width - 3)) for v, width in texts), default=1)) > 1:
            page.row_dimensions[number].height = min(15 * lines + 3, 400)
        heading = number == 1 or len(row) < len(widths)
        padded = [*row, *[None] * (len(widths) - len(row))]
        page.append([cell(value, column, heading) for column, value in enumerate(padded)])


def _plain(value: Any) -> str | float | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, int | float):
        return value
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    # XML has no place for control characters.
    return printable(text[:_LONGEST_TEXT]) or None
