"""A dispatch under a design's rules, in bare arrays. `Outcome` is its public face."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mdt.errors import PluginError
from mdt.market.dispatch import Dispatch
from mdt.market.levels import Rank
from mdt.market.market import Market
from mdt.model.memory import check_draws
from mdt.rules import watch
from mdt.rules.design import Composite, Payment, overrides, parts_of
from mdt.rules.labelled import labelled, labelled_class, refuse_unknown_labels, relabelled
from mdt.rules.outcome import Outcome, View
from mdt.rules.shortcuts import Need, NeedsDetail
from mdt.rules.terms import Terms

SLICES = ("candidate", "scenario", "slice")
_PLAIN = watch.Linearity()


class Settlement:
    """The design's price and shedding order applied to a dispatch, and the labels of its arrays.

    Arrays by resource hold only `rows`, if that is given. If `perturbed`, whatever ties could
    change is given other values, to see whether a rule depends on it.
    """

    def __init__(
        self,
        dispatch: Dispatch,
        terms: Terms,
        covered: frozenset[str] = frozenset(),
        *,
        rows: Sequence[int] | None = None,
        single: bool = False,
        perturbing: Settlement | None = None,
        market: Market | None = None,
    ) -> None:
        """`perturbing` is a settlement to repeat with other values for what ties decide."""
        self.dispatch, self.system, self.terms = dispatch, dispatch.system, terms
        #: Given only with one whole fleet, which may then be studied further.
        self.market = market
        self.case, self.design = terms.case, terms.design
        self._covered, self._single, self._perturbed = covered, single, bool(perturbing)
        self.rows = list(range(len(self.system.resources)) if rows is None else rows)
        self.resources = [self.system.resources[row] for row in self.rows]
        #: Whether a rule has read a quantity that depends on unsettled ties.
        self.tie_dependent = False
        #: Whether a rule has read an array by resource and slice.
        self.read_by_resource = False
        #: The labels of the parts that have a price rule, in order.
        self.price_rules = [
            n for n, part in parts_of(self.design).items() if overrides(part, "price")
        ]
        #: The prices of those rules that ran before anything read an unsettled quantity.
        self.tie_free_prices: list[np.ndarray] = []
        self._prices = list(perturbing.tie_free_prices) if perturbing else []
        self._pricing = False
        #: For a combination: each part's label, view and payments, once they are known.
        self.turns: list[tuple[str, View, list[Payment]]] | None = None
        self._margins: dict[int, np.ndarray] = {}
        self.labels = {
            "scenario": self.system.traces.scenarios,
            "zone": self.case.zones,
            "resource": tuple(resource.name for resource in self.resources),
            "strip": tuple(self.case.strips),
        }
        traces = self.system.traces
        every = {
            "resource": tuple(resource.name for resource in self.system.resources),
            "scenario": (*traces.scenarios, *(traces.weather if traces.draws else ())),
        }
        counts = np.diff(traces.starts)
        is_padded = not dispatch.merged and counts.min() < counts.max()
        lengths = tuple(zip(traces.scenarios, counts.tolist(), strict=True)) if is_padded else ()
        self._array_class = labelled_class(tuple((self.labels | every).items()), lengths)
        shortcuts = {
            "slice": (Need.INTERVALS, dispatch.merged),
            "candidate": (Need.ONE_FLEET, dispatch.capacity.shape[1] > 1 and not terms.trusted),
            "resource": (Need.ALL_RESOURCES, rows is not None),
        }
        self._guarded = {name: need for name, (need, taken) in shortcuts.items() if taken}

    @property
    def outcome(self) -> Outcome:
        # Not kept: a cycle of references would hold large arrays until the next collection.
        return Outcome(self, View())

    def applied_to(self, dispatch: Dispatch) -> Settlement:
        """These rules, and the prices that they set here, on another dispatch of that shape."""
        other = Settlement(dispatch, self.terms, self._covered, single=self._single)
        other._prices = [self.price_after(stage + 1) for stage in range(len(self.price_rules))]
        return other

    def need(self, dimension: str) -> None:
        """Ask for the whole of a dimension, if a shortcut is being taken on it."""
        if dimension in self._guarded:
            raise NeedsDetail(self._guarded[dimension])

    def label(
        self, values: np.ndarray, dimensions: tuple[str, ...], linearity: watch.Linearity = _PLAIN
    ) -> xr.DataArray:
        if self._single and "candidate" in dimensions:
            values = values.squeeze(dimensions.index("candidate"))
            dimensions = tuple(name for name in dimensions if name != "candidate")
        # A rule that writes to an array must not change what the accounts read.
        values = values.view()
        values.flags.writeable = False
        self.tie_dependent |= linearity.unsettled
        if not self.dispatch.merged:
            linearity = watch.Linearity(unsettled=linearity.unsettled)
        guarded = self._guarded
        if self.dispatch.merged and "slice" in dimensions:
            guarded = guarded | {"scenario": Need.ALIGNED}
        axes = tuple(guarded.get(name, Need.NOTHING) for name in dimensions)
        labels = tuple((name, self.labels[name]) for name in dimensions if name in self.labels)
        return labelled(
            watch.watched(values, axes, linearity), dimensions, labels, self._array_class
        )

    def by_slice(
        self, values: np.ndarray, *leading: str, linearity: watch.Linearity = _PLAIN
    ) -> xr.DataArray:
        shape = (*values.shape[: len(leading)], *self.dispatch.shape)
        return self.label(np.broadcast_to(values, shape), (*leading, *SLICES), linearity)

    def bare(self, values: xr.DataArray | float, dimensions: Sequence[str]) -> np.ndarray:
        """A rule's result as a plain array with just these axes. One that it lacks has length 1."""
        if not isinstance(values, xr.DataArray):
            return np.full((1,) * len(dimensions), float(values))
        if not isinstance(values.data, watch.Watched):
            # It was built by position, and not from the arrays that were given.
            for name in ("slice", "candidate"):
                if values.sizes.get(name, 1) > 1:
                    self.need(name)
        values = relabelled(xr.Variable(values.dims, watch.bare(values.data)), [values])
        if self.system.traces.draws and "scenario" in values.indexes:
            values = self._for_each_draw(values)
        partial = {
            name: list(self.labels[str(name)])
            for name, index in values.indexes.items()
            if name in self.labels and tuple(index.to_numpy()) != self.labels[str(name)]
        }
        if partial:
            refuse_unknown_labels(values, self._array_class.known_labels)
            values = values.reindex(partial, fill_value=0.0)
        return np.asarray(values.variable.set_dims(tuple(dimensions)).values, dtype=float)

    def _for_each_draw(self, values: xr.DataArray) -> xr.DataArray:
        """A rule may label its values by the case's own scenarios, whose draws have other names."""
        given, traces = set(values.indexes["scenario"]), self.system.traces
        if given & set(traces.scenarios):
            return values
        refuse_unknown_labels(values, self._array_class.known_labels)
        if not given:
            raise PluginError(
                f"A rule of '{self.design.name}' matches no scenario, since with outages each draw "
                f"is one, such as '{traces.scenarios[0]}'. Use `outcome.by_scenario`."
            )
        spread = values.reindex(scenario=traces.weather, fill_value=0.0)
        return spread.assign_coords(scenario=list(traces.scenarios))

    def placed(self, each: Callable[[int], Any], shape: tuple[int, ...]) -> np.ndarray:
        """An array by resource and zone, from a function of a resource."""
        self.read_by_resource |= len(shape) == len(SLICES)
        if self.read_by_resource:
            check_draws(self.case, len(self.system.resources), self.design.name)
        placed = np.zeros((len(self.rows), len(self.case.zones), *shape))
        for row, resource in enumerate(self.rows):
            placed[row, self.system.zone_of[resource]] = each(resource)
        return placed

    @property
    def price(self) -> np.ndarray:
        return self.price_after(len(self.price_rules))

    def price_after(self, count: int) -> np.ndarray:
        """The price that the first `count` price rules leave. Each starts from the one before."""
        while len(self._prices) < count:
            if self._pricing:
                label = self.price_rules[len(self._prices)]
                raise PluginError(f"`price` of '{label}' must read `clearing_price`.")
            self._pricing = True
            self._prices.append(self._apply_price_rule(len(self._prices)))
            self._pricing = False
            if not self.tie_dependent:
                self.tie_free_prices = list(self._prices)
        return self._prices[count - 1] if count else self.dispatch.price

    def _apply_price_rule(self, stage: int) -> np.ndarray:
        design, label, dimensions = self.design, self.price_rules[stage], ("zone", *SLICES)
        hidden = design.hidden_from(label) if isinstance(design, Composite) else frozenset()
        price = parts_of(design)[label].price(Outcome(self, View(hidden=hidden, stage=stage)))
        if not set(getattr(price, "dims", ())) <= set(dimensions):
            raise PluginError(f"The price of '{label}' may only run over {dimensions}.")
        watch.require_plain(getattr(price, "data", None))
        bare = np.where(self.dispatch.hours > 0, self.bare(price, dimensions), 0.0)
        if not np.isfinite(bare).all():
            raise PluginError(f"The price of '{label}' is not a finite number.")
        return np.broadcast_to(bare, self.dispatch.price.shape)

    @cached_property
    def zone_prices(self) -> list[np.ndarray]:
        """Kept, since the dispatch knows a rate that it has seen by its identity."""
        return list(self.price)

    @cached_property
    def _rises(self) -> list[np.ndarray]:
        return list(self.price - self.dispatch.price)

    def available(self, resource: int) -> np.ndarray:
        if not self.system.coupled[resource]:
            return self.dispatch.offered(resource)
        share = self.dispatch.sliced(self.system.firm(resource))
        return np.asarray(share * self.dispatch.capacity[resource, :, None, None])

    def _perturb(self, values: Any, where: Any, stream: int) -> Any:
        if not self._perturbed or where is None:
            return values
        noise = np.random.default_rng(stream).random(np.shape(values))
        return values + where * (noise - 0.4) * (1 + np.abs(values))

    def output(self, resource: int) -> np.ndarray:
        dispatch, unsettled = self.dispatch, self.dispatch.unsettled_output
        if unsettled is not None:
            self.tie_dependent = True
            unsettled = unsettled[resource % len(unsettled)] & (
                dispatch.capacity[resource, :, None, None] > 0
            )
        return np.asarray(self._perturb(dispatch.output(resource), unsettled, 2 + 2 * resource))

    def intake(self, resource: int) -> np.ndarray | float:
        unsettled = self.dispatch.unsettled_dropped and self.system.coupled[resource]
        return self._perturb(self.dispatch.intake(resource), unsettled or None, 3 + 2 * resource)

    def margin(self, resource: int) -> np.ndarray:
        """Sales at the design's price, less variable cost, plus subsidies."""
        if resource not in self._margins:
            # The rise goes first: if it settles ties, the spot margin need not find other flows.
            self._margins[resource] = self._from_rise(resource) + self.dispatch.margin(resource)
        return self._margins[resource]

    def _from_rise(self, resource: int) -> np.ndarray | float:
        dispatch = self.dispatch
        if not self.price_rules or not dispatch.capacity[resource].any():
            return 0.0
        rise, extra = self._rises[self.system.zone_of[resource]], dispatch.called_on(resource)
        if dispatch.unsettled_output is None:
            gain = dispatch.annual_output(resource, rise)
        else:
            gain = dispatch.annual(rise, self.output(resource))
        # Output that a last resort calls on is made whole, and so earns nothing at any price.
        return gain if extra is None else gain - dispatch.annual(rise, extra)

    @cached_property
    def served(self) -> np.ndarray:
        served = self.dispatch.demand - sum(self.dispatch.dropped.values())
        return np.asarray(self._perturb(served, self.dispatch.unsettled_dropped or None, 0))

    @cached_property
    def _tiers(self) -> list[list[int]]:
        names = list(self.case.strips)
        order = self.design.shedding_order(self.case, self._covered)
        if sorted(name for tier in order for name in tier) != sorted(names):
            raise PluginError(f"The shedding order of '{self.design.name}' must hold each strip.")
        return [[names.index(name) for name in tier] for tier in order if tier]

    @property
    def unsettled_dropped(self) -> bool:
        return self.dispatch.unsettled_dropped or (self.dispatch.merged and len(self._tiers) > 1)

    def dropped(self, rank: Rank) -> np.ndarray:
        """By strip and zone: the load shed, or the load that responds."""
        system, dispatch = self.system, self.dispatch
        by_strip = np.zeros((len(system.shares), len(dispatch.demand), *dispatch.shape))
        tiers = self._tiers if rank is Rank.FIRM_LOAD else [list(range(len(by_strip)))]
        for index, dropped in dispatch.dropped.items():
            if (level := system.levels[index]).rank is not rank:
                continue
            # Load drops in few slices, so only those are shared out.
            dropped = np.broadcast_to(dropped, by_strip.shape[1:])
            where = np.unravel_index(np.flatnonzero(dropped != 0), dropped.shape)
            left, demand = dropped[where], np.broadcast_to(dispatch.demand, dropped.shape)[where]
            for tier in tiers:
                strips = [strip for strip in tier if strip in level.strips]
                if share := system.share_of(strips):
                    taken = np.minimum(left, share * demand)
                    left = left - taken
                    for strip in strips:
                        by_strip[strip][where] = taken * (system.shares[strip] / share)
        return np.asarray(self._perturb(by_strip, self.unsettled_dropped or None, 1))
