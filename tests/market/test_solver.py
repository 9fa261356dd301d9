"""A solver failure never becomes a number."""

import highspy
import numpy as np
import pandas as pd
import pytest

import mdt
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
