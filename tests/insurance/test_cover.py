"""Compensation, cover as a list and cover that consumers choose: by hand, and by brute force."""

from itertools import combinations
from random import Random

import pytest
from pytest import approx  # noqa: PT013

import mdt
from economics import oracle
from economics.by_hand import TWO_STRIPS, agent, solve
from economics.checks import STILL, check_accounts, close, covered_strips
from economics.checks import solve as solve_world
from economics.games import random_world
from economics.programs import insurer_contracts
from economics.world import Unit, World
from mdt.testing import check_accounts as check_balance
from mdt.testing import tiny_case
from mdt_designs import CapacityMarket, EnergyAndInsurance


def insure(overrides=None, design="eim", **settings):
    """A hot year (10%) is 40 MW short for ten hours, so 40 MWh are lost on average.

    The strips' peaks are 25 and 75 MW, their values 8,000 and 2,000, and a contract costs 3,000.
    """
    return solve(
        [60, 100],
        {"gas": (60, 10)},
        design,
        hours=10,
        scenario=["calm", "hot"],
        strips=TWO_STRIPS,
        traces__probabilities={"calm": 0.9, "hot": 0.1},
        technologies__peak={"fixed_cost": 3000, "variable_cost": 50},
        designs__eim={"technologies": ["peak"], "reserves": 1e9} | settings,
        **(overrides or {}),
    )


def of_strips(result, key):
    return [strip[key] for strip in result.to_dict()["strips"].values()]


def warns_of_a_gain(result):
    return any("gain from an outage" in note for note in result.notes)


@pytest.mark.parametrize(("multiple", "mw"), [(1, 0), (1.49, 0), (1.5, 0), (1.51, 40)])
def test_the_insurer_contracts_once_a_mw_saves_more_compensation_than_it_costs(multiple, mw):
    result = insure(premium=5000, cover="all", compensation=multiple)
    assert agent(result, "insurer")["capacity_mw"] == approx(mw)
    spent = 3000 * mw + multiple * 2000 * (40 - mw)
    assert agent(result, "insurer")["profit_mean"] == approx(500_000 - spent)
    assert result.metrics["lost_load_cost"] == approx(2000 * (40 - mw))
    assert warns_of_a_gain(result) == (multiple > 1)


def test_a_break_even_premium_follows_compensation_and_each_strip_bears_its_own():
    # Claims of 40,000 all go to the low strip, and the premium is split 4 to 3.
    result = insure(compensation=0.5)
    energy = [0.9 * 150_000 + 0.1 * 250_000, 0.9 * 450_000 + 0.1 * 350_000]
    premiums = [40_000 * 4 / 7, 40_000 * 3 / 7]
    bills = [energy[0] + premiums[0], energy[1] + premiums[1] - 40_000]
    assert of_strips(result, "bill") == approx(bills)
    assert of_strips(result, "total_cost") == approx([bills[0], bills[1] + 80_000])


def test_a_listed_strip_is_covered_and_the_others_are_shed_first():
    # The high strip now loses all its 25 MW, and the low one 15.
    result = insure(cover=["low"])
    assert covered_strips(result) == ["low"]
    assert agent(result, "insurer")["details"] == approx({"premium.low": 15 * 2000 / 75})
    assert of_strips(result, "lost_load_cost") == approx([25 * 8000, 15 * 2000])
    assert result.to_dict()["settings"]["contracts"] == "cumulative"
    assert insure(cover=["low"], premium={"low": 400}).status == "equilibrium"
    refused = insure(cover=["low"], premium={"low": 399})
    assert (refused.status, "a premium of 400" in refused.message) == ("infeasible", True)


def test_a_low_value_strip_declines_a_flat_premium_that_a_high_value_one_takes():
    # Uninsured, the high strip loses 10 MWh, each worth 7,000 above its price, and cover costs it
    # 50,000. The low strip would be paid 80,000 for a premium of 150,000.
    result = insure(premium=2000, cover="consumers")
    assert (result.status, covered_strips(result)) == ("equilibrium", ["high"])
    assert of_strips(result, "regret") == [0, 0]
    assert result.to_dict()["settings"]["contracts"] == "renegotiated"
    start = insure({"solver__max_rounds": 0}, premium=2000, cover="consumers")
    assert (start.status, of_strips(start, "regret")) == ("round_limit", approx([20_000, 0]))
    assert start.to_dict()["max_regret"] == approx(20_000)


