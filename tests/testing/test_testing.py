"""The checks of `mdt.testing` pass every built-in design, and each fails a broken one."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

import mdt
from mdt import testing
from mdt.game import accounts, firm

BUILT_IN = ["eom", "eim", "cm", "ro", "sr", "ordc", "hedge", "planner"]


def rule(amount, payer=mdt.CONSUMERS, payee=mdt.OWNERS, **members):
    def payments(self, outcome):
        yield mdt.Payment("bonus", payer, payee, amount(outcome))

    namespace = {"name": "trial", "payments": payments, "__module__": __name__, **members}
    return type("Trial", (mdt.Design,), namespace)()


def flat(outcome):
    return 30_000 * outcome.capacity


def whole_tens(outcome):
    """Fleets that firms choose, and that the engine's own probes miss."""
    return outcome.total(outcome.by_role("independent") * outcome.capacity) % 10 == 0


def test_the_tiny_cases_have_what_they_say():
    plain = mdt.solve(testing.tiny_case(), "eom")
    assert plain.status == "equilibrium"
    for metric in ("unserved_mwh", "demand_response_mwh", "independent_capacity_mw"):
        assert plain.metrics[metric] > 0
    case = testing.tiny_case({"market.price_cap": 600}, storage=True, zones=True)
    assert (case.price_cap, case.zones) == (600, ("north", "south"))
    assert "synthetic" in case.name
    coupled = mdt.solve(case, "eom").to_dict()
    assert coupled["metrics"]["congestion_rent"] > 0
    assert coupled["resources"]["store"]["capacity_mw"] > 0


def test_it_needs_no_pytest():
    script = "import sys, mdt.testing; sys.exit('pytest' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("design", BUILT_IN)
def test_built_in_designs_pass(design):
    testing.check_design(design, testing.tiny_case())


@pytest.mark.parametrize("design", BUILT_IN)
def test_built_in_designs_pass_with_storage_and_zones(design):
    few = {"agents.*.count": 1, "agents.base.step": 20, "agents.peak.step": 20}
    case = testing.tiny_case(few | {"agents.store.step": 15}, storage=True, zones=True)
    testing.check_accounts(design, case)
    testing.check_best_responses(design, case)


def test_competitive_firms_pass():
    testing.check_best_responses("cm", testing.tiny_case({"agents.*.conduct": "competitive"}))


def test_money_from_nowhere_fails_unless_its_source_is_named():
    subsidy = rule(flat, payer="treasury")
    with pytest.raises(AssertionError, match="'treasury' is left with -"):
        testing.check_design(subsidy)
    testing.check_accounts(subsidy, outside=["treasury"])


def test_accounts_that_miss_a_cost_fail(monkeypatch):
    entries = accounts.market_entries
    monkeypatch.setattr(
        accounts, "market_entries", lambda o: [e for e in entries(o) if e.item != "fixed cost"]
    )
    with pytest.raises(AssertionError, match="the system costs"):
        testing.check_accounts("eom")


def test_a_rule_that_mixes_candidates_fails():
    def share_of_a_pot(outcome):
        return whole_tens(outcome) * 1e6 * outcome.capacity / outcome.capacity.sum()

    with pytest.raises(AssertionError, match=r"foresees a profit.*`candidate`"):
        testing.check_best_responses(rule(share_of_a_pot))


def test_a_move_that_is_not_the_best_fails(monkeypatch):
    monkeypatch.setattr(firm, "best_move", lambda scores, sizes, at, tolerance: (at, 0.0))
    with pytest.raises(AssertionError, match="brute force prefers"):
        testing.check_best_responses("eom")


def test_an_agent_that_misreports_its_regret_fails():
    class Boaster(mdt.Agent):
        def choices(self):
            return [mdt.Choice((0.0,)), mdt.Choice((5.0,))]

        def respond(self, turn):
            return mdt.Response(super().respond(turn).choice, regret=7.0)

    def agents(self, case):
        yield Boaster("boaster", [mdt.Resource("boast", "peak", case.zones[0])])

    with pytest.raises(AssertionError, match=r"boaster reports a regret of 7\.00"):
        testing.check_best_responses(rule(flat, agents=agents))


@pytest.mark.parametrize("declared", [False, True])
def test_a_nonlinear_rule_passes_whether_or_not_it_is_declared(declared):
    def squares(outcome):
        return whole_tens(outcome) * outcome.annual(0.05 * outcome.output**2)

    testing.check_fast_path(rule(squares, per_interval=declared))


def test_accounts_that_differ_under_the_lp_fail():
    by_method = rule(lambda outcome: flat(outcome) * len(outcome.case.solver.clearing))
    with pytest.raises(AssertionError, match=r"'bonus' from consumers .* by the LP"):
        testing.check_fast_path(by_method)


def test_a_design_that_remembers_earlier_runs_fails():
    runs = itertools.count()

    class Drifting(mdt.Design):
        name = "drifting"
        level: float | None = None

        def resolve(self, case):
            return self.with_defaults(level=float(next(runs)))

        def payments(self, outcome):
            yield mdt.Payment("bonus", mdt.CONSUMERS, mdt.OWNERS, self.level * outcome.capacity)

    with pytest.raises(AssertionError, match="results do not repeat"):
        testing.check_repeatable(Drifting())


def test_a_ceiling_below_the_payment_fails():
    with pytest.raises(AssertionError, match=r"gains 30,000.00 per MW.* is 29,700.00"):
        testing.check_ceiling(rule(flat, ceiling=lambda self, outcome: 0.99 * flat(outcome)))
    testing.check_ceiling(rule(flat, ceiling=lambda self, outcome: flat(outcome)))


def test_a_ceiling_that_holds_only_at_its_own_fleet_fails():
    def rising(outcome):
        return np.sqrt(outcome.total(outcome.capacity)) * outcome.capacity

    with pytest.raises(AssertionError, match="the ceiling does not hold"):
        testing.check_ceiling(rule(rising, ceiling=lambda self, outcome: rising(outcome)))
    testing.check_ceiling(rule(rising))


def test_swapped_arguments_are_explained():
    with pytest.raises(mdt.InputError, match="first, and then any case"):
        testing.check_accounts(testing.tiny_case(), "eom")
