"""Long stores, and answers that start from those of other fleets and other markets."""

import numpy as np
import pandas as pd
import pytest

import mdt
from market.test_network import assert_same, market_of
from mdt.game.game import Game
from mdt.loading.designs import find_design
from mdt.testing import tiny_case

POOLS = ("base", "south"), ("peak", "north"), ("battery", "north")


def two_dams(seed, intervals=480, hours=(50, 55)):
    """A wet season and a dry one, which fill and empty dams that hold a hundred intervals."""
    random, turn = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, intervals)
    day = np.sin(np.arange(intervals) * np.pi / 24)
    traces = pd.DataFrame(
        {
            "time": pd.date_range("2030", periods=intervals, freq="30min"),
            "hours": 8760 / intervals,
            "north": 60 + 25 * day + 30 * random.random(intervals),
            "south": 130 - 70 * np.sin(turn) + 40 * day + 30 * random.random(intervals),
            "river": 28 * (np.sin(turn) > 0),
            "abroad": random.lognormal(4, 0.5, intervals).round(2),
        }
    )
    dam = {"technology": "hydro", "zone": "south", "charging": 0, "inflow": "river"}
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": {"north": "north", "south": "south"}},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": {
            "base": {"variable_cost": 40},
            "peak": {"variable_cost": 90},
            "hydro": {"kind": "storage", "duration": 50, "efficiency": 1},
            "battery": {"kind": "storage", "duration": 2, "efficiency": 0.85},
        },
        "plants": {
            "first": dam | {"capacity": 30, "duration": hours[0]},
            "second": dam | {"capacity": 35, "duration": hours[1]},
        },
        "lines": {"link": {"from": "south", "to": "north", "capacity": 60, "loss": 0.03}},
        "neighbours": {"east": {"zone": "south", "price": "abroad", "capacity": 20}},
    }
    case = mdt.load_case(config, traces=traces)
    pools = (mdt.Resource(name, name, zone) for name, zone in POOLS)
    return config, traces, (*map(case.plant_resource, case.plants), *pools)


def fleet(base, peak, battery):
    return np.array([30.0, 35.0, base, peak, battery])


def test_long_dams_that_fill_empty_and_share_a_value_are_the_lps_fleet_after_fleet():
    system = two_dams(0)
    network, linear = market_of(*system, "auto"), market_of(*system, "lp")
    assert len(network.network.arcs.long_holds) == 2
    for sizes in [(150, 60, 0), (150, 70, 0), (160, 70, 10), (110, 50, 20), (150, 70, 0)]:
        ours = network.exact(fleet(*sizes))
        assert_same(ours, linear.exact(fleet(*sizes)))
    level = ours.variables["first (existing): level_mwh"]
    assert (level.min(), level.max()) == pytest.approx((0, 1500))
    dams = network.network.arcs.long_holds["tail"]
    first, second = network.network.solved(fleet(*sizes)).log_price[dams]
    assert (first == second).any()
    assert len(set(first)) > 1


def test_ties_are_settled_for_a_fleet_that_the_market_has_since_left():
    system = two_dams(1, intervals=200)
    network, first, second = market_of(*system, "auto"), fleet(110, 40, 20), fleet(160, 70, 10)
    ours = network.exact(first)
    assert sum(ours.dropped.values()).any()
    network.exact(second).output(0)
    assert_same(ours, market_of(*system, "auto").exact(first))


@pytest.mark.parametrize(
    "change",
    [
        {"market": {"price_cap": 95}},
        {"outages": {"draws": 1, "seed": 5}},
        {"strips": {"all": {"share": 1, "value": 70, "responsive": True}}},
    ],
)
@pytest.mark.parametrize("capacity", [60, np.inf])
def test_markets_that_take_turns_with_one_warm_start_give_their_own_answers(change, capacity):
    config, traces, resources = two_dams(2, intervals=200)
    config["outages"] = {"draws": 1}
    config["lines"]["link"] |= {"capacity": capacity, "outage_rate": 0.2, "repair_hours": 5}
    systems = [(config, traces, resources), (config | change, traces, resources)]
    first = market_of(*systems[0], "auto")
    markets = first, market_of(*systems[1], "auto", like=first)
    for sizes in [(120, 50, 10), (130, 50, 0)]:
        for market, system in zip(markets, systems, strict=True):
            alone = market_of(*system, "auto").exact(fleet(*sizes))
            assert_same(market.exact(fleet(*sizes)), alone)
    # Other outages of an unlimited line need a start of their own.
    shared = markets[0].network.arcs.limit is markets[1].network.arcs.limit
    assert shared != (capacity == np.inf and "outages" in change)


def test_a_game_at_another_cap_starts_from_the_last_and_shares_its_outages(monkeypatch):
    monkeypatch.setattr("mdt.market.market._LARGE", 0)
    failing = {"outages.draws": 2, "technologies.wind.outage_rate": 0.1}
    markets = {}

    def opened(change):
        case = tiny_case(failing | change, storage=True, zones=True)
        market = Game(case, find_design(case, "eom"), markets=markets).market
        sizes = np.where(market.system.is_plant, market.system.existing, 20.0)
        return market, market.exact(sizes).price, market.network.work

    first, price, cold = opened({})
    capped, _, warm = opened({"market.price_cap": 900})
    assert capped.system.histories is first.system.histories
    assert warm < cold / 2
    assert "stack" not in vars(first)
    again, same, _ = opened({})
    assert again is first
    assert (same == price).all()
    assert opened({"outages.seed": 7})[0].system.histories is not first.system.histories


def test_less_spare_than_the_extra_demand_sets_the_price_and_leaves_the_dispatch_exact():
    """Prices are for 1e-6 MW more in 24 intervals, which the cheap plant's 1e-5 MW cannot give."""
    demand = np.r_[100 - 1e-5, np.full(23, 100.0)]
    time = pd.date_range("2030", periods=24, freq="h")
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": {
            "base": {"variable_cost": 10},
            "peak": {"variable_cost": 90},
            "store": {"kind": "storage", "duration": 4, "efficiency": 1},
        },
    }
    traces = pd.DataFrame({"time": time, "hours": 365, "demand": demand})
    resources = tuple(mdt.Resource(name, name, "system") for name in config["technologies"])
    dispatch = market_of(config, traces, resources, "auto").exact(np.array([100.0, 50, 10]))
    assert (dispatch.price == 90).all()
    assert dispatch.output(0).ravel() == pytest.approx(demand, abs=1e-9, rel=0)
    assert not dispatch.output(2).any()
