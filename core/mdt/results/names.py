"""The names, units and plain meanings of what a result holds."""

from __future__ import annotations

RESULT_FORMAT = 1
#: How the note on closed entry starts, by which a comparison's answer knows it.
CLOSED_ENTRY = "Entry is closed"

#: "money" stands for the case's currency a year.
METRICS: dict[str, tuple[str, str]] = {
    "total_capacity_mw": ("Total capacity built", "MW"),
    "independent_capacity_mw": ("Independent capacity", "MW"),
    "contracted_capacity_mw": ("Contracted capacity", "MW"),
    "demand_mwh": ("Demand", "MWh"),
    "unserved_mwh": ("Unserved energy", "MWh"),
    "unserved_pct": ("Unserved share of demand", "%"),
    "lole_hours": ("Loss of load (LOLE)", "h"),
    "lost_load_cost": ("Value of lost load, mean", "money"),
    "lost_load_cost_p95": ("Value of lost load, P95", "money"),
    "demand_response_mwh": ("Demand response", "MWh"),
    "demand_response_cost": ("Value of demand response", "money"),
    "price_mean": ("Mean price", "price"),
    "hours_at_cap": ("Time at the price cap", "h"),
    "energy_cost": ("Energy cost", "money"),
    "congestion_rent": ("Congestion rent", "money"),
    "consumer_cost": ("Consumer cost", "money"),
    "system_cost": ("System cost", "money"),
    "consumer_cost_per_mwh": ("Consumer cost per MWh served", "price"),
    "consumer_cost_p95": ("Consumer cost, P95", "money"),
    "emissions_t": ("Emissions", "t"),
    "retired_capacity_mw": ("Retired capacity", "MW"),
    "peak_demand_mw": ("Peak demand", "MW"),
    "firm_capacity_mw": ("Firm capacity", "MW"),
    "reserve_margin_pct": ("Reserve margin", "%"),
    "imports_mwh": ("Imports", "MWh"),
    "exports_mwh": ("Exports", "MWh"),
    "hhi": ("Concentration (HHI)", "points"),
    "worst_zone_lole_hours": ("Loss of load (LOLE), worst zone", "h"),
    "worst_zone_unserved_pct": ("Unserved share of demand, worst zone", "%"),
}

#: For a column's heading in the terminal.
SHORT_NAMES = {
    "total_capacity_mw": "built",
    "retired_capacity_mw": "retired",
    "reserve_margin_pct": "reserve\nmargin",
    "lole_hours": "LOLE",
    "unserved_mwh": "unserved",
    "unserved_pct": "unserved",
    "worst_zone_lole_hours": "LOLE,\nworst zone",
    "worst_zone_unserved_pct": "unserved,\nworst zone",
    "price_mean": "mean\nprice",
    "consumer_cost": "consumer\ncost",
    "system_cost": "system\ncost",
}

#: The metrics that have a standard error when outages are drawn.
SAMPLED = ("lole_hours", "unserved_mwh", "system_cost", "consumer_cost")

_ENDINGS = {
    ("_per_mwh",): "price",
    ("emissions_t",): "t",
    ("_mw",): "MW",
    ("_mwh",): "MWh",
    ("_pct", "_pct_p95"): "%",
    ("hours", "hours_at_cap", "hours_at_price", "hour_of_day", "_hour"): "h",
    ("price", "price_mean", "price_level"): "price",
    (
        "_cost",
        "_cost_p95",
        "_rent",
        "_revenue",
        "payment",
        "profit",
        "_mean",
        "_cvar",
        "regret",
        "_gain",
        "_bill",
    ): "money",
}


def spell_unit(unit: str, currency: str) -> str:
    money = currency or "money"
    return {"money": money, "regret": money, "price": f"{money}/MWh"}.get(unit, unit)


def data_unit(unit: str, currency: str) -> str:
    """As `spell_unit`, and with the currency before a rate such as "per MWh"."""
    return (
        f"{currency or 'money'} {unit}" if unit.startswith("per ") else spell_unit(unit, currency)
    )


def unit_of(name: str, currency: str) -> str:
    """The unit of a result's variable, which its name tells."""
    unit = next((unit for ends, unit in _ENDINGS.items() if name.endswith(ends)), "")
    return spell_unit(unit, currency)
