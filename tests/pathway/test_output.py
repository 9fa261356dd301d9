"""What the command prints, saves and reports, and that it resumes and runs on workers."""

import csv
import io
import json

import openpyxl
import pandas as pd
import pytest

import mdt
from mdt.pathways.years import stated_years
from pathway.decade import BLOCKS, CONFIG, decade
from support import cli, write_case

LATE = ("--set", "technologies.gas.lead_time=3")


@pytest.fixture
def case(tmp_path):
    return ("--case", write_case(tmp_path / "case", CONFIG, BLOCKS), "--workers=1")


def test_it_opens_with_the_years_that_miss_and_says_what_it_leaves_out(case):
    ran = cli("pathway", "eom", "sr", *case, *LATE, "--standard", "lole_hours=5", "--set=year=2001")
    words = " ".join(ran.out.split())
    assert words.startswith(
        "eom misses the standard of 5 hours of lost load a year in 2030, 2032 and 2035, at worst "
        "with 60 h in 2032. sr misses it in 2030 and 2032, at worst with 60 h in 2032. "
        "Present value: Over 2030 to 2037, at 10.0%, eom has a system cost of EUR"
    )
    for said in ("Nobody can build gas before 2033", "untuned", "one year at a time"):
        assert said in words
    assert "eom 2032 40 0 0 60 h no" in words
    assert (ran.code, "--set year has no effect" in ran.err) == (0, True)


def test_with_no_standard_none_is_judged_and_data_still_says_its_limits(case):
    found = cli("pathway", "eom", *case, *LATE, "--json").json
    assert found["answer"].startswith("eom loses most load in 2032, for 60 h a year. No standard")
    assert (found["designs"]["eom"]["years_missed"], found["standard"]) == (None, None)
    ran = cli("pathway", "eom", *case, *LATE, "--format=csv")
    rows = csv.DictReader(io.StringIO(ran.out))
    assert [(r["year"], r["lole_hours"], r["meets_standard"]) for r in rows] == [
        *(("2030", "10.0", ""), ("2032", "60.0", ""), ("2035", "10.0", ""))
    ]
    assert "one year at a time" in ran.err
    assert "one year at a time" in found["notes"][0]


def test_it_is_saved_opened_and_reported(case, tmp_path):
    out, page, book = tmp_path / "out", tmp_path / "page.html", tmp_path / "book.xlsx"
    odd = ("--set", 'plants."<i>".technology=coal', "--set", 'plants."<i>".capacity=1')
    odd += ("--set", 'plants."<i>".closes=2035', "--set", "years.2032.solver.max_rounds=0")
    ran = cli("pathway", "eom", "planner", *case, *odd, "--json", "--out", out, "--report", page)
    assert (ran.code, "eom in 2032" in ran.err) == (3, True)
    opened = mdt.load_result(out)
    assert json.loads(json.dumps(opened.to_dict())) == ran.json
    assert list(mdt.figures(opened)) == ["reliability", "capacity", "bills", "vintages"]
    assert cli("report", out).code == cli("report", out, "--out", book).code == 0
    assert (out / "report.html").read_bytes() == page.read_bytes()
    shown = page.read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    for said in ("one year at a time", "eom has none in 2032", "&lt;i&gt;", "gas-1@2030"):
        assert said in shown
    assert "no lead times" not in shown
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(book)}
    cost = ran.json["designs"]["eom"]["present_value"]["system_cost"]
    assert sheets["Present values"][1][:2] == ("eom", pytest.approx(cost))
    assert {f.stem for f in out.glob("*.csv")} == {
        *("years", "present_values", "capacity", "closures", "vintages")
    }


def test_a_stopped_run_resumes_and_a_changed_year_is_solved_again(tmp_path):
    def stop(words):
        if words.startswith("1 of 3"):
            raise KeyboardInterrupt

    def run(case, progress):
        return mdt.pathway(case, ["eom"], out=tmp_path, workers=1, progress=progress)

    with pytest.raises(KeyboardInterrupt):
        run(decade(), stop)
    resumed = run(decade(), (told := []).append)
    assert told[-1] == "3 of 3 solves done, 1 of them earlier"
    assert resumed.to_dict() == mdt.pathway(decade(), ["eom"], workers=1).to_dict()
    run(decade({"years.2035": {"market.price_cap": 900}}), told.append)
    assert told[-1] == "3 of 3 solves done, 2 of them earlier"


def test_workers_give_the_same_figures_even_where_a_year_reads_another_column():
    keys = {"years.2032": {"demand.trace": "later"}}
    case = mdt.load_case(CONFIG, keys, traces=BLOCKS.assign(later=BLOCKS["demand"] + 30))
    here, there = (mdt.pathway(case, ["eom", "cm"], workers=count).to_dict() for count in (1, 2))
    assert here == there
    assert here["designs"]["eom"]["vintages"]["gas-1@2032"]["capacity_mw"] == 70


def test_the_bundled_transition_has_three_years_in_which_coal_closes():
    years = stated_years(mdt.load_case("transition"), ["eom", "cm"])
    coal = [sum(p.technology == "coal" for p in case.plants.values()) for case in years.values()]
    assert (list(years), coal) == ([2026, 2029, 2032], [4, 2, 1])


@pytest.mark.parametrize("days", [None, 2])
def test_a_note_says_that_sun_which_is_built_changes_the_sampled_days(days):
    times = pd.date_range("2030", periods=1460, freq="6h")
    traces = pd.DataFrame({"time": times, "demand": 100 + times.day, "sun": times.hour / 24})
    keys = {"technologies.gas.availability": "sun", "traces.representative_days": days}
    case = mdt.load_case(CONFIG, keys | {"years": {2030: {}, 2031: {}}}, traces=traces)
    notes = mdt.pathway(case, ["eom"], workers=1).to_dict()["notes"]
    assert any("sampled anew" in note for note in notes) == bool(days)
