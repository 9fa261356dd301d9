"""A loose plugin. Try: mdt compare eom price-floor --plugin examples/price_floor.py"""

import mdt


class PriceFloor(mdt.Design):
    """Price floor: energy is never paid for at less than a set price."""

    name = "price-floor"

    floor: float = mdt.setting(50.0, "The least price.", unit="per MWh", ge=0)

    def price(self, outcome):
        return outcome.clearing_price.clip(min=self.floor)


@mdt.hookimpl
def mdt_designs():
    return [PriceFloor]
