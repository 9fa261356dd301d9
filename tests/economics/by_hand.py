"""Cases small enough to solve on paper."""

import pandas as pd

import mdt

TWO_STRIPS = {"high": {"share": 0.25, "value": 8000}, "low": {"share": 0.75, "value": 2000}}


def solve(demand, plants=None, design="eom", hours=1, scenario="only", columns=None, **overrides):
    """The cap is 1,000. `plants` gives (MW, variable cost) by name; `a__b=1` sets the key a.b."""
    plants = plants or {}
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": overrides.pop("strips", {"all": {"share": 1, "value": 5000}}),
        "technologies": {name: {"variable_cost": cost} for name, (_, cost) in plants.items()},
        "plants": {name: {"technology": name, "capacity": mw} for name, (mw, _) in plants.items()},
    }
    traces = {"scenario": scenario, "hours": hours, "demand": demand} | (columns or {})
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    case = mdt.load_case(config, overrides, traces=pd.DataFrame(traces))
    return mdt.solve(case, design, intervals=True)


def investor(technology, **settings):
    """Overrides that add a firm called new-1. It builds in steps of 10 MW, up to 100."""
    firm = {"type": "generator", "technology": "new", "step": 10, "max_capacity": 100}
    return {"technologies__new": technology, "agents__new": firm | settings}


def agent(result, name="new-1"):
    return result.to_dict()["agents"][name]


def prices(result):
    return result.dataset.interval_price.values[0].tolist()


def output(result, plant):
    return result.dataset.interval_output_mw.sel(resource=f"{plant} (existing)").values.tolist()


def shed(result, strip):
    return result.dataset.interval_shed_mw.sel(strip=strip).values[0].tolist()
