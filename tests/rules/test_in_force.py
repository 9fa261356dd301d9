"""Rules under every design, the chain of prices, and offers above cost."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mdt
from economics.checks import check_accounts
from mdt.testing import check_best_responses, check_ceiling, check_design, tiny_case
from support import ROOT

CURVE = [[10, 300], [30, 60], [60, 5]]
RULES = {"market.rules": ["markup", "*", "hedge"], "designs.markup.curve": CURVE}
FEW = {"agents.*.count": 1, "agents.*.step": 20}
DESIGNS = ["eom", "eim", "cm", "ro", "sr", "ordc", "hedge"]


def design(name, **members):
    return type("Trial", (mdt.Design,), {"name": name, "__module__": __name__, **members})()


def hand_case(demand, curve, **overrides):
    """Two coal plants of 60 and 40 MW at 20, and 50 MW of gas at 80. Each hour counts once."""
    sizes = {"a": ("coal", 60), "b": ("coal", 40), "gas": ("gas", 50)}
    config = {
        "market": {"price_cap": 1000, "rules": ["markup"]},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": {"coal": {"variable_cost": 20}, "gas": {"variable_cost": 80}},
        "plants": {name: {"technology": t, "capacity": mw} for name, (t, mw) in sizes.items()},
        "designs": {"markup": {"curve": curve}},
    }
    time = pd.date_range("2030", periods=len(demand), freq="h")
    traces = pd.DataFrame({"scenario": "y", "time": time, "hours": 1, "demand": demand})
    return mdt.load_case(config, overrides, traces=traces)


def run(case, wanted="eom"):
    result = mdt.solve(case, wanted, intervals=True)
    check_accounts(result)
    return result


def prices(result):
    return result.dataset.interval_price.values[0].tolist()


def paid(result, item):
    entries = (each for each in result.to_dict()["payments"] if each["item"] == item)
    return {each["payee"].removesuffix(" (existing)"): each["amount"] for each in entries}


def test_the_adder_is_that_of_the_first_step_at_or_above_headroom():
    case = hand_case([20, 90, 100, 140, 160], [[-5, 2000], [10, 500], [60, 100]])
    assert prices(run(case)) == [20, 120, 180, 580, 1000]


def test_idle_plant_that_the_price_draws_in_shares_the_rise():
    # The rise of 100 on 90 MW is shared as 60 × 100, 40 × 100 and 50 × (120 − 80).
    shares = paid(run(hand_case([90, 0], [[60, 100]])), "markup share")
    assert shares == pytest.approx({"a": 4500 - 5400, "b": 3000 - 3600, "gas": 1500})


def test_a_store_offers_at_zero_and_a_reserve_and_imports_take_no_part():
    store = {"kind": "storage", "duration": 6, "efficiency": 0.5}
    extra = {
        "technologies.store": store,
        "plants.store": {"technology": "store", "capacity": 30},
        "neighbours.west": {"price": 0, "capacity": [10, 0]},
    }
    # Headroom is 150 + 30 + 10 − 90, and the store is idle. The plants give 80 MW.
    shares = paid(run(hand_case([90, 90], [[100, 100]], **extra)), "markup share")
    assert shares["store"] == pytest.approx(2 * 8000 * 3000 / 15_000)
    assert sum(shares.values()) == pytest.approx(0, abs=1e-6)
    reserved = run(hand_case([90, 170], [[60, 100]], **{"designs.sr.lole_hours": 0}), "sr")
    assert reserved.metrics["contracted_capacity_mw"] == pytest.approx(20)
    assert paid(reserved, "markup share") == pytest.approx({"a": -900, "b": -600, "gas": 1500})


def test_price_rules_chain_and_each_pays_for_its_own_rise():
    ordc = {"designs.ordc.curve": [[60, 7]], "market.rules": ["markup", "*"]}
    result = run(hand_case([90, 0], [[60, 100]], **ordc), "ordc")
    assert prices(result) == [127, 20]
    assert sum(paid(result, "operating reserve").values()) == pytest.approx(7 * 60)
    assert paid(result, "markup share")["gas"] == pytest.approx(1500)


def test_each_part_sees_the_prices_that_are_meant_for_it():
    def seen(self, outcome):
        names = ("clearing_price", "price", "final_price")
        return {f"{self.name}.{name}": getattr(outcome, name).max() for name in names}

    shown = {"metrics": mdt.hookimpl(seen)}
    double = design("double", price=lambda self, o: 2 * o.clearing_price, **shown)
    plus = design("plus", price=lambda self, o: o.clearing_price + 1)
    case = hand_case([90, 0], [[60, 100]], **{"market.rules": ["markup", "*"]})
    found = run(case, mdt.combine(double, design("other", **shown), plus)).to_dict()
    figures = [value for key, value in found["design_metrics"].items() if "." in key]
    assert figures == [120, 240, 241, 20, 241, 241]


def test_only_the_rise_that_survives_an_administered_price_is_shared():
    mdt.load_plugin(ROOT / "examples" / "mechanisms" / "administered_price.py")
    rules = {
        "market.rules": ["markup", "administered"],
        "designs.administered": {"hours": 1, "threshold": 100, "cap": 90},
    }
    result = run(hand_case([90, 90], [[60, 100]], **rules))
    assert prices(result) == [120, 90]
    assert paid(result, "markup share")["gas"] == pytest.approx(1500 + 6300 * 500 / 7500)


def test_headroom_counts_lines_and_takes_outages_at_their_rate_if_asked():
    failing = {"plants.base.outage_rate": 0.5, "outages.draws": 4, "lines.link.loss": 0.1}
    case = tiny_case(failing | {"agents.*.count": 0}, zones=True)
    found = {}

    def keep(self, outcome):
        own = outcome.available.sum("resource") - outcome.demand
        found.update(own=own, drawn=outcome.headroom(), expected=outcome.headroom(expected=True))
        return {}

    mdt.solve(case, design("probe", metrics=mdt.hookimpl(keep)))
    limit = np.mean(case.to_dict()["lines"]["link"]["capacity"])
    assert (found["drawn"] - found["own"]).mean() == pytest.approx(0.9 * limit)
    assert found["expected"].isel(scenario=slice(4)).std("scenario").max() < 1e-9
    assert found["drawn"].isel(scenario=slice(4)).std("scenario").max() > 1


def test_the_tightest_hours_share_the_edge_and_leave_out_padding():
    def weights(self, outcome):
        tight = outcome.tightest(2).isel(zone=0, scenario=0)
        return {str(at): value for at, value in enumerate(tight.values)}

    case = hand_case([10, 140, 90, 90], [])
    found = run(case, design("probe", metrics=mdt.hookimpl(weights))).to_dict()["design_metrics"]
    assert [found[str(at)] for at in range(4)] == [0, 1, 0.5, 0.5]


@pytest.mark.parametrize(
    ("rules", "wanted", "parts"),
    [
        (["markup", "*", "hedge"], "cm", ["markup", "cm", "hedge"]),
        (["hedge", "markup"], "cm", ["cm", "hedge", "markup"]),
        (["markup", "*", "hedge"], "caps", ["markup", "caps"]),
        (["markup", "*", "hedge"], "both", ["markup", "cm", "hedge"]),
        (["cm", "markup", "*"], "ro", ["ro", "markup"]),
    ],
)
def test_a_design_takes_its_place_among_the_rules(rules, wanted, parts):
    variants = {"designs.caps.extends": "hedge", "designs.both.extends": ["hedge", "cm"]}
    case = tiny_case(RULES | variants | {"market.rules": rules, "agents.*.count": 0})
    result = mdt.solve(case, wanted)
    assert (result.design, list(result.to_dict()["settings"])) == (wanted, parts)
    assert result.to_dict()["rules"] == [rule for rule in rules if rule != "*"]


def test_a_benchmark_ignores_the_rules_and_all_leaves_conduct_out():
    results = mdt.compare(tiny_case(RULES | {"agents.*.count": 0}))
    assert list(results) == [*DESIGNS, "planner"]
    assert results["planner"].to_dict()["rules"] == []
    assert results["hedge"].metrics == results["eom"].metrics


def test_a_design_keeps_its_own_lever_and_competition_drops_conduct():
    coarse = {"agents.*.conduct": "competitive", "agents.*.step": 40, "agents.*.count": 1}
    case = tiny_case(RULES | coarse | {"market.rules": ["markup", "*"], "agents.base.count": 0})
    ranking = mdt.rank(case, ["sr"], workers=1)
    assert ranking.to_dict()["designs"]["sr"]["lever"]["key"] == "designs.sr.lole_hours"
    assert ranking["sr"].to_dict()["rules"] == ["markup"]
    assert ranking.competitive["sr"].to_dict()["rules"] == []


def test_options_lessen_the_wish_for_caps():
    case = tiny_case({"designs.ro.strike": 100, "designs.hedge.strike": 100, "agents.*.count": 0})
    first, last = (
        mdt.solve(case, mdt.combine(*order)).to_dict()["design_metrics"]
        for order in (("hedge", "ro"), ("ro", "hedge"))
    )
    consumers = design("x", metrics=mdt.hookimpl(lambda self, o: {"charges": o.charges}))
    found = mdt.solve(case, mdt.combine("ro", consumers)).to_dict()
    items = found["consumer_cost_by_item"]
    assert found["design_metrics"]["charges"] == pytest.approx(
        sum(items.values()) - items["energy"]
    )
    assert last["contracts_mw"] < first["contracts_mw"]


def test_hedge_says_that_it_leaves_out_an_insurers_payments():
    notes = mdt.solve(tiny_case(RULES | FEW), "eim").notes
    assert any("leave out what the insurer pays" in note for note in notes)


@pytest.mark.parametrize("wanted", DESIGNS)
def test_no_other_size_pays_by_the_accounts_of_that_fleet(wanted):
    """Each fleet is solved by itself, held still, so that no search or bound plays a part."""
    case = tiny_case(
        RULES | {"agents.*.count": 1, "agents.*.step": 25, "agents.*.max_capacity": 75}
    )
    result = mdt.solve(case, wanted)
    assert result.status == "equilibrium"
    check_best_responses(wanted, case)
    if wanted in ("eim", "sr"):
        return
    agents = result.to_dict()["agents"]
    held = {name: agents[f"{name}-1"]["capacity_mw"] for name in ("base", "peak")}
    for name, size in itertools.product(held, (25, 50, 75)):
        starts = {f"agents.{n}.initial_capacity": mw for n, mw in (held | {name: size}).items()}
        other = mdt.solve(case.with_overrides(starts | {"solver.max_rounds": 0}), wanted)
        own, now = other.to_dict()["agents"][f"{name}-1"], agents[f"{name}-1"]
        if own["regret"] is not None:
            assert (
                own["profit_mean"] + own["profit_cvar"]
                <= now["profit_mean"] + now["profit_cvar"] + 2
            )


@pytest.mark.parametrize("rules", [["markup", "*", "hedge"], ["*", "hedge", "markup"]])
@pytest.mark.parametrize("wanted", ["ro", "ordc"])
def test_ceilings_hold_in_combination(rules, wanted):
    check_ceiling(wanted, tiny_case(RULES | FEW | {"market.rules": rules}))


def test_all_of_it_with_storage_and_zones():
    sizes = {"agents.*.step": 30, "agents.*.max_capacity": 60}
    check_design("cm", tiny_case(RULES | FEW | sizes, storage=True, zones=True))


def test_rules_do_not_make_a_best_response_try_every_size():
    heard = []
    fine = {"agents.*.count": 1, "agents.*.step": 0.2, "solver.max_rounds": 0}
    mdt.solve(tiny_case(RULES | fine, zones=True), "cm", progress=heard.append)
    assert 0 < sum("trying" in words for words in heard) < 400


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"market.rules": ["markpu"]}, r"market.rules.*Did you mean 'markup'"),
        ({"market.rules": ["hedge", "hedge"]}, r"market.rules.*repeated"),
        ({"market.rules": ["*", "hedge", "*"]}, r"market.rules.*repeated"),
        ({"market.rules": ["planner"]}, r"market.rules.*benchmark"),
        ({"market.today": "planner"}, r"market.today.*benchmark"),
        ({"market.rules": ["markup"]}, r"designs.markup.curve.*mdt backcast --fit"),
        ({"designs.markup.curve": [[10, 5], [20, 6]]}, r"designs.markup.curve.*rises"),
        ({"designs.markup.curve": {"east": CURVE}}, r"curve.east.*unknown zone"),
    ],
)
def test_bad_rules_are_refused(overrides, words):
    with pytest.raises(mdt.InputError, match=words):
        mdt.solve(tiny_case(overrides), "eom")


def test_a_note_says_when_entry_is_closed_and_when_it_stops_a_step_short():
    def notes(overrides):
        return " ".join(mdt.solve(tiny_case(overrides), "eom").notes)

    fine = {"agents.*.step": 1, "agents.*.count": 1}
    assert "Entry is closed" in notes(fine)
    assert "Entry is closed" not in notes(fine | {"agents.*.conduct": "competitive"})
    peakers = {"type": "generator", "technology": "gas", "conduct": "competitive", "step": 10}
    # 10 MW short for a whole hour pays 920 a MW, and the last step would end that.
    block = {"agents.gas": peakers, "technologies.gas.fixed_cost": 100, "market.rules": []}
    result = run(hand_case([180, 0], [], **block))
    assert result.metrics["total_capacity_mw"] == 30
    assert any("far above full cost (gas by 820%)" in note for note in result.notes)


def test_a_comparison_gives_the_settings_of_its_rules_once():
    shown = " ".join(repr(mdt.compare(tiny_case(RULES | FEW), ["eom", "cm"])).split())
    assert "cm uses requirement = " in shown
    assert "eom uses" not in shown
    assert shown.count("hedge.derating") == shown.count("markup.curve") == 1
