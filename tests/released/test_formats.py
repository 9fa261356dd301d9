"""What earlier releases wrote still opens whole. Never edit or remake those folders."""

import importlib
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mdt
from mdt.model.tables import CASE_FORMAT
from mdt.results.names import RESULT_FORMAT
from mdt.sweeping import saved_point


def assert_holds(found, expected):
    """A later release may add keys, but must keep each one that was there."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    else:
        assert found == expected


@pytest.mark.parametrize("number", range(1, RESULT_FORMAT + 1))
def test_released_results_open_whole(number):
    folder = Path(__file__).parent / f"format-{number}"
    result, comparison, grid = (
        mdt.load_result(folder / name) for name in ("result", "comparison", "sweep")
    )
    point = {key: grid[key].values[0] for key in grid["status"].dims[:-1]}
    held = result.dataset.variables
    found = {
        "result": result.to_dict(),
        "comparison": comparison.to_dict(),
        "sweep": {name: grid[name].values.ravel().tolist() for name in grid.variables},
        "point": saved_point(folder / "sweep", point).to_dict(),
        "totals": {name: float(v.sum()) for name, v in held.items() if v.dtype.kind == "f"},
    }
    assert_holds(found, json.loads((folder / "expected.json").read_text()))


@pytest.mark.parametrize("number", range(1, CASE_FORMAT + 1))
def test_released_cases_open_whole(number):
    path = Path(__file__).parent / f"format-{number}" / "case" / "case.toml"
    case, written = mdt.load_case(path), tomllib.loads(path.read_text("utf-8"))
    assert case.name == written.pop("name") + " (synthetic)"
    del written["format"]
    assert_holds(case.to_dict(), written)
    assert mdt.solve(case, "cm").solved


def test_every_released_name_is_still_there():
    released = json.loads((Path(__file__).parent / "format-1" / "names.json").read_text())
    for module, names in released.items():
        assert [name for name in names if not hasattr(importlib.import_module(module), name)] == []


def test_what_format_1_gained_opens_whole():
    folder = Path(__file__).parent / "format-1-additions"
    expected = json.loads((folder / "expected.json").read_text())
    # The sentences are drawn from the figures each time, and their wording may improve.
    del expected["ranking"]["answer"]
    assert_holds(mdt.load_result(folder / "ranking").to_dict(), expected["ranking"])
    assert [name for name in expected["names"] if not hasattr(mdt, name)] == []
    case = mdt.load_case(folder / "case")
    assert (case.plants["old"].units, case.carbon_price) == (2, 20)
    assert "old" in mdt.solve(case, "both").to_dict()["agents"]


def without_sentences(document):
    return {key: value for key, value in document.items() if key != "answer"}


def test_a_whole_study_opens_whole():
    folder = Path(__file__).parent / "format-1-study"
    expected = json.loads((folder / "expected.json").read_text())
    assert [name for name in expected.pop("names") if not hasattr(mdt, name)] == []
    assert sorted(expected) == ["adequacy", "backcast", "pathway", "ranking"]
    for name, document in expected.items():
        assert_holds(mdt.load_result(folder / name).to_dict(), without_sentences(document))
    path = folder / "case" / "case.toml"
    case, written = mdt.load_case(path), tomllib.loads(path.read_text("utf-8"))
    del written["format"], written["name"]
    assert_holds(case.to_dict(), written)
    assert "Acme" in mdt.solve(case, "cm").to_dict()["owners"]
