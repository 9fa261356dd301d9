"""An outsider's payment rules: that they work, on which path, and what a mistaken one is told."""

import numpy as np
import pytest

import mdt
from mdt.market.merit.order import MeritOrder
from mdt.study.solving import open_game
from mdt.testing import check_best_responses, tiny_case

BONUS = '''\
import mdt


class ScarcityBonus(mdt.Design):
    """Consumers pay a bonus on output while the price is at the cap."""

    name = "bonus"
    rate: float = mdt.setting(1000.0, "The bonus.", unit="per MWh", ge=0)

    def payments(self, outcome):
        scarce = outcome.price >= outcome.case.price_cap
        amount = outcome.annual(self.rate * scarce * outcome.output)
        yield mdt.Payment("bonus", mdt.CONSUMERS, mdt.OWNERS, amount)


@mdt.hookimpl
def mdt_designs():
    return [ScarcityBonus]
'''


def design(**members):
    return type("Trial", (mdt.Design,), {"name": "trial", "__module__": __name__, **members})()


def paying(amount, payee=mdt.OWNERS, **members):
    def payments(self, outcome):
        yield mdt.Payment("bonus", mdt.CONSUMERS, payee, amount(outcome))

    return design(payments=payments, **members)


@pytest.fixture
def bonus(tmp_path):
    (tmp_path / "bonus.py").write_text(BONUS)
    mdt.load_plugin(tmp_path / "bonus.py")
    return "bonus"


def test_a_short_rule_changes_investment_on_the_fast_path(bonus, monkeypatch):
    assert len(BONUS.splitlines()) < 40
    cleared, by_interval = [], MeritOrder.intervals

    def spy(self, fleets):
        cleared.append(len(fleets))
        return by_interval(self, fleets)

    monkeypatch.setattr(MeritOrder, "intervals", spy)
    monkeypatch.setattr("mdt.market.lp.linear.LinearMarket", None)
    fine = {"agents.*.step": 1, "designs.bonus.rate": 300}
    paid = mdt.solve(tiny_case(fine), bonus)
    # Single intervals serve the final accounts, never a firm's candidates.
    # The audit's four fleets before the search, and the accounts after it.
    assert cleared == [4, 1]
    unpaid = mdt.solve(tiny_case(fine | {"designs.bonus.rate": 0}), bonus)
    assert paid.status == "equilibrium"
    assert unpaid.metrics == mdt.solve(tiny_case(fine), "eom").metrics
    assert paid.metrics["independent_capacity_mw"] != unpaid.metrics["independent_capacity_mw"]


@pytest.mark.parametrize("extra", ["storage", "zones"])
def test_the_rule_works_unchanged_with_storage_and_zones(bonus, extra):
    case = tiny_case({"agents.*.count": 1, "solver.restarts": 0}, **{extra: True})
    check_best_responses(bonus, case)
    result = mdt.solve(case, bonus)
    # Whatever is sold at the cap earns the bonus, so it is twice that part of the energy bill.
    at_cap = paying(lambda o: o.annual(2 * (o.price == 500) * o.price * o.output))
    assert result.metrics == pytest.approx(mdt.solve(case, at_cap).metrics)
    assert result.to_dict()["consumer_cost_by_item"]["bonus"] > 0


def by_hand(case, result):
    """Each interval's hour of day, spare MW, and wind output, with no help from the engine."""
    wind, demand = 30 * case.traces.series["wind"], case.demand[0]
    firm = 35 + result.metrics["independent_capacity_mw"]
    return np.tile(np.arange(24), 3), np.maximum(firm + wind - demand, 0), wind


@pytest.mark.parametrize(
    ("rate", "expected", "declared"),
    [
        (lambda o: (o.time.dt.hour >= 17) * o.output, lambda h, s, w: (h >= 17) * w, False),
        (lambda o: o.output / (1 + o.spare), lambda h, s, w: w / (1 + s), False),
        (lambda o: o.output**2 / 50, lambda h, s, w: w**2 / 50, False),
        (lambda o: o.output**2 / 50, lambda h, s, w: w**2 / 50, True),
    ],
    ids=["time", "spare", "nonlinear", "declared"],
)
def test_rules_that_need_single_intervals_get_them(rate, expected, declared):
    case = tiny_case()
    rules = paying(lambda outcome: outcome.annual(20 * rate(outcome)), per_interval=declared)
    assert not open_game(case, rules, None)[1].payoffs.is_fast
    check_best_responses(rules, case)
    result = mdt.solve(case, rules)
    paid = {(p["payee"], p["item"]): p["amount"] for p in result.to_dict()["payments"]}
    wanted = 20 * case.traces.expected_hours @ expected(*by_hand(case, result))
    assert paid["wind (existing)", "bonus"] == pytest.approx(wanted)


