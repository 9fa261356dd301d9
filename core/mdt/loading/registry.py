"""Finds plugins, and holds what they register."""

from __future__ import annotations

import hashlib
import importlib.util
import linecache
import sys
import traceback
import warnings
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import pluggy

from mdt.errors import Fault, InputError, PluginError, suggest
from mdt.game.agent import AgentType
from mdt.loading import hooks
from mdt.model.physical import Component, Technology
from mdt.rules.design import Design
from mdt.settings import summary_of

DISTRIBUTION = "market-design-toolkit"

#: Each hook's name without its prefix: the word for what it registers, and their base class.
CATEGORIES: dict[str, tuple[str, type]] = {
    "designs": ("design", Design),
    "agent_types": ("agent type", AgentType),
    "technology_kinds": ("technology kind", Technology),
    "components": ("component", Component),
    "cases": ("case", hooks.BundledCase),
}


@dataclass(frozen=True)
class Registered:
    """One thing that a plugin registered, and where it came from."""

    item: Any
    package: str
    #: Whether it gives up its name to another's plugin, or to a case's variant.
    yields: bool = False

    @property
    def summary(self) -> str:
        if isinstance(self.item, hooks.BundledCase):
            return self.item.summary
        return summary_of(self.item)


class Registry:
    """Everything that the loaded plugins offer, by category and name."""

    def __init__(self) -> None:
        self.entries: dict[str, dict[str, Registered]] = {name: {} for name in CATEGORIES}
        #: Each package's version. For a loose file it is a hash of the file.
        self.versions: dict[str, str] = {}
        self.files: list[Path] = []

    def __getitem__(self, category: str) -> dict[str, Any]:
        return {name: entry.item for name, entry in self.entries[category].items()}

    def add(self, plugin: object, package: str, version: str, again: bool = False) -> None:
        """Register all that `plugin` offers, or nothing if any of it is wrong."""
        found = {
            category: {n: e for n, e in known.items() if not (again and e.package == package)}
            for category, known in self.entries.items()
        }
        for category, entry in _offers(plugin, package):
            name = entry.item.name
            other = found[category].get(name)
            if other and other.yields == entry.yields:
                raise PluginError(
                    f"Both {other.package} and {package} register the {CATEGORIES[category][0]} "
                    f"'{name}'. Rename one of them, or remove one of the two."
                )
            if other is None or other.yields:
                found[category][name] = entry
        self.entries = found
        self.versions[package] = version


def _offers(plugin: object, package: str) -> list[tuple[str, Registered]]:
    # A manager of its own for each plugin tells whose every fault is.
    manager = pluggy.PluginManager("mdt")
    manager.add_hookspecs(hooks)
    known = [f"mdt_{name}" for name in (*CATEGORIES, "yielding")]
    try:
        manager.register(plugin, package)
    except pluggy.PluginValidationError as error:
        raise PluginError(f"{package} has a faulty hook. {error}") from None
    marked = [caller.name for caller in manager.get_hookcallers(plugin) or ()]
    for name in marked:
        if name not in known:
            raise PluginError(f"{package} has the unknown hook '{name}'. {suggest(name, known)}")
    for name in known:
        if name not in marked and callable(getattr(plugin, name, None)):
            raise PluginError(f"{package} does not mark its hook '{name}'. Add @mdt.hookimpl.")
    if not marked:
        raise PluginError(
            f"{package} has no hook. Add a function such as 'mdt_designs', marked @mdt.hookimpl."
        )

    def listed(hook: str) -> list[Any]:
        items = next(iter(getattr(manager.hook, hook)()), ())
        if isinstance(items, type | str) or not hasattr(items, "__iter__"):
            raise PluginError(f"The hook '{hook}' of {package} must return a list.")
        return list(items)

    offers, yielding = [], listed("mdt_yielding")
    for category, (word, base) in CATEGORIES.items():
        for item in listed(f"mdt_{category}"):
            if not _is_a(item, base) or not isinstance(getattr(item, "name", None), str):
                raise PluginError(
                    f"{package} registers {item!r} as a {word}. "
                    f"It must derive from mdt.{base.__name__} and have a `name`."
                )
            offers.append((category, Registered(item, package, item in yielding)))
    if strays := [item for item in yielding if all(item != entry.item for _, entry in offers)]:
        raise PluginError(
            f"The hook 'mdt_yielding' of {package} lists {strays[0]!r}, which it does not "
            "register. List the same classes or cases that its other hooks return."
        )
    return offers


