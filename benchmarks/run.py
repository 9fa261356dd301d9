"""Measures every speed target side by side, and prints a Markdown table of the ratios.

Each command is a whole process. The commands take turns, and the median of the turns counts.
"""

from __future__ import annotations

import argparse
import csv
import importlib.util
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import sweep

HERE = Path(__file__).resolve().parent
MEASURED = HERE.parents[1] / "shared" / "cases" / "south-australia-measured.toml"
STORAGE, GMLC = (MEASURED.with_name(f"{name}.toml") for name in ("storage-measured", "rts-gmlc"))
SA_VIC = MEASURED.with_name("sa-vic.toml")
RANK = ["rank", "eom", "eim", "cm", "ro", "sr", "ordc", "--standard=lole_hours=3", "--format=json"]
MDT = [sys.executable, "-m", "mdt_cli"]
COMPARE = [*MDT, "compare", "eom", "eim", "--format", "json"]
WIND_INVESTOR = [
    "--set=technologies.new_wind={availability='wind_cf', investment_cost=1e6, fixed_cost=20e3}",
    "--set=agents.new_wind={type='generator', technology='new_wind'}",
]
Row = tuple[str, str, str, str, bool]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def run(command: list[str]) -> Run:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        # The usage of a process includes that of the workers that it has waited for.
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)} ended with {process.returncode}:\n{errors.read()}")
        # Linux counts in kilobytes, and macOS in bytes.
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Run(seconds, megabytes, output.read())


def medians(commands: dict[str, list[str]], turns: int) -> dict[str, Run]:
    runs: dict[str, list[Run]] = {name: [] for name in commands}
    for turn in range(turns):
        for name, command in commands.items():
            runs[name].append(run(command))
            print(f"turn {turn + 1}: {name}: {runs[name][-1]}", file=sys.stderr)
    return {
        name: Run(
            statistics.median(r.seconds for r in each),
            max(r.megabytes for r in each),
            each[0].output,
        )
        for name, each in runs.items()
    }


def quick_rows(turns: int) -> Iterator[Row]:
    commands = {
        "import": [sys.executable, "-c", "import linopy, highspy"],
        "default": COMPARE,
        "200 years": [*COMPARE, f"--plugin={HERE / 'long_case.py'}", "--case=two-centuries"],
        "90 firms": [*COMPARE, "--set=agents.*.count=30"],
        "a wind investor": [*COMPARE, *WIND_INVESTOR],
        "south-australia-storage": [*COMPARE, "--case=south-australia-storage"],
        "two-zones": [*COMPARE, "--case=two-zones"],
        "rank": [*MDT, *RANK],
    }
    if MEASURED.exists():
        commands["equilibria"] = [*MDT, "equilibria", "eom", f"--case={MEASURED}"]
        commands["storage"] = [*MDT, "run", "eom", f"--case={STORAGE}"]
        commands["rts-gmlc"] = [*MDT, "compare", "eom", "cm", f"--case={GMLC}"]
        commands["adequacy"] = [*MDT, "adequacy", f"--case={GMLC}"]
        commands["default cm"] = [*MDT, "run", "cm", f"--case={GMLC}"]
        commands["marginal cm"] = [*commands["default cm"], "--set=designs.cm.derating=marginal"]
        commands["backcast"] = [*MDT, "backcast", "--fit", f"--case={SA_VIC}"]
    # Compiles the kernel and fills the disk's cache, which would otherwise favour later commands.
    run(commands["import"])
    run([*MDT, "run", "eom", "--case=two-zones", "--set=agents.*.count=0"])
    found = medians(commands, turns)
    base, default = found["import"], found["default"]
    yield "`import linopy, highspy`", str(base), "", "", True
    for name, label, most, megabytes in (
        ("default", "Default `mdt compare eom eim`", 4, 500),
        ("equilibria", "`mdt equilibria eom`, measured case", 15, 2000),
        ("south-australia-storage", "The same compare on `south-australia-storage`", 60, 2000),
        ("two-zones", "The same compare on `two-zones`", 60, 2000),
        ("storage", "`mdt run eom`, measured case with storage", 20, 1000),
        ("rts-gmlc", "`mdt compare eom cm`, RTS-GMLC with 20 draws", 100, 2000),
        ("adequacy", "`mdt adequacy`, RTS-GMLC with 20 draws", 15, 2000),
        ("backcast", "`mdt backcast --fit`, South Australia and Victoria", 20, 2000),
        ("rank", "`mdt rank` of six designs at 3 hours", 25, 2000),
    ):
        if name in found:
            ratio = found[name].seconds / base.seconds
            met = ratio <= most and found[name].megabytes < megabytes
            target = f"{most}×, {megabytes:,} MB"
            yield label, str(found[name]), f"{ratio:.1f}× the import", target, met
    if marginal := found.get("marginal cm"):
        ratio = marginal.seconds / found["default cm"].seconds
        label, text = (
            "`mdt run cm` with marginal credits, RTS-GMLC",
            f"{ratio:.1f}× the default `cm`",
        )
        yield label, str(marginal), text, "12×", ratio <= 12
    for name, most in (("200 years", 12), ("90 firms", 12), ("a wind investor", 3)):
        slower = found[name].seconds / default.seconds
        larger = found[name].megabytes / default.megabytes
        ratio_text = f"{slower:.1f}× the default's time, {larger:.1f}× its memory"
        yield (
            f"The default with {name}",
            str(found[name]),
            ratio_text,
            f"{most}×",
            max(slower, larger) <= most,
        )


