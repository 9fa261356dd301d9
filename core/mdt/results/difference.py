"""The difference between two designs on the same weather and outages, and how sure it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mdt.results.record import Record


@dataclass(frozen=True)
class Difference:
    """The first less the second."""

    mean: float
    standard_error: float | None = None
    #: How many values the error comes from, and whether they are "scenarios" or "draws".
    count: int = 0
    over: str = ""

    @property
    def margin(self) -> float:
        """Half the width of the 95% Student-t interval."""
        from scipy.special import stdtrit

        return (
            float(stdtrit(self.count - 1, 0.975)) * self.standard_error
            if self.standard_error
            else 0.0
        )


def draws_of(record: Record) -> int:
    """How many of the dataset's scenarios stand for each scenario of the traces."""
    return int(record.dataset.attrs.get("draws", 0)) or 1


def weather_of(record: Record) -> dict[str, float]:
    """The scenarios of the traces, with their probabilities."""
    data, draws = record.dataset, draws_of(record)
    names = data["scenario"].values[::draws].tolist()
    if data.attrs.get("draws"):
        names = [name.rpartition(" #")[0] or name for name in names]
    weights = data["probability"].values.reshape(-1, draws).sum(axis=1)
    return dict(zip(names, weights.tolist(), strict=True))


def paired(first: Record, second: Record, key: str = "system_cost") -> Difference:
    ours, theirs = (record.dataset[f"scenario_{key}"].values for record in (first, second))
    gaps = (ours - theirs).reshape(-1, draws_of(first))
    weights = np.array(list(weather_of(first).values()))
    mean = first.metrics[key] - second.metrics[key]
    if len(weights) > 1 and np.ptp(weights) < 1e-9:
        values, over = gaps.mean(axis=1), "scenarios"
    elif gaps.shape[1] > 1:
        values, over = weights @ gaps, "draws"
    else:
        return Difference(mean)
    return Difference(mean, float(values.std(ddof=1) / np.sqrt(len(values))), len(values), over)
