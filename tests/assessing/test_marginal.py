"""Capacity markets that pay marginal credits, or that are for some zones or months."""

import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import mdt
from assessing.small import line, noted, paid, small, store
from mdt.testing import check_design, tiny_case
from mdt_designs import CapacityMarket, StrategicReserve
from support import SHARED, needs_shared

MARGINAL = {"derating": "marginal", "lole_hours": 0}
FLAT = {"net_cone": 1000, "curve": [[1, 1]]}
TINY = {"agents.*.count": 1, "designs.cm.derating": "marginal", "designs.ro.derating": "marginal"}


def figures(result):
    return result.to_dict()["design_metrics"]


def sunny(overrides):
    """Demand peaks at noon. Past 20 MW of sun, the evening is tighter, and the sun is worthless."""
    firm = {"type": "generator", "conduct": "competitive", "risk_weight": 0, "step": 1}
    more = {"agents.sun": firm | {"technology": "sun"}, "agents.gas": firm | {"technology": "gas"}}
    plants = {"gas": (0, {"fixed_cost": 60_000, "variable_cost": 50})}
    plants["sun"] = 0, {"fixed_cost": 50_000, "availability": "sun"}
    columns = {"sun": [1, 0, 0.1], "hours": [100, 100, 100], "time": None}
    return small([100, 80, 10], plants, more | overrides, **columns)


@pytest.mark.parametrize("design", ["cm", "ro"])
def test_it_pays_each_plants_credit_and_wants_their_sum_and_the_shortfall(design):
    plants = {"gas": 60, "store": store(20, 2), "sun": (40, {"availability": "sun"})}
    more = {f"designs.{design}": MARGINAL | FLAT, "neighbours.far": {"price": 9, "capacity": 5}}
    demand, sun = [20, 20, 110, 100, 100, 100, 20], [0, 1, 0.5, 0.25, 0.25, 0.25, 0]
    result = mdt.solve(small(demand, plants, more, sun=sun), design)
    credits = {"gas (existing)": 60, "store (existing)": 10, "sun (existing)": 12.5}
    assert paid(result) == pytest.approx({name: 1000 * mw for name, mw in credits.items()})
    found, settings = figures(result), result.to_dict()["settings"]
    assert (found["firm_mw"], found["credit_gap"]) == pytest.approx((87.5, 0))
    assert (found["derating.store"], found["resource_credits.sun (existing)"]) == (0.5, 0.3125)
    assert (settings["derating"], settings["requirement"]) == ("marginal", pytest.approx(102.5))


def test_a_plant_behind_a_full_line_is_paid_nothing():
    plants = {"far": (150, {"zone": "a"}), "near": (50, {"zone": "b"})}
    case = small({"a": [100], "b": [100]}, plants, line(30) | {"designs.cm": MARGINAL | FLAT})
    result = mdt.solve(case, "cm")
    assert paid(result) == pytest.approx({"near (existing)": 50_000})
    assert result.to_dict()["settings"]["requirement"] == pytest.approx(50 + 40)


def test_credits_that_cannot_settle_end_with_the_least_gap_and_a_note():
    rounds = []
    result = mdt.solve(sunny({"designs.cm": MARGINAL}), "cm", progress=rounds.append)
    assert {words.split(",")[0] for words in rounds if "revision" in words} == {
        f"cm: revision {number}" for number in range(1, 13)
    }
    gap, credit = figures(result)["credit_gap"], figures(result)["derating.sun"]
    marginal = mdt.adequacy(sunny({"designs.cm": MARGINAL}), "cm", standard={"lole_hours": 0})
    assert result.status == "equilibrium"
    assert 0.02 < gap == pytest.approx(abs(marginal.credits["system"]["sun"] - credit))
    assert gap < 0.7
    assert noted(result, f"a gap of {gap:.3f} is left")
    # The certificate is for the credits shown.
    stated = {"derating": {"sun": credit}, "lole_hours": 0}
    stated["requirement"] = result.to_dict()["settings"]["requirement"]
    assert mdt.solve(sunny({"designs.cm": stated}), "cm").metrics == pytest.approx(result.metrics)


def test_the_default_derating_is_warned_of_where_it_is_far_out():
    [note] = noted(mdt.solve(sunny({"designs.cm.lole_hours": 0}), "cm"), "default derating")
    assert "sun with 1.00 of its MW, where a further MW is worth 0.00" in note
    stated = sunny({"designs.cm": {"lole_hours": 0, "derating": {"sun": 1}}})
    assert not noted(mdt.solve(stated, "cm"), "default derating")
    assert not noted(mdt.solve(sunny({"designs.cm.lole_hours": 500}), "cm"), "default derating")


