"""The commands that tell what is installed: list and describe."""

from __future__ import annotations

import inspect
import shutil
import sys
import textwrap
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import typer

import mdt
from mdt_cli.options import Format, OutputFormat, Plugins, load_plugins
from mdt_cli.output import show

if TYPE_CHECKING:
    from mdt.loading.registry import Registry


def _installed(plugins: Any) -> Registry:
    from mdt.loading.registry import registry

    load_plugins(plugins)
    with redirect_stdout(sys.stderr):
        return registry()


def _print_list(heading: str, items: list[tuple[str, str]]) -> None:
    """Names with wrapped text beside them, which suits a narrow terminal better than a table."""
    indent = min(max((len(name) for name, _ in items), default=0) + 4, 28)
    width = min(shutil.get_terminal_size().columns, 100)
    print(heading)
    for name, text in items:
        first = f"  {name}  ".ljust(indent)
        print(
            textwrap.fill(
                text,
                width,
                initial_indent=first,
                subsequent_indent=" " * indent,
                break_on_hyphens=False,
            )
        )


def list_all(form: OutputFormat = Format.table, plugins: Plugins = None) -> None:
    """List the designs, agent types, technology kinds and bundled cases."""
    from mdt.results.tables.text import TextTable, to_csv

    listed = {
        category: [
            {"name": name, "package": entry.package, "summary": entry.summary}
            for name, entry in entries.items()
        ]
        for category, entries in _installed(plugins).entries.items()
    }
    titles = {category: category.replace("_", " ").capitalize() for category in listed}
    if form is Format.table:
        for category, items in listed.items():
            for package in dict.fromkeys(item["package"] for item in items):
                own = [(i["name"], i["summary"] or "–") for i in items if i["package"] == package]
                _print_list(f"{titles[category]} from {package}", own)
                print()
        print("`mdt describe NAME` shows one's settings.")
        return
    header = ["name", "package", "summary"]
    tables = [
        TextTable(titles[category], header, [list(item.values()) for item in items], labels=3)
        for category, items in listed.items()
    ]
    rows = [[category, *item.values()] for category, items in listed.items() for item in items]
    show(form, tables, {"format": 1, **listed}, to_csv([["category", *header], *rows]))


def describe(
    name: Annotated[
        str,
        typer.Argument(help="Anything that `mdt list` shows, or a table of the case file."),
    ],
    form: OutputFormat = Format.table,
    plugins: Plugins = None,
) -> None:
    """Show the settings of a design, an agent type or a table, with units and defaults."""
    from mdt.results.tables.text import TextTable, brief, to_csv

    matches = _matches(name, _installed(plugins))
    tables, rows = [], []
    for match in matches:
        title = f"{name}: {match['category']} from {match['package']}"
        table = TextTable(title, ["setting", "default", "unit", "meaning"], labels=4)
        table.footnotes = [" ".join(part.split()) for part in match["description"].split("\n\n")]
        for key, each in match["settings"].items():
            default = "–" if each["default"] is None else brief(each["default"])
            meaning = each["description"]
            if each["choices"]:
                meaning += f" One of: {', '.join(each['choices'])}."
            table.rows.append(
                [key, "required" if each["required"] else default, each["unit"], meaning]
            )
        tables.append(table)
        rows += [[match["category"], *row] for row in table.rows]
    if form is not Format.table:
        csv = to_csv([["category", *tables[0].header], *rows])
        show(form, tables, {"format": 1, "name": name, "matches": matches}, csv)
        return
    for table in tables:
        print(
            "\n\n".join(textwrap.fill(part, 80) for part in (table.title, *table.footnotes)),
            end="\n\n",
        )
        items = [
            (key, meaning + _aside(default, unit)) for key, default, unit, meaning in table.rows
        ]
        _print_list("Settings" if items else "It has no settings.", items)
        print()


def _aside(default: str, unit: str) -> str:
    parts = [unit, {"required": "required", "–": ""}.get(default, f"default {default}")]
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def _matches(name: str, installed: Registry) -> list[dict[str, Any]]:
    from mdt.errors import suggest
    from mdt.loading.registry import CATEGORIES, DISTRIBUTION
    from mdt.model.physical import Traits
    from mdt.model.tables import SINGLE_TABLES, Observed, Plant, Strip
    from mdt.reading.plants.settings import FleetSettings

    found = [
        (CATEGORIES[category][0], entries[name].package, entries[name].item)
        for category, entries in installed.entries.items()
        if name in entries
    ]
    tables = {**SINGLE_TABLES, "strips": Strip, "plants": Plant, "fleet": FleetSettings}
    tables["observed"] = Observed
    if name in tables and name not in installed["components"]:
        found.append(("table", DISTRIBUTION, tables[name]))
    if not found:
        known = [*(each for entries in installed.entries.values() for each in entries), *tables]
        raise mdt.InputError(mdt.Fault(name, "nothing has this name", suggest(name, known)))
    matches = []
    for category, package, item in found:
        if isinstance(item, mdt.BundledCase):
            uses = f"`mdt check {name}` shows it, and `mdt init DIR --from {name}` copies it."
            about = f"{item.summary}\n\n{uses}"
            settings = {}
        else:
            about, settings = inspect.cleandoc(item.__doc__ or ""), _settings(item)
            if issubclass(item, mdt.Technology):
                settings |= {k: v for k, v in _settings(Traits).items() if k not in settings}
        matches.append(
            {"category": category, "package": package, "description": about, "settings": settings}
        )
    return matches


def _settings(schema: Any) -> dict[str, dict[str, Any]]:
    from pydantic_core import to_jsonable_python

    settings = {}
    for key, field in schema.model_fields.items():
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        literal = get_origin(field.annotation) is Literal
        settings[field.alias or key] = {
            "required": field.is_required(),
            "default": to_jsonable_python(default, fallback=str),
            "unit": extra.get("unit", ""),
            "choices": [str(word) for word in get_args(field.annotation)] if literal else [],
            "description": field.description or "",
        }
    return settings
