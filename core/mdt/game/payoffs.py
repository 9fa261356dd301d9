"""What each pool of capacity earns under a design, for many fleets, as cheaply as is exact."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mdt.errors import PluginError
from mdt.market.market import Market
from mdt.rules.design import moves_money
from mdt.rules.entries import design_entries, owners_profit, to_amount
from mdt.rules.settlement import Settlement
from mdt.rules.shortcuts import NO_SHORTCUTS, Need, NeedsDetail, tracking_needs
from mdt.rules.terms import Ceiling, Terms

#: From a settlement to an array that ends in (candidate, scenario).
Measure = Callable[[Settlement], np.ndarray]


class Bounds(NamedTuple):
    """Per MW, by resource, candidate and scenario."""

    profit: np.ndarray
    #: The part of that profit which comes from the design's price and payments.
    gain: np.ndarray
    #: The most that the gain can be, here or at any larger fleet.
    ceiling: np.ndarray

    @property
    def most_profit(self) -> np.ndarray:
        """The most that profit can be at any larger fleet, since the spot margin only falls."""
        return np.asarray(self.profit - self.gain + np.maximum(self.ceiling, self.gain))


class Payoffs:
    """Takes every shortcut that the rules allow. `rules/shortcuts.py` says how that is known."""

    def __init__(self, market: Market, terms: Terms, needs: Need = Need.NOTHING) -> None:
        self.market, self.terms, self.design = market, terms, terms.design
        #: The shortcuts that have been given up.
        self.needs = needs
        # A last resort's own output, and what a coupled one calls on, are decided by ties.
        system = market.system
        independent = np.array([r.role == "independent" for r in system.resources], dtype=bool)
        if (system.last_resort & (independent | system.coupled & moves_money(self.design))).any():
            self.needs |= Need.INTERVALS | Need.TIES
        if self.design.per_interval:
            self.needs |= Need.INTERVALS
        if not terms.trusted:
            # It may read the resources' labels, which nothing can watch.
            self.needs |= Need.ALL_RESOURCES
        #: Levels of spare MW that a rule tells apart. Slices are cut there, so they stay exact.
        self._cuts: list[float] = []
        #: Whether the rules read arrays by resource and slice. None until they have been run.
        self._reads_by_resource: bool | None = None if moves_money(self.design) else False

    @property
    def exact(self) -> bool:
        """Whether every interval is cleared by itself, with every tie settled."""
        return Need.TIES in self.needs

    @property
    def is_fast(self) -> bool:
        return not self.needs & (Need.INTERVALS | Need.TIES | Need.ONE_FLEET)

    @property
    def bands(self) -> int:
        """How many slices there are for each price."""
        return len(self._cuts) + 1

    def measure(
        self,
        fleets: np.ndarray,
        covered: frozenset[str],
        measure: Measure,
        single: bool = False,
        wanted: Sequence[int] | None = None,
    ) -> np.ndarray:
        """`measure` for each row of `fleets`. `wanted` are the resources that it asks about."""
        while True:
            try:
                with tracking_needs(stand_ins=NO_SHORTCUTS not in self.needs):
                    return self._measure(fleets, covered, measure, single, wanted)
            except NeedsDetail as detail:
                self._give_up(detail)

    def _give_up(self, detail: NeedsDetail) -> None:
        needs, cuts = self.needs | detail.need, sorted({*self._cuts, *detail.cuts})
        # Cuts that change with the fleet would never settle.
        if len(cuts) > 200:
            needs |= Need.INTERVALS
        if (needs, cuts) == (self.needs, self._cuts):
            # The rule asks for what it already has, so only plain arrays can satisfy it.
            assert NO_SHORTCUTS not in needs
            needs |= NO_SHORTCUTS
        self.needs, self._cuts = needs, cuts

    def _measure(
        self,
        fleets: np.ndarray,
        covered: frozenset[str],
        measure: Measure,
        single: bool,
        wanted: Sequence[int] | None,
    ) -> np.ndarray:
        if len(fleets) > 1 and Need.ONE_FLEET in self.needs:
            each = (self._measure(f[None], covered, measure, single, wanted) for f in fleets)
            return np.concatenate(list(each), axis=-2)
        rows = None if Need.ALL_RESOURCES in self.needs else wanted
        width = (
            fleets.shape[1]
            if rows is None and self._reads_by_resource is not False
            else len(wanted or ())
        )
        options = {"merge": Need.INTERVALS not in self.needs, "exact": self.exact}
        found = np.zeros(0)
        for batch, dispatch in self.market.batches(fleets, **options, cuts=self._cuts, width=width):
            settle = partial(Settlement, dispatch, self.terms, covered, rows=rows, single=single)
            values = measure(settled := settle())
            self._reads_by_resource = self._reads_by_resource or settled.read_by_resource
            # The rule is linear in what ties decide, so one other value shows whether they matter.
            if settled.tie_dependent and not _same(values, measure(settle(perturbing=settled))):
                raise NeedsDetail(Need.TIES)
            if not found.size:
                found = np.empty((*values.shape[:-2], len(fleets), values.shape[-1]))
            found[..., batch, :] = values
        return found

    def profits(
        self, fleets: np.ndarray, covered: frozenset[str], wanted: Sequence[int]
    ) -> np.ndarray:
        """Profit per MW before annuities, by resource, candidate and scenario."""
        totals = self.measure(fleets, covered, partial(pool_profits, wanted), wanted=wanted)
        return _each_mw(totals, fleets, wanted)

    def bounds(
        self,
        fleets: np.ndarray,
        covered: frozenset[str],
        wanted: Sequence[int],
        ceiling: Ceiling,
    ) -> Bounds:
        """As `profits`, with the design's part of each profit and its ceiling."""

        def measure(settled: Settlement) -> np.ndarray:
            profit, dispatch = pool_profits(wanted, settled), settled.dispatch
            spot_margin = np.array([dispatch.margin(r) for r in wanted])
            about = f"The design '{self.design.name}' has a ceiling that"
            most = to_amount(settled, ceiling(settled.outcome), True, about, bound=True)
            gain = profit - spot_margin + _fixed_costs(wanted, settled)
            return np.stack([profit, gain, most[[settled.rows.index(r) for r in wanted]]])

        totals = self.measure(fleets, covered, measure, wanted=wanted)
        return Bounds(*_each_mw(totals, fleets, wanted))

    def false_ceiling(self, pool: int, gain: float, ceiling: float) -> PluginError:
        return PluginError(
            f"The `ceiling` or `coupled_ceiling` of '{self.design.name}' is false: "
            f"{self.market.system.resources[pool].name} gains {gain:,.2f} per MW, where the "
            f"ceiling at that fleet or a smaller one is {ceiling:,.2f}. Raise it until it holds "
            "for every larger fleet too, or delete it."
        )