@pytest.mark.parametrize(("risk_weight", "covered"), [(0.007, []), (0.008, ["high"])])
def test_a_strip_that_fears_the_bad_year_pays_more_than_its_expected_loss(risk_weight, covered):
    # Cover costs 75,000. The loss is 70,000 on average and 700,000 in the hot year.
    fear = {"strips__high__risk_weight": risk_weight}
    result = insure(fear, premium=3000, cover="consumers")
    assert (result.status, covered_strips(result)) == ("equilibrium", covered)
    assert "strips.high.insured" in mdt.Comparison([result]).to_dataframe().index
    assert not any("no effect" in note for note in result.notes)
    assert any("no effect" in note for note in insure(fear).notes)


def test_cover_that_all_buy_and_that_ruins_the_insurer_is_infeasible():
    result = insure(premium=500, cover="consumers")
    assert result.status == "infeasible"
    assert "(high, low)" in result.message
    assert "needs 800 per MW" in result.message


def test_a_stable_set_stays_though_another_is_stable_too():
    # Cover is worth 70,000 to the high strip and 45,000 to the low, if the other has none.
    # If the other has it, it is worth 175,000 and 80,000.
    result = insure(premium={"high": 4000, "low": 800}, cover="consumers")
    assert (result.status, covered_strips(result)) == ("equilibrium", [])


def test_with_no_stable_set_the_status_is_a_cycle():
    # The high strip buys only if the low one does. That gains 18,000 alone, and else 8,000.
    result = insure(premium={"high": 4000, "low": 160}, cover="consumers", compensation=0.1)
    assert (result.status, of_strips(result, "regret")) == ("cycle", approx([0, 6000]))
    assert "no set of insured strips is stable" in result.message


def strips_world(seed):
    random, world = Random(seed), random_world(seed)
    shares = random.choice([[0.5, 0.5], [0.2, 0.3, 0.5], [0.4, 0.3, 0.2, 0.1]])
    strips = {
        f"s{number}": {
            "share": share,
            "value": random.choice([800, 1500, 4000, 4000, 12_000]),
            "risk_weight": random.choice([0, 0, 0.5]),
            "confidence": random.choice([0.6, 0.95]),
        }
        for number, share in enumerate(shares)
    }
    premiums = {name: random.choice([2e4, 1e5, 3e5]) for name in strips}
    world.config |= {"agents": {}, "strips": strips}
    world.config["plants"]["base"] = {"technology": "base", "capacity": 60}
    world.config["technologies"]["peak"]["fixed_cost"] = random.choice([3e4, 2e5, 6e5])
    world.config["designs"]["eim"] |= {
        "cover": "consumers",
        "technologies": ["peak"],
        "premium": random.choice([premiums, "break-even"]),
        "compensation": random.choice([0.5, 1, 2]),
    }
    return World(world.config, world.traces)


def terms_of(world, covered):
    """The MW, whether the insurer passes its tests, and each strip's utility."""
    settings, strips = world.settings("eim"), world.config["strips"]
    mw = insurer_contracts(world, world.plants, covered)["peak"]
    units = [*world.plants, Unit("own", "peak", mw, "contracted")]
    cleared = oracle.clear(world, "eim", units, covered)
    lost = {n: oracle.yearly(world, cleared, lambda one, n=n: one.shed[n]) for n in strips}
    paid = {n: settings["compensation"] * strips[n]["value"] * (n in covered) for n in strips}
    profit = {
        s: -world.full_cost("peak") * mw - sum(paid[n] * lost[n][s] for n in strips)
        for s in world.scenarios
    }
    cvar = world.cvar(profit, settings["confidence"])
    needed = max(-world.mean(profit), -cvar - settings["reserves"])
    if settings["premium"] == "break-even":
        weights = {n: strips[n]["value"] * strips[n]["share"] for n in covered}
        total = needed * (1 + settings.get("loading", 0))
        premiums = {n: total * weight / sum(weights.values()) for n, weight in weights.items()}
    else:
        premiums = {n: settings["premium"][n] * strips[n]["share"] * world.peak for n in covered}
    utilities = {}
    for n, strip in strips.items():
        rate = paid[n] - (strip["value"] - world.cap)
        result = {s: rate * lost[n][s] - premiums.get(n, 0) for s in world.scenarios}
        utilities[n] = world.utility(result, strip["risk_weight"], strip["confidence"])
    return mw, sum(premiums.values()) >= needed - 0.01, utilities


