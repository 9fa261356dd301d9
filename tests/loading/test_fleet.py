"""Rows of a table are plants like any other, and their faults name their rows."""

import pickle

import openpyxl
import pytest

import mdt
from mdt.results.figures.notes import case_notes
from support import cli, tiny_config, tiny_traces, write_case

TABLE = """\
name,technology,capacity,units,variable_cost,outage_rate,availability,retire
Süd 1.2,base,1200.5,2,21.125,0.05,,yes
007,peak,40,,,,0.9,
Total Energy,wind,15,,,,wind,false
"""
PLANTS = {
    "Süd 1.2": {"technology": "base", "capacity": 1200.5, "units": 2, "variable_cost": 21.125}
    | {"outage_rate": 0.05, "retire": True},
    "007": {"technology": "peak", "capacity": 40, "availability": 0.9},
    "Total Energy": {"technology": "wind", "capacity": 15, "availability": "wind", "retire": False},
}


def write(folder, table=TABLE, **fleet):
    path = write_case(folder, tiny_config() | {"fleet": {"files": "units.csv"} | fleet})
    (folder / "units.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    return path


def faults(path, overrides=None):
    with pytest.raises(mdt.InputError) as refused:
        mdt.load_case(path, overrides)
    return [str(fault) for fault in refused.value.faults]


@pytest.fixture(scope="module")
def typed():
    config = tiny_config()
    config["plants"] |= PLANTS
    return mdt.load_case(config, traces=tiny_traces()).plants


GERMAN = """\
Kraftwerksliste, Stand 2030

NAME;Technology;Capacity (MW);Units;Variable cost;Outage rate;Availability;Retire;;
Süd 1.2;BASE;1.200,5;2;21,125 €;0,05;;WAHR;;
;;;;;;;;;
007; Peak ;40;;-;n/a;0,9
Total Energy;wind;15;;;;wind;FALSCH
Total;;1.255,5
Quelle: eigene Angaben
"""


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace("retire\n", "retire\n,,MW,,$/MWh,,,\n# closed in 2029\n"),
        TABLE.replace("\n", ",\n").replace("retire,", "retire"),
        TABLE.replace("0.05", "5%").replace("0.9", "90 %"),
        GERMAN.encode("cp1252"),
    ],
)
def test_a_table_gives_the_plants_that_the_case_file_would(tmp_path, typed, table):
    assert mdt.load_case(write(tmp_path, table)).plants == typed


def test_a_workbook_with_other_titles_and_a_sheet_of_notes(tmp_path, typed):
    book = openpyxl.Workbook()
    book.active.append(["name", "meaning"])
    book.active.append(["capacity", "net"])
    sheet = book.create_sheet("Units")
    sheet.append(["Our fleet"])
    sheet.append(["Unit", *TABLE.split("\n")[0].split(",")[1:], "Owner"])
    sheet.append(["Süd 1.2", "base", 1200.5, 2, "21.125", 0.05, None, True, "Us"])
    sheet.append(["007", "peak", 40, None, 80.5, None, 0.9])
    sheet.append(["Total Energy", "wind", 15, None, None, None, "wind", False])
    book.save(tmp_path / "units.xlsx")
    path = write(tmp_path, files="*.xlsx", columns={"name": "unit"}, decimal_mark=".")
    case = mdt.load_case(path, {"plants.007.variable_cost": None})
    assert case.plants == typed
    assert "not read: Owner" in " ".join(cli("check", path).out.split())
    sheet["F4"] = "#DIV/0!"
    book.save(tmp_path / "units.xlsx")
    assert "sheet 'Units', row 4: plants.007.outage_rate: '#DIV/0!'" in faults(path)[0]


def test_overrides_reach_rows_and_the_case_needs_its_file_only_once(tmp_path):
    case = mdt.load_case(write(tmp_path), {"plants.*.units": 3, 'plants."Süd 1.2".capacity': 9})
    assert {plant.units for plant in case.plants.values()} == {3}
    (tmp_path / "units.csv").rename(tmp_path / "old.csv")
    copy = pickle.loads(pickle.dumps(case)).with_overrides({"plants.007.capacity": 1})
    assert [copy.plant_capacity(name) for name in PLANTS] == [9, 1, 15]
    assert mdt.load_case(case.to_dict(), traces=tiny_traces()).plants == case.plants

    (tmp_path / "new.csv").write_text("name,technology,capacity\n007,base,5\nnew,peak,6\n")
    other = case.with_overrides({"plants.new.retire": True, "fleet.files": "new.csv"})
    assert list(other.plants) == ["007", "new", "wind"]
    assert (other.plants["007"].units, other.plant_capacity("007")) == (3, 5)
    assert other.plants["new"].retire
    assert list(case.with_overrides({"fleet.files": []}).plants) == ["wind"]


