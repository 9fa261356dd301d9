"""A connection to Dask: to an existing cluster, or to one that lasts as long as the sweep."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dask
from distributed import Client, LocalCluster

from mdt.errors import Fault, InputError, MdtError
from mdt.registry import registry
from mdt.sweeping.worker import CANNOT_START

CONNECT_SECONDS = 10

#: No web pages, no profiler, and no complaint that a long solve keeps a worker silent.
QUIET = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
    # The sweep itself tries again when a worker dies.
    "distributed.scheduler.allowed-failures": 0,
}
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

#: A client, and a function to call now and then, which replaces any worker that has died.
Connection = tuple[Client, Callable[[], None]]


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Connection]:
    log = logging.getLogger("distributed")
    with ExitStack() as stack:
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        # The traces go in the graph on purpose: the scheduler then has them for any new worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        yield _start(workers, stack) if scheduler is None else _join(scheduler, stack)


def _join(scheduler: str, stack: ExitStack) -> Connection:
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        problem = f"no Dask scheduler answers there ({error})"
        raise InputError(Fault(f"scheduler {scheduler}", problem, remedy)) from None
    stack.callback(_close, client)
    return client, lambda: None


def _close(client: Client) -> None:
    # A scheduler that has gone must not hide the error that says so.
    with suppress(OSError):
        client.close()


def _start(count: int, stack: ExitStack) -> Connection:
    workers = _LocalWorkers()
    stack.callback(workers.stop)
    # They do their imports while the scheduler starts.
    workers.start(count)
    stack.enter_context(dask.config.set(QUIET))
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
    return client, workers.replace_the_dead


class _LocalWorkers:
    """Plain child processes: `multiprocessing` would need a guard in the user's script."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []
        self._address = ""

    def start(self, count: int) -> None:
        script = Path(__file__).with_name("worker.py")
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        # One thread each, whatever their number, so that sums are always made in one order.
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": paths}
        for _ in range(count):
            process = subprocess.Popen(
                [sys.executable, "-P", script, *registry().files],
                bufsize=0,
                stdin=subprocess.PIPE,
                env=environment,
                # Ctrl-C is for the parent, which then stops them.
                start_new_session=True,
            )
            self._processes.append(process)
            if self._address:
                self._direct(process)

    def join(self, address: str) -> None:
        self._address = address
        for process in self._processes:
            self._direct(process)

    def _direct(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None
        with suppress(OSError):
            process.stdin.write(f"{self._address}\n".encode())

    def replace_the_dead(self) -> None:
        for process in [each for each in self._processes if each.poll() is not None]:
            self._processes.remove(process)
            process.communicate()
            if process.returncode == CANNOT_START:
                raise MdtError("A worker could not start. Its own message is above.")
            self.start(1)

    def stop(self) -> None:
        while self._processes:
            process = self._processes.pop()
            process.kill()
            process.communicate()
