"""One search of the primal-dual method: Dijkstra's, from a node that is short or long.

A short root looks upstream and raises prices, and a long one lowers them. The search draws on each
offer and each opposite imbalance that it reaches. Where that fills an arc of its tree, the nodes
beyond are cut off, and may be reached again by another way.

Invariant: an arc with a positive reduced cost is empty, and one with a negative one is full.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mdt.market.network.indexing import Period, inline, length_of, span, unsigned
from mdt.market.network.layout import LONG_STORE, OUTSIDE, RUN, TOLERANCE, Arcs, Offers, State, Work

#: How a search treats long stores, whose paths would be thousands of arcs long. In `EXACT` they
#: are like any node. In `OWN_STORE`, the root's store is one node with no limit on its level, and
#: any other store takes or gives what is asked, at its present price. In `ALL_STORES`, every long
#: store that is reached becomes part of that one node.
EXACT, OWN_STORE, ALL_STORES = 0, 1, 2
#: What a search knows of a node. One that is joined to the root shares its imbalance.
SEEN, SCANNED, JOINED = 0, 1, 2
FAR = 1 << 62
#: What fills a bound must fill it to the last bit, or the same search would be made again.
_OVER = 1 + 1e-12


@inline
def _push(work: Work, key: int, item: int) -> None:
    keys, items, at = work.keys, work.heap, unsigned(work.search[0].heaped)
    work.search[0].heaped = at + 1
    while at > 0:
        above = unsigned((at - 1) >> 1)
        if keys[above] <= key:
            break
        keys[at], items[at], at = keys[above], items[above], above
    keys[at], items[at] = key, item


@inline
def _pop(work: Work) -> None:
    keys, items, count = work.keys, work.heap, unsigned(work.search[0].heaped - 1)
    work.search[0].heaped = count
    key, item, at = keys[count], items[count], 0
    while 2 * at + 1 < count:
        child = unsigned(2 * at + 1)
        child += 1 if keys[child + 1] < keys[child] else 0
        if keys[child] >= key:
            break
        keys[at], items[at], at = keys[child], items[child], child
    keys[at], items[at] = key, item


@inline
def _across(period: Period, end: Any, t: int) -> tuple[int, int]:
    """The node at the other end of a link from a node of interval `t`, and that node's interval."""
    then = t + end.later
    then = unsigned(period.intervals - 1 if then < 0 else 0 if then == period.intervals else then)
    return end.other * period.intervals + then, then


@inline
def _room_on(arcs: Arcs, state: State, link: int, when: int, more: bool) -> float:
    """How far an arc's flow can rise, or fall."""
    flow, limit = state.flow[link, when], arcs.limit[link, when]
    return float(limit - flow if more else flow)


@inline
def _relax(
    arcs: Arcs, state: State, period: Period, work: Work, node: int, first: int, last: int
) -> None:
    """Reach across these ends of a scanned node, wherever the other node is then nearer."""
    present, here, prices = work.search[0], work.visits[node], state.log_price
    number, sign, reach, t, scale = present.number, present.sign, present.reach, here.t, here.scale
    base = here.distance - sign * prices[here.own, period.start + t]
    limit = max(present.limit, reach + 1)
    for index in range(first, last):
        end = arcs.ends[unsigned(index)]
        other, then = _across(period, end, t)
        when, more = period.start + (then if end.is_head else t), end.is_head == (sign > 0)
        there = work.visits[other]
        if there.mark > number or _room_on(arcs, state, end.link, when, more) <= TOLERANCE:
            continue
        loss = length_of(arcs, end.link, when)
        far = base + sign * prices[end.other, period.start + then] + (loss if more else -loss)
        if (far < limit) & ((there.mark < number) | (far < there.distance)):
            there.mark, there.distance, there.scale = number + SEEN, far, scale * end.scale
            there.own, there.t, there.parent, there.end = end.other, then, node, index
            if far <= reach:
                work.queue[present.queued] = 2 * other
                present.queued += 1
            else:
                _push(work, far, 2 * other)


@inline
def _room_in_stack(
    offers: Offers, state: State, work: Work, node: int, zone: int, now: int, short: bool
) -> float:
    """Move a zone to its next offer with room to rise, or to fall, and return that room."""
    position, taken = unsigned(state.position[zone, now]), state.taken[zone, now]
    if short:
        while work.above[node] - taken <= TOLERANCE and position < offers.starts[zone + 1] - 1:
            position += 1
            work.below[node], work.above[node] = span(offers, zone, now, position, position)
    else:
        while taken - work.below[node] <= TOLERANCE and position > offers.starts[zone]:
            position -= 1
            work.below[node], work.above[node] = span(offers, zone, now, position, position)
    state.position[zone, now] = position
    return float(work.above[node] - taken if short else taken - work.below[node])


