"""What an answer comes to in money, in the Python that Numba compiles."""

from __future__ import annotations

import numpy as np

from mdt.market.network.indexing import span, unsigned
from mdt.market.network.layout import ROUNDING, UNIT, Offers, State
from mdt.market.network.search import FAR


def read_prices(
    state: State,
    weight: np.ndarray,
    logs: np.ndarray,
    known: np.ndarray,
    last_logs: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Update `prices`, by zone and interval, from those that `last_logs` gave.

    One within rounding of a `known` price, whose logarithms are `logs`, is that price.
    """
    for zone in range(len(prices)):
        last, price = FAR, 0.0
        for t in range(len(weight)):
            own = state.log_price[zone, t] - weight[t]
            if own == last_logs[zone, t]:
                continue
            if own != last:
                last, low, size = own, 0, len(logs)
                while size > 1:
                    half = size >> 1
                    low += half if logs[unsigned(low + half - 1)] < own - ROUNDING else 0
                    size -= half
                price = known[low] if abs(logs[low] - own) <= ROUNDING else np.exp(own / UNIT)
            last_logs[zone, t], prices[zone, t] = own, price


def add_costs(offers: Offers, state: State, price: np.ndarray, cost: np.ndarray) -> None:
    """Add what the MW taken cost in each interval, at the stack's `price` by row and position."""
    for zone in range(len(state.taken)):
        for now in range(len(cost)):
            prices, taken = price[unsigned(offers.row_of[now])], state.taken[zone, now]
            for position in range(offers.starts[zone], state.position[zone, now] + 1):
                below, above = span(offers, zone, now, position, position)
                cost[now] += prices[unsigned(position)] * (min(above, taken) - min(below, taken))
