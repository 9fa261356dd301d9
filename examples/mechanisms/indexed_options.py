"""Options whose strike follows gas. Run them as `extends = ["cm", "indexed_options"]`."""

import mdt


class IndexedOptions(mdt.Design):
    """Indexed options: firm MW pay back the price above a strike that follows gas."""

    name = "indexed_options"
    per_interval = True

    column: str = mdt.setting("gas", "The column of gas prices, which `traces.keep` must list.")
    heat_rate: float = mdt.setting(12.0, "The gas that a peaker burns.", unit="per MWh", ge=0)
    margin: float = mdt.setting(50.0, "What the strike adds to that.", unit="per MWh", ge=0)

    def check(self, case):
        if self.column not in case.traces.series:
            remedy = f'Add "{self.column}" to `traces.keep`.'
            yield mdt.Fault("column", "the case does not keep it", remedy)

    def payments(self, outcome):
        strike = self.margin + self.heat_rate * outcome.series(self.column)
        payback = outcome.annual((outcome.price - strike).clip(min=0))
        promised = outcome.part("cm").derated(outcome)
        yield mdt.Payment("option payback", mdt.OWNERS, mdt.CONSUMERS, payback * promised)

    @mdt.hookimpl
    def coupled_ceiling(self, outcome):
        # It only ever takes away.
        return 0.0


@mdt.hookimpl
def mdt_designs():
    return [IndexedOptions]
