"""Cases small enough to solve on paper."""

import pandas as pd

import mdt


def small(demand, plants, overrides=None, **columns):
    """Hours in a row, each an hour of the year. `plants` gives each its MW, or (MW, keys).

    A plant has a technology of its own name, which takes all its keys but `zone`.
    """
    zones = demand if isinstance(demand, dict) else None
    config = {
        "market": {"price_cap": 1000},
        "demand": {"trace": {zone: zone for zone in zones} if zones else "demand"},
        "strips": {"all": {"share": 1, "value": 5000}},
        "technologies": {},
        "plants": {},
    }
    for name, given in plants.items():
        mw, keys = given if isinstance(given, tuple) else (given, {})
        config["technologies"][name] = {k: v for k, v in keys.items() if k != "zone"}
        config["plants"][name] = {"technology": name, "capacity": mw, "zone": keys.get("zone")}
    traces = pd.DataFrame(zones or {"demand": demand})
    defaults = {"scenario": "y", "hours": 1, "time": pd.date_range("2030", None, len(traces), "h")}
    given = {key: value for key, value in (defaults | columns).items() if value is not None}
    return mdt.load_case(config, overrides, traces=traces.assign(**given))


def store(mw, hours, **keys):
    return mw, {"kind": "storage", "duration": hours, "efficiency": 1, **keys}


def line(capacity, **keys):
    return {"lines.link": {"from": "a", "to": "b", "capacity": capacity, **keys}}


def paid(result, item="capacity"):
    """By payee."""
    return {p["payee"]: p["amount"] for p in result.to_dict()["payments"] if p["item"] == item}


def noted(result, words):
    return [note for note in result.to_dict()["notes"] if words in note]
