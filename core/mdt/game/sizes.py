"""A firm's sizes, counted in steps, and what it maximises over them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mdt.game.agent import Choice

if TYPE_CHECKING:
    from mdt.game.firm import Firm


def holding(firm: Firm, size: int) -> Choice:
    return Choice((round(float(size * firm.step), 9),))


def size_of(firm: Firm, choice: Choice) -> int:
    return round(choice.capacity[0] / firm.step)


def tolerance_of(firm: Firm, tolerance: float) -> float:
    return 0.0 if firm.free_entry else tolerance


def scores_of(firm: Firm, sizes: np.ndarray | int, per_mw: np.ndarray) -> np.ndarray:
    """What the firm maximises at each size. Holding nothing is always allowed."""
    allowed = np.isfinite(per_mw)
    per_step = 1.0 if firm.free_entry else firm.step * np.where(allowed, per_mw, 0.0)
    return np.where(allowed | np.equal(sizes, 0), sizes * per_step, -np.inf)
