"""One search of the primal-dual method: Dijkstra's, from a node that is short or long.

A short root looks upstream and raises prices, and a long one lowers them. The search draws on each
offer and each opposite imbalance that it reaches. Where that fills an arc of its tree, the nodes
beyond are cut off, and may be reached again by another way.

Invariant: an arc with a positive reduced cost is empty, and one with a negative one is full.
"""

from __future__ import annotations

import numpy as np

from mdt.market.network.layout import (
    LONG_STORE,
    OUTSIDE,
    TOLERANCE,
    Arcs,
    Offers,
    Period,
    State,
    Work,
    inline,
)

#: How a search treats long stores, whose paths would be thousands of arcs long. In `EXACT` they
#: are like any node. In `OWN_STORE`, the root's store is one node with no limit on its level, and
#: any other store takes or gives what is asked, at its present price. In `ALL_STORES`, every long
#: store that is reached becomes part of that one node.
EXACT, OWN_STORE, ALL_STORES = 0, 1, 2
#: What a search knows of a node. One that is joined to the root shares its imbalance.
SEEN, SCANNED, JOINED = 0, 1, 2
#: Where `Work.counters` holds the search's number, the lengths of its queue and heap, the distance
#: that it has reached, and a distance beyond which it need not look.
_NUMBER, _QUEUED, _HEAPED, _REACH, _LIMIT = range(5)
COUNTERS = 5
FAR = 1 << 62
#: What fills a bound must fill it to the last bit, or the same search would be made again.
_OVER = 1 + 1e-12


@inline
def through(offers: Offers, zone: int, t: int, position: int) -> float:
    """The MW offered at this position of a zone's stack, and before it."""
    if position < offers.starts[zone]:
        return 0.0
    total, row = offers.total[position, t], offers.row_of[t]
    for extra in range(offers.extra_starts[zone], offers.extra_starts[zone + 1]):
        if offers.extra_position[row, extra] <= position:
            total += offers.extra_size[extra] * offers.shapes[offers.extra_shape[extra], t]
    return total


@inline
def carry(arcs: Arcs, period: Period, excess: np.ndarray, t: int, link: int, onward: bool) -> None:
    """Move the imbalance at an arc's tail, or at its head, to its other end, if that is free."""
    width, arc = arcs.demand.shape[1], t * len(arcs.tail) + link
    after = (t + 1 if t + 1 < period.intervals else 0) if arcs.holds[link] else t
    tail, head = t * width + arcs.tail[link], after * width + arcs.head[link]
    wanted = excess[tail] if onward else -excess[head] / arcs.gain[link]
    rise = period.price[head] - period.price[tail]
    if wanted != 0 and rise == period.length[t * period.stride + link]:
        sent = min(max(wanted, -period.flow[arc]), period.limit[arc] - period.flow[arc])
        excess[tail] -= sent
        excess[head] += arcs.gain[link] * sent
        period.flow[arc] = min(period.flow[arc] + sent, period.limit[arc])


@inline
def _push(work: Work, key: int, node: int) -> None:
    keys, nodes, at = work.keys, work.heap, work.counters[_HEAPED]
    work.counters[_HEAPED] += 1
    while at > 0 and keys[(at - 1) >> 1] > key:
        keys[at], nodes[at] = keys[(at - 1) >> 1], nodes[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], nodes[at] = key, node


@inline
def _pop(work: Work) -> None:
    work.counters[_HEAPED] -= 1
    keys, nodes, count = work.keys, work.heap, work.counters[_HEAPED]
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


