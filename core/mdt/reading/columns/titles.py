"""What the titles and first cells of time columns say."""

from __future__ import annotations

import re

from mdt.reading.formats.table import Table
from mdt.reading.words.cells import cell_text, plain, words

_END = {"end", "ending", "ended", "ende", "bis", "to", "until", "fin", "finish", "he"}
_START = {"start", "starting", "begin", "beginning", "anfang", "von", "from", "début"}
# AEMO stamps every interval at its end.
_END_TITLES = ("settlementdate", "intervaldatetime", "hourending", "intervalending", "endtime")
_BOOKKEEPING = re.compile(r"updat|creat|chang|publi|issu|modif|export|download|\brun")
SAMPLE_ROWS = 20


def says_start(title: str) -> bool:
    return any(word in _START or word.startswith("start") for word in words(title))


def says_end(title: str) -> bool:
    said = words(title)
    return not says_start(title) and (bool(_END & set(said)) or "".join(said) in _END_TITLES)


def says_local(title: str) -> bool:
    return any(word.startswith(("local", "lokal")) for word in words(title))


def is_bookkeeping(title: str) -> bool:
    """A time of publication or the like, and not of the interval."""
    return bool(_BOOKKEEPING.search(plain(title)))


def titled(table: Table, free: list[int], names: set[str], whole: bool = False) -> int | None:
    for index in free:
        said = words(table.header[index])
        if names & set(said) and (len(said) == 1 or not whole):
            return index
    return None


def first_cells(table: Table, index: int) -> list[str]:
    return [text for text in map(cell_text, table.column(index).iloc[:SAMPLE_ROWS]) if text]
