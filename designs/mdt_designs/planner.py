from collections.abc import Iterator

import mdt
from mdt_plugins.investor import Investors
from mdt_plugins.planner import Planner
from mdt_plugins.procurement import pools


class LeastCost(mdt.Design):
    """The benchmark: least expected system cost, with strips shed by value and no cap."""

    name = "planner"
    benchmark = True

    def agents(self, case: mdt.Case) -> Iterator[mdt.Agent]:
        groups = (g for g in case.agents.values() if isinstance(g, Investors) and g.count)
        places = [(group.technology, case.zone(group.zone)) for group in groups]
        yield Planner(case, pools(case, "planner", places, role="independent"))
