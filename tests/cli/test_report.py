"""The report's file, its commands and its words. A browser opens it in test_report_browser.py."""

import os
import re
from pathlib import Path

import pytest

import mdt
from mdt_cli.report import target
from mdt_cli.report.page import write_report
from mdt_cli.report.target import check_report_path
from support import ROOT, cli, tiny_case, write_case

MARK = "<!DOCTYPE html><!-- mdt report -->"


@pytest.fixture(scope="module")
def results():
    return mdt.compare(tiny_case(), ["eom"])


def body(path):
    page = path.read_text(encoding="utf-8")
    assert page.startswith(MARK)
    return page[page.index("<body>") : page.index("<script")]


def test_compare_and_report_write_the_same_page(tmp_path):
    out, file = tmp_path / "out", tmp_path / "new" / "memo.html"
    case = write_case(tmp_path / "case")
    ran = cli("compare", "eom", "cm", "--case", case, "--out", out, f"--report={file}", "--json")
    assert ran.code == 0
    again = cli("report", out)
    assert (again.code, again.out) == (0, "")
    assert str(out / "report.html") in again.err
    assert (out / "report.html").read_bytes() == file.read_bytes()
    shown = body(file)
    eom, cm = (found["metrics"]["consumer_cost"] / 1e6 for found in ran.json["designs"].values())
    order = ["it is a tie", "<figure", "Capacity market (cm)</th>", f">{cm - eom:+,.1f} <small"]
    order += [">Caveats</h2>", ">Assumptions</h2>", f"<pre>mdt compare eom cm --case {case}</pre>"]
    order += ["line by line", "An equilibrium, certified"]
    places = [shown.index(words) for words in order]
    assert places == sorted(places)
    # An input of the case, and one that the design derived.
    assert re.search(r"investment_cost \(EUR/MW\)</th>.*>1,500,000[ <]", shown)
    assert "net_cone" in shown


def test_a_result_that_is_no_equilibrium_says_so_before_any_figure(tmp_path):
    file, case = tmp_path / "report.html", write_case(tmp_path)
    ran = cli("run", "eom", "--case", case, "--set", "solver.max_rounds=0", "--report", file)
    assert ran.code == 3
    assert "found no equilibrium for Energy only (eom)" in body(file).split("<figure")[0]
    assert "Not an equilibrium: the rounds ran out." in body(file)


@pytest.mark.parametrize("name", ["notes.html", "empty.html", "folder", "notes.html/inside.html"])
def test_a_place_that_is_taken_is_refused_before_any_work(tmp_path, name):
    (tmp_path / "notes.html").write_text("<!DOCTYPE html>mine")
    (tmp_path / "empty.html").touch()
    (tmp_path / "folder").mkdir()
    ran = cli("compare", "eom", "--case", tmp_path / "missing.toml", "--report", tmp_path / name)
    assert (ran.code, ran.out) == (2, "")
    assert name in ran.err
    assert "missing.toml" not in ran.err
    assert (tmp_path / "notes.html").read_text() == "<!DOCTYPE html>mine"


def test_a_folder_that_cannot_be_written_is_refused(tmp_path, monkeypatch):
    # Permissions do not bind root, who runs the tests in a container.
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(mdt.InputError, match="cannot be written"):
        check_report_path(tmp_path / "report.html")


def test_report_needs_saved_results_and_spares_the_users_own_page(results, tmp_path):
    assert "no such folder" in cli("report", tmp_path / "missing").err
    assert cli("report", tmp_path).code == 2
    results["eom"].save(tmp_path)
    (tmp_path / "report.html").write_text("mine")
    assert cli("report", tmp_path).code == 2
    assert (tmp_path / "report.html").read_text() == "mine"
    (tmp_path / "report.html").write_text(f"{MARK}old")
    assert cli("report", tmp_path).code == 0
    assert "<h1>Tiny</h1>" in body(tmp_path / "report.html")


def test_a_write_that_fails_leaves_the_old_report_and_no_litter(results, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    file = tmp_path / "report.html"
    file.write_text(f"{MARK}old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(mdt.InputError, match="No space left"):
        write_report(results, file)
    assert file.read_text() == f"{MARK}old"
    assert list(tmp_path.iterdir()) == [file]


def test_many_designs_go_on_in_a_second_table(results, tmp_path):
    names = [f"design {number}" for number in range(9)]
    copies = (mdt.Result(results["eom"].dataset.assign_attrs(design=name)) for name in names)
    write_report(mdt.Comparison(copies), tmp_path / "report.html")
    heads = re.findall(r"<thead>.*?</thead>", body(tmp_path / "report.html"), re.DOTALL)
    heads = [head for head in heads if "design 1" in head or "design 8" in head]
    assert [re.findall(r"design \d", head) for head in heads[:2]] == [names[:5], names[5:]]


def test_every_chart_is_documented(results):
    page = (Path(__file__).parents[2] / "docs" / "report.md").read_text(encoding="utf-8")
    assert [name for name in mdt.figures(results) if f"`{name}`" not in page] == []


def test_the_page_says_what_the_case_and_the_designs_are(tmp_path):
    case = tiny_case({"description": "Costs <b>assumed</b>.", "designs.high": {"extends": "cm"}})
    write_report(mdt.compare(case, ["eom", "high"]), tmp_path / "report.html")
    opening = body(tmp_path / "report.html")
    assert "Costs &lt;b&gt;assumed&lt;/b&gt;." in opening
    assert "Energy only: the spot market" in opening
    assert "A variant of cm. Capacity market:" in opening


@pytest.mark.parametrize("name", ["result", "comparison", "sweep"])
def test_results_saved_in_format_1_still_report(tmp_path, name):
    file = tmp_path / "report.html"
    assert cli("report", ROOT / "tests/released/format-1" / name, "--out", file).code == 0
    assert "<h1>Tiny (synthetic)</h1>" in body(file)
    assert "line by line" in body(file)


@pytest.mark.parametrize(
    ("option", "name", "words"),
    [
        ("--report", "memo.xlsx", "--out FILE.xlsx"),
        ("--report", "memo.pdf", "print it to PDF"),
        ("--out", "memo.xls", "FILE.xlsx"),
    ],
)
def test_a_kind_of_file_that_cannot_be_made_is_refused_first(
    tmp_path, monkeypatch, option, name, words
):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(target, "_APPLICATIONS", ())
    ran = cli("run", "eom", "--case", "missing.toml", option, tmp_path / name)
    assert (ran.code, list(tmp_path.iterdir())) == (2, [])
    assert words in ran.err
