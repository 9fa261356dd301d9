"""Today's market, the choice among near-equal values, other seeds, zones and history, by hand."""

import html

import numpy as np
import pandas as pd
import pytest

import mdt
from support import cli

from .shortage import Nothing, config, paying, shortage, traces

AMPLE = paying("ample", lambda total: 3000)


def test_today_is_untuned_heads_the_table_and_enters_no_pair(tmp_path):
    ranking = mdt.rank(shortage(conduct="competitive"), ["eom", AMPLE], standard={"lole_hours": 3})
    document = ranking.to_dict()
    today = document["today"]
    # At its own cap of 100 nothing is built, and 20 MW are lost for 11 hours at 5,000.
    assert (today["design"], today["status"], today["meets_standard"]) == (
        "eom",
        "equilibrium",
        False,
    )
    assert today["metrics"]["system_cost"] == pytest.approx(1_100_000)
    assert today["metrics"]["consumer_cost"] == pytest.approx(100 * 11 * 100)
    assert document["designs"]["eom"]["lever"]["value"] > 100
    assert [sorted(pair["designs"]) for pair in document["pairs"]] == [["ample", "eom"]]
    rows = [line.split()[0] for line in repr(ranking).splitlines() if "eom" in line]
    assert rows.index("today") < rows.index("eom")
    ranking.save(tmp_path)
    assert mdt.load_result(tmp_path).to_dict() == document


def test_the_answer_says_when_today_meets_the_standard_already():
    case = shortage(conduct="competitive")
    # Today loses load for 11 hours.
    slack, strict = (mdt.rank(case, [AMPLE], standard={"lole_hours": h}) for h in (11, 10))
    assert "untuned), which meets the standard already, ample" in slack.answer
    assert "already" not in strict.answer
    assert ["today", "meets"] in [line.split()[:2] for line in repr(slack).splitlines()]


def test_the_answer_gives_the_change_from_today():
    # The firm builds 20 MW for 40,000, and consumers pay it 60,000 and 100 for 20 MW more.
    answer = mdt.rank(shortage(conduct="competitive"), [AMPLE]).answer
    assert answer.endswith(
        ". Against today's market (eom, untuned), ample lowers system cost by 1,060.0k a year "
        "(96.4%), raises bills by 82.0k a year (74.5%), and takes LOLE from 11 h to 0 h."
    )


def test_a_change_from_today_that_is_within_a_step_is_called_a_tie():
    answer = mdt.rank(shortage([0.5], conduct="competitive"), [AMPLE]).answer
    assert "lowers system cost by 10.0k a year (20%), which is too little to tell" in answer


def test_today_is_the_design_that_the_case_names():
    overrides = {"market.today": "now", "designs.now": {"extends": "cm", "requirement": 120}}
    case = shortage(overrides=overrides, conduct="competitive")
    ranking = mdt.rank(case, [Nothing()])
    assert ranking.to_dict()["today"]["design"] == "now"
    assert ranking.today.metrics == mdt.solve(case, "now").metrics


class Support(mdt.Design):
    """From a rate of 1 it brings in one step, and from 2 it brings in both."""

    name = "support"
    rate: int = 0

    @mdt.hookimpl
    def lever(self, case):
        return mdt.Lever("designs.support.rate", 0, 3)

    def payments(self, outcome):
        new = outcome.by_role("independent") * outcome.capacity
        paid = 2000 * self.rate * (outcome.total(new) <= 10 * self.rate)
        yield mdt.Payment("support", mdt.CONSUMERS, mdt.OWNERS, paid * new)


@pytest.mark.parametrize(
    ("hours", "standard", "rate"),
    [(0.5, None, 0), (0.7, None, 1), (0.9, None, 2), (0.5, {"unserved_pct": 10}, 1)],
)
def test_of_values_within_a_step_of_the_least_cost_the_lowest_bill_is_taken(hours, standard, rate):
    # Each step costs 20,000 and saves 50,000 an hour, and bills rise with the rate. So against two
    # steps, one costs 5,000, 15,000 or 25,000 more, and none costs twice that.
    case = shortage([hours], conduct="competitive")
    found = mdt.rank(case, [Support()], standard=standard).to_dict()["designs"]["support"]
    assert found["lever"]["value"] == rate
    assert found["metrics"]["total_capacity_mw"] == 10 * rate
    assert min(found["tried"], key=lambda trial: trial["system_cost"])["value"] == 2


def failing(seed):
    """One unit of 10 MW, which the new 10 MW would replace whenever it is out."""
    day = traces([1] * 24, scenario="s", time=pd.date_range("2030", periods=24, freq="h"))
    changes = {
        "outages": {"draws": 1, "seed": seed},
        "plants.old": {"technology": "old", "capacity": 10, "outage_rate": 0.2, "repair_hours": 2},
        "technologies.new.fixed_cost": 22_500,
        "agents.new.max_capacity": 10,
        "agents.new.step": 1,
    }
    return mdt.load_case(config(conduct="competitive"), changes, traces=day.assign(demand=10.0))


def test_a_lead_that_changes_sign_under_another_seed_is_a_tie():
    rich = paying("rich", lambda total: 30_000)
    hours_out = [mdt.solve(failing(seed), Nothing()).metrics["lole_hours"] for seed in range(8)]
    # Building costs 225,000, and each hour out without it costs 50,000. A step costs 22,500.
    leads = np.array(hours_out) * 50_000 - 225_000
    ties = []
    for seed in range(6):
        document = mdt.rank(failing(seed), [Nothing(), rich]).to_dict()
        [pair] = document["pairs"]
        own, *others = leads[seed : seed + 3]
        assert pair["seed_differences"] == pytest.approx(-np.sign(own) * np.array(others))
        ties.append(bool((np.sign(others) != np.sign(own)).any()))
        assert pair["tied_by"] == ("seeds" if ties[-1] else None)
        assert [each["seed"] for each in document["designs"]["rich"]["seeds"]] == [
            seed + 1,
            seed + 2,
        ]
    assert set(ties) == {True, False}


