"""The limits in which theory says that two designs agree."""

import pytest

from economics.checks import close, holdings_of, solve
from economics.games import random_world
from economics.world import World
from support import tiny_config, tiny_traces


@pytest.mark.parametrize("seed", range(2))
def test_free_entry_with_responsive_demand_reaches_the_planners_cost(seed):
    config = tiny_config()
    config["market"]["price_cap"] = 10_000
    for strip in config["strips"].values():
        strip["responsive"] = True
    for firms in config["agents"].values():
        firms |= {"count": 1, "step": 0.1, "risk_weight": 0, "conduct": "competitive"}
        firms["max_capacity"] = 160
    world = World(config, tiny_traces(seed, scenarios=4, days=60))
    market, planner = solve(world), solve(world, "planner")
    assert market.status == "equilibrium"
    assert 1 - 1e-9 <= market.metrics["system_cost"] / planner.metrics["system_cost"] < 1.001


@pytest.mark.parametrize("seed", range(3))
def test_options_struck_at_the_cap_are_a_capacity_market(seed):
    world = random_world(seed)
    options, market = solve(world, "ro", {"designs.ro.strike": 1000}), solve(world, "cm")
    assert holdings_of(world, options) == holdings_of(world, market)
    assert dict(options.metrics) == close(dict(market.metrics))


@pytest.mark.parametrize("seed", range(3))
def test_a_strategic_reserve_leaves_prices_and_investment_alone(seed):
    world = random_world(seed)
    reserve, plain = solve(world, "sr", {"designs.sr.lole_hours": 0}), solve(world)
    assert holdings_of(world, reserve) == holdings_of(world, plain)
    assert (reserve.dataset.interval_price == plain.dataset.interval_price).all()
    assert reserve.metrics["lole_hours"] == 0
    assert (reserve.metrics["contracted_capacity_mw"] > 0) == (plain.metrics["lole_hours"] > 0)
