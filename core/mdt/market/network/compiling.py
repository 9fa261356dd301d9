"""Compiles the kernel's functions with Numba, and keeps them for later runs."""

from __future__ import annotations

import hashlib
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from mdt.market.network.layout import OPTIONS

_compiled: dict[Callable[..., Any], Future[Any]] = {}


class _Announcement(event.Listener):
    made = False

    def on_start(self, event: Any) -> None:
        if not _Announcement.made:
            _Announcement.made = True
            logging.getLogger("mdt").warning(
                "Compiling the kernel for storage and zones. It takes a few seconds, and is kept "
                "for later runs wherever a cache can be written."
            )

    def on_end(self, event: Any) -> None:
        pass


def run_compiled(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the function as machine code. Every call must have the types of the first."""
    done: Future[Any] = Future()
    if _compiled.setdefault(function, done) is done:
        types = tuple(map(numba.typeof, arguments))
        # On a thread of its own, so that Ctrl-C need not wait for the compiler.
        threading.Thread(target=_compile, args=(function, types, done), daemon=True).start()
    return _compiled[function].result()(*arguments)


def _compile(function: Callable[..., Any], types: tuple[Any, ...], done: Future[Any]) -> None:
    try:
        with event.install_listener("numba:compile", _Announcement()):
            try:
                done.set_result(_through_cache(function, types))
            except (OSError, RuntimeError):
                # There is nowhere to keep it.
                done.set_result(numba.njit(types, nogil=True, **OPTIONS)(function))
    except Exception as error:
        done.set_exception(error)


def _through_cache(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """Numba watches only a function's own file, and would run damaged machine code. So what it
    keeps is used only if a checksum of that, and of all the kernel's source, still holds.
    """
    dispatcher = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    folder = Path(dispatcher.stats.cache_path)
    name = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
    record = folder / f"{name}.sha256"

    def checksum() -> bytes:
        kept = sorted(folder.glob(f"{name}-*.nb[ic]"))
        return hashlib.sha256(b"".join([_source(), *map(Path.read_bytes, kept)])).digest()

    if not record.is_file() or record.read_bytes() != checksum():
        for file in folder.glob(f"{name}-*.nb[ic]"):
            file.unlink(missing_ok=True)
    dispatcher.compile(types)
    dispatcher.disable_compile()
    if dispatcher.stats.cache_misses:
        with suppress(OSError):
            record.write_bytes(checksum())
    return dispatcher


@cache
def _source() -> bytes:
    names = "layout", "indexing", "search", "kernel", "reading", "tie_kernel"
    files = (Path(__file__).with_name(f"{name}.py") for name in names)
    return b"".join(map(Path.read_bytes, files))
