"""A third party's package for mdt: one design and one agent type."""

import mdt

from .aggregator import Aggregators
from .cfd import ContractForDifference


@mdt.hookimpl
def mdt_designs():
    return [ContractForDifference]


@mdt.hookimpl
def mdt_agent_types():
    return [Aggregators]
