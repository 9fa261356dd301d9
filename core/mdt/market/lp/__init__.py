"""The market's LP, which is its definition, and the solver."""
