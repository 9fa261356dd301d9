"""The planner's prices and limits."""

import numpy as np
import pytest

import mdt
from economics.by_hand import investor, prices, solve
from economics.checks import check_accounts, load
from economics.games import coupled_world, random_world
from economics.programs import Dispatch
from economics.world import World
from mdt.testing import tiny_case


def test_a_price_between_two_offers_recovers_the_cost_exactly():
    result = solve(
        [100, 150],
        design="planner",
        hours=100,
        scenario=["usual", "high"],
        strips={"all": {"share": 1, "value": 1050}},
        traces__probabilities={"usual": 0.8, "high": 0.2},
        **investor({"fixed_cost": 30_000, "variable_cost": 50}),
    )
    assert result.metrics["total_capacity_mw"] == pytest.approx(100)
    assert prices(result) == pytest.approx([175, 1050])
    assert result.to_dict()["agents"]["planner"]["profit_mean"] == pytest.approx(0, abs=1)


def check_cost_recovery(case):
    result = mdt.solve(case, "planner", intervals=True)
    check_accounts(result)
    data, weights, built = result.dataset, case.traces.expected_hours, 0
    for name, pool in result.to_dict()["resources"].items():
        if pool["role"] == "independent" and pool["capacity_mw"] > 1e-6:
            price = data.interval_price.sel(zone=pool["zone"]).values
            output = data.interval_output_mw.sel(resource=name).values
            margin = weights @ ((price - case.variable_cost(pool["technology"])) * output)
            assert margin / pool["capacity_mw"] == pytest.approx(
                case.full_cost(pool["technology"]), 1e-5
            )
            built += 1
    return built


@pytest.mark.parametrize("coupled", [False, True])
def test_each_technology_that_it_builds_earns_its_full_cost(coupled):
    worlds = [coupled_world(s, 2, investors=True) if coupled else random_world(s) for s in range(5)]
    assert sum(check_cost_recovery(load(world)) for world in worlds) >= 5


def test_many_draws_share_their_cuts_and_still_recover_the_cost():
    case = tiny_case({"plants.base.outage_rate": 0.2, "outages.draws": 30})
    result = mdt.solve(case, "planner").to_dict()
    pools = [r for r in result["resources"].values() if r["role"] == "independent"]
    annuities = np.sum([case.annuity(pool["technology"]) * pool["capacity_mw"] for pool in pools])
    assert result["agents"]["planner"]["profit_mean"] == pytest.approx(annuities, rel=1e-6)


def test_it_keeps_to_stated_limits_only_if_asked():
    firms = investor({"fixed_cost": 1000}, count=2, max_capacity=33)
    free = solve([100], design="planner", hours=100, **firms)
    assert free.metrics["total_capacity_mw"] == pytest.approx(100)
    assert any("designs.planner.limits" in note for note in free.to_dict()["notes"])
    limited = solve([100], design="planner", hours=100, designs__planner__limits=True, **firms)
    assert limited.metrics["total_capacity_mw"] == pytest.approx(66)
    assert not any("designs.planner.limits" in note for note in limited.to_dict()["notes"])


@pytest.mark.parametrize("seed", range(4))
def test_a_vast_value_of_lost_load_leaves_no_sliver_short(seed):
    world = coupled_world(seed, 2, investors=True)
    world.config |= {"strips": {"all": {"share": 1, "value": 1e7}}, "designs": {}}
    world = World(world.config, world.traces)
    least = Dispatch(world, world.fleet(world.start), planner=True).least_cost
    found = mdt.solve(load(world), "planner").metrics["system_cost"]
    assert found == pytest.approx(least, rel=1e-7)
