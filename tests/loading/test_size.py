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


def test_the_draws_that_are_advised_fit_in_memory(monkeypatch):
    monkeypatch.setattr(memory, "usable_bytes", lambda: 30e6)
    plant = {"technology": "base", "capacity": 80, "units": 4, "outage_rate": 0.1}
    case = tiny_case({"plants.old": plant}, days=200)
    with pytest.raises(mdt.InputError, match="need more memory") as refused:
        case.with_overrides({"outages.draws": 1000})
    draws = int(re.search(r"draws to (\d+) or less", str(refused.value))[1])
    assert 10e6 < peak_bytes(case.with_overrides({"outages.draws": draws}), "eom") < 30e6
