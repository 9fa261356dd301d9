"""Dams, stores, lossy links and dates from PyPSA, held to the cost that PyPSA finds.

MDT_PYPSA_NETWORKS=200 tries that many random networks.
"""

import logging
import os
import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import mdt
from mdt_cli.starting.pypsa.case import from_pypsa

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
logging.getLogger("pypsa").setLevel(logging.ERROR)
COUNT = 10
TIMES = pd.date_range("2030-01-01", periods=COUNT, freq="h")
NEW = {"p_nom_extendable": True}


class Tables:
    """Writes a network's CSV files as PyPSA does, in a hundredth of the time."""

    def __init__(self):
        self.rows = defaultdict(list)

    def add(self, kind, name, **keys):
        plural = re.sub("(?<=.)([A-Z])", r"_\1", kind).lower() + ("es" if kind == "Bus" else "s")
        self.rows[plural].append({"name": name, **keys})

    def export_to_csv_folder(self, folder):
        folder.mkdir(exist_ok=True)
        (folder / "network.csv").write_text("name,pypsa_version\nVale,1.4.0\n")
        pd.DataFrame({"snapshot": TIMES}).to_csv(folder / "snapshots.csv")
        for kind, rows in self.rows.items():
            static = [{key: value for key, value in r.items() if not np.ndim(value)} for r in rows]
            pd.DataFrame(static).to_csv(folder / f"{kind}.csv", index=False)
            for row, kept in zip(rows, static, strict=True):
                for key in row.keys() - kept.keys():
                    pd.DataFrame({row["name"]: row[key]}).to_csv(folder / f"{kind}-{key}.csv")


def in_pypsa(snapshots=TIMES):
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(snapshots)
    return two_buses(n)


def two_buses(n):
    for bus, name, cost in (("hill", "coal", 10), ("town", "gas", 90)):
        n.add("Bus", bus)
        n.add("Generator", name, bus=bus, p_nom=400, marginal_cost=cost)
    n.add("Load", "homes", bus="town", p_set=100)
    return n


def random_network(seed):
    random = np.random.default_rng(seed)
    between, n = random.uniform, in_pypsa()

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    def series(low, high):
        return between(low, high, COUNT)

    lengths = one_of(np.ones(COUNT), np.full(COUNT, 3.0), random.integers(1, 4, COUNT) / 2)
    is_even = random.random() < 0.5
    n.snapshot_weightings["stores"] = lengths
    n.snapshot_weightings["objective"] = 400 * lengths if is_even else series(300, 1100)
    buses = ["hill", "town"]
    n.add("Load", "works", bus="hill", p_set=series(0, 120))
    n.generators_t.marginal_cost["coal"] = series(5, 80)
    n.generators_t.marginal_cost["gas"] = series(20, 200)
    n.generators_t.p_set["coal"] = np.where(random.random(COUNT) < 0.2, 0, np.nan)
    n.add("Generator", "oil", bus="hill", p_nom=300, marginal_cost=300, build_year=1990, lifetime=9)
    n.add("Generator", "wind", bus=one_of(*buses), p_max_pu=series(0, 1), capital_cost=2e5, **NEW)

    for name, (start, end) in (("down", buses), ("up", buses[::-1])):
        limit = one_of(1, 0.7, series(-0.3, 1.2).clip(0))
        keys = {"p_nom": between(10, 60), "p_max_pu": limit, "efficiency": between(0.7, 1)}
        n.add("Link", name, bus0=start, bus1=end, **keys)
    back = one_of(-1, series(-1, 0))
    n.add("Link", "both", bus0="hill", bus1="town", p_nom=9, p_min_pu=back, p_max_pu=series(0, 1))
    ends = {"bus0": "hill", "bus1": "town", "s_max_pu": one_of(0.5, series(0, 1))}
    if random.random() < 0.5:
        n.add("Transformer", "step", type="25 MVA 110/20 kV", s_nom=3, num_parallel=2, **ends)
    else:
        n.add("Line", "wire", s_nom=15, x=0.1, **ends)

    for name in ("dam", "pumped"):
        share = one_of(1, 0.8, 1.2, series(0.2, 1))
        pumps = {"p_min_pu": -between(0.2, 1.5) * share, "efficiency_store": between(0.6, 1)}
        n.add(
            "StorageUnit",
            name,
            bus=one_of(*buses),
            p_nom=between(10, 50),
            p_max_pu=share,
            max_hours=one_of(0.5, 4, 500),
            efficiency_dispatch=between(0.6, 1),
            inflow=one_of(0, between(0, 20), series(-20, 50).clip(0)),
            marginal_cost=one_of(0, 0, 4),
            capital_cost=700,
            cyclic_state_of_charge=True,
            state_of_charge_initial=5,
            **(pumps if name == "pumped" else one_of({"p_min_pu": 0}, {"efficiency_store": 0})),
        )

    bus, carrier = one_of(*buses), one_of("AC", "water")
    n.add("Bus", "lake", carrier=carrier)
    free = NEW | {"p_nom": 0}
    buildable = {"e_nom_extendable": True, "capital_cost": between(2e3, 3e4), "e_nom_max": 300}
    sized = {"e_nom": between(10, 200), "capital_cost": 50}
    fill, empty = ({"p_nom": between(5, 40), "capital_cost": 300} for _ in range(2))
    energy, fill, empty = one_of(
        *[(sized, fill, empty), (sized, None, empty), (sized, free, empty), (sized, fill, free)],
        *[(buildable, free, free), ({"e_nom_extendable": True}, fill, empty)],
    )
    levels = {"e_min_pu": one_of(0, 0.2), "e_max_pu": one_of(1, 0.9), "e_cyclic": True}
    n.add("Store", "lake", bus="lake", marginal_cost=3 if is_even else 0, **energy, **levels)
    costs = {"efficiency": between(0.5, 1), "marginal_cost": one_of(0, 2)}
    n.add("Link", "empty", bus0="lake", bus1=bus, **empty, **costs)
    has_river = carrier == "water" and energy is not buildable and random.random() < 0.7
    if has_river:
        n.add("Generator", "river", bus="lake", p_nom=25, p_max_pu=series(0, 1), capital_cost=9)
    if fill:
        costs = {"efficiency": between(0.7, 1), "marginal_cost": int(is_even and not has_river)}
        n.add("Link", "fill", bus0=bus, bus1="lake", **fill, **costs)
    n.add("Store", "tank", bus=one_of(*buses), **one_of(sized, buildable), **levels)
    n.add("Store", "idle", bus="town", e_nom=1e4, active=False)
    return n


