"""The investors' game, solved by trying every choice."""

from itertools import product

from economics import oracle

TOLERANCE = 1
ROUNDING = 1e-5


class Game:
    def __init__(self, world, design, contracted=(), clear=oracle.clear):
        self.world, self.design, self.contracted, self.clear = world, design, contracted, clear
        self.known = {}

    def profits(self, holdings):
        key = tuple(holdings[name] for name in self.world.firms)
        if key not in self.known:
            units = self.world.fleet(holdings, self.contracted)
            cleared = self.clear(self.world, self.design, units)
            self.known[key] = oracle.profits(self.world, self.design, units, cleared)
        return self.known[key]

    def appraise(self, holdings, name, capacity):
        """A firm's utility at a capacity, and whether it may hold that much."""
        world, firm = self.world, self.world.firms[name]
        profit = self.profits(holdings | {name: capacity})[name]
        utility = world.utility(profit, firm["risk_weight"], firm["confidence"])
        annuity = world.annuity(firm["technology"]) * capacity
        if firm["conduct"] == "competitive":
            return utility, utility >= annuity - ROUNDING
        invested = world.technologies[firm["technology"]]["investment_cost"] * capacity
        financed = (
            world.mean(profit) >= world.wacc * invested - ROUNDING
            and world.cvar(profit, firm["confidence"]) >= world.debt_rate * invested - ROUNDING
        )
        return utility - annuity * firm["capital_charge"], financed

    def respond(self, holdings, name, choices=None):
        """The capacity that a firm goes to, and its regret (None if it has none to state)."""
        allowed = {}
        for capacity in choices or self.world.grid(name):
            utility, passes = self.appraise(holdings, name, capacity)
            if passes:
                allowed[capacity] = utility
        if self.world.firms[name]["conduct"] == "competitive":
            return max(allowed), None
        best, present = max(allowed.values()), holdings[name]
        least = min(capacity for capacity in allowed if allowed[capacity] >= best - ROUNDING)
        if present not in allowed:
            return least, None
        regret = best - allowed[present]
        return least if regret > TOLERANCE else present, regret

    def is_equilibrium(self, holdings):
        return all(self.respond(holdings, name)[0] == holdings[name] for name in holdings)

    def play(self, holdings):
        """Move in file order until a round ends in a state seen before. Says if that is a cycle."""
        holdings, moves, seen = dict(holdings), [], []
        while holdings not in seen:
            seen.append(dict(holdings))
            for name in self.world.firms:
                capacity, _ = self.respond(holdings, name)
                if capacity != holdings[name]:
                    holdings[name] = capacity
                    moves.append((name, self.totals(holdings)))
        return holdings, moves, holdings != seen[-1]

    def totals(self, holdings):
        totals = {}
        for name, firm in self.world.firms.items():
            totals[firm["group"]] = totals.get(firm["group"], 0) + holdings[name]
        return totals

    def equilibria(self):
        names = list(self.world.firms)
        profiles = product(*(self.world.grid(name) for name in names))
        every = (dict(zip(names, profile, strict=True)) for profile in profiles)
        return [holdings for holdings in every if self.is_equilibrium(holdings)]
