"""A case for working rankings out on paper.

100 MW exist, and each scenario is 20 MW short for some hours. Lost load costs 5,000 and the cap
is 100. A new MW costs 2,000 a year and nothing to run, so a step of 10 MW costs 20,000. The cap
alone pays for none if the shortage lasts under 20 hours.
"""

import pandas as pd

import mdt


def config(**firm):
    firm = {"type": "generator", "technology": "new", "step": 10, "max_capacity": 20} | firm
    return {
        "name": "Short",
        "market": {"price_cap": 100},
        "demand": {"trace": "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": {"old": {}, "new": {"fixed_cost": 2000}},
        "plants": {"old": {"technology": "old", "capacity": 100}},
        "agents": {"new": firm},
    }


def traces(hours, **columns):
    names = [f"s{number}" for number in range(len(hours))]
    return pd.DataFrame({"scenario": names, "hours": hours, "demand": 120.0, **columns})


def shortage(hours=(10, 11, 12), overrides=None, **firm):
    return mdt.load_case(config(**firm), overrides, traces=traces(hours))


def paying(name, rate):
    """A design with no lever. It pays each new MW `rate(total new MW)`."""

    def payments(self, outcome):
        new = outcome.by_role("independent") * outcome.capacity
        yield mdt.Payment("support", mdt.CONSUMERS, mdt.OWNERS, rate(outcome.total(new)) * new)

    return type("Paying", (mdt.Design,), {"name": name, "payments": payments})()


class Nothing(mdt.Design):
    name = "nothing"
