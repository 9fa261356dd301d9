"""A cap on inframarginal revenue, as the European Union had in 2023."""

import mdt


class RevenueCap(mdt.Design):
    """Revenue cap: plant that is cheap to run hands back what it earns above a price."""

    name = "revenue_cap"

    technologies: list[str] = mdt.setting(["wind"], "What is capped.")
    cap: float = mdt.setting(180.0, "The price that it may keep.", unit="per MWh", ge=0)
    share: float = mdt.setting(0.9, "The share of the excess that it hands back.", ge=0, le=1)

    def check(self, case):
        yield from case.technology_faults("technologies", self.technologies)
        for name in set(self.technologies) & set(case.technologies):
            if case.technologies[name].coupled:
                yield mdt.Fault("technologies", f"'{name}' is no generator", "Leave it out.")

    def payments(self, outcome):
        excess = outcome.annual((outcome.price - self.cap).clip(min=0) * outcome.output)
        share = outcome.by_technology(dict.fromkeys(self.technologies, self.share))
        yield mdt.Payment("revenue cap", mdt.OWNERS, mdt.CONSUMERS, share * excess)

    @mdt.hookimpl
    def coupled_ceiling(self, outcome):
        # It only ever takes away.
        return 0.0


@mdt.hookimpl
def mdt_designs():
    return [RevenueCap]
