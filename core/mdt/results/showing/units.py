"""The units of a case's keys. A saved result must be shown without the schemas that hold them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from mdt.results.declared import labels_of
from mdt.results.names import data_unit
from mdt.results.record import Record
from mdt.results.words import lowered, stored
from mdt.rules.design import Label

_COSTS = {
    "investment_cost": "{}/MW",
    "fixed_cost": "{}/MW a year",
    "variable_cost": "{}/MWh",
    "emissions": "t/MWh",
    "outage_rate": "fraction",
    "repair_hours": "h",
    "duration": "h",
    "efficiency": "fraction",
    "charging": "fraction",
    "inflow": "MW",
}
_LINKS = {"capacity": "MW", "outage_rate": "fraction", "repair_hours": "h"}
#: By table and key. The braces stand for the currency.
_UNITS = {
    "market": {"price_cap": "{}/MWh", "carbon_price": "{}/t"},
    "observed": {"strike": "{}/MWh"},
    "strips": {"value": "{}/MWh", "share": "fraction"},
    "finance": dict.fromkeys(("cost_of_equity", "cost_of_debt", "gearing"), "fraction"),
    "technologies": _COSTS | {"lifetime": "years", "wacc": "fraction"},
    "plants": _COSTS | {"capacity": "MW", "energy_share": "fraction"},
    "agents": {
        "count": "firms",
        "step": "MW",
        "max_capacity": "MW",
        "initial_capacity": "MW",
    },
    "lines": _LINKS | {"loss": "fraction"},
    "neighbours": _LINKS | {"price": "{}/MWh"},
    "demand": {"energy": "MWh a year"},
    "solver": {"tolerance": "{} a year", "time_limit": "s"},
}


def key_unit(key: str, currency: str) -> str:
    """Empty where no unit is known."""
    parts = key.split(".")
    return _UNITS.get(parts[0], {}).get(parts[-1], "").format(currency or "money")


def key_label(key: str, currency: str, records: Sequence[Record]) -> tuple[str, str]:
    """A dotted key in words, such as "variable cost of ccgt", and its unit."""
    table, *rest = (part.strip('"') for part in re.findall(r'"[^"]*"|[^.]+', key))
    owner = rest.pop(0) if len(rest) > 1 else "*"
    if (table, rest) == ("agents", ["count"]):
        return "firms in each group" if owner == "*" else f"number of {owner} firms", "firms"
    labels = {"lole_hours": Label("LOLE target")} | labels_of(records) if table == "designs" else {}
    parts = (lowered(labels[p].words) if p in labels else p.replace("_", " ") for p in rest)
    words = " ".join(part for part in parts if part != "*") or table
    units = (
        data_unit(unit, currency)
        for record in records
        for name, unit in (stored(record, "setting_units") or {}).items()
        if key in (f"designs.{record.design}.{name}", f"designs.{name}")
    )
    return words if owner == "*" else f"{words} of {owner}", next(units, key_unit(key, currency))


def lever_words(record: Record, key: str) -> tuple[str, str]:
    """What a design's lever is called, and its unit."""
    words, unit = key_label(key, record.dataset.attrs["currency"], [record])
    return words.rpartition(" of ")[0] if key.startswith("designs.") else words, unit
