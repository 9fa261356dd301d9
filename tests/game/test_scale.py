"""Results do not depend on the size of the system or of the currency's unit."""

import pytest

import mdt
from support import tiny_case, tiny_config, tiny_traces


def scaled_case(power, money):
    config, traces = tiny_config(), tiny_traces(seed=1, scenarios=2, days=1)
    config["technologies"]["battery"] = {"kind": "storage", "duration": 2, "efficiency": 0.85}
    config["plants"]["battery"] = {"technology": "battery", "capacity": 5}
    config["solver"] = {"tolerance": power * money}
    config["market"]["price_cap"] *= money
    traces["demand"] *= power
    for table, keys, factor in (
        ("strips", ["value"], money),
        ("technologies", ["investment_cost", "fixed_cost", "variable_cost"], money),
        ("plants", ["capacity"], power),
        ("agents", ["step"], power),
    ):
        for each in config[table].values():
            each.update({key: each[key] * factor for key in keys if key in each})
    return mdt.load_case(config, traces=traces)


@pytest.mark.parametrize("design", ["eim", "planner"])
def test_a_village_and_a_nation_in_another_currency_come_out_alike(design):
    costs = [
        mdt.solve(scaled_case(power, money), design).metrics["system_cost"] / power / money
        for power, money in ((1e-3, 1), (1e3, 1500))
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


def test_a_grid_too_large_to_search_is_not_called_complete(monkeypatch):
    assert mdt.equilibria(tiny_case(), "eom").complete
    monkeypatch.setattr("mdt.game.searching.exhaustive.BUDGET", 100)
    found = mdt.equilibria(tiny_case(), "eom", starts=2)
    assert len(found) > 0
    assert not found.complete
    assert "too large" in found.message
