"""Sampled outages, against convolution and against themselves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mdt
from support import SHARED, needs_shared

HOURS = 240
DEMAND = 260 + 90 * np.sin(np.arange(HOURS) * np.pi / 12)


def solve(plants, draws, design="eom", **overrides):
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": {"gas": {"variable_cost": 50, "repair_hours": 12}},
        "plants": {name: {"technology": "gas"} | plant for name, plant in plants.items()},
        "outages": {"draws": draws},
    }
    time = pd.date_range("2030", periods=HOURS, freq="h")
    traces = pd.DataFrame({"scenario": "year", "time": time, "hours": 1, "demand": DEMAND})
    return mdt.solve(mdt.load_case(config, overrides, traces=traces), design, intervals=True)


def convolved(plants):
    """The exact LOLE and unserved energy."""
    chances = {0: 1.0}
    for plant in plants.values():
        for _ in range(plant["units"]):
            size, rate, before = plant["capacity"] // plant["units"], plant["outage_rate"], chances
            chances = {
                mw: before.get(mw, 0) * rate + before.get(mw - size, 0) * (1 - rate)
                for mw in {*before, *(mw + size for mw in before)}
            }
    short = [(chance, np.maximum(DEMAND - mw, 0)) for mw, chance in chances.items()]
    return sum(p * (gap > 1e-6).sum() for p, gap in short), sum(p * gap.sum() for p, gap in short)


PLANT = st.fixed_dictionaries(
    {
        "capacity": st.sampled_from([60, 90, 120]),
        "units": st.integers(1, 3),
        "outage_rate": st.sampled_from([0.05, 0.1, 0.3]),
        "repair_hours": st.sampled_from([0.5, 6, 40]),
    }
)


@settings(max_examples=6, phases=[Phase.generate])
@given(st.lists(PLANT, min_size=4, max_size=4))
def test_a_random_fleet_matches_convolution(fleet):
    plants = {f"p{number}": plant for number, plant in enumerate(fleet)}
    found = solve(plants, 600).to_dict()
    for key, exact in zip(("lole_hours", "unserved_mwh"), convolved(plants), strict=True):
        error = found["standard_errors"][key]
        assert abs(found["metrics"][key] - exact) <= 4 * error < 0.5 * exact


def history(result, plant):
    """Demand is never met here, so output is what is available. By draw and interval."""
    return result.dataset.interval_output_mw.sel(resource=f"{plant} (existing)").values.reshape(
        -1, HOURS
    )


ONE = {"one": {"capacity": 50, "outage_rate": 0.2}}


def test_adding_a_plant_or_a_draw_leaves_the_other_histories_alone():
    alone = history(solve(ONE, 3), "one")
    more = solve({"another": ONE["one"]} | ONE, 5, "cm")
    assert (history(more, "one")[:3] == alone).all()
    assert (history(more, "another")[:3] != alone).any()
    assert (alone[0] != alone[1]).any()
    assert (history(solve(ONE, 3, **{"outages.seed": 1}), "one") != alone).any()


def test_outages_start_in_their_steady_state_and_last():
    out = history(solve(ONE, 1500), "one") == 0
    assert out[:, 0].mean() == pytest.approx(0.2, abs=0.04)
    assert out.mean() == pytest.approx(0.2, abs=0.02)
    repairs = (out[:, :-1] & ~out[:, 1:]).sum()
    assert out[:, :-1].sum() / repairs == pytest.approx(12, rel=0.1)


def test_without_draws_availability_is_lowered_evenly_and_there_is_no_error():
    result = solve(ONE, 0)
    assert history(result, "one") == pytest.approx(np.full((1, HOURS), 40))
    assert result.to_dict()["standard_errors"] is None


def test_a_store_that_is_out_keeps_its_energy():
    store = {"kind": "storage", "duration": 6, "efficiency": 1, "outage_rate": 0.5}
    plants = {"gas": {"capacity": 300}, "store": {"technology": "store", "capacity": 20}}
    by_lp, found = (
        solve(plants, 2, **{"technologies.store": store, "solver.clearing": way})
        for way in ("lp", "auto")
    )
    assert found.metrics == pytest.approx(by_lp.metrics)
    # It loses nothing, and yet it is out for much of the time that it is needed.
    assert history(found, "store").sum(axis=1) == pytest.approx([0, 0], abs=1e-6)
    assert 0.2 < (history(found, "store")[:, DEMAND > 340] > 0).mean() < 0.8


@needs_shared
def test_rts_79_gives_the_published_figures_within_its_errors():
    case = mdt.load_case(SHARED / "cases" / "rts-79.toml", {"outages.draws": 250})
    found = mdt.solve(case, "eom").to_dict()
    for key, exact, deviation in (("lole_hours", 9.39418, 15.8), ("unserved_mwh", 1176.30, 2845)):
        error = found["standard_errors"][key]
        assert abs(found["metrics"][key] - exact) <= 3 * error
        assert error == pytest.approx(deviation / 250**0.5, rel=0.35)


@needs_shared
def test_rts_gmlc_gives_its_fixed_fleet_figures():
    still = {"agents.*.count": 0, "outages.draws": 0}
    found = mdt.solve(mdt.load_case(SHARED / "cases" / "rts-gmlc.toml", still), "eom").metrics
    assert found["system_cost"] == pytest.approx(1_761_768_320.6, abs=1)
    expected = {"unserved_mwh": 18_859.163, "lole_hours": 75.792, "price_mean": 71.437}
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-3)
