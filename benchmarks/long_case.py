"""A loose plugin that registers the default case on ten times the synthetic years."""

from dataclasses import replace
from functools import partial

import mdt
from mdt_plugins.cases import CASES
from mdt_plugins.cases.weather import south_australia


@mdt.hookimpl
def mdt_cases() -> list[mdt.BundledCase]:
    return [replace(CASES[0], name="two-centuries", traces=partial(south_australia, 200))]
