"""A cap on what gas plant offers, with compensation and a levy, as Iberia had in 2022."""

import mdt


class GasCap(mdt.Design):
    """Cap on gas: gas plant offers no more than a cap, and a levy pays the rest of its cost."""

    name = "gas_cap"

    technologies: list[str] = mdt.setting(["ccgt", "ocgt"], "What burns gas.")
    cap: float = mdt.setting(40.0, "The most that it offers.", unit="per MWh", ge=0)

    def check(self, case):
        yield from case.technology_faults("technologies", self.technologies)

    @mdt.hookimpl
    def subsidies(self, case):
        for technology in self.technologies:
            excess = (case.variable_cost(technology) - self.cap).clip(min=0)
            yield mdt.Subsidy("gas levy", mdt.CONSUMERS, technology, excess)


@mdt.hookimpl
def mdt_designs():
    return [GasCap]
