"""Which rows of a list are read: by the values of a column, and by their dates."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from mdt.reading.formats.table import listed, with_rows
from mdt.reading.log import Log, counted
from mdt.reading.plants.settings import FleetSettings, as_list
from mdt.reading.plants.sheets import PlantList
from mdt.reading.plants.titles import DATES, titled
from mdt.reading.plants.values import FAILED, failed, life, runs_in, sizes_in, values_of
from mdt.reading.words.plants import label

#: In these settings, the title that stands for the name of a row's sheet.
SHEET = "sheet"


def selected(
    table: PlantList, columns: dict[str, list[int]], settings: FleetSettings, log: Log
) -> PlantList:
    """Without the rows that `only`, `leave_out` and `only_if_dated` exclude, which are counted."""
    for setting, title in settings.row_choices:
        if own := titled(table, title):
            texts = table.texts(own[0])
        elif title == SHEET:
            texts = [table.sheet] * len(table)
        else:
            continue
        values = set(map(label, as_list(getattr(settings, setting)[title])))
        for at, text in enumerate(texts):
            if FAILED.fullmatch(text) and label(text) not in values:
                log.faults.append(replace(failed(text), place=f"{table.place(at)}: {title}"))
        is_listed = np.array([label(text) in values for text in texts], dtype=bool)
        out, why = ~is_listed if setting == "only" else is_listed, f"by '{title}'"
        factors = [sizes_in(table, i, settings.decimal_mark) for i in columns.get("capacity", ())]
        sizes = np.prod(factors, axis=0) if factors else np.zeros(len(table))
        if setting == "only_if_dated":
            out &= np.isnan(sizes) | ~_of_other_years(table, columns, settings)
            why += ", and with no size or no date that puts it in another year"
        if out.any():
            mw = np.nansum(sizes[out]) * settings.scale.get("capacity", 1)
            size = counted(int(out.sum()), "row") + (f" of {mw:,.1f} MW" if mw else "")
            kinds = Counter(repr(t) if label(t) else "blank" for t in np.array(texts, object)[out])
            counts = listed([f"{count:,} {text}" for text, count in kinds.items()])
            rows = listed(list(map(str, np.asarray(table.rows)[out])))
            log.notes.append(f"Left out of {table.name}, {why}: {size} ({counts}). See row {rows}.")
            table = with_rows(table, ~out)
    return table


def _of_other_years(
    table: PlantList, columns: dict[str, list[int]], settings: FleetSettings
) -> np.ndarray:
    """Whether each row's dates have it run at some time, but not in the year `as_of`."""
    blank = [None] * len(table)
    days = (
        values_of(table, columns[k], k, settings, Log()) if k in columns else blank for k in DATES
    )
    lives = [life(*own) for own in zip(*days, strict=True)]
    return np.array([own[0] < own[1] and not runs_in(own, settings.as_of) for own in lives], bool)
