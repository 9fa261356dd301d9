"""What calamine leaves out of a workbook: failed formulas, percent formats, and merged cells.

It gives a blank for a formula that failed, and a blank may be filled or defaulted. So such cells
are turned into text before it reads them, and percentages into text that starts with a mark.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

UNCALCULATED = "#UNCALCULATED"
PERCENT_MARK = "\ue000"
#: The first and the last cell of a merge, each as its row and column from 0.
Merge = tuple[tuple[int, int], tuple[int, int]]

_FORMULA = r"<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)"
_FORMULA_CELL = re.compile(rf"<c\b([^>]*)>\s*{_FORMULA}\s*(<v ?/>|<v>([^<]*)</v>)?\s*</c>")
_ODS_CHANGES = {
    r' office:string-value="" calcext:value-type="error"': "",
    r'(<table:table-cell(?![^>]*value-type)[^>]* table:formula="[^>]*?)(/>|></table:table-cell>)': (
        rf'\1 office:value-type="string" office:string-value="{UNCALCULATED}"/>'
    ),
    r'(<table:table-cell(?=[^>]*office:value-type="percentage")[^>]*)office:value="': (
        rf'\1office:string-value="{PERCENT_MARK}'
    ),
}


class Percent(float):
    """A number that its workbook shows as a percentage: 0.08 for 8%."""


class Sheet(NamedTuple):
    title: str
    #: From the first row, with None for a blank.
    rows: list[list[Any]]
    merges: list[Merge]


def fill_merges(sheet: Sheet, first_row: int) -> set[tuple[int, int]]:
    """Gives a merge's value to all its cells, unless their row is a heading with nothing else.

    Returns the cells that were filled from above, by row number and column.
    """
    rows, filled = sheet.rows, set()
    merges = [merge for merge in sheet.merges if first_row <= merge[0][0] < len(rows)]
    for (top, left), (bottom, right) in merges:
        for number, row in enumerate(rows[top : bottom + 1], top):
            if any(cell is not None for cell in row[:left] + row[right + 1 :]):
                for column in range(left, min(right + 1, len(row))):
                    if row[column] is None and rows[top][left] is not None:
                        row[column] = rows[top][left]
                        filled |= {(number + 1, column)} if number > top else set()
    return filled


def with_marks(data: bytes) -> tuple[bytes, list[list[Merge]]]:
    """An xlsx or ods workbook with those cells as text, and the merges of each sheet of an ods."""
    copy, merges = io.BytesIO(), []
    with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(copy, "w") as marked:

        def text_of(name: str) -> str:
            text = book.read(name).decode(errors="surrogateescape") if name in names else ""
            return text.replace("<x:", "<").replace("</x:", "</")

        names = dict.fromkeys(book.namelist())
        percents = _percent_styles(text_of("xl/styles.xml"))
        stale = bool(re.search(r'fullCalcOnLoad="(1|true)"', text_of("xl/workbook.xml")))
        for name in names:
            if name == "content.xml":
                merges = _ods_merges(text := text_of(name))
                for pattern, change in _ODS_CHANGES.items():
                    text = re.sub(pattern, change, text)
            elif "worksheets/" in name and name.endswith(".xml"):
                text = _marked_sheet(text_of(name), percents, stale)
            else:
                marked.writestr(name, book.read(name))
                continue
            marked.writestr(name, text.encode(errors="surrogateescape"))
    return copy.getvalue(), merges


def _marked_sheet(xml: str, percents: list[str], stale: bool) -> str:
    """`stale` means that a script wrote the workbook, and asks for its formulas to be redone."""

    def column(cell: re.Match[str]) -> list[str]:
        return re.findall(r'\br="([A-Z]+)', cell[1])

    def as_text(cell: re.Match[str], text: str) -> str:
        place = "".join(re.findall(r' r="\w+"', cell[1]))
        return f'<c{place} t="str"><v>{text}</v></c>'

    def checked(cell: re.Match[str]) -> str:
        gave_empty_text = cell[2] and 't="str"' in cell[1]
        # XlsxWriter stores 0 for every formula. A true 0 has other values in its column.
        made_up = stale and cell[3] == "0" and worked_out.isdisjoint(column(cell))
        return (
            as_text(cell, UNCALCULATED) if made_up or not (cell[3] or gave_empty_text) else cell[0]
        )

    if re.search(r"<f\b", xml):
        cells = _FORMULA_CELL.finditer(xml) if stale else ()
        worked_out = {
            own for cell in cells if cell[3] not in (None, "", "0") for own in column(cell)
        }
        xml = _FORMULA_CELL.sub(checked, xml)
    if percents:
        number = rf'<c\b(?=[^>]* s="(?:{"|".join(percents)})")(?![^>]* t="[^n])([^>]*)>'
        number += rf"\s*(?:{_FORMULA})?\s*<v>([^<]+)</v>\s*</c>"
        xml = re.sub(number, lambda cell: as_text(cell, PERCENT_MARK + cell[2]), xml)
    return re.sub(r' t="e"(?=[ >])', ' t="str"', xml)


def _is_percent(number_format: str) -> bool:
    """A % in quotes or after a backslash is only a label, and does not multiply by 100."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format.replace("&quot;", '"'))


def _percent_styles(xml: str) -> list[str]:
    def attribute(name: str, tag: str) -> str:
        return "".join(re.findall(rf'\b{name}="([^"]*)"', tag))

    formats = {"9": "0%", "10": "0.00%"}
    for tag in re.findall(r"<numFmt\b[^>]*>", xml.partition("<cellXfs")[0]):
        formats[attribute("numFmtId", tag)] = attribute("formatCode", tag)
    styles = re.findall(r"<xf\b[^>]*>", xml.partition("<cellXfs")[2])
    own = (formats.get(attribute("numFmtId", tag), "") for tag in styles)
    return [str(number) for number, each in enumerate(own) if _is_percent(each)]


def _ods_merges(xml: str) -> list[list[Merge]]:
    sheets: list[list[Merge]] = []
    tags = r"<table:(table|table-row|(?:covered-)?table-cell)(?=[ />])([^>]*)"
    row = next_row = column = 0
    for tag, attributes in re.findall(tags, xml) if "-spanned" in xml else ():
        counts = {k: int(v) for k, v in re.findall(r'number-([\w-]+)="(\d+)"', attributes)}
        if tag == "table":
            sheets.append([])
            next_row = 0
        elif tag == "table-row":
            row, next_row, column = next_row, next_row + counts.get("rows-repeated", 1), 0
        else:
            down, across = counts.get("rows-spanned", 1), counts.get("columns-spanned", 1)
            if down * across > 1:
                sheets[-1].append(((row, column), (row + down - 1, column + across - 1)))
            column += counts.get("columns-repeated", 1)
    return sheets


def xls_marks(data: bytes, title: str) -> Iterator[tuple[int, int, str]]:
    """The row, the column and the text of each such cell in one sheet of an old Excel file."""
    import xlrd

    quiet = {"logfile": io.StringIO(), "ignore_workbook_corruption": True}
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, **quiet)
    percents = [_is_percent(book.format_map[xf.format_key].format_str or "") for xf in book.xf_list]
    # That library gives "None" as the author, and stores empty text for every formula.
    by_xlwt = b"\x5c\x00\x70\x00None" in data
    for row, cells in enumerate(book.sheet_by_name(title).get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(cell.value, "#VALUE!")
            elif cell.ctype == xlrd.XL_CELL_NUMBER and percents[cell.xf_index]:
                yield row, column, f"{PERCENT_MARK}{cell.value!r}"
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and by_xlwt:
                yield row, column, UNCALCULATED
