"""Prices, dispatch, shedding and each design's payments, against answers worked on paper."""

import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from economics.by_hand import TWO_STRIPS, agent, investor, output, prices, shed, solve
from economics.checks import check_accounts

both_ways = pytest.mark.parametrize("clearing", ["auto", "lp"])


@both_ways
def test_a_block_that_is_exactly_full_does_not_set_the_price(clearing):
    demand = [0, 49.99, 50, 79.99, 80, 81]
    result = solve(demand, {"cheap": (50, 10), "dear": (30, 40)}, solver__clearing=clearing)
    assert prices(result) == approx([10, 10, 40, 40, 1000, 1000])
    assert shed(result, "all") == approx([0, 0, 0, 0, 0, 1])
    assert (result.metrics["hours_at_cap"], result.metrics["lole_hours"]) == (2, 1)


@both_ways
def test_equal_offers_share_in_proportion_to_what_is_available(clearing):
    result = solve(
        [20, 40],
        {"steady": (30, 5), "wind": (40, 5)},
        columns={"wind": [0.25, 0.5]},
        technologies__wind__availability="wind",
        solver__clearing=clearing,
    )
    assert output(result, "steady") == approx([15, 24])
    assert output(result, "wind") == approx([5, 16])


@both_ways
def test_a_responsive_strip_drops_out_after_generation_at_the_same_offer(clearing):
    strips = {
        "firm": {"share": 0.8, "value": 5000},
        "flexible": {"share": 0.2, "value": 300, "responsive": True},
    }
    plants = {"cheap": (50, 10), "dear": (30, 300)}
    result = solve([70, 90, 100, 150], plants, strips=strips, solver__clearing=clearing)
    assert output(result, "dear") == approx([20, 30, 30, 30])
    assert prices(result) == approx([300, 300, 1000, 1000])
    assert result.metrics["demand_response_mwh"] == approx(10 + 20 + 30)
    assert result.metrics["demand_response_cost"] == approx(60 * 300)
    assert result.metrics["unserved_mwh"] == approx(120 - 80)
    assert result.metrics["lole_hours"] == 1


def test_a_responsive_strip_valued_at_the_cap_is_firm():
    strips = {"all": {"share": 1, "value": 1000, "responsive": True}}
    result = solve([60], {"gas": (50, 10)}, strips=strips)
    assert (result.metrics["unserved_mwh"], result.metrics["demand_response_mwh"]) == (10, 0)


def test_without_insurance_strips_are_shed_pro_rata():
    result = solve([100], {"gas": (60, 10)}, strips=TWO_STRIPS)
    assert (shed(result, "high"), shed(result, "low")) == (approx([10]), approx([30]))
    assert result.metrics["lost_load_cost"] == approx(10 * 8000 + 30 * 2000)
    assert result.metrics["energy_cost"] == approx(60 * 1000)


@both_ways
def test_the_uninsured_are_shed_first_and_then_the_insured_by_value(clearing):
    values = {"bare": 9000, "low": 2000, "high": 5000, "twin": 5000}
    shares = {"bare": 0.2, "low": 0.2, "high": 0.45, "twin": 0.15}
    result = solve(
        [100, 100, 100],
        {"wind": (100, 0)},
        "eim",
        columns={"wind": [0.9, 0.7, 0.2]},
        strips={name: {"share": shares[name], "value": values[name]} for name in values},
        technologies__wind__availability="wind",
        technologies__dear={"fixed_cost": 1e7},
        designs__eim={
            "premium": {"bare": 0, "low": 1e5, "high": 1e5, "twin": 1e5},
            "technologies": ["dear"],
        },
        solver__clearing=clearing,
    )
    assert shed(result, "bare") == approx([10, 20, 20])
    assert shed(result, "low") == approx([0, 10, 20])
    assert shed(result, "high") == approx([0, 0, 30])
    assert shed(result, "twin") == approx([0, 0, 10])
    assert agent(result, "insurer")["profit_mean"] == approx(80e5 - 30 * 2000 - 40 * 5000)


def test_demand_below_zero_counts_as_zero_and_is_noted():
    result = solve([-30, 40], {"gas": (50, 10)})
    assert output(result, "gas") == [0, 40]
    assert result.metrics["demand_mwh"] == 40
    assert any("below zero" in note for note in result.to_dict()["notes"])


