"""Sets the network kernel beside HiGHS on the same year, from nothing and for the next fleet.

Both run on one thread and are timed in processor seconds. HiGHS gets the market's own LP whole,
and keeps its basis from one fleet to the next. Neither's time includes stating the problem.
"""

from __future__ import annotations

import argparse
import json
import statistics
import time
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mdt
from mdt.market.lp.parametric import Parametric
from mdt.market.lp.program import Statement
from mdt.market.lp.solver import Problem
from mdt.market.market import Market
from mdt.market.system import MW_TOLERANCE, System
from mdt_plugins.cases.weather import south_australia

RTS = Path(__file__).resolve().parents[2] / "shared" / "cases" / "rts-gmlc.toml"
Trial = tuple[str, mdt.Case, list[tuple[str, str]], list[list[float]]]


def one_zone(*stores: tuple[float, float]) -> mdt.Case:
    config: dict[str, Any] = {
        "market": {"price_cap": 2000},
        "demand": {"trace": "demand_mw"},
        "strips": {"all": {"share": 1, "value": 10_000}},
        "technologies": {
            "wind": {"availability": "wind_cf"},
            "ccgt": {"variable_cost": 34.7},
            "engine": {"variable_cost": 47.2},
            "ocgt": {"variable_cost": 54.0},
        },
        "plants": {
            "wind": {"technology": "wind", "capacity": 1660},
            "engine": {"technology": "engine", "capacity": 525},
        },
    }
    for number, (duration, efficiency) in enumerate(stores):
        store = {"kind": "storage", "duration": duration, "efficiency": efficiency}
        config["technologies"][f"store{number}"] = store
    return mdt.load_case(config, traces=south_australia(1))


def steps(*first: float, step: float) -> list[list[float]]:
    """A fleet, and then one more step in each of its first three pools in turn."""
    added = np.tril(np.ones((3, len(first))))
    return [list(first), *(np.array(first) + step * added).tolist()]


def trials() -> Iterator[Trial]:
    pools = [(name, "system") for name in ("ccgt", "ocgt", "store0", "store1", "store2")]
    yield "half hours, one store", one_zone((4, 0.85)), pools[:3], steps(750, 650, 200, step=25)
    three = one_zone((4, 0.85), (2, 0.9), (12, 0.75))
    yield "half hours, three stores", three, pools, steps(750, 400, 200, 150, 100, step=25)
    for hours in (200, 2000):
        case, name = one_zone((hours, 0.75)), f"half hours, a {hours:,}-hour store"
        yield name, case, pools[:3], steps(750, 650, 200, step=25)
    if RTS.exists():
        case = mdt.load_case(RTS, {"outages.draws": 0})
        pools = [("ccgt", "a"), ("ocgt", "b"), ("battery", "c")]
        yield "RTS-GMLC, three zones and two stores", case, pools, steps(500, 500, 200, step=50)
        pools = [("ocgt", "vic"), ("ccgt", "vic"), ("battery", "sa")]
        name = "SA and Victoria, with dams, neighbours and lossy lines"
        yield name, last_year(RTS.with_name("sa-vic.toml")), pools, steps(300, 300, 100, step=50)


def last_year(path: Path) -> mdt.Case:
    """The case on the last year of its traces alone."""
    config = tomllib.loads(path.read_text(encoding="utf-8"))
    files = (path.parent / name for name in config.pop("traces")["files"])
    traces = pd.concat([pd.read_csv(file, index_col=0) for file in files], axis=1)
    year = traces.index[-1][:4]
    for technology in config["technologies"].values():
        if isinstance(cost := technology.get("variable_cost"), dict):
            technology["variable_cost"] = cost[year]
    config["fleet"]["files"] = str(path.parent / config["fleet"]["files"])
    return mdt.load_case(config, traces=traces[traces.index >= year].reset_index())


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.process_time()
    answer = work(*arguments)
    return time.process_time() - began, answer


def measure(trial: Trial, with_highs: bool = True) -> dict[str, Any]:
    name, case, pools, sizes = trial
    resources = (*map(case.plant_resource, case.plants), *(mdt.Resource(t, t, z) for t, z in pools))
    system = System(case, case.traces, resources)
    fleets = [np.r_[system.existing[: len(case.plants)], own] for own in sizes]
    turns = []
    for _ in range(4):
        network = Market(system).network
        turns.append([timed(network.clear, fleet, False) for fleet in fleets])
    ours = np.median([[seconds for seconds, _ in turn] for turn in turns[1:]], axis=0)
    found = {"name": name, "kernel_cold": ours[0], "kernel_warm": statistics.mean(ours[1:])}
    found["scanned"] = network.work / len(case.traces)
    if not with_highs:
        return found
    stated = Statement(system)
    lp = Parametric(stated.model, [*stated.capacity, stated.next_mw])
    rows = np.array([lp.rows(balance) for balance in stated.balance])
    bounds = [lp.bounds(np.r_[fleet, MW_TOLERANCE]) for fleet in fleets]
    highs = Problem(lp.matrix, lp.cost, bounds[0])
    theirs, gap = [], 0.0
    for each, (_, cleared) in zip(bounds, turns[-1], strict=True):
        theirs.append(timed(highs.run, each)[0])
        prices = np.array(highs.highs.getSolution().row_dual)[rows] / stated.weight
        gap = max(gap, float(np.abs(prices - cleared.price).max()))
    return found | {"highs_cold": theirs[0], "highs_warm": statistics.mean(theirs[1:]), "gap": gap}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel-only", action="store_true")
    with_highs = not parser.parse_args().kernel_only
    for trial in trials():
        print(json.dumps(measure(trial, with_highs)), flush=True)


if __name__ == "__main__":
    main()
