"""The primal-dual method on a network with losses, in the Python that Numba compiles.

Each node has a price, kept as an integer logarithm, so that the cheapest way to bring a MW to a
node is an ordinary shortest path and ties are exact. Arcs and offers are first set to the bounds
that the prices call for. Each node that is then short or long searches for the nearest offer, or
node, that can make it good, moves the prices of the nodes on the way, and sends what it can.
"""

from __future__ import annotations

import numpy as np
from numba.extending import register_jitable

from mdt.market.network.layout import ROUNDING, TOLERANCE, UNIT, Arcs, Offers, Period, State, Work

#: What `solve` returns in place of its work, if it was stopped or found no way to balance.
STOPPED, UNBALANCED = -1, -2
_FAR = 1 << 62
#: What a sending has filled: no arc, only the path's last one, or another.
_NOTHING, _LAST_ARC, _PATH = 0, 1, 2
#: What fills a bound must fill it to the last bit, or the same search would be made again.
_OVER = 1 + 1e-12
#: Nothing here allocates, so Numba need not count references, which would take most of the time.
OPTIONS = {"_nrt": False, "error_model": "numpy"}
_inline = register_jitable(forceinline=True, **OPTIONS)


@_inline
def _through(offers: Offers, zone: int, t: int, position: int) -> float:
    if position < offers.starts[zone]:
        return 0.0
    total, row = offers.total[position, t], offers.row_of[t]
    for extra in range(offers.extra_starts[zone], offers.extra_starts[zone + 1]):
        if offers.extra_position[row, extra] <= position:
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
def _set_offers(
    offers: Offers, state: State, period: Period, work: Work, extra_demand: float
) -> None:
    """Take each offer below the price, and as much at the price as balances the zone."""
    for t in range(period.start, period.start + period.intervals):
        row = offers.row_of[t]
        for zone in range(state.taken.shape[1]):
            node, position = (
                (t - period.start) * state.log_price.shape[1] + zone,
                state.position[t, zone],
            )
            own, last = period.price[node] - offers.weight[t], offers.starts[zone + 1] - 1
            while position > offers.starts[zone] and offers.logs[row, position - 1] >= own:
                position -= 1
            while position < last and offers.logs[row, position] < own:
                position += 1
            need, level = extra_demand - work.excess[node], offers.logs[row, position]
            low, high = _through(offers, zone, t, position - 1), _through(offers, zone, t, position)
            while need > high and position < last and offers.logs[row, position + 1] == own:
                position += 1
                low, high = high, _through(offers, zone, t, position)
            taken = low if level > own else high if level < own else min(max(need, low), high)
            state.taken[t, zone], state.position[t, zone] = taken, position
            work.below[node], work.above[node], work.excess[node] = low, high, taken - need


@_inline
def _carry(arcs: Arcs, period: Period, excess: np.ndarray, t: int, link: int, onward: bool) -> None:
    """Move the imbalance at an arc's tail, or at its head, to its other end, if that is free."""
    width, arc = arcs.demand.shape[1], t * len(arcs.tail) + link
    tail, head = t * width + arcs.tail[link], (t + arcs.holds[link]) * width + arcs.head[link]
    wanted = excess[tail] if onward else -excess[head] / arcs.gain[link]
    rise = period.price[head] - period.price[tail]
    if wanted != 0 and rise == period.length[t * period.stride + link]:
        flow = min(max(period.flow[arc] + wanted, 0.0), period.limit[arc])
        excess[tail] -= flow - period.flow[arc]
        excess[head] += arcs.gain[link] * (flow - period.flow[arc])
        period.flow[arc] = flow


@_inline
def _gather(arcs: Arcs, period: Period, excess: np.ndarray, zones: int) -> None:
    """Carry imbalances into stores and along them. Many cancel, and the rest share a search."""
    for link in range(len(arcs.tail)):
        if (arcs.tail[link] < zones) != (arcs.head[link] < zones):
            for t in range(period.intervals):
                _carry(arcs, period, excess, t, link, arcs.tail[link] < zones)
    for link in range(len(arcs.tail)):
        if arcs.holds[link]:
            for t in range(period.intervals - 1):
                _carry(arcs, period, excess, t, link, True)
            for t in range(period.intervals - 2, -1, -1):
                _carry(arcs, period, excess, t, link, False)


