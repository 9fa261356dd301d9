"""The units of a case's keys. A saved result must be shown without the schemas that hold them."""

from __future__ import annotations

import re

from mdt.results.record import Record
from mdt.results.showing.words import stored

_COSTS = {
    "investment_cost": "{}/MW",
    "fixed_cost": "{}/MW a year",
    "variable_cost": "{}/MWh",
    "emissions": "t/MWh",
    "outage_rate": "fraction",
    "repair_hours": "h",
}
#: By table and key. The braces stand for the currency.
_UNITS = {
    "market": {"price_cap": "{}/MWh", "carbon_price": "{}/t"},
    "strips": {"value": "{}/MWh", "share": "fraction"},
    "finance": dict.fromkeys(("cost_of_equity", "cost_of_debt", "gearing"), "fraction"),
    "technologies": _COSTS | {"lifetime": "years", "duration": "h", "efficiency": "fraction"},
    "plants": _COSTS | {"capacity": "MW", "energy_share": "fraction"},
    "agents": {
        "count": "firms",
        "step": "MW",
        "max_capacity": "MW",
        "initial_capacity": "MW",
    },
    "lines": {"capacity": "MW"},
    "solver": {"tolerance": "{} a year", "time_limit": "s"},
}
_WORDS = {"lole_hours": "LOLE target", "net_cone": "net CONE"}


def key_unit(key: str, currency: str) -> str:
    """Empty where no unit is known."""
    parts = key.split(".")
    return _UNITS.get(parts[0], {}).get(parts[-1], "").format(currency or "money")


def setting_unit(unit: str, currency: str) -> str:
    """A unit as a design states it, such as "per MWh", with the currency put in."""
    money = currency or "money"
    return money if unit == "money" else f"{money} {unit}" if unit.startswith("per ") else unit


def key_words(key: str) -> str:
    """A dotted key in words: "price cap", or "variable cost of ccgt"."""
    table, *rest = (part.strip('"') for part in re.findall(r'"[^"]*"|[^.]+', key))
    owner = rest.pop(0) if len(rest) > 1 else "*"
    if (table, rest) == ("agents", ["count"]):
        return "firms in each group" if owner == "*" else f"number of {owner} firms"
    words = " ".join(_WORDS.get(part, part.replace("_", " ")) for part in rest if part != "*")
    return (words or table) + f" of {owner}" * (owner != "*")


def lever_words(record: Record, key: str) -> tuple[str, str]:
    """What a design's lever is called, and its unit."""
    currency, units = record.dataset.attrs["currency"], stored(record, "setting_units") or {}
    own = next((unit for name, unit in units.items() if key.endswith(f".{name}")), "")
    words = key_words(key).rpartition(" of ")[0] if key.startswith("designs.") else key_words(key)
    return words, key_unit(key, currency) or setting_unit(own, currency)


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit and unit not in words.split() else words