def test_the_range_of_a_fleet_over_seeds_is_that_of_separate_runs():
    def case(seed):
        return failing(seed).with_overrides({"market.price_cap": 5000})

    built = [mdt.solve(case(seed), Nothing()).metrics["total_capacity_mw"] for seed in range(8)]
    seed = next(seed for seed in range(6) if len(set(built[seed : seed + 3])) > 1)
    ranking = mdt.rank(case(seed), [Nothing()])
    span = [min(built[seed : seed + 3]), max(built[seed : seed + 3])]
    assert ranking.to_dict()["designs"]["nothing"]["fleet_range_mw"] == span
    assert f"{span[0]:g}–{span[1]:g}" in repr(ranking)


def two_zones():
    """The small zone lacks 10 of its 20 MW for 2 hours, and the large one 10 of 980 for 2 more."""
    changes = {
        "demand.trace": {"large": "large", "small": "small"},
        "plants": {
            "old": {"technology": "old", "zone": "large", "capacity": 970},
            "little": {"technology": "old", "zone": "small", "capacity": 10},
        },
        "agents.new.zone": "small",
    }
    frame = pd.DataFrame({"hours": [2, 2], "large": [960.0, 980.0], "small": [20.0, 0.0]})
    frame["scenario"] = "s"
    return mdt.load_case(config(conduct="competitive"), changes, traces=frame)


@pytest.mark.parametrize(
    ("standard", "whole", "each"),
    [({"unserved_pct": 2}, True, False), ({"lole_hours": 3}, False, True)],
)
def test_each_zone_is_held_to_the_standard(standard, whole, each, tmp_path):
    # The system loses 40 of 3,920 MWh over 4 hours. The small zone loses half of its own.
    for each_zone, meets in ((False, whole), (True, each)):
        ranking = mdt.rank(two_zones(), [Nothing()], standard=standard, each_zone=each_zone)
        document = ranking.to_dict()
        assert document["designs"]["nothing"]["meets_standard"] is meets
        assert (document["standard"], document["each_zone"]) == (standard, each_zone)
        assert ("in each zone" in ranking.answer) is each_zone
    metrics = ranking["nothing"].metrics
    assert (metrics["worst_zone_unserved_pct"], metrics["worst_zone_lole_hours"]) == (50, 2)
    assert "worst zone" in mdt.figures(ranking)["cost_reliability"].layout.xaxis.title.text
    ranking.save(tmp_path / "ranked.xlsx")


def test_a_lever_is_tuned_until_the_worst_zone_meets_the_standard():
    # A step in the small zone costs 20,000 and saves only 20 MWh at 500.
    case = two_zones().with_overrides({"strips.all.value": 500})
    for each_zone, built in ((False, 0), (True, 10)):
        ranking = mdt.rank(case, [Support()], standard={"unserved_pct": 2}, each_zone=each_zone)
        assert ranking["support"].metrics["total_capacity_mw"] == built


def test_each_zone_needs_a_standard():
    refused = cli("rank", "eom", "--each-zone")
    assert (refused.code, "no standard to hold them to" in refused.err) == (2, True)


def page_of(ranking, folder):
    ranking.save(folder)
    assert cli("report", folder).code == 0
    return (
        (folder / "report.html").read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    )


def test_the_report_shows_the_backcast_or_says_that_there_is_none(tmp_path):
    unchecked = page_of(mdt.rank(shortage(), [AMPLE]), tmp_path / "one")
    assert "Not checked against prices" in unchecked
    assert "against today&#39;s market (eom, untuned)" in unchecked

    frame = traces((10, 11, 12), price=250.0)
    case = mdt.load_case(config(), {"observed.price": "price"}, traces=frame)
    ranking = mdt.rank(case, [AMPLE])
    assert ranking.to_dict()["backcast"] == mdt.backcast(case).to_dict()
    checked = page_of(ranking, tmp_path / "two")
    assert "Not checked against prices" not in checked
    assert 'data-chart="backcast_duration"' in checked
    # How far the case can be trusted is part of the answer, before the caveats.
    verdict = mdt.backcast(case).answer.partition(". ")[0]
    assert verdict in html.unescape(checked.partition('id="caveats"')[0])


def test_sampled_days_can_skip_the_full_series_and_the_result_says_so():
    case = mdt.load_case(overrides={"traces.representative_days": 4})
    checked = mdt.solve(case, "eom")
    skipped = mdt.solve(case.with_overrides({"traces.check_full_series": False}), "eom")
    assert skipped.metrics == checked.metrics
    assert skipped.to_dict()["full_series_metrics"] is None
    said = [any("not checked on the full series" in n for n in r.notes) for r in (checked, skipped)]
    assert said == [False, True]
    assert "on sampled days" in skipped._repr_html_()


def test_the_answer_warns_of_a_standard_that_other_seeds_miss():
    hours = [mdt.solve(failing(seed), Nothing()).metrics["lole_hours"] for seed in range(3)]
    assert hours[0] < max(hours)
    for limit, warns in ((hours[0], True), (max(hours), False)):
        answer = mdt.rank(failing(0), [Nothing()], standard={"lole_hours": limit}).answer
        assert ("Under other draws of outages, nothing misses the standard" in answer) is warns


def test_todays_design_is_named_with_its_new_setting_once_tuned():
    ranking = mdt.rank(shortage(conduct="competitive"), ["eom"], standard={"lole_hours": 3})
    assert "(eom, untuned), eom at price_cap=" in ranking.answer
