"""The keys of a case's `[traces]` table."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, field_validator

from mdt.reading.words.zones import parse_utc
from mdt.settings import Settings, setting


class ReadingSettings(Settings):
    """Where the traces are, and what their files cannot say for themselves."""

    files: str | list[str] | None = setting(
        None, "The trace files: a path, a glob or a list of them, relative to the case file."
    )
    series: dict[str, str | list[str]] = setting(
        {}, "Names for series, as a table of name = files. Files under one name join end to end."
    )
    probabilities: dict[str, Annotated[float, Field(gt=0, le=1)]] | None = setting(
        None, "Each scenario's probability, by its name. They sum to 1. Equal if left out."
    )
    partial_years: Literal["refuse", "scale", "drop"] = setting(
        "refuse", "What to do with a part year: refuse it, scale it up to a year, or drop it."
    )
    fill_gap_hours: float = setting(
        0.0, "The longest gap to fill with a straight line.", unit="hours", ge=0, le=168
    )
    duplicates: Literal["refuse", "average"] = setting(
        "refuse", "What to do with rows that have the same time: refuse them or average them."
    )
    scale: dict[str, Annotated[float, Field(gt=0)]] = setting(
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
    stamps: Literal["start", "end"] | None = setting(
        None, "Whether a time marks its interval's start or end. As the header says if left out."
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
        'The zone of times that state none, such as "UTC" or "UTC-5": for every file, or as a '
        "table of file = zone. The system's own if left out.",
    )
    time_column: str | None = setting(
        None, "The column that holds the time, or the date. Detected if left out."
    )
    decimal_mark: Literal[".", ","] | None = setting(
        None, "The decimal mark of numbers written as text. Detected if left out."
    )
    encoding: str | None = setting(
        None, 'The encoding of text files that are not Unicode, such as "cp1251".'
    )
    sheet: str | None = setting(
        None, "The sheet to read in a workbook. Every sheet with a needed series if left out."
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is no encoding. Give one such as "cp1252".') from None
        return name

    @field_validator("time_zone")
    @classmethod
    def _known_zones(cls, given: str | dict[str, str] | None) -> str | dict[str, str] | None:
        for zone in given.values() if isinstance(given, dict) else [given]:
            if zone is not None and parse_utc(zone) is None:
                raise ValueError(
                    f'{zone!r} is no offset from UTC. Give "UTC", or the offset in winter, such '
                    'as "UTC-5" or "UTC+9:30".'
                )
        return given

    @field_validator("series")
    @classmethod
    def _named(cls, series: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        if not all(name.strip() and files for name, files in series.items()):
            raise ValueError('an entry is empty. Write each like wind = "wind_*.csv".')
        return series

    @field_validator("resolution_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int | None) -> int | None:
        if minutes and 1440 % minutes:
            raise ValueError(f"{minutes} minutes do not divide a day. Give 5, 15, 30 or 60, say.")
        return minutes
