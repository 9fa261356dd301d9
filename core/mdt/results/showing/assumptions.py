"""The inputs behind a result. They come from the resolved case, so none is missed."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mdt.results.names import data_unit
from mdt.results.record import Record, weather_of
from mdt.results.showing.fleet import holdings, plants_in_year
from mdt.results.showing.units import key_unit
from mdt.results.tables.model import PAGE, Column, Medium, Table, columns_of
from mdt.results.words import counted, full_name, settings_of, stored, with_unit

_MOST_COLUMNS, _MOST_ENTRIES, _MOST_ITEMS = 6, 24, 12
#: The tables that seldom bear on the answer.
_TECHNICAL = ("traces", "solver", "demand", "fleet", "observed")
_LEGEND = (
    "The inputs are rounded, and go by their names in the case file. A given value is the user's "
    "own or the bundled case's, a default is mdt's, and a derived one is worked out from the case."
)


@dataclass(frozen=True)
class Assumption:
    table: str
    #: The entry, in a table that has one for each name.
    name: str
    key: str
    value: Any
    unit: str
    #: "given", "placeholder", "default", "derived" or "lever". Empty if the result does not say.
    source: str


def assumptions(
    attrs: Mapping[str, Any], results: Mapping[str, Record], levers: Mapping[str, str]
) -> list[Assumption]:
    """`levers` has the dotted key on which each design of a ranking was tuned."""
    if not results:
        return list(_of_case(attrs))
    found = [a for name, r in results.items() for a in _of_design(r, levers.get(name, ""))]
    # A design that is tuned on a key of the case holds its own value there.
    moved = {name: key for name, key in levers.items() if not key.startswith("designs.")}
    first = min(results.values(), key=lambda record: record.design in moved)
    skipped, weights = moved.get(first.design), weather_of(first).values()
    found += [a for a in _of_case(first.dataset.attrs) if f"{a.table}.{a.key}" != skipped]
    count = (
        f"{len(weights)}, equally likely" if max(weights) - min(weights) < 1e-12 else len(weights)
    )
    return [*found, Assumption("traces", "", "scenarios", count, "", "derived")]


def _is_placeholder(placeholders: Mapping[str, Any], *path: str) -> bool:
    """A placeholder is one key, or a whole table."""
    return any(".".join(path[:end]) in placeholders for end in range(1, len(path) + 1))


def _home(design: str, key: str) -> list[str]:
    """The table and the key of a setting. A combination's part has its own table."""
    return key.rsplit(".", 1) if "." in key else [design, key]


def _of_design(record: Record, lever: str) -> Iterator[Assumption]:
    attrs, name = record.dataset.attrs, record.design
    given, derived = stored(record, "given_settings"), stored(record, "derived_settings")
    units = stored(record, "setting_units") or {}
    placeholders = stored(record, "resolved_case").get("placeholders", {})
    if attrs["rules"] != name:
        yield Assumption("designs", name, "extends", attrs["rules"], "", "given")
    table, _, tuned = lever.partition(".")
    if lever and table != "designs":
        value = stored(record, "resolved_case").get(table, {}).get(tuned)
        yield Assumption("designs", name, lever, value, key_unit(lever, attrs["currency"]), "lever")
    for key, value in settings_of(record).items():
        if table == "designs" and lever.endswith(f".{key}"):
            source = "lever"
        elif given is None:
            source = ""
        elif key in given and _is_placeholder(placeholders, "designs", *_home(name, key)):
            source = "placeholder"
        elif key in given:
            source = "given, partly derived" if key in (derived or ()) else "given"
        else:
            source = "derived" if derived is None or key in derived else "default"
        unit = data_unit(units.get(key, ""), attrs["currency"])
        yield Assumption("designs", name, key, value, unit, source)


def _of_case(attrs: Mapping[str, Any]) -> Iterator[Assumption]:
    case, given = json.loads(attrs["resolved_case"]), json.loads(attrs.get("given_case", "null"))
    placeholders = case.pop("placeholders", {})

    def source(*path: str) -> str:
        if _is_placeholder(placeholders, *path):
            return "placeholder"
        if given is None:
            return ""
        table = given.get(path[0], {})
        if path[0] == "plants" and path[1] not in table:
            return "given or default"  # A row of a table of plants, whose blanks are not kept.
        return "given" if path[-1] in (table.get(path[1], {}) if path[2:] else table) else "default"

    if "year" in case:
        yield Assumption("case", "", "year", case["year"], "", "given")
    for table, section in case.items():
        if table in ("designs", "years", "pathway") or not isinstance(section, dict):
            continue
        by_zone = table == "demand" or (table == "observed" and "price" in section)
        named = not by_zone and all(isinstance(entry, dict) for entry in section.values())
        for name, entry in section.items() if named else [("", section)]:
            for key, value in entry.items():
                if (table, key, value) == ("technologies", "inflow", 0):
                    continue  # Each plant has its own, so this would mislead.
                unit = key_unit(f"{table}.{key}", attrs["currency"])
                path = (table, name, key) if named else (table, key)
                yield Assumption(table, name, key, value, unit, source(*path))
    yield Assumption("traces", "", "SHA-256", attrs["traces_sha256"], "", "derived")


