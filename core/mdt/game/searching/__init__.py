"""The searches for one equilibrium, and for all of them."""
