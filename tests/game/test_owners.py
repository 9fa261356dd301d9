"""Owners as labels and as players, by hand and against brute force."""

import itertools
from random import Random

import numpy as np
import pandas as pd
import pytest

import mdt
from economics import oracle
from economics.checks import STILL, check_accounts, close
from economics.games import coupled_world, random_world
from economics.programs import coupled_clearing
from economics.world import World
from mdt.testing import check_best_responses, tiny_case
from support import cli, write_case


def hand_config(**tables):
    """Demand is 95 MW. Big has 80 MW at 10 and 20 MW at 30, and a rival 50 MW at 100."""
    return {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": {"any": {"fixed_cost": 0}},
        "plants": {
            "coal": {"technology": "any", "capacity": 80, "variable_cost": 10, "owner": "Big"},
            "steam": {
                "technology": "any",
                "capacity": 20,
                "variable_cost": 30,
                "owner": "Big",
                "retire": True,
            },
            "gas": {"technology": "any", "capacity": 50, "variable_cost": 100, "owner": "Rival"},
        },
    } | tables


TRACES = pd.DataFrame({"scenario": "y", "hours": [100, 10], "demand": [95, 110]})


def hand_case(**tables):
    return mdt.load_case(hand_config(**tables), traces=TRACES)


def test_an_owner_closes_a_plant_that_pays_its_way():
    result = mdt.solve(hand_case(owners={"Big": {}}), "eom")
    big = result.to_dict()["owners"]["Big"]
    assert (result.status, big["holdings"], big["regret"]) == (
        "equilibrium",
        {"coal": 80, "steam": 0},
        0,
    )
    assert big["profit_mean"] == 110 * 80 * 90
    # Open, it would earn 10 h × 20 MW × 70, and coal would lose 100 h × 80 MW × 70.
    [note] = (note for note in result.notes if "closes steam" in note)
    assert "profit of 14,000" in note
    assert "gains it 546,000" in note
    assert result.metrics["hhi"] == pytest.approx((8000 / 130) ** 2 + (5000 / 130) ** 2)


def test_a_label_changes_no_figure():
    labelled = mdt.solve(hand_case(), "hedge")
    plain = mdt.solve(hand_case().with_overrides({"plants.*.owner": None}), "hedge")
    assert labelled.metrics | {"hhi": 0} == plain.metrics | {"hhi": 0}
    assert plain.to_dict()["owners"] == {}
    big = labelled.to_dict()["owners"]["Big"]
    assert (big["capacity_mw"], big["regret"]) == (100, None)
    assert big["profit_mean"] == 100 * 80 * 20 + 10 * (80 * 90 + 20 * 70)
    assert labelled.to_dict()["agents"]["steam"]["next_step"]["blocked_by"] is None


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("design", ["eom", "cm", "hedge"])
def test_an_owner_of_one_group_is_the_strategic_firm(design, coupled):
    case = tiny_case({"agents.*.count": 1, "agents.base.capital_charge": True}, zones=coupled)
    owned = case.with_overrides({"agents.base.owner": "Solo", "owners.Solo": {}})
    firm, owner = (mdt.solve(each, design) for each in (case, owned))
    assert owner.dataset.path_capacity_mw.equals(firm.dataset.path_capacity_mw)
    firm, owner = (
        mdt.solve(each.with_overrides(STILL), design).to_dict() for each in (case, owned)
    )
    assert owner["owners"]["Solo"]["regret"] == close(firm["agents"]["base-1"]["regret"])


def with_an_owner(world, random):
    """One company gets the first firm of each group, and most plants, of which some may close."""
    config = world.config
    for table in config["agents"].values():
        start = table["step"] * random.randint(0, 2)
        table |= {"count": 1, "conduct": "strategic", "owner": "A", "initial_capacity": start}
        table["max_capacity"] = 3 * table["step"]
    for number, plant in enumerate(config["plants"].values()):
        if random.random() < 0.8:
            plant |= {"owner": "A", "retire": number < 3 and random.random() < 0.5}
    config["owners"] = {"A": {"risk_weight": random.choice([0, 0.7]), "confidence": 0.6}}
    return World(config, world.traces)


def utilities(world, design, clear):
    """Of every combination that is allowed, from the oracles alone."""
    plants = {f"{n} (existing)": p for n, p in world.config["plants"].items() if "owner" in p}
    closable, found = [name for name, plant in plants.items() if plant["retire"]], {}
    grids = [*map(world.grid, world.firms), *([True, False] for _ in closable)]
    for choice in itertools.product(*grids):
        held = dict(zip([*world.firms, *closable], choice, strict=True))
        units = [unit for unit in world.fleet(held) if held.get(unit.name) is not False]
        profit = oracle.profits(world, design, units, clear(world, design, units))
        owned = [profit[name] for name in (*world.firms, *plants) if name in profit]
        total = {s: sum(each[s] for each in owned) for s in world.scenarios}
        found[choice] = world.utility(total, **world.config["owners"]["A"])
        for name, firm in world.firms.items():
            capital = world.technologies[firm["technology"]]["investment_cost"] * held[name]
            if firm["capital_charge"]:
                found[choice] -= world.annuity(firm["technology"]) * held[name]
            tail = world.cvar(profit[name], firm["confidence"]) - world.debt_rate * capital
            if min(world.mean(profit[name]) - world.wacc * capital, tail) < -1e-5:
                found[choice] = -np.inf
    return found, closable


