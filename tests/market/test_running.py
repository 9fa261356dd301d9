"""The kernel's compiling, its threads, and stopping it."""

import importlib
import logging
import sys
from concurrent.futures import Future

import numpy as np
import pytest

import mdt
from mdt.market.network import compiling, kernel, running
from mdt.testing import tiny_case


def test_it_compiles_with_a_line_where_no_cache_can_be_kept(monkeypatch, caplog):
    monkeypatch.setattr(compiling._Announcement, "made", False)
    # Numba has nowhere to keep a function that has no file.
    homeless = eval("lambda values: values[0] + 1")
    with caplog.at_level(logging.WARNING, "mdt"):
        assert compiling.run_compiled(homeless, np.ones(1)) == 2
    assert caplog.text.count("Compiling the kernel") == 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda kept: kept[:40], lambda kept: kept[::-1]])
def test_a_damaged_cache_is_compiled_again_and_kept(suffix, damage, tmp_path, monkeypatch):
    (tmp_path / "small.py").write_text("def double(values):\n    return 2 * values[0]\n")
    monkeypatch.syspath_prepend(tmp_path)

    def compiles():
        monkeypatch.delitem(sys.modules, "small", raising=False)
        double = importlib.import_module("small").double
        assert compiling.run_compiled(double, np.ones(1)) == 2
        return bool(compiling._compiled[double].result().stats.cache_misses)

    assert [compiles(), compiles()] == [True, False]
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_threads_change_nothing(monkeypatch):
    case = tiny_case({"agents.*.count": 1}, storage=True, zones=True)
    alone = mdt.solve(case, "eom")
    monkeypatch.setattr(running, "_WORTH_A_THREAD", 0)
    assert mdt.solve(case, "eom").metrics == pytest.approx(alone.metrics)


def test_ctrl_c_tells_every_thread_to_stop(monkeypatch):
    case, calls = tiny_case({"agents.*.count": 0}, zones=True), []
    mdt.solve(case, "eom")
    solve, stand_in = compiling._compiled[kernel.solve].result(), Future()

    def interrupted(*arguments):
        calls.append(arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "_WORTH_A_THREAD", 0)
    stand_in.set_result(interrupted)
    monkeypatch.setitem(compiling._compiled, kernel.solve, stand_in)
    with pytest.raises(KeyboardInterrupt):
        mdt.solve(case, "eom")
    assert {solve(*arguments) for arguments in calls} == {kernel.STOPPED}
