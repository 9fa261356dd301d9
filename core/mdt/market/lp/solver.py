"""The one module that talks to HiGHS. Nothing leaves it unless the solver proved it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from mdt.errors import PluginError, SolverError
from mdt.market.lp.stopping import run_stoppably

if TYPE_CHECKING:
    import linopy

_Status = highspy.HighsModelStatus
_OPTIONS = {
    # This one goes first: HiGHS prints a banner to stdout on the first thing that it logs.
    "output_flag": False,
    # Devex pricing: steepest edge saves too few pivots on these LPs to pay for itself.
    "simplex_dual_edge_weight_strategy": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
}
#: Presolve and tolerance for each try. An old basis or presolve can fail where a cold start does
#: not, and a very large system may not reach 1e-9. All are inside the 1e-6 MW that decides a price.
_TRIES = (("choose", 1e-9), ("off", 1e-9), ("off", 1e-7))
#: An LP with no more entries than this ends too soon to be worth another thread.
_QUICK_ENTRIES = 10_000


class Bounds(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray

    def copy(self) -> Bounds:
        return Bounds(*(side.copy() for side in self))

    def part(self, columns: np.ndarray, rows: np.ndarray) -> Bounds:
        return Bounds(
            self.lower[columns], self.upper[columns], self.row_lower[rows], self.row_upper[rows]
        )


class Optimum(NamedTuple):
    values: np.ndarray
    reduced_costs: np.ndarray
    duals: np.ndarray


class Problem:
    """Minimises cost · x within bounds on x and on matrix · x. It re-solves from its last basis."""

    def __init__(
        self, matrix: Any, cost: np.ndarray, bounds: Bounds, whole: np.ndarray | None = None
    ) -> None:
        self.highs = highspy.Highs()
        self.set_options(**_OPTIONS)
        self._bounds = bounds.copy()
        self._last: Optimum | None = None
        columns = sparse.csc_array(matrix)
        whole = np.zeros(len(cost)) if whole is None else whole
        self._has_integers, self._stopped = bool(whole.any()), False
        self._time_limit = np.inf
        status = self.highs.passModel(
            *(len(cost), columns.shape[0], columns.nnz),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, *bounds, columns.indptr, columns.indices, columns.data, whole),
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model. Look for extreme numbers in the case.")

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            # HiGHS would otherwise ignore a misspelt option.
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise SolverError(f"HiGHS refused the option {name} = {value!r}.")

    def note_rows(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Take in that rows were added or deleted, leaving these bounds."""
        self._bounds = self._bounds._replace(row_lower=lower, row_upper=upper)

    def run(self, bounds: Bounds, allowed: Sequence[Any] = ()) -> Any:
        """Solve, and return HiGHS's status if it is optimal or `allowed`."""
        old = self._bounds
        for side, change in ((0, self.highs.changeColsBounds), (2, self.highs.changeRowsBounds)):
            lower, upper = bounds[side], bounds[side + 1]
            changed = np.flatnonzero((lower != old[side]) | (upper != old[side + 1]))
            if len(changed):
                change(len(changed), changed.astype(np.int32), lower[changed], upper[changed])
        self._bounds = bounds.copy()
        for presolve, tolerance in _TRIES:
            self.set_options(
                presolve=presolve,
                primal_feasibility_tolerance=tolerance,
                dual_feasibility_tolerance=tolerance,
            )
            self._run_once()
            status = self.highs.getModelStatus()
            if status == _Status.kOptimal or status in allowed:
                return status
            self.highs.clearSolver()
        raise SolverError(
            f"HiGHS ended with '{self.highs.modelStatusToString(status)}', so there is no "
            "result. Look for very large or very small numbers in the case."
        )

    def _run_once(self) -> None:
        quick = not self._has_integers and self.highs.getNumNz() <= _QUICK_ENTRIES
        if self._stopped:
            self._stopped = False
            self.set_options(time_limit=self._time_limit)
        run_stoppably(self.highs.run, self._stop, quick)
        if self._stopped:
            raise KeyboardInterrupt

    def _stop(self) -> None:
        # HiGHS reads its time limit as it goes, where a callback would slow every iteration.
        self._stopped = True
        self.set_options(time_limit=0.0)

    def limit_time(self, seconds: float) -> None:
        self._time_limit = seconds
        self.set_options(time_limit=seconds)

    def solve(self, bounds: Bounds) -> Optimum:
        if self._last is None or not all(map(np.array_equal, bounds, self._bounds)):
            self._last = None
            self.run(bounds)
            found = self.highs.getSolution()
            parts = (found.col_value, found.col_dual, found.row_dual)
            self._last = Optimum(*(np.fromiter(part, float, len(part)) for part in parts))
        return self._last


