"""Which of the traces' prices a new case takes for `[observed]`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import mdt
from mdt.model.case import setup_of
from mdt.reading.formats.table import listed
from mdt.reading.words.names import names_price, telling_words

_UNITS = {"per", "mwh", "usd", "eur", "gbp", "aud"}


def observed_prices(prices: Sequence[str], demand: dict[str, Any] | list[str]) -> Any:
    """`observed.price`, if the names tell. `demand` is a column a zone, or one zone's columns."""
    if isinstance(demand, dict):
        found = {zone: _named_for(f"{zone} {own}", prices) for zone, own in demand.items()}
        return {zone: price for zone, price in found.items() if price}
    if len(prices) == 1:
        return prices[0]
    return None if demand[1:] else _named_for(demand[0], prices)


def _named_for(name: str, prices: Sequence[str]) -> str | None:
    """The one price whose own words, such as the `sa` of `sa_price`, are all in `name`."""
    shared = frozenset.intersection(*map(telling_words, prices)) if prices[1:] else frozenset()
    found = []
    for price in prices:
        own = {word for word in telling_words(price) - shared - _UNITS if not names_price(word)}
        if own and own <= telling_words(name):
            found.append(price)
    return found[0] if len(found) == 1 else None


def price_notes(prices: Sequence[str], case: mdt.Case) -> Iterator[str]:
    taken = list(dict.fromkeys(setup_of(case).observed_columns.values()))
    if taken:
        yield f"Observed prices are {listed(list(map(repr, taken)))}. `mdt backcast` reads them."
        highest = max(np.nan_to_num(case.traces.observed[name]).max() for name in taken)
        if highest > case.price_cap:
            yield (
                f"Warning: observed prices reach {highest:,.0f}, above the case's cap of "
                f"{case.price_cap:,.0f}. Put the market's own in market.price_cap."
            )
    if others := [repr(name) for name in prices if name not in taken]:
        yield f"Passed over as observed prices: {listed(others)}. Set observed.price to take one."
