"""The figures of one state of a game: physical ones from the dispatch, money from the accounts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mdt.game.accounts import CONGESTION, Accounts
from mdt.game.game import Game, State
from mdt.game.risk import p95
from mdt.market.levels import Rank
from mdt.market.system import MW_TOLERANCE
from mdt.model.physical import traits_of
from mdt.results.figures.owners import concentration
from mdt.results.names import SAMPLED
from mdt.rules.design import CONSUMERS
from mdt.rules.entries import ENERGY, SUPPLIERS


def percent(part: np.ndarray | float, whole: np.ndarray | float) -> np.ndarray:
    part, whole = np.broadcast_arrays(np.asarray(part, dtype=float), whole)
    return np.divide(100 * part, whole, out=np.zeros(part.shape), where=whole > 0)


class Figures:
    """Arrays here end in scenario, or in (scenario, interval)."""

    def __init__(self, game: Game, state: State, price: np.ndarray | None = None) -> None:
        """`price` stands in for the market's, by zone, scenario and interval."""
        self.game, self.state, self.case = game, state, game.case
        self.settled = game.settle(state, price)
        self.outcome = self.settled.outcome
        self.dispatch, self.system = self.settled.dispatch, self.settled.system
        self.accounts = Accounts(game, state, self.settled)
        self.probabilities = self.system.traces.probabilities
        self.hours = self.dispatch.hours[0]
        self.price = self.settled.price[:, 0]
        self.demand = self.dispatch.demand[:, 0]
        #: By strip and zone.
        self.shed = self.settled.dropped(Rank.FIRM_LOAD)[:, :, 0]

    def annual(self, rate: np.ndarray) -> np.ndarray:
        return np.einsum("...st,st->...s", rate, self.hours)

    def expected(self, by_scenario: np.ndarray) -> np.ndarray:
        return by_scenario @ self.probabilities

    @cached_property
    def zone_weights(self) -> np.ndarray:
        energy = self.expected(self.annual(self.demand))
        return energy / energy.sum() if energy.any() else np.full(len(energy), 1 / len(energy))

    @cached_property
    def by_zone(self) -> dict[str, np.ndarray]:
        shed = self.shed.sum(axis=0)
        return {
            "demand_mwh": self.annual(self.demand),
            "unserved_mwh": self.annual(shed),
            "lole_hours": self.annual(shed > MW_TOLERANCE),
            "price_mean": self.annual(self.price) / self.hours.sum(axis=-1),
            "hours_at_cap": self.annual(self.price >= self.case.price_cap * (1 - 1e-9)),
            "energy_cost": self.annual(self.price * self.settled.served[:, 0]),
        }

    @cached_property
    def strip_unserved(self) -> np.ndarray:
        return self.annual(self.shed).sum(axis=1)

    @cached_property
    def strip_demand(self) -> np.ndarray:
        return np.outer(self.system.shares, self.by_zone["demand_mwh"].sum(axis=0))

    @cached_property
    def strip_response(self) -> np.ndarray:
        return self.annual(self.settled.dropped(Rank.RESPONSE)[:, :, 0]).sum(axis=1)

    @cached_property
    def strip_costs(self) -> dict[str, np.ndarray]:
        """Each strip pays for the energy that it is served, and the payments that name it.

        The rest of consumer cost is shared by the MWh served in each scenario.
        """
        shares = self.system.shares[:, None]
        values = np.array([[strip.value] for strip in self.case.strips.values()])
        dropped = self.shed + self.settled.dropped(Rank.RESPONSE)[:, :, 0]
        energy = shares * self.annual(self.price * self.demand).sum(axis=0)
        energy -= self.annual(self.price * dropped).sum(axis=1)
        own = energy + self.accounts.paid_by_strip
        served = self.strip_demand - self.strip_unserved - self.strip_response
        weights = np.where(served.sum(axis=0) > MW_TOLERANCE, served, shares)
        rest = self.by_scenario["consumer_cost"] - own.sum(axis=0)
        bill, lost = own + rest * weights / weights.sum(axis=0), values * self.strip_unserved
        return {
            "bill": bill,
            "lost_load_cost": lost,
            "total_cost": bill + lost,
            "demand_response_cost": values * self.strip_response,
        }

    @cached_property
    def by_scenario(self) -> dict[str, np.ndarray]:
        values = np.array([strip.value for strip in self.case.strips.values()])
        response = self.strip_response
        lost_load_cost, response_cost = values @ self.strip_unserved, values @ response
        accounts, none = self.accounts, np.zeros(len(self.probabilities))
        return {
            "demand_mwh": self.by_zone["demand_mwh"].sum(axis=0),
            "unserved_mwh": self.strip_unserved.sum(axis=0),
            "lole_hours": self.annual(self.shed.sum(axis=(0, 1)) > MW_TOLERANCE),
            "lost_load_cost": lost_load_cost,
            "demand_response_mwh": response.sum(axis=0),
            "demand_response_cost": response_cost,
            "price_mean": self.zone_weights @ self.by_zone["price_mean"],
            "hours_at_cap": self.zone_weights @ self.by_zone["hours_at_cap"],
            "energy_cost": -accounts.by_item(CONSUMERS).get(ENERGY, none),
            "congestion_rent": accounts.net(CONGESTION),
            "consumer_cost": -accounts.net(CONSUMERS),
            "emissions_t": self._emissions(),
            "imports_mwh": self._traded(exports=False),
            "exports_mwh": self._traded(exports=True),
            "system_cost": accounts.net(SUPPLIERS) + lost_load_cost + response_cost,
        }

    def _traded(self, exports: bool) -> np.ndarray:
        trades = (index for index, t in self.system.trades.items() if t.is_export == exports)
        each = (self.annual(self.dispatch.traded(index)[0]) for index in trades)
        return sum(each, np.zeros(len(self.probabilities)))

    def _emissions(self) -> np.ndarray:
        total, dispatch = np.zeros(len(self.probabilities)), self.dispatch
        for resource, technology in enumerate(self.system.technologies):
            if rate := traits_of(technology).emissions:
                total += rate * (
                    self.energy[resource] + dispatch.annual(dispatch.intake(resource))[0]
                )
        return total

    @cached_property
    def energy(self) -> np.ndarray:
        """By resource: its output, net of what it takes in."""
        energy = np.zeros((len(self.system.resources), len(self.probabilities)))
        for resource in self.dispatch.in_order():
            energy[resource] = self.dispatch.annual_output(resource)[0]
        return energy

    @cached_property
    def _worst_zone(self) -> dict[str, np.ndarray]:
        """By scenario, for the zone that is worst in expectation by each measure."""
        demand = self.expected(self.by_zone["demand_mwh"])[:, None]
        by_zone = {
            "worst_zone_lole_hours": self.by_zone["lole_hours"],
            "worst_zone_unserved_pct": percent(self.by_zone["unserved_mwh"], demand),
        }
        return {key: each[self.expected(each).argmax()] for key, each in by_zone.items()}

    @cached_property
    def standard_errors(self) -> dict[str, float] | None:
        """From the spread between the draws of each scenario, with the fleet held still."""
        if (draws := self.system.traces.draws) < 2:
            return None
        chances = self.probabilities.reshape(-1, draws).sum(axis=1)
        sampled = {key: self.by_scenario[key] for key in SAMPLED}
        sampled |= self._worst_zone if len(self.case.zones) > 1 else {}
        variances = {k: each.reshape(-1, draws).var(axis=1, ddof=1) for k, each in sampled.items()}
        return {key: float(np.sqrt(chances**2 @ each / draws)) for key, each in variances.items()}

    @cached_property
    def metrics(self) -> dict[str, float]:
        fleet = self.game.fleet(self.state)
        roles = np.array([resource.role for resource in self.game.resources], dtype=object)
        mean = {key: self.expected(values) for key, values in self.by_scenario.items()}
        served = mean["demand_mwh"] - mean["unserved_mwh"] - mean["demand_response_mwh"]
        firm = sum(size * self.system.derating(index) for index, size in enumerate(fleet) if size)
        if self.system.trades:
            firm += self.case.mean_at_peak(self.case.import_capacity.sum(axis=0))
        peak = self.case.peak_demand
        found = {
            "total_capacity_mw": fleet[roles != "existing"].sum(),
            "independent_capacity_mw": fleet[roles == "independent"].sum(),
            "contracted_capacity_mw": fleet[roles == "contracted"].sum(),
            **mean,
            "unserved_pct": percent(mean["unserved_mwh"], mean["demand_mwh"]),
            "lost_load_cost_p95": p95(self.by_scenario["lost_load_cost"], self.probabilities),
            "consumer_cost_per_mwh": mean["consumer_cost"] / served
            if served > MW_TOLERANCE
            else 0.0,
            "consumer_cost_p95": p95(self.by_scenario["consumer_cost"], self.probabilities),
            "retired_capacity_mw": (self.system.existing.round(9) - fleet)[
                self.system.is_plant
            ].sum(),
            "peak_demand_mw": peak,
            "firm_capacity_mw": firm,
            "reserve_margin_pct": percent(firm - peak, peak),
            "hhi": concentration(self.game, self.state),
            **{key: self.expected(each) for key, each in self._worst_zone.items()},
        }
        return {key: float(value) + 0.0 for key, value in found.items()}
