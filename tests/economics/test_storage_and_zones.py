"""Markets that storage or lines couple, against a separately written LP."""

from copy import deepcopy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from economics import oracle
from economics.brute_force import Game
from economics.checks import (
    STILL,
    check_accounts,
    close,
    contracted_units,
    holdings_of,
    solve,
)
from economics.games import coupled_world
from economics.programs import Dispatch, coupled_clearing
from economics.world import World
from support import tiny_config, tiny_traces

SHAPES = {"storage": (1, True), "zones": (3, False), "both": (2, True)}
DESIGNS = ["eom", "eim", "cm", "ro", "sr", "ordc", "hedge", "planner"]
FULL = {"solver.certify": "full"}


def cost_at_cap(world, metrics):
    """System cost with lost load valued as the operator values it."""
    return metrics["system_cost"] - metrics["lost_load_cost"] + world.cap * metrics["unserved_mwh"]


def check_dispatch(world, result, units):
    """Prices, lost load and cost are the LP's, and the reported flows are feasible."""
    data, dispatch = result.dataset, Dispatch(world, units)
    prices = {key: dispatch.price(*key) for key in dispatch.supply}
    least_cost, shed = dispatch.least_cost, dispatch.even_shedding()
    times = range(len(world.rows))
    for zone in world.zones:
        found = data.sel(zone=zone)
        assert found.interval_price.values == close([prices[t, zone] for t in times], 0.01)
        lost = found.interval_shed_mw.sel(strip=world.firm_strips).sum("strip").values
        assert lost == close([shed[t, zone] for t in times], 1e-3)
    metrics = result.metrics
    assert cost_at_cap(world, metrics) == close(least_cost)
    short = [any(shed[t, zone] > 1e-4 for zone in world.zones) for t in times]
    assert metrics["lole_hours"] == close(np.dot(short, [world.weight(r) for r in world.rows]))
    rent = sum(
        world.weight(world.rows[t])
        * dispatch.solution["flow", t, name]
        * (prices[t, line["to"]] - prices[t, line["from"]])
        for name, line in world.config["lines"].items()
        for t in times
    )
    assert metrics["congestion_rent"] == pytest.approx(rent, rel=1e-5, abs=10)


def check_storage_limits(net_output, capacity, table, length):
    """Over one cycle, some level within the store's size carries this net output."""
    assert np.abs(net_output).max() <= capacity + 1e-6
    change = length * np.where(net_output < 0, -table["efficiency"] * net_output, -net_output)
    assert change.sum() == close(0)
    assert np.ptp(change.cumsum()) <= table["duration"] * capacity + 1e-4


@pytest.mark.parametrize(
    ("seed", "shape"), [(1, "storage"), (1, "zones"), (2, "zones"), (1, "both")]
)
def test_prices_lost_load_and_rent_are_those_of_the_lp(seed, shape):
    world = coupled_world(seed, *SHAPES[shape])
    result = solve(world)
    check_dispatch(world, result, world.plants)
    check_accounts(result)
    data = result.dataset
    for unit in (unit for unit in world.plants if unit.technology == "battery"):
        for scenario in world.scenarios:
            output = data.interval_output_mw.sel(resource=unit.name)
            cycle = output.values[data.interval_scenario.values == scenario]
            check_storage_limits(cycle, unit.capacity, world.technologies["battery"], 0.5)


