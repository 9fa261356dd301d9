"""The planner's problem in PyPSA with HiGHS, to set beside `mdt run planner`.

Run it with `python benchmarks/pypsa_planner.py CASE.toml`. It prints JSON, and does not import
mdt. The case must be like the measured South Australian one: one zone, generators only, and one
CSV file with a `timestamp` column whose calendar years are equally likely.
"""

from __future__ import annotations

import argparse
import json
import logging
import os
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

HOURS_PER_YEAR = 8760


def full_cost(technology: dict[str, Any], finance: dict[str, float]) -> float:
    gearing = finance.get("gearing", 0.6)
    equity, debt = finance.get("cost_of_equity", 0.12), finance.get("cost_of_debt", 0.08)
    wacc = equity * (1 - gearing) + debt * gearing
    recovery = wacc / (1 - (1 + wacc) ** -technology.get("lifetime", 25))
    return technology.get("fixed_cost", 0) + technology.get("investment_cost", 0) * recovery


def build(case: dict[str, Any], traces: pd.DataFrame) -> tuple[pypsa.Network, float]:
    """The network, and the full cost of existing plants, which its objective leaves out."""
    # Nothing links the intervals, so the years are one set of snapshots with expected hours.
    years = traces.index.year.to_series(index=traces.index)
    hours = HOURS_PER_YEAR / years.map(years.value_counts()) / years.nunique()
    demand = traces[case["demand"]["trace"]].clip(lower=0)
    network = pypsa.Network()
    network.set_snapshots(traces.index)
    network.snapshot_weightings["objective"] = hours
    network.add("Carrier", "AC")
    network.add("Bus", "system", carrier="AC")
    network.add("Load", "demand", bus="system", p_set=demand)

    def generator(name: str, **attributes: Any) -> None:
        network.add("Generator", name, bus="system", **attributes)

    def terms(name: str) -> tuple[Any, float, float]:
        technology = case["technologies"][name]
        given = technology.get("availability", 1.0)
        return (
            traces[given] if isinstance(given, str) else given,
            technology.get("variable_cost", 0),
            full_cost(technology, case.get("finance", {})),
        )

    existing_cost = 0.0
    for name, plant in case.get("plants", {}).items():
        share, running, yearly = terms(plant["technology"])
        capacity = plant.get("capacity")
        if capacity is None:
            capacity = plant["energy_share"] * (hours * demand).sum() / (hours * share).sum()
        generator(f"{name} (existing)", p_nom=capacity, p_max_pu=share, marginal_cost=running)
        existing_cost += yearly * capacity
    groups = [group for group in case["agents"].values() if group.get("count", 1)]
    for name in dict.fromkeys(group["technology"] for group in groups):
        share, running, yearly = terms(name)
        generator(
            name, p_nom_extendable=True, p_max_pu=share, marginal_cost=running, capital_cost=yearly
        )
    peak = demand.max()
    for name, strip in case["strips"].items():
        size, value = strip["share"] * peak, strip["value"]
        generator(f"{name} (shed)", p_nom=size, p_max_pu=demand / peak, marginal_cost=value)
    return network, existing_cost


def solve(path: Path) -> dict[str, Any]:
    case = tomllib.loads(path.read_text(encoding="utf-8"))
    kinds = {technology.get("kind", "generator") for technology in case["technologies"].values()}
    one_zone = isinstance(case["demand"]["trace"], str)
    if kinds != {"generator"} or not one_zone or set(case["traces"]) - {"files", "synthetic"}:
        raise SystemExit(f"{path}: this script takes one zone of generators, on a plain CSV file.")
    file = path.parent / case["traces"]["files"]
    network, existing_cost = build(case, pd.read_csv(file, index_col="timestamp", parse_dates=True))
    # The direct interface is PyPSA's fastest way to HiGHS: it writes no LP file.
    _, condition = network.optimize(
        solver_name="highs", io_api="direct", include_objective_constant=False, output_flag=False
    )
    if condition != "optimal":
        raise SystemExit(f"HiGHS ended with '{condition}'.")
    built = network.generators.query("p_nom_extendable").p_nom_opt
    return {
        "system_cost": float(network.objective + existing_cost),
        "capacity_mw": {name: float(size) + 0.0 for name, size in built.items()},
        "pypsa": pypsa.__version__,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Solve a case's planner problem in PyPSA.")
    parser.add_argument("case", type=Path, help="the case's TOML file")
    path = parser.parse_args().case
    logging.basicConfig(level=logging.WARNING)
    # HiGHS writes its banner to the process's stdout, where only the JSON belongs.
    with os.fdopen(os.dup(1), "w") as stdout:
        os.dup2(2, 1)
        print(json.dumps(solve(path)), file=stdout)


if __name__ == "__main__":
    main()