def test_costs_by_scenario_come_from_columns_or_from_a_cell(tmp_path):
    table = (
        "name,technology,capacity,variable_cost,variable_cost.s0,Variable cost: s1,Dear\n"
        'a,base,1,,1,2,3\nb,base,1,"{ s0 = 4, s1 = 5, s2 = 6 }",,,\nc,base,1,7,,,\n'
    )
    plants = mdt.load_case(write(tmp_path, table, columns={"variable_cost": {"s2": "dear"}})).plants
    costs = [plants[name].variable_cost for name in "abc"]
    assert costs == [{"s0": 1, "s1": 2, "s2": 3}, {"s0": 4, "s1": 5, "s2": 6}, 7]


REGISTER = """\
name,technology,capacity,Status,Fuel price,Heat rate
a,base,10,Operating,3,10
a,peak,20,OPERATING,9,7
b,base,40,Planned,3,8
c,base,TBC,,3,8
"""


def test_rows_count_until_the_case_leaves_them_out_and_either_way_it_says_so(tmp_path):
    path = write(tmp_path, REGISTER, duplicates="number", leave_out={"capacity": "tbc"})
    found = cli("check", path, "--json").json
    assert list(found["plants"]) == ["a (1)", "a (2)", "b", "wind"]
    assert "counts as operating, whatever its 'Status'" in " ".join(found["notes"])
    found = cli("check", path, "--json", "--set", "fleet.only.status=operating").json
    assert list(found["plants"]) == ["a (1)", "a (2)", "wind"]
    assert "2 rows of 40.0 MW (1 'Planned', 1 blank). See row 4, 5." in " ".join(found["notes"])
    assert "Did you mean 'Status'?" in faults(path, {"fleet.only.Statos": "x"})[0]


def test_columns_multiply_and_changes_come_between_the_table_and_overrides(tmp_path):
    changes = [
        {"where": {"technology": "BASE"}, "set": {"technology": "peak", "units": 2}},
        {"where": {"technology": "peak", "name": ["a (1)", "a (2)"]}, "set": {"units": 3}},
    ]
    keys = {"duplicates": "number", "leave_out": {"name": "c"}}
    path = write(tmp_path, REGISTER, columns={"variable_cost": ["Fuel price", "Heat rate"]}, **keys)
    plants = mdt.load_case(path, {"fleet.changes": changes, "plants.b.units": 4}).plants
    found = [(p.technology, p.variable_cost, p.units) for p in plants.values()]
    assert found[:3] == [("peak", 30, 2), ("peak", 63, 3), ("peak", 24, 4)]


def test_every_fault_comes_at_once_with_its_file_its_row_and_its_remedy(tmp_path):
    table = """\
name,technology,zone,capacity,outage_rate,availability,variable_cost.s0

a,base,,10,,,
a,base,,10,,,
wind,base,,10,,,
b,baze,,10,,,
c,base,west,10,,,
d,base,,10,-0.1,,
e,base,,10,8,,
f,base,,10%,,,
g,base,,10,,,20
h,base,,ten,,,
i,base,,10,,sun,
,base,,10,,,
"""
    expected = {
        4: "duplicate of that in units.csv, row 3. Give each",
        5: "duplicate of that in [plants]",
        6: "unknown technology 'baze'. Did you mean 'base'?",
        7: "unknown zone 'west'. The case has no zones",
        8: "-0.1 is not allowed. Give a number of 0 or more",
        9: "not a percentage: 8% is 0.08. If the whole column is in percent, set fleet.scale",
        10: "'10%' is not a number",
        11: "none is given for s1, s2. Give one for each scenario",
        12: "'ten' is not a number",
        14: "no name",
    }
    found = faults(write(tmp_path, table.replace("sun", "wind")))
    assert len(found) == len(expected)
    for fault, (row, words) in zip(found, expected.items(), strict=True):
        assert fault.startswith(f"units.csv, row {row}: ")
        assert words in fault
    assert any("row 13: plants.i.availability" in each for each in faults(write(tmp_path, table)))


