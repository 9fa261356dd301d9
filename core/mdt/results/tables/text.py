"""Tables of text, and their plain, Markdown, HTML and CSV forms. Users' names stay text in each."""

from __future__ import annotations

import csv
import io
import json
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import zip_longest
from typing import Any, TextIO

from rich.cells import cell_len

_WIDEST_PROSE = 100


@dataclass
class TextTable:
    """A table laid out. A row of one cell is a heading, and a column's heading may have lines."""

    title: str
    header: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    #: How many of the first columns hold words. The rest are aligned to the right.
    labels: int = 1
    footnotes: list[str] = field(default_factory=list)


def brief(value: Any) -> str:
    """A setting much as TOML would state it, with numbers cut to what a reader needs."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(brief, value)) + "]"
    if isinstance(value, float | int) and not isinstance(value, bool):
        return f"{value:_.0f}" if abs(value) >= 1e4 else f"{value:.5g}"
    return value if isinstance(value, str) else json.dumps(value)


def _grid(table: TextTable) -> tuple[list[list[str]], list[list[str]], list[int]]:
    """The lines of the header, the rows, and each column's width."""
    stacks = [cell.split("\n")[::-1] for cell in table.header]
    head = [list(map(printable, line)) for line in zip_longest(*stacks, fillvalue="")][::-1]
    rows = [list(map(printable, row)) for row in table.rows]
    full = [line for line in (*head, *rows) if len(line) == len(table.header)]
    return head, rows, [max(cell_len(line[i]) for line in full) for i in range(len(table.header))]


def width_of(table: TextTable) -> int:
    """The columns of a terminal that it needs to stay in one block."""
    return sum(width + 2 for width in _grid(table)[2]) - 2


def to_text(table: TextTable, width: int = 80) -> str:
    """Plain text. Columns that do not fit the width go on in another table below."""
    head, rows, widths = _grid(table)
    labels = list(range(table.labels))
    parts = [labels.copy()]
    for column in range(table.labels, len(widths)):
        needed = sum(widths[i] + 2 for i in parts[-1]) + widths[column]
        if needed > width and len(parts[-1]) > table.labels:
            parts.append(labels.copy())
        parts[-1].append(column)

    def padded(line: Sequence[str], column: int) -> str:
        space = " " * (widths[column] - cell_len(line[column]))
        return line[column] + space if column < table.labels else space + line[column]

    prose = min(width, _WIDEST_PROSE)
    text = textwrap.wrap(printable(table.title), prose, break_on_hyphens=False)
    for part in parts if table.rows else ():
        laid = [
            "  ".join(padded(line, i) for i in part).rstrip()
            if len(line) == len(widths)
            else f"\n{line[0].upper()}"
            for line in (*head, *rows)
        ]
        rule = "-" * (sum(widths[i] + 2 for i in part) - 2)
        text += ["", *laid[: len(head)], rule, *laid[len(head) :]]
    if table.footnotes:
        text.append("")
    for note in table.footnotes:
        text += textwrap.wrap(
            printable(note), prose, subsequent_indent="  ", break_on_hyphens=False
        )
    return "\n".join(text).lstrip("\n")


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _indent(cell: str) -> str:
    return "&emsp;" if cell.startswith(" ") else ""


def to_markdown(table: TextTable) -> str:
    def plain(text: str) -> str:
        # An underscore inside a word is no emphasis, and reads better bare.
        return re.sub(r"([\\`*\[\]<>|&~$#]|(?<!\w)_|_(?!\w))", r"\\\1", printable(text).strip())

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    columns = len(table.header)
    lines = [f"**{plain(table.title)}**", ""] if table.title else []
    if table.rows:
        lines.append(line(map(plain, table.header)))
        lines.append(line(["---"] * table.labels + ["---:"] * (columns - table.labels)))
    for row in table.rows:
        heading = [f"**{plain(row[0])}**", *[""] * (columns - 1)]
        cells = [_indent(row[0]) + plain(row[0]), *map(plain, row[1:])]
        lines.append(line(cells if len(row) == columns else heading))
    return "\n".join([*lines, *(f"\n{plain(note)}" for note in table.footnotes)])


def to_html(table: TextTable) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        if len(cells) < len(table.header):
            span = f'colspan="{len(table.header)}" style="text-align:left"'
            return f'<tr class="section"><th {span}>{escape(cells[0])}</th></tr>'
        shown = (
            f'<{tag} style="text-align:{"left" if i < table.labels else "right"}">'
            f"{_indent(cell)}{escape(cell.strip())}</{tag}>"
            for i, cell in enumerate(cells)
        )
        return f"<tr>{''.join(shown)}</tr>"

    head = f"<p><b>{escape(table.title)}</b></p>" if table.title else ""
    if table.rows:
        head = (
            f"<table><caption>{escape(table.title)}</caption>"
            f"<thead>{line(table.header, 'th')}</thead>"
            f"<tbody>{''.join(line(row, 'td') for row in table.rows)}</tbody></table>"
        )
    return head + "".join(f"<p>{escape(note)}</p>" for note in table.footnotes)


def write_csv(rows: Iterable[Iterable[Any]], file: TextIO) -> None:
    """CSV in which a spreadsheet takes no text for a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
            return f"'{value}"
        return value

    csv.writer(file, lineterminator="\n").writerows(map(cell, row) for row in rows)


def to_csv(rows: Iterable[Iterable[Any]]) -> str:
    write_csv(rows, text := io.StringIO())
    return text.getvalue()
