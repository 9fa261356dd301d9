"""Risk measures over scenarios. The last axis of `values` is the scenario."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


def cvar(values: np.ndarray, probabilities: np.ndarray, confidence: float) -> np.ndarray:
    """The mean of the worst 1 − confidence of probability, splitting the boundary scenario."""
    tail = 1 - confidence
    if tail <= probabilities.min() * (1 + 1e-12):
        return values.min(axis=-1)
    order = np.argsort(values, axis=-1)
    reached = np.minimum(np.cumsum(probabilities[order], axis=-1), tail)
    weights = np.diff(reached, axis=-1, prepend=0.0)
    return (np.take_along_axis(values, order, axis=-1) * weights).sum(axis=-1) / tail


def p95(values: np.ndarray, probabilities: np.ndarray) -> float:
    """The smallest scenario value whose cumulative probability reaches 0.95."""
    order = np.argsort(values)
    reached = np.cumsum(probabilities[order]) >= 0.95 - 1e-9
    return float(values[order[np.argmax(reached)]])


@dataclass(frozen=True)
class Risk:
    """An attitude to risk: utility = (1 − risk_weight) · mean + risk_weight · CVaR."""

    risk_weight: float = 0.0
    confidence: float = 0.95

    def cvar(self, profit: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        return cvar(profit, probabilities, self.confidence)

    def utility(self, profit: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        mean = profit @ probabilities
        if self.risk_weight == 0:
            return mean
        return (1 - self.risk_weight) * mean + self.risk_weight * self.cvar(profit, probabilities)
