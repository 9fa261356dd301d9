"""A table as a result states it: unscaled figures, with their keys, labels and units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import Any

import numpy as np

from mdt.results.names import METRICS, SHORT_NAMES


class Medium(Flag):
    """Where a table is shown. Markdown and a notebook show what the terminal does."""

    TERMINAL = auto()
    PAGE = auto()
    WORKBOOK = auto()
    CSV = auto()


TERMINAL, PAGE, WORKBOOK, CSV = Medium
#: Figures are scaled and rounded for reading, and whole as data.
READING, DATA = TERMINAL | PAGE, WORKBOOK | CSV


@dataclass(frozen=True)
class Column:
    #: Its heading in CSV, which scripts rely on. With none, it is left out of CSV.
    key: str
    label: str
    #: "money" is the case's currency a year, and "price" that per MWh. Empty for text.
    unit: str
    #: A list or an array. None and NaN are blanks.
    values: Any
    media: Medium = READING | DATA
    #: In a transposed table, the heading that it comes under.
    group: str = ""
    #: The rest is for reading only. This is a narrower label for the terminal, and may have lines.
    short: str = ""
    decimals: int | None = None
    signed: bool = False
    #: For each value: its standard error, and words in small print on the page.
    errors: Sequence[float | None] = ()
    asides: Sequence[str] = ()

    def cells(self, rows: slice = slice(None)) -> list[Any]:
        return plain(self.values[rows])


def plain(values: Any) -> list[Any]:
    """A list or an array as plain Python values, with None for each blank."""
    if isinstance(values, list | tuple):
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
    else:
        values = np.ravel(values).tolist()
    return [None if value != value else value for value in values]


@dataclass(frozen=True)
class Table:
    """Its first column names the rows. With no columns, it is just its footnotes."""

    #: That of its sheet and, in lower case, of its CSV file.
    name: str
    title: str
    columns: Sequence[Column]
    footnotes: Sequence[str] = ()
    #: Whether each column is laid out as a row, as when designs stand side by side.
    transposed: bool = False
    #: For each row, the heading that it comes under.
    groups: Sequence[str] = ()
    #: What the terminal shows instead, if this is too wide for it.
    narrower: Table | None = None
    #: On the page: its section, or none to follow the answer; what to click to unfold it, if it is
    #: folded away; and its class in report.css.
    section: str = ""
    folded: str = ""
    style: str = ""

    def columns_in(self, medium: Medium) -> list[Column]:
        return [c for c in self.columns if medium in c.media and (c.key or medium is not CSV)]


def design_column(names: Iterable[str], label: str = "Design") -> Column:
    """Where it comes first, the page gives each design its colour."""
    return Column("design", label, "", list(names), short="design")


def columns_of(rows: Sequence[Sequence[Any]], units: Mapping[str, str]) -> list[Column]:
    """From rows, and each column's label and unit. They have no keys, so CSV leaves them out."""
    labelled = enumerate(units.items())
    return [Column("", label, unit, [row[n] for row in rows]) for n, (label, unit) in labelled]


def picked(records: Iterable[Any], *path: str | int) -> list[Any]:
    """From each piece of JSON, the value at this path, or None where it has none."""
    values = list(records)
    for part in path:
        values = [
            (v[part] if isinstance(part, int) else v.get(part)) if v else None for v in values
        ]
    return values


def metric(found: Sequence[Mapping[str, Any]], key: str, **options: Any) -> Column:
    """From the JSON of some results, each with its `metrics` and any `standard_errors`."""
    column = Column(
        key,
        *METRICS[key],
        picked(found, "metrics", key),
        short=SHORT_NAMES.get(key, ""),
        decimals=1 if key == "reserve_margin_pct" else None,
        errors=picked(found, "standard_errors", key),
    )
    return replace(column, **options)


def stacked(tables: Sequence[tuple[str, Table]]) -> Table:
    """Each design's table, one below another. A column that one lacks is blank there."""
    held = [{(c.key, c.label): c for c in table.columns} for _, table in tables]
    sizes = [len(table.columns[0].values) for _, table in tables]
    names = np.repeat(np.array([name for name, _ in tables], object), sizes)
    columns = [replace(design_column(()), values=names)]
    for name, column in {name: c for each in held for name, c in each.items()}.items():
        parts = (
            each[name].values if name in each else [None] * size
            for each, size in zip(held, sizes, strict=True)
        )
        arrays = [np.array(part, object) if isinstance(part, list) else part for part in parts]
        columns.append(replace(column, values=np.concatenate(arrays)))
    return replace(tables[0][1], columns=columns, footnotes=())
