import mdt
from mdt_plugins.procurement import dearest_cost


class EnergyOnly(mdt.Design):
    """Energy only: the spot market, a price cap and rolling blackouts."""

    name = "eom"

    @mdt.hookimpl
    def lever(self, case: mdt.Case) -> mdt.Lever:
        return cap_lever(case)

    @mdt.hookimpl
    def baseline(self) -> bool:
        # A plugin that derives from this class is another design.
        return self.name == EnergyOnly.name


def cap_lever(case: mdt.Case) -> mdt.Lever:
    low = min(1.1 * max(dearest_cost(case), 1e-3 * case.price_cap), case.price_cap)
    high = 10 * max(strip.value for strip in case.strips.values())
    return mdt.Lever("market.price_cap", low, max(high, low))
