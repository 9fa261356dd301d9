"""How large a case is, so that a search suits it, and too large a one is refused at once."""

from __future__ import annotations

import ctypes
import math
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from mdt.errors import Fault, InputError
from mdt.model.case import Case, sample_of, setup_of, technologies_in, weather_case
from mdt.model.physical import traits_of

#: The share of the machine's memory that a study may plan to use.
_USABLE = 0.8
#: Numbers held for each interval, at the most: by any run, for each zone, strip and store.
_FIXED, _BY_ZONE, _BY_STRIP, _BY_STORE = 18, 22, 4, 24
#: And for each resource and zone, under a rule that reads every resource's every interval.
_BY_RESOURCE = 4
#: A firm's steps × scenarios: the most for one best response, which then takes about a minute,
#: and the most to hold at once.
MOST_APPRAISALS, _AT_ONCE = 100_000_000, 2_000_000
#: Intervals × draws × zones from which a case is large, and how many times more they count under
#: rules in force, which need each fleet's ties settled.
_LARGE, _UNDER_RULES = 400_000, 4


def intervals_played(case: Case) -> int:
    sample = sample_of(case) or weather_case(case).traces
    return len(sample) * max(setup_of(case).outages.draws, 1)


def is_large(case: Case, has_rules: bool) -> bool:
    """Whether a fleet with storage or zones takes so long to clear that a search must try few."""
    return intervals_played(case) * len(case.zones) * (_UNDER_RULES if has_rules else 1) >= _LARGE


@cache
def reuse_freed_memory() -> None:
    """Ask glibc to keep freed arrays for the next fleet. Fresh pages take a sixth of its time."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 2**28)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


def usable_bytes() -> float:
    limits = [psutil.virtual_memory().total]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    # A container's own limit, in either version of cgroups.
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return _USABLE * min(limit for limit in limits if limit > 0)


def check_draws(case: Case, resources: int = 0, design: str = "") -> None:
    """`resources` is their number, once `design` is seen to read each one's intervals."""
    setup, key = setup_of(case), ("most draws", resources)
    if not (draws := setup.outages.draws):
        return
    if key not in setup.derived:
        setup.derived[key] = most_draws(weather_case(case), resources)
    if draws > (most := setup.derived[key]):
        under = f" under '{design}'" if design else ""
        problem = f"{draws:,} draws need more memory{under} than this machine has"
        remedy = f"Set outages.draws to {most:,} or less."
        raise InputError(Fault("outages.draws", problem, remedy))


def most_draws(case: Case, resources: int = 0) -> int:
    """How many draws of outages fit, since every array grows in step with them."""
    kinds = list(technologies_in(case).values())
    offers = {(repr(kind.variable_cost), traits_of(kind).emissions) for kind in kinds}
    zones = len(case.zones)
    numbers = _FIXED + len(case.traces.series) + min(len(offers) * zones, len(kinds))
    numbers += zones * (_BY_ZONE + _BY_STRIP * len(case.strips) + _BY_RESOURCE * resources)
    numbers += _BY_STORE * sum(kind.coupled for kind in kinds)
    return int(usable_bytes() // (8 * numbers * len(case.traces)))


def check_steps(group: str, step: float, steps: int, scenarios: int) -> None:
    """Refuses a firm whose every size cannot be weighed in every scenario in a tolerable time."""
    if steps * scenarios > MOST_APPRAISALS:
        problem = (
            f"{steps:,} steps of {step:g} MW in each of {scenarios:,} scenarios are too many to "
            f"solve, as the limit for their product is {MOST_APPRAISALS:,}"
        )
        least = 10.0 ** math.ceil(math.log10(step * steps / (MOST_APPRAISALS // scenarios - 1)))
        remedy = f"Raise `step` to {least:g} or more, lower `max_capacity`, or use fewer scenarios."
        raise InputError(Fault(f"agents.{group}.step", problem, remedy))


def in_batches(sizes: np.ndarray, scenarios: int) -> list[np.ndarray]:
    """The sizes in runs whose profits by scenario take little memory."""
    return np.array_split(sizes, min(math.ceil(len(sizes) * scenarios / _AT_ONCE), len(sizes)))
