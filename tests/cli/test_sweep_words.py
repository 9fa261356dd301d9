"""What a sweep is said to show."""

import json

import numpy as np

from mdt.results.files.grid import build_grid
from mdt.results.swept.sweep import Sweep
from mdt.results.swept.wording import condensed
from mdt.results.tables.model import PAGE
from mdt_cli.report.page import write_report

CAP = "Price cap (EUR/MWh)"


def grid_of(runs, **attrs):
    """Each run is a status, a system cost and a consumer cost, for eom and ro at three caps."""
    records = [
        {
            "status": status,
            "message": "",
            "metrics": {"system_cost": system, "consumer_cost": bill, "lole_hours": 3},
        }
        for status, system, bill in runs
    ]
    attrs |= {"case": "Made up", "currency": "EUR", "resolved_case": "{}", "versions": "{}"}
    attrs["traces_sha256"] = ""
    return build_grid({"market.price_cap": [1000, 5000, 9000]}, ["eom", "ro"], records, attrs)


def sensitivities(grid):
    return Sweep(grid).paragraphs(PAGE)


def runs_with(last_status):
    eom = [("equilibrium", 900, 1000), ("equilibrium", 800, 2000), (last_status, 450, 4000)]
    return [run for each in eom for run in (each, ("equilibrium", 600, 900))]


def test_a_rise_in_bills_is_told_beside_a_fall_in_system_cost():
    moved = [{"design": "ro", "setting": "strike", "follows": ["market.price_cap"]}]
    said = sensitivities(grid_of(runs_with("equilibrium"), moved=json.dumps(moved)))[CAP]
    assert "under eom: from EUR 900 at 1,000 to EUR 450 at 9,000 (-50%)" in said
    assert "under eom: from EUR 1,000 at 1,000 to EUR 4,000 at 9,000 (4 times)" in said
    assert "no change in LOLE" in said
    assert "lowest under ro at 1,000 and 5,000; under eom at 9,000" in said
    assert "the strike of ro" in said


def test_nothing_is_drawn_from_a_run_that_is_no_equilibrium():
    said = sensitivities(grid_of(runs_with("cycle")))
    assert "9,000" not in said[CAP]
    assert "1 found no equilibrium" in said["How sure"]


def test_a_key_that_changes_nothing_gets_one_sentence_and_no_chart():
    grid = grid_of([("equilibrium", 900, 1000), ("equilibrium", 600, 900)] * 3)
    assert sensitivities(grid)[CAP] == "There is no change in system cost, consumer cost or LOLE."
    assert not any(chart.telling for chart in Sweep(grid).charts().values())
    assert Sweep(grid_of(runs_with("equilibrium"))).charts()["sensitivity:market.price_cap"].telling


def test_notes_that_differ_only_in_their_figures_are_told_once():
    notes = [f"{d} misses by {mw} MW. ({d} at x={mw})" for d in ("v1", "v2") for mw in (8, "1,200")]
    own = ["a.b has no effect at 1.", "a.b has no effect at 2."]
    more = " The workbook and the JSON have 1 more like it."
    assert condensed([*notes, *own]) == [notes[0] + more, notes[2] + more, *own]


def test_a_sweep_whose_runs_all_failed_still_reports(tmp_path):
    grid = grid_of([("failed", np.nan, np.nan)] * 6)
    write_report(Sweep(grid), tmp_path / "report.html")
    assert "Of 6 runs, 6 failed." in (tmp_path / "report.html").read_text(encoding="utf-8")
