"""A case of four blocks of demand, whose years can be solved by hand."""

import pandas as pd

import mdt

#: Free entry stops at 120 MW, where 10 hours at the cap pay the annuity and 2 would not.
BLOCKS = pd.DataFrame({"scenario": "only", "hours": [2, 8, 50, 8700], "demand": [145, 125, 95, 55]})
ANNUITY = 500_000 * 0.1 / (1 - 1.1**-25)
CONFIG = {
    "currency": "EUR",
    "market": {"price_cap": 10_050},
    "demand": {"trace": "demand"},
    "strips": {"all": {"share": 1, "value": 10_050}},
    "finance": {"cost_of_equity": 0.1, "cost_of_debt": 0.1},
    "technologies": {
        "coal": {"variable_cost": 50},
        "gas": {"investment_cost": 500_000, "variable_cost": 50},
    },
    "plants": {
        "old": {"technology": "coal", "capacity": 40, "closes": 2032},
        "young": {"technology": "coal", "capacity": 60},
    },
    "agents": {
        "gas": {"type": "generator", "technology": "gas", "conduct": "competitive", "step": 10}
    },
    "years": {"2030": {}, "2032": {}, "2035": {}},
}


def decade(overrides=None):
    return mdt.load_case(CONFIG, overrides, traces=BLOCKS)


def follow(case, design="eom", **options):
    """One design's JSON."""
    [found] = mdt.pathway(case, [design], workers=1, **options).to_dict()["designs"].values()
    return found


def series(found, key):
    return [year["metrics"][key] for year in found["years"].values()]


def built(found):
    return {name: vintage["capacity_mw"] for name, vintage in found["vintages"].items()}
