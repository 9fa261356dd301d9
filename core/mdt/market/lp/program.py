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
from mdt.model.case import setup_of
from mdt.model.physical import Technology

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

    def variable(self, name: str, upper: Any = np.inf) -> linopy.Variable:
        """A quantity of zero or more in each interval. Results show it under this name."""
        return self._statement.variable(name, upper)

    def require(self, constraint: Any) -> None:
        """Add a linopy constraint on the variables and the capacity."""
        self._statement.require(constraint)

    def previous(self, variable: linopy.Variable) -> linopy.Variable:
        """The variable one interval earlier, cyclic over each scenario or sampled day."""
        return self._statement.previous(variable)

    def availability(self, technology: Technology) -> xr.DataArray:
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
        with new_model() as self.model:
            self._state()

    def variable(self, name: str, upper: Any = np.inf) -> linopy.Variable:
        label = f"{self._owner}: {name}"
        if label in self.named:
            raise PluginError(f"{self._owner} adds two variables called '{name}'.")
        self.named[label] = self._variable(upper)
        self.owned.setdefault(self._owner, []).append(self.named[label])
        return self.named[label]

    def require(self, constraint: Any) -> None:
        self.model.add_constraints(constraint)

    def previous(self, variable: linopy.Variable) -> linopy.Variable:
        starts = self.system.traces.period_starts
        before = np.arange(starts[-1]) - 1
        before[starts[:-1]] = starts[1:] - 1
        return variable.isel(interval=before).assign_coords(interval=self._intervals)

    def availability(self, technology: Technology) -> xr.DataArray:
        given = technology.availability
        return self._series(self.system.traces.series[given] if isinstance(given, str) else given)

    def inject(self, zone: str, power: Any) -> None:
        self._supply[zone].append(power)

    def _series(self, values: np.ndarray | float) -> xr.DataArray:
        return xr.DataArray(np.broadcast_to(values, len(self._intervals)), [self._intervals])

    def _variable(self, upper: Any = np.inf) -> linopy.Variable:
        return self.model.add_variables(0, upper, coords=[self._intervals])

    def _state(self) -> None:
        from linopy import merge

        system, model = self.system, self.model
        #: Each interval's weight beside its neighbours', scaled so that the costs suit the
        #: solver's tolerances in any currency. A power of two scales them without rounding.
        dearest = max(abs(level.price) for level in system.levels) or 1.0
        self.weight = _relative_weights(system) * 2.0 ** np.floor(np.log2(4096 / dearest))
        # Capacities and the extra MW that finds the price are variables only in form: they are
        # fixed before each solve, so one model serves every fleet.
        self.capacity = [model.add_variables(0) for _ in system.resources]
        self.next_mw = model.add_variables(0)
        for zone, name in enumerate(system.case.zones):
            self._state_offers(zone, name)
        for index in np.flatnonzero(system.coupled).tolist():
            resource = system.resources[index]
            self._owner = resource.name
            output, intake = system.technologies[index].dispatch(
                Program(self), self.capacity[index]
            )
            self.flows[index] = output, intake
            self.inject(resource.zone, output - intake)
            self._charge(output, system.variable_cost[index])
        for self._owner, component in setup_of(system.case).components.items():
            component.connect(Program(self))
        self.balance = [
            model.add_constraints(
                merge([1 * power for power in supply]) - self.next_mw == self._series(demand)
            )
            for supply, demand in zip(self._supply.values(), system.demand, strict=True)
        ]
        model.add_objective(sum(self._costs[1:], self._costs[0]))

    def _state_offers(self, zone: int, name: str) -> None:
        system = self.system
        for index, level in enumerate(system.levels):
            here = [resource for resource in level.resources if system.zone_of[resource] == zone]
            if level.strips:
                most = system.share_of(level.strips) * system.demand[zone]
                taken = self._variable(self._series(most))
            elif here:
                taken = self._variable()
                offers = [self.capacity[r] * self._series(system.availability(r)) for r in here]
                self.require(taken - sum(offers[1:], offers[0]) <= 0)
            else:
                continue
            self.offers[index, zone] = taken
            self.inject(name, taken)
            self._charge(taken, level.price)
        # The next MW can always be shed, even where all of the present demand is.
        unmet = self._variable()
        self.require(unmet - self.next_mw <= 0)
        self.inject(name, unmet)
        self._charge(unmet, system.top_price)

    def _charge(self, variable: linopy.Variable, price: float) -> None:
        self._costs.append((variable * self._series(price * self.weight)).sum())


def _relative_weights(system: System) -> np.ndarray:
    traces = system.traces
    if traces.time is None:
        return np.ones(len(traces))
    starts = traces.period_starts
    most = np.maximum.reduceat(traces.hours, starts[:-1])
    return traces.hours / np.repeat(most, np.diff(starts))
