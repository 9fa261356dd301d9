"""A result's plants and agents, gathered by technology so that hundreds stay readable."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from mdt.results.record import Record
from mdt.results.words import stored

#: Up to this many existing plants are each a party of their own.
_FEW_PLANTS = 6
_EXISTING = " (existing)"


@dataclass
class Holding:
    """The resources of one technology and role."""

    technology: str
    role: str
    resources: list[str] = field(default_factory=list)
    capacity_mw: float = 0.0
    retired_mw: float = 0.0
    output_mwh: float = 0.0


def retirable(record: Record) -> dict[str, dict[str, Any]]:
    """The plants that may close. Each is an agent of its own name, except under a benchmark."""
    plants = stored(record, "resolved_case").get("plants", {})
    return {name: plant for name, plant in plants.items() if plant.get("retire")}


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
