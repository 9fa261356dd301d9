"""The merit order, the LP and the oracle give one answer, ties and full blocks included."""

import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from economics import oracle
from economics.checks import check_intervals, close, solve
from economics.games import STRIPS
from economics.world import World

PLANT = st.fixed_dictionaries(
    {
        "capacity": st.sampled_from([0, 10, 20, 40, 33.3]),
        "variable_cost": st.sampled_from([0, 0, 20, 80, 300, 1000]),
        "availability": st.sampled_from([1, 0.5, "wind", "sun"]),
    }
)
INTERVAL = st.fixed_dictionaries(
    {
        "scenario": st.sampled_from(["a", "b"]),
        "hours": st.sampled_from([0.5, 100, 4000]),
        "demand": st.sampled_from([-10, 0, 5, 10, 20, 30, 40, 50, 60, 80, 33.3, 170]),
        "wind": st.sampled_from([0, 0.5, 1, 0.1]),
        "sun": st.sampled_from([0, 0.5, 1]),
    }
)
PEAK = {"scenario": "a", "hours": 1, "demand": 100, "wind": 0.5, "sun": 0}


# Each example builds an LP, so shrinking a failure would take minutes.
@settings(max_examples=20, phases=[Phase.generate])
@given(
    plants=st.lists(PLANT, min_size=1, max_size=5),
    intervals=st.lists(INTERVAL, min_size=4, max_size=14),
    strips=st.sampled_from(STRIPS),
    design=st.sampled_from(["eom", "ordc"]),
)
def test_both_ways_to_clear_agree_with_the_oracle(plants, intervals, strips, design):
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": strips,
        "technologies": {},
        "plants": {},
        "designs": {"ordc": {"curve": [[0, 700], [10, 400], [25, 50]]}},
    }
    for number, plant in enumerate(plants):
        name = f"p{number}"
        config["technologies"][name] = {k: v for k, v in plant.items() if k != "capacity"}
        config["plants"][name] = {"technology": name, "capacity": plant["capacity"]}
    traces = pd.DataFrame([PEAK, *intervals]).sort_values("scenario", kind="stable")
    world = World(config, traces.reset_index(drop=True))
    cleared = oracle.clear(world, design, world.plants)
    for clearing in ("auto", "lp"):
        result = solve(world, design, {"solver.clearing": clearing})
        check_intervals(world, result, cleared)
        for name, value in oracle.metrics(world, design, world.plants, cleared).items():
            assert result.metrics[name] == close(value), (clearing, name)
