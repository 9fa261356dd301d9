"""The keys of a case's `[fleet]` table."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mdt.reading.settings import Encoding
from mdt.settings import Settings, setting

#: One cell's text, or several.
Cells = str | int | list[str | int]


def as_list(given: Cells | list[str]) -> list[str]:
    return [str(each) for each in given] if isinstance(given, list) else [str(given)]


class Change(Settings):
    """Keys for some of the rows, in place of those that the table gives."""

    where: dict[Literal["name", "technology", "zone"], Cells] = setting(
        ..., "The rows, as a table of name, technology or zone = values."
    )
    set: dict[str, Any] = setting(..., 'The keys that they take, as key = value. "" is a blank.')


class FleetSettings(Settings):
    """Tables of existing plants, a row a plant. The columns are `name` and keys of `plants`."""

    files: str | list[str] = setting(
        ..., "The tables, as CSV or workbooks: a path, a glob or a list, relative to the case file."
    )
    columns: dict[str, str | list[str] | dict[str, str]] = setting(
        {},
        'Other titles, as a table of key = title. A title of "" leaves that key unread, and a '
        "list of titles joins their words or multiplies their numbers.",
    )
    scale: dict[str, Annotated[float, Field(gt=0)]] = setting(
        {}, "A factor for each named key, such as 0.001 for kW or 0.01 for percent."
    )
    sheet: str | list[str] | None = setting(
        None, "The sheet or sheets to read in a workbook. Every sheet of plants if left out."
    )
    only: dict[str, Cells] = setting({}, "The rows to read, as a table of title = values.")
    leave_out: dict[str, Cells] = setting({}, "The rows not to read, in the same form.")
    only_if_dated: dict[str, Cells] = setting(
        {}, "Planned or retired rows, read only if their dates keep them out of the year `as_of`."
    )
    as_of: int | None = setting(None, "The year in which those rows do not run.", ge=1000, le=9999)
    duplicates: Literal["refuse", "number"] = setting(
        "refuse", "Whether rows of one name are refused, or told apart by a number."
    )
    changes: list[Change] = setting([], "Keys to `set` in the rows `where` some keys match.")
    decimal_mark: Literal[".", ","] | None = setting(
        None, "The decimal mark of numbers written as text. Detected if left out."
    )
    encoding: Encoding | None = setting(
        None, 'The encoding of text files that are not Unicode, such as "cp1251".'
    )

    @model_validator(mode="after")
    def _has_a_year(self) -> Self:
        if self.only_if_dated and not self.as_of:
            raise ValueError("`only_if_dated` needs `as_of`. Give the year of the list.")
        return self

    @property
    def row_choices(self) -> list[tuple[str, str]]:
        """Each setting that chooses rows, with each title that it goes by."""
        keys = ("only", "leave_out", "only_if_dated")
        return [(key, title) for key in keys for title in getattr(self, key)]

    @property
    def titles(self) -> dict[str, list[str]]:
        """`columns`, with a scenario's own column under a key such as `variable_cost.dry`."""
        flat: dict[str, list[str]] = {}
        for key, given in self.columns.items():
            for part, titles in given.items() if isinstance(given, dict) else [("", given)]:
                flat[f"{key}.{part}" if part else key] = list(filter(None, as_list(titles)))
        return flat
