"""Levers on real solves, the command, and saving."""

import io

import pandas as pd
import pytest

import mdt
from mdt.game import markets
from mdt.market.market import Market
from mdt.ranking import rank, work
from mdt.ranking.tuning import Effort
from mdt_designs.cm import CapacityMarket
from mdt_designs.ordc import ReserveDemandCurve
from support import cli, write_case

from .shortage import Nothing, config, shortage, traces

PLUGIN = """
import mdt

class Support(mdt.Design):
    name = "support"
    rate: float = mdt.setting(0.0, "Paid to each new MW.", ge=0)

    def payments(self, outcome):
        new = outcome.by_role("independent") * outcome.capacity
        yield mdt.Payment("support", mdt.CONSUMERS, mdt.OWNERS, self.rate * new)

    @mdt.hookimpl
    def lever(self, case):
        return mdt.Lever("designs.support.rate", 0, 6000)

@mdt.hookimpl
def mdt_designs():
    return [Support]
"""


@pytest.fixture(autouse=True)
def _with_little_effort(monkeypatch):
    monkeypatch.setattr(work, "effort_for", lambda case: Effort(3, 1, 0.01, 1))


@pytest.fixture
def options(tmp_path):
    (tmp_path / "support.py").write_text(PLUGIN)
    variants = {"designs": {"my.own": {"extends": "support"}}}
    case = write_case(tmp_path / "case", config() | variants, traces((10, 11, 12)))
    return "--case", case, "--plugin", tmp_path / "support.py"


def test_run_at_the_reported_lever_gives_the_reported_result(options, tmp_path):
    standard = ("--standard", "lole_hours=3", "--out", tmp_path / "out")
    ran = cli("rank", "my.own", "sr", *options, *standard, "--json")
    assert ran.code == 0, ran.err
    designs = ran.json["designs"]
    assert ran.json["standard"] == {"lole_hours": 3}
    assert designs["my.own"]["lever"]["key"] == 'designs."my.own".rate'
    for name in ("my.own", "sr"):
        assert designs[name]["meets_standard"]
        setting = "{key}={value}".format(**designs[name]["lever"])
        again = cli("run", name, *options, "--set", setting, "--json").json["designs"][name]
        assert again == {key: designs[name][key] for key in again}
    assert ran.json["benchmark"]["system_cost"] == pytest.approx(40_000)

    saved = mdt.load_result(tmp_path / "out")
    assert saved.to_dict() == ran.json
    assert max(map(len, repr(saved).splitlines())) <= 100
    assert "<table>" in saved._repr_html_()
    assert len(pd.read_csv(tmp_path / "out" / "levers.csv")) == len(saved.tried) > 0
    assert len(pd.read_csv(tmp_path / "out" / "pairs.csv")) == len(saved.pairs) > 0


def test_a_ranking_opens_its_report_and_fills_its_workbook(options, tmp_path):
    page, book = tmp_path / "memo.html", tmp_path / "memo.xlsx"
    arguments = ("--standard", "lole_hours=3", "--report", page, "--out", book, "--json")
    ran = cli("rank", "support", "sr", "cm", *options, "--set=designs.cm.net_cone=0", *arguments)
    [pair] = ran.json["pairs"]
    shown = page.read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    order = ["Strategic reserve (sr) tie", "cm misses the standard.", "<figure", ">misses<"]
    order += [">Caveats</h2>", "Each lever&#39;s curve", "support against sr", "competition too"]
    places = [shown.index(words) for words in order]
    assert places == sorted(places)
    assert shown.count("shortages may be missing") == 1
    [row] = pd.read_excel(book, "Pairs", engine="openpyxl").values.tolist()
    assert row[:4] == [*pair["designs"], "tie", pytest.approx(pair["difference"])]


def test_a_lever_that_works_only_in_a_window_is_tuned_into_it():
    class Window(mdt.Design):
        name = "window"
        dial: float = mdt.setting(0.0, "It pays for 10 MW from 20 to 30, and 20 MW from 70 to 80.")

        def payments(self, outcome):
            new = outcome.by_role("independent") * outcome.capacity
            wanted = 10 * (20 <= self.dial <= 30) + 20 * (70 <= self.dial <= 80)
            rate = 3000 * (outcome.total(new) <= wanted)
            yield mdt.Payment("support", mdt.CONSUMERS, mdt.OWNERS, rate * new)

        @mdt.hookimpl
        def lever(self, case):
            return mdt.Lever("designs.window.dial", 25, 125)

    ranking = rank(shortage(conduct="competitive"), [Window()])
    costs = ranking.tried.set_index("value")["system_cost"]
    assert list(costs[[0, 25, 125]]) == pytest.approx([1_100_000, 570_000, 1_100_000])
    assert 70 <= ranking.to_dict()["designs"]["window"]["lever"]["value"] <= 80
    assert ranking["window"].metrics["system_cost"] == 40_000