def test_a_note_tells_what_is_credited_from_firm_capacity():
    with_store = mdt.solve(small([20, 100, 20], {"gas": 60, "store": store(20, 2)}), "cm")
    assert with_store.metrics["firm_capacity_mw"] < figures(with_store)["firm_mw"] == 80
    assert "credits 80 MW (firm_mw)" in noted(with_store, "firm_capacity_mw")[0]
    assert not noted(mdt.solve(small([20, 100, 20], {"gas": 60}), "cm"), "firm_capacity_mw")


def test_hedge_refuses_marginal_credits():
    with pytest.raises(mdt.InputError, match=r"hedge\.derating.*a cap pays out at any high price"):
        tiny_case({"designs.hedge.derating": "marginal"})


def test_another_parts_reserve_is_not_counted():
    more = {"designs.cm": MARGINAL, "designs.sr.lole_hours": 0}
    result = mdt.solve(small([100, 50], {"gas": 60}, more), mdt.combine("cm", "sr"))
    assert result.metrics["contracted_capacity_mw"] == 40
    assert result.to_dict()["settings"]["cm"]["requirement"] == pytest.approx(100)
    assert figures(result)["firm_mw"] == 60


def test_it_works_under_rules_with_draws_sampled_days_and_plants_that_close():
    more = {"market.rules": ["ordc", "*", "hedge"], "plants.base.retire": True, "outages.draws": 2}
    more |= {"plants.base.outage_rate": 0.1, "traces.representative_days": 1, "agents.*.step": 20}
    result = mdt.solve(tiny_case(TINY | more, storage=True, zones=True), "ro")
    assert result.solved
    assert bool(noted(result, "a gap of")) == (figures(result)["credit_gap"] > 0.02)
    each = result.to_dict()["resources"]
    firm = sum(r["capacity_mw"] * figures(result)[f"resource_credits.{n}"] for n, r in each.items())
    assert figures(result)["firm_mw"] == pytest.approx(firm)


def test_it_passes_the_checks_of_any_design():
    check_design("cm", tiny_case(TINY | {"agents.*.step": 30}, storage=True))


def test_every_verb_ends_with_the_same_terms():
    case = tiny_case(TINY | {"agents.*.conduct": "competitive", "agents.*.step": 20})
    result = mdt.solve(case, "cm")
    assert (
        figures(result)["derating.wind"] != figures(mdt.solve(tiny_case(), "cm"))["derating.wind"]
    )
    listed = mdt.equilibria(case, "cm")
    assert result.metrics in [pytest.approx(each["metrics"]) for each in listed]
    assert "on the terms that `mdt run` ends with" in listed.message
    swept = mdt.sweep(case, ["cm"], {"market.price_cap": [case.price_cap]}, workers=1)
    assert swept["consumer_cost"].item() == result.metrics["consumer_cost"]
    ranking = mdt.rank(case, ["cm"], standard={"lole_hours": 3}, workers=1)
    lever = ranking.to_dict()["designs"]["cm"]["lever"]
    again = mdt.solve(case.with_overrides({lever["key"]: lever["value"]}), "cm")
    assert (again.metrics, figures(again)) == (ranking["cm"].metrics, figures(ranking["cm"]))


@pytest.mark.parametrize("derating", [{}, "marginal"])
def test_a_zonal_market_pays_its_zone_and_wants_what_lines_cannot_bring(derating):
    plants = {"far": (500, {"zone": "a"}), "near": (50, {"zone": "b"})}
    local = {"extends": "ro", "zones": ["b"], "lole_hours": 0, "derating": derating} | FLAT
    more = {"designs.local": local, "designs.both.extends": ["ro", "local"], "designs.ro": FLAT}
    case = small({"a": [200, 10], "b": [100, 10]}, plants, line([40, 5], loss=0.25) | more)
    result = mdt.solve(case, "both")
    assert result.to_dict()["settings"]["local"]["requirement"] == pytest.approx(70, abs=1e-3)
    assert paid(result, "capacity (b)") == pytest.approx({"near (existing)": 50_000})
    assert sum(paid(result).values()) == pytest.approx(550_000)
    assert {"option payback", "option payback (b)"} < set(result.to_dict()["consumer_cost_by_item"])


@pytest.mark.parametrize("derating", [{}, "marginal"])
def test_seasonal_markets_credit_their_own_months(derating):
    times = pd.date_range("2030-01-31 22:00", periods=4, freq="h")
    own = {"extends": "cm", "lole_hours": 0, "derating": derating} | FLAT
    more = {"designs.january": own | {"months": [1]}, "designs.later": own | {"months": [2, 3]}}
    plants = {"gas": 50, "sun": (10, {"availability": "sun"})}
    case = small([100, 60, 80, 70], plants, more, sun=[0.9, 0, 0.2, 1], time=times)
    result = mdt.solve(case, mdt.combine("january", "later"))
    assert paid(result, "capacity (Jan)")["sun (existing)"] == pytest.approx(9000)
    assert paid(result, "capacity (Feb, Mar)")["sun (existing)"] == pytest.approx(2000)
    wanted = [part["requirement"] for part in result.to_dict()["settings"].values()]
    assert wanted == pytest.approx([100, 80])
    assert noted(result, "cm (Jan) aims at 0 hours of lost load a year and reaches 2.0")
    assert len(set(result.notes)) == len(result.notes)


