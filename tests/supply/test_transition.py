"""The bundled case of two regions, and a copy of it."""

import pytest

import mdt
from support import cli, write_case


def test_a_copy_is_the_same_case(tmp_path):
    assert cli("init", tmp_path, "--from", "transition").code == 0
    copy, bundled = mdt.load_case(tmp_path), mdt.load_case("transition")
    assert copy.traces.digest == bundled.traces.digest
    assert copy.to_dict() == bundled.to_dict()
    assert "synthetic" in copy.name


def test_check_gives_a_dams_technology_the_derating_of_its_plant():
    rows = [line.split() for line in cli("check", "transition").out.splitlines()]
    assert [row[-1] for row in rows if row[:2] == ["hydro", "storage"]] == ["0.970"]


def test_a_users_own_folder_of_that_name_still_opens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(tmp_path / "transition")
    assert mdt.load_case("transition").name == "Tiny"


def test_closing_coal_takes_the_existing_fleet_from_adequate_to_far_short():
    case = mdt.load_case("transition", {"agents.*.count": 0})
    before, now = (mdt.solve(c, "eom").metrics for c in (case.with_overrides({"year": 2026}), case))
    assert before["lole_hours"] < 3 < 15 < now["lole_hours"]
    assert before["exports_mwh"] > before["imports_mwh"]
    assert now["imports_mwh"] > now["exports_mwh"] > 0
    assert now["demand_mwh"] == pytest.approx(28.4e6)
