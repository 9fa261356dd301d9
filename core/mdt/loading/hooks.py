"""The hooks. Each only registers things by name, so results never depend on install order."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    import pandas as pd

    from mdt.game.agent import AgentType
    from mdt.model.physical import Component, Technology
    from mdt.rules.design import Design

hookspec = pluggy.HookspecMarker("mdt")


@dataclass(frozen=True)
class BundledCase:
    """A case that ships with a package: its TOML file, and a function that makes its traces."""

    name: str
    summary: str
    file: Path
    traces: Callable[[], pd.DataFrame]


@hookspec
def mdt_designs() -> Iterable[type[Design]]:
    """Market designs. `[designs.NAME]` holds each one's settings."""
    return ()


@hookspec
def mdt_agent_types() -> Iterable[type[AgentType]]:
    """What `type` may be in an `[agents.NAME]` table."""
    return ()


@hookspec
def mdt_technology_kinds() -> Iterable[type[Technology]]:
    """What `kind` may be in a `[technologies.NAME]` table."""
    return ()


@hookspec
def mdt_components() -> Iterable[type[Component]]:
    """Parts of the network. Each adds a top-level table of its name to the case file."""
    return ()


@hookspec
def mdt_cases() -> Iterable[BundledCase]:
    """Cases that `--case` and `mdt init --from` accept by name."""
    return ()


@hookspec
def mdt_yielding() -> Iterable[object]:
    """Those of the above that give up their names to anyone else's, as a later addition should."""
    return ()
