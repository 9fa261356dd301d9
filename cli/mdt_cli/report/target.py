"""The file that a report goes to. Only an earlier report is ever replaced."""

from __future__ import annotations

import os
import secrets
from contextlib import suppress
from os import PathLike
from pathlib import Path

from mdt.errors import Fault, InputError
from mdt.results.files.folder import REPORT_MARK


def _real(path: str | PathLike[str]) -> Path:
    """A link is written through, so that it stays a link."""
    return Path(os.path.realpath(Path(path).expanduser()))


def check_report_path(path: str | PathLike[str]) -> None:
    """Raise `InputError` if a report could not go here, or would replace something else."""
    try:
        problem = _problem(_real(path))
    except OSError as error:
        problem = f"cannot be written: {error.strerror}"
    if problem:
        raise InputError(Fault(str(path), problem, "Name another file, or move this one."))


def _problem(file: Path) -> str:
    if file.is_dir():
        return "is a folder, and a report is one file, such as report.html"
    if os.path.lexists(file):
        if not file.is_file() or not _is_report(file):
            return "exists and is not an mdt report, so it will not be replaced"
        if not os.access(file, os.W_OK):
            return "is read-only"
    folder = next(parent for parent in file.parents if os.path.lexists(parent))
    if not folder.is_dir():
        return f"cannot be written, since {folder} is not a folder"
    return "" if os.access(folder, os.W_OK | os.X_OK) else f"cannot be written in {folder}"


def _is_report(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(len(REPORT_MARK)) == REPORT_MARK


def write_whole(path: str | PathLike[str], page: str) -> None:
    """Whenever this stops, the file is the old report or the new one."""
    file = _real(path)
    draft = file.with_name(f".mdt-report-{secrets.token_hex(6)}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            stream.write(page.encode(errors="replace"))
            stream.flush()
            os.fsync(stream.fileno())
        # Drawing takes a while, and another file may have taken the name since.
        check_report_path(path)
        if file.exists():
            draft.chmod(file.stat().st_mode)
        draft.replace(file)
    except OSError as error:
        remedy = "Check the free space and the permissions."
        raise InputError(
            Fault(str(path), f"cannot be written: {error.strerror}", remedy)
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