def check_choice(seed):
    world = strips_world(seed)
    names = list(world.strips)
    sets = [frozenset(s) for size in range(len(names) + 1) for s in combinations(names, size)]
    mw, passes, utility = (
        dict(zip(sets, part, strict=True))
        for part in zip(*(terms_of(world, each) for each in sets), strict=True)
    )
    regrets = {s: [max(utility[s ^ {n}][n] - utility[s][n], 0) for n in names] for s in sets}
    stable = [each for each in sets if max(regrets[each]) <= 1]
    assert of_strips(solve_world(world, "eim", STILL), "regret") == close(regrets[sets[0]], 0.01)
    result = solve_world(world, "eim")
    check_accounts(result)
    if not stable:
        return result.status, "cycle"
    best = max(stable, key=lambda each: round(sum(utility[each].values()), 2))
    taken = sets[0] if sets[0] in stable else best
    if not passes[taken]:
        return result.status, "infeasible"
    assert frozenset(covered_strips(result)) == taken
    assert agent(result, "insurer")["capacity_mw"] == close(mw[taken])
    assert of_strips(result, "regret") == close(regrets[taken], 0.01)
    return result.status, "equilibrium"


@pytest.mark.parametrize("seed", range(3, 13))
def test_the_strips_choose_what_brute_force_over_every_set_does(seed):
    found, expected = check_choice(seed)
    assert found == expected


@pytest.mark.parametrize("cover", ["consumers", ["essential"]])
def test_new_cover_works_with_investors_storage_zones_and_rules(cover):
    settings = {"designs.eim": {"cover": cover, "technologies": ["peak"], "compensation": 1.5}}
    changes = {"market.rules": ["*", "hedge"], "agents.*.count": 1, "agents.*.step": 15}
    case = tiny_case(settings | changes, storage=True, zones=True)
    result = mdt.solve(case, "eim")
    assert (result.status, "essential" in covered_strips(result)) == ("equilibrium", True)
    check_balance("eim", case)


def test_ranking_tunes_compensation_unless_another_part_has_a_lever():
    dear = {"designs.eim.technologies": ["peak"], "technologies.peak.fixed_cost": 1.5e6}
    case = tiny_case(dear | {"agents.*.count": 0})
    assert mdt.solve(case, "eim").metrics["lole_hours"] > 3
    tuned = mdt.rank(case, ["eim"], standard={"lole_hours": 3}).to_dict()["designs"]["eim"]
    assert (tuned["meets_standard"], tuned["lever"]["key"]) == (True, "designs.eim.compensation")
    assert tuned["lever"]["value"] > 1
    both = mdt.combine(EnergyAndInsurance(), CapacityMarket())
    assert both.lever(case).key == "designs.cm.requirement"


def test_a_subclass_keeps_its_own_setting_called_compensation():
    class Older(EnergyAndInsurance):
        compensation: str = "by cheque"

    case = tiny_case({"agents.*.count": 1})
    result = mdt.solve(case, Older())
    assert result.metrics == mdt.solve(case, "eim").metrics
    assert Older().lever(case) is None


NINE = {f"s{number}": {"share": 1 / 9, "value": 5000} for number in range(9)}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"designs.eim.compensation": 0}, r"eim.compensation.*: 0 is not allowed.*above 0"),
        ({"designs.eim.compensation": -1}, r"eim.compensation.*: -1 is not allowed.*above 0"),
        (
            {"designs.eim.cover": ["vital"]},
            r"eim.cover.*unknown strip 'vital'.*essential, ordinary",
        ),
        ({"designs.eim.cover": ["flexible"]}, "'flexible' drops out below the cap"),
        ({"designs.eim.cover": "essential"}, r"eim.cover.*'consumers', or a list"),
        ({"designs.eim.cover": "consumers", "strips": NINE}, "9 firm strips .* at most 8"),
        ({"strips.essential.risk_weight": 2}, "strips.essential.risk_weight"),
    ],
)
def test_bad_settings_are_refused(overrides, words):
    with pytest.raises(mdt.InputError, match=words):
        tiny_case(overrides)
