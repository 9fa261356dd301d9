"""What each pool of capacity earns under a design, for many fleets, as cheaply as is exact."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mdt.errors import PluginError
from mdt.market.market import Market
from mdt.rules.design import moves_money
from mdt.rules.detail import Need, NeedsDetail, heeding
from mdt.rules.entries import design_entries, owners_profit, to_amount
from mdt.rules.settlement import Settlement
from mdt.rules.terms import Ceiling, Terms

#: From a settlement to an array that ends in (candidate, scenario).
Measure = Callable[[Settlement], np.ndarray]
#: With more resources than this, a rule is shown only those that matter, for as long as it can be.
_FEW_RESOURCES = 12
_EVERYTHING = ~Need.NOTHING


class Payoffs:
    """Takes every shortcut, until a rule does something that one of them could change."""

    def __init__(self, market: Market, terms: Terms, per_interval: bool = False) -> None:
        self.market, self.terms, self.design = market, terms, terms.design
        system = market.system
        self.needs = Need.NOTHING
        # A last resort's own output, and what a coupled one calls on, are decided by ties.
        independent = np.array([r.role == "independent" for r in system.resources], dtype=bool)
        tied = system.last_resort & (independent | system.coupled & moves_money(self.design))
        if per_interval or tied.any():
            self.needs = Need.INTERVALS | Need.TIES
        if self.design.per_interval:
            self.needs |= Need.INTERVALS
        self._cuts: list[float] = []
        self._wide: bool | None = None if moves_money(self.design) else False

    @property
    def exact(self) -> bool:
        """Whether every interval is cleared by itself, with every tie settled."""
        return Need.TIES in self.needs

    @property
    def is_fast(self) -> bool:
        return not self.needs & (Need.INTERVALS | Need.TIES | Need.ALONE)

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
        places: Sequence[int] | None = None,
    ) -> np.ndarray:
        """`measure` for each row of `fleets`. `places` are the resources that it asks about."""
        while True:
            before = self.needs, self._cuts
            try:
                with heeding():
                    return self._measure(fleets, covered, measure, single, places)
            except NeedsDetail as detail:
                self.needs |= detail.need
                self._cuts = sorted({*self._cuts, *detail.cuts})
                # Cuts that change with the fleet would never settle.
                if len(self._cuts) > 200:
                    self.needs |= Need.INTERVALS
                if before == (self.needs, self._cuts):
                    assert self.needs != _EVERYTHING
                    self.needs = _EVERYTHING
            except PluginError:
                raise
            except Exception:
                # A shortcut may be to blame. If not, the same error comes again.
                if self.needs == _EVERYTHING:
                    raise
                some = places is not None and self._shows_some
                self.needs = self.needs | Need.EVERYONE if some else _EVERYTHING

    @property
    def _shows_some(self) -> bool:
        many = len(self.market.system.resources) > _FEW_RESOURCES
        # An outsider's rule may read the resources' labels, which nothing can watch.
        known = self.terms.vouched or not moves_money(self.design)
        return many and known and Need.EVERYONE not in self.needs

    def _measure(
        self,
        fleets: np.ndarray,
        covered: frozenset[str],
        measure: Measure,
        single: bool,
        places: Sequence[int] | None,
    ) -> np.ndarray:
        if len(fleets) > 1 and Need.ALONE in self.needs:
            each = (self._measure(f[None], covered, measure, single, places) for f in fleets)
            return np.concatenate(list(each), axis=-2)
        rows = places if self._shows_some else None
        width = fleets.shape[1] if rows is None and self._wide is not False else len(places or ())
        options = {"merge": Need.INTERVALS not in self.needs, "exact": self.exact}
        found = np.zeros(0)
        for batch, dispatch in self.market.batches(fleets, **options, cuts=self._cuts, width=width):
            settle = partial(Settlement, dispatch, self.terms, covered, rows=rows, single=single)
            values = measure(settled := settle())
            self._wide = self._wide or settled.wide
            # The rule is linear in what is loose, so one other value shows whether it matters.
            if settled.doubtful and not _same(values, measure(settle(scrambled=True))):
                raise NeedsDetail(Need.TIES)
            if not found.size:
                found = np.empty((*values.shape[:-2], len(fleets), values.shape[-1]))
            found[..., batch, :] = values
        return found

    def mixes_candidates(self, fleets: np.ndarray, places: Sequence[int]) -> bool:
        """Whether a fleet's profit would depend on what is weighed beside it."""
        alone = self.profits(fleets, frozenset(), places)
        if Need.ALONE not in self.needs:
            return False
        trusting = Payoffs(self.market, replace(self.terms, vouched=True))
        together = trusting.profits(fleets, frozenset(), places)
        return Need.ALONE not in trusting.needs and not agree(alone, together)

    def guard_against_counting(self, fleets: np.ndarray, places: Sequence[int]) -> None:
        """Nothing can watch a rule count its slices, so see if more of them change its answer."""
        before, finer = self.profits(fleets, frozenset(), places), copy.copy(self)
        if Need.INTERVALS not in self.needs:
            finer._cuts = [*self._cuts, max(self._cuts, default=0.0) + 1.0]  # noqa: SLF001
            if not agree(before, finer.profits(fleets, frozenset(), places)):
                self.needs |= Need.INTERVALS

    def profits(
        self, fleets: np.ndarray, covered: frozenset[str], places: Sequence[int]
    ) -> np.ndarray:
        """Profit per MW before annuities, by place, candidate and scenario."""
        totals = self.measure(fleets, covered, partial(pool_profits, places), places=places)
        return _each_mw(totals, fleets, places)

    def bounds(
        self, fleets: np.ndarray, covered: frozenset[str], places: Sequence[int], ceiling: Ceiling
    ) -> np.ndarray:
        """`profits`, the part of them that is the design's doing, and its ceiling on that part."""

        def measure(settled: Settlement) -> np.ndarray:
            profit, dispatch = pool_profits(places, settled), settled.dispatch
            plain = np.array([dispatch.margin(place) for place in places])
            about = f"The design '{self.design.name}' has a ceiling that"
            most = to_amount(settled, ceiling(settled.outcome), True, about, bound=True)
            gain = profit - plain + _fixed_costs(places, settled)
            return np.stack([profit, gain, most[[settled.rows.index(place) for place in places]]])

        return _each_mw(self.measure(fleets, covered, measure, places=places), fleets, places)

    def false_ceiling(self, place: int, gain: float, ceiling: float) -> PluginError:
        return PluginError(
            f"The `ceiling` or `coupled_ceiling` of '{self.design.name}' is false: "
            f"{self.market.system.resources[place].name} gains {gain:,.2f} per MW, where the "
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


def pool_profits(places: Sequence[int], settled: Settlement) -> np.ndarray:
    """By place, candidate and scenario."""
    profit = np.array([settled.margin(place) for place in places]) - _fixed_costs(places, settled)
    paid = owners_profit(design_entries(settled))
    return profit + paid[[settled.rows.index(place) for place in places]] if paid.ndim else profit


def _fixed_costs(places: Sequence[int], settled: Settlement) -> np.ndarray:
    costs = np.array([settled.system.technologies[place].fixed_cost for place in places])
    return np.asarray((costs[:, None] * settled.dispatch.capacity[list(places)])[..., None])


def _each_mw(totals: np.ndarray, fleets: np.ndarray, places: Sequence[int]) -> np.ndarray:
    capacity = fleets.T[list(places), :, None]
    return np.divide(totals, capacity, out=np.zeros(totals.shape), where=capacity > 0)
