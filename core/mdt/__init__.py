"""Compare electricity market designs."""
