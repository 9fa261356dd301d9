"""Costs by plant, by scenario and by interval, and carbon."""

import pytest

import mdt
from economics.by_hand import output, prices, solve
from economics.checks import check_accounts
from mdt.testing import check_best_responses, check_fast_path, tiny_case

PLANTS = {"coal": (60, 30), "gas": (60, 50)}


def test_carbon_is_part_of_offers_profit_and_system_cost():
    emitting = {"technologies__coal__emissions": 1, "plants__gas__emissions": 0.4}
    result = solve([80], PLANTS, hours=10, market__carbon_price=50, **emitting)
    assert (prices(result), output(result, "gas")) == ([80], [60])
    assert result.metrics["emissions_t"] == pytest.approx(10 * (20 + 0.4 * 60))
    assert result.metrics["system_cost"] == pytest.approx(10 * (20 * 80 + 60 * 70))
    check_accounts(result)


@pytest.mark.parametrize("cost", ["fuel", {"cheap": 20, "dear": 90}], ids=["column", "table"])
def test_the_order_of_offers_follows_a_cost_that_varies(cost):
    varying = {"plants__gas__variable_cost": cost, "columns": {"fuel": [20, 90]}}
    result = solve([80, 80], PLANTS, scenario=["cheap", "dear"], **varying)
    assert (prices(result), output(result, "gas")) == ([30, 90], [60, 20])


@pytest.mark.parametrize(("design", "storage"), [("eom", False), ("ordc", False), ("ro", True)])
def test_investors_foresee_costs_by_interval(design, storage):
    costs = {"technologies.base.variable_cost": "gas", "technologies.peak.variable_cost": 8.5}
    case = tiny_case(costs | {"agents.*.count": 1, "agents.base.step": 20}, storage=storage)
    check_best_responses(design, case)
    check_fast_path(design, case)


def test_hundreds_of_plants_stay_on_the_merit_order(monkeypatch):
    plant = {"technology": "base", "capacity": 0.1, "outage_rate": 0.05}
    plants = {f"plants.p{n}": plant | {"variable_cost": 10 + n / 4} for n in range(300)}
    case = tiny_case(plants | {"outages.draws": 2, "agents.*.count": 1})
    monkeypatch.setattr("mdt.market.market.Market.linear", None)
    monkeypatch.setattr("mdt.market.market.Market.network", None)
    result = mdt.solve(case, "cm")
    assert result.status == "equilibrium"
    check_accounts(result)