@_inline
def _spare(
    offers: Offers, state: State, work: Work, node: int, t: int, zone: int, short: bool
) -> float:
    """Move a zone to its next offer with room to rise, or to fall, and return that room."""
    position, taken = state.position[t, zone], state.taken[t, zone]
    if short:
        while work.above[node] - taken <= TOLERANCE and position < offers.starts[zone + 1] - 1:
            position += 1
            work.below[node], work.above[node] = (
                work.above[node],
                _through(offers, zone, t, position),
            )
    else:
        while taken - work.below[node] <= TOLERANCE and position > offers.starts[zone]:
            position -= 1
            work.above[node] = work.below[node]
            work.below[node] = _through(offers, zone, t, position - 1)
    state.position[t, zone] = position
    return work.above[node] - taken if short else taken - work.below[node]


@_inline
def _send(period: Period, work: Work, root: int, end: int, room: float) -> tuple[float, int]:
    """Send all that the path can carry. Returns the change at its end, and what became full."""
    short, flow, limit = work.excess[root] < 0, period.flow, period.limit
    amount, node, full = min(abs(work.excess[root]), room / work.scale[end]), end, _NOTHING
    while node != root:
        arc, at_tail = work.via[node] >> 1, work.via[node] & 1 == 1
        free = limit[arc] - flow[arc] if at_tail == short else flow[arc]
        scale = work.scale[node if at_tail else work.parent[node]]
        if free < amount * scale:
            amount = free / scale
        node = work.parent[node]
    node = end
    while node != root:
        arc, at_tail = work.via[node] >> 1, work.via[node] & 1 == 1
        sent = amount * work.scale[node if at_tail else work.parent[node]]
        free = limit[arc] - flow[arc] if at_tail == short else flow[arc]
        if sent * _OVER >= free:
            flow[arc] = limit[arc] if at_tail == short else 0.0
            full = _LAST_ARC if node == end else _PATH
        else:
            flow[arc] += sent if at_tail == short else -sent
        node = work.parent[node]
    work.excess[root] += amount if short else -amount
    return amount * work.scale[end] * (1 if short else -1), full