@inline
def _split(node: int, width: int) -> tuple[int, int]:
    """Its interval, and its number within that. Unsigned division is the quickest."""
    t = int(np.int64(np.uint32(node) // np.uint32(width)))
    return t, node - t * width


@inline
def _across(arcs: Arcs, period: Period, t: int, entry: int) -> tuple[int, int]:
    """For a row of `touching` at a node of interval `t`: the other node, and the arc's interval."""
    then = t + arcs.touching[entry, 3]
    then = period.intervals - 1 if then < 0 else 0 if then == period.intervals else then
    other = then * arcs.demand.shape[1] + arcs.touching[entry, 1]
    return other, then if arcs.touching[entry, 2] else t


@inline
def _relax(
    arcs: Arcs, period: Period, work: Work, node: int, other: int, when: int, way: int, sign: int
) -> None:
    """Reach `other` from a scanned node, if that is nearer than it was.

    `way` is twice the link between them, plus one if the link ends at `node`.
    """
    link, ends_here = way >> 1, way & 1
    arc, more = when * len(arcs.tail) + link, (ends_here == 1) == (sign > 0)
    if (period.limit[arc] - period.flow[arc] if more else period.flow[arc]) <= TOLERANCE:
        return
    loss, number = period.length[when * period.stride + link], work.counters[_NUMBER]
    far = work.distance[node] + sign * (period.price[other] - period.price[node])
    far, reach = far + (loss if more else -loss), work.counters[_REACH]
    nearer = work.mark[other] < number or far < work.distance[other]
    if nearer and (far < work.counters[_LIMIT] or far <= reach):
        work.mark[other], work.distance[other] = number + SEEN, far
        work.parent[other], work.via[other] = node, 2 * arc + ends_here
        scale, gain = work.scale[node], arcs.gain[link]
        work.scale[other] = scale / gain if ends_here else scale * gain
        if far <= reach:
            work.queue[work.counters[_QUEUED]] = other
            work.counters[_QUEUED] += 1
        else:
            _push(work, far, other)


@inline
def _room_in_stack(
    offers: Offers, state: State, work: Work, node: int, t: int, zone: int, short: bool
) -> float:
    """Move a zone to its next offer with room to rise, or to fall, and return that room."""
    position, taken = state.position[t, zone], state.taken[t, zone]
    if short:
        while work.above[node] - taken <= TOLERANCE and position < offers.starts[zone + 1] - 1:
            position += 1
            work.below[node] = work.above[node]
            work.above[node] = through(offers, zone, t, position)
    else:
        while taken - work.below[node] <= TOLERANCE and position > offers.starts[zone]:
            position -= 1
            work.above[node] = work.below[node]
            work.below[node] = through(offers, zone, t, position - 1)
    state.position[t, zone] = position
    return work.above[node] - taken if short else taken - work.below[node]


@inline
def _send(period: Period, work: Work, end: int, amount: float, sign: int) -> tuple[float, int]:
    """Send up to `amount`, in MW at the root, along the tree's path to `end`.

    Returns what was sent, and the node nearest the root whose arc became full, or −1.
    """
    flow, limit, joined = period.flow, period.limit, work.counters[_NUMBER] + JOINED
    node, cut = end, -1
    while work.mark[node] != joined:
        arc, at_tail = work.via[node] >> 1, work.via[node] & 1 == 1
        free = limit[arc] - flow[arc] if at_tail == (sign > 0) else flow[arc]
        scale = work.scale[node if at_tail else work.parent[node]]
        if free < amount * scale:
            amount = free / scale
        node = work.parent[node]
    node = end
    while work.mark[node] != joined:
        arc, at_tail = work.via[node] >> 1, work.via[node] & 1 == 1
        more = at_tail == (sign > 0)
        sent = amount * work.scale[node if at_tail else work.parent[node]]
        if sent * _OVER >= (limit[arc] - flow[arc] if more else flow[arc]):
            flow[arc], cut = limit[arc] if more else 0.0, node
        else:
            flow[arc] += sent if more else -sent
        node = work.parent[node]
    work.excess[node] += sign * amount * work.scale[node]
    return amount, cut


@inline
def _cut_off(arcs: Arcs, period: Period, work: Work, top: int, sign: int) -> bool:
    """Take a node and all beyond it out of the tree, at the prices reached so far.

    Each is then looked for from the nodes that remain. Returns False if that might not fit.
    """
    width, number, reach = arcs.demand.shape[1], work.counters[_NUMBER], work.counters[_REACH]
    work.cut_off[0], count, at = top, 1, 0
    while at < count:
        node = work.cut_off[at]
        was_scanned, work.mark[node] = work.mark[node] == number + SCANNED, 0
        at += 1
        if was_scanned:
            period.price[node] += sign * (reach - work.distance[node])
            t, own = _split(node, width)
            for entry in range(arcs.first[own], arcs.first[own + 1]):
                other, when = _across(arcs, period, t, entry)
                in_tree = (
                    number <= work.mark[other] < number + JOINED and work.parent[other] == node
                )
                if (
                    in_tree
                    and work.via[other] >> 1 == when * len(arcs.tail) + arcs.touching[entry, 0]
                ):
                    work.cut_off[count] = other
                    count += 1
    for at in range(count):
        node = work.cut_off[at]
        t, own = _split(node, width)
        if not _has_room(arcs, work):
            return False
        for entry in range(arcs.first[own], arcs.first[own + 1]):
            other, when = _across(arcs, period, t, entry)
            if work.mark[other] > number:
                way = 2 * arcs.touching[entry, 0] + 1 - arcs.touching[entry, 2]
                _relax(arcs, period, work, other, node, when, way, sign)
    return True


@inline
def _has_room(arcs: Arcs, work: Work) -> bool:
    """Whether the lists can take one more node's neighbours. Nodes that come back can fill them."""
    longest = max(work.counters[_QUEUED], work.counters[_HEAPED])
    return bool(longest + len(arcs.touching) + 1 < len(work.heap))


@inline
def next_search(work: Work) -> int:
    """The number of the next search, which is above every mark so far."""
    return int(work.counters[_NUMBER] + JOINED + 1)


@inline
def search(
    arcs: Arcs, offers: Offers, state: State, period: Period, work: Work, root: int, mode: int
) -> tuple[int, bool]:
    """Returns the number of nodes scanned, and whether anything was sent."""
    width, zones, counters = arcs.demand.shape[1], state.taken.shape[1], work.counters
    sign, number, store = 1 if work.excess[root] < 0 else -1, next_search(work), root % width
    merges = mode != EXACT and arcs.kind[store] == LONG_STORE
    counters[_NUMBER], counters[_QUEUED], counters[_HEAPED] = number, 1, 0
    counters[_REACH], counters[_LIMIT] = 0, FAR
    work.distance[root], work.mark[root], work.scale[root], work.queue[0] = 0, number, 1.0, root
    front, scanned, need, met = 0, 0, 0.0, False
    while scanned < len(work.scanned) and _has_room(arcs, work):
        if front < counters[_QUEUED]:
            node, key = work.queue[front], counters[_REACH]
            front += 1
        elif counters[_HEAPED] > 0 and work.keys[0] <= counters[_LIMIT]:
            node, key = work.heap[0], work.keys[0]
            _pop(work)
        else:
            break
        # A zone comes back, with its bits flipped, when the search reaches its next offer.
        again, node = node < 0, max(node, ~node)
        known = work.mark[node] - number
        if known < SCANNED if again else known != SEEN or work.distance[node] > key:
            continue
        counters[_REACH] = reach = key
        t, own = _split(node, width)
        is_store = mode != EXACT and arcs.kind[own] == LONG_STORE
        joins = node == root or (is_store and merges and (mode == ALL_STORES or own == store))
        absorbs = arcs.kind[own] == OUTSIDE or (is_store and not joins)
        if not again:
            work.mark[node], work.scanned[scanned] = number + (JOINED if joins else SCANNED), node
            scanned += 1
            if joins:
                need -= sign * work.excess[node] / work.scale[node]
        cut, now = -1, period.start + t
        while cut < 0 and need > TOLERANCE:
            room = np.inf if absorbs else 0.0 if joins else sign * work.excess[node]
            by_offer = room <= TOLERANCE
            if by_offer:
                if own >= zones:
                    break
                room = _room_in_stack(offers, state, work, node, now, own, sign > 0)
                level = offers.logs[offers.row_of[now], state.position[now, own]]
                far = work.distance[node] + sign * (level + offers.weight[now] - period.price[node])
                if room <= TOLERANCE or (far >= counters[_LIMIT] and far > reach):
                    break
                if far > reach:
                    _push(work, far, ~node)
                    if not merges and room >= need * work.scale[node]:
                        counters[_LIMIT] = far
                    break
            sent, cut = _send(period, work, node, min(need, room / work.scale[node]), sign)
            need, change, met = need - sent, sign * sent * work.scale[node], True
            if not by_offer:
                work.excess[node] -= change
            elif abs(change) * _OVER >= room:
                state.taken[now, own] = work.above[node] if sign > 0 else work.below[node]
            else:
                state.taken[now, own] += change
        if need <= TOLERANCE:
            break
        if cut >= 0:
            if counters[_LIMIT] < FAR:
                # What lies further was not kept, so prices can move no more in this search.
                counters[_LIMIT] = reach
            if not _cut_off(arcs, period, work, cut, sign):
                break
        elif not again:
            for entry in range(arcs.first[own], arcs.first[own + 1]):
                other, when = _across(arcs, period, t, entry)
                if work.mark[other] <= number:
                    way = 2 * arcs.touching[entry, 0] + arcs.touching[entry, 2]
                    _relax(arcs, period, work, node, other, when, way, sign)
    _finish(arcs, period, work, scanned, sign if met or merges else 0, merges)
    return scanned, met


@inline
def _finish(arcs: Arcs, period: Period, work: Work, scanned: int, sign: int, merged: bool) -> None:
    """Move the prices of the tree, and carry what a store's nodes drew back towards the root."""
    number, reach = work.counters[_NUMBER], work.counters[_REACH]
    for at in range(scanned if reach > 0 else 0):
        node = work.scanned[at]
        if work.mark[node] > number:
            period.price[node] += sign * (reach - work.distance[node])
            # It may be listed twice.
            work.distance[node] = reach
    for at in range(scanned - 1 if merged else 0, 0, -1):
        node = work.scanned[at]
        t, link = _split(work.via[node] >> 1, len(arcs.tail))
        if work.mark[node] == number + JOINED and arcs.holds[link]:
            carry(arcs, period, work.excess, t, link, work.via[node] & 1 == 1)
