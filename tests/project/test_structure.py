"""The shape of the source, where `make lint` cannot see it, and that its contracts bite."""

import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from support import ROOT

SOURCE = ("core", "plugins", "designs", "cli")


def test_no_folder_holds_more_than_sixteen_modules():
    files = [file for top in (*SOURCE, "tests") for file in (ROOT / top).rglob("*.py")]
    counts = Counter(file.parent for file in files)
    assert len(counts) > 20
    assert {str(folder): count for folder, count in counts.items() if count > 16} == {}


def test_an_import_that_climbs_a_floor_or_closes_a_circle_breaks_a_contract(tmp_path):
    for top in SOURCE:
        shutil.copytree(ROOT / top, tmp_path, dirs_exist_ok=True)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, module in (("market/system.py", "game.risk"), ("game/risk.py", "game.agent")):
        with (tmp_path / "mdt" / name).open("a") as file:
            file.write(f"\n\ndef late():\n    import mdt.{module}\n")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    printed = re.sub(r"\x1b\[\d+m", "", done.stdout)
    assert "floors BROKEN" in printed
    assert "files BROKEN" in printed


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_quick_commands_import_no_solver(argument):
    command = [sys.executable, "-X", "importtime", "-m", "mdt_cli", argument]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert " typer" in imported
    assert [name for name in ("linopy", "highspy", "numba") if f" {name}" in imported] == []
