"""Opens a case: a file, a bundled name, or a dict."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mdt.errors import Fault, InputError, suggest
from mdt.loading.build import build_case
from mdt.loading.overrides import plain, value_at
from mdt.loading.registry import registry
from mdt.loading.source import Source
from mdt.model.case import Case
from mdt.reading.formats.text import read_text

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_CASE = "south-australia"
_QUOTED_OR_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u202f]""")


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
    elif isinstance(source, str) and source in bundled and not _is_users_own(source):
        config, _ = _read_toml(bundled[source].file)
        origin = Source(source, Path.cwd(), bundled[source].traces)
        if isinstance(table := value_at(config, "fleet.files"), str):
            # A file that an override names is the user's, but this one lies beside the case.
            config["fleet"]["files"] = str(Path(str(bundled[source].file)).parent / table)
    else:
        path = Path(source).expanduser()
        path = path / "case.toml" if path.is_dir() else path
        if not path.is_file():
            remedy = f"Give a TOML file's path or a bundled case. {suggest(str(source), bundled)}"
            raise InputError(Fault(str(path), "no such file or bundled case", remedy))
        config, notes = _read_toml(path)
        origin = Source(str(path), path.absolute().parent, notes=notes)
    if traces is not None:
        if not hasattr(traces, "columns"):
            raise InputError(Fault("traces", "not a DataFrame", "Pass a pandas DataFrame."))
        frame = traces.copy()
        if origin.frame is not None:
            config["traces"].pop("synthetic", None)
        origin = Source(origin.label, origin.folder, lambda: frame, origin.notes)
    return build_case(config, origin, overrides)


def _is_users_own(name: str) -> bool:
    """A file always wins over a bundled case, and a folder's case over one that yields its name."""
    yields = registry().entries["cases"][name].yields
    return Path(name).is_file() or (yields and Path(name, "case.toml").is_file())


def _read_toml(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The file's tables, and a note if its encoding had to be inferred."""
    text, encoding = read_text(path)
    notes = [f"{path.name} is {encoding}. Save it as UTF-8 if a name comes out misspelt."]
    # Text copied from a web page has no-break spaces where TOML allows only plain ones.
    text = _QUOTED_OR_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(text), tuple(notes if "Windows" in encoding else ())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        problem = f"not valid TOML: {error}"
        if line := re.search(r"at line (\d+)", problem):
            shown = text.split("\n")[int(line[1]) - 1].strip()
            problem += f", in {shown[:60]!r}"
        remedy = (
            "Correct that line. Text needs straight quotes, decimals need a point, "
            "and a Windows path needs 'single quotes'."
        )
        raise InputError(Fault(str(path), problem, remedy)) from None
