"""A column as numbers, whichever way its decimals and thousands are marked."""

from __future__ import annotations

from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mdt.reading.formats.table import Table
from mdt.reading.words.cells import column_text, is_numeric, names_time, shown, words

if TYPE_CHECKING:
    import pyarrow as pa

_BLANK = r"(?i)^(|[-–—.?]+|#?n[/.]?[ae]\.?|-?nan|<na>|null|none|missing)$"
_SPACERS = " \u00a0\u2009\u202f'’"
# 1.234 and 1,234 are each a number under both conventions.
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SAMPLE_ROWS = 500


def _grammar(mark: str) -> str:
    spacer = f"[{',' if mark == '.' else '.'}{_SPACERS}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({spacer}\d{{2,3}})*{spacer}\d{{3}})"
    return rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d{{1,3}})?$"


def read_numbers(table: Table, index: int, decimal_mark: str | None) -> np.ndarray:
    """The column's values, with NaN for a blank. The result may share the table's memory."""
    column = table.column(index)
    if is_numeric(column):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    elif column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        # A workbook can hold true numbers and numbers typed as text in one column.
        cells = column.to_numpy(dtype=object)
        true = np.array([isinstance(cell, Real | Decimal) for cell in cells], dtype=bool)
        values = np.full(len(cells), np.nan)
        if not true.all():
            text = column_text(pd.Series(np.where(true, "", cells), dtype=object))
            values = _parse(table, index, text, decimal_mark).copy()
        values[true] = [_as_float(cell) for cell in cells[true]]
    else:
        values = _parse(table, index, column_text(column), decimal_mark)
    if (infinite := np.isinf(values)).any():
        problem = f"'{table.header[index]}' is infinite"
        raise table.refuse(infinite, problem, "Give a finite number.")
    return values


def read_series(table: Table, index: int, decimal_mark: str | None) -> np.ndarray:
    """A series' values, unless unquoted thousands commas have split them over two columns."""
    values = read_numbers(table, index, decimal_mark)
    if table.delimiter != "," or table.unfolded or index + 1 == len(table.header):
        return values
    # Most columns are cleared by their first rows.
    head = np.abs(values[:_SAMPLE_ROWS])
    if (head >= 1000).any() or (head[head < 100] % 1 > 0).any():
        return values
    beside, split = table.header[index + 1], (np.abs(values) < 100) & (values != 0)
    rest = column_text(table.column(index + 1)).filter(split)
    if (
        _matches(rest, r"^\d{3}(\.\d+)?$").all()
        and _matches(rest, "^0").any()
        and len(rest.unique()) > 10
        and not (names_time(beside) or {"doy", "id", "code"} & set(words(beside)))
    ):
        example = f"{values[split.argmax()]:g},{rest[0].as_py()}"
        problem = f"the comma in {example} splits '{table.header[index]}' over two columns"
        raise table.refuse(split, problem, "Put quotes round such numbers, or remove their commas.")
    return values


