"""One design on one case: its players, its market, and what has been worked out so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from mdt.errors import Fault, InputError, PluginError
from mdt.game.accounts import CONGESTION
from mdt.game.agent import Agent, Choice, Response
from mdt.game.firm import Firm
from mdt.game.payoffs import Payoffs
from mdt.game.turn import Turn
from mdt.market.market import Market
from mdt.market.system import System
from mdt.model.case import Case, sample_of
from mdt.model.physical import Resource
from mdt.rules.design import CONSUMERS, OWNERS, Design, moves_money
from mdt.rules.entries import SUPPLIERS
from mdt.rules.settlement import Settlement

#: Each agent's choice, in the order of `Game.agents`.
State = tuple[Choice, ...]
Progress = Callable[[str], None]
_FEW_INTERVALS = 10_000


class Game:
    """The case's agents come first, in the order of its file, and then the design's own."""

    def __init__(
        self,
        case: Case,
        design: Design,
        progress: Progress | None = None,
        *,
        per_interval: bool = False,
        full_series: bool = False,
    ) -> None:
        self.case, self.design = case, design
        self.progress: Progress = progress or (lambda message: None)
        tables = {} if design.benchmark else case.agents
        groups = [(name, a) for name, table in tables.items() for a in table.build(name, case)]
        self.investors = len(groups)
        groups += [(agent.name, agent) for agent in design.agents(case)]
        #: For each agent, the name of the table that made it, or else its own.
        self.groups = [name for name, _ in groups]
        self.agents: list[Agent] = [agent for _, agent in groups]
        self.names = {agent.name for agent in self.agents}

        plants = [
            Resource(f"{name} (existing)", plant.technology, case.zone(plant.zone), "existing")
            for name, plant in case.plants.items()
        ]
        self.resources = tuple(
            dict.fromkeys([*plants, *(r for a in self.agents for r in a.resources)])
        )
        self._check_names()
        self.places = [[self.resources.index(r) for r in agent.resources] for agent in self.agents]
        self._check_pools()
        self._existing = np.zeros(len(self.resources))
        self._existing[: len(plants)] = [case.plant_capacity(name) for name in case.plants]

        traces = case.traces if full_series else sample_of(case) or case.traces
        values = tuple(strip.value for strip in case.strips.values()) if design.benchmark else None
        self.market = Market(System(case, traces, self.resources, values))
        self.payoffs = Payoffs(self.market, design, per_interval)
        self.respond = lru_cache(maxsize=20_000)(self._respond)
        self.pool_profits = lru_cache(maxsize=20_000)(self._pool_profits)
        #: Appraisals along one pool's capacity, for `Turn`.
        self.lines: dict[tuple[object, ...], tuple[int, np.ndarray]] = {}

    def probe(self) -> None:
        """Try the design's rules on short and ample fleets, before relying on slices."""
        if not moves_money(self.design) or self.market.needs_lp(self._existing):
            return
        pools = np.array([r.role == "independent" for r in self.resources], dtype=bool)
        pools &= ~self.market.system.coupled
        each = pools * self.case.peak_demand / max(pools.sum(), 1)
        fleets = self._existing + np.outer([0.31, 0.73, 1.15], each)
        for fleet in fleets:
            self.payoffs.probe(fleet[None])
        sizes = np.linspace(0.013, 1.17, 61) * self.case.peak_demand
        for count, place in enumerate(np.flatnonzero(pools)[:4]):
            line = np.repeat(fleets[:1], len(sizes), axis=0)
            line[:, place] = sizes
            # On few intervals a threshold may bite at few fleets, but more are then cheap to try.
            if len(self.market.system.traces) <= _FEW_INTERVALS:
                self.payoffs.probe(line)
            if not count:
                self.payoffs.require_separate(line[::20])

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
                    raise InputError(Fault("agents", problem, "Give the table another name."))

    def _check_pools(self) -> None:
        """Firms in one pool share their appraisals, so they must be alike."""
        scenarios = len(self.case.traces.scenarios)
        trial = np.outer(10.0 ** np.arange(9), np.linspace(1, 2, scenarios))
        seen: dict[Resource, object] = {}
        for agent in self.agents:
            terms = None
            if isinstance(agent, Firm):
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

    def fleet(self, state: State) -> np.ndarray:
        fleet = self._existing.tolist()
        for places, choice in zip(self.places, state, strict=True):
            for place, capacity in zip(places, choice.capacity, strict=True):
                fleet[place] += capacity
        # The same total must be the same number, however it is split among firms.
        return np.round(fleet, 9)

    def covered(self, state: State) -> frozenset[str]:
        return frozenset().union(*(choice.covered for choice in state))

    def settle(self, state: State) -> Settlement:
        """Every interval, with every tie settled."""
        dispatch = self.market.exact(self.fleet(state))
        return Settlement(dispatch, self.design, self.covered(state), single=True)

    def _respond(self, index: int, state: State, certifying: bool) -> Response:
        response = self.agents[index].respond(Turn(self, index, state, certifying))
        capacity = np.array(response.choice.capacity, dtype=float)
        if len(capacity) != len(self.places[index]) or not (capacity >= 0).all():
            name = self.agents[index].name
            raise PluginError(f"The agent '{name}' must choose 0 MW or more for each resource.")
        return response

    def certificate(self, state: State) -> list[Response]:
        """Each agent's answer to this state, over all the choices that the settings ask for."""
        return [self.respond(index, state, True) for index in range(len(self.agents))]

    def _pool_profits(self, fleet: tuple[float, ...], covered: frozenset[str]) -> np.ndarray:
        return self.payoffs.profits(np.array([fleet]), covered)[:, 0]


def is_settled(state: State, certificate: Sequence[Response]) -> bool:
    pairs = zip(state, certificate, strict=True)
    return all(response.choice == choice and not response.failure for choice, response in pairs)


def moved(state: State, index: int, choice: Choice) -> State:
    return (*state[:index], choice, *state[index + 1 :])
