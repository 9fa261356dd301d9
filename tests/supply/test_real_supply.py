"""Dams, losses, neighbours, dates and outages by interval, on cases solved by hand."""

import datetime

import numpy as np
import pandas as pd
import pytest

import mdt
from economics.checks import check_accounts
from mdt.market.market import Market
from mdt.model.case import dated_case
from mdt.testing import check_design, tiny_case
from mdt.traces.outages import history

both_ways = pytest.mark.parametrize("clearing", ["auto", "lp"])
HYDRO = {"kind": "storage", "duration": 100, "efficiency": 0.8, "charging": 0}


def hours_of(**columns):
    """A few hours, each of which stands for 1,000."""
    count = max(np.size(values) for values in columns.values())
    time = pd.date_range("2030-06-30 22:00", periods=count, freq="h")
    return pd.DataFrame({"scenario": "y", "time": time, "hours": 1000, **columns})


def case_of(traces, clearing="auto", **tables):
    """100 MW of coal at 20 and 50 MW of gas at 80, in the zone `north` if there are two."""
    zone = {"zone": "north"} if "demand" in tables and "north" in traces else {}
    plants = {
        n: {"technology": n, "capacity": mw, **zone} for n, mw in (("coal", 100), ("gas", 50))
    }
    kinds = {"coal": {"variable_cost": 20}, "gas": {"variable_cost": 80}, "hydro": HYDRO}
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": kinds | tables.pop("technologies", {}),
        "plants": plants | tables.pop("plants", {}),
        "solver": {"clearing": clearing},
    }
    return mdt.load_case(config | tables, traces=traces)


def run(case, design="eom"):
    result = mdt.solve(case, design, intervals=True)
    check_accounts(result)
    return result, result.dataset


def dam(**keys):
    return {"dam": {"technology": "hydro", "capacity": 40, **keys}}


@both_ways
def test_a_dam_spends_its_water_on_the_dearest_hours(clearing):
    # 60 MWh of water: 30 prevent the shortage, and the rest replace gas, which sets its value.
    result, data = run(
        case_of(hours_of(demand=[60, 180, 140, 60]), clearing, plants=dam(inflow=15))
    )
    assert data.interval_price.values[0] == pytest.approx([20, 80, 80, 20])
    assert result.metrics["unserved_mwh"] == 0
    assert result.metrics["system_cost"] == pytest.approx(1000 * (320 * 20 + 60 * 80))
    assert data.resource_output_mwh.sel(resource="dam (existing)") == pytest.approx(60_000)


@both_ways
def test_a_small_reservoir_spills_only_when_it_is_full(clearing):
    traces = hours_of(demand=[0, 0, 140, 140], river=[30, 30, 0, 0])
    _, data = run(case_of(traces, clearing, plants=dam(inflow="river", duration=1, capacity=40)))
    own = data.interval_quantity.to_pandas().T.filter(like="dam")
    assert own["dam (existing): inflow_mw"].tolist() == pytest.approx([30, 10, 0, 0])
    assert own["dam (existing): level_mwh"].tolist()[:2] == pytest.approx([30, 40])
    assert own["dam (existing): discharge_mw"].sum() == pytest.approx(40)


@both_ways
def test_a_pumped_scheme_charges_at_its_own_share_and_efficiency(clearing):
    plants = dam(charging=0.25, efficiency=0.5, inflow=1)
    _, data = run(case_of(hours_of(demand=[50, 140]), clearing, plants=plants))
    assert data.interval_output_mw.sel(resource="dam (existing)").values == pytest.approx([-10, 7])


def test_an_outage_stops_the_turbines_and_not_the_inflow():
    traces = hours_of(demand=[140, 140], works=[0, 1])
    _, data = run(case_of(traces, plants=dam(inflow=15, availability="works")))
    assert data.interval_output_mw.sel(resource="dam (existing)").values == pytest.approx([0, 30])


def test_sampled_days_get_the_mean_inflow():
    traces = hours_of(demand=np.full(48 + 2, 140), river=np.r_[np.zeros(26), np.full(24, 25)])
    result, data = run(case_of(traces, plants=dam(inflow="river")).with_overrides(SAMPLED))
    assert data.interval_output_mw.sel(resource="dam (existing)").mean() == pytest.approx(12)
    assert any("no water moves between days" in note for note in result.notes)


SAMPLED = {"traces.representative_days": 1, "traces.partial_years": "scale"}


@pytest.mark.parametrize(("inflow", "firm"), [(0, 0), (5, 20), (30, 40)])
def test_a_dams_firm_credit_counts_its_inflow(inflow, firm):
    case = case_of(hours_of(demand=[60, 180, 60, 60]), plants=dam(inflow=inflow))
    assert run(case, "cm")[0].to_dict()["design_metrics"]["firm_mw"] == pytest.approx(150 + firm)


def two_zones(traces, clearing="auto", **line):
    lines = {"tie": {"from": "north", "to": "south", "capacity": 50, **line}}
    return case_of(
        traces, clearing, demand={"trace": {z: z for z in ("north", "south")}}, lines=lines
    )


