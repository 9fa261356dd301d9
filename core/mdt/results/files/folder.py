"""A folder of saved results. Its manifest tells mdt's own files from the user's."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import locket

from mdt.errors import Fault, InputError
from mdt.results.names import RESULT_FORMAT

MANIFEST = "mdt.json"
#: The one file that results are read back from. The rest are views of it.
RESULTS = "results.nc"
REPORT_MARK = b"<!DOCTYPE html><!-- mdt report -->"

_LOCK = ".mdt-lock"
_STAGING = ".mdt-unfinished"
_OUTDATED = "outdated"
#: What a file manager leaves in a folder that its owner takes for empty.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_ANOTHER = "Name a new or an empty folder."

Writer = Callable[[Path], object]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def damaged(path: Path, problem: str = "damaged, or changed since it was saved") -> InputError:
    return InputError(Fault(str(path), problem, "Restore it from a copy, or solve again."))


def _quietly(action: Callable[[], object]) -> bool:
    try:
        action()
    except OSError:
        return False
    return True


class Folder:
    def __init__(self, path: str | PathLike[str]) -> None:
        if not os.fspath(path):
            raise InputError(Fault("folder", "the name is empty", "Name a folder."))
        self.path = Path(path).expanduser()

    def manifest(self) -> dict[str, Any] | None:
        """What the folder holds, or None if mdt has saved nothing there."""
        file = self.path / MANIFEST
        if not file.is_file():
            return None
        fault = Fault(str(file), "damaged, or not written by mdt", "Restore it, or name another.")
        try:
            found = json.loads(file.read_bytes())
        except (ValueError, RecursionError):
            raise InputError(fault) from None
        version = found.get("format") if isinstance(found, dict) else None
        if isinstance(version, int) and version > RESULT_FORMAT:
            problem = f"format {version} is newer than this mdt, which reads format {RESULT_FORMAT}"
            raise InputError(Fault(str(file), problem, "Upgrade mdt."))
        if version != RESULT_FORMAT or not isinstance(found.get("kind"), str):
            raise InputError(fault)
        for files in (found.get("files"), found.setdefault("replacing", {})):
            # These names get deleted, so none may lead out of the folder.
            if not isinstance(files, dict) or any(Path(name).name != name for name in files):
                raise InputError(fault)
        return found

    def is_intact(self, name: str, manifest: Mapping[str, Any]) -> bool:
        """Whether a file is just as mdt wrote it."""
        known = [manifest[key][name] for key in ("files", "replacing") if name in manifest[key]]
        file = self.path / name
        return bool(known) and file.is_file() and not file.is_symlink() and sha256(file) in known

    def check(self, names: Collection[str], *, sweep: bool) -> None:
        """Refuse unless files of these names can be written with nothing of the user's lost."""
        nearest = next(p for p in (self.path, *self.path.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(Fault(str(nearest), "exists and is not a folder", _ANOTHER))
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(Fault(str(nearest), "cannot be written to", "Name another folder."))
        if not self.path.is_dir():
            return
        manifest = self.manifest()
        if manifest is None:
            harmless = {_LOCK, _STAGING, *_LITTER, *(report.name for report in self._reports())}
            if others := sorted(set(os.listdir(self.path)) - harmless):
                problem = f"holds something other than mdt's results, such as {others[0]}"
                raise InputError(Fault(str(self.path), problem, _ANOTHER))
            return
        if (manifest["kind"] == "sweep") != sweep:
            held = "the results of another command" if sweep else "a sweep"
            raise InputError(Fault(str(self.path), f"holds {held}", _ANOTHER))
        remedy = "Move it elsewhere, or name another folder."
        faults = [
            Fault(str(self.path / name), "not as mdt wrote it, so it will not be replaced", remedy)
            for name in dict.fromkeys([*names, *manifest["files"], *manifest["replacing"]])
            if os.path.lexists(self.path / name) and not self.is_intact(name, manifest)
        ]
        if faults:
            raise InputError(*faults)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Make the folder, and keep other writers out. The lock ends with the process."""
        new = not self.path.exists()
        with ExitStack() as stack:
            with self._writing():
                self.path.mkdir(parents=True, exist_ok=True)
                if new:
                    stack.callback(_quietly, self.path.rmdir)
                stack.enter_context(self._locked())
                stack.callback(shutil.rmtree, self.path / _STAGING, ignore_errors=True)
                shutil.rmtree(self.path / _STAGING, ignore_errors=True)
                (self.path / _STAGING).mkdir()
            yield

    @contextmanager
    def _locked(self) -> Iterator[None]:
        file = self.path.resolve() / _LOCK
        lock = locket.lock_file(str(file), timeout=0)
        remedy = "Wait for it to end, or name another folder."
        busy = InputError(Fault(str(self.path), "another mdt is writing here", remedy))
        with file.open("ab") as before:
            try:
                lock.acquire()
            except locket.LockError:
                raise busy from None
            # Each holder deletes the file, and a lock on a deleted one keeps nobody out.
            if not os.fstat(before.fileno()).st_nlink:
                lock.release()
                raise busy
        try:
            yield
        finally:
            deleted = _quietly(file.unlink)
            lock.release()
            if not deleted:
                # Windows deletes a file only once nobody has it open.
                _quietly(file.unlink)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            problem = f"could not be written: {os.strerror(error.errno) if error.errno else error}"
            remedy = "Check the free space and the permissions."
            raise InputError(Fault(str(self.path), problem, remedy)) from error

    def put(self, name: str, content: bytes) -> None:
        """Write one file, whole or not at all."""
        with self._writing():
            staged = self._staged("file", lambda path: path.write_bytes(content))
            (self.path / name).parent.mkdir(exist_ok=True)
            staged.replace(self.path / name)

    def publish(self, about: Mapping[str, Any], writers: Mapping[str, Writer]) -> None:
        """Replace the saved results. Whenever this stops, old and new are never side by side."""
        with self._writing():
            staged = {name: self._staged(name, write) for name, write in writers.items()}
            self.check(staged, sweep=about["kind"] == "sweep")
            manifest = {"format": RESULT_FORMAT, **about}
            manifest["files"] = files = {name: sha256(path) for name, path in staged.items()}
            earlier = self.manifest() or {"files": {}, "replacing": {}}
            old = {
                name: sha256(self.path / name)
                for name in earlier["files"] | earlier["replacing"]
                if (self.path / name).is_file()
            }
            # Until the end, the manifest owns both sets of files, so a later save can clear up.
            during = self._staged_manifest("during", manifest | {"replacing": old})
            after = self._staged_manifest("after", manifest)
            # All is written now, so a full disk has stopped it before anything old is touched.
            if old.get(RESULTS) != files.get(RESULTS):
                self._set_reports_aside()
            during.replace(self.path / MANIFEST)
            for name in old.keys() - {RESULTS}:
                (self.path / name).unlink()
            for name in sorted(staged, key=lambda name: name != RESULTS):
                staged[name].replace(self.path / name)
            after.replace(self.path / MANIFEST)

    def _staged_manifest(self, name: str, manifest: Mapping[str, Any]) -> Path:
        content = json.dumps(manifest, indent=1).encode() + b"\n"
        return self._staged(name, lambda path: path.write_bytes(content))

    def _staged(self, name: str, write: Writer) -> Path:
        write(path := self.path / _STAGING / name)
        with path.open("rb+") as file:
            os.fsync(file.fileno())
        return path

    def _reports(self) -> Iterator[Path]:
        for path in sorted(self.path.iterdir()):
            if path.is_file() and os.access(path, os.R_OK):
                with path.open("rb") as file:
                    start = file.read(len(REPORT_MARK))
                if start == REPORT_MARK:
                    yield path

    def _set_reports_aside(self) -> None:
        # They would pass for the new results, yet the user may have edited them.
        for report in list(self._reports()):
            (self.path / _OUTDATED).mkdir(exist_ok=True)
            places = (self.path / _OUTDATED / f"{n}-{report.name}" for n in itertools.count(1))
            report.rename(next(place for place in places if not os.path.lexists(place)))
