"""Changes to a case's keys, as `--set` gives them."""

from __future__ import annotations

import copy
import json
import re
import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from mdt.errors import Fault, InputError

_OTHER_SIZE = {"capacity": "energy_share", "energy_share": "capacity"}


def parse_value(text: str) -> Any:
    """A TOML value, or the text itself where it is none, so that words need no quotes."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text


def to_toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{toml_key(key)} = {to_toml(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(to_toml, value))}]"
    if isinstance(value, float):
        return f"{value:.15g}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else to_toml(name)


def plain(value: Any) -> Any:
    """A deep copy in the types that TOML gives, so that NumPy numbers and paths are accepted."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def apply_overrides(
    config: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """A copy of `config` with the overrides, and the dotted keys that they came to."""
    config = copy.deepcopy(config)
    changed: set[str] = set()
    faults = []
    for key, value in overrides.items():
        parts = split_key(key)
        if not all(parts):
            faults.append(Fault(key, "not a dotted key", "Write one such as market.price_cap."))
        elif paths := _assign(config, (), parts, plain(value)):
            changed.update(".".join(path) for path in paths)
        else:
            faults.append(Fault(key, "the * matches nothing in the case", "Check the key."))
    if faults:
        raise InputError(*faults)
    return config, changed


def value_at(config: Any, key: str) -> Any:
    """What a dotted key holds, or None."""
    for part in split_key(key):
        config = config.get(part) if isinstance(config, dict) else None
    return config


def split_key(key: str) -> list[str]:
    if '"' not in key and "'" not in key:
        return [part.strip() for part in key.split(".")]
    try:
        table: Any = tomllib.loads(key.replace(".*", '."*"') + " = 0")
    except tomllib.TOMLDecodeError:
        return [""]
    parts = []
    while isinstance(table, dict):
        name, table = next(iter(table.items()))
        parts.append(name)
    return parts


def join_key(parts: list[str]) -> str:
    """The reverse of `split_key`, with quotes only where a name needs them."""
    if all(part == part.strip() and not {*".\"'"} & {*part} for part in parts):
        return ".".join(parts)
    return ".".join(
        part if part.isidentifier() and part.isascii() else json.dumps(part, ensure_ascii=False)
        for part in parts
    )


def _assign(
    table: dict[str, Any], path: tuple[str, ...], parts: list[str], value: Any
) -> list[tuple[str, ...]]:
    head, *rest = parts
    done = []
    for name in list(table) if head == "*" else [head]:
        if rest:
            if not isinstance(table.get(name), dict):
                if head == "*":
                    continue
                table[name] = {}
            done += _assign(table[name], (*path, name), rest, value)
            continue
        if value is None:
            table.pop(name, None)
        else:
            table[name] = copy.deepcopy(value)
            if len(path) == 2 and path[0] == "plants" and name in _OTHER_SIZE:
                table.pop(_OTHER_SIZE[name], None)
        done.append((*path, name))
    return done
