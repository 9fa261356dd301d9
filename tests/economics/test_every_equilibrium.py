"""`mdt.equilibria` against a brute force over every profile."""

import pytest

import mdt
from economics.brute_force import Game
from economics.checks import check_result, load, solve
from economics.games import coupled_world, random_world
from economics.world import World
from support import tiny_config, tiny_traces

DESIGNS = ["eom", "cm", "ro", "ordc", "sr", "hedge"]


def tiny_world(seed):
    return random_world(seed, steps=4, firms=4)


def check_list(world, design):
    # A reserve changes no price, so under sr the firms' game is the one without it.
    game = Game(world, design)
    expected = game.equilibria()
    listed = mdt.equilibria(load(world), design).to_dict()
    assert listed["complete"]
    groups = list(game.totals(world.start))
    found = [tuple(entry["capacity_mw"][name] for name in groups) for entry in listed["equilibria"]]
    assert sorted(found) == sorted({tuple(game.totals(each).values()) for each in expected})
    for entry in listed["equilibria"]:
        assert {name: entry["agents"][name] for name in world.firms} in expected
    return expected


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(5))
def test_the_list_is_that_of_a_brute_force(seed, design):
    check_list(tiny_world(seed), design)


@pytest.mark.parametrize(("seed", "design"), [(29, "ordc"), (57, "eom"), (164, "cm"), (167, "ro")])
def test_a_game_with_no_equilibrium_is_said_to_have_none(seed, design):
    world = tiny_world(seed)
    assert check_list(world, design) == []
    result = solve(world, design)
    assert result.status == "cycle"
    assert "No pure equilibrium exists" in result.to_dict()["message"]
    check_result(world, design, result)


@pytest.mark.parametrize(
    ("design", "zones", "storage"), [("eim", 1, False), ("eim", 1, True), ("eim", 2, False)]
)
def test_a_search_that_is_not_exhaustive_does_not_claim_to_be(design, zones, storage):
    world = coupled_world(0, zones, storage, investors=True, intervals=4)
    world.config["designs"] = {}
    listed = mdt.equilibria(load(world), design, starts=2).to_dict()
    assert listed["complete"] is False
    assert listed["equilibria"]


@pytest.mark.parametrize("restarts", [0, 8])
@pytest.mark.parametrize(("seed", "design"), [(523, "cm"), (535, "eom")])
def test_a_search_that_cycles_still_returns_an_equilibrium_where_one_exists(seed, design, restarts):
    world = random_world(seed, steps=6, firms=4)
    *_, cycled = Game(world, design).play(world.start)
    assert cycled
    result = solve(world, design, {"solver.restarts": restarts})
    assert result.status == "equilibrium"
    check_result(world, design, result)


@pytest.mark.parametrize("design", ["cm", "ordc"])
def test_an_equilibrium_beyond_a_stretch_that_pays_nothing_is_found(design):
    config = tiny_config()
    config["designs"] = {
        "cm": {
            "requirement": 100,
            "net_cone": 1e6,
            "curve": [[3.5, 0], [4, 1], [4.5, 0]],
            "derating": {"wind": 0},
        },
        "ordc": {"curve": [[250, 0], [320, 900]]},
    }
    for firms in config["agents"].values():
        firms |= {"count": 1, "step": 20, "max_capacity": 300}
    found = check_list(World(config, tiny_traces(scenarios=2, days=1)[::4]), design)
    assert max(sum(holdings.values()) for holdings in found) > 300
