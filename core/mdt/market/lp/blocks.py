"""Splits an LP into parts that share no row, and solves them side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mdt.market.lp.solver import Bounds, Optimum, ParkedProblem, Problem
from mdt.market.lp.stopping import stopping_on_interrupt
from mdt.market.threads import threads

#: Simplex slows faster than an LP grows, and each solve has a fixed cost. This is between them.
ROWS_IN_A_BLOCK = 1_500
#: HiGHS holds about 7 kB a row, so a larger LP is loaded into it a block at a time.
ROWS_KEPT_LOADED = 50_000


def components(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each row and each column, the number of the connected part that it is in."""
    rows, columns = matrix.shape
    entries = matrix.tocoo()
    links = (np.ones(entries.nnz, dtype=bool), (entries.row, rows + entries.col))
    _, labels = connected_components(sparse.coo_array(links, (rows + columns,) * 2), directed=False)
    return labels[:rows], labels[rows:]


class Blocks:
    """An LP as several smaller ones. The split does not depend on the machine."""

    def __init__(self, matrix: Any, cost: np.ndarray, bounds: Bounds) -> None:
        self._shape = matrix.shape
        row_part, column_part = components(matrix)
        sizes = np.bincount(row_part, minlength=column_part.max(initial=0) + 1)
        height = len(row_part)
        count = 1 if height < 500 else 2 * -(-height // (2 * ROWS_IN_A_BLOCK))
        middles = np.cumsum(sizes) - sizes / 2
        block = np.minimum(middles * count // max(height, 1), count - 1).astype(int)
        by_row = sparse.csr_array(matrix)
        self._parts = []
        pairs = zip(_split(block[row_part], count), _split(block[column_part], count), strict=True)
        for rows, columns in pairs:
            if len(columns):
                part = by_row[rows][:, columns], cost[columns]
                problem = (
                    Problem(*part, bounds.part(columns, rows))
                    if height <= ROWS_KEPT_LOADED
                    else ParkedProblem(*part)
                )
                self._parts.append((problem, columns, rows))

    def solve(self, bounds: Bounds) -> Optimum:
        height, width = self._shape
        whole = Optimum(np.zeros(width), np.zeros(width), np.zeros(height))

        def solve_part(part: tuple[Problem | ParkedProblem, np.ndarray, np.ndarray]) -> None:
            problem, columns, rows = part
            found = problem.solve(bounds.part(columns, rows))
            whole.values[columns], whole.reduced_costs[columns], whole.duals[rows] = found

        each = threads().map if len(self._parts) > 1 else map
        with stopping_on_interrupt():
            list(each(solve_part, self._parts))
        return whole


def _split(labels: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(1, count)))
