"""Seeded random games in one zone, against brute force and monolithic programs."""

import pytest

from economics.brute_force import Game
from economics.checks import (
    STILL,
    check_accounts,
    check_result,
    close,
    contracted_units,
    holdings_of,
    solve,
)
from economics.games import random_world
from economics.programs import Dispatch
from economics.world import Unit

DESIGNS = ["eom", "eim", "cm", "ro", "sr", "ordc", "hedge"]


def moves_of(world, result):
    groups = list(world.config["agents"])
    data = result.dataset
    totals = data.path_capacity_mw.sel(resource=groups).values
    return [
        (agent, dict(zip(groups, row, strict=True)))
        for agent, row in zip(data.path_agent.values, totals, strict=True)
    ][1:]


def check_path(world, design, result):
    """Firms move in file order until they rest; only then does the design's own agent move."""
    moves, holdings, contracted, done = moves_of(world, result), world.start, [], 0
    while True:
        holdings, expected, cycled = Game(world, design, contracted).play(holdings)
        if cycled:
            return
        if done == len(moves) and result.status == "cycle":
            return
        assert moves[done : done + len(expected)] == expected
        done += len(expected)
        if done == len(moves):
            assert holdings_of(world, result) == holdings or result.status == "cycle"
            return
        assert moves[done][0] not in world.firms
        done += 1
        held = result.dataset.path_capacity_mw.isel(move=done)
        contracted = [
            Unit(unit.name, unit.technology, held.sel(resource=unit.name).item(), unit.role)
            for unit in contracted_units(result)
        ]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(7))
def test_the_search_its_path_and_its_certificate(seed, design):
    world = random_world(seed)
    result = solve(world, design, {"solver.restarts": 0})
    check_result(world, design, result)
    check_path(world, design, result)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(10, 12))
def test_regret_away_from_equilibrium(seed, design):
    world = random_world(seed)
    result = solve(world, design, STILL)
    assert holdings_of(world, result) == world.start
    check_result(world, design, result)


@pytest.mark.parametrize("seed", range(14, 21))
def test_an_insurer_facing_a_fixed_fleet_finds_the_optimum_of_the_whole_milp(seed):
    world = random_world(seed)
    world.config["plants"]["base"] = {"technology": "base", "capacity": 60}
    world.config["agents"] = {}
    world = type(world)(world.config, world.traces)
    result = solve(world, "eim")
    assert result.status in ("equilibrium", "infeasible")
    check_result(world, "eim", result)


@pytest.mark.parametrize("seed", range(5))
def test_the_planner_finds_the_optimum_of_the_whole_lp(seed):
    world = random_world(seed)
    result = solve(world, "planner")
    assert result.status == "optimal"
    best = Dispatch(world, world.fleet(world.start), planner=True)
    assert result.metrics["system_cost"] == close(best.least_cost)
    check_accounts(result)


def test_only_a_renegotiating_insurer_drops_capacity():
    drops = {}
    for contracts in ("cumulative", "renegotiated"):
        world = random_world(14)
        world.settings("eim")["contracts"] = contracts
        result = solve(world, "eim", {"solver.restarts": 0})
        check_result(world, "eim", result)
        signed = result.dataset.path_capacity_mw.sel(resource="peak (insurer)")
        drops[contracts] = bool((signed.diff("move") < -1e-6).any())
    assert drops == {"cumulative": False, "renegotiated": True}


def test_a_search_cut_short_says_so():
    world = random_world(3)
    assert solve(world).dataset.attrs["rounds"] > 2
    result = solve(world, "eom", {"solver.max_rounds": 1})
    assert result.status == "round_limit"
    check_result(world, "eom", result)
