"""Agents: who they are, what they may choose, and how they answer the others' choices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from mdt.errors import refuse_misspelt_overrides
from mdt.game.risk import Risk
from mdt.model.case import source_plant
from mdt.rules.design import Payment
from mdt.settings import Extension

if TYPE_CHECKING:
    from mdt.game.turn import Turn
    from mdt.model.case import Case
    from mdt.model.physical import Resource
    from mdt.rules.outcome import Outcome


@dataclass(frozen=True)
class Choice:
    """An agent's decision: its MW in each of its resources, and the strips that it covers."""

    capacity: tuple[float, ...] = ()
    covered: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Response:
    """What an agent does at its turn. It is settled if `choice` is the one that it had."""

    choice: Choice
    #: None for an agent that follows a rule, or whose present choice fails its tests.
    regret: float | None = None
    #: Whether only some of its choices were weighed.
    local: bool = False
    #: The profit by scenario that it reckons its present choice earns. The accounts must agree.
    profit: np.ndarray | None = None
    #: A status that ends the search, explained by `message`.
    failure: Literal["infeasible", "time_limit", "cycle"] | None = None
    message: str = ""
    #: For a benchmark's agent: the prices of its own problem, shaped like `clearing_price`.
    price: np.ndarray | None = None
    #: For an agent whose cover the strips choose: what each would gain by choosing otherwise.
    strip_regrets: Mapping[str, float] | None = field(default=None, kw_only=True)


class Agent:
    """One player. A new kind of agent overrides `choices` and `payments`, or else `respond`."""

    def __init_subclass__(cls) -> None:
        refuse_misspelt_overrides(cls, Agent)

    def __init__(
        self,
        name: str,
        resources: Sequence[Resource] = (),
        risk: Risk | None = None,
        start: Choice | None = None,
    ) -> None:
        self.name = name
        self.resources = tuple(resources)
        self.risk = risk or Risk()
        self._minds_risk = risk is not None
        self.start = start or Choice((0.0,) * len(self.resources))

    def choices(self) -> Sequence[Choice]:
        """Everything that it may choose."""
        return [self.start]

    def payments(self, outcome: Outcome, choice: Choice) -> Iterable[Payment]:
        """What it pays and is paid by its own contracts, besides what its resources earn."""
        return ()

    def respond(self, turn: Turn) -> Response:
        """Its move, given the others' choices: by default, the best of `choices` by utility."""
        allowed = (each for each in self.choices() if each == buildable(self, each, turn.case))
        choices = list(dict.fromkeys([turn.choice, *allowed]))
        profit = turn.profits(choices)
        utility = self.risk.utility(profit, turn.case.traces.probabilities)
        sizes = np.array([sum(choice.capacity) for choice in choices])
        best, regret = best_move(utility, sizes, 0, turn.case.solver.tolerance)
        return Response(choices[best], regret, profit=profit[0])

    def details(self, outcome: Outcome, choice: Choice) -> Mapping[str, float | str]:
        """Figures of its own to show in the result."""
        return {}


def minds_risk(agent: Agent) -> bool:
    """Whether it was given an attitude to risk."""
    return agent._minds_risk  # noqa: SLF001


def is_barred(resource: Resource, case: Case) -> bool:
    """Whether a lead time forbids building it yet."""
    is_new = resource.role != "existing" and source_plant(resource) is None
    return is_new and not case.can_build(resource.technology)


def buildable(agent: Agent, choice: Choice, case: Case) -> Choice:
    """The choice, with nothing of what a lead time bars."""
    if not any(barred := [is_barred(resource, case) for resource in agent.resources]):
        return choice
    sizes = zip(barred, choice.capacity, strict=True)
    return replace(choice, capacity=tuple(0.0 if bar else mw for bar, mw in sizes))


def obeying_lead_times(agent: Agent, response: Response, case: Case) -> Response:
    """A plugin's own `respond` may know nothing of them. Its agent then holds what it can."""
    choice = buildable(agent, response.choice, case)
    waits = response.failure == "infeasible" and any(is_barred(r, case) for r in agent.resources)
    if choice == response.choice and not waits:
        return response
    message = (
        f"{agent.name} does not allow for lead times. It holds what it may of its choice, which "
        "need not be the best that is allowed."
    )
    return Response(choice, local=True, profit=response.profit, message=message)


class AgentType(Extension):
    """The settings of one `[agents.NAME]` table, which builds that table's agents."""

    def build(self, name: str, case: Case) -> Iterable[Agent]:
        raise NotImplementedError(f"The agent type '{self.name}' needs `build`.")


def rounding(size: float | np.ndarray) -> float | np.ndarray:
    """The difference below which two sums of money of about this size count as equal."""
    return 1e-6 + 1e-12 * np.abs(size)


def best_move(
    utility: np.ndarray, sizes: np.ndarray, present: int, tolerance: float
) -> tuple[int, float | None]:
    """The position to move to, and the regret of the present one. −inf marks a failed test."""
    best = utility.max()
    regret = float(best - utility[present]) if np.isfinite(utility[present]) else None
    if regret is not None and regret <= tolerance + rounding(best):
        return present, min(regret, tolerance)
    equally_good = np.flatnonzero(utility >= best - rounding(best))
    return int(equally_good[np.argmin(sizes[equally_good])]), regret
