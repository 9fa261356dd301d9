"""The case that `init` writes is a plausible system, and says what is made up."""

import re

import numpy as np
import pytest

import mdt
from mdt.model.case import setup_of
from reading.samples import init, sample, write
from support import tiny_traces

TRACES = tiny_traces(scenarios=2, days=40)


@pytest.mark.parametrize("columns", [[], ["wind"]], ids=["alone", "with wind"])
def test_energy_only_loses_load_for_some_hours_and_says_what_is_made_up(tmp_path, columns):
    write(tmp_path, TRACES[["scenario", "hours", "demand", *columns]])
    case, _ = init(tmp_path)
    result = mdt.solve(case, "eom")
    assert result.solved
    assert 5 < result.metrics["lole_hours"] <= 20
    (note,) = (note for note in result.notes if note.startswith("Placeholders"))
    for key in ("currency", "price_cap", "strips", "plants.existing_ocgt", "agents.ccgt", "eim"):
        assert key in note


@pytest.mark.parametrize(("scenarios", "rules"), [(1, None), (2, ["hedge"])])
def test_entry_is_free_credits_are_marginal_and_several_years_are_hedged(
    tmp_path, scenarios, rules
):
    write(tmp_path, tiny_traces(scenarios=scenarios))
    config = init(tmp_path)[0].to_dict()
    assert {group["conduct"] for group in config["agents"].values()} == {"competitive"}
    assert [config["designs"][name]["derating"] for name in ("cm", "ro")] == ["marginal"] * 2
    assert config["market"].get("rules") == rules


ZONES = {"demand.trace": {"n1": "demand", "s1": "south"}}


@pytest.mark.parametrize(
    ("prices", "keys", "taken"),
    [
        (["RRP", "gas_price", "RAISE6SECRRP", "Price (c/kWh)"], {}, "RRP"),
        (["east_price", "south_price"], {"demand.trace": "south"}, "south_price"),
        (["east_price", "west_price"], {}, None),
        (["east_price", "west_price"], {"observed.price": "west_price"}, "west_price"),
        (["S1 RRP", "N1 RRP", "E1 RRP"], ZONES, {"n1": "N1 RRP", "s1": "S1 RRP"}),
        (["S1 RRP"], ZONES, {"s1": "S1 RRP"}),
        (["price"], ZONES, None),
    ],
)
def test_a_price_beside_demand_is_observed_where_its_name_tells_whose_it_is(
    tmp_path, prices, keys, taken
):
    frame = sample()
    price = frame.wind.where(frame.index != 9) * 9000 - 50
    write(tmp_path, frame.assign(south=frame.demand / 2, **dict.fromkeys(prices, price)))
    case, said = init(tmp_path, keys)
    assert case.to_dict().get("observed", {}).get("price") == taken
    assert ("above the case's cap" if taken else "Set observed.price") in said
    for values in case.traces.observed.values():
        np.testing.assert_allclose(values, price)


def test_prices_that_cannot_be_joined_do_not_stop_the_case(tmp_path):
    frame = sample()
    write(tmp_path, frame)
    prices = frame[["time"]].assign(price=frame.demand).iloc[[0, 0, *range(len(frame))]]
    prices.assign(price=range(len(prices))).to_csv(tmp_path / "prices.csv", index=False)
    case, said = init(tmp_path)
    assert ("observed" in case.to_dict(), "The prices are left out" in said) == (False, True)


def test_a_value_that_is_replaced_is_no_longer_marked(tmp_path):
    write(tmp_path, sample().rename(columns={"wind": "wind 1.5"}))
    case, _ = init(tmp_path, {"market.price_cap": 9000})
    marked = set(setup_of(case).placeholders)
    assert (case.price_cap, "market.price_cap" in marked) == (9000, False)
    changed = mdt.load_case(
        tmp_path / "case1", {"currency": "EUR", 'plants."wind 1.5".capacity': 5}
    )
    assert marked - set(setup_of(changed).placeholders) == {"currency", 'plants."wind 1.5"'}


def test_the_last_notes_give_the_demand_and_the_fleet_to_check(tmp_path):
    write(tmp_path, sample("2023-01-01", 365, "D").assign(demand=[1500.0] + [1000.0] * 364))
    demand, _, fleet = init(tmp_path)[1].partition("\nCheck the fleet")
    assert fleet.split()[-4:] == ["Peak", "demand", "1,500", "1,500"]
    assert demand.endswith(
        "365 intervals of 1440 minutes from 2023-01-01 00:00 to 2024-01-01 00:00, in 1 scenario "
        "(2023). Its peak is 1,500.0 MW, and its energy 8,772.0 GWh a year."
    )


def test_a_fuelled_plants_output_is_no_free_supply(tmp_path):
    frame = sample()
    write(tmp_path, frame.assign(gas_cf=frame.wind / 2, coal_mw=frame.wind * 800))
    case, _ = init(tmp_path, {"traces.scale.coal_mw": 1 / 800})
    assert "gas_cf" not in case.plants
    assert [case.technologies[name].variable_cost for name in ("wind", "coal_mw")] == [0, 25]


def test_a_jump_in_demand_is_suspicious_and_a_daily_swing_is_not(tmp_path):
    frame = sample(periods=720)
    frame["demand"] = np.where(frame.time.dt.hour < 6, 350.0, 1200.0) + frame.wind
    write(tmp_path, frame)
    assert "Suspicious" not in init(tmp_path)[1]
    frame.loc[98, "demand"] = 3500
    write(tmp_path, frame)
    assert re.search(r"Suspicious: 'demand' jumps .*3,500.* 2023-01-16 0[23]", init(tmp_path)[1])


def test_blanks_in_a_column_that_nothing_needs_do_not_matter_beside_hours(tmp_path):
    frame = sample().drop(columns="time").assign(scenario="a", hours=8760 / 72)
    write(tmp_path, frame.assign(Voll=frame.demand[:1]))
    assert list(init(tmp_path)[0].demand[0]) == list(frame.demand)


def test_zones_each_get_plants_and_firms_and_a_line(tmp_path):
    frame = sample()
    write(tmp_path, frame.assign(south=frame.demand / 2).rename(columns={"wind": "s_wind"}))
    case, _ = init(tmp_path, {"demand.trace": {"n": "demand", "s": "south"}})
    assert list(case.demand[case.zones.index("s")]) == list(frame.demand / 2)
    assert case.plants["s_wind"].zone == case.plants["existing_s_ccgt"].zone == "s"
    assert {"agents.n_ocgt", "agents.s_ccgt", "lines.n_s"} <= set(setup_of(case).placeholders)


def test_the_numbers_that_an_edit_leaves_in_a_table_stay_marked(tmp_path):
    write(tmp_path, sample())
    case = init(tmp_path)[0].with_overrides({"strips.essential.value": 1e4, "agents.*.count": 9})
    marked = set(setup_of(case).placeholders)
    assert {key for key in marked if key.startswith(("strips", "agents"))} == {
        *("strips.essential.share", "strips.non_essential"),
        *("agents.ccgt.step", "agents.ocgt.step"),
    }
