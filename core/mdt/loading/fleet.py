"""Puts the rows of `[fleet]` among a case's plants, and sends their faults back to the rows.

The rows take the place of `[fleet]` in the case's tables, so a case needs its files only once.
"""

from __future__ import annotations

import copy
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mdt.errors import Fault
from mdt.loading.cells_in_use import unused_cells
from mdt.loading.overrides import apply_overrides, split_key, value_at
from mdt.model.tables import Plant
from mdt.reading.formats.table import listed
from mdt.reading.log import Log
from mdt.reading.plants.rows import Row, read_plants
from mdt.reading.plants.settings import FleetSettings, as_list
from mdt.reading.plants.titles import DATES, SIZES
from mdt.reading.words.cells import plain
from mdt.settings import validate

_FAULTS_A_COLUMN = 20


@dataclass(frozen=True)
class Roster:
    """The `[fleet]` table that was read, and what came of it."""

    table: Any = None
    rows: dict[str, Row] = field(default_factory=dict)
    #: What reading the files had to say, and that together with what this case adds.
    reading: Log = field(default_factory=Log)
    log: Log = field(default_factory=Log)
    #: By plant, the keys whose cells this case passes over.
    unused: dict[str, set[str]] = field(default_factory=dict)

    def in_case(self, config: dict[str, Any]) -> Roster:
        log, named = copy.deepcopy(self.reading), value_at(self.table, "columns") or ()
        unused = unused_cells(config, self.rows, named, log)
        return replace(self, log=log, unused=unused)

    def used(self, name: str, plant: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in plant.items() if key not in self.unused.get(name, ())}

    def date_faults(self) -> list[Fault]:
        """Those of the dates that were passed over, for a study that needs them after all."""
        faults = []
        for name, keys in self.unused.items():
            row, dates = self.rows[name], sorted(keys.intersection(DATES))
            if unread := [row.placed(key) for key in dates if key in row.faults]:
                faults += unread
            elif dates:
                problem = f"closes on {row.life[1]}, and opens on {row.life[0]}"
                faults.append(Fault(f"{row.place}: plants.{name}", problem, "Make it open first."))
        return faults

    def row_at(self, place: str) -> tuple[Row, str] | None:
        """The row and the key that a dotted place is about. A name may have dots of its own."""
        name = place.removeprefix("plants.") if place.startswith("plants.") else ""
        while name and name not in self.rows:
            name = name.rpartition(".")[0]
        return (self.rows[name], place[len(f"plants.{name}.") :]) if name else None


def with_fleet(
    config: dict[str, Any], roster: Roster, folder: Path, overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], Roster, set[str]]:
    """`config` with the rows and then the overrides in it, and the keys that those changed."""
    own = {key: value for key, value in overrides.items() if split_key(key)[0] == "fleet"}
    if not own and "fleet" not in config:
        config, changed = apply_overrides(config, overrides)
        return config, roster.in_case(config), changed
    table = config.get("fleet", roster.table)
    config, changed = apply_overrides(config | ({} if table is None else {"fleet": table}), own)
    table, log = config.pop("fleet", None), Log()
    rows: dict[str, Row] = {}
    plants = config.setdefault("plants", {})
    if not isinstance(plants, dict):
        return config, roster, changed
    before = {name: plants.pop(name) for name in roster.rows if name in plants}
    for row in _read(table, folder, log):
        if row.name in plants:
            first = rows[row.name].place if row.name in rows else "[plants] in the case file"
            problem = f"the name '{row.name}' is a duplicate of that in {first}"
            remedy = "Give each plant a name of its own"
            remedy += ', or set fleet.duplicates = "number".' if row.name in rows else "."
            log.faults.append(Fault(row.place, problem, remedy))
            continue
        rows[row.name], plants[row.name] = row, copy.deepcopy(row.keys)
        if row.name in before:
            _keep_changes(plants[row.name], roster.rows[row.name].keys, before[row.name])
    others = {key: value for key, value in overrides.items() if key not in own}
    if log.faults and not rows:
        # With no rows, a key that was meant for them would only add a misleading fault.
        others = {key: value for key, value in others.items() if split_key(key)[0] != "plants"}
    config, also = apply_overrides(config, others)
    _respell(config, rows)
    return config, Roster(table, rows, log).in_case(config), changed | also


def _read(table: Any, folder: Path, log: Log) -> list[Row]:
    if table is None:
        return []
    settings = validate(FleetSettings, table, "fleet", log.faults)
    rows = [] if log.faults else fleet_rows(settings, folder, log)
    log.notes += [f"Warning: {doubt} {how}" for doubt, how in log.doubts.items()]
    return rows


def fleet_rows(settings: FleetSettings, folder: Path, log: Log) -> list[Row]:
    """The rows as they become plants: under their final names, and with `fleet.changes` made."""
    rows = read_plants(settings, folder, Plant.model_fields, log)
    if settings.duplicates == "number":
        rows = _numbered(rows, log)
    _change(rows, settings, log)
    return rows


