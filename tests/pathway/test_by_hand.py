"""Pathways whose every year is solved by hand."""

import pytest

import mdt
from pathway.decade import ANNUITY, built, decade, follow, series

#: 2030 stands for two years, 2032 for three, and so 2035 for three too.
WEIGHTS = [sum(1.1**-n for n in span) for span in (range(2), range(2, 5), range(5, 8))]
#: Running costs and lost load, with 120 MW.
OPERATION = 50 * (10 * 120 + 50 * 95 + 8700 * 55) + 10_050 * (2 * 25 + 8 * 5)


def test_what_closes_is_replaced_and_each_year_is_discounted():
    found = follow(decade(), standard={"lole_hours": 10})
    assert built(found) == {"gas-1@2030": 20, "gas-1@2032": 40}
    assert series(found, "independent_capacity_mw") == [20, 40, 0]
    assert (found["years_missed"], found["unsettled_from"]) == ([], None)
    assert [(c["year"], c["plant"], c["reason"]) for c in found["closures"]] == [
        (2032, "old", "its date")
    ]
    costs = [OPERATION + size * ANNUITY for size in (20, 60, 60)]
    bill = 10_050 * 10 * 120 + 50 * (50 * 95 + 8700 * 55)
    assert found["present_value"] == pytest.approx(
        {
            "system_cost": sum(w * cost for w, cost in zip(WEIGHTS, costs, strict=True)),
            "consumer_cost": bill * sum(WEIGHTS),
        }
    )
    later = found["vintages"]["gas-1@2032"]
    assert later["present_value_per_mw"] == pytest.approx((100_000 - ANNUITY) * sum(WEIGHTS[1:]))
    assert not later["stranded"]


def test_a_lone_year_stands_for_itself_and_the_first_years_wacc_discounts():
    alone = follow(decade({"years": {"2030": {}}}))
    assert alone["present_value"]["system_cost"] == pytest.approx(OPERATION + 20 * ANNUITY)
    rates = {"finance.cost_of_equity": 0, "finance.cost_of_debt": 0}
    years = {"2030": rates, "2031": dict.fromkeys(rates, 0.1)}
    found = follow(decade({"years": years}))
    first, second = series(found, "system_cost")
    assert first == pytest.approx(second)
    assert found["present_value"]["system_cost"] == pytest.approx(2 * first)


@pytest.mark.parametrize("design", ["eom", "cm", "sr", "eim", "planner"])
def test_a_lead_time_causes_a_shortage_whoever_would_build(design):
    found = follow(decade({"technologies.gas.lead_time": 2.5}), design, standard={"lole_hours": 10})
    assert series(found, "total_capacity_mw")[:2] == [0, 0]
    assert series(found, "total_capacity_mw")[2] >= 60
    assert series(found, "lole_hours")[:2] == [10, 60]
    assert (found["years_missed"], found["unsettled_from"]) == ([2032], None)
    if design == "eom":
        assert found["years"]["2032"]["agents"]["gas-1"]["next_step"]["blocked_by"] == "lead_time"


@pytest.mark.parametrize("design", ["sr", "eim"])
def test_a_designs_agent_contracts_what_it_may_and_anew_each_year(design):
    diesel = {"investment_cost": 510_000, "variable_cost": 50}
    keys = {"technologies.diesel": diesel, f"designs.{design}.technologies": ["gas", "diesel"]}
    found = follow(decade(keys | {"technologies.gas.lead_time": 5, "agents.gas.count": 0}), design)
    held = [
        {
            r["technology"]: r["capacity_mw"]
            for r in y["resources"].values()
            if r["role"] == "contracted" and r["capacity_mw"]
        }
        for y in found["years"].values()
    ]
    assert held == [pytest.approx(each) for each in ({"diesel": 25}, {"diesel": 65}, {"gas": 65})]
    assert found["vintages"] == {}


