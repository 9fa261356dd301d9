"""Which cells of a table of plants a run uses. One that it does not use is never a fault.

People's tables have columns such as `efficiency` and `closes` for purposes of their own. Whether
a run uses them depends on keys that an override may change, so each case works it out afresh.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from mdt.loading.registry import registry
from mdt.model.tables import STORE_KEYS
from mdt.reading.formats.table import listed
from mdt.reading.log import Log
from mdt.reading.plants.rows import Row
from mdt.reading.plants.titles import DATES, EXACT_KEYS
from mdt.reading.words.plants import BEST_THERMAL_EFFICIENCY


def unused_cells(
    config: dict[str, Any], rows: Mapping[str, Row], named: Collection[str], log: Log
) -> dict[str, set[str]]:
    """The keys to pass over, by plant. `named` are those in `fleet.columns`.

    Of the `EXACT_KEYS`, the faults of cells that are used go to `log`, with notes on the others.
    """
    tables = given if isinstance(given := config.get("plants"), dict) else {}
    plants = [(row, own) for n, row in rows.items() if isinstance(own := tables.get(n), dict)]
    stores = {row.name: _keys_of_a_store(config, own.get("technology")) for row, own in plants}
    thermal = {row.table for row, _ in plants if "efficiency" in row.keys and not stores[row.name]}
    excuses = _excuses(config, named)
    unused: dict[str, set[str]] = defaultdict(set)
    # By table and key, and then by reason: the rows' numbers.
    passed_over: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
    for row, plant in plants:
        # What an override has set is no cell.
        cells = {key for key in EXACT_KEYS if plant.get(key) == row.keys.get(key)}
        cells &= {*row.keys, *row.faults}
        beside_thermal = row.table in thermal and "efficiency" not in named
        reasons = dict(_reasons(row, stores[row.name], beside_thermal, excuses))
        log.faults += [row.placed(key) for key in row.faults if key in cells - reasons.keys()]
        for key in sorted(cells & reasons.keys()):
            unused[row.name].add(key)
            passed_over[row.table, key].setdefault(reasons[key], []).append(str(row.number))
    for (table, key), numbers in passed_over.items():
        told = [f"on row {listed(numbers[reason])}, as {reason}" for reason in numbers]
        more = "; and on other rows" if told[3:] else ""
        log.notes.append(f"In {table}, `{key}` is passed over {'; '.join(told[:3])}{more}.")
    return dict(unused)


def _keys_of_a_store(config: dict[str, Any], technology: Any) -> set[str]:
    tables = config.get("technologies")
    table = tables.get(str(technology)) if isinstance(tables, dict) else None
    name = table.get("kind") if isinstance(table, dict) else None
    kind = registry()["technology_kinds"].get(str(name))
    return {*STORE_KEYS} & {*kind.model_fields} if kind and kind.coupled else set()


def _excuses(config: dict[str, Any], named: Collection[str]) -> dict[str, str]:
    """The keys whose bad cells this case can do without, and why."""
    excuses: dict[str, str] = {}
    if not config.keys() & {"year", "years"}:
        excuses |= dict.fromkeys(DATES, "the case has no `year`")
    if "owners" not in config:
        excuses["owner"] = "owners are only labels"
    if "investment_cost" not in named:
        excuses["investment_cost"] = "its technology's stands"
    return excuses


def _reasons(
    row: Row, store: set[str], beside_thermal: bool, excuses: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Each key that the row may pass over, and why. An inflow of no store stays, to be refused."""
    for key in row.faults.keys() & excuses.keys():
        yield key, f"{row.faults[key].problem}, and {excuses[key]}"
    for key in excuses.keys() & DATES if row.life[1] <= row.life[0] else ():
        yield key, f"the plant closes before it opens, and {excuses[key]}"
    for key in STORE_KEYS:
        if key not in store and (key != "inflow" or row.keys.get(key) == 0):
            yield key, "its technology is no store"
    if store and beside_thermal and row.keys.get("efficiency", 1) <= BEST_THERMAL_EFFICIENCY:
        yield "efficiency", "it looks thermal. If it is not, name its column in fleet.columns"