@_inline
def _search(
    arcs: Arcs, offers: Offers, state: State, period: Period, work: Work, root: int
) -> tuple[int, bool]:
    """Dijkstra's search. A short node looks upstream and raises prices, and a long one lowers them.

    It draws on each node and offer that it meets, until the root is balanced or a path is full.
    Returns the nodes scanned, and whether it met any.
    """
    width, links, price = arcs.demand.shape[1], len(arcs.tail), period.price
    short = work.excess[root] < 0
    sign, number = 1 if short else -1, work.searches[0] + 2
    work.distance[root], work.mark[root], work.scale[root], work.queue[0] = 0, number, 1.0, root
    work.searches[0], front, back, heaped, scanned, reach = number, 0, 1, 0, 0, 0
    best, met = _FAR, False
    while front < back or (heaped > 0 and work.keys[0] <= best):
        if front < back:
            node = work.queue[front]
            front += 1
        else:
            reach, node = work.keys[0], work.heap[0]
            heaped -= 1
            _pop(work.keys, work.heap, heaped)
        # A node comes back, with its bits flipped, when the search reaches its next offer.
        again, node, full = node < 0, max(node, ~node), _NOTHING
        if not again:
            if work.mark[node] > number:
                continue
            work.mark[node], work.scanned[scanned] = number + 1, node
            scanned += 1
        t = int(np.int64(np.uint32(node) // np.uint32(width)))
        own, now = node - t * width, period.start + t
        while full == _NOTHING and sign * work.excess[root] < -TOLERANCE:
            room = sign * work.excess[node]
            by_offer = room <= TOLERANCE
            if by_offer:
                if own >= state.taken.shape[1]:
                    break
                room = _spare(offers, state, work, node, now, own, short)
                level = (
                    offers.logs[offers.row_of[now], state.position[now, own]] + offers.weight[now]
                )
                far = work.distance[node] + sign * (level - price[node])
                if room <= TOLERANCE or (far >= best and far > reach):
                    break
                if far > reach:
                    _push(work.keys, work.heap, heaped, far, ~node)
                    heaped += 1
                    best = far if room >= abs(work.excess[root]) * work.scale[node] else best
                    break
            (change, full), met = _send(period, work, root, node, room), True
            if not by_offer:
                work.excess[node] -= change
            elif abs(change) * _OVER >= room:
                state.taken[now, own] = work.above[node] if short else work.below[node]
            else:
                state.taken[now, own] += change
        if full == _PATH or sign * work.excess[root] >= -TOLERANCE or (again and full):
            break
        if full:
            # This node is cut off, so prices can move no further. Others as near may still serve.
            best, heaped = reach, 0
        for entry in range(arcs.first[own], arcs.first[own + (not (again or full))]):
            link, ends_here = arcs.touching[entry, 0], arcs.touching[entry, 2]
            then = t + arcs.touching[entry, 3]
            then = period.intervals - 1 if then < 0 else 0 if then == period.intervals else then
            other, when = then * width + arcs.touching[entry, 1], then if ends_here else t
            if work.mark[other] > number:
                continue
            arc, more = when * links + link, (ends_here == 1) == short
            if (period.limit[arc] - period.flow[arc] if more else period.flow[arc]) <= TOLERANCE:
                continue
            loss = period.length[when * period.stride + link]
            far = reach + sign * (price[other] - price[node]) + (loss if more else -loss)
            nearer = work.mark[other] < number or far < work.distance[other]
            if nearer and (far < best or far <= reach):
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
    if met and reach > 0:
        for at in range(scanned):
            price[work.scanned[at]] += sign * (reach - work.distance[work.scanned[at]])
    return scanned, met


@_inline
def _copy_last(offers: Offers, state: State, t: int) -> None:
    for node in range(state.log_price.shape[1]):
        rise = offers.weight[t] - offers.weight[t - 1]
        state.log_price[t, node] = state.log_price[t - 1, node] + rise
    for link in range(state.flow.shape[1]):
        state.flow[t, link] = state.flow[t - 1, link]
    for zone in range(state.position.shape[1]):
        state.position[t, zone] = state.position[t - 1, zone]


def solve(
    arcs: Arcs,
    offers: Offers,
    state: State,
    work: Work,
    periods: np.ndarray,
    extra_demand: float,
    chained: bool,
    stop: np.ndarray,
) -> int:
    """Balance each period, and return the number of nodes scanned.

    `periods` holds where each starts, and then where the last ends. Each zone needs
    `extra_demand` more MW. If `chained`, each period starts from the answer to the one before.
    """
    width, links = arcs.demand.shape[1], len(arcs.tail)
    prices, flows = (
        state.log_price.reshape(state.log_price.size),
        state.flow.reshape(state.flow.size),
    )
    limits, lengths = arcs.limit.reshape(arcs.limit.size), arcs.length.reshape(arcs.length.size)
    stride, total = links if len(arcs.length) > 1 else 0, 0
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
        _set_offers(offers, state, period, work, extra_demand)
        _gather(arcs, period, work.excess, state.taken.shape[1])
        for root in range(period.intervals * width):
            while abs(work.excess[root]) > TOLERANCE:
                if stop[0]:
                    return STOPPED
                scanned, met = _search(arcs, offers, state, period, work, root)
                total += scanned
                if not met:
                    if abs(work.excess[root]) > 1e3 * TOLERANCE:
                        return UNBALANCED
                    work.excess[root] = 0.0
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
