"""Traded caps: the market in the contract, and the game around it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import mdt
from economics.by_hand import solve
from economics.checks import check_accounts
from mdt.testing import tiny_case
from mdt_designs.hedge import _consumers_cost
from mdt_plugins.trading import clear
from support import SHARED, needs_shared


def greatest_welfare(results, payout, limits, risks, chances, wanted=0.0):
    """The LP, with `wanted` MW going to an outsider. Columns: positions, thresholds, losses."""
    count, years = results.shape
    weight = np.array([risk.risk_weight for risk in risks])
    tails = np.outer(weight / [1 - risk.confidence for risk in risks], chances)
    each = np.repeat(np.eye(count), years, axis=0)
    solved = linprog(
        np.r_[(weight - 1) * (chances @ payout), -weight, tails.ravel()],
        np.c_[-each * np.tile(payout, count)[:, None], each, -np.eye(count * years)],
        results.ravel(),
        [np.r_[np.ones(count), np.zeros(count + count * years)]],
        [-wanted],
        [(0, limits[0])]
        + [(-mw, 0) for mw in limits[1:]]
        + [(None, None)] * count
        + [(0, None)] * results.size,
    )
    return (1 - weight) @ results @ chances - solved.fun


@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_the_trade_is_the_lps_and_no_party_wants_another_position(random):
    count, years = random.randint(2, 5), random.randint(1, 6)
    chances = np.array(random.choices([1, 1, 4], k=years), dtype=float)
    chances /= chances.sum()
    payout = np.array(random.choices([0, 0, 2, 5, 9], k=years), dtype=float)
    limits = np.array(random.choices([0, 10, 20, 40], k=count), dtype=float)
    limits[1] += 10
    exposure = np.r_[-30, random.choices([0, 10, 30], k=count - 1)]
    noise = np.array(random.choices([0, 0, 20, -50], k=count * years)).reshape(count, years)
    results = np.outer(exposure, payout) + noise
    risks = [mdt.Risk(random.choice([0, 0.5, 1]), random.choice([0.5, 0.95])) for _ in limits]
    trade = clear(results[None], payout[None], limits[None], risks, chances)
    price, positions = trade.price[0], np.r_[trade.sold.sum(), -trade.sold[0]]

    def utility(party, position):
        return risks[party].utility(results[party] + position * (payout - price), chances)

    game = results, payout, limits, risks, chances
    best = greatest_welfare(*game)
    assert sum(map(utility, range(count), positions)) == pytest.approx(best, abs=1e-5)
    assert price == pytest.approx((best - greatest_welfare(*game, wanted=1e-3)) / 1e-3, abs=1e-3)
    for party, position in enumerate(positions):
        others = np.linspace(0, -limits[party] if party else limits[0], 21)
        assert others.min() - 1e-6 <= position <= others.max() + 1e-6
        assert max(utility(party, other) for other in others) <= utility(party, position) + 1e-5
    # Of equally good trades, it is the least.
    if positions[0] > 0.01:
        less = np.r_[positions[0] - 0.01, limits[1:]]
        assert greatest_welfare(results, payout, less, risks, chances) < best - 1e-7


def test_equally_willing_sellers_sell_the_same_share_of_their_limits():
    payout, averse, neutral = np.array([[0.0, 10]]), mdt.Risk(0.5), mdt.Risk()
    results, limits = np.array([[[0, -300.0], [0, 0], [5, 0]]]), np.array([[100.0, 20, 40]])
    trade = clear(results, payout, limits, [averse, neutral, neutral], np.array([0.5, 0.5]))
    assert (trade.price[0], *trade.sold[0]) == pytest.approx((5, 10, 20))


def test_by_hand_a_plant_that_is_sold_out_gets_the_consumers_price():
    strike = {"designs__hedge__strike": 300, "scenario": ["calm", "short"]}
    found = solve([50, 120], {"gas": (100, 50)}, "hedge", 10, **strike).to_dict()
    # It pays 7,000 in the short year, which consumers weigh at three quarters.
    assert found["design_metrics"]["contract_price"] == pytest.approx(5250)
    assert found["design_metrics"]["contracts_mw"] == pytest.approx(100)
    assert found["consumer_cost_by_item"]["cap premiums"] == pytest.approx(525_000)
    assert found["consumer_cost_by_item"]["cap payouts"] == pytest.approx(-350_000)


def test_with_no_seller_there_is_no_price():
    wind = {"technologies__wind__availability": "wind", "columns": {"wind": [1, 0.2]}}
    found = solve([50, 50], {"wind": (100, 0)}, "hedge", scenario=["a", "b"], **wind).to_dict()
    assert found["design_metrics"]["contract_price"] is None
    assert found["design_metrics"]["contracts_mw"] == 0


@pytest.mark.parametrize("zones", [False, True])
def test_with_nobody_averse_to_risk_it_is_the_energy_only_market(zones):
    neutral = {"agents.*.risk_weight": 0, "designs.hedge.risk_weight": 0}
    case = tiny_case(
        neutral | {"plants.base.capacity": 0, "agents.*.max_capacity": 30}, zones=zones
    )
    hedged = mdt.solve(case, "hedge")
    found = hedged.to_dict()["design_metrics"]
    assert found["contract_price"] == pytest.approx(found["expected_payout"])
    assert found["expected_payout"] > found["contracts_mw"] == 0
    assert hedged.metrics == pytest.approx(mdt.solve(case, "eom").metrics)
    check_accounts(hedged)


def test_consumers_weigh_energy_lost_load_and_response():
    class Probe(mdt.Design):
        name = "probe"

        @mdt.hookimpl
        def metrics(self, outcome):
            return {"cost": _consumers_cost(outcome)}

    second = {"strips.ordinary.share": 0.45, "agents.peak.count": 1}
    second["strips.willing"] = {"share": 0.1, "value": 100, "responsive": True}
    found = mdt.solve(tiny_case(second, storage=True, zones=True), Probe()).to_dict()
    parts = [found["metrics"][f"{key}_cost"] for key in ("energy", "lost_load", "demand_response")]
    assert min(parts) > 0
    assert found["design_metrics"]["cost"] == pytest.approx(sum(parts))


@needs_shared
@pytest.mark.parametrize(
    ("firms", "mw", "price", "lole"),
    [
        ({"conduct": "competitive"}, 2325, 83_427, 29.6),
        ({"max_capacity": 1200}, 2075, 195_026, 81.9),
    ],
)
def test_the_measured_case(firms, mw, price, lole):
    overrides = {f"agents.*.{key}": value for key, value in firms.items()}
    path = SHARED / "cases" / "south-australia-measured.toml"
    found = mdt.solve(mdt.load_case(path, overrides | {"designs.hedge.strike": 300}), "hedge")
    assert (found.status, found.metrics["total_capacity_mw"]) == ("equilibrium", mw)
    assert found.to_dict()["design_metrics"]["contract_price"] == pytest.approx(price, abs=0.5)
    assert found.metrics["lole_hours"] == pytest.approx(lole, abs=0.05)