@inline
def _send(
    arcs: Arcs, state: State, period: Period, work: Work, last: int, amount: float
) -> tuple[float, int]:
    """Send up to `amount`, in MW at the root, along the tree's path to the node `last`.

    Returns what was sent, and the node nearest the root whose arc became full, or −1.
    """
    joined, sign, cut = work.search[0].number + JOINED, work.search[0].sign, -1
    # Once to find how much the path can carry, and once to send it.
    for sending in (False, True):
        node = last
        while work.visits[node].mark != joined:
            here = work.visits[node]
            end = arcs.ends[here.end]
            tail = here if end.is_head else work.visits[here.parent]
            link, when, more = end.link, period.start + tail.t, end.is_head == (sign > 0)
            free, sent = _room_on(arcs, state, link, when, more), amount * tail.scale
            if not sending:
                if free < sent:
                    amount = free / tail.scale
            elif sent * _OVER >= free:
                state.flow[link, when], cut = arcs.limit[link, when] if more else 0.0, node
            else:
                state.flow[link, when] += sent if more else -sent
            node = unsigned(here.parent)
    work.excess[node] += sign * amount * work.visits[node].scale
    return amount, cut


@inline
def _move_price(state: State, period: Period, work: Work, visit: Any) -> None:
    """By as far as the search has gone since it scanned this node."""
    present = work.search[0]
    rise = present.sign * (present.reach - visit.distance)
    state.log_price[visit.own, period.start + visit.t] += rise
    visit.distance = present.reach


@inline
def _cut_off(arcs: Arcs, state: State, period: Period, work: Work, top: int) -> bool:
    """Take a node and all beyond it out of the tree, at the prices reached so far.

    Each is then looked for from the nodes that remain. Returns False if that might not fit.
    """
    number, count, at = work.search[0].number, 1, 0
    work.cut_off[0] = top
    while at < count:
        node = work.cut_off[unsigned(at)]
        here, at = work.visits[node], at + 1
        was_scanned, here.mark = here.mark == number + SCANNED, 0
        if was_scanned:
            _move_price(state, period, work, here)
            for index in range(unsigned(arcs.first[here.own]), arcs.first[here.own + 1]):
                other, _ = _across(period, arcs.ends[index], here.t)
                there = work.visits[other]
                if number <= there.mark < number + JOINED and there.end == index:
                    work.cut_off[unsigned(count)] = other
                    count += 1
    for at in range(count):
        if not _has_room(arcs, work):
            return False
        here = work.visits[work.cut_off[at]]
        for index in range(unsigned(arcs.first[here.own]), arcs.first[here.own + 1]):
            other, _ = _across(period, arcs.ends[index], here.t)
            if work.visits[other].mark > number:
                twin = unsigned(arcs.ends[index].twin)
                _relax(arcs, state, period, work, other, twin, twin + 1)
    return True


@inline
def _has_room(arcs: Arcs, work: Work) -> bool:
    """Whether the lists can take one more scan. Nodes that come back can fill them."""
    longest = max(work.search[0].scanned, work.search[0].queued, work.search[0].heaped)
    return bool(longest + (2 * RUN + 1) * len(arcs.ends) + 1 < len(work.heap))


@inline
def _end_of_run(arcs: Arcs, state: State, period: Period, work: Work, end: Any, t: int) -> int:
    """How far from `t` a store's level can move either way, through nodes not yet scanned."""
    stop = min(max(t + RUN * end.later, 0), period.intervals - 1)
    while t != stop:
        when = unsigned(period.start + min(t, t + end.later))
        flow, limit = state.flow[end.link, when], arcs.limit[end.link, when]
        mark = work.visits[unsigned(end.other * period.intervals + t + end.later)].mark
        if min(flow, limit - flow) <= TOLERANCE or mark > work.search[0].number:
            break
        t += end.later
    return t