@pytest.mark.parametrize(
    ("title", "cell", "key", "remedy", "value"),
    [
        ("Outage rate (%)", "0.5", "outage_rate", {"fleet.scale.outage_rate": 0.01}, 0.005),
        ("Fixed cost (k$/MW)", "45", "fixed_cost", {"fleet.scale.fixed_cost": 1000}, 45_000),
        ("Variable cost ($/GJ)", "4", "variable_cost", {"fleet.scale.variable_cost": 9}, 36),
        ("fixed_cost [$/kW-yr]", "20", "fixed_cost", {"fleet.scale.fixed_cost": 1000}, 20_000),
        ("emissions (kg/MWh)", "400", "emissions", {"fleet.scale.emissions": 0.001}, 0.4),
        ("emisions", "0.4", "emissions", {"fleet.columns.emissions": "emisions"}, 0.4),
        ("fixed_cost", "1.234", "fixed_cost", {"fleet.decimal_mark": ","}, 1234),
    ],
)
def test_a_doubtful_column_is_refused_and_its_remedy_works(
    tmp_path, title, cell, key, remedy, value
):
    path = write(tmp_path, f"name;technology;capacity;{title}\na;base;5;{cell}\n")
    (fault,) = faults(path)
    assert next(iter(remedy)) in fault
    assert getattr(mdt.load_case(path, remedy).plants["a"], key) == value


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", "empty"),
        ("name,technology,capacity\n", "no plant"),
        ("name,technology,Capacity (kVA)\na,base,5\n", "fleet.scale.capacity"),
        ("name,technology,MW\na,base,5\n", "fleet.columns.capacity"),
        ("name,technology,capacity\na,base,1,200\n", "row 2: it has 4 cells"),
        ("name,technology,capacity,units\na,base,1,200,\n", "row 2: it has 5 cells"),
        ("name,technology,capacity,\na,base,1,200\n", "row 2: it has 4 cells"),
        ('name,technology,capacity\n"a,base,1\nb,base,2\n', "row 2: a quotation mark"),
        ("name,technology,capacity,Capacity\na,base,1,2\n", "columns 3 and 4"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_a_misshapen_table_is_refused(tmp_path, table, words):
    assert words in faults(write(tmp_path, table))[0]


@pytest.mark.parametrize(
    ("table", "mw", "words"),
    [
        ("Capacity (MVA)\na,base,5", 5, "apparent power"),
        ("capacity,Fixed cost ($/yr)\na,base,5,900", 5, "not per MW"),
        ("capacity,Emissions (NOx)\na,base,5,0.1", 5, "not CO2"),
        ("capacity,units\na,base,9,1\nb,base,12,5,", 21, "row 3: it has 5 cells"),
        ("capacity\na,base,4\nb,base,3\nTotal base,base,9", 7, "row 4: it is called a total"),
        ("capacity\na,base,4\nTotal base,base,3", 7, "It is read as a plant"),
        ("capacity\na,base,4\nTotal,base,9", 13, "It is read as a plant"),
    ],
)
def test_what_only_may_be_wrong_opens_with_a_warning(tmp_path, table, mw, words):
    case = mdt.load_case(write(tmp_path, f"name,technology,{table}\n"))
    assert sum(plant.capacity for name, plant in case.plants.items() if name != "wind") == mw
    assert any(note.startswith("Warning") and words in note for note in case_notes(case))


@pytest.mark.parametrize("label", ["Total,", "Total,Total", "Grand total,Grand total"])
def test_a_total_with_no_technology_need_not_add_up(tmp_path, label):
    path = write(tmp_path, f"name,technology,capacity\na,base,4\nb,peak,3\n{label},9\n")
    assert list(mdt.load_case(path).plants) == ["a", "b", "wind"]


def test_five_hundred_plants_stay_readable_whether_right_or_wrong(tmp_path):
    rows = "".join(f"p{n},{('base', 'peak')[n % 2]},2,{2 + n / 100}\n" for n in range(500))
    path = write(tmp_path, "name,technology,capacity,outage_rate\n" + rows)
    found = faults(path)
    assert len(found) < 25
    assert "and 474 more" in found[-1]
    options = ("--set", "fleet.scale.outage_rate=0.01", "--set", "plants.p0.variable_cost=demand")
    assert len(cli("check", path, *options).out.splitlines()) < 70
    checked = cli("check", path, *options, "--format", "json").json
    assert (len(checked["plants"]), checked["fleet"]["peak"]["capacity_mw"]) == (501, 500)
    assert checked["fleet"]["peak"]["outage_rate"] == pytest.approx(0.045)


@pytest.mark.parametrize("value", [5, "5%"])
def test_a_percentage_in_the_case_file_is_called_one(tmp_path, value):
    (fault,) = faults(write_case(tmp_path), {"technologies.base.outage_rate": value})
    assert "not a percentage: 5% is 0.05" in fault


def test_a_component_called_fleet_keeps_its_meaning(tmp_path):
    (tmp_path / "cars.py").write_text(
        "import mdt\n"
        "class Cars(mdt.Component):\n    name = 'fleet'\n    size: int = 1\n"
        "@mdt.hookimpl\ndef mdt_components():\n    return [Cars]\n"
    )
    mdt.load_plugin(tmp_path / "cars.py")
    config = tiny_config() | {"fleet": {"files": {"size": 2}}}
    case = mdt.load_case(config, {"fleet.files.size": 3}, traces=tiny_traces())
    assert case.to_dict()["fleet"] == {"files": {"size": 3}}


def test_describe_knows_the_keys_of_fleets():
    for name, key in (("fleet", "columns"), ("outages", "draws"), ("storage", "outage_rate")):
        assert any(
            key in m["settings"] for m in cli("describe", name, "--format", "json").json["matches"]
        )
