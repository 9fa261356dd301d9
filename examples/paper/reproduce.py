"""Rerun the case study of Billimoria and others (arXiv:2106.14351): Table I and both sensitivities.

    python examples/paper/reproduce.py --out paper [--case CASE]

It prints the tables, and writes tables.md, summary.csv and report.html into the folder.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import mdt

if TYPE_CHECKING:
    import xarray as xr

DESIGNS = ["eom", "eim"]
WIND_SHARE, FIRMS_IN_GROUP = 0.4, 3
COUNT = "agents.*.count"

# The paper states neither of these. Both are backed out of its Table I: see docs/paper.md.
PREMIUM = 37_500  # per MW of a strip's peak a year
CONTRACT_COST = 42_200  # per contracted MW a year

#: The paper's Table I as printed, for eom and eim. None is a dash.
PAPER = {
    "Total capacity (MW)": (2100, 2571),
    "Independent (MW)": (2100, 0),
    "Contracted (MW)": (0, 2571),
    "Load lost, strip 1, mean (%)": (0.112, 0.0),
    "Load lost, strip 2, mean (%)": (0.117, 0.005),
    "Load lost, strip 1, P95 (%)": (0.450, 0.0),
    "Load lost, strip 2, P95 (%)": (0.679, 0.049),
    "Value of lost load, mean (m)": (161.4, 2.2),
    "Value of lost load, P95 (m)": (765.9, 23.1),
    "Insurer's profit, mean (m)": (None, 14.7),
    "Insurer's profit, CVaR (m)": (None, -250.0),
    "Consumer costs (m)": (913.6, 787.7),
    "Energy (m)": (913.6, 662.3),
    "Insurance (m)": (0, 125.4),
}
_DECIMALS = {"(MW)": 0, "(%)": 3, "(m)": 1}
_MARK = "<!-- Written by examples/paper/reproduce.py, which replaces it on each run. -->\n"


def wind_key(case: mdt.Case) -> str:
    """The key that sizes the case's wind plant."""
    plants = [
        name
        for name, plant in case.plants.items()
        if isinstance(case.technologies[plant.technology].availability, str)
    ]
    if "wind" not in plants and len(plants) != 1:
        remedy = "Give the case one plant whose availability is a trace, or name one of them wind."
        raise mdt.InputError(mdt.Fault("plants", "cannot tell which is the wind plant", remedy))
    return f"plants.{'wind' if 'wind' in plants else plants[0]}.energy_share"


def as_in_the_paper(case: mdt.Case) -> mdt.Case:
    """The case at the paper's central point, with its insurer and the two backed-out inputs."""
    tables = case.to_dict()
    built = {group.get("technology") for group in tables.get("agents", {}).values()}
    steady = [
        name
        for name, technology in tables["technologies"].items()
        if name in built and technology["kind"] == "generator" and technology["availability"] == 1
    ]
    if not steady:
        problem = "no investor builds a generator that is always available"
        raise mdt.InputError(mdt.Fault("agents", problem, "Add one, for the insurer to contract."))
    # The insurer contracts the cheapest peaker, at the paper's implied cost. Investors pay in full.
    peaker = min(steady, key=case.full_cost)
    contracted = f"{peaker}_at_paper_cost"
    running = tables["technologies"][peaker]["variable_cost"]
    insurer = {"premium": PREMIUM, "reserves": 250e6, "confidence": 0.995}
    return case.with_overrides(
        {
            "name": f"{tables['name']}, calibrated to the paper",
            "description": (
                f"{case.description} The insurer contracts at {CONTRACT_COST:,} per MW a year, as "
                "the paper implies, while investors pay their full cost. So the system costs of "
                "eom and eim cannot be compared."
            ).strip(),
            wind_key(case): WIND_SHARE,
            COUNT: FIRMS_IN_GROUP,
            f"technologies.{contracted}": {"fixed_cost": CONTRACT_COST, "variable_cost": running},
            "designs.eim": insurer | {"technologies": [contracted]},
        }
    )


def table_one(case: mdt.Case, result: mdt.Result) -> dict[str, float | None]:
    """A result's figures under the paper's headings. Strip 1 is the dearest, and 2 the cheapest."""
    found, metrics = result.to_dict(), result.metrics
    ranked = sorted(case.strips, key=lambda name: -case.strips[name].value)
    dearest, cheapest = found["strips"][ranked[0]], found["strips"][ranked[-1]]
    insurer = found["agents"].get("insurer")
    premiums = found["consumer_cost_by_item"].get("premiums", 0.0)
    figures = [
        *(metrics[f"{part}_capacity_mw"] for part in ("total", "independent", "contracted")),
        *(s[key] for key in ("unserved_pct", "unserved_pct_p95") for s in (dearest, cheapest)),
        *(metrics[key] / 1e6 for key in ("lost_load_cost", "lost_load_cost_p95")),
        *(insurer[key] / 1e6 if insurer else None for key in ("profit_mean", "profit_cvar")),
        # Unlike `consumer_cost`, the paper's total does not take compensation off.
        *(cost / 1e6 for cost in (metrics["energy_cost"] + premiums, metrics["energy_cost"])),
        premiums / 1e6,
    ]
    return dict(zip(PAPER, figures, strict=True))


