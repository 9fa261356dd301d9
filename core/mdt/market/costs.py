"""What each resource's MWh costs and is offered at, where that may vary by interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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
        rebates: Sequence[Rebate],
    ) -> None:
        given = [technology.variable_cost for technology in technologies]
        sources = [case.traces.series[c] for c in sorted({c for c in given if isinstance(c, str)})]
        if any(isinstance(cost, dict) for cost in given):
            sources.append(case.traces.scenario_of)
        sources += [rebate.rate for rebate in rebates if isinstance(rebate.rate, np.ndarray)]
        first, row_of = np.zeros(1, dtype=int), np.zeros(len(case.traces), dtype=np.int64)
        for source in sources:
            both = row_of * len(source) + np.unique(source, return_inverse=True)[1]
            _, first, row_of = np.unique(both, return_index=True, return_inverse=True)
        #: Each interval's row.
        self.row_of = traces.taken(row_of.astype(np.int32))
        #: By row and resource: the true cost, carbon included.
        self.cost = np.empty((len(first), len(technologies)))
        alike: dict[object, np.ndarray] = {}
        for index, technology in enumerate(technologies):
            key = repr(technology.variable_cost), traits_of(technology).emissions
            if key not in alike:
                alike[key] = case.variable_cost(technology)[first]
            self.cost[:, index] = alike[key]
        #: For each rebate, by row.
        self.rates = [np.broadcast_to(r.rate, len(case.traces))[first] for r in rebates]
        self.offer = self.cost.copy()
        for rebate, rate in zip(rebates, self.rates, strict=True):
            self.offer[:, list(rebate.resources)] -= rate[:, None]

    def by_interval(self, by_row: np.ndarray) -> float | np.ndarray:
        return float(by_row[0]) if (by_row == by_row[0]).all() else by_row[self.row_of]
