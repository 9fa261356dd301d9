"""One interval's nodes and arcs, gathered from the technologies and components."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdt.market.system import System
from mdt.model.arcs import OUTSIDE, OWN_ZONE, Arc, holds, is_power


@dataclass(frozen=True)
class Link:
    """An arc between numbered nodes, of which the zones come first."""

    label: str
    tail: int
    head: int
    #: Whether it ends in the next interval.
    holds: bool
    gain: float
    #: In MW, where a hold's MWh are spread over one interval. A resource's is for each of its MW.
    limit: float
    resource: int | None
    #: The name of its resource or component, and the arc that it stands for.
    owner: str
    arc: Arc


@dataclass(frozen=True, eq=False)
class Graph:
    system: System
    nodes: int
    links: list[Link]
    #: The node from which inflows come, or −1.
    outside: int

    @cached_property
    def ends(self) -> dict[int, tuple[int, int | None]]:
        """For each coupled resource: the link by which it gives, and any by which it takes."""
        zones = len(self.system.demand)
        owned = [(at, link) for at, link in enumerate(self.links) if link.resource is not None]
        gives = {link.resource: at for at, link in owned if link.head < zones}
        takes = {link.resource: at for at, link in owned if link.tail < zones}
        return {r: (gives[r], takes.get(r)) for r in np.flatnonzero(self.system.coupled).tolist()}

    @cached_property
    def layout(self) -> tuple[object, ...]:
        """What two graphs must share if one is to start from the other's answer."""
        traces = self.system.traces
        links = tuple((link.label, link.tail, link.head, link.holds) for link in self.links)
        # Prices from when an unlimited line was out would fill it without end.
        unlimited = tuple(
            (at, link.gain, np.asarray(self.limit_of(link) > 0).tobytes())
            for at, link in enumerate(self.links)
            if link.limit == np.inf
        )
        times = traces.length, traces.period_starts.tobytes()
        return len(self.system.demand), self.outside, links, unlimited, times

    def limit_of(self, link: Link) -> float | np.ndarray:
        """A resource that is out loses its power, and keeps its energy."""
        share = self.system.arc_availability(link.owner, link.arc, link.resource)
        if link.resource is not None and is_power(link.arc):
            share = share * self.system.availability(link.resource)
        # An unlimited line that is out carries nothing.
        return link.limit * share if link.limit < np.inf else np.where(share > 0, np.inf, 0.0)

    def use_costs(self) -> np.ndarray:
        """By link and interval, for each of the kernel's MW."""
        length = self.system.traces.length or 1.0
        costs = np.empty((len(self.links), len(self.system.traces)))
        for at, link in enumerate(self.links):
            costs[at] = self.system.use_cost(link.label) * (length if link.holds else 1.0)
        return costs

    @cached_property
    def cycle(self) -> np.ndarray:
        return cycle_of(self.system.traces.period_starts)


def cycle_of(starts: np.ndarray) -> np.ndarray:
    """Three rows: for each interval of cyclic periods, the one before, itself, and the next."""
    cycle = np.arange(starts[-1]) + np.array([[-1], [0], [1]])
    cycle[0, starts[:-1]], cycle[2, starts[1:] - 1] = starts[1:] - 1, starts[:-1]
    return cycle


def graph_of(system: System) -> Graph | None:
    """None if something is not described by arcs, or has a cost that arcs cannot carry."""
    zones, length = system.case.zones, system.traces.length
    nodes, links, outside = len(zones), [], -1
    for name, arcs, resource in system.networks:
        if arcs is None or (length is None and any(map(holds, arcs))):
            return None
        if resource is None:
            known = {zone: number for number, zone in enumerate(zones)}
        elif system.costs.offer[:, resource].any():
            return None
        else:
            known = {OWN_ZONE: int(system.zone_of[resource])}
        if outside >= 0:
            known[OUTSIDE] = outside
        for arc in arcs:
            for node in (arc.origin, arc.to):
                if node not in known:
                    known[node], nodes = nodes, nodes + 1
            hours = (length or 1.0) if holds(arc) else 1.0
            ends = known[arc.origin], known[arc.to], holds(arc)
            sizes = arc.gain**hours, arc.limit / hours
            links.append(Link(f"{name}: {arc.name}", *ends, *sizes, resource, name, arc))
        outside = known.get(OUTSIDE, outside)
    return Graph(system, nodes, links, outside)