@pytest.mark.parametrize(("calm", "shortfall"), [(0.75, 10), (0.74, 30), (0.78, 10), (0.79, 10)])
def test_p95_is_the_first_value_whose_probability_reaches_95_percent(calm, shortfall):
    result = solve(
        [80, 50, 60],
        {"gas": (50, 10)},
        scenario=["hot", "calm", "warm"],
        traces__probabilities={"calm": calm, "warm": 0.2, "hot": 0.8 - calm},
    )
    assert result.metrics["lost_load_cost_p95"] == approx(shortfall * 5000)
    percent = result.to_dict()["strips"]["all"]["unserved_pct_p95"]
    assert percent == approx(100 * shortfall / (50 + shortfall))


def test_full_cost_is_the_fixed_cost_and_an_annuity_at_the_wacc():
    # WACC is 10%, and two payments of 121 repay 210 at that rate.
    result = solve(
        [0.5],
        {"gas": (2, 0)},
        technologies__gas={"investment_cost": 210, "fixed_cost": 4, "lifetime": 2},
        finance={"cost_of_equity": 0.16, "cost_of_debt": 0.08, "gearing": 0.75},
    )
    assert result.metrics["system_cost"] == approx(2 * (121 + 4))


def paid_under(design, **settings):
    """A firm's 40 MW at 20 and a plant's 80 × 0.5 MW at 50, for an hour each at three demands."""
    result = solve(
        [30, 70, 100],
        {"old": (80, 50)},
        design,
        technologies__old__availability=0.5,
        solver__max_rounds=0,
        **investor({"variable_cost": 20}, initial_capacity=40),
        **{f"designs__{design}": settings},
    )
    check_accounts(result)
    return result


SPOT_PROFIT = 40 * (50 - 20) + 40 * (1000 - 20)
SPOT_BILL = 30 * 20 + 70 * 50 + 80 * 1000
CURVE = [[0.5, 2], [1, 1], [1.5, 0.5]]


@pytest.mark.parametrize(("requirement", "rate"), [(100, 1400), (80, 1000), (500, 2000), (10, 500)])
def test_a_capacity_market_pays_derated_megawatts_along_its_curve(requirement, rate):
    result = paid_under("cm", requirement=requirement, net_cone=1000, curve=CURVE)
    assert agent(result)["profit_mean"] == approx(SPOT_PROFIT + 40 * rate)
    assert result.metrics["consumer_cost"] == approx(SPOT_BILL + 80 * rate)


def test_reliability_options_pay_back_on_derated_megawatts_whatever_they_produce():
    result = paid_under(
        "ro", requirement=100, net_cone=1000, curve=CURVE, strike=15, derating={"old": 0.75}
    )
    net = 1000 - (5 + 35 + 985)
    assert agent(result)["profit_mean"] == approx(SPOT_PROFIT + 40 * net)
    assert result.metrics["consumer_cost"] == approx(SPOT_BILL + 100 * net)


def test_a_trace_is_derated_by_its_mean_over_the_top_percent_of_hours():
    result = solve(
        [90, 50, 100],
        {"wind": (100, 0)},
        "cm",
        hours=[6, 990, 4],
        columns={"wind": [0.5, 1, 0.25]},
        technologies__wind__availability="wind",
        designs__cm={"requirement": 40, "net_cone": 1000, "curve": CURVE},
    )
    assert result.metrics["consumer_cost"] - result.metrics["energy_cost"] == approx(40 * 1000)


def test_a_reserve_demand_curve_raises_the_price_and_pays_spare_capacity():
    result = paid_under("ordc", curve=[[10, 990], [50, 100]])
    assert prices(result) == [120, 1000, 1000]
    assert agent(result)["profit_mean"] == approx(SPOT_PROFIT + 40 * (100 + 950))
    assert result.metrics["consumer_cost"] == approx(SPOT_BILL + 80 * (100 + 950))


