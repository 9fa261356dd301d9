"""Tells a table from what surrounds it: titles, units, comments, blank rows and totals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pyarrow.compute as pc

from mdt.reading.formats.periods import period_columns
from mdt.reading.formats.table import Table, listed, with_rows
from mdt.reading.words.cells import column_text, is_value, names_time, plain
from mdt.reading.words.dates import parse_date
from mdt.reading.words.zones import WINTER, WORDS_TOO, parse_utc

SAMPLE_ROWS = 300
_FOOTER_ROWS = 30
_HEADING_WIDTH = 500
_UNIT = re.compile(
    r"[\[(]?(|-|%|units?|[千万]?[kmgt]wh?|p\.?u\.?|h|utc|local|ratio|fraction|\S+/\S+|[ymd]{2,4}\W[ymdh\W]+)[\])]?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|average|mean|m(ax|in)(imum)?|peak|count)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    #: Its position among the rows, from 0.
    row: int
    titles: list[str]
    #: The columns that hold numbers or times.
    valued: list[int]
    has_dates: bool
    #: The rows above it that are not blank.
    above: list[list[str]]


def is_data(row: Sequence[str], valued: Sequence[int]) -> bool:
    values = sum(is_value(row[index]) for index in valued if index < len(row))
    return 2 * values > len(valued)


def find_header(sample: list[list[str]], wanted: Collection[str]) -> Header | None:
    """The row of names above the data, given the first rows as trimmed text."""
    filled = [(number, row) for number, row in enumerate(sample) if any(row)]
    valued = _valued_columns([row for _, row in filled])
    if not valued:
        return None
    names = {plain(name) for name in wanted}
    best, run = None, 0
    for number, row in filled:
        periods = bool(period_columns(row)) and not _has_dates(row)
        titles = [row[0].lstrip("# "), *row[1:]] if len(row[0]) > 1 else row
        known = any(plain(title) in names for title in titles)
        named = sum(bool(row[i]) and not is_value(row[i]) for i in valued if i < len(row))
        # Series may be named by numbers, as buses and weather years are.
        timed = any(names_time(title) for title in titles) and not _has_dates(row)
        if is_data(row, valued) and not periods and not (timed and best is None and not run):
            # Lines such as "Latitude, 34.9" can pass for data, but not many in a row.
            run += 1
            if run > 10 or (run > 2 and _has_dates(row)):
                break
            continue
        run = 0
        if named or periods:
            spans = sum(bool(row[i]) for i in valued if i < len(row)) >= len(valued) - 1
            spans = spans and len(row) > valued[-1] and (sum(map(bool, row)) > 1 or known)
            rank = (spans, known, timed, not _is_units(row), row[0][:1] != "#")
            # Of equals the last wins, unless it is the same header again.
            if best is None or (rank >= best[0] and titles != best[2]):
                best = (rank, number, titles)
    if best is None:
        return None
    _, number, titles = best
    has_dates = any(_has_dates(row) for _, row in filled[-20:])
    titles = _told_apart(titles, number, sample, valued)
    return Header(number, titles, valued, has_dates, [row for at, row in filled if at < number])


def _told_apart(
    titles: list[str], row: int, sample: list[list[str]], valued: list[int]
) -> list[str]:
    """Where a header of several rows repeats a title, the rows that tell its columns apart."""
    start = end = row

    def heads(at: int) -> bool:
        return 0 <= at < len(sample) and any(sample[at][1:]) and not _has_dates(sample[at])

    while heads(start - 1):
        start -= 1
    while heads(end + 1) and not is_data(sample[end + 1], valued):
        end += 1
    first = next((cells for cells in sample[end + 1 :] if is_data(cells, valued)), [])
    series = [i for i in valued if i < min(len(titles), len(first)) and not _has_dates([first[i]])]
    series = [i for i in series if i and not names_time(titles[i])]
    if len({titles[i] for i in series}) == len(series) or start == end:
        return titles
    joined = dict.fromkeys(series, "")
    for cells in sample[start : end + 1]:
        # A merged cell has its text in the first of its columns.
        spread = [*cells[1:], *[""] * len(titles)]
        for at in range(1, len(titles)):
            spread[at] = spread[at] or spread[at - 1]
        longer = {i: f"{joined[i]} {spread[i - 1]}".strip() for i in series}
        if len(set(longer.values())) > len(set(joined.values())) and not _is_units(cells):
            joined = longer
    apart = len(set(joined.values())) == len(series)
    return [joined.get(i, title) for i, title in enumerate(titles)] if apart else titles


def _valued_columns(rows: list[list[str]]) -> list[int]:
    shapes = [tuple(index for index, cell in enumerate(row) if is_value(cell)) for row in rows]
    # Later rows win a tie, since titles come first.
    counts = Counter(shape for shape in reversed(shapes) if shape)
    return list(max(counts, key=lambda shape: counts[shape] * len(shape), default=()))


def _has_dates(row: Sequence[str]) -> bool:
    return any(not cell.isdigit() and parse_date(cell) for cell in row[:20])


def _is_units(row: Sequence[str]) -> bool:
    units = all(_UNIT.fullmatch(cell) or set(cell) <= set("-=_") or _is_zone(cell) for cell in row)
    return units and not any(map(is_value, row))


def _is_heading(row: Sequence[str]) -> bool:
    """A further row of the header, or of units."""
    return _is_units(row) or not any(map(is_value, row))


def _is_zone(cell: str) -> bool:
    cell = cell.strip("[]()")
    return cell.lower() in WINTER.keys() - WORDS_TOO or parse_utc(cell) is not None


def _keep_units(table: Table, row: Sequence[str]) -> None:
    """A rule of dashes passes for a row of units, and must not replace one."""
    if any(cell.strip("-=_") for cell in row):
        table.units = row


def strip_furniture(table: Table, header: Header) -> Table:
    """`table` without the rows that are plainly no data. Any doubtful row stays, to be refused."""
    width = len(header.titles)
    above = header.above
    if heads := [repr(row[0]) for row in above if sum(map(bool, row)) >= width > 1]:
        table.findings.append(
            f"rows above it passed over, but to tell titles apart: {listed(heads)}"
        )
    if above and len(above[-1]) == width > 1 and _is_units(above[-1]):
        _keep_units(table, above[-1])
        above = above[:-1]
    table.heading = "\n".join(", ".join(filter(None, row))[:_HEADING_WIDTH] for row in above)
    key = min(header.valued[0], width - 1)
    texts = cache(lambda index: column_text(table.column(index)))
    doubtful = pc.or_(
        pc.invert(pc.match_substring_regex(texts(key), r"^\D{0,12}\d")),
        pc.starts_with(texts(0), "#"),
    ).to_numpy(zero_copy_only=False, writable=True)
    doubtful[:3] = doubtful[-_FOOTER_ROWS:] = True
    positions = np.flatnonzero(doubtful)
    cells = [column_text(table.column(index).iloc[positions]) for index in range(width)]
    # Blank rows can run to the foot of a sheet, so they are not looked at one by one.
    filled = np.any([pc.not_equal(text, "").to_numpy(zero_copy_only=False) for text in cells], 0)
    keep = np.ones(len(table), dtype=bool)
    keep[positions[~filled]] = False
    columns = [pc.filter(text, filled).to_pylist() for text in cells]
    rows = dict(zip(positions[filled].tolist(), zip(*columns, strict=True), strict=True))
    skipped = [position for position, row in rows.items() if _is_aside(row, header)]
    keep[skipped] = False
    remaining = np.flatnonzero(keep)
    # A scenario may well be called "peak" or "mean".
    totals = "scenario" not in map(plain, header.titles)
    is_footer = partial(_is_footer, totals=totals)
    for edge, test in ((remaining, _is_heading), (remaining[::-1], is_footer)):
        for position in edge[:_FOOTER_ROWS].tolist():
            row = rows.get(position)
            if row is None or not test(row):
                break
            if test is _is_heading and _is_units(row):
                _keep_units(table, row)
            elif test is _is_heading:
                table.heading += "\n" + ", ".join(filter(None, row))[:_HEADING_WIDTH]
            keep[position] = False
            skipped.append(position)
    if keep.all():
        return table
    if skipped:
        numbers = listed([str(table.rows[position]) for position in sorted(set(skipped))])
        table.findings.append(f"titles, units, comments or totals passed over on row {numbers}")
    return with_rows(table, keep)


def _is_aside(row: Sequence[str], header: Header) -> bool:
    if list(row) == header.titles:
        return True
    return bool(re.match(r"#(?![A-Z/0]+[!?]?$|#+$)|//", row[0])) and not is_data(row, header.valued)


def _is_footer(row: Sequence[str], totals: bool) -> bool:
    cells = [cell for cell in row if cell]
    if "END OF REPORT" in cells:
        return True
    if is_value(cells[0]) or _has_dates(row):
        return False
    if not totals:
        return len(cells) == 1 and (":" in cells[0] or cells[0].count(" ") > 1)
    return not any(map(is_value, cells)) or bool(_SUMMARY.match(cells[0]) or cells[0][-1] == ":")
