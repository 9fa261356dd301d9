"""The results being charted, each with the colour and the label that it keeps throughout."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from textwrap import wrap
from typing import Any

import numpy as np
import xarray as xr

from mdt.results.charts.style import (
    Look,
    design_labels,
    design_looks,
    labels,
    line_width,
    short,
    text,
)
from mdt.results.names import spell_unit
from mdt.results.record import Record, draws_of, weather_of
from mdt.results.showing.summary import money_of
from mdt.results.words import title_of

UNSETTLED = "not an equilibrium"


@dataclass(frozen=True)
class Shown:
    """One design's result."""

    result: Record
    look: Look
    #: Short, and safe in a label.
    name: str
    #: Of its line.
    width: float

    @property
    def data(self) -> xr.Dataset:
        return self.result.dataset

    def values(self, variable: str) -> list[Any]:
        return self.data.variables[variable].values.tolist()

    def by_weather(self, variable: str) -> np.ndarray:
        """A variable by scenario of the traces, each averaged over its draws of outages."""
        values = self.data[variable].values
        return values.reshape(-1, draws_of(self.result), *values.shape[1:]).mean(axis=1)

    @property
    def label(self) -> str:
        return self.name if self.result.solved else f"{self.name}<br><i>{UNSETTLED}</i>"

    def wrapped(self, width: int) -> str:
        """The label for a place that is so many characters wide."""
        lines = [short(self.result.design, max(width - 2, 6))]
        lines += [] if self.result.solved else [f"<i>{line}</i>" for line in wrap(UNSETTLED, 12)]
        return "<br>".join(lines)

    @property
    def hover(self) -> str:
        warning = "" if self.result.solved else f" ({UNSETTLED})"
        return f"<b>{text(self.result.design)}</b>{warning}<br>"

    @property
    def title(self) -> str:
        warning = "" if self.result.solved else f"<br><i>{UNSETTLED}</i>"
        return f'<span style="color:{self.look.colour}">■</span> <b>{self.name}</b>{warning}'

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.look.colour, "dash": "solid" if self.result.solved else "dash"}

    @property
    def marker(self) -> dict[str, Any]:
        symbol = self.look.symbol + ("" if self.result.solved else "-open")
        return {"color": self.look.colour, "symbol": symbol}

    @property
    def bar(self) -> dict[str, Any]:
        return {"color": self.look.colour, "pattern": {"shape": "" if self.result.solved else "x"}}


class Study:
    def __init__(
        self,
        results: Mapping[str, Record],
        ranking: Mapping[str, Any] | None,
        designs: Sequence[str],
        point: str,
    ) -> None:
        looks = design_looks([*designs, *results])
        names = design_labels({name: title_of(result) for name, result in results.items()})
        self.designs = [
            Shown(result, looks[name], names[name], line_width(place, len(results)))
            for place, (name, result) in enumerate(results.items())
        ]
        #: The JSON of a ranking, if it is one.
        self.ranking = ranking
        self.first = self.designs[0].data
        self.case = self.first.attrs["case"] + (f", at {point}" if point else "")
        self.scenarios = labels(weather_of(self.designs[0].result), 14)
        self.price_unit = short(spell_unit("price", self.first.attrs["currency"]))
        money = money_of(results)
        money = replace(money, currency=money.currency or "money")
        self.money_scale = money.scale[0]
        self.money_unit = f"{short(money.unit('money'))} a year"

    def __iter__(self) -> Iterator[Shown]:
        return iter(self.designs)

    @property
    def titles(self) -> list[str]:
        return [design.title for design in self]

    def names(self, variable: str) -> list[str]:
        """A variable's distinct values in any design, in the order that they come."""
        held = (design for design in self if variable in design.data.variables)
        return list(dict.fromkeys(name for design in held for name in design.values(variable)))
