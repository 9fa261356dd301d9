"""Of the dispatches that cost least, the one that makes least use of the arcs.

That is a second problem for the kernel, on the free arcs, with their use as their length. Its
answer is unique, so it can start from the last fleet's.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mdt.market.graph import Graph
from mdt.market.network import tie_kernel
from mdt.market.network.compiling import run_compiled
from mdt.market.network.layout import INDEX, ORDINARY, UNIT, Arcs, Offers, State
from mdt.market.network.problem import blank_state, free_offers
from mdt.market.network.running import in_threads, solve_periods
from mdt.market.network.tie_kernel import Choices

#: Takes from the choices between two intervals what earlier rules have settled.
Narrowing = Callable[[Choices, int, int], None]


class LeastUse:
    """It serves every graph with the same links and intervals."""

    def __init__(self) -> None:
        self._costs: np.ndarray | None = None
        #: The last answer for each run of periods, by its first and last intervals.
        self._last: dict[tuple[int, int], State] = {}

    def solve(
        self, graph: Graph, arcs: Arcs, offers: Offers, state: State, narrow: Narrowing
    ) -> tuple[np.ndarray, np.ndarray]:
        """Flows by link and interval, and the MW taken by zone, at the prices of `state`."""
        use = self._costs = graph.use_costs() if self._costs is None else self._costs
        flows, taken = np.empty(state.flow.shape), np.empty(state.taken.shape)
        # Only a reservoir's level still costs nothing to hold.
        counted, kind = arcs.long_holds[use[arcs.long_holds["number"], 0] > 0], arcs.kind.copy()
        kind[counted["tail"]] = ORDINARY
        long_holds = arcs.long_holds[kind[arcs.long_holds["tail"]] != ORDINARY]
        unlimited = np.array([link.limit == np.inf for link in graph.links], dtype=bool)

        def job(periods: np.ndarray, stop: np.ndarray) -> None:
            start, end = periods[[0, -1]].tolist()
            by_link, by_zone = (len(flows), end - start), (len(taken), end - start)
            choices = Choices(*map(np.empty, (by_link, by_link, by_zone, by_zone)))
            run_compiled(tie_kernel.find_choices, arcs, offers, state, periods, choices)
            narrow(choices, start, end)
            if unlimited.any():
                # The last answer's prices may fill any arc, and no line needs more than all supply.
                others = arcs.limit[~unlimited & (arcs.links["later"] == 0), start:end].sum(axis=0)
                supply = others + (choices.most - arcs.demand[:, start:end].clip(max=0)).sum(axis=0)
                choices.limit[unlimited] = np.minimum(choices.limit[unlimited], supply)
            length, demand = np.empty(by_link, dtype=np.int64), np.zeros((len(kind), end - start))
            demand[: len(taken)] = arcs.demand[:, start:end] - choices.least
            posed = arcs._replace(
                kind=kind, long_holds=long_holds, length=length, limit=choices.limit, demand=demand
            )
            prices, after = state.log_price[:, start:end], graph.cycle[2, start:end] - start
            factor = _factors(arcs, prices, choices.limit > 0, after)
            run_compiled(tie_kernel.pose_least_use, use, factor, choices.fixed, periods, posed)
            marginal = free_offers((choices.most - choices.least)[:, None], np.zeros(1), offers)
            found = self._last.get((start, end)) or blank_state(posed, marginal)
            self._last[start, end] = found
            solve_periods(posed, marginal, found, periods - start, stop)
            np.add(choices.fixed, found.flow, out=flows[:, start:end])
            np.add(choices.least, found.taken, out=taken[:, start:end])

        in_threads(job, graph.system.traces.period_starts, graph.nodes)
        return flows, taken


def _factors(arcs: Arcs, prices: np.ndarray, free: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each node, one price of its part over its own. `prices` are logarithms.

    Flow times price is conserved along free arcs, so an arc's length is the cost of its use over
    the price at its tail. Relative to a price of its part, that stays the same from one fleet to
    the next. The price is a long store's if there is one, since its part never has the same nodes.
    """
    part, chosen, stores = np.empty(prices.shape, INDEX), prices.flatten(), arcs.long_holds["tail"]
    run_compiled(tie_kernel.label_parts, arcs.links, free, after, part.ravel())
    chosen[part[stores]] = prices[stores]
    return np.asarray(np.exp(((chosen.take(part) - prices) / UNIT).clip(-9.0, 9.0)))
