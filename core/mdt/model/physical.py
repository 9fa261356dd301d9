"""What takes part in the market: technologies, network components and pools of capacity."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from mdt.errors import PluginError
from mdt.model.arcs import OWN_ZONE, Arc, arcs_of, is_power, is_trade, state_arcs
from mdt.settings import Extension, Settings, setting

if TYPE_CHECKING:
    from linopy import Variable

    from mdt.market.lp.program import Program
    from mdt.model.case import Case


Availability = Annotated[float, Field(ge=0, le=1)] | str
Cost = float | dict[str, float] | str


class Traits(Settings):
    """Keys that every kind of technology takes, unless it has a setting of that name itself."""

    emissions: float = setting(0.0, "What its output emits.", unit="tonnes per MWh")
    outage_rate: Availability = setting(
        0.0, "The share of time that a unit is out: a number from 0 to 1, or a column's name."
    )
    repair_hours: float = setting(24.0, "How long an outage lasts on average.", unit="hours", gt=0)
    wacc: float | None = setting(
        None, "Its own cost of capital, in place of that of [finance].", unit="a year", ge=0, le=1
    )
    lead_time: float = setting(
        0.0, "The time that it takes to build. Only a pathway reads it.", unit="years", ge=0
    )


class Technology(Extension):
    """A kind of capacity. Unless it is `coupled`, it offers at its variable cost."""

    #: Whether `network` or `dispatch` says how it runs, in place of an offer.
    coupled: ClassVar[bool] = False
    _known_hooks: ClassVar[tuple[str, ...]] = ("network",)
    # Not fields, so that a kind's own setting or method of such a name keeps its meaning.
    _traits: Traits = PrivateAttr(default_factory=Traits)
    _plant_mw: float | None = PrivateAttr(None)

    investment_cost: float = setting(0.0, "The cost of building it.", unit="per MW", ge=0)
    fixed_cost: float = setting(0.0, "The cost of keeping it.", unit="per MW-year", ge=0)
    variable_cost: Cost = setting(
        0.0,
        "The cost of its output: a number, a table by scenario, or a column's name.",
        unit="per MWh",
    )
    lifetime: float = setting(25.0, "The time over which it is paid off.", unit="years", gt=0)
    availability: Availability = setting(
        1.0, "The share of capacity that can run: a number from 0 to 1, or a column's name."
    )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in Traits.model_fields:
                return getattr(self._traits, name)
            return self._plant_mw if name == "plant_mw" else super().__getattr__(name)

    def dispatch(self, program: Program, capacity: Variable) -> tuple[Variable, Variable]:
        """Add this kind's variables and constraints, and return its output and its intake."""
        if (arcs := arcs_of(self)) is None:
            raise PluginError(
                f"The kind '{self.name}' is coupled: give it `network` or `dispatch`."
            )
        power = capacity * program.availability(self)

        def add(arc: Arc) -> Variable:
            flow = program.variable(arc.name)
            size = power if is_power(arc) else capacity
            program.require(flow <= size * (arc.limit * program.availability(arc)))
            return flow

        flows = list(zip(arcs, state_arcs(program, arcs, [OWN_ZONE], add), strict=True))
        given = next(flow for arc, flow in flows if arc.to == OWN_ZONE)
        taken = [flow for arc, flow in flows if arc.origin == OWN_ZONE]
        return given, taken[0] if taken else program.variable("intake_mw", 0.0)

    def derating(self, case: Case) -> float:
        """The share of capacity that counts as firm, where a design is told no other."""
        return expected_share(self, case.traces.series, case.mean_at_peak)


def expected_share(
    item: Technology | Arc,
    series: Mapping[str, np.ndarray],
    summary: Callable[..., Any] = np.asarray,
) -> Any:
    """Availability × (1 − outage rate): a number, or else the `summary` of it by interval."""
    given, rate = item.availability, outages_of(item).outage_rate
    share = series[given] if isinstance(given, str) else given
    if isinstance(rate, str):
        return summary(share * (1 - series[rate]))
    share = summary(share) if isinstance(given, str) else share
    return share * (1 - rate) if rate else share


def outages_of(item: Technology | Arc) -> Traits | Arc:
    """What holds its `outage_rate` and `repair_hours`."""
    return item if isinstance(item, Arc) else traits_of(item)


def traits_of(technology: Technology) -> Traits:
    return technology._traits  # noqa: SLF001


def with_traits(
    technology: Technology, traits: Traits, plant_mw: float | None = None, /, **settings: Any
) -> Technology:
    changed = technology.model_copy(update=settings)
    changed._traits, changed._plant_mw = traits, plant_mw  # noqa: SLF001
    return changed


class Component(Extension):
    """A part of the network, which moves power between zones, or trades with the outside."""

    _known_hooks: ClassVar[tuple[str, ...]] = ("network",)

    def connect(self, program: Program) -> None:
        """Add this component's variables and constraints, and inject its flows."""
        zones = program.zones
        if (arcs := arcs_of(self, zones)) is None:
            raise PluginError(f"The component '{self.name}' needs `network` or `connect`.")
        # The market states trade among its offers.
        arcs = [arc for arc in arcs if not is_trade(arc, zones)]

        def add(arc: Arc) -> Variable:
            share = program.availability(arc)
            return program.variable(arc.name, (arc.limit * share).where(share > 0, 0.0))

        flows = state_arcs(program, arcs, zones, add)
        for arc, flow in zip(arcs, flows, strict=True):
            for node, share in ((arc.origin, -1), (arc.to, arc.gain)):
                if node in zones:
                    program.inject(node, share * flow)


@dataclass(frozen=True)
class Resource:
    """A pool of capacity of one technology in one zone.

    The money of an "independent" pool goes to the agents that hold it, pro rata. Any other
    pool is a party of its own in the accounts. One of `last_resort` runs only when load would
    otherwise be shed, and never moves the price.
    """

    name: str
    technology: str
    zone: str
    role: Literal["existing", "independent", "contracted"] = "independent"
    last_resort: bool = False
    #: The plant that it was made from, with that plant's technology. A changed copy keeps it.
    _plant: tuple[str, str] | None = field(default=None, compare=False, repr=False, kw_only=True)
