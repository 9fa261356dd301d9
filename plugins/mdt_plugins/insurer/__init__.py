"""The insurer of last resort. `agent.py` says how it answers at its turn."""

from mdt_plugins.insurer.agent import Insurer
from mdt_plugins.insurer.terms import Policy, firm_strips

__all__ = ["Insurer", "Policy", "firm_strips"]
