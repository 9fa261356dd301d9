"""One market as every way of clearing it sees it: who offers what, in which order."""

from __future__ import annotations

import copy
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mdt.market.costs import Costs, Rebate
from mdt.market.levels import Level, Rank, levels_of
from mdt.market.recent import Recent
from mdt.model.arcs import OUTSIDE, Arc, Trade, arcs_of, is_trade, reservoirs_in
from mdt.model.case import Case, plant_name, setup_of, source_plant
from mdt.model.physical import Resource, Technology, expected_share, outages_of
from mdt.settings import author_of
from mdt.traces.outages import History, history
from mdt.traces.series import Traces

#: MW. A block with no more room than this is full, and a smaller shortfall is none.
MW_TOLERANCE = 1e-6
_NUMBERS_KEPT = 25_000_000


@dataclass(frozen=True, eq=False)
class System:
    """A case's resources and their offers, on its traces or on a sample or draws of them.

    Trade is cleared as offers too. An export's limit is added to demand, and is offered back at
    its price. So an index of an *offerer* is that of a resource, or after those, of a trade.
    """

    case: Case
    traces: Traces
    resources: tuple[Resource, ...]
    #: The price at which each strip drops out. None means the market's own rule, with its cap.
    strip_prices: tuple[float, ...] | None = None
    running_costs: bool = True
    rebates: tuple[Rebate, ...] = ()
    #: For each strip, what is added to the price at which it drops out.
    penalties: tuple[float, ...] = ()
    #: Each plant's outages, shared with the systems that differ from this only in prices.
    histories: dict[tuple[object, ...], History] = field(default_factory=dict)

    @cached_property
    def demand(self) -> np.ndarray:
        case = self.case
        return case.demand if self.traces is case.traces else setup_of(case).demand_in(self.traces)

    def with_demand(self, demand: np.ndarray) -> System:
        """It shares all that has been worked out of the supply."""
        other = copy.copy(self)
        for stale in ("load", "recent"):
            vars(other).pop(stale, None)
        vars(other)["demand"] = demand
        return other

    @cached_property
    def technologies(self) -> list[Technology]:
        return [self.case.technology_of(resource) for resource in self.resources]

    @cached_property
    def trades(self) -> dict[int, Trade]:
        """By index among the offerers."""
        return dict(enumerate(setup_of(self.case).trades, len(self.resources)))

    @cached_property
    def offerers(self) -> list[Technology | Arc]:
        return [*self.technologies, *(trade.arc for trade in self.trades.values())]

    def with_trades(self, fleets: np.ndarray) -> np.ndarray:
        """From MW by resource, on the last axis, to MW by offerer."""
        limits = [trade.arc.limit for trade in self.trades.values()]
        return np.concatenate([fleets, np.tile(limits, (*fleets.shape[:-1], 1))], axis=-1)

    @cached_property
    def load(self) -> np.ndarray:
        """By zone and interval: demand, and all that could be exported."""
        load = self.demand.copy() if self.trades else self.demand
        for index, trade in self.trades.items():
            if trade.is_export:
                load[trade.zone] += trade.arc.limit * self.availability(index)
        return load

    @cached_property
    def zone_of(self) -> np.ndarray:
        """By offerer."""
        zones = [self.case.zones.index(resource.zone) for resource in self.resources]
        return np.array([*zones, *(trade.zone for trade in self.trades.values())], dtype=int)

    @cached_property
    def coupled(self) -> np.ndarray:
        return np.array([technology.coupled for technology in self.technologies], dtype=bool)

    @cached_property
    def last_resort(self) -> np.ndarray:
        return np.array([resource.last_resort for resource in self.resources], dtype=bool)

    @cached_property
    def is_plant(self) -> np.ndarray:
        return np.array([plant_name(r) in self.case.plants for r in self.resources], dtype=bool)

    @cached_property
    def existing(self) -> np.ndarray:
        """The fleet before anything is built or closed."""
        case, names = self.case, map(plant_name, self.resources)
        return np.array([case.plant_capacity(n) if n and n in case.plants else 0.0 for n in names])

    @cached_property
    def annuities(self) -> list[float]:
        """Per MW. A plant's capital is charged to the plant, and not again to a copy of it."""
        return [
            0.0 if source_plant(resource) and not is_plant else self.case.annuity(kind)
            for resource, kind, is_plant in zip(
                self.resources, self.technologies, self.is_plant, strict=True
            )
        ]

    @property
    def has_outages(self) -> bool:
        """Whether draws would make anything fail at random."""
        arcs = (arc for _, own, _ in self.networks for arc in own or ())
        drawn = (item for index, item in enumerate(self.offerers) if self._is_drawn(index))
        return any(outages_of(item).outage_rate for item in (*drawn, *arcs))

    def _is_drawn(self, offerer: int) -> bool:
        """New capacity stands for many units, so it fails at its rate. So does a vintage."""
        if offerer in self.trades:
            return True
        name = source_plant(self.resources[offerer])
        return name in self.case.plants and name not in self.case.vintages

    @cached_property
    def costs(self) -> Costs:
        if not self.running_costs:
            return Costs(self.case, self.traces, [Technology()] * len(self.offerers))
        prices = [trade.arc.price for trade in self.trades.values()]
        cap = self.case.price_cap if self.strip_prices is None else np.inf
        return Costs(self.case, self.traces, self.technologies, self.rebates, prices, cap)

    def arcs(self, resource: int) -> list[Arc] | None:
        """A coupled resource's arcs, unless its kind states constraints of its own."""
        technology = self.technologies[resource]
        return arcs_of(technology) if author_of(technology, "dispatch") is Technology else None

    @cached_property
    def networks(self) -> list[tuple[str, list[Arc] | None, int | None]]:
        """For each coupled resource and each component: its name, its arcs but for trade, and its
        index if it is a resource."""
        stores = np.flatnonzero(self.coupled).tolist()
        return [(self.resources[r].name, self.arcs(r), r) for r in stores] + [
            (name, arcs and [arc for arc in arcs if not is_trade(arc, self.case.zones)], None)
            for name, arcs in setup_of(self.case).component_arcs.items()
        ]

    @cached_property
    def is_network(self) -> bool:
        """Whether arcs describe all that couples its intervals and zones."""
        return all(arcs is not None for _, arcs, _ in self.networks)

    @cached_property
    def reservoirs(self) -> list[tuple[str, Arc, Arc, int | None]]:
        """As `networks`, with an inflow and its hold in place of the arcs."""
        return [
            (name, *pair, resource)
            for name, arcs, resource in self.networks
            for pair in reservoirs_in(arcs or ())
        ]

    def use_cost(self, label: str) -> np.ndarray:
        """By interval: what using a plugin's variable counts for, when ties go to the least use.

        A scatter that depends on its name alone breaks the last ties the same way every time.
        Water that a reservoir takes in and holds is no use of it.
        """
        free = (f"{name}: {arc.name}" for name, *arcs, _ in self.reservoirs for arc in arcs)
        if label in free:
            return np.zeros(len(self.traces))
        random = np.random.default_rng(zlib.crc32(label.encode(errors="replace")))
        return 1 + 1e-3 * random.random(len(self.traces))

    @cached_property
    def shares(self) -> np.ndarray:
        shares = np.array([strip.share for strip in self.case.strips.values()])
        return shares / shares.sum()

    @cached_property
    def top_price(self) -> float:
        """The price when no offer has room."""
        return self._cap + max(self.penalties, default=0.0)

    @cached_property
    def _cap(self) -> float:
        if self.strip_prices is None:
            return self.case.price_cap
        return float(max([*self.strip_prices, self.costs.offer.max(initial=-np.inf)]))

    @cached_property
    def levels(self) -> list[Level]:
        """The merit order. Coupled resources make no offer: the network or the LP places them."""
        return levels_of(self, self._cap)

    @cached_property
    def level_prices(self) -> np.ndarray:
        """By row of costs and level."""
        prices = np.tile([float(level.price) for level in self.levels], (len(self.costs.offer), 1))
        for index, level in enumerate(self.levels):
            if level.rank is Rank.GENERATION:
                prices[:, index] = self.costs.offer[:, level.resources[0]]
        return prices

    @cached_property
    def level_of(self) -> dict[int, int]:
        return {r: index for index, level in enumerate(self.levels) for r in level.resources}

    @cached_property
    def dropping(self) -> list[int]:
        """The levels that are strips."""
        return [index for index, level in enumerate(self.levels) if level.strips]

    @cached_property
    def turns(self) -> np.ndarray:
        """For each level, its turn among those at its price. All generation has turn 0."""
        waiting = [(level.price, level.rank is not Rank.GENERATION) for level in self.levels]
        return np.array([waiting[: at + 1].count(k) if k[1] else 0 for at, k in enumerate(waiting)])

    @cached_property
    def relative_weights(self) -> np.ndarray:
        """Each interval's weight beside the greatest in its period."""
        traces = self.traces
        if traces.time is None:
            return np.ones(len(traces))
        starts = traces.period_starts
        most = np.maximum.reduceat(traces.hours, starts[:-1])
        return traces.hours / np.repeat(most, np.diff(starts))

    def in_zone(self, level: int, zone: int) -> list[int]:
        return [r for r in self.levels[level].resources if self.zone_of[r] == zone]

    def share_of(self, strips: Sequence[int]) -> float:
        return float(self.shares[list(strips)].sum())

    def derating(self, resource: int) -> float:
        if resource not in self._deratings:
            self._deratings[resource] = self.technologies[resource].derating(self.case)
        return self._deratings[resource]

    @cached_property
    def _deratings(self) -> dict[int, float]:
        return {}

    def firm(self, resource: int, expected: bool = False) -> float | np.ndarray:
        """The share that counts as available. A coupled resource counts at its derating."""
        if not self.coupled[resource]:
            return self.availability(resource, expected)
        running = self._life(resource)
        return self.derating(resource) if running is None else self.derating(resource) * running

    def existing_surplus(self, expected: bool, with_lines: bool) -> np.ndarray:
        """By zone and interval: what the existing plants and imports have available, less demand.

        `with_lines` adds what every component's arcs could deliver to the zone.
        """

        def surplus() -> np.ndarray:
            found, zones = -self.demand, self.case.zones
            for r in np.flatnonzero(self.existing).tolist():
                found[self.zone_of[r]] += self.existing[r] * self.firm(r, expected)
            for index, trade in self.trades.items():
                if not trade.is_export:
                    found[trade.zone] += trade.arc.limit * self.availability(index, expected)
            for name, arcs, resource in self.networks if with_lines else ():
                for arc in (a for a in arcs or () if resource is None and a.to in zones):
                    share = np.asarray(self.arc_availability(name, arc, expected=expected))
                    found[zones.index(arc.to)] += (
                        np.where(share > 0, arc.limit, 0.0) * arc.gain * share
                    )
            return found

        return self.recent.get(("surplus", expected, with_lines), surplus)

    @cached_property
    def recent(self) -> Recent:
        """Arrays by interval that many fleets share."""
        return Recent(max(_NUMBERS_KEPT // len(self.traces), 4))

    @cached_property
    def blocks(self) -> list[tuple[int, ...]]:
        """The plants of each zone that make the same offer, and every other resource by itself."""
        groups: dict[object, list[int]] = defaultdict(list)
        for r in range(len(self.resources)):
            is_alike = self.is_plant[r] and not self.coupled[r]
            groups[(self.level_of[r], self.zone_of[r]) if is_alike else r].append(r)
        return [tuple(group) for group in groups.values()]

    def by_row(self, values: np.ndarray) -> float | np.ndarray:
        """From a value for each row of costs to the fewest that broadcast over the slices."""
        if (values == values[0]).all():
            return float(values[0])

        def laid_out() -> np.ndarray:
            each, traces = values[self.costs.row_of], self.traces
            first = each[traces.starts[:-1]]
            is_steady = (each == first[traces.scenario_of]).all()
            return first[None, :, None] if is_steady else self.by_slice(each)

        return self.recent.get(values.tobytes(), laid_out)

    def is_irregular(self, offerer: int) -> bool:
        """Whether draws or dates give it an availability that no column of the traces holds."""
        return self._outages(offerer) is not None or self._life(offerer) is not None

    def varies(self, offerer: int) -> bool:
        return self._varying[offerer]

    @cached_property
    def _varying(self) -> list[bool]:
        offerers = range(len(self.offerers))
        return [self.is_irregular(each) or bool(self.weather_of(each)) for each in offerers]

    def weather_of(self, offerer: int) -> tuple[str, ...]:
        """The columns that its availability and its outage rate follow, if either does."""
        item = self.offerers[offerer]
        given = item.availability, outages_of(item).outage_rate
        columns = tuple(each if isinstance(each, str) else "" for each in given)
        return columns if any(columns) else ()

    def availability(self, offerer: int, expected: bool = False) -> float | np.ndarray:
        """The share of it that can run: a number, or one for each interval.

        If `expected`, outages are taken at their rate, and not as drawn.
        """

        def find() -> float | np.ndarray:
            share = self._share(
                self.offerers[offerer], None if expected else self._outages(offerer)
            )
            return share if (running := self._life(offerer)) is None else share * running

        return self.recent.get((offerer, expected), find) if self.varies(offerer) else find()

    def arc_availability(
        self, owner: str, arc: Arc, resource: int | None = None, expected: bool = False
    ) -> float | np.ndarray:
        """The factor on an arc's limit, besides any availability of its resource."""
        share = self._share(arc, None if expected else self._history(owner, arc, arc.units))
        if arc.origin != OUTSIDE:
            return share
        if self.traces.sampled and isinstance(arc.availability, str):
            # No water moves between sampled days, so each gets its scenario's mean inflow.
            whole = self.case.traces
            totals = whole.hours * expected_share(arc, whole.series), whole.hours
            means = np.divide(*(np.add.reduceat(each, whole.starts[:-1]) for each in totals))
            share = means[self.traces.scenario_of // (self.traces.draws or 1)]
        running = None if resource is None else self._life(resource)
        return share if running is None else share * running

    def _share(self, item: Technology | Arc, drawn: History | None) -> float | np.ndarray:
        if drawn is None:
            return expected_share(item, self.traces.series)  # type: ignore[no-any-return]
        given, up = item.availability, drawn.by_interval()
        share = self.traces.series[given] if isinstance(given, str) else given
        return share * (up if len(up) == len(self.traces) else up[self._sampled])

    def _outages(self, offerer: int) -> History | None:
        """Its history, if its outages are drawn rather than spread over every interval."""
        if (trade := self.trades.get(offerer)) is not None:
            return self._history(trade.component, trade.arc, trade.arc.units)
        if not (self._is_drawn(offerer) and (name := source_plant(self.resources[offerer]))):
            return None
        return self._history(name, self.technologies[offerer], self.case.plants[name].units)

    def _history(self, name: str, item: Technology | Arc, units: int) -> History | None:
        rate, repair_hours = outages_of(item).outage_rate, outages_of(item).repair_hours
        if not (self.traces.draws and rate):
            return None
        if (key := (name, units, rate, repair_hours)) not in self.histories:
            traces, seed = self.case.traces, setup_of(self.case).outages.seed
            failing = units, traces.series[rate] if isinstance(rate, str) else rate, repair_hours
            self.histories[key] = history(traces, self.traces.draws, seed, name, *failing)
        return self.histories[key]

    def _life(self, offerer: int) -> np.ndarray | None:
        """By interval, whether a plant runs on that date, where dates decide that."""
        if not setup_of(self.case).by_date or offerer in self.trades or not self.is_plant[offerer]:
            return None
        plant, time = self.case.plants[plant_name(self.resources[offerer]) or ""], self.traces.time
        if time is None or not (plant.opens or plant.closes):
            return None
        opens, closes = map(np.datetime64, plant.life)
        days = time.astype("datetime64[D]")
        return np.asarray((opens <= days) & (days < closes), dtype=float)

    @cached_property
    def _sampled(self) -> np.ndarray:
        """Where the intervals of sampled days lie among all the intervals of all the draws."""
        traces, starts = self.traces, self.case.traces.starts
        assert traces.rows is not None
        weather, draw = np.divmod(traces.scenario_of, traces.draws)
        before = starts[weather] * (traces.draws - 1) + np.diff(starts)[weather] * draw
        return np.asarray(before + traces.rows)

    def by_slice(self, values: np.ndarray) -> np.ndarray:
        """Values by interval, laid out as (…, candidate, scenario, slice) for one candidate."""
        return self.traces.by_scenario(values)[..., None, :, :]
