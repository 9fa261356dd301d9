"""What a single cell or title holds."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import pyarrow as pa

_T = TypeVar("_T")
_PADDING = " \t\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\"'"
_VALUE = re.compile(
    r"[-+−(]?[.,]?\d[\d\s.,'’:/+\-–TZeE]*\)?\s*(?:%|MW|[AaPp][Mm]|[A-Z]{3,4})?"
    r"|(?:\w+\.?,? )?(?:\d{1,2}\.?[- /]?[^\W\d]{3,9}\.?|[^\W\d]{3,9}\.? \d{1,2})[-, /]*\d\d[^;\t|]*"
    r"|(?:[^\W\d]{2,9}\.?,? )?\d{1,4}[-/.年]\d{1,2}[-/.月]\d[^;\t|]*"
)
_HUMP = re.compile(
    r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z]{2})|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})"
)
_TIME_WORDS = re.compile(
    r"date|time|stamp|when|datum|zeit|fecha|hora|heure|^(mtu|utc|day|hour|year)\b|"
    r"日期|时间|时刻|日時|日付|年月日|時刻|時間|날짜|일시|시간|дата|время"
)


def plain(name: str) -> str:
    """A name without its case, stray spaces and invisible characters, and with `_` as a space."""
    name = unicodedata.normalize("NFKC", name).replace("\u200b", "").replace("_", " ")
    return " ".join(name.casefold().split())


def entry_named(name: str, entries: Mapping[str, _T]) -> _T | None:
    """The entry of this name, or else of one that differs only in case and spacing."""
    if name in entries:
        return entries[name]
    return next((value for key, value in entries.items() if plain(key) == plain(name)), None)


def spaced(title: str) -> str:
    """A title with its camelCase undone: `HourEnding`, `HourUTC`, `UTCTime`."""
    return _HUMP.sub(" ", title)


def words(title: str) -> list[str]:
    """The words of a title, however they are joined: `HourEnding`, `hour_ending`."""
    return re.findall(r"[^\W\d_]+", spaced(title).casefold())


def names_time(title: str) -> bool:
    return bool(_TIME_WORDS.search(" ".join(words(title))))


def is_value(text: str) -> bool:
    """Whether a cell looks like a number or a time, rather than a title."""
    return len(text) < 100 and bool(_VALUE.fullmatch(text))


def shown(cell: object) -> str:
    text = cell_text(cell)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        # OpenDocument keeps 24:00 as a duration too.
        return "24:00:00" if cell == "PT24H00M00S" else cell.strip(_PADDING)
    if (
        cell is None
        or cell is pd.NaT
        or cell is pd.NA
        or (isinstance(cell, float) and cell != cell)
    ):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    # Excel keeps 24:00 as a duration, or as the first day of its calendar.
    if isinstance(cell, datetime.date) and str(cell) in ("1900-01-01", "1900-01-01 00:00:00"):
        return "24:00:00"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def column_text(column: pd.Series) -> pa.Array:
    """Every cell as trimmed text, with "" for a blank."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if column.dtype != object and pd.api.types.is_string_dtype(column.dtype):
        text = pa.array(column)
        if isinstance(text, pa.ChunkedArray):
            text = text.combine_chunks()
        return pc.utf8_trim(text.cast(pa.large_string()).fill_null(""), _PADDING)
    cells = [cell_text(cell).encode(errors="replace") for cell in column.tolist()]
    return pa.array(cells, pa.large_string())


def labels_in(column: pd.Series | pa.Array) -> tuple[list[str], np.ndarray]:
    """A column's distinct texts in the order in which they first appear, and which each row has."""
    encoded = (column_text(column) if isinstance(column, pd.Series) else column).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iufb"
