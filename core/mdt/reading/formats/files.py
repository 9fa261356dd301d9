"""From the paths in a case to tables: globs, compression and formats."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from mdt.errors import Fault, InputError, suggest
from mdt.reading import limits
from mdt.reading.formats.table import Table, damaged
from mdt.reading.formats.text import decode, file_size, read_bytes
from mdt.reading.settings import ReadingSettings

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip")
_FORMATS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")
_CHUNK_BYTES = 4 * limits.MEGABYTE
_HELD_BYTES = 64 * limits.MEGABYTE
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_DEEPEST_PACKING = 2
_UNICODE_NAME = 0x800


def find_files(patterns: Sequence[str], folder: Path, faults: list[Fault]) -> dict[Path, str]:
    """Each file once, with the name that messages give it."""
    found: dict[str, tuple[Path, str]] = {}
    for pattern in patterns:
        names = [os.path.expanduser(pattern.replace("\0", "")).replace("\\", "/")]
        if not os.path.lexists(folder / names[0]):
            # Excel keeps a lock file beside each open workbook.
            matches = glob.glob(names[0], root_dir=folder, recursive=True)
            names = sorted(name for name in matches if not Path(name).name.startswith("~$"))
        if not names:
            faults.append(_no_match(pattern, folder))
        for name in names:
            found.setdefault(os.path.realpath(folder / name), (folder / name, name))
    return dict(found.values())


def _no_match(pattern: str, folder: Path) -> Fault:
    remedy = "Paths are relative to the case file."
    try:
        near = suggest(Path(pattern).name, os.listdir((folder / pattern).parent))
    except (OSError, ValueError):
        near = ""
    if near.startswith("Did"):
        remedy = f"{near} {remedy}"
    return Fault("traces.files", f"no file matches '{pattern}'", remedy)


def read_tables(
    path: Path, name: str, settings: ReadingSettings, wanted: Collection[str]
) -> Iterator[Table]:
    """The tables in one file. `wanted` names help to find the header."""
    limits.check_bytes(name, file_size(path, name))
    for data, place, stem in unpack(read_bytes(path, name), name, _stem(path.name)):
        # Each format's library is imported only when a file needs it.
        if data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
            from mdt.reading.formats.workbook import read_workbook

            yield from read_workbook(data, place, stem, settings, wanted)
        elif data.startswith(b"PAR1"):
            from mdt.reading.formats.parquet import read_parquet

            yield read_parquet(data, place, stem)
        else:
            from mdt.reading.formats.delimited import read_delimited

            yield read_delimited(data, place, stem, settings, wanted)


def _stem(name: str) -> str:
    for endings in (_COMPRESSED, _FORMATS):
        if name.lower().endswith(endings):
            name = name.rpartition(".")[0]
    return name


def unpack(data: bytes, place: str, stem: str, depth: int = 0) -> Iterator[tuple[bytes, str, str]]:
    """Formats are told by their first bytes, since downloads are often misnamed."""
    opener = _decompressor(data)
    if opener is None and not data.startswith(b"PK\x03\x04"):
        yield data, place, stem
        return
    if depth > _DEEPEST_PACKING:
        raise InputError(Fault(place, "it is compressed too many times over", "Unpack it."))
    if opener:
        data = _inflate(lambda: opener(io.BytesIO(data)), place)
        yield from unpack(data, place, stem, depth + 1)
        return
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, *_DAMAGE) as error:
        raise damaged(place, error) from None
    limits.check_bytes(place, sum(member.file_size for member in archive.infolist()))
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        yield data, place, stem
        return
    members = sorted(name for name in archive.namelist() if _holds_traces(PurePosixPath(name)))
    if not members:
        problem = "it holds no CSV, workbook or Parquet file"
        raise InputError(Fault(place, problem, "Save the traces in one of those formats."))
    size = 0
    for member in members:
        name = member
        # Windows writes a member's name in its own code page.
        if not member.isascii() and not archive.getinfo(member).flag_bits & _UNICODE_NAME:
            name = decode(member.encode("cp437", "replace"), place)[0]
        inner = f"{place}/{name}"
        content = _inflate(partial(archive.open, member), inner)
        for unpacked in unpack(content, inner, _stem(PurePosixPath(name).name), depth + 1):
            size += len(unpacked[0])
            limits.check_bytes(place, size)
            yield unpacked


def _holds_traces(member: PurePosixPath) -> bool:
    name = member.name.lower()
    return name.endswith(_FORMATS + _COMPRESSED) and not name.startswith((".", "readme", "licen"))


def _decompressor(data: bytes) -> Callable[[io.BytesIO], Any] | None:
    if data.startswith(b"\x1f\x8b"):
        return gzip.open
    if data.startswith(b"BZh"):
        return bz2.open
    if data.startswith(b"\xfd7zXZ"):
        return lzma.open
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        return partial(pa.CompressedInputStream, compression="zstd")
    return None


def _inflate(open_stream: Callable[[], Any], place: str) -> bytes:
    """A stream does not state its size, so a large one is measured before it is held."""
    chunks, size = [], 0
    try:
        with open_stream() as stream:
            while size <= limits.TRACE_FILE_BYTES and (chunk := stream.read(_CHUNK_BYTES)):
                size += len(chunk)
                if size <= _HELD_BYTES:
                    chunks.append(chunk)
        if _HELD_BYTES < size <= limits.TRACE_FILE_BYTES:
            with open_stream() as stream:
                chunks = [stream.read(size)]
    except (zipfile.BadZipFile, *_DAMAGE) as error:
        raise damaged(place, error) from None
    limits.check_bytes(place, size)
    return b"".join(chunks)
