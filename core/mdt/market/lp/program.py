"""The spot market as a linopy LP. This is its definition, and plugins add to it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mdt.errors import PluginError
from mdt.market.system import System
from mdt.model.arcs import Arc
from mdt.model.case import setup_of
from mdt.model.physical import Technology, expected_share, traits_of

if TYPE_CHECKING:
    import linopy


@contextmanager
def new_model() -> Iterator[linopy.Model]:
    """An empty linopy model, to be filled in the `with` block under linopy's strict arithmetic."""
    import linopy

    with linopy.options:
        # The default pairs by position, and turns mismatched labels into zeros.
        linopy.options(semantics="v1")
        yield linopy.Model()


class Program:
    """The market's LP while it is being stated. Every variable runs over the intervals."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement

    @property
    def length(self) -> float | None:
        """An interval's physical length in hours. None if the traces have no order in time."""
        return self._statement.system.traces.length

    @property
    def zones(self) -> tuple[str, ...]:
        return self._statement.system.case.zones

    def variable(self, name: str, upper: Any = np.inf) -> linopy.Variable:
        """A quantity of zero or more in each interval. Results show it under this name."""
        return self._statement.variable(name, upper)

    def require(self, constraint: Any) -> None:
        """Add a linopy constraint on the variables and the capacity."""
        self._statement.require(constraint)

    def previous(self, variable: linopy.Variable) -> linopy.Variable:
        """The variable one interval earlier, cyclic over each scenario or sampled day."""
        return self._statement.previous(variable)

    def availability(self, technology: Technology | Arc) -> xr.DataArray:
        return self._statement.availability(technology)

    def inject(self, zone: str, power: Any) -> None:
        """Add an expression in MW to a zone's supply."""
        self._statement.inject(zone, power)


class Statement:
    """States the LP of one system, and keeps its variables and rows by what they stand for."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._intervals = pd.RangeIndex(len(system.traces), name="interval")
        self._owner = ""
        self._supply: dict[str, list[Any]] = {zone: [] for zone in system.case.zones}
        self._costs: list[Any] = []
        self.named: dict[str, linopy.Variable] = {}
        self.owned: dict[str, list[linopy.Variable]] = {}
        #: By level and zone.
        self.offers: dict[tuple[int, int], linopy.Variable] = {}
        #: By resource: output and intake.
        self.flows: dict[int, tuple[linopy.Variable, linopy.Variable]] = {}
        #: The owners with a constant term among their bounds and constraints.
        self.constant: set[str] = set()
        self._resource: int | None = None
        self._read_availability = False
        with new_model() as self.model:
            self._state()

    def variable(self, name: str, upper: Any = np.inf) -> linopy.Variable:
        label = f"{self._owner}: {name}"
        if label in self.named:
            raise PluginError(f"{self._owner} adds two variables called '{name}'.")
        self.named[label] = self._variable(upper)
        if not np.isin(self.named[label].upper.values, (0.0, np.inf)).all():
            self.constant.add(self._owner)
        self.owned.setdefault(self._owner, []).append(self.named[label])
        return self.named[label]

    def require(self, constraint: Any) -> None:
        if np.nan_to_num(self.model.add_constraints(constraint).rhs.values).any():
            self.constant.add(self._owner)

    def previous(self, variable: linopy.Variable) -> linopy.Variable:
        starts = self.system.traces.period_starts
        before = np.arange(starts[-1]) - 1
        before[starts[:-1]] = starts[1:] - 1
        return variable.isel(interval=before).assign_coords(interval=self._intervals)

    def availability(self, technology: Technology | Arc) -> xr.DataArray:
        system, resource = self.system, self._resource
        if isinstance(technology, Arc):
            return self._series(system.arc_availability(self._owner, technology, resource))
        if resource is not None and technology is system.technologies[resource]:
            self._read_availability = True
            return self._series(system.availability(resource))
        return self._series(expected_share(technology, system.traces.series))

    def inject(self, zone: str, power: Any) -> None:
        self._supply[zone].append(power)
        # Power that a resource injects by itself is no part of its margin.
        self.constant.add(self._owner)

    def _series(self, values: np.ndarray | float) -> xr.DataArray:
        return xr.DataArray(np.broadcast_to(values, len(self._intervals)), [self._intervals])

    def _variable(self, upper: Any = np.inf) -> linopy.Variable:
        return self.model.add_variables(0, upper, coords=[self._intervals])

    def _state(self) -> None:
        from linopy import merge

        system, model = self.system, self.model
        #: Each interval's weight beside its neighbours', scaled so that the costs suit the
        #: solver's tolerances in any currency. A power of two scales them without rounding.
        dearest = float(np.abs(system.level_prices).max()) or 1.0
        self.weight = system.relative_weights * 2.0 ** np.floor(np.log2(4096 / dearest))
        # Capacities and the extra MW that finds the price are variables only in form: they are
        # fixed before each solve, so one model serves every fleet.
        self.capacity = [model.add_variables(0) for _ in system.resources]
        self.next_mw = model.add_variables(0)
        for zone, name in enumerate(system.case.zones):
            self._state_offers(zone, name)
        for index in np.flatnonzero(system.coupled).tolist():
            self._state_coupled(index)
        self._resource = None
        for self._owner, component in setup_of(system.case).components.items():
            component.connect(Program(self))
        self.balance = [
            model.add_constraints(
                merge([1 * power for power in supply]) - self.next_mw == self._series(demand)
            )
            for supply, demand in zip(self._supply.values(), system.load, strict=True)
        ]
        model.add_objective(sum(self._costs[1:], self._costs[0]))

    def _state_coupled(self, index: int) -> None:
        system = self.system
        resource, technology = system.resources[index], system.technologies[index]
        self._owner, self._resource, self._read_availability = resource.name, index, False
        output, intake = self.flows[index] = technology.dispatch(
            Program(self), self.capacity[index]
        )
        if traits_of(technology).outage_rate and not self._read_availability:
            raise PluginError(
                f"The kind '{technology.name}' would ignore the outage_rate of {resource.name}. "
                "Limit its power by `program.availability(self)` in `dispatch`."
            )
        self._supply[resource.zone].append(output - intake)
        self._charge(output, system.costs.offer[:, index])

    def _state_offers(self, zone: int, name: str) -> None:
        system = self.system
        for index, level in enumerate(system.levels):
            here = system.in_zone(index, zone)
            if level.strips:
                most = system.share_of(level.strips) * system.demand[zone]
                taken = self._variable(self._series(most))
            elif here and level.trade:
                limits = (system.trades[i].arc.limit * system.availability(i) for i in here)
                taken = self._variable(self._series(sum(limits)))
            elif here:
                taken = self._variable()
                offers = [self.capacity[r] * self._series(system.availability(r)) for r in here]
                self.require(taken - sum(offers[1:], offers[0]) <= 0)
            else:
                continue
            self.offers[index, zone] = taken
            self.inject(name, taken)
            self._charge(taken, system.level_prices[:, index])
        # The next MW can always be shed, even where all of the present demand is.
        unmet = self._variable()
        self.require(unmet - 2 * self.next_mw <= 0)
        self.inject(name, unmet)
        self._charge(unmet, np.array([system.top_price]))

    def _charge(self, variable: linopy.Variable, by_row: np.ndarray) -> None:
        price = self.system.costs.by_interval(by_row)
        self._costs.append((variable * self._series(price * self.weight)).sum())
