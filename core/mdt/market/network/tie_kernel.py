"""The passes over arcs that settling ties needs, in the Python that Numba compiles.

An arc is *free* if its reduced cost is zero, and a *part* is a set of nodes that free arcs connect.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdt.market.network.indexing import add, inline, runs_of, span, unsigned
from mdt.market.network.layout import ROUNDING, TOLERANCE, Arcs, Offers, State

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


class Parts(NamedTuple):
    """Some of the parts: their nodes, their arcs, and their zones' ranges as in `Choices`."""

    reached: np.ndarray
    free: np.ndarray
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
    arcs: Arcs, offers: Offers, state: State, cycle: np.ndarray, stack: np.ndarray, parts: Parts
) -> None:
    """Fill in `parts` for the nodes that it has reached so far, by depth-first search.

    `cycle` is as in `Graph`, and `stack` has room for every node.
    """
    reached, count = parts.reached, 0
    for zone in range(len(state.taken)):
        for now in range(reached.shape[1]):
            if reached[zone, now]:
                stack[count, 0], stack[count, 1], count = zone, now, count + 1
    while count:
        count -= 1
        own, now = stack[count, 0], stack[count, 1]
        if own < len(state.taken):
            parts.least[own, now], parts.most[own, now] = _marginal_range(offers, state, own, now)
        for end in arcs.ends[arcs.first[own] : arcs.first[own + 1]]:
            then = cycle[1 + end.later, now]
            when = then if end.is_head else now
            rise = state.log_price[end.other, then] - state.log_price[own, now]
            loss = arcs.length[end.link, 0] + (rise if end.is_head else -rise)
            if _is_free(loss, arcs.limit[end.link, when]):
                parts.free[end.link, when] = True
                if not reached[end.other, then]:
                    reached[end.other, then] = True
                    stack[count, 0], stack[count, 1], count = end.other, then, count + 1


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


def label_parts(links: np.ndarray, free: np.ndarray, after: np.ndarray, part: np.ndarray) -> None:
    """Give each node the lowest node of its part. `after` holds each interval's next."""
    count = len(after)
    for node in range(len(part)):
        part[node] = node
    for link in links:
        for t in range(count):
            if free[link.number, t]:
                one = _part_of(part, link.tail * count + t)
                other = _part_of(part, link.head * count + (after[t] if link.later else t))
                part[unsigned(max(one, other))] = min(one, other)
    for node in range(len(part)):
        part[node] = part[part[node]]


def pose_least_use(
    use: np.ndarray, factor: np.ndarray, fixed: np.ndarray, periods: np.ndarray, posed: Arcs
) -> None:
    """Make each length of `posed` its `use` times the `factor` at its tail, and add the `fixed`
    flows to its demands. Only `use` covers more than these periods.
    """
    for link in posed.links:
        length, cost = posed.length[link.number], use[link.number, periods[0] :]
        factors = factor[link.tail]
        for t in range(len(length)):
            length[t] = np.int64(cost[t] * factors[t] * _USE)
        for index in range(len(periods) - 1):
            start, count = periods[index] - periods[0], periods[index + 1] - periods[index]
            for wrapping in range(1 + link.later):
                now, then = runs_of(link, start, count, wrapping)
                add(posed.demand[link.tail, now], 1.0, fixed[link.number, now])
                add(posed.demand[link.head, then], -link.gain, fixed[link.number, now])
