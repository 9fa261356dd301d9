"""Run mdt through its public API, and hold what it reports against the oracles."""

from collections import defaultdict
from copy import deepcopy

import numpy as np
import pytest

import mdt
from economics import oracle
from economics.brute_force import Game
from economics.programs import insurer_optimum
from economics.world import Unit

STILL = {"solver.max_rounds": 0}


def close(expected, absolute=1e-4):
    return pytest.approx(expected, rel=1e-7, abs=absolute)


def load(world, overrides=None):
    return mdt.load_case(deepcopy(world.config), overrides, traces=world.traces)


def solve(world, design="eom", overrides=None):
    return mdt.solve(load(world, overrides), design, intervals=True)


def holdings_of(world, result):
    agents = result.to_dict()["agents"]
    return {name: agents[name]["capacity_mw"] for name in world.firms}


def contracted_units(result):
    role = "reserve" if result.dataset.attrs["design"] == "sr" else "contracted"
    return [
        Unit(name, resource["technology"], resource["capacity_mw"], role, resource["zone"])
        for name, resource in result.to_dict()["resources"].items()
        if resource["role"] == "contracted"
    ]


def covered_strips(result):
    return [name for name, strip in result.to_dict()["strips"].items() if strip.get("insured")]


def check_accounts(result):
    """The identity of the accounts, in every scenario, from the entries alone."""
    data = result.dataset
    net = defaultdict(float)
    for payer, payee, amount in zip(
        data.payment_payer.values, data.payment_payee.values, data.payment.values, strict=True
    ):
        net[payer] = net[payer] - amount
        net[payee] = net[payee] + amount
    consumers = -net.pop("consumers", 0)
    net.pop("suppliers", 0)
    assert data.scenario_consumer_cost.values == close(consumers, 0.01)
    unmet = (data.scenario_lost_load_cost + data.scenario_demand_response_cost).values
    assert data.scenario_system_cost.values == close(consumers + unmet - sum(net.values()), 0.01)


def check_intervals(world, result, cleared):
    data = result.dataset
    assert data.interval_price.values[0] == close([one.price for one in cleared], 1e-6)
    for name in world.firm_strips:
        shed = data.interval_shed_mw.sel(strip=name).values[0]
        assert shed == close([one.shed[name] for one in cleared], 1e-5), name
    expected = defaultdict(float)
    for name in cleared[0].output:
        resource = world.firms[name]["group"] if name in world.firms else name
        expected[resource] = expected[resource] + np.array([one.output[name] for one in cleared])
    for resource, output in expected.items():
        found = data.interval_output_mw.sel(resource=resource).values
        assert found == close(output, 1e-5), resource


def check_firms(world, result, game):
    """Every firm's profit, regret and verdict. Returns whether they would all stay."""
    holdings, agents = holdings_of(world, result), result.to_dict()["agents"]
    for name, firm in world.firms.items():
        profit = game.profits(holdings)[name]
        capacity, regret = game.respond(holdings, name)
        assert agents[name]["profit_mean"] == close(world.mean(profit)), name
        assert agents[name]["profit_cvar"] == close(world.cvar(profit, firm["confidence"])), name
        assert agents[name]["regret"] == (None if regret is None else close(regret)), name
        assert agents[name]["settled"] == (capacity == holdings[name]), name
    return game.is_equilibrium(holdings)


def check_insurer(world, result, units, cleared):
    """The insurer's profit and regret. Returns its premiums, and whether it would stay."""
    settings, covered = world.settings("eim"), covered_strips(result)
    reported = result.to_dict()["agents"]["insurer"]
    signed = {unit.technology: unit.capacity for unit in units if unit.role == "contracted"}
    claims = oracle.yearly(world, cleared, lambda one: oracle.worth(world, one.shed, covered))
    contracts = sum(world.full_cost(name) * mw for name, mw in signed.items())
    profit = {scenario: -claims[scenario] - contracts for scenario in world.scenarios}
    mean, cvar = world.mean(profit), world.cvar(profit, settings["confidence"])
    utility = world.utility(profit, settings["risk_weight"], settings["confidence"])
    if settings["premium"] == "break-even":
        premiums = max(-mean, -cvar - settings["reserves"]) * (1 + settings["loading"])
    else:
        shares = {name: world.strips[name]["share"] for name in covered}
        premiums = world.peak * sum(settings["premium"][name] * shares[name] for name in covered)
        utility += premiums
    assert reported["profit_mean"] == close(mean + premiums, 0.01)
    assert reported["profit_cvar"] == close(cvar + premiums, 0.01)
    others = [unit for unit in units if unit.role != "contracted"]
    best = insurer_optimum(world, others, signed if settings["contracts"] == "cumulative" else {})
    assert (result.status == "infeasible") == (best is None)
    if min(mean, cvar + settings["reserves"]) + premiums < -0.01:
        assert reported["regret"] is None
        return premiums, False
    if settings["cover"] == "all" and covered != world.firm_strips:
        return premiums, False
    assert reported["regret"] == close(best - utility, 1)
    return premiums, best - utility <= 1.01


def reserve_is_least(world, holdings, reserve):
    def meets_standard(less):
        smaller = [Unit(u.name, u.technology, u.capacity - less, u.role) for u in reserve]
        cleared = oracle.clear(world, "sr", world.fleet(holdings, smaller))
        short = oracle.yearly(world, cleared, lambda one: sum(one.shed.values()) > oracle.ROOM)
        return world.mean(short) <= world.settings("sr")["lole_hours"] + 1e-9

    held = sum(unit.capacity for unit in reserve)
    return meets_standard(0) and (held == 0 or not meets_standard(1e-3))


def check_result(world, design, result):
    """Everything that a one-zone result reports, its certificate included."""
    report = result.to_dict()
    holdings, contracted = holdings_of(world, result), contracted_units(result)
    units, covered = world.fleet(holdings, contracted), covered_strips(result)
    cleared = oracle.clear(world, design, units, covered)
    check_intervals(world, result, cleared)
    check_accounts(result)
    settled = check_firms(world, result, Game(world, design, contracted))
    premiums = 0
    if design == "eim":
        premiums, stays = check_insurer(world, result, units, cleared)
        settled &= stays
    if design == "sr":
        settled &= reserve_is_least(world, holdings, contracted)
    assert (result.status == "equilibrium") == settled
    for name, value in oracle.metrics(world, design, units, cleared, covered, premiums).items():
        assert report["metrics"][name] == close(value), name
    for strip in world.firm_strips:
        for name, value in oracle.strip_metrics(world, cleared, strip).items():
            assert report["strips"][strip][name] == close(value), (strip, name)
