"""Generators, and those who invest in them."""

import mdt
from mdt_plugins.investor import Investors


class Generator(mdt.Technology):
    """Offers capacity × availability at its variable cost."""

    name = "generator"


class GeneratorInvestors(Investors):
    """Firms that build one generating technology."""

    name = "generator"
