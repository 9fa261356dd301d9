"""From the cells of a list of plants to the values of a key."""

from __future__ import annotations

import datetime
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from mdt.errors import Fault, InputError
from mdt.reading.columns.numbers import read_numbers
from mdt.reading.formats.cell_formats import Percent
from mdt.reading.formats.table import Table, listed
from mdt.reading.log import Log
from mdt.reading.plants.settings import FleetSettings
from mdt.reading.plants.sheets import PlantList
from mdt.reading.plants.titles import (
    DATES,
    DOUBTFUL_UNITS,
    SHARES,
    SIZES,
    STORAGE_MWH,
    factor_for,
    wrong_unit,
)
from mdt.reading.words.cells import cell_text, shown
from mdt.reading.words.dates import Date, parse_date
from mdt.reading.words.plants import TRUTH, label

NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,\s'’]*([eE][-+]?\d+)?\)?\s?(%|MW)?")
#: What a spreadsheet shows for a formula that failed, in any language, or for one with no value.
FAILED = re.compile(r"#[¡¿]?[^\W\d][\w/]+[!?]|#(N/?[ADV]|UNCALCULATED|#+)|Err:\d+|=.+")
_WORDS = ("name", "technology", "zone", "owner")
_NUMBER_OR_COLUMN = ("variable_cost", "availability", "outage_rate", "inflow")
#: Amounts that add up over rows, so that a merged cell could be each row's or their sum.
_AMOUNTS = (*SIZES, "units", "inflow", STORAGE_MWH)
_YEAR = re.compile(r"(?<!\d)(?:18|19|2[01])\d\d(?!\d)")
_MONEY = re.compile(r"(?:^|(?<=^-))[$€£¥] ?(?=[-\d])|(?<=\d) ?[$€£¥]$")


def values_of(
    table: PlantList, indices: list[int], key: str, settings: FleetSettings, log: Log
) -> list[Any]:
    """Each row's value: None for a blank, and a `Fault` for one that cannot be read."""
    if key in _WORDS:
        parts = [[cell_text(cell) for cell in table.column(index)] for index in indices]
        return [_joined(texts, key) for texts in zip(*parts, strict=True)]
    if key in DATES:
        dates = zip(*(dates_in(table, index, key, log) for index in indices), strict=True)
        # A row takes the first of its columns that has a date.
        return [min(own, key=lambda day: (day is None, isinstance(day, Fault))) for own in dates]
    if key == "retire":
        texts = table.texts(indices[0])
        return [TRUTH.get(label(t), _bad(t, "true or false")) if label(t) else None for t in texts]
    scale = settings.scale.get(key.partition(".")[0])
    if not indices[1:]:
        return _quantities(table, indices[0], key, scale, settings.decimal_mark, log)
    # No one title gives the unit of a product, so only `scale` converts it.
    first, *rest = indices
    factors = [_quantities(table, first, key, scale or 1, settings.decimal_mark, log)]
    factors += [_quantities(table, index, "", 1, settings.decimal_mark, log) for index in rest]
    return [_product(own) for own in zip(*factors, strict=True)]


def failed(text: str) -> Fault:
    remedy = "Correct it in a spreadsheet and save the file, which stores the values."
    return Fault("", f"{shown(text)} is a formula with no value", remedy)


def _joined(texts: tuple[str, ...], key: str) -> Any:
    if broken := next(filter(FAILED.fullmatch, texts), None):
        return failed(broken)
    # A plant or a zone may be called "NA".
    words = filter(label, texts) if texts[1:] or key == "owner" else texts
    return " ".join(dict.fromkeys(words)) or None


def _product(factors: tuple[Any, ...]) -> Any:
    if not isinstance(factors[0], float):
        return factors[0]
    for odd in (factor for factor in factors if not isinstance(factor, float)):
        return odd or Fault("", "a column that it is multiplied by is blank", "Fill it in.")
    return float(f"{math.prod(factors):.15g}")


def dates_in(table: PlantList, index: int, key: str, log: Log) -> list[Any]:
    """A year or an ISO day for each row. A note shows what was made of any doubtful text."""
    texts = table.texts(index)
    # A month is its first day.
    parsed = {t: parse_date(t) or parse_date(f"1 {t}") or parse_date(f"{t}-1") for t in texts}
    either = {text: date for text, date in parsed.items() if date and date.order == "either"}
    month_first = any(date.month > 12 for date in either.values())
    order_is_known = month_first or any(date.day > 12 for date in either.values())
    days: dict[str, Any] = {}
    doubtful = []
    for text, date in parsed.items():
        years = [int(year) for year in _YEAR.findall(text)]
        if not label(text):
            days[text] = None
        elif re.fullmatch(r"[1-9]\d{3}(\.\d+)?", text):
            days[text] = int(text[:4])
        elif re.fullmatch(r"[1-7]\d{4}", text):  # Excel's serial number.
            days[text] = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(text)))
        elif date and (day := _day(date, month_first, is_past=key == "opens" and not years)):
            days[text] = day
            if text in either and not order_is_known and date.day != date.month:
                doubtful.append(text)
        elif years and not parse_date(text):
            days[text] = min(years) if key == "opens" else max(years)
            doubtful.append(text)
        else:
            days[text] = _other_form(key, text)
    if read := listed([f"{shown(text)} as {days[text]}" for text in doubtful]):
        log.notes.append(f"In {table.name}, `{key}` reads {read}.")
    return [days[text] for text in texts]