def study_rows() -> Iterator[Row]:
    """The long runs, once each."""
    base = medians({"import": [sys.executable, "-c", "import linopy, highspy"]}, 5)["import"]
    gmlc, future = f"--case={GMLC}", f"--case={SA_VIC.with_name('sa-vic-future.toml')}"
    at_3_hours, in_each_zone = "--standard=lole_hours=3", "--standard=unserved_pct=0.002"
    for words, more, where, most, megabytes in (
        ("run hedge", ["--case=south-australia-storage"], "`south-australia-storage`", 40, 2000),
        ("run ordc", [gmlc], "RTS-GMLC", 25, 1500),
        ("rank eom cm ro sr", [gmlc, at_3_hours], "RTS-GMLC", 200, 4000),
        ("run eom", [f"--case={SA_VIC}", *five_owners()], "SA and Victoria, 5 owners", 150, 4000),
        ("compare eom cm", [future], "SA and Victoria in 2029", 150, 3000),
        ("rank eom eim cm ro sr --each-zone", [future, in_each_zone], "the same", 900, 4000),
    ):
        found = medians({words: [*MDT, *words.split(), *more, "--json"]}, 1)[words]
        ratio, target = found.seconds / base.seconds, f"{most}×, {megabytes:,} MB"
        met = ratio <= most and found.megabytes < megabytes
        yield f"`mdt {words}`, {where}", str(found), f"{ratio:.0f}× the import", target, met


def five_owners() -> Iterator[str]:
    """Each is a player, with a group of peakers and with its steam plants free to close."""
    zones = {"AGL": "sa", "Engie": "sa", "EnergyAustralia": "vic", "Origin": "sa", "Snowy": "vic"}
    for name, zone in zones.items():
        group = f"type='generator', technology='ocgt', zone='{zone}', step=50, owner='{name}'"
        yield from (f"--set=owners.{name}={{}}", f"--set=agents.{name}_peakers={{{group}}}")
    with (SA_VIC.parents[1] / "data" / "sa_vic_units.csv").open(encoding="utf-8") as table:
        steam = [row["name"] for row in csv.DictReader(table) if row["technology"] == "steam"]
    yield from (f'--set=plants."{name}".retire=true' for name in steam)


def pypsa_rows(python: str) -> Iterator[Row]:
    planner = [*MDT, "run", "planner", f"--case={MEASURED}", "--format=json"]
    ours = medians({"planner": planner}, 3)["planner"]
    theirs = run([python, str(HERE / "pypsa_planner.py"), str(MEASURED)])
    cost = json.loads(ours.output)["designs"]["planner"]["metrics"]["system_cost"]
    gap = abs(cost / json.loads(theirs.output)["system_cost"] - 1)
    ratio = theirs.seconds / ours.seconds
    yield "PyPSA on the measured case's planner", str(theirs), "", "", True
    text = f"{ratio:.0f}× faster; costs differ by {gap:.0e}"
    yield (
        "`mdt run planner`, measured case",
        str(ours),
        text,
        "50×, 1e-6",
        ratio >= 50 and gap <= 1e-6,
    )


