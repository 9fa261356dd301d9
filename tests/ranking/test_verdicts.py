"""Each test of a pair, on cases worked by hand."""

import math

import pandas as pd
import pytest

import mdt
from mdt.ranking import rank
from mdt.results.ranked.wording import Wording

from .shortage import Nothing, config, paying, shortage, traces

# The firm builds all 20 MW, which costs 40,000 and saves 100,000 for each hour of shortage.
AMPLE = paying("ample", lambda total: 3000)
# In steps of 7 MW a strategic firm stops at 14, to keep the price at the cap. Free entry goes on.
BARE = paying("bare", lambda total: 2000)


def only_pair(case, *designs):
    ranking = rank(case, designs)
    [pair] = ranking.to_dict()["pairs"]
    return pair, ranking


def test_a_lead_that_passes_every_test_is_better():
    pair, ranking = only_pair(shortage((10, 11, 12)), Nothing(), AMPLE)
    assert (pair["designs"], pair["verdict"]) == (["ample", "nothing"], "better")
    assert pair["difference"] == pytest.approx(40_000 - 1_100_000)
    assert pair["standard_error"] == pytest.approx(100_000 / math.sqrt(3))
    assert pair["margin"] == pytest.approx(4.302653 * pair["standard_error"])
    assert not any(word in pair["reason"] for word in ("null", "incomplete", "vanishes"))
    assert "ample is best" in ranking.answer
    document = ranking.to_dict()
    ample = document["designs"]["ample"]
    assert (ample["ranges"]["system_cost"], ample["ranges_complete"]) == ([40_000, 40_000], True)
    assert (ample["lever"], ample["meets_standard"], document["standard"]) == (None, None, None)
    assert ample["profit_above_full_cost"] == pytest.approx(20 * (3000 - 2000 + 100 * 11))
    assert ample["competitive"].keys() == ample.keys()
    assert ample["competitive"]["ranges"] is None
    assert "only 3 scenarios" in document["notes"][0]


def test_a_lead_within_the_margin_of_error_is_a_tie():
    # The mean lead is 660,000 and its error 379,000: clear at 1.96, but not at Student's 4.3.
    pair, ranking = only_pair(shortage((1, 6, 14)), Nothing(), AMPLE)
    assert (pair["verdict"], pair["tied_by"]) == ("tie", "margin")
    assert "ample and nothing tie" in ranking.answer
    assert "margin of error" in pair["reason"]


@pytest.mark.parametrize(("hours", "verdict"), [(0.6, "tie"), (0.61, "better")])
def test_a_lead_must_exceed_the_cost_of_a_step(hours, verdict):
    pair, _ = only_pair(shortage([hours], conduct="competitive"), Nothing(), AMPLE)
    assert pair["difference"] == pytest.approx(40_000 - 100_000 * hours)
    assert (pair["verdict"], pair["standard_error"]) == (verdict, None)
    assert "step" in pair["reason"]
    assert "null" in pair["reason"]


def test_unequally_likely_scenarios_give_no_error():
    odds = {"traces.probabilities": {"s0": 0.25, "s1": 0.75}}
    case = shortage((10, 12), odds, conduct="competitive")
    pair, ranking = only_pair(case, Nothing(), AMPLE)
    assert (pair["difference"], pair["standard_error"]) == (pytest.approx(-1_110_000), None)
    assert not ranking.competitive
    assert ranking.to_dict()["designs"]["ample"]["competitive"] is None


def test_ranges_that_overlap_are_a_tie():
    # It pays only if both firms build, so neither building is an equilibrium too.
    together = paying("together", lambda total: 3000 * (total >= 20))
    case = shortage(count=2, max_capacity=10, initial_capacity=10)
    pair, ranking = only_pair(case, Nothing(), together)
    assert (pair["designs"][0], pair["verdict"], pair["tied_by"]) == ("together", "tie", "ranges")
    spans = ranking.to_dict()["designs"]["together"]["ranges"]
    assert spans["system_cost"] == pytest.approx([40_000, 1_100_000])


