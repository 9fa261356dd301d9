"""Opens a case: a file, a bundled name, or a dict."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdt.errors import Fault, InputError, suggest
from mdt.inputs.build import build_case
from mdt.inputs.case import Case
from mdt.inputs.overrides import plain
from mdt.inputs.source import Source
from mdt.reading.text import read_text
from mdt.registry import registry

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_CASE = "south-australia"


def load_case(
    source: str | PathLike[str] | Mapping[str, Any] = DEFAULT_CASE,
    overrides: Mapping[str, Any] | None = None,
    *,
    traces: pd.DataFrame | None = None,
) -> Case:
    """Read and check a case.

    `source` is a TOML file, a bundled case's name, or a dict shaped like the file. `overrides`
    maps dotted keys to values, and `traces` stands in for the trace files. Raises `InputError`
    with every fault found.
    """
    bundled = registry()["cases"]
    if isinstance(source, Mapping):
        config, origin = plain(source), Source("case", Path.cwd())
    elif isinstance(source, str) and source in bundled and not Path(source).is_file():
        config = _read_toml(bundled[source].file)
        origin = Source(source, Path.cwd(), bundled[source].traces)
    else:
        path = Path(source).expanduser()
        path = path / "case.toml" if path.is_dir() else path
        if not path.is_file():
            remedy = f"Give a TOML file's path or a bundled case. {suggest(str(source), bundled)}"
            raise InputError(Fault(str(path), "no such file or bundled case", remedy))
        config, origin = _read_toml(path), Source(str(path), path.absolute().parent)
    if traces is not None:
        if not hasattr(traces, "columns"):
            raise InputError(Fault("traces", "not a DataFrame", "Pass a pandas DataFrame."))
        frame = traces.copy()
        if origin.frame is not None:
            config["traces"].pop("synthetic", None)
        origin = Source(origin.label, origin.folder, lambda: frame)
    return build_case(config, origin, overrides)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = (
            "Correct that line. Text needs straight quotes, decimals need a point, "
            "and a Windows path needs 'single quotes'."
        )
        raise InputError(Fault(str(path), f"not valid TOML: {error}", remedy)) from None
