"""Designs that combine, subsidies, and what a rule may read."""

import numpy as np
import pytest
import xarray as xr

import mdt
from economics.by_hand import prices, solve
from economics.checks import check_accounts
from mdt.testing import check_design, tiny_case
from mdt_designs import CapacityMarket, ReserveDemandCurve
from support import tiny_config, tiny_traces


def design(name="trial", **members):
    return type("Trial", (mdt.Design,), {"name": name, "__module__": __name__, **members})()


def subsidy(*arguments, **options):
    made = mdt.Subsidy("credit", mdt.CONSUMERS, *arguments, **options)
    return design(subsidies=mdt.hookimpl(lambda self, case: [made]))


def test_a_variant_takes_each_parts_own_table_and_the_first_lever():
    tables = {"designs.both.extends": ["ordc", "cm"], "designs.cm.requirement": 70}
    case = tiny_case(tables)
    found = mdt.solve(case, "both")
    assert found.to_dict()["settings"]["cm"]["requirement"] == 70
    assert (
        found.metrics
        == mdt.solve(case, mdt.combine("ordc", CapacityMarket(requirement=70))).metrics
    )
    assert (
        mdt.combine(ReserveDemandCurve(), CapacityMarket()).lever(case).key == "designs.ordc.scale"
    )


def test_a_fallback_lever_is_used_only_if_no_other_part_has_one():
    lever = mdt.Lever("market.price_cap", 100, 900, fallback=True)
    modest, case = design(lever=mdt.hookimpl(lambda self, case: lever)), tiny_case()
    assert mdt.combine(modest, ReserveDemandCurve()).lever(case).key == "designs.ordc.scale"
    assert mdt.combine(design("plain"), modest).lever(case) == lever


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (["eim", design(shedding_order=lambda *_: [])], "each choose who is shed"),
        (["cm", "ro"], "both cm and ro pay 'capacity'"),
        (["cm", "cm"], "twice"),
        (["cm", "planner"], "benchmark"),
        (["sr", design(agents=lambda *_: [mdt.Agent("reserve operator")])], "two parties"),
    ],
)
def test_parts_that_clash_are_refused(parts, words):
    with pytest.raises((mdt.InputError, mdt.PluginError), match=words):
        mdt.solve(tiny_case(), mdt.combine(*parts))


def test_a_reserve_is_neither_counted_nor_paid_by_a_capacity_market():
    case = tiny_case(
        {"designs.cm": {"requirement": 80, "net_cone": 1000}, "designs.sr.lole_hours": 0}
    )
    both, alone = (mdt.solve(case, d).to_dict() for d in (mdt.combine("cm", "sr"), "cm"))
    assert both["metrics"]["contracted_capacity_mw"] > 0
    assert both["design_metrics"]["firm_mw"] == pytest.approx(alone["design_metrics"]["firm_mw"])
    assert both["consumer_cost_by_item"]["capacity"] == pytest.approx(
        alone["consumer_cost_by_item"]["capacity"]
    )


@pytest.mark.parametrize("parts", [("ro", "ordc"), ("hedge", "eim"), ("ordc", "hedge", "sr")])
def test_built_in_designs_combine(parts):
    check_design(mdt.combine(*parts), tiny_case({"agents.*.count": 1, "agents.*.step": 20}))


def test_a_class_with_two_parents_inherits_no_ceiling(monkeypatch):
    class Both(CapacityMarket, ReserveDemandCurve):
        name = "both"

    case, both = tiny_case(), Both(requirement=80, net_cone=1000, curve=[[15, 400]])
    whole = mdt.equilibria(case, both)
    assert whole.complete
    assert len(whole)
    monkeypatch.setattr("mdt.game.searching.exhaustive.WHOLE_GRID", 0)
    assert "states no `ceiling`" in mdt.equilibria(case, both, starts=1).message


def test_a_tax_and_a_subsidy_add_and_system_cost_keeps_the_true_cost():
    tax = design(
        "tax", subsidies=mdt.hookimpl(lambda *_: [mdt.Subsidy("tax", "state", "gas", -30)])
    )
    both = mdt.combine(subsidy("gas", np.array([5.0, 10])), tax)
    result = solve([50, 50], {"gas": (100, 50)}, both)
    assert (prices(result), result.metrics["system_cost"]) == ([75, 70], pytest.approx(5000))
    check_accounts(result)


def test_a_subsidy_for_one_role_passes_over_the_others():
    paid = mdt.solve(tiny_case(), subsidy("base", 15, role="independent")).to_dict()["payments"]
    assert {each["payee"] for each in paid if each["item"] == "credit"} <= {"base-1", "base-2"}
    assert any(each["item"] == "credit" for each in paid)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: subsidy("store", 5), "storage or a last resort"),
        (lambda: subsidy("peak", -900), "above the cap"),
        (lambda: subsidy("wnd", 5), "'wind'"),
        (lambda: subsidy("wind", np.ones(3)), "72 intervals"),
        (lambda: design(subsidy=mdt.hookimpl(lambda *_: [])), "unknown hook 'subsidy'"),
        (lambda: design(notes=mdt.hookimpl(lambda *_: "A note.")), "must yield sentences"),
    ],
)
def test_a_faulty_hook_is_explained(make, words):
    with pytest.raises(mdt.PluginError, match=words):
        mdt.solve(tiny_case({"agents.*.count": 1}, storage=True), make())


def test_a_kept_column_follows_sampled_days_and_a_trailing_sum_refuses_them():
    traces = tiny_traces(days=6)
    traces["gas"] = 2 * traces.demand
    sampled = {"traces.representative_days": 2}
    case = mdt.load_case(tiny_config(), sampled | {"traces.keep": ["gas"]}, traces=traces)
    plain = mdt.load_case(tiny_config(), sampled, traces=traces)
    reading = design(metrics=mdt.hookimpl(lambda self, o: {"gas": o.annual(o.series("gas"))}))
    found = mdt.solve(case, reading)
    assert found.to_dict()["design_metrics"]["gas"] == pytest.approx(
        2 * found.metrics["demand_mwh"]
    )
    assert found.metrics == mdt.solve(plain, "eom").metrics
    with pytest.raises(mdt.InputError, match=r"traces\.keep"):
        mdt.solve(plain, reading)
    with pytest.raises(mdt.InputError, match="representative_days"):
        mdt.solve(case, design(price=lambda self, o: o.trailing(o.clearing_price, 1)))


def test_values_by_the_cases_scenarios_stand_for_their_draws_or_are_refused():
    case = tiny_case({"plants.base.outage_rate": 0.1, "outages.draws": 2, "agents.*.count": 0})
    named = xr.DataArray([10.0, 20, 30], {"scenario": list(case.traces.scenarios)})

    def grant(amount):
        rule = design(payments=lambda self, o: [mdt.Payment("x", mdt.CONSUMERS, "fund", amount(o))])
        return mdt.solve(case, rule).to_dict()["consumer_cost_by_item"]["x"]

    assert (
        grant(lambda o: named) == grant(lambda o: o.by_scenario([10, 20, 30])) == pytest.approx(17)
    )
    with pytest.raises(mdt.PluginError, match="by_scenario"):
        grant(lambda o: o.annual(named * o.demand))


def test_a_named_array_keeps_its_name_when_clipped():
    def metrics(self, outcome):
        return {"name": outcome.price.rename("spot").clip(max=100).name}

    found = mdt.solve(tiny_case({"agents.*.count": 0}), design(metrics=mdt.hookimpl(metrics)))
    assert found.to_dict()["design_metrics"] == {"name": "spot"}