def _numbered(rows: list[Row], log: Log) -> list[Row]:
    """Rows that share a name become `Alder (1)`, `Alder (2)` and so on, in the file's order."""
    counts, last = Counter(row.name for row in rows), Counter[str]()
    numbered = []
    for row in rows:
        name = row.name
        while counts[row.name] > 1 and name in counts:
            last[row.name] += 1
            name = f"{row.name} ({last[row.name]})"
        numbered.append(replace(row, name=name))
    if last:
        count = sum(counts[name] for name in last)
        log.notes.append(f"{count:,} plants that share a name are numbered: {listed(list(last))}.")
    return numbered


def _change(rows: list[Row], settings: FleetSettings, log: Log) -> None:
    """Each change finds its rows by what the table says, whatever an earlier one has set."""
    cells = [
        {
            key: plain(({"name": row.name} | row.keys).get(key, ""))
            for key in ("name", "technology", "zone")
        }
        for row in rows
    ]
    for number, change in enumerate(settings.changes):
        wanted = {key: set(map(plain, as_list(given))) for key, given in change.where.items()}
        found = [at for at, own in enumerate(cells) if all(own[k] in wanted[k] for k in wanted)]
        for at in found:
            for key, value in change.set.items():
                rows[at].faults.pop(key, None)
                rows[at].keys.pop(key, None)
                if value != "":
                    rows[at].keys[key] = copy.deepcopy(value)
        if not found:
            log.notes.append(f"fleet.changes[{number}] has no effect, since no row matches it.")


def _keep_changes(plant: dict[str, Any], read: dict[str, Any], changed: dict[str, Any]) -> None:
    """An earlier override of a plant outlasts a change of the table."""
    for key in read.keys() - changed.keys():
        plant.pop(key, None)
    plant |= {key: value for key, value in changed.items() if value != read.get(key)}


def _respell(config: dict[str, Any], rows: dict[str, Row]) -> None:
    """A cell names a technology or a zone in any letter case."""
    for key, where in (("technology", "technologies"), ("zone", "demand.trace")):
        known = value_at(config, where)
        spellings: dict[str, list[str]] = {}
        for name in known if isinstance(known, dict) else ():
            spellings.setdefault(plain(name), []).append(name)
        for name, row in rows.items():
            plant, cell = value_at(config, "plants"), row.keys.get(key)
            plant = plant.get(name) if isinstance(plant, dict) else None
            meant = spellings.get(plain(cell or ""), [])
            if len(meant) == 1 and isinstance(plant, dict) and plant.get(key) == cell:
                plant[key] = row.keys[key] = meant[0]


def at_rows(faults: Iterable[Fault], roster: Roster) -> Iterator[Fault]:
    """Faults of the plants that are rows, each with its row."""
    for (row, key), fault in ((at, f) for f in faults if (at := roster.row_at(f.place))):
        # A cell that could not be read has its own fault, and leaves its key missing.
        about = SIZES if fault.problem.startswith("has no size") else [key.partition(".")[0]]
        if not row.faults.keys() & about:
            if "not a percentage" in fault.remedy:
                remedy = f"If the whole column is in percent, set fleet.scale.{key} = 0.01."
                fault = replace(fault, remedy=f"{fault.remedy} {remedy}")
            elif fault.problem.startswith(("unknown zone", "has no size", "missing", "closes on")):
                remedy = 'To go without such rows, set fleet.leave_out = { TITLE = ["CELL"] }.'
                fault = replace(fault, remedy=f"{fault.remedy} {remedy}")
            yield replace(fault, place=f"{row.place}: {fault.place}")


def condensed(faults: Iterable[Fault]) -> list[Fault]:
    """A mistake that runs down a column of 500 rows is told in a few lines."""
    alike: dict[tuple[str, ...], list[Fault]] = {}
    columns: dict[tuple[str, str], set[str]] = {}
    for fault in sorted(faults, key=_in_file_order):
        table, is_row, rest = fault.place.partition(", row ")
        column = (table, rest.rpartition(".")[2])
        problems = columns.setdefault(column, set())
        if len(problems) < _FAULTS_A_COLUMN or not is_row:
            problems.add(fault.problem)
        # Past the first few problems of a column, the rest make one group.
        group = fault.problem if fault.problem in problems else ""
        alike.setdefault((*column, group), []).append(fault)
    shown = []
    for first, *others in alike.values():
        if len(others) < 3:
            shown += [first, *others]
            continue
        numbers = listed([each.place.partition(", row ")[2].partition(":")[0] for each in others])
        shown.append(replace(first, problem=f"{first.problem} (likewise rows {numbers})"))
    return shown


def _in_file_order(fault: Fault) -> tuple[str, int]:
    row = re.match(r"(.*?), row (\d+)", fault.place)
    return (row[1], int(row[2])) if row else (fault.place, 0)
