"""The least cost of lost load alone, in one zone with nothing that couples intervals.

Offers then play no part, and only the few intervals that are short need clearing. So strips can be
given any prices, without the new merit order that each set of prices would otherwise need.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdt.market.dispatch import Tangent
from mdt.market.system import MW_TOLERANCE, System


def lost_load_tangent(
    system: System, strip_prices: Sequence[float], fleet: np.ndarray, varied: Sequence[int]
) -> Tangent:
    traces, change = system.traces, fleet - system.existing
    added = sum(change[r] * system.firm(r) for r in np.flatnonzero(change).tolist())
    surplus = system.existing_surplus(expected=False, with_lines=False)[0] + added
    short = np.flatnonzero(surplus <= MW_TOLERANCE)
    left, demand, hours = -surplus[short], system.demand[0, short], traces.hours[short]

    def annual(rate: np.ndarray) -> np.ndarray:
        return np.bincount(traces.scenario_of[short], hours * rate, len(traces.scenarios))

    cost, price = np.zeros((2, len(short)))
    for strip in np.argsort(strip_prices).tolist():
        # The next MW falls on this strip, wherever all that are cheaper have no room left.
        price[left >= -MW_TOLERANCE] = strip_prices[strip]
        room = system.shares[strip] * demand
        cost += strip_prices[strip] * left.clip(0, room)
        left = left - room
    shares = (np.broadcast_to(system.availability(r), len(traces))[short] for r in varied)
    per_mw = np.array([-annual(price * share) for share in shares])
    values = (strip.value for strip in system.case.strips.values())
    per_strip = np.array([annual(demand * np.minimum(price, value)) for value in values])
    per_mw = per_mw.reshape(len(varied), len(traces.scenarios))
    return Tangent(annual(cost), per_mw, system.shares[:, None] * per_strip)
