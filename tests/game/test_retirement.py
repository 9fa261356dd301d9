"""Plants that may close."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mdt
from economics.by_hand import agent, investor, solve
from economics.checks import check_accounts
from mdt.testing import check_best_responses, tiny_case


def closing(**fixed_costs):
    return {
        f"plants__{name}__{key}": value
        for name, cost in fixed_costs.items()
        for key, value in {"retire": True, "fixed_cost": cost}.items()
    }


def test_the_greatest_loss_per_mw_closes_first_and_saves_the_other():
    plants = {"small": (40, 50), "large": (60, 50), "base": (30, 10)}
    result = solve([110, 60], plants, hours=[10, 8750], **closing(small=6000, large=5000))
    # With small closed, ten short hours pay large 9,500 per MW.
    assert [agent(result, name)["capacity_mw"] for name in ("small", "large")] == [0, 60]
    assert agent(result, "large")["profit_mean"] == pytest.approx(60 * (9500 - 5000))
    assert (result.status, result.metrics["retired_capacity_mw"]) == ("equilibrium", 40)
    assert result.to_dict()["resources"]["small (existing)"]["role"] == "existing"


def test_closing_saves_the_fixed_cost_and_no_annuity():
    sunk = {"technologies__old__investment_cost": 1e6, "technologies__old__lifetime": 10}
    free = {"finance": {"cost_of_equity": 0, "cost_of_debt": 0}}
    plants = {"old": (40, 90), "base": (100, 10)}
    result = solve([60], plants, hours=100, **closing(old=7000), **sunk, **free)
    assert result.metrics["system_cost"] == pytest.approx(60 * 100 * 10 + 40 * 1e5)
    check_accounts(result)


def test_a_plant_that_breaks_even_stays_and_a_design_can_keep_one_open():
    plants = {"old": (40, 90), "base": (100, 10)}
    assert solve([60], plants, **closing(old=0)).metrics["retired_capacity_mw"] == 0
    paid = {"requirement": 140, "net_cone": 7000, "curve": [[1, 1]]}
    kept = solve([60], plants, "cm", designs__cm=paid, **closing(old=7000))
    assert kept.metrics["retired_capacity_mw"] == 0


def test_an_entrant_can_drive_a_plant_out():
    new = investor({"variable_cost": 10, "fixed_cost": 100}, conduct="competitive")
    result = solve([90], {"old": (50, 80), "spare": (100, 80)}, hours=100, **closing(old=1), **new)
    assert agent(result, "old")["capacity_mw"] == 0
    assert result.dataset.path_agent.values.tolist()[:2] == ["start", "old"]


@settings(max_examples=8, phases=[Phase.generate])
@given(
    st.lists(st.sampled_from([2e4, 1e5, 3e5]), min_size=3, max_size=3),
    st.sampled_from(["eom", "cm", "ordc", "hedge", "sr", "eim"]),
    st.booleans(),
)
def test_no_plant_would_change_its_mind(costs, design, storage):
    plant = {"technology": "peak", "capacity": 12, "retire": True, "outage_rate": 0.1}
    plants = {f"plants.old{n}": plant | {"fixed_cost": cost} for n, cost in enumerate(costs)}
    few = {"agents.*.count": 1, "agents.base.step": 20, "agents.peak.count": 0, "outages.draws": 2}
    case = tiny_case(few | plants, storage=storage)
    # It draws up the accounts with each plant open and closed.
    check_best_responses(design, case)
    result = mdt.solve(case, design)
    owners = [each for name, each in result.to_dict()["agents"].items() if name.startswith("old")]
    assert all(owner["settled"] for owner in owners) or not result.solved
    for owner in owners if result.solved else ():
        assert owner["profit_mean"] + owner["profit_cvar"] >= -1e-6


@pytest.mark.parametrize(("fixed_cost", "kept"), [(20_000, 30), (0, 80), (1e6, 0)])
def test_the_planner_closes_any_part(fixed_cost, kept):
    plants = {"old": (80, 50), "base": (70, 10)}
    result = solve([100, 60], plants, "planner", [10, 8750], **closing(old=fixed_cost))
    assert result.metrics["retired_capacity_mw"] == pytest.approx(80 - kept)
    assert result.metrics["total_capacity_mw"] == 0
    check_accounts(result)
