"""States a bundled case over ten years of growing demand, for run.py to time.

It prints JSON: the `--set` of its "one" first year and of all "ten", and for each year of the
pathway its metrics and the `--set`s that give that year's own case.
"""

from __future__ import annotations

import json
import sys
from typing import Any

import mdt


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


def main(name: str, design: str) -> None:
    case = mdt.load_case(name)
    energy = 8760 * case.traces.mean(case.demand.sum(axis=0))
    years = {str(2030 + n): {"demand.energy": energy * 1.02**n} for n in range(10)}
    separate = []
    for result in (
        mdt.pathway(case.with_overrides({"years": years}), design).results[design].values()
    ):
        stated = json.loads(result.dataset.attrs["resolved_case"])
        keys = [f"--set={k}={toml(stated[k])}" for k in ("year", "demand", "plants", "pathway")]
        separate.append((keys, result.metrics))
    spans = {"one": {"2030": years["2030"]}, "ten": years}
    print(json.dumps({k: f"--set=years={toml(v)}" for k, v in spans.items()} | {"each": separate}))


if __name__ == "__main__":
    main(*sys.argv[1:])