@inline
def _join(arcs: Arcs, state: State, period: Period, work: Work, node: int) -> float:
    """Scan a long store's node together with those around it that share its price, since loops
    along one link are several times quicker. Returns their imbalance, in MW at the root.
    """
    present, here = work.search[0], work.visits[node]
    own, first, last = unsigned(here.own), unsigned(here.t), unsigned(here.t)
    row, ends = unsigned(own * period.intervals), range(arcs.first[own], arcs.first[own + 1])
    for index in ends:
        edge = _end_of_run(arcs, state, period, work, arcs.ends[index], unsigned(here.t))
        first, last = min(first, edge), max(last, edge)
    distance, scale, scanned, excess = here.distance, here.scale, unsigned(present.scanned), 0.0
    first, count = unsigned(first), unsigned(last - first + 1)
    for step in range(count):
        there = work.visits[row + first + step]
        there.mark, there.distance, there.scale = present.number + JOINED, distance, scale
        there.own, there.t, work.scanned[scanned + step] = own, first + step, row + first + step
        excess += work.excess[row + first + step]
    present.scanned += count
    for index in ends:
        end = arcs.ends[index]
        if end.later:
            edge = unsigned(last if end.later > 0 else first)
            _relax(arcs, state, period, work, row + edge, index, index + 1)
            continue
        link, more = end.link, end.is_head == (present.sign > 0)
        for step in range(count):
            if _room_on(arcs, state, link, period.start + first + step, more) > TOLERANCE:
                _relax(arcs, state, period, work, row + first + step, index, index + 1)
    return float(excess / scale)


@inline
def next_search(work: Work) -> int:
    """The number of the next search, which is above every mark so far."""
    return int(work.search[0].number + JOINED + 1)


@inline
def search(
    arcs: Arcs, offers: Offers, state: State, period: Period, work: Work, root: int, mode: int
) -> tuple[int, bool]:
    """Returns the number of nodes scanned, and whether anything was sent."""
    sign, number = 1 if work.excess[root] < 0 else -1, next_search(work)
    present, here, store = work.search[0], work.visits[root], unsigned(root // period.intervals)
    merges = mode != EXACT and arcs.kind[store] == LONG_STORE
    present.number, present.sign, present.reach, present.limit = number, sign, 0, FAR
    here.mark, here.distance, here.scale = number + SEEN, 0, 1.0
    here.own, here.t = store, root - store * period.intervals
    work.queue[0], present.scanned, present.queued, present.heaped = 2 * root, 0, 1, 0
    front, need, met = 0, 0.0 if merges else abs(work.excess[root]), False
    while _has_room(arcs, work):
        if front < present.queued:
            item, key = work.queue[unsigned(front)], present.reach
            front += 1
        elif present.heaped > 0 and work.keys[0] <= present.limit:
            item, key = work.heap[0], work.keys[0]
            _pop(work)
        else:
            break
        node, again = unsigned(item >> 1), item & 1 == 1
        here = work.visits[node]
        known = here.mark - number
        if known < SCANNED if again else known != SEEN or here.distance > key:
            continue
        present.reach = reach = key
        own, now = unsigned(here.own), period.start + here.t
        is_store = mode != EXACT and arcs.kind[own] == LONG_STORE
        if is_store and merges and (mode == ALL_STORES or own == store):
            need -= sign * _join(arcs, state, period, work, node)
            if need <= TOLERANCE:
                break
            continue
        if not again:
            here.mark = number + (JOINED if node == root else SCANNED)
            work.scanned[present.scanned] = node
            present.scanned += 1
        absorbs = is_store or arcs.kind[own] == OUTSIDE
        cut = -1
        while cut < 0 and need > TOLERANCE:
            room = np.inf if absorbs else sign * work.excess[node]
            by_offer = room <= TOLERANCE
            if by_offer:
                if own >= len(state.taken):
                    break
                room = _room_in_stack(offers, state, work, node, own, now, sign > 0)
                level = offers.logs[unsigned(offers.row_of[now]), state.position[own, now]]
                far = here.distance + sign * (
                    level + offers.weight[now] - state.log_price[own, now]
                )
                if room <= TOLERANCE or (far >= present.limit and far > reach):
                    break
                if far > reach:
                    _push(work, far, 2 * node + 1)
                    if not merges and room >= need * here.scale:
                        present.limit = far
                    break
            sent, cut = _send(arcs, state, period, work, node, min(need, room / here.scale))
            need, change, met = need - sent, sign * sent * here.scale, True
            if not by_offer:
                work.excess[node] -= change
            elif abs(change) * _OVER >= room:
                state.taken[own, now] = work.above[node] if sign > 0 else work.below[node]
            else:
                state.taken[own, now] += change
        if need <= TOLERANCE:
            break
        if cut >= 0:
            if present.limit < FAR:
                # What lies further was not kept, so prices can move no more in this search.
                present.limit = reach
            if not _cut_off(arcs, state, period, work, cut):
                break
        elif not again:
            _relax(arcs, state, period, work, node, arcs.first[own], arcs.first[own + 1])
    if present.reach > 0 and (met or merges):
        for at in range(present.scanned):
            here = work.visits[work.scanned[at]]
            if here.mark > number:
                _move_price(state, period, work, here)
    return int(present.scanned), met