class ParkedProblem:
    """A `Problem` that keeps only its basis between solves. HiGHS's workspace is far larger."""

    def __init__(self, matrix: Any, cost: np.ndarray) -> None:
        self._matrix, self._cost = sparse.csc_array(matrix), cost
        self._last: tuple[Bounds, Optimum, highspy.HighsBasis] | None = None

    def solve(self, bounds: Bounds) -> Optimum:
        if self._last is None or not all(map(np.array_equal, bounds, self._last[0])):
            problem = Problem(self._matrix, self._cost, bounds)
            if self._last is not None:
                problem.highs.setBasis(self._last[2])
            self._last = bounds, problem.solve(bounds), problem.highs.getBasis()
        return self._last[1]


def standard_form(model: linopy.Model) -> tuple[Any, np.ndarray, Bounds, np.ndarray, np.ndarray]:
    """A linopy model's matrix, cost, bounds, whole-number columns, and each label's column."""
    beyond = {
        "a quadratic objective": model.is_quadratic,
        "special ordered sets (SOS)": len(model.variables.sos),
        "semi-continuous variables": len(model.variables.semi_continuous),
        "indicator constraints": len(model.constraints.indicator),
    }
    if found := [words for words, has in beyond.items() if has]:
        raise SolverError(
            f"The model has {' and '.join(found)}, and mdt solves only linear and mixed-integer "
            "linear models. State it with linear constraints and binary variables."
        )
    parts = model.matrices
    cost = np.array(parts.c, dtype=float)
    matrix, limit, sense = sparse.csr_array((0, len(cost))), np.zeros(0), np.zeros(0, dtype=str)
    if parts.A is not None:
        matrix, limit, sense = sparse.csr_array(parts.A, copy=True), parts.b, parts.sense
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    bounds = Bounds(
        np.array(parts.lb, dtype=float),
        np.array(parts.ub, dtype=float),
        np.where(sense == "<", -np.inf, limit),
        np.where(sense == ">", np.inf, limit),
    )
    # A masked entry has the label −1, and so the last place, which is kept for no column.
    column = np.full(int(parts.vlabels.max()) + 2, -1)
    column[parts.vlabels] = np.arange(len(cost))
    return matrix, cost, bounds, np.isin(parts.vtypes, ("B", "I")), column


@dataclass(frozen=True)
class Solution:
    """How a solve ended. Only an "optimal" one has an objective and values."""

    #: "optimal", "infeasible" or "time_limit".
    status: str
    _found: tuple[float, float, np.ndarray, np.ndarray] | None = None

    def _part(self, index: int) -> Any:
        if self._found is None:
            raise SolverError(f"The solver ended with '{self.status}', so there is no result.")
        return self._found[index]

    @property
    def objective(self) -> float:
        return float(self._part(0))

    @property
    def bound(self) -> float:
        """The proven limit on the objective. It differs from it by the gap that was allowed."""
        return float(self._part(1))

    @property
    def cut_prices(self) -> np.ndarray:
        """How the objective would change with each cut's `at_least`. A MILP has none."""
        return np.asarray(self._part(3))

    def __getitem__(self, variable: linopy.Variable) -> np.ndarray:
        return np.asarray(self._part(2)[variable.labels.values])


