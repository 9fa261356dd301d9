"""Seeded random cases. Their round numbers make ties and exactly full blocks common."""

from random import Random

import pandas as pd

from economics.world import World

STRIPS = [
    {"all": {"share": 1, "value": 5000}},
    {"high": {"share": 0.5, "value": 9000}, "low": {"share": 0.5, "value": 1500}},
    {
        "high": {"share": 0.25, "value": 12_000},
        "low": {"share": 0.5, "value": 2000},
        "flexible": {"share": 0.25, "value": 300, "responsive": True},
    },
    {
        "high": {"share": 0.4, "value": 4000},
        "twin": {"share": 0.2, "value": 4000},
        "stubborn": {"share": 0.3, "value": 1000, "responsive": True},
        "flexible": {"share": 0.1, "value": 80, "responsive": True},
    },
]
GROUPS = ["base", "base peak", "peak base", "wind peak", "base sun wind", "peak peak"]
PROBABILITIES = [[1], [0.7, 0.3], [0.95, 0.05], [0.5, 0.3, 0.2], [0.6, 0.37, 0.03]]


def random_traces(random, probabilities):
    rows = []
    for scenario in probabilities:
        hours = [random.choice([2, 10, 40]), *random.choices([30, 100, 400, 1500], k=4)]
        hours = hours[: random.randint(2, 5)]
        for rank, weight in enumerate([*hours, 8760 - sum(hours)]):
            demand = 120 - 15 * rank + 5 * random.randint(-4, 3) + random.choice([0, 0, 0, 1.7])
            rows.append(
                {
                    "scenario": scenario,
                    "hours": weight,
                    "demand": -5 if rank > 1 and random.random() < 0.05 else demand,
                    "wind": random.choice([0, 0.25, 0.5, 1, 0.37]),
                    "sun": random.choice([0, 0, 0.5, 1]),
                }
            )
    return pd.DataFrame(rows)


def random_technologies(random):
    return {
        "wind": {"availability": "wind", "investment_cost": random.choice([4e5, 1.2e6])},
        "sun": {"availability": "sun", "investment_cost": 5e5, "fixed_cost": 4000},
        "base": {
            "investment_cost": random.choice([6e5, 1.5e6]),
            "fixed_cost": 20_000,
            "variable_cost": random.choice([0, 20, 20, 40]),
            "availability": random.choice([1, 1, 0.9]),
            "lifetime": 30,
        },
        "peak": {
            "investment_cost": random.choice([0, 1e5, 4e5]),
            "fixed_cost": random.choice([2000, 10_000]),
            "variable_cost": random.choice([40, 80, 300]),
            "availability": random.choice([1, 1, 0.5]),
        },
        "old": {"fixed_cost": 5000, "variable_cost": random.choice([20, 80, 300, 1000])},
    }


def random_designs(random, strips):
    curve = random.choice(
        [
            [[0.8, 1.5], [1, 1], [1.2, 0]],
            [[0.5, 1], [1, 0.4]],
            [[0.4, 0.2], [0.8, 1.5], [1, 0.1], [1.4, 1.2], [1.6, 0]],
        ]
    )
    capacity = {"requirement": 110, "net_cone": random.choice([3e4, 9e4]), "curve": curve}
    derating = {"wind": 0.2, "sun": 0.1}
    firm = [name for name in strips if name != "flexible"]
    premium = {name: random.choice([3e3, 3e4, 1e5, 4e5]) for name in firm}
    insurer = {
        "premium": random.choice([premium, premium, "break-even"]),
        "reserves": random.choice([0, 5e5, 5e6, 1e9]),
        "confidence": random.choice([0.6, 0.9, 0.995]),
        "risk_weight": random.choice([0, 0, 0.3, 1]),
        "technologies": random.choice([["peak"], ["base", "peak"], ["wind", "peak", "sun"]]),
        "contracts": random.choice(["cumulative", "renegotiated"]),
        "cover": random.choice(["choose", "choose", "all"]),
    }
    if insurer["premium"] == "break-even":
        insurer |= {"cover": "all", "loading": random.choice([0, 0.2])}
    adders = [[[10, 600], [20, 200], [40, 30]], [[0, 50], [15, 990]], [[5, 20], [30, 300], [45, 0]]]
    return {
        "eim": insurer,
        "cm": capacity | {"derating": derating},
        "ro": capacity | {"derating": derating, "strike": random.choice([30, 80, 500])},
        "sr": {"lole_hours": random.choice([0, 3, 10, 100]), "technologies": ["peak"]},
        "ordc": {"curve": random.choice(adders)},
        # It draws nothing, so that the other settings of each seed stay as they are.
        "hedge": {
            "strike": 100 if insurer["reserves"] else 30,
            "risk_weight": 0.3 + 0.7 * insurer["risk_weight"],
            "confidence": insurer["confidence"],
            "derating": derating,
        },
    }


