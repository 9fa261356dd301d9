"""The passes over every arc that settling ties needs, in the Python that Numba compiles."""

from __future__ import annotations

import numpy as np

from mdt.market.network.layout import ROUNDING, TOLERANCE, UNIT, Arcs, Offers, State, Ties, inline
from mdt.market.network.search import through

#: The length of an arc whose use costs 1.
_USE = 2.0**34


@inline
def _part_of(part: np.ndarray, node: int) -> int:
    """Union-find, with path halving."""
    while part[node] != node:
        part[node] = part[part[node]]
        node = part[node]
    return node


def find_ties(arcs: Arcs, offers: Offers, state: State, ties: Ties, periods: np.ndarray) -> None:
    """Fill in `ties` for these periods, from a state of least cost."""
    width, part = arcs.demand.shape[1], ties.part.reshape(ties.part.size)
    for node in range(periods[0] * width, periods[-1] * width):
        part[node] = node
    for index in range(len(periods) - 1):
        for t in range(periods[index], periods[index + 1]):
            after = t + 1 if t + 1 < periods[index + 1] else periods[index]
            for link in range(len(arcs.tail)):
                tail, head, then = (
                    arcs.tail[link],
                    arcs.head[link],
                    after if arcs.holds[link] else t,
                )
                loss = state.log_price[t, tail] + arcs.length[0, link] - state.log_price[then, head]
                if abs(loss) <= ROUNDING and arcs.limit[t, link] > TOLERANCE:
                    ties.free[t, link] = ties.joined[t, tail] = ties.joined[then, head] = True
                    one, other = (
                        _part_of(part, t * width + tail),
                        _part_of(part, then * width + head),
                    )
                    part[max(one, other)] = min(one, other)
            for zone in range(state.taken.shape[1]):
                _find_marginal_offers(offers, state, ties, t, zone)
    for node in range(periods[0] * width, periods[-1] * width):
        part[node] = part[part[node]]


@inline
def _find_marginal_offers(offers: Offers, state: State, ties: Ties, t: int, zone: int) -> None:
    own, row = state.log_price[t, zone] - offers.weight[t], offers.row_of[t]
    first, last = state.position[t, zone], offers.starts[zone + 1] - 1
    while first > offers.starts[zone] and offers.logs[row, first - 1] >= own - ROUNDING:
        first -= 1
    while first < last and offers.logs[row, first] < own - ROUNDING:
        first += 1
    end = first
    while end < last and offers.logs[row, end] <= own + ROUNDING:
        end += 1
    ties.first[zone, t], ties.end[zone, t], taken = first, end, state.taken[t, zone]
    ties.least[zone, t] = min(through(offers, zone, t, first - 1), taken) if end > first else taken
    ties.most[zone, t] = max(through(offers, zone, t, end - 1), taken) if end > first else taken


def pose_least_use(
    arcs: Arcs, state: State, ties: Ties, use: np.ndarray, periods: np.ndarray, posed: Arcs
) -> None:
    """Fill in `posed`, which covers only these periods and starts as zeros, with the free arcs.

    Flow times price is conserved along them, so an arc's length is the cost of its use over the
    price at its tail, relative to one price of its part. Demand is what the present flows leave,
    so that rounding cannot make them infeasible.
    """
    prices, offset = state.log_price.reshape(state.log_price.size), periods[0]
    for index in range(len(periods) - 1):
        for t in range(periods[index], periods[index + 1]):
            after = t + 1 if t + 1 < periods[index + 1] else periods[index]
            for link in range(len(arcs.tail)):
                if ties.free[t, link]:
                    tail, sent = arcs.tail[link], state.flow[t, link]
                    above = (prices[ties.part[t, tail]] - state.log_price[t, tail]) / UNIT
                    factor = np.exp(min(max(above, -9.0), 9.0)) if above else 1.0
                    posed.length[t - offset, link] = round(use[t, link] * factor * _USE)
                    posed.limit[t - offset, link] = arcs.limit[t, link]
                    posed.demand[t - offset, tail] -= sent
                    then = after if arcs.holds[link] else t
                    posed.demand[then - offset, arcs.head[link]] += arcs.gain[link] * sent
            for zone in range(state.taken.shape[1]):
                posed.demand[t - offset, zone] += state.taken[t, zone] - ties.least[zone, t]


def merge_flows(
    free: np.ndarray, settled: np.ndarray, others: np.ndarray, start: int, flows: np.ndarray
) -> None:
    """Fill `flows`, by link and interval, from interval `start`, at which `settled` begins."""
    for t in range(start, start + len(settled)):
        for link in range(len(flows)):
            flows[link, t] = settled[t - start, link] if free[t, link] else others[t, link]
