"""The units of a case's keys. A saved result must be drawn without the schemas that hold them."""

from __future__ import annotations

#: By table and key. The braces stand for the currency.
_UNITS = {
    "market": {"price_cap": "{}/MWh"},
    "strips": {"value": "{}/MWh", "share": "fraction"},
    "finance": dict.fromkeys(("cost_of_equity", "cost_of_debt", "gearing"), "fraction"),
    "technologies": {
        "investment_cost": "{}/MW",
        "fixed_cost": "{}/MW a year",
        "variable_cost": "{}/MWh",
        "lifetime": "years",
        "duration": "h",
        "efficiency": "fraction",
    },
    "plants": {"capacity": "MW", "energy_share": "fraction"},
    "agents": {
        "count": "firms a group",
        "step": "MW",
        "max_capacity": "MW",
        "initial_capacity": "MW",
    },
    "lines": {"capacity": "MW"},
    "solver": {"tolerance": "{} a year", "time_limit": "s"},
}


def unit_suffix(key: str, currency: str) -> str:
    """What follows a dotted key in a label, such as " (MW)". Empty where no unit is known."""
    parts = key.split(".")
    unit = _UNITS.get(parts[0], {}).get(parts[-1])
    return f" ({unit.format(currency or 'money')})" if unit else ""
