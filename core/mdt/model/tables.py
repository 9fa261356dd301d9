"""The tables of a case file that the core owns."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mdt.model.physical import Availability, Cost
from mdt.reading.settings import ReadingSettings
from mdt.settings import Settings, setting

CASE_FORMAT = 1
_OWN = "Its own, in place of its technology's."
_OF_A_STORE = "For a store, its own in place of its technology's."
#: The keys of a plant that only a store has.
STORE_KEYS = ("duration", "efficiency", "charging", "inflow")


def _date(day: int | str | date) -> date:
    return date(day, 1, 1) if isinstance(day, int) else date.fromisoformat(str(day)[:10])


def _day(given: Any) -> int | str:
    """A year or an ISO date, which JSON can hold and a case can read back."""
    is_year = re.fullmatch(r"([1-9]\d{3})(\.0)?", str(given))
    with suppress(ValueError):
        if is_year or re.fullmatch(r"\d{4}-\d\d-\d\d([T ]00:00(:00)?)?", str(given)):
            return int(is_year[1]) if is_year else _date(given).isoformat()
    raise ValueError(
        f"'{given}' is no date. Give a year such as 2028, or a day such as 2028-07-01."
    )


Day = Annotated[int | str, BeforeValidator(_day)]
Energy = Annotated[float, Field(gt=0)]


class Heading(Settings):
    """The keys at the top of the file."""

    format: int = setting(CASE_FORMAT, "The version of the file format.", ge=1)
    name: str | None = setting(None, "The case's title. The file's name if left out.")
    currency: str = setting("", "A label for money, such as USD.")
    description: str = setting("", "What a report's reader should know about the case.")
    year: int | None = setting(
        None, "The fleet is the plants that run on 1 July of this year.", ge=1000, le=9999
    )


class TraceSettings(ReadingSettings):
    """Where the traces are, how to read them, and whether to sample them."""

    representative_days: int | None = setting(
        None, "Days to sample from each scenario. Every interval is used if left out.", ge=1
    )
    sampling: Literal["scarcity", "ward"] = setting(
        "scarcity", "Keep the scarcest days at their own weight, or take plain Ward medoids."
    )
    check_full_series: bool = setting(
        True, "With sampled days, dispatch the fleet that is found on every interval too."
    )
    keep: list[str] = setting([], "Other columns to read, for a design's rules.")
    synthetic: bool = setting(False, "Whether the traces are made up. Results then say so.")


class MarketSettings(Settings):
    """The spot market."""

    price_cap: float = setting(..., "The price at which firm load is shed.", unit="per MWh", gt=0)
    carbon_price: float = setting(0.0, "The cost of emissions.", unit="per tonne", ge=0)
    rules: list[str] = setting(
        [], 'Designs in force under every design. "*" is where that goes: first, if left out.'
    )
    today: str | None = setting(None, "The design in force now. The baseline, if left out.")


class Outages(Settings):
    """Sampled outages of existing plants."""

    draws: int = setting(
        0, "Sampled years for each scenario. With none, outages only lower availability.", ge=0
    )
    seed: int = setting(0, "The seed of those years.", ge=0)


class Demand(Settings):
    """The demand series."""

    trace: str | dict[str, str] = setting(
        ..., "A column's name, or a table of zone = column.", unit="MW", min_length=1
    )
    energy: Energy | dict[str, Energy] | None = setting(
        None, "What each scenario is scaled to: a number, or a table by zone.", unit="MWh a year"
    )


class Observed(Settings):
    """The prices that history had. Only a backcast reads them."""

    price: str | dict[str, str] = setting(
        ..., "A column's name, or a table of zone = column.", unit="per MWh", min_length=1
    )
    strike: float | None = setting(
        None,
        "The price above which a cap pays out. If left out, a tenth of the way from the dearest "
        "variable cost to the price cap.",
        unit="per MWh",
        ge=0,
    )


class Strip(Settings):
    """A share of demand with its own value of lost load."""

    share: float = setting(..., "The strip's share of demand. Shares sum to 1.", ge=0, le=1)
    value: float = setting(..., "The value of its lost load.", unit="per MWh", ge=0)
    responsive: bool = setting(False, "Whether it drops out at its value, if below the cap.")
    risk_weight: float = setting(
        0.0, "The weight of CVaR in its utility, where a design lets it choose.", ge=0, le=1
    )
    confidence: float = setting(0.95, "The confidence of that CVaR.", ge=0, lt=1)


class Finance(Settings):
    """The cost of capital."""

    cost_of_equity: float = setting(0.12, "The return on equity.", unit="a year", ge=0, le=1)
    cost_of_debt: float = setting(0.08, "The interest on debt.", unit="a year", ge=0, le=1)
    gearing: float = setting(0.6, "The share of capital that is debt.", ge=0, le=1)

    @property
    def wacc(self) -> float:
        return self.cost_of_equity * (1 - self.gearing) + self.cost_of_debt * self.gearing


class Plant(Settings):
    """Existing capacity."""

    technology: str = setting(..., "The name of its technology.")
    zone: str | None = setting(None, "Its zone, in a case that has several.")
    capacity: float | None = setting(None, "Its capacity.", unit="MW", ge=0, le=1e9)
    energy_share: float | None = setting(
        None, "Instead of a capacity: its available energy over the whole system's demand.", ge=0
    )
    variable_cost: Cost | None = setting(None, _OWN, unit="per MWh")
    fixed_cost: float | None = setting(None, _OWN, unit="per MW-year", ge=0)
    availability: Availability | None = setting(None, _OWN)
    emissions: float | None = setting(None, _OWN, unit="tonnes per MWh")
    outage_rate: Availability | None = setting(None, _OWN)
    repair_hours: float | None = setting(None, _OWN, unit="hours", gt=0)
    units: int = setting(1, "The number of equal units, which fail separately.", ge=1, le=10_000)
    retire: bool = setting(False, "Whether its owner may close it.")
    risk_weight: float = setting(0.5, "The weight of CVaR in that owner's utility.", ge=0, le=1)
    confidence: float = setting(0.95, "The confidence of that CVaR.", ge=0, lt=1)
    investment_cost: float | None = setting(None, _OWN, unit="per MW", ge=0)
    opens: Day | None = setting(None, "Its first day: a date, or a year for its 1 January.")
    closes: Day | None = setting(None, "The first day on which it is gone, in the same form.")
    owner: str | None = setting(None, "The company that owns it.")
    duration: float | None = setting(None, _OF_A_STORE, unit="hours", gt=0)
    efficiency: float | None = setting(None, _OF_A_STORE, gt=0, le=1)
    charging: float | None = setting(None, _OF_A_STORE, ge=0)
    inflow: Annotated[float, Field(ge=0)] | str | None = setting(
        None, "For a store, what reaches its level free: a number, or a column's name.", unit="MW"
    )

    @property
    def life(self) -> tuple[date, date]:
        """Its first day, and the first on which it is gone."""
        return _date(self.opens or date.min), _date(self.closes or date.max)

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.capacity is None) == (self.energy_share is None):
            problem = "no size" if self.capacity is None else "two sizes"
            raise ValueError(f"has {problem}. Give either `capacity` or `energy_share`.")
        if self.life[1] <= self.life[0]:
            opens, closes = self.life
            raise ValueError(f"closes on {closes}, and opens on {opens}. Make it open first.")
        return self


class Player(Settings):
    """An owner who chooses for all that it owns."""

    risk_weight: float = setting(0.5, "The weight of CVaR in its utility.", ge=0, le=1)
    confidence: float = setting(0.95, "The confidence of that CVaR.", ge=0, lt=1)


class Ownership(Settings):
    """A key that every type of agent takes, unless it has a setting of that name itself."""

    owner: str | None = setting(None, "The company that owns what the group holds.")


@dataclass(frozen=True)
class Owner:
    """A company's plants and groups of investors. Unless it is a player, it is only a label."""

    plants: tuple[str, ...]
    groups: tuple[str, ...]
    is_player: bool
    risk_weight: float
    confidence: float


