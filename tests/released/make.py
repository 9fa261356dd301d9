"""Saves small synthetic results in today's format, for every later release to open.

Run it once for each new format: PYTHONPATH=tests python tests/released/make.py
"""

import json
from pathlib import Path

import mdt
from mdt.results.names import RESULT_FORMAT
from mdt.sweeping import saved_point
from support import tiny_case

folder = Path(__file__).parent / f"format-{RESULT_FORMAT}"
folder.mkdir()
case = tiny_case({"traces.synthetic": True, "agents.*.count": 1}, scenarios=2, days=1)
result = mdt.solve(case, "eim", intervals=True)
result.save(folder / "result")
comparison = mdt.compare(case, ["eom", "planner"])
comparison.save(folder / "comparison")
vary = {"market.price_cap": [500, -1], "agents.*.conduct": ["strategic"]}
grid = mdt.sweep(case, ["eom"], vary, out=folder / "sweep")
point = saved_point(folder / "sweep", {key: values[0] for key, values in vary.items()})

expected = {
    "result": result.to_dict(),
    "comparison": comparison.to_dict(),
    "sweep": {name: grid[name].values.ravel().tolist() for name in grid.variables},
    "point": point.to_dict(),
    "totals": {
        name: float(values.sum())
        for name, values in result.dataset.variables.items()
        if values.dtype.kind == "f"
    },
}
(folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")
for lock in folder.glob("*/.mdt-lock"):
    lock.unlink()
