"""The examples work as a third party's would: the package installed, and the loose file."""

import ast
import shutil

import pytest

from installing import install
from support import ROOT, cli, write_case

PACKAGE = ROOT / "examples" / "mdt-example-plugin"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    return install(shutil.copytree(PACKAGE, folder / "package"), folder / "site")


def test_list_finds_the_design_and_the_agent_type(run):
    listed = run("mdt_cli", "list", "--format", "json")
    for category, name in [("designs", "cfd"), ("agent_types", "aggregator")]:
        assert [e["name"] for e in listed[category] if e["package"] == PACKAGE.name] == [name]


def test_compare_shows_the_contract_and_the_aggregator_at_work(run):
    arguments = ["compare", "eom", "cfd", "--case", "package/case", "--format", "json"]
    eom, cfd = run("mdt_cli", *arguments)["designs"].values()
    assert eom["status"] == cfd["status"] == "equilibrium"
    wind = cfd["resources"]["wind"]
    assert wind["capacity_mw"] > eom["resources"]["wind"]["capacity_mw"]
    assert cfd["consumer_cost_by_item"]["cfd top-up"] > 0
    assert cfd["consumer_cost_by_item"]["cfd payback"] < 0
    # Both ways together fix the price of wind's output at the strike.
    profit = sum(cfd["agents"][name]["profit_mean"] for name in ("wind-1", "wind-2"))
    assert profit == pytest.approx(90 * wind["output_mwh"] - 45_000 * wind["capacity_mw"])
    for result in (eom, cfd):
        enrolled = result["agents"]["aggregator"]["capacity_mw"]
        assert 0 < enrolled < 20
        retainer = result["consumer_cost_by_item"]["retainer"]
        assert retainer == pytest.approx(-60_000 * enrolled**2 / 20)


def test_its_own_tests_pass(run):
    assert "3 passed" in run("pytest", "package")


def test_the_examples_import_only_mdt():
    files = [*PACKAGE.glob("src/*/*.py"), ROOT / "examples" / "price_floor.py"]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    imported = {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}
    imported |= {n.module for n in nodes if isinstance(n, ast.ImportFrom) and not n.level}
    assert imported == {"mdt"}


def test_the_loose_file_loads(tmp_path):
    options = ["--plugin", ROOT / "examples" / "price_floor.py", "--case", write_case(tmp_path)]
    options += ["--set", "designs.price-floor.floor=1000", "--format", "json"]
    result = cli("run", "price-floor", *options).json["designs"]["price-floor"]
    assert result["metrics"]["price_mean"] == pytest.approx(1000)
