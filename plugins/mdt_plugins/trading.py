"""A competitive market in one contract, among parties who are averse to risk.

Each party's utility is concave and piecewise linear in its position, so the LP that maximises
their sum is solved by tangents, for many fleets side by side. Arrays start with the fleet.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import mdt

_MOST_TANGENTS = 500


@dataclass(frozen=True)
class Trade:
    #: The cost of one more MW, or NaN with no seller.
    price: np.ndarray
    #: By seller. The buyer holds their sum.
    sold: np.ndarray


def clear(
    results: np.ndarray,
    payout: np.ndarray,
    limits: np.ndarray,
    risks: Sequence[mdt.Risk],
    probabilities: np.ndarray,
) -> Trade:
    """The first party buys and the others sell, each up to its limit.

    `results` is by party and scenario, `payout` by scenario, and `limits` by party.
    """
    weight = np.array([[risk.risk_weight] for risk in risks])
    tail = np.array([[1 - risk.confidence] for risk in risks])
    results, payout = results - results[..., :1], payout[:, None]
    low = -limits * (np.arange(len(risks)) > 0)
    tolerance = 1e-9 * (1 + limits.max(axis=1, keepdims=True))

    def tangent(position: np.ndarray) -> np.ndarray:
        """The slope and intercept of each utility, just below these positions."""
        order = np.argsort(results + (position - tolerance)[..., None] * payout, axis=-1)
        chance = probabilities[order]
        worst = np.diff(np.minimum(chance.cumsum(axis=-1), tail), axis=-1, prepend=0.0) / tail
        mix = np.empty(results.shape)
        np.put_along_axis(mix, order, (1 - weight) * chance + weight * worst, axis=-1)
        return np.array([(mix * payout).sum(axis=-1), (mix * results).sum(axis=-1)])

    lines, position = (
        [tangent(low + 2 * tolerance), tangent(low + limits)],
        np.full(low.shape, np.inf),
    )
    same = 1e-10 * (1 + np.abs(payout).max(axis=-1, keepdims=True))
    for _ in range(_MOST_TANGENTS):
        slopes, heights = np.stack(lines, axis=-1)
        slopes, lengths = _segments(slopes, heights, low, limits, same)
        last, (price, position) = position, _match(slopes, lengths, low, limits, same, tolerance)
        if (np.abs(position - last) <= tolerance / 4).all():
            return Trade(np.where(low.any(axis=1), price, np.nan), 0.0 - position[:, 1:])
        lines.append(tangent(position))
    raise mdt.SolverError("The market in contracts did not converge, so there is no result.")


def _segments(
    slopes: np.ndarray, heights: np.ndarray, low: np.ndarray, limits: np.ndarray, same: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each party's tangents from the steepest down, and the MW over which each is the lowest."""
    order = np.argsort(-slopes, axis=-1)
    slopes, heights = (np.take_along_axis(each, order, axis=-1) for each in (slopes, heights))
    fall = -np.diff(slopes, axis=-1)
    meet = np.divide(
        np.diff(heights, axis=-1), fall, np.full(fall.shape, -np.inf), where=fall > same
    )
    ends = np.maximum.accumulate((meet - low[..., None]).clip(0, limits[..., None]), axis=-1)
    return slopes, np.diff(ends, axis=-1, prepend=0.0, append=limits[..., None])


def _match(
    slopes: np.ndarray,
    lengths: np.ndarray,
    low: np.ndarray,
    limits: np.ndarray,
    same: np.ndarray,
    tolerance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The price and the positions, as if all were sold and went to whoever values it most."""
    fleets = np.arange(len(low))[:, None]
    order = np.argsort(-slopes.reshape(len(low), -1), axis=1)
    bids, sizes = (each.reshape(len(low), -1)[fleets, order] for each in (slopes, lengths))
    filled = sizes.cumsum(axis=1) >= -low.sum(axis=1, keepdims=True) - tolerance / 4
    price = bids[fleets, filled.argmax(axis=1)[:, None]][..., None]
    least = low + (lengths * (slopes > price + same)).sum(axis=-1)
    most = low + (lengths * (slopes >= price - same)).sum(axis=-1)
    volume = np.maximum(least[:, 0], -most[:, 1:].sum(axis=1))
    sold = _shared(volume, -most[:, 1:], -least[:, 1:], limits[:, 1:])
    sold *= sold > tolerance / 4
    return price[:, 0, 0], np.c_[sold.sum(axis=1), -sold]


def _shared(
    volume: np.ndarray, least: np.ndarray, most: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """Sales that sum to the volume, in the same share of each limit wherever that is open."""
    shares = np.sort(np.c_[least, most] / np.tile(np.where(limits > 0, limits, 1.0), 2), axis=1)
    sales = (shares[..., None] * limits[:, None]).clip(least[:, None], most[:, None])
    totals, fleets = sales.sum(axis=-1), np.arange(len(volume))
    above = (totals < volume[:, None]).sum(axis=1).clip(1, shares.shape[1] - 1)
    start, span = totals[fleets, above - 1], totals[fleets, above] - totals[fleets, above - 1]
    part = np.divide(volume - start, span, np.zeros(len(span)), where=span > 0).clip(0, 1)[:, None]
    return np.asarray((1 - part) * sales[fleets, above - 1] + part * sales[fleets, above])
