import mdt


class Aggregators(mdt.AgentType):
    """A demand-response aggregator, who chooses how many MW of customers' load to enrol.

    The market sees that load as a technology, whose variable cost is what a cut costs a customer.
    """

    name = "aggregator"

    technology: str = mdt.setting(..., "The technology that stands for its customers' cuts.")
    zone: str | None = mdt.setting(None, "Where they are, in a case with several zones.")
    potential: float = mdt.setting(..., "The load that could be enrolled.", unit="MW", gt=0)
    blocks: int = mdt.setting(10, "The equal blocks that this load comes in.", ge=1, le=1000)
    retainer: float = mdt.setting(
        ..., "What it must pay customers to enrol the whole potential.", unit="per MW-year", ge=0
    )
    risk_weight: float = mdt.setting(0.0, "The weight of CVaR in its utility.", ge=0, le=1)

    def check(self, case):
        yield from case.technology_faults("technology", [self.technology])
        yield from case.zone_faults("zone", self.zone)

    def build(self, name, case):
        yield Aggregator(name, mdt.Resource(name, self.technology, case.zone(self.zone)), self)


class Aggregator(mdt.Agent):
    """It lists its choices and its own costs. mdt finds the best choice, and certifies it."""

    def __init__(self, name, load, terms):
        super().__init__(name, [load], mdt.Risk(terms.risk_weight))
        self.terms = terms

    def choices(self):
        potential, blocks = self.terms.potential, self.terms.blocks
        return [mdt.Choice((potential * block / blocks,)) for block in range(blocks + 1)]

    def payments(self, outcome, choice):
        cost = self.retainer(choice) * choice.capacity[0]
        yield mdt.Payment("retainer", self.name, mdt.CONSUMERS, cost)

    def details(self, outcome, choice):
        return {"retainer_per_mw": self.retainer(choice)}

    def retainer(self, choice):
        """The keenest customers enrol first, and all get the rate that the last one asks."""
        return self.terms.retainer * choice.capacity[0] / self.terms.potential
