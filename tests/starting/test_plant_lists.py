"""Lists of plants as people keep them give the right case, or a question, at the first try."""

import contextlib
import importlib.util
import os
import re
import shlex
import sys
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mdt
from mdt.reading.words.plants import kind_of
from mdt_cli.starting.plants.status import is_operating
from starting import lookalikes
from support import SHARED, cli, needs_shared, tiny_traces

HEADER = "name|technology|capacity"


def number(cell):
    with contextlib.suppress(ValueError):
        return float(cell)
    return cell or None


def write(folder, table, delimiter=";"):
    if isinstance(table, str):
        (folder / "plants.csv").write_text(table.replace("|", delimiter), encoding="utf-8")
        return folder / "plants.csv"
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in table.items():
        sheet = book.create_sheet(title)
        for line in text.split("\n"):
            sheet.append(list(map(number, line.split("|"))))
    book.save(folder / "plants.xlsx")
    return folder / "plants.xlsx"


def run(folder, table, *options, series=(), delimiter=";"):
    traces = tiny_traces(scenarios=1).assign(**dict(series))
    traces.to_csv(folder / "traces.csv", index=False)
    case = folder / f"case{len(list(folder.iterdir()))}"
    files = "--fleet", write(folder, table, delimiter), "--traces", folder / "traces.csv"
    return cli("init", case, *files, *options), case


def init(*arguments, **keys):
    ran, case = run(*arguments, **keys)
    assert ran.code == 0, ran.err
    return mdt.load_case(case), ran.err


def sizes(case):
    return {name: plant.capacity for name, plant in case.plants.items()}


def own(case, name):
    return case.technology_of(case.plant_resource(name))


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("EIA", {"Alder 1": "400 coal", "Alder 2": "150 gas", "Cedar 1": "100 storage"}),
        ("AEMO", {"Alder": "700 coal", "Birch": "200 gas", "Cedar": "30 storage"}),
        (
            "DUKES",
            {"Alder": "800 combined cycle", "Birch": "30 oil"}
            | {"Cedar (1)": "400 wind", "Cedar (2)": "40 wind"},
        ),
        (
            "BUNDESNETZAGENTUR",
            {"Erle": "1050.5 coal", "Ulme": "149.5 storage"}
            | {"Solare Strahlungsenergie": "800 solar"},
        ),
        ("POWERPLANTMATCHING", {"Alder": "380 storage", "Birch": "120 hydro", "Damson": "50 oil"}),
        ("WRI", {"Alder": "33 hydro", "Birch": "10 solar", "Cedar": "457 gas"}),
        ("RTS_GMLC", {"1_CT_1": "25 oil", "2_CC_1": "350 combined cycle", "3_PV_1": "100 solar"}),
        ("ERCOT", {"ALDER U1": "1200 nuclear", "BIRCH": "200 wind"}),
        (
            "NYISO",
            {"Alder 1": "400 oil", "Birch 2": "1300 nuclear"}
            | {"Cedar 1": "250 storage", "Damson": "20 hydro"},
        ),
    ],
)
def test_a_public_layout_gives_its_operating_plants(tmp_path, layout, expected):
    case, _ = init(tmp_path, getattr(lookalikes, layout))
    plants = case.plants.items()
    assert {n: f"{p.capacity:g} {kind_of(p.technology)}" for n, p in plants} == expected
    assert {(plant.emissions, plant.variable_cost) for _, plant in plants} == {(None, None)}


@pytest.mark.parametrize(
    ("title", "operating", "other"),
    [
        ("Status", "Operating", "Shut down"),
        ("Status", "", "(V) Under construction, more than 50 percent complete"),
        ("status", "1", "0"),
        ("État", "En service", "À l'arrêt"),
        ("Stage", "Existing", "Committed"),
        ("Retired", "no", "yes"),
        ("Availability", "Available", "Mothballed"),
        ("Closure date", "2190", "Closed"),
        ("Notes", "Uprate planned", "Closed in May 2019"),
    ],
)
def test_what_is_not_operating_is_left_out_and_counted(tmp_path, title, operating, other):
    case, said = init(tmp_path, f"{HEADER}|{title}\na|coal|400|{operating}\nb|gas|30|{other}")
    assert sizes(case) == {"a": 400}
    assert re.search(r"Left out of .*: 1 row of 30.0 MW .* See row 3", said)


@pytest.mark.parametrize(
    ("title", "operating", "other", "year"),
    [
        ("Retire", "2190", "2019", 2018),
        ("Closure date", "TBC", "Mar-19", 2018),
        ("Commissioned", "01-Jan-65", "31/12/2189", 2190),
    ],
)
def test_a_plant_of_another_year_is_kept_for_that_year(tmp_path, title, operating, other, year):
    case, said = init(tmp_path, f"{HEADER}|{title}\na|coal|400|{operating}\nb|gas|30|{other}")
    assert sizes(case) == {"a": 400}
    assert f"has year = {case.year}" in said
    assert "by date, but kept in the case: 1 plant of 30.0 MW (b)" in said
    assert "b" in case.with_overrides({"year": year}).plants


