"""A case as the oracles see it: read from the raw dict and table, with nothing from mdt."""

from dataclasses import dataclass

import pandas as pd

FIRM_DEFAULTS = {
    "count": 1,
    "step": 25,
    "initial_capacity": 0,
    "risk_weight": 0.5,
    "confidence": 0.95,
    "conduct": "strategic",
    "capital_charge": False,
    "zone": "system",
}
TECHNOLOGY_DEFAULTS = {
    "kind": "generator",
    "investment_cost": 0,
    "fixed_cost": 0,
    "variable_cost": 0,
    "lifetime": 25,
    "availability": 1,
}


@dataclass(frozen=True)
class Unit:
    name: str
    technology: str
    capacity: float
    role: str  # existing, independent, contracted or reserve
    zone: str = "system"


class World:
    def __init__(self, config, traces):
        self.config, self.traces = config, traces
        self.rows = traces.to_dict("records")
        self.scenarios = list(dict.fromkeys(traces["scenario"]))
        equal = dict.fromkeys(self.scenarios, 1 / len(self.scenarios))
        self.probability = config.get("traces", {}).get("probabilities", equal)
        self.cap = config["market"]["price_cap"]
        trace = config["demand"]["trace"]
        self.zones = trace if isinstance(trace, dict) else {"system": trace}
        self.strips = config["strips"]
        self.responsive = [
            name
            for name, strip in self.strips.items()
            if strip.get("responsive") and strip["value"] < self.cap
        ]
        self.firm_strips = [name for name in self.strips if name not in self.responsive]
        self.firm_share = sum(self.strips[name]["share"] for name in self.firm_strips)
        self.technologies = {
            name: TECHNOLOGY_DEFAULTS | table for name, table in config["technologies"].items()
        }
        finance = {"cost_of_equity": 0.12, "cost_of_debt": 0.08, "gearing": 0.6}
        finance |= config.get("finance", {})
        self.debt_rate = finance["cost_of_debt"] * finance["gearing"]
        self.wacc = finance["cost_of_equity"] * (1 - finance["gearing"]) + self.debt_rate
        self.plants = [
            Unit(
                f"{name} (existing)",
                plant["technology"],
                plant["capacity"],
                "existing",
                plant.get("zone", "system"),
            )
            for name, plant in config.get("plants", {}).items()
        ]
        self.firms = {}
        for group, table in config.get("agents", {}).items():
            table = FIRM_DEFAULTS | table
            for number in range(table["count"]):
                start = table["initial_capacity"]
                start = start[number] if isinstance(start, list) else start
                self.firms[f"{group}-{number + 1}"] = table | {"group": group, "start": start}

    @property
    def start(self):
        return {name: firm["start"] for name, firm in self.firms.items()}

    @property
    def peak(self):
        return max(self.demand(row) for row in self.rows)

    @property
    def length(self):
        """An interval's physical length, in hours."""
        return (self.rows[1]["time"] - self.rows[0]["time"]) / pd.Timedelta(hours=1)

    def settings(self, design):
        return self.config.get("designs", {}).get(design, {})

    def demand(self, row, zone=None):
        return sum(max(row[self.zones[each]], 0) for each in ([zone] if zone else self.zones))

    def weight(self, row):
        return row["hours"] * self.probability[row["scenario"]]

    def availability(self, technology, row):
        given = self.technologies[technology]["availability"]
        return row[given] if isinstance(given, str) else given

    def annuity(self, technology):
        table = self.technologies[technology]
        return table["investment_cost"] * self.wacc / (1 - (1 + self.wacc) ** -table["lifetime"])

    def full_cost(self, technology):
        return self.technologies[technology]["fixed_cost"] + self.annuity(technology)

    def grid(self, name):
        firm = self.firms[name]
        return [firm["step"] * n for n in range(round(firm["max_capacity"] / firm["step"]) + 1)]

    def fleet(self, holdings, contracted=()):
        built = [
            Unit(name, firm["technology"], holdings[name], "independent", firm["zone"])
            for name, firm in self.firms.items()
        ]
        return [*self.plants, *built, *contracted]

    def mean(self, values):
        return sum(self.probability[scenario] * values[scenario] for scenario in self.scenarios)

    def cvar(self, values, confidence):
        left, total = 1 - confidence, 0
        for scenario in sorted(self.scenarios, key=values.get):
            taken = min(left, self.probability[scenario])
            total += taken * values[scenario]
            left -= taken
        return total / (1 - confidence)

    def utility(self, values, risk_weight, confidence):
        return (1 - risk_weight) * self.mean(values) + risk_weight * self.cvar(values, confidence)

    def p95(self, values):
        reached = 0
        for scenario in sorted(self.scenarios, key=values.get):
            reached += self.probability[scenario]
            if reached >= 0.95 - 1e-12:
                return values[scenario]
        raise AssertionError("the probabilities do not sum to 1")
