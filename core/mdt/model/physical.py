"""What takes part in the market: technologies, network components and pools of capacity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field, PrivateAttr

from mdt.errors import PluginError
from mdt.model.arcs import OWN_ZONE, Arc, arcs_of, holds, state_arcs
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
    outage_rate: float = setting(0.0, "The share of time that a unit is out.", ge=0, le=1)
    repair_hours: float = setting(24.0, "How long an outage lasts on average.", unit="hours", gt=0)


class Technology(Extension):
    """A kind of capacity. Unless it is `coupled`, it offers at its variable cost."""

    #: Whether `network` or `dispatch` says how it runs, in place of an offer.
    coupled: ClassVar[bool] = False
    _known_hooks: ClassVar[tuple[str, ...]] = ("network",)
    # Not fields, so that a kind's own setting or method of such a name keeps its meaning.
    _traits: Traits = PrivateAttr(default_factory=Traits)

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
            return super().__getattr__(name)

    def dispatch(self, program: Program, capacity: Variable) -> tuple[Variable, Variable]:
        """Add this kind's variables and constraints, and return its output and its intake."""
        if (arcs := arcs_of(self)) is None:
            raise PluginError(
                f"The kind '{self.name}' is coupled: give it `network` or `dispatch`."
            )
        power = capacity * program.availability(self)

        def add(arc: Arc) -> Variable:
            flow = program.variable(arc.name)
            program.require(flow <= arc.limit * (capacity if holds(arc) else power))
            return flow

        flows = list(zip(arcs, state_arcs(program, arcs, [OWN_ZONE], add), strict=True))
        given = next(flow for arc, flow in flows if arc.to == OWN_ZONE)
        return given, next(flow for arc, flow in flows if arc.origin == OWN_ZONE)

    def derating(self, case: Case) -> float:
        """The share of capacity that counts as firm, where a design is told no other."""
        share = self.availability
        if isinstance(share, str):
            share = case.mean_at_peak(case.traces.series[share])
        return share * (1 - self._traits.outage_rate)


def traits_of(technology: Technology) -> Traits:
    return technology._traits  # noqa: SLF001


def with_traits(technology: Technology, traits: Traits, **settings: Any) -> Technology:
    changed = technology.model_copy(update=settings)
    changed._traits = traits  # noqa: SLF001
    return changed


class Component(Extension):
    """A part of the network, which moves power between zones at no cost."""

    _known_hooks: ClassVar[tuple[str, ...]] = ("network",)

    def connect(self, program: Program) -> None:
        """Add this component's variables and constraints, and inject its flows."""
        zones = program.zones
        if (arcs := arcs_of(self, zones)) is None:
            raise PluginError(f"The component '{self.name}' needs `network` or `connect`.")
        flows = state_arcs(program, arcs, zones, lambda arc: program.variable(arc.name, arc.limit))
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