@both_ways
def test_a_line_loses_a_share_of_what_is_sent_up_to_its_limit(clearing):
    result, data = run(two_zones(hours_of(north=10, south=[20, 60]), clearing, loss=0.2))
    assert data.interval_price.values == pytest.approx(np.array([[20, 20], [25, 1000]]))
    assert result.metrics["unserved_mwh"] == pytest.approx(20_000)
    assert result.metrics["congestion_rent"] == pytest.approx(1000 * (40 * 1000 - 50 * 20))


@both_ways
@pytest.mark.parametrize("capacity", [50, np.inf])
def test_a_line_that_is_out_carries_nothing(clearing, capacity):
    traces = hours_of(north=10, south=[20, 20, 20], up=[1, 0, 1])
    result, _ = run(two_zones(traces, clearing, availability="up", capacity=capacity))
    assert result.metrics["unserved_mwh"] == pytest.approx(20_000)


def test_a_lines_drawn_outages_come_at_their_rate():
    case = two_zones(hours_of(north=10, south=np.full(200, 20)), outage_rate=0.3, repair_hours=2)
    result, _ = run(case.with_overrides({"outages.draws": 20}))
    assert result.metrics["lole_hours"] == pytest.approx(0.3 * 200_000, rel=0.1)


ABROAD = hours_of(demand=[50, 50, 120, 175, 175], abroad=[-5, 50, 50, 50, 4000])
NEIGHBOUR = {"west": {"price": "abroad", "capacity": [30, 20]}}


@both_ways
def test_a_neighbour_buys_when_it_is_dear_and_sells_when_it_is_cheap(clearing):
    result, data = run(case_of(ABROAD, clearing, neighbours=NEIGHBOUR))
    assert data.interval_price.values[0] == pytest.approx([20, 20, 50, 80, 1000])
    metrics = result.metrics
    assert metrics["imports_mwh"] == pytest.approx(1000 * (30 + 20 + 30 + 25))
    assert (metrics["exports_mwh"], metrics["unserved_mwh"]) == pytest.approx((20_000, 0))
    assert metrics["demand_mwh"] == 570_000
    fuel, trade = 20 * (20 + 70 + 300) + 80 * (45 + 50), 50 * (20 + 30 - 20) + 4000 * 25
    assert metrics["system_cost"] == pytest.approx(1000 * (fuel + trade))
    rent = 30 * 20 + 20 * 30 + 30 * 30 - 25 * 3000
    assert metrics["congestion_rent"] == pytest.approx(1000 * rent)
    assert sum("in 1 of 5 intervals" in note for note in result.notes) == 2


def test_imports_run_before_a_reserve_and_count_unpaid_toward_a_requirement():
    technologies = {"gas": {"variable_cost": 80, "fixed_cost": 1000}}
    case = case_of(
        ABROAD.assign(demand=[50, 50, 50, 50, 190]), neighbours=NEIGHBOUR, technologies=technologies
    )
    assert run(case, "sr")[0].metrics["contracted_capacity_mw"] == pytest.approx(10)
    settings = {"designs.cm": {"requirement": 180, "net_cone": 7}}
    found = run(case.with_overrides(settings), "cm")[0].to_dict()
    assert found["design_metrics"]["firm_mw"] == found["metrics"]["firm_capacity_mw"] == 180
    paid = found["consumer_cost_by_item"]["capacity"]
    assert paid == pytest.approx(150 * 7)
    assert run(case, "ro")[0].to_dict()["settings"]["strike"] == 80 + 0.1 * 920


@pytest.mark.parametrize(("price", "merges"), [(45, True), ("gas", False)])
def test_a_neighbour_alone_needs_neither_the_network_nor_the_lp(price, merges, monkeypatch):
    case = tiny_case({"neighbours.west": {"price": price, "capacity": [15, 10]}})
    check_design("ordc", case)
    monkeypatch.setattr(Market, "linear", None)
    monkeypatch.setattr(Market, "network", None)
    if merges:
        monkeypatch.setattr(Market, "stack", None)
    assert mdt.solve(case, "ordc").status == "equilibrium"


EVERYTHING = {
    "technologies.hydro": HYDRO,
    "plants.dam": {"technology": "hydro", "zone": "north", "capacity": 20, "inflow": 6},
    "lines.link.loss": 0.05,
    "neighbours.west": {"zone": "south", "price": "gas", "capacity": [10, 15]},
    "technologies.peak.outage_rate": "wind",
    "agents.*.count": 1,
    "agents.*.step": 30,
}


@pytest.mark.parametrize("design", ["eom", "eim", "cm", "ro", "sr", "ordc", "hedge", "planner"])
def test_every_design_is_certified_with_all_of_it(design):
    case = tiny_case(EVERYTHING, storage=True, zones=True)
    assert run(case, design)[0].solved
    mdt.testing.check_accounts(design, case)
    mdt.testing.check_best_responses(design, case)


DATED = {
    "old": {
        "technology": "coal",
        "capacity": 1,
        "closes": datetime.date(2030, 7, 1),
        "fixed_cost": 9,
    },
    "new": {"technology": "coal", "capacity": 2, "opens": "2030-07-01", "retire": True},
    "later": {"technology": "coal", "capacity": 4, "opens": 2031},
}


