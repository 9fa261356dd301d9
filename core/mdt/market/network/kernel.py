"""The primal-dual method on a network with losses, in the Python that Numba compiles.

Each node has a price, kept as an integer logarithm, so that the cheapest way to bring a MW to a
node is an ordinary shortest path and ties are exact. Arcs and offers are first set to the bounds
that the prices call for. Each node that is then short or long searches for the nearest offer, or
node, that can make it good, moves the prices of the nodes on the way, and sends what it can.

Node `j` of interval `t` is number `t * nodes + j`, and arcs are numbered likewise, with `t` counted
from the start of the period.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

#: MW. Less than this is no room, and no imbalance.
TOLERANCE = 1e-9
#: What `solve` returns in place of its work, if it was stopped or found no way to balance.
STOPPED, UNBALANCED = -1, -2
_FAR = 1 << 62
#: What fills a bound must fill it to the last bit, or the same search would be made again.
_OVER = 1 + 1e-12
#: Logarithms are counted in whole numbers of one over this.
UNIT = 2.0**48
#: Logarithms that differ by no more than this differ by rounding alone.
ROUNDING = 1024
#: Nothing here allocates, so Numba need not count references, which would take most of the time.
OPTIONS = {"_nrt": False, "error_model": "numpy"}
_inline = register_jitable(forceinline=True, **OPTIONS)


class Arcs(NamedTuple):
    #: For each link of one interval.
    tail: np.ndarray
    head: np.ndarray
    holds: np.ndarray
    gain: np.ndarray
    #: Where each node's rows start in `touching`: the link, the other node, whether the link
    #: ends here, and how many intervals later the other node is.
    first: np.ndarray
    touching: np.ndarray
    #: By interval and link. `length` may have one row for all, and is the logarithm of loss.
    length: np.ndarray
    limit: np.ndarray
    #: By interval and node.
    demand: np.ndarray


class Offers(NamedTuple):
    #: As in `Stack`, with prices as logarithms by row and place.
    starts: np.ndarray
    total: np.ndarray
    logs: np.ndarray
    #: For each interval: its row, and the logarithm of its weight.
    row_of: np.ndarray
    weight: np.ndarray
    #: Where each zone's extras start. Their places are by row and extra.
    extra_starts: np.ndarray
    extra_place: np.ndarray
    extra_size: np.ndarray
    extra_shape: np.ndarray
    shapes: np.ndarray


class State(NamedTuple):
    #: By interval and node.
    log_price: np.ndarray
    #: By interval and link.
    flow: np.ndarray
    #: By interval and zone: the MW taken from its stack, and the place that they reach.
    taken: np.ndarray
    place: np.ndarray


class Work(NamedTuple):
    """Room to work in, by node of one period."""

    excess: np.ndarray
    #: For a zone: the MW through the place before its own, and through its own.
    below: np.ndarray
    above: np.ndarray
    #: For the present search: the flow here for each MW at the root, and the way back to it.
    scale: np.ndarray
    distance: np.ndarray
    parent: np.ndarray
    via: np.ndarray
    #: The number of the last search that saw it, plus one if that search scanned it.
    mark: np.ndarray
    scanned: np.ndarray
    #: Nodes to scan: those at the present distance, and a heap of the rest.
    queue: np.ndarray
    keys: np.ndarray
    heap: np.ndarray


def work_for(arcs: Arcs, periods: np.ndarray) -> Work:
    longest = int(np.diff(periods).max())
    size = longest * arcs.demand.shape[1]
    heaped = longest * len(arcs.touching) + 1
    numbers = (np.empty(size) for _ in range(4))
    counts = (np.zeros(length, dtype=np.int64) for length in [size] * 6 + [heaped] * 2)
    return Work(*numbers, *counts)


class Period(NamedTuple):
    """One cyclic run of intervals, with flat views that begin at its first."""

    start: int
    intervals: int
    price: np.ndarray
    flow: np.ndarray
    limit: np.ndarray
    length: np.ndarray
    #: How far `length` moves on with each interval.
    stride: int


@_inline
def _through(offers: Offers, zone: int, t: int, place: int) -> float:
    if place < offers.starts[zone]:
        return 0.0
    total, row = offers.total[place, t], offers.row_of[t]
    for extra in range(offers.extra_starts[zone], offers.extra_starts[zone + 1]):
        if offers.extra_place[row, extra] <= place:
            total += offers.extra_size[extra] * offers.shapes[offers.extra_shape[extra], t]
    return total


@_inline
def _push(keys: np.ndarray, nodes: np.ndarray, count: int, key: int, node: int) -> None:
    at = count
    while at > 0 and keys[(at - 1) >> 1] > key:
        keys[at], nodes[at] = keys[(at - 1) >> 1], nodes[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], nodes[at] = key, node


@_inline
def _pop(keys: np.ndarray, nodes: np.ndarray, count: int) -> None:
    """Take the least from a heap, which then has `count` entries."""
    key, node, at = keys[count], nodes[count], 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at = child
    keys[at], nodes[at] = key, node


@_inline
def _set_arcs(arcs: Arcs, period: Period, excess: np.ndarray) -> None:
    """Fill each arc that pays and empty each that loses, and see what that leaves at each node."""
    width, links = arcs.demand.shape[1], len(arcs.tail)
    for t in range(period.intervals):
        for node in range(width):
            excess[t * width + node] = -arcs.demand[period.start + t, node]
    for t in range(period.intervals):
        after = t + 1 if t + 1 < period.intervals else 0
        for link in range(links):
            arc, tail = t * links + link, t * width + arcs.tail[link]
            head = (after if arcs.holds[link] else t) * width + arcs.head[link]
            loss = period.price[tail] + period.length[t * period.stride + link] - period.price[head]
            limit = period.limit[arc]
            sent = 0.0 if loss > 0 else limit if loss < 0 else min(period.flow[arc], limit)
            period.flow[arc] = sent
            excess[tail] -= sent
            excess[head] += arcs.gain[link] * sent


@_inline
def _set_offers(offers: Offers, state: State, period: Period, work: Work, sliver: float) -> None:
    """Take each offer below the price, and as much at the price as balances the zone."""
    for t in range(period.start, period.start + period.intervals):
        row = offers.row_of[t]
        for zone in range(state.taken.shape[1]):
            node, place = (t - period.start) * state.log_price.shape[1] + zone, state.place[t, zone]
            own, last = period.price[node] - offers.weight[t], offers.starts[zone + 1] - 1
            while place > offers.starts[zone] and offers.logs[row, place - 1] >= own:
                place -= 1
            while place < last and offers.logs[row, place] < own:
                place += 1
            need, level = sliver - work.excess[node], offers.logs[row, place]
            low, high = _through(offers, zone, t, place - 1), _through(offers, zone, t, place)
            while need > high and place < last and offers.logs[row, place + 1] == own:
                place += 1
                low, high = high, _through(offers, zone, t, place)
            taken = low if level > own else high if level < own else min(max(need, low), high)
            state.taken[t, zone], state.place[t, zone] = taken, place
            work.below[node], work.above[node], work.excess[node] = low, high, taken - need


@_inline
def _spare(
    offers: Offers, state: State, work: Work, node: int, t: int, zone: int, short: bool
) -> float:
    """Move a zone to its next offer with room to rise, or to fall, and return that room."""
    place, taken = state.place[t, zone], state.taken[t, zone]
    if short:
        while work.above[node] - taken <= TOLERANCE and place < offers.starts[zone + 1] - 1:
            place += 1
            work.below[node], work.above[node] = work.above[node], _through(offers, zone, t, place)
    else:
        while taken - work.below[node] <= TOLERANCE and place > offers.starts[zone]:
            place -= 1
            work.above[node] = work.below[node]
            work.below[node] = _through(offers, zone, t, place - 1)
    state.place[t, zone] = place
    return work.above[node] - taken if short else taken - work.below[node]


@_inline
def _search(
    arcs: Arcs, offers: Offers, state: State, period: Period, work: Work, root: int, number: int
) -> tuple[int, float, bool, int]:
    """Dijkstra's search. A short node looks upstream and raises prices, and a long one lowers them.

    Returns where it ends, the room there, whether that is an offer's, and the nodes scanned.
    """
    width, links, price = arcs.demand.shape[1], len(arcs.tail), period.price
    short = work.excess[root] < 0
    sign = 1 if short else -1
    work.distance[root], work.mark[root], work.scale[root], work.queue[0] = 0, number, 1.0, root
    front, back, heaped, scanned, reach = 0, 1, 0, 0, 0
    best, end, room, by_offer = _FAR, -1, 0.0, False
    while front < back or (heaped > 0 and work.keys[0] < best):
        if front < back:
            node = work.queue[front]
            front += 1
        else:
            reach, node = work.keys[0], work.heap[0]
            heaped -= 1
            _pop(work.keys, work.heap, heaped)
        if work.mark[node] > number:
            continue
        work.mark[node], work.scanned[scanned] = number + 1, node
        scanned += 1
        if sign * work.excess[node] > TOLERANCE:
            best, end, room, by_offer = reach, node, abs(work.excess[node]), False
            break
        t = int(np.int64(np.uint32(node) // np.uint32(width)))
        own, now = node - t * width, period.start + t
        if own < state.taken.shape[1]:
            spare = _spare(offers, state, work, node, now, own, short)
            level = offers.logs[offers.row_of[now], state.place[now, own]] + offers.weight[now]
            far = reach + sign * (level - price[node])
            if spare > TOLERANCE and far < best:
                best, end, room, by_offer = far, node, spare, True
                if far <= reach:
                    break
        for entry in range(arcs.first[own], arcs.first[own + 1]):
            link, ends_here = arcs.touching[entry, 0], arcs.touching[entry, 2]
            then = t + arcs.touching[entry, 3]
            then = period.intervals - 1 if then < 0 else 0 if then == period.intervals else then
            other, when = then * width + arcs.touching[entry, 1], then if ends_here else t
            arc, more = when * links + link, (ends_here == 1) == short
            free = period.limit[arc] - period.flow[arc] if more else period.flow[arc]
            if free <= TOLERANCE or work.mark[other] > number:
                continue
            loss = period.length[when * period.stride + link]
            far = reach + sign * (price[other] - price[node]) + (loss if more else -loss)
            if far < best and (work.mark[other] < number or far < work.distance[other]):
                work.mark[other], work.distance[other] = number, far
                work.parent[other], work.via[other] = node, 2 * arc + ends_here
                scale, gain = work.scale[node], arcs.gain[link]
                work.scale[other] = scale / gain if ends_here else scale * gain
                if far <= reach:
                    work.queue[back] = other
                    back += 1
                else:
                    _push(work.keys, work.heap, heaped, far, other)
                    heaped += 1
    if end >= 0 and best > 0:
        for at in range(scanned):
            price[work.scanned[at]] += sign * (best - work.distance[work.scanned[at]])
    return end, room, by_offer, scanned


@_inline
def _send(period: Period, work: Work, root: int, end: int, room: float) -> float:
    """Send all that the path can carry, and return the change at its end."""
    short, flow, limit = work.excess[root] < 0, period.flow, period.limit
    amount, node = min(abs(work.excess[root]), room / work.scale[end]), end
    while node != root:
        arc, at_tail = work.via[node] >> 1, work.via[node] & 1 == 1
        free = limit[arc] - flow[arc] if at_tail == short else flow[arc]
        amount = min(amount, free / work.scale[node if at_tail else work.parent[node]])
        node = work.parent[node]
    node = end
    while node != root:
        arc, at_tail = work.via[node] >> 1, work.via[node] & 1 == 1
        sent = amount * work.scale[node if at_tail else work.parent[node]]
        if at_tail == short:
            flow[arc] = limit[arc] if sent * _OVER >= limit[arc] - flow[arc] else flow[arc] + sent
        else:
            flow[arc] = 0.0 if sent * _OVER >= flow[arc] else flow[arc] - sent
        node = work.parent[node]
    work.excess[root] += amount if short else -amount
    return amount * work.scale[end] * (1 if short else -1)


@_inline
def _copy_last(offers: Offers, state: State, t: int) -> None:
    for node in range(state.log_price.shape[1]):
        rise = offers.weight[t] - offers.weight[t - 1]
        state.log_price[t, node] = state.log_price[t - 1, node] + rise
    for link in range(state.flow.shape[1]):
        state.flow[t, link] = state.flow[t - 1, link]
    for zone in range(state.place.shape[1]):
        state.place[t, zone] = state.place[t - 1, zone]


def solve(
    arcs: Arcs,
    offers: Offers,
    state: State,
    work: Work,
    periods: np.ndarray,
    sliver: float,
    chained: bool,
    stop: np.ndarray,
) -> int:
    """Balance each period, and return the number of nodes scanned.

    `periods` holds where each starts, and then where the last ends. Each zone needs `sliver` MW
    beyond its demand. If `chained`, each period starts from the answer to the one before.
    """
    width, links = arcs.demand.shape[1], len(arcs.tail)
    prices, flows = (
        state.log_price.reshape(state.log_price.size),
        state.flow.reshape(state.flow.size),
    )
    limits, lengths = arcs.limit.reshape(arcs.limit.size), arcs.length.reshape(arcs.length.size)
    stride, number, total = links if len(arcs.length) > 1 else 0, 0, 0
    for index in range(len(periods) - 1):
        start = periods[index]
        period = Period(
            start,
            periods[index + 1] - start,
            prices[start * width :],
            flows[start * links :],
            limits[start * links :],
            lengths[start * stride :],
            stride,
        )
        if chained and index:
            _copy_last(offers, state, start)
        _set_arcs(arcs, period, work.excess)
        _set_offers(offers, state, period, work, sliver)
        for root in range(period.intervals * width):
            while abs(work.excess[root]) > TOLERANCE:
                if stop[0]:
                    return STOPPED
                number += 2
                end, room, by_offer, scanned = _search(
                    arcs, offers, state, period, work, root, number
                )
                total += scanned
                if end < 0:
                    if abs(work.excess[root]) > 1e3 * TOLERANCE:
                        return UNBALANCED
                    work.excess[root] = 0.0
                    break
                change = _send(period, work, root, end, room)
                t, zone = start + end // width, end % width
                if not by_offer:
                    work.excess[end] -= change
                elif abs(change) * _OVER >= room:
                    state.taken[t, zone] = work.above[end] if change > 0 else work.below[end]
                else:
                    state.taken[t, zone] += change
    return total


def read_prices(
    state: State, weight: np.ndarray, logs: np.ndarray, known: np.ndarray, prices: np.ndarray
) -> None:
    """Fill `prices`, by zone and interval. One within rounding of a `known` price is that price."""
    for zone in range(len(prices)):
        last, price = _FAR, 0.0
        for t in range(len(weight)):
            own = state.log_price[t, zone] - weight[t]
            if own != last:
                last, low, high = own, 0, len(logs) - 1
                while low < high:
                    middle = (low + high) >> 1
                    low, high = (
                        (middle + 1, high) if logs[middle] < own - ROUNDING else (low, middle)
                    )
                price = known[low] if abs(logs[low] - own) <= ROUNDING else np.exp(own / UNIT)
            prices[zone, t] = price
