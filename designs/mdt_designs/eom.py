import mdt


class EnergyOnly(mdt.Design):
    """Energy only: the spot market, a price cap and rolling blackouts."""

    name = "eom"
