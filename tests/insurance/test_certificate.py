"""The insurer's certificate where the market does not spare its claims, and what that rests on."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

import mdt
from economics import oracle
from economics.by_hand import agent, solve
from economics.checks import STILL
from economics.checks import solve as solve_world
from economics.games import coupled_world
from economics.programs import Dispatch
from economics.world import Unit, World
from mdt.game.game import Game
from mdt.game.turn import Turn
from mdt.testing import tiny_case
from mdt_designs import EnergyAndInsurance

HALVES = {"high": {"share": 0.5, "value": 9000}, "low": {"share": 0.5, "value": 1500}}


def beside_a_store(demand, contract, design="eim", **overrides):
    """Two hours on 40 MW of plant, with a store that loses half. Only the high strip is covered."""
    return solve(
        demand,
        {"gas": (40, 10)},
        design,
        columns={"time": pd.date_range("2030-01-01", periods=2, freq="h")},
        strips=HALVES,
        technologies__peak={"fixed_cost": contract, "variable_cost": 50},
        technologies__store={"kind": "storage", "duration": 1, "efficiency": 0.5},
        plants__store={"technology": "store", "capacity": 40},
        designs__eim={"technologies": ["peak"], "cover": ["high"], "contracts": "renegotiated"},
        **overrides,
    )


@pytest.mark.parametrize("clearing", ["auto", "lp"])
def test_a_choice_is_certified_though_shedding_the_uninsured_to_charge_would_be_cheaper(clearing):
    # The high strip needs 10 MW more in the second hour. If the low one were shed in the first to
    # charge the store, 10/3 MW would do. But the market would not do that.
    result = beside_a_store([60, 100], 3000, solver__clearing=clearing)
    assert (result.status, agent(result, "insurer")["capacity_mw"]) == (
        "equilibrium",
        approx(10, abs=1e-3),
    )


def test_a_local_certificate_bounds_what_a_distant_choice_could_gain():
    result = beside_a_store([60, 100], 3000, solver__certify="local")
    assert result.status == "local_equilibrium"
    bound = result.message.partition("None gains it more than ")[2].removesuffix(" a year.")
    assert float(bound.replace(",", "")) == approx(3000 * (10 - 10 / 3), abs=2)


def test_the_best_choice_may_lie_beyond_mw_that_do_not_pay():
    # A MW saves 9,000 and costs 10,000, until 20 MW end the first hour's shortage. Each then also
    # charges the store and saves 13,500, until the last claim goes at 46 2/3 MW.
    found = beside_a_store([60, 200], 10_000)
    assert (found.status, agent(found, "insurer")["capacity_mw"]) == (
        "equilibrium",
        approx(140 / 3, abs=1e-3),
    )


def test_a_proof_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr("mdt_plugins.insurer.proof._MOST_STEPS", 0)
    assert beside_a_store([60, 100], 3000).status == "local_equilibrium"


def best_on_a_grid(world, technology):
    """The insurer's greatest utility on the oracle's dispatch, over every cover and some MW."""
    settings, names, best = world.settings("eim"), world.firm_strips, 0.0
    for mw in (0, 3, 7, 12, 20, 30, 45):
        own = Unit("own", technology, mw, "contracted")
        shed = Dispatch(world, [*world.plants, own]).even_shedding()
        for covered in (c for size in range(len(names)) for c in combinations(names, size + 1)):
            income = sum(settings["premium"][n] * world.strips[n]["share"] for n in covered)
            profit = dict.fromkeys(
                world.scenarios, income * world.peak - world.full_cost(technology) * mw
            )
            for (t, zone), lost in shed.items():
                row = world.rows[t]
                by_strip = oracle.share_out(world, lost, world.demand(row, zone), covered)
                profit[row["scenario"]] -= row["hours"] * oracle.worth(world, by_strip, covered)
            best = max(best, world.mean(profit))
    return best


def thin_world(seed, technology):
    world = coupled_world(seed, intervals=5)
    world.config["technologies"][technology]["fixed_cost"] = 1e6
    premium = {name: 4e6 if name == "high" else 1e3 for name in world.firm_strips}
    settings = {"premium": premium, "technologies": [technology], "reserves": 1e12}
    world.config["designs"]["eim"] = settings
    return World(world.config, world.traces)


@pytest.mark.parametrize(("seed", "technology"), [(1, "peak"), (31, "battery")])
def test_no_choice_on_a_grid_beats_the_certified_one(seed, technology):
    world = thin_world(seed, technology)
    assert solve_world(world, "eim", {"solver.certify": "local"}).status == "local_equilibrium"
    result = solve_world(world, "eim")
    profit = agent(result, "insurer")["profit_mean"]
    assert (result.status, profit >= best_on_a_grid(world, technology) - 1) == ("equilibrium", True)
    # It starts with no cover and no profit, so its regret there is all of that profit.
    assert agent(solve_world(world, "eim", STILL), "insurer")["regret"] == approx(profit, abs=2)


def test_the_insurer_counts_on_another_parts_reserve():
    # The reserve of 20 MW ends the first hour's shortage, and leaves 40 MW of the second's.
    reserve = {"designs__sr": {"lole_hours": 1, "technologies": ["peak"]}}
    result = solve(
        [60, 100],
        {"gas": (40, 10)},
        mdt.combine("sr", "eim"),
        strips=HALVES,
        technologies__peak={"fixed_cost": 5000, "variable_cost": 50},
        designs__eim={"technologies": ["peak"], "premium": 1e4, "cover": "all"},
        **reserve,
    )
    assert (result.status, result.metrics["contracted_capacity_mw"]) == ("equilibrium", approx(20))
    assert result.to_dict()["consumer_cost_by_item"]["compensation"] == approx(-40 * 1500)
    with_store = beside_a_store([70, 160], 9500, mdt.combine("sr", "eim"), **reserve)
    assert with_store.status == "equilibrium"


def turn_at(case, mw):
    """The insurer's turn, with each firm at this many MW."""
    game = Game(case, EnergyAndInsurance(technologies=["peak", "wind"]).resolve(case))
    state = (*(mdt.Choice((mw,)) for _ in game.investors), game.start[-1])
    return Turn(game, len(state) - 1, state, False)


