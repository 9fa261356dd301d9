"""Free entry on screening curves, whose continuous equilibrium is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mdt


def screening(costs, order=1, step=1, **overrides):
    """Load falls evenly from 1,000 MW to 0. `costs` gives (fixed, variable) per MWh."""
    firm = {"type": "generator", "step": step, "risk_weight": 0, "conduct": "competitive"}
    config = {
        "market": {"price_cap": 1012},
        "demand": {"trace": "load"},
        "strips": {"all": {"share": 1, "value": 1012}},
        "technologies": {
            name: {"fixed_cost": 8760 * fixed, "variable_cost": variable}
            for name, (fixed, variable) in costs.items()
        },
        "agents": {name: firm | {"technology": name} for name in list(costs)[::order]},
    }
    load = 1000 - (np.arange(4000) + 0.5) / 4
    traces = pd.DataFrame({"scenario": "year", "hours": 8760 / len(load), "load": load})
    return mdt.load_case(config, overrides, traces=traces)


def built(result):
    return {r["technology"]: r["capacity_mw"] for r in result.to_dict()["resources"].values()}


TEXTBOOK = {"coal": (15, 2), "gas": (10, 12)}


@pytest.mark.parametrize("order", [1, -1])
def test_the_textbook_curve_gives_500_and_490(order):
    result = mdt.solve(screening(TEXTBOOK, order), "eom")
    assert result.status == "equilibrium"
    assert built(result) == pytest.approx({"coal": 500, "gas": 490}, abs=1)


@settings(max_examples=10, phases=[Phase.generate])
@given(
    st.lists(st.integers(10, 95), min_size=1, max_size=3, unique=True),
    st.lists(st.integers(5, 60), min_size=4, max_size=4),
    st.sampled_from([1, 5]),
)
def test_random_curves_end_beside_the_planners_fleet_in_any_order(crossings, rises, step):
    # Each technology is the cheapest between two shares of the year, so the answer is known.
    shares = [*sorted((each / 100 for each in crossings), reverse=True), 0.02]
    variable = [*np.cumsum(rises[: len(shares)]).tolist(), 1012]
    fixed = np.cumsum((np.diff(variable) * shares)[::-1])[::-1].tolist()
    costs = {f"t{n}": pair for n, pair in enumerate(zip(fixed, variable, strict=False))}
    expected = dict(zip(costs, -1000 * np.diff([1, *shares]), strict=True))
    forward, back = (mdt.solve(screening(costs, way, step), "eom") for way in (1, -1))
    assert forward.status == "equilibrium"
    assert built(forward) == built(back) == pytest.approx(expected, abs=2 * step)
    assert built(mdt.solve(screening(costs), "planner")) == pytest.approx(expected, abs=0.3)


def test_a_start_that_the_case_gives_is_played_from():
    result = mdt.solve(screening(TEXTBOOK, **{"agents.coal.initial_capacity": 1}), "eom")
    assert "free entry" not in result.dataset.path_agent.values
    assert result.dataset.path_agent.values[1] == "coal-1"
    assert result.status == "equilibrium"
