"""A solver failure never becomes a number."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mdt
from mdt.market.lp.solver import Bounds, Problem
from support import cli, write_case


def knapsack(size=3):
    with mdt.new_model() as model:
        taken = model.add_variables(0, 1, coords=[pd.RangeIndex(size, name="item")], integer=True)
        weights = pd.Series(np.arange(size) + 3.0).rename_axis("item")
        model.add_constraints((taken * weights).sum() <= 2.5 * size)
        model.add_objective((taken * (weights + 1)).sum(), sense="max")
    return model, taken


def test_bounds_and_cuts_change_the_answer_and_can_be_undone(capfd):
    model, taken = knapsack()
    solver = mdt.Solver(model)
    assert solver.solve()[taken].tolist() == [1, 1, 0]
    solver.add_cuts([([0, 0, 1], taken)], 1)
    assert solver.solve().objective == 6
    solver.drop_cuts()
    assert solver.solve().objective == 9
    solver.set_bounds(taken, [1, 0, 0], [1, 0, 0])
    assert solver.solve().bound == 4
    assert capfd.readouterr().out == ""


def test_an_infeasible_model_has_no_values():
    model, taken = knapsack()
    solver = mdt.Solver(model)
    solver.set_bounds(taken, 1, 1)
    solution = solver.solve()
    assert solution.status == "infeasible"
    with pytest.raises(mdt.SolverError):
        solution[taken]


def test_a_time_limit_has_no_values():
    solution = mdt.Solver(knapsack(60)[0], time_limit=1e-12).solve()
    assert solution.status == "time_limit"
    with pytest.raises(mdt.SolverError):
        _ = solution.objective


@pytest.mark.parametrize("arguments", ["eim", "planner", "eom --set solver.clearing=lp"])
def test_a_solver_that_gives_up_ends_the_command_with_no_result(tmp_path, monkeypatch, arguments):
    gave_up = highspy.HighsModelStatus.kIterationLimit
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: gave_up)
    ran = cli("run", *arguments.split(), "--case", write_case(tmp_path))
    assert (ran.code, ran.out) == (1, "")
    assert "Iteration limit" in ran.err


def endless(whole):
    """A problem that takes HiGHS minutes or more: a market split, or a large random LP."""
    random = np.random.default_rng(0)
    if whole:
        matrix = random.integers(0, 100, (6, 50)).astype(float)
        half = matrix.sum(axis=1) // 2
        return matrix, np.zeros(50), Bounds(np.zeros(50), np.ones(50), half, half)
    size = 20_000
    places = random.integers(size, size=(2, 20 * size))
    matrix = sparse.coo_array((random.random(20 * size), places), (size, size))
    ones = np.ones(size)
    return matrix, -random.random(size), Bounds(0 * ones, ones, -np.inf * ones, ones)


@pytest.mark.parametrize("where", ["LP", "MILP", "pool"])
def test_ctrl_c_stops_the_solver_and_ends_the_command_cleanly(monkeypatch, where):
    matrix, cost, bounds = endless(where == "MILP")
    problem = Problem(matrix, cost, bounds, np.ones(50) if where == "MILP" else None)
    # Only so that a failure of this test ends.
    problem.limit_time(60.0)
    run, ended = highspy.Highs.run, []

    def interrupted(highs):
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        run(highs)
        ended.append(highs.getOptions().time_limit)

    def solve(*_, **__):
        if where == "pool":
            ThreadPoolExecutor(1).submit(problem.solve, bounds).result()
        problem.solve(bounds)

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    monkeypatch.setattr(mdt, "load_case", solve)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    ran = cli("run", "planner")
    signal.signal(signal.SIGINT, before)
    assert (ran.code, ran.out, ran.err.strip()[-12:], ended) == (130, "", "Interrupted.", [0])

    monkeypatch.undo()
    nothing = np.zeros(len(bounds.row_lower))
    assert not problem.solve(Bounds(0 * cost, 0 * cost, nothing, nothing)).values.any()