def _day(date: Date, month_first: bool, is_past: bool) -> str | None:
    """With `is_past`, the year '65 is 1965."""
    swap = month_first and date.order == "either"
    month, day = (date.day, date.month) if swap else (date.month, date.day)
    year = date.year - 100 if is_past and date.year > 2045 else date.year
    with suppress(ValueError):
        return str(datetime.date(year, month, day))
    return None


def life(opens: Any, closes: Any) -> tuple[str, str]:
    """The first day, and the first when it is gone, as ISO text. What is no date sets no limit."""

    def day(given: Any, otherwise: str) -> str:
        return f"{given}-01-01"[:10] if given and not isinstance(given, Fault) else otherwise

    return day(opens, "0001-01-01"), day(closes, "9999-12-31")


def runs_in(days: tuple[str, str], year: int | None) -> bool:
    return year is None or days[0] <= f"{year}-07-01" < days[1]


def sizes_in(table: PlantList, index: int, mark: str | None) -> list[float]:
    """A column's numbers as they stand, with NaN for whatever is no number."""
    values = _quantities(table, index, "", 1, mark, Log())
    return [value if isinstance(value, float) else math.nan for value in values]


def _quantities(
    table: PlantList, index: int, key: str, scale: float | None, mark: str | None, log: Log
) -> list[Any]:
    cells = table.column(index).tolist()
    # A spreadsheet saves a cell that is formatted as money with its sign.
    texts = [_MONEY.sub("", unicodedata.normalize("NFKC", cell_text(cell))) for cell in cells]
    numeric = [bool(NUMBER.fullmatch(text)) for text in texts]
    written = [
        (text.replace("%", "") if isinstance(cell, str) else cell) if is_number else ""
        for cell, text, is_number in zip(cells, texts, numeric, strict=True)
    ]
    values: list[Any] = []
    unscaled = False
    numbers = _numbers(table, index, written, mark)
    for row, cell, text, number in zip(table.rows, cells, texts, numbers, strict=True):
        if not NUMBER.fullmatch(text):
            value = _other_form(key, text) if label(text) else None
        elif isinstance(number, Fault):
            value = number
        elif key in _AMOUNTS and (row, index) in table.merged:
            problem = "its cell is merged with the one above, and could be each row's or their sum"
            value = Fault("", problem, "Unmerge it, and give each row its own.")
        elif key in (*SHARES, "") and (text.endswith("%") or isinstance(cell, Percent)):
            # It shows that it is in percent, so a scale that says so has nothing left to do.
            share = number / 100 if text.endswith("%") else number
            value = float(f"{share * (1 if scale in (None, 0.01) else scale):.15g}")
        elif text.endswith("%"):
            value = _bad(text, "a number")
        else:
            value = number if scale is None else float(f"{number * scale:.15g}")
            unscaled = scale is None
        values.append(value)
    if unscaled:
        _check_unit(table, index, key.partition(".")[0], log)
    return values


def _check_unit(table: PlantList, index: int, key: str, log: Log) -> None:
    title = table.full_title(index)
    if what := wrong_unit(key, title):
        remedy = (
            f'Set fleet.scale.{key} to convert it, or fleet.columns.{key} to another title or "".'
        )
        if "fuel" in what:
            remedy += " A list of titles there multiplies it by a column of heat rates."
        fault = Fault(table.name, f"the column '{title}' is {what}", remedy)
        if what in DOUBTFUL_UNITS and not factor_for(key, title):
            log.doubts[fault] = "It is read as it stands."
        else:
            log.faults.append(fault)
    elif factor := factor_for(key, title):
        unit = "percent, and a share from 0 to 1 is wanted" if key in SHARES else "other units"
        remedy = f"Set fleet.scale.{key} = {factor:.12g}, or 1 if the title is wrong."
        log.faults.append(Fault(table.name, f"the column '{title}' is in {unit}", remedy))


def _numbers(table: Table, index: int, cells: list[Any], mark: str | None) -> Iterator[Any]:
    """The column is read whole, for its decimal mark. If that fails, each cell has its own say."""

    def read(own: list[Any], mark: str | None) -> list[float]:
        column = pd.Series(own, dtype=object)
        view = replace(table, column=lambda i: column if i == index else table.column(i))
        return read_numbers(view, index, mark).tolist()

    with suppress(InputError):
        yield from read(cells, mark)
        return
    ways: dict[Any, dict[str, float]] = {cell: {} for cell in cells}
    for cell, readings in ways.items():
        for each in mark or ".,":
            with suppress(InputError):
                readings[each] = read([cell], each)[0]
    told = [
        next(iter(readings)) for readings in map(ways.get, cells) if readings and len(readings) == 1
    ]
    usual = max(".,", key=told.count)
    for cell in cells:
        readings = ways[cell]
        if len(set(readings.values())) > 1 and not math.isnan(readings["."]):
            problem = f"{shown(cell)} could be {readings['.']:g} or {readings[',']:g}"
            yield Fault("", problem, 'Set fleet.decimal_mark = "." or ",".')
        elif usual in readings:
            yield readings[usual]
        else:
            yield _bad(cell, f'a number with "{mark or usual}" as its decimal mark')


def _other_form(key: str, text: str) -> Any:
    if key == "variable_cost" and text.startswith("{"):
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(f"costs = {text}")["costs"]
        return _bad(text, "a table such as { dry = 60, wet = 40 }")
    if text.startswith("#") or FAILED.fullmatch(text):
        return failed(text)
    if key in DATES:
        return _bad(text, "a date such as 2028 or 2028-07-01")
    return text if key in _NUMBER_OR_COLUMN else _bad(text, "a number")


def _bad(cell: Any, wanted: str) -> Fault:
    return Fault("", f"{shown(cell)} is not {wanted}", "Correct it, or blank it for the default.")