class Carried(Settings):
    """What `mdt pathway` carries into one of its years. A case states only its `[years]`."""

    first_year: int | None = setting(None, "The year from which lead times count.")
    vintages: dict[str, str] = setting({}, "For each plant that was built earlier, who built it.")
    closed: dict[str, float] = setting(
        {}, "By plant, the capacity that was closed earlier and keeps its annuity.", unit="MW"
    )


class SolverSettings(Settings):
    """The search for an equilibrium."""

    max_rounds: int = setting(
        1000, "The most rounds of moves from one start. 0 only certifies the start.", ge=0
    )
    tolerance: float = setting(1.0, "The gain that makes an agent move.", unit="a year", ge=0)
    restarts: int = setting(8, "Other starts to try after a cycle.", ge=0, le=10_000)
    seed: int = setting(0, "The seed of those starts.", ge=0)
    certify: Literal["local", "full"] = setting(
        "full", "With storage or zones: certify over all choices, or only over nearby ones."
    )
    clearing: Literal["auto", "lp"] = setting(
        "auto", "Take the merit order or the network where exact, or always solve the LP."
    )
    method: Literal["enumeration", "milp"] = setting(
        "enumeration", "How a generator finds its best response: try them all, or the paper's MILP."
    )
    gap: float = setting(1e-6, "The relative gap of that MILP.", ge=0, le=1)
    time_limit: float = setting(60.0, "The time allowed for each such MILP.", unit="s", gt=0)


#: Top-level tables that hold one set of settings, and those that hold one for each name.
SINGLE_TABLES: dict[str, type[Settings]] = {
    "traces": TraceSettings,
    "market": MarketSettings,
    "demand": Demand,
    "outages": Outages,
    "finance": Finance,
    "solver": SolverSettings,
    "pathway": Carried,
}
NAMED_TABLES = ("strips", "technologies", "plants", "agents", "designs", "owners")