def test_a_planned_or_retired_plant_is_kept_only_where_a_date_agrees_with_its_status(tmp_path):
    table = f"""{HEADER}|Status|Online|Closure
a|gas|1|Operating|1990|
b|gas|2|Planned|2150|
undated|gas|4|Planned|TBC|
overdue|gas|4|Planned|2020|
unsized|gas|200-400|Planned|2150|
cancelled|gas|4|Cancelled|2150|
c|gas|8|Retired|1970|2010
still open|gas|4|Retired|1970|2150"""
    case, said = init(tmp_path, table)
    fleets = [list(case.with_overrides({"year": year}).plants) for year in (2000, case.year, 2160)]
    assert fleets == [["a", "c"], ["a"], ["a", "b"]]
    assert "4 rows of 12.0 MW (3 'Planned', 1 'Retired'). See row 4, 5, 6, 9." in said


def test_a_sheet_of_planned_plants_is_kept_for_its_dates(tmp_path):
    sheets = {"Operating": f"{HEADER}\na|gas|1", "Planned": f"{HEADER}|COD\nb|gas|2|2150\nc|gas|4|"}
    case, _ = init(tmp_path, sheets)
    assert (list(case.plants), list(case.with_overrides({"year": 2150}).plants)) == (
        ["a"],
        ["a", "b"],
    )


def test_owners_stores_and_dams_are_recognised(tmp_path):
    table = """\
Name|Type|MW|Operator|Owner|Storage (GWh)|Inflow (GWh/yr)|Efficiency (%)|Investment cost
a|Coal|90|Crew|Vale|||38|5
b|Battery|10|Crew|-|0.025||86|5
c|Hydro|20|Crew|Dale|6|43.8||5
d|Hydro|5|Crew|Dale||||5"""
    case, said = init(tmp_path, table)
    assert [plant.owner for plant in case.plants.values()] == ["Vale", None, "Dale", "Dale"]
    battery, dam = own(case, "b"), own(case, "c")
    assert (battery.duration, battery.efficiency) == (2.5, 0.86)
    assert (dam.duration, dam.inflow, dam.charging) == (300, pytest.approx(5), 0)
    assert (own(case, "d").coupled, case.plants["a"].investment_cost) == (False, None)
    assert "is not read as `investment_cost`" in said


@pytest.mark.parametrize(
    ("title", "cell", "why"),
    [
        ("Inflow (m3/s)", "40", "a flow of water"),
        ("Inflow (GWh)", "40", "not energy per year"),
        ("Efficiency", "0.4", "thermal"),
        ("Ownership", "50%", "holds no names"),
    ],
)
def test_a_column_that_only_looks_like_a_dams_or_an_owners_is_not_taken(tmp_path, title, cell, why):
    case, said = init(tmp_path, f"{HEADER}|{title}\na|hydro|400|{cell}")
    assert case.plants["a"].model_dump(exclude_defaults=True).keys() == {"technology", "capacity"}
    assert why in said


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("State", ("NSW", "VIC")),
        ("CHP status", ("Y", "N")),
        ("Build limit", ("2100", "2190")),
        ("Cooling", ("", "Closed cycle")),
        ("Earliest retirement", ("2015", "2190")),
    ],
)
def test_a_column_that_only_looks_like_a_status_or_a_date_drops_nothing(tmp_path, title, cells):
    case, _ = init(tmp_path, f"{HEADER}|{title}\na|coal|400|{cells[0]}\nb|gas|30|{cells[1]}")
    assert sizes(case) == {"a": 400, "b": 30}


@pytest.mark.parametrize(
    ("status", "operates"),
    [
        ("Operating, retirement planned", True),
        ("(SB) Standby/Backup: available for service but not normally used", True),
        ("Construction complete, but not yet in commercial operation", False),
        ("Decommissioned", False),
        ("Inactive", False),
        ("außer Betrieb", False),
        ("Existing and committed", None),
    ],
)
def test_the_words_of_a_status(status, operates):
    assert is_operating(status) is operates


