"""A backcast's figures and its fit, on cases solved by hand and on prices of known making."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mdt
from support import ROOT, SHARED, cli, needs_shared, tiny_config, tiny_traces

CONFIG = {
    "market": {"price_cap": 1000},
    "demand": {"trace": "demand"},
    "observed": {"price": "paid", "strike": 300},
    "strips": {"all": {"share": 1, "value": 5000}},
    "technologies": {
        "base": {"variable_cost": 20},
        "mid": {"variable_cost": 60},
        "peak": {"variable_cost": 100, "fixed_cost": 7, "availability": 0.8, "outage_rate": 0.5},
    },
    "plants": {
        "base": {"technology": "base", "capacity": 100},
        "mid": {"technology": "mid", "capacity": 50, "retire": True, "fixed_cost": 1e9},
    },
    "agents": {"new": {"type": "generator", "technology": "peak", "initial_capacity": 25}},
}
#: In each scenario, headroom is 5, 30 and 70 MW, and the price at cost is 60, 60 and 20.
HOURS, DEMAND = [10, 750, 8000], [145, 120, 80]
CURVE = {"market.rules": ["markup"], "designs.markup.curve": [[5, 440]]}


def by_hand(overrides=None, paid=(1200, 80, 20, 200, 40, 30)):
    count = len(paid) // 3
    traces = {"scenario": np.repeat(["a", "b", "c"][:count], 3), "paid": np.array(paid, float)}
    traces |= {"hours": HOURS * count, "demand": DEMAND * count}
    return mdt.load_case(CONFIG, overrides, traces=pd.DataFrame(traces))


def figures(case, fit=False):
    return mdt.backcast(case, fit=fit).to_dict()["zones"]["system"]


def test_observed_and_modelled_figures_with_nothing_built_or_closed():
    case = by_hand({"traces.probabilities": {"a": 0.25, "b": 0.75}}, (1200, 80, -5, 200, 40, 30))
    found = figures(case)
    assert found["scenarios"]["a"]["observed"] == {
        "price_mean": pytest.approx((12_000 + 60_000 - 40_000) / 8760),
        **{"price_p10": -5, "price_p50": -5, "price_p90": -5, "price_p99": 80},
        **{"hours_above_strike": 10, "cap_payout": 9000},
        **{"margins": {"peak": pytest.approx(10 * 0.4 * 1100)}, "margins_paid": None},
    }
    whole = found["observed"]
    assert (whole["price_p10"], whole["price_p50"], whole["cap_payout"]) == (-5, 30, 2250)
    assert whole["margins"]["peak"] == pytest.approx(0.25 * 4400 + 0.75 * 400)
    assert found["modelled"]["price_mean"] == pytest.approx((760 * 60 + 8000 * 20) / 8760)
    assert found["modelled"]["margins_paid"] == {"peak": 0}
    assert list(found) == ["observed", "modelled", "scenarios"]


def test_a_further_mw_is_paid_its_share_of_the_rise():
    # At 500, all 150 MW weigh 440 each and share the rise on 145 MW. The entrant weighs 400.
    found = figures(by_hand(CURVE))["modelled"]
    assert found["margins"]["peak"] == pytest.approx(10 * 0.4 * 400)
    assert found["margins_paid"]["peak"] == pytest.approx(10 * 0.4 * 400 * 145 / 150)


def test_an_owner_that_is_a_player_changes_nothing():
    owned = {"owners.firm": {}, "plants.*.owner": "firm", "agents.new.owner": "firm"}
    assert figures(by_hand(CURVE | owned)) == figures(by_hand(CURVE))


def test_intervals_with_no_price_are_left_out_of_both_sides():
    case = by_hand(CURVE, (np.nan, 80, 20, 200, 40, 30, np.nan, np.nan, np.nan))
    found = figures(case, fit=True)
    first = found["scenarios"]["a"]["modelled"]
    assert first["price_mean"] == pytest.approx((750 * 60 + 8000 * 20) / 8750)
    assert (first["cap_payout"], first["margins_paid"]) == (0, {"peak": 0})
    assert set(found["scenarios"]["c"].values()) == {None}
    assert found["modelled"]["cap_payout"] == pytest.approx(10 * 200 / 2)
    assert found["modelled"]["margins_paid"]["peak"] == pytest.approx(1600 * 145 / 150 / 2)
    assert "No price was observed for 33.4% of the time" in mdt.backcast(case).to_dict()["notes"][0]


def test_the_fit_pools_steps_that_would_rise_and_holds_each_scenario_out():
    found = mdt.backcast(by_hand(), fit=True).to_dict()
    # The mean rises are 640, 0 and 5, and the last two pool to 8,000 × 5 / 8,750.
    assert found["curve"] == {"system": [[5, 640], [30, 4.57], [70, 4.57]]}
    years = found["zones"]["system"]["scenarios"]
    assert years["a"]["fitted"]["cap_payout"] == pytest.approx(10 * (700 - 300))
    # From b alone the adders are 140 and (8,000 × 10 − 750 × 20) / 8,750. From a, the cap binds.
    assert years["a"]["held_out"]["price_p50"] == pytest.approx(27.43)
    assert years["a"]["held_out"]["margins"]["peak"] == pytest.approx(10 * 0.4 * 100)
    assert years["b"]["held_out"]["cap_payout"] == pytest.approx(10 * 700)
    assert found["zones"]["system"]["held_out"]["cap_payout"] == pytest.approx(3500)


def test_with_one_scenario_and_no_investors_nothing_is_held_out():
    found = mdt.backcast(by_hand({"agents": None}, (500, 50, 20)), fit=True).to_dict()
    assert found["curve"] == {"system": [[5, 440]]}
    own = found["zones"]["system"]
    assert (own["held_out"], own["fitted"]["margins"]) == (None, {})
    assert "which flatters it" in found["answer"]
    assert "untested for investment signals" in found["answer"]
    assert "can be trusted" not in found["answer"]


@settings(max_examples=5)
@given(st.lists(st.integers(1, 80), min_size=11, max_size=11), st.integers(0, 99))
def test_a_fit_recovers_the_curve_that_made_the_prices(rises, seed):
    headroom = np.arange(1, 2001) / 20
    tops = headroom[np.array([1, 2, 4, 10, 20, 40, 100, 200, 400, 800, 1400]) - 1]
    adders, demand = np.cumsum(rises)[::-1], 150 - np.random.default_rng(seed).permutation(headroom)
    paid = (
        np.where(demand >= 100, 60, 20) + np.r_[adders, 0][tops.searchsorted(150 - demand - 1e-9)]
    )
    # Two years' noise cancels, and whole hours keep each quantile exact.
    years = [{"scenario": str(n), "hours": 4, "demand": demand, "paid": paid + n} for n in (-9, 9)]
    case = mdt.load_case(CONFIG, traces=pd.concat(map(pd.DataFrame, years)))
    found = mdt.backcast(case, fit=True).to_dict()["curve"]["system"]
    np.testing.assert_allclose(found, np.c_[tops, adders])


@pytest.mark.parametrize(
    ("overrides", "label", "rules", "top_adder"),
    [
        ({}, "markup", ["markup", "*"], 640),
        ({"market.rules": ["hedge"]}, "markup", ["markup", "*", "hedge"], 640),
        ({"market.rules": ["*", "markup"], "market.today": "sr"}, "markup", ["*", "markup"], 640),
        ({"market.rules": ["markup"], "designs.markup": {}}, "markup", ["markup"], 640),
        (CURVE | {"market.rules": ["ordc", "markup"]}, "markup", ["ordc", "markup"], 540),
        ({"market.rules": ["a b"], "designs.a b": {"extends": "markup"}}, "a b", ["a b"], 640),
    ],
)
def test_the_lines_to_paste_keep_the_chain_and_give_the_fit(overrides, label, rules, top_adder):
    case = by_hand(overrides | {"designs.ordc.curve": [[10, 100]]})
    found = mdt.backcast(case, fit=True)
    pasted = tomllib.loads(found.toml)
    curve = pasted["designs"][label]["curve"]
    assert (pasted["market"]["rules"], curve["system"][0]) == (rules, [5, top_adder])
    again = case.with_overrides({"market.rules": rules, f"designs.{label}.curve": curve})
    assert figures(again)["modelled"] == found.to_dict()["zones"]["system"]["fitted"]


def test_a_rule_with_no_curve_is_at_cost_until_it_is_fitted():
    case = by_hand({"market.rules": ["markup"], "designs.markup": {}})
    assert figures(case, fit=True)["modelled"] == figures(by_hand())["modelled"]
    for verb in (mdt.backcast, lambda case: mdt.solve(case, "eom")):
        with pytest.raises(mdt.InputError, match=r"markup\.curve: missing.*backcast --fit"):
            verb(case)


def test_the_default_strike_is_that_of_reliability_options():
    case = by_hand({"observed.strike": None})
    strike = mdt.solve(case, "ro").to_dict()["settings"]["strike"]
    assert mdt.backcast(case).to_dict()["strike"] == strike == 190


def test_dates_pick_the_fleet_and_every_interval_counts_as_it_was():
    time = pd.date_range("2030", periods=8760, freq="h")
    demand = np.where(time.hour < 12, 80, 120)
    traces = pd.DataFrame({"time": time, "demand": demand, "paid": 1.0})
    dated = {"plants.mid.closes": "2030-12-31", "plants.base.opens": 2029, "year": 2040}
    dated |= {"demand.energy": 5.0, "traces.representative_days": 2}
    dated["plants.later"] = {"technology": "base", "capacity": 500, "opens": 2031}
    found = mdt.backcast(mdt.load_case(CONFIG, dated, traces=traces)).to_dict()
    assert found["zones"]["system"]["modelled"]["cap_payout"] == pytest.approx(12 * 700)
    assert "2030-12-31, and so left out: later." in found["notes"][-1]

    untimed = mdt.backcast(by_hand({"plants.mid.closes": 2031, "year": 2040})).to_dict()
    assert untimed["zones"]["system"]["modelled"]["hours_above_strike"] == 760
    assert "the fleet of 2040 runs throughout" in untimed["notes"][-1]


@pytest.mark.parametrize("rules", [["markup", "ordc"], ["markup", "*", "administered"]])
def test_with_zones_storage_and_draws_it_agrees_with_the_game(rules):
    mdt.load_plugin(ROOT / "examples" / "mechanisms" / "administered_price.py")
    config, size = tiny_config(), 1e-4
    config["technologies"]["store"] = {"kind": "storage", "duration": 2, "efficiency": 0.9}
    config["plants"] = {
        "wind": {"technology": "wind", "capacity": 30, "zone": "n"},
        "old": {"technology": "base", "capacity": 120, "zone": "n", "units": 6, "outage_rate": 0.1},
        "gas": {"technology": "peak", "capacity": 90, "zone": "s"},
        "store": {"technology": "store", "capacity": 10, "zone": "s"},
    }
    entrant = {"type": "generator", "technology": "peak", "zone": "s", "step": size}
    config |= {
        "agents": {"new": entrant | {"max_capacity": size, "initial_capacity": size}},
        "demand": {"trace": {"n": "demand", "s": "demand"}},
        "lines": {"link": {"from": "n", "to": "s", "capacity": 15}},
        "market": {"price_cap": 1000, "rules": rules},
        "designs": {
            "markup": {"curve": {"n": [[30, 9]], "s": [[20, 200], [45, 30]]}},
            "administered": {"hours": 3, "threshold": 900, "cap": 150},
        },
        "outages": {"draws": 3},
        "observed": {"price": {"s": "paid"}},
        "solver": {"max_rounds": 0},
    }
    case = mdt.load_case(config, traces=tiny_traces().assign(paid=300.0))
    game, found = mdt.solve(case, "eom").to_dict(), mdt.backcast(case, fit=True).to_dict()
    ours, profit = found["zones"]["s"]["modelled"], game["agents"]["new-1"]["profit_mean"]
    assert ours["price_mean"] == pytest.approx(game["zones"]["s"]["price_mean"], rel=1e-4)
    assert ours["margins_paid"]["peak"] == pytest.approx(profit / size + 10_000, rel=1e-4)
    assert (list(found["zones"]), found["curve"]["n"]) == (["s"], [[30, 9]])
    assert "Warning: with no observed prices, nothing is checked in n." in found["notes"]


PLUGIN = """
import mdt

