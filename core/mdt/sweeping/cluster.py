"""A connection to Dask: to an existing cluster, or to one that lasts as long as the sweep."""

from __future__ import annotations

import asyncio
import logging
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
from distributed import Client, LocalCluster, Security, rpc

from mdt.errors import Fault, InputError, MdtError
from mdt.loading.registry import registry
from mdt.sweeping.worker import CANNOT_START, QUIET, SCRATCH

CONNECT_SECONDS = 10

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

#: A client, and a function to call now and then, which raises if our workers cannot start.
Connection = tuple[Client, Callable[[], None]]


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Connection]:
    with ExitStack() as stack:
        # Dask gives the client's log a level of its own.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        # The traces go in the graph on purpose: the scheduler then has them for any new worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        yield _start(workers, stack) if scheduler is None else _join(scheduler, stack)


def _join(scheduler: str, stack: ExitStack) -> Connection:
    try:
        # In a thread, since a notebook's own has an event loop already.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _greet(scheduler)).result()
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        problem = f"no Dask scheduler answers there ({str(error) or 'timed out'})"
        raise InputError(Fault(f"scheduler {scheduler}", problem, remedy)) from None
    stack.callback(_close, client)
    return client, lambda: None


async def _greet(address: str) -> None:
    """Raise unless a scheduler answers. A `Client` would wait for ever at a dashboard's port."""
    security = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS), rpc(address, connection_args=security) as peer:
        if (kind := (await peer.identity())["type"]) in ("Worker", "Nanny"):
            raise ValueError(f"it is a {kind}")


def _close(client: Client) -> None:
    # A scheduler that has gone must not hide the error that says so.
    with suppress(OSError):
        client.close()


def _start(count: int, stack: ExitStack) -> Connection:
    scratch = stack.enter_context(TemporaryDirectory(prefix="mdt-", ignore_cleanup_errors=True))
    workers = _LocalWorkers(scratch)
    stack.callback(workers.stop)
    # They do their imports while the scheduler starts.
    workers.start(count)
    stack.enter_context(dask.config.set(QUIET | {"temporary-directory": scratch}))
    cluster = LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp://",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    stack.enter_context(cluster)
    client = Client(cluster.scheduler_address, set_as_default=False)
    stack.callback(_close, client)
    # Stopped first, so that the scheduler need not wait for a solve to end.
    stack.callback(workers.stop)
    workers.join(cluster.scheduler_address)
    return client, workers.check


class _LocalWorkers:
    """Plain child processes: `multiprocessing` would need a guard in the user's script."""

    def __init__(self, scratch: str) -> None:
        self._command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
        self._command += map(str, registry().files)
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        # One thread each, whatever their number, so that sums are always made in one order.
        self._environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1")
        self._environment |= {"PYTHONPATH": paths, SCRATCH: scratch}
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()
        self._stopped = self._broken = False

    def start(self, count: int) -> None:
        for _ in range(count):
            self._processes.append(self._spawn())

    def _spawn(self) -> subprocess.Popen[bytes]:
        # In a session of its own: Ctrl-C is for the parent, which then stops it.
        return subprocess.Popen(
            self._command,
            bufsize=0,
            stdin=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
        )

    def join(self, address: str) -> None:
        for place in range(len(self._processes)):
            threading.Thread(target=self._keep_alive, args=[place, address], daemon=True).start()

    def _keep_alive(self, place: int, address: str) -> None:
        while True:
            process = self._processes[place]
            assert process.stdin is not None
            with suppress(OSError, ValueError):
                process.stdin.write(f"{address}\n".encode())
            self._broken |= process.wait() == CANNOT_START
            process.stdin.close()
            with self._lock:
                if self._stopped or self._broken:
                    return
                self._processes[place] = self._spawn()

    def check(self) -> None:
        if self._broken:
            raise MdtError("A worker could not start. Its own message is above.")

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()
            assert process.stdin is not None
            process.stdin.close()
