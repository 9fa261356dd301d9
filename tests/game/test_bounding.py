"""The certificate from few fleets, against brute force, and one search for every market."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mdt
from economics.brute_force import Game
from economics.checks import STILL, holdings_of, load, solve
from economics.games import coupled_world
from economics.programs import coupled_clearing
from economics.world import World
from mdt.market.network.clearing import Network
from mdt.testing import check_best_responses, tiny_case
from support import SHARED, needs_shared, tiny_config, tiny_traces

DESIGNS = ["eom", "eim", "cm", "ro", "sr", "ordc", "hedge"]


@settings(max_examples=8, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from(["eom", "cm", "ro"]), st.data())
def test_each_regret_is_that_of_a_separate_brute_force(seed, zones, design, data):
    world = coupled_world(seed, zones, investors=True, intervals=4)
    for table in world.config["agents"].values():
        table["initial_capacity"] = 5 * data.draw(st.integers(0, 6))
    world = World(world.config, world.traces)
    agents = solve(world, design, STILL).to_dict()["agents"]
    game = Game(world, design, clear=coupled_clearing)
    for name in world.firms:
        capacity, regret = game.respond(world.start, name)
        assert agents[name]["settled"] == (capacity == world.start[name])
        assert agents[name]["regret"] == (regret and pytest.approx(regret, rel=1e-5, abs=30))


@pytest.mark.parametrize("design", ["eom", "cm", "ordc", "hedge"])
def test_a_fine_grid_is_pruned_to_the_best_of_all_its_sizes(design):
    fine = {"agents.*.count": 1, "agents.peak.step": 4, "agents.store.step": 1.5}
    check_best_responses(design, tiny_case(fine | {"agents.base.step": 20}, storage=True))


def test_few_of_a_fine_grids_fleets_are_cleared(monkeypatch):
    cleared, clear = set(), Network.clear

    def spy(self, fleet, exact):
        cleared.add(fleet.tobytes())
        return clear(self, fleet, exact)

    monkeypatch.setattr(Network, "clear", spy)
    fine = STILL | {"agents.*.count": 1, "agents.*.step": 0.1}
    mdt.solve(tiny_case(fine, zones=True), "eom")
    assert 0 < len(cleared) < 800 / 5


@pytest.mark.parametrize("design", DESIGNS)
def test_a_negligible_battery_changes_no_move(design):
    config = tiny_config()
    config["technologies"]["battery"] = {"kind": "storage", "duration": 2, "efficiency": 0.9}
    battery = {"plants.battery": {"technology": "battery", "capacity": 0.001}}
    plain, coupled = (
        mdt.solve(mdt.load_case(config, each, traces=tiny_traces()), design)
        for each in ({}, battery)
    )
    assert coupled.status == plain.status == "equilibrium"
    sizes = plain.dataset.agent_capacity_mw.values
    assert coupled.dataset.agent_capacity_mw.values == pytest.approx(sizes, abs=0.01)
    firms = [[a for a in r.dataset.path_agent.values if "-" in a] for r in (plain, coupled)]
    assert firms[0] == firms[1]


@pytest.mark.parametrize(("seed", "zones", "design"), [(0, 1, "eom"), (3, 2, "cm"), (5, 2, "eom")])
def test_the_list_with_storage_and_zones_is_that_of_a_brute_force(seed, zones, design):
    world = coupled_world(seed, zones, investors=True, intervals=4)
    for table in world.config["agents"].values():
        table["step"] = 10
    world = World(world.config, world.traces)
    listed = mdt.equilibria(load(world), design)
    assert listed.complete
    found = [{name: entry["agents"][name] for name in world.firms} for entry in listed]
    expected = Game(world, design, clear=coupled_clearing).equilibria()
    assert sorted(map(str, found)) == sorted(
        str({name: float(mw) for name, mw in each.items()}) for each in expected
    )
    assert holdings_of(world, solve(world, design)) in expected


@needs_shared
def test_the_measured_case_with_storage():
    result = mdt.solve(mdt.load_case(SHARED / "cases" / "storage-measured.toml"), "eom")
    assert result.status == "equilibrium"
    held = [225, 250, 250, 250, 250, 225, 225, 200, 275, 0]
    assert result.dataset.agent_capacity_mw.values.tolist() == held
    assert result.metrics["system_cost"] == pytest.approx(698_878_601.03, abs=0.1)
    assert result.metrics["unserved_mwh"] == pytest.approx(17_457.39, abs=0.01)
    assert result.metrics["lole_hours"] == pytest.approx(81.117, abs=0.001)
