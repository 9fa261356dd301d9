"""What a sweep decides before any worker starts."""

import gc
import itertools
import sys

import numpy as np
import pytest
import xarray as xr

import mdt
from mdt.loading.registry import registry
from mdt.parallel import inputs
from mdt.parallel.store import key_of
from mdt.results.files import netcdf
from mdt.results.files.grid import build_grid, from_stored, to_stored
from mdt.results.swept.sweep import Sweep
from mdt.results.tables.layout import data_rows
from mdt.results.tables.model import CSV
from mdt.sweeping.plan import checked_axes, list_runs
from mdt_cli.sweeping import parse_axes
from support import cli, tiny_case, write_case

CAP = "market.price_cap"
HUNDRED = ",".join(map(str, range(1, 101)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("eom --vary market.price_cpa=1,2", "price_cap"),
        ("eom --vary agnets.*.count=1,2", "matches nothing"),
        (f"eom --vary {CAP}=-1,-2", "-1"),
        (f"eom emo --vary {CAP}=500", "unknown design"),
        (f"eom eom --vary {CAP}=500", "named twice"),
        (f"eom --vary {CAP}", "missing"),
        (f"eom --vary {CAP}=1,,2", "missing"),
        (f"eom --vary {CAP}=500,500.0", "given twice"),
        (f"eom --vary {CAP}=5,000,15,000", "thousands"),
        (f"eom --vary {CAP}=1 --vary {CAP}=2", "named twice"),
        ("eom --vary currency=A,B", "only a label"),
        ("eom --vary agents.base.count=1,2 --vary agents.*.count=1,2", "overwrites"),
        (f"eom --vary {CAP}=500 --scheduler tcp://127.0.0.1:port", "no Dask scheduler"),
        (f"eom --vary {CAP}=500 --workers 0", "whole number"),
        (f"eom --vary {CAP}=500 --workers 1 --scheduler here", "has its own"),
        (f"eom --vary {CAP}={HUNDRED},101 --vary agents.*.step={HUNDRED}", "10,100 points"),
    ],
    ids=lambda value: value[:50],
)
def test_bad_input_is_refused_before_any_work(tmp_path, arguments, words):
    case = write_case(tmp_path)
    ran = cli("sweep", *arguments.split(), "--case", case, "--out", tmp_path / "out")
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("values", [range(10**12), range(10**30), itertools.count()])
def test_a_vast_grid_is_refused_without_being_made(values):
    with pytest.raises(mdt.InputError, match="may have 10,000"):
        mdt.sweep(tiny_case(), ["eom"], {CAP: values})


def test_the_limit_itself_is_allowed():
    assert len(checked_axes({"a": np.arange(100), "b": range(100)})["a"]) == 100


@pytest.mark.parametrize("vary", [{}, {CAP: []}, {CAP: 5}, {CAP: "500"}, {CAP: [np.nan]}])
def test_values_must_be_a_list(vary):
    with pytest.raises(mdt.InputError, match="vary"):
        mdt.sweep(tiny_case(), ["eom"], vary)


def test_a_folder_that_holds_something_else_is_refused(tmp_path):
    mdt.solve(tiny_case(), "eom").save(tmp_path / "run")
    for folder in (tmp_path, tmp_path / "run"):
        with pytest.raises(mdt.InputError, match="holds"):
            mdt.sweep(tiny_case(), ["eom"], {CAP: [500]}, out=folder)


def test_commas_inside_values_do_not_part_them():
    axes = parse_axes(['a=[1, 2],{x = 1, y = 2},"p,q",word,true,1e3'])
    assert axes == {"a": [[1, 2], {"x": 1, "y": 2}, "p,q", "word", True, 1000.0]}


def test_any_key_and_any_value_survive_netcdf(tmp_path):
    vary = {"*.a/b": [[1, 2], "=x", None], "é": [True, False], "a.*.b": [1, 0.5]}
    records = [{"status": "s", "message": "", "metrics": {"lole_hours": n}} for n in range(12)]
    grid = build_grid(vary, ["eom"], records, {"case": "Tiny", "currency": ""})
    netcdf.write(to_stored(grid), tmp_path / "grid.nc")
    xr.testing.assert_identical(from_stored(netcdf.read(tmp_path / "grid.nc")), grid)
    assert grid["lole_hours"].sel({"*.a/b": "=x", "é": False, "a.*.b": 1}).item() == 6
    header, *rows = data_rows(*Sweep(grid).tables(CSV))
    assert rows[6][:4] == ("=x", "false", 1, "eom")
    assert rows[6][header.index("lole_hours")] == 6


