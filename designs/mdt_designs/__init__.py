"""The built-in market designs, one short module each. They are ordinary plugins."""

import mdt
from mdt_designs.cm import CapacityMarket
from mdt_designs.eim import EnergyAndInsurance
from mdt_designs.eom import EnergyOnly
from mdt_designs.hedge import TradedCaps
from mdt_designs.markup import Markup
from mdt_designs.ordc import ReserveDemandCurve
from mdt_designs.planner import LeastCost
from mdt_designs.ro import ReliabilityOptions
from mdt_designs.sr import StrategicReserve


@mdt.hookimpl
def mdt_designs() -> list[type[mdt.Design]]:
    return [
        EnergyOnly,
        EnergyAndInsurance,
        CapacityMarket,
        ReliabilityOptions,
        StrategicReserve,
        ReserveDemandCurve,
        TradedCaps,
        Markup,
        LeastCost,
    ]


@mdt.hookimpl
def mdt_yielding() -> list[type[mdt.Design]]:
    # Users may have taken these names before mdt did.
    return [TradedCaps, Markup]
