"""A verb states its answer, tables and charts once, and gets every form of output."""

import csv
import io
import json

import numpy as np
import openpyxl
import pytest
import typer
import xarray as xr

import mdt
from mdt.results.charts.canvas import Canvas
from mdt.results.findings import Findings, case_attributes
from mdt.results.tables.model import TERMINAL, Column, Table
from mdt_cli import options
from mdt_cli.delivery import Delivery
from mdt_cli.main import app
from support import cli, tiny_case, write_case

ODD = "=<i>south"


class Peaks(Findings):
    """All that a new verb writes, besides the work itself and its command."""

    kind = "peaks"

    def paragraphs(self, medium):
        return {"Peak": f"The highest is {self.dataset['peak_mw'].max().item():,.0f} MW."}

    def tables(self, medium):
        data = self.dataset
        columns = [
            Column("zone", "Zone", "", data["zone"]),
            Column("peak_mw", "Peak", "MW", data["peak_mw"]),
            Column("cost", "Cost", "money", data["cost"]),
        ]
        yield Table("By zone", "Each zone", columns, ["Peaks need not coincide."])
        if medium is not TERMINAL:
            yield Table(
                "Credits", "Credits", [Column("credit", "Credit", "", [0.25])], section="More"
            )

    def charts(self):
        canvas = Canvas()
        canvas.add(0, "bar", "Peak", "", y=self.dataset["peak_mw"].values)
        return {"peaks": canvas.finish("Peak by zone", self.attrs["case"], "A caption.")}

    def to_dict(self):
        return super().to_dict() | {"peak_mw": self.dataset["peak_mw"].values.tolist()}


def peaks(
    form: options.OutputFormat = options.Format.table,
    as_json: options.AsJson = False,
    out: options.Out = None,
    report: options.Report = None,
):
    delivery = Delivery(form, as_json, out, report)
    figures = {"peak_mw": ("zone", [1234.56, 80.0]), "cost": ("zone", [2.5e7, np.nan])}
    attrs = case_attributes(tiny_case({"traces.synthetic": True}), ["Warning. It is made up."])
    delivery.deliver(Peaks(xr.Dataset(figures, {"zone": np.array(["north", ODD], object)}, attrs)))


@pytest.fixture
def _with_the_verb(monkeypatch):
    monkeypatch.setattr(mdt, "Peaks", Peaks, raising=False)
    command = typer.models.CommandInfo(callback=peaks)
    monkeypatch.setattr(app, "registered_commands", [*app.registered_commands, command])


@pytest.mark.usefixtures("_with_the_verb")
def test_it_is_printed_rounded_for_reading_and_whole_for_scripts():
    ran = cli("peaks")
    lines = [" ".join(line.split()) for line in ran.out.splitlines() if line.strip("-")]
    assert lines == [
        "Peak: The highest is 1,235 MW.",
        *("Each zone", "Peak Cost", "Zone MW EUR m", "north 1,235 25.0", f"{ODD} 80 –"),
        "Peaks need not coincide.",
    ]
    assert (ran.code, ran.err) == (0, "Warning. It is made up.\n")
    assert "| north | 1,235 | 25.0 |" in cli("peaks", "--format", "markdown").out
    document = {"format": 1, "case": "Tiny (synthetic)", "currency": "EUR"}
    assert cli("peaks", "--json").json == document | {"peak_mw": [1234.56, 80.0]}
    assert list(csv.reader(io.StringIO(cli("peaks", "--format", "csv").out))) == [
        ["zone", "peak_mw", "cost", "case"],
        ["north", "1234.56", "25000000.0", "Tiny (synthetic)"],
        [f"'{ODD}", "80.0", "", "Tiny (synthetic)"],
    ]


@pytest.mark.usefixtures("_with_the_verb")
def test_it_is_saved_opened_and_reported(tmp_path):
    out, page, book = tmp_path / "out", tmp_path / "memo.html", tmp_path / "memo.xlsx"
    printed = cli("peaks", "--format=csv", "--out", out, "--report", page).out
    assert (out / "by_zone.csv").read_text() == printed
    assert (out / "credits.csv").read_text() == "credit,case\n0.25,Tiny (synthetic)\n"
    opened = mdt.load_result(out)
    assert (type(opened), opened.dataset["peak_mw"].sel(zone=ODD)) == (Peaks, 80)
    assert list(mdt.figures(opened)) == ["peaks"]
    assert "<i>" not in opened._repr_html_()

    assert cli("report", out).code == cli("report", out, "--out", book).code == 0
    assert (out / "report.html").read_bytes() == page.read_bytes()
    shown = page.read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    order = ["1,235 MW.", 'data-chart="peaks"', "=&lt;i&gt;south", ">Caveats</h2>", "It is made up"]
    order += ["Synthetic traces", ">More</h2>", ">0.25<", "price_cap (EUR/MWh)", "<pre>mdt peaks<"]
    places = [shown.index(words) for words in order]
    assert places == sorted(places)
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(book)}
    assert list(sheets) == ["By zone", "Credits", "Assumptions", "Notes"]
    header = ("Zone", "Peak (MW)", "Cost (EUR)")
    assert sheets["By zone"] == [header, ("north", 1234.56, 2.5e7), (ODD, 80, None)]
    assert dict(sheets["Notes"])["By zone"] == "Peaks need not coincide."


@pytest.mark.parametrize("kind", ["peaks", "case"])
def test_a_kind_that_this_release_lacks_is_refused(tmp_path, kind):
    found = Peaks(xr.Dataset(attrs=case_attributes(tiny_case())))
    found.kind, found.tables = kind, lambda medium: []
    found.save(tmp_path)
    with pytest.raises(mdt.InputError, match=f"cannot open a '{kind}'. Upgrade"):
        mdt.load_result(tmp_path)


def test_equilibria_are_saved_opened_and_reported(tmp_path):
    case, out = write_case(tmp_path / "case"), tmp_path / "out"
    ran = cli("equilibria", "cm", "--case", case, "--out", out, "--json")
    opened = mdt.load_result(out)
    assert json.loads(json.dumps(opened.to_dict())) == ran.json
    assert len((out / "equilibria.csv").read_text().splitlines()) - 1 == len(opened) > 0
    assert cli("report", out).code == cli("report", out, "--out", tmp_path / "a.xlsx").code == 0
    assert "These are all the pure equilibria" in (out / "report.html").read_text("utf-8")
    header, first, *_ = openpyxl.load_workbook(tmp_path / "a.xlsx")["Equilibria"].values
    cost = opened.equilibria[0]["metrics"]["system_cost"]
    assert first[header.index("System cost (EUR)")] == pytest.approx(cost)


def test_no_equilibria_are_shown_and_saved_too(tmp_path):
    about = case_attributes(tiny_case())
    found = mdt.Equilibria("Tiny", "EUR", "eom", True, "None exists.", [], [], about)
    assert repr(found) == "Tiny: no equilibrium of eom. None exists."
    found.save(tmp_path / "out")
    found.save(tmp_path / "none.xlsx")
    assert mdt.load_result(tmp_path / "out") == found
    assert cli("report", tmp_path / "out").code == 0
