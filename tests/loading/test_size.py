"""A case that is too large is refused with a size that fits, or is solved in bounded memory."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mdt
from mdt.model import memory
from support import tiny_case, tiny_config


def many_scenarios(count, step):
    peaks = np.random.default_rng(0).uniform(900, 1100, count)
    traces = pd.DataFrame({"scenario": range(count), "hours": 8760, "demand": peaks, "wind": 0.5})
    firm = {"type": "generator", "technology": "peak", "step": step}
    return mdt.load_case(tiny_config() | {"agents": {"peak": firm}}, traces=traces)


def peak_bytes(case, design):
    tracemalloc.start()
    try:
        mdt.solve(case, design)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_ten_thousand_scenarios_in_steps_of_50_kw_are_refused():
    with pytest.raises(mdt.InputError, match=r"agents\.peak\.step: 2.,... steps of 0\.05 MW"):
        mdt.solve(many_scenarios(10_000, 0.05), "eom")


def test_the_step_that_is_advised_gets_through(monkeypatch):
    monkeypatch.setattr(memory, "MOST_APPRAISALS", 3000)
    with pytest.raises(mdt.InputError) as refused:
        mdt.solve(many_scenarios(20, 0.05), "eom")
    step = float(re.search(r"`step` to (\S+) or more", str(refused.value))[1])
    assert mdt.solve(many_scenarios(20, step), "eom").solved


def test_sizes_are_weighed_in_batches_with_the_same_result(monkeypatch):
    whole = mdt.solve(tiny_case(), "cm").metrics
    monkeypatch.setattr(memory, "_AT_ONCE", 10)
    assert len(memory.in_batches(np.arange(20), scenarios=3)) == 6
    assert mdt.solve(tiny_case(), "cm").metrics == pytest.approx(whole)


class Standby(mdt.Design):
    name = "standby"

    def payments(self, outcome):
        idle = outcome.annual(outcome.available - outcome.output)
        yield mdt.Payment("standby", mdt.CONSUMERS, mdt.OWNERS, idle)


@pytest.mark.parametrize("design", ["eom", "ordc", Standby()])
def test_the_draws_that_are_advised_fit_in_memory(monkeypatch, design):
    monkeypatch.setattr(memory, "usable_bytes", lambda: 30e6)
    plant = {"technology": "base", "capacity": 10, "outage_rate": 0.1}
    fleet = {f"plants.old{n}": plant for n in range(8)} | {"agents.*.count": 0}
    case, draws, refusals = tiny_case(fleet, days=100), 1000, 0
    while True:
        try:
            peak = peak_bytes(case.with_overrides({"outages.draws": draws}), design)
            break
        except mdt.InputError as error:
            draws, refusals = int(re.search(r"draws to (\d+) or less", str(error))[1]), refusals + 1
    assert 10e6 < peak < 30e6
    # A rule that reads each plant's intervals needs more than the case alone.
    assert refusals == 1 + isinstance(design, Standby)
