"""Times a 50-run sweep of the default (synthetic) case against 25 separate `mdt compare` calls.

The goal, on two cores, is a ratio of at most 0.6. Run: python benchmarks/sweep.py
"""

from __future__ import annotations

import itertools
import json
import math
import subprocess
import sys
import tempfile
import time
from typing import Any

DESIGNS = ("eom", "eim")
VARY = {"plants.wind.energy_share": (0, 0.2, 0.4, 0.6, 0.8), "agents.*.count": (1, 2, 3, 4, 5)}


def _mdt(*arguments: str) -> tuple[float, Any]:
    """The seconds that a command takes from start to end, and its JSON."""
    command = [sys.executable, "-m", "mdt_cli", *arguments, "--format", "json"]
    began = time.perf_counter()
    ran = subprocess.run(command, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    # Exit 3 is a result too: a point that cycles.
    if ran.returncode not in (0, 3):
        raise RuntimeError(ran.stderr)
    return seconds, json.loads(ran.stdout)


def measure() -> dict[str, float]:
    axes = [f"--vary={key}={','.join(map(str, values))}" for key, values in VARY.items()]
    with tempfile.TemporaryDirectory() as folder:
        sweep_seconds, swept = _mdt("sweep", *DESIGNS, *axes, "--workers=2", f"--out={folder}")
    compare_seconds, separate = 0.0, []
    for point in itertools.product(*VARY.values()):
        settings = [f"--set={key}={value}" for key, value in zip(VARY, point, strict=True)]
        seconds, compared = _mdt("compare", *DESIGNS, *settings)
        compare_seconds += seconds
        separate += compared["designs"].values()
    for run, alone in zip(swept["runs"], separate, strict=True):
        same = run["status"] == alone["status"] and all(
            math.isclose(run["metrics"][key], value, rel_tol=1e-9, abs_tol=1e-6)
            for key, value in alone["metrics"].items()
        )
        if not same:
            raise RuntimeError(f"The sweep differs from compare: {run['design']}, {run['point']}")
    return {
        "sweep_seconds": sweep_seconds,
        "compare_seconds": compare_seconds,
        "ratio": sweep_seconds / compare_seconds,
    }


def main() -> None:
    figures = measure()
    print(f"One sweep of 50 runs, saved: {figures['sweep_seconds']:.1f} s")
    print(f"25 calls of mdt compare:     {figures['compare_seconds']:.1f} s")
    print(f"Ratio: {figures['ratio']:.2f} (the goal is at most 0.60)")


if __name__ == "__main__":
    main()
