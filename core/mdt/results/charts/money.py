"""Charts of payments and profits."""

from __future__ import annotations

import numpy as np

from mdt.game.risk import cvar
from mdt.results.charts.canvas import Canvas, Chart
from mdt.results.charts.study import Shown, Study
from mdt.results.charts.style import GREY, INK, labels, other_colours, text
from mdt.results.showing.bill import NOTHING
from mdt.results.showing.detail import payments_by_group
from mdt.results.showing.fleet import TRADE_MONEY, has_trade, parties, retirable
from mdt.rules.design import CONSUMERS
from mdt.rules.entries import SUPPLIERS

_MOST_DOTS = 100
_PATTERNS = ("", "/", ".", "x")


def flows(design: Shown) -> list[tuple[str, str, str, float]]:
    """Payer, payee, item and expected amount. A negative payment is one the other way."""
    return [
        (payer, payee, item, amount) if amount > 0 else (payee, payer, item, -amount)
        for (payer, payee, item), amount in payments_by_group(design.result).items()
        if abs(amount) > NOTHING
    ]


def payments(study: Study) -> Chart | None:
    ledgers = [flows(design) for design in study]
    entries = [entry for ledger in ledgers for entry in ledger]
    if not entries:
        return None
    named = dict.fromkeys(party for entry in entries for party in entry[:2])
    sides_of = labels(sorted(named, key=lambda p: (p == SUPPLIERS) - (p == CONSUMERS)), 22)
    items = labels(entry[2] for entry in entries)
    colours = other_colours(items)
    rows_of = [
        [label for party, label in sides_of.items() if any(party in entry[:2] for entry in ledger)]
        for ledger in ledgers
    ]
    # One row of panels has room to line up all the parties. In more, each lists only its own.
    aligned = len(ledgers) <= 2
    rows_of = [list(sides_of.values())] * len(ledgers) if aligned else rows_of
    depth = max(map(len, rows_of))
    canvas = Canvas(study.titles, height=20 + 26 * depth, columns=2)
    for number, (item, name) in enumerate(items.items()):
        # Where the colours run out, patterns tell items apart.
        shape = _PATTERNS[number // len(set(colours.values())) % len(_PATTERNS)]
        pattern = {"shape": shape, "fillmode": "overlay"}
        marker = {
            "color": colours[item],
            "line": {"color": "white", "width": 0.5},
            "pattern": pattern,
        }
        for panel, (design, ledger) in enumerate(zip(study, ledgers, strict=True)):
            sides = [
                (sides_of[party], sign * amount / study.money_scale, text(f"{payer} → {payee}"))
                for payer, payee, paid_for, amount in ledger
                if paid_for == item
                for party, sign in ((payer, -1), (payee, 1))
            ]
            if sides:
                rows, amounts, words = zip(*sides, strict=True)
                hover = f"{design.hover}%{{hovertext}}<br>{text(item)}: %{{x:,.2f}} "
                bars = {"x": amounts, "y": rows, "hovertext": words, "orientation": "h"}
                canvas.add(panel, "bar", name, hover + study.money_unit, **bars, marker=marker)
    canvas.x_axes(f"← pays | receives → ({study.money_unit})", showgrid=True, zerolinecolor=INK)
    canvas.y_axes("", aligned, gap=0.22, type="category", showgrid=False, range=[depth - 0.5, -0.5])
    for panel, listed in enumerate(rows_of):
        canvas.axis("y", panel)["categoryarray"] = listed
    caption = (
        "Each payment shows twice, in one colour: to the left for its payer and to the right for "
        "its payee. A group's firms are one party. Suppliers are outside the market: they are paid "
        "for fuel, upkeep and capital."
    )
    if has_trade(study.designs[0].result):
        caption += f" {TRADE_MONEY}"
    return canvas.finish("Who pays whom", study.case, caption)


def _group_profits(design: Shown) -> dict[str, tuple[np.ndarray, float]]:
    """Each group's profit by scenario, and its confidence. Those with none are left out."""
    data, found, party = design.data, {}, parties(design.result)
    # Only the plants that may close are agents, so they must not pass for all of their kind.
    party |= {n: party[n].replace("(existing)", "(may close)") for n in retirable(design.result)}
    groups = np.array([party.get(name, name) for name in design.values("agent")], dtype=object)
    for group in () if data.attrs["benchmark"] else dict.fromkeys(groups):
        members = groups == group
        total = data["agent_profit"].values[members].sum(axis=0)
        if np.abs(total).max() > NOTHING:
            found[group] = total, float(data["agent_confidence"].values[members][0])
    return found


def _spread_of(values: np.ndarray) -> np.ndarray:
    """The scenarios to draw: all, or some evenly spaced from the worst to the best."""
    ranks = np.linspace(0, len(values) - 1, min(len(values), _MOST_DOTS)).round().astype(int)
    return np.sort(np.argsort(values)[ranks])


def profit(study: Study) -> Chart | None:
    profits = [_group_profits(design) for design in study]
    groups = labels(group for each in profits for group in each)
    if not groups:
        return None
    # A row has room for about 100 characters of designs' names.
    width = len(study.designs) * max(
        12, *(min(len(design.result.design), 24) + 2 for design in study)
    )
    columns = max(1, min(100 // width, 2 if len(groups) == 4 else 3))
    canvas = Canvas([f"<b>{group}</b>" for group in groups.values()], 200, columns)
    scenarios = np.array(list(map(text, study.designs[0].values("scenario"))))
    count = min(len(scenarios), _MOST_DOTS)
    spread = np.linspace(-0.25, 0.25, count) if count > 1 else np.zeros(1)
    for panel, group in enumerate(groups):
        present = [
            (d, each[group]) for d, each in zip(study, profits, strict=True) if group in each
        ]
        for place, (design, (values, confidence)) in enumerate(present):
            values, weights = values / study.money_scale, design.data["probability"].values
            hover = f"{design.hover}{text(group)}, %{{text}}: %{{y:,.2f}} {study.money_unit}"
            some = _spread_of(values)
            dots = {"x": place + spread, "y": values[some], "text": scenarios[some].tolist()}
            marker = design.marker | {"size": 7 if len(scenarios) <= 40 else 4, "opacity": 0.85}
            canvas.add(panel, "scatter", design.label, hover, **dots, mode="markers", marker=marker)
            tail = float(cvar(values, weights, confidence))
            for name, value, words, line in (
                ("Mean", values @ weights, "mean", {"color": GREY, "dash": "dot", "width": 1.5}),
                ("CVaR", tail, f"CVaR at {100 * confidence:g}%", {"color": INK, "width": 1.5}),
            ):
                level = {"x": [place - 0.36, place + 0.36], "y": [value] * 2, "text": [words] * 2}
                look = {"mode": "lines", "line": line, "legendrank": 2000}
                canvas.add(panel, "scatter", name, hover, **level, **look)
        canvas.axis("x", panel).update(
            tickvals=list(range(len(present))),
            ticktext=[design.wrapped(100 // columns // len(present)) for design, _ in present],
            range=[-0.6, len(present) - 0.4],
            zeroline=False,
            tickangle=0,
        )
    canvas.y_axes(f"Profit ({study.money_unit})", shared=False, rangemode="tozero")
    caption = (
        "Each point is one scenario's profit for a group's firms together, before the annuities on "
        "their own capital. CVaR is the mean of the worst scenarios, at the group's confidence. "
        "A group is left out of a design under which it neither gains nor loses."
    )
    if count < len(scenarios):
        caption += f" The points are {count} of {len(scenarios):,}, spread from worst to best."
    return canvas.finish("Profit by scenario, and its CVaR", study.case, caption, count > 1)
