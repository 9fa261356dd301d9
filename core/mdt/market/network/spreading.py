"""Spreads lost load over the arcs that are free to move.

Flow times price is conserved along them. So the most even spread is found by splitting: offer each
connected part one share of its demand, cut it where that cannot be delivered, and repeat on the
pieces (Fujishige's decomposition). Each round is one run of the kernel.
"""

from __future__ import annotations

import numpy as np

from mdt.market.graph import cycle_of
from mdt.market.network import tie_kernel
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import INDEX, TOLERANCE, Arcs, Offers
from mdt.market.network.problem import blank_state, free_offers
from mdt.market.network.running import balance


class Spreader:
    """Works on a network of only some intervals, which hold whole parts. Arrays end in those."""

    def __init__(self, arcs: Arcs, offers: Offers, periods: np.ndarray, flow: np.ndarray) -> None:
        """Only the free arcs have a limit. `flow` is changed in place."""
        self._arcs, self._offers, self._flow = arcs, offers, flow
        self._periods = np.unique(periods)
        self._after = cycle_of(self._periods)[2]

    def in_order(
        self, rooms: np.ndarray, ranks: np.ndarray, used: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw on offers of low rank first. `rooms` is by offer and zone, and `ranks` rise.

        Returns by zone the MW used and the marginal rank, and by link which arcs are still free.
        """
        arcs, free = self._arcs, self._arcs.limit > 0
        offers = free_offers(rooms.cumsum(axis=0).swapaxes(0, 1), ranks, self._offers)
        found, demand = blank_state(arcs, offers), np.zeros((len(arcs.kind), len(self._after)))
        np.multiply(self._flow, free, out=found.flow)
        # Measured from the present point, so that rounding cannot make that point infeasible.
        demand[: len(used)] = used
        for (_, tail, head, later, gain), sent in zip(arcs.links.tolist(), found.flow, strict=True):
            demand[tail] -= sent
            demand[head, self._after if later else slice(None)] += gain * sent
        balance(arcs._replace(length=0 * arcs.length, demand=demand), offers, found, self._periods)
        np.copyto(self._flow, found.flow, where=free)
        at_heads, holds = found.log_price[arcs.links["head"]], arcs.links["later"] > 0
        at_heads[holds] = at_heads[holds].take(self._after, axis=1)
        level = found.log_price[arcs.links["tail"]] == at_heads
        return found.taken, found.log_price[: len(used)], free & level

    def evenly(
        self,
        free: np.ndarray,
        price: np.ndarray,
        room: np.ndarray,
        size: np.ndarray,
        used: np.ndarray,
    ) -> np.ndarray:
        """The MW used, such that the largest share of `size` is least, then the next, and so on.

        Only the `free` arcs may move. The other arrays are by zone.
        """
        if not free.any():
            return used
        arcs, tails = self._arcs, self._arcs.links["tail"]
        part: np.ndarray = np.empty((len(arcs.kind), len(self._after)), dtype=INDEX)
        run_compiled(tie_kernel.label_parts, arcs.links, free, self._after, part.ravel())
        here, even = room > 0, np.zeros(room.shape)
        labels = part[: len(room)][here]
        even[here] = _filled(labels, price[here], used[here], room[here], size[here])
        uneven = np.zeros(part.size, dtype=bool)
        uneven[labels[np.abs(even - used)[here] > 10 * TOLERANCE]] = True
        moving: np.ndarray = uneven[part]
        if not len(kept := np.flatnonzero(moving.any(axis=0))):
            return used
        free, moving, part, even, price, room, size, settled, limit, flow = (
            each.take(kept, axis=1)
            for each in (free, moving, part, even, price, room, size, used, arcs.limit, self._flow)
        )
        free, moving = free & moving[tails], moving[: len(room)]
        arcs, room = arcs._replace(limit=np.where(free, limit, 0.0)), room * moving
        pieces = Spreader(arcs, self._offers, kept.searchsorted(self._periods), flow)
        rooms = np.array([even * moving, room - even * moving])
        found, _, still_free = pieces.in_order(rooms, np.arange(2), settled * moving)
        # A part that was not cut has its even share.
        cut = np.zeros(uneven.size, dtype=bool)
        cut[part[tails][free & ~still_free]] = True
        found = pieces.evenly(still_free & cut[part[tails]], price, room, size, found)
        used = used.copy()
        used[:, kept], self._flow[:, kept] = np.where(moving, found, settled), flow
        return used


def _filled(
    part: np.ndarray, worth: np.ndarray, used: np.ndarray, room: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """One share of `size` throughout each part, or all the room, with the same worth in all."""
    full = np.zeros(len(part), dtype=bool)
    while True:
        left = np.bincount(part, worth * (used - room * full))
        share = left / np.maximum(np.bincount(part, worth * size * ~full), 1e-300)
        if not (more := ~full & (share[part] * size > room)).any():
            return np.where(full, room, share[part].clip(0, 1) * size)
        full |= more
