"""A firm's exact best response from few fleets, by branch and bound along its pool's capacity.

Profit per MW is the spot margin per MW, less fixed cost, plus what the design adds. Least cost is
convex in the pool's capacity, and the spot margin is minus its slope, so that never rises as the
pool grows. What the design adds is at most its ceiling. So each fleet that has been cleared gives
an upper bound on profit per MW at every larger size, and with it on the firm's score there.

Invariant: every size that is not cleared has an upper bound that cannot beat the best one cleared.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.agent import rounding
from mdt.game.payoffs import Bounds, Payoffs, exceeds
from mdt.game.sizes import scores_of

if TYPE_CHECKING:
    from mdt.game.firm import Firm


class ProfitCurve:
    """What is known along one pool's total, in steps, with the rest of the fleet held still."""

    def __init__(self, payoffs: Payoffs, pool: int) -> None:
        self._payoffs, self._pool = payoffs, pool
        #: The appraisal per MW at each total, and the most that it can be at any larger one.
        self.values: dict[int, float] = {}
        self.upper_bounds: dict[int, float] = {}
        #: False once a margin is seen to rise, as only rounding or a plugin's constraints could
        #: make it. No bound is used after that.
        self.bounds_hold = True
        self._cleared: dict[int, Bounds] = {}

    def add(self, firm: Firm, total: int, bounds: Bounds) -> None:
        """Take in one total's figures, and check the ceiling against all the others'."""
        self._cleared[total] = bounds
        profit, gain, ceiling = np.stack([self._cleared[t] for t in sorted(self._cleared)], axis=1)
        # Each ceiling holds for all larger totals, so the lowest so far is the one to meet.
        lowest = np.minimum.accumulate(ceiling)
        if (broken := exceeds(gain, lowest, profit)).any():
            raise self._payoffs.false_ceiling(self._pool, gain[broken][0], lowest[broken][0])
        margin, most = profit - gain, bounds.most_profit
        self.bounds_hold &= not exceeds(margin[1:], margin[:-1], profit[1:]).any()
        self.values[total] = float(firm.appraise(bounds.profit))
        self.upper_bounds[total] = float(firm.appraise(most)) if np.isfinite(most).all() else np.inf


def climb(score: Callable[[int], float], size: int, most: int) -> int:
    """A size that scores at least as well as its neighbours, by strides that double and halve."""
    stride = 1
    while stride:
        further = (min(max(size + way * stride, 0), most) for way in (1, -1))
        better = next((other for other in further if score(other) > score(size)), None)
        size, stride = (size, stride // 2) if better is None else (better, 2 * stride)
    return size


def scores_that_matter(
    firm: Firm, curve: ProfitCurve, rivals: int, present: int, clear: Callable[[int], None]
) -> dict[int, float]:
    """The scores of some sizes, among them the present one and the smallest of the best.

    `clear` adds a total to the curve, and `rivals` are the steps that the pool's other firms hold.
    """
    sizes, scores = np.arange(firm.steps + 1), {0: 0.0}

    def score(size: int) -> float:
        if size not in scores:
            if rivals + size not in curve.values:
                clear(rivals + size)
            scores[size] = float(scores_of(firm, size, np.array(curve.values[rivals + size])))
        return scores[size]

    score(present)
    for total in list(curve.values):
        if 0 < total - rivals <= firm.steps:
            score(total - rivals)
    while True:
        best = max(scores.values())
        smallest_best = min(
            size for size, value in scores.items() if value >= best - rounding(best)
        )
        per_mw = np.full(firm.steps + 1, np.inf)
        for total, value in curve.upper_bounds.items() if curve.bounds_hold else ():
            if (size := max(total - rivals, 0)) <= firm.steps:
                per_mw[size] = min(per_mw[size], value)
        per_mw = np.minimum.accumulate(per_mw)
        # Under free entry a size scores itself, however much it earns.
        unknown = sizes if firm.free_entry else np.inf
        bound = np.where(per_mw == np.inf, unknown, scores_of(firm, sizes, per_mw))
        # A smaller size wins a tie, and a larger one must do better.
        is_open = np.where(sizes < smallest_best, bound >= best - 2 * rounding(best), bound > best)
        is_open[list(scores)] = False
        if not is_open.any():
            return scores
        # The smallest size still open bounds the most others. Those above the best go first, as
        # they may raise it, and so rule out more.
        above = np.flatnonzero(is_open & (sizes > smallest_best))
        size = int(above[0] if len(above) else is_open.argmax())
        if score(size) > best:
            climb(score, size, firm.steps)
