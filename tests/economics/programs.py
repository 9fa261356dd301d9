"""The insurer, the planner and the coupled market, each as one whole program for SciPy."""

from collections import defaultdict
from copy import deepcopy

import numpy as np
from scipy.optimize import linprog

from economics import oracle


class Program:
    """Variables have any key for a name, and an expression is a dict of their coefficients."""

    def __init__(self):
        self.bounds, self.rows, self.integers = {}, {}, set()

    def add(self, key, upper=np.inf, lower=0):
        self.bounds[key] = (lower, upper)
        return key

    def require(self, terms, lower=-np.inf, upper=np.inf, name=None):
        self.rows[name or len(self.rows)] = (terms, lower, upper)

    def minimise(self, cost):
        """SciPy's answer, with the variables in `by_key`, or None if nothing is feasible."""
        column = {key: number for number, key in enumerate(self.bounds)}
        matrix = np.zeros((len(self.rows) + 1, len(column)))
        for number, terms in enumerate([cost, *(row[0] for row in self.rows.values())]):
            for key, coefficient in terms.items():
                matrix[number, column[key]] = coefficient
        # Each row equals a bounded variable of its own, so that every dual is that of a bound.
        solved = linprog(
            np.append(matrix[0], np.zeros(len(self.rows))),
            A_eq=np.hstack([matrix[1:], -np.eye(len(self.rows))]),
            b_eq=np.zeros(len(self.rows)),
            bounds=[*self.bounds.values(), *(row[1:] for row in self.rows.values())],
            integrality=np.r_[[key in self.integers for key in column], [0] * len(self.rows)],
            options={"mip_rel_gap": 0},
        )
        if solved.status == 2:
            return None
        assert solved.status == 0, solved.message
        solved["by_key"] = dict(zip(column, solved.x, strict=False))
        return solved

    def keep_optimal(self, solved):
        """Allow only the optima of a solved LP, by pinning what has a dual. Returns those rows."""
        binds = np.abs(solved.lower.marginals) + np.abs(solved.upper.marginals) > 1e-7
        pinned = []
        for number, key in enumerate([*self.bounds, *self.rows]):
            value = solved.x[number]
            if binds[number] and number < len(self.bounds):
                self.bounds[key] = (value, value)
            elif binds[number]:
                self.rows[key] = (self.rows[key][0], value, value)
                pinned.append(key)
        return pinned


def combine(*scaled):
    total = defaultdict(float)
    for factor, terms in scaled:
        for key, coefficient in terms.items():
            total[key] += factor * coefficient
    return total


def insurer_optimum(world, units, signed):
    """The insurer's best utility in one zone, or None if no choice passes its tests.

    `units` is everyone else's plant, and `signed` the MW by technology that it cannot drop.
    Under a break-even premium, the utility leaves premiums out.
    """
    program, cost = _insurer_program(world, units, signed)
    solved = program.minimise(cost)
    return None if solved is None else -solved.fun * 1e6


def insurer_contracts(world, units, covered):
    """The MW by technology of greatest utility for one cover, untested, and the least of those."""
    program, cost = _insurer_program(world, units, {}, covered)
    program.keep_optimal(program.minimise(cost))
    keys = [("mw", name) for name in world.settings("eim")["technologies"]]
    solution = program.minimise(dict.fromkeys(keys, 1)).by_key
    return {key[1]: solution[key] for key in keys}


def _insurer_program(world, units, signed, covered=None):
    settings = world.settings("eim")
    fixed = settings["premium"] != "break-even" and covered is None
    program, million, multiple = Program(), 1e6, settings.get("compensation", 1)
    certain = {}
    for technology in settings["technologies"]:
        key = program.add(("mw", technology), lower=signed.get(technology, 0))
        certain[key] = -world.full_cost(technology) / million
    for name in world.firm_strips:
        if covered is not None:
            program.add(("cover", name), int(name in covered), int(name in covered))
            continue
        key = program.add(("cover", name), 1, lower=not fixed or settings["cover"] == "all")
        program.integers.add(key)
        if fixed:
            peak = world.strips[name]["share"] * world.peak
            certain[key] = settings["premium"][name] * peak / million
    profit = {scenario: dict(certain) for scenario in world.scenarios}
    for t, row in enumerate(world.rows):
        supply = {("mw", name): world.availability(name, row) for name in settings["technologies"]}
        for name in world.firm_strips:
            size = world.strips[name]["share"] * world.demand(row)
            claimed, unclaimed = program.add(("claimed", t, name)), program.add(("free", t, name))
            program.require({claimed: 1, ("cover", name): -size}, upper=0)
            program.require({unclaimed: 1, ("cover", name): size}, upper=size)
            supply |= {claimed: 1, unclaimed: 1}
            paid = multiple * world.strips[name]["value"]
            profit[row["scenario"]][claimed] = -row["hours"] * paid / million
        others = sum(unit.capacity * world.availability(unit.technology, row) for unit in units)
        program.require(supply, lower=world.firm_share * world.demand(row) - others)
    cvar = {program.add("threshold", lower=-np.inf): 1}
    for scenario in world.scenarios:
        below = program.add(("below", scenario))
        program.require(profit[scenario] | {below: 1, "threshold": -1}, lower=0)
        cvar[below] = -world.probability[scenario] / (1 - settings["confidence"])
    mean = combine(*((world.probability[s], profit[s]) for s in world.scenarios))
    if fixed:
        program.require(mean, lower=-1e-9)
        program.require(cvar, lower=-settings["reserves"] / million - 1e-9)
    weight = settings["risk_weight"]
    return program, combine((weight - 1, mean), (-weight, cvar))


