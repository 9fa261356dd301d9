"""What takes part in the market: technologies, network components and pools of capacity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from mdt.settings import Extension, setting

if TYPE_CHECKING:
    from linopy import Variable

    from mdt.market.lp.program import Program
    from mdt.model.case import Case


class Technology(Extension):
    """A kind of capacity. Unless a kind overrides `dispatch`, it offers at its variable cost."""

    #: Whether `dispatch` states this kind's own variables, which takes the market to the LP.
    coupled: ClassVar[bool] = False

    investment_cost: float = setting(0.0, "The cost of building it.", unit="per MW", ge=0)
    fixed_cost: float = setting(0.0, "The cost of keeping it.", unit="per MW-year", ge=0)
    variable_cost: float = setting(0.0, "The cost of its output.", unit="per MWh")
    lifetime: float = setting(25.0, "The time over which it is paid off.", unit="years", gt=0)
    availability: Annotated[float, Field(ge=0, le=1)] | str = setting(
        1.0, "The share of capacity that can run: a number from 0 to 1, or a column's name."
    )

    def dispatch(self, program: Program, capacity: Variable) -> tuple[Variable, Variable]:
        """Add this kind's variables and constraints, and return its output and its intake."""
        raise NotImplementedError(f"The kind '{self.name}' is coupled, so it needs `dispatch`.")

    def derating(self, case: Case) -> float:
        """The share of capacity that counts as firm, where a design is told no other."""
        if isinstance(self.availability, str):
            return case.mean_at_peak(case.traces.series[self.availability])
        return self.availability


class Component(Extension):
    """A part of the network, which moves power between zones at no cost."""

    def connect(self, program: Program) -> None:
        """Add this component's variables and constraints, and inject its flows."""
        raise NotImplementedError(f"The component '{self.name}' needs `connect`.")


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
