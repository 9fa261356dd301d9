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

_NO_STORE = "its technology is no store"
_THERMAL = "it looks thermal. If it is a round trip's, name its column in fleet.columns"


def unused_cells(
    config: dict[str, Any], rows: Mapping[str, Row], named: Collection[str], log: Log
) -> dict[str, set[str]]:
    """The keys to pass over, by plant. `named` are those in `fleet.columns`.

    Of the `EXACT_KEYS`, the faults of cells that are used go to `log`, with notes on the others.
    """
    tables = given if isinstance(given := config.get("plants"), dict) else {}
    plants = [(row, own) for n, row in rows.items() if isinstance(own := tables.get(n), dict)]
    stores = {row.name: _keys_of_a_store(config, own.get("technology")) for row, own in plants}
    with_thermal = {
        row.table
        for row, _ in plants
        if "efficiency" in row.keys and not stores[row.name] and "efficiency" not in named
    }
    unused: dict[str, set[str]] = defaultdict(set)
    # By table and key, and then by reason: the rows' numbers.
    passed_over: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
    for row, plant in plants:
        # What an override has set is no cell.
        cells = {key for key in (*row.keys, *row.faults) if plant.get(key) == row.keys.get(key)}
        cells.intersection_update(EXACT_KEYS)
        reasons = dict(_of_no_use(row, stores[row.name], row.table in with_thermal))
        for key, fault in row.faults.items():
            if key in cells and key not in reasons:
                if why := _why_unused(key, config):
                    reasons[key] = f"{fault.problem}, and {why}"
                else:
                    log.faults.append(row.placed(key))
        if row.life[1] <= row.life[0] and (why := _why_unused("opens", config)):
            reasons |= dict.fromkeys(DATES, f"the plant closes before it opens, and {why}")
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


def _of_no_use(row: Row, store: set[str], beside_thermal: bool) -> Iterator[tuple[str, str]]:
    """Keys of a store, with why each is passed over. An inflow stays, to be refused."""
    for key in STORE_KEYS:
        if key not in store and (key != "inflow" or row.keys.get(key) == 0):
            yield key, _NO_STORE
    if store and beside_thermal and row.keys.get("efficiency", 1) <= BEST_THERMAL_EFFICIENCY:
        yield "efficiency", _THERMAL


def _why_unused(key: str, config: dict[str, Any]) -> str | None:
    if key in DATES and not config.keys() & {"year", "years"}:
        return "the case has no `year`"
    return "owners are only labels" if key == "owner" and "owners" not in config else None
