"""The passes over arcs that settling ties needs, in the Python that Numba compiles.

An arc is *free* if its reduced cost is zero, and a *part* is a set of nodes that free arcs connect.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdt.market.network.indexing import add, inline, runs_of, span, unsigned
from mdt.market.network.layout import ROUNDING, TOLERANCE, UNIT, Arcs, Offers, State, Work

#: The length of an arc whose use costs 1.
_USE = 2.0**38


class Choices(NamedTuple):
    """What can still change without changing the cost, in some run of periods."""

    #: By link and interval: the limit of each free arc, and the flow of each other. Else 0.
    limit: np.ndarray
    fixed: np.ndarray
    #: By zone and interval: how little and how much can be taken from its stack at its price.
    least: np.ndarray
    most: np.ndarray


@inline
def _is_free(loss: int, limit: float) -> bool:
    return (abs(loss) <= ROUNDING) & (limit > TOLERANCE)


@inline
def _marginal_range(offers: Offers, state: State, zone: int, now: int) -> tuple[float, float]:
    """The MW that a zone is offered below its price, and up to its price."""
    own = state.log_price[zone, now] - offers.weight[now]
    logs = offers.logs[unsigned(offers.row_of[now])]
    first, last = unsigned(state.position[zone, now]), offers.starts[zone + 1] - 1
    while first > offers.starts[zone] and logs[unsigned(first - 1)] >= own - ROUNDING:
        first -= 1
    while first < last and logs[unsigned(first)] < own - ROUNDING:
        first += 1
    end = first
    while end <= last and logs[unsigned(end)] <= own + ROUNDING:
        end += 1
    if end > last:
        # Only rounding reaches the offer that never ends.
        return state.taken[zone, now], state.taken[zone, now]
    return span(offers, zone, now, first, end - 1)


def find_parts(
    arcs: Arcs,
    offers: Offers,
    state: State,
    cycle: np.ndarray,
    reached: np.ndarray,
    nodes: np.ndarray,
    count: int,
    free: np.ndarray,
    ranges: np.ndarray,
) -> tuple[int, int]:
    """Add to the first `count` of `nodes` all the others of their parts, by breadth-first search.

    Nodes and arcs are numbered interval by interval. `cycle` is as in `Graph`. The parts' arcs go
    in `free`, and each zone's marginal range in `ranges`. Returns how many nodes and arcs it found.
    """
    width, at, found = len(arcs.kind), 0, 0
    while at < count:
        now, own = divmod(nodes[at], width)
        if own < len(state.taken):
            ranges[at, 0], ranges[at, 1] = _marginal_range(offers, state, own, now)
        for index in range(arcs.first[own], arcs.first[own + 1]):
            end = arcs.ends[index]
            then = cycle[1 + end.later, now]
            rise = state.log_price[end.other, then] - state.log_price[own, now]
            loss = arcs.length[end.link, 0] + (rise if end.is_head else -rise)
            if _is_free(loss, arcs.limit[end.link, then if end.is_head else now]):
                if not end.is_head:
                    free[found], found = now * len(arcs.links) + end.link, found + 1
                other = then * width + end.other
                if not reached[other]:
                    reached[other], nodes[count], count = True, other, count + 1
        at += 1
    return count, found


def find_choices(
    arcs: Arcs, offers: Offers, state: State, periods: np.ndarray, choices: Choices
) -> None:
    """Fill in `choices`, which covers only these periods, from a state of least cost."""
    for link in arcs.links:
        number, length = link.number, arcs.length[link.number, 0]
        for index in range(len(periods) - 1):
            start, count = periods[index], periods[index + 1] - periods[index]
            for wrapping in range(1 + link.later):
                now, then = runs_of(link, start, count, wrapping)
                tail, head = state.log_price[link.tail, now], state.log_price[link.head, then]
                flow, limit = state.flow[number, now], arcs.limit[number, now]
                first = now.start - periods[0]
                room, fixed = choices.limit[number, first:], choices.fixed[number, first:]
                for t in range(len(flow)):
                    free = _is_free(tail[t] + length - head[t], limit[t])
                    room[t], fixed[t] = limit[t] if free else 0.0, 0.0 if free else flow[t]
    for zone in range(len(state.taken)):
        for t in range(periods[-1] - periods[0]):
            least, most = _marginal_range(offers, state, zone, unsigned(periods[0] + t))
            choices.least[zone, t], choices.most[zone, t] = least, most


@inline
def _part_of(part: np.ndarray, node: int) -> int:
    """Union-find, with path halving."""
    while part[unsigned(node)] != node:
        part[unsigned(node)] = part[part[unsigned(node)]]
        node = unsigned(part[unsigned(node)])
    return node


@inline
def _find_factors(posed: Arcs, prices: np.ndarray, start: int, count: int, work: Work) -> None:
    """Put in `work.excess`, for each node of a period, one price of its part over its own.

    That is a long store's if it has one, since so large a part is never the same for two fleets.
    """
    part, chosen, factor, nodes = work.roots, work.keys, work.excess, len(prices) * count
    for own in range(len(prices)):
        for t in range(count):
            node = unsigned(own * count + t)
            part[node], chosen[node] = node, prices[own, unsigned(start + t)]
    for link in posed.links:
        limit = posed.limit[link.number, start:]
        for t in range(count):
            if limit[t] > 0:
                then = t + link.later if t + link.later < count else 0
                one = _part_of(part, link.tail * count + t)
                other = _part_of(part, link.head * count + then)
                part[unsigned(max(one, other))] = min(one, other)
    for node in range(nodes):
        part[node] = part[part[node]]
    for link in posed.long_holds:
        for t in range(count):
            chosen[part[unsigned(link.tail * count + t)]] = prices[link.tail, unsigned(start + t)]
    last, ratio = 0, 1.0
    for own in range(len(prices)):
        for t in range(count):
            above = chosen[part[unsigned(own * count + t)]] - prices[own, unsigned(start + t)]
            if above != last:
                last, ratio = above, np.exp(min(max(above / UNIT, -9.0), 9.0))
            factor[unsigned(own * count + t)] = ratio


def pose_least_use(
    prices: np.ndarray,
    use: np.ndarray,
    fixed: np.ndarray,
    periods: np.ndarray,
    posed: Arcs,
    work: Work,
) -> None:
    """Fill in the lengths of `posed`, and add the `fixed` flows to its demands.

    Flow times price is conserved along free arcs, so an arc's length is the cost of its use over
    the price at its tail, relative to one price of its part. So lengths stay the same from one
    fleet to the next, even as prices move. Only `use` covers more than these periods.
    """
    for index in range(len(periods) - 1):
        start, count = periods[index] - periods[0], periods[index + 1] - periods[index]
        _find_factors(posed, prices, start, count, work)
        for link in posed.links:
            length, cost = posed.length[link.number, start:], use[link.number, periods[index] :]
            factor = work.excess[link.tail * count :]
            for t in range(count):
                length[t] = np.int64(cost[t] * factor[t] * _USE)
            for wrapping in range(1 + link.later):
                now, then = runs_of(link, start, count, wrapping)
                add(posed.demand[link.tail, now], 1.0, fixed[link.number, now])
                add(posed.demand[link.head, then], -link.gain, fixed[link.number, now])
