"""Opens reports in headless Chromium, from files that the tests write."""

import json
import os
import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

import mdt
from mdt.ranking import work
from mdt.ranking.tuning import Effort
from mdt.results.files.grid import build_grid
from mdt.results.swept.sweep import Sweep
from mdt_cli.report.page import write_report
from mdt_cli.report.target import check_report_path
from support import tiny_case, tiny_config, tiny_traces

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(
    not (CHROMIUM and DRIVER), reason="chromium and chromedriver are not both on PATH"
)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# It would end the page's JSON, and is markup to the page, to Plotly and to a hover template.
ODD = "</script><i>&%{y}"

# For each chart: the marks drawn, and the automatic axes whose range misses some of their data.
CHARTS = """
return [...document.querySelectorAll("[data-chart]")].map((chart) => ({
  name: chart.dataset.chart,
  marks: [...chart.querySelectorAll(".cartesianlayer :is(.point, .js-line)")]
    .filter((mark) => mark.getBBox().width > 0).length,
  text: [...chart.querySelectorAll("text")].map((label) => label.textContent).join("\\n"),
  cut: chart._fullData.flatMap((trace) => Object.entries(trace._extremes).filter(([id, ends]) => {
    const axis = chart._fullLayout[id[0] + "axis" + id.slice(1)];
    return axis.autorange && ends.max.some((end) => end.val > Math.max(...axis.range) + 1e-6);
  }).map(([id]) => id)),
}));
"""
OVERFLOW = """
const width = document.documentElement.clientWidth;
const cut = [...document.querySelectorAll(".main-svg, .legend")]
  .filter((each) => each.getBoundingClientRect().right > width + 1)
  .map((each) => each.closest("[data-chart]").dataset.chart);
return document.documentElement.scrollWidth > width ? ["the page", ...cut] : cut;
"""
HOVER = """
const chart = document.querySelector(`[data-chart="${arguments[0]}"]`);
Plotly.Fx.hover(chart, [{curveNumber: 0, pointNumber: 0}]);
return chart.querySelector(".hoverlayer").textContent;
"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in (*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}", *root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # Given the driver's path, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def resize(browser, width):
    size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def visit(browser, file):
    """The page's charts by name, once each is drawn with no error and no request."""
    browser.get("about:blank")
    resize(browser, 1280)
    browser.get_log("browser")
    browser.get_log("performance")
    browser.get(file.as_uri())
    done = "return document.body.dataset.drawn"
    WebDriverWait(browser, 120, 0.1).until(lambda page: page.execute_script(done))
    # A request that the page's policy blocks shows here as an error.
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    asked = [each["request"]["url"] for each in sent if each["documentURL"] == file.as_uri()]
    assert [url for url in asked if not url.startswith("data:")] == [file.as_uri()]
    charts = {chart["name"]: chart for chart in browser.execute_script(CHARTS)}
    assert [name for name, chart in charts.items() if not chart["marks"] or chart["cut"]] == []
    assert browser.execute_script(OVERFLOW) == []
    bottom = "return document.querySelector('#answer').getBoundingClientRect().bottom"
    assert browser.execute_script(bottom) < 800
    return charts


