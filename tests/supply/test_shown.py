"""What a result shows of trade, reservoirs, dates and sunk capital, on cases solved by hand."""

import html

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mdt
from mdt.testing import tiny_case
from mdt_cli.report.page import write_report
from support import cli


def case_of(traces, **tables):
    """100 MW of coal at 20 and 50 MW of gas at 80."""
    hydro = {"kind": "storage", "duration": 1000, "efficiency": 1, "charging": 0}
    kinds = {"coal": {"variable_cost": 20}, "gas": {"variable_cost": 80}, "hydro": hydro}
    plants = {
        name: {"technology": name, "capacity": mw} for name, mw in (("coal", 100), ("gas", 50))
    }
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": kinds,
        "plants": plants | tables.pop("plants", {}),
    }
    return mdt.load_case(config | tables, traces=traces)


@pytest.fixture(scope="module")
def seasons():
    """The first half is wet and slack, and the second dry and tight. Each lasts 4,368 hours."""
    time = pd.date_range("2030-01-01", periods=364 * 2, freq="12h")
    wet = np.arange(len(time)) < 364
    series = {"demand": np.where(wet, 50, 150), "river": np.where(wet, 5, 0)}
    return case_of(
        pd.DataFrame({"scenario": "y", "time": time, "hours": 12, **series}),
        year=2030,
        plants={
            "dam": {"technology": "hydro", "capacity": 40, "inflow": "river"},
            "gone": {"technology": "coal", "capacity": 77, "closes": 2029, "retire": True},
        },
        neighbours={
            "west": {"price": 50, "capacity": [30, 20]},
            "=east<b>": {"price": 60, "capacity": [10, 0]},
        },
    )


@pytest.fixture(scope="module")
def saved(seasons, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "study"
    mdt.compare(seasons, ["eom", "planner"]).save(folder)
    return folder


def test_each_neighbours_trade_is_in_the_json_and_the_tables(saved):
    results, hours = mdt.load_result(saved), 4368
    west = {"imports_mwh": 30, "exports_mwh": 20, "import_cost": 1500, "export_revenue": 1000}
    found = results["eom"].to_dict()
    assert found["neighbours"]["west"] == pytest.approx({k: v * hours for k, v in west.items()})
    assert found["neighbours"]["=east<b>"]["import_cost"] == pytest.approx(600 * hours)
    paid = {entry["item"]: entry["amount"] for entry in found["payments"]}
    assert (paid["imports"], paid["exports"]) == pytest.approx((2100 * hours, 1000 * hours))
    table = results.to_dataframe()["eom"]
    assert table["imports_mwh"] == pytest.approx(40 * hours)
    assert table["neighbours.west.exports_mwh"] == pytest.approx(20 * hours)
    assert pd.read_csv(saved / "neighbours.csv")["imports_mwh"].sum() == pytest.approx(80 * hours)


def test_a_saved_result_charts_the_year_without_its_intervals(saved):
    results = mdt.load_result(saved)
    data, figures = results["eom"].dataset, mdt.figures(results)
    assert "interval" not in data.dims
    assert data.day_of_year.values.tolist() == list(range(1, 365, 7))
    assert data.seasonal_import_mw.sel(neighbour="west").values == pytest.approx(
        [0] * 26 + [30] * 26
    )
    assert list(figures["trade"].data[3].y) == pytest.approx([20] * 26 + [0] * 26)
    # It fills by 5 MW, and is full when the wet season ends.
    _, mean, high = data.seasonal_level_mwh.sel(reservoir="dam (existing)").values
    assert high[:26] == pytest.approx(40_000 - 5 * 168 * np.arange(25, -1, -1))
    assert list(figures["reservoirs"].data[1].y) == pytest.approx(mean)


def test_supply_and_trade_add_up_to_demand_on_the_worst_day(saved):
    data = mdt.load_result(saved)["eom"].dataset
    flows = data.worst_day_quantity.to_pandas().T
    net = flows.filter(like="import_mw").sum(axis=1) - flows.filter(like="export_mw").sum(axis=1)
    assert net.tolist() == pytest.approx([40, 40])
    assert data.worst_day_output_mw.sum("resource").values + net.values == pytest.approx([150] * 2)


def test_the_page_and_the_workbook_show_the_year_the_dates_and_the_trade(saved, tmp_path):
    assert cli("report", saved, "--out", tmp_path / "page.html").code == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    for words in ("Runs in 2030", "Neighbours always trade", "Reservoirs over the year"):
        assert words in page
    assert html.escape("Neighbour =east<b>") in page
    assert cli("report", saved, "--out", tmp_path / "book.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    rows = [row[:5] for row in book["Assumptions"].values]
    assert ("case", None, "year", 2030, None) in rows
    assert ("neighbours", "west", "price", 50, "money/MWh") in rows
    summary = {row[-1]: row[2] for row in book["Summary"].values}
    assert summary["neighbours.west.import_cost"] == pytest.approx(1500 * 4368)


def test_a_case_with_no_neighbours_shows_no_trade(tmp_path):
    results = mdt.compare(tiny_case({"agents.*.count": 0}, storage=True), ["eom"])
    write_report(results, tmp_path / "page.html")
    assert results["eom"].to_dict()["neighbours"] == {}
    assert not {"trade", "reservoirs"} & mdt.figures(results).keys()
    for text in (repr(results), (tmp_path / "page.html").read_text("utf-8")):
        assert [words for words in ("Imports", "Neighbour", "Reservoir") if words in text] == []


def test_a_note_gives_the_annuities_of_existing_plants_that_state_no_cost_of_their_own():
    time = pd.date_range("2030-01-01", periods=2, freq="h")
    traces = pd.DataFrame({"scenario": "y", "time": time, "hours": 4380, "demand": 60})
    settings = {"technologies.coal": {"investment_cost": 5e5, "wacc": 0, "lifetime": 10}}
    case = case_of(traces).with_overrides(settings)
    charged = mdt.solve(case, "eom")
    sunk = mdt.solve(case.with_overrides({"plants.coal.investment_cost": 0}), "eom")
    assert charged.metrics["system_cost"] - sunk.metrics["system_cost"] == pytest.approx(5e6)
    assert any("5m a year of annuities on existing plants (coal)" in n for n in charged.notes)
    assert not any("annuities" in note for note in sunk.notes)
