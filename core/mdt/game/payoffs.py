"""What each pool of capacity earns under a design, for many fleets, as cheaply as is exact."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdt.errors import PluginError
from mdt.market.market import Market
from mdt.rules.design import Design
from mdt.rules.detail import NeedsDetail
from mdt.rules.entries import market_entries, owners_profit, per_mw, spot_margin, to_amount
from mdt.rules.settlement import Settlement

#: From an outcome to an array that ends in (candidate, scenario).
Measure = Callable[[Settlement], np.ndarray]


class Payoffs:
    """Clears on merged slices and rough dispatches, until a rule shows that it needs better."""

    def __init__(self, market: Market, design: Design, per_interval: bool = False) -> None:
        self.market, self.design = market, design
        #: Whether every interval is cleared by itself, with every tie settled.
        self.exact = per_interval or design.per_interval
        self._merge = True
        self._cuts: list[float] = []

    @property
    def is_fast(self) -> bool:
        return self._merge and not self.exact

    def measure(
        self, fleets: np.ndarray, covered: frozenset[str], measure: Measure, single: bool = False
    ) -> np.ndarray:
        """`measure` for each row of `fleets`, as (…, candidate, scenario)."""
        while True:
            try:
                return self._measure(fleets, covered, measure, single)
            except NeedsDetail as need:
                self._cuts = sorted({*self._cuts, *(need.cuts or ())})
                # Cuts that change with the fleet would never settle.
                if need.cuts is None or len(self._cuts) > 200:
                    self._merge = False

    def _measure(
        self, fleets: np.ndarray, covered: frozenset[str], measure: Measure, single: bool
    ) -> np.ndarray:
        found = np.zeros(0)
        batches = self.market.batches(fleets, merge=self._merge, exact=self.exact, cuts=self._cuts)
        for rows, dispatch in batches:
            settled = Settlement(dispatch, self.design, covered, single=single)
            values = measure(settled)
            if settled.doubtful:
                other = Settlement(dispatch, self.design, covered, single=single, scrambled=True)
                scale = 1 + np.abs(values).max(initial=0.0)
                if not np.allclose(values, measure(other), rtol=0, atol=1e-11 * scale + 1e-5):
                    self.exact = True
                    return self._measure(fleets, covered, measure, single)
            if not found.size:
                found = np.empty((*values.shape[:-2], len(fleets), values.shape[-1]))
            found[..., rows, :] = values
        return found

    def probe(self, fleets: np.ndarray) -> None:
        """Go over to single intervals if the rules give other figures on merged slices."""
        if self.is_fast:
            merged = self.measure(fleets, frozenset(), pool_profits)
            by_interval = Payoffs(self.market, self.design, per_interval=True)
            self.exact |= not agree(merged, by_interval.measure(fleets, frozenset(), pool_profits))

    def require_separate(self, fleets: np.ndarray) -> None:
        """Refuse rules under which a fleet's profit depends on what is weighed beside it."""
        alone = [self.measure(fleet[None], frozenset(), pool_profits) for fleet in fleets]
        if not agree(np.hstack(alone), self.measure(fleets, frozenset(), pool_profits)):
            raise PluginError(
                f"The rules of '{self.design.name}' mix the capacities that an investor weighs. "
                "Never sum or average over `candidate`, as a bare .sum() does: name the "
                "dimension, or use outcome.total."
            )

    def profits(self, fleets: np.ndarray, covered: frozenset[str]) -> np.ndarray:
        """Each pool's profit per MW before annuities, by resource, candidate and scenario."""
        return _each_mw(self.measure(fleets, covered, pool_profits), fleets)

    def profits_and_ceilings(self, fleets: np.ndarray) -> np.ndarray:
        """`profits`, and the most that they can be at these fleets or any larger ones."""

        def measure(settled: Settlement) -> np.ndarray:
            about = f"The design '{self.design.name}' has a ceiling that"
            gain = to_amount(settled, self.design.ceiling(settled.outcome), True, about)
            fixed = per_mw(settled, (t.fixed_cost for t in settled.system.technologies))
            return np.stack([pool_profits(settled), true_margin(settled) - fixed + gain])

        return _each_mw(self.measure(fleets, frozenset(), measure), fleets)


def agree(one: np.ndarray, other: np.ndarray, scale: float = 0.0) -> bool:
    """Whether two reckonings of money differ by rounding alone, among sums up to `scale`."""
    scale = max(scale, np.abs(one).max(initial=0.0))
    return bool(np.allclose(one, other, rtol=0, atol=1e-8 * scale + 0.05))


def true_margin(settled: Settlement) -> np.ndarray:
    return spot_margin(Settlement(settled.dispatch, settled.design))


def pool_profits(settled: Settlement) -> np.ndarray:
    """The profit of each independent pool. The other rows are zero."""
    profit = owners_profit(market_entries(settled))
    if settled.scrambled:
        # Scrambled output changes the margin, which a true choice among ties would not.
        profit = profit - spot_margin(settled) + true_margin(settled)
    held = [resource.role == "independent" for resource in settled.system.resources]
    return profit * np.array(held, dtype=bool)[:, None, None]


def _each_mw(totals: np.ndarray, fleets: np.ndarray) -> np.ndarray:
    capacity = fleets.T[..., None]
    return np.divide(totals, capacity, out=np.zeros(totals.shape), where=capacity > 0)
