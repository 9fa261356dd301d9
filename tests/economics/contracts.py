"""The market in caps, cleared by listing every kink of every party's utility."""

from dataclasses import dataclass
from itertools import combinations, pairwise

from scipy.optimize import brentq


@dataclass
class Party:
    result: dict
    low: float
    high: float
    risk_weight: float
    confidence: float


def bids(world, party, payout):
    """What each further MW is worth to a party, from its lowest position up: (price, MW)."""

    def utility(position):
        hedged = {s: party.result[s] + position * payout[s] for s in world.scenarios}
        return world.utility(hedged, party.risk_weight, party.confidence)

    crossings = (
        (party.result[a] - party.result[b]) / (payout[b] - payout[a])
        for a, b in combinations(world.scenarios, 2)
        if abs(payout[a] - payout[b]) > 1e-9
    )
    inner = {round(q, 7) for q in crossings if party.low + 1e-6 < q < party.high - 1e-6}
    kinks = sorted({party.low, party.high, *inner})
    return [((utility(b) - utility(a)) / (b - a), b - a) for a, b in pairwise(kinks)]


def trade(world, buyer, sellers, payout):
    """The highest price that clears, and the least sales at it, in equal shares where free."""
    parties = [buyer, *sellers]
    curves = [bids(world, party, payout) for party in parties]
    same = 1e-7 * (1 + max(payout.values()))

    def positions(above):
        pairs = zip(parties, curves, strict=True)
        return [p.low + sum(mw for worth, mw in curve if worth > above) for p, curve in pairs]

    offered = [worth for curve in curves for worth, _ in curve]
    price = max(worth for worth in offered if sum(positions(worth - same)) >= -1e-7)
    least, most = positions(price + same), positions(price - same)
    volume = max(least[0], -sum(most[1:]))

    def sales(share):
        ranges = zip(sellers, least[1:], most[1:], strict=True)
        return [min(max(-share * seller.low, -high), -low) for seller, low, high in ranges]

    if sum(sales(0)) >= volume - 1e-9 or sum(sales(1)) <= volume + 1e-9:
        return price, sales(0 if sum(sales(0)) >= volume - 1e-9 else 1)
    return price, sales(brentq(lambda share: sum(sales(share)) - volume, 0, 1, xtol=1e-15))
