"""The spot market: the merit order, the LP, and the outcome that both give."""
