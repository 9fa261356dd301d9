"""The columns of a table that are not its time: which are series, and what they are called."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mdt.reading.formats.table import Table
from mdt.reading.words.cells import cell_text, column_text, is_value, names_time
from mdt.reading.words.dates import parse_date
from mdt.reading.words.names import names_demand


def _sample(table: Table, index: int) -> list[str]:
    cells = table.column(index).iloc[:: len(table) // 50 + 1]
    return [text for text in map(cell_text, cells) if text]


def is_series(table: Table, index: int) -> bool:
    title = table.header[index]
    if not title or (names_time(title) and not names_demand(title)):
        return False
    cells = _sample(table, index)
    return 2 * sum(
        is_value(text) and ":" not in text and (text.isdigit() or not parse_date(text))
        for text in cells
    ) >= len(cells)


def renamed(table: Table, structure: Collection[int], name: str) -> Table:
    """A lone series takes `name`. Each of several has it put before its own."""
    free = [index for index in range(len(table.header)) if index not in structure]
    series = [index for index in free if is_series(table, index) and _sample(table, index)]
    if table.unfolded:
        series = [0]
    header = list(table.header)
    for index in series:
        header[index] = name if len(series) == 1 else f"{name} {header[index]}"
        table.findings.append(f"'{table.header[index]}' as '{header[index]}'")
    return replace(table, header=header)


def dividing_column(
    table: Table, time: np.ndarray, rows: slice | np.ndarray, structure: Collection[int]
) -> str | None:
    """The column that tells apart rows with the same time, as a column of zones does."""
    time = time[rows]
    if np.count_nonzero(np.diff(time) > 0) == len(time) - 1:
        return None
    distinct, time_of, repeats = np.unique(time, return_inverse=True, return_counts=True)
    if len(distinct) > 0.9 * len(time):
        return None
    for index, title in enumerate(table.header):
        if title and index not in structure:
            encoded = column_text(table.column(index).iloc[rows]).dictionary_encode()
            count = len(encoded.dictionary)
            pairs = time_of * count + encoded.indices.to_numpy()
            # Daylight saving may still repeat an hour.
            if count <= 2 * repeats.max() and len(np.unique(pairs)) > 0.99 * len(time):
                return title
    return None