TRADE = {"neighbours.west": {"price": "gas", "capacity": [3, 5]}, "plants.base.capacity": 10}


@pytest.mark.parametrize("counted", [["essential"], ["essential", "ordinary"]])
def test_the_tangents_of_one_zone_are_the_lps(counted):
    turns = [turn_at(tiny_case(TRADE | {"solver.clearing": way}), 1.3) for way in ("auto", "lp")]
    for quick, slow in (
        [turn.least_cost([4.1, 2], counted, running_costs=False) for turn in turns],
        [turn.market_cost([4.1, 2], dict.fromkeys(counted, 70)) for turn in turns],
    ):
        assert quick.cost.any()
        for part in ("cost", "per_mw", "per_strip"):
            assert getattr(quick, part) == approx(getattr(slow, part), rel=1e-7, abs=1e-3)


@pytest.mark.parametrize("storage", [False, True])
def test_a_tangent_carried_over_is_a_lower_bound_and_exact_for_a_small_move(storage):
    case, counted = tiny_case(storage=storage), ["essential", "ordinary"]
    tangent = turn_at(case, 2.013).least_cost([5, 0], counted, running_costs=False)
    for mw, is_exact in ((2.014, True), (9, False)):
        turn = turn_at(case, mw)
        carried, actual = turn.carry_over(tangent), turn.least_cost([5, 0], counted, False)
        assert (carried.cost <= actual.cost + 1e-3).all()
        assert np.allclose(carried.cost, actual.cost, 0, 1e-3) == is_exact


def test_a_tangent_from_before_any_store_says_nothing_once_one_is_built():
    case = tiny_case(storage=True)
    assert turn_at(case, 5).carry_over(turn_at(case, 0).least_cost([0, 0], ["essential"])) is None
    with pytest.raises(mdt.PluginError, match="penalties of 0 or more"):
        turn_at(case, 0).market_cost([0, 0], {"vital": 1})