def runs_of(design="eom", vary=None):
    return list_runs(tiny_case(), [design], vary or {CAP: [500]}, False, lambda words: None)


def test_points_share_their_traces():
    runs = runs_of(vary={CAP: [500, 600, 700], "traces.scale.demand": [1, 2]})
    assert len({key_of(run.inputs) for run in runs}) == 6
    assert len({run.inputs["the traces"] for run in runs}) == 2


def test_the_traces_of_earlier_points_are_let_go():
    def alive():
        return sum(type(each) is type(case.traces) for each in gc.get_objects())

    def count_at_the_end(words):
        if words.endswith("12 of 12"):
            counts.append(alive())

    case, counts = tiny_case(), []
    gc.collect()
    before = alive()
    vary = {"traces.scale.demand": [1 + n / 100 for n in range(12)]}
    runs = list_runs(case, ["eom"], vary, False, count_at_the_end)
    assert counts[0] <= before + 3
    assert (len({run.inputs["the traces"] for run in runs}), alive()) == (12, before)


def test_an_edit_to_an_installed_plugin_is_noticed_though_its_version_stays(tmp_path, monkeypatch):
    code = "import mdt\nclass Own(mdt.Design):\n    name = 'own'\n"
    code += "@mdt.hookimpl\ndef mdt_designs():\n    return [Own]\n"
    (tmp_path / "edited_plugin.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    registry().add(__import__("edited_plugin"), "edited-plugin", "1.0")
    before = runs_of("own")[0]
    assert "edited-plugin" in inputs.packages_used(tiny_case(), "own")
    assert "edited-plugin" not in inputs.packages_used(tiny_case(), "eom")
    (tmp_path / "edited_plugin.py").write_text(f"{code}RATE = 2\n")
    with monkeypatch.context() as patch:
        patch.setattr(inputs, "_code_hash", inputs._code_hash.__wrapped__)
        after = runs_of("own")[0]
    del sys.modules["edited_plugin"]
    assert after.inputs["edited-plugin"] != before.inputs["edited-plugin"]


def test_an_edit_to_a_design_from_a_notebook_is_noticed():
    def key(rate, sign):
        cell = {"__name__": "notebook", "mdt": mdt, "RATE": rate}
        exec(
            f"def lift(price): return price {sign} RATE\n"
            "class Own(mdt.Design):\n"
            "    name = 'own'\n"
            "    def price(self, outcome): return lift(outcome.clearing_price)\n",
            cell,
        )
        return runs_of(cell["Own"]())[0].inputs["the designs"]

    assert key(1, "+") == key(1, "+")
    assert len({key(1, "+"), key(2, "+"), key(1, "*")}) == 3


def test_a_notebooks_design_is_noticed_in_a_combination_and_by_its_slices_and_private_values():
    def key(end=2, rate=1, combined=False):
        cell = {"__name__": "notebook", "mdt": mdt}
        exec(
            "class Own(mdt.Design):\n"
            "    name = 'own'\n"
            "    _rate: float = 0\n"
            f"    def price(self, outcome): return self._rate * sum([5, 6, 7][:{end}])\n",
            cell,
        )
        design = cell["Own"]()
        design._rate = rate
        return runs_of(mdt.combine(design, "cm") if combined else design)[0].inputs["the designs"]

    assert key() == key()
    assert len({key(), key(end=3), key(rate=2)}) == 3
    assert key(combined=True) == key(combined=True) != key(end=3, combined=True)


def test_what_python_adds_to_a_class_does_not_change_a_notebooks_design():
    def key(stamp):
        class Own(mdt.Design):
            name = "own"

        # As in Python 3.14, it encloses a namespace that is not the same in the next process.
        namespace = {"stamp": stamp}
        Own.__annotate_func__ = lambda format: namespace and {}
        return runs_of(Own())[0].inputs["the designs"]

    assert key(1) == key(2)
