from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import mdt
from mdt_plugins.compatibility import own_setting
from mdt_plugins.investor import Investors
from mdt_plugins.planner import Planner
from mdt_plugins.procurement import pools


class LeastCost(mdt.Design):
    """The benchmark: least expected system cost, with strips shed by value and no cap."""

    name = "planner"
    benchmark = True

    limits: bool = mdt.setting(
        False, "Whether it keeps to each `max_capacity` that the case states, times `count`."
    )

    def agents(self, case: mdt.Case) -> Iterator[mdt.Agent]:
        limited = own_setting(self, LeastCost, "limits")
        yield Planner(case, {r: mw if limited else np.inf for r, mw in _limits(case).items()})

    @mdt.hookimpl
    def notes(self, outcome: mdt.Outcome) -> Iterator[str]:
        built = outcome.capacity.sum("zone").to_series()
        for pool, most in _limits(outcome.case).items():
            if built.get(pool.name, 0.0) > most + 1e-3:
                yield (
                    f"The planner builds {built[pool.name]:,.0f} MW of {pool.name}, beyond the "
                    f"{most:,.0f} MW that max_capacity allows investors. To keep it within that, "
                    "set designs.planner.limits = true."
                )


def _limits(case: mdt.Case) -> dict[mdt.Resource, float]:
    """A pool for each technology and zone that investors have, with the most that they may hold."""
    most: dict[tuple[str, str], float] = defaultdict(float)
    for name, group in case.agents.items():
        for agent in group.build(name, case):
            for pool, limit in zip(agent.resources, _most_held(group, agent), strict=True):
                if pool.role == "independent" and not pool.last_resort:
                    most[pool.technology, pool.zone] += limit
    buildable = pools(case, "planner", most, role="independent")
    for name in case.vintages:
        plant = case.plant_resource(name)
        most[plant.technology, plant.zone] -= case.plant_capacity(name)
    return {pool: max(most[pool.technology, pool.zone], 0.0) for pool in buildable}


def _most_held(group: mdt.AgentType, agent: mdt.Agent) -> list[float]:
    if isinstance(group, Investors):
        return [np.inf if group.max_capacity is None else group.max_capacity]
    if len(choices := agent.choices()) == 1 and type(agent).respond is not mdt.Agent.respond:
        # It has an optimiser of its own, whose limits are not known.
        return [np.inf] * len(agent.resources)
    return list(np.max([choice.capacity for choice in choices], axis=0))
