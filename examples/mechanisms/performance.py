"""Penalties for not performing in a shortage. Run it as `extends = ["cm", "performance"]`."""

import mdt


class Performance(mdt.Design):
    """Performance penalties: firm MW that are missing in a shortage are charged for."""

    name = "performance"
    per_interval = True

    penalty: float = mdt.setting(2_000.0, "The charge for what is missing.", unit="per MWh", ge=0)

    def payments(self, outcome):
        promised = outcome.part("cm").derated(outcome)
        short = outcome.shed.sum("strip") > 1e-6
        missing = outcome.annual(short * (promised - outcome.output).clip(min=0))
        yield mdt.Payment("penalties", mdt.OWNERS, mdt.CONSUMERS, self.penalty * missing)

    @mdt.hookimpl
    def coupled_ceiling(self, outcome):
        # It only ever takes away.
        return 0.0


@mdt.hookimpl
def mdt_designs():
    return [Performance]
