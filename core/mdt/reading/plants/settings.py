"""The keys of a case's `[fleet]` table."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, field_validator

from mdt.reading.settings import ReadingSettings
from mdt.settings import Settings, setting


class FleetSettings(Settings):
    """Tables of existing plants, a row a plant. The columns are `name` and keys of `plants`."""

    files: str | list[str] = setting(
        ..., "The tables, as CSV or workbooks: a path, a glob or a list, relative to the case file."
    )
    columns: dict[str, str | dict[str, str]] = setting(
        {}, 'Other titles, as a table of key = title. A title of "" leaves that key unread.'
    )
    scale: dict[str, Annotated[float, Field(gt=0)]] = setting(
        {}, "A factor for each named key, such as 0.001 for kW or 0.01 for percent."
    )
    sheet: str | None = setting(
        None, "The sheet to read in a workbook. Every sheet of plants if left out."
    )
    decimal_mark: Literal[".", ","] | None = setting(
        None, "The decimal mark of numbers written as text. Detected if left out."
    )
    encoding: str | None = setting(
        None, 'The encoding of text files that are not Unicode, such as "cp1251".'
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            ReadingSettings(encoding=name)
        except ValueError:
            raise ValueError(f'{name!r} is no encoding. Give one such as "cp1252".') from None
        return name

    @property
    def titles(self) -> dict[str, str]:
        """`columns`, with a scenario's own column under a key such as `variable_cost.dry`."""
        flat: dict[str, str] = {}
        for key, given in self.columns.items():
            parts = {"": given} if isinstance(given, str) else given
            flat |= {f"{key}.{part}" if part else key: title for part, title in parts.items()}
        return flat