def whole_cost(n, **options):
    """PyPSA's objective, plus the fixed costs of what exists."""
    status = n.optimize(log_to_console=False, include_objective_constant=False, **options)
    assert status == ("ok", "optimal")
    tables = {"p_nom": pd.concat([n.generators, n.storage_units, n.links]), "e_nom": n.stores}
    return n.objective + sum(
        (table[size] * table.capital_cost)[~table[f"{size}_extendable"]].sum()
        for size, table in tables.items()
    )


def imported(n, folder, accept=False, csv=True):
    folder.mkdir(exist_ok=True)
    source = folder / ("net" if csv else "net.nc")
    (n.export_to_csv_folder if csv else n.export_to_netcdf)(source)
    from_pypsa(folder / "case", source, None, accept)
    return mdt.load_case(folder / "case", {"strips.all.value": 1e6})


@pytest.mark.parametrize("seed", range(int(os.environ.get("MDT_PYPSA_NETWORKS", "2"))))
def test_a_random_network_costs_what_pypsa_says(seed, tmp_path):
    n = random_network(seed)
    case = imported(n, tmp_path, csv=seed % 2)
    assert case.zones == ("hill", "town")
    cost = mdt.solve(case, "planner").metrics["system_cost"]
    assert cost == pytest.approx(whole_cost(n), rel=1e-6)


def with_store(n, carrier="H2", store=(), fill=(), empty=()):
    n.add("Bus", "cave", carrier=carrier)
    n.add("Store", "cave", bus="cave", **{"e_nom": 200, "e_cyclic": True, **dict(store)})
    n.add("Link", "fill", bus0="town", bus1="cave", **{"p_nom": 30, **dict(fill)})
    n.add("Link", "empty", bus0="cave", bus1="town", **{"p_nom": 40, **dict(empty)})
    return n


def test_a_store_between_two_links_is_one_plant_of_what_it_delivers(tmp_path):
    n = with_store(two_buses(Tables()), fill={"efficiency": 0.8}, empty={"efficiency": 0.5})
    case = imported(n, tmp_path)
    store = case.technology_of(case.plant_resource("cave"))
    found = case.plant_capacity("cave"), store.duration, store.efficiency, store.charging
    assert found == pytest.approx((20, 5, 0.4, 1.5))