@pytest.mark.parametrize(
    ("year", "running"),
    [(2029, {"old"}), (2030, {"new"}), (2031, {"new", "later"}), (None, set(DATED))],
)
def test_the_year_picks_the_plants_that_run_on_the_first_of_july(year, running):
    case = case_of(hours_of(demand=[120, 120]), plants=DATED, year=2000).with_overrides(
        {"year": year}
    )
    assert set(case.plants) - {"coal", "gas"} == running
    assert set(case.to_dict()["plants"]) >= set(DATED)
    result, _ = run(case)
    assert set(result.to_dict()["agents"]) == running & {"new"}
    assert any("no `year`" in note for note in result.notes) == (year is None)


def test_in_history_each_intervals_own_date_decides():
    case = dated_case(case_of(hours_of(demand=[120] * 4), plants=DATED, year=2040))
    output = run(case)[1].interval_output_mw.sel(resource="gas (existing)")
    assert output.values == pytest.approx([19, 19, 18, 18])


def test_each_scenario_is_scaled_to_one_level_of_demand():
    years = pd.concat([hours_of(north=[10, 30], south=20), hours_of(north=[20, 20], south=60)])
    case = two_zones(years.assign(scenario=["a", "a", "b", "b"]))
    whole = case.with_overrides({"demand.energy": 160_000})
    assert whole.demand.tolist() == [[20, 60, 20, 20], [40, 40, 60, 60]]
    one = case.with_overrides({"demand.energy": {"south": 20_000}, "outages.draws": 2})
    assert run(one)[1].zone_demand_mwh.values == pytest.approx([40_000, 20_000])


def test_a_technologys_own_cost_of_capital_and_a_plants_own_investment_cost():
    cheap = {"technologies.peak.wacc": 0.0, "plants.base.investment_cost": 1e6}
    case, plain = tiny_case(cheap), tiny_case()
    peak = case.technologies["peak"]
    assert case.annuity("peak") == peak.investment_cost / peak.lifetime
    assert next(iter(case.agents["peak"].build("peak", case))).required_mean == 0
    still = {"agents.*.count": 0}
    costs = [
        mdt.solve(c.with_overrides(still), "eom").metrics["system_cost"] for c in (case, plain)
    ]
    each_mw = plain.annuity("base") * (1e6 / plain.technologies["base"].investment_cost - 1)
    assert costs[0] - costs[1] == pytest.approx(each_mw * plain.plant_capacity("base"))


@both_ways
def test_a_rate_by_interval_lowers_availability_in_that_interval(clearing):
    traces = hours_of(demand=140, heat=[0, 0.3])
    technologies = {"coal": {"variable_cost": 20, "outage_rate": "heat"}}
    result, _ = run(case_of(traces, clearing, technologies=technologies))
    assert result.metrics["unserved_mwh"] == pytest.approx(20_000)


def test_the_chance_of_being_out_is_each_intervals_own_rate():
    rate = np.array([0.1, 0.1, 0.6, 0.6, 0.02, 0, 0.3, 1, 0.9, 0.2])
    traces = case_of(hours_of(demand=np.ones(10))).traces
    out = 1 - history(traces, 200, 0, "plant", 100, rate, 24).by_interval().reshape(200, 10)
    assert out.mean(axis=0) == pytest.approx(rate, abs=0.015)
    single = 1 - history(traces, 4000, 0, "plant", 1, rate, 24).by_interval().reshape(-1, 10)
    assert single[single[:, 2] == 1, 3].mean() == pytest.approx(1 - 1 / 24, abs=0.015)
    constant, number = (history(traces, 50, 0, "p", 3, r, 4) for r in (np.full(10, 0.2), 0.2))
    assert (constant.by_interval() == number.by_interval()).all()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"plants.base.inflow": 5}, r"plants.base.inflow.*no store"),
        ({"plants.dam.inflow": "rain"}, r"plants.dam.inflow.*no column 'rain'"),
        ({"technologies.hydro.inflow": 5}, r"technologies.hydro.inflow.*each plant"),
        ({"lines.link.loss": 1}, r"lines.link.loss.*below 1"),
        ({"lines.link.outage_rate": "storms"}, r"lines.link.outage_rate.*no column 'storms'"),
        ({"neighbours.west.price": "far"}, r"neighbours.west.price.*no column 'far'"),
        ({"neighbours.west.price": {"x": 1}}, r"neighbours.west.price.*no such scenario"),
        ({"neighbours.west.zone": None}, r"neighbours.west.zone.*missing"),
        ({"plants.dam.opens": 2030, "plants.dam.closes": 2020}, r"plants.dam.*Make it open first"),
        ({"plants.dam.opens": "1/7/2030"}, r"plants.dam.opens.*2028-07-01"),
        ({"demand.energy": {"east": 1}}, r"demand.energy.east.*unknown zone"),
    ],
)
def test_bad_input_names_its_key(overrides, words):
    with pytest.raises(mdt.InputError, match=words):
        tiny_case(EVERYTHING, zones=True).with_overrides(overrides)
