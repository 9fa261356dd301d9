"""Compare electricity market designs. The names here, and in `mdt.testing`, are the public API."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mdt.charts import figures
    from mdt.errors import Fault, InputError, MdtError, PluginError, SolverError
    from mdt.game.agent import Agent, AgentType, Choice, Response
    from mdt.game.design import CONSUMERS, OWNERS, Design, Payment
    from mdt.game.firm import Firm
    from mdt.game.risk import Risk
    from mdt.game.turn import Turn
    from mdt.hooks import BundledCase, hookimpl
    from mdt.inputs.case import Case
    from mdt.inputs.load import load_case
    from mdt.listing import Equilibria, equilibria
    from mdt.market.outcome import Outcome
    from mdt.market.physical import Component, Resource, Technology
    from mdt.market.program import Program, new_model
    from mdt.market.solver import Solver
    from mdt.registry import load_plugin
    from mdt.results.comparison import Comparison
    from mdt.results.result import Result
    from mdt.results.saving import load_result
    from mdt.settings import setting
    from mdt.study import compare, solve
    from mdt.sweeping import sweep

# Each is imported on first use, so that `mdt --help` need not wait for pandas or linopy.
_HOMES = {
    "charts": "figures",
    "errors": "Fault InputError MdtError PluginError SolverError",
    "game.agent": "Agent AgentType Choice Response",
    "game.design": "CONSUMERS OWNERS Design Payment",
    "game.firm": "Firm",
    "game.risk": "Risk",
    "game.turn": "Turn",
    "hooks": "BundledCase hookimpl",
    "inputs.case": "Case",
    "inputs.load": "load_case",
    "listing": "Equilibria equilibria",
    "market.outcome": "Outcome",
    "market.physical": "Component Resource Technology",
    "market.program": "Program new_model",
    "market.solver": "Solver",
    "registry": "load_plugin",
    "results.comparison": "Comparison",
    "results.result": "Result",
    "results.saving": "load_result",
    "settings": "setting",
    "study": "compare solve",
    "sweeping": "sweep",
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
