"""The command that writes a plugin package. It never replaces a file."""

from __future__ import annotations

import keyword
import os
import re
import sys
from contextlib import redirect_stdout
from importlib import metadata, resources, util
from pathlib import Path
from string import Template
from typing import Annotated

import typer

import mdt
from mdt_cli.options import Format, OutputFormat
from mdt_cli.output import show, tell

#: Each template, and where it goes. The suffix keeps linters and test runners off them.
_FILES = {
    "pyproject.toml.tmpl": "pyproject.toml",
    "README.md.tmpl": "README.md",
    "design.py.tmpl": "src/{module}/__init__.py",
    "test_design.py.tmpl": "tests/test_design.py",
}
#: Modules that a plugin's tests or its build may import, installed here or not.
_TOOLS = {"test", "tests", "test_design", "conftest", "pytest", "pip", "setuptools", "hatchling"}
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as my-design.")],
    form: OutputFormat = Format.table,
) -> None:
    """Write the package NAME/, with a working design called NAME and its tests."""
    from mdt.results.tables.text import TextTable, to_csv

    module = name.replace("-", "_").lower()
    if fault := _name_fault(name, module):
        raise mdt.InputError(fault)
    written = _write(name, module)
    rows = [[str(path)] for path in written]
    document = {"format": 1, "written": [str(path) for path in written]}
    show(form, [TextTable("", ["written"], list(rows))], document, to_csv([["written"], *rows]))
    tell(f"Next: pip install --editable ./{name}, and then: mdt compare eom {name}")


def _name_fault(name: str, module: str) -> mdt.Fault | None:
    from mdt.loading.registry import registry

    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        remedy = (
            "Give up to 60 letters and digits, a letter first, joined by - or _, as in my-design. "
            "The package is written into the current folder."
        )
        return mdt.Fault(repr(name), "not a package's name", remedy)
    if os.path.lexists(name):
        return mdt.Fault(name, "already exists", "Choose another name, or move that one away.")
    with redirect_stdout(sys.stderr):
        design = registry().entries["designs"].get(name)
    if design:
        problem = f"{design.package} already has a design of this name"
    elif keyword.iskeyword(module):
        problem = f"'{module}' is a Python keyword"
    elif _WINDOWS_DEVICES.fullmatch(module):
        problem = "Windows allows no folder of this name"
    elif module in {*sys.stdlib_module_names, *sys.modules, *_TOOLS} or util.find_spec(module):
        problem = f"it would clash with the Python module '{module}'"
    elif any(metadata.distributions(name=name)):
        problem = "installing it would replace the installed package of this name"
    else:
        return None
    return mdt.Fault(name, problem, f"Choose another name, such as my-{name}.")


def _write(name: str, module: str) -> list[Path]:
    words = "".join(word.capitalize() for word in module.split("_"))
    values = {"name": name, "module": module, "design": words.removesuffix("Design") + "Design"}
    templates = resources.files("mdt_cli") / "templates" / "plugin"
    texts = {
        Path(name, target.format(**values)): Template((templates / source).read_text("utf-8"))
        for source, target in _FILES.items()
    }
    Path(name).mkdir()
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.substitute(values), encoding="utf-8", newline="\n")
    return list(texts)
