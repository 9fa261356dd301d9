"""Opening a case: defaults, overrides, variants, and what is refused."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mdt
from support import tiny_case, tiny_config, tiny_traces, write_case

BATTERY = {"kind": "storage", "duration": 2, "efficiency": 0.9}
ZONES = {"demand.trace": {"north": "demand", "south": "demand"}}
PLACED = ZONES | {"plants.*.zone": "north", "agents.*.zone": "south"}


def faults(overrides):
    with pytest.raises(mdt.InputError) as refused:
        tiny_case(overrides)
    return refused.value.faults


@pytest.mark.parametrize(
    ("overrides", "place", "words"),
    [
        ({"market.price_cpa": 1}, "market.price_cpa", "Did you mean 'price_cap'"),
        ({"solvr.seed": 1}, "solvr", "Did you mean 'solver'"),
        ({"market.price_cap": None}, "market.price_cap", "missing"),
        ({"market.price_cap": "high"}, "market.price_cap", "a number"),
        ({"market.price_cap": float("nan")}, "market.price_cap", "finite"),
        ({"market.price_cap": 50}, "technologies.peak.variable_cost", "above the price cap"),
        ({"strips.low.share": 0.5}, "strips", "sum to 0.9"),
        ({"strips": None}, "strips", "missing"),
        ({"finance.cost_of_equity": -0.1}, "finance.cost_of_equity", "0 or more"),
        ({"finance.cost_of_debt": 8}, "finance.cost_of_debt", "1 or less"),
        ({"technologies.base.availability": 1.5}, "technologies.base.availability", "1 or less"),
        ({"technologies.wind.availability": "wnd"}, "wnd", "'wind'"),
        ({"technologies.base.kind": "storag"}, "technologies.base.kind", "'storage'"),
        ({"technologies.bsae.fixed_cost": 1}, "technologies.bsae", "Did you mean 'base'"),
        ({"plants.wind.technology": "wnd"}, "plants.wind.technology", "Did you mean 'wind'"),
        ({"plants.wind.capacity": None}, "plants.wind", "no size"),
        ({"plants.wind.zone": "north"}, "plants.wind.zone", "has no zones"),
        ({"agents.base.type": "generater"}, "agents.base.type", "Did you mean 'generator'"),
        ({"agents.base.type": "storage"}, "agents.base.type", 'type = "generator"'),
        ({"agents.base.count": 1.5}, "agents.base.count", "whole number"),
        ({"agents.base.count": 1e9}, "agents", "limit of 1,000"),
        ({"agents.base.step": 1e-6}, "agents.base.step", "limit is 100,000"),
        ({"agents.base.confidence": 1}, "agents.base.confidence", "below 1"),
        ({"agents.base.initial_capacity": 15}, "agents.base.initial_capacity", "multiple of 10"),
        ({"agents.base.initial_capacity": [0]}, "agents.base.initial_capacity", "2 firms"),
        ({"designs.eimm.loading": 0}, "designs.eimm", "Did you mean 'eim'"),
        ({"designs.eim.premium": {"high": 1}}, "designs.eim.premium.low", "missing"),
        ({"designs.eim.technologies": ["coal"]}, "designs.eim.technologies", "unknown technology"),
        ({"designs.cm.curve": [[1, 1], [0.9, 2]]}, "designs.cm.curve", "out of order"),
        ({"designs.x.extends": "x"}, "designs.x.extends", "extend each other"),
        ({"designs.eom.extends": "cm"}, "designs.eom", "another name"),
        ({"format": 2}, "format", "Upgrade mdt"),
        ({"lines.*.capacity": 1}, "lines.*.capacity", "matches nothing"),
        (ZONES | {"agents.*.zone": "north"}, "plants.wind.zone", "north, south"),
        (PLACED | {"lines.a": {"from": "north", "to": "east", "capacity": 1}}, "a.to", "'east'"),
        (
            PLACED | {"lines.a": {"from": "north", "to": "south", "capacity": float("nan")}},
            "lines.a.capacity",
            "0 or more",
        ),
        (
            {"technologies.base": BATTERY | {"efficiency": 85}, "agents.base.type": "storage"},
            "technologies.base.efficiency",
            "1 or less",
        ),
    ],
)
def test_a_fault_gives_its_place_and_remedy(overrides, place, words):
    (fault,) = faults(overrides)
    assert place in f"{fault.place} {fault.problem}"
    assert words in str(fault)
    assert fault.remedy


def test_all_faults_come_together_and_name_the_file(tmp_path):
    config, traces = tiny_config(), tiny_traces()
    config["strips"]["low"]["share"] = 0.1
    config["finance"] = {"cost_of_debt": -1}
    config["agents"]["peak"] |= {"stepp": 5, "technology": "peek"}
    config["designs"] = {"sr": {"technologies": ["coal"]}}
    traces.loc[3, "demand"] = np.nan
    traces.loc[7, "wind"] = 1.01
    with pytest.raises(mdt.InputError) as refused:
        mdt.load_case(write_case(tmp_path, config, traces))
    places = [fault.place for fault in refused.value.faults]
    keys = ["strips", "finance.cost_of_debt", "agents.peak.stepp", "agents.peak.technology"]
    assert {f"{tmp_path / 'case.toml'}: {key}" for key in keys} < set(places)
    assert sum("traces.csv" in place for place in places) == 2
    assert len(places) == 7


def test_storage_needs_traces_with_an_order_in_time():
    config = tiny_config()
    config["technologies"]["battery"] = BATTERY
    with pytest.raises(mdt.InputError, match="order in time"):
        mdt.load_case(config, traces=tiny_traces().drop(columns="time"))


def test_a_file_that_is_no_toml_is_refused_with_its_line(tmp_path):
    (tmp_path / "case.toml").write_text("format = 1\nname = no quotes\n")
    with pytest.raises(mdt.InputError, match=r"case\.toml: not valid TOML.*line 2.*no quotes"):
        mdt.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_opens_as_windows_or_a_web_page_left_it(tmp_path, encoding):
    path = write_case(tmp_path, tiny_config() | {"name": "Süd\xa0Ost"})
    text = path.read_text("utf-8").replace(" = ", "\xa0=\xa0").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    result = mdt.solve(mdt.load_case(path), "eom")
    assert result.dataset.attrs["case"] == "Süd\xa0Ost"
    assert any("Save it as UTF-8" in note for note in result.notes) == (encoding == "cp1252")


def test_a_file_and_a_dict_give_the_same_case(tmp_path):
    from_file = mdt.load_case(write_case(tmp_path))
    assert mdt.solve(from_file, "eom").to_dict() == mdt.solve(tiny_case(), "eom").to_dict()


def test_a_wildcard_reaches_every_name_and_numpy_numbers_are_numbers():
    case = tiny_case({"agents.*.count": np.int64(4), "market.price_cap": np.float32(500)})
    assert [group.count for group in case.agents.values()] == [4, 4]
    assert case.price_cap == 500


def test_an_override_of_one_size_replaces_the_other():
    case = tiny_case({"plants.wind.energy_share": 0.25})
    energy = case.plant_capacity("wind") * case.mean_availability("wind")
    assert energy == pytest.approx(0.25 * case.traces.mean(case.demand[0]))


def test_overrides_leave_the_first_case_and_the_callers_data_alone():
    config, traces = tiny_config(), tiny_traces()
    case = mdt.load_case(config, traces=traces)
    traces["demand"] = 0.0
    other = case.with_overrides({"market.price_cap": 99, "technologies.wind.availability": 0.3})
    assert (case.price_cap, other.price_cap) == (1000, 99)
    assert other.peak_demand == case.peak_demand > 0
    assert config == tiny_config()


def test_a_variant_inherits_the_settings_of_what_it_extends():
    case = tiny_case(
        {
            "designs.eim": {"premium": {"high": 9e4, "low": 8e4}, "reserves": 5e6},
            "designs.cheap": {"extends": "eim", "premium": {"low": 10}},
            "designs.cheaper": {"extends": "cheap", "reserves": 1},
        }
    )
    used = mdt.solve(case, "cheaper").to_dict()["settings"]
    assert (used["premium"], used["reserves"]) == ({"high": 9e4, "low": 10}, 1)


def test_the_resolved_case_opens_again_and_a_case_survives_pickling():
    line = {"from": "north", "to": "south", "capacity": [5, 8]}
    case = tiny_case(PLACED | {"lines.a": line, "designs.x.extends": "cm"})
    assert mdt.load_case(case.to_dict(), traces=tiny_traces()).to_dict() == case.to_dict()
    copy = pickle.loads(pickle.dumps(case))
    assert (copy.to_dict(), copy.traces.digest) == (case.to_dict(), case.traces.digest)


def _keys(table, above=""):
    for key, value in table.items():
        yield f"{above}{key}"
        if isinstance(value, dict):
            yield from _keys(value, f"{above}{key}.")


ODD_VALUES = [None, -1, 0, 1e30, True, "", "x", [], [1], [[1]], ["x"], {}, {"x": 1}, float("inf")]
EVERY_KEY = sorted(_keys(tiny_case({"designs.eim": {}, "designs.ro": {}}).to_dict()))


@settings(max_examples=250)
@given(st.dictionaries(st.sampled_from(EVERY_KEY), st.sampled_from(ODD_VALUES), max_size=2))
def test_any_damage_gives_a_case_or_a_clear_error(overrides):
    try:
        assert isinstance(tiny_case(overrides), mdt.Case)
    except mdt.InputError as error:
        found = error.faults
    else:
        return
    assert found
    assert all(fault.place and fault.problem and fault.remedy for fault in found)
