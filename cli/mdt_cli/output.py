"""Results go to stdout. Progress, notes and errors go to stderr."""

from __future__ import annotations

import json
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

import typer

from mdt_cli.options import Format

if TYPE_CHECKING:
    from mdt.results.tables.text import TextTable

BAD_INPUT = 2
UNSETTLED = 3
INTERRUPTED = 130


def tell(words: str) -> None:
    print(words, file=sys.stderr, flush=True)


def tell_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        tell(note if note.startswith("Warning") else f"Note: {note}")


def show(
    form: Format, tables: Sequence[TextTable], document: Any, csv: str, width: int = 0
) -> None:
    from mdt.results.tables.text import to_markdown, to_text

    if form is Format.json:
        print(json.dumps(document, indent=2, allow_nan=False))
    elif form is Format.csv:
        print(csv, end="")
    elif form is Format.markdown:
        print("\n\n".join(map(to_markdown, tables)))
    else:
        width = width or shutil.get_terminal_size().columns
        print("\n\n".join(to_text(table, width) for table in tables))
    sys.stdout.flush()


@contextmanager
def working() -> Iterator[Callable[[str], None]]:
    """Yields a function that takes progress. Quick work shows none, and stray prints go to stderr.

    A terminal gets one line that is redrawn, and a log gets a new line every few seconds.
    """
    stream, began = sys.stderr, time.monotonic()
    live = stream.isatty()
    latest, done = ["starting"], threading.Event()

    def draw() -> None:
        wait, drawn = 0.5 if live else 2.0, False
        while not done.wait(wait):
            line = f"[{time.monotonic() - began:.0f} s] {latest[0]}"
            width = shutil.get_terminal_size().columns - 1
            stream.write(f"\r{line[:width]:<{width}}" if live else f"{line}\n")
            stream.flush()
            wait, drawn = 0.2 if live else 5.0, live
        if drawn:
            stream.write(f"\r{'':<{width}}\r")

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        with redirect_stdout(stream):
            yield lambda words: latest.__setitem__(0, words)
    finally:
        done.set()
        painter.join()


@contextmanager
def counting(resumes: bool) -> Iterator[Callable[[str], None]]:
    """As `working`, and it says how many tasks were done, whether the work ends or is stopped."""
    latest = [""]
    try:
        with working() as show_progress:

            def progress(words: str) -> None:
                latest[0] = words
                show_progress(words)

            yield progress
    except KeyboardInterrupt:
        kept = "The same command resumes." if resumes else "Nothing is kept without --out DIR."
        tell(f"Stopped at: {latest[0].partition(';')[0] or 'the start'}. {kept}")
        raise typer.Exit(INTERRUPTED) from None
    tell(f"{latest[0]}.")
