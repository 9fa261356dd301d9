"""The primal-dual method on a network with losses, in the Python that Numba compiles.

Each node has a price, kept as an integer logarithm, so that the cheapest way to bring a MW to a
node is an ordinary shortest path and ties are exact. Arcs and offers are first set to the bounds
that the prices call for. A search (`search.py`) then balances each node that is short or long.

A long store's value is constant for months, which would make each search cover all of them. So its
value is found first, with the limits on its level relaxed, and exact searches only finish the work.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mdt.market.network.indexing import Period, add, inline, length_of, runs_of, span, unsigned
from mdt.market.network.layout import LONG_STORE, ORDINARY, TOLERANCE, Arcs, Offers, State, Work
from mdt.market.network.search import ALL_STORES, EXACT, OWN_STORE, next_search, search

#: What `solve` returns in place of its work, if it was stopped or found no way to balance.
STOPPED, UNBALANCED = -1, -2
#: The most rounds in which long stores' values are sought.
_ROUNDS = 20
#: MW. A long store's level is so large that a smaller imbalance is rounding.
_STORE_TOLERANCE = 1e-7


@inline
def _flow_at(loss: int, flow: float, limit: float) -> float:
    """Fill an arc that pays, and empty one that loses."""
    return 0.0 if loss > 0 else limit if loss < 0 else min(flow, limit)


@inline
def _set_flows(arcs: Arcs, state: State, link: Any, now: slice, then: slice) -> None:
    tail, head = state.log_price[link.tail, now], state.log_price[link.head, then]
    flow, limit = state.flow[link.number, now], arcs.limit[link.number, now]
    if arcs.length.shape[1] == 1:
        length = arcs.length[link.number, 0]
        for t in range(len(flow)):
            flow[t] = _flow_at(tail[t] + length - head[t], flow[t], limit[t])
    else:
        lengths = arcs.length[link.number, now]
        for t in range(len(flow)):
            flow[t] = _flow_at(tail[t] + lengths[t] - head[t], flow[t], limit[t])


@inline
def _set_arcs(arcs: Arcs, state: State, period: Period, excess: np.ndarray) -> None:
    """Set each arc as the prices call for, and see what that leaves at each node."""
    start, count = period
    for node in range(len(arcs.kind) * count):
        excess[node] = 0.0
    for own in range(len(arcs.demand)):
        add(excess[own * count :], -1.0, arcs.demand[own, start : start + count])
    for link in arcs.links:
        for wrapping in range(1 + link.later):
            now, then = runs_of(link, start, count, wrapping)
            _set_flows(arcs, state, link, now, then)
            flow = state.flow[link.number, now]
            add(excess[link.tail * count + now.start - start :], -1.0, flow)
            add(excess[link.head * count + then.start - start :], link.gain, flow)


@inline
def _set_offers(
    offers: Offers, state: State, period: Period, work: Work, extra_demand: float
) -> None:
    """Take each offer below the price, and as much at the price as balances the zone."""
    for zone in range(len(state.taken)):
        first, last = offers.starts[zone], offers.starts[zone + 1] - 1
        for t in range(period.intervals):
            node, now = zone * period.intervals + t, period.start + t
            logs = offers.logs[unsigned(offers.row_of[now])]
            position = unsigned(state.position[zone, now])
            own = state.log_price[zone, now] - offers.weight[now]
            while position > first and logs[unsigned(position - 1)] >= own:
                position -= 1
            while position < last and logs[unsigned(position)] < own:
                position += 1
            need, level = extra_demand - work.excess[node], logs[unsigned(position)]
            low, high = span(offers, zone, now, position, position)
            while need > high and position < last and logs[unsigned(position + 1)] == own:
                position += 1
                low, high = span(offers, zone, now, position, position)
            taken = low if level > own else high if level < own else min(max(need, low), high)
            state.taken[zone, now], state.position[zone, now] = taken, position
            work.below[node], work.above[node], work.excess[node] = low, high, taken - need


@inline
def _carry(arcs: Arcs, state: State, link: Any, now: int, then: int, wanted: float) -> float:
    """Send up to `wanted` more MW along an arc, if that is free, and return what was sent."""
    rise = state.log_price[link.head, then] - state.log_price[link.tail, now]
    if rise != length_of(arcs, link.number, now):
        return 0.0
    flow, limit = state.flow[link.number, now], arcs.limit[link.number, now]
    if 0 <= flow + wanted <= limit:
        state.flow[link.number, now] = flow + wanted
        return wanted
    state.flow[link.number, now] = bound = limit if wanted > 0 else 0.0
    return float(bound - flow)


@inline
def _sweep(
    arcs: Arcs, state: State, period: Period, excess: np.ndarray, link: Any, steps: int
) -> None:
    """Carry imbalances on along a store, and back if any were stopped, so that they meet."""
    start, count = period
    row, t = link.tail * count, 0
    carried, inverse, left_behind = excess[row], 1 / link.gain, False
    for _ in range(steps):
        then, sent = unsigned(t + 1 if t + 1 < count else 0), 0.0
        if abs(carried) > TOLERANCE:
            sent = _carry(arcs, state, link, start + t, start + then, carried)
            left_behind |= sent != carried
        excess[row + t] = carried - sent
        carried, t = excess[row + then] + link.gain * sent, then
    for _ in range(steps if left_behind else 0):
        before, sent = unsigned(t - 1 if t else count - 1), 0.0
        if abs(carried) > TOLERANCE:
            sent = _carry(arcs, state, link, start + before, start + t, -carried * inverse)
        excess[row + t] = carried + link.gain * sent
        carried, t = excess[row + before] - sent, before
    excess[row + t] = carried


@inline
def _gather(arcs: Arcs, state: State, period: Period, excess: np.ndarray) -> None:
    """Carry imbalances into stores and along them. Many cancel, and the rest share a search."""
    zones = len(state.taken)
    for link in arcs.links:
        if (link.tail < zones) != (link.head < zones):
            for t in range(period.intervals):
                tail, head = link.tail * period.intervals + t, link.head * period.intervals + t
                wanted = excess[tail] if link.tail < zones else -excess[head] * (1 / link.gain)
                if abs(wanted) > TOLERANCE:
                    sent = _carry(arcs, state, link, period.start + t, period.start + t, wanted)
                    excess[tail] -= sent
                    excess[head] += link.gain * sent
    for link in arcs.links:
        if link.later and arcs.kind[link.tail] == ORDINARY:
            _sweep(arcs, state, period, excess, link, period.intervals - 1)


@inline
def _unbalanced_stores(
    arcs: Arcs, state: State, period: Period, work: Work, holds: np.ndarray
) -> int:
    """Gather some long stores' imbalances, list those that are left in `roots`, and count them."""
    count = 0
    for link in holds:
        before = count
        # Only if the level is in the way is it worth going round the cycle.
        for cycles in range(1, 3):
            _sweep(arcs, state, period, work.excess, link, cycles * period.intervals - 1)
            count = before
            for t in range(period.intervals):
                node = link.tail * period.intervals + t
                if abs(work.excess[node]) > _STORE_TOLERANCE:
                    work.roots[count] = node
                    count += 1
                else:
                    work.excess[node] = 0.0
            if count <= before + 1:
                break
    return count