def check_against_brute_force(world, design, clear=oracle.clear):
    found, closable = utilities(world, design, clear)
    for overrides in (STILL, {}):
        result = mdt.solve(mdt.load_case(world.config, overrides, traces=world.traces), design)
        check_accounts(result)
        report = result.to_dict()
        sizes = [report["agents"][name]["capacity_mw"] for name in world.firms]
        now = found[*sizes, *(report["resources"][name]["capacity_mw"] > 0 for name in closable)]
        regret = max(found.values()) - now
        expected = pytest.approx(regret, rel=1e-5, abs=30) if np.isfinite(now) else None
        assert report["owners"]["A"]["regret"] == expected
    assert (result.status, regret < 30) == ("equilibrium", True)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_each_regret_is_that_of_brute_force(seed, bounded, monkeypatch):
    if bounded:
        monkeypatch.setattr("mdt.game.portfolio.OwnerPosition._at_once", False)
    design = ["eom", "cm", "ro", "ordc"][seed % 4]
    check_against_brute_force(with_an_owner(random_world(seed, steps=5), Random(seed)), design)


@pytest.mark.parametrize(("seed", "zones", "design"), [(0, 1, "eom"), (1, 2, "cm"), (2, 2, "eom")])
def test_so_it_is_with_storage_and_zones(seed, zones, design):
    world = coupled_world(seed, zones, investors=True, intervals=4)
    for plant in list(world.config["plants"].values())[1:]:
        plant["capacity"] /= 2
    check_against_brute_force(with_an_owner(world, Random(seed + 3)), design, coupled_clearing)


PLAYER = {
    "agents.*.count": 1,
    "agents.*.step": 20,
    "agents.*.max_capacity": 40,
    "agents.peak.owner": "A",
    "agents.store.owner": "A",
    "plants.*.owner": "A",
    "plants.base.retire": True,
    "plants.base.outage_rate": 0.1,
    "outages.draws": 2,
    "owners.A": {},
}


@pytest.mark.parametrize("design", ["eom", "eim", "sr", "ordc"])
def test_a_player_is_certified_under_rules_with_storage_zones_and_draws(design):
    rules = {"market.rules": ["markup", "*", "hedge"], "designs.markup.curve": [[20, 200]]}
    case = tiny_case(PLAYER | (rules if design == "eom" else {}), storage=True, zones=True)
    check_best_responses(design, case)


def test_too_many_combinations_are_certified_nearby(monkeypatch):
    case = tiny_case(
        {"agents.*.count": 1, "agents.*.step": 2, "agents.*.owner": "A", "owners.A": {}}
    )
    whole = mdt.solve(case, "eom")
    assert whole.status == "equilibrium"
    monkeypatch.setattr("mdt.game.portfolio.ALWAYS_CERTIFIED", 1)
    nearby = mdt.solve(case, "eom")
    assert nearby.status == "local_equilibrium"
    assert nearby.message.count("every change of one holding") == 1


def test_equilibria_and_rank_say_that_their_search_is_not_complete():
    case = tiny_case(
        {"agents.*.count": 1, "agents.*.step": 20, "agents.*.owner": "A", "owners.A": {}}
    )
    listed = mdt.equilibria(case, "eom", starts=2)
    assert (len(listed), listed.complete, "owners" in listed.message) == (1, False, True)
    found = mdt.rank(case, ["sr", "planner"], workers=1)
    assert found["sr"].to_dict()["owners"]["A"]["regret"] == 0
    assert found.competitive["sr"].to_dict()["owners"]["A"]["regret"] is None


def test_an_outsiders_agent_gets_the_money_of_a_plant_that_it_holds():
    class Holder(mdt.Agent):
        def choices(self):
            return [mdt.Choice((0.0,)), mdt.Choice((20.0,))]

    class Holding(mdt.Design):
        name = "holding"

        def agents(self, case):
            yield Holder("holder", [case.plant_resource("steam")])

    case = hand_case().with_overrides({"plants.steam.retire": False})
    holder = mdt.solve(case, Holding()).to_dict()["agents"]["holder"]
    assert (holder["capacity_mw"], holder["profit_mean"]) == (20, 10 * 20 * 70)
    check_best_responses(Holding(), case)


def test_compare_and_the_saved_result_show_each_owners_change(tmp_path):
    designs = {"cm": {"requirement": 150, "net_cone": 1000}}
    path = write_case(tmp_path, hand_config(designs=designs, currency="EUR"), TRACES)
    saved, page = tmp_path / "out", tmp_path / "page.html"
    shown = cli("compare", "eom", "cm", "--case", path, "--out", saved, "--report", page).out
    assert "HHI" in shown
    assert "+100" in next(line for line in shown.splitlines() if line.startswith("Big"))
    assert "Profit by owner" in page.read_text()
    assert pd.read_csv(saved / "owners.csv").profit_mean.tolist() == [246_000, 0, 346_000, 50_000]
    assert mdt.load_result(saved)["cm"].to_dict()["owners"]["Rival"]["holdings"] == {"gas": 50}


def test_names_that_differ_only_in_case_or_spaces_are_pointed_out():
    case = hand_case().with_overrides({"plants.gas.owner": "b ig"})
    assert any("'Big' and 'b ig' differ only" in note for note in mdt.solve(case, "eom").notes)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"owners.a": {}}, r"owners.a.*owns nothing. Did you mean 'A'"),
        ({"agents.peak.count": 2}, r"agents.peak.count.*count = 1"),
        ({"agents.peak.conduct": "competitive"}, r"agents.peak.conduct.*strategic"),
        ({"owners.A.risk": 1}, r"owners.A.risk.*unknown key"),
    ],
)
def test_bad_owners_are_refused(overrides, words):
    with pytest.raises(mdt.InputError, match=words):
        tiny_case(PLAYER, storage=True).with_overrides(overrides)
