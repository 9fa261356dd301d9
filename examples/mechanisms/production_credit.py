"""A credit for each MWh, under which wind offers below zero."""

import mdt


class ProductionCredit(mdt.Design):
    """Production credit: consumers pay for each MWh of one technology."""

    name = "credit"

    technology: str = mdt.setting("wind", "What earns the credit.")
    rate: float = mdt.setting(25.0, "The credit.", unit="per MWh", ge=0)

    def check(self, case):
        yield from case.technology_faults("technology", [self.technology])

    @mdt.hookimpl
    def subsidies(self, case):
        yield mdt.Subsidy("production credit", mdt.CONSUMERS, self.technology, self.rate)


@mdt.hookimpl
def mdt_designs():
    return [ProductionCredit]
