"""A worker on this machine. It runs as a script, so the caller's own script is never run again.

Its arguments are its parent's process id, the scheduler's address, a scratch folder, and any loose
plugin files. It never reads stdin: on Windows, a thread blocked there hangs the import of NumPy.
"""

from __future__ import annotations

import asyncio
import gc
import logging
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

import psutil

#: The exit code of a worker that is not worth starting again.
CANNOT_START = 78
DASK_CONFIG = {
    # No web pages, no profiler, no log of events, and no limit on a worker's silence in a solve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 1,
    "distributed.scheduler.worker-ttl": None,
    # Dask's own monitoring would take a few percent of every core.
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.scheduler.active-memory-manager.start": False,
    # The pool itself tries again when a worker dies.
    "distributed.scheduler.allowed-failures": 0,
}


def _exit_with_parent(parent_id: int, scratch: str) -> None:
    """A parent that is killed cannot stop its workers or delete their folder."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _prepare(scratch: str, plugins: Sequence[str]) -> None:
    import dask

    # Importing it sets its log's level, so that must come before ours.
    import distributed  # noqa: F401

    from mdt.loading.registry import load_plugin
    from mdt.parallel.watching import watcher

    # Before the plugins load, as they may read their data then.
    watcher()
    for file in plugins:
        load_plugin(file)
    gc.freeze()
    dask.config.set(DASK_CONFIG | {"temporary-directory": scratch})
    logging.getLogger("distributed").setLevel(logging.CRITICAL)


async def _serve(address: str) -> None:
    from distributed import Worker

    async with Worker(
        address,
        host="127.0.0.1",
        protocol="tcp",
        nthreads=1,
        memory_limit=0,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
    ) as worker:
        await worker.finished()


def main(parent_id: str, address: str, scratch: str, *plugins: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Imports make many objects and no garbage.
    gc.set_threshold(100_000)
    # What a plugin prints must not end up among the results.
    os.dup2(2, 1)
    threading.Thread(target=_exit_with_parent, args=[int(parent_id), scratch], daemon=True).start()
    try:
        _prepare(scratch, plugins)
        asyncio.run(_serve(address))
    except (Exception, SystemExit) as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
        os._exit(CANNOT_START)
    # Its scheduler has let it go, so a solve that is still running is of no use.
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
