"""`mdt init --from`: a copy of a bundled case, with its traces and its table of plants."""

from __future__ import annotations

import tomllib
from pathlib import Path

import mdt
from mdt.errors import suggest
from mdt.loading.overrides import value_at
from mdt.loading.registry import registry
from mdt_cli.starting.writing import new_files


def copy_bundled(folder: Path, name: str) -> list[Path]:
    cases = registry()["cases"]
    if name not in cases:
        raise mdt.InputError(mdt.Fault(f"--from {name}", "no such case", suggest(name, cases)))
    file = cases[name].file
    text = file.read_text(encoding="utf-8")
    config = tomllib.loads(text)
    traces = cases[name].traces().to_csv(index=False, lineterminator="\n")
    files: dict[str, str | bytes] = {"case.toml": text, config["traces"]["files"]: traces}
    if isinstance(table := value_at(config, "fleet.files"), str):
        files[table] = (file.parent / table).read_bytes()
    with new_files(folder, files) as written:
        return written
