"""Representative days: a few real days of each scenario, weighted to stand for all of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from mdt.errors import Fault, InputError, suggest
from mdt.traces.series import Traces

METHODS = ("scarcity", "ward")

#: The share of the sample that goes to the scarcest days.
_SCARCEST_SHARE = 1 / 3
#: The shares of time for which net demand exceeds each firm capacity that a sample is fitted to.
_TIME_SHORT = np.concatenate([[0.95, 0.8, 0.6], np.geomspace(0.4, 0.0005, 21)])
#: How much else counts in that fit, beside the relative error in unserved energy: the means of
#: the series, their mean daily shape, the hours short, and how typical a day is of its cluster.
_MEAN_WEIGHT = 5.0
_MEAN_DAY_WEIGHT = 2.0
_HOURS_SHORT_WEIGHT = 0.3
_TYPICALITY_WEIGHT = 0.003
#: Scores that agree to this many places are tied, and the earlier day wins on every machine.
_PLACES = 10


def sample_days(
    traces: Traces, days: int, method: Literal["scarcity", "ward"], net_demand: np.ndarray
) -> Traces:
    """Keep at most `days` calendar days of each scenario, with weights that sum as before.

    `net_demand` has shape (zones, intervals). "ward" clusters the days by their series and keeps
    each cluster's medoid. "scarcity" keeps the scarcest days at their own weight, clusters the
    rest, and picks the member of each cluster that best preserves unserved energy and the means.
    A part day at either end of a scenario is left out, and a note says so.
    """
    if days < 1:
        raise _refusal(f"{days} days cannot stand for a scenario", "Ask for 1 or more.")
    if method not in METHODS:
        raise _refusal(f"'{method}' is not a way to sample days", suggest(method, METHODS))
    whole_days = _whole_days(traces)
    zones = _in_fixed_order(net_demand)
    series = _in_fixed_order(traces.series.values()) or zones
    # A shortage can be the whole system's or, behind a full line, one zone's.
    loads = zones if len(zones) == 1 else [np.sum(zones, axis=0), *zones]

    kept, hours = [], []
    for intervals, (start, end) in zip(whole_days, pairwise(traces.starts), strict=True):
        weights = traces.hours[intervals].sum(axis=1)
        shares = _ratio(traces.hours[intervals], weights[:, None], 1 / intervals.shape[1])
        weights = _ratio(weights, weights.sum(), 1 / len(weights))
        profiles = _standardised(np.stack([values[intervals] for values in series]))
        if len(intervals) <= days:
            chosen = np.arange(len(intervals))
        elif method == "ward":
            chosen, weights = _ward_days(profiles, weights, days)
        else:
            daily_loads = np.stack([values[intervals] for values in loads])
            chosen, weights = _scarcity_days(profiles, daily_loads, shares, weights, days)
        order = np.argsort(chosen)
        chosen, weights = chosen[order], weights[order]
        kept.append(intervals[chosen].ravel())
        hours.append((traces.hours[start:end].sum() * weights[:, None] * shares[chosen]).ravel())

    rows = np.concatenate(kept)
    notes = traces.notes
    if left_out := len(traces) - sum(intervals.size for intervals in whole_days):
        notes += (
            f"Sampling left out {left_out:,} intervals in part days at the start or end of a "
            "scenario, and gave their weight to its whole days.",
        )
    return replace(
        traces,
        starts=np.cumsum([0, *map(len, kept)]),
        hours=np.concatenate(hours),
        series={name: values[rows] for name, values in traces.series.items()},
        time=None if traces.time is None else traces.time[rows],
        day_starts=np.arange(0, len(rows) + 1, whole_days[0].shape[1]),
        notes=notes,
        rows=rows,
        sampled=True,
    )


def _refusal(problem: str, remedy: str) -> InputError:
    return InputError(Fault("traces.representative_days", problem, remedy))


def _whole_days(traces: Traces) -> list[np.ndarray]:
    """For each scenario, the positions of its intervals, a row for each whole calendar day."""
    if traces.time is None or traces.length is None:
        raise _refusal(
            "the traces have no order in time, so they have no days",
            "Give the traces timestamps, or remove this key.",
        )
    per_day = round(24 / traces.length)
    if not np.isclose(per_day * traces.length, 24):
        raise _refusal(
            f"intervals of {traces.length:g} hours do not divide a day",
            "Use intervals that do, such as hours or half hours, or remove this key.",
        )
    dates = traces.time.astype("datetime64[D]")
    found = []
    for name, (start, end) in zip(traces.scenarios, pairwise(traces.starts), strict=True):
        midnights = start + 1 + np.flatnonzero(np.diff(dates[start:end]).astype(bool))
        firsts = np.concatenate([[start], midnights])
        counts = np.diff(firsts, append=end)
        broken = counts != per_day
        broken[[0, -1]] = counts[[0, -1]] > per_day
        if broken.any():
            day = broken.argmax()
            raise _refusal(
                f"{dates[firsts[day]]} in scenario '{name}' has {counts[day]} of "
                f"a day's {per_day} intervals",
                "Give every day all its intervals, once each, or remove this key.",
            )
        if not (counts == per_day).any():
            raise _refusal(
                f"scenario '{name}' has no whole day, from midnight to midnight",
                "Give it at least one, or remove this key.",
            )
        found.append(firsts[counts == per_day, None] + np.arange(per_day))
    return found


def _in_fixed_order(rows: Iterable[np.ndarray]) -> list[np.ndarray]:
    """Order rows by content, so that not even rounding depends on their names or given order."""
    return sorted((np.asarray(row, dtype="<f8") for row in rows), key=np.ndarray.tobytes)


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0)


def _standardised(values: np.ndarray) -> np.ndarray:
    """Give each (day, interval) table no mean and unit spread, so that units do not matter."""
    # Starting from the minimum keeps a constant series at exactly zero.
    values = values - values.min(axis=(1, 2), keepdims=True)
    spread = values.std(axis=(1, 2), keepdims=True)
    return _ratio(values - values.mean(axis=(1, 2), keepdims=True), spread)


def _side_by_side(profiles: np.ndarray) -> np.ndarray:
    """A row for each day, scaled so that its length is about 1 whatever it holds."""
    rows = np.hstack(list(profiles))
    return rows / np.sqrt(rows.shape[1])


def _ward_days(
    profiles: np.ndarray, weights: np.ndarray, days: int
) -> tuple[np.ndarray, np.ndarray]:
    """The medoid of each cluster, and the cluster's weight."""
    features = _side_by_side(profiles)
    cluster_of = _clusters(features, days)
    medoids = _nearest(_distances_from_centre(features, cluster_of), cluster_of)
    return medoids, np.bincount(cluster_of, weights)


