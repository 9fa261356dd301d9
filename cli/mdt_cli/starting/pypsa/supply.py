"""Generators, storage units and stores as technologies, plants and investors."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from mdt_cli.starting.pypsa.ledger import WASTING, Ledger
from mdt_cli.starting.pypsa.network import Asset, Network
from mdt_cli.starting.pypsa.sizes import dates, fixed_size, power_limits, size_range, yearly_cost
from mdt_cli.starting.pypsa.timeline import Timeline
from mdt_cli.starting.writing import round_step

_MOST_MW = 1e9
#: A limit above this many times peak demand is taken as none, since the grid would be too long.
_NO_LIMIT = 500
#: Each may build as much as peak demand, which wind and sun can need several times over.
_FIRMS_WITH_NO_LIMIT = 4
Keys = dict[str, Any]


def free_name(name: str, taken: Collection[str]) -> str:
    names = (name, *(f"{name} {number}" for number in range(2, len(taken) + 2)))
    return next(each for each in names if each not in taken)


class Supply:
    def __init__(self, network: Network, peak: float, time: Timeline, ledger: Ledger) -> None:
        self._peak, self._time, self._ledger = peak, time, ledger
        self._carriers = {carrier.name: carrier for carrier in network["carriers"]}
        self._shared: dict[str, str] = {}
        self.technologies: dict[str, Keys] = {}
        self.plants: dict[str, Keys] = {}
        self.agents: dict[str, Keys] = {}
        self.cheapest = self.dearest = 0.0

    def add_generator(self, unit: Asset, zone: str) -> None:
        # `sign` is also how networks state a generator in kW.
        sign, share = self._time.constant(unit, "sign", 1), power_limits(unit)[1]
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
        self.cheapest = min(self.cheapest, float(keys["variable_cost"].min()))
        self._add(unit, zone, {}, keys, share / rating, sign * rating)

    def add_storage(self, unit: Asset, zone: str, rating: float | None = None) -> None:
        """Add the generators first. `rating` is as for `_add`."""
        share, intake = unit.values("p_max_pu", 1).clip(0), (-unit.values("p_min_pu", -1)).clip(0)
        store = self._time.constant(unit, "efficiency_store", 1)
        dispatch = self._time.constant(unit, "efficiency_dispatch", 1)
        hours = self._time.constant(unit, "max_hours", 1)
        self._ledger.audit(unit)
        if not min(dispatch, hours, share.max()) > 0:
            self._ledger.change(unit, "that cannot hold and discharge")
            return
        if not self._is_cyclic(unit):
            self._ledger.change(unit, "that are not cyclic", "made cyclic, with no initial energy")
        if self.cheapest < 0 and store <= 0 and intake.any():
            self._ledger.change(unit, WASTING, "made unable to charge")
        charging = self._time.mean(intake) / self._time.mean(share) if store > 0 else 0.0
        if charging and not np.allclose(intake, charging * share, rtol=1e-9, atol=0):
            what = "whose limits on charge and discharge do not move together"
            self._ledger.change(unit, what, "made to charge at a fixed share of the second")
        if charging and store * dispatch > 1:
            self._ledger.change(unit, "with an efficiency above 1", "given 1")
        cost = self._time.constant(unit, "marginal_cost")
        if cost < 0:
            self._ledger.change(unit, "with a marginal cost below zero", "given 0")
        rating = rating or max(share.max(), 1.0)
        # The case counts a store's energy, and its inflow, as what it can deliver.
        duration = hours * dispatch / rating
        kind = {
            "kind": "storage",
            "duration": duration if duration < np.inf else self._time.storage_hours.sum(),
            "efficiency": min(store * dispatch, 1.0) if charging else 1.0,
        }
        if not np.isclose(charging, 1, rtol=1e-12, atol=0):
            kind["charging"] = charging
        keys: Keys = {"variable_cost": np.array([[max(cost, 0.0)]])}
        if (inflow := self._inflow(unit)).any():
            keys["inflow"] = self._time.number_or_column("inflow", unit.name, inflow * dispatch)
        # Inflow belongs to one plant, so investors cannot add to it.
        if inflow.any() or not unit.is_extendable:
            what = "that are extendable and have inflow"
            size = fixed_size(unit, self._time, self._ledger, what, constant=True)
            fixed = {unit.nominal: size, f"{unit.nominal}_extendable": np.zeros(1)}
            unit = replace(unit, own={**unit.own, **fixed})
        self._add(unit, zone, kind, keys, share / rating, rating)

    def _is_cyclic(self, unit: Asset) -> bool:
        cyclic, initial = ("cyclic_state_of_charge", "state_of_charge_initial")
        if unit.table.kind == "stores":
            cyclic, initial = "e_cyclic", "e_initial"
        if self._time.period is not None:
            if unit.values(f"{cyclic}_per_period").all():
                return True
            if unit.values(f"{initial}_per_period").any():
                return False
        return bool(unit.values(cyclic).all())

    def _inflow(self, unit: Asset) -> np.ndarray:
        inflow = unit.values("inflow")
        if inflow.min() < 0:
            self._ledger.change(unit, "with inflow below zero", "taken as 0 there")
        if inflow.max() > 0 and unit.values("spill_cost").any():
            self._ledger.change(unit, "with a cost of spilling")
        return inflow.clip(0, _MOST_MW)

    def _add(
        self, unit: Asset, zone: str, kind: Keys, keys: Keys, share: np.ndarray, rating: float
    ) -> None:
        """`rating` is the case's MW for each of the network's."""
        self.dearest = max(self.dearest, float(keys["variable_cost"].max()))
        size, cost = unit.values(unit.nominal), yearly_cost(unit, self._time)
        existing, room = float(size.max()), 0.0
        if unit.is_extendable:
            least, most = size_range(unit)
            if existing > least:
                done = "built afresh above p_nom_min, so the cost gains PyPSA's objective_constant"
                self._ledger.remark(unit, "that are extendable and have a p_nom", done)
            if most > least and unit.values(f"{unit.nominal}_mod").any():
                self._ledger.change(unit, "that are built in modules", "built in any size")
            existing, room = least, most - least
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
            plant = {"technology": technology, "zone": zone, "capacity": capacity}
            plant |= keys | dates(unit)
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
