"""What a backcast says of good cases and of bad ones, and every form in which it says it."""

import csv
import io
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mdt
from support import cli, write_case

ODD = "=<i>north"
CONFIG = {
    "currency": "EUR",
    "market": {"price_cap": 5000},
    "demand": {"trace": {ODD: "demand"}},
    "observed": {"price": "paid", "strike": 300},
    "strips": {"all": {"share": 1, "value": 9000}},
    "technologies": {"base": {"variable_cost": 40}, "peak": {"variable_cost": 80}},
    "plants": {
        "base": {"technology": "base", "capacity": 120},
        "peak": {"technology": "peak", "capacity": 50},
    },
    "agents": {"new": {"type": "generator", "technology": "peak"}},
}


def history(change=lambda paid: paid):
    """Three months of hours, each standing for a year, at prices that rise as supply gets tight."""
    random, hours = np.random.default_rng(0), np.arange(3 * 720)
    demand = 100 + 30 * np.sin(hours * np.pi / 12) + random.uniform(-30, 30, len(hours))
    is_tight = demand > np.quantile(demand, 0.95)
    paid = np.where(demand > 120, 80, 40) + 900 * is_tight + random.normal(0, 1, len(hours))
    time = pd.Timestamp("2030") + pd.to_timedelta(hours % 720, "h")
    rows = {"scenario": hours // 720, "time": time, "hours": 8760 / 720, "demand": demand}
    return pd.DataFrame({**rows, "paid": change(paid)})


@pytest.mark.parametrize(
    ("change", "overrides", "words"),
    [
        (np.copy, {}, "can be trusted for mean prices, scarcity and investment signals."),
        (np.copy, {"observed.strike": 4000}, "it is untested for scarcity."),
        (lambda paid: paid / 10, {}, "anything yet, since with ample supply its median price"),
        (np.copy, {"plants.base.capacity": 20}, "anything yet, since with ample supply"),
        (lambda paid: np.roll(paid, 5), {}, "peak 5 h after supply is tightest"),
        (lambda paid: np.roll(paid, -3), {}, "peak 3 h before supply is tightest"),
        (np.random.default_rng(1).permutation, {}, "hardly move with the observed ones"),
        (lambda paid: paid + 20, {}, "a rise in usual prices that may hide a wrong cost"),
        (lambda paid: paid + 3000 * (np.arange(2160) % 29 == 0), {}, "cannot be trusted for scarc"),
    ],
)
def test_the_answer_is_as_frank_about_a_bad_case(change, overrides, words):
    answer = mdt.backcast(mdt.load_case(CONFIG, overrides, traces=history(change)), fit=True).answer
    assert words in answer
    assert ("can be trusted" in answer) == (change is np.copy and "anything" not in words)
    assert answer.count(". ") == 2


def test_offers_at_cost_cannot_be_trusted_for_these_prices():
    found = mdt.backcast(mdt.load_case(CONFIG, traces=history()))
    assert "cannot be trusted for mean prices, scarcity and investment signals" in found.answer
    assert "mdt backcast --fit" in repr(found)
    assert found.toml == ""


def test_prices_that_are_also_an_input_are_no_test():
    neighbour = {"neighbours.next": {"price": "paid", "capacity": 500}}
    found = mdt.backcast(mdt.load_case(CONFIG, neighbour, traces=history())).to_dict()
    assert "neighbours' prices as inputs that explain much of it" in found["answer"]
    assert "are the clearing price 100% of the time" in found["notes"][0]
    assert "Warning: 'paid' is an input of the case too" in found["notes"][-1]


def test_it_is_printed_saved_opened_and_reported(tmp_path):
    out, page, book = tmp_path / "out", tmp_path / "page.html", tmp_path / "book.xlsx"
    command = "backcast", "--fit", "--case", write_case(tmp_path, CONFIG, history())
    found = cli(*command, "--json", "--out", out, "--report", page).json
    opened, printed = mdt.load_result(out), cli(*command, "--out", book).out
    assert (type(opened), opened.to_dict()) == (mdt.Backcast, found)
    assert " ".join(printed.split()).startswith(found["answer"])
    assert tomllib.loads(printed[printed.index("# Put") :])["designs"]["markup"] == {
        "curve": found["curve"]
    }

    rows = list(csv.DictReader(io.StringIO(cli(*command, "--format=csv").out)))
    assert [row["prices"] for row in rows] == ["observed", "modelled", "fitted", "held_out"]
    assert float(rows[3]["cap_payout"]) == found["zones"][ODD]["held_out"]["cap_payout"]
    year = pd.read_csv(out / "by_scenario.csv").set_index(["scenario", "prices"]).loc[1, "fitted"]
    paid = found["zones"][ODD]["scenarios"]["1"]["fitted"]["margins_paid"]["peak"]
    assert year["margins_paid.peak"] == pytest.approx(paid)
    assert openpyxl.load_workbook(book)["Prices"]["A2"].data_type == "s"

    assert cli("report", out).code == 0
    assert (out / "report.html").read_bytes() == page.read_bytes()
    shown = page.read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    assert "<i>" not in shown
    assert "conduct may change with the design" in shown
    charts = mdt.figures(opened)
    assert [name for name in charts if f'data-chart="{name}"' in shown] == list(charts)
    observed = charts["rise"].data[0]
    assert [round(float(rise), -2) for rise in (observed.text[0], observed.text[-1])] == [900, 0]


def test_the_bundled_prices_are_called_synthetic_and_come_from_its_own_curve():
    found = mdt.backcast(mdt.load_case("transition", {"outages.draws": 0}))
    assert found.answer.startswith("Judged against synthetic prices")
    assert "observed (synthetic)" in [line.name for line in mdt.figures(found)["duration"].data]
    for zone in found.to_dict()["zones"].values():
        means = (zone[kind]["price_mean"] for kind in ("modelled", "observed"))
        assert next(means) == pytest.approx(next(means), rel=0.05)
