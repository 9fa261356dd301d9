"""A reliability standard, and whether it is met."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Standard:
    """A reliability standard: the most that one metric may be."""

    metric: str
    limit: float

    def __str__(self) -> str:
        limit = np.format_float_positional(self.limit, 6, fractional=False, trim="-")
        if self.metric == "unserved_pct":
            return f"{limit}% of demand unserved"
        return f"{limit} {'hour' if self.limit == 1 else 'hours'} of lost load a year"

    def is_met(self, metrics: Mapping[str, Any]) -> bool:
        # Hours that sum to the limit must not pass it by a rounding error.
        return bool(metrics[self.metric] <= self.limit * (1 + 1e-8) + 1e-12)

    def is_close(self, found: Mapping[str, Any]) -> bool:
        """Whether a design's JSON is within two standard errors of it, on either side."""
        metrics, errors = found["metrics"], found["standard_errors"] or {}
        error = errors.get(self.metric, 0.0)
        if self.metric == "unserved_pct" and metrics["demand_mwh"]:
            error = 100 * errors.get("unserved_mwh", 0.0) / metrics["demand_mwh"]
        return bool(abs(metrics[self.metric] - self.limit) < 2 * error)