def test_the_year_picks_the_plants_that_run_on_its_first_of_july(tmp_path):
    rows = "a|gas|1|07/01/2010|\nb|gas|2|07/13/2010|\nc|gas|4||2010-07-01\nd|gas|8|1990|2011"
    case, _ = init(tmp_path, f"{HEADER}|Online|Closure\n{rows}", "--set=year=2010")
    assert list(case.plants) == ["a", "d"]
    assert list(case.with_overrides({"year": 2011}).plants) == ["a", "b"]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Unit|Fuel|Net MW\na|coal|400", {}),
        ("Name|Type|Max_Cap_MW|Existing_Cap_MW|Min_Cap_MW\na|coal|900|400|0", {}),
        ("name|carrier|p_nom_max|p_nom\na|coal|900|400", {}),
        ("Name|Type|Capacity|Size (MW)\na|coal|0.8|400", {}),
        ("Name|Type|Capacity (MWth)|Capacity (MWe)\na|coal|1000|400", {}),
        ("Name|Type|Capacity\n||kW\na|coal|400000", {}),
        ("||kW||\nName|Type|Capacity|Fixed cost|Notes\na|coal|400000|9|", {"fixed_cost": 9}),
        ("Name|Type|Unit size (MW)|Units\na|coal|100|4", {"units": 4}),
        (f"{HEADER}|Units\na|coal|400|MW", {}),
        (f"{HEADER}|Emissions (tCO2/MMBtu)\na|coal|400|0.096", {}),
        (f"{HEADER}|CO2 emissions\na|coal|400|2400000", {}),
        (f"{HEADER}|Emissions (NOx)\na|coal|400|0.4", {}),
        (f"{HEADER}|Emissions (gCO2/kWh)\na|coal|400|900", {"emissions": 0.9}),
        (f"{HEADER}|Fixed cost (k$/MW)\na|coal|400|45", {"fixed_cost": 45_000}),
        (f"{HEADER}|Fixed cost $'000/MW\na|coal|400|45", {"fixed_cost": 45_000}),
        (f"{HEADER}|Fixed cost (M€/MW/a)\na|coal|400|0.045", {"fixed_cost": 45_000}),
        (f"{HEADER}|Fixed O&M $/kW-month\na|coal|400|4", {"fixed_cost": 48_000}),
        (f"{HEADER}|Marginal cost 2023 (p/kWh)\na|coal|400|4", {"variable_cost": 40}),
        (f"{HEADER}|Variable cost FY24\na|coal|400|31", {"variable_cost": 31}),
        (f"{HEADER}|Variable cost ($/GJ)|SRMC\na|coal|400|3|31", {"variable_cost": 31}),
        (f"{HEADER}|FOR\na|coal|400|8%", {"outage_rate": 0.08}),
        (f"{HEADER}|EFOR (%)\na|coal|400|8%", {"outage_rate": 0.08}),
    ],
)
def test_a_title_is_weighed_against_its_unit_its_values_and_its_neighbours(
    tmp_path, table, expected
):
    plant = init(tmp_path, table)[0].plants["a"].model_dump(exclude_defaults=True)
    assert plant == {"technology": "coal", "capacity": 400} | expected


@pytest.mark.parametrize(
    ("table", "words"),
    [
        *((f"{HEADER}\na|coal|{c}\nb|gas|3", f"'{c}' is not a") for c in ("2x250", "TBC", "500*")),
        (f"{HEADER}|Variable cost ($/GJ)\na|coal|400|4", "per unit of fuel"),
        (f"{HEADER}|SRMC $/MMBtu\na|coal|400|4", "per unit of fuel"),
        (f"{HEADER}|Fixed cost ($m/yr)\na|coal|400|4", "not per MW"),
        ("Name|Fuel|Capacity (MVA)\na|coal|400", "not electric power"),
        (f"{HEADER}|EFOR (%)\na|coal|400|0.08", "or 1 if the title is wrong"),
        (f"{HEADER}\na|coal|400\nb|coal|300\nTotal coal|coal|900", "row 4: it is called a total"),
        (f"{HEADER}|Status\na|coal|400|Retired", "no plant is left"),
        ("Unit 1|coal|400\nUnit 2|gas|300", "header seems to be missing"),
        ("Name|Fuel|MW\na|#REF!|400\nb|gas|3", "'#REF!' is a formula"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(tmp_path, table, words):
    ran, case = run(tmp_path, table)
    assert (ran.code, case.exists()) == (2, False)
    assert words in ran.err


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (f"{HEADER}|Status\na|coal|4|Operating\nb|gas|3|Reserve", [], {"a": 4}),
        (f"{HEADER}|Year\na|coal|4|2020\na|coal|5|2021", [], {"a": 4}),
        ({"2021": f"{HEADER}\na|coal|4", "2020": f"{HEADER}\na|coal|5"}, [], {"a": 4}),
        (f"{HEADER}|Availability\na|coal|4|0.9\nb|wind|3|0.97", [], {"a": 4, "b": 3}),
        (f"{HEADER}|Node\na|coal|4|n\nb|gas|3|x", ['--set=demand.trace={n="demand"}'], {"a": 4}),
    ],
)
def test_a_question_comes_with_a_setting_that_answers_it(tmp_path, table, options, expected):
    ran, _ = run(tmp_path, table, *options)
    assert ran.code == 2
    advice = shlex.split(re.search(r"--set '[^']*'", ran.err)[0])
    assert sizes(init(tmp_path, table, *options, *advice)[0]) == expected


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.sampled_from(["coal", "gas"]), st.integers(1, 900)), min_size=1),
    st.sampled_from(["Total {}", "{} subtotal", "Summe {}"]),
    st.booleans(),
)
def test_totals_add_nothing(tmp_path_factory, plants, label, on_top):
    rows = [f"p{at}|{fuel}|{mw}" for at, (fuel, mw) in enumerate(plants)]
    total = sum(mw for _, mw in plants)
    totals = [f"Total|All|{total}"]
    for fuel in sorted({fuel for fuel, _ in plants}):
        totals.append(f"{label.format(fuel)}|{fuel}|{sum(mw for f, mw in plants if f == fuel)}")
    table = "\n".join([HEADER, *(totals + rows if on_top else rows + totals)])
    assert sum(sizes(init(tmp_path_factory.mktemp("a"), table)[0]).values()) == total


