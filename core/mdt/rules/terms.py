"""A design as it stands in one game: its subsidies placed on resources, and what bounds it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mdt.errors import PluginError, suggest
from mdt.market.costs import Rebate
from mdt.model.case import Case, weather_case
from mdt.model.physical import Resource
from mdt.rules.design import OWNERS, ROLES, Design, Subsidy, moves_money
from mdt.settings import author_of, hook_of

if TYPE_CHECKING:
    from mdt.rules.outcome import Outcome

Ceiling = Callable[["Outcome"], Any]


@dataclass(frozen=True, eq=False)
class Terms:
    case: Case
    design: Design
    #: One for each of the market's rebates.
    subsidies: Sequence[Subsidy] = ()
    #: The names of the agents that weigh their pools' profit alone, and so may not be paid by name.
    firms: frozenset[str] = frozenset()
    #: Whether the design's rules are marked `trusted`, or it has none.
    trusted: bool = False
    #: The names of the agents that state payments of their own.
    paying_agents: tuple[str, ...] = ()


def ceiling_of(design: Design, coupled: bool) -> Ceiling | None:
    """What bounds the design's gains, or None.

    A ceiling counts only if the class that states it has or inherits every `price` and `payments`
    of the design. A subclass that changes either may pay more than its parent's ceiling allows.
    """
    if not moves_money(design):
        return lambda outcome: 0.0
    rules = [each for each in type(design).__mro__ if vars(each).keys() & {"price", "payments"}]
    rules = rules[: rules.index(Design)]
    for name in ["coupled_ceiling"] if coupled else ["ceiling", "coupled_ceiling"]:
        marked = name == "coupled_ceiling"
        author = author_of(design, name, marked)
        if author and all(issubclass(author, rule) for rule in rules):
            return hook_of(design, name) if marked else design.ceiling
    return None


def revision_of(design: Design, outcome: Outcome) -> tuple[Design, float] | None:
    """The design for the next round and this round's gap, if its terms follow the fleet."""
    hook = hook_of(design, "revise")
    match hook(outcome) if hook else None:
        case None:
            return None
        case (Design() as revised, int() | float() as gap) if (
            type(revised) is type(design) and gap >= 0
        ):
            return revised, float(gap)
    raise PluginError(
        f"`revise` of '{design.name}' must return None, or a copy of itself and a gap of 0 or more."
    )


def subsidies_of(design: Design, case: Case) -> list[Subsidy]:
    hook = hook_of(design, "subsidies")
    given = () if hook is None else hook(weather_case(case))
    found: list[Any] = list(given) if hasattr(given, "__iter__") else [None]
    if not all(isinstance(each, Subsidy) for each in found):
        raise PluginError(f"The design '{design.name}' must yield mdt.Subsidy from `subsidies`.")
    return found


def rebate_of(
    subsidy: Subsidy, about: str, case: Case, resources: Sequence[Resource], spared: frozenset[str]
) -> Rebate:
    """A subsidy as the market takes it. The resources named in `spared` get none."""
    about = f"{about} has a subsidy '{subsidy.item}' in `subsidies` that"
    if (name := subsidy.technology) not in case.technologies:
        remedy = suggest(str(name), case.technologies)
        raise PluginError(f"{about} names the unknown technology {name!r}. {remedy}")
    if subsidy.role not in (None, *ROLES):
        raise PluginError(f"{about} names the role {subsidy.role!r}. {suggest('', ROLES)}")
    if subsidy.payer == OWNERS:
        raise PluginError(f"{about} is paid by mdt.OWNERS. For a tax, give a rate below zero.")
    paid = tuple(
        index
        for index, resource in enumerate(resources)
        if resource.technology == name
        and subsidy.role in (None, resource.role)
        and resource.name not in spared
    )
    if case.technologies[name].coupled or any(resources[index].last_resort for index in paid):
        raise PluginError(
            f"{about} falls on storage or a last resort, which makes no offer to lower. "
            "Leave it out by `technology` or `role`, or pay it in `payments`."
        )
    rate = np.array(subsidy.rate, dtype=float)
    if rate.shape not in ((), (len(case.traces),)) or not np.isfinite(rate).all():
        raise PluginError(
            f"{about} needs a rate that is a finite number, or one for each of the "
            f"{len(case.traces):,} intervals of `case.traces`."
        )
    return Rebate(paid, rate if rate.ndim else float(rate))
