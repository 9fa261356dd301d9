"""One design on one case: its players, its market, and what has been worked out so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mdt.errors import Fault, InputError, PluginError
from mdt.game.accounts import CONGESTION
from mdt.game.agent import Agent, Choice, Response, obeying_lead_times
from mdt.game.firm import Firm, vintages_of, within_limits
from mdt.game.markets import Markets, open_market
from mdt.game.payoffs import Payoffs
from mdt.game.portfolio import OwnerPosition, Portfolio
from mdt.game.retirement import closable_plants
from mdt.game.risk import Risk
from mdt.game.turn import Turn
from mdt.model.case import Case, drawn_case, weather_case
from mdt.model.physical import Resource
from mdt.rules.design import CONSUMERS, OWNERS, Design, is_trusted
from mdt.rules.entries import SUPPLIERS, check_parties
from mdt.rules.settlement import Settlement
from mdt.rules.shortcuts import Need
from mdt.rules.terms import Terms

#: Each agent's choice, in the order of `Game.agents`.
State = tuple[Choice, ...]
Progress = Callable[[str], None]
_NUMBERS_KEPT = 10_000_000
#: How many times fewer draws a rough game has.
_FEWER_DRAWS = 4


class Game:
    """Plants that may close come first, then the case's agents in order, then the design's own."""

    def __init__(
        self,
        case: Case,
        design: Design,
        progress: Progress | None = None,
        *,
        per_interval: bool = False,
        full_series: bool = False,
        markets: Markets | None = None,
    ) -> None:
        case = drawn_case(case)
        self.case, self.design = case, design
        self.progress: Progress = progress or (lambda message: None)
        groups: list[tuple[str, Agent]] = [
            (owner.resources[0].name if owner.name in case.agents else owner.name, owner)
            for owner in closable_plants(case, design)
        ]
        #: Which of `agents` are plants that may close.
        self.closable = range(len(groups))
        tables = {} if design.benchmark else case.agents
        groups += [(name, a) for name, table in tables.items() for a in table.build(name, case)]
        #: Which come from the case's `[agents]`, and which are either of these.
        self.builders, self.investors = range(len(self.closable), len(groups)), range(len(groups))
        groups += [(agent.name, agent) for agent in design.agents(case)]
        #: Which are the design's own.
        self.operators = range(len(self.investors), len(groups))
        #: For each agent, the name of the table that made it, or else its own.
        self.groups = [name for name, _ in groups]
        self.agents: list[Agent] = [agent for _, agent in groups]
        #: Whether its search tries as few fleets as it can, where they are slow to clear. That
        #: may lead to another equilibrium. A full certificate is the same, and a local one briefer.
        self.is_hurried = False
        self.names = {agent.name for agent in self.agents}

        held = dict.fromkeys(resource for agent in self.agents for resource in agent.resources)
        self.resources = tuple(dict.fromkeys([*map(case.plant_resource, case.plants), *held]))
        self._check_names()
        index_of = {resource: index for index, resource in enumerate(self.resources)}
        #: For each agent, where its resources are among `resources`.
        self.resource_indices = [[index_of[r] for r in agent.resources] for agent in self.agents]
        self._check_pools()
        self.agents = [within_limits(agent, case) for agent in self.agents]
        #: The owners that are players, and for each agent that one of them moves, that owner.
        self.players = [] if design.benchmark else list(self._portfolios(index_of))
        self.players += list(self._firms_with_vintages(index_of))
        self.player_of = {index: owner for owner in self.players for index in owner.members}
        #: The existing plants whose money an agent or a player foresees. A benchmark's does not.
        self.owned = {r for r in held if r.role == "existing" and not design.benchmark}
        self.owned |= {self.resources[index] for owner in self.players for index in owner.fixed}

        self._markets = {} if markets is None else markets
        self.market, subsidies = open_market(
            case, design, self.resources, full_series, self._markets
        )
        for subsidy in subsidies:
            about = f"The design '{design.name}' has a subsidy '{subsidy.item}' that"
            check_parties(case, about, (subsidy.payer, OWNERS), ())
            if subsidy.payer in self.names:
                raise PluginError(f"{about} an agent pays. Name mdt.CONSUMERS or a new party.")
        #: The fleet of plants that no agent holds. A held one has the MW that its agent keeps.
        self.unheld = self.market.system.existing * [r not in held for r in self.resources]
        firms = {index: agent for index, agent in enumerate(self.agents) if isinstance(agent, Firm)}
        #: The pools of the firms that build, whose profits are worked out together.
        self.pools = tuple(
            sorted({self.resource_indices[i][0] for i in firms if i not in self.closable})
        )
        names = frozenset(firm.name for firm in firms.values())
        paying = tuple(a.name for a in self.agents if type(a).payments is not Agent.payments)
        self.terms = Terms(case, design, subsidies, names, is_trusted(design), paying)
        needs = Need.INTERVALS | Need.TIES | Need.ALL_RESOURCES if per_interval else Need.NOTHING
        self.payoffs = Payoffs(self.market, self.terms, needs)
        self.respond = lru_cache(maxsize=20_000)(self._respond)
        self._respond_together = lru_cache(maxsize=2_000)(self._owners_answers)
        kept = _NUMBERS_KEPT // (
            len(case.traces.scenarios) * max(len(self.pools), len(self.closable), 1)
        )
        self.pool_profits = lru_cache(maxsize=min(20_000, kept + 2))(self._pool_profits)
        #: What firms have found along one pool's capacity, by pool and the rest of the fleet.
        self.curves: dict[tuple[object, ...], Any] = {}
        #: For each coupled pool that has been asked: whether the ceiling claims nothing of it.
        self.lacks_ceiling: dict[int, bool] = {}
        #: What a proof here takes a plugin's word for.
        self.taken_on_trust: set[str] = set()

    def again(self, *, per_interval: bool = False, full_series: bool = False) -> Game:
        """The same game with nothing worked out, on single intervals or on the full series."""
        options = {"per_interval": per_interval, "full_series": full_series}
        game = Game(self.case, self.design, self.progress, **options, markets=self._markets)
        game.taken_on_trust |= self.taken_on_trust
        game.is_hurried = self.is_hurried
        return game

    def under(self, design: Design, progress: Progress) -> Game:
        """The game of the same rules on other terms, which need what these were found to need."""
        game = Game(self.case, design, progress, markets=self._markets)
        game.taken_on_trust |= self.taken_on_trust
        game.is_hurried = self.is_hurried
        game.payoffs.needs |= self.payoffs.needs
        return game

    def with_fewer_draws(self) -> Game:
        """A quicker game whose answer is near this one's, or else this one. It proves nothing."""
        draws = self.case.traces.draws
        # An outsider's design may hold arrays that only fit these scenarios.
        if draws < _FEWER_DRAWS or not self.terms.trusted:
            return self
        case = weather_case(self.case).with_overrides({"outages.draws": draws // _FEWER_DRAWS})
        markets: Markets = self.market.studies.get("markets with fewer draws", dict)
        return Game(case, self.design, self.progress, markets=markets)

    def _portfolios(self, index_of: dict[Resource, int]) -> Iterator[Portfolio]:
        holder = {r: index for index, agent in enumerate(self.agents) for r in agent.resources}
        for name, owner in self.case.owners.items():
            if not owner.is_player:
                continue
            plants = [self.case.plant_resource(plant) for plant in owner.plants]
            if taken := [r.name for r in plants if r in holder and holder[r] not in self.closable]:
                problem = f"it owns {taken[0]}, which an agent holds"
                raise InputError(Fault(f"owners.{name}", problem, "Give that plant no `owner`."))
            members = [holder[plant] for plant in plants if plant in holder]
            members += [index for index in self.builders if self.groups[index] in owner.groups]
            fixed = tuple(index_of[plant] for plant in plants if plant not in holder)
            yield Portfolio(name, Risk(owner.risk_weight, owner.confidence), tuple(members), fixed)

    def _firms_with_vintages(self, index_of: dict[Resource, int]) -> Iterator[Portfolio]:
        """A strategic firm is one player with its earlier plants, unless its owner is one."""
        owned = {index for owner in self.players for index in owner.members}
        for index in self.builders:
            firm, plants = self.agents[index], vintages_of(self.agents[index], self.case)
            if plants and index not in owned and isinstance(firm, Firm) and not firm.free_entry:
                fixed = tuple(index_of[self.case.plant_resource(plant)] for plant in plants)
                yield Portfolio(firm.name, firm.risk, (index,), fixed)

    def movers(self, agents: Iterable[int]) -> list[int]:
        """Those of these agents that choose for themselves."""
        return [index for index in agents if index not in self.player_of]

    def _check_names(self) -> None:
        for resource in self.resources:
            known = resource.technology in self.case.technologies
            if not known or resource.zone not in self.case.zones:
                raise PluginError(f"{resource} names a technology or a zone that the case lacks.")
        parties = [r.name for r in self.resources if r.role != "independent"]
        parties += [CONSUMERS, OWNERS, SUPPLIERS, CONGESTION, *(a.name for a in self.agents)]
        for names in (parties, [resource.name for resource in self.resources]):
            for name, count in Counter(names).items():
                if count > 1:
                    problem = f"two parties in '{self.design.name}' would be called '{name}'"
                    raise InputError(Fault("agents", problem, "Give one of them another name."))

    def _check_pools(self) -> None:
        """Firms in one pool share their appraisals, so they must be alike."""
        scenarios = len(self.case.traces.scenarios)
        trial = np.outer(10.0 ** np.arange(9), np.linspace(1, 2, scenarios))
        seen: dict[Resource, object] = {}
        for agent in self.agents:
            terms = None
            if isinstance(agent, Firm):
                if type(agent).payments is not Agent.payments:
                    raise PluginError(
                        f"The firm '{agent.name}' has `payments`, which a firm does not weigh. "
                        "State them in a design, or derive it from mdt.Agent."
                    )
                terms = agent.step, agent.steps, agent.free_entry, agent.appraise(trial).tobytes()
            for resource in agent.resources:
                if seen.setdefault(resource, terms) != terms:
                    raise PluginError(
                        f"The holders of '{resource.name}' are not alike. "
                        f"Give {agent.name} a resource of its own."
                    )

    @property
    def start(self) -> State:
        return tuple(agent.start for agent in self.agents)

    @property
    def step_cost(self) -> float:
        """The least yearly full cost of one investor's step."""
        firms = (agent for index in self.builders if isinstance(agent := self.agents[index], Firm))
        return min(
            (f.step * self.case.full_cost(f.resources[0].technology) for f in firms), default=0.0
        )

    def fleet(self, state: State) -> np.ndarray:
        fleet = self.unheld.tolist()
        for resource_indices, choice in zip(self.resource_indices, state, strict=True):
            for index, capacity in zip(resource_indices, choice.capacity, strict=True):
                fleet[index] += capacity
        # The same total must be the same number, however it is split among firms.
        return np.round(fleet, 9)

    def held(self, index: int, choice: Choice) -> float:
        """An agent's MW. An existing plant counts only for its owner."""
        pairs = zip(self.agents[index].resources, choice.capacity, strict=True)
        return sum(mw for r, mw in pairs if r.role != "existing" or r in self.owned)

    def covered(self, state: State) -> frozenset[str]:
        return frozenset().union(*(choice.covered for choice in state))

    def settle(self, state: State, price: np.ndarray | None = None) -> Settlement:
        """Every interval, with every tie settled."""
        dispatch = self.market.exact(self.fleet(state))
        if price is not None:
            dispatch = dispatch.repriced(price[:, None])
        return Settlement(
            dispatch, self.terms, self.covered(state), single=True, market=self.market
        )

    def _respond(self, index: int, state: State, certifying: bool) -> Response:
        if owner := self.player_of.get(index):
            return self._respond_together(owner, state, certifying)[owner.members.index(index)]
        agent = self.agents[index]
        response = agent.respond(Turn(self, index, state, certifying))
        capacity = np.array(response.choice.capacity, dtype=float)
        if len(capacity) != len(self.resource_indices[index]) or not (capacity >= 0).all():
            name = agent.name
            raise PluginError(f"The agent '{name}' must choose 0 MW or more for each resource.")
        return obeying_lead_times(agent, response, self.case)

    def _owners_answers(self, owner: Portfolio, state: State, certifying: bool) -> list[Response]:
        return OwnerPosition(self, owner, state).respond(certifying)

    def after_move(self, index: int, state: State, certifying: bool) -> State:
        """The state once an agent has answered. An owner moves all of its members at once."""
        members = self.player_of[index].members if index in self.player_of else (index,)
        answers = {each: self.respond(each, state, certifying).choice for each in members}
        return tuple(answers.get(each, choice) for each, choice in enumerate(state))

    def certificate(self, state: State) -> list[Response]:
        """Each agent's answer to this state, over all the choices that the settings ask for."""
        return [self.respond(index, state, True) for index in range(len(self.agents))]

    def _pool_profits(
        self, fleet: tuple[float, ...], covered: frozenset[str], resource_indices: tuple[int, ...]
    ) -> dict[int, np.ndarray]:
        profits = self.payoffs.profits(np.array([fleet]), covered, resource_indices)[:, 0]
        return dict(zip(resource_indices, profits, strict=True))


def is_settled(state: State, certificate: Sequence[Response]) -> bool:
    pairs = zip(state, certificate, strict=True)
    return all(response.choice == choice and not response.failure for choice, response in pairs)


def moved(state: State, index: int, choice: Choice) -> State:
    return (*state[:index], choice, *state[index + 1 :])
