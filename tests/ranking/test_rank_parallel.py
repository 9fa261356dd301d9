"""A ranking on workers and on a cluster: the same figures, resuming, and what workers send back."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
import warnings

import psutil
import pytest

import mdt
from clusters import dask_cluster
from mdt.loading.registry import blame
from mdt.parallel import Options, Pool, Store, Tally, Task, cluster, pool
from mdt.ranking import unsaved_ranking
from mdt.study.solving import solve_sharing
from support import cli, write_case

from .shortage import Nothing, config, paying, shortage, traces

STANDARD = {"lole_hours": 3}
# It logs each rate that it is solved at, and waits there for as long as a file says so.
PLUGIN = """
import pathlib, time, warnings
import mdt

HERE = pathlib.Path(__file__).parent

class Support(mdt.Design):
    name = "support"
    rate: float = mdt.setting(0.0, "Paid to each new MW.", ge=0)

    def payments(self, outcome):
        with open(HERE / "rates.log", "a") as log:
            log.write(f"{self.rate:.0f} ")
        while (HERE / f"hold-{self.rate:.0f}").exists():
            time.sleep(0.02)
        new = outcome.by_role("independent") * outcome.capacity
        yield mdt.Payment("support", mdt.CONSUMERS, mdt.OWNERS, self.rate * new)

    @mdt.hookimpl
    def lever(self, case):
        return mdt.Lever("designs.support.rate", 0, 8000)

class Faulty(mdt.Design):
    name = "faulty"

    def payments(self, outcome):
        warnings.warn("about to fail", FutureWarning)
        return {}["no such key"]

@mdt.hookimpl
def mdt_designs():
    return [Support, Faulty]
"""
# No guard, and a design of its own.
SCRIPT = """
import json
import mdt

class Own(mdt.Design):
    name = "own"

mdt.load_plugin("support.py")
case = mdt.load_case("case.toml")
ranking = mdt.rank(case, ["support", Own()], out="out", workers=2)
print(json.dumps(ranking.to_dict()))
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    write_case(folder, config(conduct="competitive"), traces((10, 11, 12)))
    (folder / "support.py").write_text(PLUGIN)
    return folder


@pytest.fixture(scope="module")
def address(home):
    with dask_cluster(home, ["import mdt; mdt.load_plugin('support.py')"] * 2) as (found, _):
        yield found


@pytest.fixture
def case(home):
    mdt.load_plugin(home / "support.py")
    return mdt.load_case(home / "case.toml")


def rates_since_last_asked(home):
    log = home / "rates.log"
    rates = set(map(int, log.read_text().split())) if log.exists() else set()
    log.write_text("")
    return rates


def kill_at_the_highest_rate(home, command):
    """Kill it once each lower rate of the scan is saved. Returns its child processes."""
    (home / "hold-8000").touch()
    with subprocess.Popen([sys.executable, *command], cwd=home) as process:
        try:
            while not any('"7500.0 ' in f.read_text() for f in home.glob("out/runs/*.json")):
                assert process.poll() is None
                time.sleep(0.05)
            children = psutil.Process(process.pid).children()
        finally:
            process.kill()
    return children


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("where", ["a script on local workers", "the command on a cluster"])
def test_a_killed_ranking_resumes_to_the_same_figures(home, case, where, request):
    shutil.rmtree(home / "out", ignore_errors=True)
    if "script" in where:
        (home / "study.py").write_text(SCRIPT)
        command, other = ["study.py"], type("Own", (mdt.Design,), {"name": "own"})()
    else:
        command, other = ["-m", "mdt_cli", "rank", "support", "sr", "--json", "--out", "out"], "sr"
        command += ["--case", "case.toml", "--plugin", "support.py"]
        command += ["--scheduler", request.getfixturevalue("address")]
    expected = mdt.rank(case, ["support", other]).to_dict()
    support = expected["designs"]["support"]

    workers = kill_at_the_highest_rate(home, command)
    assert len(workers) == (2 if "script" in where else 0)
    deadline = time.monotonic() + 60
    while any(map(is_alive, workers)):
        assert time.monotonic() < deadline, "a worker outlived its parent"
        time.sleep(0.05)
    (home / "hold-8000").unlink()
    with pytest.raises(mdt.InputError, match="has not finished"):
        mdt.load_result(home / "out")

    rates_since_last_asked(home)
    ran = subprocess.run([sys.executable, *command], cwd=home, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout) == mdt.load_result(home / "out").to_dict() == expected
    scan = set(range(0, 8000, 500))
    assert scan < {trial["value"] for trial in support["tried"]}
    assert rates_since_last_asked(home) & scan <= {support["lever"]["value"]}


def test_a_workers_error_and_warning_are_the_callers(case, address):
    with (
        pytest.warns(FutureWarning, match="about to fail"),
        pytest.raises(KeyError, match="no such key") as caught,
    ):
        mdt.rank(case, ["faulty"], scheduler=address)
    assert 'return {}["no such key"]' in blame(caught.value)


