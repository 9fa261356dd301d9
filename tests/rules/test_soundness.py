"""No rule and no ceiling, however it is written, earns a certificate that brute force denies."""

import itertools
import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mdt
from mdt.testing import check_best_responses, check_design, tiny_case
from support import SHARED, needs_shared

SIZES = [0, 20, 40, 60, 80]
WIND, DEMAND = (
    np.array([[0.9, 0.4, 0.05, 0.7], [0.2, 1, 0.6, 0]]),
    np.array([[60, 100, 90, 45], [120, 70, 85, 50]]),
)
#: Each gives an amount an hour from a resource's own arrays, whether those are labelled or bare.
RATES = {
    "linear": lambda k, price, output, available, demand: k * (price > 40) * output,
    "threshold": lambda k, price, output, available, demand: 9 * (available - k).clip(min=0),
    "power": lambda k, price, output, available, demand: output**2 * (k / 50),
    "maximum": lambda k, price, output, available, demand: np.maximum(output, k) * (available > 0),
    "product": lambda k, price, output, available, demand: output * demand * (k / 60),
    "idle": lambda k, price, output, available, demand: k * (available - output),
    "band": lambda k, price, output, available, demand: (
        3 * k * available * (abs(demand - available - k) < 12)
    ),
    "tax": lambda k, price, output, available, demand: -np.minimum(price * output, 40 * k),
}


def small_case():
    firm = {"type": "generator", "step": 20, "max_capacity": 80, "risk_weight": 0}
    config = {
        "market": {"price_cap": 300},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 1000}},
        "technologies": {
            "old": {"variable_cost": 30},
            "wind": {"fixed_cost": 250_000, "availability": "wind"},
            "peak": {"fixed_cost": 200_000, "variable_cost": 80},
        },
        "plants": {"old": {"technology": "old", "capacity": 52}},
        "agents": {name: firm | {"technology": name} for name in ("wind", "peak")},
    }
    columns = {"scenario": np.repeat(["a", "b"], 4), "hours": 2190}
    traces = pd.DataFrame(columns | {"demand": DEMAND.ravel(), "wind": WIND.ravel()})
    return mdt.load_case(config, traces=traces)


def brute_force(rate):
    """Every equilibrium, with no help from mdt."""
    profits = {}
    for wind, peak in itertools.product(SIZES, SIZES):
        left = DEMAND - wind * WIND
        price = np.select(
            [left < -1e-6, left < 52 - 1e-6, left < 52 + peak - 1e-6], [0, 30, 80], 300
        )
        firms = (
            (wind, wind * WIND, np.minimum(wind * WIND, DEMAND), 0, 250_000),
            (peak, peak + 0 * WIND, (left - 52).clip(0, peak), 80, 200_000),
        )
        profits[wind, peak] = []
        for size, available, output, cost, fixed in firms:
            hourly = (price - cost) * output + rate(price, output, available, DEMAND) * (size > 0)
            yearly = 2190 * hourly.sum(axis=1) - fixed * size
            profits[wind, peak].append(yearly.mean() if yearly.min() >= -1e-6 else -np.inf)
    return {
        (wind, peak)
        for (wind, peak), own in profits.items()
        if own[0] + 1 >= max(profits[other, peak][0] for other in SIZES)
        and own[1] + 1 >= max(profits[wind, other][1] for other in SIZES)
    }


def design_of(rate, ceiling):
    def amount(outcome):
        arrays = outcome.price, outcome.output, outcome.available, outcome.demand
        return outcome.annual(rate(*arrays)) * outcome.by_role("independent")

    def payments(self, outcome):
        yield mdt.Payment("bonus", mdt.CONSUMERS, mdt.OWNERS, amount(outcome))

    ceilings = {
        "true": lambda self, outcome: 1e8 * outcome.capacity,
        "zero": lambda self, outcome: 0.0,
        "itself": lambda self, outcome: amount(outcome),
    }
    members = {"name": "random", "payments": payments, "__module__": __name__}
    return type(
        "Random", (mdt.Design,), members | ({"ceiling": ceilings[ceiling]} if ceiling else {})
    )()


@settings(max_examples=40, phases=[Phase.generate])
@given(
    st.lists(
        st.tuples(st.sampled_from(sorted(RATES)), st.sampled_from([7, 25, 50])),
        min_size=1,
        max_size=2,
    ),
    st.sampled_from([None, "true", "zero", "itself"]),
)
def test_no_random_rule_gets_a_false_certificate(terms, ceiling):
    def rate(*arrays):
        return sum(RATES[name](k, *arrays) for name, k in terms)

    case, design, expected = small_case(), design_of(rate, ceiling), brute_force(rate)
    result, listed = mdt.solve(case, design), mdt.equilibria(case, design)
    assert result.solved == bool(expected)
    assert (tuple(result.dataset.agent_capacity_mw.values) in expected) == result.solved
    assert listed.complete
    assert {tuple(entry["agents"].values()) for entry in listed} == expected


