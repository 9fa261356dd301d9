"""The columns of a table that are not its time: which are series, and what they are called."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from mdt.reading import limits
from mdt.reading.formats.table import Table, with_rows
from mdt.reading.words.cells import cell_text, is_value, labels_in, names_time, plain, shown
from mdt.reading.words.dates import parse_date
from mdt.reading.words.names import names_demand, names_zone


def _sample(table: Table, index: int) -> list[str]:
    cells = table.column(index).iloc[:: len(table) // 50 + 1]
    return [text for text in map(cell_text, cells) if text]


def is_series(table: Table, index: int) -> bool:
    title = table.header[index]
    if not title or (table.unfolded and index) or (names_time(title) and not names_demand(title)):
        return False
    cells = _sample(table, index)
    return 2 * sum(
        is_value(text) and ":" not in text and (text.isdigit() or not parse_date(text))
        for text in cells
    ) >= len(cells)


def renamed(table: Table, structure: Collection[int], name: str | None) -> Table:
    """A lone series takes `name`, and each of several has it put before its own.

    The table's label goes before either.
    """
    free = [index for index in range(len(table.header)) if index not in structure]
    series = [index for index in free if is_series(table, index) and _sample(table, index)]
    if table.unfolded:
        series = [0]
    header = list(table.header)
    for index in series:
        if name:
            header[index] = name if len(series) == 1 else f"{name} {header[index]}"
            table.findings.append(f"'{table.header[index]}' as '{header[index]}'")
        header[index] = f"{table.label} {header[index]}".strip()
    return replace(table, header=header)


def split(table: Table, by: str | list[str] | None) -> Iterator[Table]:
    """A table for each value of the columns `by`, or `table` itself if it has none of them."""
    found = map(table.find, [by] if isinstance(by, str) else by or [])
    if not (columns := [index for index in found if index is not None]) or not len(table):
        yield table
        return
    titles = " and ".join(f"'{table.header[index]}'" for index in columns)
    texts = {}
    for index in columns:
        labels, label_of = labels_in(table.column(index))
        first = {plain(label): label for label in labels[::-1]}
        texts[index] = np.array([first[plain(label)] for label in labels], dtype=object)[label_of]
        alone = ~pd.Series(texts[index]).duplicated(keep=False).to_numpy()
        if (bad := alone | (texts[index] == "")).any():
            problem = f"{shown(texts[index][bad.argmax()])} in {titles} names no series"
            raise table.refuse(bad, problem, "Spell it as the other rows do, or delete the row.")
    groups = pd.DataFrame(texts).groupby(columns, sort=False).indices
    limits.check_rows(table.name, 0, len(groups))
    header = ["" if index in columns else title for index, title in enumerate(table.header)]
    for key, rows in groups.items():
        label = key if isinstance(key, str) else " ".join(key)
        findings = [*table.findings, f"a series for each {titles}"]
        yield replace(
            with_rows(table, rows), header=header, label=label, findings=findings, proves={}
        )


def dividing_columns(
    table: Table, time: np.ndarray, rows: slice | np.ndarray, structure: Collection[int]
) -> list[str]:
    """The columns that tell apart rows with the same time, as a column of zones does."""
    time = time[rows]
    if np.count_nonzero(np.diff(time) > 0) == len(time) - 1:
        return []
    distinct, time_of, repeats = np.unique(time, return_inverse=True, return_counts=True)
    if len(distinct) > 0.9 * len(time):
        return []
    labelled = {}
    for index, title in enumerate(table.header):
        if title and index not in structure:
            labels, label_of = labels_in(table.column(index).iloc[rows])
            if 1 < len(labels) <= 2 * repeats.max():
                labelled[title] = (is_series(table, index), label_of)
    # Names are likelier than numbers to be what divides them.
    titles = sorted(labelled, key=lambda title: (not names_zone(title), labelled[title][0]))[:6]
    left = {}
    for chosen in (*combinations(titles, 1), *combinations(titles, 2)):
        keys = time_of
        for title in chosen:
            keys = keys * (labelled[title][1].max() + 1) + labelled[title][1]
        left[chosen] = 1 - len(pd.unique(keys)) / len(keys)
    # Daylight saving may still repeat an hour.
    least = min(left.values(), default=1)
    return next((list(chosen) for chosen in left if left[chosen] <= least + 0.002 < 0.05), [])
