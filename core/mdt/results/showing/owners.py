"""Who wins and who loses, by company."""

from __future__ import annotations

from collections.abc import Mapping

from mdt.results.record import Record
from mdt.results.showing.baseline import baseline_name, baseline_of
from mdt.results.tables.model import Column, Table, design_column, picked

#: For reading, the largest of more owners than this stand for all of them.
_MOST_SHOWN = 12


def profits_by_owner(results: Mapping[str, Record]) -> Table:
    """Each owner's mean profit under the baseline, and its change under each other design."""
    found = {name: record.to_dict()["owners"] for name, record in results.items()}
    baseline = baseline_of(results) or next(iter(results.values()))
    before = found[baseline.design]
    names = sorted(before, key=lambda name: -before[name]["capacity_mw"])[:_MOST_SHOWN]
    if not names:
        return Table("Owners", "", [])
    base = [before[name]["profit_mean"] for name in names]
    columns = [
        Column("", "Owner", "", names),
        Column(
            "",
            f"Capacity, {baseline.design}",
            "MW",
            [before[n]["capacity_mw"] for n in names],
            short=f"{baseline.design}\ncapacity",
        ),
        Column("", f"Profit, {baseline.design}", "money", base, short=f"{baseline.design}\nprofit"),
    ]
    for design, owners in found.items():
        # A benchmark builds for nobody, so its owners' profits are no outcome of a market.
        if design != baseline.design and not results[design].dataset.attrs["benchmark"]:
            changes = [owners[n]["profit_mean"] - then for n, then in zip(names, base, strict=True)]
            columns.append(
                Column(
                    "",
                    f"Change, {design}",
                    "money",
                    changes,
                    short=f"{design}\nchange",
                    signed=True,
                )
            )
    indices = ", ".join(f"{r.metrics['hhi']:,.0f} under {name}" for name, r in results.items())
    notes = [
        f"Mean profit a year, before annuities, so it includes the return on whatever is built. "
        f"Changes are from {baseline_name(baseline)}."
        if len(results) > 1
        else "Mean profit a year, before annuities.",
        f"Concentration (HHI of firm MW, where 10,000 is a monopoly): {indices}.",
    ]
    if len(before) > len(names):
        notes.append(
            f"These are the {len(names)} largest of {len(before)} owners. The JSON has all."
        )
    return Table("Owners", "Profit by owner", columns, notes, section="The bill")


def owner_figures(results: Mapping[str, Record]) -> Table:
    """A row for each design and owner."""
    rows = [
        (design, name, own)
        for design, r in results.items()
        for name, own in r.to_dict()["owners"].items()
    ]
    if not rows:
        return Table("Owners", "", [])
    designs, names, figures = zip(*rows, strict=True)
    kinds = {
        "capacity_mw": ("Capacity", "MW"),
        "profit_mean": ("Mean profit", "money"),
        "profit_cvar": ("CVaR of profit", "money"),
        "regret": ("Regret", "money"),
    }
    columns = [design_column(designs), Column("owner", "Owner", "", names)]
    columns += [Column(key, *words, picked(figures, key)) for key, words in kinds.items()]
    return Table("Owners", "Owners", columns)
