"""The commands, as a user meets them."""

import csv
import io
import subprocess
import sys
import time

import pytest

import mdt
from mdt_cli.output import working
from support import SHARED, cli, needs_shared, tiny_config, tiny_traces, write_case

FORMATS = ["table", "json", "csv", "markdown"]


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "study")


def rows(text):
    return list(csv.reader(io.StringIO(text)))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("compare eom sr --case CASE", "equilibrium"),
        ("run cm --case CASE", "peak-2"),
        ("equilibria eom --case CASE", "peak"),
        ("check CASE", "wind"),
        ("list", "market-design-toolkit"),
        ("describe ro", "strike"),
        ("describe storage", "efficiency"),
        ("describe solver", "max_rounds"),
    ],
)
def test_every_command_prints_every_format(case, command, expected, form):
    ran = cli(*(case if word == "CASE" else word for word in command.split()), "--format", form)
    assert ran.code == 0
    assert expected in ran.out
    if form == "json":
        assert ran.json["format"] == 1
    elif form == "csv":
        assert len({len(row) for row in rows(ran.out)}) == 1
    elif form == "markdown":
        assert "| --- |" in ran.out
    else:
        assert max(map(len, ran.out.splitlines())) <= 80


def test_the_json_has_the_names_that_scripts_rely_on(case):
    document = cli("compare", "eom", "eim", "--case", case, "--format", "json").json
    found = document["designs"]["eim"]
    assert (document["case"], found["status"]) == ("Tiny", "equilibrium")
    assert set(found["strips"]["high"]) == {
        *("unserved_pct", "unserved_pct_p95", "insured", "regret"),
        *("bill", "lost_load_cost", "total_cost", "demand_response_cost"),
    }
    assert list(found["agents"]) == ["base-1", "base-2", "peak-1", "peak-2", "insurer"]
    for agent in found["agents"].values():
        assert {"capacity_mw", "profit_mean", "profit_cvar", "regret", "settled"} <= set(agent)
    assert set(found["metrics"]) >= {
        *("independent_capacity_mw", "contracted_capacity_mw", "unserved_mwh", "unserved_pct"),
        *("lole_hours", "lost_load_cost", "lost_load_cost_p95", "price_mean", "hours_at_cap"),
        *("energy_cost", "consumer_cost", "system_cost"),
    }


def test_the_table_has_the_papers_rows_with_units(case):
    lines = [
        " ".join(line.split())
        for line in cli("compare", "eom", "eim", "--case", case).out.split("\n")
    ]
    for start in (
        *("Status", "Largest regret EUR", "Total capacity built MW", "Independent capacity MW"),
        *("Contracted capacity MW", "Loss of load (LOLE) h", "high, mean %", "low, P95 %"),
        *("Value of lost load, mean EUR m", "Value of lost load, P95 EUR m", "high no yes"),
        *("Insurer's profit, mean EUR m", "Insurer's profit, CVaR EUR m", "Mean price EUR/MWh"),
        *("Consumer cost EUR m", "energy EUR m", "premiums EUR m", "System cost EUR m"),
    ):
        assert any(line.startswith(start) for line in lines), start


def test_all_runs_every_design_and_variant_and_costs_them_over_the_planner(case):
    arguments = ("compare", "--all", "--case", case, "--set", "designs.lax.extends=sr")
    designs = cli(*arguments, "--format", "json").json["designs"]
    assert list(designs) == ["eom", "eim", "cm", "ro", "sr", "ordc", "hedge", "lax", "planner"]
    least = designs["planner"]["metrics"]["system_cost"]
    for found in designs.values():
        assert found["extra_cost"] == found["metrics"]["system_cost"] - least >= 0
    assert designs["cm"]["settings"]["requirement"] > 0
    table = cli(*arguments).out
    assert "extra over planner" in table
    assert "cm uses requirement = " in table
    assert max(map(len, table.splitlines())) <= 80
    # One table, with a row for each design.
    (rule,) = (n for n, line in enumerate(table.splitlines()) if line.startswith("---"))
    shown = [line.split() for line in table.splitlines()[rule + 1 :][: len(designs)]]
    assert [row[0] for row in shown] == list(designs)
    for row, found in zip(shown, designs.values(), strict=True):
        assert f"{found['metrics']['consumer_cost'] / 1e6:,.1f}" in row


