"""Networks that PyPSA wrote and solved give the planner the same cost."""

import logging
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mdt
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
logging.getLogger("pypsa").setLevel(logging.ERROR)
COUNT = 12


def network(seed=0):
    """Three buses with names that a careless reader would take for a number or a blank."""
    random = np.random.default_rng(seed)
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=COUNT, freq="2h"))
    n.snapshot_weightings["objective"] = random.uniform(300, 1100, COUNT)
    n.snapshot_weightings["stores"] = 2.0
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Bus", ["north", "NA", "007"], country=["X", "X", "Y"])
    n.add("Load", "town", bus="north", p_set=random.uniform(60, 160, COUNT))
    n.add("Load", ["works", "mine"], bus=["north", "NA"], p_set=[15, 40])
    gas = {"carrier": "gas", "efficiency": 0.5, "capital_cost": 9000}
    n.add(
        "Generator", "old", bus="NA", p_nom=70, marginal_cost=random.uniform(30, 70, COUNT), **gas
    )
    n.add("Generator", "sun", bus="007", p_nom=40, p_max_pu=random.uniform(0, 1.2, COUNT))
    n.add("Generator", "off", bus="north", p_nom=500, active=False)
    n.add("Generator", "shed", bus="north", p_nom=1e6, sign=1e-3, marginal_cost=3)
    new = {"p_nom_extendable": True}
    wind = {"p_max_pu": random.random(COUNT), "p_nom_max": 83.3, "capital_cost": 70_000}
    n.add("Generator", "wind", bus="north", **wind, **new)
    peaker = {"overnight_cost": 6e5, "discount_rate": 0.07, "lifetime": 25, "fom_cost": 4000}
    n.add(
        "Generator", "peak", bus="north", marginal_cost=120, p_nom=9, p_nom_min=5, **peaker, **new
    )
    cells = {"cyclic_state_of_charge": True, "efficiency_store": 0.9, "efficiency_dispatch": 0.8}
    n.add("StorageUnit", "old", bus="NA", p_nom=20, max_hours=3, marginal_cost=1, **cells)
    n.add("StorageUnit", "cell", bus="north", max_hours=2, capital_cost=15_000, **cells, **new)
    n.add("Link", "cable", bus0="007", bus1="north", p_nom=30, p_max_pu=0.8)
    n.add("Line", "wire", bus0="north", bus1="NA", s_nom=30, s_max_pu=0.7, x=0.1)
    # A series' columns need not be in the order of its table.
    n.generators_t.p_max_pu = n.generators_t.p_max_pu.iloc[:, ::-1]
    return n


