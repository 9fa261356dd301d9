"""Compare electricity market designs. The names here, and in `mdt.testing`, are the public API."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mdt.assessing import Adequacy, adequacy
    from mdt.backcasting import backcast
    from mdt.errors import Fault, InputError, MdtError, PluginError, SolverError
    from mdt.game.agent import Agent, AgentType, Choice, Response
    from mdt.game.firm import Firm
    from mdt.game.risk import Risk
    from mdt.game.turn import Turn
    from mdt.loading.designs import combine
    from mdt.loading.hooks import BundledCase
    from mdt.loading.load import load_case
    from mdt.loading.registry import load_plugin
    from mdt.market.lp.program import Program, new_model
    from mdt.market.lp.solver import Solver
    from mdt.market.shortage.credits import Accreditation
    from mdt.model.arcs import OUTSIDE, Arc
    from mdt.model.case import Case
    from mdt.model.physical import Component, Resource, Technology
    from mdt.pathways.result import Pathway
    from mdt.pathways.study import pathway
    from mdt.ranking import rank
    from mdt.results.backcast.backcast import Backcast
    from mdt.results.opening import figures, load_result
    from mdt.results.ranked.ranking import Ranking
    from mdt.results.result import Comparison, Result
    from mdt.rules.blocks import Block
    from mdt.rules.design import CONSUMERS, OWNERS, Design, Label, Lever, Payment, Subsidy, trusted
    from mdt.rules.outcome import Outcome
    from mdt.settings import hookimpl, setting
    from mdt.study.found import Equilibria
    from mdt.study.listing import equilibria
    from mdt.study.solving import compare, solve
    from mdt.sweeping import sweep

# Each is imported on first use, so that `mdt --help` need not wait for pandas or linopy.
_HOMES = {
    "errors": "Fault InputError MdtError PluginError SolverError",
    "game.agent": "Agent AgentType Choice Response",
    "rules.design": "CONSUMERS OWNERS Design Label Lever Payment Subsidy trusted",
    "game.firm": "Firm",
    "game.risk": "Risk",
    "game.turn": "Turn",
    "loading.designs": "combine",
    "loading.hooks": "BundledCase",
    "model.arcs": "OUTSIDE Arc",
    "model.case": "Case",
    "loading.load": "load_case",
    "study.found": "Equilibria",
    "study.listing": "equilibria",
    "rules.blocks": "Block",
    "rules.outcome": "Outcome",
    "model.physical": "Component Resource Technology",
    "market.lp.program": "Program new_model",
    "market.lp.solver": "Solver",
    "market.shortage.credits": "Accreditation",
    "loading.registry": "load_plugin",
    "results.result": "Comparison Result",
    "pathways.result": "Pathway",
    "pathways.study": "pathway",
    "ranking": "rank",
    "results.ranked.ranking": "Ranking",
    "results.opening": "figures load_result",
    "settings": "hookimpl setting",
    "study.solving": "compare solve",
    "sweeping": "sweep",
    "assessing": "Adequacy adequacy",
    "backcasting": "backcast",
    "results.backcast.backcast": "Backcast",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("market-design-toolkit")
        if name == "testing":
            return import_module("mdt.testing")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'mdt' has no attribute '{name}'")
        globals()[name] = value = getattr(import_module(f"mdt.{_HOME_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
