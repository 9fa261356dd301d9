"""Investors, the insurer and the statuses, against answers worked on paper."""

import pytest
from pytest import approx  # noqa: PT013

from economics.by_hand import TWO_STRIPS, agent, investor, prices, solve


def test_cvar_splits_the_scenario_on_the_boundary():
    # 10 MW earn 100, 400 and 10,000. The worst 25% is all of the first and 0.15 of the second.
    result = solve(
        [200, 20, 70],
        {"cheap": (50, 10), "dear": (50, 40)},
        scenario=["hot", "calm", "warm"],
        traces__probabilities={"calm": 0.1, "warm": 0.6, "hot": 0.3},
        solver__max_rounds=0,
        **investor({}, initial_capacity=10, confidence=0.75),
    )
    assert agent(result)["profit_mean"] == approx(10 + 240 + 3000)
    assert agent(result)["profit_cvar"] == approx((0.1 * 100 + 0.15 * 400) / 0.25)


def entrant(investment_cost=0, rounds=100, **settings):
    """Up to 20 MW earn 100 each; up to 50 MW, 60; up to 90 MW, 20. WACC is 10%."""
    return solve(
        [100],
        {"cheap": (40, 20), "middle": (30, 60), "dear": (100, 100)},
        finance={"cost_of_equity": 0.1, "cost_of_debt": 0.1, "gearing": 0.5},
        solver__max_rounds=rounds,
        **investor({"investment_cost": investment_cost, "lifetime": 1}, **settings),
    )


def test_a_strategic_firm_withholds_capacity_and_a_competitive_one_does_not():
    # Strategic: 30 MW earn 3,000 and 60 MW 3,600, as a full block leaves the price to the next.
    assert agent(entrant())["capacity_mw"] == 60
    assert prices(entrant()) == [60]
    # The annuity is 1.1 times the investment.
    for investment_cost, mw in [(10, 100), (50, 60), (60, 30), (100, 0)]:
        firm = agent(entrant(investment_cost, conduct="competitive"))
        assert (firm["capacity_mw"], firm["regret"]) == (mw, None)


@pytest.mark.parametrize(("investment_cost", "mw"), [(600, 60), (601, 30), (1000, 30), (1001, 0)])
def test_mean_profit_must_cover_the_wacc(investment_cost, mw):
    assert agent(entrant(investment_cost))["capacity_mw"] == mw


@pytest.mark.parametrize(("investment_cost", "mw"), [(400, 10), (401, 0)])
def test_the_worst_years_must_cover_the_interest(investment_cost, mw):
    # A MW earns 20 or 1,000, and owes 5% of its investment in interest.
    result = solve(
        [30, 200],
        {"gas": (50, 20)},
        scenario=["calm", "hot"],
        finance={"cost_of_equity": 0.1, "cost_of_debt": 0.1, "gearing": 0.5},
        **investor({"investment_cost": investment_cost}, max_capacity=10),
    )
    assert agent(result)["capacity_mw"] == mw


def test_a_capital_charge_takes_the_annuity_off_utility_but_not_off_profit():
    assert agent(entrant(20))["capacity_mw"] == 60
    firm = agent(entrant(20, capital_charge=True))
    assert (firm["capacity_mw"], firm["profit_mean"]) == (30, approx(3000))


def test_of_equally_good_capacities_a_firm_takes_the_least_but_does_not_move_for_nothing():
    def built(start, **overrides):
        # 30 MW at a margin of 80 and 60 MW at 40 both earn 2,400.
        plants = {"cheap": (40, 20), "middle": (30, 60), "dear": (100, 100)}
        firm = investor({"variable_cost": 20}, initial_capacity=start)
        return agent(solve([100], plants, **firm, **overrides))

    assert built(0)["capacity_mw"] == 30
    assert built(60)["capacity_mw"] == 60
    assert built(50, solver__tolerance=399)["capacity_mw"] == 30
    content = built(50, solver__tolerance=400)
    assert (content["capacity_mw"], content["regret"]) == (50, approx(400))


