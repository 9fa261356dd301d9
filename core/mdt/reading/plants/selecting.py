"""Which rows of a list are read: by the values of a column."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from mdt.reading.formats.table import listed, with_rows
from mdt.reading.log import Log, counted
from mdt.reading.plants.settings import FleetSettings, as_list
from mdt.reading.plants.sheets import PlantList
from mdt.reading.plants.titles import titled
from mdt.reading.plants.values import FAILED, failed, sizes_in
from mdt.reading.words.plants import label


def selected(
    table: PlantList, columns: dict[str, list[int]], settings: FleetSettings, log: Log
) -> PlantList:
    """Without the rows that `only` and `leave_out` exclude, which are counted in notes."""

    def without(reasons: list[str], why: str) -> PlantList:
        out = np.array(reasons, dtype=object) != ""
        if len(gone := with_rows(table, out)):
            factors = [
                sizes_in(gone, i, settings.decimal_mark) for i in columns.get("capacity", ())
            ]
            mw = np.nansum(np.prod(factors, 0)) * settings.scale.get("capacity", 1)
            size = counted(len(gone), "row") + (f" of {mw:,.1f} MW" if factors and mw else "")
            counts = listed([f"{n:,} {text}" for text, n in Counter(reasons).items() if text])
            rows = listed(list(map(str, gone.rows)))
            log.notes.append(f"Left out of {table.name}, {why}: {size} ({counts}). See row {rows}.")
        return with_rows(table, ~out)

    for wanted, choices in ((True, settings.only), (False, settings.leave_out)):
        for title, index in [(t, i) for t in choices for i in titled(table, t)[:1]]:
            values, reasons = set(map(label, as_list(choices[title]))), []
            for at, text in enumerate(table.texts(index)):
                if FAILED.fullmatch(text) and label(text) not in values:
                    log.faults.append(replace(failed(text), place=f"{table.place(at)}: {title}"))
                stays = (label(text) in values) == wanted
                reasons.append("" if stays else repr(text) if label(text) else "blank")
            table = without(reasons, f"by '{title}'")
    return table
