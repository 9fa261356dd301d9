"""What the designs that count firm MW have in common."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, PrivateAttr

import mdt
from mdt_plugins.firmness import Firmness, Scope

if TYPE_CHECKING:
    import xarray as xr


Shares = dict[str, Annotated[float, Field(ge=0, le=1)]]


class Derated(mdt.Design):
    derating: Shares = mdt.setting(
        {},
        "The firm share of capacity, by technology. If left out, each plant's availability at "
        "peak, and for storage the cut in peak net demand that it makes.",
    )
    _firmness: Firmness | None = PrivateAttr(None)

    @property
    def _firm_scope(self) -> Scope:
        return Scope()

    def check(self, case: mdt.Case) -> Iterator[mdt.Fault]:
        if isinstance(self.derating, dict):
            yield from case.technology_faults("derating", self.derating)

    def resolve(self, case: mdt.Case) -> Self:
        stated = self._firmness.stated(self.derating) if self._firmness else self.derating
        firmness = Firmness(case, stated, self._firm_scope)
        derating = {name: (firmness.defaults | stated)[name] for name in case.technologies}
        resolved = self.model_copy(update={"derating": derating})
        resolved._firmness = firmness  # noqa: SLF001
        return resolved

    def derated(self, outcome: mdt.Outcome) -> xr.DataArray:
        """Each resource's firm MW."""
        return self._derated(outcome, bound=False)

    def _derated(self, outcome: mdt.Outcome, bound: bool) -> xr.DataArray:
        if self._firmness is None:
            return outcome.by_technology(self.derating) * outcome.capacity
        return self._firmness.shares(outcome, self.derating, bound) * outcome.capacity

    def _most_derated(self, outcome: mdt.Outcome) -> xr.DataArray:
        """For each MW, the most that is firm in this pool or a larger one."""
        if type(self).derated is not Derated.derated:
            return self.derated(outcome)
        return self._derated(outcome, bound=True)

    def _deratings(self, outcome: mdt.Outcome) -> dict[str, float]:
        shares = self.derating
        if self._firmness is not None:
            shares = self._firmness.by_technology(outcome, self.derated(outcome), shares)
        return {f"derating.{name}": share for name, share in shares.items()}
