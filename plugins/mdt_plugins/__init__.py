"""The built-in agent types, technology kinds, components and cases. They are ordinary plugins."""

import mdt
from mdt_plugins.cases import CASES
from mdt_plugins.generator import Generator, GeneratorInvestors
from mdt_plugins.lines import Line, Neighbour
from mdt_plugins.storage import Storage, StorageInvestors


@mdt.hookimpl
def mdt_agent_types() -> list[type[mdt.AgentType]]:
    return [GeneratorInvestors, StorageInvestors]


@mdt.hookimpl
def mdt_technology_kinds() -> list[type[mdt.Technology]]:
    return [Generator, Storage]


@mdt.hookimpl
def mdt_components() -> list[type[mdt.Component]]:
    return [Line, Neighbour]


@mdt.hookimpl
def mdt_cases() -> list[mdt.BundledCase]:
    return CASES


@mdt.hookimpl
def mdt_yielding() -> list[object]:
    # Users may have taken these names before mdt did.
    return [Neighbour, *(case for case in CASES if case.name in ("ageing-fleet", "transition"))]
