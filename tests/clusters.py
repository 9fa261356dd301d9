"""Starts a Dask scheduler and workers on loopback, as a user's own cluster."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager


@contextmanager
def started(folder, role, *arguments, preload):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments)]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command += ["--scheduler-file", str(folder / "scheduler.json"), "--preload", preload]
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def dask_cluster(folder, preloads):
    """The scheduler cannot import mdt, and each worker first runs one of `preloads`."""
    without_mdt = "import sys; sys.modules['mdt'] = None"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started(folder, "scheduler", "--port", 0, preload=without_mdt)
        )
        for preload in preloads:
            options = ("--nthreads", 1, "--no-nanny")
            stack.enter_context(started(folder, "worker", *options, preload=preload or without_mdt))
        file = folder / "scheduler.json"
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"], scheduler
