"""`mdt init --fleet` says what it took for what, and marks what it made up."""

import pytest

import mdt
from mdt.model.case import setup_of
from support import cli, tiny_traces

REGISTER = """\
Generation register 2030
Unit;Station;Fuel;Region;Net capacity (kW);SRMC (€/MWh);EFOR (%);CO2 (kg/MWh);Owner
A1;A;Coal;N;50000;25,5;8;900;x
A2;A;coal;N;40000;3000;0,5;900;x
G1;G;Gas;S;30000;;5;400;y
W1;W;Onshore wind;S;20000;;;;y
B1;B;Battery;S;5000;;;;y
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "units.csv").write_text(REGISTER, encoding="utf-8")
    traces = tiny_traces()
    traces.assign(south=traces.demand / 2).to_csv(tmp_path / "traces.csv", index=False)
    return tmp_path / "case", "--fleet", tmp_path / "units.csv"


def test_a_register_with_its_own_titles_and_units_beside_traces(files, tmp_path):
    ran = cli("init", *files, "--traces", tmp_path / "traces.csv")
    assert ran.code == 0, ran.err
    for words in (
        "name from 'Unit'; technology from 'Fuel'",
        "capacity from 'Net capacity (kW)', times 0.001",
        "outage_rate from 'EFOR (%)', times 0.01",
        "owner from 'Owner'",
        "not read: Station.",
        "zones (N, S) are merged",
    ):
        assert words in ran.err
    case = mdt.load_case(files[0])
    plant = case.plants["A2"]
    assert (plant.technology, plant.capacity, plant.variable_cost) == ("Coal", 40, 3000)
    assert (plant.outage_rate, plant.emissions) == (0.005, 0.9)
    assert case.technologies["Onshore wind"].availability == "wind"
    assert case.technologies["Battery"].name == "storage"
    marked = setup_of(case).placeholders
    assert {"technologies.Gas", "technologies.Battery"} <= set(marked)
    assert "technologies.Coal" not in marked


def test_the_zones_are_kept_as_the_note_says(files, tmp_path):
    zones = "--set", 'demand.trace={ N = "demand", S = "south" }'
    assert cli("init", *files, "--traces", tmp_path / "traces.csv", *zones).code == 0
    assert mdt.load_case(files[0]).plants["G1"].zone == "S"


def test_alone_it_gets_synthetic_traces_that_its_plants_can_nearly_meet(files):
    files[2].write_text(
        "name,type,MW,variable_cost.dry,availability\na,coal,90,20,\nb,pv,30,,sun\n"
    )
    assert cli("init", *files).code == 0
    case = mdt.load_case(files[0])
    assert ("synthetic" in case.name, case.traces.scenarios) == (True, ("dry",))
    assert 5 < (case.net_demand > 90).sum() < 15


def test_alone_it_makes_up_no_series_for_a_cost_that_is_only_a_remark(files):
    files[2].write_text("name,type,MW,SRMC\na,coal,90,TBC\n")
    ran = cli("init", *files)
    assert (ran.code, "row 2: plants.a.variable_cost" in ran.err) == (2, True)


def test_it_asks_between_two_likely_columns_and_leaves_nothing_behind(files, tmp_path):
    files[2].write_text("name,type,Summer capacity,Winter capacity\na,coal,90,95\n")
    traces = "--traces", tmp_path / "traces.csv"
    ran = cli("init", *files, *traces)
    assert (ran.code, files[0].exists()) == (2, False)
    assert "--set 'fleet.columns.capacity=Summer capacity'" in ran.err
    assert cli("init", *files, *traces, "--set", "fleet.columns.capacity=Winter capacity").code == 0
    assert mdt.load_case(files[0]).plant_capacity("a") == 95


def test_every_fault_of_the_table_comes_at_once(files):
    rows = "a,coal,90,8\nf,coal,-5,\nb,gas,many,\nc,gas,5,#REF!\nd,,5,\n\x1b[1me,gas,5,\n"
    files[2].write_text(f"name,technology,capacity,outage_rate\n{rows}")
    ran = cli("init", *files)
    assert (ran.code, files[0].exists()) == (2, False)
    assert [row for row in range(2, 8) if f"- {files[2]}, row {row}:" not in ran.err] == []


def test_the_bundled_fleet_runs_by_name_and_as_a_copy_and_its_oldest_plant_closes(tmp_path):
    assert "ageing-fleet" in cli("list").out
    assert cli("init", tmp_path / "copy", "--from", "ageing-fleet").code == 0
    bundled, copy = mdt.load_case("ageing-fleet"), mdt.load_case(tmp_path / "copy")
    assert (copy.plants, copy.traces.digest) == (bundled.plants, bundled.traces.digest)
    result = mdt.solve(bundled.with_overrides({"outages.draws": 2}), "eom").to_dict()
    assert (result["status"], result["agents"]["Coal B"]["capacity_mw"]) == ("equilibrium", 0)
    assert result["agents"]["Peaker B"]["capacity_mw"] == 240
    assert result["standard_errors"]["lole_hours"] > 0


def test_a_cell_that_shows_a_percentage_needs_no_scale(files, tmp_path):
    files[2].write_text("Plant,Type,MW,Cost ($/MWh),FOR,Units\na,Hydroelectric,90,7,5%,3\n")
    files = *files, "--traces", tmp_path / "traces.csv"
    ran = cli("init", *files)
    assert "'MW' is read as the MW of all a row's units" in ran.err
    plant = mdt.load_case(files[0]).plants["a"]
    assert (plant.variable_cost, plant.outage_rate, plant.units) == (7, 0.05, 3)
