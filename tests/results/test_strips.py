"""Each strip's bill and lost load, by hand and under every design."""

import openpyxl
import pytest
from pytest import approx  # noqa: PT013

import mdt
from economics.by_hand import solve
from mdt.testing import tiny_case
from support import ROOT, cli, tiny_config, write_case

STRIPS = {
    "high": {"share": 0.25, "value": 8000},
    "low": {"share": 0.5, "value": 2000},
    "flexible": {"share": 0.25, "value": 300, "responsive": True},
}


class Levies(mdt.Design):
    name = "levies"

    def payments(self, outcome):
        yield mdt.Payment("levy", mdt.CONSUMERS, "treasury", 46_000)
        yield mdt.Payment("rebate", "treasury", mdt.CONSUMERS, outcome.by_strip({"low": 700}))
        standby = outcome.by_strip({"high": 2}) * outcome.capacity
        yield mdt.Payment("standby", mdt.CONSUMERS, mdt.OWNERS, standby)


def test_a_strip_pays_for_its_own_energy_and_its_own_payments_and_shares_the_rest():
    # At 10, the strips take 1,000, 2,000 and 1,000 MWh. At 1,000, they take 200, 400 and none.
    result = solve([40, 100], {"gas": (60, 10)}, Levies(), hours=[100, 10], strips=STRIPS)
    strips = result.to_dict()["strips"]
    expected = {
        "high": (210_000 + 12_000 + 120, 50 * 8000, 0),
        "low": (420_000 + 24_000 - 700, 100 * 2000, 0),
        "flexible": (10_000 + 10_000, 0, 250 * 300),
    }
    for name, (bill, lost, response) in expected.items():
        keys = ("bill", "lost_load_cost", "total_cost", "demand_response_cost")
        assert [strips[name][key] for key in keys] == approx([bill, lost, bill + lost, response])
        assert strips[name]["regret"] is None


def test_where_nothing_is_served_the_strips_pay_by_their_shares():
    strips = solve([50], design=Levies(), strips=STRIPS).to_dict()["strips"]
    assert [each["bill"] for each in strips.values()] == approx([11_500, 22_300, 11_500])


@pytest.mark.parametrize("coupled", [False, True])
def test_the_strips_add_up_under_every_design(coupled):
    changes = {"agents.*.count": 1, "agents.*.step": 15, "designs.both.extends": ["eim", "ro"]}
    for result in mdt.compare(tiny_case(changes, storage=coupled, zones=coupled)).values():
        strips = result.to_dict()["strips"].values()
        for own, whole in (
            ("bill", "consumer_cost"),
            ("lost_load_cost", "lost_load_cost"),
            ("demand_response_cost", "demand_response_cost"),
        ):
            assert sum(each[own] for each in strips) == approx(result.metrics[whole], abs=1e-3)


TRANSFER = """\
import mdt


class Transfer(mdt.Design):
    name = "transfer"

    def payments(self, outcome):
        amount = outcome.by_strip({"high": 3e6, "low": -3e6})
        yield mdt.Payment("transfer", mdt.CONSUMERS, "treasury", amount)


@mdt.hookimpl
def mdt_designs():
    return [Transfer]
"""


def test_the_table_the_workbook_and_the_report_say_who_gains(tmp_path):
    (tmp_path / "transfer.py").write_text(TRANSFER)
    book, page = tmp_path / "memo.xlsx", tmp_path / "memo.html"
    options = ("--plugin", tmp_path / "transfer.py", "--out", book, "--report", page)
    ran = cli("compare", "eom", "transfer", "--case", write_case(tmp_path, tiny_config()), *options)
    words = " ".join(ran.out.split())
    assert "COST TO EACH STRIP high, total" in words
    assert "high loses EUR 3m and low gains EUR 3m." in words
    rows = list(openpyxl.load_workbook(book)["Strip costs"].values)
    changes = {row[1]: row[-1] for row in rows if row[0] == "transfer"}
    assert changes == approx({"high": 3e6, "low": -3e6})
    assert "Which consumers gain and which pay" in page.read_text("utf-8")


def test_a_result_from_before_bills_shows_beside_one_that_has_them():
    folder = ROOT / "tests" / "released" / "format-1"
    older = mdt.load_result(folder / "comparison")
    assert not [key for key in older.to_dataframe().index if key.endswith(".bill")]
    newer = mdt.solve(mdt.load_case(folder / "case"), "sr")
    strip, figures = next(iter(newer.to_dict()["strips"].items()))
    table = mdt.Comparison([*older.values(), newer]).to_dataframe()
    assert table.loc[f"strips.{strip}.bill"].tolist() == [None, None, figures["bill"]]
