"""The spot market: from a fleet to prices and dispatch."""
