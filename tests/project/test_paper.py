"""The example that reruns the paper's study."""

import runpy

import mdt
from support import ROOT, SHARED, needs_shared, tiny_config, write_case

SCRIPT = runpy.run_path(str(ROOT / "examples" / "paper" / "reproduce.py"))
MEASURED = SHARED / "cases" / "south-australia-measured.toml"


def rows(markdown):
    lines = [line.strip("| ").split(" | ") for line in markdown.splitlines() if "|" in line]
    return {line[0]: line[1:] for line in lines}


def table_one(source):
    case = SCRIPT["as_in_the_paper"](mdt.load_case(source))
    return rows(SCRIPT["beside_the_paper"](case, mdt.compare(case, ["eom", "eim"])))


def assert_documented(found, columns):
    """The docs' Table I has the paper, synthetic and measured, for eom and then for eim."""
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    documented = rows(page.split("## Table I")[1].split("\n## ")[0])
    for label in SCRIPT["PAPER"]:
        assert [documented[label][column] for column in columns] == found[label], label


def test_one_command_writes_the_tables_and_the_report(tmp_path, capsys):
    case, out = write_case(tmp_path / "case"), tmp_path / "out"
    options = ["--shares=0", "--counts=3", "--workers=1", f"--case={case}", f"--out={out}"]
    assert SCRIPT["main"](options) == 0
    printed = capsys.readouterr().out
    assert printed.strip() in (out / "tables.md").read_text(encoding="utf-8")
    found = rows(printed)
    # Table I is solved apart from the sweep, and is one row of each sensitivity.
    _, eom, _, eim = found["Total capacity (MW)"]
    assert found["40%"] == found["6"] != found["0%"]
    assert (found["6"][0], found["6"][4]) == (eom, eim)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Results at plants.wind.energy_share = 0.4, agents.*.count = 3" in page


def test_it_spares_a_users_tables_and_refuses_a_case_with_no_wind(tmp_path, capsys):
    (tmp_path / "tables.md").write_text("mine")
    assert SCRIPT["main"](["--out", str(tmp_path)]) == 2
    assert (tmp_path / "tables.md").read_text() == "mine"
    calm = write_case(tmp_path / "case", tiny_config() | {"plants": {}})
    assert SCRIPT["main"](["--out", str(tmp_path / "out"), "--case", str(calm)]) == 2
    assert "which is the wind plant" in capsys.readouterr().err


def test_the_docs_give_what_the_synthetic_case_gives():
    assert_documented(table_one("south-australia"), (0, 1, 3, 4))


@needs_shared
def test_the_measured_years_against_the_papers_table():
    found = table_one(MEASURED)
    assert found["Status"][-1] == "equilibrium"
    assert found["Total capacity (MW)"] == ["2,100", "1,925", "2,571", "2,606"]
    assert found["Independent (MW)"] == ["2,100", "1,925", "0", "675"]
    assert found["Value of lost load, mean (m)"] == ["161.4", "398.0", "2.2", "6.5"]
    assert found["Energy (m)"] == ["913.6", "1,166.4", "662.3", "595.4"]
    assert found["Insurer's profit, mean (m)"] == ["–", "–", "14.7", "33.5"]
    assert_documented(found, (0, 2, 3, 5))
