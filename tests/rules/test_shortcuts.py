"""What `trusted` asks for, xarray's public API as a fallback, and errors inside a rule."""

import pickle

import numpy as np
import pytest
import xarray as xr

import mdt
from mdt.rules import labelled
from mdt.testing import check_best_responses, check_design, tiny_case


def paying(amount, mark=lambda design: design, payee=mdt.OWNERS):
    def payments(self, outcome):
        yield mdt.Payment("bonus", mdt.CONSUMERS, payee, amount(outcome))

    return mark(type("Bonus", (mdt.Design,), {"name": "bonus", "payments": payments}))()


def by_values(outcome):
    return outcome.capacity.copy(data=900 * np.sqrt(outcome.capacity.values))


def test_an_outsider_can_ask_for_the_built_ins_shortcuts():
    plain, trusted = (
        mdt.solve(tiny_case(), paying(by_values, m)) for m in (lambda d: d, mdt.trusted)
    )
    assert trusted.metrics == pytest.approx(plain.metrics)
    assert any("one candidate at a time" in note for note in plain.notes)
    assert not any("one candidate at a time" in note for note in trusted.notes)
    assert any("promises of `mdt.trusted`" in note for note in trusted.notes)
    check_design(paying(by_values, mdt.trusted), tiny_case())


def test_a_subclass_makes_no_promise():
    child = type("Child", (type(paying(by_values, mdt.trusted)),), {})
    assert any("one candidate at a time" in note for note in mdt.solve(tiny_case(), child()).notes)


@pytest.mark.parametrize(
    "amount",
    [
        lambda o: o.capacity * o.capacity.values.max(),
        lambda o: o.capacity * 1000 * len(o.capacity.resource),
        lambda o: o.capacity * 100 * len(o.price.slice),
    ],
)
def test_a_broken_promise_fails_the_check(amount):
    with pytest.raises(AssertionError, match="foresees"):
        check_best_responses(paying(amount, mdt.trusted))


def test_a_rule_whose_own_array_fits_only_intervals_gets_them():
    evening = xr.DataArray(np.arange(24) >= 18, dims="slice")
    check_best_responses(paying(lambda o: o.annual(9 * o.available * evening)))


def test_a_failure_that_no_shortcut_explains_is_raised_at_once():
    calls = []

    def amount(outcome):
        calls.append(1)
        raise OSError("no such tariff file")

    with pytest.raises(OSError, match="tariff"):
        mdt.solve(tiny_case(), paying(amount))
    assert len(calls) == 1


@pytest.mark.parametrize("design", ["ro", "ordc", "hedge"])
def test_xarrays_public_api_gives_the_same_figures(design, monkeypatch):
    case = tiny_case({"agents.*.step": 20}, zones=True)
    quick = mdt.solve(case, design)
    assert labelled.use_internals
    monkeypatch.setattr(labelled, "use_internals", False)
    assert mdt.solve(case, design).dataset.identical(quick.dataset)


def test_changed_internals_are_noticed(monkeypatch):
    monkeypatch.setattr(labelled, "use_internals", True)
    monkeypatch.setattr(labelled, "_needs_no_alignment", lambda one, other: True)
    assert not labelled.internals_work()
    monkeypatch.setattr(labelled, "_needs_no_alignment", lambda one, other: one._renamed)
    assert not labelled.internals_work()


RATES = xr.DataArray([1000.0, 2000.0], coords={"zone": ["north", "suoth"]})


@pytest.mark.parametrize(
    "amount",
    [
        lambda o: RATES,
        lambda o: o.capacity * RATES,
        lambda o: RATES * o.capacity,
        lambda o: np.minimum(o.capacity, RATES),
        lambda o: o.capacity.where(RATES > 0),
        lambda o: o.annual(RATES * o.price),
        lambda o: o.total(o.capacity) * RATES,
        lambda o: o.capacity * RATES.rename(zone="resource"),
        lambda o: o.annual(o.shed) * RATES.rename(zone="strip"),
    ],
)
def test_a_label_that_the_case_lacks_is_named(amount):
    with pytest.raises(mdt.PluginError, match=r"'(suoth|north)', which the case lacks"):
        mdt.solve(tiny_case(zones=True), paying(amount, payee="treasury"))


def test_an_array_that_a_rule_keeps_can_be_pickled():
    kept = []
    mdt.solve(tiny_case(), paying(lambda o: kept.append(o.capacity) or 0 * o.capacity))
    assert pickle.loads(pickle.dumps(kept[-1])).identical(kept[-1])
