"""Levers on real solves, the command, saving, and the helper processes."""

import io
import os
import time

import pandas as pd
import psutil
import pytest

import mdt
from mdt.ranking import crew, rank, work
from mdt.ranking.tuning import Effort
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


def test_a_helper_does_jobs_and_hands_back_those_that_fail(monkeypatch):
    class Shared:
        parent = os.getpid()

        def where(self, progress, fails):
            if fails and os.getpid() != self.parent:
                raise ZeroDivisionError
            return os.getpid()

    monkeypatch.setattr(crew, "PATIENCE_SECONDS", 0)
    with crew.Crew(Shared(), 1, lambda words: None) as team:
        first, deadline = team.submit("where", False), time.monotonic() + 120
        while not first.done and time.monotonic() < deadline:
            time.sleep(0.02)
        helper = team.answer(first)
        assert helper != os.getpid()
        second = team.submit("where", True)
        while psutil.pid_exists(helper) and time.monotonic() < deadline:
            time.sleep(0.02)
        assert team.answer(second) == os.getpid()
