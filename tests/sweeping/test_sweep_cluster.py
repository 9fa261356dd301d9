"""Sweeps on a scheduler and workers that these tests start on loopback."""

import io
import json
import shutil
import socket

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mdt
from clusters import dask_cluster
from mdt.loading.registry import DISTRIBUTION, registry
from mdt.parallel import cluster
from mdt.results.files.folder import REPORT_MARK, Folder
from mdt.sweeping import saved_point
from mdt.sweeping.store import SweepFolder
from support import cli, tiny_case, tiny_traces, write_case

CAP, COUNT = "market.price_cap", "agents.*.count"
VARY = {CAP: [2000, -1, 500], COUNT: [1]}
PLUGIN = """
import functools
import pandas as pd
import mdt

@functools.cache
def read_once(name):
    return pd.read_csv(name)

class Touchy(mdt.Design):
    name = "touchy"

    def resolve(self, case):
        if case.price_cap == 113:
            raise ZeroDivisionError("unlucky")
        if case.description:
            read_once(case.description)
        return self

@mdt.hookimpl
def mdt_designs():
    return [Touchy]
"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "touchy.py").write_text(PLUGIN)
    with dask_cluster(folder, ["import mdt; mdt.load_plugin('touchy.py')"] * 2) as (found, _):
        yield found


@pytest.fixture(scope="module")
def swept(address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    case = mdt.load_case(write_case(folder / "case"))
    # The workers share no disk with the caller.
    shutil.rmtree(folder / "case")
    grid = mdt.sweep(case, ["eom", "eim"], VARY, out=folder / "out", scheduler=address)
    return case, grid, folder / "out"


@pytest.fixture
def copied(swept, tmp_path):
    return shutil.copytree(swept[2], tmp_path / "out")


def test_each_cell_is_what_solve_gives_there(swept):
    case, grid, out = swept
    assert grid["status"].dims == (CAP, COUNT, "design")
    assert (grid.attrs["case"], grid.attrs["currency"]) == ("Tiny", "EUR")
    summary = pd.read_csv(out / "summary.csv", index_col=[0, 1, 2])
    assert list(summary.index.names) == [CAP, COUNT, "design"]
    for cap in (2000, 500):
        point = {CAP: cap, COUNT: 1}
        saved = saved_point(out, point)
        for name, result in mdt.compare(case.with_overrides(point), ["eom", "eim"]).items():
            xr.testing.assert_equal(saved[name].dataset, result.dataset)
            assert saved[name].to_dict() == result.to_dict()
            cell, row = grid.sel(point | {"design": name}), summary.loc[cap, 1, name]
            for key, value in {"status": result.status, **result.metrics}.items():
                assert cell[key].item() == value
                assert row[key] == pytest.approx(value)
    xr.testing.assert_identical(mdt.load_result(out), grid)


def test_an_invalid_point_is_recorded(swept):
    _, grid, out = swept
    cell = grid.sel({CAP: -1, COUNT: 1, "design": "eom"})
    assert cell["status"] == "failed"
    assert cell["message"].item().startswith(CAP)
    assert np.isnan(cell["system_cost"])
    assert len(saved_point(out, {CAP: -1, COUNT: 1})) == 0
    for point in ({CAP: 7, COUNT: 1}, {CAP: 500}):
        with pytest.raises(mdt.InputError):
            saved_point(out, point)


def test_a_finished_sweep_needs_no_worker_and_keeps_its_report(swept, copied, monkeypatch):
    monkeypatch.setattr(cluster, "connect", None)
    (copied / "report.html").write_bytes(REPORT_MARK)
    again = mdt.sweep(swept[0], ["eom", "eim"], VARY, out=copied)
    xr.testing.assert_identical(again, swept[1])
    assert (copied / "report.html").exists()


def test_a_wider_grid_solves_only_what_is_new_or_damaged(swept, copied, address):
    (copied / "report.html").write_bytes(REPORT_MARK)
    first, second, *_ = json.loads((copied / "mdt.json").read_text())["runs"]
    (copied / "runs" / f"{first}.nc").write_bytes(b"torn")
    record = copied / "runs" / f"{second}.json"
    record.write_text(record.read_text().replace('"system_cost": ', '"system_cost": 1'))
    with pytest.raises(mdt.InputError, match="damaged"):
        saved_point(copied, {CAP: 2000, COUNT: 1})
    told, wider = [], VARY | {CAP: [700, *VARY[CAP]]}
    options = {"out": copied, "scheduler": address, "progress": told.append}
    grid = mdt.sweep(swept[0], ["eom", "eim"], wider, **options)
    assert told[-1] == "8 of 8 runs done, 2 of them earlier, 2 failed"
    xr.testing.assert_equal(grid.drop_sel({CAP: 700}), swept[1])
    assert not (copied / "report.html").exists()


@pytest.mark.parametrize(
    "changed",
    ["the case", "the traces", "the designs", "the points", "whether intervals are saved", "x.py"],
)
def test_changed_inputs_are_never_mixed_with_old_results(swept, copied, tmp_path, changed):
    traces = tiny_traces()
    traces.loc[5, "demand"] += 0.1 * (changed == "the traces")
    overrides = {"finance.gearing": 0.5} if changed == "the case" else {}
    case = mdt.load_case(write_case(tmp_path / "moved", traces=traces), overrides)
    designs = ["eom"] if changed == "the designs" else ["eom", "eim"]
    vary = VARY | {COUNT: [2]} if changed == "the points" else VARY
    if changed == "x.py":
        registry().versions["x.py"] = "sha256:0"
    with pytest.raises(mdt.InputError, match=rf"These differ: {changed}\. "):
        mdt.sweep(case, designs, vary, out=copied, intervals="intervals" in changed)
    assert (copied / "summary.csv").read_bytes() == (swept[2] / "summary.csv").read_bytes()


def test_a_sweep_names_the_settings_that_moved_and_the_keys_that_did_nothing(address):
    case = tiny_case({COUNT: 1, "agents.*.step": 50, "designs.ro.net_cone": 9000})
    vary = {CAP: [1080, 2080], "designs.cm.requirement": [50, 90]}
    grid = mdt.sweep(case, ["ro"], vary, scheduler=address)
    assert [json.loads(each)["strike"] for each in grid["settings"][:, 0, 0].values] == [180, 280]
    moved = {"design": "ro", "setting": "strike", "follows": [CAP], "range": [180, 280]}
    assert json.loads(grid.attrs["moved"]) == [moved]
    first, second, *_ = json.loads(grid.attrs["notes"])
    assert f"moved with {CAP}, from 180 to 280. Set designs.ro.strike" in first
    assert second.startswith("designs.cm.requirement has no effect, because cm is not among")
    assert "no effect" not in grid.attrs["notes"].replace(second, "")


def test_nothing_else_may_write_into_a_sweep(swept, copied):
    with Folder(copied).held(), pytest.raises(mdt.InputError, match="another mdt is writing"):
        mdt.sweep(swept[0], ["eom", "eim"], VARY, out=copied)
    with pytest.raises(mdt.InputError, match="holds a sweep"):
        mdt.solve(swept[0], "eom").save(copied)


def test_the_command_records_a_crash_and_prints_each_format(address, tmp_path):
    (tmp_path / "touchy.py").write_text(PLUGIN)
    command = ["sweep", "touchy", "--vary", f"{CAP}=113,500", "--case", write_case(tmp_path)]
    command += ["--plugin", tmp_path / "touchy.py", "--scheduler", address, "--intervals"]
    command += ["--set", "agents.*.count=1", "--certify", "full", "--out", tmp_path / "out"]
    ran = {form: cli(*command, "--format", form) for form in ("json", "csv", "table", "markdown")}
    assert {each.code for each in ran.values()} == {3}
    assert f"touchy at {CAP}=113: Failed. ZeroDivisionError: unlucky" in ran["table"].err
    crashed, solved = ran["json"].json["runs"]
    assert (crashed["point"], crashed["metrics"]["system_cost"]) == ({CAP: 113}, None)
    assert solved["metrics"] == mdt.solve(tiny_case({CAP: 500, COUNT: 1}), "eom").metrics
    assert ran["csv"].out == (tmp_path / "out" / "summary.csv").read_text()
    assert pd.read_csv(io.StringIO(ran["csv"].out))["status"].tolist() == ["failed", "equilibrium"]
    assert "| 500 | touchy | equilibrium |" in ran["markdown"].out
    assert ["500", "touchy", "equilibrium"] in [x.split()[:3] for x in ran["table"].out.split("\n")]
    assert "interval_price" in saved_point(tmp_path / "out", {CAP: 500})["touchy"].dataset


def test_a_sweep_does_not_resume_after_a_plugins_data_has_changed(address, tmp_path):
    (tmp_path / "touchy.py").write_text(PLUGIN)
    mdt.load_plugin(tmp_path / "touchy.py")
    (data := tmp_path / "rates.csv").write_text("rate\n1\n")
    case, told = tiny_case({"description": str(data)}), []
    options = {"out": tmp_path / "out", "scheduler": address, "progress": told.append}
    for _ in range(2):
        mdt.sweep(case, ["touchy"], {CAP: [500]}, **options)
    assert told[-1] == "1 of 1 runs done, 1 of them earlier"
    data.write_text("rate\n2\n")
    with pytest.raises(mdt.InputError, match=r"differ: \S*rates.csv, which a plugin reads\. "):
        mdt.sweep(case, ["touchy"], {CAP: [500]}, **options)
    # The workers outlive this test, and remember what they read.
    data.unlink()


def test_a_search_that_does_not_settle_keeps_its_status_and_figures(address):
    grid = mdt.sweep(tiny_case(), "eim", {"solver.max_rounds": [1, 200]}, scheduler=address)
    assert grid["status"].values.ravel().tolist() == ["round_limit", "equilibrium"]
    assert grid["system_cost"].notnull().all()


@pytest.mark.parametrize(
    ("name", "words"), [("other.py", "lacks the plugin other.py"), ("touchy.py", "has touchy.py")]
)
def test_a_worker_without_the_same_plugin_is_a_clear_error(address, tmp_path, name, words):
    (tmp_path / name).write_text(f"{PLUGIN}# edited\n")
    mdt.load_plugin(tmp_path / name)
    with pytest.raises(mdt.InputError, match=f"worker tcp://127.0.0.1:.*{words}"):
        mdt.sweep(tiny_case(), ["touchy"], {CAP: [500]}, scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_worker_without_mdt_and_a_lost_scheduler_are_clear_errors(tmp_path, monkeypatch):
    with dask_cluster(tmp_path, [None]) as (address, scheduler):
        with pytest.raises(mdt.InputError, match="cannot import mdt"):
            mdt.sweep(tiny_case(), ["eom"], {CAP: [500]}, scheduler=address)

        def end_the_scheduler(words):
            if "worker" in words:
                scheduler.kill()
                scheduler.wait()

        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
        with pytest.raises(mdt.MdtError, match="scheduler was lost"):
            mdt.sweep(
                tiny_case(), ["eom"], {CAP: [500]}, scheduler=address, progress=end_the_scheduler
            )


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_with_no_scheduler_is_a_clear_error(monkeypatch, listens):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if listens:
            deaf.listen()
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(mdt.InputError, match="no Dask scheduler answers"):
            mdt.sweep(tiny_case(), ["eom"], {CAP: [500]}, scheduler=address)


def test_a_sweep_does_not_go_on_from_other_code(swept, copied):
    earlier = SweepFolder(copied)
    with earlier.opened():
        for record in [steps[""] for steps in earlier.records.values()]:
            key = record.pop("key")
            record["netcdf"] = earlier.file(key, "nc").read_bytes()
            earlier.keep(record["inputs"] | {DISTRIBUTION: "0.1.0 (code edited)"}, record)
            earlier.file(key, "json").unlink()
    with pytest.raises(mdt.InputError, match=rf"These differ: {DISTRIBUTION}\. "):
        mdt.sweep(swept[0], ["eom", "eim"], VARY, out=copied)
    assert mdt.load_result(copied)["design"].values.tolist() == ["eom", "eim"]
