"""The assumptions as tables. What follows a cell's first line is set in small print."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import mdt
from mdt.results.showing.assumptions import Assumption, assumptions
from mdt.results.showing.fleet import holdings
from mdt.results.showing.units import with_unit
from mdt.results.showing.words import counted, full_name
from mdt.results.tables.text import TextTable

_MOST_COLUMNS, _MOST_ENTRIES, _MOST_ITEMS = 6, 24, 12
#: The tables that seldom bear on the answer.
_TECHNICAL = ("traces", "solver", "demand", "fleet")


def rounded(value: Any) -> str:
    """To four figures, or to a whole number. The workbook and case.json have every digit."""
    if isinstance(value, dict | list):
        named = isinstance(value, dict)
        items = [f"{k} = {rounded(value[k])}" if named else rounded(k) for k in value]
        if len(items) > _MOST_ITEMS:
            items[_MOST_ITEMS:] = [f"and {len(items) - _MOST_ITEMS:,} more"]
        return ("; ".join(items) or "none") if named else f"[{'; '.join(items)}]"
    if value is None or isinstance(value, bool):
        return {None: "–", True: "yes", False: "no"}[value]
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    # Whole numbers are counts, seeds and years, which take no comma.
    return str(value)


def assumption_tables(
    results: mdt.Comparison, levers: Mapping[str, str]
) -> tuple[list[TextTable], list[TextTable]]:
    """Those that a reader should see, and the technical ones."""
    designs, general, technical = (
        TextTable(title, ["Setting", "Value"], labels=2)
        for title in ("Designs", "Market and finance", "Traces and solver")
    )
    tables: dict[str, dict[str, list[Assumption]]] = {}
    for each in assumptions(results, levers):
        tables.setdefault(each.table, {}).setdefault(each.name, []).append(each)
    named = []
    for kind, entries in tables.items():
        if kind == "designs" or "" in entries:
            table = designs if kind == "designs" else technical if kind in _TECHNICAL else general
            for name, entry in entries.items():
                table.rows.append([full_name(results[name]) if name else kind.capitalize()])
                table.rows += [[with_unit(a.key, a.unit), _cell(a)] for a in entry]
        elif kind == "plants" and len(entries) > _MOST_COLUMNS:
            named.append(_fleet(results))
        else:
            named += _side_by_side(kind, entries)
    return [table for table in (designs, general, *named) if table.rows], [technical]


def _cell(assumption: Assumption | None) -> str:
    return "–" if assumption is None else f"{rounded(assumption.value)}\n{assumption.source}"


def _fleet(results: mdt.Comparison) -> TextTable:
    table = TextTable("Existing plants", ["Technology", "Plants", "Capacity\nMW"])
    for each in holdings(next(iter(results.values()))):
        if each.role == "existing":
            size = rounded(each.capacity_mw + each.retired_mw)
            table.rows.append([each.technology, f"{len(each.resources):,}", size])
    table.footnotes = ["The workbook and the saved case.json have each plant's own figures."]
    return table


def _side_by_side(kind: str, entries: Mapping[str, list[Assumption]]) -> list[TextTable]:
    tables, names = [], list(entries)
    for first in range(0, min(len(names), _MOST_ENTRIES), _MOST_COLUMNS):
        shown = names[first : first + _MOST_COLUMNS]
        rows: dict[str, dict[str, Assumption]] = {}
        for name in shown:
            for each in entries[name]:
                rows.setdefault(with_unit(each.key, each.unit), {})[name] = each
        table = TextTable(kind.capitalize() + ", continued" * bool(first), ["Setting", *shown])
        table.rows = [[label, *(_cell(row.get(n)) for n in shown)] for label, row in rows.items()]
        tables.append(table)
    if (rest := len(names) - _MOST_ENTRIES) > 0:
        tables[-1].footnotes = [
            f"The workbook and the saved case.json have {counted(rest, 'other')}."
        ]
    return tables
