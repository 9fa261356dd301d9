"""What a release must hold: a wheel that works by itself, and the bundled cases."""

import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest

import mdt
from support import ROOT


def test_the_wheel_gives_two_certified_equilibria_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert "mdt_cli/templates/case.toml" in wheel.namelist()
    script = "import sys, mdt_cli.main as m; print(m.__file__, file=sys.stderr); m.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "compare", "eom", "eim", "--format", "json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
        check=True,
    )
    document = json.loads(done.stdout)
    eom, eim = document["designs"].values()
    assert str(tmp_path) in done.stderr
    assert "synthetic" in document["case"]
    assert eom["status"] == eim["status"] == "equilibrium"
    assert eim["metrics"]["unserved_mwh"] < eom["metrics"]["unserved_mwh"]


@pytest.mark.parametrize("name", ["south-australia-storage", "two-zones"])
def test_the_bundled_coupled_cases_solve_on_a_few_of_their_days(name):
    from mdt.loading.registry import registry

    traces = registry()["cases"][name].traces().groupby("scenario", observed=True).head(48 * 4)
    few = {"traces.representative_days": 2, "traces.partial_years": "scale", "agents.*.step": 200}
    result = mdt.solve(mdt.load_case(name, few, traces=traces), "eom")
    assert result.status == "equilibrium"
    assert "representative_days" not in mdt.load_case(name).to_dict()["traces"]
    assert result.to_dict()["full_series_metrics"]["system_cost"] > 0
    assert "synthetic" in mdt.load_case(name).name


def test_every_library_that_the_source_imports_is_a_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    # An extra, such as dask's "distributed", counts as a name too.
    declared = re.findall(r"[a-z][\w-]+", " ".join(project["project"]["dependencies"]))
    imported = {
        name
        for package in packages
        for file in (ROOT / package).rglob("*.py")
        for name in re.findall(
            r"^ *(?:import|from(?= \S+ import )) (\w+)", file.read_text("utf-8"), re.MULTILINE
        )
    }
    assert "linopy" in imported
    own = {package.split("/")[1] for package in packages}
    outside = imported - own - sys.stdlib_module_names - {"pydantic_core"}
    assert outside - {name.replace("-", "_") for name in declared} == set()