@pytest.mark.parametrize("form", ["variant", "names", "objects"])
def test_a_combination_is_tuned_by_its_first_lever(form):
    tables = {"both": {"extends": ["cm", "ordc"]}, "cm": {"lole_hours": 50, "net_cone": 3000}}
    case = shortage(overrides={"designs": tables}, conduct="competitive")
    objects = (CapacityMarket(**tables["cm"]), ReserveDemandCurve())
    parts = {"names": ("cm", "ordc"), "objects": objects}
    design = mdt.combine(*parts[form], name="both") if form in parts else "both"
    entry = rank(case, [design], standard={"lole_hours": 3}).to_dict()["designs"]["both"]
    assert entry["own_value"] == mdt.solve(case, "cm").to_dict()["settings"]["requirement"]
    assert entry["meets_standard"]
    assert entry["lever"]["key"] == "designs.cm.requirement"
    again = mdt.solve(case.with_overrides(dict([entry["lever"].values()])), "both")
    assert again.metrics == entry["metrics"]


def test_designs_and_values_of_a_lever_clear_one_market(monkeypatch):
    opened = []

    def counted(system, like):
        opened.append(system)
        return Market(system, like)

    monkeypatch.setattr(markets, "Market", counted)
    assert len(rank(shortage(), ["cm", "ro"]).tried) > 10
    assert len(opened) == 1


def test_the_table_fits_100_columns_however_large_its_figures():
    name = "a variant with a long name"
    large = {"strips.all.value": 5e9, "designs": {name: {"extends": "cm"}}}
    text = repr(rank(shortage(overrides=large), [name, Nothing()]))
    assert max(map(len, text.splitlines())) <= 100
    assert sum(line.startswith("---") for line in text.splitlines()) == 1
    assert "rofit above" in text


def test_misses_are_listed_apart_with_their_reasons():
    # At any cap, a third step of 7 MW would end the shortage and earn nothing.
    case = shortage(overrides={"agents.new.step": 7, "agents.new.max_capacity": 21})
    ranking = rank(case, ["eom", Nothing()], standard={"unserved_pct": 0.002})
    eom, nothing = ranking.to_dict()["designs"].values()
    assert ranking.answer.startswith("No design meets the standard of 0.002% of demand unserved.")
    assert "5% for eom and 16.7% for nothing" in ranking.answer
    assert eom["lever"] == {"key": "market.price_cap", "value": 100}
    assert eom["nearest_miss"]["unserved_pct"] == pytest.approx(100 * 6 / 120)
    assert (eom["ranges"], len(ranking.pairs)) == (None, 0)
    assert "misses under competition too" in eom["miss_reason"]
    assert "no lever" in nothing["miss_reason"]


def test_the_csv_has_a_row_for_each_design(options):
    ran = cli("rank", "eom", *options, "--standard", "unserved_pct=10", "--format", "csv")
    [row] = pd.read_csv(io.StringIO(ran.out)).to_dict("records")
    assert (row["lever"], row["meets_standard"], row["case"]) == ("market.price_cap", True, "Short")
    assert row["system_cost"] == row["competitive_system_cost"] == 40_000


def test_a_design_object_is_tuned_and_left_as_it_was():
    exec(PLUGIN, cell := {})
    design = cell["Support"](rate=5.0)
    ranking = rank(shortage(conduct="competitive"), [design])
    entry = ranking.to_dict()["designs"]["support"]
    assert entry["settings"] == {"rate": entry["lever"]["value"]}
    assert (entry["metrics"]["system_cost"], design.rate) == (40_000, 5)


@pytest.mark.parametrize(
    ("lever", "words"),
    [
        (("market.price_cap", 1, 2), "Return mdt.Lever"),
        (mdt.Lever("market.price_cap", 9, 2), "in order"),
        (mdt.Lever("market.price_cap", 9, float("inf")), "finite"),
        (mdt.Lever("market.price_cpa", 1, 2), "Did you mean 'price_cap'"),
        (mdt.Lever("designs.faulty.rate", 1, 2), "unknown key"),
    ],
)
def test_a_faulty_lever_is_the_plugins_error(lever, words):
    class Faulty(mdt.Design):
        name = "faulty"

        @mdt.hookimpl
        def lever(self, case):
            return lever

    with pytest.raises(mdt.PluginError, match=f"lever of 'faulty'.*{words}"):
        rank(shortage(), [Faulty()])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--standard lole=3", "lole_hours=3"),
        ("--standard lole_hours=-1", "negative"),
        ("--standard lole_hours=nan", "from 0 to"),
        ("--standard unserved_pct=0.002%", "Give a number"),
        ("--standard 3", "KEY=VALUE"),
        ("--standard lole_hours=3 --standard unserved_pct=1", "more than once"),
        ("--set market.price_cap=500", "lever of eom"),
        ("--set designs.sr={lole_hours=4}", "lever of sr"),
        ("sr", "named twice"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, arguments, words):
    ran = cli("rank", "eom", "sr", *arguments.split(), *options)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
