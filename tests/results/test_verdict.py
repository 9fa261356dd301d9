"""`compare`, `rank`, the report and the workbook give one verdict."""

import json
from functools import cache

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import mdt
from mdt.ranking.pairing import Judge
from mdt.results.ranked.wording import sums_for
from mdt.results.showing.answer import answer
from mdt.results.verdict import Standard, reliability
from support import cli, tiny_case


@cache
def plain():
    return mdt.solve(tiny_case({"agents.*.count": 0}), "eom").dataset


def result(name, costs, step=0.0, lole=1.0, limit=None):
    """With these system costs by scenario. `limit` is a LOLE that the case sets for it."""
    costs, own = np.array(costs, float), {} if limit is None else {"lole_hours": limit}
    data = plain().assign(
        scenario_system_cost=("scenario", costs), system_cost=costs.mean(), lole_hours=lole
    )
    attrs = {"design": name, "rules": name, "title": name, "step_cost": step}
    attrs |= {"settings": json.dumps(own), "given_settings": json.dumps(list(own))}
    return mdt.Result(data.assign_attrs(attrs))


def ranked(results, step, standard=None):
    """As `rank` would judge them, if each had one equilibrium and no lever."""
    entries = {
        name: dict.fromkeys(("lever", "nearest_miss", "profit_above_full_cost"))
        | {"tried": [], "seeds": [], "meets_standard": standard and standard.is_met(each.metrics)}
        | {"ranges": {"system_cost": [each.metrics["system_cost"]] * 2}, "ranges_complete": True}
        for name, each in results.items()
    }
    meeting = [name for name, entry in entries.items() if entry["meets_standard"] is not False]
    findings = {
        "standard": standard and {standard.metric: standard.limit},
        "designs": entries,
        "pairs": Judge(results, {}, entries, step, sums_for(results)).pairs(meeting),
    }
    rest = {"competitive": {}, "benchmark": None, "notes": [], "step_cost": step}
    return mdt.Ranking(results.values(), [], findings | rest)


GAPS = st.sampled_from([0, 1e-3, 50, 1e6, 1e6 + 0.05, 1.1e6, 4e6, 3e7])


@settings(max_examples=40)
@given(st.lists(st.tuples(GAPS, st.sampled_from([0, 1e6])), min_size=1, max_size=2), GAPS)
# The third ties with the first, on a wide margin, and yet the second is clearly cheaper than it.
@example([(4e6, 1e6), (5e6, 1.3e6)], 0)
@example([(1e6, 4e6), (4e6, 4e6)], 0)
def test_compare_and_rank_name_the_same_leaders(others, step):
    costs = [1e8 + gap + np.array([-spread, 0, spread]) for gap, spread in [(0, 0), *others]]
    results = mdt.Comparison(result(f"d{n}", each, step) for n, each in enumerate(costs))
    compared, ranking = answer(results)["Cost"], ranked(results, step).answer
    if " is best" in ranking:
        assert "d0 has the lowest system cost" in compared
    else:
        leaders = ranking.partition("standard, ")[2].partition(" tie for")[0]
        assert f"cannot tell {leaders} apart" in compared


@pytest.mark.parametrize(("lole", "meets"), [(3 + 1e-9, True), (3 + 5e-7, False), (3.004, False)])
def test_they_agree_at_the_edge_of_a_standard(lole, meets):
    results = mdt.Comparison([result("edge", [1e8] * 3, lole=lole, limit=3)])
    compared = answer(results)["Reliability"]
    assert ("is met by edge" in compared) == meets
    # A miss is never rounded to the standard that it misses.
    assert ("lost for 3 hours" in compared) == meets
    assert ("edge meets" in ranked(results, 0, Standard("lole_hours", 3)).answer) == meets


def test_the_report_and_the_workbook_give_the_same_tie_with_no_gap_of_nothing(tmp_path):
    results = mdt.Comparison(result(name, [1e8] * 3) for name in ("one", "other"))
    for name, found in (("compared", results), ("ranked", ranked(results, 0))):
        found.save(folder := tmp_path / name)
        for file in ("memo.html", "memo.xlsx"):
            assert cli("report", folder, "--out", folder / file).code == 0
        page = (folder / "memo.html").read_text("utf-8").partition("<script")[0]
        book = str([list(sheet.values) for sheet in openpyxl.load_workbook(folder / "memo.xlsx")])
        for words in (page, book):
            assert " tie " in words
            assert "here is no gap" in words
            assert "gap of" not in words


def test_a_designs_default_is_no_standard():
    def said(overrides):
        results = mdt.compare(tiny_case(overrides), ["eom", "sr"])
        legend = [trace.name for trace in mdt.figures(results)["cost_reliability"].data]
        return " ".join([answer(results)["Reliability"], *legend])

    assert "No common reliability standard is set." in (unset := said({}))
    assert "Standard:" not in unset
    assert "is met by sr, and missed by eom. " in (given := said({"designs.sr.lole_hours": 3}))
    assert "Standard: 3 h" in given


def test_unserved_energy_has_digits_enough_to_judge_it():
    standard = Standard("unserved_pct", 0.002)
    shown = [reliability({"unserved_pct": x}, standard) for x in (0.00213456, 0.0020004, 0.002)]
    assert shown == ["0.00213%", "0.0020004%", "0.002%"]
    results = mdt.Comparison([mdt.Result(plain().assign(unserved_pct=0.00243))])
    assert " 0.00243\n" in repr(results)
    assert "Unserved energy is 0.00243% of demand." in answer(results)["Reliability"]


@pytest.mark.parametrize(("unserved", "close"), [(0.0015, False), (0.0017, True), (0.0023, True)])
def test_a_share_unserved_within_two_standard_errors_is_close(unserved, close):
    # The error is 2 MWh in a million, or 0.0002%.
    found = {"metrics": {"unserved_pct": unserved, "demand_mwh": 1e6}}
    found["standard_errors"] = {"unserved_mwh": 2.0}
    assert Standard("unserved_pct", 0.002).is_close(found) == close
