"""The network kernel against the LP, which is the market's definition."""

import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mdt
from economics.games import STRIPS
from mdt.market.market import Market
from mdt.market.system import System
from mdt.model.case import drawn_case
from mdt.testing import tiny_case


def random_system(random, zones, stores, intervals=6):
    """Round numbers, so that offers tie and blocks are exactly full."""
    names, count = [f"z{number}" for number in range(zones)], 2 * random.randint(3, intervals)
    even = random.random() < 0.7

    def column(values):
        return random.choices(values, k=count)

    traces = {
        "scenario": np.repeat(["a", "b"], count // 2),
        "time": np.tile(pd.date_range("2030", periods=count // 2, freq="30min"), 2),
        "hours": 100 if even else column([50, 100, 400]),
        "wind": column([0, 0.5, 1]),
        "fuel": column([20, 40, 80]),
    } | {name: column([0, 20, 40, 60, 80, 120]) for name in names}
    technologies = {
        "wind": {"availability": "wind", "variable_cost": random.choice([0, 0, 0, -10])},
        "base": {"variable_cost": random.choice([20, 40, "fuel"])},
        "peak": {"variable_cost": random.choice([40, 80, 1000])},
    }
    pools = [(name, zone) for zone in names for name in technologies]
    for number in range(stores):
        store = {"duration": random.choice([0.5, 1, 4]), "efficiency": random.choice([0.5, 0.8, 1])}
        technologies[f"store{number}"] = {"kind": "storage", **store}
        pools.append((f"store{number}", random.choice(names)))
    pairs = [(a, b) for a in names for b in names if a < b and random.random() < 0.7]
    limits = [10, 20, [30, 0], np.inf]
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": {name: name for name in names}},
        "strips": random.choice(STRIPS),
        "technologies": technologies,
        "lines": {a + b: {"from": a, "to": b, "capacity": random.choice(limits)} for a, b in pairs},
    }
    resources = tuple(mdt.Resource(f"{name} in {zone}", name, zone) for name, zone in pools)
    if random.random() < 0.3:
        name, zone = random.choice(pools[2::3] + pools[3 * zones :])
        resources += (mdt.Resource("reserve", name, zone, "contracted", last_resort=True),)
    fleets = np.array(
        [random.choices([0, 10, 20, 40], k=len(resources)) for _ in range(3)], dtype=float
    )
    return config, pd.DataFrame(traces), resources, fleets


def with_real_supply(random, config, traces, resources, fleets):
    """Adds dams, pumped schemes, losses, neighbours, and outages of all of them."""
    zones, count = list(config["demand"]["trace"]), len(traces)
    traces["river"] = random.choices([0, 0, 5, 30], k=count)
    traces["abroad"] = random.choices([-20, 0, 20, 33.3, 40, 61.7, 80, 3000], k=count)
    traces["heat"] = random.choices([0, 0.1, 0.5], k=count)

    def failing():
        return random.choice([{}, {}, {"outage_rate": 0.25, "units": 2}, {"outage_rate": "heat"}])

    for line in config["lines"].values():
        line |= {"loss": random.choice([0, 0.03, 0.5]), **failing()}
        line |= random.choice([{}, {"availability": "wind"}])
    config["neighbours"] = {
        f"n{number}": {
            "zone": random.choice(zones),
            "price": random.choice(["abroad", "abroad", 40, {"a": 0, "b": 55}]),
            "capacity": random.choice([10, [20, 0], [5, 30]]),
            **failing(),
        }
        for number in range(random.randint(0, 2))
    }
    config["technologies"]["hydro"] = {"kind": "storage", "duration": 1, "efficiency": 0.8}
    config["technologies"]["peak"] |= {"outage_rate": random.choice([0, "heat"])}
    config["plants"] = {
        f"dam{number}": {
            "technology": "hydro",
            "zone": random.choice(zones),
            "capacity": random.choice([10, 40]),
            "duration": random.choice([0.25, 1, 3, 500]),
            "charging": random.choice([0, 0, 0.5]),
            "inflow": random.choice(["river", 4, 50]),
            **failing(),
        }
        for number in range(random.randint(0, 3))
    }
    config["outages"] = {"draws": random.choice([0, 2])}
    case = mdt.load_case(config, traces=traces)
    sizes = [
        [case.plant_capacity(n) * random.choice([1, 1, 0]) for n in case.plants] for _ in fleets
    ]
    plants = tuple(map(case.plant_resource, case.plants))
    return config, traces, resources + plants, np.c_[fleets, np.array(sizes)]


def market_of(config, traces, resources, clearing, like=None):
    case = mdt.load_case(config, {"solver.clearing": clearing}, traces=traces)
    return Market(System(case, drawn_case(case).traces, resources), like)


def assert_same(ours, theirs):
    assert ours.price == pytest.approx(theirs.price, abs=1e-6)
    for level, dropped in theirs.dropped.items():
        assert ours.dropped[level] == pytest.approx(dropped, abs=1e-4)
    for resource in range(len(ours.capacity)):
        assert ours.output(resource) == pytest.approx(theirs.output(resource), abs=1e-4)
        assert ours.margin(resource) == pytest.approx(theirs.margin(resource), abs=0.1)
    for trade in ours.system.trades:
        assert ours.traded(trade) == pytest.approx(theirs.traded(trade), abs=1e-4)
    for name, flow in theirs.variables.items():
        assert ours.variables.get(name, 0 * flow) == pytest.approx(flow, abs=1e-4), name


def hold_equal(random, zones, stores, real=False, **size):
    drawn = random_system(random, zones, stores, **size)
    *system, fleets = with_real_supply(random, *drawn) if real else drawn
    network, linear = market_of(*system, "auto"), market_of(*system, "lp")
    assert network.network is not None
    # One after another, so that each starts warm from the last.
    for fleet in fleets:
        assert_same(network.exact(fleet), linear.exact(fleet))
    if tangent := network.network.tangent(fleets[-1], []):
        # Both are found with 1e-6 MW more demand, which may cost some thousands a MWh.
        assert tangent.cost == pytest.approx(linear.tangent(fleets[-1], []).cost, abs=10)


@settings(max_examples=16, phases=[Phase.generate])
@given(st.randoms(use_true_random=True), st.integers(1, 4), st.integers(0, 3))
def test_prices_flows_lost_load_and_margins_are_the_lps(random, zones, stores):
    hold_equal(random, zones, stores)


def test_a_kind_with_constraints_of_its_own_is_cleared_by_the_lp(tmp_path):
    (tmp_path / "own.py").write_text(
        "import mdt\nfrom mdt_plugins.storage import Storage\n"
        "class Own(Storage):\n    name = 'own'\n"
        "    def dispatch(self, program, capacity): return super().dispatch(program, capacity)\n"
        "@mdt.hookimpl\ndef mdt_technology_kinds(): return [Own]\n"
    )
    mdt.load_plugin(tmp_path / "own.py")
    few = {"agents.*.count": 1, "agents.base.step": 20, "agents.peak.step": 20}
    own = tiny_case(few | {"technologies.store.kind": "own"}, storage=True)
    assert Market(System(own, own.traces, (mdt.Resource("s", "store", "system"),))).network is None
    described = mdt.solve(tiny_case(few, storage=True), "eom")
    assert mdt.solve(own, "eom").metrics == pytest.approx(described.metrics)


def test_storage_that_is_paid_to_lose_energy_gets_a_note():
    cheap = {"technologies.wind.variable_cost": -20, "plants.wind.capacity": 400}
    store = {"plants.store": {"technology": "store", "capacity": 5}, "agents.*.count": 0}
    notes = mdt.solve(tiny_case(cheap | store, storage=True), "eom").to_dict()["notes"]
    assert any("charges and discharges at once" in note for note in notes)


def test_the_merit_order_never_imports_numba():
    script = (
        "import sys, mdt, mdt.testing; mdt.compare(mdt.testing.tiny_case(), ['eom', 'eim']);"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@settings(max_examples=14, phases=[Phase.generate])
@given(st.randoms(use_true_random=True), st.integers(1, 3), st.integers(0, 2), st.booleans())
def test_so_they_are_with_dams_losses_neighbours_and_outages(random, zones, stores, all_long):
    with mock.patch("mdt.market.network.problem._LONG", 0 if all_long else 100):
        hold_equal(random, zones, stores, real=True, intervals=12)
