"""The spot market, the payments and the metrics, one interval at a time in plain loops."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from itertools import product

import numpy as np

from economics.contracts import Party, trade

ROOM = 1e-6


@dataclass
class Cleared:
    """One interval in one zone. `output` is by unit; `dropped` and `shed` are by strip."""

    row: dict
    zone: str
    price: float
    output: dict
    dropped: dict
    shed: dict
    adder: float = 0


def share_out(world, shortfall, demand, covered):
    """Shed the uninsured pro rata, and then the insured from the lowest value up."""
    tiers = defaultdict(list)
    for name in world.firm_strips:
        tiers[world.strips[name]["value"] if name in covered else -1].append(name)
    shed = dict.fromkeys(world.strips, 0.0)
    for rank in sorted(tiers):
        share = sum(world.strips[name]["share"] for name in tiers[rank])
        taken = min(shortfall, share * demand)
        shortfall -= taken
        for name in tiers[rank]:
            shed[name] = taken * world.strips[name]["share"] / share
    return shed


def merit_order(world, units, row, covered=()):
    demand = world.demand(row)
    blocks = defaultdict(dict)
    for unit in units:
        cost = world.technologies[unit.technology]["variable_cost"]
        rank = (world.cap, "3 reserve") if unit.role == "reserve" else (cost, "1 generation")
        blocks[rank][unit.name] = unit.capacity * world.availability(unit.technology, row)
    for name in world.responsive:
        strip = world.strips[name]
        blocks[strip["value"], "2 response"][name] = strip["share"] * demand
    left, price, output, dropped = demand, None, {}, {}
    for offer, kind in sorted(blocks):
        sizes = blocks[offer, kind]
        size = sum(sizes.values())
        taken = min(left, size)
        left -= taken
        if price is None and size - taken > ROOM:
            price = offer
        for name, own in sizes.items():
            (dropped if kind == "2 response" else output)[name] = taken * own / size if own else 0
    shed = share_out(world, left, demand, covered)
    return Cleared(row, "system", world.cap if price is None else price, output, dropped, shed)


def clear(world, design, units, covered=()):
    cleared = [merit_order(world, units, row, covered) for row in world.rows]
    if design == "ordc":
        for one in cleared:
            available = sum(u.capacity * world.availability(u.technology, one.row) for u in units)
            spare = max(available - world.demand(one.row), 0)
            steps = [adder for mw, adder in world.settings("ordc")["curve"] if mw >= spare - 1e-9]
            one.adder = min(world.cap - one.price, steps[0] if steps else 0)
            one.price += one.adder
    return cleared


def derating(world, design, technology):
    given = world.settings(design).get("derating", {})
    if technology in given:
        return given[technology]
    if not isinstance(world.technologies[technology]["availability"], str):
        return world.technologies[technology]["availability"]
    left = top = 0.01 * sum(world.weight(row) for row in world.rows)
    total = 0
    for demand in sorted({world.demand(row) for row in world.rows}, reverse=True):
        tied = [row for row in world.rows if world.demand(row) == demand]
        hours = sum(world.weight(row) for row in tied)
        mean = sum(world.weight(row) * world.availability(technology, row) for row in tied) / hours
        total += min(left, hours) * mean
        left -= min(left, hours)
    return total / top


def cap_payments(world, units, cleared, paid):
    """Adds traded caps to `paid`, which holds what consumers pay each unit before them."""
    settings, totals = world.settings("hedge"), defaultdict(lambda: [0, 0])
    for one in cleared:
        totals[id(one.row)][0] += one.price * (world.demand(one.row, one.zone) or 1e-30)
        totals[id(one.row)][1] += world.demand(one.row, one.zone) or 1e-30
    first = [one for one in cleared if one.zone == cleared[0].zone]
    payout = yearly(
        world, first, lambda one: max(np.divide(*totals[id(one.row)]) - settings["strike"], 0)
    )

    def bill(one):
        served = world.demand(one.row, one.zone) - sum([*one.shed.values(), *one.dropped.values()])
        return one.price * served + worth(world, one.shed) + worth(world, one.dropped)

    bills = yearly(world, cleared, bill)
    result = {s: -bills[s] - sum(own[s] for own in paid.values()) for s in world.scenarios}
    buyer = Party(result, 0, world.peak, settings["risk_weight"], settings["confidence"])
    profit, groups = with_spot(world, units, cleared, deepcopy(paid)), defaultdict(list)
    for unit in units:
        if firm := world.firms.get(unit.name):
            groups[firm["group"], firm["risk_weight"], firm["confidence"]].append(unit)
        elif unit.role == "existing" and unit.technology not in ("wind", "sun"):
            groups["plants", 0.5, 0.95].append(unit)
    firm_mw = {u.name: derating(world, "hedge", u.technology) * u.capacity for u in units}
    sellers = [
        Party(
            {s: sum(profit[u.name][s] for u in own) for s in world.scenarios},
            -sum(firm_mw[u.name] for u in own),
            0,
            *risk,
        )
        for (_, *risk), own in groups.items()
    ]
    price, sales = trade(world, buyer, sellers, payout)
    for own, seller, sold in zip(groups.values(), sellers, sales, strict=True):
        for unit, scenario in product(own if sold else (), world.scenarios):
            share = firm_mw[unit.name] / -seller.low
            paid[unit.name][scenario] += share * sold * (price - payout[scenario])


def design_payments(world, design, units, cleared):
    """What consumers pay each unit beside the spot price, by scenario."""
    paid = {unit.name: dict.fromkeys(world.scenarios, 0.0) for unit in units}
    settings = world.settings(design)
    if design in ("cm", "ro"):
        firm = {u.name: derating(world, design, u.technology) * u.capacity for u in units}
        ratio = sum(firm.values()) / settings["requirement"]
        rate = settings["net_cone"] * np.interp(ratio, *zip(*settings["curve"], strict=True))
        for unit in units:
            paid[unit.name] = dict.fromkeys(world.scenarios, rate * firm[unit.name])
    for one in cleared:
        scenario, hours = one.row["scenario"], one.row["hours"]
        for unit in (unit for unit in units if unit.zone == one.zone):
            if design == "ro":
                excess = max(one.price - settings["strike"], 0)
                paid[unit.name][scenario] -= hours * excess * firm[unit.name]
            if one.adder:
                available = unit.capacity * world.availability(unit.technology, one.row)
                paid[unit.name][scenario] += hours * one.adder * (available - one.output[unit.name])
    if design == "hedge":
        cap_payments(world, units, cleared, paid)
    return paid


def profits(world, design, units, cleared):
    """Each unit's profit before its annuity, by scenario."""
    return with_spot(world, units, cleared, design_payments(world, design, units, cleared))