def _entries(block: Any, columns: np.ndarray, height: int) -> tuple[np.ndarray, ...]:
    """The rows, columns and values that are not zero. SciPy's own stacking is slow on few."""
    block = block.tocoo() if sparse.issparse(block) else np.atleast_2d(block)
    if block.shape != (height, len(columns)):
        raise PluginError(
            f"`add_cuts` needs coefficients of shape {(height, len(columns))}, not {block.shape}."
        )
    if sparse.issparse(block):
        return block.row, columns[block.col], block.data.astype(float)
    row, column = np.nonzero(block)
    return row, columns[column], block[row, column].astype(float)


class Solver:
    """Solves a linopy model again and again, warm, as its bounds change and cuts are added."""

    def __init__(
        self, model: linopy.Model, *, gap: float = 0.0, time_limit: float | None = None
    ) -> None:
        matrix, cost, self._bounds, self._whole, self._column = standard_form(model)
        self._sign = -1.0 if model.objective.sense == "max" else 1.0
        self._problem = Problem(matrix, self._sign * cost, self._bounds, self._whole)
        self._problem.set_options(mip_rel_gap=gap)
        self._rows, self._time_limit = matrix.shape[0], time_limit

    def _columns(self, variable: linopy.Variable) -> np.ndarray:
        return np.asarray(self._column[variable.labels.values]).ravel()

    def set_bounds(self, variable: linopy.Variable, lower: Any, upper: Any) -> None:
        columns = self._columns(variable)
        for side, values in ((self._bounds.lower, lower), (self._bounds.upper, upper)):
            side[columns[columns >= 0]] = np.broadcast_to(values, columns.shape)[columns >= 0]

    def add_cuts(self, terms: Sequence[tuple[Any, linopy.Variable]], at_least: Any) -> None:
        """Add rows Σ coefficients · variable ≥ `at_least`. Coefficients have a row for each."""
        lower = np.atleast_1d(np.asarray(at_least, dtype=float))
        upper = np.full(len(lower), np.inf)
        blocks = [_entries(block, self._columns(variable), len(lower)) for block, variable in terms]
        rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
        order = np.argsort(rows, kind="stable")
        order = order[columns[order] >= 0]
        starts = rows[order].searchsorted(np.arange(len(lower)))
        status = self._problem.highs.addRows(
            len(lower), lower, upper, len(order), starts, columns[order], values[order]
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a cut. Look for extreme numbers in the case.")
        self._set_rows(np.r_[self._bounds.row_lower, lower], np.r_[self._bounds.row_upper, upper])

    def drop_cuts(self) -> None:
        """Go back to the model's own rows, and forget the last solution."""
        added = np.arange(self._rows, len(self._bounds.row_lower), dtype=np.int32)
        self._problem.highs.deleteRows(len(added), added)
        self._problem.highs.clearSolver()
        self._set_rows(self._bounds.row_lower[: self._rows], self._bounds.row_upper[: self._rows])

    def _set_rows(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self._bounds = self._bounds._replace(row_lower=lower, row_upper=upper)
        self._problem.note_rows(lower, upper)

    def solve(self) -> Solution:
        highs, bounds = self._problem.highs, self._bounds
        linear = bool((bounds.lower == bounds.upper)[self._whole].all())
        self._problem.set_options(solve_relaxation=linear)
        if self._time_limit is not None:
            # HiGHS counts an LP's time from its first solve, and a MILP's from this one.
            self._problem.limit_time(self._time_limit + (highs.getRunTime() if linear else 0.0))
        ends = {_Status.kInfeasible: "infeasible", _Status.kTimeLimit: "time_limit"}
        status = self._problem.run(bounds, list(ends))
        if status in ends:
            return Solution(ends[status])
        info = highs.getInfo()
        objective = info.objective_function_value
        bound = objective if linear else info.mip_dual_bound
        found = highs.getSolution()
        values = np.r_[found.col_value, np.nan][self._column]
        prices = self._sign * np.array(found.row_dual[self._rows :] if linear else ())
        return Solution("optimal", (self._sign * objective, self._sign * bound, values, prices))
