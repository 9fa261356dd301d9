"""The keys of a case's `[traces]` table."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from mdt.reading.words.cells import plain
from mdt.reading.words.zones import parse_zone
from mdt.settings import Settings, setting

LONGEST_FILL_HOURS = 168
Columns = Annotated[list[str], Field(min_length=1)]


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is no encoding. Give one such as "cp1252".') from None
    return name


Encoding = Annotated[str, AfterValidator(_known_encoding)]


def _not_zero(factor: float) -> float:
    if not factor:
        raise ValueError("a factor of 0 leaves nothing. Give another, such as 0.001 or -1.")
    return factor


Factor = Annotated[float, AfterValidator(_not_zero)]
Side = Literal["start", "end"]


class ReadingSettings(Settings):
    """Where the traces are, and what their files cannot say for themselves."""

    files: str | list[str] | None = setting(
        None, "The trace files: a path, a glob or a list of them, relative to the case file."
    )
    series: dict[str, str | list[str]] = setting(
        {}, "Names for series, as a table of name = files. Files under one name join end to end."
    )
    split_by: str | Columns | None = setting(
        None, "The column, or columns, whose value says which zone or series a row is of."
    )
    sum: dict[str, Columns] = setting({}, "Demand that is a sum, as a table of name = columns.")
    stack: dict[str, Columns] = setting(
        {}, "Series with a column for each scenario, as a table of name = columns."
    )
    demand_first: bool = setting(
        False, "Whether demand alone sets the intervals, which every other series must then cover."
    )
    weather_year: dict[str, Annotated[int, Field(ge=1, le=9998)]] = setting(
        {}, "For each named series, the one of its years to lay on every year of demand."
    )
    probabilities: dict[str, Annotated[float, Field(gt=0, le=1)]] | None = setting(
        None, "Each scenario's probability, by its name. They sum to 1. Equal if left out."
    )
    partial_years: Literal["refuse", "scale", "drop", "roll"] = setting(
        "refuse",
        "What to do with a part year: refuse it, scale it up to a year, drop it, or roll the "
        "start of the year to the first interval.",
    )
    fill_gap_hours: float = setting(
        0.0,
        "The longest gap to fill with a straight line.",
        unit="hours",
        ge=0,
        le=LONGEST_FILL_HOURS,
    )
    skip_gaps: bool = setting(False, "Whether to leave out longer gaps, which makes part years.")
    off_grid: Literal["refuse", "snap"] = setting(
        "refuse", "What to do with times between intervals: refuse them, or take the nearest."
    )
    clip: float = setting(
        0.0, "How far below 0 or above 1 an availability may be, and count as 0 or 1.", ge=0
    )
    duplicates: Literal["refuse", "average"] = setting(
        "refuse", "What to do with rows that have the same time: refuse them or average them."
    )
    scale: dict[str, Factor] = setting(
        {}, "A factor for each named series, such as 0.001 for kW or 0.01 for percent."
    )
    resolution_minutes: int | None = setting(
        None,
        "The length of interval to bring every series to. The coarsest in the files if left out.",
        unit="minutes",
        ge=1,
        le=1440,
    )
    first_month: int = setting(
        1, "The month in which a year starts, such as 7 for July to June.", ge=1, le=12
    )
    stamps: Side | dict[str, Side] | None = setting(
        None,
        "Whether a time marks its interval's start or end: for every file, or as a table of "
        "file = side. As the header says if left out.",
    )
    day_first: bool | None = setting(
        None, "Whether 01/02/2024 is 1 February. Decided from the whole column if left out."
    )
    utc_offset: float | None = setting(
        None,
        "The system's standard time. Times that state an offset are converted to it, and the "
        "others are taken to be in it.",
        unit="hours ahead of UTC",
        ge=-12,
        le=14,
    )
    time_zone: str | dict[str, str] | None = setting(
        None,
        'The zone of times that state none, such as "UTC-5" or "Europe/Oslo": for every file, or '
        "as a table of file = zone. The system's own if left out.",
    )
    time_column: str | None = setting(
        None, "The column that holds the time, or the date. Detected if left out."
    )
    time_file: str | None = setting(
        None, "The file whose times the rows of files with no times take, row by row."
    )
    row_minutes: int | None = setting(
        None, "The length of a row in files with no times.", unit="minutes", ge=1, le=1440
    )
    decimal_mark: Literal[".", ","] | None = setting(
        None, "The decimal mark of numbers written as text. Detected if left out."
    )
    encoding: Encoding | None = setting(
        None, 'The encoding of text files that are not Unicode, such as "cp1251".'
    )
    sheet: str | None = setting(
        None, "The sheet to read in a workbook. Every sheet with a needed series if left out."
    )

    @field_validator("time_zone")
    @classmethod
    def _known_zones(cls, given: str | dict[str, str] | None) -> str | dict[str, str] | None:
        for zone in given.values() if isinstance(given, dict) else [given]:
            if zone is not None and parse_zone(zone) is None:
                raise ValueError(
                    f'{zone!r} is not one known zone. Give a place such as "America/New_York", '
                    'or "UTC", or the offset in winter, such as "UTC-5" or "UTC+9:30".'
                )
        return given

    @field_validator("utc_offset", mode="before")
    @classmethod
    def _offset_by_name(cls, given: Any) -> Any:
        zone = parse_zone(given) if isinstance(given, str) else None
        return zone.winter / 3600 if zone else given

    @field_validator("sum", "stack")
    @classmethod
    def _each_once(cls, made_of: dict[str, list[str]]) -> dict[str, list[str]]:
        for name, columns in made_of.items():
            if len({plain(column) for column in [name, *columns]}) <= len(columns):
                raise ValueError(f"'{name}' repeats a name. Give a new name, and each column once.")
        return made_of

    @field_validator("series")
    @classmethod
    def _named(cls, series: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        if not all(name.strip() and files for name, files in series.items()):
            raise ValueError('an entry is empty. Write each like wind = "wind_*.csv".')
        return series

    @field_validator("resolution_minutes", "row_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int | None) -> int | None:
        if minutes and 1440 % minutes:
            raise ValueError(f"{minutes} minutes do not divide a day. Give 5, 15, 30 or 60, say.")
        return minutes
