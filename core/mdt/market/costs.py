"""What each resource's MWh costs and is offered at, where that may vary by interval."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdt.model.case import Case
from mdt.model.physical import Technology, traits_of
from mdt.traces.series import Traces


@dataclass(frozen=True, eq=False)
class Rebate:
    """What comes off some resources' offers: a number, or an array over the case's traces."""

    resources: tuple[int, ...]
    rate: float | np.ndarray


class Costs:
    """Tables with a row for each distinct set of costs, of which most cases have one."""

    def __init__(
        self,
        case: Case,
        traces: Traces,
        technologies: Sequence[Technology],
        rebates: Sequence[Rebate] = (),
        trade_prices: Sequence[Any] = (),
        cap: float = np.inf,
    ) -> None:
        """Trade costs its price, or 0 if that is more, and is offered at that up to `cap`."""
        traded = slice(len(technologies), None)
        priced = (Technology.model_construct(variable_cost=price) for price in trade_prices)
        technologies = [*technologies, *priced]
        given = [technology.variable_cost for technology in technologies]
        sources = [case.traces.series[c] for c in sorted({c for c in given if isinstance(c, str)})]
        if any(isinstance(cost, Mapping) for cost in given):
            sources.append(case.traces.scenario_of)
        sources += [rebate.rate for rebate in rebates if isinstance(rebate.rate, np.ndarray)]
        first, row_of = np.zeros(1, dtype=int), np.zeros(len(case.traces), dtype=np.int64)
        for source in sources:
            both = row_of * len(source) + np.unique(source, return_inverse=True)[1]
            _, first, row_of = np.unique(both, return_index=True, return_inverse=True)
        # Rows in order of time are read from the processor's cache, and others are not.
        first, row_of = np.sort(first), np.argsort(np.argsort(first))[row_of]
        #: Each interval's row.
        self.row_of = traces.taken(row_of.astype(np.int32))
        #: By row and offerer: the true cost, carbon included.
        self.cost = np.empty((len(first), len(technologies)), order="F")
        alike: dict[object, np.ndarray] = {}
        for index, technology in enumerate(technologies):
            key = repr(technology.variable_cost), traits_of(technology).emissions
            if key not in alike:
                alike[key] = case.variable_cost(technology)[first]
            self.cost[:, index] = alike[key]
        #: For each rebate, by row.
        self.rates = [np.broadcast_to(r.rate, len(case.traces))[first] for r in rebates]
        self.cost[:, traded] = self.cost[:, traded].clip(min=0.0)
        self.offer = self.cost.copy(order="F")
        self.offer[:, traded] = self.offer[:, traded].clip(max=cap)
        for rebate, rate in zip(rebates, self.rates, strict=True):
            self.offer[:, list(rebate.resources)] -= rate[:, None]

    def by_interval(self, by_row: np.ndarray) -> float | np.ndarray:
        return float(by_row[0]) if (by_row == by_row[0]).all() else by_row[self.row_of]