def _as_float(cell: float) -> float:
    try:
        return float(cell)
    except OverflowError:
        return np.inf


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    import pyarrow.compute as pc

    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def _parse(table: Table, index: int, text: pa.Array, mark: str | None) -> np.ndarray:
    import pyarrow as pa
    import pyarrow.compute as pc

    if mark != ",":
        try:
            # A cast that fails is slow, so a few rows go first.
            text[:10].cast(pa.float64())
            values = text.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
        else:
            pointed = text.filter(pc.match_substring(text, "."))
            if mark or not len(pointed) or not _matches(pointed[:_SAMPLE_ROWS], _EITHER_WAY).all():
                if len(pointed):
                    table.proves.setdefault("decimal_mark", ".")
                return values
    title, written = table.header[index], text
    blank, percent = _matches(text, _BLANK), np.zeros(len(text), dtype=bool)
    if (_matches(text, r"[^-\d.,]") & ~blank).any():
        text, percent = _undecorated(text), _matches(text, "[%％]$")
    fits = {candidate: _matches(text, _grammar(candidate)) for candidate in ".,"}
    mark = mark or _decide_mark(table, index, text, fits)
    if (bad := ~fits[mark] & ~blank).any():
        first = int(bad.argmax())
        problem = f"{shown(written[first].as_py())} in '{title}' is not a number"
        remedy = "Correct it, or leave it blank and set traces.fill_gap_hours."
        if written[first].as_py() == "#UNCALCULATED":
            remedy = "It is a formula with no value: open the workbook and save it."
        elif fits["."][first] or fits[","][first]:
            problem += f' with "{mark}" as the decimal mark'
            remedy = "Write the whole column one way, and check traces.decimal_mark."
        raise table.refuse(bad, problem, remedy)
    if percent.any():
        table.findings.append(f"values of '{title}' with a % sign read as hundredths")
    if mark == ",":
        table.findings.append("decimal commas")
    text = pc.replace_substring(text, "," if mark == "." else ".", "")
    if _matches(text, f"[{_SPACERS}]").any():
        text = pc.replace_substring_regex(text, f"[{_SPACERS}]", "")
    text = pc.if_else(blank, pa.scalar("nan", text.type), pc.replace_substring(text, mark, "."))
    return text.cast(pa.float64()).to_numpy() / np.where(percent, 100, 1)


def _undecorated(text: pa.Array) -> pa.Array:
    """Without units, accountants' brackets, typographic minus signs and full-width digits."""
    import pyarrow.compute as pc

    for fancy, simple in zip("０１２３４５６７８９．，－％−", "0123456789.,-%-", strict=True):
        text = pc.replace_substring(text, fancy, simple)
    text = pc.replace_substring_regex(text, rf"[{_SPACERS}]?(%|MW)$", "")
    return pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")


def _decide_mark(table: Table, index: int, text: pa.Array, fits: dict[str, np.ndarray]) -> str:
    """From the column's own values, then from its neighbours', and never by a guess."""
    points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    doubtful = _matches(text, _EITHER_WAY)
    # One slip such as 1,5 among a thousand like 1,234 must not turn them all into decimals.
    slips = (
        50 * (points + commas) < doubtful.sum()
        and not (_matches(text, r"[.,]\d{3}$") & (fits["."] != fits[","])).any()
    )
    if (points or commas) and not slips:
        table.proves.setdefault("decimal_mark", "." if points >= commas else ",")
        return "." if points >= commas else ","
    if not doubtful.any():
        return "."
    marks = _marks_elsewhere(table, index)
    example = text[int(doubtful.argmax())].as_py()
    if table.delimiter == "," and not marks:
        # Those who write 31.01.2024 write 52.229 for thousands, and those who write 01/31 do not.
        if table.date_style == "month first" or ("." in example and table.date_style != "dotted"):
            table.findings.append("decimal points")
            return "."
    elif table.delimiter == "," and "." in example and marks != {","}:
        return "."
    if len(marks) == 1 and not (table.delimiter == "," and "." in example):
        return marks.pop()
    table.proves["decimal_mark"] = None
    small, large = example.replace(",", "."), example.replace(",", "").replace(".", "")
    problem = f"{shown(example)} in '{table.header[index]}' could be {small} or {large}"
    raise table.refuse(doubtful, problem, 'Set traces.decimal_mark = "." or ",".')


def _marks_elsewhere(table: Table, index: int) -> set[str]:
    marks = set()
    for other in range(len(table.header)):
        sample = table.column(other).iloc[:_SAMPLE_ROWS]
        # A workbook's true numbers say nothing of how its text was typed.
        if other == index or not all(isinstance(cell, str) for cell in sample.dropna()):
            continue
        text = column_text(sample)
        point, comma = _matches(text, _grammar(".")), _matches(text, _grammar(","))
        if (point | comma | _matches(text, _BLANK)).all():
            marks |= {"."} if (point & ~comma).any() else set()
            marks |= {","} if (comma & ~point).any() else set()
    return marks
