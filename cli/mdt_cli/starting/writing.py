"""What every way of starting a case needs: TOML, and files that never replace others."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import mdt
from mdt.loading.overrides import to_toml, toml_key

__all__ = ["new_files", "round_step", "to_toml", "toml_key"]


def toml_table(heading: str, keys: Mapping[str, Any], made_up: bool = False) -> str:
    lines = "".join(f"{key} = {to_toml(value)}\n" for key, value in keys.items())
    return f"[{heading}]{'  # placeholder' if made_up else ''}\n{lines}"


def round_step(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    step = min((m * power for m in (1, 2, 2.5, 5, 10)), key=lambda s: abs(math.log(s / size)))
    return float(f"{step:.3g}")


@contextmanager
def new_files(folder: Path, files: Mapping[str, str | bytes]) -> Iterator[list[Path]]:
    """Writes them all, and takes them away again if that or the block fails."""
    paths = [folder / name for name in files]
    taken = [path for path in paths if os.path.lexists(path)]
    if folder.exists() and not folder.is_dir():
        taken.append(folder)
    if taken:
        faults = (mdt.Fault(str(path), "already exists", "Name a new folder.") for path in taken)
        raise mdt.InputError(*faults)
    was_there, made = folder.exists(), []
    try:
        for path, content in zip(paths, files.values(), strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                made.append(path)
                file.write(content.encode() if isinstance(content, str) else content)
        yield paths
    except BaseException:
        for path in made:
            path.unlink()
        if not was_there:
            with suppress(OSError):
                folder.rmdir()
        raise