def exceeds(gain: np.ndarray, ceiling: np.ndarray, profit: np.ndarray) -> np.ndarray:
    """Where a gain per MW is above its ceiling by more than rounding."""
    return np.asarray(gain > ceiling + 1e-8 * (np.abs(gain) + np.abs(profit)) + 1e-3)


def agree(one: np.ndarray, other: np.ndarray, scale: float = 0.0) -> bool:
    """Whether two reckonings of money differ by rounding alone, among sums up to `scale`."""
    scale = max(scale, np.abs(one).max(initial=0.0))
    return bool(np.allclose(one, other, rtol=0, atol=1e-8 * scale + 0.05))


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    scale = 1 + np.abs(one[np.isfinite(one)]).max(initial=0.0)
    return bool(np.allclose(one, other, rtol=0, atol=1e-11 * scale + 1e-5))


def pool_profits(wanted: Sequence[int], settled: Settlement) -> np.ndarray:
    """By resource, candidate and scenario."""
    profit = np.array([settled.margin(r) for r in wanted]) - _fixed_costs(wanted, settled)
    paid = owners_profit(design_entries(settled))
    return profit + paid[[settled.rows.index(r) for r in wanted]] if paid.ndim else profit


def _fixed_costs(wanted: Sequence[int], settled: Settlement) -> np.ndarray:
    costs = np.array([settled.system.technologies[r].fixed_cost for r in wanted])
    return np.asarray((costs[:, None] * settled.dispatch.capacity[list(wanted)])[..., None])


def _each_mw(totals: np.ndarray, fleets: np.ndarray, wanted: Sequence[int]) -> np.ndarray:
    capacity = fleets.T[list(wanted), :, None]
    return np.divide(totals, capacity, out=np.zeros(totals.shape), where=capacity > 0)
