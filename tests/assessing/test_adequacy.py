"""The shortfall and the credits, by hand and against finite differences, and how they are shown."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mdt
from assessing.small import line, noted, small, store
from mdt.testing import tiny_case
from support import SHARED, cli, needs_shared, write_case

NEVER = {"lole_hours": 0}
EVENING = [20, 20, 20, 100, 100, 100, 100, 20, 20, 20]


def approx(value):
    return pytest.approx(value, abs=1.1e-3)


@pytest.mark.parametrize(
    ("gas", "standard", "shortfall"),
    [
        (60, None, 10),
        (60, {"lole_hours": 1}, 30),
        (95, None, -25),
        (70, None, 0),
        # With 20 MW cut, 30 of 300 MWh go unserved.
        (60, {"unserved_pct": 10}, 20),
    ],
)
def test_the_shortfall_is_the_least_flat_cut(gas, standard, shortfall):
    found = mdt.adequacy(small([100, 90, 80, 70, 60], {"gas": gas}), standard=standard)
    assert found.shortfall_mw == approx(shortfall)
    assert found.to_dict()["meets_standard"] == (shortfall <= 0)
    assert (f"by {shortfall} MW" if shortfall > 0 else f"{-shortfall} MW to spare") in found.answer


def test_demand_is_cut_before_it_is_split_into_strips():
    strips = {"firm": {"share": 0.8, "value": 5000}}
    strips["flexible"] = {"share": 0.2, "value": 300, "responsive": True}
    case = small([100, 50], {"gas": 60}, {"strips": strips})
    assert mdt.adequacy(case, standard=NEVER).shortfall_mw == approx(100 - 60 / 0.8)


def test_a_balanced_interval_counts_as_short():
    sun = {"sun": (10, {"availability": "sun"})}
    case = small([100, 90, 80, 10], {"gas": 50} | sun, sun=[0.2, 0.6, 1, 1])
    assert mdt.adequacy(case, standard=NEVER).plant_credits == approx({"gas": 1, "sun": 0.2})
    assert mdt.adequacy(case, standard={"lole_hours": 1}).plant_credits["sun"] == approx(0.4)


def test_an_interval_with_no_demand_and_no_supply_is_not_short():
    case = small([100, 50, 20], {"sun": (0, {"availability": "sun"})}, sun=[0.9, 0, 0])
    found = mdt.adequacy(case, standard=NEVER)
    assert (found.shortfall_mw, found.credits["system"]["sun"]) == approx((100, 0.9))


@pytest.mark.parametrize("clearing", ["auto", "lp"])
def test_a_store_in_a_shortage_longer_than_it_lasts(clearing):
    stores = {"store": store(20, 2), "short": store(0, 1), "long": store(0, 8)}
    case = small(EVENING, {"gas": 60} | stores, {"solver.clearing": clearing})
    found = mdt.adequacy(case, standard=NEVER)
    assert found.shortfall_mw == approx(100 - 60 - 40 / 4)
    assert found.credits["system"] == approx({"gas": 1, "store": 0.5, "short": 0.25, "long": 1})


def test_a_dam_is_credited_with_its_water():
    case = small(EVENING, {"gas": 60, "dam": store(20, 100, charging=0)}, {"plants.dam.inflow": 2})
    found = mdt.adequacy(case, standard=NEVER)
    assert found.shortfall_mw == approx(100 - 60 - 20 / 4)
    assert (found.plant_credits["dam"], found.credits["system"]["dam"]) == approx((0.25, 0))


@pytest.mark.parametrize(("capacity", "cut", "credit"), [(30, 23, 0), (500, 5 / 1.9, 0.9)])
def test_a_plant_behind_a_full_line_and_one_behind_a_lossy_one(capacity, cut, credit):
    plants = {"far": (150, {"zone": "a"}), "near": (50, {"zone": "b"})}
    case = small({"a": [100, 10], "b": [100, 10]}, plants, line(capacity, loss=0.1))
    found = mdt.adequacy(case, standard=NEVER)
    assert found.shortfall_mw == approx(2 * cut)
    assert found.plant_credits == approx({"far": credit, "near": 1})
    assert ("worth most in b" in repr(found)) == (credit == 0)


def test_relief_that_costs_more_than_the_cap_is_not_counted_on():
    plants = {"gas": (60, {"variable_cost": 600}), "store": store(20, 2, efficiency=0.5)}
    assert mdt.adequacy(small(EVENING, plants), standard=NEVER).shortfall_mw == approx(40)


def test_a_plants_further_mw_shares_its_drawn_outages():
    failing = {"big": (100, {"outage_rate": 0.1, "repair_hours": 2}), "rest": 50}
    found = mdt.adequacy(small([100] * 24, failing, {"outages.draws": 40}), standard=NEVER)
    assert (found.plant_credits["big"], found.credits["system"]["big"]) == approx((0, 0.9))
    assert not noted(found, "Warning")


def random_case(seed, cut=0.0, more=()):
    """Two zones with a lossy line, a store, a dam, a neighbour and drawn outages."""
    random = np.random.default_rng(seed)
    demand = {zone: random.uniform(40, 60) + 50 * random.random(36) ** 3 for zone in "ab"}
    peaks = sum(each.max() for each in demand.values())
    demand = {zone: each - cut * each.max() / peaks for zone, each in demand.items()}
    plants = {
        "gas": (random.uniform(40, 70), {"zone": "a", "variable_cost": 50, "outage_rate": 0.1}),
        "coal": (random.uniform(30, 60), {"zone": "b", "variable_cost": 20}),
        "wind": (30, {"zone": "b", "availability": "wind"}),
        "cell": store(10, random.uniform(0.3, 2), zone="a", efficiency=0.8),
        "dam": store(8, 20, zone="b", charging=0),
    }
    overrides = line(random.uniform(3, 30), loss=0.05) | {"plants.dam.inflow": 0.5}
    overrides |= {"neighbours.far": {"zone": "a", "price": 80, "capacity": 5}, "outages.draws": 2}
    return small(demand, plants, overrides | dict(more), wind=random.random(36))


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_credits_are_finite_differences_and_the_shortfall_is_least(seed):
    standard, step = {"unserved_pct": 1}, 1e-3
    found = mdt.adequacy(random_case(seed), standard=standard)

    def metrics(more=(), cut=found.shortfall_mw):
        return mdt.solve(random_case(seed, cut, more), "eom").metrics

    def relief(more):
        return base["unserved_mwh"] - metrics(more)["unserved_mwh"]

    def new(technology, zone):
        return {"plants.new": {"technology": technology, "zone": zone, "capacity": step}}

    base = metrics()
    assert (
        base["unserved_pct"] <= 1 + 1e-7 < metrics(cut=found.shortfall_mw - 0.002)["unserved_pct"]
    )
    perfect = max(relief(new("coal", zone)) for zone in "ab")
    for technology, zone in (("wind", "a"), ("cell", "a"), ("cell", "b"), ("coal", "b")):
        credit = relief(new(technology, zone)) / perfect
        assert found.credits[zone][technology] == pytest.approx(credit, abs=0.01)
    gas = random_case(seed).plant_capacity("gas")
    larger = {"plants.dam.capacity": 8 + step, "plants.dam.inflow": 0.5 * (1 + step / 8)}
    for plant, more in (("gas", {"plants.gas.capacity": gas + step}), ("dam", larger)):
        assert found.plant_credits[plant] == pytest.approx(relief(more) / perfect, abs=0.01)


def test_events_and_the_map_of_risk():
    demand = np.full(48, 10.0)
    demand[[17, 18, 19, 23, 24]] = 60, 80, 70, 55, 56
    times = pd.date_range("2030-01-31", periods=48, freq="h")
    found = mdt.adequacy(small(demand, {"gas": 50}, time=times, hours=2)).to_dict()
    expected = {"lole_hours": 10, "lole_days": 4, "events": 4, "event_hours_mean": 2.5}
    expected |= {"event_hours_max": 3, "event_mw_mean": 18, "event_mw_max": 30}
    assert {key: found["metrics"][key] for key in expected} == approx(expected)
    risk = np.array(found["by_month_and_hour"])
    assert (risk.shape, risk[0, 18], risk[1, 0], risk.sum()) == ((12, 24), 60, 12, 142)


def test_traces_with_no_times_have_no_events(tmp_path):
    found = mdt.adequacy(small([100, 50], {"gas": 60}, time=None, hours=[5, 100]))
    assert (found.metrics["events"], found.to_dict()["by_month_and_hour"]) == (None, None)
    found.save(tmp_path)
    assert list(mdt.figures(mdt.load_result(tmp_path))) == ["credits"]


def test_it_warns_of_no_draws_and_of_few_events():
    case = small([100, 20] * 3, {"gas": (100, {"outage_rate": 0.1})})
    found = mdt.adequacy(case, standard={"lole_hours": 1})
    assert noted(found, "risk is understated")
    assert "About 10 draws" in noted(found, "only 3 shortage events")[0]
    assert not noted(mdt.adequacy(case.with_overrides({"outages.draws": 3})), "understated")
    assert noted(mdt.adequacy(case, standard=NEVER), "give one above 0")


def test_draws_add_no_events_where_only_new_capacity_has_outages():
    firm = {"type": "generator", "technology": "new", "step": 50, "max_capacity": 100}
    keys = {"technologies.new": {"outage_rate": 0.1, "fixed_cost": 1}, "agents.new": firm}
    case = small([100, 20] * 3, {"gas": 10}, keys | {"outages.draws": 10})
    found = mdt.adequacy(case, "eom", standard={"lole_hours": 1})
    assert noted(found, "risk is understated")
    assert "add years of weather" in noted(found, "only 3 shortage events")[0]
    assert noted(mdt.solve(case, "eom"), "outages.draws")
    assert not noted(mdt.solve(case.with_overrides({"outages.draws": 0}), "eom"), "Set outages")


def test_the_answer_fits_long_intervals_and_a_fleet_that_just_meets_the_standard():
    times = pd.date_range("2030", periods=4, freq="6h")
    case = small([20, 20, 100, 90], {"gas": 90}, time=times, hours=6)
    found = mdt.adequacy(case, standard={"lole_hours": 6})
    assert "just meets the standard" in found.answer
    assert "100% in the 6 hours from 12:00" in " ".join(str(found).split())


@pytest.mark.parametrize("design", ["sr", "eim", "planner"])
def test_a_design_gives_the_fleet_that_it_ends_with(design):
    case = tiny_case({"agents.*.count": 1}, storage=True, zones=True)
    found, result = mdt.adequacy(case, design), mdt.solve(case, design)
    assert {key: found.metrics[key] for key in result.metrics} == pytest.approx(result.metrics)
    assert (found.shortfall_mw <= 0) == (result.metrics["lole_hours"] <= 3)
    assert max(found.credits[zone]["peak"] for zone in case.zones) == 1


def test_the_existing_fleet_has_nothing_of_investors_and_every_interval():
    demand = np.tile(EVENING + [20] * 14, 3) + np.repeat([0, 1, 2], 24)
    firm = {"type": "generator", "technology": "gas", "step": 10, "initial_capacity": 50}
    more = {"agents.new": firm, "traces.representative_days": 1, "market.rules": ["markup"]}
    assert mdt.adequacy(small(demand, {"gas": 60}, more), standard=NEVER).shortfall_mw == 42


@pytest.mark.parametrize(
    ("standard", "words"), [({"lole_hours": 50}, "however high"), ({"lolp": 1}, "unknown standard")]
)
def test_a_standard_that_makes_no_sense_is_refused(standard, words):
    with pytest.raises(mdt.InputError, match=words):
        mdt.adequacy(small([100, 50], {"gas": 60}), standard=standard)


def test_the_command_prints_saves_and_reports(tmp_path):
    case, out, page = write_case(tmp_path / "case"), tmp_path / "out", tmp_path / "a.html"
    common = ["adequacy", "--case", case, "--standard", "unserved_pct=1"]
    ran = cli(*common, "--json", "--out", out, "--report", page)
    assert (ran.code, ran.json["standard"]) == (0, {"unserved_pct": 1})
    opened = mdt.load_result(out)
    assert json.loads(json.dumps(opened.to_dict())) == ran.json
    assert list(mdt.figures(opened)) == ["risk", "worst_events", "credits"]
    assert pd.read_csv(out / "by_month_and_hour.csv")["unserved_mwh"].sum() == pytest.approx(
        ran.json["metrics"]["unserved_mwh"]
    )
    assert 'data-chart="risk"' in page.read_text("utf-8")
    printed = cli(*common, "--out", tmp_path / "a.xlsx").out
    assert printed.startswith("The existing fleet misses the standard of 1% of demand unserved by")
    assert cli(*common, "eom", "--set", "solver.max_rounds=0").code == 3


def test_a_new_mw_is_shown_only_where_the_case_says_what_it_is_like():
    case = small([100, 20], {"gas": 60, "sun": 10}, {"plants.sun.availability": "sun"}, sun=0.25)
    rows = [row.split() for row in repr(mdt.adequacy(case, standard=NEVER)).splitlines()]
    assert ["sun", "10", "0.250", "–"] in rows


@needs_shared
def test_the_credits_of_rts_gmlc():
    found = mdt.adequacy(mdt.load_case(SHARED / "cases" / "rts-gmlc.toml", {"agents.*.count": 0}))
    known = {"wind_a": 0.094, "wind_c": 0.044, "solar_a": 0.156, "solar_c": 0.184, "hydro_b": 0.779}
    assert {name: found.credits[name[-1]][name] for name in known} == pytest.approx(known, abs=0.01)
    assert found.credits["c"]["battery"] == pytest.approx(0.871, abs=0.01)
    assert found.shortfall_mw == pytest.approx(1046, abs=2)