def random_world(seed, steps=8, firms=5):
    """A game in one zone, with at most that many firms and that many steps for each."""
    random = Random(seed)
    probabilities = {f"y{n}": p for n, p in enumerate(random.choice(PROBABILITIES))}
    strips = random.choice(STRIPS)
    agents = {}
    for technology in random.choice(GROUPS).split():
        step = random.choice([10, 15, 20]) * (1 if steps > 5 else 2)
        count = min(random.randint(1, 3), firms)
        firms -= count
        agents[f"{technology}{len(agents)}"] = {
            "type": "generator",
            "technology": technology,
            "count": count,
            "step": step,
            "max_capacity": step * random.randint(steps - 2, steps),
            "initial_capacity": [step * random.choice([0, 0, 1, 2]) for _ in range(count)],
            "risk_weight": random.choice([0, 0.5, 1]),
            "confidence": random.choice([0.5, 0.75, 0.95]),
            "conduct": random.choice(["strategic"] * 3 + ["competitive"]),
            "capital_charge": random.random() < 0.3,
        }
        if not firms:
            break
    config = {
        "traces": {"probabilities": probabilities},
        "market": {"price_cap": 1000},
        "demand": {"trace": "demand"},
        "finance": random.choice([{}, {"cost_of_equity": 0.1, "gearing": 0.3}]),
        "strips": strips,
        "technologies": random_technologies(random),
        "plants": {
            name: {"technology": name, "capacity": random.choice([10, 20, 40])}
            for name in ("wind", "sun", "old")
            if random.random() < 0.5
        },
        "agents": agents,
        "designs": random_designs(random, strips),
    }
    return World(config, random_traces(random, probabilities))


def coupled_world(seed, zones=1, storage=True, investors=False, intervals=6):
    """A few half hours in each of two scenarios, with storage, lines or both."""
    random = Random(seed)
    names = ["north", "south", "west"][:zones]
    probabilities = {"dry": 0.3, "wet": 0.7}
    frames = []
    for scenario, count in zip(probabilities, (intervals, intervals - 2), strict=True):
        columns = {
            "scenario": scenario,
            "time": pd.date_range("2030-01-01", periods=count, freq="30min"),
            "hours": 8760 / count,
            "wind": random.choices([0, 0.25, 0.5, 1], k=count),
            "sun": random.choices([0, 0.5, 1], k=count),
        }
        columns |= {name: random.choices(range(20, 125, 10), k=count) for name in names}
        frames.append(pd.DataFrame(columns))
    strips = random.choice(STRIPS)
    technologies = random_technologies(random)
    technologies["battery"] = {
        "kind": "storage",
        "duration": random.choice([0.5, 1, 2]),
        "efficiency": random.choice([0.5, 0.8, 1]),
        "investment_cost": random.choice([2e5, 2e6]),
        "fixed_cost": 1000,
    }

    def place(zone):
        return {"zone": zone} if zones > 1 else {}

    plants, agents = {}, {}
    for zone in names:
        for technology in ["wind", "base", "peak"] + ["battery"] * storage:
            capacity = random.choice([10, 20, 30, 40])
            plants[f"{zone}_{technology}"] = {"technology": technology, "capacity": capacity}
            plants[f"{zone}_{technology}"] |= place(zone)
    for technology in ["peak", "battery" if storage else "base"] * investors:
        agents[technology] = place(random.choice(names)) | {
            "type": "storage" if technology == "battery" else "generator",
            "technology": technology,
            "step": 5,
            "max_capacity": 30,
            "conduct": random.choice(["strategic"] * 3 + ["competitive"]),
        }
    pairs = [("north", "south"), ("west", "south"), ("north", "west")][: zones * (zones - 1) // 2]
    designs = random_designs(random, strips)
    for design in ("cm", "ro"):
        designs[design] |= {"requirement": 110 * zones}
        designs[design]["derating"]["battery"] = 0.4
    config = {
        "traces": {"probabilities": probabilities},
        "market": {"price_cap": 1000},
        "demand": {"trace": {name: name for name in names} if zones > 1 else "north"},
        "strips": strips,
        "technologies": technologies,
        "plants": plants,
        "agents": agents,
        "lines": {
            f"{start}_{end}": {"from": start, "to": end, "capacity": random.choice([10, [30, 5]])}
            for start, end in pairs
        },
        "designs": designs,
    }
    return World(config, pd.concat(frames, ignore_index=True))