@pytest.mark.parametrize("cover", ["all", "consumers"])
def test_an_insurer_that_only_a_lead_time_keeps_from_passing_its_tests_holds_what_it_can(cover):
    """With the claims that are left, 25 MW of gas cost it 1.8m, and of diesel 2.6m.

    The premium is 2m. With no cover, consumers lose 290 MWh that are worth 9,000 more than the
    cap, which is 2.6m, so they buy. At a cap equal to their value they would not.
    """
    keys = {"technologies.diesel": {"investment_cost": 800_000}, "agents.gas.count": 0}
    keys |= {"market.price_cap": 1050}
    terms = {"technologies": ["gas", "diesel"], "premium": 2e6 / 145, "cover": cover}
    keys |= {"designs.eim": terms, "technologies.gas.lead_time": 1, "years": {2030: {}, 2031: {}}}
    before, after = follow(decade(keys), "eim")["years"].values()
    assert [year["status"] for year in (before, after)] == ["equilibrium"] * 2
    assert before["resources"]["diesel (insurer)"]["capacity_mw"] == pytest.approx(25)
    assert (
        before["agents"]["insurer"]["profit_mean"] < 0 < after["agents"]["insurer"]["profit_mean"]
    )
    assert any("fails them" in note for note in before["notes"])


def test_a_vintage_expires_and_is_built_again():
    found = follow(
        decade({"technologies.gas.lifetime": 5, "technologies.gas.investment_cost": 2e5})
    )
    assert built(found) == {"gas-1@2030": 20, "gas-1@2032": 40, "gas-1@2035": 20}
    assert "gas-1@2030 (existing)" not in found["years"]["2035"]["resources"]
    assert found["closures"][-1]["reason"] == "end of life"
    profit = 100_000 - 2e5 * 0.1 / (1 - 1.1**-5)
    first = found["vintages"]["gas-1@2030"]
    assert first["present_value_per_mw"] == pytest.approx(profit * sum(WEIGHTS[:2]))


def test_a_vintage_is_stranded_and_keeps_its_annuity_while_its_other_costs_follow():
    later = {"plants.old.closes": 2040, "plants.young.capacity": 200}
    later |= {"technologies.gas": {"investment_cost": 1, "lifetime": 3, "fixed_cost": 1000}}
    later |= {"technologies.gas.variable_cost": 50, "finance.cost_of_equity": 0.3}
    found = follow(decade({"years.2032": later}))
    [vintage] = found["vintages"].values()
    value = 100_000 * WEIGHTS[0] - 1000 * sum(WEIGHTS[1:]) - ANNUITY * sum(WEIGHTS)
    assert (vintage["present_value_per_mw"], vintage["stranded"]) == (pytest.approx(value), True)
    running = 50 * (2 * 145 + 8 * 125 + 50 * 95 + 8700 * 55)
    assert series(found, "system_cost")[1:] == pytest.approx([running + 20 * (ANNUITY + 1000)] * 2)


def test_the_planners_vintages_take_their_groups_name_and_just_break_even():
    found = follow(decade(), "planner")
    assert built(found) == pytest.approx({"gas@2030": 25, "gas@2032": 40}, abs=1e-3)
    alone = follow(decade({"years": {"2030": {}}}), "planner")["vintages"]["gas@2030"]
    assert (alone["present_value_per_mw"], alone["stranded"]) == (pytest.approx(0, abs=0.1), False)


@pytest.mark.parametrize("design", ["eom", "planner"])
def test_earlier_plants_count_against_max_capacity(design):
    limits = {"agents.gas.count": 2, "agents.gas.max_capacity": 20, "designs.planner.limits": True}
    found = follow(decade(limits | {"plants.young.capacity": 50}), design)
    assert sum(series(found, "independent_capacity_mw")) == pytest.approx(40)
    if design == "eom":
        assert built(found) == {"gas-1@2030": 20, "gas-2@2030": 10, "gas-2@2032": 10}
        assert any("max_capacity" in note for note in found["years"]["2035"]["notes"])