class Standby(mdt.Design):
    """Its ceiling is false for a store, whose losses make its net output less than nothing."""

    name = "standby"

    def payments(self, outcome):
        idle = outcome.annual(4 * (outcome.available - outcome.output))
        yield mdt.Payment("standby", mdt.CONSUMERS, mdt.OWNERS, idle)

    @mdt.hookimpl
    def coupled_ceiling(self, outcome):
        return outcome.annual(4 * outcome.available)


def test_a_ceiling_that_is_false_with_storage_is_caught():
    with pytest.raises(mdt.PluginError, match=r"`coupled_ceiling` of 'standby' is false: store"):
        mdt.solve(tiny_case(storage=True), Standby())
    with pytest.raises(AssertionError, match="coupled_ceiling"):
        check_design(Standby(), tiny_case(storage=True))


def test_a_proof_that_rests_on_a_ceiling_says_so(monkeypatch):
    def trusting():
        notes = mdt.solve(tiny_case(zones=True), Standby()).to_dict()["notes"]
        return any("own word that the `coupled_ceiling`" in note for note in notes)

    assert not trusting()
    monkeypatch.setattr("mdt.game.firm_position._AFFORDABLE", 0)
    assert trusting()


def test_a_false_ceiling_that_would_prune_a_large_grid_is_refused(monkeypatch):
    monkeypatch.setattr("mdt.game.searching.exhaustive.WHOLE_GRID", 0)
    idle = design_of(lambda *arrays: RATES["idle"](25, *arrays), "itself")
    with pytest.raises(mdt.PluginError, match=r"`ceiling`.* is false.*delete it"):
        mdt.equilibria(small_case(), idle)


@needs_shared
def test_three_ordinary_slips_get_the_right_answer():
    path = SHARED / "faults" / "false_certificates.py"
    mdt.load_plugin(path)
    slips = runpy.run_path(str(path))
    firm = {"type": "generator", "technology": "wind", "step": 20, "max_capacity": 300}
    for agents, design in ((firm, slips["Spill"]()), ({"type": "farm"}, "eom")):
        assert mdt.solve(slips["two_intervals"](agents), design).metrics["total_capacity_mw"] == 240
    listed = mdt.equilibria(slips["four_years"](), slips["Idle"]())
    assert (len(listed), listed.complete) == (4, True)


def by_year(outcome):
    return xr.DataArray([3.0, 1.0], {"scenario": ["b", "a"]})


def forgiving(outcome):
    try:
        return outcome.annual(outcome.output**2)
    except BaseException:
        return 0 * outcome.capacity


ODD = {
    "mean over scenarios": lambda o: o.annual(o.price.mean("scenario") * o.available),
    "one scenario": lambda o: o.annual(o.price.isel(scenario=0, drop=True) * o.output),
    "scenarios in another order": lambda o: o.annual(by_year(o) * o.output),
    "counting slices": lambda o: o.capacity * o.price.sizes["slice"],
    "counting their labels": lambda o: o.capacity * len(o.price.slice),
    "a bare except": forgiving,
    "counting resources": lambda o: o.capacity * len(o.capacity.resource),
    "names": lambda o: o.capacity * sum("old" in name for name in o.capacity.resource.values),
    "a quantile": lambda o: o.capacity * o.price.quantile(0.6, "slice").drop_vars("quantile"),
    "a running sum": lambda o: o.annual(o.output.cumsum("slice")),
    "rounding": lambda o: o.annual(o.output.round(-1)),
}


@pytest.mark.parametrize("odd", ODD)
def test_what_an_investor_foresees_of_an_odd_rule_is_what_the_accounts_show(odd):
    def payments(self, outcome):
        yield mdt.Payment("bonus", mdt.CONSUMERS, mdt.OWNERS, 30 * ODD[odd](outcome))

    design = type("Odd", (mdt.Design,), {"name": "odd", "payments": payments})()
    many = {f"plants.old{n}": {"technology": "old", "capacity": 0.1} for n in range(12)}
    check_best_responses(design, small_case().with_overrides(many | {"agents.*.step": 40}))


def test_a_yearly_sum_pairs_scenarios_by_name():
    class Probe(mdt.Design):
        name = "probe"

        @mdt.hookimpl
        def metrics(self, outcome):
            return {
                "sum": outcome.annual(by_year(outcome) * outcome.demand).sel(scenario="b").sum()
            }

    config = small_case().to_dict() | {"traces": {}}
    traces = pd.DataFrame({"scenario": ["a", "b"], "hours": [10, 100], "demand": 5, "wind": 0.5})
    found = mdt.solve(mdt.load_case(config, traces=traces), Probe()).to_dict()
    assert found["design_metrics"]["sum"] == 3 * 100 * 5
