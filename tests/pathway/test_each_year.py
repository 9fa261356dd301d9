"""Each year is `mdt run` on a case that is built by hand from the year before."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mdt
import support
from mdt.testing import tiny_case
from pathway.decade import built, follow, series

RATE = 0.1
DRAWS = {"outages.draws": 3, "technologies.base.outage_rate": RATE, "plants.base.units": 5}
DRAWS |= {"technologies.peak.outage_rate": RATE, "technologies.base.repair_hours": 4}
COMPETITIVE = {"agents.*.conduct": "competitive"}
RULES = {"market.rules": ["markup", "*", "hedge"], "designs.markup.curve": [[10, 100]]}
OWNER = {"owners.Big": {}, "agents.peak.count": 1, "agents.peak.owner": "Big"}
OWNER |= {"plants.base.owner": "Big"}


def by_hand(case, vintages):
    """A group for each firm, and as its owner a player with the firm's earlier plants."""
    keys = {"agents": {}}
    for name, group in case.to_dict()["agents"].items():
        for firm in (f"{name}-{number + 1}" for number in range(group["count"])):
            own = {plant: v for plant, v in vintages.items() if plant.startswith(f"{firm}@")}
            room = group["max_capacity"] - sum(each["capacity_mw"] for each in own.values())
            keys["agents"][firm] = group | {"count": 1, "max_capacity": room}
            owner = group.get("owner")
            if own and not owner and group["conduct"] == "strategic":
                keys["agents"][firm]["owner"] = owner = firm
                keys[f"owners.{firm}"] = {key: group[key] for key in ("risk_weight", "confidence")}
            for plant, each in own.items():
                keys[f"plants.{plant}"] = {
                    **{key: each[key] for key in ("technology", "zone")},
                    "capacity": each["capacity_mw"],
                    "owner": owner,
                    "outage_rate": 0,
                    "availability": 1 - case.technologies[each["technology"]].outage_rate,
                }
    return case.with_overrides(keys)


def assert_each_year_is_a_run(case, design, growth):
    energy = case.traces.mean(case.demand.sum(axis=0)) * 8760
    years = {2030: {}, 2033: {"demand.energy": growth * energy}}
    found = follow(case.with_overrides({"years": years}), design)
    first = mdt.solve(case.with_overrides({"year": 2030}), design)
    assert found["years"]["2030"] == first.to_dict()
    earlier = {name: each for name, each in found["vintages"].items() if each["year"] == 2030}
    later, ours = by_hand(case.with_overrides(years[2033]), earlier), found["years"]["2033"]
    run = mdt.solve(later, design).to_dict()
    assert ours["status"] == run["status"]
    # Restarts draw their starts group by group.
    if not run["message"]:
        assert ours["metrics"] == pytest.approx(run["metrics"] | {"hhi": ours["metrics"]["hhi"]})
    return found, run


@pytest.mark.parametrize(
    ("design", "keys", "parts"),
    [
        ("eom", DRAWS, {}),
        ("cm", DRAWS | COMPETITIVE | {"agents.*.count": 1}, {"storage": True, "zones": True}),
        ("cm", {"designs.cm.derating": "marginal", "agents.*.count": 1} | COMPETITIVE, {}),
        (
            "ro",
            {"agents.peak.capital_charge": True, "agents.store.risk_weight": 0},
            {"storage": True},
        ),
        ("sr", OWNER, {}),
        ("eim", {"agents.*.count": 1}, {}),
        ("eom", RULES, {}),
    ],
)
def test_with_everything_that_a_year_can_have(design, keys, parts):
    found, run = assert_each_year_is_a_run(tiny_case(keys, **parts), design, 1.5)
    assert (run["status"], run["message"]) == ("equilibrium", "")
    assert all(series(found, "independent_capacity_mw"))
    if not keys.keys() & COMPETITIVE:
        ours = found["years"]["2033"]
        assert ours["metrics"]["hhi"] == pytest.approx(run["metrics"]["hhi"])
        sizes = [[agent["capacity_mw"] for agent in y["agents"].values()] for y in (ours, run)]
        assert sizes[0] == pytest.approx(sizes[1])


@settings(max_examples=8)
@given(st.integers(1, 3), st.floats(0, 1), st.integers(300, 3000), st.floats(0.9, 1.8))
def test_on_random_games(count, risk_weight, cap, growth):
    keys = {"agents.*.count": count, "agents.peak.risk_weight": risk_weight}
    assert_each_year_is_a_run(tiny_case(keys | {"market.price_cap": cap}), "eom", growth)


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        ("eom", {}),
        ("cm", COMPETITIVE),
        ("cm", COMPETITIVE | {"designs.cm.derating": "marginal"}),
        ("planner", {}),
        ("eom", RULES | COMPETITIVE | {"agents.*.risk_weight": 0.9, "market.price_cap": 3000}),
    ],
)
def test_a_year_in_which_nothing_changes_builds_nothing_with_draws_too(design, keys):
    found = follow(tiny_case(DRAWS | keys | {"years": {2030: {}, 2031: {}}}), design)
    before, after = series(found, "independent_capacity_mw")
    assert (before > 0, after) == (True, pytest.approx(0, abs=1e-6))
    for key in ("system_cost", "lole_hours", "unserved_mwh"):
        assert series(found, key)[1] == pytest.approx(series(found, key)[0])
    first, second = (year["design_metrics"] for year in found["years"].values())
    assert {key: second[key] for key in first} == pytest.approx(first)


def test_a_plant_has_the_same_outages_in_every_year_under_every_design():
    available = {}

    def spy(name, rate):
        class Spy(mdt.Design):
            def payments(self, outcome):
                yield mdt.Payment("grant", mdt.CONSUMERS, mdt.OWNERS, rate * outcome.capacity)

            @mdt.hookimpl
            def metrics(self, outcome):
                own = outcome.available.sel(resource="base (existing)").sum("zone")
                available[name, outcome.case.year] = outcome.annual(own).values
                return {}

        Spy.name = name
        return Spy()

    case = tiny_case(DRAWS | {"years": {2030: {}, 2031: {"demand.energy": 9e5}}})
    found = mdt.pathway(case, [spy("mean", 0), spy("kind", 90_000)], workers=1).to_dict()["designs"]
    assert built(found["mean"]) != built(found["kind"])
    first, *others = available.values()
    assert (len(others), np.ptp(first) > 0) == (3, True)
    assert all(np.allclose(first, other) for other in others)


def test_a_saved_year_runs_as_an_ordinary_case():
    case = support.tiny_case({"years": {2030: {}, 2032: {"demand.energy": 1e6}}})
    result = mdt.pathway(case, ["eom"], workers=1).results["eom"][2032]
    again = mdt.load_case(
        json.loads(result.dataset.attrs["resolved_case"]), traces=support.tiny_traces()
    )
    assert again.vintages
    assert mdt.solve(again, "eom").metrics == result.metrics