def _scarcity_days(
    profiles: np.ndarray, loads: np.ndarray, shares: np.ndarray, weights: np.ndarray, days: int
) -> tuple[np.ndarray, np.ndarray]:
    """The scarcest days and one day for each cluster of the others, with their weights."""
    scarcest = _scarcest(loads, min(days - 1, int(np.ceil(days * _SCARCEST_SHARE))))
    others = np.setdiff1d(np.arange(len(weights)), scarcest)
    means = (np.concatenate([profiles, _standardised(loads)]) * shares).sum(axis=2).T
    shortages = np.hstack([_shortages(load, shares, weights) for load in loads])[others]
    shapes = _side_by_side(profiles)[others]

    # Shortages differ far more among tight days than among easy ones, so those get more clusters.
    features = np.hstack([shapes, shortages / np.sqrt(shortages.shape[1])])
    cluster_of = _clusters(features, days - len(scarcest))
    distances = _distances_from_centre(features, cluster_of)
    totals = np.hstack([shortages, _MEAN_WEIGHT * means[others], _MEAN_DAY_WEIGHT * shapes])
    chosen = _balanced(totals, weights[others], cluster_of, distances)
    return (
        np.concatenate([scarcest, others[chosen]]),
        np.concatenate([weights[scarcest], np.bincount(cluster_of, weights[others])]),
    )


def _scarcest(loads: np.ndarray, count: int) -> np.ndarray:
    """The days with the highest peaks, taken from each load in turn."""
    ranked = np.argsort(-loads.max(axis=2), axis=1, kind="stable")
    in_turn = dict.fromkeys(ranked[:, :count].T.ravel().tolist())
    return np.array(list(in_turn)[:count], dtype=int)


def _shortages(load: np.ndarray, shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each day's unserved energy and hours short, over the mean day's, at many firm capacities.

    The fleet is not known until the game is solved, so a sample has to suit any.
    """
    energy, time = [], []
    for capacity in np.quantile(load, 1 - _TIME_SHORT):
        short = shares * (load > capacity)
        energy.append((short * (load - capacity)).sum(axis=1))
        time.append(short.sum(axis=1))
    by_day = np.transpose(energy + time)
    importance = np.repeat([1.0, _HOURS_SHORT_WEIGHT], len(_TIME_SHORT))
    return importance * _ratio(by_day, weights @ by_day)


def _clusters(features: np.ndarray, count: int) -> np.ndarray:
    """Each day's Ward cluster, numbered from 0. Days that are alike may need fewer than `count`."""
    # SciPy is slow to import, and most runs sample nothing.
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist

    if count >= len(features):
        return np.arange(len(features))
    # Cut by height, since older releases of SciPy can give too many clusters by "maxclust".
    tree = linkage(pdist(features), "ward")
    labels = fcluster(tree, tree[-count, 2], "distance")
    return np.unique(labels, return_inverse=True)[1]


def _distances_from_centre(features: np.ndarray, cluster_of: np.ndarray) -> np.ndarray:
    """Each day's squared distance from its cluster's mean, which is least for the medoid."""
    clusters = range(cluster_of.max() + 1)
    centres = np.array([features[cluster_of == cluster].mean(axis=0) for cluster in clusters])
    return ((features - centres[cluster_of]) ** 2).sum(axis=1)


def _nearest(distances: np.ndarray, cluster_of: np.ndarray) -> np.ndarray:
    order = np.lexsort((distances.round(_PLACES), cluster_of))
    return order[np.unique(cluster_of[order], return_index=True)[1]]


def _balanced(
    totals: np.ndarray, weights: np.ndarray, cluster_of: np.ndarray, distances: np.ndarray
) -> np.ndarray:
    """A day from each cluster, such that their errors in the weighted `totals` cancel.

    Medoids all err the same way, since a cluster's middle is milder than its mean. So start from
    them, and make the best swap within a cluster for as long as one helps.
    """
    cluster_weight = np.bincount(cluster_of, weights)[cluster_of]
    parts = cluster_weight[:, None] * totals
    oddness = _TYPICALITY_WEIGHT * cluster_weight * distances
    target = weights @ totals
    chosen = _nearest(distances, cluster_of)
    # Far fewer swaps than days are ever needed; the limit only guards against rounding.
    for _ in range(len(weights)):
        error = parts[chosen].sum(axis=0) - target
        present = chosen[cluster_of]
        shift = parts - parts[present]
        change = (shift * (shift + 2 * error)).sum(axis=1) + oddness - oddness[present]
        change = change.round(_PLACES)
        best = change.argmin()
        if not change[best] < 0:
            break
        chosen[cluster_of[best]] = best
    return chosen