def kernel_rows() -> Iterator[Row]:
    for line in run([sys.executable, str(HERE / "kernel.py")]).output.splitlines():
        found = json.loads(line)
        if found["gap"] > 1e-6:
            sys.exit(f"{found['name']}: the kernel's prices are not those of HiGHS.")
        cold, warm = (found[f"highs_{kind}"] / found[f"kernel_{kind}"] for kind in ("cold", "warm"))
        measured = (
            f"{1000 * found['kernel_cold']:.0f} ms, then {1000 * found['kernel_warm']:.1f} ms"
        )
        text = f"{cold:.0f}×, then {warm:.0f}× faster than HiGHS"
        yield f"Kernel: {found['name']}", measured, text, "20×, 10×", cold >= 20 and warm >= 10


def milp_rows() -> Iterator[Row]:
    found = json.loads(run([sys.executable, str(HERE / "best_response.py")]).output)
    milp = f"{found['milp_s']:.0f} s, {found['milp_status'].replace('_', ' ')}"
    yield "The paper's MILP, one best response", milp, "", "", True
    ratio = found["ratio_first_to_limit"]
    measured = f"{1000 * found['enumeration_first_s']:.1f} ms"
    text = f"{ratio:,.0f}× faster than its time limit"
    yield "The same by enumeration", measured, text, "10,000×", ratio >= 10_000


def sweep_rows() -> Iterator[Row]:
    found = sweep.measure()
    yield "25 calls of `mdt compare`", f"{found['compare_seconds']:.1f} s", "", "", True
    measured, ratio = f"{found['sweep_seconds']:.1f} s", found["ratio"]
    yield "One sweep of those 50 runs", measured, f"{ratio:.0%} of that", "60%", ratio <= 0.6


def pathway_rows() -> Iterator[Row]:
    """Ten years of growing demand, against one year and against a `run` of each year's own case."""
    for name in ("south-australia", "ageing-fleet"):
        years = json.loads(run([sys.executable, str(HERE / "ten_years.py"), name, "cm"]).output)
        common, separate = ["cm", f"--case={name}", "--json"], 0.0
        one, ten = (run([*MDT, "pathway", *common, years[span]]) for span in ("one", "ten"))
        for keys, metrics in years["each"]:
            alone = run([*MDT, "run", *common, *keys])
            if json.loads(alone.output)["designs"]["cm"]["metrics"] != metrics:
                sys.exit(f"A year of the pathway on {name} differs from its separate run.")
            separate += alone.seconds
        slower, larger = ten.seconds / separate, ten.megabytes / one.megabytes
        text = f"{slower:.2f}× its years' separate runs, {larger:.2f}× one year's memory"
        label = f"`mdt pathway cm`, ten years of `{name}`"
        yield label, str(ten), text, "1.2×, 2×", slower <= 1.2 and larger <= 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["quick", "study", "kernel", "pypsa", "milp", "sweep", "pathway"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--pypsa-python", help="A Python with PyPSA, if this one has none.")
    options = parser.parse_args()
    rows = list(quick_rows(options.turns)) if "quick" in options.only else []
    rows += study_rows() if "study" in options.only and SA_VIC.exists() else ()
    rows += kernel_rows() if "kernel" in options.only else ()
    if "pypsa" in options.only:
        if MEASURED.exists() and (options.pypsa_python or importlib.util.find_spec("pypsa")):
            rows += pypsa_rows(options.pypsa_python or sys.executable)
        else:
            print("Left out PyPSA: it needs the benchmark extra and ../shared.", file=sys.stderr)
    rows += milp_rows() if "milp" in options.only else ()
    rows += sweep_rows() if "sweep" in options.only else ()
    rows += pathway_rows() if "pathway" in options.only else ()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| what | measured | ratio | target | met |\n|---|---|---|---|---|")
    for *cells, met in rows:
        print(f"| {' | '.join(cells)} | {('yes' if met else 'NO') if cells[-1] else ''} |")


if __name__ == "__main__":
    main()
