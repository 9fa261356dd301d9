"""An administered price once a rolling sum of prices passes a threshold, as in Australia."""

import mdt


class AdministeredPrice(mdt.Design):
    """Administered price: a lower cap applies after a run of high prices."""

    name = "administered"
    per_interval = True

    hours: float = mdt.setting(168.0, "The window of the rolling sum.", unit="hours", gt=0)
    threshold: float = mdt.setting(
        15_000.0, "The sum of price × hours that sets it off.", unit="per MW", ge=0
    )
    cap: float = mdt.setting(300.0, "The administered cap.", unit="per MWh", ge=0)

    def price(self, outcome):
        # The sum is of prices before they are capped, zone by zone.
        price = outcome.clearing_price
        ordinary = outcome.trailing(price, self.hours) <= self.threshold
        return price.where(ordinary, price.clip(max=self.cap))

    def ceiling(self, outcome):
        # A generator gains nothing from a lower price. A store may, so there is no coupled one.
        return 0.0


@mdt.hookimpl
def mdt_designs():
    return [AdministeredPrice]
