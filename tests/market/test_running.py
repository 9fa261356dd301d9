"""The kernel's compiling, its threads, and stopping it."""

import logging

import numpy as np
import pytest

import mdt
from mdt.market.network import kernel, running
from mdt.testing import tiny_case


def test_it_compiles_with_a_line_where_no_cache_can_be_kept(monkeypatch, caplog):
    monkeypatch.setattr(running._Announcement, "made", False)
    # Numba has nowhere to keep a function that has no file.
    homeless = eval("lambda values: values[0] + 1")
    with caplog.at_level(logging.WARNING, "mdt"):
        assert running.compiled(homeless, np.ones(1))(np.ones(1)) == 2
    assert caplog.text.count("Compiling the kernel") == 1


def test_threads_change_nothing(monkeypatch):
    case = tiny_case({"agents.*.count": 1}, storage=True, zones=True)
    alone = mdt.solve(case, "eom")
    monkeypatch.setattr(running, "_WORTH_A_THREAD", 0)
    assert mdt.solve(case, "eom").metrics == pytest.approx(alone.metrics)


def test_ctrl_c_tells_every_thread_to_stop(monkeypatch):
    case, calls = tiny_case({"agents.*.count": 0}, zones=True), []
    mdt.solve(case, "eom")
    solve = running._compiled[kernel.solve]

    def interrupted(*arguments):
        calls.append(arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "_WORTH_A_THREAD", 0)
    monkeypatch.setitem(running._compiled, kernel.solve, interrupted)
    with pytest.raises(KeyboardInterrupt):
        mdt.solve(case, "eom")
    assert {solve(*arguments) for arguments in calls} == {kernel.STOPPED}
