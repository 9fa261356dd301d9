"""A linopy LP in which some variables are parameters, fixed anew for each solve."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mdt.market.lp.blocks import Blocks
from mdt.market.lp.solver import Bounds, Optimum, standard_form

if TYPE_CHECKING:
    import linopy


class Parametric:
    """With the parameters fixed, a row on one variable is only a bound, which is far cheaper."""

    def __init__(self, model: linopy.Model, parameters: Sequence[linopy.Variable]) -> None:
        matrix, cost, bounds, _, column = standard_form(model)
        fixed = column[[parameter.labels.item() for parameter in parameters]]
        free = np.setdiff1d(np.arange(len(cost)), fixed)
        position = np.full(len(cost), -1)
        position[free] = np.arange(len(free))
        self._column = position[column]
        self.cost = cost[free]
        self._bounds = bounds.part(free, np.arange(matrix.shape[0]))
        self._shift, matrix = matrix[:, fixed], matrix[:, free]

        terms = np.diff(matrix.indptr)
        equal = bounds.row_lower == bounds.row_upper
        self._rows = np.flatnonzero((terms > 1) | (equal & (terms == 1)))
        self._limits = np.flatnonzero((terms == 1) & ~equal)
        self.matrix = matrix[self._rows]
        self._limited = matrix.indices[matrix.indptr[self._limits]]
        self._factor = matrix.data[matrix.indptr[self._limits]]
        labels = model.matrices.clabels
        self._row = np.full(int(labels.max()) + 1, -1)
        self._row[labels[self._rows]] = np.arange(len(self._rows))

    def columns(self, variable: linopy.Variable) -> np.ndarray:
        return np.asarray(self._column[variable.labels.values])

    def rows(self, constraint: linopy.Constraint) -> np.ndarray:
        return np.asarray(self._row[constraint.labels.values])

    def _limits_at(self, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        one, other = ((side - shift)[self._limits] / self._factor for side in self._bounds[2:])
        return np.minimum(one, other), np.maximum(one, other)

    def bounds(self, parameters: np.ndarray) -> Bounds:
        shift = self._shift @ parameters
        lower, upper = self._bounds.lower.copy(), self._bounds.upper.copy()
        least, most = self._limits_at(shift)
        np.maximum.at(lower, self._limited, least)
        np.minimum.at(upper, self._limited, most)
        return Bounds(lower, upper, *((side - shift)[self._rows] for side in self._bounds[2:]))

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.matrix, self.cost, self.bounds(np.zeros(self._shift.shape[1])))

    def solve(self, bounds: Bounds) -> Optimum:
        return self._blocks.solve(bounds)

    def slopes(
        self, parameters: np.ndarray, optimum: Optimum, weights: np.ndarray, groups: np.ndarray
    ) -> np.ndarray:
        """The optimal cost's slope in each parameter, summed by group of columns, with weights."""
        bounds = self.bounds(parameters)
        least, most = self._limits_at(self._shift @ parameters)
        reduced = optimum.reduced_costs[self._limited]
        binding = np.flatnonzero(
            np.where(
                reduced < 0,
                most == bounds.upper[self._limited],
                least == bounds.lower[self._limited],
            )
        )
        # Where two limits tie on one variable, only one of them may carry its reduced cost.
        binding = binding[np.unique(self._limited[binding], return_index=True)[1]]
        rows = np.r_[self._rows, self._limits[binding]]
        duals = np.r_[optimum.duals, (reduced / self._factor)[binding]]
        columns = np.r_[self.matrix.indices[self.matrix.indptr[:-1]], self._limited[binding]]
        entries = self._shift[rows].tocoo()
        slopes = np.zeros((len(parameters), groups.max() + 1))
        amounts = -entries.data * (duals * weights[columns])[entries.row]
        np.add.at(slopes, (entries.col, groups[columns][entries.row]), amounts)
        return slopes
