import mdt


class ContractForDifference(mdt.Design):
    """Two-way contract for difference: new wind earns a strike price, whatever the market's."""

    name = "cfd"

    technologies: list[str] | None = mdt.setting(
        None, "Whose investors hold a contract. Those that follow the weather if left out."
    )
    strike: float | None = mdt.setting(
        None, "What they earn. Their highest levelised cost + 10% if left out.", unit="per MWh"
    )

    def check(self, case):
        yield from case.technology_faults("technologies", self.technologies or ())

    def resolve(self, case):
        weather = [name for name, t in case.technologies.items() if isinstance(t.availability, str)]
        chosen = self.with_defaults(technologies=weather)
        costs = [
            case.technologies[name].variable_cost + case.full_cost(name) / (8760 * share)
            for name in chosen.technologies
            if (share := case.mean_availability(name))
        ]
        return chosen.with_defaults(strike=1.1 * max(costs, default=0.0))

    def payments(self, outcome):
        output, gap = self.holders(outcome) * outcome.output, self.strike - outcome.price
        top_up, payback = gap.clip(min=0) * output, (-gap).clip(min=0) * output
        yield mdt.Payment("cfd top-up", mdt.CONSUMERS, mdt.OWNERS, outcome.annual(top_up))
        yield mdt.Payment("cfd payback", mdt.OWNERS, mdt.CONSUMERS, outcome.annual(payback))

    def ceiling(self, outcome):
        # The top-up grows as a larger fleet lowers prices, but no plant runs below its own offer.
        most = (self.strike - outcome.offer).clip(min=0)
        return outcome.annual(most * self.holders(outcome) * outcome.available)

    def holders(self, outcome):
        """1 for each resource with a contract. Existing plants have none."""
        eligible = outcome.by_technology(dict.fromkeys(self.technologies, 1))
        return eligible * outcome.by_role("independent")
