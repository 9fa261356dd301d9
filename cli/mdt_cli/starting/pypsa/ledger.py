"""What a case cannot express of a network, and what was done with it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mdt.reading.formats.table import listed
from mdt_cli.starting.pypsa.network import Asset

_OUT = "left out"
#: Below a price of zero, a lossy store is paid to take in as much as it can.
WASTING = "that may waste energy at prices below zero"
_FLOWS = ("generators", "links")
_STORAGE = ("storage_units", "stores")
_SET_POINTS = ("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set")
_SET = "a set dispatch (p_set or the like)", "dispatched at least cost"
#: Attributes that a case has no key for: their defaults, who has them, and what they mean.
_UNREAD: tuple[tuple[dict[str, float], tuple[str, ...], str, str], ...] = (
    ({"committable": 0}, _FLOWS, "unit commitment", _OUT),
    ({"maintainable": 0}, _FLOWS, "planned maintenance", _OUT),
    ({"p_min_pu": 0}, ("generators",), "a minimum output (p_min_pu)", "taken as 0"),
    ({"e_sum_min": -np.inf, "e_sum_max": np.inf}, ("generators",), "limits on energy", _OUT),
    ({"marginal_cost_quadratic": 0}, (*_FLOWS, *_STORAGE), "quadratic costs", _OUT),
    (dict.fromkeys(_SET_POINTS, np.nan), _STORAGE, *_SET),
    ({"standing_loss": 0}, _STORAGE, "standing losses", _OUT),
    ({"marginal_cost_storage": 0}, _STORAGE, "a cost of holding energy", _OUT),
    ({"sign": 1}, _STORAGE, "a sign other than 1", "taken as 1"),
    ({"delay": 0}, ("links",), "a delay", _OUT),
    ({"v_ang_max": np.inf}, ("lines", "transformers"), "a limit on the voltage angle", _OUT),
)


@dataclass
class Ledger:
    """Each entry is a subject and what was done with it, with the names that it covers."""

    #: What would change the answer.
    changes: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    remarks: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def change(self, asset: Asset, what: str, done: str = _OUT) -> None:
        self.changes.setdefault((_subject(asset, what), done), []).append(asset.name)

    def remark(self, asset: Asset, what: str, done: str) -> None:
        self.remarks.setdefault((_subject(asset, what), done), []).append(asset.name)

    def audit(self, asset: Asset) -> None:
        """Enter whatever it sets that the case has no key for."""
        for defaults, kinds, what, done in _UNREAD:
            if asset.table.kind in kinds and any(
                _is_set(asset, attribute, default) for attribute, default in defaults.items()
            ):
                self.change(asset, f"with {what}", done)
        if asset.table.kind in _FLOWS:
            # A set point of 0 is carried over, as a limit.
            if np.nan_to_num(asset.values("p_set", np.nan)).any():
                self.change(asset, f"with {_SET[0]}", _SET[1])
            if _ramps_can_bind(asset):
                self.change(asset, "with ramp limits")
        if asset.name in asset.table.curved:
            self.change(asset, "with a piecewise curve", "given their plain attributes")


def _is_set(asset: Asset, attribute: str, default: float) -> bool:
    values = asset.values(attribute, default)
    return not np.array_equal(values, np.full_like(values, default), equal_nan=True)


def _ramps_can_bind(asset: Asset) -> bool:
    """Whether a limit is less than the widest swing, from the dispatch before the start too."""
    limits = []
    for running, switching in (("up", "start_up"), ("down", "shut_down")):
        # A limit on switching alone makes PyPSA take 1 for the other.
        is_implied = _is_set(asset, f"ramp_limit_{switching}", np.nan)
        limits.append(asset.values(f"ramp_limit_{running}", 1 if is_implied else np.inf).min())
    if min(limits) == np.inf:
        return False
    has_start = _is_set(asset, "p_init", np.nan) or not asset.values("up_time_before", 1).all()
    swing = asset.values("p_max_pu", 1).max() - asset.values("p_min_pu").min()
    return bool(has_start or min(limits) < swing)


def _subject(asset: Asset, what: str) -> str:
    return f"{asset.table.kind.replace('_', ' ')} {what}".strip()


def lines_of(entries: dict[tuple[str, str], list[str]]) -> list[tuple[str, str]]:
    """Each entry's subject with its count and first names, and what was done."""
    unique = {key: list(dict.fromkeys(names)) for key, names in entries.items()}
    return [
        (f"{subject[0].upper()}{subject[1:]}: {len(names):,} ({listed(names)})", done)
        for (subject, done), names in unique.items()
    ]