def markdown(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def shown(value: float | None, decimals: int) -> str:
    return "–" if value is None or value != value else f"{round(value, decimals) + 0:,.{decimals}f}"


def beside_the_paper(case: mdt.Case, results: mdt.Comparison) -> str:
    ours = [table_one(case, results[design]) for design in DESIGNS]
    rows = [["Status", "", results["eom"].status, "", results["eim"].status]]
    for label, (eom, eim) in PAPER.items():
        values = (eom, ours[0][label], eim, ours[1][label])
        rows.append([label, *(shown(value, _DECIMALS[label.split()[-1]]) for value in values)])
    return markdown("Table I", ["", "paper, eom", "here, eom", "paper, eim", "here, eim"], rows)


def sensitivity(title: str, heading: str, runs: xr.Dataset, key: str, names: list[str]) -> str:
    columns = {
        "MW": ("total_capacity_mw", 0),
        "independent MW": ("independent_capacity_mw", 0),
        "load lost (%)": ("unserved_pct", 4),
    }
    rows = []
    for position, name in enumerate(names):
        rows.append([name])
        for design in DESIGNS:
            run = runs.isel({key: position}).sel(design=design)
            rows[-1] += [shown(run[metric].item(), digits) for metric, digits in columns.values()]
            rows[-1].append(run["status"].item())
    header = [f"{design} {column}" for design in DESIGNS for column in (*columns, "status")]
    return markdown(title, [heading, *header], rows)


def show_progress(words: str) -> None:
    """A terminal gets one line that is redrawn."""
    print(f"{words:<60}", end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr)


def reproduce(given: argparse.Namespace) -> int:
    tables = given.out / "tables.md"
    if tables.exists() and not tables.read_bytes().startswith(_MARK.encode()):
        raise mdt.InputError(mdt.Fault(str(tables), "not written by this script", "Move it."))
    case = as_in_the_paper(mdt.load_case(given.case))
    wind = wind_key(case)
    shares, counts = sorted({*given.shares, WIND_SHARE}), sorted({*given.counts, FIRMS_IN_GROUP})
    grid = mdt.sweep(
        case,
        DESIGNS,
        {wind: shares, COUNT: counts},
        out=given.out,
        workers=given.workers,
        progress=show_progress,
    )
    name = re.sub(r"([\\`*_\[\]<>&#])", r"\\\1", " ".join(grid.attrs["case"].split()))
    parts = [
        f"# {name}\n\nThe premium is {PREMIUM:,} per MW of peak, and contracts cost "
        f"{CONTRACT_COST:,} per MW, each a year. Money is in millions (m) a year.\n",
        beside_the_paper(case, mdt.compare(case, DESIGNS)),
        sensitivity(
            f"Wind's share of energy, with {FIRMS_IN_GROUP * len(case.agents)} firms",
            "Wind",
            grid.sel({COUNT: FIRMS_IN_GROUP}),
            wind,
            [f"{100 * share:g}%" for share in shares],
        ),
        sensitivity(
            f"The number of firms, with {WIND_SHARE:.0%} wind",
            "Firms",
            grid.sel({wind: WIND_SHARE}),
            COUNT,
            [str(count * len(case.agents)) for count in counts],
        ),
    ]
    print(text := "\n".join(parts), flush=True)
    draft = given.out / f".tables-{os.getpid()}"
    draft.write_bytes(f"{_MARK}{text}".encode())
    draft.replace(tables)
    return subprocess.call([sys.executable, "-m", "mdt_cli", "report", "--", str(given.out)])


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--out", type=Path, required=True, help="a new folder, or this script's earlier one")
    add("--case", default="south-australia", help="a case file, or a bundled case's name")
    add("--shares", type=float, nargs="+", default=[0, 0.2, 0.4, 0.6, 0.8], help="wind's shares")
    add("--counts", type=int, nargs="+", default=[1, 2, 3, 4, 5], help="firms in each group")
    add("--workers", type=int, help="processes to use; one a core by default")
    try:
        return reproduce(parser.parse_args(arguments))
    except mdt.MdtError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
