"""Nodes and arcs: how a technology or a component describes itself to every way of clearing."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from mdt.errors import PluginError, suggest
from mdt.settings import Extension, hook_of

if TYPE_CHECKING:
    from linopy import Variable

    from mdt.market.lp.program import Program

#: In a technology's arcs, the zone that it stands in.
OWN_ZONE = "zone"
#: Where inflow and imports come from, and where exports go.
OUTSIDE = "(outside)"


@dataclass(frozen=True)
class Arc:
    """A flow of 0 to `limit` MW out of one node, of which the share `gain` reaches another.

    An arc from a node to itself holds MWh until the next interval, and keeps `gain` an hour. One
    from `OUTSIDE` to a node of its own is an inflow, and one between it and a zone is trade.
    """

    name: str
    origin: str
    to: str
    limit: float
    gain: float = 1.0
    _: KW_ONLY
    #: A factor on the limit: a number, or a column's name.
    availability: float | str = 1.0
    #: For trade: what a MWh costs or fetches, in any form of a variable cost.
    price: float | Mapping[str, float] | str = 0.0
    #: For a component, as for a plant. Arcs of one component that state the same fail together.
    outage_rate: float | str = 0.0
    repair_hours: float = 24.0
    units: int = 1


@dataclass(frozen=True)
class Trade:
    """A component's arc between a zone and the outside."""

    component: str
    arc: Arc
    zone: int

    @property
    def is_export(self) -> bool:
        return self.arc.to == OUTSIDE


def holds(arc: Arc) -> bool:
    return arc.origin == arc.to


def is_power(arc: Arc) -> bool:
    """Whether a plant's outages limit it. They leave alone what it holds, and its inflow."""
    return not holds(arc) and arc.origin != OUTSIDE


def is_trade(arc: Arc, zones: Collection[str]) -> bool:
    """In a case with one zone, a component's trade may call that zone `OWN_ZONE`."""
    ends = {arc.origin, arc.to}
    return OUTSIDE in ends and any(end in zones or end == OWN_ZONE for end in ends)


def reservoirs_in(arcs: Sequence[Arc]) -> list[tuple[Arc, Arc]]:
    """The inflow and the hold of each node that has one of each, and loses nothing by holding."""
    found = []
    for hold in filter(holds, arcs):
        others = [a for a in arcs if a.to == hold.to and a.origin in (OUTSIDE, hold.to)]
        others.remove(hold)
        if hold.gain == 1 and [arc.origin for arc in others] == [OUTSIDE]:
            found.append((others[0], hold))
    return found


def arcs_of(item: Extension, zones: Collection[str] | None = None) -> list[Arc] | None:
    """What the `network` hook gives, checked. A component has `zones`, and a technology none."""
    if (network := hook_of(item, "network")) is None:
        return None
    arcs = list(network())
    broken = _rules_broken(arcs, zones) if all(isinstance(arc, Arc) for arc in arcs) else None
    for rule in broken or ["yield only mdt.Arc objects"]:
        raise PluginError(f"In `network` of '{item.name}', {rule}.")
    return arcs


def _rules_broken(arcs: list[Arc], zones: Collection[str] | None) -> Iterator[str]:
    known = {OUTSIDE, *([OWN_ZONE] if zones is None else zones)}
    if len({arc.name for arc in arcs}) < len(arcs):
        yield "give each arc a name of its own"
    for arc in arcs:
        yield from (f"'{arc.name}' {rule}" for rule in _arc_rules_broken(arc, zones, known))
    inner = [arc for arc in arcs if not is_trade(arc, zones or ())]
    for node in sorted({end for arc in inner for end in (arc.origin, arc.to)} - known):
        sources = {arc.origin for arc in inner if arc.to == node}
        targets = {arc.to for arc in inner if arc.origin == node}
        if not (sources - {node} and targets - {node}):
            yield f"the node '{node}' is no zone, so it needs an arc in and an arc out"
        if len(sources | targets) == 1:
            reach = f"A technology reaches only '{OWN_ZONE}'" if zones is None else None
            remedy = reach or suggest(node, zones or ()).rstrip(".")
            yield f"arcs lead to the node '{node}' and back, and it is no zone. {remedy}"
    if zones is None:
        given = [arc.gain for arc in arcs if arc.to == OWN_ZONE]
        if given != [1] or sum(arc.origin == OWN_ZONE for arc in arcs) > 1:
            yield f"one arc with a gain of 1 must reach '{OWN_ZONE}', and at most one leave it"


def _arc_rules_broken(arc: Arc, zones: Collection[str] | None, known: set[str]) -> Iterator[str]:
    ends, trades = {arc.origin, arc.to}, is_trade(arc, zones or ())
    if not 0 < arc.gain <= 1:
        yield "needs a gain above 0 and up to 1"
    if not (arc.limit >= 0 and (isinstance(arc.availability, str) or arc.availability >= 0)):
        yield "needs a limit of 0 or more"
    if holds(arc) and arc.to in known:
        yield "cannot hold at a zone"
    if not (math.isfinite(arc.limit) or (zones is not None and ends <= set(zones))):
        yield "needs a finite limit"
    if OUTSIDE in ends and arc.gain != 1:
        yield "has an end outside, so it needs a gain of 1"
    if not trades and (arc.price or arc.to == OUTSIDE):
        yield "must join mdt.OUTSIDE to a zone, if it has a price or leads outside"
    if zones is None and (trades or arc.outage_rate):
        yield "has trade or outages of its own, which only a component's arcs may"
    if trades and zones and len(zones) > 1 and not ends & set(zones):
        yield "must name its zone, since the case has several"
    rate_is_share = isinstance(arc.outage_rate, str) or 0 <= arc.outage_rate <= 1
    if not (rate_is_share and arc.repair_hours > 0 and arc.units >= 1):
        yield "needs an outage_rate from 0 to 1, repair_hours above 0, and a unit or more"


def state_arcs(
    program: Program, arcs: Sequence[Arc], zones: Collection[str], add: Callable[[Arc], Variable]
) -> list[Variable]:
    """Add a variable for each arc, and balance each node that is no zone."""
    flows, net = [add(arc) for arc in arcs], defaultdict[str, list[Any]](list)
    for arc, flow in zip(arcs, flows, strict=True):
        if not holds(arc):
            net[arc.origin].append(-1 * flow)
            net[arc.to].append(arc.gain * flow)
        elif length := program.length:
            net[arc.to].append((arc.gain**length * program.previous(flow) - flow) / length)
        else:
            raise PluginError(f"The arc '{arc.name}' holds energy, so the traces need times.")
    for node, terms in net.items():
        if node not in zones and node != OUTSIDE:
            program.require(sum(terms[1:], terms[0]) == 0)
    return flows
