"""How a search can end, in plain words."""

STATUSES = {
    "equilibrium": "An equilibrium, certified over every choice of every agent. Others may exist.",
    "local_equilibrium": "An equilibrium over nearby choices only. A larger move may still pay.",
    "cycle": "Not an equilibrium: the agents' moves go round in a cycle.",
    "round_limit": "Not an equilibrium: the rounds ran out.",
    "time_limit": "Not an equilibrium: a solver ran out of time.",
    "infeasible": "Not an equilibrium: an agent has no allowed choice.",
    "optimal": "The least-cost benchmark, which is no game.",
}
SOLVED = ("equilibrium", "local_equilibrium", "optimal")
