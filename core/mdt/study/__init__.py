"""The verbs: solve, compare and list equilibria."""
