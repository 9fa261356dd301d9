"""The sentences follow the figures, and the bill and the gains add up."""

import json

import numpy as np
import pytest

import mdt
from mdt.results.findings import sorted_notes
from mdt.results.showing.answer import answer
from mdt.results.showing.assumptions import assumptions
from mdt.results.showing.bill import BILLS, bill, gains
from mdt.results.tables.model import PAGE
from mdt.results.words import amount, number
from support import tiny_case

THREE_HOURS = {"settings": '{"lole_hours": 3}', "given_settings": '["lole_hours"]'}


@pytest.fixture(scope="module")
def solved():
    return mdt.compare(tiny_case(), ["eom", "sr", "ro"])


@pytest.fixture
def like_eom(solved):
    """Makes a result with these system costs by scenario, in millions, and other changes."""

    def make(name, costs, lole=0.0, **attrs):
        costs = 1e6 * np.array(costs, float)
        data = solved["eom"].dataset.assign(
            scenario_system_cost=("scenario", costs), system_cost=costs.mean(), lole_hours=lole
        )
        plain = {"design": name, "rules": name, "title": "", "summary": "", "step_cost": 1e6}
        if name == "eom":
            plain["title"] = "Energy only"
        plain["baseline"] = int(name == "eom")
        return mdt.Result(data.assign_attrs(plain | attrs))

    return make


def words(*results):
    return " ".join(answer(mdt.Comparison(results)).values())


def test_a_clear_lead_is_named_with_its_size_and_its_margin(like_eom):
    said = words(like_eom("eom", [100, 110, 120]), like_eom("new", [79, 90, 101]))
    assert "new has the lowest system cost: EUR 90m a year" in said
    assert "EUR 20m (18.2%) less than energy only" in said
    # The gaps are 21, 20 and 19, and Student's t with two degrees of freedom is 4.303.
    assert "EUR 20m ± EUR 2.5m (95% margin, over 3 scenarios)" in said
    assert "untuned" in said
    assert "a tie" not in said


@pytest.mark.parametrize(
    ("costs", "reason"),
    [
        ([100, 110, 120], "there is no gap"),
        ([60, 140, 100], "the gap of EUR 10m is within the 95% margin"),
        ([99.5, 109.5, 119.5], "no more than the cost of one investor's step (EUR 1m)"),
    ],
)
def test_a_tie_names_no_winner_and_says_why(like_eom, costs, reason):
    said = words(like_eom("eom", [100, 110, 120]), like_eom("new", costs))
    assert "it is a tie" in said
    assert reason in said
    assert "has the lowest" not in said


@pytest.mark.parametrize(
    ("lole", "verdict"),
    [(3.0, "is met by new, and missed by eom."), (3.1, "is missed by new and eom.")],
)
def test_the_standard_is_met_or_missed(like_eom, lole, verdict):
    new = like_eom("new", [50] * 3, lole, **THREE_HOURS)
    assert verdict in words(like_eom("eom", [100] * 3, 40), new)


def test_a_search_with_no_equilibrium_is_never_the_winner(like_eom):
    cycling = like_eom("new", [10] * 3, status="cycle", **THREE_HOURS)
    said = words(like_eom("eom", [100] * 3, 40), like_eom("other", [200] * 3, 40), cycling)
    assert said.startswith("The search found no equilibrium for new.")
    assert "(eom) has the lowest system cost" in said
    assert said.count("new") == 1


def test_without_energy_only_the_baseline_is_named(like_eom):
    said = words(like_eom("a", [100] * 3), like_eom("b", [50] * 3))
    assert "EUR 50m (50%) less than a." in said
    assert "changes are against a" in said


def test_a_design_that_lowers_system_cost_and_raises_bills_is_said_to(solved):
    eom, sr = (solved[name].metrics for name in ("eom", "sr"))
    assert sr["system_cost"] < eom["system_cost"]
    more = amount(sr["consumer_cost"] - eom["consumer_cost"], "EUR")
    said = words(solved["eom"], solved["sr"])
    assert f"consumers pay {more} a year more than under energy only" in said
    assert "Under sr, system cost falls while bills rise." in said
    assert solved["ro"].metrics["consumer_cost"] < eom["consumer_cost"]
    assert "bills rise" not in words(solved["eom"], solved["ro"])


def test_the_bill_and_the_gains_add_up(solved):
    eom = solved["eom"]
    for result in solved.values():
        net = {item: line.net for item, line in bill(result).items()}
        assert net == pytest.approx(result.to_dict()["consumer_cost_by_item"])
        moved, saved = (
            gains(result, eom),
            {k: v - result.metrics[k] for k, v in eom.metrics.items()},
        )
        assert moved[BILLS] == pytest.approx(saved["consumer_cost"], abs=0.01)
        assert sum(moved.values()) == pytest.approx(saved["system_cost"], abs=0.01)


def test_a_reserve_that_earns_more_than_it_costs_shows_both(solved):
    line, held = bill(solved["sr"])["strategic reserve"], solved["sr"].to_dict()["resources"]
    reserve = held["peak (reserve)"]
    cost = tiny_case().full_cost("peak") * reserve["capacity_mw"] + 80 * reserve["output_mwh"]
    assert line.net < 0
    assert (line.gross, line.returned) == pytest.approx((cost, 1000 * reserve["output_mwh"]))


def test_a_party_that_a_design_brings_is_named_among_those_who_pay(solved):
    class Grant(mdt.Design):
        name = "grant"

        def payments(self, outcome):
            yield mdt.Payment("grant", "Treasury", mdt.CONSUMERS, 5e6)

    said = words(solved["eom"], mdt.solve(tiny_case(), Grant()))
    assert "consumers pay EUR 5m a year less" in said
    assert "The party 'Treasury' loses EUR 5m." in said


def test_a_combinations_settings_keep_their_units_sources_and_standard():
    case = tiny_case(
        {"designs.cm": {"net_cone": 5e4, "lole_hours": 3}, "designs.both.extends": ["cm", "ordc"]}
    )
    results = mdt.compare(case, ["both"])
    found = {a.key: (a.unit, a.source) for a in assumptions({}, results, {}) if a.name == "both"}
    assert found["cm.net_cone"] == ("EUR per MW-year", "given")
    assert found["cm.requirement"] == ("MW", "derived")
    assert found["ordc.scale"] == ("", "default")
    assert "The standard of 3 hours of lost load a year, set for both" in words(results["both"])


def test_caveats_apply_to_this_run_only(solved):
    def heads(**changes):
        data = solved["eom"].dataset
        case = json.loads(data.attrs["resolved_case"]) | changes
        notes = json.dumps(["Warning. Odd.", "'wind' was multiplied."])
        result = mdt.Result(data.assign_attrs(resolved_case=json.dumps(case), notes=notes))
        (*grave, always), rest = sorted_notes(mdt.Comparison([result]), PAGE)
        assert always.startswith("Firms are strategic only in what they build")
        assert rest == ["'wind' was multiplied."]
        return [caveat.split(".")[0].split(",")[0] for caveat in grave]

    assert heads() == ["Warning", "Only 3 weather years", "No existing fleet", "Few firms"]
    rivals = {"peak": {"count": 2, "conduct": "competitive"}}
    plants = {"old": {"technology": "base", "capacity": 50}}
    assert heads(agents=rivals, plants=plants)[2:] == ["No sampled outages"]


def test_numbers_keep_three_digits_and_no_exponent():
    shown = list(map(number, [1234.5, 99.96, 3.0, 0.5, 0.00123, -1e-9]))
    assert shown == ["1,234", "100", "3", "0.5", "0.00123", "0"]