def test_a_plant_may_be_called_total(tmp_path):
    case, _ = init(tmp_path, f"{HEADER}\na|gas|30\nTotal Energy|gas|30\nTotal wind|wind|50")
    assert sum(sizes(case).values()) == 110


def test_names_that_repeat_are_numbered_and_blank_capacities_counted(tmp_path):
    table = "Station|Fuel|MW|SRMC\na|coal|1|28\na|coal|2|33\na (1)|gas|4|61\nb|gas|-|74"
    case, said = init(tmp_path, table)
    assert sizes(case) == {"a (2)": 1, "a (3)": 2, "a (1)": 4}
    assert [own(case, name).variable_cost for name in ("a (2)", "a (3)")] == [28, 33]
    assert "by 'MW': 1 row (1 blank). See row 5." in said


def test_each_plant_follows_its_own_weather_and_each_store_has_its_own_hours(tmp_path):
    table = """\
Name|Type|Fuel|Zone|MW|Storage (MWh)
a|Horizontal axis|Wind|N|10|
b|Horizontal axis|Wind|S|20|
Hill farm|Horizontal axis|Wind|S|40|
c|Pressurised water reactor|Uranium|N|50|
d|Francis|Water|N|5|
e|Lithium|Battery|S|10|10
f|Lithium|Battery|S|10|25
g|Lithium|Battery|S|10|"""
    wind = tiny_traces(scenarios=1).wind
    names = ("wind_north", "wind_south", "hill_farm_cf", "hydro")
    series = {name: wind / (2 + at) for at, name in enumerate(names)}
    series |= {"load_north": 90 + wind, "load_south": 30 + wind}
    zones = '--set=demand.trace={N="load_north", S="load_south"}'
    case, said = init(tmp_path, table, zones, series=series)
    shares = [own(case, name).availability for name in ("a", "b", "Hill farm", "d", "c")]
    assert shares == [*names, 1]
    assert [own(case, name).duration for name in "efg"] == [1, 2.5, 4]

    lines = said.partition("Check the fleet")[2].splitlines()[1:]
    shown = {line[:12].strip(): line[12:].split() for line in lines}
    available = round(wind.mean() * (10 / 2 + 20 / 3 + 40 / 4))
    assert shown["Wind"] == ["10", "60", "70", str(available)]
    assert shown["All plants"][:3] == ["65", "90", "155"]
    assert shown["Peak demand"][:3] == ["91", "31", "122"]


def test_a_fleet_that_is_out_of_all_proportion_to_demand_draws_a_warning(tmp_path):
    for mw, warns in ((150, False), (150_000, True)):
        said = init(tmp_path, f"{HEADER}\na|coal|{mw}")[1]
        assert ("against a peak demand" in said) == warns


@needs_shared
def test_the_shared_checks(tmp_path, monkeypatch):
    path = SHARED / "faults" / "users_files.py"
    spec = importlib.util.spec_from_file_location("checks", path)
    checks = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(checks)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    in_a_process = checks.run

    def quickly(folder, *arguments, **encoding):
        if encoding:
            return in_a_process(folder, *arguments, **encoding)
        with contextlib.chdir(folder):
            ran = cli(*arguments)
        return ran.code, ran.out, ran.err

    checks.run = quickly
    of_pypsa = re.compile(r"transformer|set_to_zero|ramp_limit")
    names = [name for name in checks.CHECKS if not of_pypsa.search(name)]
    assert {name: checks.CHECKS[name](tmp_path / name) for name in names} == dict.fromkeys(names)
