"""Generators and storage units as technologies, plants and investors."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from mdt_cli.starting.pypsa.ledger import Ledger
from mdt_cli.starting.pypsa.network import Asset, Network
from mdt_cli.starting.pypsa.timeline import Timeline
from mdt_cli.starting.writing import round_step

_MOST_MW = 1e9
#: A limit above this many times peak demand is taken as none, since the grid would be too long.
_NO_LIMIT = 500
#: Each may build as much as peak demand, which wind and sun can need several times over.
_FIRMS_WITH_NO_LIMIT = 4
Keys = dict[str, Any]


def free_name(name: str, taken: Collection[str]) -> str:
    names = (name + f" {number}" * (number > 1) for number in range(1, len(taken) + 2))
    return next(each for each in names if each not in taken)


class Supply:
    def __init__(self, network: Network, peak: float, time: Timeline, ledger: Ledger) -> None:
        self._peak, self._time, self._ledger = peak, time, ledger
        self._carriers = {carrier.name: carrier for carrier in network["carriers"]}
        self._shared: dict[str, str] = {}
        self.technologies: dict[str, Keys] = {}
        self.plants: dict[str, Keys] = {}
        self.agents: dict[str, Keys] = {}
        self.dearest = 0.0

    def add_generator(self, unit: Asset, zone: str) -> None:
        # `sign` is also how networks state a generator in kW.
        sign, share = self._number(unit, "sign", 1), unit.values("p_max_pu", 1)
        if sign <= 0 or share.min() < 0:
            self._ledger.change(unit, "that consume power")
            return
        self._ledger.audit(unit)
        keys = {"variable_cost": unit.values("marginal_cost") / sign}
        carrier = self._carriers.get(unit.text("carrier"))
        if carrier and (fuel := carrier.values("co2_emissions")).any():
            efficiency = unit.values("efficiency", 1)
            tonnes = fuel / np.where(efficiency > 0, efficiency, np.inf) / sign
            if tonnes.size > 1:
                self._ledger.remark(unit, "whose emissions per MWh vary", "given their mean")
            keys["emissions"] = self._time.mean(tonnes)
        if share.max() > 1:
            self._ledger.remark(unit, "with p_max_pu above 1", "given that much more capacity")
        rating = max(share.max(), 1.0)
        self._add(unit, zone, {}, keys, share / rating, sign * rating)

    def add_storage(self, unit: Asset, zone: str) -> None:
        share, intake = unit.values("p_max_pu", 1), -unit.values("p_min_pu", -1)
        store = self._number(unit, "efficiency_store", 1)
        dispatch = self._number(unit, "efficiency_dispatch", 1)
        hours = self._number(unit, "max_hours", 1)
        self._ledger.audit(unit)
        if min(store, dispatch, hours, intake.max(), share.max()) <= 0:
            self._ledger.change(unit, "that cannot charge, hold and discharge")
            return
        if not unit.values("cyclic_state_of_charge").all():
            self._ledger.change(unit, "that are not cyclic", "made cyclic")
        if (share != intake).any():
            self._ledger.change(unit, "that charge at another power", "given that of discharge")
        if store * dispatch > 1:
            self._ledger.change(unit, "with an efficiency above 1", "given 1")
        cost = self._number(unit, "marginal_cost")
        if cost < 0:
            self._ledger.change(unit, "with a marginal cost below zero", "given 0")
        rating = max(share.max(), 1.0)
        # The case counts a store's energy as what it can deliver.
        kind = {
            "kind": "storage",
            "duration": hours * dispatch / rating,
            "efficiency": min(store * dispatch, 1.0),
        }
        keys = {"variable_cost": np.array([[max(cost, 0.0)]])}
        self._add(unit, zone, kind, keys, share.clip(0) / rating, rating)

    def _add(
        self, unit: Asset, zone: str, kind: Keys, keys: Keys, share: np.ndarray, rating: float
    ) -> None:
        """`rating` is the case's MW for each of the network's."""
        self.dearest = max(self.dearest, float(keys["variable_cost"].max()))
        size, cost = unit.values("p_nom"), self._yearly_cost(unit)
        existing, room = float(size.max()), 0.0
        if unit.values("p_nom_extendable").any():
            least, most = unit.values("p_nom_min").max(), unit.values("p_nom_max", np.inf).min()
            if not np.isnan(fixed := unit.values("p_nom_set", np.nan).max()):
                least = most = fixed
            if existing > least:
                done = "built afresh above p_nom_min, so the cost gains PyPSA's objective_constant"
                self._ledger.remark(unit, "that are extendable and have a p_nom", done)
            if most > least and unit.values("p_nom_mod").any():
                self._ledger.change(unit, "that are built in modules", "built in any size")
            existing, room = float(least), float(most - least)
        elif size.size > 1:
            share, cost = share * size / existing, cost * size / existing
        keys["variable_cost"] = self._time.cost(unit.name, keys["variable_cost"])
        keys["fixed_cost"] = self._time.mean(cost) / rating
        if keys["fixed_cost"] < 0:
            self._ledger.change(unit, "with a capital cost below zero", "given 0")
            del keys["fixed_cost"]
        keys = {key: value for key, value in keys.items() if value != 0}
        if (share != 1).any():
            keys["availability"] = self._time.number_or_column("availability", unit.name, share)
        if room > 0:
            technology = free_name(unit.name, self.technologies)
            self.technologies[technology], keys = kind | keys, {}
            self.agents[technology] = self._investors(technology, zone, room * rating)
        else:
            technology = self._technology(unit, kind)
        if existing > 0 or room <= 0:
            capacity = min(existing * rating, _MOST_MW)
            plant = {"technology": technology, "zone": zone, "capacity": capacity} | keys
            self.plants[free_name(unit.name, self.plants)] = plant

    def _technology(self, unit: Asset, kind: Keys) -> str:
        """Existing plants share one for each carrier, and state their own costs."""
        carrier = unit.text("carrier") or kind.get("kind", "generator")
        if (key := repr((carrier, kind))) not in self._shared:
            self._shared[key] = free_name(carrier, self.technologies)
            self.technologies[self._shared[key]] = kind
        return self._shared[key]

    def _investors(self, technology: str, zone: str, room: float) -> Keys:
        group = {
            "type": self.technologies[technology].get("kind", "generator"),
            "technology": technology,
            "zone": zone,
            "conduct": "competitive",
            "step": max(round_step(min(self._peak / 130, room / 10)), 1e-6),
        }
        if room <= _NO_LIMIT * self._peak:
            return group | {"count": 1, "max_capacity": room}
        if room < np.inf:
            subject = f"limits (p_nom_max) above {_NO_LIMIT} times peak demand"
            self._ledger.remarks.setdefault((subject, "left out"), []).append(technology)
        return group | {"count": _FIRMS_WITH_NO_LIMIT}

    def _yearly_cost(self, unit: Asset) -> np.ndarray:
        overnight, cost = unit.values("overnight_cost", np.nan), unit.values("capital_cost")
        if not np.isnan(overnight).all():
            rate, years = unit.values("discount_rate"), unit.values("lifetime", np.inf)
            with np.errstate(divide="ignore", invalid="ignore"):
                annuity = np.where(rate == 0, 1 / years, rate / (1 - (1 + rate) ** -years))
            share_of_year = self._time.hours.sum() / 8760
            cost = np.where(np.isnan(overnight), cost, overnight * annuity * share_of_year)
        return cost + unit.values("fom_cost")

    def _number(self, unit: Asset, attribute: str, default: float = 0.0) -> float:
        values = unit.values(attribute, default)
        if values.size > 1:
            self._ledger.change(unit, f"whose {attribute} varies", "given its mean")
        return self._time.mean(values)
