"""Lays a table out in rows: rounded for reading, or whole for a sheet or for CSV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile, zip_longest
from typing import Any

from mdt.results.names import data_unit, spell_unit
from mdt.results.tables.model import CSV, PAGE, TERMINAL, WORKBOOK, Column, Medium, Table
from mdt.results.tables.money import Money
from mdt.results.tables.text import TextTable
from mdt.results.words import signed, with_unit

_ROWS_AT_ONCE = 10_000


def for_reading(table: Table, medium: Medium, money: Money) -> TextTable:
    """On the page, what follows a cell's first line is set in small print."""
    columns = table.columns_in(medium)
    if not table.transposed:
        columns = [c for c in columns if any(cell is not None for cell in c.cells())]
    if not columns:
        return TextTable(table.title, [], footnotes=list(table.footnotes))
    cells = [list(_shown(column, medium, money)) for column in columns]
    units = [money.unit(column.unit) for column in columns]
    if table.transposed:
        return _transposed(table, columns, cells, units, "unit")
    labels = (c.short or c.label if medium is TERMINAL else c.label for c in columns)
    header = [f"{label}\n{unit}".strip() for label, unit in zip(labels, units, strict=True)]
    rows = _grouped(table.groups, list(zip(*cells, strict=True)))
    return TextTable(table.title, header, rows, _words_in(columns), list(table.footnotes))


def _shown(column: Column, medium: Medium, money: Money) -> Iterator[str]:
    for value, error, aside in zip_longest(column.cells(), column.errors, column.asides):
        shown = money.show(value, column.unit, column.decimals)
        if error is not None:
            shown, spread = money.with_error(value, error, column.unit)
            shown += f"\n± {spread}" if medium is PAGE else f" ± {spread}"
        shown = signed(shown) if column.signed else shown
        yield f"{shown}\n{aside}" if aside and medium is PAGE else shown


def for_workbook(table: Table, currency: str) -> TextTable:
    """Its cells are the figures themselves, and its title is the sheet's name."""
    columns = table.columns_in(WORKBOOK)
    cells = [column.cells() for column in columns]
    units = [data_unit(column.unit, currency) for column in columns]
    if not table.transposed or not columns:
        header = [with_unit(c.label, unit) for c, unit in zip(columns, units, strict=True)]
        labels = next((place for place, unit in enumerate(units) if unit), len(units))
        return TextTable(table.name, header, list(zip(*cells, strict=True)), max(labels, 1))
    if any(column.key for column in columns[1:]):
        keys = ["Key", *(column.key for column in columns[1:])]
        cells = [[*each, key] for each, key in zip(cells, keys, strict=True)]
    laid = _transposed(table, columns, cells, units, "Unit")
    return TextTable(table.name, laid.header, laid.rows, laid.labels)


def _transposed(
    table: Table, columns: list[Column], cells: list[list[Any]], units: list[str], heading: str
) -> TextTable:
    """A unit that all the rows share is said once. Otherwise units have a column, so headed."""
    labels = [[column.label] for column in columns]
    if len(set(units[1:])) > 1:
        labels = [[*each, unit] for each, unit in zip(labels, [heading, *units[1:]], strict=True)]
    else:
        labels[0] = [with_unit(columns[0].label, units[-1])]
    header, *rows = ([*label, *each] for label, each in zip(labels, cells, strict=True))
    grouped = _grouped([column.group for column in columns[1:]], rows)
    return TextTable(table.title, header, grouped, len(labels[0]), list(table.footnotes))


def _grouped(groups: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
    laid, before = list[Sequence[Any]](), ""
    for group, row in zip_longest(groups, rows):
        if group and group != before:
            laid.append([group])
        laid.append(row)
        before = group
    return laid


def _words_in(columns: list[Column]) -> int:
    """How many of the first columns hold words, which are aligned to the left."""

    def is_words(column: Column) -> bool:
        return not column.unit and all(isinstance(cell, str | None) for cell in column.cells())

    return max(len(list(takewhile(is_words, columns))), 1)


def data_rows(table: Table) -> Iterator[Sequence[Any]]:
    """The keys, and then the rows. They come a few at a time, since there may be millions."""
    columns = table.columns_in(CSV)
    yield [column.key for column in columns]
    for start in range(0, len(columns[0].values), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        yield from zip(*(column.cells(rows) for column in columns), strict=True)


def for_csv(table: Table, case: str, currency: str) -> Iterator[Sequence[Any]]:
    """The case's name says whether it is synthetic, so it goes wherever the figures do."""
    if table.transposed:
        first, *rest = table.columns_in(CSV)
        yield ["metric", "unit", *first.cells()]
        yield from ([c.key, spell_unit(c.unit, currency), *c.cells()] for c in rest)
        yield ["case", "", *[case] * len(first.values)]
    elif any(column.key == "case" for column in table.columns):
        yield from data_rows(table)
    else:
        rows = data_rows(table)
        yield [*next(rows), "case"]
        yield from ([*row, case] for row in rows)
