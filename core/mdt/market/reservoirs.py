"""The last rule for ties: a reservoir is kept as full as it can be.

Once its output is settled, its level is still free by a constant, and its spill in time.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from mdt.market.system import System


def keep_reservoirs_full(
    system: System, fleet: np.ndarray, variables: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The variables by interval, with water spilt only from a full reservoir."""
    variables, length = dict(variables), system.traces.length or 1.0
    for name, inflow, hold, resource in system.reservoirs:
        size, labels = 1.0 if resource is None else fleet[resource], (inflow.name, hold.name)
        if any(f"{name}: {label}" not in variables for label in labels):
            continue
        taken, level = (variables[f"{name}: {label}"].copy() for label in labels)
        offered, most = (
            np.broadcast_to(size * a.limit * system.arc_availability(name, a, resource), len(level))
            for a in (inflow, hold)
        )
        for period in (slice(*ends) for ends in pairwise(system.traces.period_starts)):
            # How far the level would rise in each interval with no inflow, and with all of it.
            least = level[period] - np.roll(level[period], 1) - length * taken[period]
            greatest = least + length * offered[period]
            # It must leave room for what it is charged with later, and cannot rise any faster.
            room = _highest(most[period][::-1], np.roll(-least, -1)[::-1])[::-1]
            level[period] = _highest(room, greatest).clip(min=0)
            rise = level[period] - np.roll(level[period], 1)
            taken[period] = ((rise - least) / length).clip(0, offered[period])
        variables |= {f"{name}: {inflow.name}": taken, f"{name}: {hold.name}": level}
    return variables


def _highest(limit: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """The highest cyclic path within `limit` that gains at most `rise` in each interval."""
    # Twice round the cycle, so that the second time starts where it ends.
    total = np.tile(rise, 2).cumsum()
    return np.asarray(total + np.minimum.accumulate(np.tile(limit, 2) - total))[len(rise) :]