def solved_cost(n):
    """PyPSA's objective, plus the fixed costs of what exists: the generator called old."""
    status = n.optimize(log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal")
    return n.objective + 70 * 9000


def planner(source, folder, *options):
    ran = cli("init", folder, "--pypsa", source, *options)
    assert ran.code == 0, ran.err
    assert "All plants" in ran.err or not mdt.load_case(folder).plants
    return mdt.solve(mdt.load_case(folder, {"strips.all.value": 1e6}), "planner"), ran


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, n = tmp_path_factory.mktemp("pypsa"), network()
    cost = solved_cost(n)
    n.export_to_netcdf(folder / "net.nc")
    n.export_to_csv_folder(folder / "net")
    return folder, n, cost


def test_the_planners_cost_is_the_objective_and_both_formats_give_one_case(saved, tmp_path):
    folder, n, cost = saved
    result, ran = planner(folder / "net.nc", tmp_path / "a")
    assert result.metrics["system_cost"] == pytest.approx(cost, rel=1e-6)
    assert n.generators.p_nom_opt["wind"] == pytest.approx(83.3)
    assert n.storage_units.p_nom_opt["cell"] > 1
    burnt = n.generators_t.p["old"] @ n.snapshot_weightings["objective"]
    assert result.metrics["emissions_t"] == pytest.approx(0.4 * burnt, rel=1e-4)
    assert "Generators that are not active: 1 (off)" in ran.err
    assert cli("init", tmp_path / "b", "--pypsa", folder / "net").code == 0
    first, second = (mdt.load_case(tmp_path / name) for name in "ab")
    assert first.traces.digest == second.traces.digest
    assert first.to_dict() | {"description": ""} == second.to_dict() | {"description": ""}
    assert first.zones == ("007", "NA", "north")
    assert {group.conduct for group in first.agents.values()} == {"competitive"}


def test_scenarios_and_snapshots_of_unequal_length(tmp_path):
    n = network(1)
    n.snapshot_weightings["stores"] = np.resize([1.0, 3.0, 2.0], COUNT)
    n.set_scenarios({"mild": 0.7, "harsh": 0.3})
    n.loads.loc[("harsh", "mine"), "p_set"] = 55
    n.generators.loc[("harsh", "peak"), "marginal_cost"] = 200
    n.generators.loc[("harsh", "sun"), "p_nom"] = 10
    n.generators_t.p_max_pu[("harsh", "wind")] *= 0.5
    n.export_to_netcdf(tmp_path / "net.nc")
    result, _ = planner(tmp_path / "net.nc", tmp_path / "case")
    assert result.metrics["system_cost"] == pytest.approx(solved_cost(n), rel=1e-6)
    case = mdt.load_case(tmp_path / "case")
    assert case.technologies["peak"].variable_cost == {"mild": 120, "harsh": 200}


def edited(saved, tmp_path, **tables):
    """The saved folder, with columns set in its tables."""
    folder = shutil.copytree(saved[0] / "net", tmp_path / "net")
    for kind, change in tables.items():
        path = folder / f"{kind}.csv"
        table = pd.read_csv(path, dtype=str, keep_default_na=False) if path.exists() else None
        change(table).to_csv(path, index=False)
    return folder


def test_what_would_change_the_answer_is_counted_and_refused_until_accepted(saved, tmp_path):
    folder = edited(
        saved,
        tmp_path,
        buses=lambda t: pd.concat([t, pd.DataFrame({"name": ["h2"], "carrier": "H2"})]),
        links=lambda t: t.assign(
            efficiency=0.97, p_min_pu=-1, p_nom_extendable=True, capital_cost=1
        ),
        lines=lambda t: pd.concat([t, t.assign(name="twin")]),
        storage_units=lambda t: t.assign(cyclic_state_of_charge=False, standing_loss=[0.1, 0]),
        generators=lambda t: t.assign(committable=t["name"] == "old"),
        stores=lambda _: pd.DataFrame({"name": ["tank"], "bus": "h2"}),
        global_constraints=lambda _: pd.DataFrame({"name": ["co2"], "constant": 5}),
    )
    told = [
        "other carriers than electricity: 1 (h2)",
        "gains energy in PyPSA: 1 (cable)",
        "Links that are extendable: 1 (cable)",
        "loops of AC lines: 1 (twin)",
        "not cyclic: 2 (old, cell)",
        "standing losses: 1 (old)",
        "unit commitment: 1 (old)",
        "Stores on buses of other carriers: 1 (tank)",
        "Global constraints: 1 (co2)",
    ]
    refused = cli("init", tmp_path / "case", "--pypsa", folder)
    assert (refused.code, (tmp_path / "case").exists()) == (2, False)
    assert f"{len(told)} faults" in refused.err
    accepted = cli("init", tmp_path / "case", "--pypsa", folder, "--accept")
    assert accepted.code == 0
    for text in (refused.err, accepted.err, mdt.load_case(tmp_path / "case").description):
        assert [words for words in told if words not in text] == []


def test_buses_merge_by_country_or_by_a_table_and_take_their_loops_with_them(saved, tmp_path):
    folder = edited(saved, tmp_path, lines=lambda t: pd.concat([t, t.assign(name="twin")]))
    table = tmp_path / "zones.csv"
    table.write_text("Zone;Bus\nX;north\nX;NA\n")
    refused = cli("init", tmp_path / "b", "--pypsa", folder, "--zones", table)
    assert (refused.code, "no zone for 007" in refused.err) == (2, True)
    table.write_text(table.read_text() + "Y;007\n")
    for name, zones in (("a", "country"), ("b", table)):
        assert cli("init", tmp_path / name, "--pypsa", folder, "--zones", zones).code == 0
        case = mdt.load_case(tmp_path / name)
        assert list(lines := case.to_dict()["lines"]) == ["cable"]
        assert [lines["cable"][key] for key in ("from", "to", "capacity")] == ["Y", "X", [24, 0]]
        assert case.demand[0] == pytest.approx(saved[1].loads_t.p_set["town"].to_numpy() + 55)


def test_a_folder_of_an_old_version_or_with_every_default_left_out(tmp_path):
    for name, text in {
        "buses": "name\nb\n",
        "snapshots": "name,weightings\n2015-01-01 00:00:00,3\n2015-01-01 03:00:00,5\n",
        "loads": "name,bus\nl,b\n",
        "loads-p_set": "name,l\n2015-01-01 03:00:00,20\n2015-01-01 00:00:00,10\n",
        "generators": "name,bus,p_nom,marginal_cost,p_set\ng,b,50,2,0\n",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert planner(tmp_path, tmp_path / "a")[0].metrics["system_cost"] == pytest.approx(260)
    for name in ("snapshots", "loads-p_set"):
        (tmp_path / f"{name}.csv").unlink()
    (tmp_path / "loads.csv").write_text("name,bus,p_set\nl,b,7\n")
    assert planner(tmp_path, tmp_path / "b")[0].metrics["system_cost"] == pytest.approx(14)


@pytest.mark.parametrize("name", ["absent.nc", "cut.nc", "."])
def test_what_is_no_network_is_refused(saved, tmp_path, name):
    (tmp_path / "cut.nc").write_bytes((saved[0] / "net.nc").read_bytes()[:3000])
    ran = cli("init", tmp_path / "case", "--pypsa", tmp_path / name)
    assert (ran.code, str(tmp_path / name) in ran.err) == (2, True)


def test_neither_pypsa_nor_its_netcdf_library_is_needed(saved, tmp_path):
    code = "import sys; sys.modules.update(pypsa=None, netCDF4=None); from mdt_cli.main import main"
    command = [
        sys.executable,
        "-c",
        f"{code}; main()",
        "init",
        tmp_path / "a",
        "--pypsa",
        saved[0] / "net.nc",
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert (tmp_path / "a" / "case.toml").exists()