@pytest.mark.parametrize(
    ("settings", "time", "words"),
    [
        ({"zones": ["c"]}, {}, "unknown zone 'c'"),
        ({"months": [13]}, {}, "12 or less"),
        ({"months": [7]}, {}, "none of them"),
        ({"months": [1]}, {"time": None}, "no dates"),
    ],
)
def test_unknown_zones_and_months_are_refused(settings, time, words):
    with pytest.raises(mdt.InputError, match=words):
        mdt.solve(small([100, 50], {"gas": 60}, {"designs.cm": settings}, **time), "cm")


def test_subclasses_keep_the_names_that_their_parents_have_gained():
    class Settings(CapacityMarket):
        zones: int = 3
        months: ClassVar[str] = "summer"

    class Methods(CapacityMarket):
        def months(self):
            return 12

        @property
        def zones(self):
            return self.months()

    class Reserve(StrategicReserve):
        plants: list[str] = ["base"]  # noqa: RUF012

    case = tiny_case({"agents.*.count": 1, "plants.base.retire": True})
    assert Methods().zones == 12
    for own, parent in ((Settings(), "cm"), (Methods(), "cm"), (Reserve(), "sr")):
        assert mdt.solve(case, own).metrics == mdt.solve(case, parent).metrics


def test_a_subclass_reads_marginal_credits_as_a_table_and_may_overrule_one():
    class Own(CapacityMarket):
        def resolve(self, case):
            resolved = super().resolve(case)
            return resolved.model_copy(update={"derating": resolved.derating | {"gas": 0.5}})

        def payments(self, outcome):
            yield from super().payments(outcome)
            amount = outcome.by_technology(self.derating) * outcome.capacity
            yield mdt.Payment("own", mdt.CONSUMERS, mdt.OWNERS, amount)

    case = small([100, 99], {"gas": 60, "sun": (10, {"availability": "sun"})}, sun=[1, 0.3])
    result = mdt.solve(case, Own(**MARGINAL, **FLAT))
    assert paid(result, "own") == pytest.approx({"gas (existing)": 30, "sun (existing)": 3})
    assert sum(paid(result).values()) == pytest.approx(33_000)


class Halving(mdt.Design):
    """Its gaps are given. It pays the number of its round."""

    name = "halving"
    gaps: tuple[float, ...]
    number: int = 0

    @mdt.hookimpl
    def revise(self, outcome):
        return self.model_copy(update={"number": self.number + 1}), self.gaps[self.number]


@pytest.mark.parametrize(
    ("gaps", "number"), [((0, 3, 0, 9), 2), ((0, 5, 1, 2, 1, *np.full(8, 7.0), 0), 4)]
)
def test_a_plugins_rounds_stop_at_no_gap_or_report_the_last_of_least_gap(gaps, number):
    result = mdt.solve(small([100], {"gas": 60}), Halving(gaps=tuple(map(float, gaps))))
    assert result.to_dict()["settings"]["number"] == number


def test_slips_in_the_new_hooks_are_named():
    class InARule(mdt.Design):
        name = "rule"

        def payments(self, outcome):
            yield mdt.Payment("own", mdt.CONSUMERS, "x", outcome.accredit(3).shortfall_mw["system"])

    with pytest.raises(mdt.PluginError, match="a gap of 0 or more"):
        mdt.solve(tiny_case(), Halving(gaps=(-1.0,)))
    with pytest.raises(mdt.PluginError, match="not in a rule"):
        mdt.solve(tiny_case(), InARule())


def test_a_resolved_market_survives_pickling():
    design = CapacityMarket(zones=["south"]).resolve(case := tiny_case(zones=True))
    copied = pickle.loads(pickle.dumps(design))
    assert mdt.solve(case, copied).metrics == mdt.solve(case, design).metrics


@needs_shared
def test_marginal_credits_come_close_to_the_planner_where_solar_is_built():
    case = mdt.load_case(SHARED / "cases" / "solar-credit.toml")
    result = mdt.solve(case.with_overrides({"designs.cm.derating": "marginal"}), "cm")
    assert result.metrics["system_cost"] == pytest.approx(866.0e6, rel=0.003)
    assert figures(result)["credit_gap"] <= 0.02
    assert 0.03 <= figures(result)["derating.solar"] <= 0.06
    assert noted(mdt.solve(case, "cm"), "credits solar with 0.47")
