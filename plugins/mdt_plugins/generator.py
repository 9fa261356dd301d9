"""Generators, and those who invest in them."""

import mdt
from mdt_plugins.investor import Investor, Investors


class Generator(mdt.Technology):
    """Offers capacity × availability at its variable cost."""

    name = "generator"


class GeneratorInvestors(Investors):
    """Firms that build one generating technology."""

    name = "generator"

    def _firm(self, case: mdt.Case) -> type[Investor]:
        if case.solver.method == "milp" and self.conduct == "strategic":
            # Listing the plugins must not wait for xarray.
            from mdt_plugins.milp.investor import MilpInvestor

            return MilpInvestor
        return Investor
