"""A firm's exact best response from few fleets, where each fleet takes time to clear.

A pool's margin per MW never rises as the pool grows, and the design's ceiling bounds what it adds.
So each total that has been cleared bounds the firm's score at every larger one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mdt.game.agent import rounding
from mdt.game.payoffs import Payoffs, exceeds
from mdt.game.sizes import scores_of

if TYPE_CHECKING:
    from mdt.game.firm import Firm


class Line:
    """What is known along one pool's total, in steps, with the rest of the fleet held still."""

    def __init__(self, payoffs: Payoffs, place: int) -> None:
        self._payoffs, self._place = payoffs, place
        #: The appraisal at each total, and the most that it can be at any larger one.
        self.values: dict[int, float] = {}
        self.hopes: dict[int, float] = {}
        #: Whether all that was seen bears out that the margin falls.
        self.falls = True
        self._figures: dict[int, np.ndarray] = {}

    def add(self, firm: Firm, total: int, figures: np.ndarray) -> None:
        """Take in the profit, the gain and the ceiling per MW, and check them against the rest."""
        self._figures[total] = figures
        profit, gain, ceiling = np.stack([f for _, f in sorted(self._figures.items())], axis=1)
        least = np.minimum.accumulate(ceiling)
        for at in np.argwhere(exceeds(gain, least, profit))[:1]:
            raise self._payoffs.false_ceiling(self._place, gain[tuple(at)], least[tuple(at)])
        margin = profit - gain
        self.falls &= not exceeds(margin[1:], margin[:-1], profit[1:]).any()
        hope = figures[0] - figures[1] + np.maximum(figures[2], figures[1])
        self.values[total] = float(firm.appraise(figures[0]))
        self.hopes[total] = float(firm.appraise(hope)) if np.isfinite(hope).all() else np.inf


def climb(score: Callable[[int], float], size: int, most: int) -> int:
    """A size that scores at least as well as its neighbours, by strides that double and halve."""
    stride = 1
    while stride:
        further = (min(max(size + way * stride, 0), most) for way in (1, -1))
        better = next((other for other in further if score(other) > score(size)), None)
        size, stride = (size, stride // 2) if better is None else (better, 2 * stride)
    return size


def scores_that_matter(
    firm: Firm, line: Line, rivals: int, present: int, clear: Callable[[int], None]
) -> dict[int, float]:
    """The scores of some sizes, among them the present one and the least of the best.

    `clear` adds a total to the line.
    """
    sizes, scores = np.arange(firm.steps + 1), {0: 0.0}

    def score(size: int) -> float:
        if size not in scores:
            if rivals + size not in line.values:
                clear(rivals + size)
            scores[size] = float(scores_of(firm, size, np.array(line.values[rivals + size])))
        return scores[size]

    score(present)
    for total in list(line.values):
        if 0 < total - rivals <= firm.steps:
            score(total - rivals)
    while True:
        best = max(scores.values())
        least = min(size for size, value in scores.items() if value >= best - rounding(best))
        hope = np.full(firm.steps + 1, np.inf)
        for total, value in line.hopes.items() if line.falls else ():
            if (size := max(total - rivals, 0)) <= firm.steps:
                hope[size] = min(hope[size], value)
        hope = np.minimum.accumulate(hope)
        bound = np.where(hope == np.inf, np.inf, scores_of(firm, sizes, hope))
        # A smaller size wins a tie, and a larger one must do better.
        is_open = np.where(sizes < least, bound >= best - 2 * rounding(best), bound > best)
        is_open[list(scores)] = False
        if not is_open.any():
            return scores
        # The least size still open rules out the most. Those above the best go first, as they may
        # raise it, and so rule out more.
        above = np.flatnonzero(is_open & (sizes > least))
        size = int(above[0] if len(above) else is_open.argmax())
        if score(size) > best:
            climb(score, size, firm.steps)
