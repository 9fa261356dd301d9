"""The base of every market design."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from mdt.settings import Extension, hook_of

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

    from mdt.game.agent import Agent
    from mdt.model.case import Case
    from mdt.rules.outcome import Outcome

CONSUMERS = "consumers"
#: Whoever holds each resource. The amount then has a `resource` dimension.
OWNERS = "owners"
ROLES = ("existing", "independent", "contracted")


@dataclass(frozen=True)
class Payment:
    """Money a year from `payer` to `payee`: `CONSUMERS`, `OWNERS`, or any other party's name."""

    item: str
    payer: str
    payee: str
    amount: xr.DataArray | float


@dataclass(frozen=True, eq=False)
class Subsidy:
    """`rate` for each MWh of a technology, which comes off its offers. Below zero it is a tax."""

    item: str
    payer: str
    technology: str
    #: A number, or one for each interval of the case's traces.
    rate: float | np.ndarray
    #: Only resources of this role get it.
    role: str | None = None


@dataclass(frozen=True)
class Lever:
    """The dotted key of a case that `mdt rank` tunes for a design, and the range to search."""

    key: str
    low: float
    high: float
    #: Whether a combination is to use it only if no other part has a lever.
    fallback: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Label:
    """How readers see one of a design's own figures, or one of its settings."""

    words: str
    unit: str = ""
    #: Whether the figure is in the report's first table.
    headline: bool = False


class Design(Extension):
    """A market design: its settings, and what it changes in the energy-only market."""

    #: Whether `price` and `payments` are to see single intervals from the start.
    per_interval: ClassVar[bool] = False
    #: A benchmark is no game. Its own agents replace the case's, and every strip is shed at its
    #: own value, with no cap.
    benchmark: ClassVar[bool] = False
    _known_hooks: ClassVar[tuple[str, ...]] = (
        "subsidies",
        "lever",
        "metrics",
        "notes",
        "labels",
        "baseline",
        "conduct",
        "fit",
        "keeps_prices_falling",
        "coupled_ceiling",
        "revise",
    )

    def resolve(self, case: Case) -> Self:
        """These settings, with the defaults that depend on the case filled in."""
        return self

    def with_defaults(self, **defaults: object) -> Self:
        """A copy in which these settings take these values, wherever they were left as None."""
        unset = {key: value for key, value in defaults.items() if getattr(self, key) is None}
        return self.model_copy(update=unset)

    def agents(self, case: Case) -> Iterable[Agent]:
        """The design's own agents, who move once the investors have settled."""
        return ()

    def shedding_order(self, case: Case, covered: frozenset[str]) -> Sequence[Sequence[str]]:
        """The strips in the order in which they are shed. Those in one list go pro rata."""
        return [list(case.strips)]

    def price(self, outcome: Outcome) -> xr.DataArray:
        """The price at which energy is paid for."""
        return outcome.clearing_price

    def payments(self, outcome: Outcome) -> Iterable[Payment]:
        """What is paid besides energy. Investors foresee it, and the accounts record it."""
        return ()

    def ceiling(self, outcome: Outcome) -> xr.DataArray | float:
        """The most that each resource can gain from `price` and `payments`, like an amount.

        Divided by the resource's MW, it must hold for this fleet and for every larger one. It lets
        a best response, and the search for all equilibria, rule out fleets without clearing them.
        This default counts only for a design that moves no money: see `terms.ceiling_of`.
        """
        return 0.0


D = TypeVar("D", bound=type[Design])


def trusted(design: D) -> D:
    """Mark a design whose rules pass `mdt.testing.check_design`, so that runs check less.

    It promises that the rules keep candidates apart, count no slices, read resources' names only
    through `outcome.resources`, and have ceilings that are true in any combination. A subclass
    makes no such promise.
    """
    design.__trusted__ = True  # type: ignore[attr-defined]
    return design


def is_trusted(design: Design) -> bool:
    parts = parts_of(design).values()
    return all("__trusted__" in vars(type(part)) or not moves_money(part) for part in parts)


class Composite(Design):
    """A design that is made of others, each under its label."""

    parts: dict[str, Design]

    def hidden_from(self, label: str) -> frozenset[str]:
        """The resources that a part neither counts nor pays."""
        return frozenset()


def parts_of(design: Design) -> dict[str, Design]:
    return design.parts if isinstance(design, Composite) else {design.name: design}


def lever_in(design: Design, case: Case, table: str) -> Any:
    """What its `lever` hook gives, with a key in its own or a parent's table moved to `table`."""
    lever = hook(case) if (hook := hook_of(design, "lever")) else None
    if (
        isinstance(lever, Lever)
        and isinstance(lever.key, str)
        and not isinstance(design, Composite)
    ):
        for name in (vars(kind).get("name") for kind in type(design).__mro__):
            if lever.key.startswith(prefix := f"designs.{name}."):
                return replace(lever, key=f"designs.{table}.{lever.key.removeprefix(prefix)}")
    return lever


def overrides(design: Design, method: str) -> bool:
    return getattr(type(design), method) is not getattr(Design, method)


def moves_money(design: Design) -> bool:
    return overrides(design, "payments") or overrides(design, "price")
