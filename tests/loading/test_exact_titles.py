"""Dates, owners and a store's keys are read only when meant, and never spoil an older table."""

import pytest

import mdt
from loading.test_fleet import faults
from mdt.results.figures.notes import case_notes
from support import tiny_config, write_case

STORE = {"kind": "storage", "duration": 4, "efficiency": 0.8}


def write(folder, table, top=(), **fleet):
    config = tiny_config() | {"fleet": {"files": "units.csv"} | fleet} | dict(top)
    config["technologies"]["store"] = STORE
    (folder / "units.csv").write_text(f"name,technology,capacity,{table}\n", encoding="utf-8")
    return write_case(folder, config)


def read(path, overrides=None):
    """The keys that each row gives, past its technology and capacity, and the notes."""
    case = mdt.load_case(path, overrides)
    usual = mdt.load_case(path, {"fleet.files": []}).to_dict()["plants"]["wind"]
    plants = {
        name: {key: value for key, value in plant.items() if key not in (*usual, "capacity")}
        for name, plant in case.to_dict()["plants"].items()
        if name != "wind"
    }
    return plants, " ".join(case_notes(case))


def test_exact_titles_are_read(tmp_path):
    table = """owner,opens,closes,duration,efficiency,charging,inflow,investment_cost,outage_rate
a,base,5,Us,1990,1 July 2028,,,,,900,wind
b,store,5,n/a,2001-02-03,,100,90%,0,wind,,"""
    plants, notes = read(write(tmp_path, table))
    assert plants["a"] == {"owner": "Us", "opens": 1990, "closes": "2028-07-01"} | {
        "investment_cost": 900,
        "outage_rate": "wind",
    }
    assert plants["b"] == {"opens": "2001-02-03", "duration": 100, "efficiency": 0.9} | {
        "charging": 0,
        "inflow": "wind",
    }
    assert 'set fleet.columns.investment_cost = ""' in notes


@pytest.mark.parametrize(
    ("title", "key"),
    [
        ("Owner", "owner"),
        ("Duration (h)", "duration"),
        ("Investment cost", "investment_cost"),
        ("inflows", "inflow"),
        ("Closed", "closes"),
    ],
)
def test_a_like_title_gets_a_note_whose_remedy_reads_it(tmp_path, title, key):
    path = write(tmp_path, f"{title}\na,store,5,2030")
    plants, notes = read(path)
    assert (plants["a"], f'fleet.columns.{key} = "{title}"' in notes) == ({}, True)
    assert list(read(path, {f"fleet.columns.{key}": title})[0]["a"]) == [key]
    assert "is not read as" not in read(path, {f"fleet.columns.{key}": ""})[1]


def test_mwh_give_a_duration_only_where_the_case_names_them(tmp_path):
    path = write(tmp_path, "storage_mwh\na,store,5,12\nb,store,5,0\nc,base,5,lots")
    assert read(path)[0] == {"a": {}, "b": {}, "c": {}}
    plants, _ = read(path, {"fleet.columns.storage_mwh": "storage_mwh"})
    assert plants == {"a": {"duration": 2.4}, "b": {}, "c": {}}


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("soon,", "'soon' is not a date"),
        (",2030-02-31", "'2030-02-31' is not a date"),
        (",#REF!", "'#REF!' is a formula"),
        ("2030,2020", "closes"),
    ],
)
def test_a_bad_date_is_a_note_until_a_year_needs_it(tmp_path, cells, words):
    path = write(tmp_path, f"opens,closes\na,base,5,{cells}")
    plants, notes = read(path)
    assert (plants["a"], words in notes, "row 2" in notes) == ({}, True, True)
    (fault,) = faults(path, {"year": 2025})
    assert (fault.startswith("units.csv, row 2: "), words in fault) == (True, True)
    with pytest.raises(mdt.InputError, match="row 2"):
        mdt.load_case(path).with_overrides({"year": 2025})
    mended = {"year": 2025, "plants.a.opens": 2000, "plants.a.closes": 2040}
    assert "a" in mdt.load_case(path, mended).plants


def test_a_date_that_could_be_read_otherwise_is_shown(tmp_path):
    _, notes = read(write(tmp_path, "closes\na,base,5,01/07/2028\nb,base,5,end 2030"))
    assert "'01/07/2028' as 2028-07-01, 'end 2030' as 2030" in notes


def test_a_bad_owner_is_a_note_and_hides_no_other_fault(tmp_path):
    plants, notes = read(write(tmp_path, "owner\na,base,5,#N/A"))
    assert (plants["a"], "owners are only labels" in notes) == ({}, True)
    assert "has no size" in faults(write(tmp_path, "owner\na,base,,#N/A"))[0]


def test_a_bad_investment_cost_is_refused_only_if_the_case_names_its_column(tmp_path):
    path = write(tmp_path, "investment_cost\na,base,5,TBC")
    plants, notes = read(path)
    assert (plants["a"], "its technology's stands" in notes) == ({}, True)
    assert "row 2" in faults(path, {"fleet.columns.investment_cost": "investment_cost"})[0]


def test_the_keys_of_a_store_are_passed_over_on_other_rows(tmp_path):
    table = "duration,efficiency,charging,inflow\na,base,5,long,38,yes,0\nb,store,5,2,0.9,,"
    path = write(tmp_path, f"{table}\nc,store,5,,0.4,,")
    plants, notes = read(path)
    assert plants == {"a": {}, "b": {"duration": 2, "efficiency": 0.9}, "c": {}}
    assert "on row 2, as its technology is no store; on row 4, as it looks thermal" in notes
    assert read(path, {"fleet.columns.efficiency": "efficiency"})[0]["c"] == {"efficiency": 0.4}
    assert "is no store" in faults(path, {"plants.a.duration": 3})[0]
    changed = mdt.load_case(path).with_overrides({"plants.b.technology": "base"})
    assert changed.with_overrides({"plants.b.technology": "store"}).plants["b"].duration == 2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("inflow\na,base,5,3", "is no store that has `inflow`"),
        ("inflow\na,store,5,river", "no column 'river'"),
        ("outage_rate\na,base,5,heat", "no column 'heat'"),
        ("duration\na,store,5,long", "'long' is not a number"),
    ],
)
def test_a_bad_cell_that_the_run_uses_is_refused_with_its_row(tmp_path, table, words):
    (fault,) = faults(write(tmp_path, table))
    assert (fault.startswith("units.csv, row 2: "), words in fault) == (True, True)