def test_an_lp_too_large_to_keep_loaded_gives_the_same_result(monkeypatch):
    world = coupled_world(0, zones=2, investors=True, intervals=4)
    by_lp = {"solver.clearing": "lp"}
    loaded = solve(world, "planner", by_lp)
    monkeypatch.setattr("mdt.market.lp.blocks.ROWS_KEPT_LOADED", 0)
    parked = solve(world, "planner", by_lp)
    assert parked.status == loaded.status
    assert parked.metrics == pytest.approx(loaded.metrics, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize(("seed", "shape", "design"), [(0, "zones", "eim"), (1, "both", "ordc")])
def test_the_order_of_plants_zones_and_lines_changes_nothing(seed, shape, design):
    world = coupled_world(seed, *SHAPES[shape], investors=design == "planner")
    config = deepcopy(world.config)
    for table in ("plants", "lines", "technologies"):
        config[table] = dict(reversed(config[table].items()))
    config["demand"]["trace"] = dict(reversed(config["demand"]["trace"].items()))
    first, second = solve(world, design), solve(World(config, world.traces), design)
    assert second.status == first.status
    for name, value in first.metrics.items():
        assert second.metrics[name] == pytest.approx(value, rel=1e-6, abs=1e-3), name
    for name in ("interval_price", "interval_shed_mw", "zone_lole_hours"):
        reordered = second.dataset[name].sel(zone=first.dataset.zone)
        assert reordered.values == close(first.dataset[name].values, 1e-3), name


@pytest.mark.parametrize("design", DESIGNS)
def test_the_accounts_balance_with_storage_in_every_role(design):
    world = coupled_world(0, zones=2, investors=True, intervals=4)
    buyers = {
        "designs.eim": {"technologies": ["battery", "peak"]},
        "designs.sr.technologies": ["battery"],
    }
    world.config["designs"].pop("eim")
    result = solve(world, design, buyers)
    check_accounts(result)
    units = world.fleet(holdings_of(world, result) if design != "planner" else world.start)
    if design == "planner":
        best = Dispatch(world, units, planner=True)
        assert result.metrics["system_cost"] == close(best.least_cost)
    elif design not in ("sr", "ordc"):
        dispatch = Dispatch(world, units + contracted_units(result))
        for t, zone in dispatch.supply:
            price = result.dataset.interval_price.sel(zone=zone).values[t]
            assert price == close(dispatch.price(t, zone), 0.01)


@pytest.mark.parametrize(("seed", "shape", "design"), [(0, "storage", "eom"), (1, "both", "ro")])
def test_local_and_full_certificates_hold_by_brute_force(seed, shape, design):
    world = coupled_world(seed, *SHAPES[shape], investors=True, intervals=5)
    game = Game(world, design, clear=coupled_clearing)
    for certify in ("local", "full"):
        result = solve(world, design, {"solver.certify": certify})
        holdings, agents = holdings_of(world, result), result.to_dict()["agents"]
        stays = []
        for name in world.firms:
            profit = world.mean(game.profits(holdings)[name])
            assert agents[name]["profit_mean"] == pytest.approx(profit, rel=1e-5, abs=1)
            near = [c for c in world.grid(name) if c == 0 or abs(c - holdings[name]) <= 10]
            choices = near if result.status == "local_equilibrium" else None
            stays.append(game.respond(holdings, name, choices)[0] == holdings[name])
        assert result.status != "local_equilibrium" or certify == "local"
        assert all(stays) == result.status.endswith("equilibrium"), result.status


def check_same_outcome(found, expected):
    assert holdings_of_all(found) == close(holdings_of_all(expected), 1e-3)
    for name in ("unserved_mwh", "lole_hours", "price_mean", "consumer_cost", "system_cost"):
        assert found.metrics[name] == pytest.approx(expected.metrics[name], rel=1e-6, abs=1e-3)
    for price in found.dataset.interval_price.values:
        assert price == close(expected.dataset.interval_price.values[0])


def holdings_of_all(result):
    return {name: agent["capacity_mw"] for name, agent in result.to_dict()["agents"].items()}


@pytest.mark.parametrize(
    ("seed", "clearing", "design"), [(0, "auto", "eom"), (1, "lp", "eom"), (2, "lp", "sr")]
)
def test_a_battery_of_no_size_changes_nothing(seed, clearing, design):
    plain = coupled_world(seed, storage=False, investors=True)
    battery = {
        "plants.battery": {"technology": "battery", "capacity": 0},
        "solver.clearing": clearing,
    }
    expected = solve(plain, design)
    start = {
        f"agents.{firm['group']}.initial_capacity": holdings_of(plain, expected)[name]
        for name, firm in plain.firms.items()
    }
    check_same_outcome(solve(plain, design, battery | start | FULL), expected)


@pytest.mark.parametrize(("seed", "design"), [(0, "eom"), (1, "eim"), (2, "ordc")])
def test_an_unlimited_line_makes_two_zones_one(seed, design):
    world = coupled_world(seed, zones=2, storage=False)
    world.config["designs"]["eim"] = {"technologies": ["peak"], "reserves": 1e6}
    merged = deepcopy(world.config) | {"demand": {"trace": "both"}, "lines": {}}
    for plant in merged["plants"].values():
        del plant["zone"]
    traces = world.traces.assign(both=world.traces.north + world.traces.south)
    joined = solve(world, design, {"lines.north_south.capacity": np.inf})
    check_same_outcome(joined, solve(World(merged, traces), design))
    assert joined.metrics["congestion_rent"] == close(0)


def test_sampled_days_are_cyclic_and_the_fleet_is_also_run_on_the_full_series():
    config, traces = tiny_config(), tiny_traces(scenarios=2, days=12)
    battery = {"kind": "storage", "duration": 2, "efficiency": 0.8}
    config["technologies"]["battery"] = battery
    config["plants"]["battery"] = {"technology": "battery", "capacity": 15}
    config["agents"] = {"peak": config["agents"]["peak"] | {"count": 1, "max_capacity": 90}}
    config["plants"]["base"] = {"technology": "base", "capacity": 55}
    world = World(config, traces)
    result = solve(world, "eom", {"traces.representative_days": 4})
    days = result.dataset.interval_output_mw.sel(resource="battery (existing)").values
    assert days.shape == (2 * 4 * 24,)
    assert days.max() > 1
    for day in days.reshape(-1, 24):
        check_storage_limits(day, 15, battery, 1)
    holdings = holdings_of(world, result)
    plain = solve(world, "eom", STILL | {"agents.peak.initial_capacity": holdings["peak-1"]})
    full = result.to_dict()["full_series_metrics"]
    assert full == close({name: plain.metrics[name] for name in full})
    assert full["unserved_mwh"] != result.metrics["unserved_mwh"]
    assert cost_at_cap(world, full) == close(Dispatch(world, world.fleet(holdings)).least_cost)


def insurer_utility(world, contracted):
    """Before premiums, with every strip covered and the market's own lost load."""
    shed = Dispatch(world, [*world.plants, *contracted]).even_shedding()
    cost = sum(world.full_cost(unit.technology) * unit.capacity for unit in contracted)
    profit = dict.fromkeys(world.scenarios, -cost)
    for (t, zone), mw in shed.items():
        row = world.rows[t]
        by_strip = oracle.share_out(world, mw, world.demand(row, zone), world.firm_strips)
        profit[row["scenario"]] -= row["hours"] * oracle.worth(world, by_strip)
    return world.utility(profit, 0.3, 0.9)


@pytest.mark.parametrize(("seed", "shape"), [(1, "storage")])
def test_no_nearby_portfolio_is_better_for_an_insurer_that_may_buy_storage(seed, shape):
    world = coupled_world(seed, *SHAPES[shape], intervals=5)
    world.technologies["peak"]["fixed_cost"] = 4e6
    insurer = {"technologies": ["battery", "peak"], "risk_weight": 0.3, "confidence": 0.9}
    insurer |= {"contracts": "renegotiated", "premium": 1e8, "cover": "all"}
    result = solve(world, "eim", {"designs.eim": insurer, "technologies.peak.fixed_cost": 4e6})
    check_accounts(result)
    held, reported = contracted_units(result), result.to_dict()["agents"]["insurer"]
    utility = insurer_utility(world, held)
    premiums = 1e8 * world.firm_share * world.peak
    assert 0.7 * reported["profit_mean"] + 0.3 * reported["profit_cvar"] == close(
        utility + premiums
    )
    for unit, change in product(held, (-0.5, 0.5)):
        moved = replace(unit, capacity=max(unit.capacity + change, 0))
        others = [other for other in held if other != unit]
        assert insurer_utility(world, [*others, moved]) <= utility + 2


@pytest.mark.parametrize(("seed", "technology"), [(1, "battery")])
def test_a_reserve_in_a_coupled_market_meets_its_standard_at_the_same_prices(seed, technology):
    world = coupled_world(seed, zones=2)
    standard = {"lole_hours": 0, "technologies": [technology]}
    reserve, plain = solve(world, "sr", {"designs.sr": standard}), solve(world)
    assert plain.metrics["lole_hours"] > 0
    assert (reserve.status, reserve.metrics["lole_hours"]) == ("equilibrium", 0)
    assert reserve.dataset.interval_price.values == close(plain.dataset.interval_price.values)
    check_accounts(reserve)
