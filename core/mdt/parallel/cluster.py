"""A connection to Dask: to an existing cluster, or to one that lasts as long as the pool."""

from __future__ import annotations

import asyncio
import logging
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
from distributed import Client, LocalCluster, Security, rpc

from mdt.errors import Fault, InputError
from mdt.loading.registry import registry
from mdt.parallel.tasks import UnfitError
from mdt.parallel.worker import CANNOT_START, DASK_CONFIG

CONNECT_SECONDS = 10

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

#: A client, and a function to call now and then, which replaces any local worker that has died.
Connection = tuple[Client, Callable[[], None]]


@contextmanager
def connect(scheduler: str | None, workers: int, one_thread: bool) -> Iterator[Connection]:
    """`one_thread` is whether each local worker's BLAS is limited to that."""
    with ExitStack() as stack:
        # Dask gives the client's log a level of its own.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        # The traces go in the graph on purpose: the scheduler then has them for any new worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        yield _join(scheduler, stack) if scheduler else _start(workers, one_thread, stack)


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


def _start(count: int, one_thread: bool, stack: ExitStack) -> Connection:
    scratch = stack.enter_context(TemporaryDirectory(prefix="mdt-", ignore_cleanup_errors=True))
    stack.enter_context(dask.config.set(DASK_CONFIG | {"temporary-directory": scratch}))
    cluster = LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp://",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    address = stack.enter_context(cluster).scheduler_address
    client = Client(address, set_as_default=False)
    stack.callback(_close, client)
    workers = _LocalWorkers(count, address, scratch, one_thread)
    # Stopped first, so that the scheduler need not wait for a solve to end.
    stack.callback(workers.stop)
    return client, workers.keep_running


class _LocalWorkers:
    """Plain child processes: `multiprocessing` would need a guard in the user's script."""

    def __init__(self, count: int, address: str, scratch: str, one_thread: bool) -> None:
        self._command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
        self._command += [str(os.getpid()), address, scratch, *map(str, registry().files)]
        # Idle BLAS threads must not spin on a core that another worker needs.
        threads = _ONE_THREAD if one_thread else {"OPENBLAS_THREAD_TIMEOUT": "4"}
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self._environment = os.environ | threads | {"PYTHONPATH": paths}
        self._count = count
        self._processes: list[subprocess.Popen[bytes]] = []

    def keep_running(self) -> None:
        """Start as many as are missing."""
        self._processes = [each for each in self._processes if each.poll() in (None, CANNOT_START)]
        if any(process.returncode for process in self._processes):
            raise UnfitError(Fault("worker", "could not start", "Its own message is above."))
        while len(self._processes) < self._count:
            # In a session of its own: Ctrl-C is for the parent, which then stops it.
            process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                env=self._environment,
                start_new_session=True,
            )
            self._processes.append(process)

    def stop(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()