def _is_a(item: Any, base: type) -> bool:
    if base is hooks.BundledCase:
        return isinstance(item, base)
    return isinstance(item, type) and issubclass(item, base)


@cache
def registry() -> Registry:
    """The installed plugins, loaded on first use."""
    found = Registry()
    points = [
        (point.dist.name if point.dist else point.name, point)
        for point in metadata.entry_points(group="mdt")
    ]
    for package, point in sorted(points, key=lambda p: (p[0] != DISTRIBUTION, p[0], p[1].name)):
        plugin = None
        try:
            plugin = point.load()
            found.add(plugin, package, point.dist.version if point.dist else "unknown")
        except (Exception, SystemExit) as error:
            if plugin is not None and isinstance(error, PluginError):
                raise
            warnings.warn(
                f"The plugin '{point.name}' of {package} failed to load and is left out: "
                f"{type(error).__name__}: {error}",
                stacklevel=2,
            )
    return found


def built_in_designs() -> dict[str, Design]:
    """Those that come with mdt, at their defaults."""
    entries = registry().entries["designs"].items()
    return {name: e.item.model_construct() for name, e in entries if e.package == DISTRIBUTION}


def blame(error: Exception) -> str:
    """Which outside plugin the error came from, and from which line. Empty if from none."""
    packages = {
        entry.item.__module__.partition(".")[0]: entry.package
        for entries in registry().entries.values()
        for entry in entries.values()
        if entry.package != DISTRIBUTION and isinstance(entry.item, type)
    }
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if package := packages.get(frame.f_globals.get("__name__", "").partition(".")[0]):
            file = frame.f_code.co_filename
            return (
                f"The plugin {package} raised {type(error).__name__}: {error}\n"
                f"  {file}, line {line}: {linecache.getline(file, line).strip()}\n"
                "Correct it there, or tell its author."
            )
    return ""


def load_plugin(path: str | PathLike[str]) -> None:
    """Run a Python file and register what its hooks offer. Call it again after an edit."""
    file = Path(path).expanduser().resolve()
    known = registry()
    if not file.is_file() or file.suffix != ".py":
        raise InputError(Fault(str(path), "no such Python file", "Give the path of a .py file."))
    source = file.read_bytes()
    digest = hashlib.sha256(source).hexdigest()[:12]
    again = file in known.files
    if again and known.versions[file.name] == f"sha256:{digest}":
        return
    if not again and file.name in known.versions:
        raise PluginError(f"Two plugin files are called {file.name}. Rename one of them.")
    name = f"mdt_loose_plugin_{digest}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        # Compiled here, so that no __pycache__ appears beside the user's file.
        exec(compile(source, file, "exec", dont_inherit=True), module.__dict__)
        known.add(module, file.name, f"sha256:{digest}", again)
    except PluginError:
        raise
    except Exception as error:
        raise PluginError(
            f"The plugin {path} failed to load: {type(error).__name__}: {error}. "
            f"Run `python {path}` to see where."
        ) from error
    if not again:
        known.files.append(file)


def versions() -> dict[str, str]:
    """The versions of mdt, its plugins and the solver."""
    return {name: _version(name) for name in (DISTRIBUTION, "linopy", "highspy")} | (
        registry().versions
    )


_version = cache(metadata.version)
