"""The bundled cases. Their traces are synthetic, and are made when a case is opened."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import pandas as pd

import mdt
from mdt_plugins.cases.prices import with_prices
from mdt_plugins.cases.weather import hourly_years, south_australia, transition, two_zones

_HERE = Path(__file__).parent


def _transition() -> pd.DataFrame:
    return with_prices(transition((2021, 2022, 2023)))


CASES = [
    mdt.BundledCase(
        "south-australia",
        "The paper's system, nine firms, on 20 synthetic half-hourly years.",
        _HERE / "south-australia.toml",
        south_australia,
    ),
    mdt.BundledCase(
        "south-australia-storage",
        "The same with batteries, on 4 synthetic years.",
        _HERE / "south-australia-storage.toml",
        partial(south_australia, 4),
    ),
    mdt.BundledCase(
        "two-zones",
        "South Australia and Victoria, on 4 synthetic years.",
        _HERE / "two-zones.toml",
        partial(two_zones, 4),
    ),
    mdt.BundledCase(
        "ageing-fleet",
        "A synthetic table of plants that fail and may close, with three gas prices.",
        _HERE / "ageing-fleet.toml",
        partial(hourly_years, ("cheap-gas", "usual-gas", "dear-gas")),
    ),
    mdt.BundledCase(
        "transition",
        "Two synthetic regions whose coal closes, with a dam and a neighbour, on 3 hourly years.",
        _HERE / "transition.toml",
        _transition,
    ),
]