def test_saved_solves_are_used_only_while_all_their_inputs_stand(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "connect", None)

    def ranked(designs, hours=(10, 11), standard=None):
        case, told = shortage(hours, conduct="competitive"), []
        options = Options(tmp_path, progress=told.append)
        ranking = unsaved_ranking(case, designs, standard, False, False, options)
        assert len({words.split()[2] for words in told}) == 1, "the total changed"
        return ranking.to_dict(), told[-1]

    first, words = ranked(["eim"])
    assert words == "2 of 2 jobs done"
    assert ranked(["eim"]) == (first, "2 of 2 jobs done, 2 of them earlier")
    assert ranked(["eim", "planner"])[1] == "3 of 3 jobs done, 2 of them earlier"
    assert ranked(["eim"], standard=STANDARD)[1] == "3 of 3 jobs done, 1 of them earlier"
    assert ranked(["eim"], hours=(10, 12))[1] == "2 of 2 jobs done"
    for file in tmp_path.glob("runs/*.nc"):
        file.write_bytes(b"torn")
    assert ranked(["eim"]) == (first, "2 of 2 jobs done")


def test_ranges_that_turn_out_needless_count_as_done():
    told = []
    case, designs = shortage(conduct="competitive"), [Nothing(), paying("some", lambda total: 0)]
    assert mdt.rank(case, designs, standard=STANDARD, progress=told.append).pairs.empty
    assert {words.split()[2] for words in told} == {"6"}
    assert told[-1] == "6 of 6 jobs done"


def test_a_worker_keeps_its_markets_and_a_step_keeps_its_result(case, address, tmp_path):
    def solve_in_a_step(context, case, design):
        had = len(context.markets)
        step = context.step(
            "only", lambda: {"result": solve_sharing(case, design, context.markets)}
        )
        return {"had": had, "status": step["result"].status}

    store = Store(tmp_path, "comparison")
    tasks = {n: Task(n, solve_in_a_step, lambda: case, "eom", {"name": n}) for n in "abc"}
    with Pool(Options(scheduler=address), Tally(3, "tasks"), store) as workers:
        records = workers.run(tasks)
    # Three tasks on two workers: one of them has two.
    assert 1 in [record["had"] for record in records.values()]
    assert store.steps({"name": "a"})["only"]["result"].metrics == mdt.solve(case, "eom").metrics


def test_a_module_that_a_design_imports_is_one_of_its_inputs(case, address, tmp_path):
    def rate(total):
        import sys

        sys.path.append(folder)
        return __import__("support_rate").RATE

    folder, module = str(tmp_path), tmp_path / "support_rate.py"

    def count():
        told = []
        options = {"out": tmp_path / "out", "scheduler": address, "progress": told.append}
        mdt.rank(case, [paying("paid", rate)], **options)
        return told[-1]

    module.write_text("RATE = 1\n")
    assert [count(), count()] == ["2 of 2 jobs done", "2 of 2 jobs done, 2 of them earlier"]
    module.write_text("RATE = 2\n")
    assert count() == "2 of 2 jobs done, 1 of them earlier"
    # The workers outlive this test, and remember what they read.
    module.unlink()


def test_a_design_that_cannot_be_sent_is_ranked_here_unless_a_cluster_was_named(
    case, address, monkeypatch
):
    lock = threading.Lock()
    designs = [paying("locked", lambda total: 3000 * (not lock.locked())), Nothing()]
    with pytest.raises(mdt.InputError, match="locked: cannot go to a worker"):
        mdt.rank(case, designs, scheduler=address)
    with warnings.catch_warnings(action="error"):
        expected = mdt.rank(case, designs, workers=1).to_dict()
    # A ranking that is not quick goes to workers of its own accord.
    monkeypatch.setattr(pool, "WORTH_WORKERS_SECONDS", 0)
    monkeypatch.setattr(pool, "CPU_COUNT", 2)
    with pytest.warns(UserWarning, match="cannot go to a worker.*goes on in one process"):
        assert mdt.rank(case, designs).to_dict() == expected
    assert not [each for each in psutil.Process().children() if "worker.py" in str(each.cmdline())]


def test_a_lever_on_the_traces_is_tuned_in_this_process(case, address):
    class Saving(mdt.Design):
        name = "saving"

        @mdt.hookimpl
        def lever(self, case):
            return mdt.Lever("traces.scale.demand", 0.5, 1)

    with pytest.raises(mdt.InputError, match="reads the traces again"):
        mdt.rank(case, [Saving()], scheduler=address)
    with pytest.warns(UserWarning, match="goes on in one process"):
        assert mdt.rank(case, [Saving()], workers=2)["saving"].metrics["system_cost"] == 0


def test_bad_places_and_counts_are_refused_before_any_work(home, tmp_path):
    (tmp_path / "mine.txt").touch()
    for arguments, words in (
        (["--out", tmp_path], "holds something other"),
        (["--workers", 0], "whole number"),
        (["--workers", 2, "--scheduler", "here"], "has its own"),
    ):
        ran = cli("rank", "eom", "--case", home / "case.toml", *arguments)
        assert (ran.code, ran.out) == (2, "")
        assert words in ran.err
    with pytest.raises(mdt.InputError, match="holds something other"):
        mdt.rank(shortage(), ["eom"], out=tmp_path, progress=pytest.fail)
    mdt.rank(shortage(), ["eim"], out=tmp_path / "book.xlsx")
    assert sorted(os.listdir(tmp_path)) == ["book.xlsx", "mine.txt"]
