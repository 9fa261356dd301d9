"""A file that stands alone: a report or a workbook. Only mdt's own earlier one is replaced."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from mdt.errors import Fault, InputError


@dataclass(frozen=True)
class Kind:
    noun: str
    example: str
    #: Whether a file with these first and last bytes is as mdt wrote it.
    is_ours: Callable[[bytes], bool]

    def check(self, path: str | PathLike[str]) -> None:
        """Raise `InputError` if one could not go here, or would replace something else."""
        try:
            problem = self._problem(_real(path))
        except OSError as error:
            problem = f"cannot be written: {error.strerror}"
        if problem:
            raise InputError(Fault(str(path), problem, "Name another file, or move this one."))

    def _problem(self, file: Path) -> str:
        if file.is_dir():
            return f"is a folder, and a {self.noun} is one file, such as {self.example}"
        if os.path.lexists(file):
            if not file.is_file() or not self.is_ours(_ends(file)):
                return f"exists and is not an mdt {self.noun}, so it will not be replaced"
            if not os.access(file, os.W_OK):
                return "is read-only"
        folder = next(parent for parent in file.parents if os.path.lexists(parent))
        if not folder.is_dir():
            return f"cannot be written, since {folder} is not a folder"
        return "" if os.access(folder, os.W_OK | os.X_OK) else f"cannot be written in {folder}"

    def write(self, path: str | PathLike[str], content: bytes) -> None:
        """Whenever this stops, the file is the old one or the new one."""
        file = _real(path)
        draft = file.with_name(f".mdt-{self.noun}-{secrets.token_hex(6)}")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            # The work takes a while, and another file may have taken the name since.
            self.check(path)
            if file.exists():
                draft.chmod(file.stat().st_mode)
            draft.replace(file)
        except OSError as error:
            remedy = "Check the free space and the permissions, and that no program has it open."
            raise InputError(
                Fault(str(path), f"cannot be written: {error.strerror}", remedy)
            ) from error
        finally:
            with suppress(OSError):
                draft.unlink()


def _real(path: str | PathLike[str]) -> Path:
    """A link is written through, so that it stays a link."""
    return Path(os.path.realpath(Path(path).expanduser()))


def _ends(file: Path, size: int = 256) -> bytes:
    with file.open("rb") as stream:
        start = stream.read(size)
        stream.seek(max(file.stat().st_size - size, len(start)))
        return start + stream.read()
