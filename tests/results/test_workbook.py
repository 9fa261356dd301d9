"""The workbook holds the JSON's figures as numbers, and users' words as text."""

import os
import shutil
import subprocess
import zipfile

import openpyxl
import pytest

import mdt
from support import ROOT, cli, tiny_config, write_case

ODD = "=1+1"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, config = tmp_path_factory.mktemp("workbook"), tiny_config()
    config |= {"name": "=2+2\x07", "designs": {ODD: {"extends": "sr"}}}
    config["plants"]["#N/A"] = config["plants"].pop("wind")
    case, file = write_case(folder, config), folder / "memo.xlsx"
    ran = cli("compare", "eom", ODD, "--case", case, "--out", file, "--json")
    assert ran.code == 0
    return file, ran.json["designs"]


def sheets(file):
    book = openpyxl.load_workbook(file)
    assert {c.data_type for page in book for row in page.rows for c in row} == {"n", "s"}
    return {page.title: list(page.values) for page in book}


def test_its_figures_are_the_jsons(written):
    file, designs = written
    book = sheets(file)
    assert book["Summary"][0] == ("=2+2 ", "Unit", "eom", ODD, "Key")
    summary = {row[-1]: row for row in book["Summary"]}
    assert summary["system_cost"][1] == "EUR"
    for column, (name, found) in enumerate(designs.items(), 2):
        assert {key: summary[key][column] for key in found["metrics"]} == pytest.approx(
            found["metrics"], rel=1e-14
        )
        own = {title: [row[1:] for row in rows if row[0] == name] for title, rows in book.items()}
        items = found["consumer_cost_by_item"] | {"total": found["metrics"]["consumer_cost"]}
        assert {row[0]: row[3] for row in own["Bill"]} == pytest.approx(items)
        assert [row[1] - row[2] for row in own["Bill"]] == pytest.approx([*items.values()])
        sizes = {label: each["capacity_mw"] for label, each in found["resources"].items()}
        assert {row[0]: row[4] for row in own["Plants"]} == pytest.approx(sizes)
        assert sum(row[3] for row in own["Fleet"]) == pytest.approx(sum(sizes.values()))
        cost = book["Scenarios"][0].index("System cost (EUR)") - 1
        expected = sum(row[1] * row[cost] for row in own["Scenarios"])
        assert expected == pytest.approx(found["metrics"]["system_cost"])
    assert ("market", None, "price_cap", 1000, "EUR/MWh") in [r[:5] for r in book["Assumptions"]]
    assert dict(book["Notes"])["Command"].startswith(f"mdt compare eom {ODD} --case")


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not on PATH")
def test_libreoffice_reads_it_and_works_out_nothing(written, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "csv", "--outdir", tmp_path]
    subprocess.run([*command, written[0]], check=True, capture_output=True)
    lines = (tmp_path / "memo.csv").read_text(errors="replace").splitlines()
    assert lines[0] == f"=2+2 ,Unit,eom,{ODD},Key"
    assert f"{written[1]['eom']['metrics']['system_cost'] // 10:.0f}" in "".join(lines)


def test_only_a_workbook_as_mdt_left_it_is_replaced(written, tmp_path, monkeypatch):
    saved = mdt.load_result(ROOT / "tests" / "released" / "format-1" / "result")
    ours, edited = shutil.copy(written[0], tmp_path), tmp_path / "edited.xlsx"
    openpyxl.load_workbook(ours).save(edited)
    before = edited.read_bytes()
    ran = cli("run", "eom", "--case", "missing.toml", "--out", edited)
    assert (ran.code, edited.read_bytes()) == (2, before)
    assert "not an mdt workbook" in ran.err

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        with pytest.raises(mdt.InputError, match="cannot be written"):
            saved.save(ours)
    assert zipfile.ZipFile(ours).namelist() == zipfile.ZipFile(written[0]).namelist()
    assert len(list(tmp_path.iterdir())) == 2
    saved.save(ours)
    assert sheets(ours)["Summary"][0][0] == "Tiny (synthetic)"


def test_a_saved_sweep_gives_its_points(tmp_path):
    folder = ROOT / "tests" / "released" / "format-1" / "sweep"
    assert cli("report", folder, "--out", tmp_path / "sweep.xlsx").code == 0
    header, *rows = sheets(tmp_path / "sweep.xlsx")["Points"]
    column = next(n for n, title in enumerate(header) if title.startswith("Consumer cost ("))
    costs = mdt.load_result(folder)["consumer_cost"].to_series()
    assert [row[column] for row in rows if row[column]] == pytest.approx(list(costs.dropna()))