def test_no_rounds_certifies_the_start_as_it_stands():
    assert entrant(rounds=0, initial_capacity=60).status == "equilibrium"
    result = entrant(rounds=0, initial_capacity=30)
    assert result.status == "round_limit"
    assert (agent(result)["regret"], agent(result)["settled"]) == (approx(600), False)


def test_a_choice_that_fails_its_tests_is_no_equilibrium_however_well_it_pays():
    result = entrant(601, rounds=0, initial_capacity=60)
    assert result.status == "round_limit"
    assert (agent(result)["regret"], agent(result)["settled"]) == (None, False)


def insure(**settings):
    """Demand is 100 MW in a hot year (10%) and else 60, for ten hours, on 60 MW of plant.

    The 40 MW short fall on the low strip: claims of 20,000 a MW in a hot year and 2,000 on
    average, where a contract costs 3,000.
    """
    return solve(
        [60, 100],
        {"gas": (60, 10)},
        "eim",
        hours=10,
        scenario=["calm", "hot"],
        strips=TWO_STRIPS,
        traces__probabilities={"calm": 0.9, "hot": 0.1},
        technologies__peak={"fixed_cost": 3000, "variable_cost": 50},
        designs__eim={"technologies": ["peak"], "reserves": 1e9} | settings,
    )


def insured(result):
    return [name for name, strip in result.to_dict()["strips"].items() if strip["insured"]]


def test_a_free_insurer_covers_only_what_pays():
    result = insure(premium={"high": 4000, "low": 1000})
    assert insured(result) == ["high"]
    assert agent(result, "insurer")["profit_mean"] == approx(25 * 4000)
    assert insured(insure(premium={"high": 4000, "low": 1100})) == ["high", "low"]


def test_an_insurer_that_must_cover_all_bears_the_claims_when_they_are_cheaper():
    result = insure(premium={"high": 4000, "low": 1000}, cover="all")
    insurer = agent(result, "insurer")
    assert (insurer["capacity_mw"], insurer["profit_mean"]) == (0, approx(175_000 - 80_000))
    assert insurer["profit_cvar"] == approx(175_000 - 800_000)
    assert result.metrics["consumer_cost"] == approx(600 * 1000 + 175_000 - 80_000)


def test_thin_reserves_make_the_insurer_contract_just_enough():
    # Each MW improves the hot year by 17,000, and that year must improve by 340,000.
    result = insure(premium={"high": 4000, "low": 1000}, cover="all", reserves=285_000)
    insurer = agent(result, "insurer")
    assert (insurer["capacity_mw"], insurer["profit_cvar"]) == (approx(20), approx(-285_000))
    assert result.status == "equilibrium"


@pytest.mark.parametrize(("risk_weight", "mw"), [(0.05, 0), (0.06, 40)])
def test_a_risk_averse_insurer_contracts_once_the_tail_weighs_enough(risk_weight, mw):
    result = insure(premium=5000, cover="all", risk_weight=risk_weight)
    assert agent(result, "insurer")["capacity_mw"] == approx(mw)


@pytest.mark.parametrize(
    ("reserves", "loading", "total"), [(1e9, 0, 80_000), (1e9, 0.25, 100_000), (1e5, 0.1, 770_000)]
)
def test_a_break_even_premium_is_the_least_that_passes_both_tests(reserves, loading, total):
    result = insure(reserves=reserves, loading=loading)
    details = agent(result, "insurer")["details"]
    # Value × peak is 200,000 for the high strip and 150,000 for the low.
    assert details["premium.high"] * 25 == approx(total * 4 / 7)
    assert details["premium.low"] * 75 == approx(total * 3 / 7)
    assert insured(result) == ["high", "low"]


def test_an_infeasible_insurer_names_the_premium_that_would_do():
    result = insure(premium=500, cover="all")
    assert result.status == "infeasible"
    assert "800" in result.to_dict()["message"]
    assert insure(premium=799, cover="all").status == "infeasible"
    assert insure(premium=800, cover="all").status == "equilibrium"