def with_spot(world, units, cleared, profit):
    for unit in units:
        table = world.technologies[unit.technology]
        for scenario in world.scenarios:
            profit[unit.name][scenario] -= table["fixed_cost"] * unit.capacity
        for one in cleared:
            margin = (one.price - table["variable_cost"]) * one.output.get(unit.name, 0)
            profit[unit.name][one.row["scenario"]] += one.row["hours"] * margin
    return profit


def yearly(world, cleared, quantity):
    total = dict.fromkeys(world.scenarios, 0.0)
    for one in cleared:
        total[one.row["scenario"]] += one.row["hours"] * quantity(one)
    return total


def worth(world, by_strip, strips=None):
    names = by_strip if strips is None else strips
    return sum(world.strips[name]["value"] * by_strip[name] for name in names)


def metrics(world, design, units, cleared, covered=(), premiums=0):
    """The metrics of one zone. `premiums` is all that consumers pay the insurer in a year."""

    def expected(quantity):
        return world.mean(yearly(world, cleared, quantity))

    def running_cost(one, among):
        return sum(
            world.technologies[u.technology]["variable_cost"] * one.output[u.name] for u in among
        )

    def capacity(*roles):
        return sum(unit.capacity for unit in units if unit.role in roles)

    def full_cost(among):
        return sum(world.full_cost(unit.technology) * unit.capacity for unit in among)

    reserve = [unit for unit in units if unit.role == "reserve"]
    lost = yearly(world, cleared, lambda one: worth(world, one.shed))
    response = expected(lambda one: worth(world, one.dropped))
    energy = expected(lambda one: one.price * sum(one.output.values()))
    unserved = expected(lambda one: sum(one.shed.values()))
    consumer_cost = (
        energy
        + sum(map(world.mean, design_payments(world, design, units, cleared).values()))
        + premiums
        - expected(lambda one: worth(world, one.shed, covered))
        + full_cost(reserve)
        + expected(lambda one: running_cost(one, reserve))
        - expected(lambda one: one.price * sum(one.output[unit.name] for unit in reserve))
    )
    running = expected(lambda one: running_cost(one, units))
    prices, hours = yearly(world, cleared, lambda o: o.price), yearly(world, cleared, lambda o: 1)
    return {
        "independent_capacity_mw": capacity("independent"),
        "contracted_capacity_mw": capacity("contracted", "reserve"),
        "unserved_mwh": unserved,
        "unserved_pct": 100 * unserved / expected(lambda one: world.demand(one.row)),
        "lole_hours": expected(lambda one: sum(one.shed.values()) > ROOM),
        "lost_load_cost": world.mean(lost),
        "lost_load_cost_p95": world.p95(lost),
        "demand_response_cost": response,
        "price_mean": world.mean({s: prices[s] / hours[s] for s in world.scenarios}),
        "hours_at_cap": expected(lambda one: one.price >= world.cap),
        "energy_cost": energy,
        "consumer_cost": consumer_cost,
        "system_cost": running + full_cost(units) + world.mean(lost) + response,
    }


def strip_metrics(world, cleared, name):
    shed = yearly(world, cleared, lambda one: one.shed[name])
    share = world.strips[name]["share"]
    demand = yearly(world, cleared, lambda one: share * world.demand(one.row, one.zone))
    percent = {s: 100 * shed[s] / demand[s] if demand[s] else 0 for s in world.scenarios}
    return {
        "unserved_pct": 100 * world.mean(shed) / world.mean(demand),
        "unserved_pct_p95": world.p95(percent),
    }
