"""Buses as zones, loads as their demand, and what joins them as lines."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mdt
from mdt.errors import suggest
from mdt.reading.formats.table import listed
from mdt.reading.formats.text import read_text
from mdt_cli.starting.pypsa.ledger import Ledger
from mdt_cli.starting.pypsa.network import Asset, Network
from mdt_cli.starting.pypsa.timeline import Timeline

_ELECTRIC = re.compile(r"|ac|dc|hv[ad]c|el(ec\w*)?|power|(low|medium|high) voltage", re.IGNORECASE)
_ENDS = re.compile(r"bus\d*")


class Grid:
    """The zone of each electric bus, and the assets that stand wholly on those buses."""

    def __init__(self, network: Network, merge: str | None, time: Timeline, ledger: Ledger) -> None:
        self._network, self._time, self._ledger = network, time, ledger
        buses = network["buses"]
        electric = [bus for bus in buses if _ELECTRIC.fullmatch(bus.text("carrier"))]
        if not electric and len({bus.text("carrier") for bus in buses}) == 1:
            electric = buses
        self._buses = {bus.name for bus in buses}
        self.zones = _zones(electric, merge)
        for bus in buses:
            if bus.name not in self.zones:
                ledger.change(bus, "of other carriers than electricity")
            limits = (key for key in bus.table.static if key.startswith(("nom_min_", "nom_max_")))
            if any(np.isfinite(bus.values(key, np.nan)).any() for key in limits):
                ledger.change(bus, "with limits on a carrier's capacity (nom_min_, nom_max_)")

    def assets(self, kind: str) -> Iterator[Asset]:
        for asset in self._network[kind]:
            ends = {asset.text(key) for key in asset.table.static if _ENDS.fullmatch(key)} - {""}
            if not ends or ends - self._buses:
                bus = min(ends - self._buses, default="")
                fault = mdt.Fault(kind, f"'{asset.name}' is on no bus", suggest(bus, self._buses))
                raise mdt.InputError(fault)
            if not self._is_active(asset):
                self._ledger.remark(asset, "that are not active", "left out, as PyPSA does")
            elif ends - self.zones.keys():
                self._ledger.change(asset, "on buses of other carriers")
            else:
                yield asset

    def _is_active(self, asset: Asset) -> bool:
        if self._time.period is not None:
            built = asset.values("build_year").min()
            if not built <= self._time.period < built + asset.values("lifetime", np.inf).max():
                return False
        active = asset.values("active", 1)
        if active.any() and not active.all():
            self._ledger.change(asset, "that are active in only some scenarios", "kept in all")
        return bool(active.any())

    def demand(self) -> dict[str, np.ndarray]:
        demand = {zone: np.zeros((1, 1)) for zone in self.zones.values()}
        for load in self.assets("loads"):
            zone = self.zones[load.text("bus")]
            demand[zone] = demand[zone] - load.values("sign", -1) * load.values("p_set")
        if below := [zone for zone, values in demand.items() if values.min() < 0]:
            self._ledger.changes["zones whose load falls below zero", "taken as 0 there"] = below
        return {zone: np.maximum(values, 0) for zone, values in demand.items()}

    def lines(self) -> Iterator[tuple[str, dict[str, Any]]]:
        passive = [*self.assets("lines"), *self.assets("transformers")]
        for branch in _closing_loops(sorted(passive, key=self._crosses)):
            if self._crosses(branch):
                done = "made transport lines, without Kirchhoff's voltage law"
                self._ledger.change(branch, "that close loops of AC lines", done)
        for branch in [*self.assets("links"), *passive]:
            if any(
                branch.text(key) for key in branch.table.static if re.fullmatch(r"bus[2-9]", key)
            ):
                self._ledger.change(branch, "with more than two ends", "given only bus0 and bus1")
            if not self._crosses(branch):
                self._ledger.remark(branch, "within a zone", "left out, as a zone has no limits")
                continue
            self._ledger.audit(branch)
            start, end = (self.zones[branch.text(key)] for key in ("bus0", "bus1"))
            yield branch.name, {"from": start, "to": end, "capacity": self._limits(branch)}

    def _crosses(self, branch: Asset) -> bool:
        return self.zones[branch.text("bus0")] != self.zones[branch.text("bus1")]

    def _limits(self, branch: Asset) -> float | list[float]:
        power = "p" if branch.table.kind == "links" else "s"
        size = branch.values(f"{power}_nom")
        if branch.values(f"{power}_nom_extendable").any():
            solved = f"{power}_nom_opt" in branch.table.static
            size = np.maximum(size, branch.values(f"{power}_nom_min"))
            size = branch.values(f"{power}_nom_opt") if solved else size
            done = f"fixed at their {'optimised' if solved else 'present'} size, at no cost"
            self._ledger.change(branch, "that are extendable", done)
        elif branch.values("capital_cost").any():
            self._ledger.remark(branch, "with a capital cost", "not counted, nor does PyPSA")
        forward = branch.values(f"{power}_max_pu", 1)
        limits = []
        for share in (forward, -branch.values("p_min_pu") if power == "p" else forward):
            limit = np.where(share > 0, size, 0) * share + 0.0
            if share.min() < 0:
                self._ledger.change(branch, "with a forced flow", "left free")
            if limit.min() < limit.max():
                self._ledger.change(branch, "with limits that vary", "given their mean")
                limit = np.array(self._time.mean(limit))
            limits.append(float(limit.max()))
        return limits if limits[0] != limits[1] else limits[0]


def _closing_loops(branches: Iterable[Asset]) -> Iterator[Asset]:
    """The branches whose ends those before them have joined already."""
    parent: dict[str, str] = {}

    def root(bus: str) -> str:
        while (above := parent.get(bus, bus)) != bus:
            parent[bus] = parent.get(above, above)
            bus = parent[bus]
        return bus

    for branch in branches:
        start, end = root(branch.text("bus0")), root(branch.text("bus1"))
        if start == end:
            yield branch
        parent[start] = end


def _zones(buses: list[Asset], merge: str | None) -> dict[str, str]:
    if not buses:
        problem = "none carries electricity"
        raise mdt.InputError(mdt.Fault("buses", problem, 'Give those that do the carrier "AC".'))
    if merge is None:
        return {bus.name: bus.name for bus in buses}
    attributes = buses[0].table.static
    if merge in attributes:
        zones = {bus.name: bus.text(merge) for bus in buses}
    elif Path(merge).is_file():
        given = _zone_table(Path(merge))
        zones = {bus.name: given.get(bus.name, "") for bus in buses}
    else:
        remedy = f"Give a CSV file of bus,zone or an attribute. {suggest(merge, attributes)}"
        problem = "no such file, and the buses have no such attribute"
        raise mdt.InputError(mdt.Fault(f"--zones {merge}", problem, remedy))
    if lacking := [bus for bus, zone in zones.items() if not zone]:
        problem = f"it gives no zone for {listed(lacking)}"
        raise mdt.InputError(mdt.Fault(f"--zones {merge}", problem, "Give every bus one."))
    return zones


def _zone_table(path: Path) -> dict[str, str]:
    """The columns titled bus and zone, or else the first two. A header is then a row like any."""
    text, _ = read_text(path)
    delimiter = max(",;\t", key=text.count)
    rows = [[c.strip() for c in row] for row in csv.reader(io.StringIO(text), delimiter=delimiter)]
    headers = ([cell.lower() for cell in row] for row in rows)
    titles = next((row for row in headers if {"bus", "zone"} <= set(row)), ["bus", "zone"])
    bus, zone = titles.index("bus"), titles.index("zone")
    zones: dict[str, str] = {}
    for number, row in enumerate(rows, 1):
        if len(row) > max(bus, zone) and zones.setdefault(row[bus], row[zone]) != row[zone]:
            problem = f"'{row[bus]}' is in two zones"
            raise mdt.InputError(mdt.Fault(f"{path}, row {number}", problem, "Give it one."))
    return zones
