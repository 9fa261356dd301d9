"""What counts as firm, the standard behind the defaults, and what a result says of a miss."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import mdt
from economics.by_hand import investor, solve
from mdt.testing import check_ceiling, tiny_case
from mdt_plugins.shaving import Pooled, Shaver

FLAT = {"requirement": 100, "net_cone": 1000, "curve": [[1, 1]]}
#: Two hours at 100 MW, and two at 80.
PEAK = [20, 20, 20, 80, 100, 100, 80, 20, 20, 20]


def times(count):
    return {"time": pd.date_range("2030", periods=count, freq="h")}


def figures(stores, design="cm", **overrides):
    """`stores` gives (MW, hours) by name."""
    for name, (mw, hours) in stores.items():
        overrides[f"technologies__{name}"] = {"kind": "storage", "duration": hours, "efficiency": 1}
        overrides[f"plants__{name}"] = {"technology": name, "capacity": mw}
    overrides = dict(sorted(overrides.items()))
    return solve(PEAK, {}, design, columns=times(10), **overrides).to_dict()


@pytest.mark.parametrize("design", ["cm", "ro", "hedge"])
@pytest.mark.parametrize(("mw", "credit"), [(10, 10), (20, 20), (40, 30), (60, 40)])
def test_the_credit_of_a_store_falls_as_it_grows(mw, credit, design):
    found = figures({"store": (mw, 2)}, design)
    assert found["design_metrics"]["derating.store"] == pytest.approx(credit / mw)
    assert found["settings"]["derating"]["store"] == pytest.approx(credit / mw)


def test_stores_are_credited_from_the_shortest_up():
    found = figures({"a_long": (10, 8), "b_short": (20, 1)})["design_metrics"]
    # The short one cuts 10 MW alone. Both could cut 30, but the long one has only 10 MW.
    assert (found["derating.b_short"], found["derating.a_long"]) == pytest.approx((0.5, 1))
    assert found["firm_mw"] == pytest.approx(20)


def test_a_stated_derating_stands_and_outages_count_once():
    stated = figures({"store": (60, 2)}, designs__cm__derating__store=0.9)
    assert stated["design_metrics"]["firm_mw"] == pytest.approx(54)
    failing = figures({"store": (10, 2)}, plants__store__outage_rate=0.2)
    assert failing["design_metrics"]["firm_mw"] == pytest.approx(8)


def test_a_store_with_a_stated_derating_takes_no_credit_from_the_others():
    found = figures({"short": (20, 1), "long": (40, 2)}, designs__cm__derating__short=0.1)
    assert found["design_metrics"]["firm_mw"] == pytest.approx(2 + 30)


@pytest.mark.parametrize("draws", [0, 3])
def test_each_plant_is_derated_by_its_own_outages(draws):
    own = {"technologies__a__outage_rate": 0.1, "plants__b__outage_rate": 0.5}
    own |= {"plants__b__technology": "a", "designs__cm": FLAT, "outages__draws": draws}
    found = solve(PEAK, {"a": (100, 5), "b": (40, 5)}, "cm", columns=times(10), **own).to_dict()
    paid = {p["payee"]: p["amount"] for p in found["payments"] if p["item"] == "capacity"}
    assert paid == pytest.approx({"a (existing)": 90_000, "b (existing)": 20_000})


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 10), min_size=3, max_size=12).filter(any),
    st.sampled_from([1, 2.5, 20]),
    st.sampled_from([0.5, 2, 30]),
    st.sampled_from([0.5, 0.9, 1]),
)
def test_the_cut_is_that_of_an_lp(demand, power, hours, efficiency):
    count, one = len(demand), np.eye(len(demand))
    config = {"market": {"price_cap": 1}, "demand": {"trace": "demand"}}
    config["strips"] = {"all": {"share": 1, "value": 1}}
    traces = pd.DataFrame({"scenario": "a", "hours": 1, "demand": demand} | times(count))
    # The columns are the peak, and then the charge, the discharge and the level.
    solved = linprog(
        np.r_[1, np.zeros(3 * count)],
        np.c_[-np.ones(count), one, -one, 0 * one],
        -np.array(demand),
        np.c_[np.zeros(count), efficiency * one, -one, np.roll(one, 1, axis=0) - one],
        np.zeros(count),
        [(None, None)] + [(0, power)] * 2 * count + [(0, power * hours)] * count,
    )
    cut = Shaver(mdt.load_case(config, traces=traces), efficiency).cut(
        Pooled(power, power, power * hours)
    )
    assert cut == pytest.approx([max(demand) - solved.fun], abs=1e-7)


@pytest.mark.parametrize("design", ["cm", "hedge"])
def test_the_ceiling_holds_beside_a_store_that_is_often_out(design):
    old = {"plants.old": {"technology": "store", "capacity": 12, "outage_rate": 0.7}}
    check_ceiling(design, tiny_case(old | {"agents.base.count": 0}, storage=True))


def test_the_standard_sets_the_default_requirement_and_price():
    firm = investor({"fixed_cost": 50_000, "variable_cost": 100}, max_capacity=0)
    result = solve([100, 90, 50], {}, "cm", [4, 4, 100], designs__cm__lole_hours=5, **firm)
    found = result.to_dict()["settings"]
    assert (found["requirement"], found["net_cone"]) == pytest.approx((90, 50_000 - 5 * 900))


def test_a_missed_requirement_and_standard_are_noted():
    notes = " ".join(solve([100, 90, 50], {"a": (70, 5)}, "cm", [2, 4, 100]).to_dict()["notes"])
    assert "requirement of 90 firm MW by 20 MW" in notes
    assert "aims at 3 hours of lost load a year and reaches 6.0" in notes
    met = solve([100, 90, 50], {"a": (90, 5)}, "cm", [2, 4, 100]).to_dict()["notes"]
    assert not any("misses" in note for note in met)


@pytest.mark.parametrize(
    ("design", "overrides", "name"),
    [
        ("cm", {"designs.cm": FLAT | {"lole_hours": 1}}, "`lole_hours`"),
        ("ro", {"designs.ro.strike": 500}, "`strike`"),
        ("eim", {"designs.eim": {"premium": 9e5, "loading": 0.2}}, "`loading`"),
        ("eom", {"market.carbon_price": 50}, "market.carbon_price"),
        ("eom", {"outages.seed": 3}, "outages.seed"),
    ],
)
def test_a_setting_with_no_effect_is_named(design, overrides, name):
    def idle(case):
        return [note for note in mdt.solve(case, design).to_dict()["notes"] if "no effect" in note]

    assert [name in note for note in idle(tiny_case(overrides))] == [True]
    assert idle(tiny_case()) == []