def test_a_lead_that_reverses_under_competition_is_a_tie():
    # A strategic firm stops at 20 MW. Free entry goes on to 1,000 MW, which cost 2,000,000.
    endless = paying("endless", lambda total: 2000 + 1000 * (total <= 20))
    pair, _ = only_pair(shortage(max_capacity=1000), Nothing(), endless)
    assert (pair["designs"][0], pair["tied_by"]) == ("endless", "competition")
    assert (pair["verdict"], pair["competitive_difference"]) == ("tie", pytest.approx(900_000))


def test_a_lead_that_vanishes_under_competition_stands_and_says_so():
    rich = paying("rich", lambda total: 5000)
    pair, ranking = only_pair(shortage(step=7, max_capacity=21), BARE, rich)
    assert (pair["designs"][0], pair["verdict"]) == ("rich", "better")
    assert pair["difference"] == pytest.approx(7 * 2000 - 6 * 11 * 5000)
    assert "vanishes under competition" in pair["reason"]
    assert "vanishes under competition" in ranking.answer


def test_a_miss_that_competition_mends_says_so():
    ranking = rank(shortage(step=7, max_capacity=21), [BARE], standard={"lole_hours": 3})
    bare = ranking.to_dict()["designs"]["bare"]
    assert (bare["meets_standard"], bare["competitive"]["meets_standard"]) == (False, True)
    assert "under competition, at 42.0k, so the miss comes from" in bare["miss_reason"]
    assert "Under competition, bare would meet the standard." in ranking.answer
    beside = rank(
        shortage(step=7, max_capacity=21),
        [BARE, paying("rich", lambda total: 5000)],
        standard={"lole_hours": 3},
    )
    assert "bare misses the standard, but would meet it under competition." in beside.answer


def test_no_design_wins_without_an_equilibrium():
    case = shortage(overrides={"solver.max_rounds": 0}, initial_capacity=20, conduct="competitive")
    pair, ranking = only_pair(case, AMPLE, Nothing())
    assert not ranking["nothing"].solved
    assert (pair["verdict"], pair["tied_by"]) == ("tie", "no equilibrium")
    assert ranking.answer.startswith("Only ample has an equilibrium")
    assert "nothing has no rank" in ranking.answer


def test_a_cheap_result_that_is_no_equilibrium_hides_no_verdict():
    half = paying("half", lambda total: 3000 * (total <= 10))
    ranking = rank(shortage(conduct="competitive"), [Nothing(), half, AMPLE])
    ranking["ample"].dataset.attrs["status"] = "cycle"
    words = Wording(ranking, ranking.to_dict())
    assert "of the designs with an equilibrium, half is best" in words.answer()[0]
    assert list(map(words.verdict, words.order)) == ["best", "worse", "unsettled"]


def test_a_design_that_any_other_beats_is_not_said_to_tie_for_the_lead():
    # The cheapest may also end with nothing built, so its range overlaps both of the others'.
    together = paying("together", lambda total: 3000 * (total >= 20))
    half = paying("half", lambda total: 3000 * (total <= 10))
    ranking = rank(
        shortage(count=2, max_capacity=10, initial_capacity=10), [Nothing(), half, together]
    )
    assert list(ranking.pairs["verdict"]) == ["tie", "tie", "better"]
    assert "together and half tie" in ranking.answer
    assert "half is better than nothing" in ranking.answer


def test_with_one_scenario_the_error_comes_from_the_draws():
    failing = {"outages.draws": 6, "plants.old.outage_rate": 0.3, "plants.old.units": 10}
    day = traces([1] * 24, scenario="s", time=pd.date_range("2030", periods=24, freq="h"))
    case = mdt.load_case(config(conduct="competitive"), failing, traces=day.assign(demand=80.0))
    pair, ranking = only_pair(case, paying("dear", lambda total: -1e6), AMPLE)
    first, second = (ranking[name].dataset["scenario_system_cost"] for name in pair["designs"])
    error = float((first - second).std(ddof=1)) / math.sqrt(6)
    assert pair["standard_error"] == pytest.approx(error) != 0
    assert " ± " in repr(ranking)
