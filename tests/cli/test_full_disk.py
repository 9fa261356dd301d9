"""Whatever is being written, a full disk is exit 2 and a message, and leaves no part behind."""

import errno
import gc
import io
import sys

import pytest

from support import cli, write_case


@pytest.fixture(autouse=True)
def _the_hook_is_put_back(monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    yield
    gc.collect()


@pytest.mark.parametrize(
    "command", ["init new --from ageing-fleet", "run eom --case . --out a.xlsx"]
)
def test_files(tmp_path, monkeypatch, command):
    resource = pytest.importorskip("resource")
    monkeypatch.chdir(write_case(tmp_path).parent)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        ran = cli(*command.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (ran.code, "Check the free space" in ran.err) == (2, True)
    assert {path.name for path in tmp_path.iterdir()} == {"case.toml", "traces.csv"}


def test_results_that_are_sent_to_a_file(tmp_path, monkeypatch):
    class Full(io.StringIO):
        def flush(self):
            if self.getvalue().startswith("{"):
                raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("support.io", type("io", (), {"StringIO": Full}))
    ran = cli("check", write_case(tmp_path), "--format", "json")
    assert (ran.code, "No space left on device" in ran.err) == (2, True)
