"""The cases with known answers in ../shared/cases. The figures are those of its README."""

from functools import cache

import pytest

import mdt
from support import SHARED, cli, needs_shared

pytestmark = needs_shared
MEASURED = SHARED / "cases" / "south-australia-measured.toml"


@cache
def measured():
    return mdt.load_case(MEASURED)


@cache
def solved(design):
    return mdt.solve(measured(), design)


@pytest.mark.parametrize(
    ("design", "figures"),
    [
        ("eom", (1925, 0, 35_376.36, 158.369, 76.283, 1166.414, 960.222)),
        ("eim", (775, 1724.255, 1741.07, 11.081, 45.989, 838.311, 559.639)),
        ("cm", (2200, 0, 10_077.62, 48.887, 50.197, 942.131, 625.277)),
        ("ro", (2225, 0, 8905.92, 44.474, 49.216, 814.848, 614.237)),
        ("sr", (1925, 800.758, 371.94, 2.999, 76.283, 1234.884, 634.892)),
        ("ordc", (2025, 0, 22_642.21, 101.758, 81.069, 1291.235, 836.083)),
    ],
)
def test_each_design_on_the_measured_years(design, figures):
    found = solved(design).metrics
    assert solved(design).status == "equilibrium"
    assert figures == (
        found["independent_capacity_mw"],
        round(found["contracted_capacity_mw"], 3),
        round(found["unserved_mwh"], 2),
        round(found["lole_hours"], 3),
        round(found["price_mean"], 3),
        round(found["consumer_cost"] / 1e6, 3),
        round(found["system_cost"] / 1e6, 3),
    )


def test_the_order_of_moves_gives_each_firms_capacity():
    agents = solved("eom").to_dict()["agents"].values()
    assert [a["capacity_mw"] for a in agents] == [250, 250, 250, 175, 175, 175, 225, 225, 200]
    assert round(measured().plant_capacity("wind"), 3) == 1663.354


def test_the_insurer_covers_both_strips_at_a_profit():
    found = solved("eim").to_dict()
    assert all(strip["insured"] for strip in found["strips"].values())
    assert round(found["agents"]["insurer"]["profit_mean"] / 1e6, 2) == 86.58


@pytest.mark.parametrize(
    ("multiple", "expected"), [(2, [2609.6, 1934.6, 5.5, 567.9]), (4, [2746.5, 2121.5, 2.7, 578.5])]
)
def test_more_compensation_buys_more_capacity(multiple, expected):
    case = measured().with_overrides({"designs.eim.compensation": multiple})
    found = mdt.solve(case, "eim").metrics
    sizes = [found[key] for key in ("total_capacity_mw", "contracted_capacity_mw", "lole_hours")]
    assert [round(value, 1) for value in (*sizes, found["system_cost"] / 1e6)] == expected


def test_on_a_thin_premium_the_insurer_covers_one_strip_and_builds_nothing():
    case = measured().with_overrides({"designs.eim.premium.*": 37_500})
    found = mdt.solve(case, "eim").to_dict()
    assert [name for name, strip in found["strips"].items() if strip["insured"]] == ["essential"]
    assert found["agents"]["insurer"]["capacity_mw"] == 0
    assert round(found["agents"]["insurer"]["profit_mean"] / 1e6, 2) == 60.75


def test_the_planner_matches_pypsa():
    result = solved("planner")
    built = result.dataset.resource_capacity_mw.round(2).to_series()
    assert result.status == "optimal"
    assert result.metrics["system_cost"] == pytest.approx(549.490107e6, abs=1)
    assert built.filter(like="planner").tolist() == [1159.15, 0, 1340.0]


def test_the_price_maker_stops_where_the_block_is_exactly_full():
    ran = cli("run", "eom", "--case", SHARED / "cases" / "price-maker.toml", "--format", "json")
    found = ran.json["designs"]["eom"]
    assert found["metrics"]["price_mean"] == 15
    assert found["agents"]["investor-1"]["capacity_mw"] == 50
    assert found["agents"]["investor-1"]["profit_mean"] == pytest.approx(190_000)


@pytest.mark.parametrize(
    ("wind", "count", "equilibria", "totals"),
    [(0.4, 3, 15, {1875, 1925}), (0, 4, 19, {2150}), (0.5, 4, 0, set())],
)
def test_every_equilibrium(wind, count, equilibria, totals):
    case = measured().with_overrides({"plants.wind.energy_share": wind, "agents.*.count": count})
    found = mdt.equilibria(case, "eom")
    assert found.complete
    assert len(found) == equilibria
    assert {sum(entry["capacity_mw"].values()) for entry in found} == totals

    result = mdt.solve(case, "eom")
    assert result.status == ("equilibrium" if equilibria else "cycle")
    assert ("No pure equilibrium exists" in result.message) == (not equilibria)


@pytest.mark.parametrize(
    ("name", "system_cost", "unserved"),
    [
        ("battery-dispatch", 478_518_693.39, 15_481.573),
        ("two-zones-dispatch", 995_599_771.80, 25_826.396),
    ],
)
def test_fixed_fleets_match_pypsa(name, system_cost, unserved):
    found = mdt.solve(mdt.load_case(SHARED / "cases" / f"{name}.toml"), "eom").metrics
    assert found["system_cost"] == pytest.approx(system_cost, rel=1e-9)
    assert found["unserved_mwh"] == pytest.approx(unserved, abs=1e-3)
