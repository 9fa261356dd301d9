"""Picks one of an LP's many optimal solutions by rule, whichever the solver happened upon."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from mdt.errors import SolverError
from mdt.market.lp.blocks import Blocks, components
from mdt.market.lp.solver import Bounds, Optimum

#: A reduced cost or a dual below this is zero.
_ZERO_PRICE = 1e-7
#: So is a range below this many MW.
_ZERO_RANGE = 1e-9


class Ties:
    """All the optimal solutions, as tighter bounds, and `values`, one of them. Rules narrow it."""

    def __init__(self, matrix: Any, bounds: Bounds, optimum: Optimum) -> None:
        self._matrix = sparse.csc_array(matrix)
        self._bounds = bounds.copy()
        self.values = np.zeros(matrix.shape[1])
        self._keep(optimum, np.arange(matrix.shape[1]), np.arange(matrix.shape[0]))

    def _keep(self, optimum: Optimum, columns: np.ndarray, rows: np.ndarray) -> None:
        """By complementary slackness, whatever has a price stays where it is."""
        bounds = self._bounds
        self.values[columns] = np.clip(optimum.values, bounds.lower[columns], bounds.upper[columns])
        self._fix(columns[np.abs(optimum.reduced_costs) > _ZERO_PRICE])
        at_lower, at_upper = rows[optimum.duals > _ZERO_PRICE], rows[optimum.duals < -_ZERO_PRICE]
        bounds.row_upper[at_lower] = bounds.row_lower[at_lower]
        bounds.row_lower[at_upper] = bounds.row_upper[at_upper]

    def _fix(self, columns: np.ndarray) -> None:
        self._bounds.lower[columns] = self._bounds.upper[columns] = self.values[columns]

    def _open(self, focus: np.ndarray) -> tuple[Any, Bounds, np.ndarray, np.ndarray, np.ndarray]:
        """The part of the LP in which the columns of `focus` can still move, as a small LP."""
        bounds = self._bounds
        free = np.flatnonzero(bounds.upper - bounds.lower > _ZERO_RANGE)
        row_part, column_part = components(self._matrix[:, free])
        parts = len(row_part) + len(column_part)
        wanted = np.bincount(column_part, np.isin(free, focus), parts) > 0
        # A lone column in an equation has no choice left.
        equations = np.bincount(row_part, bounds.row_lower == bounds.row_upper, parts)
        wanted &= (np.bincount(column_part, minlength=parts) > 1) | (equations == 0)
        columns, rows = free[wanted[column_part]], np.flatnonzero(wanted[row_part])
        matrix = self._matrix[:, columns].tocsr()[rows]
        # Measured from the present point, so that rounding cannot make that point infeasible.
        inside, whole = matrix @ self.values[columns], (self._matrix @ self.values)[rows]
        lower, upper, row_lower, row_upper = bounds.part(columns, rows)
        slack = np.where(row_lower == row_upper, 0.0, [whole - row_lower, row_upper - whole])
        below, above = np.maximum(slack, 0.0)
        small = Bounds(lower, upper, inside - below, inside + above)
        return matrix, small, columns, rows, column_part[wanted[column_part]]

    def prefer(self, cost: np.ndarray) -> None:
        """Keep the solutions that are cheapest by another cost."""
        matrix, bounds, columns, rows, _ = self._open(np.flatnonzero(cost))
        if len(columns):
            self._keep(Blocks(matrix, cost[columns], bounds).solve(bounds), columns, rows)

    def level(self, columns: np.ndarray, sizes: np.ndarray) -> None:
        """Spread `columns` evenly: the largest share of `sizes` is least, then the next, and so on.

        That leaves one value for each of them.
        """
        matrix, bounds, moving, _, part = self._open(columns[self.values[columns] > _ZERO_RANGE])
        size = np.zeros(len(self.values))
        size[columns] = sizes
        spread = np.flatnonzero(size[moving] > 0)
        if len(spread):
            scaled = size[moving[spread]] / size[moving[spread]].mean()
            group = np.unique(part[spread], return_inverse=True)[1]
            values = _fill(matrix, bounds, spread, scaled, group)
            self.values[moving] = np.clip(values, bounds.lower, bounds.upper)
        self._fix(columns)


def _fill(
    matrix: Any, bounds: Bounds, spread: np.ndarray, sizes: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """Minimise each group's largest share, fix the columns that set it, and repeat on the rest."""
    height, width = matrix.shape
    count, maxima = len(spread), int(group.max()) + 1
    each = np.arange(count)
    under_maximum = sparse.coo_array(
        (np.r_[np.ones(count), -sizes], (np.r_[each, each], np.r_[spread, width + group])),
        (count, width + maxima),
    )
    whole = sparse.vstack(
        [sparse.hstack([matrix, sparse.coo_array((height, maxima))]), under_maximum]
    )
    bounds = Bounds(
        np.r_[bounds.lower, np.zeros(maxima)],
        np.r_[bounds.upper, np.full(maxima, np.inf)],
        np.r_[bounds.row_lower, np.full(count, -np.inf)],
        np.r_[bounds.row_upper, np.zeros(count)],
    )
    problem = Blocks(whole, np.r_[np.zeros(width), np.ones(maxima)], bounds)
    left = np.ones(count, dtype=bool)
    while True:
        values, _, duals = problem.solve(bounds)
        pinned = left & (
            (np.abs(duals[height:]) > _ZERO_PRICE) | (values[width + group] <= _ZERO_RANGE)
        )
        if not pinned.any():
            raise SolverError("Lost load could not be spread evenly, so there is no result.")
        left &= ~pinned
        if not left.any():
            return values[:width]
        columns = spread[pinned]
        bounds.upper[columns] = np.maximum(values[columns], bounds.lower[columns])
        bounds.row_upper[height + np.flatnonzero(pinned)] = np.inf
