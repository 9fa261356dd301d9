"""A worker on this machine. It runs as a script, so the caller's own script is never run again.

Its parent sends the scheduler's address on stdin, and the arguments are loose plugin files.
"""

from __future__ import annotations

import asyncio
import logging
import os
import queue
import shutil
import signal
import sys
import threading

#: The exit code of a worker that is not worth starting again.
CANNOT_START = 78
#: The variable that names a folder for Dask's lock files, which ends with the sweep.
SCRATCH = "MDT_SWEEP_SCRATCH"
#: No web pages, no profiler, and no complaint that a long solve keeps a worker silent.
QUIET = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
    # The sweep itself tries again when a worker dies.
    "distributed.scheduler.allowed-failures": 0,
}


def _follow_parent(addresses: queue.Queue[str]) -> None:
    """The pipe closes however the parent ends, even by a kill, so no worker outlives it."""
    received = b""
    while more := os.read(0, 1024):
        received += more
        if received.endswith(b"\n"):
            addresses.put(received.decode().strip())
    shutil.rmtree(os.environ[SCRATCH], ignore_errors=True)
    os._exit(0)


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


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a plugin prints must not end up among the results.
    os.dup2(2, 1)
    addresses: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_follow_parent, args=[addresses], daemon=True).start()
    try:
        _prepare(sys.argv[1:])
        asyncio.run(_serve(addresses.get()))
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
        os._exit(CANNOT_START)
    # Its scheduler has let it go, so a solve that is still running is of no use.
    os._exit(0)


def _prepare(plugins: list[str]) -> None:
    import dask

    # Importing it sets its log's level, so that must come before ours.
    import distributed  # noqa: F401

    from mdt.loading.registry import load_plugin
    from mdt.sweeping.watching import watcher

    # Before the plugins load, as they may read their data then.
    watcher()
    for file in plugins:
        load_plugin(file)
    dask.config.set(QUIET | {"temporary-directory": os.environ[SCRATCH]})
    logging.getLogger("distributed").setLevel(logging.CRITICAL)


if __name__ == "__main__":
    main()
