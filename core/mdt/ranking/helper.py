"""A helper process of `Crew`. Requests come on stdin; words of progress and answers go on stdout.

It ends at its first error, and its parent then does the job.
"""

from __future__ import annotations

import gc
import os
import pickle
import queue
import threading
import time
import warnings
from typing import Any

_TELL_SECONDS = 0.2


def _listen(requests: queue.Queue[Any]) -> None:
    """The pipe closes however the parent ends, even by a kill, so no helper outlives it."""
    try:
        with open(0, "rb", closefd=False) as pipe:
            while True:
                requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve(requests: queue.Queue[Any], pipe: Any) -> None:
    from mdt.loading.registry import load_plugin, versions

    told = 0.0

    def send(reply: object) -> None:
        pickle.dump(reply, pipe)
        pipe.flush()

    def progress(words: str) -> None:
        nonlocal told
        if time.monotonic() > told + _TELL_SECONDS:
            told = time.monotonic()
            send(words)

    files, wanted, packed = requests.get()
    for file in files:
        load_plugin(file)
    # A plugin's file may have been edited since the parent loaded it.
    if versions() != wanted:
        return
    shared = pickle.loads(packed)
    gc.freeze()
    send(None)
    while True:
        method, arguments = requests.get()
        with warnings.catch_warnings(record=True) as caught:
            answer = getattr(shared, method)(progress, *arguments)
        send((answer, tuple({(str(each.message), each.category): 0 for each in caught})))


def main() -> None:
    gc.set_threshold(100_000)
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    try:
        with open(os.dup(1), "wb") as pipe:
            # What a plugin prints must not end up among the answers.
            os.dup2(2, 1)
            _serve(requests, pipe)
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
