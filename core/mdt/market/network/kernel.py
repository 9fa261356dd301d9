"""The primal-dual method on a network with losses, in the Python that Numba compiles.

Each node has a price, kept as an integer logarithm, so that the cheapest way to bring a MW to a
node is an ordinary shortest path and ties are exact. Arcs and offers are first set to the bounds
that the prices call for. A search (`search.py`) then balances each node that is short or long.

A long store's value is constant for months, which would make each search cover all of them. So its
value is found first, with the limits on its level relaxed, and exact searches only finish the work.
"""

from __future__ import annotations

import numpy as np

from mdt.market.network.layout import (
    LONG_STORE,
    ORDINARY,
    OUTSIDE,
    ROUNDING,
    TOLERANCE,
    UNIT,
    Arcs,
    Offers,
    Period,
    State,
    Work,
    inline,
)
from mdt.market.network.search import (
    ALL_STORES,
    EXACT,
    FAR,
    OWN_STORE,
    carry,
    next_search,
    search,
    through,
)

#: What `solve` returns in place of its work, if it was stopped or found no way to balance.
STOPPED, UNBALANCED = -1, -2
#: The most rounds in which long stores' values are sought.
_ROUNDS = 40
#: MW. A long store's level is so large that a smaller imbalance is rounding.
_STORE_TOLERANCE = 1e-7


@inline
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


@inline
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
            low, high = through(offers, zone, t, position - 1), through(offers, zone, t, position)
            while need > high and position < last and offers.logs[row, position + 1] == own:
                position += 1
                low, high = high, through(offers, zone, t, position)
            taken = low if level > own else high if level < own else min(max(need, low), high)
            state.taken[t, zone], state.position[t, zone] = taken, position
            work.below[node], work.above[node], work.excess[node] = low, high, taken - need


@inline
def _sweep(arcs: Arcs, period: Period, excess: np.ndarray, link: int, steps: int) -> None:
    """Carry imbalances on along a store, and then back, so that those that can meet do."""
    for step in range(steps):
        carry(arcs, period, excess, step % period.intervals, link, True)
    for step in range(steps - 1, -1, -1):
        carry(arcs, period, excess, step % period.intervals, link, False)


@inline
def _gather(arcs: Arcs, period: Period, excess: np.ndarray, zones: int) -> None:
    """Carry imbalances into stores and along them. Many cancel, and the rest share a search."""
    for link in range(len(arcs.tail)):
        if (arcs.tail[link] < zones) != (arcs.head[link] < zones):
            for t in range(period.intervals):
                carry(arcs, period, excess, t, link, arcs.tail[link] < zones)
    for link in range(len(arcs.tail)):
        if arcs.holds[link] and arcs.kind[arcs.tail[link]] == ORDINARY:
            _sweep(arcs, period, excess, link, period.intervals - 1)


@inline
def _unbalanced_stores(arcs: Arcs, period: Period, work: Work) -> int:
    """Gather each long store's imbalances, list those that are left in `roots`, and count them."""
    width, count = arcs.demand.shape[1], 0
    for link in range(len(arcs.tail)):
        if arcs.holds[link] and arcs.kind[arcs.tail[link]] == LONG_STORE:
            before = count
            # Only if the level is in the way is it worth going round the cycle.
            for steps in (period.intervals - 1, 2 * period.intervals - 1):
                _sweep(arcs, period, work.excess, link, steps)
                count = before
                for node in range(arcs.tail[link], period.intervals * width, width):
                    if abs(work.excess[node]) > _STORE_TOLERANCE:
                        work.roots[count] = node
                        count += 1
                    else:
                        work.excess[node] = 0.0
                if count <= before + 1:
                    break
    return count


@inline
def _balance(
    arcs: Arcs, offers: Offers, state: State, period: Period, work: Work, stop: np.ndarray
) -> int:
    """First the ordinary nodes, then rounds for the long stores, and last whatever is left."""
    width, total, has_long_stores = arcs.demand.shape[1], 0, False
    for kind in arcs.kind:
        has_long_stores |= kind == LONG_STORE
    stage = 0 if has_long_stores and period.intervals > 1 else _ROUNDS
    while stage <= _ROUNDS:
        stores = _unbalanced_stores(arcs, period, work) if 0 < stage < _ROUNDS else 0
        for_stores = stores > 0
        if stage > 0 and not for_stores:
            stage = _ROUNDS
        mode = OWN_STORE if stage == 0 or stage % 2 == 1 else ALL_STORES
        if stage == _ROUNDS:
            mode = EXACT
        first_search = next_search(work)
        for at in range(stores if for_stores else period.intervals * width):
            root = work.roots[at] if for_stores else at
            if for_stores and work.mark[root] >= first_search:
                # An earlier search of this round has taken it in.
                continue
            while abs(work.excess[root]) > TOLERANCE:
                kind = arcs.kind[root % width]
                if kind == OUTSIDE or (kind == LONG_STORE and stage == 0):
                    break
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
        stage += 1
    return total


@inline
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
        scanned = _balance(arcs, offers, state, period, work, stop)
        if scanned < 0:
            return scanned
        total += scanned
    return total


def read_prices(
    state: State, weight: np.ndarray, logs: np.ndarray, known: np.ndarray, prices: np.ndarray
) -> None:
    """Fill `prices`, by zone and interval. One within rounding of a `known` price is that price."""
    for zone in range(len(prices)):
        last, price = FAR, 0.0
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
