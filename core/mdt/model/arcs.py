"""Nodes and arcs: how a technology or a component describes itself to every way of clearing."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mdt.errors import PluginError
from mdt.settings import Extension, hook_of

if TYPE_CHECKING:
    from linopy import Variable

    from mdt.market.lp.program import Program

#: In a technology's arcs, the zone that it stands in.
OWN_ZONE = "zone"


@dataclass(frozen=True)
class Arc:
    """A flow of 0 to `limit` MW out of one node, of which the share `gain` reaches another.

    An arc from a node to itself holds MWh until the next interval, and keeps `gain` an hour.
    """

    name: str
    origin: str
    to: str
    limit: float
    gain: float = 1.0


def holds(arc: Arc) -> bool:
    return arc.origin == arc.to


def arcs_of(item: Extension, zones: Collection[str] | None = None) -> list[Arc] | None:
    """What the `network` hook gives, checked. A component has `zones`, and a technology none."""
    if (network := hook_of(item, "network")) is None:
        return None
    arcs, outside = list(network()), {OWN_ZONE} if zones is None else set(zones)

    def require(condition: bool, rule: str) -> None:
        if not condition:
            raise PluginError(f"In `network` of '{item.name}', {rule}.")

    require(all(isinstance(arc, Arc) for arc in arcs), "yield only mdt.Arc objects")
    require(len({arc.name for arc in arcs}) == len(arcs), "give each arc a name of its own")
    for arc in arcs:
        require(0 < arc.gain <= 1, f"'{arc.name}' needs a gain above 0 and up to 1")
        require(arc.limit >= 0, f"'{arc.name}' needs a limit of 0 or more")
        require(not (holds(arc) and arc.to in outside), f"'{arc.name}' cannot hold at a zone")
        unlimited = zones is not None and {arc.origin, arc.to} <= outside
        require(unlimited or math.isfinite(arc.limit), f"'{arc.name}' needs a finite limit")
    origins, ends = ({getattr(a, side) for a in arcs if not holds(a)} for side in ("origin", "to"))
    for node in sorted((origins ^ ends) - outside):
        require(False, f"the node '{node}' is no zone, so it needs an arc in and an arc out")
    if zones is None:
        given = [arc.gain for arc in arcs if arc.to == OWN_ZONE]
        taken = [arc for arc in arcs if arc.origin == OWN_ZONE]
        rule = f"one arc must leave '{OWN_ZONE}', and one with a gain of 1 must reach it"
        require(given == [1] and len(taken) == 1, rule)
    return arcs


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
        if node not in zones:
            program.require(sum(terms[1:], terms[0]) == 0)
    return flows