def test_build_years_become_dates_and_the_first_period_the_year(tmp_path):
    n = in_pypsa(pd.MultiIndex.from_product([[2030, 2040], TIMES]))
    n.investment_periods = [2030, 2040]
    n.add("Generator", "old", bus="town", p_nom=30, build_year=2000, lifetime=30.5)
    n.add("Generator", "gone", bus="town", p_nom=30, build_year=2000, lifetime=30)
    n.add("Generator", "later", bus="town", p_nom=50, build_year=2035)
    n.add("Generator", "option", bus="town", build_year=2040, **NEW)
    with pytest.raises(mdt.InputError, match="Investment periods: 2"):
        imported(n, tmp_path)
    case = imported(n, tmp_path, accept=True)
    assert (case.year, case.plants["old"].closes, case.agents) == (2030, 2031, {})
    for year in (2030, 2040):
        active = n.c.generators.get_active_assets(year)
        assert set(case.with_overrides({"year": year}).plants) == {*active.index[active]} - {
            "option"
        }


def test_a_cap_on_carbon_gives_the_price_that_meets_it(tmp_path):
    n = in_pypsa()
    n.add("Carrier", "coal", co2_emissions=0.4)
    n.generators.loc["coal", ["carrier", "efficiency", "bus"]] = "coal", 0.5, "town"
    n.add("GlobalConstraint", "cap", sense="<=", constant=300)
    whole_cost(n)
    with pytest.raises(mdt.InputError, match=r"\(cap\).*carbon_price = 100, its shadow price"):
        imported(n, tmp_path)


def link(**keys):
    return lambda n: n.add("Link", "it", bus0="hill", bus1="town", p_nom=50, **keys)


def unit(**keys):
    given = {"bus": "town", "p_nom": 9, "cyclic_state_of_charge": True} | keys
    return lambda n: n.add("StorageUnit", "it", **given)


def store(**parts):
    return lambda n: with_store(n, **parts)


def generator(**keys):
    return lambda n: n.add("Generator", "it", bus="town", p_nom=50, **keys)


VARYING = np.linspace(0.5, 1, COUNT)
SUBSIDISED = generator(marginal_cost=-5)
INEXPRESSIBLE = {
    "reversed flow": [link(efficiency=0.9, p_min_pu=-1)],
    "efficiency above 1": [link(efficiency=1.1)],
    "efficiency varies": [link(efficiency=VARYING)],
    "Links with a marginal cost": [link(marginal_cost=1)],
    "more than two ends": [link(bus2="hill", efficiency2=0.1)],
    "Links with ramp limits": [link(p_min_pu=-1, ramp_limit_up=1)],
    "Generators with ramp limits": [generator(p_max_pu=2, ramp_limit_start_up=0.5)],
    "Generators with a set dispatch": [generator(p_set=5)],
    "Storage units with a set dispatch": [unit(p_set=0)],
    "cost of spilling": [unit(inflow=2, spill_cost=1)],
    "inflow below zero": [unit(inflow=-1)],
    "extendable and have inflow": [unit(inflow=2, capital_cost=1, **NEW)],
    "do not move together": [unit(p_max_pu=VARYING)],
    "Storage units that may waste": [SUBSIDISED, unit(efficiency_store=0)],
    "Stores that may waste": [SUBSIDISED, store(fill=NEW | {"efficiency": 0.5})],
    "Stores that are not cyclic": [store(store={"e_cyclic": False, "e_initial": 5})],
    "Stores with standing losses": [store(store={"standing_loss": 0.01})],
    "Stores with a set dispatch": [store(store={"e_set": 5})],
    "Stores with a marginal cost": [store(store={"marginal_cost": VARYING})],
    "e_max_pu varies": [store(store={"e_max_pu": VARYING})],
    "sized apart": [store(fill=NEW | {"capital_cost": 1})],
    "Links with unit commitment": [store(empty={"committable": True})],
    "Stores on buses of other carriers": [store(empty={"bus2": "town"})],
}


@pytest.mark.parametrize("words", INEXPRESSIBLE)
def test_what_a_case_cannot_express_is_refused_and_then_accepted(words, tmp_path):
    n = two_buses(Tables())
    for add in INEXPRESSIBLE[words]:
        add(n)
    with pytest.raises(mdt.InputError, match=words):
        imported(n, tmp_path)
    from_pypsa(tmp_path / "case", tmp_path / "net", None, accept=True)
    assert words in mdt.load_case(tmp_path / "case").description


def test_a_set_point_of_zero_and_a_type_of_the_networks_own_are_carried_over(tmp_path):
    n = two_buses(Tables())
    link(p_set=0, ramp_limit_up=1)(n)
    generator(p_set=0)(n)
    n.add("TransformerType", "9 MVA 110/20 kV", s_nom=33, vsc=10, v_nom_0=1, v_nom_1=1)
    n.add("Transformer", "step", bus0="hill", bus1="town", type="9 MVA 110/20 kV")
    case = imported(n, tmp_path)
    assert mdt.solve(case, "eom").metrics["system_cost"] == COUNT * (33 * 10 + 67 * 90)
