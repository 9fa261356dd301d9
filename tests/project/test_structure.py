"""The shape of the source, where `make lint` cannot see it, and that its contracts bite."""

import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import mdt
import mdt.testing
from mdt.loading.registry import built_in_designs
from support import ROOT

SOURCE = ("core", "plugins", "designs", "cli")


def test_no_folder_holds_more_than_sixteen_modules():
    files = [file for top in (*SOURCE, "tests") for file in (ROOT / top).rglob("*.py")]
    counts = Counter(file.parent for file in files)
    assert len(counts) > 20
    assert {str(folder): count for folder, count in counts.items() if count > 16} == {}


#: Words that a design uses, and that core has for a meaning of its own.
SHARED_WORDS = {
    *("technologies", "confidence", "risk_weight", "derating", "lole_hours"),  # The case's too.
    *("zones", "plants", "months"),  # The case's, and the calendar's.
    "strike",  # Of the case's `[observed]` too.
    *("curve", "scale", "limits", "loading", "cover", "contracts"),  # Plain English.
}


def words_of_designs():
    """Each built-in design's name, title, settings, figures, labels and own agents."""
    words, case = {"batter(y|ies)"}, mdt.testing.tiny_case({"agents.*.count": 1})
    case = case.with_overrides({"designs.markup.curve": [[50, 100]]})
    for name, design in built_in_designs().items():
        result = mdt.solve(case, name)
        found, attrs = result.to_dict(), result.dataset.attrs
        words |= {name, *type(design).model_fields, *json.loads(attrs["labels"])}
        words |= {key.partition(".")[0] for key in found["design_metrics"]}
        words |= {label for label, *_ in json.loads(attrs["labels"]).values()}
        words |= {agent for agent in found["agents"] if agent.rpartition("-")[0] not in case.agents}
        words |= set(found["consumer_cost_by_item"]) - {"energy", "capacity"}
        if not design.benchmark:
            words.add(attrs["title"])
    return words - SHARED_WORDS


def test_core_holds_no_word_of_any_design():
    words = words_of_designs()
    assert {"eom", "hedge", "net_cone", "capacity_price", "insurer", "Energy only"} <= words
    # Within a longer name too, as in `_net_cone`, but not within a word.
    pattern = re.compile(rf"(?<![a-z])(?:{'|'.join(words)})s?(?![a-z])", re.IGNORECASE)
    files = list((ROOT / "core").rglob("*.py"))
    assert len(files) > 20
    found = {(f.name, m[0]) for f in files for m in pattern.finditer(f.read_text("utf-8"))}
    assert found == set()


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
