"""Buses as zones, loads as their demand, and what joins them as lines."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import mdt
from mdt.errors import suggest
from mdt.reading.formats.table import listed
from mdt.reading.formats.text import read_text
from mdt_cli.starting.pypsa.ledger import Ledger
from mdt_cli.starting.pypsa.network import Asset, Network, compact
from mdt_cli.starting.pypsa.sizes import dates, fixed_size, in_mw, life, power_limits, yearly_cost
from mdt_cli.starting.pypsa.stores import Scheme, linked_stores
from mdt_cli.starting.pypsa.timeline import Timeline

_ELECTRIC = re.compile(r"|ac|dc|hv[ad]c|el(ec\w*)?|power|(low|medium|high) voltage", re.IGNORECASE)
_PLANTS = ("generators", "storage_units", "stores")


class Grid:
    """The zone of each electric bus, and the assets that stand wholly on those buses."""

    def __init__(self, network: Network, merge: str | None, time: Timeline, ledger: Ledger) -> None:
        self._network, self._time, self._ledger = network, time, ledger
        buses = network["buses"]
        electric = [bus for bus in buses if _ELECTRIC.fullmatch(bus.text("carrier"))]
        if not electric and len({bus.text("carrier") for bus in buses}) == 1:
            electric = buses
        self._buses = {bus.name for bus in buses}
        self._linked = linked_stores(network, {bus.name for bus in electric})
        self.zones = _zones([bus for bus in electric if bus.name not in self._linked], merge)
        for bus in buses:
            if bus.name not in self.zones and bus.name not in self._linked:
                ledger.change(bus, "of other carriers than electricity")
            limits = (key for key in bus.table.static if key.startswith(("nom_min_", "nom_max_")))
            if any(np.isfinite(bus.values(key, np.nan)).any() for key in limits):
                ledger.change(bus, "with limits on a carrier's capacity (nom_min_, nom_max_)")

    def assets(self, kind: str) -> Iterator[Asset]:
        for asset in self._network[kind]:
            ends = set(asset.buses)
            if not ends or ends - self._buses:
                bus = min(ends - self._buses, default="")
                fault = mdt.Fault(kind, f"'{asset.name}' is on no bus", suggest(bus, self._buses))
                raise mdt.InputError(fault)
            if ends & self._linked.keys() or not self._is_active(asset, dated=kind in _PLANTS):
                continue
            if ends - self.zones.keys():
                self._ledger.change(asset, "on buses of other carriers")
            else:
                yield asset

    def stores(self) -> Iterator[Scheme]:
        yield from (Scheme(store.text("bus"), store) for store in self.assets("stores"))
        for scheme in self._linked.values():
            if len(set(map(life, scheme.parts))) > 1 and not all(map(self._is_due, scheme.parts)):
                self._ledger.change(scheme.store, "that are active in other years than their links")
            elif all(self._is_active(part, dated=True) for part in scheme.parts):
                yield scheme

    def _is_due(self, asset: Asset) -> bool:
        opens, closes = life(asset)
        return self._time.period is None or opens <= self._time.period < closes

    def _is_active(self, asset: Asset, dated: bool) -> bool:
        """If `dated`, a plant of another period counts, since the case's `year` leaves it out."""
        is_kept = dated and self._time.year and dates(asset) and not asset.is_extendable
        active = asset.values("active", 1)
        if active.any() and not active.all():
            self._ledger.change(asset, "that are active in only some scenarios", "kept in all")
        if not (found := bool(active.any() and (self._is_due(asset) or is_kept))):
            self._ledger.remark(asset, "that are not active", "left out, as PyPSA does")
        return found

    def demand(self) -> dict[str, np.ndarray]:
        demand = {zone: np.zeros((1, 1)) for zone in self.zones.values()}
        for load in self.assets("loads"):
            zone = self.zones[load.text("bus")]
            demand[zone] = demand[zone] - load.values("sign", -1) * load.values("p_set")
        if below := [zone for zone, values in demand.items() if values.min() < 0]:
            self._ledger.changes["zones whose load falls below zero", "taken as 0 there"] = below
        return {zone: np.maximum(values, 0) for zone, values in demand.items()}

    def lines(self) -> Iterator[tuple[str, dict[str, Any]]]:
        passive = [*self.assets("lines"), *map(self._rated, self.assets("transformers"))]
        for branch in _closing_loops(sorted(passive, key=self._crosses)):
            if self._crosses(branch):
                done = "made transport lines, without Kirchhoff's voltage law"
                self._ledger.change(branch, "that close loops of AC lines", done)
        for branch in [*self.assets("links"), *passive]:
            if len(branch.buses) > 2:
                self._ledger.change(branch, "with more than two ends", "given only bus0 and bus1")
            if self._crosses(branch):
                self._ledger.audit(branch)
                yield from self._lines_of(branch)
            elif len(set(branch.buses)) == 1 and (branch.values("efficiency", 1) != 1).any():
                self._ledger.change(branch, "that use or make energy on one bus")
            else:
                self._ledger.remark(branch, "within a zone", "left out, as a zone has no limits")

    def _crosses(self, branch: Asset) -> bool:
        return self.zones[branch.text("bus0")] != self.zones[branch.text("bus1")]

    def _rated(self, transformer: Asset) -> Asset:
        """A type replaces s_nom. PyPSA does not save its standard types, whose names give it."""
        if not (name := transformer.text("type")):
            return transformer
        saved = [kind for kind in self._network["transformer_types"] if kind.name == name]
        if saved:
            return replace(transformer, own={"s_nom": saved[0].values("s_nom")})
        if standard := re.fullmatch(r"(\d+\.?\d*) MVA [\d./]+ kV", name):
            return replace(transformer, own={"s_nom": float(standard[1])})
        self._ledger.change(transformer, "of an unknown type", "given their own s_nom")
        return transformer

    def _lines_of(self, branch: Asset) -> Iterator[tuple[str, dict[str, Any]]]:
        """One line, or one each way if the two limits do not move together."""
        size = fixed_size(branch, self._time, self._ledger, "that are extendable")
        if yearly_cost(branch, self._time).any():
            self._ledger.remark(branch, "with a capital cost", "that cost is not counted")
        if branch.table.kind == "links":
            least, most = power_limits(branch)
        else:
            least, most = -branch.values("s_max_pu", 1), branch.values("s_max_pu", 1)
        if least.max() > 0 or most.min() < 0:
            self._ledger.change(branch, "with a forced flow", "left free")
        limits = [in_mw(size, most), in_mw(size, -least)]
        loss = self._loss(branch, bool(limits[1].any())) if branch.table.kind == "links" else 0.0
        peaks = [float(limit.max()) if loss < 1 else 0.0 for limit in limits]
        shares = [
            compact(limit / peak if 0 < peak < np.inf else np.sign(limit))
            for limit, peak in zip(limits, peaks, strict=True)
        ]
        lines = [("", peaks, shares[0] if peaks[0] else shares[1])]
        if all(peaks) and not np.allclose(shares[0], shares[1], rtol=1e-12, atol=0):
            lines = [("", [peaks[0], 0.0], shares[0]), (" back", [0.0, peaks[1]], shares[1])]
        for ending, (forward, back), share in lines:
            line: dict[str, Any] = {
                "from": self.zones[branch.text("bus0")],
                "to": self.zones[branch.text("bus1")],
                "capacity": forward if forward == back else [forward, back],
            }
            if 0 < loss < 1:
                line["loss"] = loss
            if share.size > 1:
                line["availability"] = self._time.column("limit", branch.name + ending, share)
            yield branch.name + ending, line

    def _loss(self, link: Asset, reverses: bool) -> float:
        if link.values("marginal_cost").any():
            self._ledger.change(link, "with a marginal cost")
        efficiency = self._time.constant(link, "efficiency", 1)
        if efficiency > 1:
            self._ledger.change(link, "with an efficiency above 1", "made lossless")
        elif efficiency <= 0:
            self._ledger.change(link, "with an efficiency of 0 or less", "closed")
        elif efficiency < 1 and reverses:
            what = "with losses and a reversed flow, which gains energy in PyPSA"
            self._ledger.change(link, what, "given that loss in both directions")
        return max(1 - efficiency, 0.0)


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
