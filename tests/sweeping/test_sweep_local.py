"""Sweeps on workers that mdt starts, run as a user would: in a process of their own."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

import mdt
from support import tiny_case, write_case

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

CAPS = [500, 1000, 2000, 4000]
# It logs each solve, and holds one back for as long as a file says so.
PLUGIN = """
import pathlib, time
import mdt

RATE = pathlib.Path("rate.txt").read_text()

class Slow(mdt.Design):
    name = "slow"

    def resolve(self, case):
        print("a plugin's chatter")
        with open("solves.log", "a") as log:
            log.write(f"{case.price_cap:.0f}\\n")
        while pathlib.Path(f"hold-{case.price_cap:.0f}").exists():
            time.sleep(0.05)
        return self

@mdt.hookimpl
def mdt_designs():
    return [Slow]
"""
# No guard, a design of its own, and a running event loop as in a notebook.
SCRIPT = """
import asyncio, json, os
import mdt

print("started")

class Deadly(mdt.Design):
    name = "deadly"

    def resolve(self, case):
        if case.price_cap == 113:
            os._exit(1)
        if case.price_cap == 500 and not os.path.exists("died"):
            open("died", "w").close()
            os._exit(1)
        return self

async def cell():
    vary = {"market.price_cap": [113, 500, 1000]}
    return mdt.sweep(mdt.load_case("case.toml"), [Deadly()], vary, workers=2)

grid = asyncio.run(cell())
print(json.dumps({name: grid[name].values.ravel().tolist() for name in grid}))
"""


@contextmanager
def sweeping(folder, out, workers):
    command = [sys.executable, "-m", "mdt_cli", "sweep", "slow", "--plugin", "slow.py"]
    command += ["--vary", f"market.price_cap={','.join(map(str, CAPS))}", "--case", "case.toml"]
    command += ["--out", out, "--workers", str(workers), "--format", "csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    pipes["env"] = os.environ | {"TMPDIR": str(folder / "tmp")}
    with subprocess.Popen(command, cwd=folder, preexec_fn=_hear_ctrl_c, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def _hear_ctrl_c():
    # A shell makes its background jobs deaf to it, and children inherit that.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def solves(folder):
    log = folder / "solves.log"
    return list(map(int, log.read_text().split())) if log.exists() else []


def wait_until(ready, process):
    while not ready():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)


def stop_at(cap, how, folder):
    """Signal a sweep in the middle of one solve. Returns its exit code and stderr."""
    (folder / f"hold-{cap}").touch()
    with sweeping(folder, "out", workers=1) as process:
        wait_until(lambda: cap in solves(folder), process)
        parent = psutil.Process(process.pid)
        family = [parent, *parent.children(recursive=True)]
        sockets = [each for member in family for each in member.net_connections()]
        assert len(family) == 2
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        process.send_signal(how)
        # The worker shares these pipes, so they close only once it has gone too.
        _, errors = process.communicate(timeout=60)
    (folder / f"hold-{cap}").unlink()
    return process.returncode, errors


def test_a_sweep_resumes_after_a_kill_and_ctrl_c_to_the_same_summary(tmp_path):
    write_case(tmp_path)
    (tmp_path / "slow.py").write_text(PLUGIN)
    (tmp_path / "rate.txt").write_text("1")
    (tmp_path / "tmp").mkdir()
    assert stop_at(1000, signal.SIGKILL, tmp_path)[0] == -signal.SIGKILL
    with pytest.raises(mdt.InputError, match="has not finished"):
        mdt.load_result(tmp_path / "out")
    code, errors = stop_at(4000, signal.SIGINT, tmp_path)
    assert code == 130
    assert "3 of 4 runs done, 1 of them earlier. The same command resumes." in errors
    assert "Traceback" not in errors

    for out, workers in (("out", 1), ("unbroken", 2)):
        with sweeping(tmp_path, out, workers) as process:
            printed, errors = process.communicate()
        assert process.returncode == 0, errors
        assert "distributed" not in errors
        assert printed == (tmp_path / "out" / "summary.csv").read_text()
    assert solves(tmp_path)[: -len(CAPS)] == [500, 1000, 1000, 2000, 4000, 4000]
    resumed, unbroken = (tmp_path / out / "summary.csv" for out in ("out", "unbroken"))
    assert resumed.read_bytes() == unbroken.read_bytes()
    inputs = {"case.toml", "traces.csv", "slow.py", "solves.log", "rate.txt", "tmp"}
    assert set(os.listdir(tmp_path)) == inputs | {"out", "unbroken"}
    assert not [*tmp_path.rglob("*lock"), *(tmp_path / "tmp").iterdir()]
    # What the plugin read as it loaded is an input of every run, and its log is not.
    for record in (tmp_path / "out" / "runs").glob("*.json"):
        assert list(json.loads(record.read_text())["files"]) == ["rate.txt"]


def test_a_plain_script_outlives_its_workers(tmp_path):
    write_case(tmp_path)
    (tmp_path / "study.py").write_text(SCRIPT)
    ran = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    first, printed = ran.stdout.splitlines()
    grid = json.loads(printed)
    assert first == "started"
    assert grid["status"] == ["failed", "equilibrium", "equilibrium"], grid["message"]
    assert "worker died" in grid["message"][0]
    assert (tmp_path / "died").exists()
    expected = mdt.solve(tiny_case({"market.price_cap": 500}), "eom").metrics["system_cost"]
    assert grid["system_cost"][1] == expected