def assumption_tables(
    attrs: Mapping[str, Any],
    results: Mapping[str, Record],
    levers: Mapping[str, str],
    medium: Medium,
) -> list[Table]:
    found = assumptions(attrs, results, levers)
    if medium is PAGE:
        return [replace(table, section="Assumptions") for table in _for_reading(found, results)]
    rows = [
        (a.table, a.name, *leaf, a.unit, a.source)
        for a in found
        for leaf in _leaves(a.key, a.value)
    ]
    labels = ("Table", "Name", "Key", "Value", "Unit", "Source")
    return [Table("Assumptions", "", columns_of(rows, dict.fromkeys(labels, "")))]


def _leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A table of settings as a row for each, so that its numbers are numbers."""
    if isinstance(value, dict) and value:
        for part, item in value.items():
            yield from _leaves(f"{key}.{part}", item)
    else:
        yield key, value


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


def _for_reading(found: list[Assumption], results: Mapping[str, Record]) -> Iterator[Table]:
    yield Table("", "", [], [_LEGEND], style="wide")
    single = [a for a in found if not a.name]
    designs = [a for a in found if a.table == "designs"]
    yield _listed("Designs", designs, [full_name(results[a.name]) for a in designs])
    general = [a for a in single if not _is_technical(a)]
    yield _listed("Market and finance", general, [a.table.capitalize() for a in general])
    for kind in dict.fromkeys(a.table for a in found if a.name and a.table != "designs"):
        held = [a for a in found if a.table == kind]
        if kind == "plants" and results and len({a.name for a in held}) > _MOST_COLUMNS:
            yield _existing(next(iter(results.values())))
            if dams := {a.name for a in held if a.key == "inflow" and a.value}:
                yield _side_by_side("reservoirs", [a for a in held if a.name in dams])
        else:
            yield _side_by_side(kind, held)
        if kind == "plants" and results:
            yield _dated(next(iter(results.values())))
    technical = sorted((a for a in single if _is_technical(a)), key=lambda a: a.table)
    table = _listed("", technical, [a.table.capitalize() for a in technical])
    yield replace(table, folded="How the traces were read, and the solver's settings")


def _is_technical(each: Assumption) -> bool:
    return each.table in _TECHNICAL and (each.table, each.key) != ("demand", "energy")


def _dated(record: Record) -> Table:
    case, running = stored(record, "resolved_case"), plants_in_year(record)
    rows = [
        (
            name,
            p.get("capacity"),
            *(rounded(p.get(k)) for k in ("opens", "closes")),
            name in running,
        )
        for name, p in case["plants"].items()
        if "opens" in p or "closes" in p
    ]
    counts = f"Runs in {case['year']}" if "year" in case else "Counted"
    units = {"Plant": "", "Capacity": "MW", "Opens": "", "Closes": "", counts: ""}
    title = "Plants that open or close"
    return Table("", title, columns_of(rows, units), folded=title if rows[_MOST_ENTRIES:] else "")


def _values(label: str, some: Sequence[Assumption | None]) -> Column:
    values, sources = [a and rounded(a.value) for a in some], [a.source if a else "" for a in some]
    return Column("", label, "", values, asides=sources)


def _listed(title: str, some: list[Assumption], groups: list[str]) -> Table:
    settings = Column("", "Setting", "", [with_unit(a.key, a.unit) for a in some])
    return Table("", title, [settings, _values("Value", some)], groups=groups)


def _existing(record: Record) -> Table:
    plants = (each for each in holdings(record) if each.role == "existing")
    rows = [(h.technology, len(h.resources), h.capacity_mw + h.retired_mw) for h in plants]
    columns = columns_of(rows, {"Technology": "", "Plants": "", "Capacity": "MW"})
    note = "The workbook and the saved case.json have each plant's own figures."
    return Table("", "Existing plants", columns, [note])


def _side_by_side(kind: str, held: list[Assumption]) -> Table:
    names = list(dict.fromkeys(a.name for a in held))
    shown, rows = names[:_MOST_ENTRIES], dict[str, dict[str, Assumption]]()
    for each in (a for a in held if a.name in shown):
        rows.setdefault(with_unit(each.key, each.unit), {})[each.name] = each
    columns = [_values(label, [row.get(name) for name in shown]) for label, row in rows.items()]
    rest = len(names) - len(shown)
    notes = [f"The workbook and the saved case.json have {counted(rest, 'other')}."] if rest else []
    columns, style = [Column("", "Setting", "", shown), *columns], "wide" if shown[3:] else ""
    return Table("", kind.capitalize(), columns, notes, transposed=True, style=style)
