"""Writes the case, unless it would give another answer than the network and nobody said it may."""

from __future__ import annotations

import math
import re
import textwrap
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mdt
from mdt.loading.checks import MAX_FIRMS
from mdt_cli.starting.plants.summary import fleet_to_check
from mdt_cli.starting.pypsa.ledger import Ledger, lines_of
from mdt_cli.starting.pypsa.network import Network, read_network
from mdt_cli.starting.pypsa.stores import as_storage_unit
from mdt_cli.starting.pypsa.supply import Supply, free_name
from mdt_cli.starting.pypsa.timeline import Timeline
from mdt_cli.starting.pypsa.zones import Grid
from mdt_cli.starting.writing import new_files, to_toml, toml_key


def from_pypsa(
    folder: Path, path: Path, zones: str | None, accept: bool
) -> tuple[list[Path], list[str]]:
    """The files that were written, and what their user should know."""
    network, ledger = read_network(path), Ledger()
    try:
        config, frame, summary = _translate(network, zones, ledger)
    except mdt.InputError as error:
        raise mdt.InputError(*(fault.within(str(path), ": ") for fault in error.faults)) from None
    changes = lines_of(ledger.changes)
    if changes and not accept:
        problem = "A case cannot express this, and the answer would change"
        raise mdt.InputError(
            *(
                mdt.Fault(str(path), f"{what}. {problem}", f"With --accept: {done}.")
                for what, done in changes
            )
        )
    accepted = [f"{what}: {done}." for what, done in changes]
    notes = [*accepted, *(f"{what}: {done}." for what, done in lines_of(ledger.remarks))]
    about = f"From the PyPSA network {path.resolve().name}."
    if accepted:
        about += " It differs from that network. " + " ".join(accepted)
    name = network.name if network.name not in ("", "Unnamed Network") else path.resolve().stem
    heading = {"format": 1, "name": name, "description": about}
    traces = frame.to_csv(index=False, lineterminator="\n")
    files = {"case.toml": _text(heading, config, notes), "traces.csv": traces}
    with new_files(folder, files) as written:
        # A case that would not open is not worth writing.
        case = mdt.load_case(written[0])
    placeholders = "PyPSA has no price cap or value of lost load, so those are placeholders."
    return written, [*summary, *notes, placeholders, *fleet_to_check(case)]


def _translate(
    network: Network, merge: str | None, ledger: Ledger
) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
    _drop_old_set_points(network, ledger)
    time = Timeline(network, ledger)
    grid = Grid(network, merge, time, ledger)
    demand = grid.demand()
    columns = {zone: time.column("demand", zone, values) for zone, values in demand.items()}
    peak = float(sum(demand.values()).max())  # type: ignore[union-attr]
    if not 0 < peak < math.inf:
        raise mdt.InputError(mdt.Fault("loads", "there is no demand", "Give a load a p_set."))
    supply = Supply(network, peak, time, ledger)
    for kind, add in (("generators", supply.add_generator), ("storage_units", supply.add_storage)):
        for unit in grid.assets(kind):
            add(unit, grid.zones[unit.text("bus")])
    for scheme in grid.stores():
        unit, rating = as_storage_unit(scheme, time, ledger, supply.cheapest < 0)
        supply.add_storage(unit, grid.zones[scheme.bus], rating)
    for group in supply.agents.values():
        group["count"] = min(group["count"], max(MAX_FIRMS // len(supply.agents), 1))
    lines: dict[str, Any] = {}
    for name, line in grid.lines():
        lines[free_name(name, lines)] = line
    for process in grid.assets("processes"):
        ledger.change(process, "")
    _enter_limits(network, time, ledger)
    frame = time.frame(storage=any("kind" in each for each in supply.technologies.values()))

    traces: dict[str, Any] = {"files": "traces.csv", "decimal_mark": "."}
    if len(network.scenarios) > 1:
        traces["probabilities"] = network.scenarios
    cap = max(2000.0, 1000.0 * math.ceil(min(supply.dearest, 1e15) / 1000))
    value = max(10_000.0, 2 * cap)
    config = {
        "": {"year": time.year} if time.year else {},
        "traces": traces,
        "demand": {"trace": columns},
        "market": {"price_cap": cap},
        "strips.all": {"share": 1, "value": value},
        "technologies": supply.technologies,
        "plants": supply.plants,
        "lines": lines,
        "agents": supply.agents,
        "designs.planner": {"limits": True},
        "placeholders": {"market.price_cap": cap, "strips.all.value": value},
    }
    summary = [
        f"Zones: {len(columns):,}. Lines: {len(lines):,}. Plants: {len(supply.plants):,}. "
        f"Groups of investors: {len(supply.agents):,}. Peak demand: {peak:,.1f} MW."
    ]
    if abs((hours := time.hours.sum()) / 8760 - 1) > 0.01:
        summary.append(f"The snapshots weigh {hours:,.6g} hours, so 'a year' in results is that.")
    if supply.dearest >= 1000:
        summary.append(
            f"The dearest plant costs {supply.dearest:,.6g} per MWh. If it stands for lost load, "
            "delete it and put that in strips.all.value, or no design will show a shortage."
        )
    return config, frame, summary


def _drop_old_set_points(network: Network, ledger: Ledger) -> None:
    """Before PyPSA 1.0, a p_set of 0 in a table was the default, and bound nothing."""
    if re.match(r"[1-9]", network.version):
        return
    for kind in ("generators", "links", "storage_units", "stores"):
        table = network.components[kind]
        if (column := table.static.get("p_set")) is not None:
            is_zero = pd.to_numeric(column[0], errors="coerce") == 0
            table.static["p_set"] = np.where(is_zero, np.nan, column)
            for asset in compress(table.assets, is_zero):
                ledger.remark(asset, "with a p_set of 0", "left free, as before PyPSA 1.0")


def _enter_limits(network: Network, time: Timeline, ledger: Ledger) -> None:
    """The limits that span assets, for which a case has no key."""
    for limit in network["global_constraints"]:
        kind, attribute = limit.text("type"), limit.text("carrier_attribute")
        if kind not in ("", "primary_energy") or attribute not in ("", "co2_emissions"):
            ledger.change(limit, "")
            continue
        price = np.abs(limit.values("mu")).max() if len(network.scenarios) == 1 else 0.0
        example = f"= {price:.6g}, its shadow price" if price else "to its shadow price (mu)"
        done = (
            "left out. A case has no cap on CO2, but takes a price per tonne: under [market], "
            f"set carbon_price {example}, and compare the emissions with the cap"
        )
        ledger.change(limit, "", done)
    for carrier in network["carriers"] if time.period is not None else ():
        if np.isfinite(carrier.values("max_growth", np.inf)).any():
            ledger.change(carrier, "with a limit on growth")


def _text(heading: dict[str, Any], config: dict[str, Any], notes: list[str]) -> str:
    about = "`mdt check` shows what is understood of this file. fixed_cost is PyPSA's capital_cost."
    lines = [f"# {line}" for note in (about, *notes) for line in textwrap.wrap(note, 98)]
    for table, keys in {**config, "": heading | config[""]}.items():
        lines += [f"\n[{table}]"] if table and keys else []
        lines += [f"{toml_key(key)} = {to_toml(value)}" for key, value in keys.items()]
    return "\n".join(lines) + "\n"