class Dispatch:
    """Least-cost operation with storage and lines. The planner also builds, and has no cap."""

    def __init__(self, world, units, planner=False):
        self.world, self.units = world, units
        self.program, self.cost = Program(), {}
        self.supply = {(t, zone): {} for t in range(len(world.rows)) for zone in world.zones}
        for unit in units:
            free = planner and unit.role == "independent"
            bounds = (np.inf, 0) if free else (unit.capacity, unit.capacity)
            self.cost[self.program.add(("mw", unit.name), *bounds)] = world.full_cost(
                unit.technology
            )
            self._operate(unit)
        for name, line in world.config.get("lines", {}).items():
            forward, back = np.broadcast_to(line["capacity"], 2)
            for t in range(len(world.rows)):
                flow = self.program.add(("flow", t, name), forward, -back)
                self.supply[t, line["from"]][flow], self.supply[t, line["to"]][flow] = -1, 1
        for (t, zone), supply in self.supply.items():
            row = world.rows[t]
            demand = world.demand(row, zone)
            for name in world.strips if planner else world.responsive:
                strip = world.strips[name]
                key = self.program.add(("dropped", t, zone, name), strip["share"] * demand)
                supply[key], self.cost[key] = 1, world.weight(row) * strip["value"]
            if not planner:
                key = self.program.add(("shed", t, zone), world.firm_share * demand)
                supply[key], self.cost[key] = 1, world.weight(row) * world.cap
            self.program.require(supply, demand, demand, name=(t, zone))
        self.solved = self.program.minimise(self.cost)
        self.least_cost, self.solution = self.solved.fun, self.solved.by_key

    def _operate(self, unit):
        world, program, size = self.world, self.program, ("mw", unit.name)
        table = world.technologies[unit.technology]
        for t, row in enumerate(world.rows):
            output = program.add(("output", t, unit.name))
            available = world.availability(unit.technology, row)
            program.require({output: 1, size: -available}, upper=0)
            self.supply[t, unit.zone][output] = 1
            self.cost[output] = world.weight(row) * table["variable_cost"]
            if table["kind"] == "storage":
                charge = program.add(("charge", t, unit.name))
                level = program.add(("level", t, unit.name))
                program.require({charge: 1, size: -available}, upper=0)
                program.require({level: 1, size: -table["duration"]}, upper=0)
                self.supply[t, unit.zone][charge] = -1
                year = [n for n, r in enumerate(world.rows) if r["scenario"] == row["scenario"]]
                before = ("level", year[year.index(t) - 1], unit.name)
                flows = {charge: -world.length * table["efficiency"], output: world.length}
                program.require({level: 1, before: -1} | flows, 0, 0)

    def cost_with(self, extra):
        """The least cost when the intervals and zones in `extra` need that many more MW."""
        rows = dict(self.program.rows)
        for key, mw in extra.items():
            terms, demand, _ = rows[key]
            self.program.rows[key] = (terms, demand + mw, demand + mw)
        solved = self.program.minimise(self.cost)
        self.program.rows = rows
        return np.inf if solved is None else solved.fun

    def price(self, t, zone, step=1e-3):
        """The cost of the next MW, by finite difference."""
        rise = self.cost_with({(t, zone): step}) - self.least_cost
        return min(rise / step / self.world.weight(self.world.rows[t]), self.world.cap)

    def even_shedding(self):
        """Lost load by interval and zone: least cost, then the least largest share, and so on."""
        program = deepcopy(self.program)
        program.keep_optimal(self.solved)
        demand = {(t, zone): self.world.demand(self.world.rows[t], zone) for t, zone in self.supply}
        shed, unsettled = dict.fromkeys(demand, 0), {key for key in demand if demand[key]}
        while unsettled:
            share = program.add(("share", len(unsettled)))
            for key in sorted(unsettled):
                terms = {("shed", *key): 1, share: -demand[key]}
                program.require(terms, upper=0, name=(share, key))
            solved = program.minimise({share: 1})
            if solved.fun < 1e-9:
                break
            pinned = program.keep_optimal(solved)
            program.bounds[share] = (solved.fun, solved.fun)
            for key in [key for key in unsettled if (share, key) in pinned]:
                unsettled.remove(key)
                shed[key] = solved.fun * demand[key]
        return shed


def coupled_clearing(world, design, units):
    """Enough of a coupled market for profits, which any least-cost dispatch gives alike."""
    dispatch = Dispatch(world, units)
    cleared = []
    for t, zone in dispatch.supply:
        output = {
            unit.name: dispatch.solution["output", t, unit.name]
            - dispatch.solution.get(("charge", t, unit.name), 0)
            for unit in units
            if unit.zone == zone
        }
        price = round(dispatch.price(t, zone), 4)
        cleared.append(oracle.Cleared(world.rows[t], zone, price, output, {}, {}))
    return cleared
