"""Saves what format 1 gained without changing: a case with a real fleet, and a ranking of it.

It was run once: PYTHONPATH=tests python tests/released/make_additions.py
"""

import json
from pathlib import Path

import mdt
from support import tiny_config, tiny_traces, write_case

folder = Path(__file__).parent / "format-1-additions"
folder.mkdir()
config = tiny_config() | {
    "format": 1,
    "traces": {"files": "traces.csv", "synthetic": True, "keep": ["gas"]},
    "market": {"price_cap": 1000, "carbon_price": 20},
    "fleet": {"files": "plants.csv", "columns": {"capacity": "MW"}},
    "outages": {"draws": 2, "seed": 1},
    "designs": {"both": {"extends": ["cm", "ordc"]}, "hedge": {"strike": 200}},
}
config["technologies"]["base"] |= {"emissions": 0.5, "variable_cost": {"s0": 20, "s1": 30}}
config["technologies"]["peak"] |= {"outage_rate": 0.1, "repair_hours": 6, "variable_cost": "gas"}
file = write_case(folder / "case", config, tiny_traces(scenarios=2, days=1).assign(gas=80))
plants = "name,technology,MW,units,retire\nold,peak,20,2,true\n"
(folder / "case" / "plants.csv").write_text(plants)
case = mdt.load_case(file, {"agents.*.conduct": "competitive"})
ranking = mdt.rank(case, ["cm", "sr"], standard={"lole_hours": 400})
ranking.save(folder / "ranking")

expected = {"ranking": ranking.to_dict(), "names": mdt.__all__}
(folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")