@inline
def _unbalanced_nodes(arcs: Arcs, period: Period, work: Work, with_long_stores: bool) -> int:
    """List them in `roots` in order of time, which makes for shorter searches, and count them."""
    count = 0
    for t in range(period.intervals):
        for own in range(len(arcs.kind)):
            node, kind = unsigned(own * period.intervals + t), arcs.kind[own]
            wanted = kind == ORDINARY or (with_long_stores and kind == LONG_STORE)
            if abs(work.excess[node]) > TOLERANCE and wanted:
                work.roots[count] = node
                count += 1
    return count


@inline
def _balance(
    arcs: Arcs, offers: Offers, state: State, period: Period, work: Work, stop: np.ndarray
) -> int:
    """First the ordinary nodes, then rounds for the long stores, and last whatever is left.

    A round has a stage for all the long stores together, and then one for each.
    """
    total, stores, stores_balanced = 0, len(arcs.long_holds), 0
    last = _ROUNDS * (stores + 1) + 1
    stage = 0 if stores else last
    while stage <= last:
        for_stores, turn = 0 < stage < last, (stage - 1) % (stores + 1)
        if for_stores:
            mode = OWN_STORE if turn else ALL_STORES
            holds = arcs.long_holds[turn - 1 : turn] if turn else arcs.long_holds
            count = _unbalanced_stores(arcs, state, period, work, holds)
            stores_balanced = 0 if count else stores_balanced + len(holds)
        else:
            mode = EXACT if stage == last else OWN_STORE
            count = _unbalanced_nodes(arcs, period, work, mode == EXACT)
        first_search = next_search(work)
        for at in range(count):
            root = unsigned(work.roots[at])
            if for_stores and work.visits[root].mark >= first_search:
                # An earlier search of this stage has taken it in.
                continue
            while abs(work.excess[root]) > TOLERANCE:
                if stop[0]:
                    return STOPPED
                scanned, met = search(arcs, offers, state, period, work, root, mode)
                total += scanned
                if for_stores or not (met or mode == EXACT):
                    break
                if not met:
                    if abs(work.excess[root]) > 1e3 * TOLERANCE:
                        return UNBALANCED
                    work.excess[root] = 0.0
        stage = last if for_stores and stores_balanced >= stores else stage + 1
    return total


def solve(
    arcs: Arcs,
    offers: Offers,
    state: State,
    work: Work,
    periods: np.ndarray,
    extra_demand: float,
    stop: np.ndarray,
) -> int:
    """Balance each period, and return the number of nodes scanned.

    `periods` holds where each starts, and then where the last ends. Each zone needs
    `extra_demand` more MW.
    """
    total = 0
    for index in range(len(periods) - 1):
        period = Period(unsigned(periods[index]), unsigned(periods[index + 1] - periods[index]))
        _set_arcs(arcs, state, period, work.excess)
        _set_offers(offers, state, period, work, extra_demand)
        _gather(arcs, state, period, work.excess)
        scanned = _balance(arcs, offers, state, period, work, stop)
        if scanned < 0:
            return scanned
        total += scanned
    return total
