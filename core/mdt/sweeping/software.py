"""Tells whether two processes, or two days, run the same code."""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

from mdt.loading.registry import DISTRIBUTION, registry, versions
from mdt.model.case import Case, setup_of
from mdt.rules.design import Design


def software() -> dict[str, str]:
    """Each package's version with a hash of its code, since an edit changes no version."""
    found = versions()
    roots: dict[str, set[str]] = {DISTRIBUTION: {"mdt"}}
    for item, package in _registered_classes().items():
        # A loose file's version is its hash already.
        if not found[package].startswith("sha256:"):
            roots.setdefault(package, set()).add(item.__module__.partition(".")[0])
    for package, modules in roots.items():
        found[package] += f" (code {_code_hash(tuple(sorted(modules)))})"
    return found


def packages_used(case: Case, design: Design) -> set[str]:
    """Those that a worker must have to solve this design on this case."""
    # A worker builds every table of the case, those of other designs too.
    tables = [case.technologies, case.agents, setup_of(case).components, setup_of(case).designs]
    used = [design, *(item for table in tables for item in table.values())]
    owners = _registered_classes()
    plugins = {owners[base] for item in used for base in type(item).__mro__ if base in owners}
    return plugins | {DISTRIBUTION, "linopy", "highspy"}


def _registered_classes() -> dict[type, str]:
    entries = (entry for named in registry().entries.values() for entry in named.values())
    return {entry.item: entry.package for entry in entries if isinstance(entry.item, type)}


@cache
def _code_hash(modules: tuple[str, ...]) -> str:
    sha = hashlib.sha256()
    for name in modules:
        module = sys.modules.get(name)
        files = [
            file for root in getattr(module, "__path__", ()) for file in Path(root).rglob("*.py")
        ]
        if not files and (only := getattr(module, "__file__", None)):
            files = [Path(only)]
        for file in sorted(files, key=Path.as_posix):
            if file.is_file():
                sha.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return sha.hexdigest()[:12]


def design_code(design: Design) -> str:
    """A hash of the rules of a design that no plugin registers, as one from a notebook."""
    if type(design) in _registered_classes():
        return ""
    return hashlib.sha256("\n".join(_described(type(design), set())).encode()).hexdigest()


def _described(item: Any, seen: set[int]) -> Iterator[str]:
    """Code and the values that it refers to, in words that are the same in every process."""
    if isinstance(item, str | bytes | int | float | None):
        yield repr(item)
    elif isinstance(item, set | frozenset):
        yield repr(sorted(map(repr, item)))
    elif isinstance(item, tuple | list | dict):
        for part in item.items() if isinstance(item, dict) else item:
            yield from _described(part, seen)
    elif isinstance(item, staticmethod | classmethod | property):
        yield from _described(item.fget if isinstance(item, property) else item.__func__, seen)
    elif isinstance(item, CodeType):
        yield from _described([item.co_code, item.co_names, item.co_consts], seen)
    elif inspect.isclass(item) or inspect.isfunction(item):
        yield item.__qualname__
        if id(item) not in seen and not _is_library(item):
            seen.add(id(item))
            yield from _described(_parts(item), seen)
    elif hasattr(item, "to_numpy") or hasattr(item, "tolist"):
        yield repr((item.to_numpy() if hasattr(item, "to_numpy") else item).tolist())


def _is_library(item: Any) -> bool:
    root = str(item.__module__).partition(".")[0]
    file = getattr(sys.modules.get(root), "__file__", None) or ""
    return root == "mdt" or root in sys.stdlib_module_names or "site-packages" in file


def _parts(item: Any) -> list[Any]:
    if inspect.isclass(item):
        own = {
            name: value
            for name, value in vars(item).items()
            if not name.startswith("__") or inspect.isfunction(value)
        }
        return [item.__bases__, own]
    referred = [item.__globals__.get(name) for name in _names(item.__code__)]
    enclosed = inspect.getclosurevars(item).nonlocals
    return [item.__code__, item.__defaults__, item.__kwdefaults__, referred, enclosed]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
