"""Saves a case with real supply, rules in force, owners and years, and a whole study of it.

It was run once: PYTHONPATH=tests python tests/released/make_study.py
"""

import json
from pathlib import Path

import mdt
from support import tiny_config, tiny_traces, write_case

folder = Path(__file__).parent / "format-1-study"
folder.mkdir()
config = tiny_config() | {
    "format": 1,
    "year": 2030,
    "traces": {"files": "traces.csv", "synthetic": True},
    "market": {"price_cap": 1000, "rules": ["markup", "*"], "today": "eom"},
    "observed": {"price": "spot", "strike": 100},
    "neighbours": {"abroad": {"price": 60, "capacity": [10, 5]}},
    "owners": {"Acme": {"risk_weight": 0.2}},
    "designs": {"markup": {"curve": [[10, 200], [30, 20]]}, "cm": {"derating": "marginal"}},
    "years": {"2030": {}, "2033": {"demand.energy": 900_000}},
}
config["technologies"]["dam"] = {"kind": "storage", "duration": 10, "efficiency": 1, "charging": 0}
config["technologies"]["base"] |= {"lead_time": 2, "wacc": 0.05}
config["plants"] = config.get("plants", {}) | {
    "dam": {"technology": "dam", "capacity": 10, "inflow": 3},
    "old": {"technology": "base", "capacity": 30, "closes": 2032, "owner": "Acme"},
}
for group in config["agents"].values():
    group |= {"count": 1, "conduct": "competitive"}
traces = tiny_traces(scenarios=2, days=1)
file = write_case(folder / "case", config, traces.assign(spot=traces["demand"].round()))
case, standard = mdt.load_case(file), {"lole_hours": 400}
found = {
    "backcast": mdt.backcast(case, fit=True),
    "adequacy": mdt.adequacy(case, standard=standard),
    "ranking": mdt.rank(case, ["eom", "sr"], standard=standard, each_zone=True),
    "pathway": mdt.pathway(case, ["cm"], standard=standard),
}
for name, result in found.items():
    result.save(folder / name)

expected = {name: result.to_dict() for name, result in found.items()} | {"names": mdt.__all__}
(folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")
