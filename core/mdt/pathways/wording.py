"""A pathway's answer and notes, from its JSON."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

from mdt.pathways.years import calendar_spans
from mdt.results.names import CLOSED_ENTRY
from mdt.results.verdict import Standard, reliability
from mdt.results.words import amount, listed, number

LIMITS = (
    "Settings are untuned, so this is no ranking of the designs. Investors look at one year at a "
    "time, as does everyone else: nobody builds ahead of a closure, or holds back for fear of one."
)
Json = Mapping[str, Any]


def answer(
    document: Json, standard: Standard | None, currency: str, earliest: Mapping[str, int]
) -> dict[str, str]:
    designs, years = document["designs"], list(map(int, document["weights"]))
    costs = (
        f"{name} has a system cost of {amount(design['present_value']['system_cost'], currency)} "
        f"and bills of {amount(design['present_value']['consumer_cost'], currency)}"
        for name, design in designs.items()
    )
    last = calendar_spans(years)[years[-1]][-1]
    span = f"{years[0]} to {last}" if years[1:] else str(last)
    unsettled = (
        f"{name} has none in {design['unsettled_from']}, so its figures from then on are in doubt."
        for name, design in designs.items()
        if design["unsettled_from"]
    )
    waits = listed(f"{name} before {year}" for name, year in earliest.items())
    paragraphs = {
        "": " ".join(_lost_load(designs, standard)),
        "No equilibrium": " ".join(unsettled),
        "Present value": f"Over {span}, at {document['discount_rate']:.1%}, {'; '.join(costs)}.",
        "Lead times": waits and f"Nobody can build {waits}.",
        "Hindsight": _hindsight(designs),
        "Limits": LIMITS,
    }
    return {heading: words for heading, words in paragraphs.items() if words}


def _years(years: Iterable[int | str]) -> str:
    """Four or more in a row are given as a span."""
    words: list[str] = []
    for _, pairs in groupby(enumerate(years), key=lambda pair: int(pair[1]) - pair[0]):
        run = [str(year) for _, year in pairs]
        words += [f"{run[0]} to {run[-1]}"] if run[3:] else run
    return listed(words, len(words))


def _lost_load(designs: Json, standard: Standard | None) -> Iterator[str]:
    key, it = standard.metric if standard else "lole_hours", f"the standard of {standard}"
    closed_entry = []
    for name, design in designs.items():
        years, missed = design["years"], design["years_missed"]
        figures = {int(year): found["metrics"][key] for year, found in years.items()}
        worst = max(figures, key=figures.__getitem__)
        most = reliability({key: figures[worst]}, standard)
        if missed:
            depth = f"at worst with {most} in {worst}" if missed[1:] else f"with {most}"
            yield f"{name} misses {it} in {_years(missed)}, {depth}."
        elif standard:
            yield f"{name} meets {it} in every year."
        elif figures[worst]:
            yield f"{name} loses most load in {worst}, for {most} a year."
        else:
            yield f"{name} loses no load in any year."
        it = "it"
        short = missed if standard else [year for year, figure in figures.items() if figure]
        if any(n.startswith(CLOSED_ENTRY) for year in short for n in years[str(year)]["notes"]):
            closed_entry.append(name)
    if closed_entry:
        yield (
            f"The case keeps out entrants who would cover their cost under {listed(closed_entry)}, "
            "so that lost load is no measure of the design alone."
        )
    if standard is None:
        yield "No standard is set: give one, such as `--standard lole_hours=3`, to judge the years."


def _hindsight(designs: Json) -> str:
    sentences = []
    for name, design in designs.items():
        built = design["vintages"].values()
        if stranded := sum(each["capacity_mw"] for each in built if each["stranded"]):
            total = number(sum(each["capacity_mw"] for each in built))
            sentences.append(
                f"Under {name}, {number(stranded)} of the {total} MW built is stranded."
            )
    if sentences or not any(design["vintages"] for design in designs.values()):
        return " ".join(sentences)
    return "All that is built covers its annuities over these years."


def notes(document: Json, standard: Standard | None) -> Iterator[str]:
    """Each year's notes, with those that differ only in their figures given once."""
    alike: dict[str, dict[tuple[str, str], str]] = {}
    for name, design in document["designs"].items():
        for year, found in design["years"].items():
            own = list(found["notes"])
            if standard and standard.is_close(found):
                own.append("Lost load is within two standard errors of the standard.")
            for note in own:
                shape = re.sub(r"(?<![\w@-])\d[\d,.]*", "#", note)
                while (name, year) in alike.get(shape, ()):
                    shape += "#"
                alike.setdefault(shape, {})[name, year] = note
    for by_solve in alike.values():
        (first, note), *rest = by_solve.items()
        if len(set(by_solve.values())) > 1:
            others = _solves(solve for solve, _ in rest)
            yield f"{note} ({_solves([first])}. With their own figures: {others})"
        elif len(by_solve) == len(document["designs"]) * len(document["weights"]):
            yield note
        else:
            yield f"{note} ({_solves(by_solve)})"


def _solves(solves: Iterable[tuple[str, str]]) -> str:
    years: dict[str, list[str]] = {}
    for name, year in solves:
        years.setdefault(name, []).append(year)
    return "; ".join(f"{name} in {_years(own)}" for name, own in years.items())
