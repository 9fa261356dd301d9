"""Sets the prices of a case's existing fleet beside those that were observed."""

from mdt.backcasting.study import backcast

__all__ = ["backcast"]
