"""A dispatch as labelled arrays, which is what designs and agents write their rules on."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mdt.errors import Fault, InputError, PluginError, suggest
from mdt.market.levels import Rank
from mdt.market.shortage.credits import Accreditation, Assessment
from mdt.market.system import MW_TOLERANCE
from mdt.model.case import sample_of
from mdt.model.physical import Resource
from mdt.model.standard import Standard
from mdt.rules.blocks import Block, blocks_of
from mdt.rules.design import CONSUMERS, ROLES, Design, parts_of
from mdt.rules.entries import Entry, net_of, owners_profit, subsidy_entries
from mdt.rules.labelled import relabelled
from mdt.rules.shortcuts import NeedsDetail
from mdt.rules.watch import Linearity, bare, like
from mdt.settings import hook_of

if TYPE_CHECKING:
    from mdt.model.case import Case
    from mdt.rules.settlement import Settlement


def _require_known(names: Iterable[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise PluginError(f"A rule names the unknown {kind} '{name}'. {suggest(name, known)}")


class MissingPartError(PluginError):
    pass


@dataclass(frozen=True)
class View:
    """What sets one part of a combination's outcome apart from another's."""

    #: What the parts before it have paid.
    earlier: tuple[Entry, ...] = ()
    #: The resources that it neither counts nor pays.
    hidden: frozenset[str] = frozenset()
    #: If it has a price rule, the number of price rules before it.
    stage: int | None = None
    #: Which of `clearing_price`, `price` and `earnings` it has read.
    read: set[str] = field(default_factory=set)


class Outcome:
    """What the market did, over `scenario`, `slice` and `zone`, and `resource` or `strip`.

    A slice is one interval, or all the intervals with one price: hours summed, MW averaged.
    A resource's MW are zero outside its zone. While an investor weighs its capacities, arrays
    also run over `candidate`.
    """

    def __init__(self, settlement: Settlement, view: View) -> None:
        self.case: Case = settlement.case
        self._of, self._dispatch, self._system = settlement, settlement.dispatch, settlement.system
        self._view = view

    @cached_property
    def hours(self) -> xr.DataArray:
        """The hours of a year that each slice stands for."""
        return self._of.by_slice(self._dispatch.hours, linearity=Linearity(hours=True))

    @cached_property
    def clearing_price(self) -> xr.DataArray:
        """The cost of the next MW. For a price rule, the price that the one before it left."""
        self._view.read.add("clearing_price")
        return self._of.by_slice(self._of.price_after(self._view.stage or 0), "zone")

    @cached_property
    def price(self) -> xr.DataArray:
        """The price that the design sets. For a price rule, the one that it leaves itself."""
        if self._view.stage is None:
            return self.final_price
        self._view.read.add("price")
        return self._of.by_slice(self._of.price_after(self._view.stage + 1), "zone")

    @cached_property
    def final_price(self) -> xr.DataArray:
        """The price at which energy is paid for, after every price rule."""
        self._view.read.add("price")
        return self._of.by_slice(self._of.price, "zone")

    @cached_property
    def demand(self) -> xr.DataArray:
        return self._of.by_slice(self._dispatch.demand, "zone", linearity=Linearity(mean=True))

    @cached_property
    def shed(self) -> xr.DataArray:
        """Firm load shed, by strip."""
        linearity = Linearity(mean=True, unsettled=self._of.unsettled_dropped)
        return self._of.by_slice(
            self._of.dropped(Rank.FIRM_LOAD), "strip", "zone", linearity=linearity
        )

    @cached_property
    def served(self) -> xr.DataArray:
        """Demand less what is shed and what responds."""
        linearity = Linearity(mean=True, unsettled=self._dispatch.unsettled_dropped)
        return self._of.by_slice(self._of.served, "zone", linearity=linearity)

    @cached_property
    def output(self) -> xr.DataArray:
        """Each resource's MW, net of what it takes in."""
        return self._power(self._of.output, self._dispatch.unsettled_output is not None)

    @cached_property
    def intake(self) -> xr.DataArray:
        """The MW that each coupled resource takes in."""
        return self._power(self._of.intake, self._dispatch.unsettled_dropped)

    @cached_property
    def available(self) -> xr.DataArray:
        """Capacity × availability. A coupled resource counts at its derating."""
        return self._power(self._of.available, unsettled=False)

    @cached_property
    def capacity(self) -> xr.DataArray:
        sizes = self._placed(self._dispatch.capacity.__getitem__, self._dispatch.capacity.shape[1:])
        return self._of.label(sizes, ("resource", "zone", "candidate"))

    @cached_property
    def earnings(self) -> xr.DataArray:
        """Each resource's spot margin, subsidies, and payments from the parts before this one."""
        settled, shape = (
            self._of,
            (self._dispatch.capacity.shape[1], len(self._of.labels["scenario"])),
        )
        self._view.read.add("earnings")
        earlier = np.broadcast_to(owners_profit(self._view.earlier), (len(settled.rows), *shape))
        paid = dict(zip(settled.rows, earlier, strict=True))
        margins = {r: settled.margin(r) for r in self._dispatch.in_order() if r in paid}
        earned = self._placed(lambda resource: margins.get(resource, 0.0) + paid[resource], shape)
        unsettled = settled.tie_dependent and bool(self._view.earlier or settled.price_rules)
        dimensions = ("resource", "zone", "candidate", "scenario")
        return settled.label(earned, dimensions, Linearity(unsettled=unsettled))

    @cached_property
    def charges(self) -> xr.DataArray:
        """What consumers pay, net, for subsidies and under the parts before this one."""
        settled = self._of
        self._view.read.add("earnings")
        settled.need("resource")
        entries = (*subsidy_entries(settled), *self._view.earlier)
        paid = -np.broadcast_to(net_of(CONSUMERS, entries), self._dispatch.shape[:2])
        unsettled = Linearity(unsettled=settled.tie_dependent and bool(entries))
        return settled.label(paid, ("candidate", "scenario"), unsettled)

    def blocks(self) -> list[Block]:
        """The resources in groups that run as one, for rules that all of them would make slow."""
        return blocks_of(self._of, self._view.hidden)

    def headroom(self, expected: bool = False) -> xr.DataArray:
        """Each zone's available MW and what could be brought into it, less its demand.

        If `expected`, outages are taken at their rate. Reading it asks for single intervals.
        """
        self._of.need("slice")
        return self._of.by_slice(self._surplus(expected, with_lines=True), "zone")

    def _surplus(self, expected: bool, with_lines: bool) -> np.ndarray:
        system, capacity = self._system, self._dispatch.capacity
        surplus = list(system.by_slice(system.existing_surplus(expected, with_lines)))
        for resource in np.flatnonzero(~system.last_resort).tolist():
            if (change := capacity[resource] - system.existing[resource]).any():
                share = self._dispatch.sliced(system.firm(resource, expected))
                zone = system.zone_of[resource]
                surplus[zone] = surplus[zone] + change[:, None, None] * share
        found = np.array(np.broadcast_arrays(*surplus))
        # Padding must never look tight, even to a rule that sorts the bare values.
        for scenario, count in enumerate(np.diff(system.traces.starts).tolist()):
            if count < found.shape[-1]:
                own = found[..., scenario, :]
                own[..., count:] = own[..., :count].max(axis=-1, keepdims=True)
        return found

    def tightest(self, hours: float) -> xr.DataArray:
        """Each interval's weight in the `hours` a year of least headroom in its zone and scenario.

        It is 1 inside them and 0 outside. Intervals that tie at the edge share what is left.
        """
        if not hours >= 0:
            raise PluginError("`tightest` needs 0 hours or more.")
        self._of.need("slice")
        headroom = self._surplus(expected=False, with_lines=True).round(6)
        weights = np.broadcast_to(self._dispatch.hours, headroom.shape)
        order = np.argsort(np.where(weights > 0, headroom, np.inf), axis=-1)
        before = (np.take_along_axis(weights, order, -1).cumsum(axis=-1) < hours).sum(axis=-1)
        last = np.take_along_axis(order, before.clip(max=order.shape[-1] - 1)[..., None], -1)
        edge = np.take_along_axis(np.where(weights > 0, headroom, np.inf), last, -1)
        inside, tied = headroom < edge, headroom == edge
        left, at_edge = (hours - (weights * inside).sum(-1)), (weights * tied).sum(-1)
        share = np.divide(left, at_edge, out=np.zeros(left.shape), where=at_edge > 0).clip(0, 1)
        return self._of.by_slice((inside + tied * share[..., None]) * (weights > 0), "zone")

    def accredit(self, lole_hours: float, months: Sequence[int] | None = None) -> Accreditation:
        """This fleet's marginal credits, and its shortfall against a standard in some months."""
        if (market := self._of.market) is None:
            raise PluginError("Call `accredit` in `revise`, `metrics` or `notes`, not in a rule.")
        fleet = self._dispatch.capacity[:, 0] * [
            resource.name not in self._view.hidden for resource in self._system.resources
        ]
        standard = Standard("lole_hours", lole_hours)
        return market.studies.get(
            (fleet.tobytes(), standard, months and tuple(months)),
            lambda: Assessment(market, fleet, standard, months).accreditation(),
        )

    def _power(self, each: Callable[[int], Any], unsettled: bool) -> xr.DataArray:
        placed = self._placed(each, self._dispatch.shape)
        return self._of.by_slice(
            placed, "resource", "zone", linearity=Linearity(mean=True, unsettled=unsettled)
        )

    def _placed(self, each: Callable[[int], Any], shape: tuple[int, ...]) -> np.ndarray:
        names, hidden = self._system.resources, self._view.hidden
        return self._of.placed(lambda at: 0.0 if names[at].name in hidden else each(at), shape)

    @property
    def resources(self) -> tuple[Resource, ...]:
        """All of them, in the order of the `resource` dimension."""
        self._of.need("resource")
        return self._system.resources

    @property
    def prices_fall(self) -> bool:
        """Whether more generation is known never to raise a price, as on any network of arcs.

        It covers the price rules before this one, or all of them for a part that has none.
        """
        parts = parts_of(self._of.design)
        rules = self._of.price_rules[: self._view.stage]
        hooks = (hook_of(parts[label], "keeps_prices_falling") for label in rules)
        return self._system.is_network and all(hook and hook() for hook in hooks)

    @property
    def agents_with_payments(self) -> tuple[str, ...]:
        """Those whose own contracts neither `earnings` nor `charges` holds."""
        return self._of.terms.paying_agents

    @cached_property
    def offer(self) -> xr.DataArray:
        """The price at which each resource offers. It runs over the slices only if it varies."""
        system, dispatch = self._system, self._dispatch
        offers = np.where(
            system.last_resort, system.top_price, system.costs.offer[:, : len(system.resources)]
        )
        if (offers == offers[0]).all():
            return self._of.label(offers[0, self._of.rows], ("resource",))
        each = (dispatch.by_row(offers[:, resource]) for resource in self._of.rows)
        shape = (1, *dispatch.shape[1:])
        return self._of.by_slice(np.array([np.broadcast_to(o, shape) for o in each]), "resource")

    @cached_property
    def spare(self) -> xr.DataArray:
        """The whole system's available MW beyond demand. Reading it asks for single intervals."""
        self._of.need("slice")
        spare = self._surplus(expected=False, with_lines=False).sum(axis=0)
        return self._of.by_slice(np.maximum(spare, 0.0))

    @cached_property
    def time(self) -> xr.DataArray:
        """Each interval's start. Reading it asks for single intervals."""
        self._of.need("slice")
        if self._system.traces.time is None:
            raise PluginError(
                f"The design '{self._of.design.name}' needs traces with a time column."
            )
        return self._of.by_slice(self._system.by_slice(self._system.traces.time))

    def series(self, column: str) -> xr.DataArray:
        """A column of the traces. Reading one asks for single intervals."""
        if column not in self._system.traces.series:
            problem, remedy = f"'{self._of.design.name}' reads it", f'Add "{column}" to this list.'
            raise InputError(Fault("traces.keep", f"the column is not kept, and {problem}", remedy))
        self._of.need("slice")
        return self._of.by_slice(self._system.by_slice(self._system.traces.series[column]))

    def trailing(self, rate: xr.DataArray, hours: float) -> xr.DataArray:
        """Σ length × rate over the `hours` before each interval, from zero in each scenario."""
        traces, about = self._system.traces, f"'{self._of.design.name}' looks back in time"
        if traces.length is None:
            raise InputError(Fault("traces", about, "Give the traces a time column."))
        if traces.day_starts is not None and sample_of(self.case) is None:
            raise InputError(Fault("traces", about, "Give traces with no gaps."))
        if traces.day_starts is not None:
            remedy = "Remove this key."
            problem = f"{about}, which sampled days cannot"
            raise InputError(Fault("traces.representative_days", problem, remedy))
        if not hours >= 0:
            raise PluginError("`trailing` needs 0 hours or more.")
        self._of.need("slice")
        rate = (rate * xr.ones_like(self.hours)).transpose(..., "slice")
        values, count = bare(rate.data) * traces.length, rate.sizes["slice"]
        whole, part = divmod(round(min(hours / traces.length, count), 9), 1)
        before = np.zeros((*values.shape[:-1], int(whole) + 1))
        padded = np.concatenate([before, np.nan_to_num(values[..., :-1])], axis=-1)
        # Extra digits, so that what has left the window leaves no rounding behind.
        running = padded.cumsum(axis=-1, dtype=np.longdouble)
        total = running[..., -count:] - running[..., :count] + part * padded[..., :count]
        return rate.copy(data=like(rate.data, total.astype(float)))

    def part(self, name: str) -> Design:
        """A part of the combination, with its settings resolved."""
        design = self._of.design
        parts = dict(parts_of(design))
        parts = {part.name: part for part in reversed(parts.values())} | parts
        if name not in parts:
            both = ", ".join(f'"{each}"' for each in (name, *parts_of(design)))
            raise MissingPartError(
                f"A rule of '{design.name}' reads the part '{name}', which it lacks. "
                f"Run it in a variant with extends = [{both}]."
            )
        return parts[name]

    def by_spare(self, curve: Sequence[Sequence[float]]) -> xr.DataArray:
        """The value of the first `[mw, value]` step whose mw is at or above `spare`, else 0."""
        cuts, dispatch = np.array([step[0] for step in curve], dtype=float), self._dispatch
        values = np.array([*(step[1] for step in curve), 0.0])
        if (np.diff(cuts, prepend=-MW_TOLERANCE) <= 0).any():
            raise PluginError("`by_spare` needs steps whose MW are at least 0 and rising.")
        if not dispatch.merged:
            spare = self.spare.data
            steps = np.searchsorted(cuts + MW_TOLERANCE, bare(spare))
            return self.spare.copy(data=like(spare, values[steps]))
        if not set(cuts.tolist()) <= set(dispatch.cuts):
            raise NeedsDetail(cuts=cuts.tolist())
        return self._of.by_slice(values[np.searchsorted(cuts, dispatch.band_top)])

    def by_technology(self, values: Mapping[str, float]) -> xr.DataArray:
        """A number for each resource, from its technology's name. It is 0 for those left out."""
        _require_known(values, self.case.technologies, "technology")
        found = [values.get(resource.technology, 0.0) for resource in self._of.resources]
        return self._of.label(np.array(found, dtype=float), ("resource",))

    def by_resource(self, values: Mapping[str, float]) -> xr.DataArray:
        """A number for each resource, from its own name. It is 0 for those left out."""
        _require_known(values, {resource.name for resource in self._system.resources}, "resource")
        found = [values.get(name, 0.0) for name in self._of.labels["resource"]]
        return self._of.label(np.array(found, dtype=float), ("resource",))

    def by_strip(self, values: Mapping[str, float]) -> xr.DataArray:
        """A number for each strip, from its name. It is 0 for those left out."""
        _require_known(values, self.case.strips, "strip")
        found = [values.get(name, 0.0) for name in self.case.strips]
        return self._of.label(np.array(found, dtype=float), ("strip",))

    def by_scenario(self, values: Sequence[float] | np.ndarray) -> xr.DataArray:
        """A number for each scenario, in the order of the case's traces, or for each draw."""
        given, traces = np.array(values, dtype=float), self._system.traces
        if traces.draws and given.size * traces.draws == len(traces.scenarios):
            given = given.repeat(traces.draws)
        return self._of.label(given, ("scenario",))

    def by_role(self, role: str) -> xr.DataArray:
        """1 for each resource that is "existing", "independent" or "contracted", else 0."""
        if role not in ROLES:
            raise PluginError(f"'{role}' is no role. Use existing, independent or contracted.")
        return self.by_resource({r.name: r.role == role for r in self._system.resources})

    def annual(self, rate: xr.DataArray) -> xr.DataArray:
        """Σ hours · rate over a year: MW to MWh, or money an hour to money a year."""
        product = self.hours * rate
        weighted = product.variable
        total = weighted.reduce(np.sum, "slice")
        if not np.isfinite(bare(total.data)).all():
            # An empty slice has no demand to divide by, and no weight either.
            counts = bare((self.hours * xr.ones_like(product)).transpose(*product.dims).data) > 0
            weighted.data = like(weighted.data, np.where(counts, bare(weighted.data), 0.0))
            total = weighted.reduce(np.sum, "slice")
        return relabelled(total, [product], type(self.hours))

    def total(self, values: xr.DataArray) -> xr.DataArray:
        """The sum over resources, strips and zones."""
        over = [name for name in ("resource", "strip", "zone") if name in values.dims]
        return values.sum(over, skipna=False)


def settlement_of(outcome: Outcome) -> Settlement:
    return outcome._of  # noqa: SLF001


def view_of(outcome: Outcome) -> View:
    return outcome._view  # noqa: SLF001
