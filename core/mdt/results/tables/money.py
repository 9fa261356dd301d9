"""Figures as a table for reading gives them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from mdt.results.tables.text import brief
from mdt.results.words import decimals_for

_RATE = "per MW-year"
#: "regret" is money that is never scaled.
_DECIMALS = {"MW": 0, "MWh": 0, "h": 1, "price": 2, "money": 1, "regret": 2, "t": 0, _RATE: 0}


@dataclass(frozen=True)
class Money:
    """How one case's sums are shown: in units, thousands or millions, to suit its size."""

    currency: str
    largest: float

    @property
    def scale(self) -> tuple[float, str]:
        return (1e6, "m") if self.largest >= 1e7 else (1e3, "k") if self.largest >= 1e4 else (1, "")

    def unit(self, unit: str) -> str:
        if unit == "money":
            return f"{self.currency} {self.scale[1]}".strip()
        rates = {"price": f"{self.currency}/MWh", _RATE: f"{self.currency}/MW-yr"}
        return (rates | {"regret": self.currency}).get(unit, unit)

    def show(self, value: Any, unit: str, decimals: int | None = None) -> str:
        if isinstance(value, str):
            return value
        if value is None or isinstance(value, bool):
            return {None: "–", True: "yes", False: "no"}[value]
        if decimals is None and unit not in (*_DECIMALS, "%"):
            return brief(value).replace("_", ",")
        value /= self.scale[0] if unit == "money" else 1
        small = unit in ("MW", "MWh") and abs(value) < 100 and abs(value - round(value)) > 0.005
        if decimals is None:
            decimals = 2 if small else _DECIMALS.get(unit, decimals_for(value))
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"

    def with_error(self, value: float, error: float, unit: str) -> tuple[str, str]:
        """A figure and its standard error, both to the digits that the error needs."""
        decimals = None
        if error and unit in ("h", "money") and self.show(error, unit) == "0.0":
            decimals = 3
        elif error and unit == "MWh":
            decimals = 0 if error >= 2 else 2
        elif error and unit == "%":
            decimals = max(decimals_for(value), decimals_for(error) - 2)
        return self.show(value, unit, decimals), self.show(error, unit, decimals)
