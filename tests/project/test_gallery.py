"""The manual's eight mechanisms: each by hand, and under the checks for any design."""

import runpy

import pytest

import mdt
from economics.by_hand import agent, investor, prices, solve
from mdt.testing import check_design, tiny_case
from support import ROOT

FOLDER = ROOT / "examples" / "mechanisms"
TIMES = {"time": [f"2030-01-01 0{hour}:00" for hour in range(5)]}
FLAT = {"requirement": 100, "net_cone": 30_000, "curve": [[1, 1]]}


@pytest.fixture(autouse=True)
def _gallery():
    for file in FOLDER.glob("*.py"):
        if file.stem != "cm_with_ordc":
            mdt.load_plugin(file)


def bill(result, item):
    return result.to_dict()["consumer_cost_by_item"][item]


def test_under_a_production_credit_wind_offers_below_zero():
    wind = investor({"fixed_cost": 100_000, "availability": "wind"}, step=40, max_capacity=120)
    plants, columns = {"nuclear": (40, -5), "gas": (100, 50)}, {"wind": [1, 0.25]}
    settings = wind | {"designs__credit__technology": "new"}
    result = solve([60, 100], plants, "credit", [2000, 6760], columns=columns, **settings)
    assert (agent(result)["capacity_mw"], agent(result)["profit_mean"]) == (
        120,
        pytest.approx(3_210_000),
    )
    assert prices(result) == [-25, 50]
    assert result.metrics["system_cost"] == pytest.approx(20_788_000)


def test_a_cap_on_gas_puts_it_before_coal():
    plants = {"nuclear": (50, 10), "coal": (40, 70), "gas": (60, 100)}
    settings = {"technologies": ["gas"], "cap": 60}
    result = solve([80, 130], plants, "gas_cap", [6000, 2760], designs__gas_cap=settings)
    assert prices(result) == [60, 70]
    assert bill(result, "gas levy") == pytest.approx(13_824_000)
    assert result.metrics["system_cost"] == pytest.approx(42_804_000)


def test_a_revenue_cap_takes_its_share_of_the_excess():
    result = solve([30, 70], {"wind": (40, 0), "gas": (60, 280)}, "revenue_cap", [100, 10])
    assert bill(result, "revenue cap") == pytest.approx(-0.9 * (280 - 180) * 40 * 10)


def test_an_administered_price_starts_after_the_threshold_and_ends_with_the_window():
    settings = {"hours": 2, "threshold": 1500, "cap": 300}
    demand, plants = [120, 120, 120, 50, 120], {"gas": (100, 50)}
    result = solve(demand, plants, "administered", columns=TIMES, designs__administered=settings)
    # The sums before each hour are 0, 1,000, 2,000, 2,000 and 1,050.
    assert prices(result) == [1000, 1000, 300, 50, 1000]


def test_a_floor_counts_what_cm_has_paid():
    firm = investor({"variable_cost": 50, "fixed_cost": 45_000}, step=100)
    settings = firm | {"market__price_cap": 1050, "designs__cm": FLAT}
    result = solve([120, 40], {}, mdt.combine("cm", "cap_and_floor"), [10, 8750], **settings)
    assert agent(result)["capacity_mw"] == 100
    assert bill(result, "revenue floor") == pytest.approx(1_000_000)


def test_a_cap_on_revenue_takes_back_a_good_year():
    firm = investor({"variable_cost": 50}, step=100)
    result = solve([120, 40], {}, "cap_and_floor", [1000, 7760], **firm)
    assert bill(result, "revenue above cap") == pytest.approx(100 * (250_000 - 1000 * 950))


def test_a_penalty_falls_on_firm_mw_that_are_missing_in_a_shortage():
    wind = {"technologies__wind__availability": "wind", "designs__cm__derating__wind": 0.5}
    design, columns = mdt.combine("cm", "performance"), {"wind": [0.1, 0.0]}
    plants = {"wind": (100, 0), "gas": (60, 50)}
    result = solve([100, 50], plants, design, [4, 100], columns=columns, **wind)
    assert bill(result, "penalties") == pytest.approx(-2000 * (50 - 10) * 4)


def test_a_strike_follows_the_price_of_gas():
    design, columns = mdt.combine("cm", "indexed_options"), {"gas": [5, 30, 5]}
    settings = {"traces__keep": ["gas"], "designs__cm": FLAT}
    result = solve(
        [120, 120, 50], {"old": (100, 50)}, design, [2, 3, 9], columns=columns, **settings
    )
    assert bill(result, "option payback") == pytest.approx(
        -100 * (2 * (1000 - 110) + 3 * (1000 - 410))
    )


def test_cm_and_ordc_both_pay():
    design = runpy.run_path(str(FOLDER / "cm_with_ordc.py"))["CM_WITH_ORDC"]
    settings = {"designs__cm": FLAT, "designs__ordc__curve": [[20, 200]]}
    result = solve([90, 50], {"gas": (100, 50)}, design, [10, 100], **settings)
    assert prices(result) == [250, 50]
    assert bill(result, "capacity") == pytest.approx(100 * 30_000)
    assert bill(result, "operating reserve") == pytest.approx(200 * 10 * 10)


#: Settings under which each one pays something on the tiny case.
TINY = {
    "traces.keep": ["gas"],
    "designs.gas_cap": {"technologies": ["base", "peak"], "cap": 15},
    "designs.revenue_cap": {"technologies": ["wind", "base"], "cap": 70},
    "designs.administered": {"hours": 3, "threshold": 600, "cap": 100},
    "designs.cap_and_floor": {"floor": 150_000, "cap": 300_000},
    "designs.cm.requirement": 80,
    "agents.*.count": 1,
    "agents.base.step": 20,
    "agents.peak.step": 20,
}
MECHANISMS = ["credit", "gas_cap", "revenue_cap", "administered", "cap_and_floor"]
MECHANISMS += ["cm performance", "cm indexed_options", "cm ordc"]


@pytest.mark.parametrize("coupled", [False, True], ids=["alone", "with storage and zones"])
@pytest.mark.parametrize("parts", MECHANISMS)
def test_each_passes_the_checks(parts, coupled):
    case = tiny_case(
        TINY | {"agents.store.step": 15} if coupled else TINY, storage=coupled, zones=coupled
    )
    *before, last = parts.split()
    design = mdt.combine(*before, last) if before else last
    check_design(design, case)
    without = mdt.solve(case, before[0] if before else "eom")
    assert mdt.solve(case, design).metrics["consumer_cost"] != without.metrics["consumer_cost"]


def test_each_fits_on_a_screen_and_imports_mdt_alone():
    texts = [file.read_text("utf-8") for file in FOLDER.glob("*.py")]
    assert len(texts) == 8
    for text in texts:
        assert len(text.splitlines()) <= 45
        assert [line for line in text.splitlines() if "import" in line] == ["import mdt"]


def test_a_part_that_cannot_run_alone_is_left_out_of_every_design():
    case = tiny_case({"agents.*.count": 0})
    with pytest.warns(UserWarning, match="is left out") as warned:
        results = mdt.compare(case)
    assert "credit" in results
    assert "performance" not in results
    assert any('extends = ["cm", "performance"]' in str(each.message) for each in warned)
