"""Ordinary slips in a plugin give the right figure, a note, or an error that names the cause."""

import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mdt
from mdt.testing import tiny_case
from support import SHARED, needs_shared, tiny_config


def design(name="trial", **members):
    return type("Trial", (mdt.Design,), {"name": name, "__module__": __name__, **members})()


@needs_shared
def test_every_slip_of_the_shared_file_is_mended():
    checks = runpy.run_path(str(SHARED / "faults" / "plugin_slips.py"))["CHECKS"]
    assert len(checks) > 10
    assert {name: wrong for name, check in checks.items() if (wrong := check())} == {}


PADDED = {
    "least": (lambda o: o.price.min("slice"), 20),
    "mean": (lambda o: o.demand.mean("slice"), 30),
    "median": (lambda o: o.demand.quantile(0.5, "slice"), 30),
    "count": (lambda o: (o.price < 50).sum("slice"), 2),
    "all": (lambda o: (o.demand > 0).all("slice") * 1, 1),
    "after a function": (
        lambda o: np.sqrt(o.demand * 10 + 200).where(o.price > -1).min("slice"),
        20,
    ),
    "sorted values": (lambda o: o.spare.copy(data=np.sort(o.spare.values)).isel(slice=0), 60),
    "one scenario": (lambda o: o.demand.sel(scenario="short").min() + 0 * o.hours.sum("slice"), 20),
}


@pytest.mark.parametrize("name", PADDED)
def test_padding_is_no_hour(name):
    rule, expected = PADDED[name]
    traces = pd.DataFrame({"scenario": ["short"] * 2 + ["long"] * 4, "hours": 1, "wind": 0})
    tables = {"agents": {}, "plants": {"base": {"technology": "base", "capacity": 100}}}
    case = mdt.load_case(tiny_config() | tables, traces=traces.assign(demand=[20, 40, 5, 5, 5, 5]))
    metrics = mdt.hookimpl(lambda self, o: {"found": rule(o).sel(scenario="short").item()})
    assert mdt.solve(case, design(metrics=metrics)).to_dict()["design_metrics"]["found"] == expected


def load(tmp_path, base, hook, arcs, coupled=""):
    source = f"""import mdt
class Slip(mdt.{base}):
    name = "slip"
    {coupled}
    @mdt.hookimpl
    def network(self):
        return [mdt.Arc(str(n), *arc) for n, arc in enumerate({arcs!r})]
@mdt.hookimpl
def {hook}():
    return [Slip]
"""
    (tmp_path / "slip.py").write_text(source)
    mdt.load_plugin(tmp_path / "slip.py")


@pytest.mark.parametrize(
    ("arcs", "coupled", "words"),
    [
        ([("zone", "s", 1), ("s", "zone", 1), ("s", "s", 2)], "", "coupled = True"),
        ([("zone", "south", 1), ("south", "zone", 1)], "coupled = True", "'south' and back"),
    ],
)
def test_a_kind_whose_arcs_would_do_nothing_is_refused(tmp_path, arcs, coupled, words):
    load(tmp_path, "Technology", "mdt_technology_kinds", arcs, coupled)
    plant = {"technology": "odd", "capacity": 5, "zone": "north"}
    with pytest.raises(mdt.PluginError, match=words):
        mdt.solve(
            tiny_case({"technologies.odd.kind": "slip", "plants.odd": plant}, zones=True), "eom"
        )


@pytest.mark.parametrize(
    "arcs",
    [
        [("north", "suoth", 9), ("suoth", "north", 9)],
        [("north", "suoth", 9)],
        [(mdt.OUTSIDE, "suoth", 9)],
    ],
)
def test_an_arc_to_a_zone_that_does_not_exist_is_refused(tmp_path, arcs):
    load(tmp_path, "Component", "mdt_components", arcs)
    with pytest.raises(mdt.PluginError, match="'suoth'"):
        tiny_case({"slip.tie": {}}, zones=True)


def test_an_unmarked_hook_gets_a_note_and_runs_as_it_did():
    unmarked = design(subsidies=lambda self, case: [mdt.Subsidy("x", mdt.CONSUMERS, "base", 5)])
    result = mdt.solve(tiny_case(), unmarked)
    assert result.metrics == mdt.solve(tiny_case(), "eom").metrics
    assert any("Trial.subsidies has a hook's name and no mark" in note for note in result.notes)


def test_a_subclass_is_tuned_in_its_own_table():
    class Parent(mdt.Design):
        name = "parent"
        rate: float = 0.0

        @mdt.hookimpl
        def lever(self, case):
            return mdt.Lever("designs.parent.rate", 0, 1)

    child = type("Child", (Parent,), {"name": "child", "__module__": __name__})()
    case = tiny_case({"agents.*.count": 0})
    assert mdt.combine(design(), child).lever(case).key == "designs.child.rate"
    assert (
        mdt.rank(case, [child]).to_dict()["designs"]["child"]["lever"]["key"]
        == "designs.child.rate"
    )


def test_the_planner_builds_what_a_plugins_agent_may(tmp_path):
    (tmp_path / "miner.py").write_text(
        """import mdt
class Miner(mdt.Agent):
    def choices(self):
        return [mdt.Choice((0.0,)), mdt.Choice((15.0,))]
class Miners(mdt.AgentType):
    name = "miners"
    def build(self, name, case):
        yield Miner(name, [mdt.Resource(name, "base", case.zones[0])])
@mdt.hookimpl
def mdt_agent_types():
    return [Miners]
"""
    )
    mdt.load_plugin(tmp_path / "miner.py")
    case = tiny_case({"agents": {"own": {"type": "miners"}}, "designs.planner.limits": True})
    assert mdt.solve(case, "planner").metrics["total_capacity_mw"] == pytest.approx(15)


INDEX = pd.RangeIndex(2, name="i")
BEYOND = {
    "quadratic": lambda m, x: m.add_objective((x * x).sum(), overwrite=True),
    "SOS": lambda m, x: m.add_sos_constraints(x, sos_type=1, sos_dim="i"),
    "semi-continuous": lambda m, x: m.add_variables(5, 10, semi_continuous=True),
    "indicator": lambda m, x: m.add_indicator_constraints(
        m.add_variables(binary=True), 1, x.sum() >= 1
    ),
}


@pytest.mark.parametrize("kind", BEYOND)
def test_the_solver_refuses_what_it_cannot_solve(kind):
    with mdt.new_model() as model:
        x = model.add_variables(0, 1, coords=[INDEX])
        model.add_objective(x.sum())
        BEYOND[kind](model, x)
    with pytest.raises(mdt.SolverError, match=kind):
        mdt.Solver(model)


def test_a_masked_entry_touches_no_other_variable():
    with mdt.new_model() as model:
        x = model.add_variables(0, 1, coords=[INDEX], mask=xr.DataArray([True, False], [INDEX]))
        y = model.add_variables(7, 9)
        model.add_objective(x.sum() + y)
    solver = mdt.Solver(model)
    solver.set_bounds(x, 0, 0.5)
    solver.add_cuts([(np.ones((1, 2)), x)], 0.25)
    solution = solver.solve()
    assert (*solution[x], solution[y]) == pytest.approx((0.25, np.nan, 7), nan_ok=True)
