"""`mdt new-plugin` writes a package that installs, works and passes its own tests."""

import runpy
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import mdt
import mdt.testing
from installing import install
from support import ROOT, cli


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_package_installs_is_found_and_passes_its_tests(tmp_path):
    written = cli("new-plugin", "firm-bonus", "--format", "json").json["written"]
    assert sorted(map(Path, written)) == sorted(p for p in Path().rglob("*") if p.is_file())
    run = install("./firm-bonus", tmp_path / "site")
    designs = run("mdt_cli", "list", "--format", "json")["designs"]
    assert {d["name"]: d["package"] for d in designs}["firm-bonus"] == "firm-bonus"
    setting = "designs.firm-bonus.rate=30000"
    results = run("mdt_cli", "compare", "eom", "firm-bonus", "--set", setting, "--format", "json")
    eom, bonus = results["designs"].values()
    assert (bonus["status"], bonus["settings"]) == ("equilibrium", {"rate": 30_000})
    assert bonus["metrics"]["total_capacity_mw"] > eom["metrics"]["total_capacity_mw"]
    assert "3 passed" in run("pytest", "firm-bonus")


@pytest.mark.parametrize("name", ["my_rule", "My-Rule2", "design", "none"])
def test_any_good_name_gives_a_design_whose_equilibria_can_all_be_listed(name):
    assert cli("new-plugin", name).code == 0
    project = tomllib.loads(Path(name, "pyproject.toml").read_text())["project"]
    (module,) = project["entry-points"]["mdt"].values()
    (design,) = runpy.run_path(f"{name}/src/{module}/__init__.py")["mdt_designs"]()
    assert design.name == name
    # A grid this fine is searched in full only with the design's ceiling.
    fine = {"agents.*.step": 10, "agents.*.max_capacity": 100_000}
    assert mdt.equilibria(mdt.testing.tiny_case(fine), design()).complete


@pytest.mark.parametrize(
    ("name", "words"),
    [
        *((bad, "not a package's name") for bad in ["", "2nd", "a b", "a.b", "../up", "a-", "é"]),
        ("x" * 61, "up to 60"),
        ("class", "keyword"),
        *(
            (taken, "Python module")
            for taken in ["json", "JSON", "mdt", "mdt-cli", "test", "scipy"]
        ),
        ("eom", "market-design-toolkit already has a design"),
        ("market_design_toolkit", "replace the installed package"),
        ("aux", "Windows"),
    ],
)
def test_a_bad_name_is_refused_and_nothing_is_written(name, words):
    ran = cli("new-plugin", name)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
    assert list(Path().iterdir()) == []


def test_the_templates_are_in_the_wheel(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    templates = {p.relative_to(ROOT / "cli").as_posix() for p in ROOT.glob("cli/**/*.tmpl")}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert templates
        assert templates <= set(wheel.namelist())


def test_it_never_overwrites():
    Path("mine").mkdir()
    Path("mine/pyproject.toml").write_text("my work")
    Path("note").write_text("my note")
    for name in ("mine", "note"):
        ran = cli("new-plugin", name)
        assert ran.code == 2
        assert "already exists" in ran.err
    assert {p.read_text() for p in Path().rglob("*") if p.is_file()} == {"my work", "my note"}
