"""Percent formats, merged cells and failed formulas are read rightly or refused, in each format.

LibreOffice saved the three synthetic files from one workbook, with the sheets Sound and Faulty.
"""

import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from mdt.model.tables import Plant
from mdt.reading.load import Need
from mdt.reading.log import Log
from mdt.reading.plants.rows import read_plants
from mdt.reading.plants.settings import FleetSettings
from reading.samples import assert_reads_as, read, refusal, sample

HERE = Path(__file__).parent
FORMATS = ["xlsx", "xls", "ods"]
COST = Need("variable_cost", "demand", "demand.trace")


def plants(path, **settings):
    log = Log()
    settings = FleetSettings(files=path.name, **settings)
    rows = read_plants(settings, path.parent, Plant.model_fields, log)
    return {row.name: row.keys for row in rows}, list(map(str, log.faults))


def save(path, rows, merges=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def rewrite(path, pattern, text):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, part in parts.items():
            new.writestr(name, re.sub(pattern, text, part))


@pytest.mark.parametrize("ending", FORMATS)
def test_percentages_merges_and_formulas_are_read_as_they_show(ending):
    path = HERE / f"synthetic.{ending}"
    found, faults = plants(path, sheet="Sound", scale={"outage_rate": 0.01})
    assert faults == []
    # A, B and E have a percent format, C has none, and D has a % that is only a label.
    assert [keys["outage_rate"] for keys in found.values()] == [0.08, 0.055, 0.05, 0.04, 0.03]
    assert [keys.get("variable_cost") for keys in found.values()] == [41, 41, 60, None, 0]
    assert found["B"]["technology"] == "coal"


@pytest.mark.parametrize("ending", FORMATS)
def test_error_cells_and_a_merged_capacity_are_refused(ending):
    faults = "\n".join(plants(HERE / f"synthetic.{ending}", sheet="Faulty")[1])
    assert len(faults.splitlines()) == 4
    assert "row 2: plants.A.variable_cost: '#REF!'" in faults
    assert "row 3: plants.B.variable_cost: '#DIV/0!'" in faults
    assert "row 4: plants.C.technology: '#N/A'" in faults
    assert "row 6: plants.E.capacity: its cell is merged" in faults


@pytest.mark.parametrize(
    ("formula", "stored", "costs"),
    [
        (b"<f>", [b"<v>0</v>", b"<v>0</v>"], None),
        (b'<f t="array" ref="D2">', [b"", b"<v/>"], None),
        (b"<f>", [b"<v>30</v>", b"<v>0</v>"], [30, 0]),
    ],
)
def test_formulas_that_a_script_wrote_count_only_with_their_values(
    tmp_path, formula, stored, costs
):
    rows = [["name", "technology", "capacity", "variable_cost"]]
    path = save(tmp_path / "a.xlsx", [*rows, ["a", "coal", 5, "=3*10"], ["b", "wind", 5, "=0*1"]])
    values = iter(stored)
    rewrite(path, rb"<v ?/>|<v></v>", lambda _: next(values))
    rewrite(path, b"<f>", formula)
    found, faults = plants(path)
    if costs:
        assert ([keys["variable_cost"] for keys in found.values()], faults) == (costs, [])
    else:
        assert ["formula with no value" in fault for fault in faults] == [True, True]


def test_a_header_of_two_rows_reads_alike_with_its_merges_and_without(tmp_path):
    rows = [["name", "technology", "MW", None], [None, None, "Summer", "Winter"], ["a", "x", 4, 5]]
    for merges in ([], ["A1:A2", "B1:B2", "C1:D1"]):
        path = save(tmp_path / "a.xlsx", rows, merges)
        for title, mw in (("MW", 4), ("MW Winter", 5)):
            found = plants(path, columns={"capacity": title})
            assert found == ({"a": {"technology": "x", "capacity": mw}}, [])


def test_a_merge_in_traces_is_no_gap_and_an_old_files_error_is_no_blank(tmp_path):
    frame = sample()
    frame.loc[3:5, "wind"] = 0.25
    save(tmp_path / "a.xlsx", [list(frame), *frame.to_numpy().tolist()], ["C5:C7"])
    assert_reads_as(read(tmp_path, fill_gap_hours=6), frame)
    (tmp_path / "a.xlsx").write_bytes((HERE / "synthetic.xls").read_bytes())
    assert "'#REF!'" in refusal(tmp_path, sheet="Faulty", row_minutes=60, needs=[COST])