def test_compare_ends_by_saying_that_it_is_untuned_and_names_an_idle_key(case):
    keys = ["designs.ro.strike=300", "designs.cm.net_cone=1", "designs.low.extends=cm"]
    arguments = ("compare", "low", "--case", case, *(f"--set={key}" for key in keys))
    table, document = cli(*arguments), cli(*arguments, "--json")
    for last in (table.out.splitlines()[-1], document.err.splitlines()[-1]):
        assert "untuned" in last
        assert "mdt rank" in last
    idle = [note for note in document.json["designs"]["low"]["notes"] if "is not run" in note]
    assert idle == ["designs.ro.strike has no effect, since the design 'ro' is not run."]
    assert idle[0] in table.err


@pytest.mark.parametrize(("count", "below"), [(2, False), (0, True)])
def test_a_cost_below_the_planners_is_explained(case, count, below):
    reserve = ['--set=designs.sr.technologies=["peak"]', f"--set=agents.*.count={count}"]
    ran = cli("compare", "sr", "planner", "--case", case, *reserve)
    assert ("A negative extra cost (sr)" in " ".join(ran.out.split())) == below


def test_equilibria_on_sampled_days_say_so_and_show_the_full_series(tmp_path):
    case = write_case(tmp_path, traces=tiny_traces(days=6))
    sample = ["--set=traces.representative_days=1", "--set=traces.sampling=ward"]
    listed = cli("equilibria", "eom", "--case", case, *sample, "--format=json").json
    assert "sampled days" in listed["message"]
    assert any("differ much" in note for note in listed["notes"])
    first = listed["equilibria"][0]
    start = {
        f"agents.{group}.initial_capacity": [first["agents"][f"{group}-{n}"] for n in (1, 2)]
        for group in ("base", "peak")
    }
    whole = mdt.solve(mdt.load_case(case, start | {"solver.max_rounds": 0}), "eom")
    assert first["full_series_metrics"] == pytest.approx(whole.metrics)
    assert "ON THE FULL SERIES" in cli("equilibria", "eom", "--case", case, *sample).out


def test_csv_and_the_dataframe_hold_the_unscaled_figures(case):
    table = {
        row[0]: row for row in rows(cli("compare", "eom", "--case", case, "--format", "csv").out)
    }
    frame = mdt.compare(mdt.load_case(case), ["eom"]).to_dataframe()
    assert table["system_cost"][1:] == ["EUR", str(frame.loc["system_cost", "eom"])]
    assert frame.loc["status", "eom"] == "equilibrium"


def test_an_unsettled_design_is_printed_and_exits_3(case):
    ran = cli("run", "eom", "--case", case, "--set", "solver.max_rounds=0", "--format", "json")
    assert (ran.code, ran.json["designs"]["eom"]["status"]) == (3, "round_limit")
    assert "Not an equilibrium" in ran.err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("compare eom eimm --case CASE", "Did you mean 'eim'"),
        ("compare eom eom --case CASE", "named twice"),
        ("compare --case CASE", "--all"),
        ("run eom --case missing.toml", "missing.toml: no such file"),
        ("run eom --case south-australa", "Did you mean 'south-australia'"),
        ("run eom --case CASE --set market.price_cap", "KEY=VALUE"),
        ("run eom --case CASE --set traces.files=gone.csv", "gone.csv"),
        ("run eom --case CASE --intervals", "--out"),
        ("run eom --case CASE --intervals --out memo.xlsx", "--out DIR"),
        ("run eom --case CASE --json --format csv", "only one"),
        ("equilibria planner --case CASE", "no game"),
        ("describe eimm", "Did you mean 'eim'"),
    ],
)
def test_bad_input_exits_2_with_a_remedy_and_no_result(case, command, words):
    ran = cli(*(case if word == "CASE" else word for word in command.split()))
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_names_from_a_case_stay_text(tmp_path):
    config, name = tiny_config(), "=cmd|<b>*x*"
    config["name"] = name
    config["strips"][name] = config["strips"].pop("low")
    config["designs"] = {"@sum": {"extends": "eom"}}
    case = write_case(tmp_path, config)
    cells = [
        c for row in rows(cli("run", "@sum", "--case", case, "--format", "csv").out) for c in row
    ]
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert r"=cmd\|\<b\>\*x\*" in cli("run", "eom", "--case", case, "--format", "markdown").out
    assert "<b>" not in mdt.compare(mdt.load_case(case), ["eom"])._repr_html_()


