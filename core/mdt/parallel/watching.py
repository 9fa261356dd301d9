"""Notes the files that plugins read in a worker, so that a store can tell when one has changed."""

from __future__ import annotations

import os
import re
import sys
import sysconfig
import threading
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from types import FrameType
from typing import Any

from mdt.loading.registry import DISTRIBUTION
from mdt.results.files.folder import sha256

#: Code is noted when it has been imported, and the machine's state is no input.
_CODE, _MACHINE = (".py", ".pyc"), ("/proc/", "/sys/", "/dev/")
_LIBRARY = re.compile(rf"^{re.escape(sysconfig.get_path('stdlib'))}|^<frozen|(site|dist)-packages")


def fingerprint(name: str) -> str | None:
    """A hash of a file, or None if it cannot be read."""
    try:
        found = os.stat(name)
        state = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
        return _hashed(name, state) if os.path.isfile(name) else None
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=1000)
def _hashed(name: str, state: tuple[int, ...]) -> str:
    return sha256(Path(name))


class Watcher:
    """It forgets nothing between tasks, since a plugin may read a file once and keep the data."""

    def __init__(self) -> None:
        self._read: dict[str, str | None] = {}
        self._written: set[str] = set()
        self._modules = set(sys.modules)
        self._thread = threading.local()
        points = metadata.entry_points(group="mdt")
        outside = (point for point in points if not point.dist or point.dist.name != DISTRIBUTION)
        self._packages = {point.module.partition(".")[0] for point in outside}

    def files(self) -> dict[str, str | None]:
        """Each file's fingerprint when it was read. One that a plugin also writes is no input."""
        # mdt and its plugins have hashes of their own, but the modules that they import do not.
        for name in sys.modules.keys() - self._modules:
            self._modules.add(name)
            file = str(getattr(sys.modules.get(name), "__dict__", {}).get("__file__"))
            if file.endswith(".py") and not (
                name.startswith(("mdt", "_")) or _LIBRARY.search(file)
            ):
                self._read[file] = fingerprint(file)
        return {name: sha for name, sha in self._read.items() if name not in self._written}

    def on_audit_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or getattr(self._thread, "busy", False):
            return
        path, _, flags = arguments
        if isinstance(path, int) or (name := os.fsdecode(path)).endswith(_CODE):
            return
        self._thread.busy = True
        try:
            if not name.startswith(_MACHINE) and self._by_plugin(sys._getframe(1)):  # noqa: SLF001
                if flags & (os.O_WRONLY | os.O_RDWR):
                    self._written.add(name)
                else:
                    self._read[name] = fingerprint(name)
        finally:
            self._thread.busy = False

    def _by_plugin(self, frame: FrameType | None) -> bool:
        """Whether mdt called a plugin's code, and that wants the file for more than an import."""
        found = False
        for module, file in _callers(frame):
            if module == "mdt" and found:
                return True
            if module == "importlib" and file.startswith("<frozen") and not found:
                return False
            own = not _LIBRARY.search(file) and not module.startswith("mdt")
            found |= own or module in self._packages or module.startswith("mdt_loose_plugin")
        return False


def _callers(frame: FrameType | None) -> Iterator[tuple[str, str]]:
    while frame is not None:
        yield str(frame.f_globals.get("__name__")).partition(".")[0], frame.f_code.co_filename
        frame = frame.f_back


@cache
def watcher() -> Watcher:
    """This process's own, which starts at the first call."""
    sys.addaudithook((made := Watcher()).on_audit_event)
    return made