@pytest.mark.parametrize(("standard", "mw"), [(0, 50), (1.9, 50), (2, 30), (5, 10), (10, 0)])
def test_a_strategic_reserve_is_the_least_that_meets_the_standard(standard, mw):
    result = solve(
        [100, 80, 60, 40],
        {"gas": (50, 10)},
        "sr",
        hours=[2, 3, 5, 100],
        technologies__peak={"fixed_cost": 7000, "variable_cost": 5, "availability": 0.5},
        designs__sr={"lole_hours": standard, "technologies": ["peak"]},
    )
    assert result.metrics["contracted_capacity_mw"] == approx(2 * mw)
    assert prices(result) == [1000, 1000, 1000, 10]
    running = 2 * min(mw, 50) + 3 * min(mw, 30) + 5 * min(mw, 10)
    bill = 10 * 50 * 1000 + 100 * 40 * 10 + 2 * mw * 7000 + running * 5
    assert result.metrics["consumer_cost"] == approx(bill)


def test_the_planner_builds_to_the_screening_curve_and_sheds_the_cheapest_strip():
    # A MW costs 10,000 and saves 1,990 an hour, so it must run for over 5.03 hours.
    result = solve(
        [100, 83, 60],
        design="planner",
        hours=[5, 1, 100],
        strips=TWO_STRIPS,
        **investor({"fixed_cost": 10_000, "variable_cost": 10}),
    )
    assert result.metrics["independent_capacity_mw"] == approx(83)
    assert (shed(result, "low"), shed(result, "high")) == (approx([17, 0, 0]), approx([0, 0, 0]))
    assert result.metrics["system_cost"] == approx(830_000 + 10 * (6 * 83 + 6000) + 85 * 2000)


def test_a_battery_carries_half_an_hours_energy_to_the_peak():
    # The store takes 5 MWh: 12.5 MW for half an hour at 80%, and 10 MW for half an hour back.
    result = solve(
        [20, 75],
        {"cheap": (50, 10), "dear": (50, 100), "battery": (20, 0)},
        hours=1000,
        columns={"time": pd.date_range("2030-01-01", periods=2, freq="30min")},
        technologies__battery={"kind": "storage", "duration": 0.25, "efficiency": 0.8},
    )
    assert output(result, "battery") == approx([-12.5, 10])
    assert prices(result) == approx([10, 100])
    assert result.metrics["system_cost"] == approx(1000 * (82.5 * 10 + 15 * 100))


def test_a_battery_with_room_to_spare_sets_the_price_at_its_cost_of_charging():
    result = solve(
        [20, 55],
        {"cheap": (50, 10), "dear": (50, 100), "battery": (20, 0)},
        columns={"time": pd.date_range("2030-01-01", periods=2, freq="h")},
        technologies__battery={"kind": "storage", "duration": 4, "efficiency": 0.8},
    )
    assert prices(result) == approx([10, 12.5])


def test_a_full_line_splits_the_price_and_earns_the_difference():
    result = solve(
        [10, 10, 10, 110],
        {"cheap": (100, 10), "dear": (50, 60)},
        columns={"city": [20, 30, 70, 5]},
        demand__trace={"hills": "demand", "city": "city"},
        plants__cheap__zone="hills",
        plants__dear__zone="city",
        lines__link={"from": "hills", "to": "city", "capacity": [30, 4]},
    )
    price = result.dataset.interval_price
    assert price.sel(zone="hills").values == approx([10, 10, 10, 1000])
    assert price.sel(zone="city").values == approx([10, 60, 60, 60])
    assert result.metrics["congestion_rent"] == approx(2 * 30 * 50 + 4 * 940)
    assert result.metrics["unserved_mwh"] == approx(6)


@pytest.mark.parametrize("design", ["eim", "sr", "planner"])
def test_each_buyer_takes_just_the_battery_that_ends_the_shortage(design):
    # Ten MW are short for an hour. At 80%, the hour before must charge at 12.5 MW.
    result = solve(
        [20, 60],
        {"gas": (50, 10)},
        design,
        hours=100,
        columns={"time": pd.date_range("2030-01-01", periods=2, freq="h")},
        **investor(
            {"kind": "storage", "duration": 4, "efficiency": 0.8, "fixed_cost": 200_000},
            type="storage",
        ),
        designs__sr={"lole_hours": 0, "technologies": ["new"]},
        designs__eim={"technologies": ["new"]},
    )
    check_accounts(result)
    assert result.metrics["total_capacity_mw"] == approx(12.5, abs=1e-3)
    assert result.metrics["lole_hours"] == 0
    assert result.metrics["system_cost"] == approx(12.5 * 200_000 + 100 * 82.5 * 10, rel=1e-4)