@pytest.mark.parametrize(("capacity", "noted"), [(0, False), (100, True)])
def test_firm_capacity_well_above_the_peak_is_noted(tmp_path, capacity, noted):
    start = [f"--set=agents.peak.initial_capacity=[{capacity}, 100]", "--set=solver.max_rounds=0"]
    ran = cli("run", "eom", "--case", write_case(tmp_path), *start)
    assert ("well above the peak demand" in ran.err) == noted


def test_notes_go_to_stderr(tmp_path):
    traces = tiny_traces()
    traces.loc[:1, "demand"] = -5
    ran = cli("run", "eom", "--case", write_case(tmp_path, traces=traces), "--format", "json")
    assert "below zero in 2 of 144 intervals" in ran.err
    assert "single scenario" in ran.err
    assert ran.json["designs"]["eom"]["notes"]


def test_long_work_shows_progress_on_stderr(capsys):
    with working() as progress:
        progress("round 7")
        for _ in range(600):
            time.sleep(0.05)
            if (shown := capsys.readouterr()).err:
                break
    assert "round 7" in shown.err
    assert not shown.out


def test_init_copies_a_bundled_case_and_never_overwrites(tmp_path):
    assert cli("init", tmp_path, "--from", "two-zones").code == 0
    copy, bundled = mdt.load_case(tmp_path / "case.toml"), mdt.load_case("two-zones")
    assert (copy.to_dict(), copy.traces.digest) == (bundled.to_dict(), bundled.traces.digest)
    assert "synthetic" in copy.name
    (tmp_path / "case.toml").write_text("mine")
    assert cli("init", tmp_path).code == 2
    assert (tmp_path / "case.toml").read_text() == "mine"


@pytest.mark.parametrize("size", [0.05, 500])
def test_init_writes_a_case_that_fits_the_users_files(tmp_path, size):
    traces = tiny_traces(scenarios=1, days=365).drop(columns=["scenario", "hours"])
    traces["Load [MW]"] = traces.pop("demand") * size
    traces[["time", "Load [MW]"]].to_csv(tmp_path / "load.csv", index=False)
    traces[["time", "wind"]].to_csv(tmp_path / "wind [x].csv", index=False, sep=";")
    files = (tmp_path / "load.csv", tmp_path / "wind [x].csv")
    assert cli("init", tmp_path / "new", "--traces", *files).code == 0
    case = mdt.load_case(tmp_path / "new" / "case.toml")
    assert case.peak_demand == pytest.approx(traces["Load [MW]"].max())
    assert 80 < case.peak_demand / case.agents["ocgt"].step < 200
    assert list(case.plants) == ["existing_ccgt", "existing_ocgt", "wind"]
    insured = mdt.solve(case, "eim")
    assert insured.solved
    assert insured.metrics["contracted_capacity_mw"] > 0


@needs_shared
@pytest.mark.parametrize(
    ("name", "intervals", "peak"),
    [("PRICE_AND_DEMAND_201901_SA1.csv", 1488, 2994.29), ("smard_load_2017.csv", 8760, 79_405.25)],
)
def test_init_and_check_on_a_raw_download(tmp_path, name, intervals, peak):
    assert cli("init", tmp_path, "--traces", SHARED / "data" / "raw" / name).code == 0
    found = cli("check", tmp_path / "case.toml", "--format", "json").json
    assert (found["intervals"], found["peak_demand_mw"]) == (intervals, peak)


@pytest.mark.parametrize(("command", "unwanted"), [("--help", "pandas"), ("list", "linopy")])
def test_light_commands_import_no_heavy_library(command, unwanted):
    arguments = [sys.executable, "-X", "importtime", "-m", "mdt_cli", command]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {unwanted, "linopy", "highspy"}
