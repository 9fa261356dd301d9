"""A pathway's tables, from its JSON."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from mdt.game.searching.status import STATUSES
from mdt.results.names import METRICS
from mdt.results.tables.model import (
    DATA,
    PAGE,
    READING,
    Column,
    Table,
    columns_of,
    design_column,
    metric,
    picked,
)
from mdt.results.tables.text import brief
from mdt.results.verdict import Standard, reliability

Json = Mapping[str, Any]
#: On the page, a table with more rows than this is folded away.
_MOST_ROWS = 12
#: The keys of rows, each with its label and unit.
_LABELS = {
    "design": ("Design", ""),
    "year": ("Year", ""),
    "plant": ("Plant", ""),
    "technology": ("Technology", ""),
    "zone": ("Zone", ""),
    "origin": ("Origin", ""),
    "capacity_mw": ("Capacity", "MW"),
    "reason": ("Why", ""),
    "present_value_per_mw": ("Profit less annuity", "per MW"),
    "stranded": ("Stranded", ""),
}


def _columns(rows: Sequence[Json], keys: str) -> list[Column]:
    """A year is a label, which takes no comma."""
    rows = [{**row, "year": str(row["year"])} for row in rows]
    decimals = {"present_value_per_mw": 0}
    return [
        Column(key, *_LABELS[key], picked(rows, key), decimals=decimals.get(key))
        for key in keys.split()
    ]


def _listing(name: str, title: str, rows: Sequence[Json], keys: str, **options: Any) -> Table:
    folded = title if rows[_MOST_ROWS:] else ""
    return Table(name, "" if folded else title, _columns(rows, keys), folded=folded, **options)


def solves(document: Json) -> list[Json]:
    """Each year's JSON under each design, with the names of both."""
    designs = document["designs"].items()
    return [{**r, "design": n, "year": int(y)} for n, d in designs for y, r in d["years"].items()]


def by_year(document: Json, standard: Standard | None, case: str) -> Table:
    rows, designs = solves(document), document["designs"]
    closed: dict[tuple[str, int], float] = defaultdict(float)
    for each in _closures(document):
        closed[each["design"], each["year"]] += each["capacity_mw"]
    judged = standard.metric if standard else "lole_hours"
    shown = [reliability(row["metrics"], standard) for row in rows]
    meets = [standard and standard.is_met(row["metrics"]) for row in rows]
    doubtful = [row["year"] >= (designs[row["design"]]["unsettled_from"] or 10**4) for row in rows]
    starred = [f"{r['year']}{'*' if d else ''}" for r, d in zip(rows, doubtful, strict=True)]
    columns = [
        *_columns(rows, "design"),
        Column("", "Year", "", starred, READING),
        Column("year", "Year", "", picked(rows, "year"), DATA),
        Column("closed_mw", "Closed", "MW", [closed[r["design"], r["year"]] for r in rows]),
        metric(rows, "independent_capacity_mw", label="Built", short=""),
        metric(rows, "contracted_capacity_mw", label="Contracted", short=""),
        Column("", "LOLE" if judged == "lole_hours" else "Unserved", "", shown, READING),
        Column("meets_standard", "Meets", "", meets),
        metric(rows, "price_mean", media=PAGE | DATA),
        metric(rows, "consumer_cost", short="Consumer\ncost", errors=()),
        metric(rows, "system_cost", short="System\ncost", errors=()),
        Column("in_doubt", "In doubt", "", doubtful, DATA),
        Column("status", "Status", "", picked(rows, "status"), DATA),
    ]
    keys = {column.key for column in columns}
    columns += [metric(rows, key, media=DATA) for key in METRICS if key not in keys]
    note = (
        "Closed and built count from the year before. Contracted plant is a design's own, and is "
        "contracted anew each year. Costs are for one year."
    )
    star = ["* No equilibrium, in this year or an earlier one."] if any(doubtful) else []
    return Table("Years", f"{case}: each year", columns, [note, *star])


def present_values(document: Json) -> Table:
    designs = document["designs"]
    columns = [design_column(designs)]
    for key in ("system_cost", "consumer_cost"):
        columns.append(Column(key, *METRICS[key], picked(designs.values(), "present_value", key)))
    note = (
        "A year stands for those up to the next, and the last for as many as the one before it. "
        "System cost counts lost load at its value. Consumer cost is the bills."
    )
    return Table("Present values", "Present values", columns, [note], section="Bills")


def fleets(document: Json) -> list[Json]:
    """The MW of each technology by design, year and origin."""
    sizes: dict[tuple[str, int, str, str], float] = defaultdict(float)
    origins = {"existing": "existing", "independent": "new", "contracted": "contracted"}
    for row in solves(document):
        vintages = document["designs"][row["design"]]["vintages"]
        for name, each in row["resources"].items():
            is_vintage = name.removesuffix(" (existing)") in vintages
            origin = "new" if is_vintage else origins[each["role"]]
            sizes[row["design"], row["year"], each["technology"], origin] += each["capacity_mw"]
    keys = ("design", "year", "technology", "origin")
    return [dict(zip(keys, at, strict=True), capacity_mw=mw) for at, mw in sizes.items() if mw]


def capacity(document: Json) -> Table:
    keys, title = "design year technology origin capacity_mw", "Capacity in each year"
    return _listing("Capacity", title, fleets(document), keys, section="Capacity")


def _closures(document: Json) -> list[Json]:
    return [{"design": n, **each} for n, d in document["designs"].items() for each in d["closures"]]


def closures(document: Json) -> Table:
    keys, title = "design year plant technology reason capacity_mw", "Plants that close"
    return _listing("Closures", title, _closures(document), keys, section="Capacity")


def vintages(document: Json) -> Table:
    designs = document["designs"].items()
    rows = [{"design": n, "plant": p, **v} for n, d in designs for p, v in d["vintages"].items()]
    keys = "design plant technology zone year capacity_mw present_value_per_mw stranded"
    return _listing("Vintages", "Each vintage, in present value", rows, keys, section="Hindsight")


def changes(overrides: Json) -> Table:
    rows = [(y, key, brief(value)) for y, own in overrides.items() for key, value in own.items()]
    columns = columns_of(rows, dict.fromkeys(("From", "Key", "Value"), ""))
    return Table("Changes", "What the years change", columns, section="Assumptions", style="wide")


def certificates(document: Json) -> Table:
    rows = solves(document)
    endings = [f"{STATUSES[row['status']]} {row['message']}".strip() for row in rows]
    columns = [*_columns(rows, "design year"), Column("", "How the search ended", "", endings)]
    note = "Each year is a game of its own, and its certificate says nothing of other years."
    return Table("", "", columns, [note], section="Certificates", style="wide")