def test_a_strategic_firm_weighs_its_earlier_plants():
    """Its 30 MW keep the price at the cap for 60 hours. A newcomer would end 50 of them."""
    keys = {"agents.gas.conduct": "strategic", "plants.old.capacity": 30}
    found = follow(decade(keys | {"years": {"2030": {"plants.old.closes": 2030}, "2031": {}}}))
    assert built(found) == {"gas-1@2030": 30}
    newcomer = decade(keys | {"year": 2032, "plants.young.capacity": 90})
    assert mdt.solve(newcomer, "eom").metrics["independent_capacity_mw"] == 30


@pytest.mark.parametrize("design", ["eom", "planner"])
def test_a_plant_that_is_closed_stays_closed_and_keeps_its_annuity_until_its_date(design):
    spare = {"technology": "gas", "capacity": 50, "fixed_cost": 1e6, "retire": True, "closes": 2035}
    years = {"2030": {}, "2032": {"plants.spare.fixed_cost": 0}, "2035": {}}
    found, plain = (
        follow(decade(k), design) for k in ({"plants.spare": spare, "years": years}, {})
    )
    assert series(found, "retired_capacity_mw") == pytest.approx([50, 0, 0])
    assert built(found) == pytest.approx(built(plain), abs=1e-3)
    pairs = zip(series(found, "system_cost"), series(plain, "system_cost"), strict=True)
    assert [a - b for a, b in pairs] == pytest.approx([50 * ANNUITY, 50 * ANNUITY, 0], abs=50)
    assert [c["reason"] for c in found["closures"] if c["plant"] == "spare"] == ["by choice"]


def test_a_reserve_may_take_a_closing_plant_each_year_while_it_cannot_build():
    spare = {"technology": "gas", "capacity": 30, "fixed_cost": 650_000, "retire": True}
    keys = {"plants.spare": spare, "designs.sr.plants": True, "technologies.gas.lead_time": 9}
    found = follow(decade(keys), "sr", standard={"lole_hours": 3})
    assert series(found, "contracted_capacity_mw") == [30, 30, 30]
    assert (found["years_missed"], found["unsettled_from"]) == ([2032, 2035], None)
    assert [each["plant"] for each in found["closures"]] == ["old"]


def test_an_energy_share_keeps_its_first_mw_until_a_year_restates_it():
    keys = {"plants.young.energy_share": 0.5, "demand.energy": 876_000}
    keys |= {"years.2032": {"demand.energy": 2 * 876_000}}
    keys |= {"years.2035": {"plants.young.energy_share": 0.4}, "years.2036": {"demand.energy": 1e5}}
    years = follow(decade(keys))["years"].values()
    sizes = [year["resources"]["young (existing)"]["capacity_mw"] for year in years]
    assert sizes == pytest.approx([50, 50, 80, 80])


def test_a_year_with_no_equilibrium_is_carried_on_and_marks_the_later_ones():
    stuck = {"solver.max_rounds": 0, "agents.gas.initial_capacity": 10}
    found = follow(decade({"years.2030": stuck, "years.2032": {"solver.max_rounds": 99}}))
    assert built(found) == {"gas-1@2030": 10, "gas-1@2032": 50}
    assert found["unsettled_from"] == 2030
    marked = [any("had no equilibrium" in n for n in y["notes"]) for y in found["years"].values()]
    assert marked == [False, True, True]


class Chooser(mdt.Agent):
    def choices(self):
        return [mdt.Choice((0.0,)), mdt.Choice((10.0,))]


class Stubborn(mdt.Agent):
    def respond(self, turn):
        return mdt.Response(mdt.Choice((10.0,)))


@pytest.mark.parametrize(
    ("kind", "status"), [(Chooser, "equilibrium"), (Stubborn, "local_equilibrium")]
)
def test_an_outsiders_agent_obeys_lead_times_without_knowing_of_them(kind, status):
    class State(mdt.Design):
        name = "state"

        def agents(self, case):
            yield kind("builder", [mdt.Resource("state gas", "gas", "system")])

    found = follow(decade({"technologies.gas.lead_time": 2, "agents.gas.count": 0}), State())
    assert built(found) == {"builder@2032": 10, "builder@2035": 10}
    assert [year["status"] for year in found["years"].values()] == [status, *["equilibrium"] * 2]
    assert any("earlier plants" in note for note in found["years"]["2035"]["notes"])
