"""The steps of the merit order: who offers at each price, and who goes first at equal ones."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mdt.market.system import System


class Rank(IntEnum):
    """Who goes first at equal offers."""

    GENERATION = 0
    RESPONSE = 1
    LAST_RESORT = 2
    FIRM_LOAD = 3


@dataclass(frozen=True)
class Level:
    """One step of the merit order: resources that run pro rata, or strips that drop out."""

    #: Its mean over the rows of costs, where it varies.
    price: float
    rank: Rank
    resources: tuple[int, ...] = ()
    strips: tuple[int, ...] = ()
    #: Among equal offers, exports stop first (−1) and imports run last (1), so trade is least.
    trade: int = 0


def levels_of(system: System, cap: float) -> list[Level]:
    """From the cheapest up. Last resorts and firm load stand at `cap`."""
    members: dict[tuple[float, Rank, int, float, bytes], list[int]] = defaultdict(list)
    for index in [*np.flatnonzero(~system.coupled).tolist(), *system.trades]:
        offers = system.costs.offer[:, index] + 0.0
        mean, trade = float(offers.mean()), system.trades.get(index)
        if trade is not None:
            key = mean, Rank.GENERATION, -1 if trade.is_export else 1, 0.0
        elif system.last_resort[index]:
            key = cap, Rank.LAST_RESORT, 0, mean
        else:
            key = mean, Rank.GENERATION, 0, 0.0
        members[*key, offers.tobytes()].append(index)
    for index, strip in enumerate(system.case.strips.values()):
        if system.strip_prices is not None:
            price, responds = system.strip_prices[index], strip.responsive
        else:
            responds = strip.responsive and strip.value < cap
            price = strip.value if responds else cap
        price += system.penalties[index] if system.penalties else 0.0
        members[price, Rank.RESPONSE if responds else Rank.FIRM_LOAD, 0, 0.0, b""].append(index)
    return [
        Level(price, rank, strips=tuple(indices))
        if rank in (Rank.RESPONSE, Rank.FIRM_LOAD)
        else Level(price, rank, resources=tuple(indices), trade=side)
        for (price, rank, side, *_), indices in sorted(members.items())
    ]
