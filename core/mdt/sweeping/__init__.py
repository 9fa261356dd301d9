"""Solves a grid of cases on Dask, and keeps each run as it ends."""

from mdt.sweeping.store import saved_point
from mdt.sweeping.study import sweep

__all__ = ["saved_point", "sweep"]
