"""CSV and its kin."""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.formats.header import SAMPLE_ROWS, Header, find_header, is_data, strip_furniture
from mdt.reading.formats.table import Table
from mdt.reading.formats.text import decode
from mdt.reading.settings import ReadingSettings
from mdt.reading.words.cells import cell_text, is_value

# Commas come last, so that they lose a tie: they also occur within numbers.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SAMPLE_CHARACTERS = 2_000_000
_BATCH_ROWS = 20_000


def read_delimited(
    data: bytes, place: str, stem: str, settings: ReadingSettings, wanted: Collection[str]
) -> Table:
    text, encoding = decode(data, place, settings.encoding, wanted)
    text = text.rstrip("\n")
    lines = text.count("\n") + 1
    limits.check_rows(place, lines - 1)
    head = text[:_SAMPLE_CHARACTERS].split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    delimiter = max(_DELIMITERS, key=lambda mark: _fit(head, mark))
    records = _sample(head, delimiter)
    limits.check_rows(place, 0, max(len(row) for _, row in records))
    header = find_header([[cell_text(cell) for cell in row] for _, row in records], wanted)
    if header is None:
        raise InputError(_no_header(text, place))
    width = len(header.titles)
    limits.check_rows(place, lines - 1, width)
    above = records[header.row][0]
    body = text[sum(len(line) + 1 for line in head[:above]) :].encode(errors="replace")
    del text
    findings = [f"text ({encoding}), separated by {_DELIMITERS[delimiter]}, header on row {above}"]
    rows: np.ndarray | range = range(above + 1, lines + 1)
    cells = _read_regular(body, delimiter, width)
    if cells is None or len(cells) != len(rows):
        cells, rows = _read_ragged(body, delimiter, header, above, place, findings)

    def column(index: int) -> pd.Series:
        return pd.Series(pd.arrays.ArrowExtensionArray(cells.column(index)))

    table = Table(place, header.titles, column, rows, stem, delimiter, findings)
    return strip_furniture(table, header)


def _no_header(text: str, place: str) -> Fault:
    if not text.strip():
        return Fault(place, "it is empty", "Download it or save it again.")
    if text.lstrip().startswith(("<", "version https://git-lfs")):
        problem = "it is a web page, XML or a Git LFS pointer, not a table"
        return Fault(place, problem, "Download the data itself, as CSV.")
    problem = "it has no row of column names with numbers below it"
    return Fault(place, problem, "Start it with a header such as: timestamp,demand_mw")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _fit(lines: list[str], delimiter: str) -> int:
    """How well a delimiter splits the last of these lines into numbers and times."""
    filled = [line for line in lines if line.strip(' \t,;|"')]
    rows = [_split(line, delimiter) for line in filled[-40:]]
    # A split at a decimal comma leaves pieces that still hold the true delimiter.
    return sum(
        is_value(cell_text(cell)) - (delimiter == "," and any(mark in cell for mark in ";\t|"))
        for row in rows
        if len(row) > 1
        for cell in row[:50]
    )


def _sample(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    """Each record with the line that it ends on. A name may be wrapped over a few lines."""
    records, start = [], 0
    while start < len(lines):
        end = start + 1
        if lines[start].count('"') % 2 and not lines[start].startswith("#"):
            for last in range(end, min(start + 10, len(lines))):
                if "".join(lines[start : last + 1]).count('"') % 2 == 0:
                    end = last + 1 if _split("\n".join(lines[start : last + 1]), delimiter) else end
                    break
        records.append((end, _split("\n".join(lines[start:end]), delimiter)))
        start = end
    return records


def _read_regular(body: bytes, delimiter: str, width: int) -> pa.Table | None:
    """The quick way, for rows that all have the header's width."""
    names = [str(index) for index in range(width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None


def _read_ragged(
    body: bytes, delimiter: str, header: Header, above: int, place: str, findings: list[str]
) -> tuple[pa.Table, np.ndarray]:
    schema = pa.schema((str(index), pa.large_string()) for index in range(len(header.titles)))
    short: list[int] = []
    records = _records(body, delimiter, header, above, place, short)
    batches, numbers = [], [np.zeros(0, dtype=int)]
    while batch := list(islice(records, _BATCH_ROWS)):
        numbers.append(np.array([number for number, _ in batch]))
        columns = list(zip(*(row for _, row in batch), strict=True))
        batches.append(pa.record_batch(columns, schema=schema))
    if short:
        findings.append(
            f"Suspicious: {len(short):,} rows have fewer cells than the header, from row "
            f"{short[0]}; their last columns were taken to be blank"
        )
    return pa.Table.from_batches(batches, schema), np.concatenate(numbers)


def _records(
    body: bytes, delimiter: str, header: Header, above: int, place: str, short: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """Each row at the header's width, with the line that it starts on."""
    width = len(header.titles)
    named = max((index + 1 for index, title in enumerate(header.titles) if title), default=width)
    stream = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    unclosed = "a quotation mark opens here and swallows the rows below", "Close it or delete it."
    number = above + 1
    try:
        for row in reader:
            following = above + reader.line_num + 1
            if following > number + 1 and _swallows_rows(row, delimiter, header):
                raise InputError(Fault(f"{place}, row {number}", *unclosed))
            if len(row) != width and is_data(list(map(cell_text, row)), header.valued):
                if len(row) < named:
                    short.append(number)
                elif len(row) > width and any(map(cell_text, row[named:])):
                    problem = f"it has {len(row)} cells, but the header has {width}"
                    remedy = f"Name every column, and put quotes round any cell with {delimiter!r}."
                    raise InputError(Fault(f"{place}, row {number}", problem, remedy))
            if row:
                yield number, row if len(row) == width else (row + [""] * width)[:width]
            number = following
    except csv.Error:
        raise InputError(Fault(f"{place}, row {number}", *unclosed)) from None


def _swallows_rows(row: list[str], delimiter: str, header: Header) -> bool:
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        is_data(list(map(cell_text, line.split(delimiter))), header.valued) for line in inner
    )
