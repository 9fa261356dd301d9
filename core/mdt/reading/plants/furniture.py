"""The rows of a list that are no plants: units, comments, headings, footnotes and totals."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mdt.errors import Fault
from mdt.reading.formats.table import listed, with_rows
from mdt.reading.log import Log
from mdt.reading.plants.sheets import PlantList
from mdt.reading.plants.values import FAILED, NUMBER, sizes_in
from mdt.reading.words.cells import plain, words
from mdt.reading.words.plants import label

#: The title of a column that is added, with the heading that each row stands under.
SECTION = "section"
_TOTAL = re.compile(
    r"\b((grand |sub-?)?tota(l|ls|le|al|ux)|sum|suma|somme|(zwischen|gesamt)?summe)\b"
    r"|\b((ins)?gesamt|razem)\b|^(all|overall)\b|合[计計]|总计|小[计計]|итого|всего"
)
_OF_A_TOTAL = re.compile(r"grand|sub|of|for|capacity|installed|fleet|plants?|stations?|units?|mw")
_HEADING = re.compile(r"([^\W\d]|[ ()/&-]|, )*:?")
_UNIT_OF_SIZE = re.compile(
    r"\D*([kmg]w|watt|float|int\b|num|real|double|capacit|size|rating|install|output|leistung|puissance).*"
)


def without_furniture(
    table: PlantList, columns: dict[str, list[int]], mark: str | None, log: Log
) -> PlantList:
    """Any doubtful row stays, to be refused as a plant."""
    size = (columns.get("capacity") or columns["energy_share"])[0]
    rows = list(zip(*map(table.texts, range(len(table.header))), strict=True))
    names, technologies, zones = (
        [" ".join(label(row[i]) for i in columns.get(key, ())).strip() for row in rows]
        for key in ("name", "technology", "zone")
    )
    keep, units = np.ones(len(table), dtype=bool), table.units
    section, sections = "", []
    for at, row in enumerate(rows):
        numbers = any(map(NUMBER.fullmatch, row))
        # Some lists number their lines, headings included.
        first, *rest = [c for i, c in enumerate(row) if c and (i or not c.isdigit())] or [""]
        is_unit = not technologies[at] or _UNIT_OF_SIZE.fullmatch(plain(row[size]))
        if at == 0 and not numbers and row[size] and is_unit:
            keep[0], units = False, [f"{table.unit(i)} {c}".strip() for i, c in enumerate(row)]
        elif first.startswith(("#", "//", "```")) and not numbers and not FAILED.fullmatch(first):
            keep[at] = False
        elif first.startswith(("# ", "//")):
            keep[at] = False
            log.notes.append(f"{table.place(at)} is passed over as a comment.")
        elif not rest and not row[size] and _HEADING.fullmatch(first):
            keep[at], section = False, first or section
        elif not technologies[at] or _TOTAL.fullmatch(technologies[at]):
            remark = not rest and (":" in first or first.count(" ") > 1)
            keep[at] = not (remark or _TOTAL.search(f"{plain(first)} {names[at]}"))
        sections.append(section)
    sizes = np.nan_to_num(sizes_in(table, size, mark))
    totals = _totals(table, np.array([names, technologies, zones], dtype=object), sizes, keep, log)
    findings = list(table.findings)
    if not keep.all():
        numbers_shown = listed([str(number) for number in np.asarray(table.rows)[~keep]])
        findings.append(f"units, headings, comments or totals passed over on row {numbers_shown}")
    table = replace(table, units=units, findings=findings)
    if any(np.array(sections)[keep]) and SECTION not in map(plain, table.header):
        cells = [*map(table.column, range(len(table.header))), pd.Series(sections, dtype=object)]
        table = replace(table, header=[*table.header, SECTION], column=cells.__getitem__)
    return with_rows(table, keep & ~totals)


def _totals(
    table: PlantList, labels: np.ndarray, sizes: np.ndarray, plants: np.ndarray, log: Log
) -> np.ndarray:
    """The rows that add up others, and that are called totals or have no name.

    "Total wind" may be the only row of wind, and "Total Energy" is a company.
    """
    names, technologies, zones = labels
    called = plants & np.array([_TOTAL.search(" ".join(words(name))) for name in names], bool)
    others, totals = plants & ~called, np.zeros(len(names), dtype=bool)
    # Each heading or total starts a new run of plants.
    run = np.cumsum(~others)
    for at in np.flatnonzero(called | (plants & (names == ""))).tolist():
        others[at] = False
        alike, here = technologies == technologies[at], zones == zones[at]
        rest = words(_TOTAL.sub("", " ".join(words(names[at]))))
        own = words(f"{technologies[at]} {zones[at]}")
        only_total = called[at] and all(w in own or _OF_A_TOTAL.fullmatch(w) for w in rest)
        groups = [alike, alike & here, others, here, run == run[at] - 1, run == run[at]]
        for group in (others & group for group in groups):
            # One row's figure is a sum only for a total of that row's own technology.
            enough = group.sum() > (0 if only_total and alike[group].all() else 1)
            totals[at] |= enough and math.isclose(sizes[group].sum(), sizes[at], rel_tol=0.002)
        if only_total and not totals[at]:
            problem = "it is called a total, but is not the sum of other rows"
            remedy = "Delete it if it is a total, or rename it if it is a plant."
            parts = sizes[others & alike & here]
            # No sum is less than a part of it, and a plant may be called just "Total".
            totals[at] = names[at] != "total" and len(parts) and sizes[at] >= parts.max()
            if len(parts) or (others.any() and not rest):
                how = "It is left out." if totals[at] else "It is read as a plant."
                log.doubts[Fault(table.place(at), problem, remedy)] = how
            else:
                log.notes.append(f"{table.place(at)} is read as a plant: {problem}.")
        others[at] = not (totals[at] or called[at])
    if rows := listed([str(row) for row in np.asarray(table.rows)[totals]]):
        log.notes.append(f"Left out of {table.name}, as a total: row {rows}.")
    return totals