def in_a_narrow_margin(outcome):
    margin = outcome.total(outcome.available) - outcome.total(outcome.demand)
    return outcome.annual(900 * outcome.available * ((margin > 0) & (margin <= 5)))


@pytest.mark.parametrize("probed", [True, False])
def test_an_undeclared_threshold_gives_what_a_declared_one_does(probed, monkeypatch):
    case = tiny_case()
    declared = paying(in_a_narrow_margin, per_interval=True)
    listed, solved = mdt.equilibria(case, declared), mdt.solve(case, declared)
    assert len(listed)
    if not probed:
        # The accounts at the final point are the second line of defence.
        monkeypatch.setattr("mdt.study.solving.audit_rules", lambda game: None)
    assert mdt.equilibria(case, paying(in_a_narrow_margin)).equilibria == listed.equilibria
    assert mdt.solve(case, paying(in_a_narrow_margin)).metrics == solved.metrics


def flat(outcome):
    return 30_000 * outcome.capacity


def one_payment(self, outcome):
    return mdt.Payment("bonus", mdt.CONSUMERS, mdt.OWNERS, flat(outcome))


MISTAKES = {
    "no annual": (lambda: paying(lambda o: o.output), "outcome.annual"),
    "bare sum": (lambda: paying(lambda o: flat(o) * (o.capacity.sum() < 200)), "`candidate`"),
    "no owner": (lambda: paying(lambda o: 1e6), "`resource` dimension"),
    "division by zero": (lambda: paying(lambda o: o.capacity * np.inf), "finite"),
    "bare array": (lambda: paying(lambda o: flat(o).values), "DataArray"),
    "self-payment": (lambda: paying(flat, mdt.CONSUMERS), "two different parties"),
    "firm by name": (lambda: paying(lambda o: 1e6, "peak-1"), "mdt.OWNERS"),
    "group by name": (lambda: paying(lambda o: 1e6, "peak"), "mdt.OWNERS"),
    "misspelt party": (lambda: paying(flat, "owner"), "mdt.OWNERS"),
    "misspelt technology": (lambda: paying(lambda o: o.by_technology({"wnd": 1})), "'wind'"),
    "misspelt role": (lambda: paying(lambda o: o.by_role("new")), "independent"),
    "misspelt method": (lambda: design(payment=one_payment), "'payments'"),
    "no yield": (lambda: design(payments=lambda self, o: None), "yield"),
    "no Payment": (lambda: design(payments=lambda self, o: [flat(o)]), "mdt.Payment"),
    "circular price": (lambda: design(price=lambda self, o: o.price + 1), "clearing_price"),
    "price by resource": (lambda: design(price=lambda self, o: o.output), "may only run over"),
    "strip left out": (lambda: design(shedding_order=lambda *_: [["essential"]]), "each strip"),
    "setting named as a method": (
        lambda: design(price=1.0, __annotations__={"price": float}),
        "another name",
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_common_mistake_is_explained(mistake):
    make, words = MISTAKES[mistake]
    with pytest.raises(mdt.PluginError) as raised:
        mdt.solve(tiny_case(), make())
    assert words in str(raised.value)


def test_firms_that_share_a_pool_must_be_alike():
    class Picky(mdt.Firm):
        def appraise(self, profit):
            return self.risk.utility(profit, np.array([0.5, 0.3, 0.2]))

    def agents(self, case):
        pool = mdt.Resource("shared", "peak", case.zones[0])
        for name, weight in [("bold", 0.0), ("timid", 1.0)]:
            yield Picky(name, pool, mdt.Risk(weight), step=10, steps=3)

    with pytest.raises(mdt.PluginError, match="alike"):
        mdt.solve(tiny_case(), design(agents=agents))
