"""A cap and a floor on a plant's yearly revenue, like those of Britain's interconnectors."""

import mdt


class CapAndFloor(mdt.Design):
    """Cap and floor: consumers keep each new MW's yearly earnings between two limits."""

    name = "cap_and_floor"

    floor: float = mdt.setting(50_000.0, "The least that a MW earns.", unit="per MW-year", ge=0)
    cap: float = mdt.setting(250_000.0, "The most that it keeps.", unit="per MW-year", ge=0)

    def check(self, case):
        if self.cap < self.floor:
            yield mdt.Fault("cap", "it is below the floor", "Raise it, or lower `floor`.")

    def payments(self, outcome):
        size, earned = outcome.capacity, outcome.earnings
        below, above = self.floor * size - earned, earned - self.cap * size
        new = outcome.by_role("independent")
        yield mdt.Payment("revenue floor", mdt.CONSUMERS, mdt.OWNERS, new * below.clip(min=0))
        yield mdt.Payment("revenue above cap", mdt.OWNERS, mdt.CONSUMERS, new * above.clip(min=0))

    @mdt.hookimpl
    def coupled_ceiling(self, outcome):
        # A spot margin is never below zero.
        return self.floor * outcome.capacity


@mdt.hookimpl
def mdt_designs():
    return [CapAndFloor]
