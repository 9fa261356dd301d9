"""A result's plants and agents, gathered by technology to stay readable, and its neighbours."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mdt.results.record import Record
from mdt.results.tables.model import Column, Table, design_column, picked
from mdt.results.words import stored

#: Up to this many existing plants are each a party of their own.
_FEW_PLANTS = 6
_EXISTING = " (existing)"
TRADE_MONEY = (
    "The party “congestion rent” owns the lines. It sells imports and buys exports at the zone's "
    "price, which shows net under energy. It settles them with suppliers at the neighbour's price."
)
_TRADE = {
    "imports_mwh": ("Imports", "MWh"),
    "exports_mwh": ("Exports", "MWh"),
    "import_cost": ("Cost of imports", "money"),
    "export_revenue": ("Revenue from exports", "money"),
}


@dataclass
class Holding:
    """The resources of one technology and role."""

    technology: str
    role: str
    resources: list[str] = field(default_factory=list)
    capacity_mw: float = 0.0
    retired_mw: float = 0.0
    output_mwh: float = 0.0


def plants_in_year(record: Record) -> dict[str, dict[str, Any]]:
    """Of the case's plants, those that run in its `year`."""
    plants = stored(record, "resolved_case").get("plants", {})
    held = set(record.dataset["resource"].values)
    dated = {name for name, plant in plants.items() if "opens" in plant or "closes" in plant}
    return {n: plant for n, plant in plants.items() if n not in dated or n + _EXISTING in held}


def retirable(record: Record) -> dict[str, dict[str, Any]]:
    """The plants that may close. Each is an agent of its own name, except under a benchmark."""
    return {name: plant for name, plant in plants_in_year(record).items() if plant.get("retire")}


def holdings(record: Record) -> list[Holding]:
    sizes = {name + _EXISTING: p.get("capacity", 0.0) for name, p in retirable(record).items()}
    found: dict[tuple[str, str], Holding] = {}
    for name, each in record.to_dict()["resources"].items():
        key = each["technology"], each["role"]
        holding = found.setdefault(key, Holding(*key))
        holding.resources.append(name)
        holding.capacity_mw += each["capacity_mw"]
        holding.retired_mw += max(sizes.get(name, 0.0) - each["capacity_mw"], 0.0)
        holding.output_mwh += each["output_mwh"]
    return list(found.values())


def investors(record: Record) -> dict[str, str]:
    """Each investing firm's group."""
    data, plants = record.dataset, retirable(record)
    columns = (data[key].values.tolist() for key in ("agent", "agent_group", "agent_is_investor"))
    return {
        name: group
        for name, group, invests in zip(*columns, strict=True)
        if invests and name not in plants
    }


def own_agents(record: Record) -> list[str]:
    """The agents that the design brings."""
    others = {*investors(record), *retirable(record)}
    return [name for name in record.dataset["agent"].values.tolist() if name not in others]


def parties(record: Record) -> dict[str, str]:
    """The party that stands for each firm and plant: its group, or its technology's plants."""
    data = record.dataset
    keys = ("resource", "resource_technology", "resource_role")
    columns = (data[key].values.tolist() for key in keys)
    plants = {name: kind for name, kind, role in zip(*columns, strict=True) if role == "existing"}
    counts = Counter(plants.values())
    found = {
        name: kind + _EXISTING if len(plants) > _FEW_PLANTS and counts[kind] > 1 else name
        for name, kind in plants.items()
    }
    owners = {name: found.get(name + _EXISTING, name) for name in retirable(record)}
    return found | owners | investors(record)


def has_trade(record: Record) -> bool:
    return "neighbour" in record.dataset.dims


def neighbour_columns(results: Mapping[str, Record]) -> list[Column]:
    """A group for each neighbour."""
    found = [result.to_dict()["neighbours"] for result in results.values()]
    return [
        Column(
            f"neighbours.{name}.{key}", *label, picked(found, name, key), group=f"Neighbour {name}"
        )
        for name in dict.fromkeys(name for each in found for name in each)
        for key, label in _TRADE.items()
    ]


def trade_by_neighbour(results: Mapping[str, Record]) -> Table:
    if not (rows := neighbour_columns(results)):
        return Table("Trade", "", [])
    note = (
        "Both sums are at the neighbour's own price, and system cost counts the first less the "
        "second. Consumers pay their zone's price for all that they use, and the gap between the "
        "two prices is congestion rent. Exports are no part of demand."
    )
    columns, title = [design_column(results, ""), *rows], "Trade with each neighbour, a year"
    return Table("Trade", title, columns, [note], transposed=True, section="Storage and zones")