def test_storage_zones_and_odd_names(browser, tmp_path):
    config, traces = tiny_config(), tiny_traces(scenarios=1, days=1).assign(scenario=ODD[:12])
    config |= {"name": ODD, "currency": ODD, "designs": {ODD: {"extends": "eom"}}}
    config["demand"] = {"trace": {ODD: "demand", "south": "demand"}}
    config["strips"][ODD] = config["strips"].pop("high")
    config["technologies"][ODD] = {"kind": "storage", "duration": 2, "efficiency": 0.9}
    config["plants"] = {"store": {"technology": ODD, "capacity": 20, "zone": "south"}}
    firm = {"zone": ODD, "count": 1, "step": 100, "initial_capacity": 100}
    config["agents"] = {ODD: config["agents"]["base"] | firm}
    config["lines"] = {"link": {"from": ODD, "to": "south", "capacity": 30}}
    config["solver"] = {"max_rounds": 0}
    results = mdt.compare(mdt.load_case(config, traces=traces), [ODD, "planner"])
    write_report(results, tmp_path / "report.html")

    charts = visit(browser, tmp_path / "report.html")
    # One scenario has no spread to show, and a search with no rounds has no path.
    assert set(mdt.figures(results)) - set(charts) == {
        "time_at_price",
        "mean_price",
        "profit",
        "path",
    }
    assert len(charts) == 8
    assert "lines.link: forward" in charts["operation"]["text"]
    assert "level" in charts["operation"]["text"]
    assert browser.find_element("tag name", "h1").text == ODD
    assert browser.find_elements("tag name", "i") == []
    # The case's name is under every title, and the design's is in every chart but one.
    assert min(c["text"].count(ODD) for name, c in charts.items() if name != "net_demand") >= 2
    # The design and the currency; the design and the technology.
    assert browser.execute_script(HOVER, "cost_reliability").count(ODD) == 2
    assert f"{ODD}base, independent: 100.0 MW" in browser.execute_script(
        HOVER, "capacity_mix"
    ).replace(" (not an equilibrium)", "")


def test_a_sweep_opens_on_its_sensitivities_and_shows_every_run(browser, tmp_path):
    results = mdt.compare(tiny_case(), ["eom", "cm"])
    records = [
        {"status": status, "message": "", "metrics": result.metrics}
        for status in ("equilibrium", "round_limit")
        for result in results.values()
    ]
    attrs = results["eom"].dataset.attrs | {"notes": "[]"}
    grid = build_grid({"market.price_cap": [1000, 2000]}, list(results), records, attrs)
    write_report(Sweep(grid, results), tmp_path / "report.html")

    charts = visit(browser, tmp_path / "report.html")
    swept = [f"{kind}:market.price_cap" for kind in ("sensitivity", "capacity", "lost_load")]
    assert list(charts)[:4] == [swept[0], "cost_reliability", *swept[1:]]
    assert all("Not an equilibrium" in charts[name]["text"] for name in swept)
    assert browser.find_element("tag name", "caption").text == "Results at market.price_cap = 1000"
    assert "market.price_cap = 1000" in charts["payments"]["text"]
    words = browser.find_element("tag name", "body").text
    assert "Of 4 runs" in words
    assert words.count("Not an equilibrium: the rounds ran out.") == 2


def test_a_ranking_opens_on_its_verdict_and_fits_a_phone(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(work, "effort_for", lambda case: Effort(3, 0, 0.01, 0))
    case = tiny_case({"agents.*.conduct": "competitive"}, scenarios=1, days=1)
    write_report(mdt.rank(case, ["eom", "cm"]), tmp_path / "report.html")

    charts = visit(browser, tmp_path / "report.html")
    assert list(charts)[:2] == ["cost_reliability", "levers"]
    assert "Requirement (MW)" in charts["levers"]["text"]
    assert browser.find_element("id", "answer").text.startswith("Verdict. With no reliability")

    resize(browser, 390)
    fitted = "return places.every((place) => !stale(place))"
    WebDriverWait(browser, 120, 0.1).until(lambda page: page.execute_script(fitted))
    assert browser.execute_script(OVERFLOW) == []


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not on PATH")
def test_a_pdf_is_the_page_with_its_charts_drawn(tmp_path):
    file, case = tmp_path / "memo.pdf", tiny_case({"agents.*.count": 0}, scenarios=1, days=1)
    write_report(mdt.compare(case, ["eom"]), file)
    words = subprocess.run(["pdftotext", file, "-"], capture_output=True, text=True, check=True)
    # An axis of a chart, and a table that is folded away on the screen.
    assert "Capacity (MW)" in words.stdout
    assert "Capacity by technology" in words.stdout
    assert words.stderr == ""
    check_report_path(file)
    file.write_bytes(file.read_bytes() + b"% a reader's comment\n")
    with pytest.raises(mdt.InputError, match="not an mdt report"):
        check_report_path(file)
