import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mdt
import mdt.testing
from mdt.loading.registry import registry
from mdt.results.files import netcdf
from mdt.results.files.folder import REPORT_MARK, Folder
from mdt.results.files.saving import check_folder
from support import cli, tiny_case, tiny_config, tiny_traces, write_case

AWKWARD = "=../é/CON"


@pytest.fixture(scope="module")
def results():
    config = tiny_config() | {"designs": {AWKWARD: {"extends": "eim"}}}
    config["traces"] = {"synthetic": True}
    case = mdt.load_case(config, traces=tiny_traces())
    return mdt.compare(case, ["eom", AWKWARD], intervals=True)


@pytest.fixture(scope="module")
def other():
    return mdt.solve(tiny_case({"market.price_cap": 500}), "eom")


@pytest.fixture(scope="module")
def _saved_once(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    results.save(folder)
    return contents(folder)


@pytest.fixture
def saved(_saved_once, tmp_path):
    (folder := tmp_path / "out").mkdir()
    for name, content in _saved_once.items():
        (folder / name).write_bytes(content)
    return folder


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_comparison_comes_back_whole_with_no_plugin(results, saved):
    registry().entries = {category: {} for category in registry().entries}
    loaded = mdt.load_result(saved)
    assert list(loaded) == ["eom", AWKWARD]
    for name, result in results.items():
        xr.testing.assert_identical(loaded[name].dataset, result.dataset)
        assert dict(loaded[name].dataset.dtypes) == dict(result.dataset.dtypes)
    assert loaded.to_dict() == results.to_dict()


def test_a_result_with_no_agents_and_no_currency_comes_back(tmp_path):
    case = mdt.load_case(tiny_config() | {"agents": {}, "currency": ""}, traces=tiny_traces())
    result = mdt.solve(case, "eom")
    result.save(tmp_path / "a" / "b")
    loaded = mdt.load_result(tmp_path / "a" / "b" / "results.nc")
    assert isinstance(loaded, mdt.Result)
    xr.testing.assert_identical(loaded.dataset, result.dataset)


def test_an_unlimited_line_is_saved_as_strict_json(tmp_path):
    line = next(iter(mdt.testing.tiny_case(zones=True).to_dict()["lines"]))
    still = {f"lines.{line}.capacity": float("inf"), "solver.max_rounds": 0}
    mdt.solve(mdt.testing.tiny_case(still, zones=True), "eom").save(tmp_path / "out")
    saved = json.loads((tmp_path / "out" / "case.json").read_text(), parse_constant=pytest.fail)
    assert saved["lines"][line]["capacity"] == "inf"


def test_long_series_come_back_from_their_compressed_form(tmp_path):
    names = np.array(["été", "1", "a longer name"] * 1000, object)
    data = xr.Dataset({"name": ("n", names), "hours": ("n", np.arange(3000) / 7, {"units": "h"})})
    netcdf.write(data, tmp_path / "long.nc")
    xr.testing.assert_identical(netcdf.read(tmp_path / "long.nc"), data)


def test_the_folder_says_what_made_it(results, saved):
    manifest = json.loads((saved / "mdt.json").read_text())
    assert manifest["format"] == 1
    assert manifest["traces_sha256"] == tiny_case().traces.digest
    assert {"market-design-toolkit", "highspy"} <= set(manifest["versions"])
    case = mdt.load_case(json.loads((saved / "case.json").read_bytes()), traces=tiny_traces())
    assert mdt.solve(case, "eom").metrics == results["eom"].metrics


def test_the_csv_files_agree_with_the_results_and_keep_names_as_text(results, saved):
    tables = {path.stem: pd.read_csv(path) for path in saved.glob("*.csv")}
    for table in tables.values():
        assert list(table["design"].unique()) == ["eom", f"'{AWKWARD}"]
        assert set(table["case"]) == {"Tiny (synthetic)"}
    eom = {name: table[table["design"] == "eom"] for name, table in tables.items()}
    metrics = results["eom"].metrics
    assert eom["summary"].iloc[0][list(metrics)].to_dict() == pytest.approx(metrics)
    assert metrics["unserved_mwh"] > 0
    lost = eom["intervals"].eval("hours * shed_mw").groupby(eom["intervals"]["scenario"]).sum()
    assert lost.tolist() == pytest.approx(eom["scenarios"]["unserved_mwh"].tolist())
    assert lost.mean() == pytest.approx(metrics["unserved_mwh"])
    profit = eom["profits"].eval("probability * profit").groupby(eom["profits"]["agent"]).sum()
    assert profit.tolist() == pytest.approx(eom["agents"]["profit_mean"].tolist())
    paid = eom["payments"].query("payer == 'consumers'").eval("probability * amount").sum()
    assert paid == pytest.approx(metrics["consumer_cost"])


def test_saving_again_replaces_our_files_and_keeps_the_rest(saved, other):
    (saved / "memo.txt").write_text("mine")
    (saved / "report.html").write_bytes(REPORT_MARK + b"old")
    (saved / "page.html").write_text("<!DOCTYPE html>mine")
    other.save(saved)
    assert mdt.load_result(saved).metrics == other.metrics
    after = contents(saved)
    assert not {"intervals.csv", "report.html"} & set(after)
    assert (after["memo.txt"], after["page.html"]) == (b"mine", b"<!DOCTYPE html>mine")
    assert (saved / "outdated" / "1-report.html").read_bytes() == REPORT_MARK + b"old"
    (saved / "report.html").write_bytes(REPORT_MARK + b"still true")
    other.save(saved)
    assert (saved / "report.html").exists()


@pytest.mark.parametrize("name", ["summary.csv", "intervals.csv", "results.nc", "mdt.json"])
def test_an_edited_file_is_never_replaced(saved, other, name):
    (saved / name).write_text("my edits")
    before = contents(saved)
    for attempt in (check_folder, other.save):
        with pytest.raises(mdt.InputError, match=name):
            attempt(saved)
    assert contents(saved) == before


@pytest.mark.parametrize("target", ["", "summary.csv", "summary.csv/below"])
def test_a_place_that_holds_something_else_is_refused(tmp_path, other, target):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(mdt.InputError, match=r"summary\.csv"):
        other.save(tmp_path / target)
    assert contents(tmp_path) == {"summary.csv": b"mine"}


def test_a_manifest_cannot_name_a_file_outside_its_folder(saved, other):
    outside = (saved / "zones.csv").rename(saved.parent / "zones.csv")
    text = (saved / "mdt.json").read_text()
    (saved / "mdt.json").write_text(text.replace('"zones.csv"', '"../zones.csv"'))
    with pytest.raises(mdt.InputError, match="damaged"):
        other.save(saved)
    assert outside.exists()


def test_a_full_disk_leaves_the_earlier_results_and_no_new_folder(saved, other, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = contents(saved)
    monkeypatch.setattr(os, "fsync", full)
    for folder in (saved, saved.parent / "new"):
        with pytest.raises(mdt.InputError, match="could not be written"):
            other.save(folder)
    assert contents(saved) == before
    assert not (saved.parent / "new").exists()


@pytest.mark.parametrize("room", [0, 20_000])
def test_a_disk_that_fills_during_the_netcdf_file_is_a_message(saved, room):
    resource = pytest.importorskip("resource")
    (saved / "report.html").write_bytes(REPORT_MARK)
    before, case = contents(saved), write_case(saved.parent / "case")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        ran = cli("run", "eom", "--case", case, "--out", saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert ran.code == 2
    assert "Check the free space" in ran.err
    assert contents(saved) == before


def test_results_that_lack_a_newer_metric_are_saved_again(other, tmp_path):
    mdt.Result(other.dataset.drop_vars("congestion_rent")).save(tmp_path)
    assert set(other.metrics) - set(mdt.load_result(tmp_path).metrics) == {"congestion_rent"}
    assert "congestion_rent" not in pd.read_csv(tmp_path / "summary.csv")


@pytest.mark.parametrize("moves", range(5))
def test_old_and_new_files_are_never_side_by_side(tmp_path, monkeypatch, moves):
    def publish(text):
        folder = Folder(tmp_path)
        with folder.held():
            names = ("a.csv", "results.nc", "b.csv")
            folder.publish({"kind": "result"}, dict.fromkeys(names, lambda p: p.write_text(text)))

    def replace(source, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        os.replace(source, target)

    def versions():
        return {path.read_text() for path in tmp_path.iterdir() if path.suffix in (".csv", ".nc")}

    publish("old")
    allowed = iter(range(moves))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        with pytest.raises(KeyboardInterrupt):
            publish("new")
    assert versions() == ({"old"} if moves < 2 else {"new"})
    assert Folder(tmp_path).is_intact("results.nc", Folder(tmp_path).manifest())
    publish("third")
    assert versions() == {"third"}


def test_one_writer_at_a_time(saved, other):
    with Folder(saved).held(), pytest.raises(mdt.InputError, match="another mdt is writing"):
        other.save(saved)
    other.save(saved)
    assert not list(saved.glob(".*"))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("mdt.json", lambda old: old.replace(b'"format": 1', b'"format": 2'), "Upgrade mdt"),
        ("mdt.json", lambda old: old[:40], "damaged"),
        ("mdt.json", lambda old: b"[1]", "not written by mdt"),
        ("mdt.json", None, "not a folder of mdt's results"),
        ("results.nc", lambda old: old[:-9] + bytes([old[-9] ^ 1]) + old[-8:], "damaged"),
        ("results.nc", None, "missing"),
    ],
)
def test_what_cannot_be_trusted_is_not_loaded(saved, name, change, words):
    old = (saved / name).read_bytes()
    (saved / name).unlink()
    if change:
        (saved / name).write_bytes(change(old))
    with pytest.raises(mdt.InputError, match=words):
        mdt.load_result(saved)


def test_the_command_saves_what_it_prints(tmp_path):
    case = write_case(tmp_path / "case")
    ran = cli("run", "eom", "--case", case, "--out", tmp_path / "out", "--format", "json")
    assert mdt.load_result(tmp_path / "out").to_dict() == ran.json["designs"]["eom"]
    assert not (tmp_path / "out" / "intervals.csv").exists()
    refused = cli("run", "eom", "--case", case, "--out", tmp_path / "case")
    assert (refused.code, refused.out) == (2, "")