class Uplift(mdt.Design):
    name = "uplift"
    by: float = mdt.setting(0.0, ge=0)

    def price(self, outcome):
        return outcome.clearing_price + self.by

    @mdt.hookimpl
    def fit(self, outcome, observed):
        return {"by": float((observed - outcome.clearing_price).min())}

@mdt.hookimpl
def mdt_designs():
    return [Uplift]
"""


def test_an_outsiders_rule_can_be_fitted(tmp_path):
    (tmp_path / "uplift.py").write_text(PLUGIN)
    mdt.load_plugin(tmp_path / "uplift.py")
    rules = {"market.rules": ["uplift"]}
    found = mdt.backcast(by_hand(rules, (90, 90, 23, 90, 90, 27)), fit=True)
    assert tomllib.loads(found.toml)["designs"] == {"uplift": {"by": 3}}
    assert found.to_dict()["zones"]["system"]["scenarios"]["a"]["held_out"]["price_p50"] == 27
    with pytest.raises(mdt.PluginError, match="`fit` of 'uplift' must return settings that it"):
        mdt.backcast(by_hand(rules), fit=True)


@pytest.mark.parametrize(
    ("overrides", "paid", "words"),
    [
        ({"observed": None}, (1, 1, 1), r"observed: missing.*Add an \[observed\] table"),
        ({}, (np.nan,) * 3, "observed.price: no interval has an observed price"),
        ({"designs.markup": {"extends": "ro"}}, (1, 1, 1), "no installed design can be fitted"),
    ],
)
def test_bad_input_is_named(overrides, paid, words):
    with pytest.raises(mdt.InputError, match=words):
        mdt.backcast(by_hand(overrides, paid), fit=True)


@needs_shared
def test_south_australia_and_victoria():
    found = cli("backcast", "--case", SHARED / "cases" / "sa-vic.toml", "--fit", "--json").json
    known = {
        ("sa", "observed"): (80.59, 105.33, 99.89, 98.93, 96.18, 104_890, 164_343),
        ("sa", "modelled"): (56.57, 88.38, 86.85, 89.77, 80.39, 7734, 7802),
        ("sa", "held_out"): (72.5, 130.6, 96.9, 103.8, 101.0, 61_000, 126_700),
        ("vic", "observed"): (47.43, 92.22, 90.46, 109.36, 84.87, 44_005, 86_019),
        ("vic", "modelled"): (47.64, 87.19, 85.82, 89.42, 77.52, 7588, 7904),
        ("vic", "held_out"): (49.5, 93.1, 104.5, 95.6, 85.7, 36_400, 53_100),
    }
    for (zone, kind), row in known.items():
        own = found["zones"][zone]
        ours = [each[kind]["price_mean"] for each in (*own["scenarios"].values(), own)]
        ours += [own[kind]["cap_payout"], own[kind]["margins"]["ocgt"]]
        assert ours == pytest.approx(row, rel=2e-3 if kind == "held_out" else 1e-4)
    assert "only a rough guide to scarcity and investment signals" in found["answer"]
    assert "neighbours' prices as inputs" in found["answer"]


@pytest.mark.parametrize(
    ("dates", "words"), [("2001,soon", "soon"), ("2030,2020", "Make it open first")]
)
def test_a_date_that_a_run_passes_over_is_refused_where_dates_decide(tmp_path, dates, words):
    table = tmp_path / "plants.csv"
    table.write_text(f"name,technology,capacity,opens,closes\nold,base,10,{dates}\n")
    fleet = {"fleet.files": str(table)}
    times = pd.date_range("2021-01-01", periods=8760, freq="h")
    traces = pd.DataFrame({"time": times, "demand": 120.0, "paid": 60.0})
    case = mdt.load_case(CONFIG, fleet, traces=traces)
    with pytest.raises(mdt.InputError, match=rf"plants.csv, row 2: plants.old.*{words}"):
        mdt.backcast(case)
    assert "passed over" in " ".join(mdt.backcast(by_hand(fleet)).to_dict()["notes"])
