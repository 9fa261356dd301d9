"""Fingerprints of what decides a solve: its case, its design and the code that runs them."""

from __future__ import annotations

import hashlib
import inspect
import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

from mdt.loading.designs import is_built_in
from mdt.loading.in_force import design_in_force
from mdt.loading.registry import DISTRIBUTION, registry, versions
from mdt.model.case import Case, setup_of
from mdt.rules.design import Design, parts_of

_ALWAYS_USED = {DISTRIBUTION, "linopy", "highspy"}
#: Python 3.14 adds these to a class. They refer to its whole namespace, which differs between runs.
_ANNOTATION_HELPERS = ("__annotate__", "__annotate_func__", "__classdict__")


def inputs_of(case: Case, design: str | Design) -> dict[str, str]:
    """Everything that decides a solve, by what to call it when it changes."""
    rules = design_in_force(case, design)
    label, code = (design, "") if isinstance(design, str) else (design.name, _design_code(rules))
    settings = rules.model_dump(mode="json")
    return case_inputs(case) | {"the designs": digest([label, settings, code])} | software()


def case_inputs(case: Case) -> dict[str, str]:
    # Keys stay in their order, as agents move in the order of the case.
    return {"the case": digest(case.to_dict()), "the traces": case.traces.digest}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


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


def packages_used(case: Case, design: str | Design) -> dict[str, str]:
    """The part of `software` that a worker must have to solve this design on this case."""
    # A worker builds every table of the case, those of other designs too.
    tables = [case.technologies, case.agents, setup_of(case).components, setup_of(case).designs]
    tables.append(parts_of(design_in_force(case, design)))
    owners = _registered_classes()
    classes = (base for table in tables for item in table.values() for base in type(item).__mro__)
    used = {*_ALWAYS_USED, *(owners[each] for each in classes if each in owners)}
    return {name: version for name, version in software().items() if name in used}


def uses_outside_code(case: Case, design: str | Design) -> bool:
    has_plugins = packages_used(case, design).keys() > _ALWAYS_USED
    return has_plugins or not is_built_in(design_in_force(case, design))


def differences(wanted: dict[str, str]) -> list[str]:
    """How this process's software differs from that of the caller."""
    found = software()
    return [
        f"has {name} {found[name]}, but the caller has {version}"
        if name in found
        else f"lacks the plugin {name}"
        for name, version in wanted.items()
        if found.get(name) != version
    ]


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


def _design_code(design: Design) -> str:
    """A hash of what a design's settings leave out: code from a notebook, and private values."""
    parts = parts_of(design).values()
    unlisted: list[Any] = [type(part) for part in parts if type(part) not in _registered_classes()]
    unlisted += [part.__pydantic_private__ for part in parts if part.__pydantic_private__]
    text = "\n".join(_described(unlisted, set()))
    return hashlib.sha256(text.encode()).hexdigest() if text else ""


def _described(item: Any, seen: set[int]) -> Iterator[str]:
    """Code and the values that it refers to, in words that are the same in every process."""
    if isinstance(item, str | bytes | int | float | complex | slice | None):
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
            if name not in _ANNOTATION_HELPERS
            and (not name.startswith("__") or inspect.isfunction(value))
        }
        return [item.__bases__, own]
    referred = [item.__globals__.get(name) for name in _names(item.__code__)]
    nonlocals = inspect.getclosurevars(item).nonlocals
    enclosed = {name: v for name, v in nonlocals.items() if name not in _ANNOTATION_HELPERS}
    return [item.__code__, item.__defaults__, item.__kwdefaults__, referred, enclosed]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
