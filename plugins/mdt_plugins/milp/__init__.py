"""The paper's MILP of a generator's best response, as a cross-check."""
